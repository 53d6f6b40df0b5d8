"""Sectors: the classes of basis vectors that a group of diagonal local phases cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array, Dims


@dataclass(frozen=True)
class Symmetry:
    """The symmetry that an extension may be assumed to have.

    The basis vector |a, b⟩ has the charge e_a + f_b in ℤ^(d_a+d_b). An invariant matrix connects
    only vectors whose charges agree modulo a lattice.
    """

    lattice: tuple[tuple[int, ...], ...] | None
    """A basis in Hermite normal form, or ``None`` for no phase symmetry."""
    is_complex: bool

    def labels(self, dims: Dims, charges_b: Array) -> Array:
        """The sector of each vector of H_a ⊗ H, given the charges of a basis of H."""
        d_a, count = dims[0], len(charges_b)
        if self.lattice is None:
            return np.zeros(d_a * count, np.int64)
        charges = charges_with_a(d_a, charges_b)
        for row in self.lattice:
            pivot = next(place for place, entry in enumerate(row) if entry)
            charges -= np.outer(charges[:, pivot] // row[pivot], row)
        ranking = np.lexsort(charges.T)
        is_new = np.diff(charges[ranking], axis=0).any(axis=1)
        labels = np.zeros(len(charges), np.int64)
        labels[ranking[1:]] = np.cumsum(is_new)
        return labels


def charges_with_a(d_a: int, charges_b: Array) -> Array:
    charges_a = np.repeat(np.eye(d_a, dtype=np.int64), len(charges_b), axis=0)
    return np.hstack([charges_a, np.tile(charges_b, (d_a, 1))])
