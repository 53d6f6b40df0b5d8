from functools import reduce

import numpy as np
import pytest
from scipy import sparse

import sepmodel as sm
from tests.helpers import assert_brackets, least_on_products, random_hermitian, real_and_complex

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HEISENBERG = sum(np.kron(p, p) for p in (X, Y, Z)).real


@real_and_complex
@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (4, 2)])
def test_both_extremes_agree_with_an_independent_search(dims, real):
    operator = random_hermitian(np.prod(dims), real=real)
    low, high = sm.minimize(operator, dims, tol=1e-6), sm.maximize(operator, dims, tol=1e-6)
    assert_brackets(low, least_on_products(operator, dims), 1e-6, error=1e-9)
    assert_brackets(high, -least_on_products(-operator, dims), 1e-6, error=1e-9)
    for result, attained in ((low, low.upper), (high, high.lower)):
        ket = np.kron(*result.vectors)
        assert ket.conj() @ operator @ ket == pytest.approx(attained, abs=1e-10)


@pytest.mark.parametrize(
    ("state", "value"),
    [(sm.states.tiles(), 0.0284162133), (sm.states.shifts(), 1 - 3 * 6**0.5 / 8)],
)
def test_unextendible_product_bases_need_a_higher_level(state, value):
    projector = np.eye(len(state.matrix)) - 4 * state.matrix
    assert_brackets(sm.minimize(projector, state.dims, tol=1e-6), value, 1e-6, error=1e-10)
    assert sm.Problem.minimize(projector, sm.PST(1), state.dims).solve().upper < 1e-7


@pytest.mark.parametrize(("against", "value"), [("separable", 4 / 9), ("biseparable", 2 / 3)])
def test_the_overlap_of_each_set_with_the_w_state(against, value):
    projector = sm.states.w().matrix
    result = sm.maximize(projector, (2, 2, 2), against=against)
    assert_brackets(result, value, 1e-5)
    assert np.trace(result.optimizer @ projector) == pytest.approx(result.lower, abs=1e-10)
    assert (len(result.vectors), result.cut is None) in [(3, True), (2, False)]


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e3), (0, 2)])
def test_the_operator_is_not_scaled(scale, shift):
    result = sm.minimize(scale * HEISENBERG + shift * np.eye(4), tol=1e-6 * (scale or 1))
    assert_brackets(result, shift - scale, 1e-6 * (scale or 1), error=0)


def test_every_kind_of_operator(tmp_path):
    qutip, qiskit = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    np.savetxt(path := tmp_path / "h.txt", HEISENBERG)
    for source in (
        HEISENBERG.tolist(),
        sparse.csr_array(HEISENBERG),
        qutip.Qobj(HEISENBERG, dims=[[2, 2], [2, 2]]),
        qiskit.SparsePauliOp(["XX", "YY", "ZZ"]),
        qiskit.Operator(HEISENBERG),
        path,
        str(path),
    ):
        assert_brackets(sm.minimize(source), -1, 1e-5)


def test_a_cut_groups_the_subsystems():
    operator = reduce(np.kron, [X, Z, X]) + reduce(np.kron, [Z, Z, Z])
    assert_brackets(sm.maximize(operator, (2, 2, 2), cut=1), 2, 1e-5)
    assert_brackets(sm.maximize(operator, (2, 2, 2), cut=0), 1, 1e-5)


@pytest.mark.parametrize("backend", ["admm", "ipm", "picos:cvxopt", "scs"])
@pytest.mark.parametrize("cone", [sm.EXT(3), sm.EXT(3, "naive")], ids=str)
def test_one_level_has_its_own_maximum(backend, cone):
    """The singlet fraction of k-extendible states is (k + d − 1)/(kd)."""
    result = sm.Problem.maximize(sm.states.isotropic(2, 1).matrix, cone).solve(backend)
    assert result.lower <= 2 / 3 <= result.upper <= result.lower + 1e-6
    assert sm.verify(result.certificate).upper == result.upper
    assert "only the upper end holds for the separable states" in str(result)


@pytest.mark.parametrize(
    ("operator", "cause"),
    [(np.triu(np.ones((4, 4))), "Hermitian"), (np.full((4, 4), np.nan), "NaN|finite")],
)
def test_bad_operators(operator, cause):
    with pytest.raises(sm.StateError, match=cause):
        sm.maximize(operator)


def test_ctrl_c_keeps_the_bounds_so_far():
    def interrupt(progress):
        if progress.iteration > 5:
            raise KeyboardInterrupt

    operator = random_hermitian(16)
    with pytest.raises(sm.Interrupted) as caught:
        sm.maximize(operator, callback=interrupt)
    result = caught.value.result
    assert result.status == "interrupted"
    assert -np.inf < result.lower <= -least_on_products(-operator, (4, 4)) + 1e-9 <= result.upper
