"""A solver's point that is a little off must give true bounds, and lose only about that much."""

from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.backends.registry import as_backend
from sepmodel.bounds.repair import Repaired, certify, point_in_cone
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.state_set import set_named
from tests.helpers import least_on_products, partial_transpose

STATE = sm.states.random_state((2, 3), 2, seed=1)
OPTIMUM = -np.linalg.eigvalsh(partial_transpose(STATE.matrix, STATE.dims))[0]
"""On 2×3 every cone that has the PPT test is exact."""


@pytest.fixture(scope="module", params=[sm.PST(1), sm.DPS(2)], ids=str)
def solved(request):
    objective = WhiteNoise(set_named("separable").sensible_on(STATE.dims), STATE)
    reduction = Reduction(Frame(objective, LocalMap.identity(STATE.dims)), request.param)
    *_, candidate = as_backend("ipm").solve(reduction.program, sm.Settings(tol=1e-9))
    return reduction, candidate


def disturbed(candidate, error):
    generator = np.random.default_rng(0)
    parts = {name: getattr(candidate, name) for name in ("extension", "witness", "duals")}
    moved = {name: own + error * generator.normal(size=len(own)) for name, own in parts.items()}
    return replace(candidate, **moved)


@pytest.mark.parametrize("error", [1e-8, 1e-6, 1e-4])
def test_the_bounds_hold_and_lose_in_proportion_to_the_error(solved, error):
    reduction, candidate = solved
    lower, upper, padded = Repaired(reduction, disturbed(candidate, error)).white_noise()
    assert lower <= OPTIMUM <= upper <= padded
    assert padded - lower < 200 * error


def test_the_repaired_witness_is_nonnegative_on_products(solved):
    reduction, candidate = solved
    bound, _ = certify(reduction, disturbed(candidate, 1e-2))
    assert 0 < bound.value <= OPTIMUM
    assert least_on_products(bound.witness.matrix, STATE.dims) >= 0


def test_the_repaired_point_is_a_ppt_state(solved):
    reduction, candidate = solved
    point = point_in_cone(reduction, disturbed(candidate, 1e-2))
    assert np.trace(point) == pytest.approx(1)
    for matrix in (point, partial_transpose(point, STATE.dims)):
        assert np.linalg.eigvalsh(matrix)[0] >= 0


def test_each_half_of_a_candidate_gives_its_own_bound(solved):
    reduction, candidate = solved
    primal, dual = sm.Candidate(candidate.extension), replace(candidate, extension=None)
    assert Repaired(reduction, primal).white_noise()[:2] == pytest.approx((-np.inf, OPTIMUM))
    assert Repaired(reduction, dual).white_noise()[:2] == pytest.approx((OPTIMUM, np.inf))
    assert point_in_cone(reduction, dual) is None


def test_a_vector_of_another_length_is_the_backends_fault(solved):
    with pytest.raises(sm.BackendError, match="witness has shape"):
        certify(solved[0], sm.Candidate(witness=np.ones(3)))
