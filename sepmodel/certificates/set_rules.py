"""For each set, the check that a witness is nonnegative on it, and that a mixture is in it.

The sets are defined here once more, so that a fault in ``model.sets`` cannot pass for a proof.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import (
    SLACK,
    Ball,
    Enclosure,
    U,
    above,
    hermitian,
    precise_size,
)
from sepmodel.certificates.proofs import (
    Decomposition,
    PptProof,
    Realignment,
    SumOfSquares,
    WitnessProof,
    ppt_suffices,
)
from sepmodel.certificates.schema import check_mixture, check_witness
from sepmodel.certificates.sums_of_squares import floor_on_products
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    cuts,
    group_dims,
    is_partition,
    partial_transpose,
    permute_subsystems,
    realigned,
    refines,
    regrouped,
    rowwise_kron,
    singletons,
    ungrouped,
)
from sepmodel.support.options import spelling_and_numbers

CHUNK_ENTRIES = 2**21


Partition = frozenset[frozenset[int]]


@dataclass(frozen=True)
class CheckedSet(ABC):
    """A convex set that local maps keep."""

    dims: Dims

    @property
    @abstractmethod
    def ball(self) -> Ball:
        """εI + R is in the set if ‖R‖_F ≤ ball·ε."""

    @abstractmethod
    def floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on the proof's core, over the unit vectors that the set is made of."""

    @abstractmethod
    def member(self, proof: Any) -> Enclosure:
        """An operator in the cone of the set by construction."""

    @property
    def order(self) -> int:
        return math.prod(self.dims)

    @property
    def most_parts(self) -> int:
        """Of the reasons for a witness, or the parts of a mixture. More are refused unread."""
        return int(2 ** len(self.dims))

    def noise_to_enter_ball(self, remainder: Enclosure) -> Ball:
        """A μ for which remainder + μI is in the set. This is the best choice of ε."""
        mean, spread = _mean_and_spread(remainder)
        slope = (1 / self.ball**2 - 1 / arb(remainder.order)).nonnegative_part().sqrt()
        return spread * slope - mean

    def witness(self, proof: Any) -> Enclosure:
        """The stored witness, plus what multiple of I it needs to be surely ≥ 0 on the set."""
        check_witness(proof, self.dims, self.most_parts)
        witness, core = hermitian("witness", proof.witness), hermitian("core", proof.core)
        local = reduce(Enclosure.kron, map(Enclosure, proof.filters))
        inner = witness.rearranged(lambda w: permute_subsystems(w, self.dims, proof.order))
        mean, spread = _mean_and_spread(inner - local.adjoint @ core @ local)
        # F takes a unit vector of the set to a vector of the set, of length at most ‖F‖.
        least = self.floor(proof).min(arb(0)) * arb(local.norm) ** 2 + mean - spread
        return witness if least >= 0 else witness.shifted(above(-least))


@dataclass(frozen=True)
class ProductMixtures(CheckedSet):
    """Mixtures of pure states that are each a product over one of the ``partitions``."""

    partitions: Sequence[Groups]

    def __post_init__(self) -> None:
        fit = (len(p) > 1 and is_partition(p, len(self.dims)) for p in self.partitions)
        require(self.partitions and all(fit), "the set does not fit the parties")

    @property
    def ball(self) -> Ball:
        """That of Gurvits and Barnum (2002, 2003), for the partition with the fewest groups."""
        return arb(2 ** (min(map(len, self.partitions)) - 2)).rsqrt()

    @property
    def most_parts(self) -> int:
        return max(super().most_parts, len(self.partitions))

    def floor(self, proof: WitnessProof) -> Ball:
        core, dims = proof.core, tuple(map(len, proof.filters))
        proved: dict[Partition, float] = {}
        for reason in proof.reasons:
            groups, deficit = _unordered(reason.groups), above(-_floor_by(reason, core, dims))
            proved[groups] = min(max(deficit, 0.0), proved.get(groups, math.inf))

        # The core's party i is the state's party order[i].
        places = [proof.order.index(party) for party in range(len(dims))]
        wanted = [_unordered(partition, places) for partition in self.partitions]
        numbers = {partition: number for number, partition in enumerate(wanted)}
        pending = [
            (deficit, number)
            for partition, number in numbers.items()
            for groups, deficit in proved.items()
            # A product over a partition is also one over any coarser groups.
            if groups == partition or (len(groups) < len(partition) and refines(partition, groups))
        ]

        # A permutation carries a bound to another partition, less what it moves the core by.
        moves = [
            (move, (Enclosure(core) - Enclosure(permute_subsystems(core, dims, move))).norm)
            for move in proof.permutations
        ]
        heapq.heapify(pending)
        covered: dict[int, float] = {}
        while pending:
            deficit, number = heapq.heappop(pending)
            if number in covered:
                continue
            covered[number] = deficit
            for move, error in moves:
                if (image := _unordered(wanted[number], move)) in numbers:
                    heapq.heappush(pending, ((deficit + error) * SLACK, numbers[image]))
        require(len(covered) == len(numbers), "the witness has no proof for some partition")
        return -arb(max(covered.values()))

    def member(self, proof: Any) -> Enclosure:
        check_mixture(proof, self.dims, self.most_parts)
        # These two are fully separable, and so products over any partition.
        if isinstance(proof, PptProof):
            return _embedded_ppt(proof)
        if isinstance(proof, Decomposition):
            return _product_sum(proof)
        allowed = set(map(_unordered, self.partitions))
        total = Enclosure(np.zeros((self.order, self.order)))
        for part, groups in zip(proof.parts, proof.cuts, strict=True):
            require(_unordered(groups) in allowed, "products across that cut are not in the set")
            summed = _product_sum(part)
            total += Enclosure(ungrouped(summed.centre, self.dims, groups), summed.radius)
        return total


SET_RULES: dict[str, Callable[..., CheckedSet]] = {
    "separable": lambda dims: ProductMixtures(dims, [singletons(len(dims))]),
    "biseparable": lambda dims: ProductMixtures(dims, cuts(dims)),
}
"""By name. Each # in a name stands for a number, which the rule gets after the dims."""


def checked_set(name: str, dims: Dims) -> CheckedSet:
    spelling, numbers = spelling_and_numbers(name)
    require(spelling in SET_RULES, "the set is of no known kind")
    return SET_RULES[spelling](dims, *numbers)


def _unordered(groups: Iterable[Iterable[int]], images: Sequence[int] | None = None) -> Partition:
    """With each party i replaced by ``images[i]``."""
    return frozenset(
        frozenset(group if images is None else (images[party] for party in group))
        for group in groups
    )


def _floor_by(reason: SumOfSquares | Realignment, core: Array, dims: Dims) -> Ball:
    grouped, sizes = regrouped(core, dims, reason.groups), group_dims(dims, reason.groups)
    if isinstance(reason, SumOfSquares):
        return floor_on_products(grouped, sizes, reason)
    # ⟨ab|G|ab⟩ is the realigned G between the unit vectors conj(a) ⊗ a and conj(b) ⊗ b.
    rest = Enclosure(-grouped).shifted(reason.ceiling).rearranged(lambda g: realigned(g, sizes))
    gram = (rest if sizes[0] <= sizes[1] else rest.adjoint).gram()
    return reason.ceiling - gram.ceiling().nonnegative_part().sqrt()


def _product_sum(proof: Decomposition) -> Enclosure:
    require((proof.weights >= 0).all(), "a weight is negative")
    order = math.prod(rows.shape[1] for rows in proof.vectors)
    total, step = Enclosure(np.zeros((order, order))), max(1, CHUNK_ENTRIES // order)
    for start in range(0, len(proof.weights), step):
        # However these round, each row is still one factor of a product vector.
        first, *others = (rows[start : start + step] + 0.0 for rows in proof.vectors)
        first = first * np.sqrt(proof.weights[start : start + step, None])
        # Only the later factors can magnify what an earlier product lost by underflow.
        require(max(np.abs(rows).max() for rows in others) < 1e3, "a vector is far too long")
        vectors = reduce(rowwise_kron, others, first)
        total += Enclosure.rounded(vectors.T, 0.0, roundings=3 * len(others)).gram()
    return total


def _embedded_ppt(proof: PptProof) -> Enclosure:
    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    require(ppt_suffices(*ranks), "PPT does not imply separability in these dimensions")
    core, target = Enclosure(proof.factor).gram(), Enclosure(proof.transposed_factor).gram()
    # With this much noise both the core and its partial transpose are positive.
    core = core.shifted((core.rearranged(lambda c: partial_transpose(c, ranks)) - target).norm)
    embedding = Enclosure(proof.embed_a).kron(Enclosure(proof.embed_b))
    return embedding @ core @ embedding.adjoint


def _mean_and_spread(matrix: Enclosure) -> tuple[Ball, Ball]:
    """(t, s) where matrix = t·I + R, with R traceless and ‖R‖_F ≤ s."""
    guess = float(matrix.centre.diagonal().real.mean())
    rest = matrix.centre - guess * np.eye(matrix.order)
    # Taking away any multiple of I leaves at least as much as taking away the mean.
    spread = (precise_size(rest) + matrix.radius) * (1 + arb(0, 2 * U))
    return matrix.trace() / matrix.order, spread
