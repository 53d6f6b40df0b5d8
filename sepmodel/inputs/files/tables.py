"""A table with named columns, and how it is found among the rows of a sheet."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import NamedTuple

from sepmodel.inputs.files.columns import (
    PAULI,
    Role,
    bare,
    is_blank,
    is_datum,
    is_label,
    number_in,
    outcome_in,
    role_of,
)
from sepmodel.inputs.files.matrices.rows import SheetRow
from sepmodel.inputs.files.sheets import Sheet
from sepmodel.support.wording import ignored

_SUMMARY = re.compile(r"\W*(?:grand |sub)?(?:total|sum|mean|average|gesamt)", re.IGNORECASE)
_HEADER_REACH = 4
"""Lines such as a row of units may stand between the header and the body."""


class Line(NamedTuple):
    place: str
    """Where it is in the file."""
    cells: list[str]
    """Blank ones too. A line that was cut short has fewer than the others."""
    is_comment: bool = False

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    @property
    def has_number(self) -> bool:
        return any(number_in(cell) is not None for cell in self.cells)

    @property
    def label_places(self) -> tuple[int, ...]:
        return tuple(place for place, cell in enumerate(self.cells) if is_label(cell))


@dataclass(frozen=True, eq=False)
class DataTable:
    headings: list[str]
    """Empty strings where there is no header."""
    body: list[Line]
    labelled: tuple[int, ...]
    """The columns of letters that name a setting, a projector or a basis state."""
    notes: tuple[str, ...] = ()
    """What stands around it, and is not read."""
    strays: tuple[Line, ...] = ()
    """Lines that look like its rows, but do not fit them."""
    moved: "DataTable | None" = None
    """If there are error bars: the same table, with each number moved by its bar."""
    named: dict[int, Role | str] | None = None
    """The user's word for some columns: a role, or the outcome whose counts it holds."""

    def column(self, place: int) -> list[str]:
        return [line.cells[place] if place < len(line.cells) else "" for line in self.body]

    @cached_property
    def pauli_columns(self) -> list[int]:
        """The labelled columns that start with a Pauli string."""
        return [place for place in self.labelled if PAULI.fullmatch(bare(self.column(place)[0]))]

    @cached_property
    def roles(self) -> dict[int, Role | None]:
        """Of the columns that are not empty and hold no labels."""
        named = self.named or {}
        roles = {
            place: named.get(place, role_of(heading))
            for place, heading in enumerate(self.headings)
            if place not in self.labelled and any(self.column(place))
        }
        return {place: None if isinstance(role, str) else role for place, role in roles.items()}

    def having(self, *roles: Role | None) -> list[int]:
        return [place for place, role in self.roles.items() if role in roles]

    @cached_property
    def outcomes(self) -> dict[int, str]:
        """If the table is wide: the outcome that each of its columns of counts is for."""
        named = self.named or {}
        if given := {place: role for place, role in named.items() if isinstance(role, str)}:
            return given
        found = {
            place: outcome
            for place, heading in enumerate(self.headings)
            if place > max(self.labelled, default=len(self.headings)) and place not in named
            if (outcome := outcome_in(heading))
        }
        return found if len(found) > 1 else {}


def tables_in(sheet: Sheet, headings: Collection[str] = ()) -> list[DataTable]:
    """The table as it stands, and turned if its header lists labels. One with labels is first.

    ``headings`` are some that the header is known to have.
    """
    if not headings and _is_numbers_alone(sheet):
        return []
    lines = [_line(row) for row in sheet.rows if row.cells and not _is_ruler(row)]
    find = partial(_under, headings) if headings else _around_the_body
    found = sorted(
        filter(None, map(find, (lines, _transposed(lines)))), key=lambda table: not table.labelled
    )
    moved = tables_in(sheet.moved, headings) if sheet.moved else []
    remarks = ignored("the comments", sheet.remarks)
    return [
        replace(table, notes=table.notes + remarks, moved=other)
        for table, other in zip_longest(found, moved[: len(found)])
    ]


def _is_numbers_alone(sheet: Sheet) -> bool:
    """Most matrices have no label or heading, and the search would take as long as reading."""
    return not any(
        value is None and (is_label(cell) or role_of(cell))
        for row in sheet.rows
        if row.numbers < len(row.cells)
        for cell, value in zip(row.cells, row.values, strict=True)
    )


def _line(row: SheetRow) -> Line:
    return Line(f"line {row.number}", row.cells + [""] * row.blanks, row.is_comment)


def _is_ruler(row: SheetRow) -> bool:
    """Such as Markdown's |---|---|. A header of outcomes would have a plus too."""
    return not any(cell.strip("-=:| ") for cell in row.cells)


def _transposed(lines: list[Line]) -> list[Line]:
    start = next((place for place, line in enumerate(lines) if _lists_settings(line)), None)
    if start is None:
        return []
    is_body = [
        place == start or (place > start and not line.is_comment and _has_values(line))
        for place, line in enumerate(lines)
    ]
    body = [line.cells for line, belongs in zip(lines, is_body, strict=True) if belongs]
    others = [line for line, belongs in zip(lines, is_body, strict=True) if not belongs]
    turned = [
        # A cell that is missing must not pass for a blank one.
        Line(f"column {number}", [cell if cell is not None else "…" for cell in cells])
        for number, cells in enumerate(zip_longest(*body), start=1)
        if any(cells)
    ]
    return turned + [line._replace(is_comment=True) for line in others]


def _has_values(line: Line) -> bool:
    return line.has_number or (outcome_in(line.cells[0]) is not None and len(line.cells) > 1)


def _lists_settings(line: Line) -> bool:
    filled = sum(map(bool, line.cells))
    return not line.is_comment and len(line.label_places) >= max(2, filled - 1)


def _under(headings: Collection[str], lines: list[Line]) -> DataTable | None:
    """All that follows the first line with these headings."""
    start = next((i for i, line in enumerate(lines) if set(headings) <= set(line.cells)), None)
    if start is None:
        return None
    places = [
        place
        for place, line in enumerate(lines[start + 1 :], start=start + 1)
        if not (line.is_comment or _SUMMARY.match(line.text) or line.text == lines[start].text)
    ]
    return _table(lines, places, start, lines[places[0]].label_places) if places else None


def _around_the_body(lines: list[Line]) -> DataTable | None:
    """The body is the lines that have their labels in the commonest places."""
    shapes = {
        place: line.label_places
        for place, line in enumerate(lines)
        if not line.is_comment and _is_data(line)
    }
    if not shapes:
        return None
    weights: Counter[tuple[int, ...]] = Counter()
    for place, shape in shapes.items():
        weights[shape] += _weight(lines[place])
    labelled = max(weights, key=lambda shape: (weights[shape], len(shape)))
    places = [place for place, shape in shapes.items() if shape == labelled]
    width = Counter(len(lines[place].cells) for place in places).most_common(1)[0][0]
    first = next(place for place in places if labelled or len(lines[place].cells) == width)
    above = range(first - 1, max(-1, first - 1 - _HEADER_REACH), -1)
    header = max(above, key=lambda place: _fit(lines[place], _filled(lines[first])), default=None)
    if header is not None and not _fit(lines[header], _filled(lines[first])):
        header = None
    return _table(lines, places[places.index(first) :], header, labelled)


def _weight(line: Line) -> int:
    """A title has mostly words, even if a label or a number is among them."""
    words = sum(
        not (is_blank(cell) or is_label(cell)) and number_in(cell) is None for cell in line.cells
    )
    return max(1, len(line.cells) - 2 * words)


def _is_data(line: Line) -> bool:
    return line.has_number or (bool(line.label_places) and any(map(is_datum, line.cells)))


def _filled(line: Line) -> int:
    return max(place for place, cell in enumerate(line.cells) if cell) + 1


def _fit(line: Line, width: int) -> int:
    """How many of its cells are known headings, if it is wide enough to be the header."""
    if len(line.cells) < max(2, width - 1) or sum(map(bool, line.cells)) < min(2, width - 1):
        return 0
    words = sum(role_of(cell) is not None for cell in line.cells)
    outcomes = [outcome for cell in line.cells if (outcome := outcome_in(cell))]
    is_counted = sorted(outcomes, key=lambda word: (len(word), word))[:2] in (
        ["0", "1"],
        ["1", "2"],
    )
    is_named = all(re.fullmatch("[-+01]+|[HVDARL]+", outcome) for outcome in outcomes)
    if outcomes and not (is_counted or is_named):
        return 0
    is_text = not line.has_number and not line.is_comment and all(line.cells[1:width])
    is_labels = len(line.label_places) >= max(2, width - 1)
    is_plain = (is_text and _filled(line) == width) or is_labels
    named = words + len(outcomes) if len(outcomes) > 1 else words
    return named or int(is_plain)


def _table(
    lines: list[Line], places: list[int], header: int | None, labelled: tuple[int, ...]
) -> DataTable:
    body, headings = (
        [lines[place] for place in places],
        [] if header is None else lines[header].cells,
    )
    if len(headings) == _filled(body[0]) - 1 > 0 and role_of(headings[0]) is not Role.COUNT:
        headings = ["", *headings]  # R and pandas print no heading above the row names.
    width, inside = max(map(_filled, body)), set(places)
    outside = [
        (place, line)
        for place, line in enumerate(lines)
        if place not in inside and (header is None or line.text != lines[header].text)
    ]
    strays = tuple(
        line
        for place, line in outside
        if place > (-1 if header is None else header)
        and _resembles(line, body[0], labelled, is_last=place == len(lines) - 1)
    )
    notes = ignored("the lines", [line.text for _, line in outside])
    return DataTable(headings + [""] * (width - len(headings)), body, labelled, notes, strays)


def _resembles(line: Line, row: Line, labelled: tuple[int, ...], is_last: bool) -> bool:
    """A row with a mistyped label or count must not pass for a title."""
    if line.is_comment or _SUMMARY.match(line.text):
        return False
    cells = line.cells + [""] * len(row.cells)
    numeric = [place for place, cell in enumerate(row.cells) if number_in(cell) is not None]
    has_counts = bool(numeric) and all(number_in(cells[place]) is not None for place in numeric)
    has_labels = bool(labelled) and all(
        is_label(cells[place]) and len(cells[place]) == len(row.cells[place]) for place in labelled
    )
    is_cut_short = is_last and is_label(line.text)
    is_as_full = line.has_number and (
        bool(line.label_places) or _filled(line) >= max(3, _filled(row))
    )
    return has_counts or has_labels or is_cut_short or is_as_full
