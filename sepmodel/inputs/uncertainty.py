"""Estimate, from its digits and its defects, how far a state may be from the one that was meant."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array, norm, rounding_level

FEW_VALUES = 6
"""The most distinct values that fit some grid by chance, and so are no evidence of rounding."""
FEW_AMPLITUDES = 3
"""The same limit for a unit ket: the products of so many amplitudes make ``FEW_VALUES``."""
FEWEST_STEPS = 80
"""The fewest steps of a grid in the trace or norm. Entries on a coarser one count as typed."""

_TELLING_DIGITS: dict[Any, int] = {np.float16: 2, np.float32: 6, np.float64: 13}
"""For each type, the most significant digits with which a number shows a sign of rounding."""
_ARITHMETIC_ERROR: dict[Any, float] = {np.float16: 1e-3, np.float32: 4e-6, np.float64: 0.0}
"""The relative error of each type. Single precision is also computed in, so its errors add up."""
_ULPS = 1e-15
_SAME_VALUE = 1e-13
"""The gap that arithmetic leaves between entries that should be equal, relative to the largest."""
_SHORT_BITS = 18
"""The most bits of a fraction such as 3/64. What was rounded to single precision has 24."""
_PROBES = 8
LONGEST_SAMPLE = 4096


@dataclass(frozen=True)
class Written:
    """The digits that a text gives every number, trailing zeros included."""

    digits: int
    are_decimals: bool
    """Whether ``digits`` counts decimal places, and not significant digits."""


def negative_part_error(spectrum: Array, rounding: float) -> float:
    """The noise, in Frobenius norm, that the negative eigenvalues of an ascending spectrum betray.

    Noise of norm e on a low-rank state gives negative eigenvalues of norm 2·e·k/D, where k is their
    effective number. The margin on top of that grows as k falls, up to the 3√D·|λ| that a single
    eigenvalue λ calls for.

    ``python -m tests.inputs.tomography`` calibrates it on linear inversion from all Pauli settings.
    "Ratio" is the median of the estimate over the true error, with its 10th and 90th percentiles;
    "short" counts ratios under 1, and "false" the verdicts "entangled" on separable states. The
    last three columns are for 3√D·|λ| alone.

        qubits  states  ratio          short  false  ratio          short  false
        2       544     1.5 (0.3–2.8)  184    14     1.5 (0.3–2.8)  184    14
        3       787     2.3 (0.9–3.2)  88     1      2.7 (0.9–3.9)  88     1
        4       731     2.0 (1.5–2.6)  51     0      3.7 (1.7–4.9)  51     0
        5       706     1.7 (1.6–2.0)  9      0      4.7 (3.0–5.5)  9      0
        6       675     1.5 (1.4–1.6)  0      0      5.3 (3.8–5.8)  0      0
    """
    negative, order = spectrum[spectrum < 0], len(spectrum)
    from_the_least = 3 * math.sqrt(order) * -float(negative[0])
    # Small matrices have few eigenvalues to average over, and the calibration is not on rounding.
    if order <= 4 or (order < 16 and -negative[0] <= rounding):
        return from_the_least
    count = float(negative.sum() / norm(negative)) ** 2
    return min(from_the_least, norm(negative) * order / count * (0.65 + 2 / count))


def rounding_error(
    array: Array, scale: float, defect: float = 0.0, written: Written | None = None
) -> float:
    """A bound on the Frobenius norm of the rounding error, or 0 if the array is exact.

    The bound is relative to ``scale``: the trace of a matrix, or the length of a ket. ``defect`` is
    how far the array is from being a state, beyond the error of arithmetic.
    """
    entries = _Entries(array, scale)
    if not 1e-250 < entries.values[-1] < 1e250:
        return 0.0
    from_values = entries.grid_error() if defect or entries.show_rounding() else 0.0
    if written is None:
        return from_values
    leading = -1 if written.are_decimals else _exponents(entries.values)
    units = 10.0 ** (leading - written.digits + 1) * np.ones(len(entries.values))
    as_written = entries.half_norm(units / scale, units.min() / scale)
    # Many numbers do not all end in 0 by chance: they were rounded before they were printed.
    was_padded = not entries.are_few and _is_whole(entries.values / (10 * units)).all()
    return max(as_written, from_values) if was_padded or defect > as_written else as_written


def ket_rounding_error(ket: Array, length: float, defect: float, written: Written | None) -> float:
    """Bound the norm of a ket's rounding error, relative to its ``length``, or give 0 if exact.

    It is found as in ``rounding_error``, but a long ket is judged by an even sample of its entries.
    """
    if len(ket) <= LONGEST_SAMPLE:
        return rounding_error(ket, length, defect, written)
    nonzero = np.flatnonzero(ket)
    step = math.ceil(len(nonzero) / LONGEST_SAMPLE)
    # The norm leaves no room for each of millions of zeros to have been rounded.
    sample = np.pad(
        ket[nonzero[::step]], (0, min((len(ket) - len(nonzero)) // step, LONGEST_SAMPLE))
    )
    return math.sqrt(step) * rounding_error(sample, length, defect, written)


def surely_unrounded(stack: Array, scales: Array) -> Array:
    """Say for each matrix or ket of a stack whether its values surely lie on no grid of rounding.

    ``scales`` are their traces or lengths. One entry is enough to refute each grid, so only the
    largest few are looked at. The tolerances are wider than those of ``rounding_error``, so that a
    close call is False.
    """
    flat = np.ascontiguousarray(stack).reshape(len(stack), -1).view(float)
    probes = np.sort(np.abs(flat), axis=1)[:, -_PROBES:]
    largest, wide = probes[:, -1:], 10 * _ULPS
    # An entry that is as good as zero says nothing, so the largest stands in for it.
    probes = np.where(probes > 1e-6 * largest, probes, largest)

    is_single = np.abs(probes.astype(np.float32) - probes) <= wide * probes
    shifted = probes * 10.0 ** (_TELLING_DIGITS[np.float64] - 1 - _exponents(probes))
    is_decimal = _is_whole(shifted, 3 * _ULPS)
    steps = np.hstack([*_steps_before_scaling(largest[:, 0] / scales, stack.shape[1:]).values()])
    was_scaled = _is_whole(probes.min(axis=1, keepdims=True) / largest * steps, wide).any(axis=1)
    return np.asarray(~(is_single.all(axis=1) | is_decimal.all(axis=1) | was_scaled))


class _Entries:
    """The sizes of all real and imaginary parts of a nonzero array."""

    def __init__(self, array: Array, scale: float) -> None:
        self._shape, self._scale = array.shape, scale
        self._sizes = np.abs([array.real, array.imag] if array.dtype.kind == "c" else array).ravel()
        apart = _SAME_VALUE * self._sizes.max()
        self.values, self._repeats = np.unique(self._sizes[self._sizes > apart], return_counts=True)
        distinct = 1 + np.count_nonzero(np.diff(self.values) > apart)
        is_unit = abs(scale - 1) <= rounding_level(len(array))
        self.are_few = (
            distinct <= FEW_VALUES if array.ndim == 2 else is_unit and distinct <= FEW_AMPLITUDES
        )

    def show_rounding(self) -> bool:
        """Whether a grid that fits the entries would show rounding, with no defect to back it."""
        is_short = _is_whole(np.frexp(self.values)[0] * 2**_SHORT_BITS).all()
        if self._precision() is np.float32 and not is_short:
            return True
        coarse_step = 10.0 ** (_exponents(np.array(self._scale / FEWEST_STEPS)) + 1)
        return not self.are_few and not _is_whole(self.values / coarse_step).all()

    def grid_error(self) -> float:
        """The norm of an error of half a step of the entries' grid in each, relative to the scale.

        It is at least the error of arithmetic in half or single precision, if the entries fit those
        and are no short decimals. It is 0 if they lie on no grid.
        """
        digits = _significant_digits(self.values, _ULPS, _TELLING_DIGITS[np.float64])
        if digits.all() and digits.max() <= _TELLING_DIGITS[np.float32]:
            # Short decimals may fit a short float by chance, as whole numbers do.
            return self._half_last_digits(digits)
        precision = self._precision()
        epsilon = max(float(np.finfo(precision).eps), _ULPS)
        digits = _significant_digits(self.values, epsilon, _TELLING_DIGITS[precision])
        storage = _ARITHMETIC_ERROR[precision] * norm(self._sizes / self._scale)
        if digits.all():
            return max(storage, self._half_last_digits(digits))
        unit = _unit_before_scaling(self.values / self._scale, self._shape)
        return max(storage, 0.5 * unit * math.sqrt(len(self._sizes)))

    def half_norm(self, units: Array, unit_of_zeros: float) -> float:
        """The norm of an error of half a unit in every entry.

        ``units`` has the unit for each of the distinct ``values``, and the zeros have their own.
        """
        zeros = len(self._sizes) - self._repeats.sum()
        return 0.5 * float(np.sqrt(self._repeats @ units**2 + zeros * unit_of_zeros**2))

    def _precision(self) -> Any:
        """The narrowest floating-point type that holds every value exactly."""
        with np.errstate(over="ignore"):
            return next(t for t in _TELLING_DIGITS if np.all(self.values.astype(t) == self.values))

    def _half_last_digits(self, digits: Array) -> float:
        """The norm, relative to the scale, of an error of half the last digit in every entry.

        ``digits`` are each value's significant digits. The bound covers both habits of printing: a
        fixed number of decimals, and one of significant digits.
        """
        exponents, scale = _exponents(self.values), self._scale
        last_decimal = 10.0 ** (exponents - digits + 1).min() / scale
        # Nobody prints one significant digit, and two are a habit only if most entries have them.
        kept = digits.max() if digits.max() > 2 or np.median(digits) == 2 else np.inf
        units = np.maximum(10.0 ** (exponents - kept + 1) / scale, last_decimal)
        return self.half_norm(units, last_decimal)


def _significant_digits(values: Array, epsilon: float, most: int) -> Array:
    """The significant digits that each number needs, or 0 where it needs more than ``most``."""
    mantissas = values / 10.0 ** _exponents(values)
    fits = _is_whole(mantissas * 10.0 ** np.arange(most)[:, None], epsilon)
    return np.asarray((fits.argmax(axis=0) + 1.0) * fits.any(axis=0))


def _unit_before_scaling(values: Array, shape: tuple[int, ...]) -> float:
    """The last decimal place of numbers that were rounded first and normalised afterwards, or 0."""
    for unit, choices in _steps_before_scaling(values[-1:], shape).items():
        steps = values[-50:] * (choices.T / values[-1])
        is_near = np.abs(choices[0] / values[-1] - 1 / unit) <= _drift(shape)
        for whole in np.rint(steps[_is_whole(steps, 2 * _ULPS).all(axis=1) & is_near]):
            # A common divisor would mean an exact rational state on a coarser grid.
            if np.gcd.reduce(whole.astype(int)) == 1:
                return unit
    return 0.0


def _steps_before_scaling(values: Array, shape: tuple[int, ...]) -> dict[float, Array]:
    """List how many steps of each decimal grid the values may have had before they were scaled.

    Each grid's step maps to an array, with a row of candidates for each normalised value.
    """
    reach = math.ceil(_drift(shape) * min(1.0, values.max()))
    return {
        unit: (np.rint(values[:, None] / unit) + np.arange(-reach, reach + 1)).clip(1)
        for unit in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
        if unit * shape[0] < 1 / 8 or unit < 1e-2  # Two decimals would wipe out a large state.
    }


def _drift(shape: tuple[int, ...]) -> float:
    """The most steps of a grid by which rounding can move a matrix's trace, or a ket's norm."""
    return shape[0] / 2 if len(shape) == 2 else math.sqrt(shape[0] / 2)


def _is_whole(values: Array, epsilon: float = _ULPS) -> Array:
    """Whether each non-negative value is a whole number, up to the relative error ``epsilon``."""
    return np.asarray(np.abs(values - np.rint(values)) <= epsilon * values)


def _exponents(values: Array) -> Array:
    """The decimal exponent ⌊log₁₀ x⌋ of each positive value x."""
    return np.asarray(np.floor(np.log10(values) + 1e-12))
