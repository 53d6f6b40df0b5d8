"""The terms of a file that writes an operator as a sum of Pauli strings."""

import re
from collections.abc import Mapping
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.numerals import DECIMAL, parse_number

Terms = list[tuple[str, Any]]

_FACTOR = r"[IXYZ]_?\d{1,9}"
_STRING = rf"(?:[IXYZ]{{2,}}|{_FACTOR}(?:[ *]{{0,3}}{_FACTOR})*)"
_NUMBER = rf"{DECIMAL}(?:/{DECIMAL})?|\([-+.\deEj]{{1,60}}\)"
_STRING_FIRST = re.compile(rf"({_STRING})(?:\s*[:=;]\s*|\s+)([-+]?\s?(?:\d+,\d+|{_NUMBER}))")
_IN_COLUMNS = re.compile(rf"({_STRING})\s*,\s*([-+]?(?:{_NUMBER}))")
_TERM = re.compile(
    rf"\s*((?:[-+]\s*){{0,2}})({_NUMBER})?[\s*,;]*(?:\[({_STRING})?\]|({_STRING}))?\s*"
)
_ANY_STRING = re.compile(rf"(?<!\w){_STRING}(?!\w)")
_HEADING = re.compile(
    r"(?:(?:pauli|string|term|label|operator|coeff?|coefficient|weight)s?\b[\s,;_]*)+",
    re.IGNORECASE,
)
_NAME = re.compile(r"^[A-Za-z]\s*=")


def pauli_terms(text: str | None, document: Any) -> Terms | None:
    """Each string with its coefficient, or ``None`` if the file does not begin as such a sum.

    A line is one string and its coefficient, in either order, or terms joined by + and −. JSON is
    a dictionary from strings to numbers.
    """
    if isinstance(document, Mapping):
        is_sum = any(re.fullmatch(_STRING, str(key)) for key in document)
        is_flat = not any(isinstance(value, Mapping | list) for value in document.values())
        return list(document.items()) if is_sum and is_flat else None
    if text is None or not _ANY_STRING.search(text):
        return None
    cleaned = (re.sub("[\"']", "", line.partition("#")[0]).strip() for line in text.split("\n"))
    lines = [(number, line) for number, line in enumerate(cleaned, start=1) if line]
    terms: Terms = []
    for number, line in lines[bool(lines and _HEADING.fullmatch(lines[0][1])) :]:
        if (found := _terms_of(line.replace("−", "-"))) is not None:
            terms += found
        elif any(string for string, _ in terms):
            raise FileError(
                f"line {number} is no term of a sum of Pauli strings: {line[:60]!r}; "
                "write one such as 'XXI 1' or '-0.5 IZZ'"
            )
        else:
            return None
    return terms or None


def _terms_of(line: str) -> Terms | None:
    if match := _STRING_FIRST.fullmatch(line) or _IN_COLUMNS.fullmatch(line):
        # "ZZ - 1" may be a sum, and so is read as neither.
        is_clear = " " not in match[2]
        return [(match[1], parse_number(match[2]))] if is_clear else None
    terms: Terms = []
    line, place = _NAME.sub("", line).removesuffix("+"), 0
    while place < len(line):
        term = _TERM.match(line, place)
        assert term is not None
        signs, number, string = term[1], term[2], term[3] or term[4] or ""
        value = parse_number(number or "1")
        if value is None or not (number or string) or (terms and not signs):
            return None
        terms.append((string, (-1) ** signs.count("-") * value))
        place = term.end()
    return terms
