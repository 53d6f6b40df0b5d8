"""Which settings prove a state entangled, and above which visibility."""

import json
from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel import states
from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.linalg.observables import expand
from tests.helpers import table

STATES = {
    "W3": states.w(3),
    "GHZ3": states.ghz(3),
    "GHZ4": states.ghz(4),
    "W4": states.w(4),
    "cluster4": states.cluster(4),
}
BELL = states.isotropic(2, 1)


@cache
def w_plan():
    return sm.plan(states.w(3), against="biseparable", settings=["XXX", "ZZZ"])


def strings_of(witness, dims):
    return {"".join(term.labels) for term in expand(witness, dims)}


def is_measured(string, settings):
    return any(all(a in ("I", b) for a, b in zip(string, own, strict=True)) for own in settings)


@pytest.mark.parametrize(
    "row", table("settings.csv"), ids=lambda row: f"{row['state']} {row['seen']}"
)
def test_the_reference_visibilities_are_bracketed(row):
    state, reference = STATES[row["state"]], float(row["least_visibility"])
    seen = {"marginals": 2} if "marginals" in row["seen"] else {"settings": row["seen"].split()}
    plan = sm.plan(state, against=row["against"], **seen)
    low, high = plan.visibility
    assert reference - 5e-3 < low <= reference + 1e-6
    assert high == pytest.approx(reference, abs=1e-5)
    assert sm.verify(plan.certificate, state)
    assert (plan.witness is None) == (plan.shots is None) == (reference == 1)
    if plan.witness is not None:
        assert all(is_measured(own, plan.settings) for own in strings_of(plan.witness, state.dims))
        noisy = states.white_noise(state, high + 1e-5).matrix
        assert np.vdot(plan.witness, noisy).real < 0


@pytest.mark.parametrize(("most", "greedy"), [(2, 0.750), (3, 0.620), (4, 0.588), (5, 0.549)])
def test_the_choice_for_w_is_as_good_as_the_exhaustive_greedy_one(most, greedy):
    plan = sm.plan(states.w(3), against="biseparable", settings=most)
    assert len(plan.settings) == most
    assert plan.visibility[1] < greedy + 5e-4
    falling = [step.visibility for step in plan.steps]
    assert falling == sorted(falling, reverse=True)
    assert (falling[0], falling[-1]) == (1, plan.visibility[1])


@pytest.mark.parametrize(
    ("state", "threshold"), [(states.ghz(5), 15 / 23), (states.cluster(5), 1 - 0.5 / (13 / 8))]
)
def test_two_settings_are_found_for_five_qubits(state, threshold):
    """Tóth and Gühne's witnesses have these thresholds."""
    plan = sm.plan(state, against="biseparable", settings=2)
    assert len(plan.settings) == 2
    assert plan.visibility[1] <= threshold + 1e-5


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_m_unbiased_bases_need_the_visibility_one_over_m(d):
    pairs = {2: "ZZ XX YY", 3: "00 11 23", 4: "00 44 88", 5: "00 11 25"}[d].split()
    for count in (2, 3):
        plan = sm.plan(states.isotropic(d, 1), settings=pairs[:count])
        assert plan.visibility[0] <= 1 / count <= plan.visibility[1] < 1 / count + 1e-5
        assert sm.verify(plan.certificate)


def test_bases_may_be_named_or_given_as_matrices():
    u, v = (unitary_group.rvs(3, random_state=seed) for seed in (1, 2))
    turned = sm.State(np.kron(u, v) @ np.eye(3).ravel() / 3**0.5, (3, 3))
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / 3**0.5
    plan = sm.plan(turned, settings=[(u, v), (u @ fourier, v @ fourier.conj())])
    assert plan.names == ["U1 U1", "U2 U2"]
    assert plan.visibility[1] == pytest.approx(0.5, abs=1e-5)
    assert sm.detect(sm.Counts.simulate(turned, 2 * plan.shots, plan.settings)).p_value < 0.01
    named = sm.plan(states.isotropic(3, 1), settings=[("standard",) * 2, ("fourier", "fourier*")])
    assert named.visibility[1] == pytest.approx(0.5, abs=1e-5)


def test_the_observables_span_just_the_effects():
    """The bases of a composite dimension overlap, and so does a user's own with a usual one."""
    own = np.eye(4)[:, [0, 1, 3, 2]] @ np.kron(np.eye(2), unitary_group.rvs(2, random_state=0))
    settings = ChosenSettings.of((4, 2), ["0X", "1X", "4Z", "5I", (own, "X")])
    basis = np.r_[[np.eye(8) / 8**0.5], settings.observables()].reshape(-1, 64)
    effects = settings.outcomes()[0].matrices().reshape(-1, 64)
    assert basis @ basis.conj().T == pytest.approx(np.eye(len(basis)), abs=1e-10)
    assert effects @ basis.conj().T @ basis == pytest.approx(effects, abs=1e-10)
    assert len(basis) == np.linalg.matrix_rank(effects)


def test_a_bound_entangled_state_gets_a_higher_cone():
    plan = sm.plan(states.tiles())
    assert plan.cone == sm.DPS(2)
    assert len(plan.settings) < 8
    # All settings together need 1/(1 + 9·0.01737).
    assert 0.8648 < plan.visibility[0] <= plan.visibility[1] < 0.95
    assert sm.verify(plan.certificate, states.tiles())


def test_the_order_of_the_subsystems_and_their_grouping_are_followed():
    pair = np.einsum("ac,b->abc", np.eye(2), [1, 0]).ravel()
    plan = sm.plan(pair, cut=(1, 2), settings=["XIX", "ZIZ"])
    assert plan.visibility[1] == pytest.approx(0.5, abs=1e-5)
    assert strings_of(plan.witness, (2, 2, 2)) == {"III", "XIX", "ZIZ"}
    assert sm.plan(pair, cut=1, settings=["XIX", "ZIZ"]).witness is None
    kept = sm.plan(pair, (2, 2, 2), keep=(0, 2), marginals=[(0, 2)])
    assert kept.visibility[1] == pytest.approx(1 / 3, abs=1e-5)


@pytest.mark.parametrize("seen", [{"marginals": 2}, {"settings": ["ZZZ", "ZZX"]}, {"settings": 1}])
def test_settings_that_are_not_enough_get_one_to_add(seen):
    plan = sm.plan(states.ghz(3), against="biseparable", **seen)
    assert (plan.headline, plan.missing, plan.shots) == ("not enough", ["XXX"], None)
    assert "add XXX" in str(plan)
    assert sm.verify(plan.certificate).verdict == "inconclusive"


def test_the_expected_visibility_decides_what_is_enough():
    plan = sm.plan(BELL, settings=["XX", "ZZ"], visibility=0.45)
    assert (plan.headline, plan.missing, plan.shots) == ("not enough", ["YY"], None)
    assert "0.45 is expected" in str(plan)
    assert len(sm.plan(BELL, visibility=0.45).settings) == 3


def test_a_state_of_the_set_gets_no_settings():
    plan = sm.plan(states.white_noise(states.w(3), 0.4), against="biseparable")
    assert (plan.settings, plan.shots, plan.certificate) == ([], None, None)
    assert "is biseparable" in plan.advice
    json.dumps(plan.to_dict(), allow_nan=False)


def test_a_tol_closes_the_bracket():
    plan = sm.plan(states.w(3), against="biseparable", settings=["XXX", "ZZZ"], tol=2e-5)
    assert plan.status == "optimal"
    assert 0.75 - 2e-5 < plan.visibility[0] <= 0.75 <= plan.visibility[1]


@pytest.mark.parametrize("end", ["lower", "upper"])
def test_a_bracket_that_is_made_narrower_fails(end):
    certificate = w_plan().certificate
    moved = getattr(certificate.claim, end) + (1e-6 if end == "lower" else -1e-6)
    assert not sm.verify(replace(certificate, claim=replace(certificate.claim, **{end: moved})))


@pytest.mark.parametrize("change", ["fewer", "more", "scaled", "repeated"])
def test_a_certificate_holds_only_for_its_own_observables(change):
    certificate = w_plan().certificate
    own = certificate.question.data["observables"]
    extra = reduce(np.kron, [np.array([[0, -1j], [1j, 0]])] * 2 + [np.eye(2)]) / 8**0.5
    observables = {
        "fewer": own[:7],
        "more": np.r_[own, [extra]],
        "scaled": own * 1e-9,
        "repeated": np.r_[own, own[:1]],
    }[change]
    question = replace(certificate.question, data={"observables": observables})
    assert not sm.verify(replace(certificate, question=question))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"settings": ["XX"]}, "no setting for this state"),
        ({"settings": ["XXX", "xxx"]}, "has repeats"),
        ({"settings": 0}, "whole number"),
        ({"settings": 2, "marginals": 2}, "only one"),
        ({"marginals": 4}, "up to 3"),
        ({"marginals": [(0, 3)]}, "subsystems 0, 1, 2"),
        ({"settings": [(np.ones((2, 2)), "X", "X")]}, "not orthonormal"),
        ({"visibility": 1.5}, "from 0 to 1"),
        ({"readout": [[0.9, 0.1], [0.2, 0.8]]}, "transpose them"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.plan(states.w(3), **options)


def test_counts_are_no_state_to_plan_for():
    with pytest.raises(sm.StateError, match="state that you expect"):
        sm.plan(sm.Counts.simulate(BELL, 10))


@pytest.mark.parametrize("angle", [0.3, 0.04])
def test_close_bases_span_as_much_as_distant_ones(angle):
    turned = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    plan = sm.plan(states.ghz(3), against="biseparable", settings=product(["Z", turned], repeat=3))
    assert plan.visibility[0] <= 0.6 <= plan.visibility[1] < 0.6 + 1e-5
    assert sm.verify(plan.certificate)


def test_bases_that_differ_by_little_more_than_rounding_are_refused():
    turned = np.array([[1, -3e-6], [3e-6, 1]])
    with pytest.raises(sm.OptionError, match="so close"):
        sm.plan(BELL, settings=product(["Z", turned], repeat=2))
