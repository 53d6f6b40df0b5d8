"""Read a problem's phase symmetry from its pattern of nonzeros, and average over it.

Averaging an extension over the diagonal local phases that fix the data, and over complex
conjugation if they are real, gives another extension. So nothing is lost by seeking only invariant
ones. The way back is ``Layout.matrix``, which puts the blocks in their places.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import count

import numpy as np

from sepmodel.linalg.hermitian import EPSILON, Array
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.sectors import Symmetry, basis_charges, lattice_of

NEGLIGIBLE = 32 * EPSILON
"""The size up to which an entry is the rounding error of a zero."""
COMPUTED_ERROR = 3e-10
"""The error up to which a symmetry need hold, since an eigensolver leaves errors of this size.

The checked bounds pay for what it drops.
"""


def find_symmetry(operators: Sequence[Array], dims: Dims, *, phases: bool = True) -> Symmetry:
    """The phases that fix some operators with entries up to about 1, and whether they are real."""
    negligible = COMPUTED_ERROR if phases else NEGLIGIBLE
    is_complex = any(
        np.iscomplexobj(own) and np.abs(own.imag).max() > negligible for own in operators
    )
    if not phases:
        return Symmetry(None, is_complex)
    pattern = reduce(np.maximum, map(np.abs, operators))
    return Symmetry(lattice_of(component_leaders(pattern, negligible), dims), is_complex)


def component_leaders(matrix: Array, negligible: float = NEGLIGIBLE) -> Array:
    """For each index, the least index that nonzero entries connect it with."""
    return component_labels(len(matrix), *np.nonzero(np.abs(matrix) > negligible))


def phase_generators(symmetry: Symmetry, dims: Dims) -> tuple[Array, Array]:
    """Return (generators, orders) of local phases whose average keeps just the sectors' entries.

    A generator has a charge for each party's each basis vector. The order 0 stands for a circle.
    """
    from flint import fmpz_mat

    if symmetry.lattice is None:
        return np.zeros((1, sum(dims)), np.int64), np.ones(1, np.int64)
    rows = [list(row) for row in symmetry.lattice]
    kernel, nullity = fmpz_mat(rows or [[0] * sum(dims)]).nullspace()
    circles = np.array(kernel.tolist(), object)[:, :nullity].T
    found = [(circle // math.gcd(*map(int, circle)), 0) for circle in circles]
    if rows:
        # What the continuous phases cannot tell apart differs by a fraction of a lattice vector.
        pivots = [next(place for place, entry in enumerate(row) if entry) for row in rows]
        inverse = fmpz_mat([[row[place] for place in pivots] for row in rows]).inv().transpose()
        for column in inverse.tolist():
            turns = [Fraction(int(entry.p), int(entry.q)) for entry in column]
            order, numerators = math.lcm(*(t.denominator for t in turns)), np.zeros(sum(dims), int)
            numerators[pivots] = [int(turn * order) for turn in turns]
            if order > 1:
                found.append((numerators, order))
    generators, orders = zip(*found, strict=True)
    return np.array(generators).astype(np.int64), np.array(orders)


def averaging_turns(generators: Array, orders: Array, dims: Dims) -> Array:
    """List a small finite group of phases that has the same average as these generators' groups.

    One row for each element: the phase of each party's each basis vector, in whole turns.
    """
    charges = basis_charges(dims)
    cyclic = [_one_circle(charges, list(generators[orders == 0]))]
    cyclic += zip(generators[orders > 0], orders[orders > 0].tolist(), strict=True)
    elements, told_apart = np.zeros((1, sum(dims))), np.zeros((len(charges), 1), np.int64)
    for numerators, order in cyclic:
        finer = np.c_[told_apart, charges @ numerators % order]
        if _distinct(finer) > _distinct(told_apart):
            powers = np.outer(np.arange(order), numerators) % order / order
            elements, told_apart = (elements[:, None] + powers).reshape(-1, sum(dims)), finer
    return elements


def _one_circle(charges: Array, circles: list[Array]) -> tuple[Array, int]:
    """Return (generator, order) of a cyclic group that tells as many sectors apart as the circles.

    It is a subgroup of theirs, and is found greedily.
    """
    combined = np.zeros(charges.shape[1], np.int64)
    for circle in circles:
        known, new = charges @ combined, charges @ circle
        wanted = _distinct(np.c_[known, new])
        combined += circle * next(m for m in count() if _distinct(known + m * new) == wanted)
    values = np.unique(charges @ combined)
    return combined, next(n for n in count(len(values)) if _distinct(values % n) == len(values))


def _distinct(rows: Array) -> int:
    """Count the distinct rows of a matrix, or the distinct entries of a vector."""
    return len(np.unique(rows, axis=0 if rows.ndim > 1 else None))
