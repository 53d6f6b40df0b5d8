"""A small finite group of local phases whose average keeps just the entries inside the sectors."""

import math
from fractions import Fraction
from itertools import count

import numpy as np

from sepmodel.linalg.hermitian import Array, Dims
from sepmodel.model.cones.sectors import Symmetry, basis_charges


def averaging_turns(symmetry: Symmetry, dims: Dims) -> Array:
    """One row for each element: the phase of each party's each basis vector, in whole turns."""
    from flint import fmpz_mat

    charges = basis_charges(dims)
    charges = charges[np.unique(symmetry.labels(charges), return_index=True)[1]]
    rows = [list(row) for row in symmetry.lattice or ()]
    kernel, nullity = fmpz_mat(rows or [[0] * sum(dims)]).nullspace()
    circles = np.array(kernel.tolist(), object)[:, :nullity].astype(np.int64).T
    cyclic = [_one_circle(charges, [own // math.gcd(*own) for own in circles])]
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
