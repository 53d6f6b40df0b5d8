"""One suite for every backend."""

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from tests.helpers import (
    REFERENCE_ERROR,
    REFERENCES,
    assert_entangled,
    assert_solved,
    isotropic_optimum,
    references,
    werner_optimum,
)

GENERAL = ["picos:cvxopt", "picos:qics", "cvxpy:scs", "cvxpy:clarabel", "cvxpy:cvxopt", "mosek"]
EXACT = ["auto", "admm", "ipm", *GENERAL]
FIRST_ORDER = ["fw", "pg", "fpg"]
(DEGENERATE,) = references("horodecki_3x30.5-DPS(3)")
"""ADMM alone is still 4e-6 short here after 10,000 iterations."""
SAMPLE = references(
    "qutrit0.5-EXT(4)",
    "qutrit1.9-PST(3)",
    "qutrit2.2-DPS(2)",
    "horodecki_3x30.5-DPS(2)",
    "horodecki_2x40.5-PST(2)",
    "tiles-PST(2)",
)


@pytest.fixture
def backend(request):
    if request.param == "mosek" and "mosek" not in sm.available_backends():
        pytest.skip("MOSEK has no licence here")
    return request.param


def over(names):
    return pytest.mark.parametrize("backend", names, indirect=True)


@pytest.mark.parametrize("row", REFERENCES, ids=str)
def test_auto_on_every_reference_value(row):
    assert_solved(sm.Problem(row.state, row.cone).solve(), row.mu, 1.5e-7)


@pytest.mark.parametrize("row", [row for row in REFERENCES if row is not DEGENERATE], ids=str)
def test_admm_on_the_reference_values(row):
    assert_solved(sm.Problem(row.state, row.cone).solve("admm", tol=5e-7), row.mu, 1e-6)


def test_admm_admits_that_it_is_too_slow_on_the_degenerate_row():
    result = sm.Problem(DEGENERATE.state, DEGENERATE.cone).solve("admm", max_iterations=1000)
    assert (result.status, result.verdict) == ("iteration limit", "entangled")
    assert result.lower < DEGENERATE.mu < result.upper


@over(GENERAL)
@pytest.mark.parametrize("row", SAMPLE, ids=str)
def test_a_sample_of_reference_values(backend, row):
    result = sm.Problem(row.state, row.cone).solve(backend)
    assert_solved(result, row.mu, 1e-6)
    assert result.verdict == ("entangled" if row.mu else "inconclusive")
    assert result.backend == backend


@over(EXACT)
@pytest.mark.parametrize("cone", [sm.EXT(4), sm.PST(2), sm.DPS(2)], ids=str)
def test_closed_forms(backend, cone):
    for state, mu in (
        (sm.states.isotropic(3, 0.9), isotropic_optimum(3, 0.9, cone)),
        (sm.states.werner(3, 0.1), werner_optimum(3, 0.1, cone)),
        (rotated(sm.states.werner(2, 0.2)), werner_optimum(2, 0.2, cone)),
    ):
        result = sm.Problem(state, cone).solve(backend)
        assert_solved(result, mu, 1e-6, error=0)
        assert_entangled(result)


@over(EXACT)
@pytest.mark.parametrize("cone", [sm.EXT(3, "naive"), sm.DPS(2, "naive")], ids=str)
def test_naive_cones(backend, cone):
    result = sm.Problem(rotated(sm.states.isotropic(2, 0.9)), cone).solve(backend)
    assert_solved(result, isotropic_optimum(2, 0.9, cone), 1e-6, error=0)
    assert_entangled(result)


@over(["auto", "admm", "ipm", *FIRST_ORDER])
@pytest.mark.parametrize("row", SAMPLE, ids=str)
def test_bounds_hold_at_every_iteration(backend, row):
    seen = []
    result = sm.Problem(row.state, row.cone).solve(backend, max_iterations=40, callback=seen.append)
    assert [step.iteration for step in seen] == list(range(1, result.iterations + 1))
    assert all(s.lower - REFERENCE_ERROR <= row.mu <= s.upper + REFERENCE_ERROR for s in seen)
    assert (seen[-1].lower, seen[-1].upper) == (result.lower, result.upper)
    assert (result.status == "optimal") == (result.upper - result.lower <= 1e-7)


@over(["auto", "admm", "ipm", *FIRST_ORDER])
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 2}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")],
)
def test_a_limit_returns_the_best_bounds_so_far(backend, limit, status):
    (row,) = references("qutrit1.9-PST(3)")
    result = sm.Problem(row.state, row.cone).solve(backend, **limit)
    assert result.status == status
    assert result.iterations <= 2
    assert -np.inf < result.lower < row.mu < result.upper < np.inf


@over(EXACT + FIRST_ORDER)
@pytest.mark.parametrize("seed", range(3))
def test_no_separable_state_is_called_entangled(backend, seed):
    state = sm.states.random_separable([(2, 2), (3, 2), (2, 3)][seed], 1 + 2 * seed, seed=seed)
    limit = {"max_iterations": 200} if backend in FIRST_ORDER else {}
    result = sm.Problem(state, sm.DPS(2)).solve(backend, **limit)
    assert result.verdict == "inconclusive"
    assert result.witness is None
    assert result.lower <= 0 <= result.upper
