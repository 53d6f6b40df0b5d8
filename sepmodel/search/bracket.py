"""Close the bracket on an objective, with the search from inside that suits it."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial, singledispatch

from sepmodel.bounds.evidence import Evidence
from sepmodel.errors import TooLargeError
from sepmodel.model.criteria import idle_witness
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import Noise, WhiteNoise
from sepmodel.model.objectives.objective import HasTangents, Objective, StateObjective
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.search.climb import Climb, LinearClimb, WhiteNoiseClimb
from sepmodel.search.few_cuts import ON_FEW_CUTS
from sepmodel.search.inner_columns import ColumnGeneration, suits_columns
from sepmodel.search.inner_descent import Descent, seesaw_products
from sepmodel.search.inner_fit import ProductFitter, bisect
from sepmodel.search.limits import refuse_if_oversized
from sepmodel.search.negativity_cuts import NegativityCuts
from sepmodel.search.scheduler import Goal, Scheduler, Search
from sepmodel.search.verdict import VerdictSearch, try_criteria
from sepmodel.solvers import costs

VERDICT_EFFORT = 0.5
"""Modelled seconds for the verdict, which under a local filter the bracket alone may not give."""
SETTLING_EFFORT = 2.0
TANGENTS = 12
SETTLED_WEIGHT = 8


def narrow_after_verdict(search: VerdictSearch, objective: StateObjective, tol: float) -> Status:
    """Search briefly for the verdict, then narrow the objective's bracket. Returns why it stopped.

    The verdict's proofs are a start, and settle a state of the set at once. Only for the genuine
    negativity does the bracket come first.
    """
    if isinstance(objective, GenuineNegativity):
        return _narrow_before_verdict(search, objective, tol)
    scheduler = search.scheduler
    if not (isinstance(objective, ON_FEW_CUTS) and search.suits_few_cuts()):
        refuse_if_oversized(search.evidence.objective, scheduler.limits)
    try:
        search.run(VERDICT_EFFORT)
        search.try_shortcuts(search.plain)
    finally:
        scheduler.turn_to(search.evidence.turned_to(objective))
    return narrow(scheduler.evidence.objective, scheduler, tol)


def _narrow_before_verdict(search: VerdictSearch, objective: StateObjective, tol: float) -> Status:
    """Narrow the bracket first, and search for a verdict only if that leaves it open.

    This is for an objective whose own witness mostly gives the verdict, and sooner than any other.
    Returns why the narrowing stopped.
    """
    scheduler, evidence = search.scheduler, Evidence(objective, search.evidence.tol)
    try:
        # Where a cheap test passes, its witness survives far more error than the bound's.
        try_criteria(scheduler, search.state, search.over.criteria(), search.plain)
        scheduler.turn_to(evidence)
        status = narrow(objective, scheduler, tol)
        is_open = evidence.excluding is None and search.evidence.excluding is None
        if is_open and status is not Status.TIME_LIMIT:
            scheduler.turn_to(search.evidence)
            # The bounds stand, also if the search for a verdict does not fit.
            with suppress(TooLargeError):
                search.run(VERDICT_EFFORT)
    finally:
        evidence.take_verdict(search.evidence)
        scheduler.turn_to(evidence)
    return status


@singledispatch
def narrow(objective: Objective, scheduler: Scheduler, tol: float) -> Status:
    """Narrow the bracket on an objective to ``tol``, and return why the work stopped.

    Cones take turns with column generation where that suits, and else with a descent. The families
    of objectives that have a better search are registered below.
    """
    inner = _columns(scheduler, objective, tol) or Descent(scheduler, tol)
    return _close_bracket(inner, Climb(scheduler, objective, "optimal", tol / 10), tol)


@narrow.register
def _narrow_linear(objective: Minimum, scheduler: Scheduler, tol: float) -> Status:
    """Narrow the bracket on a linear objective: a see-saw takes turns with the cones."""
    refuse_if_oversized(objective, scheduler.limits)
    scheduler.offer_witness(idle_witness(objective.over.dims), None, "eigenvalue")
    outer = LinearClimb(scheduler, objective, "optimal", tol / 10)
    return _close_bracket(seesaw_products(scheduler, objective), outer, tol)


@narrow.register
def _narrow_negativity(objective: GenuineNegativity, scheduler: Scheduler, tol: float) -> Status:
    """Narrow the bracket on the genuine negativity, whose rounds on few cuts give both bounds."""
    few_cuts = NegativityCuts(scheduler, scheduler.evidence).narrowing(tol)
    return scheduler.interleave([few_cuts], partial(_bracket_status, scheduler.evidence, tol))


@narrow.register
def _narrow_noise(objective: Noise, scheduler: Scheduler, tol: float) -> Status:
    """Narrow the bracket on a given noise: cones take turns with columns or bisecting fits."""
    outer = Climb(scheduler, objective, "optimal", tol / 10)
    if columns := _columns(scheduler, objective, tol):
        return _close_bracket(columns, outer, tol)
    fitter = ProductFitter(scheduler, objective, LocalMap.identity(objective.over.dims))
    return _close_bracket(bisect(scheduler, fitter, tol), outer, tol)


@narrow.register
def _narrow_white_noise(objective: WhiteNoise, scheduler: Scheduler, tol: float) -> Status:
    """Narrow the bracket on white noise: cheap tests first, then cones and a search from inside.

    That search is column generation where it suits, bisecting fits where they are quick, and else a
    descent.
    """
    if not scheduler.can_afford(
        "narrowing", 3 * costs.spectrum_seconds(len(objective.state.matrix))
    ):
        return Status.TIME_LIMIT
    plain = LocalMap.identity(objective.over.dims)
    # The verdict stops at the first test that fails, and only the best one solves their cone.
    criteria = [criterion for criterion in objective.over.criteria() if criterion.cone]
    try_criteria(scheduler, objective.state, criteria, plain)
    outer = WhiteNoiseClimb(scheduler, objective, "optimal", tol / 10)
    if columns := _columns(scheduler, objective, tol):
        return _close_bracket(columns, outer, tol)
    fitter = ProductFitter(scheduler, objective, plain)
    inner = bisect(scheduler, fitter, tol) if fitter.is_quick else Descent(scheduler, tol)
    return _close_bracket(inner, outer, tol)


@narrow.register
def narrow_by_tangents(
    objective: HasTangents,
    scheduler: Scheduler,
    tol: float,
    share: float = 0.0,
    effort: float = math.inf,
) -> Status:
    """Narrow the bracket on a smooth objective that is no SDP, by bounds on its tangents.

    It descends until the tangent is good, climbs until a cone is tight for it, and repeats.
    ``share`` of the value is tolerated besides ``tol``. With a finite ``effort`` for each, both run
    once.
    """
    evidence, descent = scheduler.evidence, Descent(scheduler, tol)
    inner = iter(descent)

    def tolerated() -> float:
        """Return the width that the bracket may keep: ``tol``, or ``share`` of the upper bound."""
        return max(tol, share * min(evidence.upper, 1e3))

    def has_settled() -> Status | None:
        """Return ``DECIDED`` once the descent has at most half the tolerated width left to gain."""
        return Status.DECIDED if 2 * descent.gap <= tolerated() else None

    def is_tight() -> Status | None:
        """Return ``STALLED`` once the descent's gap explains the width, so no cone can help."""
        is_tangents_fault = evidence.upper - evidence.lower <= 1.2 * descent.gap + tolerated() / 3
        return Status.STALLED if is_tangents_fault else None

    def first(goal: Goal) -> Goal:
        """Return a goal that is reached when the bracket closes, or else when ``goal`` is."""
        return lambda: _bracket_status(evidence, tolerated()) or goal()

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
            [iter(Climb(scheduler, tangent, "optimal", precision))], first(is_tight), effort
        )
        if not is_tight() or status is Status.OPTIMAL or effort < math.inf:
            break
        next(inner, None)
    return status


def _columns(scheduler: Scheduler, objective: Objective, tol: float) -> Search | None:
    """Return the search by column generation, or ``None`` if it does not suit the objective.

    It gets more turns while it may still reach the lower bound, as a higher cone would be wasted.
    """
    if not suits_columns(objective):
        return None
    return (
        cost if scheduler.expected > scheduler.evidence.lower else cost / SETTLED_WEIGHT
        for cost in ColumnGeneration(scheduler, objective, tol)
    )


def _close_bracket(inner: Iterable[float], outer: Climb, tol: float) -> Status:
    """Let a search from inside and a climb take turns on the bracket. Returns why they stopped."""
    scheduler, evidence = outer.scheduler, outer.scheduler.evidence

    def weighted(cost: float) -> float:
        """Return an inner step's price, raised once that search has little left to gain.

        The cones then get most of the time.
        """
        left, width = evidence.upper - scheduler.expected, evidence.upper - evidence.lower
        return cost * SETTLED_WEIGHT if left < width / SETTLED_WEIGHT**2 else cost

    return scheduler.interleave(
        [map(weighted, inner), iter(outer)], partial(_bracket_status, evidence, tol)
    )


def _bracket_status(evidence: Evidence, tol: float) -> Status | None:
    """Return ``OPTIMAL`` if the bounds are within ``tol``, or ``None`` while work is left.

    It is ``DECIDED`` if the lower bound alone answers the question.
    """
    if evidence.objective.is_hopeless(evidence.lower):
        return Status.DECIDED
    lower = max(evidence.lower, evidence.objective.least)
    return Status.OPTIMAL if evidence.upper - lower <= tol else None
