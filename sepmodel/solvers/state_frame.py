"""A state's eigenbasis, for the unknowns of a mixture whose parts add up to that state.

Each part Z of a sum Σ Z = ρ is as small as ρ is, in every direction. Reduced states have
eigenvalues from 1e-16 to 1, so errors in Z must be weighed against them. In ρ's eigenbasis a
congruence with any power of ρ only multiplies each entry by a number.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part
from sepmodel.model.cones.data import ConeData
from sepmodel.solvers.batches import Batches

LEAST_EIGENVALUE = 1e-13
"""The floor on the state's eigenvalues. Smaller ones are rounding errors, and count as this."""
ROTATION_SHARE = 0.2
"""The cost of a change of basis, beside that of an eigendecomposition."""


class BlockMap(NamedTuple):
    """An isometry from the unknowns to the flat vector of some blocks."""

    matrix: sparse.csr_array
    blocks: Blocks
    owners: Array
    """The summand of each block."""


class StateFrame:
    """Takes the unknowns x of a first cone over cuts to U†(L₀x)U and back, where ρ = U·diag(λ)·U†.

    ``state`` is ρ in the cone's coordinates. The frame has the blocks of ``plain``, which is L₀.
    ``transposed`` is L₁, the partial transpose.
    """

    def __init__(self, cone: ConeData, state: Array) -> None:
        self.summands, self.marginal = cone.summands, cone.marginal
        is_plain = np.isin(cone.map_of_block, cone.first_maps)
        self.plain, self.transposed = _part(cone, is_plain), _part(cone, ~is_plain)
        self._batches = Batches(self.plain.blocks)
        self._vectors: dict[int, Array] = {}
        diagonal = self._batches.apply(self._diagonalise, self.plain.matrix @ self.copied(state))
        stacks = self.plain.blocks.views(diagonal)
        self._values = [np.diagonal(stack, axis1=1, axis2=2).clip(0) for stack in stacks]

    def copied(self, operator: Array) -> Array:
        """Return the unknowns with which every summand equals this operator."""
        return np.asarray(operator @ self.marginal)

    def into(self, unknowns: Array) -> Array:
        """Take the unknowns x into the frame: return the flat vector of U†(L₀x)U."""

        def rotated(number: int, stack: Array) -> Array:
            return np.asarray(dagger(self._vectors[number]) @ stack @ self._vectors[number])

        return self._batches.apply(rotated, self.plain.matrix @ unknowns, ROTATION_SHARE)

    def out_of(self, flat: Array) -> Array:
        """Take a flat vector of the frame back to the unknowns: the inverse of ``into``."""

        def rotated(number: int, stack: Array) -> Array:
            return np.asarray(self._vectors[number] @ stack @ dagger(self._vectors[number]))

        return np.asarray(self._batches.apply(rotated, flat, ROTATION_SHARE) @ self.plain.matrix)

    def weights(self, power: float, noise: float = 0.0) -> Array:
        """Return each entry's factor in the frame under X ↦ AXA, with A = (ρ + noise·I)^power."""
        powers = (np.maximum(values + noise, LEAST_EIGENVALUE) ** power for values in self._values)
        return self.plain.blocks.join(own[:, :, None] * own[:, None] for own in powers)

    def _diagonalise(self, number: int, stack: Array) -> Array:
        """Keep a batch's eigenvectors, and return its eigenvalues as diagonal matrices."""
        values, self._vectors[number] = np.linalg.eigh(hermitian_part(stack))
        return np.asarray(values[:, None] * np.eye(stack.shape[1]))


def _part(cone: ConeData, is_chosen: Array) -> BlockMap:
    """Return the map from the unknowns onto the chosen ones of the cone's blocks."""
    maps = cone.maps[cone.blocks.per_entry(is_chosen)]
    return BlockMap(maps, cone.blocks.selected(is_chosen), cone.map_of_block[is_chosen] // 2)
