"""Numbers with an error bar: 0.475(4), 4.75(4)e-1, 0.475 ± 0.004 and (4.75 ± 0.04)e-1."""

import re
from collections.abc import Callable

import numpy as np

from sepmodel.linalg.hermitian import Array, norm

_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_PLUS_MINUS = r" {0,9}(?:±|\+/-|\$?\\pm\$?) {0,9}"


def without_bars(text: str) -> str:
    return _rewritten(text, lambda value, bar: value)


def moved_by_bars(text: str) -> str:
    """Each number plus its bar. Read like the plain text, it shows which entry has which bar."""
    mark = _decimal_mark(text)

    def moved(value: str, bar: float) -> str:
        return f"{_as_float(value) + bar:.17e}".replace(".", mark if mark in value else ".")

    return _rewritten(text, moved)


def total_error(plain: Array, moved: Array) -> tuple[float, int]:
    """The norm of the bars, and how many nonzero numbers have none. Those get the largest."""
    values, shifted = (np.array([array.real, array.imag]) for array in (plain, moved))
    with np.errstate(invalid="ignore", over="ignore"):
        bars = np.nan_to_num(np.abs(shifted - values))
    is_bare = (bars == 0) & (values != 0)
    return norm(np.where(is_bare, bars.max(), bars)), int(is_bare.sum())


def _rewritten(text: str, write: Callable[[str, float], str]) -> str:
    if not re.search(r"\d\(\d|±|\+/-|\\pm", text):
        return text
    number = rf"(?:\d{{1,40}}(?:[{_decimal_mark(text)}]\d{{0,40}})?|\.\d{{1,40}})"

    def in_last_digits(match: re.Match[str]) -> str:
        value, bar, exponent = match.groups()
        places = len(re.split("[.,]", value + ".")[1]) if bar.isdigit() else 0
        return write(value + exponent, _as_float(bar + exponent) / 10**places)

    def in_brackets(match: re.Match[str]) -> str:
        sign, value, bar, exponent = match.groups()
        return sign + write(value + exponent, _as_float(bar + exponent))

    def after_a_sign(match: re.Match[str]) -> str:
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
    return "," if re.search(r"\d,\d+ ?(?:\(\d|±|\+/-)", text) and not _has_points(text) else "."


def _has_points(text: str) -> bool:
    return bool(re.search(r"\.\d+ ?(?:\(\d|±|\+/-)", text))


def _as_float(numeral: str) -> float:
    return float(numeral.replace(",", "."))
