"""Read the columns of a table as labels or numbers, and keep track of those that are not read."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import bare, has_degrees, is_blank, number_in
from sepmodel.inputs.files.tables import DataTable, Line
from sepmodel.linalg.hermitian import Array
from sepmodel.support.wording import notes_on_ignored

_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Cells:
    """A reader of a table's columns, which records those that were used and what was assumed."""

    def __init__(self, table: DataTable) -> None:
        self.table = table
        self._used: set[int] = set()
        self._notes: list[str] = []

    def note(self, text: str) -> None:
        """Add a note for the user, unless it is there already."""
        if text not in self._notes:
            self._notes.append(text)

    def leave_out(self, place: int, note: str = "") -> None:
        """Count a column as dealt with, so that it is not listed among those that were ignored."""
        self._used.add(place)
        if note:
            self.note(note)

    def unread(self) -> list[int]:
        """The columns, other than labels and empty ones, that were neither read nor left out."""
        return [place for place in self.table.roles if place not in self._used]

    def notes(self) -> tuple[str, ...]:
        """The notes on all that was assumed, and on all that the file states and was not read."""
        names = [self.table.headings[place] or f"#{place + 1}" for place in self.unread()]
        return (*self._notes, *notes_on_ignored("the columns", names), *self.table.notes)

    def joined(self, columns: Sequence[int], read: Callable[[str], str] = bare) -> list[str]:
        """Read these columns as one label for each row, by joining what ``read`` makes of each."""
        self._used.update(columns)
        parts = (map(read, self.table.column(place)) for place in columns)
        return ["".join(pieces) for pieces in zip(*parts, strict=True)]

    def numbers(
        self, columns: Sequence[int], *, are_counts: bool = True, blanks_are_zero: bool = False
    ) -> Array:
        """Read these columns as finite numbers, in an array of shape (rows, columns).

        With ``are_counts`` it also refuses angles, and numbers such as 1,480 whose mark is
        ambiguous.
        """
        self._used.update(columns)
        pairs = [(line, place) for line in self.table.body for place in columns]
        values = [self._number(line, place, blanks_are_zero) for line, place in pairs]
        if are_counts:
            texts = [(line.place, line.cells[place]) for line, place in pairs]
            _refuse_thousands(texts)
            for where, cell in (text for text in texts if not text[1][-1:].isdigit()):
                if has_degrees(cell):
                    raise FileError(
                        f"{where} holds the angle {cell!r} in place of a count; correct it"
                    )
        return np.array(values, float).reshape(len(self.table.body), -1)

    def _number(self, line: Line, place: int, blanks_are_zero: bool) -> float:
        """The finite number in one cell of a line. Raises ``FileError`` if there is none."""
        if place >= len(line.cells):
            raise FileError(f"{line.place} has fewer cells than the others; is it cut short?")
        cell = line.cells[place]
        if blanks_are_zero and is_blank(cell):
            self.note("took blank cells as outcomes not seen")
            return 0.0
        if (value := number_in(cell)) is None or not np.isfinite(value):
            found = f"holds {cell[:30]!r}, which is no number" if cell else "has an empty cell"
            raise FileError(f"{line.place} {found}; write the number, and 0 for no counts")
        return value


def _refuse_thousands(cells: list[tuple[str, str]]) -> None:
    """Raise ``FileError`` if a count such as 1,480 may have a decimal or a thousands mark.

    ``cells`` has the place in the file and the text of each count.
    """
    doubtful = [(where, cell) for where, cell in cells if _THOUSANDS.fullmatch(cell)]
    if not doubtful or all(cell.endswith(".000") for _, cell in cells):
        return
    # A cell such as 0.250 or 1480.000 shows that the mark is a decimal one.
    if not any(re.search("[.,]", cell) and not _THOUSANDS.fullmatch(cell) for _, cell in cells):
        raise FileError(
            f"{doubtful[0][1]!r} in {doubtful[0][0]} may have a decimal mark or a thousands "
            "separator; write the raw counts as plain whole numbers"
        )
