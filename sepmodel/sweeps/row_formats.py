"""One row as one line of CSV or JSON, in the current format and in every earlier one."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from sepmodel.sweeps.row import FIELDS, SweepRow, values_of

FORMAT = 4
COLUMNS = {
    version: (*FIELDS[: FIELDS.index(last) + 1], "format")
    for version, last in {
        1: "fingerprint",
        2: "notes",
        3: "systematic",
        4: "may_be_rounding",
    }.items()
}
HEADERS = {version: ",".join(columns) + "\n" for version, columns in COLUMNS.items()}

_TRUTH = {"true": True, "false": False}
_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("index", "iterations", "format"), int),
    **dict.fromkeys(("parameter", "lower", "upper", "seconds", "uncertainty", "radius"), float),
    **dict.fromkeys(("p_value", "confidence", "systematic"), float),
    **dict.fromkeys(("visibility_lower", "visibility_upper"), float),
    **dict.fromkeys(("is_of_cone", "is_ppt", "may_be_rounding"), lambda cell: _TRUTH[cell.lower()]),
}
_TEXT_PLACES = [place for place, name in enumerate(FIELDS) if name not in _PARSERS]
_FORMULA = re.compile(r"\s*[=+\-@']|\s*\t")
"""The starts of text that get a leading apostrophe, lest a spreadsheet run it as a formula."""
_UNWRITABLE = re.compile("[\0\n\v\f\r\x1c-\x1e\x85\u2028\u2029\ud800-\udfff]")
"""The characters that a cell cannot hold: NUL, line breaks, and a file name's non-UTF-8 bytes."""
_ESCAPED = "'\""
"""How a cell starts that holds a JSON string. No other can, as a quote needs no apostrophe."""


def csv_lines(rows: Iterable[SweepRow]) -> str:
    """Write each row as a line of CSV in the current format, without a header."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cells, rows))
    return buffer.getvalue()


def json_lines(rows: Iterable[SweepRow]) -> str:
    """Write each row as a line of JSON in the current format."""
    encode = json.JSONEncoder(allow_nan=False).encode
    return "".join(encode(row.to_dict() | {"format": FORMAT}) + "\n" for row in rows)


def row_from_csv(line: str, version: int) -> SweepRow:
    """Parse a line of CSV that has the columns of the format ``version``."""
    cells = next(csv.reader([line]))
    record = {
        name: _PARSERS.get(name, _text)(cell) if cell else None
        for name, cell in zip(COLUMNS[version], cells, strict=True)
    }
    return _row(record)


def row_from_json(line: str) -> SweepRow:
    return _row(json.loads(line))


def starts_like_a_row(line: str) -> bool:
    """Whether a line of JSON, which may be cut off anywhere, has our fields as far as it goes."""
    # Without its values, a line is its names alone. The last value may lack its end.
    names = re.sub(r'(?<=": )(?:"(?:[^"\\]|\\.?)*"?|[-+.\w]+)', "", line.rstrip("\n"))
    layouts = (", ".join(f'"{name}": ' for name in columns) for columns in COLUMNS.values())
    return any(f"{{{layout}}}".startswith(names) for layout in layouts)


def _row(record: dict[str, Any]) -> SweepRow:
    """Make a row of a parsed line. Raises ``ValueError`` for a bad format, index or fingerprint."""
    if (version := record.pop("format")) not in COLUMNS:
        raise ValueError(f"a row has format {version}, so upgrade sepmodel")
    row = SweepRow(**record)
    if not (isinstance(row.index, int) and 0 <= row.index < 2**63):
        raise ValueError(f"a row has the index {row.index!r}")
    if not isinstance(row.fingerprint, str):
        raise ValueError("a row has no fingerprint")
    return row


def _cells(row: SweepRow) -> list[Any]:
    """The row's values and the format's number, as cells for CSV, with their text escaped."""
    cells: list[Any] = [*values_of(row), FORMAT]
    for place in _TEXT_PLACES:
        text = cells[place]
        if text is not None and not text.isalnum():
            cells[place] = _escape_cell(text)
    return cells


def _escape_cell(text: str) -> str:
    """Escape text, so that it stays on one line of CSV and no spreadsheet runs it as a formula.

    Empty or unwritable text becomes a JSON string behind an apostrophe. ``_text`` undoes this.
    """
    if not text or _UNWRITABLE.search(text):
        return "'" + json.dumps(text)
    return "'" + text if _FORMULA.match(text) else text


def _text(cell: str) -> str:
    """Recover the text of a CSV cell, by undoing ``_escape_cell``."""
    text: str = json.loads(cell[1:]) if cell.startswith(_ESCAPED) else cell.removeprefix("'")
    return text
