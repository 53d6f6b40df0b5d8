"""The search from outside: cones in order of estimated cost."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from operator import le

import numpy as np

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Backend, Settings, Stop
from sepmodel.bounds.run import Run
from sepmodel.certificates.schema import MAX_TERMS
from sepmodel.errors import TooLargeError
from sepmodel.linalg.hermitian import psd_factor, with_noise
from sepmodel.linalg.tensor import Groups
from sepmodel.model.averages import plain_frame
from sepmodel.model.cones.hierarchies import DPS, HT, PST, Cone
from sepmodel.model.criteria import transposed_across, transposed_witness
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, compression
from sepmodel.model.reductions.permutations import orbit_leaders
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.partitions import Mixture
from sepmodel.search.few_cuts import BYTES_PER_ENTRY, FewCuts, suits_few_cuts
from sepmodel.search.scheduler import Scheduler, Search, scale_prices
from sepmodel.solvers import costs
from sepmodel.support.wording import times

COST_GROWTH = 1.4
"""Skip levels that cost little more than the last: they are seldom much stronger either."""
RUNG_ITERATIONS = 2000
TINY_ENTRIES = 2000
"""So small a cone gives its verdict sooner than its symmetry could be found and used."""
HOPELESS_SHARE = {"admm": 0.2, "ipm": 0.02}
"""A cone is left once it can close no more than this share of the bracket. An interior-point
method is always a few steps from its end, and so gets more patience."""
PST_HANDICAP = 3
"""High levels of PST find witnesses cheaply, but those of DPS are more often tight."""
HIDDEN_MARGIN = 1e-5
"""If so large a margin is lost on the way back through the filter, no level can do better."""
IDLE_WEIGHT = 4
"""After a cone that added nothing, the next gets so much less of the time."""
FIRST_MIXTURE_WEIGHT = 1 / 4
"""Several searches from inside take turns with that cone, and none succeeds unless it fails."""
FEW_CUTS = 15
"""Up to here the first cone is quick with all of them."""
LEAST_ITERATIONS = 10
"""A cone is not started without the time for this many iterations."""


class Climb:
    """Iterate over it to solve one cone after another.

    ``objective`` is the one that was asked, or a tangent of it.
    """

    def __init__(self, scheduler: Scheduler, objective: Objective, stop: Stop, tol: float) -> None:
        self.scheduler, self.objective, self.stop, self.tol = scheduler, objective, stop, tol
        self._idle: list[Cone] = []
        """The cones that added nothing, since the last one that did."""

    def local_maps(self, parties: list[Party]) -> list[LocalMap]:
        """Each is climbed, for these choices of the party to copy."""
        return [LocalMap.identity(self.objective.over.dims, party) for party in parties]

    def is_answered(self, cone: Cone) -> bool:
        """Whether a cheap test has done this cone's work."""
        return False

    def review(self, run: Run) -> Generator[float, None, bool]:
        """Any further work on a cone that was solved. Returns whether to climb on."""
        yield from ()
        return True

    def __iter__(self) -> Search:
        over = self.objective.over
        frames = [Frame(self.objective, local) for local in self.local_maps(self._parties())]
        series = [
            self._affordable(frame, cones) for frame in frames for cones in over.hierarchies()
        ]
        finished: list[tuple[LocalMap, tuple[int, ...]]] = []
        for _, reduction in heapq.merge(*series, key=self._rank):
            cone, local = reduction.cone, reduction.frame.given
            levels = cone.levels(len(over.dims))
            is_implied = any(
                earlier is local and all(map(le, levels, done)) for earlier, done in finished
            )
            if is_implied or (max(levels) == 1 and finished):
                continue
            if (run := (yield from self.solve(reduction))) is None:
                continue
            if not (yield from self.review(run)):
                return
            is_done = run.status in (Status.OPTIMAL, Status.DECIDED, Status.STALLED)
            if is_done and (isinstance(cone, DPS | HT) or max(levels) == 1):
                finished.append((local, levels))

    def solve(self, reduction: Reduction) -> Generator[float, None, Run | None]:
        """Work on one cone. Returns ``None`` if the limits rule it out."""
        scheduler = self.scheduler
        before, weight = scheduler.evidence.lower, self._weight(reduction.cone)
        run = None
        if _can_take_few_cuts(scheduler, reduction):
            run = yield from scale_prices(
                FewCuts(scheduler, reduction, self._run).run(self.tol), weight
            )
        is_solved = run is not None and run.upper - scheduler.evidence.lower <= 2 * self.tol
        if not is_solved and iteration_cost(scheduler, reduction) is not None:
            run = yield from scale_prices(self._run(reduction, Auto()), weight)
        if run is None:
            return None
        is_idle = (
            self._is_bracketing and before > 0 and scheduler.evidence.lower < before + 10 * self.tol
        )
        self._idle = [*self._idle, reduction.cone] if is_idle else []
        return run

    @property
    def _is_bracketing(self) -> bool:
        return self.stop == "optimal" and self.objective is self.scheduler.evidence.objective

    def _run(
        self, reduction: Reduction, backend: Backend, steps: int | None = None
    ) -> Generator[float, None, Run]:
        """Solve a program. With ``steps`` of ADMM it is on few cuts, and proves nothing yet."""
        scheduler, limits, size = self.scheduler, self.scheduler.limits, reduction.size
        yield costs.building_seconds(size)
        scheduler.note(_name(reduction))
        settings = Settings(self.stop, self.tol, limits.remaining, RUNG_ITERATIONS, limits.memory)
        run = Run(reduction, backend, settings)
        prices = {"ipm": costs.interior_point_seconds(size), "admm": costs.admm_seconds(size)}
        for is_checked in run:
            if is_checked and steps is None:
                scheduler.offer_bound(run.bound, reduction.cone, run.source)
            scheduler.count(reduction.cone, run.source)
            yield prices.get(run.source, prices["admm"])
            if run.iterations == steps and run.source == "admm":
                break
            lower = scheduler.evidence.lower
            gain, need = max(run.upper - lower, 2 * self.tol), scheduler.expected - lower
            share = HOPELESS_SHARE.get(run.source, HOPELESS_SHARE["admm"])
            if self._is_bracketing and gain < share * need < math.inf:
                break
        return run

    def _weight(self, cone: Cone) -> float:
        """The factor on this cone's prices, which is larger the less the cone promises."""
        if isinstance(cone, Mixture) and cone.level == 1:
            return FIRST_MIXTURE_WEIGHT
        # That a level of PST added nothing does not speak against the tighter hierarchies.
        failures = sum(isinstance(cone, PST) or not isinstance(own, PST) for own in self._idle)
        return float(IDLE_WEIGHT ** min(failures, 2))

    def _parties(self) -> list[Party]:
        """Of two unequal parties both are copied in turn, the cheaper one first."""
        if chosen := self.scheduler.limits.extend:
            return [chosen]
        dims = self.objective.over.dims
        return ["a", "b"] if len(dims) == 2 and dims[0] != dims[1] else ["b"]

    def _rank(self, rung: tuple[float, Reduction]) -> float:
        cost, cone = rung[0], rung[1].cone
        levels = cone.levels(len(self.objective.over.dims))
        if self.stop != "optimal" or max(levels) <= 2:
            return cost
        # Further copies of one party gain little while several others have none.
        return cost * (PST_HANDICAP if isinstance(cone, PST) else max(1, levels.count(1) - 1))

    def _affordable(self, frame: Frame, cones: Iterator[Cone]) -> Iterator[tuple[float, Reduction]]:
        dims, last_cost, plain = frame.given.dims, 0.0, replace(frame, use_symmetry=False)
        is_tiny = self.stop == "verdict" and math.prod(dims) ** 2 <= TINY_ENTRIES
        # Even the size of a cone takes the frame's symmetry, and so a few decompositions.
        if not self.scheduler.can_afford("any cone", 3 * costs.spectrum_seconds(math.prod(dims))):
            return
        is_first_exact = replace(self.objective.over, dims=dims).is_ppt_exact
        for cone in cones:
            is_first = max(cone.levels(len(dims))) == 1
            if is_first_exact and not is_first:
                return
            if self.is_answered(cone):
                continue
            reduction = Reduction(plain, cone)
            is_tiny = is_tiny and reduction.size.entries <= TINY_ENTRIES
            if not is_tiny:
                reduction = Reduction(frame, cone)
            if _can_take_few_cuts(self.scheduler, reduction):
                yield 0.0, reduction
                continue
            if (cost := iteration_cost(self.scheduler, reduction)) is None:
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
    cost = costs.admm_seconds(size)
    seconds = LEAST_ITERATIONS * cost + costs.building_seconds(size)
    return (
        cost
        if scheduler.can_afford(_name(reduction), seconds, costs.splitting_bytes(size))
        else None
    )


def _can_take_few_cuts(scheduler: Scheduler, reduction: Reduction) -> bool:
    most = min(scheduler.limits.memory / BYTES_PER_ENTRY, MAX_TERMS)
    return suits_few_cuts(reduction) and reduction.size.entries <= most


def _name(reduction: Reduction) -> str:
    local, name = reduction.frame.given, str(reduction.cone)
    if local.restricts:
        name += f" on {times(local.dims)}"
    return f"{name} extending a" if local.extend == "a" else name


class WhiteNoiseClimb(Climb):
    """White noise allows more local maps, and eigenvalues have solved its spectral cones.

    ``filtered`` gives the map for each party that may be copied.
    """

    objective: WhiteNoise

    def __init__(
        self,
        scheduler: Scheduler,
        objective: WhiteNoise,
        stop: Stop,
        tol: float,
        filtered: Callable[[Party], LocalMap] | None = None,
    ) -> None:
        super().__init__(scheduler, objective, stop, tol)
        self._filtered = filtered

    def local_maps(self, parties: list[Party]) -> list[LocalMap]:
        if self._filtered is not None:
            return list(map(self._filtered, parties))
        state = self.objective.state
        compressions = (compression(state.grouped, state.dims, party) for party in parties)
        return [*super().local_maps(parties), *filter(None, compressions)]

    def is_answered(self, cone: Cone) -> bool:
        return cone.is_spectral(len(self.objective.over.dims))

    def review(self, run: Run) -> Generator[float, None, bool]:
        local, state = run.reduction.frame.given, self.objective.state
        if self._filtered is None or local.is_even:
            return True
        if run.program_lower > HIDDEN_MARGIN and run.lower < 1e-12:
            self.scheduler.give_hint(
                "the filtered state has a witness, but rounding errors could explain it"
            )
            return False
        if run.lower > 0 and state.uncertainty > 0:
            # The margin was lost in the uncertainty. Without the filter it can be larger.
            plain = Frame(self.objective, LocalMap.identity(state.dims, local.extend))
            yield from self.solve(Reduction(plain, run.reduction.cone))
        return True


class LinearClimb(Climb):
    """Each single transpose comes first: Tr(Gσ) is at least the least eigenvalue of G^Γ."""

    objective: Minimum

    def __iter__(self) -> Search:
        scheduler, cost, over = self.scheduler, self.objective.cost, self.objective.over
        each, plain = costs.spectrum_seconds(len(cost)), LocalMap.identity(over.dims)
        for cut in unlike_cuts(self.objective) if len(over.ppt_cuts) > FEW_CUTS else ():
            if not scheduler.can_afford("single transposes", 3 * each):
                break
            image = transposed_across(cost, over.dims, cut)
            if (least := np.linalg.eigvalsh(image)[0]) > scheduler.evidence.lower + self.tol:
                root = psd_factor(with_noise(image, -least))
                scheduler.offer_witness(transposed_witness(root, plain, cut), None, "eigenvalue")
            yield each / 4
        yield from super().__iter__()


def unlike_cuts(objective: Objective) -> tuple[Groups, ...]:
    """Of the cuts across which the set is PPT, one of each orbit under the data's permutations."""
    permutations = plain_frame(objective).with_permutations.permutations
    return orbit_leaders(objective.over.ppt_cuts, permutations)
