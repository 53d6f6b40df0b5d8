"""The check for sets whose pure states are products over some partitions."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from sepmodel.certificates.checked_set import CheckedSet, core_dims, heaviest_squares
from sepmodel.certificates.enclosures import (
    SLACK,
    Ball,
    Enclosure,
    above,
)
from sepmodel.certificates.proofs import (
    Decomposition,
    PptProof,
    Realignment,
    Reason,
    SchmidtMixture,
    SpinBlocks,
    SumOfSquares,
    WitnessProof,
    ppt_suffices,
)
from sepmodel.certificates.schema import check_mixture
from sepmodel.certificates.sums_of_squares import floor_on_products
from sepmodel.certificates.symmetry_rules import floor_in_spins
from sepmodel.errors import CertificateError, require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    group_dims,
    is_partition,
    partial_transpose,
    permute_subsystems,
    realigned,
    refines,
    regrouped,
    rowwise_kron,
    unfolded,
    ungrouped,
    unions,
)

CHUNK_ENTRIES = 2**21
_MISFIT = "the set does not fit the parties"


Partition = frozenset[frozenset[int]]


class Listing(NamedTuple):
    """Partitions that are listed only when a check needs them, as there may be very many."""

    partitions: Callable[[], Sequence[Groups]]
    largest_group: int


@dataclass(frozen=True)
class ProductMixtures(CheckedSet):
    """Mixtures of pure states that are each a product over one of the ``allowed`` partitions."""

    allowed: Sequence[Groups] | Listing

    def __post_init__(self) -> None:
        is_listed = isinstance(self.allowed, Listing) or self.partitions
        require(is_listed and 0 < self.largest_group < len(self.dims), _MISFIT)

    @cached_property
    def partitions(self) -> Sequence[Groups]:
        """The allowed partitions, listed and checked against the parties."""
        listed = self.allowed.partitions() if isinstance(self.allowed, Listing) else self.allowed
        fit = (len(p) > 1 and is_partition(p, len(self.dims)) for p in listed)
        require(listed and all(fit), _MISFIT)
        return listed

    @property
    def schmidt_rank(self) -> int:
        return 1

    @property
    def largest_group(self) -> int:
        if isinstance(self.allowed, Listing):
            return self.allowed.largest_group
        return max(len(group) for partition in self.partitions for group in partition)

    @property
    def ball(self) -> Ball:
        """The radius 2^(1 − m/2) of Gurvits and Barnum, for the fewest groups m."""
        return arb(2 ** (min(map(len, self.partitions)) - 2)).rsqrt()

    @property
    def most_parts(self) -> int:
        return max(super().most_parts, len(self.partitions))

    def floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on the core over the products of every allowed partition.

        Each partition takes the best bound that a reason gives it, directly or through
        permutations. The worst partition counts.
        """
        core, dims = proof.core, core_dims(proof)
        proved: dict[Partition, float] = {}
        for reason in proof.reasons:
            groups, floor = floor_on_groups(reason, core, dims)
            proved[groups] = min(max(above(-floor), 0.0), proved.get(groups, math.inf))

        wanted = self._on_core(dims, proof.order)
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
                if (image := _unordered(wanted[number], dims, move)) in numbers:
                    heapq.heappush(pending, ((deficit + error) * SLACK, numbers[image]))
        require(len(covered) == len(numbers), "the witness has no proof for some partition")
        return -arb(max(covered.values()))

    def overlap(self, ket: Array, dims: Dims, order: tuple[int, ...]) -> Ball:
        """An upper bound on |⟨ket|β⟩|² on the set, from the largest Schmidt coefficients."""

        @cache
        def across(side: int) -> float:
            return above(heaviest_squares(unfolded(ket, dims, side), 1))

        # A product over a partition is one across each cut between its groups. The best counts.
        sides = map(unions, self._on_core(dims, order))
        return arb(max(min(map(across, each or [0])) for each in sides))

    def is_kept_by(self, permutation: tuple[int, ...]) -> bool:
        allowed = {_unordered(groups, self.dims) for groups in self.partitions}
        return all(_unordered(groups, self.dims, permutation) in allowed for groups in allowed)

    def mixture(self, proof: Any) -> Enclosure:
        """Check a mixture of products over allowed partitions, and multiply it out."""
        check_mixture(proof, self.dims, self.most_parts)
        require(not isinstance(proof, SchmidtMixture), "sums of products are not in the set")
        # These two are fully separable, and so products over any partition.
        if isinstance(proof, PptProof):
            return _embedded_ppt(proof)
        if isinstance(proof, Decomposition):
            return _product_sum(proof)
        allowed = {_unordered(partition, self.dims) for partition in self.partitions}
        total = Enclosure(np.zeros((self.order, self.order)))
        for part, groups in zip(proof.parts, proof.cuts, strict=True):
            is_allowed = _unordered(groups, self.dims) in allowed
            require(is_allowed, "products across that cut are not in the set")
            summed = _product_sum(part)
            total += Enclosure(ungrouped(summed.centre, self.dims, groups), summed.radius)
        return total

    def _on_core(self, dims: Dims, order: tuple[int, ...]) -> list[Partition]:
        """The allowed partitions on the core, whose party i is the state's party ``order[i]``."""
        places = [order.index(party) for party in range(len(self.dims))]
        return list(dict.fromkeys(_unordered(groups, dims, places) for groups in self.partitions))


def _unordered(
    groups: Iterable[Iterable[int]], dims: Dims, images: Sequence[int] | None = None
) -> Partition:
    """A partition as a set of sets, with each party i replaced by ``images[i]``.

    Parties of one dimension are left out: their vector is a mere number, which any group can take.
    """
    moved = (group if images is None else [images[party] for party in group] for group in groups)
    return frozenset(filter(None, (frozenset(i for i in group if dims[i] > 1) for group in moved)))


def floor_on_groups(reason: Reason, core: Array, dims: Dims) -> tuple[Partition, Ball]:
    """Check one of a witness's reasons, and return its partition and the bound that it proves.

    That is a lower bound on ⟨β|core|β⟩, over the unit vectors β that are products over it.
    """
    if isinstance(reason, SpinBlocks):
        return _unordered(reason.groups, dims), floor_in_spins(core, dims, reason)
    if not isinstance(reason, SumOfSquares | Realignment):
        raise CertificateError("the witness's reason is not one for this set")
    grouped, sizes = regrouped(core, dims, reason.groups), group_dims(dims, reason.groups)
    groups = _unordered(reason.groups, dims)
    if isinstance(reason, SumOfSquares):
        return groups, floor_on_products(grouped, sizes, reason)
    # ⟨ab|G|ab⟩ is the realigned G between the unit vectors conj(a) ⊗ a and conj(b) ⊗ b.
    rest = Enclosure(-grouped).shifted(reason.ceiling).rearranged(lambda g: realigned(g, sizes))
    gram = (rest if sizes[0] <= sizes[1] else rest.adjoint).gram()
    return groups, reason.ceiling - gram.ceiling().nonnegative_part().sqrt()


def _product_sum(proof: Decomposition) -> Enclosure:
    """Multiply out Σ weight·|v⟩⟨v| over the product vectors v. No weight may be negative."""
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
    """Multiply out a small PPT operator, with the noise that makes it surely PPT, and embed it."""
    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    require(ppt_suffices(*ranks), "PPT does not imply separability in these dimensions")
    core, target = Enclosure(proof.factor).gram(), Enclosure(proof.transposed_factor).gram()
    # With this much noise both the core and its partial transpose are positive.
    core = core.shifted((core.rearranged(lambda c: partial_transpose(c, ranks)) - target).norm)
    embedding = Enclosure(proof.embed_a).kron(Enclosure(proof.embed_b))
    return embedding @ core @ embedding.adjoint
