"""The exposure of each row of a table, and the columns that may be one without saying so."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows, UnreadColumn
from sepmodel.inputs.files.columns import Role, is_blank, is_duration, role_of, seconds_in
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.measured.count_columns import FEWEST_NUMBERED, is_numbering, numbers_in
from sepmodel.inputs.files.tables import DataTable
from sepmodel.linalg.hermitian import Array

_FROM_THE_COUNTS = (Role.COUNT, Role.RATE, Role.FREQUENCY, Role.ERROR, Role.VALUE)
"""Such columns follow the counts by their nature, so dividing by them says nothing."""
_NO_TIME = re.compile("intensit|efficien", re.IGNORECASE)


def exposure_columns(table: DataTable) -> list[int]:
    """The columns whose product is each row's exposure.

    A heading that only has a unit of time, such as "gate (ms)", counts if it is the table's one
    time, and if its values could be durations.
    """
    places = table.having(Role.EXPOSURE)
    if Role.EXPOSURE in table.stated or not all(_NO_TIME.search(table.headings[i]) for i in places):
        return places
    timed = [
        place
        for place in table.having(None, Role.UNUSED)
        if is_duration(table.headings[place])
        if np.all((values := values_in(table, place)) > 0) and not is_clock(values)
    ]
    return places + timed if len(timed) == 1 else places


def exposures_in(cells: Cells, places: list[int]) -> Array:
    """The product of these columns. A clock's readings, taken for durations, would distort it."""
    table, factors = cells.table, []
    for place in places:
        values, heading = values_in(table, place), table.headings[place]
        factors.append(cells.numbers([place])[:, 0] if _are_plain(table, place, values) else values)
        cells.leave_out(place)
        is_said = Role.EXPOSURE in table.stated or re.search("(?i)expos|durat|integr", heading)
        if is_clock(values) and not is_said:
            raise FileError(
                f"the column {heading!r} rises with every row, as a clock does; "
                "name it 'exposure' if it holds durations, or 'timestamp' if not"
            )
    cells.note(f"took each row's exposure from {' × '.join(map(table.name_of, places))}")
    return np.asarray(np.prod(factors, axis=0))


def check_rates(table: DataTable, counts: Array) -> None:
    """Refuse rates that show unequal exposures, where equal ones are about to be assumed."""
    for place in table.having(Role.RATE):
        rates = Cells(table).numbers([place], are_counts=False)[:, 0]
        seconds = counts.sum() / rates.sum() if rates.sum() > 0 else 0.0
        rounding = 0.5 * seconds if np.all(rates % 1 == 0) else 0.0
        if not np.allclose(rates * seconds, counts, rtol=0.01, atol=0.5 + rounding):
            raise FileError(
                f"the rates in {table.headings[place]!r} are not in proportion to the counts, as "
                "equal exposures would make them; add a column 'seconds', or remove the rates"
            )


def unread_columns(cells: Cells, rows: CountRows, used: list[int]) -> Iterator[UnreadColumn]:
    """Each way in which a column that was not read could be the exposure of these projectors.

    It may multiply the exposure that the columns ``used`` give, or take its place.
    """
    table, exposures = cells.table, rows.exposures
    assert exposures is not None
    for place in [] if Role.EXPOSURE in table.stated else cells.unread():
        values = values_in(table, place)
        known = values[np.isfinite(values)]
        is_index = len(known) > 2 * FEWEST_NUMBERED and is_numbering(known)
        if table.roles[place] in _FROM_THE_COUNTS or is_index or 2 * len(known) <= len(values):
            continue
        values = np.repeat(values, len(exposures) // len(values))
        if (
            np.any(rows.counts[values <= 0])
            or _is_constant(values)
            or _is_constant(values / exposures)
        ):
            continue
        # Singles, accidentals and the like say what they are, unless they follow the counts.
        is_known = role_of(table.headings[place]) is Role.UNUSED
        if is_known and not _follows(values, rows.counts):
            continue
        yield unread_column(table, place, rows, exposures * values, used, [*used, place])
        if not _is_constant(exposures):
            yield unread_column(table, place, rows, values, used, [place])


def unread_column(
    table: DataTable,
    place: int,
    rows: CountRows,
    exposures: Array,
    used: Sequence[int],
    meant: Sequence[int],
) -> UnreadColumn:
    """The ``rows`` with other exposures: those of the columns ``meant``, and not ``used``."""
    kept = exposures > 0
    effects = replace(rows.effects, index=rows.effects.index[kept])
    other = CountRows(effects, rows.counts[kept], rows.setting[kept], rows.names, exposures[kept])
    flags = (",".join(map(table.flag_name, places)) for places in (meant, used))
    remedy = (
        "if it is a time or an efficiency, give --columns exposure={}, and if not, waive it with "
        "--columns exposure={} ".format(*flags)
        + "(in Counts.from_table, exposure={} or exposure={})".format(
            *(tuple(map(table.reference, places)) for places in (meant, used))
        )
    )
    return UnreadColumn(table.name_of(place), rows, other, remedy)


def values_in(table: DataTable, place: int) -> Array:
    """A column's numbers, or its times such as "4 ms" in seconds. Any other cell gives NaN."""
    column = table.column(place)
    if all(is_blank(cell) or seconds_in(cell) is not None for cell in column):
        return np.array(list(map(seconds_in, column)), float)
    return numbers_in(table, place)


def is_clock(values: Array) -> bool:
    return len(values) > 3 and bool(np.all(np.diff(values) > 0))


def _are_plain(table: DataTable, place: int, values: Array) -> bool:
    """Whether the column is not wholly times with their units, so that ``Cells`` must check it."""
    return seconds_in(table.column(place)[0]) is None or not np.isfinite(values).all()


def _follows(values: Array, counts: Array) -> bool:
    known = np.isfinite(values)
    return bool(np.ptp(counts[known]) and np.corrcoef(values[known], counts[known])[0, 1] > 0.8)


def _is_constant(values: Array) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-9 * np.nanmax(values))
