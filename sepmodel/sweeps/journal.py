"""A sweep's results on disk, as CSV or JSON Lines: one row per line, appended as it finishes."""

import csv
import shutil
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from sepmodel.errors import FileError, OptionError, one_line
from sepmodel.support.atomic import PathLike, cannot_write, check_writable, replacing
from sepmodel.sweeps import row_formats
from sepmodel.sweeps.row import SweepRow
from sepmodel.sweeps.store import RowStore, SweepRows

ROWS_AT_ONCE = 2048
LONGEST_LINE = 2**20


def read_sweep(path: PathLike) -> SweepRows:
    """Read the rows that a sweep wrote, in any format so far.

    Args:
        path: A .csv or .jsonl file.

    Returns:
        A ``SweepTable``, in the order of the sweep.

    Raises:
        FileError: If the file cannot be read, or holds no rows of a sweep.

    Example:
        >>> import sepmodel as sm
        >>> rows = sm.sweep("werner", [0.25, 0.75], output="werner.csv", n_jobs=1)
        >>> sm.read_sweep("werner.csv") == rows
        True
    """
    store = RowStore()
    for rows in Journal(path).read():
        store.extend(rows)
    return store.in_order()


class Journal:
    """The .csv or .jsonl file of a sweep's rows, which can be read, appended to and rewritten."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        if self.path.suffix.lower() not in (".csv", ".jsonl", ".ndjson"):
            raise OptionError(f"{path} must end in .csv or .jsonl, which says how rows are written")
        self._is_csv = self.path.suffix.lower() == ".csv"
        self._header = row_formats.HEADERS[row_formats.FORMAT] if self._is_csv else ""
        self._columns_format = row_formats.FORMAT
        self._whole_bytes = 0
        """The number of bytes in the complete lines that ``read`` found."""

    def read(self) -> Iterator[list[SweepRow]]:
        """Yield the file's complete rows, in lists. Raises ``FileError`` if it cannot be read.

        A killed run may have left half a line after them, which is ignored.
        """
        try:
            yield from _in_lists(self._rows())
        except OSError as error:
            raise FileError(f"cannot read {self.path}: {error.strerror}; check the path") from error
        except (
            ValueError,
            TypeError,
            KeyError,
            AttributeError,
            RecursionError,
            csv.Error,
        ) as error:
            raise FileError(
                f"{self.path} holds no sweep results that this release can read "
                f"({one_line(error)}); choose another file"
            ) from error

    def prepare(self) -> None:
        """Cut off any half-written line, or start the file. Call it only after ``read`` passed."""
        check_writable(self.path)
        self._write("" if self._whole_bytes else self._header, truncate_to=self._whole_bytes)

    def append(self, rows: list[SweepRow]) -> None:
        """Add rows to the end of the file. A CSV file with older columns is rewritten first."""
        if self._columns_format != row_formats.FORMAT:
            self.rewrite(row for stored in self.read() for row in stored)
        self._write(self._lines(rows))

    def rewrite(self, rows: Iterable[SweepRow]) -> None:
        """Replace the file by one with these rows, in the current format.

        The old file stays until the new one is whole.
        """
        with replacing(self.path) as temporary:
            with temporary.open("wb") as file:
                file.write(self._header.encode())
                for some in _in_lists(rows):
                    file.write(self._lines(some).encode())
            shutil.copymode(self.path, temporary)
        self._columns_format = row_formats.FORMAT

    def _rows(self) -> Iterator[SweepRow]:
        """Yield the row of each complete line, and count those lines' bytes in ``_whole_bytes``."""
        self._whole_bytes = 0
        with self.path.open("rb") as file:
            for number, raw in enumerate(iter(lambda: file.readline(LONGEST_LINE), b"")):
                line = raw.decode("utf-8", errors="replace").replace("\r\n", "\n")
                if number == 0:
                    line = line.removeprefix("\ufeff")
                if number == 0 and self._is_csv:
                    self._check_header(line)
                if not line.endswith("\n"):
                    if file.read(1):
                        raise ValueError("a line is too long")
                    if not (self._is_csv or row_formats.starts_like_a_row(line)):
                        raise ValueError("its last line has other fields")
                    return
                self._whole_bytes += len(raw)
                if (line != "\n" or not number) and not self._is_csv:
                    yield row_formats.row_from_json(line)
                elif line != "\n" and number:
                    yield row_formats.row_from_csv(line, self._columns_format)

    def _check_header(self, line: str) -> None:
        """Note which format a CSV header has, or raise ``ValueError`` if it is none of ours.

        The line may be cut off anywhere.
        """
        versions = (version for version, header in row_formats.HEADERS.items() if header == line)
        self._columns_format = next(versions, row_formats.FORMAT)
        if any(header.startswith(line) for header in row_formats.HEADERS.values()):
            return
        if line.startswith("index,name,") and line.endswith(",format\n"):
            raise ValueError("it has other columns, so upgrade sepmodel")
        raise ValueError("it starts differently")

    def _lines(self, rows: list[SweepRow]) -> str:
        """Write rows as text in the file's format, with one line for each."""
        return row_formats.csv_lines(rows) if self._is_csv else row_formats.json_lines(rows)

    def _write(self, text: str, truncate_to: int | None = None) -> None:
        """Append text to the file, after cutting it to ``truncate_to`` bytes if that is given."""
        try:
            with self.path.open("ab") as file:
                if truncate_to is not None:
                    file.truncate(truncate_to)
                file.write(text.encode())
        except OSError as error:
            raise cannot_write(self.path, error.strerror or one_line(error)) from error


def _in_lists(rows: Iterable[SweepRow]) -> Iterator[list[SweepRow]]:
    """Group the rows into lists of at most ``ROWS_AT_ONCE``."""
    remaining = iter(rows)
    return iter(lambda: list(islice(remaining, ROWS_AT_ONCE)), [])
