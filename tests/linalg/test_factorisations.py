import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import sepmodel as sm
from baselines.cases import generic_3x3, generic_qubits
from sepmodel.linalg import factorisations
from sepmodel.support import threads
from tests.helpers import random_hermitian, real_and_complex


@pytest.mark.parametrize("order", [1, 7, 8, 30])
def test_the_tiles_of_a_cholesky_factor(order, monkeypatch):
    monkeypatch.setattr(factorisations, "PANEL", 8)
    root = np.random.default_rng(order).standard_normal((order, 2 * order))
    matrix = root @ root.T
    factor = factorisations.cholesky(np.array(matrix, order="F"))
    lower = np.linalg.cholesky(matrix)
    assert np.triu(factor) == pytest.approx(lower.T)
    assert factorisations.solve_transposed(factor, root) == pytest.approx(
        np.linalg.solve(lower, root)
    )
    assert factorisations.upper_inverse(factor) == pytest.approx(np.triu(np.linalg.inv(matrix)))
    with pytest.raises(np.linalg.LinAlgError):
        factorisations.cholesky(np.array(-matrix, order="F"))


@real_and_complex
def test_eigenpairs_in_single_precision(real):
    matrix = random_hermitian(20, real=real)
    values, vectors = factorisations.single_eigh(matrix.astype("f" if real else "F"))
    assert (vectors * values) @ vectors.conj().T == pytest.approx(matrix, abs=1e-4)


@pytest.mark.parametrize(
    ("state", "cone", "backend", "steps"),
    [(generic_3x3(), "DPS3", "ipm", 3), (generic_qubits(5), "mixture-PST1", "admm", 20)],
)
def test_threads_change_no_digit(state, cone, backend, steps, monkeypatch):
    pools, witnesses, pool = [], [], threads._pool
    monkeypatch.setattr(
        threads, "_pool", lambda count, process: pools.append(count) or pool(count, process)
    )
    for count in (1, 2):
        with threadpool_limits(count):
            result = sm.Problem(state, cone).solve(backend, max_iterations=steps)
        witnesses.append(result.certificate.lower_proof.witness)
        assert set(pools) == {count} - {1}
    assert np.array_equal(*witnesses)
