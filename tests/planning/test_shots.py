"""The shots of a plan, and the simulation that rehearses them."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import states

BELL = states.isotropic(2, 1)
READOUT = [[0.95, 0.1], [0.05, 0.9]]


def successes(state, plan, shots, runs, **noise):
    drawn = (sm.Counts.simulate(state, shots, plan.settings, seed=s, **noise) for s in range(runs))
    return sum(sm.detect(own, against=plan.against).verdict == "entangled" for own in drawn)


@pytest.mark.parametrize(
    ("state", "against", "noise"),
    [
        (BELL, "separable", {}),
        (BELL, "separable", {"visibility": 0.9, "readout": READOUT}),
        (states.ghz(4), "biseparable", {}),
    ],
)
def test_the_shots_are_enough_and_a_third_of_them_are_not(state, against, noise):
    plan = sm.plan(state, against=against, **noise)
    assert successes(state, plan, plan.shots, 10, **noise) >= 8
    assert successes(state, plan, plan.shots // 3, 4, **noise) <= 2


def test_each_imperfection_costs_shots():
    def shots(**options):
        return sm.plan(BELL, settings=["XX", "ZZ"], **options).shots

    worse = {"visibility": 0.8}, {"readout": READOUT}, {"systematic": 0.1}, {"confidence": 0.99999}
    assert all(shots(**options) > 1.3 * shots() for options in worse)


def test_no_shots_make_up_for_too_large_a_systematic_error():
    """A quarter of each setting's outcomes would have to change, to give a separable state's."""
    near, beyond = (sm.plan(BELL, settings=["XX", "ZZ"], systematic=own) for own in (0.23, 0.26))
    assert near.shots > 1000
    assert beyond.shots is None
    assert "no number of shots" in beyond.advice


def test_simulated_bits_are_misread_as_the_matrices_say():
    counts = sm.Counts.simulate([0, 1, 0, 0], 200_000, ["ZZ", "IZ"], readout=READOUT)
    expected = counts.effects.probabilities(np.diag([0, 1, 0, 0]))
    assert sorted(expected) == pytest.approx([0.005, 0.045, 0.095, 0.1, 0.855, 0.9])
    assert counts.counts / 200_000 == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("visibility", [1, 0.6])
def test_stabilizers_are_sampled_as_their_ket_is(visibility):
    state = sm.Stabilizers(["-YXZ", "ZZI", "-IZX"])
    counts = sm.Counts.simulate(state, 40_000, ["YXZ", "ZZX", "XYZ", "ZIX"], visibility=visibility)
    matrix = states.white_noise(state.ket(), visibility, (2, 2, 2)).matrix
    assert counts.counts / 40_000 == pytest.approx(counts.effects.probabilities(matrix), abs=0.01)
