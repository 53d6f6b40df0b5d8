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
"""The least ratio of a level's cost to that of the last. Levels that cost little more are skipped,
as they are seldom much stronger either."""
RUNG_ITERATIONS = 2000
TINY_ENTRIES = 2000
"""The size, in entries, up to which a cone is solved for a verdict without symmetry. So small a
cone gives its verdict sooner than its symmetry could be found and used."""
HOPELESS_SHARE = {"admm": 0.2, "ipm": 0.02}
"""For each solver, the least share of the gap up to the scheduler's ``expected`` value that a cone
must still be able to close, or it is left. An interior-point method is always a few steps from its
end, and so gets more patience."""
PST_HANDICAP = 3
"""The factor on the cost of PST's high levels, in ranking cones for an optimum. They find witnesses
cheaply, but those of DPS are more often tight."""
HIDDEN_MARGIN = 1e-5
"""The margin of a filtered state that ends the climb, if it is lost on the way back through the
filter. No level can then do better."""
IDLE_WEIGHT = 4
"""The factor by which a cone gets less of the time, after one that added nothing."""
FIRST_MIXTURE_WEIGHT = 1 / 4
"""The factor on the prices of a mixture's first cone. Several searches from inside take turns with
that cone, and none succeeds unless it fails."""
FEW_CUTS = 15
"""The number of cuts up to which the first cone is quick with all of them."""
LEAST_ITERATIONS = 10
"""The number of iterations for which there must be time, or a cone is not started."""


class Climb:
    """The search for lower bounds from outside. Iterate over it to solve one cone after another.

    ``objective`` is the one that was asked, or a tangent of it.
    """

    def __init__(self, scheduler: Scheduler, objective: Objective, stop: Stop, tol: float) -> None:
        self.scheduler, self.objective, self.stop, self.tol = scheduler, objective, stop, tol
        self._idle: list[Cone] = []
        """The cones that added nothing, since the last one that did."""

    def local_maps(self, parties: list[Party]) -> list[LocalMap]:
        """Return the local maps to solve cones under, for these choices of the party to copy."""
        return [LocalMap.identity(self.objective.over.dims, party) for party in parties]

    def is_answered(self, cone: Cone) -> bool:
        """Whether a cheap test has done this cone's work."""
        return False

    def review(self, run: Run) -> Generator[float, None, bool]:
        """Do any further work on a cone that was solved, and return whether to climb on."""
        yield from ()
        return True

    def __iter__(self) -> Search:
        """Solve the cones in order of cost, skipping those that are implied, and yield prices."""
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
        """Work on one cone, on few cuts first where that suits, and yield each step's price.

        Returns the run, or ``None`` if the limits rule the cone out.
        """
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
        """Whether these cones are solved for the best bound on the user's own objective.

        Otherwise they are solved only until a first witness, or for a linearisation of it.
        """
        return self.stop == "optimal" and self.objective is self.scheduler.evidence.objective

    def _run(
        self, reduction: Reduction, backend: Backend, steps: int | None = None
    ) -> Generator[float, None, Run]:
        """Run a backend on a program, yielding each step's price, and return the run.

        Its bounds go to the scheduler, and it is left once it can gain too little. With ``steps``
        it is on few cuts: ADMM stops after so many, and no bound is offered, as it proves nothing
        yet.
        """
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
        """Return the factor on this cone's prices, which is larger the less the cone promises."""
        if isinstance(cone, Mixture) and cone.level == 1:
            return FIRST_MIXTURE_WEIGHT
        # That a level of PST added nothing does not speak against the tighter hierarchies.
        failures = sum(isinstance(cone, PST) or not isinstance(own, PST) for own in self._idle)
        return float(IDLE_WEIGHT ** min(failures, 2))

    def _parties(self) -> list[Party]:
        """List the parties to copy: the user's choice, both of two unequal parties, or else "b".

        Where both are copied, the ranking of the cones puts the cheaper one first.
        """
        if chosen := self.scheduler.limits.extend:
            return [chosen]
        dims = self.objective.over.dims
        return ["a", "b"] if len(dims) == 2 and dims[0] != dims[1] else ["b"]

    def _rank(self, rung: tuple[float, Reduction]) -> float:
        """Return the key by which a (cost, reduction) is ordered: its cost, times any handicap."""
        cost, cone = rung[0], rung[1].cone
        levels = cone.levels(len(self.objective.over.dims))
        if self.stop != "optimal" or max(levels) <= 2:
            return cost
        # Further copies of one party gain little while several others have none.
        return cost * (PST_HANDICAP if isinstance(cone, PST) else max(1, levels.count(1) - 1))

    def _affordable(self, frame: Frame, cones: Iterator[Cone]) -> Iterator[tuple[float, Reduction]]:
        """Yield (cost of an iteration, reduction) for a hierarchy's cones, while the limits allow.

        It skips a cone that a cheap test has answered, or that costs little more than the last. One
        that is solved on few cuts counts as free.
        """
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
    """Return the modelled seconds of an ADMM iteration, or ``None`` if the limits bar the cone."""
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
    """Whether the program suits few cuts, and all partitions fit the memory and a certificate."""
    most = min(scheduler.limits.memory / BYTES_PER_ENTRY, MAX_TERMS)
    return suits_few_cuts(reduction) and reduction.size.entries <= most


def _name(reduction: Reduction) -> str:
    """Return the cone's name for the user, with any smaller space and any copying of party a."""
    local, name = reduction.frame.given, str(reduction.cone)
    if local.restricts:
        name += f" on {times(local.dims)}"
    return f"{name} extending a" if local.extend == "a" else name


class WhiteNoiseClimb(Climb):
    """The climb for white noise, which allows more local maps than other objectives do.

    It skips the spectral cones, which eigenvalues have solved. ``filtered`` gives the map for each
    party that may be copied.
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
        """Return each party's filter if there are any, or else the identities and compressions."""
        if self._filtered is not None:
            return list(map(self._filtered, parties))
        state = self.objective.state
        compressions = (compression(state.grouped, state.dims, party) for party in parties)
        return [*super().local_maps(parties), *filter(None, compressions)]

    def is_answered(self, cone: Cone) -> bool:
        """Whether the cone is spectral, so that the cheap tests' eigenvalues have solved it."""
        return cone.is_spectral(len(self.objective.over.dims))

    def review(self, run: Run) -> Generator[float, None, bool]:
        """Follow up a witness that was found under a filter, and return whether to climb on.

        The climb ends if rounding hides the witness's margin. If the state's uncertainty does, the
        cone is solved again without the filter.
        """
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
    """The climb for a linear objective Tr(Gσ). With many cuts, single transposes come first.

    Across each cut, Tr(Gσ) is at least the least eigenvalue of G^Γ.
    """

    objective: Minimum

    def __iter__(self) -> Search:
        """Offer each single transpose's bound if the cuts are many, and then solve the cones."""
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
    """Return one of the set's PPT cuts from each orbit under the data's permutations."""
    permutations = plain_frame(objective).find_full_symmetry().permutations
    return orbit_leaders(objective.over.ppt_cuts, permutations)
