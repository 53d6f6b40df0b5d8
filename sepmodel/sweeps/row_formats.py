"""One row as one line of CSV or JSON, in today's format and in every earlier one."""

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
"""A spreadsheet runs a cell that starts so as a formula. A leading apostrophe keeps it text."""
_UNWRITABLE = re.compile("[\0\n\v\f\r\x1c-\x1e\x85\u2028\u2029\ud800-\udfff]")
"""Line breaks, and the bytes of a file's name that are no UTF-8."""
_ESCAPED = "'\""
"""How a cell starts that holds a JSON string. No other can, as a quote needs no apostrophe."""


def csv_lines(rows: Iterable[SweepRow]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cells, rows))
    return buffer.getvalue()


def json_lines(rows: Iterable[SweepRow]) -> str:
    encode = json.JSONEncoder(allow_nan=False).encode
    return "".join(encode(row.to_dict() | {"format": FORMAT}) + "\n" for row in rows)


def row_from_csv(line: str, version: int) -> SweepRow:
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
    if (version := record.pop("format")) not in COLUMNS:
        raise ValueError(f"a row has format {version}, so upgrade sepmodel")
    row = SweepRow(**record)
    if not (isinstance(row.index, int) and 0 <= row.index < 2**63):
        raise ValueError(f"a row has the index {row.index!r}")
    if not isinstance(row.fingerprint, str):
        raise ValueError("a row has no fingerprint")
    return row


def _cells(row: SweepRow) -> list[Any]:
    cells: list[Any] = [*values_of(row), FORMAT]
    for place in _TEXT_PLACES:
        text = cells[place]
        if text is not None and not text.isalnum():
            cells[place] = _guarded(text)
    return cells


def _guarded(text: str) -> str:
    if not text or _UNWRITABLE.search(text):
        return "'" + json.dumps(text)
    return "'" + text if _FORMULA.match(text) else text


def _text(cell: str) -> str:
    text: str = json.loads(cell[1:]) if cell.startswith(_ESCAPED) else cell.removeprefix("'")
    return text
