"""The search from outside: cones in order of estimated cost."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from operator import le

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Settings, Stop
from sepmodel.bounds.run import Run
from sepmodel.errors import TooLargeError
from sepmodel.model.cones.hierarchies import DPS, PST, Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, compression
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs
from sepmodel.support.memory import too_large
from sepmodel.support.wording import times

COST_GROWTH = 1.4
"""Skip levels that cost little more than the last: they are seldom much stronger either."""
RUNG_ITERATIONS = 2000
TINY_ENTRIES = 2000
"""So small a cone gives its verdict sooner than its symmetry could be found and used."""
HOPELESS_SHARE = 0.2
"""A cone is left once it can close no more than this share of the bracket."""
PST_HANDICAP = 3
"""High levels of PST find witnesses cheaply, but those of DPS are more often tight."""
HIDDEN_MARGIN = 1e-5
"""If so large a margin is lost on the way back through the filter, no level can do better."""
LEAST_ITERATIONS = 10
"""A cone is not started without the time for this many iterations."""


def climb(
    scheduler: Scheduler,
    objective: Objective,
    stop: Stop,
    tol: float,
    local_map: Callable[[Party], LocalMap] | None = None,
) -> Search:
    """Solve over one cone after another. ``objective`` is the one asked, or a tangent of it."""
    dims, parties = objective.over.dims, _parties(scheduler)
    maps = [local_map(p) if local_map else LocalMap.identity(dims, p) for p in parties]
    if stop == "optimal" and isinstance(objective, WhiteNoise):
        maps += filter(None, (compression(objective.state.grouped, dims, p) for p in parties))
    frames = [Frame(objective, local) for local in maps]
    series = [
        _affordable(scheduler, f, c, stop) for f in frames for c in objective.over.hierarchies()
    ]
    finished: list[tuple[LocalMap, tuple[int, ...]]] = []

    def rank(rung: tuple[float, Reduction]) -> float:
        cost, cone = rung[0], rung[1].cone
        is_weak = stop == "optimal" and isinstance(cone, PST) and cone.level > 2
        return cost * PST_HANDICAP if is_weak else cost

    for _, reduction in heapq.merge(*series, key=rank):
        cone, local = reduction.cone, reduction.frame.given
        levels = cone.levels(len(dims))
        is_implied = any(own is local and all(map(le, levels, done)) for own, done in finished)
        if is_implied or (max(levels) == 1 and finished):
            continue
        if (run := (yield from _solve(scheduler, reduction, stop, tol))) is None:
            continue
        if stop == "verdict" and isinstance(objective, WhiteNoise) and not local.is_even:
            if run.program_lower > HIDDEN_MARGIN and run.lower < 1e-12:
                scheduler.hint = (
                    "the filtered state has a witness, but rounding errors could explain it"
                )
                return
            if run.lower > 0 and objective.state.uncertainty > 0:
                # The margin was lost in the uncertainty. Without the filter it can be larger.
                plain = Frame(objective, LocalMap.identity(dims, local.extend))
                yield from _solve(scheduler, Reduction(plain, cone), stop, tol)
        is_done = run.status in (Status.OPTIMAL, Status.DECIDED, Status.STALLED)
        if is_done and (isinstance(cone, DPS) or max(levels) == 1):
            finished.append((local, levels))


def refuse_if_oversized(scheduler: Scheduler) -> None:
    """Many parties whose first cone does not fit are refused, and not searched in vain."""
    objective, allowed = scheduler.evidence.objective, scheduler.limits.memory
    if len(dims := objective.over.dims) == 2:
        return
    cone = next(objective.over.hierarchies()[0])
    size = Reduction(Frame(objective, LocalMap.identity(dims)), cone).size
    if (needed := costs.splitting_bytes(size)) > allowed:

        def fits(count: int) -> bool:
            fewer = next(replace(objective.over, dims=dims[:count]).hierarchies()[0])
            return (
                costs.splitting_bytes(fewer.size(dims[:count], Symmetry(None, size.is_complex)))
                <= allowed
            )

        raise too_large(
            f"{cone} on {len(dims)} parties", needed, allowed, fewer_parties(len(dims), fits)
        )


def fewer_parties(count: int, fits: Callable[[int], bool]) -> str:
    most = next((fewer for fewer in range(count - 1, 2, -1) if fits(fewer)), 2)
    remedies = "trace some out with keep, group them with parties, test one cut"
    return f"{most} such parties would fit: {remedies}"


def _parties(scheduler: Scheduler) -> list[Party]:
    """Of two unequal parties both are on the ladder, where the cheaper one comes first."""
    dims, chosen = scheduler.evidence.objective.over.dims, scheduler.limits.extend
    return [chosen] if chosen else ["a", "b"] if len(dims) == 2 == len(set(dims)) else ["b"]


def _affordable(
    scheduler: Scheduler, frame: Frame, cones: Iterator[Cone], stop: Stop
) -> Iterator[tuple[float, Reduction]]:
    dims, last_cost, plain = frame.given.dims, 0.0, replace(frame, use_symmetry=False)
    is_tiny = stop == "verdict" and math.prod(frame.given.dims) ** 2 <= TINY_ENTRIES
    # Even the size of a cone takes the frame's symmetry, and so a few decompositions.
    if not scheduler.can_afford(
        "any cone", 3 * costs.spectrum_seconds(math.prod(frame.given.dims))
    ):
        return
    for cone in cones:
        is_first = max(cone.levels(len(dims))) == 1
        if not is_first and replace(frame.objective.over, dims=dims).is_ppt_exact:
            return
        if isinstance(frame.objective, WhiteNoise) and cone.is_ppt(len(dims)):
            continue  # Eigenvalues have answered this one.
        is_tiny = is_tiny and (reduction := Reduction(plain, cone)).size.entries <= TINY_ENTRIES
        if not is_tiny:
            reduction = Reduction(frame, cone)
        if (cost := iteration_cost(scheduler, reduction)) is None:
            return
        if cost >= COST_GROWTH * last_cost:
            last_cost = 0.0 if is_first else cost
            yield cost, reduction


def iteration_cost(scheduler: Scheduler, reduction: Reduction) -> float | None:
    """Of one iteration, or ``None`` if the limits rule the cone out."""
    try:
        size = reduction.size
    except TooLargeError:
        return None
    cost = costs.splitting_seconds(size)
    seconds = LEAST_ITERATIONS * cost + costs.building_seconds(size)
    return (
        cost
        if scheduler.can_afford(_name(reduction), seconds, costs.splitting_bytes(size))
        else None
    )


def _name(reduction: Reduction) -> str:
    local = reduction.frame.given
    where = f" on {times(local.dims)}" * local.restricts
    return f"{reduction.cone}{where}{' extending a' * (local.extend == 'a')}"


def _solve(
    scheduler: Scheduler, reduction: Reduction, stop: Stop, tol: float
) -> Generator[float, None, Run | None]:
    if (cost := iteration_cost(scheduler, reduction)) is None:
        return None
    scheduler.note(_name(reduction))
    limits = scheduler.limits
    run = Run(
        reduction, Auto(), Settings(stop, tol, limits.remaining, RUNG_ITERATIONS, limits.memory)
    )
    newton_cost = costs.interior_point_seconds(reduction.size)
    is_bracketing = stop == "optimal" and reduction.frame.objective is scheduler.evidence.objective
    for is_checked in run:
        if is_checked:
            scheduler.offer_bound(run.bound, reduction.cone, run.source)
        scheduler.count(reduction.cone, run.source)
        yield newton_cost if run.source == "ipm" else cost
        gain, need = (
            run.upper - scheduler.evidence.lower,
            scheduler.expected - scheduler.evidence.lower,
        )
        if is_bracketing and max(gain, 2 * tol) < HOPELESS_SHARE * need < math.inf:
            break
    return run
