"""Rows in bounded memory: a list while they are few, and a temporary file beyond that."""

import pickle
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from sepmodel.errors import FileError, one_line
from sepmodel.linalg.hermitian import Array
from sepmodel.results.report import Printable, Report, report, stack_reports
from sepmodel.sweeps.row import SweepRow, SweepTable, values_of

ROWS_IN_MEMORY = 10_000
LONGEST_LIST = 100_000
"""The most rows that are handed to the user as a list."""
ROWS_SHOWN = 10


class Spool:
    """Objects put aside in a nameless file. Nothing but its own pickles is ever loaded."""

    def __init__(self) -> None:
        self._ends, self._lock = array("q", [0]), threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(2**22)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return len(self._ends) - 1

    def extend(self, items: Iterable[Any]) -> None:
        records = [pickle.dumps(item, pickle.HIGHEST_PROTOCOL) for item in items]
        start = self._ends[-1]
        ends = [start := start + len(record) for record in records]
        try:
            with self._lock:
                self._file.seek(self._ends[-1])
                self._file.write(b"".join(records))
                self._ends.extend(ends)
        except OSError as error:
            raise FileError(
                f"cannot keep the rows in {tempfile.gettempdir()} ({one_line(error)}); "
                "set TMPDIR to a folder with more room"
            ) from error

    def __getitem__(self, place: int) -> Any:
        with self._lock:
            self._file.seek(self._ends[place])
            return pickle.loads(self._file.read(self._ends[place + 1] - self._ends[place]))


class RowStore:
    """A sweep's rows in the order in which they came: in memory, or in a spool if they are many."""

    def __init__(self) -> None:
        self._indices = array("q")
        self._rows: list[SweepRow] = []
        self._spool: Spool | None = None

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, place: int) -> SweepRow:
        return self._rows[place] if self._spool is None else SweepRow(*self._spool[place])

    def extend(self, rows: Sequence[SweepRow]) -> None:
        if self._spool is None and len(self) + len(rows) > ROWS_IN_MEMORY:
            spool = Spool()
            spool.extend(map(values_of, self._rows))
            self._spool, self._rows = spool, []
        if self._spool is None:
            self._rows += rows
        else:
            self._spool.extend(map(values_of, rows))
        self._indices.extend([row.index for row in rows])

    def in_order(self) -> "SweepRows":
        """The rows sorted by their index: a ``SweepTable``, or ``ManyRows`` if they are too many.

        The limit is ``LONGEST_LIST``.
        """
        rows = ManyRows(self, np.argsort(self._indices, kind="stable"))
        return SweepTable(rows) if len(rows) <= LONGEST_LIST else rows


class ManyRows(Printable, Sequence[SweepRow]):
    """A read-only sequence of rows that reads like a ``SweepTable``, but fetches them on demand."""

    def __init__(self, store: RowStore, places: Array) -> None:
        self._store, self._places = store, places

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> SweepRow: ...
    @overload
    def __getitem__(self, index: slice) -> list[SweepRow]: ...
    def __getitem__(self, index: int | slice) -> SweepRow | list[SweepRow]:
        if isinstance(index, slice):
            return [self._store[place] for place in self._places[index]]
        return self._store[self._places[index]]

    def __iter__(self) -> Iterator[SweepRow]:
        return map(self._store.__getitem__, self._places)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | ManyRows):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __add__(self, other: Iterable[SweepRow]) -> list[SweepRow]:
        return [*self, *other]

    def __radd__(self, other: Iterable[SweepRow]) -> list[SweepRow]:
        return [*other, *self]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the rows as a ``SweepTable``, as the temporary file cannot go with them."""
        return SweepTable, (list(self),)

    def to_dicts(self) -> list[dict[str, Any]]:
        """All rows as plain data in memory, for JSON or for ``pandas.DataFrame``."""
        return [row.to_dict() for row in self]

    def details(self) -> Report:
        """The first rows with all their columns, and the number of rows in all."""
        return self._with_row_count(SweepTable(self[:ROWS_SHOWN]).details())

    def _report(self) -> Report:
        return self._with_row_count(SweepTable(self[:ROWS_SHOWN])._report())

    def _with_row_count(self, head: Report) -> Report:
        """Put a line with the number of all rows under the table of the first few."""
        return stack_reports(head, report(f"… {len(self):,} rows in all"))


SweepRows = SweepTable | ManyRows
