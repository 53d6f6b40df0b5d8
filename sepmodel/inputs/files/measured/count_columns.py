"""Decide which column of a table holds the counts, and which only numbers or totals the shots."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from sepmodel.inputs.files.columns import Role, number_in
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.tables import DataTable, UnclearTable
from sepmodel.linalg.hermitian import Array

FEWEST_NUMBERED = 4
"""The fewest rows that can be taken as numbered: fewer may count 1, 2, 3 by chance."""
MANY_REPEATS = 4
"""The mean number of rows per outcome that suggests single shots. Runs are seldom so many."""

_RAW = re.compile("raw", re.IGNORECASE)
_COINCIDENT = re.compile(r"coinc|ab$", re.IGNORECASE)


def count_column(
    cells: Cells, unnamed: list[int], settings: Sequence[Hashable], outcomes: Sequence[str] = ()
) -> list[int]:
    """The one column of counts in a list, or an empty list if each row is a shot.

    ``unnamed`` are the columns that could hold them without a heading that says so. Each row has
    its entry of ``settings``, and of ``outcomes`` unless it is a single projector.
    """
    table = cells.table
    if Role.COUNT in table.stated:
        return table.having(Role.COUNT)
    headed = table.having(Role.COUNT) or table.having(Role.FREQUENCY)
    if not headed and (rates := table.having(Role.RATE)):
        raise UnclearTable(
            f"the column {table.headings[rates[0]]!r} holds rates, and a test needs the shots",
            "give the raw counts, with the time of each row, as Counts.from_projectors takes them",
        )
    log = _ShotLog(settings, outcomes)
    numeric = [
        place
        for place in unnamed + table.having(Role.VALUE)
        if any(number_in(cell) is not None for cell in table.column(place))
    ]
    for group in (headed, numeric, table.having(Role.SHOTS)):
        if choices := [place for place in group if not log.drop_if_bookkeeping(cells, place)]:
            break
    for pattern in (_RAW, _COINCIDENT):
        choices = [
            i for i in choices if i in headed and pattern.search(table.headings[i])
        ] or choices
    is_doubtful = log.repeats and any(table.headings[i] and i in unnamed for i in choices)
    if len(choices) > 1 or (is_doubtful and outcomes):
        raise UnclearTable("it does not say which column holds the counts")
    for place in choices:
        log.refuse_if_in_doubt(table, place)
    return choices


def numbers_in(table: DataTable, place: int) -> Array:
    """A column's numbers, with NaN for each cell that holds no finite one."""
    values = np.array([number_in(cell) for cell in table.column(place)], float)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def is_numbering(values: Array) -> bool:
    """Whether the values look like the numbers of rows.

    They must be consecutive in any order, or mostly go up or down by one from row to row.
    """
    if len(values) < FEWEST_NUMBERED or np.any(values % 1 != 0):
        return False
    steps = np.diff(values)
    is_run = max(np.mean(steps == 1), np.mean(steps == -1)) > 2 / 3
    return bool(is_run or np.all(np.diff(np.sort(values)) == 1))


class _ShotLog:
    """The rows of a table, seen as a log that may have a row for each shot."""

    def __init__(self, settings: Sequence[Hashable], outcomes: Sequence[str]) -> None:
        self._keys = list(zip(settings, outcomes or [""] * len(settings), strict=True))
        self._rows_of_setting = defaultdict(list)
        for row, setting in enumerate(settings if outcomes else [None] * len(settings)):
            self._rows_of_setting[setting].append(row)
        self._distinct = len(set(self._keys))
        self._commonest = Counter(self._keys).most_common(1)[0][0]
        self.repeats = self._distinct < len(self._keys)
        # On many qubits, even single shots seldom repeat an outcome.
        possible = len(self._rows_of_setting) * 2 ** len(outcomes[0]) if outcomes else 0
        self._is_sparse = 2 * FEWEST_NUMBERED <= len(self._keys) < possible // 2

    def _looks_like_runs(self) -> bool:
        """Whether each setting's two commonest outcomes have equally many rows: one a run."""
        if len(self._keys) < 2 * self._distinct:
            return True
        parts = (
            Counter(self._keys[row] for row in rows) for rows in self._rows_of_setting.values()
        )
        commonest = ([times for _, times in part.most_common(2)] for part in parts)
        return all(times[0] == 1 or times[1:] == times[:1] for times in commonest)

    def drop_if_bookkeeping(self, cells: Cells, place: int) -> bool:
        """Leave a column out, with a note, if it numbers the shots or only gives their total.

        Returns whether it was left out.
        """
        if not (self.repeats or self._is_sparse):
            return False
        values = numbers_in(cells.table, place)
        parts = [values[rows] for rows in self._rows_of_setting.values()]
        if is_numbering(values) or is_numbering(np.concatenate([*map(np.sort, parts)])):
            meaning = "numbers the shots"
        elif any(all(np.all(part == (n or len(part))) for part in parts) for n in (0, len(values))):
            meaning = "gives their total"
        else:
            return False
        cells.leave_out(place, f"took {cells.table.name_of(place)} for no counts: it {meaning}")
        return True

    def refuse_if_in_doubt(self, table: DataTable, place: int) -> None:
        """Refuse a column that may be the numbers or the total of shots of which some are gone."""
        values = numbers_in(table, place)
        parts = [values[rows] for rows in self._rows_of_setting.values()]
        if not self.repeats or np.any(values % 1 != 0) or values.max() < 2 * FEWEST_NUMBERED:
            return
        is_headed = bool(re.search("(?i)count|coinc", table.headings[place]))
        is_sorted = len(values) >= 2 * FEWEST_NUMBERED and any(
            all(np.all(sign * np.diff(part) > 0) for part in parts) for sign in (1, -1)
        )
        is_long = len(values) >= MANY_REPEATS * self._distinct
        are_distinct = all(len(set(part)) == len(part) for part in parts)
        # The counts of one outcome in several runs are alike, and the numbers of its shots are not.
        own = values[[key == self._commonest for key in self._keys]]
        is_scattered = is_long and are_distinct and own.max() > 3 * own.min()
        is_rising = len(own) >= 2 * FEWEST_NUMBERED and bool(np.all(np.diff(own) > 0))
        if is_headed:
            may_number = is_sorted or (is_scattered and not self._looks_like_runs())
        else:
            may_number = is_sorted or is_scattered or is_rising or not self._looks_like_runs()
        if all(np.ptp(part) == 0 for part in parts) and not is_headed:
            doubt = "give their total"
        elif may_number:
            doubt = "number the shots"
        else:
            return
        raise UnclearTable(
            f"{table.name_of(place)} may hold counts, or only {doubt}, with one shot a row",
            f"say which, with --columns count={table.flag_name(place)} for counts, or with "
            "--columns count= for single shots (in Counts.from_table, count=())",
        )
