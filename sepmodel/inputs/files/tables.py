"""A table with named columns, and how it is found among the rows of a sheet."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise, zip_longest
from typing import NamedTuple

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import (
    PAULI,
    POLARISATION,
    Role,
    bare,
    has_degrees,
    is_blank,
    is_datum,
    is_label,
    number_in,
    outcome_in,
    role_of,
)
from sepmodel.inputs.files.indexed_paulis import Numbering, expand_indexed_paulis
from sepmodel.inputs.files.matrices.rows import SheetRow
from sepmodel.inputs.files.sheets import Sheet
from sepmodel.inputs.measured_data import Column
from sepmodel.support.wording import notes_on_ignored

SUMMARY = re.compile(r"\W*(?:grand |sub)?(?:total|sum|mean|average|gesamt)", re.IGNORECASE)
_HEADER_REACH = 4
"""How many lines above the body the header may be. A row of units may stand between them."""
_NO_POLARISER = re.compile("ph[ai]|[φϕ]|temp", re.IGNORECASE)


class UnclearTable(FileError):
    """The error for a table that does not say enough to be read.

    ``advice.table_refusal`` words it for the user.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy


class Line(NamedTuple):
    """One row of cells in a sheet, or one column if the sheet is read transposed."""

    place: str
    """Where the line is in the file, such as "line 3" or "column 2"."""
    cells: list[str]
    """The cells, blank ones included. A line that was cut short has fewer than the others."""
    is_comment: bool = False

    @property
    def text(self) -> str:
        """The cells that are not empty, joined by spaces."""
        return " ".join(filter(None, self.cells))

    @property
    def has_number(self) -> bool:
        return any(number_in(cell) is not None for cell in self.cells)

    @property
    def label_places(self) -> tuple[int, ...]:
        """The positions of the cells that are Pauli strings or polarisations."""
        return tuple(place for place, cell in enumerate(self.cells) if is_label(cell))


@dataclass(frozen=True, eq=False)
class DataTable:
    """A table that may hold measured data: its headings, its rows, and the roles of its columns."""

    headings: list[str]
    """The heading of each column, which is an empty string where there is no header."""
    body: list[Line]
    labelled: tuple[int, ...]
    """The columns of letters that name a setting, a projector or a basis state."""
    notes: tuple[str, ...] = ()
    """Notes for the user on what stands around the table, and is not read."""
    strays: tuple[Line, ...] = ()
    """Lines that look like its rows, but do not fit them."""
    moved: "DataTable | None" = None
    """The same table with each number moved by its error bar, if there are error bars."""
    named: dict[int, Role | str] | None = None
    """The user's word for some columns: a role, or the outcome whose counts it holds."""
    stated: frozenset[Role] = frozenset()
    """The roles that the user has given some columns, or has said that no column has."""
    numbering: Numbering = field(default_factory=Numbering)

    def with_strays(self) -> "DataTable":
        """The same table with its stray lines appended to the body."""
        return replace(self, body=[*self.body, *self.strays], strays=())

    def name_of(self, place: int) -> str:
        """What a message calls the column: its heading, or else its number from 1, in quotes."""
        return repr(self.headings[place] or f"#{place + 1}")

    def reference(self, place: int) -> Column:
        """What names the column in ``from_table``: its heading, or else its position."""
        heading = self.headings[place]
        return heading if heading and self.headings.count(heading) == 1 else place

    def flag_name(self, place: int) -> str:
        """What names the column after ``--columns``, in any shell and without quotes."""
        name = self.reference(place)
        return name if isinstance(name, str) and re.fullmatch(r"\w+", name) else f"@{place}"

    def named_as(self, role: Role) -> list[int]:
        """The columns that the user gave this role, in the user's order."""
        return [place for place, named in (self.named or {}).items() if named is role]

    def column(self, place: int) -> list[str]:
        """The body's cells in this column, with an empty string where a line is too short."""
        return [line.cells[place] if place < len(line.cells) else "" for line in self.body]

    @cached_property
    def pauli_columns(self) -> list[int]:
        """The labelled columns whose first cell is a Pauli string."""
        return [place for place in self.labelled if PAULI.fullmatch(bare(self.column(place)[0]))]

    @cached_property
    def roles(self) -> dict[int, Role | None]:
        """The role of each column that is not empty and holds no labels, or ``None`` for no role.

        The user's word comes before the heading. If there are no labels and no named angles,
        columns in degrees are taken for angles.
        """
        named = self.named or {}
        roles = {
            place: named.get(place, role_of(heading))
            for place, heading in enumerate(self.headings)
            if place not in self.labelled and any(self.column(place))
        }
        if not (self.labelled or Role.ANGLE in (*roles.values(), *self.stated)):
            in_degrees = [i for i, role in roles.items() if role is None and self._has_degrees(i)]
            roles |= dict.fromkeys(in_degrees[:1] if self.grid_columns else in_degrees, Role.ANGLE)
        return {place: None if isinstance(role, str) else role for place, role in roles.items()}

    @cached_property
    def grid_columns(self) -> list[int]:
        """The columns under the numbers of a header that has a corner and then numbers.

        Such numbers may be angles. A table with another header, or with labels, has no such
        columns.
        """
        places = [i for i, heading in enumerate(self.headings) if _is_finite(heading)]
        is_grid = len(places) > 1 and places == list(range(1, len(places) + 1))
        return places if is_grid and not self.labelled else []

    def _is_joint(self, outcome: str) -> bool:
        """Whether an outcome is that of several parties: HV, or +- if there are several angles."""
        is_ports = len(self.having(Role.ANGLE)) > 1 and not outcome.strip("01+-")
        return len(outcome) > 1 and (is_ports or bool(POLARISATION.fullmatch(outcome)))

    def _has_degrees(self, place: int) -> bool:
        """Whether the column is in degrees, and is not headed as a phase or a temperature."""
        heading = self.headings[place]
        is_angle = has_degrees(heading) or has_degrees(self.column(place)[0])
        return is_angle and not _NO_POLARISER.search(heading)

    @cached_property
    def unnamed(self) -> list[int]:
        """The columns of numbers or outcomes that have no role. Columns of remarks are left out."""
        return [place for place in self.having(None) if any(map(is_datum, self.column(place)))]

    def having(self, *roles: Role | None) -> list[int]:
        """The columns that have one of these roles. ``None`` stands for having no role."""
        return [place for place, role in self.roles.items() if role in roles]

    @cached_property
    def outcomes(self) -> dict[int, str]:
        """The outcome that each column of counts is for, if the table has a column per outcome.

        Such a table is called wide. For any other table the dictionary is empty.
        """
        named = self.named or {}
        if given := {place: role for place, role in named.items() if isinstance(role, str)}:
            return given
        found = {
            place: outcome
            for place, heading in enumerate(self.headings)
            if place > max(self.labelled, default=-1) and place not in named
            if (outcome := outcome_in(heading))
            # Without labels in the rows, a heading must name a joint outcome: C_HV, or N+-.
            if self.labelled or self.having(Role.PHASE) or self._is_joint(outcome)
        }
        return found if len(found) > 1 else {}


def _is_log(table: DataTable) -> bool:
    """Whether each row has a number, such as its time, and then a count for each projector."""
    is_wide = bool(table.outcomes) and 0 not in table.outcomes and not table.labelled
    return is_wide and all(map(_is_finite, table.column(0)))


def _is_finite(cell: str) -> bool:
    """Whether the cell holds a finite real number."""
    return (number := number_in(cell)) is not None and math.isfinite(number)


def tables_in(sheet: Sheet, headings: Collection[str] | None = None) -> list[DataTable]:
    """Find the readings of a sheet as a table, the likeliest first.

    The sheet is read as it stands, and also transposed if its header lists labels. A grid of
    numbers comes first, and then a table with labels or a log.

    ``headings`` are some that the header is known to have. With ``None`` it is not even known that
    the sheet has a table, and one without any known heading or label is taken to have none.
    """
    if headings is None and _is_numbers_alone(sheet):
        return []
    rows = [row for row in sheet.rows if row.cells and not _is_ruler(row)]
    cells, numbering = expand_indexed_paulis([row.cells + [""] * row.blanks for row in rows])
    lines = [
        Line(f"line {row.number}", own, row.is_comment)
        for row, own in zip(rows, cells, strict=True)
    ]
    find = partial(_table_under, headings) if headings else _table_around_body
    found = sorted(
        filter(None, map(find, (lines, _transposed(lines)))),
        key=lambda table: not (table.labelled or _is_log(table)),
    )
    if not headings and (grid := _grid(lines)):
        found.insert(0, grid)
    moved = tables_in(sheet.moved, headings) if sheet.moved else []
    remarks = notes_on_ignored("the comments", sheet.remarks)
    return [
        replace(table, notes=table.notes + remarks, moved=other, numbering=numbering)
        for table, other in zip_longest(found, moved[: len(found)])
    ]


def headed_table(sheet: Sheet) -> DataTable | None:
    """The sheet's table, if it has a header, also one in which no heading is known."""
    tables = tables_in(sheet, ())[:1]
    if tables and not any(tables[0].headings):
        # Rows that are unlike most others may stand between the header and those.
        width = len(tables[0].headings)
        rows = (row.cells for row in sheet.rows if len(row.cells) == width and not row.is_comment)
        header = next(filter(_may_be_header, rows), None)
        tables = tables_in(sheet, header)[:1] if header else []
    return tables[0] if tables else None


def _may_be_header(cells: list[str]) -> bool:
    """Whether a row starts with a word, and has no numbers but outcomes such as 01."""
    is_word = number_in(cells[0]) is None and not is_label(cells[0])
    return is_word and all(number_in(cell) is None or not cell.strip("01") for cell in cells)


def _is_numbers_alone(sheet: Sheet) -> bool:
    """Whether the sheet has no label, known heading, angle or outcome among its words.

    Most matrices have none, and the search for a table would take as long as reading them.
    """
    return not any(
        value is None and (is_label(cell) or role_of(cell) or has_degrees(cell) or outcome_in(cell))
        for row in sheet.rows
        if row.numbers < len(row.cells)
        for cell, value in zip(row.cells, row.values, strict=True)
    )


def _is_ruler(row: SheetRow) -> bool:
    """Whether the row is only a rule, such as Markdown's |---|---|.

    A header of outcomes would have a plus too.
    """
    return not any(cell.strip("-=:| ") for cell in row.cells)


def _transposed(lines: list[Line]) -> list[Line]:
    """Turn a table whose settings run along a line, so that each of its columns becomes a line.

    The lines outside it follow as comments. The list is empty if no line lists settings.
    """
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
    """Whether the line has a number, or starts with an outcome that other cells follow."""
    return line.has_number or (outcome_in(line.cells[0]) is not None and len(line.cells) > 1)


def _lists_settings(line: Line) -> bool:
    """Whether the line is no comment, and has two or more labels and at most one other cell."""
    filled = sum(map(bool, line.cells))
    return not line.is_comment and len(line.label_places) >= max(2, filled - 1)


def _table_under(headings: Collection[str], lines: list[Line]) -> DataTable | None:
    """The table under the first line that has these headings, or ``None`` if there is none.

    Comments, totals and repeats of the header are left out of its body.
    """
    start = next((i for i, line in enumerate(lines) if set(headings) <= set(line.cells)), None)
    if start is None:
        return None
    places = [
        place
        for place, line in enumerate(lines[start + 1 :], start=start + 1)
        if not (line.is_comment or SUMMARY.match(line.text) or line.text == lines[start].text)
    ]
    return _table(lines, places, start, lines[places[0]].label_places) if places else None


def _grid(lines: list[Line]) -> DataTable | None:
    """The table of numbers under a header that has a corner and then only numbers, or ``None``."""

    def are_numbers(cells: list[str]) -> bool:
        return len(cells) > 1 and all(map(_is_finite, cells))

    body = [i for i, line in enumerate(lines) if not line.is_comment and line.has_number]
    for header, first in pairwise(body[: _HEADER_REACH + 1]):
        corner, *headings = lines[header].cells[: (width := _filled(lines[header]))]
        is_header = number_in(corner) is None and not is_label(corner) and are_numbers(headings)
        if is_header and are_numbers(lines[first].cells[:width]) and _filled(lines[first]) == width:
            places = [i for i in body if i > header and number_in(lines[i].cells[0]) is not None]
            return _table(lines, places, header, ())
    return None


def _table_around_body(lines: list[Line]) -> DataTable | None:
    """Find a table by its body, and then look above that for its header.

    The body is the lines that have their labels in the commonest places. Returns ``None`` if no
    line holds data.
    """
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
    """How much a line counts in the choice of the body: its cells, less two for each word.

    It is at least 1. A title has mostly words, even if a label or a number is among them.
    """
    words = sum(
        not (is_blank(cell) or is_label(cell)) and number_in(cell) is None for cell in line.cells
    )
    return max(1, len(line.cells) - 2 * words)


def _is_data(line: Line) -> bool:
    """Whether the line has a label and a datum, or else has a number and is no total or mean."""
    if line.label_places:
        return any(map(is_datum, line.cells))
    return line.has_number and not SUMMARY.match(line.text)


def _filled(line: Line) -> int:
    """The number of cells in the line, up to the last that is not empty."""
    return max(place for place, cell in enumerate(line.cells) if cell) + 1


def _fit(line: Line, width: int) -> int:
    """Rate a line as the header of a table of this width, with 0 if it cannot be the header.

    The rating is the number of its cells that are known headings or outcomes, or else 1 for a full
    line of words or labels.
    """
    if len(line.cells) < max(2, width - 1) or sum(map(bool, line.cells)) < min(2, width - 1):
        return 0
    words = sum(role_of(cell) is not None for cell in line.cells)
    outcomes = [outcome for cell in line.cells if (outcome := outcome_in(cell))]
    is_counted = sorted(outcomes, key=lambda word: (len(word), word))[:2] in (
        ["0", "1"],
        ["1", "2"],
    )
    is_named = all(re.fullmatch("[-+01]+|[HVDARL]+", outcome) for outcome in outcomes)
    is_units = len(set(outcomes)) < len(outcomes) and not words  # Such as -, -, ms.
    if is_units or (outcomes and not (is_counted or is_named)):
        return 0
    is_text = not line.has_number and not line.is_comment and all(line.cells[1:width])
    is_labels = len(line.label_places) >= max(2, width - 1)
    is_plain = (is_text and _filled(line) == width) or is_labels
    named = words + len(outcomes) if len(outcomes) > 1 else words
    return named or int(is_plain)


def _table(
    lines: list[Line], places: list[int], header: int | None, labelled: tuple[int, ...]
) -> DataTable:
    """Build the table whose body is the lines at ``places``, under the line at ``header``.

    The other lines are noted as ignored, and those that resemble its rows become its strays.
    """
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
    notes = notes_on_ignored("the lines", [line.text for _, line in outside])
    return DataTable(headings + [""] * (width - len(headings)), body, labelled, notes, strays)


def _resembles(line: Line, row: Line, labelled: tuple[int, ...], is_last: bool) -> bool:
    """Whether a line outside the body looks like the body's ``row``, and so may be a damaged row.

    A row with a mistyped label or count must not pass for a title.
    """
    if line.is_comment or SUMMARY.match(line.text):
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
    has_dictionary = any(a[:1] == b[:1] == "{" for a, b in zip(cells, row.cells, strict=False))
    return has_counts or has_labels or has_dictionary or is_cut_short or is_as_full
