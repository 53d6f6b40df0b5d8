"""Each search alone, for a number of steps, against values that are known."""

from itertools import islice

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.bounds.evidence import Evidence, Membership
from sepmodel.model.objectives.distances import TraceDistance
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import set_named
from sepmodel.search.climb import Climb, WhiteNoiseClimb
from sepmodel.search.inner_descent import Descent, seesaw_products
from sepmodel.search.inner_fit import ProductFitter, bisect, separate
from sepmodel.search.limits import Limits
from sepmodel.search.scheduler import Scheduler

QUTRITS = set_named("separable").on((3, 3))
PLAIN = LocalMap.identity((3, 3))
TILES_NOISE, TILES_OVERLAP = 0.01736897, 0.0284162133


def scheduler_for(objective, kind=Evidence, memory="50MB"):
    return Scheduler(kind(objective, 1e-7), Limits.of(None, memory))


def advance(search, steps):
    assert all(cost > 0 for cost in islice(search, steps))


def test_the_climb_rises_until_memory_stops_it_and_never_passes_the_true_value():
    objective = WhiteNoise(QUTRITS, sm.states.tiles())
    scheduler = scheduler_for(objective, memory="2MB")
    advance(WhiteNoiseClimb(scheduler, objective, "optimal", 1e-7), 10**5)
    assert scheduler.tried[:2] == ["PST(2)", "DPS(2)"]
    assert scheduler.obstacle == "memory limit"
    assert scheduler.evidence.lower == pytest.approx(TILES_NOISE, abs=2e-7)
    assert scheduler.evidence.upper == np.inf


def test_the_climb_ends_with_ppt_where_that_is_exact():
    objective = TraceDistance(set_named("separable").on((2, 2)), sm.states.isotropic(2, 0.9))
    scheduler = scheduler_for(objective)
    advance(Climb(scheduler, objective, "optimal", 1e-7), 10**5)
    assert scheduler.tried == ["PST(1)"]
    assert 0.4 - 1e-6 <= scheduler.evidence.lower <= 0.4


def test_the_descent_comes_down_to_the_trace_distance_of_an_isotropic_state():
    scheduler = scheduler_for(TraceDistance(QUTRITS, rotated(sm.states.isotropic(3, 0.8))))
    advance(Descent(scheduler, 1e-6), 12)
    assert 0 <= scheduler.evidence.upper - (0.8 - 1 / 3) <= 1e-5


def test_the_seesaw_finds_the_least_overlap_with_the_tiles_basis():
    objective = Minimum(QUTRITS, np.eye(9) - 4 * sm.states.tiles())
    scheduler = scheduler_for(objective)
    advance(seesaw_products(scheduler, objective), 100)
    assert scheduler.evidence.upper == pytest.approx(TILES_OVERLAP, abs=1e-9)


def test_bisection_alone_finds_the_noise_of_tiles_from_above():
    objective = WhiteNoise(QUTRITS, sm.states.tiles())
    scheduler = scheduler_for(objective, Membership)
    advance(bisect(scheduler, ProductFitter(scheduler, objective, PLAIN), 1e-4), 400)
    assert 0 <= scheduler.evidence.upper - TILES_NOISE <= 2e-4


@pytest.mark.parametrize(("visibility", "verdict"), [(0.86, "separable"), (0.87, "inconclusive")])
def test_the_fit_succeeds_only_inside_the_set(visibility, verdict):
    """The threshold is 1/(1 + 9μ*) = 0.8648."""
    objective = WhiteNoise(QUTRITS, sm.states.white_noise(sm.states.tiles(), visibility))
    scheduler = scheduler_for(objective, Membership)
    advance(separate(scheduler, objective, [ProductFitter(scheduler, objective, PLAIN)]), 100)
    assert scheduler.evidence.verdict == verdict
