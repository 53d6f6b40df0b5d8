from functools import reduce

import numpy as np
import pytest

import sepmodel as sm

DIMS = (2, 3, 2, 2)
FACTORS = [sm.states.random_state((d, 1), seed=seed).matrix for seed, d in enumerate(DIMS)]


def product(*positions):
    return reduce(np.kron, (FACTORS[i] for i in positions))


WHOLE = product(0, 1, 2, 3)


@pytest.mark.parametrize(
    ("options", "order", "dims", "text", "cut"),
    [
        ({}, (0, 1, 2, 3), DIMS, "0|1|2|3", ()),
        ({"cut": (3, 1)}, (1, 3, 0, 2), (6, 4), "1,3|0,2", (1, 3)),
        ({"parties": [(3, 0), (2,), 1]}, (0, 3, 2, 1), (4, 2, 3), "0,3|2|1", ()),
        ({"keep": (3, 1)}, (1, 3), (3, 2), "1|3", (0,)),
        ({"keep": (0, 1, 3), "cut": 3}, (3, 0, 1), (2, 6), "3|0,1", (2,)),
    ],
)
def test_groupings_survive_wrapping(options, order, dims, text, cut):
    first = sm.State(WHOLE, DIMS, **options)
    for state in (first, sm.State(first), sm.states.white_noise(first, 1)):
        assert (state.dims, state.describe_parties(), state.cut) == (dims, text, cut)
        assert state.grouped == pytest.approx(product(*order))
        assert state.matrix == pytest.approx(product(*sorted(order)))
        assert np.array_equal(state.in_given_order(state.grouped), state.matrix)
        assert np.array_equal(state.in_party_order(state.matrix), state.bipartite)


def test_across_joins_parties():
    state = sm.State(WHOLE, DIMS, parties=[3, (0, 2), 1]).across([0, 2])
    assert state.describe_parties() == "1,3|0,2"
    assert state.grouped == pytest.approx(product(1, 3, 0, 2))


def test_the_uncertainty_still_bounds_the_worst_error_after_a_partial_trace():
    error = 1e-3 * np.kron(np.diag([1, -1, 0, 0, 0, 0]), np.eye(4))
    state = sm.State(WHOLE + error, DIMS, keep=(0, 1), uncertainty=np.linalg.norm(error))
    assert state.uncertainty == pytest.approx(np.linalg.norm(state.matrix - product(0, 1)))
    assert "traced out subsystems 2, 3" in state.adjustments


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cut": 0, "parties": [0, (1, 2, 3)]}, "only one"),
        ({"parties": [0, 1, 2]}, "each once"),
        ({"parties": [(0, 1), (1, 2, 3)]}, "each once"),
        ({"parties": [(0, 1, 2, 3)]}, "two groups"),
        ({"parties": 2}, "two groups"),
        ({"keep": 1}, "at least two"),
        ({"keep": (0, 4)}, "0 to 3"),
        ({"keep": (0, 3), "cut": 1}, r"kept \(0, 3\)"),
    ],
)
def test_bad_groupings(options, cause):
    with pytest.raises(sm.StateError, match=cause):
        sm.State(WHOLE, DIMS, **options)


@pytest.mark.parametrize(
    ("decimals", "stated", "source"),
    [(17, None, "exact"), (4, None, "estimated"), (4, 0.01, "stated"), (4, 0, "exact")],
)
def test_provenance_is_handed_on(decimals, stated, source):
    plain = sm.State(np.round(product(0, 2), decimals), uncertainty=stated)
    fitted = plain.as_fitted()
    noisy, filtered = sm.states.white_noise(fitted, 0.5), sm.states.local_filter(fitted, 0.5)
    for state in (sm.State(fitted), noisy, filtered, fitted.across(1)):
        assert state.uncertainty_source == source
        assert state.dims_guessed
        assert state.is_fitted
    assert not plain.is_fitted
    assert not sm.State(plain, (2, 2)).dims_guessed


def test_qiskits_own_dims_are_not_taken_for_kronecker_order():
    info = pytest.importorskip("qiskit.quantum_info")
    ab = info.random_statevector(2, seed=1).tensor(info.random_statevector(3, seed=2))
    for source in (ab, sm.State(ab)):
        state = sm.State(source, ab.dims())
        assert state.dims == (2, 3)
        assert "Qiskit's order" in state.adjustments[-1]
        assert sm.State(source, (2, 3)).dims == (2, 3)


def test_qiskits_numbers_are_remembered():
    qiskit = pytest.importorskip("qiskit")
    circuit = qiskit.QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    info, bell = qiskit.quantum_info, np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    for source in (info.Statevector(circuit), info.StabilizerState(circuit)):
        state = sm.State(source, cut=0)
        assert sm.State(state, cut=0).cut == state.cut == (2,)
        pair = sm.State(state, keep=(0, 1))
        assert pair.matrix == pytest.approx(bell)
        assert (pair.labels, sm.State(pair, cut=0).cut) == ((1, 0), (1,))
