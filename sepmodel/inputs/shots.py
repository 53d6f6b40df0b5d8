"""Numbers of shots: whole, not negative, and as they were counted."""

from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.linalg.hermitian import Array

MOST_SHOTS = 10**15
"""Sums stay exact in double precision."""


def real_numbers(values: Any, what: str) -> Array:
    """A flat list of finite real numbers."""
    try:
        array = np.asarray(values)
        is_numeric = array.dtype.kind in "iufcO" and array.ndim == 1
        numbers = array.astype(complex) if is_numeric else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or numbers.imag.any() or not np.isfinite(numbers).all():
        raise StateError(f"{what} must be finite real numbers, not {_brief(values)}; correct them")
    return numbers.real.copy()


def whole_counts(values: Any, what: str = "the counts") -> Array:
    numbers = real_numbers(values, what)
    if np.any(numbers < 0):
        raise StateError(
            f"{what} include the negative number {numbers.min():g}; "
            "give the raw counts, with nothing subtracted"
        )
    # A frequency times the shots is whole only up to rounding.
    whole = np.rint(numbers)
    if (broken := numbers[np.abs(numbers - whole) > 1e-13 * whole]).size:
        kind = "frequencies" if numbers.max() <= 1 else "corrected counts"
        raise StateError(
            f"{what} include {broken[0]:.10g}, but {kind} are not shots; "
            "give the raw counts, as whole numbers"
        )
    if whole.sum() > MOST_SHOTS:
        raise StateError(f"{what} add up to more than {MOST_SHOTS:.0e}; give the raw counts")
    return whole.astype(np.int64)


def _brief(values: Any) -> str:
    text = " ".join(repr(values).split())
    return text if len(text) <= 60 else text[:59] + "…"
