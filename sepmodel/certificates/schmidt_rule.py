"""The check for the states of a bounded Schmidt number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from sepmodel.certificates.checked_set import CheckedSet, core_dims, heaviest_squares
from sepmodel.certificates.enclosures import (
    Ball,
    Enclosure,
    U,
    size,
)
from sepmodel.certificates.product_rule import ProductMixtures, floor_on_groups
from sepmodel.certificates.proofs import (
    ReductionMaps,
    SchmidtMixture,
    WitnessProof,
)
from sepmodel.certificates.schema import check_mixture
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import (
    Dims,
    singletons,
    unfolded,
)


@dataclass(frozen=True)
class LowRankMixtures(CheckedSet):
    """Mixtures of pure states of two parties that are each a sum of ``rank`` products."""

    rank: int

    def __post_init__(self) -> None:
        require(
            len(self.dims) == 2 and 0 < self.rank < min(self.dims),
            "the set does not fit the parties",
        )

    @property
    def ball(self) -> Ball:
        """The radius 1 of the separable states' ball, as those are all in the set."""
        return arb(1)

    @property
    def schmidt_rank(self) -> int:
        return self.rank

    @property
    def largest_group(self) -> int:
        return min(self.rank, 2)

    def floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on the core over the unit vectors of this Schmidt rank."""
        reason, dims = proof.reasons[0], core_dims(proof)
        if not isinstance(reason, ReductionMaps):
            groups, floor = floor_on_groups(reason, proof.core, dims)
            require(self.rank == 1 or len(groups) < 2, "the witness is proved only on products")
            return floor
        on_a, on_b = (
            Enclosure(np.moveaxis(factor.reshape(*dims, -1), party, 0).reshape(d, -1)).gram()
            for party, (factor, d) in enumerate(
                zip((reason.factor_a, reason.factor_b), dims, strict=True)
            )
        )
        lifted = on_a.kron(Enclosure(np.eye(dims[1]))) + Enclosure(np.eye(dims[0])).kron(on_b)
        both = Enclosure(np.hstack([reason.factor_a, reason.factor_b])).gram()
        return (Enclosure(proof.core) - lifted.times(self.rank) + both).floor()

    def overlap(self, ket: Array, dims: Dims, order: tuple[int, ...]) -> Ball:
        """An upper bound on |⟨ket|β⟩|²: the ``rank`` largest squared Schmidt coefficients."""
        return heaviest_squares(unfolded(ket, dims, 1), self.rank)

    def mixture(self, proof: Any) -> Enclosure:
        """Check a mixture of pure states of this Schmidt rank or less, and multiply it out."""
        if not isinstance(proof, SchmidtMixture):
            return ProductMixtures(self.dims, [singletons(2)]).mixture(proof)
        check_mixture(proof, self.dims, self.most_parts)
        require((proof.weights >= 0).all(), "a weight is negative")
        require(proof.coefficients.shape[1] <= self.rank, "a term has too many products")
        # However this rounds, each term is still a sum of that many products.
        sizes = proof.coefficients * np.sqrt(proof.weights)[:, None]
        a, b = (proof.vectors_a * sizes[..., None]).mT, proof.vectors_b + 0.0
        error = (2 * a.shape[2] + 4) * U * size(np.abs(a) @ np.abs(b))
        return Enclosure.rounded((a @ b).reshape(-1, self.order).T, error).gram()
