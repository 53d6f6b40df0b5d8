import numpy as np
import pytest

import sepmodel as sm
from baselines import devices
from sepmodel import states
from sepmodel.statistics import linear_test
from tests.helpers import isotropic_measure

COUNTS = sm.Counts.simulate(states.isotropic(2, 0.85), 1000)
NAMES = ["generalized_robustness", "trace_distance", "geometric", "relative_entropy"]
VALUES = {name: isotropic_measure(name, 2, 0.85) for name in NAMES}
VALUES |= {"negativity": 0.35, "concurrence": 0.7, "robustness": 0.35}


def assert_verifies(result):
    outcome = sm.verify(result.certificate, state=result.data)
    assert outcome, outcome
    assert outcome.verdict == result.verdict


@pytest.mark.parametrize(("name", "value"), VALUES.items())
def test_each_measure_has_a_bound_under_its_closed_form(name, value):
    result = sm.measure(COUNTS, name)
    assert 0.7 * value < result.lower < value
    assert result.upper == np.inf
    assert result.estimate == pytest.approx(value, rel=0.1)
    assert (result.verdict, result.confidence) == ("entangled", 0.99)
    assert "at 99% confidence" in str(result)
    assert_verifies(result)


def test_a_given_noise():
    """Each unit of it adds ½ to the eigenvalue −0.35 of the partial transpose."""
    result = sm.robustness(COUNTS, noise=np.diag([0, 0.5, 0.5, 0]))
    assert 0.6 < result.lower < 0.7
    assert result.visibility[1] == pytest.approx(1 / (1 + result.lower))
    assert_verifies(result)


def test_more_doubt_lowers_the_bound():
    options = [{"confidence": 0.9}, {}, {"confidence": 1 - 1e-9}, {"systematic": 0.05}]
    bounds = [sm.measure(COUNTS, "negativity", **own).lower for own in options]
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[-1] > 0.2


def test_a_bound_against_another_set():
    counts = sm.Counts.simulate(states.white_noise(states.ghz(), 0.8), 1000)
    result = sm.robustness(counts, against="biseparable")
    assert 3 / 7 / 0.8 < result.visibility[1] < 0.57
    assert_verifies(result)


def test_a_separable_source_gets_the_trivial_bound():
    result = sm.measure(sm.Counts.simulate(states.isotropic(2, 0.4), 300), "negativity")
    assert (result.verdict, result.lower, result.radius) == ("inconclusive", 0, None)
    assert_verifies(result)


def test_a_search_that_is_cut_short_is_not_called_decided(monkeypatch):
    fit = linear_test.likeliest_fit
    monkeypatch.setattr(linear_test, "likeliest_fit", lambda *data: fit(*data[:3], deadline=0))
    result = sm.measure(COUNTS, "negativity")
    assert result.status == "time limit"
    assert result.lower < 0.35


@pytest.mark.parametrize(
    ("call", "state", "ends"),
    [
        (sm.schmidt_number, states.isotropic(3, 0.6), (2, 3)),
        (sm.schmidt_number, states.isotropic(3, 0.2), (1, 3)),
        (sm.depth, states.w(), (3, 3)),
        (sm.depth, np.kron([1, 0, 0, 1], [1, 0]), (2, 3)),
    ],
)
def test_degrees(call, state, ends):
    result = call(sm.Counts.simulate(state, 500))
    assert (result.lower, result.upper) == ends
    assert (result.certificate is None) == (ends[0] == 1)
    if result.certificate:
        assert_verifies(result)


@pytest.mark.parametrize(("flips", "depth"), [(0.002, 60), (0.012, 2)])
def test_the_depth_of_many_qubits(flips, depth):
    data = devices.two_settings(np.random.default_rng(0), 2000, 60, flips)
    result = sm.depth(sm.Counts.from_paulis(data))
    assert result.lower == depth
    assert (result.status == "decided") == (depth == 60)
    assert_verifies(result)


def test_a_measure_of_many_qubits_asks_for_a_part():
    with pytest.raises(sm.TooLargeError, match="keep"):
        sm.measure(sm.Counts.from_paulis({"X" * 30: {"0" * 30: 5}}), "negativity", cut=0)
