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
from sepmodel.search.inner_fit import Fitter, bisect
from sepmodel.search.scheduler import Inquiry, Search
from sepmodel.search.verdict import VerdictSearch
from sepmodel.solvers import costs

VERDICT_EFFORT = 0.5
"""Modelled seconds for the verdict, which under a local filter the bracket alone may not give."""
SETTLING_EFFORT = 2.0
TANGENTS = 12
SETTLED_WEIGHT = 8


def narrow_white_noise(inquiry: Inquiry, evidence: Membership, tol: float) -> Status:
    refuse_if_oversized(inquiry)
    search = VerdictSearch(inquiry, evidence)
    search.run(VERDICT_EFFORT)
    if not inquiry.can_afford("narrowing", 3 * costs.spectrum_seconds(len(search.state.matrix))):
        return Status.TIME_LIMIT
    if len(search.over.splits) == 1:
        search.try_cuts()
    search.try_shortcuts(search.plain)
    fitter = Fitter(inquiry, evidence.objective, search.plain)
    inner = bisect(inquiry, fitter, tol) if fitter.is_quick else iter(Descent(inquiry, tol))
    return _close(inquiry, inner, tol)


def narrow_from_verdict(
    inquiry: Inquiry, evidence: Membership, objective: StateObjective, tol: float
) -> Status:
    """The verdict comes first: its proofs are a start, and settle a state of the set at once."""
    refuse_if_oversized(inquiry)
    search = VerdictSearch(inquiry, evidence)
    try:
        search.run(VERDICT_EFFORT)
        search.try_shortcuts(search.plain)
    finally:
        inquiry.evidence = evidence.turned_to(objective)
    if isinstance(objective, GivenNoise):
        return _close(inquiry, bisect(inquiry, Fitter(inquiry, objective, search.plain), tol), tol)
    if isinstance(objective, HasTangents):
        return narrow_by_tangents(inquiry, objective, tol)
    return _close(inquiry, iter(Descent(inquiry, tol)), tol)


def narrow_linear(inquiry: Inquiry, objective: Minimum, tol: float) -> Status:
    refuse_if_oversized(inquiry)
    inquiry.offer_witness(idle_witness(objective.over.dims), None, "eigenvalue")
    return _close(inquiry, seesaw_products(inquiry, objective), tol)


def narrow_by_tangents(
    inquiry: Inquiry,
    objective: HasTangents,
    tol: float,
    share: float = 0.0,
    effort: float = math.inf,
) -> Status:
    """Descend until the tangent is good, climb until a cone is tight for it, and repeat.

    ``share`` of the value is tolerated too. With a finite ``effort`` for each, both run once.
    """
    evidence, descent = inquiry.evidence, Descent(inquiry, tol)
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
        status = inquiry.interleave(
            [inner], first(has_settled), min(effort, SETTLING_EFFORT * 2**number)
        )
        if status is Status.OPTIMAL or inquiry.limits.remaining <= 0 or descent.member is None:
            break
        tangent, precision = (
            objective.tangent(descent.member, tol),
            max(tolerated(), descent.gap) / 10,
        )
        status = inquiry.interleave(
            [climb(inquiry, tangent, "optimal", precision)], first(is_tight), effort
        )
        if not is_tight() or status is Status.OPTIMAL or effort < math.inf:
            break
        next(inner, None)
    return status


def _close(inquiry: Inquiry, inner: Search, tol: float) -> Status:
    evidence = inquiry.evidence

    def weighted(cost: float) -> float:
        """Once the search from inside has little left to gain, the cones get most of the time."""
        left, width = evidence.upper - inquiry.expected, evidence.upper - evidence.lower
        return cost * SETTLED_WEIGHT if left < width / SETTLED_WEIGHT**2 else cost

    outer = climb(inquiry, evidence.objective, "optimal", tol / 10)
    return inquiry.interleave([map(weighted, inner), outer], partial(_closed, evidence, tol))


def _closed(evidence: Evidence, tol: float) -> Status | None:
    if evidence.objective.is_hopeless(evidence.lower):
        return Status.DECIDED
    lower = max(evidence.lower, evidence.objective.least)
    return Status.OPTIMAL if evidence.upper - lower <= tol else None
