"""A sweep's results on disk, as CSV or JSON Lines: one row per line, appended as it finishes."""

import csv
import io
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from sepmodel.errors import FileError, OptionError, one_line
from sepmodel.questions.sweeps.rows import FORMAT, SweepRow
from sepmodel.support.atomic import PathLike, cannot_write, check_writable
from sepmodel.support.table import Table

_COLUMNS = [*(field.name for field in fields(SweepRow)), "format"]
_NUMBERS = dict.fromkeys(("index", "iterations", "format"), int) | dict.fromkeys(
    ("parameter", "lower", "upper", "seconds"), float
)
_GUARDED = ("=", "+", "-", "@", "\t", "'")
"""A spreadsheet runs a cell that starts so as a formula. A leading apostrophe keeps it text."""


def read_sweep(path: PathLike) -> Table[SweepRow]:
    """The rows of a results file, in the order of the sweep."""
    return Table(sorted(Journal(path).read(), key=lambda row: row.index))


class Journal:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if self.path.suffix.lower() not in (".csv", ".jsonl", ".ndjson"):
            raise OptionError(f"{path} must end in .csv or .jsonl, which says how rows are written")
        self._is_csv = self.path.suffix.lower() == ".csv"
        self._opening = _csv_line(_COLUMNS) if self._is_csv else '{"index": '

    def read(self) -> list[SweepRow]:
        """The complete rows. A killed run may have left half a line after them."""
        try:
            text = self.path.read_bytes().decode("utf-8-sig", errors="replace")
        except OSError as error:
            raise FileError(f"cannot read {self.path}: {error.strerror}; check the path") from error
        text = text.replace("\r\n", "\n")
        lines = [line for line in text.split("\n")[:-1] if line]
        try:
            if not self._opening.startswith(text[: len(self._opening)]):
                raise ValueError("it starts differently")
            records = (
                map(_from_csv, csv.reader(lines[1:])) if self._is_csv else map(json.loads, lines)
            )
            return list(map(_row, records))
        except (ValueError, TypeError, KeyError, AttributeError, csv.Error) as error:
            raise FileError(
                f"{self.path} holds no sweep results that this release can read "
                f"({one_line(error)}); choose another file"
            ) from error

    def prepare(self) -> None:
        """Cut off any half-written line, or start the file. Call it only after ``read`` passed."""
        check_writable(self.path)
        length = self.path.read_bytes().rfind(b"\n") + 1 if self.path.exists() else 0
        self._write(self._opening if self._is_csv and not length else "", truncate_to=length)

    def append(self, row: SweepRow) -> None:
        record = row.to_dict() | {"format": FORMAT}
        if self._is_csv:
            self._write(_csv_line([_guarded(value) for value in record.values()]))
        else:
            self._write(json.dumps(record, allow_nan=False) + "\n")

    def _write(self, text: str, truncate_to: int | None = None) -> None:
        try:
            with self.path.open("ab") as file:
                if truncate_to is not None:
                    file.truncate(truncate_to)
                file.write(text.encode("utf-8", errors="backslashreplace"))
        except OSError as error:
            raise cannot_write(self.path, error.strerror or one_line(error)) from error


def _row(record: dict[str, Any]) -> SweepRow:
    if (version := record.pop("format")) != FORMAT:
        raise ValueError(f"a row has format {version}, so upgrade sepmodel")
    return SweepRow(**record)


def _csv_line(values: list[Any]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(values)
    return buffer.getvalue()


def _guarded(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())
    return f"'{text}" if text.lstrip(" ").startswith(_GUARDED) else text


def _from_csv(cells: list[str]) -> dict[str, Any]:
    return {
        name: _NUMBERS.get(name, str)(cell.removeprefix("'")) if cell else None
        for name, cell in zip(_COLUMNS, cells, strict=True)
    }
