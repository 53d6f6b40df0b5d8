"""The exposure of each row of a table, and the columns that may be one without saying so."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows, DoubtfulColumn
from sepmodel.inputs.files.columns import (
    Role,
    is_blank,
    is_duration,
    role_of,
    seconds_in,
    speaks_of_counting,
)
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.measured.count_columns import FEWEST_NUMBERED, is_numbering, numbers_in
from sepmodel.inputs.files.tables import DataTable
from sepmodel.linalg.hermitian import Array

MOST_FACTORS = 4
"""The most unread columns for which each product of two is tried as an exposure as well."""

_FROM_THE_COUNTS = re.compile("(?i)prob|freq|popul|corr|net|raw|norm|expect|theo|fit|subtr")
"""Matches the headings of columns that follow the counts by nature, and so are no exposure."""
_STARTS, _STOPS = re.compile("(?i)start|begin"), re.compile(r"(?i)stop|(?<![a-z])end")
_NO_TIME = re.compile("intensit|efficien", re.IGNORECASE)


def exposure_columns(table: DataTable) -> list[int]:
    """The columns whose product is each row's exposure.

    A heading that only has a unit of time, such as "gate (ms)", counts if it is the table's one
    time, and if its words or its values are those of a duration.
    """
    places = table.having(Role.EXPOSURE)
    if Role.EXPOSURE in table.stated or not all(_NO_TIME.search(table.headings[i]) for i in places):
        return places
    timed = [
        place
        for place in table.having(None, Role.UNUSED)
        if is_duration(table.headings[place])
        if speaks_of_counting(table.headings[place]) or could_be_times(values_in(table, place))
    ]
    return places + timed if len(timed) == 1 else places


def exposures_in(cells: Cells, places: list[int]) -> Array:
    """Read each row's exposure as the product of these columns, and note that.

    A column that rises like a clock is refused, unless its heading or the user calls it an
    exposure: a clock's readings, taken for durations, would distort the counts.
    """
    table, factors = cells.table, []
    for place in places:
        values, heading = values_in(table, place), table.headings[place]
        factors.append(cells.numbers([place])[:, 0] if _are_plain(table, place, values) else values)
        cells.leave_out(place)
        is_said = re.search("(?i)expos|durat|integr|gate|dwell", heading)
        if is_clock(values) and not (is_said or Role.EXPOSURE in table.stated):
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


def doubtful_columns(cells: Cells, rows: CountRows, used: list[int]) -> Iterator[DoubtfulColumn]:
    """Yield each other way in which the table's columns could give these projectors' exposures.

    An unread column may multiply the exposure that the columns ``used`` give, or take its place.
    One that was used for its unit alone may be no exposure. And the exposure may be the span
    between a column of starts and one of stops.
    """
    table, exposures = cells.table, rows.exposures
    assert exposures is not None
    if Role.EXPOSURE in table.stated:
        return

    def by_row(place: int) -> Array:
        """The column's values, repeated so that each projector has that of its row."""
        return np.repeat(values_in(table, place), len(exposures) // len(table.body))

    def doubt(places: list[int], other: Array, meant: list[int]) -> DoubtfulColumn:
        """The doubt about ``places``, if the columns ``meant`` gave the ``other`` exposures."""
        return doubtful_column(table, places, rows, other, used, meant)

    for place in used:
        if table.roles[place] is not Role.EXPOSURE and not speaks_of_counting(
            table.headings[place]
        ):
            yield doubt([place], exposures / by_row(place), [i for i in used if i != place])
    columns = {place: by_row(place) for place in cells.unread()}
    factors = [i for i in columns if _may_be_exposure(table, i, columns[i], rows)]
    for place in factors:
        yield doubt([place], exposures * columns[place], [*used, place])
        if not _is_constant(exposures):
            yield doubt([place], columns[place], [place])
    for pair in combinations(factors if len(factors) <= MOST_FACTORS else (), 2):
        yield doubt([*pair], exposures * columns[pair[0]] * columns[pair[1]], [*used, *pair])
    for start, stop in permutations(columns, 2):
        is_span = _STARTS.search(table.headings[start]) and _STOPS.search(table.headings[stop])
        if is_span and np.all((span := columns[stop] - columns[start]) > 0):
            remedy = "add a column 'seconds' with their difference"
            yield doubt([start, stop], span, [])._replace(remedy=remedy)


def doubtful_column(
    table: DataTable,
    places: Sequence[int],
    rows: CountRows,
    exposures: Array,
    used: Sequence[int],
    meant: Sequence[int],
) -> DoubtfulColumn:
    """Describe the doubt about the columns ``places``, with the rows under both readings.

    The other reading has the ``exposures`` that the columns ``meant`` give, in place of those of
    the columns ``used``. It drops the rows whose exposure is not positive.
    """
    kept = exposures > 0
    effects = replace(rows.effects, index=rows.effects.index[kept])
    other = CountRows(effects, rows.counts[kept], rows.setting[kept], rows.names, exposures[kept])
    names = " and ".join(map(table.name_of, places))
    if places[0] in used:
        doubt = (
            f"the column {names} was taken as each row's exposure for its unit, and leaving it out"
        )
        with_it, without = used, meant
    else:
        subject = f"the columns {names} were" if places[1:] else f"the column {names} was"
        doubt = f"{subject} not read, but taking that as each row's exposure"
        with_it, without = meant, used
    flags = [",".join(map(table.flag_name, own)) for own in (with_it, without)]
    keywords = [tuple(map(table.reference, own)) for own in (with_it, without)]
    remedy = (
        f"if it is a counting time or an efficiency, give --columns exposure={flags[0]}, and if "
        f"not, waive it with --columns exposure={flags[1]} (in Counts.from_table, "
        f"exposure={keywords[0]} or exposure={keywords[1]})"
    )
    return DoubtfulColumn(doubt, rows, other, remedy)


def _may_be_exposure(table: DataTable, place: int, values: Array, rows: CountRows) -> bool:
    """Whether an unread column with these values could be an exposure, or a factor of one.

    It cannot if it is constant, numbers the rows, is derived from the counts, is in proportion to
    the exposures in use, or is not positive where there are counts.
    """
    heading, known = table.headings[place], values[np.isfinite(values)]
    if 2 * len(known) <= len(values) or np.any(rows.counts[values <= 0]):
        return False
    role = role_of(heading)
    is_chance = role is Role.FREQUENCY and known.max() <= 1
    is_derived = role in (Role.RATE, Role.ERROR) or is_chance or _FROM_THE_COUNTS.search(heading)
    is_index = len(table.body) > 2 * FEWEST_NUMBERED and is_numbering(values_in(table, place))
    assert rows.exposures is not None
    if is_derived or is_index or _is_constant(values) or _is_constant(values / rows.exposures):
        return False
    # Singles, accidentals and the like say what they are, unless they follow the counts.
    return role is not Role.UNUSED or _follows(values, rows.counts)


def could_be_times(values: Array) -> bool:
    """Whether the values could be durations: all positive, and not rising as a clock does."""
    return bool(np.all(values > 0)) and not is_clock(values)


def values_in(table: DataTable, place: int) -> Array:
    """A column's numbers, or its times such as "4 ms" in seconds. Any other cell gives NaN."""
    column = table.column(place)
    if all(is_blank(cell) or seconds_in(cell) is not None for cell in column):
        return np.array(list(map(seconds_in, column)), float)
    return numbers_in(table, place)


def is_clock(values: Array) -> bool:
    """Whether there are more than three values, and each is above the one before it."""
    return len(values) > 3 and bool(np.all(np.diff(values) > 0))


def _are_plain(table: DataTable, place: int, values: Array) -> bool:
    """Whether the column is not wholly times with their units, so that ``Cells`` must check it."""
    return seconds_in(table.column(place)[0]) is None or not np.isfinite(values).all()


def _follows(values: Array, counts: Array) -> bool:
    """Whether the finite values have a correlation above 0.8 with the counts."""
    known = np.isfinite(values)
    return bool(np.ptp(counts[known]) and np.corrcoef(values[known], counts[known])[0, 1] > 0.8)


def _is_constant(values: Array) -> bool:
    """Whether the values are all equal up to a relative 1e-9, leaving NaNs aside."""
    return bool(np.nanmax(values) - np.nanmin(values) <= 1e-9 * np.nanmax(values))
