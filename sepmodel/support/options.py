"""Range checks for arguments, so that every entry point refuses in the same words."""

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TypeVar

from sepmodel.errors import OptionError

Choice = TypeVar("Choice")

DEFAULT_CONES = ("EXT2", "PST2", "DPS2")
_NUMBER = re.compile("[0-9]{1,4}")


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return the option as an int. Raises ``OptionError`` unless it is an integer ≥ ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number_between(name: str, value: object, least: float, most: float = math.inf) -> float:
    """Return the option as a float. Raises ``OptionError`` unless it is finite and in the range.

    The range includes both of its ends.
    """
    number = _as_float(value)
    if not (least <= number <= most and math.isfinite(number)):
        span = f"from {least:g} to {most:g}" if most < math.inf else f"of at least {least:g}"
        raise OptionError(f"{name} must be a number {span}, not {value!r}")
    return number


def positive_number(name: str, value: object) -> float:
    """Return the option as a float. Raises ``OptionError`` unless it is positive and finite."""
    number = _as_float(value)
    if not 0 < number < math.inf:
        raise OptionError(f"{name} must be a positive number, not {value!r}")
    return number


def seconds_allowed(time_limit: float | None) -> float:
    """Check a user's time limit, and return it in seconds. ``None`` gives infinity."""
    if time_limit is None or _as_float(time_limit) == math.inf:
        return math.inf
    return positive_number("time_limit", time_limit)


def one_of(name: str, value: Choice, choices: Sequence[Choice]) -> Choice:
    """Return the option's value. Raises ``OptionError`` unless it is among the choices."""
    if value not in choices:
        raise OptionError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def spelling_and_numbers(name: str) -> tuple[str, tuple[int, ...]]:
    """Split a name into its pattern and its numbers: "2-producible" gives "#-producible" and (2,).

    A # in the name itself becomes a ?, so that such a name matches no pattern.
    """
    numbers = tuple(map(int, _NUMBER.findall(name)))
    return _NUMBER.sub("#", name.replace("#", "?")), numbers


def _as_float(value: object) -> float:
    """The value as a float, or NaN if it is a bool or no real number."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
