"""Read a problem's phase symmetry from its pattern of nonzeros, and average over it.

Averaging an extension over the diagonal local phases that fix the data, and over complex
conjugation if they are real, gives another extension. So nothing is lost by seeking only invariant
ones. The way back is ``Layout.matrix``, which puts the blocks in their places.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import count

import numpy as np

from sepmodel.linalg.hermitian import EPSILON, Array
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.sectors import Symmetry, basis_charges

NEGLIGIBLE = 32 * EPSILON
"""Entries up to this size count as zero. The checked bounds pay for what is dropped."""


def find_symmetry(
    operators: Sequence[Array], dims: Dims, *, phases: bool = True, negligible: float = NEGLIGIBLE
) -> Symmetry:
    """For operators whose entries are at most about 1."""
    is_complex = any(np.abs(operator.imag).max() > negligible for operator in operators)
    if not phases:
        return Symmetry(None, is_complex)
    pattern = np.max([np.abs(operator) for operator in operators], axis=0)
    return Symmetry(_lattice(component_leaders(pattern, negligible), dims), is_complex)


def component_leaders(matrix: Array, negligible: float = NEGLIGIBLE) -> Array:
    """For each index, the least index that nonzero entries connect it with."""
    return component_labels(len(matrix), *np.nonzero(np.abs(matrix) > negligible))


def _lattice(leaders: Array, dims: Dims) -> tuple[tuple[int, ...], ...] | None:
    """The lattice of charge differences between the indices of nonzero entries."""
    if not leaders.any():
        return None
    from flint import fmpz_mat

    charges = basis_charges(dims)
    basis = fmpz_mat((charges - charges[leaders]).tolist()).hnf().tolist()
    return tuple(tuple(map(int, row)) for row in basis if any(row))


def averaging_turns(symmetry: Symmetry, dims: Dims) -> Array:
    """A small finite group of local phases whose average keeps just the entries inside the sectors.

    One row for each element: the phase of each party's each basis vector, in whole turns.
    """
    from flint import fmpz_mat

    charges = basis_charges(dims)
    charges = charges[np.unique(symmetry.labels(charges), return_index=True)[1]]
    rows = [list(row) for row in symmetry.lattice or ()]
    kernel, nullity = fmpz_mat(rows or [[0] * sum(dims)]).nullspace()
    circles = np.array(kernel.tolist(), object)[:, :nullity].astype(np.int64).T
    cyclic = [_one_circle(charges, [circle // math.gcd(*circle) for circle in circles])]
    if rows:
        # What the continuous phases cannot tell apart differs by a fraction of a lattice vector.
        pivots = [next(place for place, entry in enumerate(row) if entry) for row in rows]
        inverse = fmpz_mat([[row[place] for place in pivots] for row in rows]).inv().transpose()
        for column in inverse.tolist():
            turns = [Fraction(int(entry.p), int(entry.q)) for entry in column]
            order, numerators = math.lcm(*(t.denominator for t in turns)), np.zeros(sum(dims), int)
            numerators[pivots] = [int(turn * order) for turn in turns]
            cyclic.append((numerators, order))

    elements, told_apart = np.zeros((1, sum(dims))), np.zeros((len(charges), 1), np.int64)
    for numerators, order in cyclic:
        finer = np.c_[told_apart, charges @ numerators % order]
        if _distinct(finer) > _distinct(told_apart):
            powers = np.outer(np.arange(order), numerators) % order / order
            elements, told_apart = (elements[:, None] + powers).reshape(-1, sum(dims)), finer
    return elements


def _one_circle(charges: Array, circles: list[Array]) -> tuple[Array, int]:
    """A cyclic subgroup that tells as many sectors apart as all the circles do, found greedily."""
    combined = np.zeros(charges.shape[1], np.int64)
    for circle in circles:
        known, new = charges @ combined, charges @ circle
        wanted = _distinct(np.c_[known, new])
        combined += circle * next(m for m in count() if _distinct(known + m * new) == wanted)
    values = np.unique(charges @ combined)
    return combined, next(n for n in count(len(values)) if _distinct(values % n) == len(values))


def _distinct(rows: Array) -> int:
    return len(np.unique(rows, axis=0 if rows.ndim > 1 else None))
