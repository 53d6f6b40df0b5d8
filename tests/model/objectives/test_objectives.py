"""Each objective by itself: its gradient, and its bounds where the answer is known."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.model.criteria import ppt_witness
from sepmodel.model.objectives.divergence import Divergence
from sepmodel.model.objectives.error_bars import ErrorBars
from sepmodel.model.objectives.measures import MEASURES, ROBUSTNESS, measure_named
from sepmodel.model.objectives.objective import Smoothing
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.objective_words import words_of
from tests.helpers import isotropic_measure, random_hermitian, real_and_complex

DIMS = (2, 3)
OVER = set_named("separable").on(DIMS)


def measure_of(entry):
    return lambda real: entry.kind(OVER, sm.states.random_state(DIMS, 3, real=real))


def error_bars(real):
    observables = np.array([random_hermitian(6, seed, real) for seed in range(5)])
    return ErrorBars(OVER, observables, np.linspace(-0.5, 0.5, 5), np.full(5, 0.1))


def divergence(real):
    counts = sm.Counts.simulate(believed := sm.states.random_state(DIMS, real=real), 50, seed=0)
    return Divergence(OVER, counts, counts.grouping, believed.matrix, counts.shots)


SEARCHED = [
    entry for entry in MEASURES if (entry.against is None and not words_of(entry.name).is_formula)
]
SMOOTH = {entry.name: measure_of(entry) for entry in SEARCHED}
SMOOTH |= {"error_bars": error_bars, "divergence": divergence}


@real_and_complex
@pytest.mark.parametrize("with_multiplier", [False, True])
@pytest.mark.parametrize("name", SMOOTH)
def test_the_gradient_is_that_of_the_value(name, with_multiplier, real):
    objective, smoothing = SMOOTH[name](real), Smoothing(1e-9, 4.0)
    member = 1.3 * sm.states.random_separable(DIMS, 30, seed=1, real=real)
    if with_multiplier:
        earlier = objective.slope(sm.states.random_separable(DIMS, 30, seed=2).matrix, smoothing)
        smoothing = smoothing._replace(multiplier=earlier.multiplier)
    gradient = objective.slope(member, smoothing).gradient
    assert np.linalg.norm(gradient) > 0.01
    for seed in range(10, 14):
        step = 1e-6 * random_hermitian(6, seed, real)
        above, below = (objective.slope(member + s, smoothing).value for s in (step, -step))
        assert (above - below) / 2 == pytest.approx(np.vdot(gradient, step).real, abs=1e-12)


@pytest.mark.parametrize("entry", SEARCHED, ids=lambda entry: entry.name)
def test_both_bounds_meet_the_closed_form_of_an_isotropic_state(entry):
    """Its nearest separable state is the isotropic one on the threshold."""
    state, nearest = sm.states.isotropic(3, 0.8), sm.states.isotropic(3, 1 / 3).matrix
    objective = entry.kind(set_named("separable").on((3, 3)), state)
    if entry is ROBUSTNESS:
        value = (0.8 - 1 / 3) / 2
        nearest = (1 + 9 * value) * nearest
    else:
        value = isotropic_measure(entry.name, 3, 0.8)
    if entry.name == "generalized_robustness":
        nearest = (1 + value) * nearest
    assert value <= objective.upper(nearest, 0.0) <= value + 1e-7

    witness = ppt_witness(state.matrix, LocalMap.identity((3, 3)), ((0,), (1,)))
    bound = objective.bound(witness)
    assert bound.excludes
    assert bound.value <= value
    assert bound.value > 0 or not objective.is_semidefinite


def test_no_name_stands_for_two_measures():
    for entry in MEASURES:
        for name in (entry.name, *entry.aliases, entry.kind.name):
            assert measure_named(name.upper().replace("_", "-")) is entry
