"""Tell the rows of a matrix from what stands around them: titles, headers and index columns."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import is_label
from sepmodel.inputs.files.matrices.parts import is_known_shape
from sepmodel.inputs.files.numerals import parse_number
from sepmodel.linalg.hermitian import Array

_MISSING_NUMBER = re.compile(r"n/?a|#\S+", re.IGNORECASE)
"""What a spreadsheet writes in place of a number, such as NA or #DIV/0!."""


@dataclass(frozen=True, eq=False)
class SheetRow:
    """One line of a sheet: its cells, and the number in each, or ``None`` where there is none."""

    cells: list[str]
    values: list[complex | None]
    label: str | None = None
    number: int = 0
    """The number of its line in the sheet, from 1."""
    blanks: int = 0
    """How many empty cells follow the last of ``cells``."""
    comment: str | None = None

    @classmethod
    def of(cls, cells: list[str], number: int = 0, comment: str | None = None) -> "SheetRow":
        """Make a row from cells: parse their numbers, and take the empty ones off the end.

        A comment has cells too, since it may be a header. It never has values.
        """
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        values = [parse_number(cell) if comment is None else None for cell in cells]
        return cls(cells, values, None, number, width - len(cells), comment)

    @cached_property
    def numbers(self) -> int:
        """How many of the cells are numbers."""
        return sum(value is not None for value in self.values)

    @property
    def is_comment(self) -> bool:
        return self.comment is not None

    @property
    def prose(self) -> str:
        """The row's comment, or else its cells, as one text with single spaces."""
        return " ".join((self.comment or " ".join(self.cells)).split())

    def blanked(self, places: set[int]) -> "SheetRow":
        """The row with 0 in these places, so that errors count the columns as the file does."""
        cells = ["0" if place in places else cell for place, cell in enumerate(self.cells)]
        return SheetRow.of(cells) if places else self

    def without_first(self) -> "SheetRow":
        """The row without its first cell, which becomes its label."""
        return SheetRow(self.cells[1:], self.values[1:], self.cells[0] or None)


def data_rows(lines: list[SheetRow]) -> tuple[list[SheetRow], list[SheetRow]]:
    """Return the rows of numbers, and the lines above them. Margins and footers are dropped."""
    rows = [row for row in lines if row.cells and not row.is_comment]
    width = max((row.numbers for row in rows), default=0)

    def is_data(row: SheetRow) -> bool:
        is_plain = row.numbers == sum(map(bool, row.cells))
        if not is_plain and not any(map(_digit_count, row.cells)):
            return False  # In the header "i, j, re, im", three cells pass for the imaginary unit.
        return row.numbers > width / 2 or (is_plain and row.numbers == width / 2)

    places = [place for place, row in enumerate(rows) if is_data(row)]
    if not places:
        raise _no_numbers(rows)
    kept = []
    for place, row in enumerate(rows):
        is_inside = places[0] < place < places[-1]
        # Dropping a mistyped row of a ket would silently give another ket.
        is_mistyped = width <= 2 and (is_inside or _is_damaged_number(row.cells[0]))
        if is_data(row) or is_mistyped or (is_inside and row.numbers > 1):
            kept.append(row)
    above = [row for row in lines[: lines.index(kept[0])] if row.cells]
    if margin := min(next(i for i, cell in enumerate(row.cells) if cell) for row in kept):
        kept = [SheetRow(row.cells[margin:], row.values[margin:]) for row in kept]
    # A last column of remarks.
    if len(kept) > 2 and all(
        row.cells[-1][:1].isalpha() and row.values[-1] is None for row in kept
    ):
        kept = [SheetRow(row.cells[:-1], row.values[:-1]) for row in kept]
    return kept, above


def _is_damaged_number(cell: str) -> bool:
    """Whether a cell is a mistyped or a missing number, and so starts no title or footer."""
    return bool(re.fullmatch(r"[-+.]?\d\S*", cell) or _MISSING_NUMBER.fullmatch(cell))


def without_labels(rows: list[SheetRow]) -> tuple[list[SheetRow], SheetRow | None]:
    """Set apart an index column and a header of numbers, if a matrix is left.

    Returns the rows, each with its index as its label, and the header or ``None``.
    """
    if all(row.numbers == len(row.cells) == len(rows) for row in rows):
        return rows, None
    first = rows[0]
    has_corner = first.values[0] is None or len(first.cells) < len(rows[-1].cells)
    labels = first.cells[first.values[0] is None :]
    # The rows "HH, 1" and "NA, 0" of a ket are no header.
    is_entry = is_label(first.cells[0]) or _MISSING_NUMBER.fullmatch(first.cells[0])
    is_header = are_indices(labels) and (len(labels) > 1 or (has_corner and not is_entry))
    below = [row for row in rows if row.cells != first.cells]
    options: list[tuple[list[SheetRow], SheetRow | None]] = []
    with_header = [(below, first)] if is_header and below else []
    for body, header in [*with_header, (rows, None)]:
        index = [row.cells[0] for row in body]
        is_named = all(row.values[0] is None for row in body)
        if len(body) > 1 and (is_named or are_indices(index) or _are_indices_twice(index)):
            options.append(([row.without_first() for row in body], header))
        options.append((body, header))
    options = [option for option in options if all(row.cells for row in option[0])]
    return next((option for option in options if _is_complete(option[0])), options[0])


def as_array(rows: list[SheetRow]) -> Array:
    """The rows' numbers as an array, which is real unless some number is complex.

    Raises ``FileError`` for a cell that is no number, uneven rows, or mixed decimal marks.
    """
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


def are_indices(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that could number rows or basis states.

    They may ascend, like 0, 1, 2, 3; or be in any order, like 00, 01, 11, 10 and 0, 1, 3, 2.
    """
    values = map(parse_number, cells)
    numbers = [v.real for v in values if v is not None and not v.imag and v.real % 1 == 0]
    if not len(numbers) == len(cells) > 0:
        return False
    if all(0 <= a < b for a, b in pairwise(numbers)):
        return True
    if not len(set(numbers)) == len(cells) > 3 or not all(map(str.isdigit, cells)):
        return False
    is_padded = any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    is_range = min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(cells)
    return is_padded or is_range or set("".join(cells)) == {"0", "1"}


def _are_indices_twice(cells: list[str]) -> bool:
    """Whether the cells are the same indices twice, as beside a real and an imaginary part."""
    half = cells[: len(cells) // 2]
    return len(half) > 2 and cells == half * 2 and are_indices(half)


def _is_complete(rows: list[SheetRow]) -> bool:
    """Whether the rows are all numbers, equally long, and in the shape of a matrix or a ket."""
    width = len(rows[0].cells)
    is_even = all(row.numbers == len(row.cells) == width for row in rows)
    return is_even and is_known_shape(len(rows), width)


def _no_numbers(rows: list[SheetRow]) -> FileError:
    """The error for a file with no row of numbers, which quotes any that it could not parse."""
    fullest = max((row.prose for row in rows), key=_digit_count, default="")
    if _digit_count(fullest):
        return FileError(
            f"the numbers are spelled in an unknown way, as in {fullest[:40]!r}; "
            "write plain ones, such as 0.25-0.1i, with commas or spaces between them"
        )
    cause = "holds no numbers" if rows else "is empty"
    return FileError(f"the file {cause}; give one with the rows of a density matrix")


def _digit_count(text: str) -> int:
    return sum(map(str.isdigit, text))
