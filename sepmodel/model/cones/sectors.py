"""Sectors: the classes of basis vectors that a group of diagonal local phases cannot tell apart."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.cones.spin_layout import SpinLayout


@dataclass(frozen=True)
class Symmetry:
    """The symmetry that an extension may be assumed to have.

    The basis vector |a, b, …⟩ has the charge e_a + f_b + … in ℤ^(d_a + d_b + …). An invariant
    matrix connects only vectors whose charges agree modulo a lattice.
    """

    lattice: tuple[tuple[int, ...], ...] | None
    """The lattice's basis in Hermite normal form, or ``None`` for no phase symmetry."""
    is_complex: bool
    permutations: tuple[tuple[int, ...], ...] = ()
    """Generators of a group that permutes the parties."""
    in_spins: bool = False
    """Whether qubits are taken in blocks of total spin. Only phases common to all then count."""
    allows_spins: bool = True
    """Whether spin blocks may be used: not if a proof needs each summand as a whole matrix."""

    def labels(self, charges: Array) -> Array:
        """The sector of each vector, given its charge."""
        labels = np.zeros(len(charges), np.int64)
        if self.lattice is None:
            return labels
        modes = np.array(charges.T, order="C")
        for row in map(np.array, self.lattice):
            used = np.flatnonzero(row)
            modes[used] -= np.outer(row[used], modes[used[0]] // row[used[0]])
        ranking = np.lexsort(modes)
        labels[ranking[1:]] = np.cumsum(np.diff(modes[:, ranking]).any(axis=0))
        return labels


@lru_cache(maxsize=64)
def basis_charges(dims: Dims, parties: tuple[int, ...] | None = None) -> Array:
    """The charge of each basis vector of some parties, by default of all."""
    parties = tuple(range(len(dims))) if parties is None else parties
    digits = np.indices([dims[i] for i in parties]).reshape(len(parties), -1)
    charges = np.zeros((digits.shape[1], sum(dims)), np.int64)
    for party, digit in zip(parties, digits, strict=True):
        charges[np.arange(len(digit)), sum(dims[:party]) + digit] = 1
    return frozen(charges)


@lru_cache(maxsize=16)
def state_layout(dims: Dims, symmetry: Symmetry) -> StateLayout:
    """The coordinates of the operators on all parties that have this symmetry."""
    if symmetry.in_spins:
        return spin_layout(len(dims), symmetry)
    basis = np.arange(math.prod(dims)).reshape(dims)
    moves = [basis.transpose(order).ravel() for order in symmetry.permutations]
    return StateLayout(symmetry.labels(basis_charges(dims)), symmetry.is_complex, moves)


@lru_cache(maxsize=16)
def spin_layout(qubits: int, symmetry: Symmetry) -> SpinLayout:
    """The layout in spin blocks, with the symmetry's phases that are common to all qubits."""
    steps = [1] if symmetry.lattice is None else [sum(row[1::2]) for row in symmetry.lattice]
    return SpinLayout(qubits, math.gcd(*steps), symmetry.is_complex)


def lattice_of(leaders: Array, dims: Dims) -> tuple[tuple[int, ...], ...] | None:
    """The lattice of the charge differences between each index and its leader, as a basis.

    ``leaders`` has the least index that nonzero entries connect each one with. Returns ``None`` if
    they connect all indices, so that there is no phase symmetry.
    """
    if not leaders.any():
        return None
    from flint import fmpz_mat

    charges = basis_charges(dims)
    steps = charges - charges[leaders]
    distinct = {*map(tuple, steps[steps.any(axis=1)].tolist())} or [(0,) * sum(dims)]
    basis = fmpz_mat(list(distinct)).hnf().tolist()
    return tuple(tuple(map(int, row)) for row in basis if any(row))
