"""The genuine negativity on few cuts, in rounds like those of ``few_cuts``.

Its best witness is huge where the state is small. So here each cut works in the state's frame, and
what a cut lacks is added to W in that frame, and not as a multiple of I.
"""

import math
from collections.abc import Generator, Iterator
from functools import cache, cached_property, partial
from itertools import count, islice
from time import perf_counter
from typing import NamedTuple

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.bounds.relaxed_repair import Cut, capped_witness, exact_split, raise_to_cover
from sepmodel.certificates.proofs import Split
from sepmodel.certificates.schema import MAX_TERMS
from sepmodel.errors import TooLargeError
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import cuts
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.hierarchies import PST
from sepmodel.model.cones.size import Size, summand_size
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.partitions import Mixture
from sepmodel.search.few_cuts import (
    BYTES_PER_ENTRY,
    best_cover,
    first_few,
    in_batches,
    partitions_to_add,
)
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs
from sepmodel.solvers.admm import anderson_iterates
from sepmodel.solvers.relaxed_splitting import RelaxedIterate, RelaxedSplitting
from sepmodel.solvers.state_frame import StateFrame
from sepmodel.support.threads import side_by_side

WORK = "few cuts"
FIRST_GAP = 2e-3
"""The first round's gap. Most of the missing cuts show at it, and it takes few iterations."""
GAP_RATIO = 30
LAST_GAP = 0.75
"""The gap of the last round, as a share of the tolerance. The rest is for the other cuts."""
ROUGH_SHARE = 0.7
"""The gap that will do for a mere witness, as a share of the upper bound."""
ROUND_ITERATIONS = 6000
FIRST_CHECK, CHECK_SPACING, FEWEST_UNCHECKED = 20, 1.5, 8
LEAST_NOISE = 1e-13
SIZE_POWER, LEAST_TRACE = 0.25, 3e-3
"""The power of its trace in which a cut's unknown is measured, so that light ones keep up, and the
least trace that counts."""

# These are shares of a round's gap.
NOISE_SHARE = 1 / 8
"""The share that the white noise, which keeps W small, may cost."""
SLACK_SHARE = 0.1
"""The share that is added to W, so that the other cuts have room."""
COVERING_SHARE = 0.2
"""The share that the other cuts may cost in all."""

TYPICAL_STEPS = 6
"""The number of steps that a cut typically takes to find its Q."""


class Solved(NamedTuple):
    """The end of a solve on the few cuts: its W, and whether it reached the gap before a limit."""

    witness: Array
    has_converged: bool


class NegativityCuts:
    """Finds both bounds on the genuine negativity, or just a witness.

    Each round solves for ρ + εI, and asks for a smaller gap than the last. The white noise ε is as
    large as that gap allows, since it keeps W small.
    """

    def __init__(self, scheduler: Scheduler, evidence: Evidence) -> None:
        """Set up a search whose splits go into ``evidence``, and its witnesses to the scheduler."""
        objective = evidence.objective
        assert isinstance(objective, GenuineNegativity)
        self._scheduler, self._evidence, self._objective = scheduler, evidence, objective
        frame = Frame(objective, LocalMap.identity(objective.over.dims))
        self._reduction = Reduction(frame, Mixture(PST(1)))
        self._duals: dict[Cut, Array] = {}
        """The latest Q of every cut."""
        self._parts: dict[Cut, Array] = {}
        """The latest part Z of each of the few cuts."""
        self._penalty: float | None = None
        self._noise = math.inf
        self._reserve = 0.0
        """The seconds that must be left for the other cuts, or a round would prove nothing."""
        self._size = cache(self._find_size)
        # Whatever the time limit, there is an upper bound.
        self._offer(objective.whole_across(cuts(objective.over.dims)[0]))

    def narrowing(self, tol: float) -> Search:
        """Narrow both bounds in rounds of an ever smaller gap, down to ``tol``, yielding prices.

        Raises ``TooLargeError`` if a proof for all cuts would be too large to check.
        """
        if self._is_too_large():
            raise TooLargeError(
                f"a proof for all cuts of {len(self._objective.over.dims)} parties would be too "
                "large to check; trace some out with keep, or group them with parties"
            )
        last_gap = LAST_GAP * tol
        gap = max(FIRST_GAP, last_gap)
        if (witness := (yield from self._start(gap))) is None:
            return
        while gap > tol / 100:
            witness, has_converged = yield from self._solve(witness, gap)
            deficits = (yield from self._cover(witness, gap)) if witness @ self._state < 0 else {}
            if not has_converged:
                return
            has_grown = self._add_worst(deficits, gap)
            if gap > last_gap and (not has_grown or sum(deficits.values()) < 3 * gap):
                gap = max(gap / GAP_RATIO, last_gap)
            elif not has_grown:
                gap *= 0.6

    def refuting(self) -> Search:
        """Seek any witness against the PPT mixtures, in rough rounds.

        It gives up once the upper bound shows that the measure is small.
        """
        if self._is_too_large() or (witness := (yield from self._start(FIRST_GAP))) is None:
            return
        share = ROUGH_SHARE
        while self._evidence.upper > FIRST_GAP / share:
            witness, has_converged = yield from self._solve(witness, FIRST_GAP, share)
            if not has_converged or (margin := -float(witness @ self._state)) <= 0:
                return
            if not self._add_worst((yield from self._cover(witness, 2 * margin)), margin):
                share /= 3

    def _is_too_large(self) -> bool:
        """Whether a proof for all cuts would have more entries than a certificate may hold."""
        return (size := self._size()) is not None and size.entries > MAX_TERMS

    def _find_size(self) -> Size | None:
        """Find the symmetry and return the whole cone's size, or ``None`` if there is no time."""
        reduction, order = self._reduction, len(self._objective.factor)
        if not self._scheduler.can_afford(WORK, 3 * costs.spectrum_seconds(order)):
            return None
        return reduction.cone.size(reduction.frame.local.dims, reduction.symmetry)

    @cached_property
    def _state(self) -> Array:
        """The state ρ, in the coordinates of the reduction's layout."""
        return self._reduction.layout.coordinates(self._reduction.frame.images[0])

    def _start(self, gap: float) -> Generator[float, None, Array | None]:
        """Set up every cut. Returns 0 as a first W, or ``None`` if the limits rule the work out."""
        scheduler, size = self._scheduler, self._size()
        if size is None or not scheduler.can_afford(WORK, 0, BYTES_PER_ENTRY * size.entries):
            return None
        covering = TYPICAL_STEPS * costs.splitting_seconds(size)
        self._reserve = min(covering, scheduler.limits.remaining / 2)
        self._noise = NOISE_SHARE * gap / len(self._objective.factor)
        yield from self._choose_cuts()
        return np.zeros_like(self._state)

    def _choose_cuts(self) -> Search:
        """Build every cut, and start with as many as there are parties, by least negativity."""
        reduction, state = self._reduction, self._state
        dims, symmetry = reduction.frame.local.dims, reduction.symmetry
        self._scheduler.note(WORK)

        def built(spec: ExtensionSpec) -> tuple[Cut, float]:
            """Return the cut of this blueprint, and the state's negativity across it."""
            cut = Cut(reduction, reduction.cone.summand(spec, symmetry), state)
            return cut, cut.negativity(state)

        negativities: dict[Cut, float] = {}
        each = costs.spectrum_seconds(math.prod(dims))
        for specs in in_batches(reduction.cone.blueprints(dims, symmetry)):
            yield each * len(specs)
            negativities.update(side_by_side(built, specs, [each / 2] * len(specs)))
        ranked = sorted(negativities, key=lambda cut: round(negativities[cut], 10))
        self._offer(self._objective.whole_across(ranked[0].spec.groups))
        self._duals = {cut: np.zeros(cut.frame.transposed.blocks.entries) for cut in ranked}
        few = first_few(ranked, [len(cut.routes) for cut in ranked], len(dims))
        self._parts = {cut: cut.frame.copied(state) / len(few) for cut in few}
        yield each

    def _solve(
        self, witness: Array, gap: float, share: float = 0.0
    ) -> Generator[float, None, Solved]:
        """Iterate on the few cuts until their gap is ``gap``, or this share of the upper bound."""
        scheduler, reduction, few = self._scheduler, self._reduction, list(self._parts)
        cone = ConeData(reduction.frame.local.dims, reduction.symmetry, [c.summand for c in few])
        frame, cost = StateFrame(cone, self._state), sum(map(_step_seconds, few))
        each = costs.spectrum_seconds(len(self._objective.factor))
        checking = 2 * cost + each * sum(len(cut.routes) for cut in few)
        self._reduce_noise(witness, gap)
        steps = self._steps(frame, witness)
        last_check, gap_per_error = 0, math.inf
        for number in count(1):
            step = next(steps)
            scheduler.count(reduction.cone, "admm")
            yield cost
            if is_late := scheduler.limits.remaining < self._reserve:
                scheduler.run_out_of_time()
            is_last = is_late or number >= ROUND_ITERATIONS
            is_due = number >= FIRST_CHECK + CHECK_SPACING * last_check
            wanted = max(gap, share * self._evidence.upper)
            is_promising = (
                number >= last_check + FEWEST_UNCHECKED and gap_per_error * step.error <= wanted
            )
            if not (is_last or is_due or is_promising):
                continue
            yield checking
            witness = self._check(step, cone)
            reached = self._evidence.upper + witness @ self._state
            if reached <= max(gap, share * self._evidence.upper) or is_last:
                return Solved(witness, not is_last)
            if self._reduce_noise(witness, gap):
                steps = self._steps(frame, step.witness)
            last_check, gap_per_error = number, reached / max(step.error, 1e-300)
        raise AssertionError

    def _steps(self, frame: StateFrame, witness: Array) -> Iterator[RelaxedIterate]:
        """Return ADMM's iterates on the few cuts, started from this W and the latest Z and Q."""
        target = self._state + self._noise * self._reduction.layout.identity
        identity = self._reduction.layout.identity
        traces = np.array(
            [cut.frame.marginal @ part @ identity for cut, part in self._parts.items()]
        )
        sizes = traces.clip(LEAST_TRACE) ** SIZE_POWER
        splitting = RelaxedSplitting(
            frame, self._noise, target=target, penalty=self._penalty, sizes=sizes
        )
        transposed = [self._duals[cut] @ cut.frame.transposed.matrix for cut in self._parts]
        duals = frame.transposed.matrix @ np.concatenate(transposed)
        parts = np.concatenate(list(self._parts.values()))
        return anderson_iterates(splitting, splitting.point_at(parts, witness, duals))

    def _check(self, step: RelaxedIterate, cone: ConeData) -> Array:
        """Keep the iterate, and offer its upper bound. Returns its W, mended for the few cuts."""
        self._penalty = step.splitting.penalty
        transposed = step.transposed_duals @ step.splitting.frame.transposed.matrix
        for cut, span in zip(self._parts, cone.spans, strict=True):
            self._parts[cut] = step.extension[span]
            self._duals[cut] = cut.frame.transposed.matrix @ transposed[span]
        few = list(self._parts)
        clipped = side_by_side(lambda c: c.clipped(self._duals[c]), few, [c.seconds for c in few])
        self._duals.update(zip(few, clipped, strict=True))
        self._offer(exact_split(self._reduction, self._parts, self._noise))
        return raise_to_cover(step.witness, {cut: self._duals[cut] for cut in few}, self._noise)

    def _reduce_noise(self, witness: Array, gap: float) -> bool:
        """Lower ε if it costs too much of the gap. Returns whether it did.

        It costs the lower bound about ε·Tr W, which falls more slowly than ε, and the upper one
        at least its own weight.
        """
        price = max(float(witness @ self._reduction.layout.identity), len(self._objective.factor))
        cost, allowed = self._noise * price, NOISE_SHARE * gap
        if cost <= 1.01 * allowed or self._noise <= LEAST_NOISE:
            return False
        self._noise = max(self._noise * (allowed / cost / 1.5) ** 1.3, LEAST_NOISE)
        return True

    def _cover(self, witness: Array, gap: float) -> Generator[float, None, dict[Cut, float]]:
        """Find a Q for each other cut, and offer the witness. Returns what each cut cost it."""
        started, others = perf_counter(), [cut for cut in self._duals if cut not in self._parts]
        allowed = COVERING_SHARE * gap / max(len(others), 1)
        deficits = {}
        slack = gap * next(iter(self._parts)).slack(self._noise)
        witness = witness + SLACK_SHARE * slack
        for batch in in_batches(others):
            seconds = [TYPICAL_STEPS * cut.seconds for cut in batch]
            found = side_by_side(
                partial(self._cover_cut, witness, allowed),
                batch,
                seconds,
            )
            for cut, (duals, raising, _) in zip(batch, found, strict=True):
                self._duals[cut], deficits[cut] = duals, float(raising @ self._state)
                witness = witness + raising
            yield sum(own.steps * _step_seconds(cut) for cut, own in zip(batch, found, strict=True))
        proved = capped_witness(self._reduction, witness, self._duals)
        self._scheduler.offer_witness(proved, self._reduction.cone, "admm")
        self._reserve = 1.2 * (perf_counter() - started)
        yield sum(cut.seconds for cut in self._duals)
        return deficits

    def _cover_cut(self, witness: Array, allowed: float, cut: Cut) -> "Covering":
        """Improve one cut's Q until its deficit is ``allowed``, or has stopped falling."""
        noise, known = self._noise, self._duals[cut]

        def attempts() -> Iterator[Array]:
            """Yield the cut's known Q, and then ADMM's iterates of Q for the fixed W."""
            yield known
            splitting = RelaxedSplitting(cut.frame, noise, witness=witness)
            start = splitting.point_at(np.zeros(cut.summand.unknowns), witness, known)
            yield from (
                step.transposed_duals
                for step in islice(anderson_iterates(splitting, start), 1, None)
            )

        def deficit(duals: Array) -> float:
            """Return what this Q costs the witness, or ∞ for Q = 0, so that a search begins."""
            return cut.deficit(witness, duals, noise) if duals.any() else math.inf

        best, steps = best_cover(attempts(), deficit, allowed)
        best = known if best is known else cut.clipped(best)
        return Covering(best, cut.raising(witness, best, noise), steps)

    def _add_worst(self, deficits: dict[Cut, float], gap: float) -> bool:
        """Let the cuts that cost the witness most join the few. Returns whether any did."""
        added = partitions_to_add(deficits, gap, len(self._objective.over.dims))
        self._parts |= {cut: np.zeros(cut.summand.unknowns) for cut in added}
        return bool(added)

    def _offer(self, split: Split) -> None:
        """Give the evidence a split of the state, with its summed negativity as upper bound."""
        self._evidence.add_split(split, self._objective.summed_negativity(split))


class Covering(NamedTuple):
    """What one of the other cuts has found: its Q, what W must gain for it, and the steps taken."""

    duals: Array
    raising: Array
    """What W still needs to be above its Q^Γ."""
    steps: int


def _step_seconds(cut: Cut) -> float:
    """Estimate the time of one ADMM step on this cut."""
    return costs.splitting_seconds(summand_size(cut.summand))
