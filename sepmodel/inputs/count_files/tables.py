"""Find the table of counts in a text: its separator, its header, and what stands around it."""

import csv
import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from sepmodel.errors import FileError
from sepmodel.inputs.count_files.columns import Role, is_label, number_in, outcome_in, role_of
from sepmodel.inputs.count_files.layouts import Table, layout_rows
from sepmodel.inputs.count_files.remarks import ignored
from sepmodel.inputs.count_rows import Rows

_SAMPLE_LINES, _SAMPLE_WIDTH = 200, 300
_SEPARATORS = ("\t", ";", ",", "|", "&", " ", ":")
_COMMENT_MARK = re.compile(r'^[\s"]*(?:#(?![A-Z]+[/!?])|%|//)+\s*')
_TRAILING_COMMENT = re.compile(r"\s+(?:#(?![A-Z]+[/!?])|//)\s*(.*)")
_SUMMARY = re.compile(r"\W*(?:grand |sub)?(?:total|sum|mean|average|gesamt)", re.IGNORECASE)


class _Line(NamedTuple):
    place: str
    cells: list[str]
    is_comment: bool = False

    @property
    def is_data(self) -> bool:
        return not self.is_comment and self.has_number and any(map(is_label, self.cells))

    @property
    def has_number(self) -> bool:
        return any(number_in(cell) is not None for cell in self.cells)

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


def table_rows(text: str, insist: bool) -> Rows | None:
    numbered = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not _is_ruler(line)
    ]
    sample = [(number, line[:_SAMPLE_WIDTH]) for number, line in numbered[:_SAMPLE_LINES]]
    scores = {separator: _score(_split(sample, separator)) for separator in _SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if not scores[separator][0]:
        return None
    lines = _split(numbered, separator)
    remarks = [match[1] for _, line in numbered if (match := _TRAILING_COMMENT.search(line))]
    for arrange in (list, _transposed):
        table, outside = _table(arrange(lines))
        if table is not None and (rows := layout_rows(table, insist)) is not None:
            _check_outside(outside, table)
            texts = [line.text for line in outside] + remarks
            return replace(rows, notes=rows.notes + ignored("the lines", texts))
    return None


def _is_ruler(line: str) -> bool:
    """Such as Markdown's |---|---|. A header of outcomes would have a plus too."""
    return not line.strip("-=:| \t")


def _split(numbered: list[tuple[int, str]], separator: str) -> list[_Line]:
    lines = (_line(number, text, separator) for number, text in numbered)
    return [line for line in lines if any(line.cells)]


def _line(number: int, text: str, separator: str) -> _Line:
    code, marks = _COMMENT_MARK.subn("", text)
    code = _TRAILING_COMMENT.sub("", code).removesuffix("\\\\")
    if separator == " ":
        code = " ".join(code.split())
    try:
        cells = next(csv.reader([code], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [code]
    cleaned = [cell.strip().removeprefix('="').strip("\"';").strip() for cell in cells]
    return _Line(f"line {number}", cleaned, bool(marks))


def _score(lines: list[_Line]) -> tuple[int, int]:
    """The lines that come apart into labels and numbers, and then the digits in numbers."""
    parted = [
        line
        for line in lines
        if len(line.cells) > 1 and any(is_label(c) or number_in(c) is not None for c in line.cells)
    ]
    numbers = [cell for line in parted for cell in line.cells if number_in(cell) is not None]
    labelled = sum(any(map(is_label, line.cells)) for line in parted if not line.is_comment)
    return labelled, sum(map(str.isdigit, "".join(numbers)))


def _transposed(lines: list[_Line]) -> list[_Line]:
    """For tables that have their settings in the header."""
    start = next((place for place, line in enumerate(lines) if _lists_settings(line)), None)
    if start is None:
        return []
    below = lines[start + 1 :]
    body = [lines[start], *(line for line in below if line.has_number and not line.is_comment)]
    columns = zip_longest(*(line.cells for line in body), fillvalue="")
    others = [*lines[:start], *(line for line in below if line not in body)]
    turned = [_Line(f"column {n}", list(cells)) for n, cells in enumerate(columns, 1) if any(cells)]
    return turned + [line._replace(is_comment=True) for line in others]


def _lists_settings(line: _Line) -> bool:
    labels = sum(map(is_label, line.cells))
    return not line.is_comment and labels >= max(2, sum(map(bool, line.cells)) - 1)


def _table(lines: list[_Line]) -> tuple[Table | None, list[_Line]]:
    """The table, and the lines that are not part of it."""
    shapes = [_label_places(line) if line.is_data else () for line in lines]
    common = Counter(filter(None, shapes)).most_common(1)
    if not common:
        return None, []
    labelled = common[0][0]
    places = {place for place, shape in enumerate(shapes) if shape == labelled}
    if 2 * len(places) < sum(line.has_number and not line.is_comment for line in lines) - 6:
        return None, []
    body, above = [lines[place] for place in sorted(places)], lines[: min(places)]
    width = max(max(i for i, cell in enumerate(line.cells) if cell) + 1 for line in body)
    header = max(reversed(above[-4:]), key=lambda line: _fit(line, width), default=None)
    header = header if header and _fit(header, width) else None
    headings = header.cells if header else []
    if len(headings) == len(body[0].cells) - 1 and role_of(headings[0]) is not Role.COUNT:
        headings = ["", *headings]  # R and pandas print no heading above the row names.
    width = max(width, len(headings))
    table = Table(
        _padded(headings, width),
        [_padded(line.cells, width) for line in body],
        [line.place for line in body],
        labelled,
    )
    rest = (line for place, line in enumerate(lines) if place not in places)
    titles = above[: above.index(header)] if header else []
    return table, [
        line._replace(is_comment=True) if line in titles else line
        for line in rest
        if not header or line.text != header.text
    ]


def _label_places(line: _Line) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(line.cells) if is_label(cell))


def _fit(line: _Line, width: int) -> int:
    """How many of its cells are known headings, if it is wide enough to be the header."""
    if len(line.cells) < max(2, width - 1) or sum(map(bool, line.cells)) < min(2, width - 1):
        return 0
    words = sum(role_of(cell) is not None for cell in line.cells)
    outcomes = [outcome for cell in line.cells if (outcome := outcome_in(cell))]
    is_counted = sorted(outcomes, key=lambda own: (len(own), own))[:2] in (["0", "1"], ["1", "2"])
    is_named = all(re.fullmatch("[01]+|[-+HVDARL]+", own) for own in outcomes)
    if outcomes and not (is_counted or is_named):
        return 0
    is_text = not line.has_number and not line.is_comment and all(line.cells[1:width])
    return words + len(outcomes) * (len(outcomes) > 1) or int(is_text and len(line.cells) == width)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _check_outside(lines: list[_Line], table: Table) -> None:
    """A row with a mistyped label or count must not pass for a title."""
    first = table.cells[0]
    numeric = [place for place, cell in enumerate(first) if number_in(cell) is not None]
    for line in lines:
        if line.is_comment or _SUMMARY.match(line.text):
            continue
        cells = _padded(line.cells, len(first))
        has_counts = bool(numeric) and all(number_in(cells[i]) is not None for i in numeric)
        has_label = all(
            is_label(cells[i]) and len(cells[i]) == len(first[i]) for i in table.labelled
        )
        is_cut_short = len(line.cells) == 1 and line is lines[-1] and is_label(line.text)
        if has_counts or has_label or line.is_data or is_cut_short:
            raise FileError(
                f"{line.place} ({line.text[:40]!r}) lacks a label or a number that the other rows "
                "have; correct it, or start it with # to leave it out"
            )
