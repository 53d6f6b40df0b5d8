"""One number as people and programs write it: 1/3, 2e-3, 0,25, 1.5*^-3, 0.1 + 0.2im, I/2."""

import math
import re
from functools import lru_cache

LONGEST = 200
PAIR_MARK = "\u2063"
"""Stands for the comma in (re, im), where that could be taken for a separator."""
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
"""Nearly every cell is such, and needs none of the rewriting."""
_TERM = re.compile(rf"([+-]?)(i\*?)?({DECIMAL})?(\*?i)?(?:/({DECIMAL})(\*?i)?)?")
_SPACED_OPERATOR = re.compile(r"\s*([-+*/()]|(?:im|[ijIJ])\b)\s*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


@lru_cache(maxsize=2**14)
def parse_number(cell: str) -> complex | None:
    """``None`` if the cell is no number. A comma counts as the decimal mark."""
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
    """At most one real and one imaginary term, so that a date like 2024-01-05 is no number."""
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
