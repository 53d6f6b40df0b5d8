"""Accept the small defects of printed and measured states, and refuse large ones."""

import math
from dataclasses import dataclass

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.uncertainty import Written, negativity_error, rounding_error
from sepmodel.linalg.hermitian import Array, hermitian_part, norm, rounding_level, trace

LARGEST_DEFECT = 0.05
"""The most negative eigenvalue, and the largest non-Hermitian share, that pass as noise."""


@dataclass(frozen=True, eq=False)
class Cleaned:
    matrix: Array
    least_eigenvalue: float
    uncertainty: float
    adjustments: tuple[str, ...]


def clean(array: Array, stated_uncertainty: float, written: Written | None = None) -> Cleaned:
    """A Hermitian matrix of trace 1, and an estimate of its error. Eigenvalues are not clipped."""
    largest = float(max(np.abs(array.real).max(), np.abs(array.imag).max()))
    if largest < 1e-300:
        raise StateError("every entry is zero; a state needs a positive trace")
    # A power of two rescales exactly, and keeps the squares below from overflowing.
    unit = 2.0 ** (np.frexp(largest)[1] - 1)
    if array.ndim == 1:
        return _from_ket(array, float(unit), written)
    return _from_matrix(array, float(unit), stated_uncertainty, written)


def check_hermitian(given: Array, unit: float, allowed_share: float) -> float:
    """The norm of the non-Hermitian part, in multiples of ``unit``."""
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


def _from_ket(ket: Array, unit: float, written: Written | None) -> Cleaned:
    length = norm(ket / unit)
    direction = ket / unit / length
    length *= unit
    adjustments = ["read as a ket"]
    if abs(length - 1) > rounding_level(len(ket)):
        adjustments.append(f"scaled the norm from {_unlike_one(length)} to 1")
    error = rounding_error(ket, length, _just_missed(length, len(ket)), written)
    projector = hermitian_part(np.outer(direction, direction.conj()))
    return Cleaned(projector, 0.0, 2**0.5 * error, tuple(adjustments))


def _from_matrix(
    given: Array, unit: float, stated_uncertainty: float, written: Written | None
) -> Cleaned:
    order, scaled = len(given), given / unit
    noise, allowed = rounding_level(order), max(LARGEST_DEFECT, stated_uncertainty)
    matrix = hermitian_part(scaled)
    asymmetry = check_hermitian(given, unit, allowed)
    total = trace(matrix)
    if total <= noise:
        raise StateError(
            f"the trace is {total * unit:.3g}, but a state's is positive; "
            "check the sign, and that this is the density matrix"
        )
    matrix /= total
    spectrum = np.linalg.eigvalsh(matrix)
    least = float(spectrum[0])
    if least < -allowed:
        raise StateError(
            f"the matrix has the negative eigenvalue {least:.3g} (at trace 1), too large for "
            "rounding; check the entries, or state its error with uncertainty (--uncertainty)"
        )

    asymmetry, total = asymmetry / total, total * unit
    findings = {
        f"scaled the trace from {_unlike_one(total)} to 1": abs(total - 1),
        f"dropped a non-Hermitian part of norm {asymmetry:.2g}": asymmetry,
        f"kept the negative eigenvalue {least:.2g}": -least,
    }
    negativity, asymmetry = -least * (-least > noise), asymmetry * (asymmetry > noise)
    shown = max(negativity, asymmetry, _just_missed(total, order) / math.sqrt(order))
    digits = rounding_error(given, total, shown, written)
    defect = 2 * asymmetry + (negativity_error(spectrum, digits) if negativity else 0.0)
    if abs(norm(matrix) - 1) <= noise:
        digits = max(digits, _error_of_underlying_ket(matrix))
    adjustments = tuple(text for text, size in findings.items() if size > noise)
    return Cleaned(matrix, least, max(digits, defect) + 0.0, adjustments)


def _error_of_underlying_ket(projector: Array) -> float:
    """The outer product of a rounded ket has twice its digits, but no more accuracy."""
    column = projector[:, projector.diagonal().real.argmax()]
    return math.sqrt(2) * rounding_error(column / norm(column), 1.0)


def _just_missed(total: float, order: int) -> float:
    """How far a trace or norm is from 1, or 0 if it was hardly meant to be 1."""
    miss = abs(total - 1)
    return miss / total if rounding_level(order) < miss <= 0.11 else 0.0


def _unlike_one(total: float) -> str:
    return f"{total:.10g}" if abs(total - 1) > 1e-9 else f"{total:.15g}"
