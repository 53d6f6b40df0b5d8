"""Solve a mixture's first cone on the few partitions that carry weight.

Of a chain's 31, 63 or 127 cuts only a handful have a part of the nearest state. With W fixed by
those, each other partition has only to find its own reason for W, which takes a few steps. One that
cannot joins the few.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, islice
from typing import TypeVar

import numpy as np

from sepmodel.backends.native import Admm
from sepmodel.backends.protocol import Backend
from sepmodel.bounds.repair import Reasoned, complete_reason, repaired_dual, witness_of
from sepmodel.bounds.run import Run
from sepmodel.linalg.hermitian import Array, dagger, with_noise
from sepmodel.linalg.tensor import Dims, partial_transpose, unions
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.size import size_of
from sepmodel.model.objectives.distances import GeneralizedRobustness, TraceDistance
from sepmodel.model.program import Candidate, Status
from sepmodel.model.reductions.permutations import orbit_routes
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.model.sets.partitions import Mixture
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.solvers.admm import dual_iterates
from sepmodel.support.threads import side_by_side

Item = TypeVar("Item")
Solve = Callable[[Reduction, Backend, int], Generator[float, None, Run]]
"""A function that runs a backend on a program, with at most so many steps of ADMM."""

ON_FEW_CUTS = GeneralizedRobustness, TraceDistance
"""The measures that are solved on few cuts. White noise, unlike these, has a part on most
partitions."""
LEAST_PARTITIONS = 16
QUICK_NEWTON_STEP = 0.25
"""The seconds of an interior-point step up to which the whole cone is as quick as few cuts. So it
is with no more than ``LEAST_PARTITIONS`` orbits of partitions."""
FIRST_STEPS, MOST_STEPS = 150, 1200
"""The steps of ADMM in the first round, and the most in any. Most of the partitions that are
missing show after the first."""
SLACK_SHARE = 0.25
"""The share of a round's gap that is added to W, so that the other partitions have room."""
JOINING_SHARE = 0.5
"""The share of a round's gap that a partition may cost the witness before it joins the few."""
COVERING_STEPS = 100
COVERING_TEST = 3
"""The number of steps between a partition's tests of whether its reason will do."""
SLOW_COVERING = 0.9
"""The mark of slow progress: a partition gives up once three tests in a row have left this share of
its deficit."""
AT_ONCE = 8
BYTES_PER_ENTRY = 80
"""The memory that is kept of every partition, for each entry of its blocks."""


def suits_few_cuts(reduction: Reduction) -> bool:
    """Whether this is a first cone with many summands, and a measure that needs few of them."""
    cone = reduction.cone
    if not (isinstance(cone, Mixture) and cone.level == 1):
        return False
    is_sparse = isinstance(reduction.frame.objective, ON_FEW_CUTS)
    size = reduction.size
    is_many = len(size.summands) > LEAST_PARTITIONS and not reduction.symmetry.in_spins
    return is_sparse and is_many and costs.interior_point_seconds(size) > QUICK_NEWTON_STEP


def first_few(ranked: Sequence[Item], orbit_sizes: Sequence[int], parties: int) -> list[Item]:
    """Return the leading orbits, just enough to hold as many partitions as there are parties."""
    counts = accumulate(orbit_sizes, initial=0)
    return [item for item, before in zip(ranked, counts, strict=False) if before < parties]


def partitions_to_add(deficits: dict[Item, float], gap: float, most: int) -> list[Item]:
    """Return the partitions that cost a witness enough to join the few: the worst ``most``."""
    floor = max(JOINING_SHARE * gap, max(deficits.values(), default=0) / 10)
    worst = sorted(deficits, key=deficits.__getitem__, reverse=True)
    return [item for item in worst[:most] if deficits[item] > floor]


def best_cover(
    attempts: Iterator[Item], deficit: Callable[[Item], float], allowed: float
) -> tuple[Item, int]:
    """Follow a solver's iterates until the deficit is ``allowed``, or has stopped falling.

    Returns the best one, and the number of steps, which ``COVERING_STEPS`` limits.
    """
    best, deficits = None, list[float]()
    for attempt in islice(attempts, 0, COVERING_STEPS, COVERING_TEST):
        deficits.append(deficit(attempt))
        if deficits[-1] <= min(deficits):
            best = attempt
        is_slow = len(deficits) > 3 and min(deficits) > SLOW_COVERING * min(deficits[:-3])
        if deficits[-1] <= allowed or is_slow:
            break
    assert best is not None
    return best, COVERING_TEST * (len(deficits) - 1) + 1


def in_batches(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Yield the items a few at a time, so that the time limit can be looked at in between."""
    return (items[start : start + AT_ONCE] for start in range(0, len(items), AT_ONCE))


class FewCuts:
    """The search that solves one measure's first cone on few partitions, in rounds.

    Its witnesses go to the scheduler, once they hold for all partitions.
    """

    def __init__(self, scheduler: Scheduler, reduction: Reduction, solve: Solve) -> None:
        self._scheduler, self._reduction, self._solve = scheduler, reduction, solve
        self._dims, self._symmetry = reduction.frame.local.dims, reduction.symmetry
        self._others: dict[ExtensionSpec, Reasoned] = {}
        """The latest reason of each partition that has needed one."""

    def run(self, tol: float) -> Generator[float, None, Run | None]:
        """Solve on the few partitions and cover the others, in rounds, yielding each step's price.

        Returns the last run on the few, whose upper bound also holds for the whole cone, or
        ``None`` if a run gave no witness.
        """
        reduction, cone = self._reduction, self._reduction.cone
        assert isinstance(cone, Mixture)
        specs = cone.blueprints(self._dims, self._symmetry)
        yield 2 ** (len(self._dims) - 2) * costs.spectrum_seconds(math.prod(self._dims))
        few, run, steps = self._least_entangled(specs), None, FIRST_STEPS
        while steps <= MOST_STEPS:
            chosen = replace(reduction, cone=cone.among(spec.groups for spec in few))
            start = None if run is None else self._start(run, chosen)
            run = yield from self._solve(chosen, Admm(start), steps)
            if not (dual := run.candidate and repaired_dual(chosen, run.candidate)):
                return None
            gap = max(tol, -3 * dual[1].drop)
            deficits = yield from self._cover(*dual, [own for own in specs if own not in few], gap)
            few += (added := partitions_to_add(deficits, gap, len(self._dims)))
            if not added and run.status is Status.OPTIMAL:
                break
            steps *= 1 if added else 2
        return run

    def _start(self, last: Run, chosen: Reduction) -> Candidate | None:
        """Return the last run's point, if it has one, as a start for the ``chosen`` program.

        A partition that has joined has no part yet, but has its reason.
        """
        before, now, point = last.reduction.program, chosen.program, last.candidate
        if point is None or point.extension is None or point.duals is None:
            return None
        known, count = len(before.cone.summands), len(now.cone.summands)
        places = [*range(known), *range(count, len(now.system.summands))]
        extension, duals = np.zeros(now.system.unknowns), np.zeros(now.system.blocks.entries)
        for old, new in enumerate(places):
            extension[now.system.spans[new]] = point.extension[before.system.spans[old]]
            duals[now.system.entries_of[new]] = point.duals[before.system.entries_of[old]]
        for new in range(known, count):
            duals[now.system.entries_of[new]] = self._others[now.cone.specs[new]].duals
        return Candidate(extension, duals=duals)

    def _least_entangled(self, specs: list[ExtensionSpec]) -> list[ExtensionSpec]:
        """Return the first few partitions: those whose cuts have the least negativity."""
        across = cache(partial(_negativity, self._reduction.frame.images[0], self._dims))
        ranked = sorted(specs, key=lambda spec: round(sum(map(across, unions(spec.groups))), 10))
        orbits = [len(orbit_routes(spec.groups, self._symmetry.permutations)) for spec in ranked]
        return first_few(ranked, orbits, len(self._dims))

    def _cover(
        self, witness: Array, own: Reasoned, others: list[ExtensionSpec], gap: float
    ) -> Generator[float, None, dict[ExtensionSpec, float]]:
        """Find a reason for the run's witness on each other partition, and offer the witness.

        Returns what each of them costs: the multiple of I that it needs added to W.
        """
        layout, state = self._reduction.layout, self._reduction.frame.images[0]
        lifted = _lifted(layout.matrix(witness), state, SLACK_SHARE * gap)
        witness = layout.coordinates(lifted) + SLACK_SHARE * gap * layout.identity
        each = costs.admm_seconds(size_of(own.cone)) / len(own.cone.summands)
        steps = 2 * COVERING_TEST * AT_ONCE
        for batch in in_batches(others):
            yield steps * each
            found = side_by_side(
                partial(self._cover_partition, witness),
                batch,
                [steps * each / AT_ONCE] * len(batch),
            )
            self._others.update(zip(batch, (reason for reason, _ in found), strict=True))
            steps = sum(taken for _, taken in found)
        pieces = [
            complete_reason(own.cone, witness, own.duals),
            *(self._others[spec] for spec in others),
        ]
        self._scheduler.offer_witness(
            witness_of(self._reduction, witness, pieces), self._reduction.cone, "admm"
        )
        return {spec: -self._others[spec].drop for spec in others}

    def _cover_partition(self, witness: Array, spec: ExtensionSpec) -> tuple[Reasoned, int]:
        """Seek one partition's reason for a fixed W. Returns the best, and the steps taken."""
        if (known := self._others.get(spec)) is None:
            summand = self._reduction.cone.summand(spec, self._symmetry)
            cone = ConeData(self._dims, self._symmetry, [summand])
        else:
            cone = known.cone
        attempts = dual_iterates(cone, witness, known and known.duals)
        best, steps = best_cover(
            attempts, lambda duals: -complete_reason(cone, witness, duals).drop, 0.0
        )
        return complete_reason(cone, witness, best), steps


def _lifted(witness: Array, state: Array, price: float) -> Array:
    """Return W raised to its largest eigenvalue h wherever that adds at most ``price`` to Tr(Wρ).

    These measures divide by h, so it is free. With h·I − W = GG†, the result is h·I − GCG†, where
    C is near I on the large eigenvalues of G†ρG, and near 0 on the small ones.
    """
    values, vectors = np.linalg.eigh(witness)
    root = vectors * np.sqrt(values[-1] - values)
    weights, basis = np.linalg.eigh(dagger(root) @ state @ root)
    weights, knees = weights.clip(0), np.geomspace(1e-12, 1, 49)[:, None]
    prices = (weights * knees / (weights + knees)).sum(axis=1)
    knee = knees[max(int(np.count_nonzero(prices <= price)) - 1, 0)]
    kept = root @ basis * np.sqrt(weights / (weights + knee))
    return with_noise(-kept @ dagger(kept), values[-1])


def _negativity(state: Array, dims: Dims, side: int) -> float:
    """Return the state's negativity across a cut, whose ``side`` has a bit for each party."""
    parties = tuple(party for party in range(len(dims)) if side >> party & 1)
    return -float(np.linalg.eigvalsh(partial_transpose(state, dims, parties)).clip(max=0).sum())
