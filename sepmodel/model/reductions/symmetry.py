"""Read a state's symmetry from its pattern of nonzeros.

Averaging an extension over the diagonal local phases that fix ρ, and over complex conjugation if
ρ is real, gives another extension. So nothing is lost by seeking only invariant ones. The way
back is ``Layout.matrix``, which puts the blocks in their places.
"""

import numpy as np

from sepmodel.linalg.hermitian import EPSILON, Array, Dims
from sepmodel.model.cones.sectors import Symmetry, charges_with_a

NEGLIGIBLE = 32 * EPSILON
"""Entries up to this size count as zero. The checked bounds pay for what is dropped."""


def find_symmetry(matrix: Array, dims: Dims, *, phases: bool = True) -> Symmetry:
    is_complex = bool(np.abs(matrix.imag).max() > NEGLIGIBLE)
    return Symmetry(_lattice(matrix, dims) if phases else None, is_complex)


def component_leaders(matrix: Array) -> Array:
    """For each index, the least index that nonzero entries connect it with."""
    linked = np.abs(matrix) > NEGLIGIBLE
    leaders = np.arange(len(matrix))
    while True:
        updated = np.where(linked, leaders, leaders[:, None]).min(axis=1)
        if np.array_equal(updated, leaders):
            return leaders
        leaders = updated[updated]


def _lattice(matrix: Array, dims: Dims) -> tuple[tuple[int, ...], ...] | None:
    """The lattice of charge differences between the indices of nonzero entries."""
    leaders = component_leaders(matrix)
    if not leaders.any():
        return None
    from flint import fmpz_mat

    charges = charges_with_a(dims[0], np.eye(dims[1], dtype=np.int64))
    basis = fmpz_mat((charges - charges[leaders]).tolist()).hnf().tolist()
    return tuple(tuple(map(int, row)) for row in basis if any(row))
