"""Read a problem's symmetry from its pattern of nonzeros.

Averaging an extension over the diagonal local phases that fix the data, and over complex
conjugation if they are real, gives another extension. So nothing is lost by seeking only invariant
ones. The way back is ``Layout.matrix``, which puts the blocks in their places.
"""

from collections.abc import Sequence

import numpy as np

from sepmodel.linalg.hermitian import EPSILON, Array, Dims
from sepmodel.model.cones.sectors import Symmetry, basis_charges

NEGLIGIBLE = 32 * EPSILON
"""Entries up to this size count as zero. The checked bounds pay for what is dropped."""


def find_symmetry(
    operators: Sequence[Array], dims: Dims, *, phases: bool = True, negligible: float = NEGLIGIBLE
) -> Symmetry:
    """For operators whose entries are at most about 1."""
    is_complex = any(np.abs(own.imag).max() > negligible for own in operators)
    if not phases:
        return Symmetry(None, is_complex)
    pattern = np.max([np.abs(own) for own in operators], axis=0)
    return Symmetry(_lattice(component_leaders(pattern, negligible), dims), is_complex)


def component_leaders(matrix: Array, negligible: float = NEGLIGIBLE) -> Array:
    """For each index, the least index that nonzero entries connect it with."""
    linked = np.abs(matrix) > negligible
    leaders = np.arange(len(matrix))
    while True:
        updated = np.where(linked, leaders, leaders[:, None]).min(axis=1)
        if np.array_equal(updated, leaders):
            return leaders
        leaders = updated[updated]


def _lattice(leaders: Array, dims: Dims) -> tuple[tuple[int, ...], ...] | None:
    """The lattice of charge differences between the indices of nonzero entries."""
    if not leaders.any():
        return None
    from flint import fmpz_mat

    charges = basis_charges(dims)
    basis = fmpz_mat((charges - charges[leaders]).tolist()).hnf().tolist()
    return tuple(tuple(map(int, row)) for row in basis if any(row))
