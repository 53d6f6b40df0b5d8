"""Read the terms of a file that writes an operator as a sum of Pauli strings."""

import re
from collections.abc import Mapping
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.numerals import DECIMAL, parse_number

Terms = list[tuple[str, Any]]

_FACTOR = r"[IXYZ]_?\d{1,9}"
_STRING = rf"(?:[IXYZ]{{2,}}|{_FACTOR}(?:[ *]{{0,3}}{_FACTOR})*)"
_NUMBER = rf"\d+,\d+(?=\s*;)|{DECIMAL}(?:/{DECIMAL})?|\([-+.\deEj]{{1,60}}\)"
_STRING_FIRST = re.compile(rf"({_STRING})(?:\s*[:=;]\s*|\s+)([-+]?(?:\d+,\d+|{_NUMBER}))")
_IN_COLUMNS = re.compile(rf"({_STRING})\s*,\s*([-+]?(?:{_NUMBER}))")
_TERM = re.compile(
    rf"\s*((?:[-+]\s*){{0,2}})({_NUMBER})?[\s*,;]*(?:\[({_STRING})?\]|({_STRING}))?\s*"
)
_ANY_STRING = re.compile(rf"(?<!\w){_STRING}(?!\w)")
_HEADING = re.compile(
    r"(?:(?:pauli|string|term|label|operator|coeff?|coefficient|weight)s?\b[\s,;_]*)+",
    re.IGNORECASE,
)
_LOWER_CASE = re.compile(r"\b[ixyz]{2,}\b")
_SEPARATOR_LINE = re.compile(r"\Asep=.(?=\r?\n)")
"""The first line by which a spreadsheet names its separator."""
_NAME = re.compile(r"^[A-Za-z]\s*=")


def pauli_terms(text: str | None, document: Any) -> Terms | None:
    """Each string with its coefficient, or ``None`` if the file does not begin as such a sum.

    Each line is a string and then its coefficient; or each has terms such as "-0.5 IZZ", joined by
    + and −. JSON is a dictionary from strings to numbers.
    """
    if isinstance(document, Mapping):
        is_sum = any(re.fullmatch(_STRING, str(key)) for key in document)
        is_flat = not any(isinstance(value, Mapping | list) for value in document.values())
        return list(document.items()) if is_sum and is_flat else None
    text = _LOWER_CASE.sub(lambda string: string[0].upper(), text or "").replace("−", "-")
    if not _ANY_STRING.search(text):
        return None
    cleaned = map(_without_padding, _SEPARATOR_LINE.sub("", text).split("\n"))
    lines = [(number, line) for number, line in enumerate(cleaned, start=1) if line]
    lines = lines[1:] if lines and _HEADING.fullmatch(lines[0][1]) else lines
    # The first line sets the layout, so a line that has lost its coefficient is noticed.
    read = _string_first if lines and _string_first(lines[0][1]) else _signed_terms
    terms: Terms = []
    for number, line in lines:
        if found := read(line):
            terms += found
        elif any(string for string, _ in terms):
            raise FileError(
                f"line {number} is no term of a sum of Pauli strings like those before it: "
                f"{line[:60]!r}; write each as 'IZZ -0.5', or each as '-0.5 IZZ'"
            )
        else:
            return None
    return terms


def _without_padding(line: str) -> str:
    """The line without its comment, its quotes, and any empty cells after the second."""
    line = re.sub("[\"']", "", line.partition("#")[0]).strip()
    filled = line.rstrip(",; \t")
    # An empty second cell is a coefficient that was lost, and must not be read as 1.
    return line if filled and not re.search("[,;]", filled) else filled


def _string_first(line: str) -> Terms:
    """The one term of a line such as "IZZ -0.5", or an empty list for any other line."""
    match = _STRING_FIRST.fullmatch(line) or _IN_COLUMNS.fullmatch(line)
    return [(match[1], parse_number(match[2]))] if match else []


def _signed_terms(line: str) -> Terms:
    """The terms of a line such as "0.5 XX - ZZ", or an empty list for any other line."""
    terms: Terms = []
    line, place = _NAME.sub("", line).removesuffix("+"), 0
    while place < len(line):
        term = _TERM.match(line, place)
        assert term is not None
        signs, number, string = term[1], term[2], term[3] or term[4] or ""
        value = parse_number(number or "1")
        if value is None or not (number or string) or (terms and not signs):
            return []
        terms.append((string, (-1) ** signs.count("-") * value))
        place = term.end()
    return terms
