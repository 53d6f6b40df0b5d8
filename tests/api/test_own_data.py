"""``verify(certificate, state=...)``: is the certificate about the caller's data?"""

import numpy as np
import pytest

import sepmodel as sm
from tests.certificates.editing import asking, refusal, sample
from tests.helpers import within_iterations

BELL = sm.states.isotropic(2, 1).matrix


def test_a_state_is_recognised_in_any_form(tmp_path):
    state, certificate = sm.states.isotropic(2, 0.75), sample("white_noise")
    np.save(tmp_path / "state.npy", state.matrix)
    for given in (state, state.matrix, 7 * state.matrix, tmp_path / "state.npy"):
        assert sm.verify(certificate, state=given).is_compared
    assert not sm.verify(certificate).is_compared
    assert "other data" in refusal(certificate, sm.states.isotropic(2, 0.75 + 1e-9))


def test_a_state_is_compared_across_the_stored_cut():
    state = sm.states.random_state((2, 3, 2), 1)
    certificate = sm.detect(state, cut=1).certificate
    for given in (state, state.matrix, sm.State(state, cut=1)):
        assert sm.verify(certificate, state=given).cut == "1|0,2"
    assert refusal(certificate, sm.State(state, cut=0))
    assert refusal(certificate, sm.State(state.matrix, (3, 2, 2)))


def test_operators_counts_and_expectations_are_compared():
    state = sm.states.isotropic(2, 0.9)
    for name, own, other in [
        ("maximum", BELL, 2 * BELL),
        ("counts", sm.Counts.simulate(state, 300, seed=1), sm.Counts.simulate(state, 300, seed=2)),
        ("expectations", *(sm.Expectations({"XX": 0.8, "ZZ": 0.8}, bar) for bar in (0.1, 0.2))),
    ]:
        certificate = sample(name) if name != "counts" else sm.detect(own).certificate
        assert sm.verify(certificate, state=own)
        assert "other data" in refusal(certificate, other)
    assert "about counts" in refusal(sample("counts"), state)
    assert "about expectation values" in refusal(sample("expectations"), state)


def test_small_units_do_not_make_all_operators_alike():
    certificate = sm.maximize(1e-20 * BELL).certificate
    assert sm.verify(certificate, state=1e-20 * BELL)
    assert "other data" in refusal(certificate, 1e-20 * np.eye(4))


def test_each_observable_is_compared_on_its_own_scale():
    def measured(value):
        pairs = [("XX", 0.8), ("ZZ", 0.8), (1e-14 * BELL, 1e-14 * value)]
        return sm.Expectations(pairs, 0.1)

    certificate = within_iterations(50, sm.detect, measured(0.8)).certificate
    assert sm.verify(certificate, state=measured(0.8))
    assert "other data" in refusal(certificate, measured(0.0))


def test_large_counts_are_compared_exactly():
    def counted(same):
        return sm.Counts.from_paulis({"ZZ": {"00": same, "11": 5}})

    certificate = sm.detect(counted(7)).certificate
    assert "other data" in refusal(certificate, counted(7 + 2**32))


def test_data_on_other_subsystems_is_other_data():
    """|00⟩ + |11⟩ on 3×2, read as 2×3, is a product state."""
    ket = np.array([1, 0, 0, 1, 0, 0]) / 2**0.5
    projector = np.outer(ket, ket)
    for measured in (
        lambda dims: sm.Expectations([(projector, 0.9)], 0.01, dims),
        lambda dims: sm.Counts([[projector, np.eye(6) - projector]], [[900, 100]], dims),
    ):
        certificate = sm.detect(measured((3, 2))).certificate
        assert sm.verify(certificate, state=measured((3, 2)))
        assert "about 3×2, but your data about 2×3" in refusal(certificate, measured((2, 3)))


def test_a_bare_matrix_has_no_party_of_dimension_one():
    certificate = sm.detect(BELL, (1, 4)).certificate
    assert "about 1×4" in refusal(certificate, BELL)
    assert sm.verify(certificate, state=sm.State(BELL, (1, 4)))


@pytest.mark.parametrize("order", [6, 9])
def test_a_matrix_of_another_order_is_other_data(order):
    assert "about 2×2" in refusal(sample("white_noise"), np.eye(order))


def test_the_cut_is_named_in_the_numbers_of_the_data():
    state = sm.State(np.kron([1, 0, 0, 1], [1, 0]), (2, 2, 2))
    certificate = sm.detect(state, cut=2).certificate
    assert sm.verify(asking(certificate, labels=(2, 1, 0)), state=state).cut == "2|0,1"
    regrouped = asking(certificate, parties=((0,), (1, 2)))
    assert sm.verify(regrouped, state=sm.State(state, cut=2)).cut == "2|0,1"
    assert refusal(asking(certificate, labels=(0, 0, 0)))


def test_joined_subsystems_are_named_as_the_data_number_them():
    counts = sm.Counts.from_qiskit({"XXZ": {0: 50, 6: 50}, "ZZZ": {0: 50, 6: 50}})
    assert sm.verify(sm.detect(counts, (2, 4)).certificate, counts).cut == "2|0,1"


def test_either_side_of_the_cut_of_counts_may_come_first():
    counts = sm.Counts.simulate(sm.State(sm.states.ghz(), cut=0), 50, ["XXX", "ZZZ"])
    assert sm.verify(sm.detect(counts, cut=(1, 2)).certificate, counts).cut == "1,2|0"
    assert "your data about 0|1,2" in refusal(sm.detect(counts, cut=1).certificate, counts)
