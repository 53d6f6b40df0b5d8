"""Estimate, from its digits, how far a printed matrix may be from the one that was meant."""

from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array, norm

_TELLING_DIGITS: dict[Any, int] = {np.float16: 2, np.float32: 6, np.float64: 13}
"""With more significant digits than this, a number of that type shows no sign of rounding."""


def digit_error(array: Array, scale: float, has_defects: bool) -> float:
    """A bound on the Frobenius norm of the rounding error, or 0 if the entries look exact.

    ``scale`` is the size of the whole: the trace of a matrix, or the length of a ket.
    """
    sizes = np.abs([array.real, array.imag] if array.dtype.kind == "c" else array).ravel()
    values, repeats = np.unique(sizes[sizes > 1e-14 * sizes.max()], return_counts=True)
    if not 1e-250 < values[-1] < 1e250:
        return 0.0
    with np.errstate(over="ignore"):
        precision = next(t for t in _TELLING_DIGITS if np.all(values.astype(t) == values))
    epsilon = float(np.finfo(precision).eps)
    # Numbers that fit a short float by being round, like 0.125, are not short of digits.
    exponents = np.floor(np.log10(values) + 1e-12)
    mantissas = values / 10.0**exponents
    digits = _significant_digits(mantissas, 1e-15, _TELLING_DIGITS[np.float64])
    coarse = _significant_digits(mantissas, max(epsilon, 1e-15), _TELLING_DIGITS[precision])
    if (
        digits is not None
        and not has_defects
        and _look_typed(values, digits - exponents - 1, scale)
    ):
        return 0.0
    digits = coarse if coarse is not None else digits

    storage = 0.0 if precision is np.float64 else epsilon * norm(sizes / scale)
    if digits is None:
        return storage * scale
    # Cover both habits: a fixed number of decimals, and a fixed number of significant digits.
    last_decimal = 10.0 ** (exponents - digits + 1).min() / scale
    units = np.maximum(10.0 ** (exponents - digits.max() + 1) / scale, last_decimal)
    squares = repeats @ units**2 + (len(sizes) - repeats.sum()) * last_decimal**2
    is_whole = bool(np.all(values % 1 == 0))
    return max(0.5 * float(np.sqrt(squares)), 0.0 if is_whole else storage) * scale


def _significant_digits(mantissas: Array, epsilon: float, most: int) -> Array | None:
    """The digits that each number needs, or ``None`` if one needs more than ``most``."""
    digits = np.zeros(len(mantissas))
    for count in range(most, 0, -1):
        shifted = mantissas * 10.0 ** (count - 1)
        fits = np.abs(shifted - np.rint(shifted)) <= epsilon * shifted
        if count == most and not fits.all():
            return None
        digits[fits] = count
    return digits


def _look_typed(values: Array, decimals: Array, scale: float) -> bool:
    """Whole numbers, or a few distinct short ones like 0.5, 0.35 and 0.0625."""
    if decimals.max() <= 0:
        return True
    is_short = decimals + min(0, np.floor(np.log10(scale) + 1e-12)) <= 2
    return len(values) <= 8 and bool(np.all(is_short | (values * 256 % 1 == 0)))
