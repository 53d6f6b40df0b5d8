"""The decimal grid of an array that is taken as exact, and what rounding to it can have done."""

from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array, hermitian_part, norm

MOST_DECIMALS = 10
_ARITHMETIC = 1e-15
"""The error that a few sums and products leave in a decimal, as a share of the largest entry."""


@dataclass(frozen=True, eq=False)
class DecimalGrid:
    """The decimal places of an array that passes as exact, and what rounding to them can have done.

    An array with few distinct values passes as exact, but it may have been rounded.
    """

    decimals: int
    half_units: Array
    """How far rounding may have moved each entry of the density matrix, at trace 1.

    The real part bounds the error of the real part, and the imaginary part likewise. A part that is
    zero is taken to be zero by symmetry, and has no error.
    """

    def worst_error(self, witness: Array) -> Array:
        """The error of ρ within ``half_units`` that raises Tr(Wρ) most, for the witness W."""
        error = np.sign(witness.real) * self.half_units.real
        if np.iscomplexobj(witness) and np.iscomplexobj(self.half_units):
            return np.asarray(error + 1j * np.sign(witness.imag) * self.half_units.imag)
        return np.asarray(error)


def decimal_grid(array: Array, unfolded: Array | None = None) -> DecimalGrid | None:
    """Find the decimal grid of a matrix or a ket as it was given, or ``None`` if it lies on none.

    Whole numbers were typed, and have none. ``unfolded`` is the ket as a matrix, if only the
    reduced state of its rows is wanted.
    """
    # One row refutes most arrays, and costs next to nothing.
    if _decimals(array[0] if array.ndim == 2 else array[:4096]) is None:
        return None
    if not (decimals := _decimals(array)):
        return None
    half = 0.5 * 10.0**-decimals
    if array.ndim == 1:
        rows = array[:, None] if unfolded is None else unfolded
        return DecimalGrid(decimals, _projector_errors(rows, half) / norm(array) ** 2)
    matrix = hermitian_part(array)
    errors = half * (np.abs(matrix.real) > half)
    if np.iscomplexobj(matrix):
        errors = errors + 1j * half * (np.abs(matrix.imag) > half)
    return DecimalGrid(decimals, errors / matrix.trace().real)


def _decimals(array: Array) -> int | None:
    """The fewest decimals that write every entry, or ``None`` if no number of them does.

    At most ``MOST_DECIMALS`` are tried, and no grid so fine that it would fit by chance.
    """
    values = np.concatenate([part[part != 0] for part in (array.real, array.imag)])
    slack = _ARITHMETIC * np.abs(values).max(initial=0)
    for decimals in range(MOST_DECIMALS + 1):
        if slack > 10.0 ** -(decimals + 3):  # So fine a grid would fit by chance.
            break
        if not len(values := values[np.abs(values - values.round(decimals)) > slack]):
            return decimals
    return None


def _projector_errors(ket: Array, half: float) -> Array:
    """Bound the error of each entry of MM†, if each nonzero part of M is off by up to ``half``.

    M is ``ket``, as a matrix. The result's real and imaginary parts bound those of the error.
    """
    real, imaginary = np.abs(ket.real), np.abs(ket.imag)

    def growth(first: Array, second: Array) -> Array:
        """How much first·secondᵀ grows if each entry above ``half`` grows by ``half``."""
        left, right = (part + half * (part > half) for part in (first, second))
        return np.asarray(left @ right.T - first @ second.T)

    if not imaginary.any():
        return growth(real, real)
    mixed = growth(real, imaginary)
    return np.asarray(growth(real, real) + growth(imaginary, imaginary) + 1j * (mixed + mixed.T))
