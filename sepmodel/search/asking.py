"""From a search's evidence to a result, also when Ctrl-C ends it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sepmodel.bounds.evidence import Evidence, Membership, Verdict
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, norm, trace, with_noise
from sepmodel.model.objectives.noise import GivenNoise, WhiteNoise
from sepmodel.model.objectives.objective import StateObjective
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.results.result import Interrupted, Result
from sepmodel.search.hierarchy import fewer_parties
from sepmodel.search.scheduler import Limits, Scheduler
from sepmodel.solvers import costs
from sepmodel.support.process_settings import single_thread

Answer = TypeVar("Answer")


def concluded(work: Callable[[], Status], answer: Callable[[Status], Answer]) -> Answer:
    with single_thread():
        try:
            return answer(work())
        except KeyboardInterrupt:
            raise Interrupted(answer(Status.INTERRUPTED)) from None


def checked_set(dims: tuple[int, ...], against: str, limits: Limits) -> StateSet:
    over = set_named(against).on(dims)
    if limits.extend and len(dims) > 2:
        raise OptionError("extend chooses between two parties; leave it out, or give a cut")
    refuse_if_slow(over, limits)
    return over


def refuse_if_slow(over: StateSet, limits: Limits) -> None:
    """The partitions multiply with each party, and each takes a decomposition at least."""
    dims = over.dims

    def seconds(count: int) -> float:
        fewer = replace(over, dims=dims[:count]).pure_states
        return len(fewer.partitions) * costs.spectrum_seconds(fewer.order)

    allowed = max(limits.remaining, 0) + 1
    if len(dims) > 2 and (needed := seconds(len(dims))) > allowed:
        remedy = fewer_parties(len(dims), lambda count: seconds(count) <= allowed)
        raise TooLargeError(
            f"the first tests on {len(dims)} parties need about {needed:.2g} s, above the time "
            f"limit; {remedy}, or raise time_limit (--time-limit)"
        )


def start_on(
    state: State, against: str, tol: float, limits: Limits
) -> tuple[Scheduler, Membership]:
    # The input's own eigenvalues are known by now. A verdict takes at least one set more.
    needed = costs.spectrum_seconds(len(state.matrix)) * (
        1 if np.iscomplexobj(state.matrix) else 0.3
    )
    if len(state.dims) == 2 and needed > limits.remaining + 1:
        raise TooLargeError(
            f"the first test on a state of order {len(state.matrix)} needs about {needed:.2g} s, "
            "more than is left of the time limit; raise time_limit (--time-limit)"
        )
    evidence = Membership(WhiteNoise(checked_set(state.dims, against, limits), state), tol)
    return Scheduler(evidence, limits), evidence


def route_fields(scheduler: Scheduler, status: Status, is_open: bool) -> dict[str, Any]:
    """What every kind of result says about the search behind it."""
    is_inside = scheduler.evidence.verdict is Verdict.SEPARABLE
    cone, backend = scheduler.member_route if is_inside else scheduler.witness_route
    return {
        "status": status,
        "cone": cone,
        "backend": ", ".join(scheduler.workers) if is_open and scheduler.workers else backend,
        "iterations": scheduler.iterations,
        "seconds": scheduler.seconds,
        "tried": tuple(scheduler.tried),
        "skipped": tuple(f"{work} {why}" for work, why in scheduler.skipped.items()),
        "advice": limit_advice(status),
    }


def limit_advice(status: Status) -> str:
    return {
        Status.TIME_LIMIT: "allow more time with time_limit (--time-limit)",
        Status.MEMORY_LIMIT: "higher levels need a larger memory_limit (--memory-limit)",
        Status.INTERRUPTED: "the bounds so far hold; run it again to let it finish",
        Status.ITERATION_LIMIT: "allow more iterations with max_iterations (--max-iterations)",
    }.get(status, "")


def hopeless_advice(lower: float) -> str:
    return "up to that bound no amount of this noise helps" * (lower < math.inf)


def search_result(scheduler: Scheduler, membership: Membership, status: Status) -> Result:
    evidence = scheduler.evidence
    proved = evidence_fields(evidence, evidence.upper)
    route = route_fields(scheduler, status, evidence.verdict is Verdict.INCONCLUSIVE)
    route["advice"] = _advice(scheduler, membership, status)
    return Result(**proved, **route)


def evidence_fields(
    evidence: Evidence, upper: float, member: Array | None = None
) -> dict[str, Any]:
    """``upper`` and ``member`` may be a chosen cone's own, which prove nothing about the set."""
    objective, bound, inside = evidence.objective, evidence.bound, evidence.inside
    assert isinstance(objective, StateObjective)
    state, witness, radius, within = objective.state, None, None, 0.0
    if bound is not None and bound.excludes:
        witness = state.in_given_order(bound.witness.matrix)
        radius = objective.margin(bound.witness.matrix) / norm(witness)
    elif inside is not None:
        radius, within = inside.radius, max(inside.upper, 0.0)

    points = [] if member is None else [member]
    if isinstance(objective, WhiteNoise) and upper < math.inf:
        points.append(with_noise(state.grouped, max(upper, 0)))
    if evidence.member is not None and (upper > 0 or not points):
        points.append(evidence.member)
    states = [point / trace(point) for point in points if trace(point) > 1e-100]
    nearby = min(states, key=lambda point: norm(point - state.grouped), default=None)
    return {
        "state": state,
        "verdict": evidence.verdict,
        "lower": float(max(min(evidence.lower, upper), objective.least)),
        "upper": float(upper),
        "witness": witness,
        "nearby": None if nearby is None else np.asarray(state.in_given_order(nearby)),
        "certificate": evidence.certificate(state.grouping),
        "decomposition": evidence.decomposition,
        "radius": radius,
        "within": within,
        "objective": objective.name,
        "against": objective.over.name,
        "noise_trace": trace(objective.noise) if isinstance(objective, GivenNoise) else None,
    }


def _advice(scheduler: Scheduler, membership: Membership, status: Status) -> str:
    evidence, state = scheduler.evidence, membership.state
    over, uncertainty = evidence.objective.over, state.uncertainty
    if evidence.objective.is_hopeless(evidence.lower):
        return hopeless_advice(evidence.lower)
    if (
        isinstance(evidence.objective, GivenNoise)
        and evidence.upper == math.inf
        and status is Status.STALLED
    ):
        return "no amount of this noise was found that helps, and there may be none"
    if evidence.verdict is not Verdict.INCONCLUSIVE or status is Status.INTERRUPTED:
        return limit_advice(status)
    is_near = membership.is_within_uncertainty and uncertainty > 1e-12
    if is_near or (uncertainty > 1e-12 and membership.lower > membership.tol):
        cause = f"a {over.inside} state lies within" if is_near else "no witness survives"
        remedy = {
            "stated": "only a more precise measurement can decide",
            "estimated": "give more digits, or state the true uncertainty (--uncertainty)",
        }.get(state.uncertainty_source, "")
        return f"{cause} the input's uncertainty of {uncertainty:.2g}: {remedy}"
    if scheduler.hint or membership.upper <= membership.tol:
        cause = (
            scheduler.hint
            or f"it is {over.inside} to within tol, but not once its local filter is undone"
        )
        return f"{cause}: rounding hides the answer, so test the state before it was filtered"
    if (
        state.least_eigenvalue < -membership.tol
        and membership.lower <= -state.least_eigenvalue + membership.tol
    ):
        return (
            "the matrix is not positive, which is no entanglement: "
            "state its uncertainty (--uncertainty)"
        )
    return limit_advice(status) or "the state may be on the boundary: try a larger tol (--tol)"
