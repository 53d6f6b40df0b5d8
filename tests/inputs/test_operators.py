import numpy as np
import pytest
from scipy import sparse

import sepmodel as sm
from sepmodel.inputs.loading import load_operator
from sepmodel.inputs.noise_operator import noise_operator
from sepmodel.inputs.operator import Operator

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
H = 3 * np.kron(X, np.kron(Y, Z))
STATE = sm.State(np.eye(6), (2, 3), cut=1)


def test_an_operator_is_regrouped_but_not_scaled():
    for source in (H, H.tolist(), sparse.csr_array(H), Operator(H, (2, 4))):
        operator = Operator(source, (2, 2, 2), cut=2)
        assert np.array_equal(operator, H)
        assert np.array_equal(operator.grouped, 3 * np.kron(Z, np.kron(X, Y)))
        assert (operator.dims, operator.adjustments) == ((2, 4), ())
    assert not Operator(np.zeros((4, 4))).matrix.any()
    assert Operator(STATE).dims == (3, 2)


def test_operators_of_other_libraries():
    info, qutip = pytest.importorskip("qiskit.quantum_info"), pytest.importorskip("qutip")
    pauli = info.Pauli("XYZ")
    for source in (pauli, info.SparsePauliOp(pauli), info.Operator(pauli)):
        assert 3 * Operator(source, cut=0).grouped == pytest.approx(3 * np.kron(Z, np.kron(X, Y)))
    assert Operator(qutip.tensor(qutip.sigmax(), qutip.num(3))).dims == (2, 3)


def test_rounding_is_dropped_and_noted():
    matrix = np.round(sm.states.random_state((2, 2)).matrix, 4)
    for slip in (1e-9, 1e-4):
        operator = Operator(matrix + slip * np.eye(4, k=3))
        assert np.array_equal(operator.matrix, operator.matrix.conj().T)
        assert "non-Hermitian" in operator.adjustments[0]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.kron(X, Z) + 1e-3 * np.pi * np.eye(4, k=1), "not Hermitian: row 1, column 2"),
        (np.ones((4, 6)), "no operator; give a square matrix$"),
        (np.ones(4), "no operator"),
    ],
)
def test_what_is_no_operator(source, cause):
    with pytest.raises(sm.StateError, match=cause):
        Operator(source)


def test_an_operator_from_files(tmp_path):
    np.savez(tmp_path / "h.npz", h_re=H.real, h_im=H.imag, dims=[2, 2, 2])
    np.savetxt(tmp_path / "h.txt", np.vstack([H.real, H.imag]), header="dims: 2 2 2")
    for path in tmp_path.iterdir():
        operator = load_operator(path)
        assert np.array_equal(operator, H)
        assert operator.dims == (2, 2, 2)


def test_noise_comes_unscaled_in_party_order(tmp_path):
    a, b = np.array([1, 2j]), np.array([1, 2, 3])
    ket, swapped = np.kron(a, b), np.kron(b, a)
    np.savetxt(tmp_path / "noise.txt", ket)
    projector = np.outer(ket, ket.conj())
    for source in (ket, projector, Operator(projector, (2, 3)), tmp_path / "noise.txt"):
        assert noise_operator(source, STATE) == pytest.approx(np.outer(swapped, swapped.conj()))
    rounded = np.round(projector / 70, 4)
    assert np.linalg.eigvalsh(noise_operator(rounded, STATE))[0] < -1e-6


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.eye(4), "order 4, but the state 6"),
        (np.zeros((6, 6)), "zero"),
        (np.triu(np.ones((6, 6))), "not Hermitian"),
        (np.diag([1, 1, 1, 1, 1, -0.1]), "negative eigenvalue -0.1"),
        (Operator(np.eye(6), (3, 2)), "3×2, but the state 2×3"),
    ],
)
def test_what_is_no_noise(source, cause):
    with pytest.raises(sm.StateError, match=f"^the noise: .*{cause}"):
        noise_operator(source, STATE)
