"""Read numbers as people and programs write them: 1/3, 0,25, 1.5*^-3, 0.1 + 0.2im, 0.475(4)."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sepmodel.inputs.uncertainty import Written
from sepmodel.linalg.hermitian import Array, norm

LONGEST = 200
PAIR_MARK = "\u2063"
"""The character that replaces the comma in (re, im), where that could be taken for a separator."""
DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"

_REWRITES = [
    (re.compile(rf"\((.*){PAIR_MARK}\+?(.*)\)"), r"\1+\2i"),
    (re.compile(r"`[\d.]*"), ""),  # Mathematica's precision marks
    (re.compile(r"(?<=[\d.])(?:\*\^|[*×x]10\^|[dD])(?=[+-]?\d)"), "e"),
    (re.compile(r"im|[jIJ]"), "i"),
    (re.compile(r"//"), "/"),  # Julia's fractions
    (re.compile(r"\+-"), "-"),  # from printf("%g+%gi")
    (re.compile(rf"\(({DECIMAL}\*?i|{DECIMAL}/{DECIMAL})\)"), r"\1"),
]
_PLAIN = re.compile(
    rf"([+-]?{DECIMAL})(?:([+-]{DECIMAL})[ij])?|\(([+-]?{DECIMAL})([+-]{DECIMAL})[ij]\)"
)
"""Matches a plain real or complex number. Nearly every cell is one, and needs no rewriting."""
_TERM = re.compile(rf"([+-]?)(i\*?)?({DECIMAL})?(\*?i)?(?:/({DECIMAL})(\*?i)?)?")
_SPACED_OPERATOR = re.compile(r"\s*([-+*/()]|(?:im|[ijIJ])\b)\s*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)

_NUMERAL = re.compile(r"(?=[.,]?\d)(\d*)(?:[.,](\d*))?([eEdD][+-]?\d+)?")
_DUMPED = 16
"""The number of digits that programs write of any double, however few of them mean something."""

_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_PLUS_MINUS = r" {0,9}(?:±|\+/-|\$?\\pm\$?) {0,9}"


@lru_cache(maxsize=2**14)
def parse_number(cell: str) -> complex | None:
    """The number in a cell, or ``None`` if it holds none. A comma counts as the decimal mark."""
    if len(cell) > LONGEST:
        return None
    text = cell.strip().replace(",", ".")
    if _NOT_FINITE.fullmatch(text):
        return complex(float(text))
    if plain := _PLAIN.fullmatch(text):
        return complex(float(plain[1] or plain[3]), float(plain[2] or plain[4] or 0))
    text = _SPACED_OPERATOR.sub(r"\1", text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    if text.startswith("(") and text.endswith(")") and "i" in text:
        text = text[1:-1]
    return _sum_of_terms(text)


def _sum_of_terms(text: str) -> complex | None:
    """The value of a sum such as 1/2-0.3i, or ``None`` if the text is no such sum.

    It may have at most one real and one imaginary term, so that a date like 2024-01-05 is no
    number.
    """
    parts: dict[bool, float] = {}
    position = 0
    while position < len(text):
        match = _TERM.match(text, position)
        if match is None:
            return None
        sign, before, numerator, after, denominator, last = match.groups()
        units = sum(unit is not None for unit in (before, after, last))
        is_whole = numerator or before == "i"
        if not is_whole or units > 1 or (parts and not sign) or bool(units) in parts:
            return None
        divisor = float(denominator or 1)
        value = float(sign + (numerator or "1"))
        parts[bool(units)] = value / divisor if divisor else math.nan
        position = match.end()
    return complex(parts.get(False, 0.0), parts.get(True, 0.0)) if parts else None


def digits_written(numerals: str) -> Written | None:
    """How many decimals, or else significant digits, all the numbers in a text are written with.

    Returns ``None`` unless all agree: where trailing zeros were dropped, only the values can tell.
    It is also ``None`` if the digits are too few or too many to show a rounding.
    """
    decimals, significant = set(), set()
    for match in _NUMERAL.finditer(numerals):
        whole, fraction, exponent = match.groups("")
        digits = (whole + fraction).lstrip("0")
        if digits:
            significant.add(len(digits))
        # Many programs write a bare 0 or 0.0 whatever the format.
        if digits or len(fraction) > 1:
            decimals.add(0 if exponent else len(fraction))
        if len(decimals) > 1 and len(significant) > 1:
            return None
    if len(decimals) == 1 and 2 <= max(decimals) < _DUMPED:
        return Written(max(decimals), are_decimals=True)
    if len(significant) == 1 and 3 <= max(significant) < _DUMPED and "/" not in numerals:
        return Written(max(significant), are_decimals=False)
    return None


def without_bars(text: str) -> str:
    """The text without its error bars, so that 0.475(4) and 0.475 ± 0.004 become 0.475."""
    return _rewrite_bars(text, lambda value, bar: value)


def moved_by_bars(text: str) -> str:
    """The text with each number that has an error bar replaced by the number plus its bar.

    Read like the plain text, it shows which entry has which bar.
    """
    mark = _decimal_mark(text)

    def moved(value: str, bar: float) -> str:
        """Write the numeral's value plus its bar, with the numeral's decimal mark."""
        return f"{_as_float(value) + bar:.17e}".replace(".", mark if mark in value else ".")

    return _rewrite_bars(text, moved)


def total_error(plain: Array, moved: Array) -> tuple[float, int]:
    """Return the Frobenius norm of the error bars, and how many nonzero numbers have no bar.

    The bars are |moved − plain|, for real and imaginary parts apart. The numbers without one get
    the largest.
    """
    values, shifted = (np.array([array.real, array.imag]) for array in (plain, moved))
    with np.errstate(invalid="ignore", over="ignore"):
        bars = np.nan_to_num(np.abs(shifted - values))
    is_bare = (bars == 0) & (values != 0)
    return norm(np.where(is_bare, bars.max(), bars)), int(is_bare.sum())


def _rewrite_bars(text: str, write: Callable[[str, float], str]) -> str:
    """Replace each number that has an error bar by ``write(numeral, bar)``."""
    if not re.search(r"\d\(\d|±|\+/-|\\pm", text):
        return text
    number = rf"(?:\d{{1,40}}(?:[{_decimal_mark(text)}]\d{{0,40}})?|\.\d{{1,40}})"

    def in_last_digits(match: re.Match[str]) -> str:
        """Rewrite a number such as 0.475(4), whose bar is in units of its last digit."""
        value, bar, exponent = match.groups()
        places = len(re.split("[.,]", value + ".")[1]) if bar.isdigit() else 0
        return write(value + exponent, _as_float(bar + exponent) / 10**places)

    def in_brackets(match: re.Match[str]) -> str:
        """Rewrite a number such as (4.75 ± 0.04)e-1, whose bar shares its exponent."""
        sign, value, bar, exponent = match.groups()
        return sign + write(value + exponent, _as_float(bar + exponent))

    def after_a_sign(match: re.Match[str]) -> str:
        """Rewrite a number such as 0.475 ± 0.004."""
        value, unit, bar = match.groups()
        return write(value, _as_float(bar)) + unit

    start, full = r"(?<![\d.])", number + _EXPONENT
    spellings = {
        rf"{start}({number})\(({number})\)({_EXPONENT})": in_last_digits,
        rf"\((-?)({number}){_PLUS_MINUS}({number})\)({_EXPONENT})": in_brackets,
        rf"{start}({full})([ij]?){_PLUS_MINUS}({full})": after_a_sign,
    }
    for pattern, rewrite in spellings.items():
        text = re.sub(pattern, rewrite, text)
    return text


def _decimal_mark(text: str) -> str:
    """The decimal mark, a comma or a point, of the text's numbers that have error bars."""
    return "," if re.search(r"\d,\d+ ?(?:\(\d|±|\+/-)", text) and not _has_points(text) else "."


def _has_points(text: str) -> bool:
    """Whether some number before an error bar has a decimal point."""
    return bool(re.search(r"\.\d+ ?(?:\(\d|±|\+/-)", text))


def _as_float(numeral: str) -> float:
    """The value of a numeral whose decimal mark is a point or a comma."""
    return float(numeral.replace(",", "."))
