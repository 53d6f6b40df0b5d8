"""Numbers and lists as people read them."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def rounded_up(number: float, digits: int = 7) -> str:
    """Write a number rounded up to so many significant digits, so that an upper bound holds."""
    return _rounded(number, digits, ROUND_CEILING)


def rounded_down(number: float, digits: int = 7) -> str:
    """Write a number rounded down to so many significant digits, so that a lower bound holds."""
    return _rounded(number, digits, ROUND_FLOOR)


def interval(low: float, symbol: str, high: float, digits: int = 7) -> str:
    """Write bounds such as "0.1 ≤ μ* ≤ 0.2", rounded outwards and without infinite ends.

    If neither end is finite, the text is empty.
    """
    left = f"{rounded_down(low, digits)} ≤ " if math.isfinite(low) else ""
    right = f" ≤ {rounded_up(high, digits)}" if math.isfinite(high) else ""
    return f"{left}{symbol}{right}" if left or right else ""


def times(sizes: Iterable[int]) -> str:
    """Write dimensions as a product such as "2×3", or more than six qubits as in "20 qubits"."""
    if len(each := list(sizes)) > 6 and set(each) == {2}:
        return f"{len(each)} qubits"
    return "×".join(
        f"2^{int(d).bit_length() - 1}" if d > 2**20 and d & (d - 1) == 0 else str(d) for d in each
    )


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, such as "1 setting" or "9 settings"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def finite_or_none(number: float) -> float | None:
    """The number as a float, or ``None`` if it is not finite: strict JSON has no infinity."""
    return float(number) if math.isfinite(number) else None


def _rounded(number: float, digits: int, rounding: str) -> str:
    """Write a number with so many significant digits, in this rounding mode of ``decimal``."""
    return f"{float(Context(digits, rounding).create_decimal(number)) + 0.0:.{digits}g}"


def notes_on_ignored(kind: str, items: Sequence[str]) -> tuple[str, ...]:
    """One note such as "ignored the columns 'a', 'b'", or no note if there are no items."""
    return (f"ignored {kind} {quoted(items)}",) if items else ()


def quoted(texts: Sequence[str]) -> str:
    """List a user's own texts, such as headings: each once, in quotes, and not too many or long."""
    brief = (text if len(text) <= 40 else text[:39] + "…" for text in dict.fromkeys(texts))
    return listed(list(map(repr, brief)), 12)


def listed(names: Sequence[str], most: int = 6) -> str:
    """Join the first ``most`` names with commas, and count the rest, as in "a, b and 3 more"."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def whole_span(lower: int, upper: int, opening: str = "from ") -> str:
    """Write a range of whole numbers, such as "3", "2 or 3" or "from 2 to 5"."""
    if upper - lower > 1:
        return f"{opening}{lower} to {upper}"
    return f"{lower} or {upper}" if lower < upper else str(lower)


def abridged(groups: str) -> str:
    """Shorten a run such as 0|1|2|…|19 of over 12 parties. Any other text is returned as it is."""
    parts = groups.split("|")
    run = [str(number) for number in range(len(parts))]
    is_long_run = len(parts) > 12 and parts in (run, run[::-1])
    return "|".join([*parts[:2], "…", parts[-1]]) if is_long_run else groups
