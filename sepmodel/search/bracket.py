"""Close the bracket on an objective, with the search from inside that suits it."""

import math
from collections.abc import Callable
from functools import partial

from sepmodel.bounds.evidence import Evidence, Membership
from sepmodel.model.criteria import idle_witness
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import GivenNoise
from sepmodel.model.objectives.objective import HasTangents, StateObjective
from sepmodel.model.program import Status
from sepmodel.search.hierarchy import climb, refuse_if_oversized
from sepmodel.search.inner_descent import Descent, seesaw_products
from sepmodel.search.inner_fit import ProductFitter, bisect
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.search.verdict import VerdictSearch
from sepmodel.solvers import costs

VERDICT_EFFORT = 0.5
"""Modelled seconds for the verdict, which under a local filter the bracket alone may not give."""
SETTLING_EFFORT = 2.0
TANGENTS = 12
SETTLED_WEIGHT = 8


def narrow_white_noise(scheduler: Scheduler, evidence: Membership, tol: float) -> Status:
    refuse_if_oversized(scheduler)
    search = VerdictSearch(scheduler, evidence)
    search.run(VERDICT_EFFORT)
    if not scheduler.can_afford("narrowing", 3 * costs.spectrum_seconds(len(search.state.matrix))):
        return Status.TIME_LIMIT
    search.try_criteria(search.over.ppt_criteria(), search.plain)
    search.try_shortcuts(search.plain)
    fitter = ProductFitter(scheduler, evidence.objective, search.plain)
    inner = bisect(scheduler, fitter, tol) if fitter.is_quick else iter(Descent(scheduler, tol))
    return _close(scheduler, inner, tol)


def narrow_from_verdict(
    scheduler: Scheduler, evidence: Membership, objective: StateObjective, tol: float
) -> Status:
    """The verdict comes first: its proofs are a start, and settle a state of the set at once."""
    refuse_if_oversized(scheduler)
    search = VerdictSearch(scheduler, evidence)
    try:
        search.run(VERDICT_EFFORT)
        search.try_shortcuts(search.plain)
    finally:
        scheduler.evidence = evidence.turned_to(objective)
    if isinstance(objective, GivenNoise):
        return _close(
            scheduler,
            bisect(scheduler, ProductFitter(scheduler, objective, search.plain), tol),
            tol,
        )
    if isinstance(objective, HasTangents):
        return narrow_by_tangents(scheduler, objective, tol)
    return _close(scheduler, iter(Descent(scheduler, tol)), tol)


def narrow_linear(scheduler: Scheduler, objective: Minimum, tol: float) -> Status:
    refuse_if_oversized(scheduler)
    scheduler.offer_witness(idle_witness(objective.over.dims), None, "eigenvalue")
    return _close(scheduler, seesaw_products(scheduler, objective), tol)


def narrow_by_tangents(
    scheduler: Scheduler,
    objective: HasTangents,
    tol: float,
    share: float = 0.0,
    effort: float = math.inf,
) -> Status:
    """Descend until the tangent is good, climb until a cone is tight for it, and repeat.

    ``share`` of the value is tolerated too. With a finite ``effort`` for each, both run once.
    """
    evidence, descent = scheduler.evidence, Descent(scheduler, tol)
    inner = iter(descent)

    def tolerated() -> float:
        return max(tol, share * min(evidence.upper, 1e3))

    def has_settled() -> Status | None:
        return Status.DECIDED if 2 * descent.gap <= tolerated() else None

    def is_tight() -> Status | None:
        is_tangents_fault = evidence.upper - evidence.lower <= 1.2 * descent.gap + tolerated() / 3
        return Status.STALLED if is_tangents_fault else None

    def first(goal: Callable[[], Status | None]) -> Callable[[], Status | None]:
        return lambda: _closed(evidence, tolerated()) or goal()

    for number in range(TANGENTS):
        status = scheduler.interleave(
            [inner], first(has_settled), min(effort, SETTLING_EFFORT * 2**number)
        )
        if status is Status.OPTIMAL or scheduler.limits.remaining <= 0 or descent.member is None:
            break
        tangent, precision = (
            objective.tangent(descent.member, tol),
            max(tolerated(), descent.gap) / 10,
        )
        status = scheduler.interleave(
            [climb(scheduler, tangent, "optimal", precision)], first(is_tight), effort
        )
        if not is_tight() or status is Status.OPTIMAL or effort < math.inf:
            break
        next(inner, None)
    return status


def _close(scheduler: Scheduler, inner: Search, tol: float) -> Status:
    evidence = scheduler.evidence

    def weighted(cost: float) -> float:
        """Once the search from inside has little left to gain, the cones get most of the time."""
        left, width = evidence.upper - scheduler.expected, evidence.upper - evidence.lower
        return cost * SETTLED_WEIGHT if left < width / SETTLED_WEIGHT**2 else cost

    outer = climb(scheduler, evidence.objective, "optimal", tol / 10)
    return scheduler.interleave([map(weighted, inner), outer], partial(_closed, evidence, tol))


def _closed(evidence: Evidence, tol: float) -> Status | None:
    if evidence.objective.is_hopeless(evidence.lower):
        return Status.DECIDED
    lower = max(evidence.lower, evidence.objective.least)
    return Status.OPTIMAL if evidence.upper - lower <= tol else None
