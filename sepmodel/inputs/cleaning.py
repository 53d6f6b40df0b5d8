"""Accept the small defects of printed and measured states, and refuse large ones."""

import math
from dataclasses import dataclass

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.uncertainty import (
    Written,
    ket_rounding_error,
    negative_part_error,
    rounding_error,
    surely_unrounded,
)
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm, rounding_level
from sepmodel.linalg.sparse import blockwise_spectrum

LARGEST_DEFECT = 0.05
"""The most negative eigenvalue, and the largest non-Hermitian share, that pass as noise."""


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A density matrix made from the input, with its estimated error and notes on what was done."""

    matrix: Array
    least_eigenvalue: float
    uncertainty: float
    adjustments: tuple[str, ...]


def clean(
    array: Array,
    stated_uncertainty: float,
    written: Written | None = None,
    unfolded: Array | None = None,
) -> Cleaned:
    """Make a matrix or a ket into a Hermitian matrix of trace 1, and estimate its error.

    Eigenvalues are not clipped. Raises ``StateError`` if the input is too far from a state.
    ``unfolded`` is a ket as a matrix M, if only the reduced state MM† of its rows is wanted.
    """
    largest = float(max(np.abs(array.real).max(), np.abs(array.imag).max()))
    if largest < 1e-300:
        raise StateError("every entry is zero; a state needs a positive trace")
    # A power of two rescales exactly, and keeps the squares below from overflowing.
    unit = 2.0 ** (np.frexp(largest)[1] - 1)
    if array.ndim == 1:
        return _from_ket(array, float(unit), written, unfolded)
    return _from_matrix(array, float(unit), stated_uncertainty, written)


def clean_flawless(stack: Array, is_stated: bool) -> tuple[Array, Array, Array]:
    """Clean a whole stack of kets or of matrices at once, as ``clean`` would those without a flaw.

    Returns the matrices, their least eigenvalues, and a mask of the flawless ones, for which alone
    the first two hold. A close call counts as flawed. If the uncertainty ``is_stated``, digits that
    look rounded are no flaw.
    """
    harmless = rounding_level(stack.shape[1]) / 2
    if stack.ndim == 2:
        totals = _norms(stack)
        matrices, least = _projectors(stack / totals[:, None]), np.zeros(len(stack))
        is_flawless = np.abs(totals - 1) < harmless
    else:
        matrices, totals, spectra = _at_unit_trace(stack)
        least, asymmetry = spectra[:, 0], _norms(stack - hermitian_part(stack))
        is_flawless = (np.abs(totals - 1) < harmless) & (asymmetry < harmless) & (least > -harmless)
    if is_stated:
        return matrices, least, is_flawless
    is_flawless &= surely_unrounded(stack, np.where(is_flawless, totals, 1.0))
    if stack.ndim == 2:
        return matrices, least, is_flawless
    pure = np.flatnonzero(is_flawless & (_norms(matrices) > 1 - 4 * harmless))
    if len(pure):
        is_flawless[pure] = surely_unrounded(_underlying_kets(matrices[pure]), np.ones(len(pure)))
    return matrices, least, is_flawless


def check_hermitian(given: Array, unit: float, allowed_share: float) -> float:
    """Return the norm of a matrix's non-Hermitian part, in multiples of ``unit``.

    Raises ``StateError`` if it is more than ``allowed_share`` of the matrix's norm.
    """
    scaled = given / unit
    skew = scaled - hermitian_part(scaled)
    if norm(skew) > allowed_share * norm(scaled):
        row, column = np.unravel_index(np.abs(skew).argmax(), skew.shape)
        raise StateError(
            f"the matrix is not Hermitian: row {row + 1}, column {column + 1} is "
            f"{given[row, column]:.6g}, not the conjugate of {given[column, row]:.6g} in "
            f"row {column + 1}, column {row + 1}; check for a typing slip or a missing triangle"
        )
    return norm(skew)


def _from_ket(ket: Array, unit: float, written: Written | None, unfolded: Array | None) -> Cleaned:
    """Clean a ket into its projector, or into its reduced state if it is given ``unfolded``.

    ``unit`` is a power of two near the largest entry, by which the ket is divided first.
    """
    length = norm(ket / unit)
    direction = (ket if unfolded is None else unfolded) / unit / length
    length *= unit
    adjustments = ["read as a ket"]
    if abs(length - 1) > rounding_level(len(ket)):
        adjustments.append(f"scaled the norm from {_format_unlike_one(length)} to 1")
    # Two kets' reduced states are no further apart than their projectors.
    error = 2**0.5 * ket_rounding_error(ket, length, _near_miss_of_one(length, len(ket)), written)
    if unfolded is None:
        return Cleaned(_projectors(direction), 0.0, error, tuple(adjustments))
    matrix = hermitian_part(direction @ dagger(direction))
    matrix /= matrix.trace().real
    return Cleaned(matrix, float(np.linalg.eigvalsh(matrix)[0]), error, tuple(adjustments))


def _from_matrix(
    given: Array, unit: float, stated_uncertainty: float, written: Written | None
) -> Cleaned:
    """Clean a matrix: scale its Hermitian part to trace 1, and estimate its error.

    The estimate is the larger of what its digits and its defects suggest. ``unit`` is a power of
    two near the largest entry. Raises ``StateError`` if the matrix is too far from a state.
    """
    order, scaled = len(given), given / unit
    noise, allowed = rounding_level(order), max(LARGEST_DEFECT, stated_uncertainty)
    asymmetry = check_hermitian(given, unit, allowed)
    matrix, totals, spectrum = _at_unit_trace(scaled)
    total, least = float(totals), float(spectrum[0])
    if total <= noise:
        raise StateError(
            f"the trace is {total * unit:.3g}, but a state's is positive; "
            "check the sign, and that this is the density matrix"
        )
    if least < -allowed:
        raise StateError(
            f"the matrix has the negative eigenvalue {least:.3g} (at trace 1), too large for "
            "rounding; check the entries, or state its error with uncertainty (--uncertainty)"
        )

    asymmetry, total = asymmetry / total, total * unit
    findings = {
        f"scaled the trace from {_format_unlike_one(total)} to 1": abs(total - 1),
        f"dropped a non-Hermitian part of norm {asymmetry:.2g}": asymmetry,
        f"kept the negative eigenvalue {least:.2g}": -least,
    }
    negative_part, asymmetry = (size if size > noise else 0.0 for size in (-least, asymmetry))
    shown = max(negative_part, asymmetry, _near_miss_of_one(total, order) / math.sqrt(order))
    digits = rounding_error(given, total, shown, written)
    defect = 2 * asymmetry + (negative_part_error(spectrum, digits) if negative_part else 0.0)
    if abs(norm(matrix) - 1) <= noise:
        digits = max(digits, math.sqrt(2) * rounding_error(_underlying_kets(matrix[None])[0], 1.0))
    adjustments = tuple(text for text, size in findings.items() if size > noise)
    return Cleaned(matrix, least, max(digits, defect) + 0.0, adjustments)


def _at_unit_trace(matrices: Array) -> tuple[Array, Array, Array]:
    """Scale the Hermitian part of a matrix, or of each in a stack, to trace 1.

    Returns the scaled matrices, their traces before, and their spectra after. A matrix whose trace
    is not clearly positive stays unscaled.
    """
    matrices = hermitian_part(matrices)
    totals = np.ascontiguousarray(matrices.diagonal(axis1=-2, axis2=-1)).sum(axis=-1).real
    matrices /= np.where(totals > rounding_level(matrices.shape[-1]), totals, 1.0)[..., None, None]
    return matrices, totals, blockwise_spectrum(matrices)


def _projectors(kets: Array) -> Array:
    """The outer product |ψ⟩⟨ψ| of a ket, or of each ket in a stack."""
    return hermitian_part(kets[..., :, None] * kets.conj()[..., None, :])


def _underlying_kets(projectors: Array) -> Array:
    """Recover the unit ket of each projector in a stack, so that its digits can be judged.

    The outer product of a rounded ket has twice its digits, but no more accuracy.
    """
    heaviest = projectors.diagonal(axis1=1, axis2=2).real.argmax(axis=1)
    columns = projectors[np.arange(len(projectors)), :, heaviest]
    return np.asarray(columns / _norms(columns)[:, None])


def _norms(stack: Array) -> Array:
    """The Euclidean norm of each ket, or the Frobenius norm of each matrix, in a stack."""
    flat = stack.reshape(len(stack), -1)
    return np.asarray(np.sqrt(np.vecdot(flat, flat).real))


def _near_miss_of_one(total: float, order: int) -> float:
    """How far a trace or a norm is from 1, as a share of itself, if it was meant to be 1.

    The result is 0 if the miss is only that of arithmetic, or is above 0.11.
    """
    miss = abs(total - 1)
    return miss / total if rounding_level(order) < miss <= 0.11 else 0.0


def _format_unlike_one(total: float) -> str:
    """Write a trace or a norm with enough digits to tell it from 1."""
    return f"{total:.10g}" if abs(total - 1) > 1e-9 else f"{total:.15g}"
