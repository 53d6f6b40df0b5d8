from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import sepmodel as sm

KET = np.array([1, 0, 0, 1])
BELL = np.outer(KET, KET)


@pytest.mark.parametrize(
    "source",
    [
        *(BELL.astype(t) for t in (bool, np.uint8, int, np.float16, np.complex64, np.longdouble)),
        BELL.tolist(),
        [[Fraction(int(x), 2) for x in row] for row in BELL],
        sparse.csr_array(BELL),
        sparse.coo_matrix(BELL),
        KET,
        KET[:, None] * 1j,
        KET / 2**0.5,
        BELL * 1e300,
        BELL * 1e-290,
    ],
)
def test_forms_of_a_bell_state(source):
    assert np.asarray(sm.State(source)) == pytest.approx(BELL / 2)
    assert sm.detect(source).lower == pytest.approx(0.5)


def test_the_callers_array_is_neither_changed_nor_kept():
    matrix = 3 * np.asarray(sm.states.random_state((2, 2)))
    before, state = matrix.copy(), sm.State(matrix)
    sm.detect(matrix)
    assert np.array_equal(matrix, before)
    matrix[:] = 0
    np.asarray(state)[:] = 0
    assert state.matrix == pytest.approx(before / 3)
    assert state.adjustments == ("scaled the trace from 3 to 1",)


def test_qutip_objects_bring_their_dims():
    qutip = pytest.importorskip("qutip")
    ket = qutip.rand_ket([2, 3], seed=1)
    for source in (ket, ket.dag(), ket.proj()):
        state = sm.State(source)
        assert state.dims == (2, 3)
        assert state.matrix == pytest.approx(ket.proj().full())
    with pytest.raises(sm.StateError, match="super"):
        sm.State(qutip.spre(qutip.sigmax()))


def test_qiskit_lists_subsystems_in_reverse():
    info = pytest.importorskip("qiskit.quantum_info")
    product = info.random_statevector(2, seed=1).tensor(info.random_statevector(3, seed=2))
    for source in (product, info.DensityMatrix(product)):
        result = sm.detect(source)
        assert (result.dims, result.verdict) == ((2, 3), "separable")


def test_a_cut_uses_qiskits_own_numbers():
    qiskit = pytest.importorskip("qiskit")
    circuit = qiskit.QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    ket = qiskit.quantum_info.Statevector(circuit)
    verdicts = [sm.detect(ket, cut=qubit).verdict for qubit in range(3)]
    assert verdicts == ["entangled", "entangled", "separable"]


def test_a_cut_regroups_the_subsystems_and_the_witness_comes_back_in_order():
    ket = np.einsum("ik,j->ijk", np.array([[1, 0], [0, 2j]]), [1, 2, 3]).ravel()
    together = sm.detect(ket, (2, 3, 2), cut=(0, 2))
    assert (together.dims, together.verdict) == ((4, 3), "separable")
    apart = sm.detect(ket, (2, 3, 2), cut=(1, 2))
    assert (apart.dims, apart.verdict) == ((6, 2), "entangled")
    assert np.vdot(ket, apart.witness @ ket) / np.vdot(ket, ket) == pytest.approx(-0.4)
    assert sum(term.matrix() for term in apart.witness_terms()) == pytest.approx(apart.witness)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.eye(8), {}, "2×4 or 4×2"),
        (np.eye(7), {}, "prime"),
        (np.eye(8), {"dims": (3, 3)}, "3×3 do not fit"),
        (np.eye(8), {"dims": (2, 2, 2), "cut": (0, 1, 2)}, "not all"),
        (np.eye(8), {"dims": (2, 2, 2), "cut": 3}, "0 to 2"),
        (np.eye(4), {"dims": (-2, -2)}, "whole numbers"),
        (np.eye(4), {"dims": (2.5, 1.6)}, "whole numbers"),
        (np.eye(4), {"dims": 2}, "list"),
        (np.eye(4), {"uncertainty": -1}, "at least 0"),
        (np.ones((4, 6)), {}, "square"),
        (np.ones((3, 4, 4)), {}, "sweep"),
        ([], {}, "empty"),
        ([[1, 0], [0]], {}, "row 2"),
        ([["a"] * 4] * 4, {}, "only numbers"),
        (None, {}, "only numbers"),
        ("rho.txt", {}, "rho.txt: No such file"),
        (np.diag([1, 1, np.inf, 1]), {}, "row 3, column 3 is infinite"),
        (np.zeros((4, 4)), {}, "zero"),
        (-np.eye(4), {}, "trace is -4"),
        (np.triu(BELL), {}, "not Hermitian: row 1, column 4"),
        (np.diag([1, 1, 1, -1]), {}, "negative eigenvalue -0.5"),
        (sparse.eye_array(10**6), {}, "above the limit"),
    ],
)
def test_refusals_name_the_cause_in_one_line(source, options, cause):
    with pytest.raises(sm.SepmodelError, match=cause) as caught:
        sm.detect(source, **options)
    assert "\n" not in str(caught.value)
