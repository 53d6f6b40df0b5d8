"""A matrix from text, whatever stands around it: titles, comments, headers and index columns."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.brackets import literal_rows
from sepmodel.inputs.files.cells import split_lines
from sepmodel.inputs.files.numerals import DECIMAL, parse_number
from sepmodel.inputs.files.parts import is_known_shape
from sepmodel.linalg.hermitian import Array

MAX_CHARACTERS = 64 * 10**6

_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009\u3000ⅈ“”", '--    i""') | {
    ord(character) + 0xFEE0: ord(character) for character in "0123456789+-.,;"
}
_HASH = r"#(?![A-Z]{1,5}(?:/[0A]|[!?]))"
"""A comment's mark, but not a spreadsheet's error such as #DIV/0! or #N/A."""
_COMMENT = re.compile(rf'(?:^[ \t"]*(?:{_HASH}|[%!]|//)|(?<=[\s;,\]])(?:{_HASH}|%|// )).*', re.M)
_BLOCK_COMMENT = re.compile(r"\(\*(?:(?!\(\*).)*?\*\)", re.DOTALL)
_PAIR = re.compile(rf"\( *([+-]?{DECIMAL}) *, *\+?(-?{DECIMAL}) *\)")
_R_LABEL = re.compile(r"\[(?:,\d+|\d+,)\]")
_COLUMN_RANGE = re.compile(r"^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", re.MULTILINE)


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    values: list[complex | None]

    @property
    def numbers(self) -> int:
        return sum(value is not None for value in self.values)

    def without_first(self) -> "_Row":
        return _Row(self.cells[1:], self.values[1:])


def parse_text(text: str) -> Array:
    """The table of numbers, which may still hold real and imaginary parts apart."""
    if len(text) > MAX_CHARACTERS:
        raise FileError(f"the text is longer than {MAX_CHARACTERS:,} characters; save it as .npy")
    text = "\n".join(text.translate(_TYPOGRAPHY).splitlines())
    text = _COMMENT.sub("", _BLOCK_COMMENT.sub("", text))
    text = _R_LABEL.sub("label", _PAIR.sub(r"\1+\2i", text))
    if len(pages := _COLUMN_RANGE.split(text)[1:]) > 1:
        # MATLAB's console prints a wide matrix a few columns at a time.
        tables = [_table(page.split("\n"), check_shape=False) for page in pages]
        if len({len(table) for table in tables}) > 1:
            raise FileError("the groups of columns differ in height; use MATLAB's writematrix")
        return np.hstack(tables)
    lines = literal_rows(text) or [line.rstrip("; \\") for line in text.split("\n")]
    filled = [line for line in lines if line.strip()]
    # A single line such as "a b; c d" has its rows between the semicolons.
    if len(filled) == 1 and re.search(r"[\dijI](?: +|, |,(?=.*\.))[-\d]", filled[0]):
        lines = filled[0].split(";")
    return _table(lines)


def _table(lines: list[str], check_shape: bool = True) -> Array:
    rows = _data_rows(split_lines(lines))
    rows = _without_labels(rows) if check_shape else rows
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for number, row in enumerate(rows, start=1):
        for column, (cell, value) in enumerate(zip(row.cells, row.values, strict=True), start=1):
            if value is None:
                found = f"holds {cell[:30]!r}, which is not a number" if cell else "is empty"
                raise FileError(f"row {number}, column {column} {found}; correct that entry")
        if len(row.cells) != width:
            raise FileError(
                f"row {number} has {len(row.cells)} entries, where other rows have {width}; "
                "add or remove entries so that all agree"
            )
    marks = {mark for row in rows for cell in row.cells for mark in ".," if mark in cell}
    if len(marks) > 1:
        raise FileError("some numbers have a point and some a comma; use one decimal mark")
    table = np.array([row.values for row in rows], complex)
    return table if table.imag.any() else table.real


def _data_rows(lines: list[list[str]]) -> list[_Row]:
    """Drop blank margins, titles, footers and the headings of sections."""
    lines = [cells for cells in lines if any(cells)]
    for cells in lines:
        while not cells[-1]:
            cells.pop()
    rows = [_Row(cells, list(map(parse_number, cells))) for cells in lines]
    width = max((row.numbers for row in rows), default=0)
    if not width:
        cause = "holds no numbers" if rows else "is empty"
        raise FileError(f"the file {cause}; give one with the rows of a density matrix")

    def is_data(row: _Row) -> bool:
        is_plain = row.numbers == sum(map(bool, row.cells))
        return row.numbers > width / 2 or (is_plain and row.numbers == width / 2)

    places = [place for place, row in enumerate(rows) if is_data(row)]
    kept = []
    for place, row in enumerate(rows):
        is_inside = places[0] < place < places[-1]
        # Dropping a mistyped row of a ket would silently give another ket.
        is_mistyped = width <= 2 and (is_inside or re.fullmatch(r"[-+.]?\d\S*", row.cells[0]))
        if is_data(row) or is_mistyped or (is_inside and row.numbers > 1):
            kept.append(row)
    while not any(row.cells[0] for row in kept):
        kept = [row.without_first() for row in kept]
    # A last column of remarks.
    if len(kept) > 2 and all(
        row.cells[-1][:1].isalpha() and row.values[-1] is None for row in kept
    ):
        kept = [_Row(row.cells[:-1], row.values[:-1]) for row in kept]
    return kept


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop a header of numbers and an index column, if a matrix is left."""
    if all(row.numbers == len(row.cells) == len(rows) for row in rows):
        return rows
    first = rows[0]
    has_corner = first.values[0] is None or len(first.cells) < len(rows[-1].cells)
    labels = first.cells[first.values[0] is None :]
    is_header = _are_counted(labels) and (len(labels) > 1 or has_corner)
    bodies = [[row for row in rows if row.cells != first.cells]] * is_header + [rows]
    options = []
    for body in filter(None, bodies):
        index = [row.cells[0] for row in body]
        is_named = all(row.values[0] is None for row in body)
        if len(body) > 1 and (is_named or _are_counted(index) or _are_counted_twice(index)):
            options.append([row.without_first() for row in body])
        options.append(body)
    options = [body for body in options if all(row.cells for row in body)]
    return next((body for body in options if _is_complete(body)), options[0])


def _is_complete(rows: list[_Row]) -> bool:
    width = len(rows[0].cells)
    is_even = all(row.numbers == len(row.cells) == width for row in rows)
    return is_even and is_known_shape(len(rows), width)


def _are_counted(cells: list[str]) -> bool:
    """Such as 0, 1, 2, 3 or 00, 01, 10, 11."""
    values = map(parse_number, cells)
    numbers = [v.real for v in values if v is not None and not v.imag and v.real % 1 == 0]
    return len(numbers) == len(cells) > 0 and all(0 <= a < b for a, b in pairwise(numbers))


def _are_counted_twice(cells: list[str]) -> bool:
    half = cells[: len(cells) // 2]
    return len(half) > 2 and cells == half * 2 and _are_counted(half)
