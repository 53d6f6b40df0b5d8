"""Close the bracket on an objective, with the search from inside that suits it."""

import math

from sepmodel.bounds.evidence import Membership
from sepmodel.model.objectives.base import StateObjective
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import GivenNoise
from sepmodel.model.program import Status
from sepmodel.search.descending import Descent, seesaw_products
from sepmodel.search.fitting import bisect
from sepmodel.search.inquiry import Inquiry, Search
from sepmodel.search.ladder import climb, refuse_if_oversized
from sepmodel.search.verdict import VerdictSearch

VERDICT_EFFORT = 0.5
"""Modelled seconds for the verdict, which under a local filter the bracket alone may not give."""
SETTLING_EFFORT = 8.0


def narrow_white_noise(inquiry: Inquiry, evidence: Membership, tol: float) -> Status:
    refuse_if_oversized(inquiry)
    search = VerdictSearch(inquiry, evidence)
    search.run(VERDICT_EFFORT)
    if len(search.over.splits) == 1:
        search.try_cuts()
    search.try_shortcuts(search.plain)
    return _close(inquiry, bisect(inquiry, evidence.objective, tol), tol)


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
        return _close(inquiry, bisect(inquiry, objective, tol), tol)
    return narrow_smooth(inquiry, tol)


def narrow_linear(inquiry: Inquiry, objective: Minimum, tol: float) -> Status:
    refuse_if_oversized(inquiry)
    return _close(inquiry, seesaw_products(inquiry, objective), tol)


def narrow_smooth(
    inquiry: Inquiry, tol: float, share: float = 0.0, effort: float = math.inf
) -> Status:
    """``share`` of the value is tolerated too, if that is more than ``tol``."""
    evidence, descent = inquiry.evidence, Descent(inquiry, tol)
    inner = iter(descent)

    def tolerated() -> float:
        return max(tol, share * min(evidence.upper, 1e3))

    def has_settled() -> Status | None:
        return Status.DECIDED if min(2 * descent.gap, evidence.upper) <= tolerated() else None

    if evidence.objective.relaxed_at(None, tol) is None:
        # The cones will be asked about the tangent at a member, so that must be good first.
        inquiry.interleave([inner], has_settled, min(effort, SETTLING_EFFORT))
    return _close(inquiry, inner, tolerated(), effort)


def _close(inquiry: Inquiry, inner: Search, tol: float, effort: float = math.inf) -> Status:
    evidence = inquiry.evidence

    def goal() -> Status | None:
        if evidence.objective.is_hopeless(evidence.lower):
            return Status.DECIDED
        lower = max(evidence.lower, evidence.objective.least)
        return Status.OPTIMAL if evidence.upper - lower <= tol else None

    return inquiry.interleave([inner, climb(inquiry, "optimal", tol / 10)], goal, effort)
