"""Estimate, from its digits and its defects, how far a state may be from the one that was meant."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array, norm

_TELLING_DIGITS: dict[Any, int] = {np.float16: 2, np.float32: 6, np.float64: 13}
"""With more significant digits than this, a number of that type shows no sign of rounding."""
_ARITHMETIC_ERROR: dict[Any, float] = {np.float16: 1e-3, np.float32: 4e-6, np.float64: 0.0}
"""Relative. Single precision is also computed in, so its errors add up."""
_ULPS = 1e-15
_FEW_VALUES = 8
_PROBES = 8


@dataclass(frozen=True)
class Written:
    """The digits that a text gives every number, trailing zeros included."""

    digits: int
    are_decimals: bool
    """Or else they are significant digits."""


def negativity_error(spectrum: Array, rounding: float) -> float:
    """The noise, in Frobenius norm, that the negative eigenvalues of an ascending spectrum betray.

    Noise of norm e on a low-rank state gives negative eigenvalues of norm 2·e·k/D, where k is their
    effective number. The margin on top of that grows as k falls, up to the 3√D·|λ| that a single
    eigenvalue λ calls for. The manual has the calibration.
    """
    negative, order = spectrum[spectrum < 0], len(spectrum)
    from_the_least = 3 * math.sqrt(order) * -float(negative[0])
    # Small matrices have few eigenvalues to average over, and the calibration is not on rounding.
    if order <= 4 or (order < 16 and -negative[0] <= rounding):
        return from_the_least
    count = float(negative.sum() / norm(negative)) ** 2
    return min(from_the_least, norm(negative) * order / count * (0.65 + 2 / count))


def rounding_error(array: Array, scale: float, shown: float, written: Written | None) -> float:
    """Like ``digit_error``, but written digits count unless defects have ``shown`` more error."""
    from_values = digit_error(array, scale, has_defects=shown > 0)
    if written is None:
        return from_values
    sizes, values, repeats = _magnitudes(array)
    if not 1e-250 < values[-1] < 1e250:
        return from_values
    leading = -1 if written.are_decimals else _exponents(values)
    units = 10.0 ** (leading - written.digits + 1) * np.ones(len(values))
    error = _half_norm(units / scale, repeats, len(sizes), units.min() / scale)
    ends_in_zero = _is_whole(values / (10 * units))
    if not from_values and (written.digits < 3 or not ends_in_zero.any()):
        return 0.0
    # So many numbers do not all end in 0 by chance: they were rounded before they were printed.
    was_rounded = len(values) > _FEW_VALUES and ends_in_zero.all()
    return max(error, from_values) if was_rounded or shown > error else error


def digit_error(array: Array, scale: float, has_defects: bool) -> float:
    """A bound on the Frobenius norm of the rounding error, or 0 if the entries look exact.

    The bound is relative to ``scale``: the trace of a matrix, or the length of a ket.
    """
    sizes, values, repeats = _magnitudes(array)
    if not 1e-250 < values[-1] < 1e250:
        return 0.0
    if not has_defects and _look_typed(values, scale, is_ket=array.ndim == 1):
        return 0.0
    with np.errstate(over="ignore"):
        precision = next(t for t in _TELLING_DIGITS if np.all(values.astype(t) == values))
    epsilon = max(float(np.finfo(precision).eps), _ULPS)
    digits = _significant_digits(values, _ULPS, _TELLING_DIGITS[np.float64])
    if digits.all() and digits.max() <= _TELLING_DIGITS[np.float32]:
        # Short decimals may fit a short float by chance, as whole numbers do.
        return _half_units(values, repeats, digits, len(sizes), scale)

    digits = _significant_digits(values, epsilon, _TELLING_DIGITS[precision])
    storage = _ARITHMETIC_ERROR[precision] * norm(sizes / scale)
    is_decimal = digits > 0
    if is_decimal.all() or (digits.max() >= 3 and _are_fractions(values[~is_decimal])):
        known = values[is_decimal], repeats[is_decimal], digits[is_decimal]
        return max(storage, _half_units(*known, len(sizes), scale))
    return max(
        storage, 0.5 * _unit_before_scaling(values / scale, len(array)) * math.sqrt(len(sizes))
    )


def surely_unrounded(stack: Array, scales: Array) -> Array:
    """For each matrix or ket of a stack: True only where ``digit_error`` gives 0.

    One entry is enough to refute each sign of rounding, so only the largest few are looked at.
    The tolerances are wider than those of ``digit_error``, so that a close call is False.
    """
    flat = np.ascontiguousarray(stack).reshape(len(stack), -1).view(float)
    probes = np.sort(np.abs(flat), axis=1)[:, -_PROBES:]
    largest, wide = probes[:, -1:], 10 * _ULPS
    # An entry that is as good as zero says nothing, so the largest stands in for it.
    probes = np.where(probes > 1e-6 * largest, probes, largest)

    is_single = np.abs(probes.astype(np.float32) - probes) <= wide * probes
    shifted = probes * 10.0 ** (_TELLING_DIGITS[np.float64] - 1 - _exponents(probes))
    is_decimal = _is_whole(shifted, 3 * _ULPS)
    # Fractions are costly to try, so only one entry is: the largest that is no decimal.
    telling = np.where(is_decimal, 0.0, probes).max(axis=1, keepdims=True)
    is_fraction = _is_whole(telling * np.arange(1, 101), wide).any(axis=1)

    ratio, reach = probes.min(axis=1, keepdims=True) / largest, stack.shape[1] // 2 + 1
    counts = np.rint(largest / scales[:, None] * 10.0 ** np.arange(3, 8))
    counts = (counts[:, :, None] + np.arange(-reach, reach + 1)).reshape(len(stack), -1).clip(1)
    was_scaled = _is_whole(ratio * counts, wide).any(axis=1)
    return np.asarray(~(is_single.all(axis=1) | is_fraction | was_scaled))


def _half_units(values: Array, repeats: Array, digits: Array, count: int, scale: float) -> float:
    """Cover both habits: a fixed number of decimals, and a fixed number of significant digits."""
    last_decimal = 10.0 ** (_exponents(values) - digits + 1).min() / scale
    # Nobody prints a single significant digit, and two are a habit only if most entries have them.
    kept = digits.max() if digits.max() > 2 or np.median(digits) == 2 else np.inf
    units = np.maximum(10.0 ** (_exponents(values) - kept + 1) / scale, last_decimal)
    return _half_norm(units, repeats, count, last_decimal)


def _half_norm(units: Array, repeats: Array, count: int, unit_of_zeros: float) -> float:
    return 0.5 * float(np.sqrt(repeats @ units**2 + (count - repeats.sum()) * unit_of_zeros**2))


def _magnitudes(array: Array) -> tuple[Array, Array, Array]:
    """Of all real and imaginary parts; then the distinct nonzero ones, and their counts."""
    sizes = np.abs([array.real, array.imag] if array.dtype.kind == "c" else array).ravel()
    values, repeats = np.unique(sizes[sizes > 1e-14 * sizes.max()], return_counts=True)
    return sizes, values, repeats


def _significant_digits(values: Array, epsilon: float, most: int) -> Array:
    """The digits that each number needs, or 0 where it needs more than ``most``."""
    mantissas = values / 10.0 ** _exponents(values)
    fits = _is_whole(mantissas * 10.0 ** np.arange(most)[:, None], epsilon)
    return np.asarray((fits.argmax(axis=0) + 1.0) * fits.any(axis=0))


def _unit_before_scaling(values: Array, order: int) -> float:
    """The last decimal place of numbers that were rounded first and normalised afterwards, or 0."""
    decimals, reach = np.arange(3, 8), np.arange(-(order // 2), order // 2 + 1)
    largest = np.rint(values[-1] * 10.0**decimals)[:, None] + reach
    counts = values[-50:] * (largest[..., None] / values[-1])
    for row, column in np.argwhere(_is_whole(counts, 2 * _ULPS).all(axis=2) & (largest >= 1)):
        # A common divisor would mean an exact rational state on a coarser grid.
        if np.gcd.reduce(np.rint(counts[row, column]).astype(int)) == 1:
            return float(10.0 ** -decimals[row])
    return 0.0


def _look_typed(values: Array, scale: float, is_ket: bool) -> bool:
    """Round numbers like 3, 0.35 and 0.0625, or at most three distinct ones of two digits."""
    if values[-1] <= 20 and _is_whole(values).all():
        return True
    if values[-1] > 1e9:
        return False  # So large that any number looks whole.
    unit = 10.0 ** min(0.0, float(_exponents(np.array(scale))))
    is_round = _is_whole(20 * values / unit) | _is_whole(256 * values)
    if values[-1] <= 10 * unit and len(values) <= _FEW_VALUES and is_round.all():
        return True
    # A ket has so few entries that only an exact norm speaks for them.
    is_telling = not is_ket or abs(scale - 1) < _ULPS
    return is_telling and len(values) <= 3 and bool(_is_whole(100 * values / unit).all())


def _are_fractions(values: Array) -> bool:
    """Such as 1/3, typed among decimals."""
    return len(values) <= 50 and bool(_is_whole(np.outer(values, np.arange(1, 101))).any(1).all())


def _is_whole(values: Array, epsilon: float = _ULPS) -> Array:
    return np.asarray(np.abs(values - np.rint(values)) <= epsilon * values)


def _exponents(values: Array) -> Array:
    return np.asarray(np.floor(np.log10(values) + 1e-12))
