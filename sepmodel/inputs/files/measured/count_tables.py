"""From a table to rows of counts: by Pauli settings, by polarisations or by polariser angles."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.columns import (
    BITS,
    POLARISATION,
    Role,
    number_in,
    plain_outcome,
)
from sepmodel.inputs.files.kinds import EXPLICIT_ROUTE, without_settings
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.measured.documents import with_dictionaries_spelt_out
from sepmodel.inputs.files.measured.tallies import Entry, tallied_shots
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.files.tables import DataTable
from sepmodel.inputs.povms import projector_rows
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array


def count_rows(table: DataTable, allowance: Allowance) -> CountRows | Shots:
    rows: CountRows | Shots
    cells = Cells(table := with_dictionaries_spelt_out(table))
    if paulis := table.pauli_columns:
        rows = tallied_shots(list(_pauli_entries(cells, paulis)))
    else:
        projectors = _polarisations(cells) if table.labelled else _polarisers(cells)
        allowance.check(f"reading {len(projectors):,} projectors", 0, 1e-4 * len(projectors))
        rows = _at_a_common_rate(cells, projectors)
    if table.moved is not None:
        cells.note("ignored the error bars, which counts do not need")
    return replace(rows, notes=rows.notes + cells.notes())


def _pauli_entries(cells: Cells, paulis: list[int]) -> Iterator[Entry]:
    table, settings = cells.table, cells.joined(paulis)
    unnamed = [place for place in table.having(None) if place > paulis[-1]]
    outcome_columns = [place for place in table.labelled if place not in paulis]
    outcome_columns = outcome_columns or _named(table, Role.OUTCOME) or table.having(Role.OUTCOME)
    if not (table.outcomes or outcome_columns):
        outcome_columns = _unnamed_outcomes(table, unnamed, len(settings[0]))
    if table.outcomes or not outcome_columns:
        wide = _wide_columns(cells, unnamed, len(settings[0]))
        outcomes, counted = [list(wide.values())] * len(settings), list(wide)
        values = cells.numbers(counted, blanks_are_zero=True)
    else:
        joined = cells.joined(outcome_columns, plain_outcome)
        is_repeated = len(set(zip(settings, joined, strict=True))) < len(settings)
        others = [place for place in unnamed if place not in outcome_columns]
        outcomes, counted = [[label] for label in joined], _count_column(cells, others, is_repeated)
        values = cells.numbers(counted) if counted else np.ones((len(settings), 1))
    totals = [place for place in table.having(Role.SHOTS) if place not in counted][:1]
    shots = cells.numbers(totals)[:, 0].tolist() if totals else [None] * len(settings)
    if not counted:
        cells.note("read one shot a row")
    for setting, listed_outcomes, row, total in zip(
        settings, outcomes, values.tolist(), shots, strict=True
    ):
        for outcome, value in zip(listed_outcomes, row, strict=True):
            yield Entry(setting, outcome, value, total, is_shot=not counted)


def _named(table: DataTable, role: Role) -> list[int]:
    """The columns that the user gave this role, in the user's order."""
    return [place for place, named in (table.named or {}).items() if named is role]


def _wide_columns(cells: Cells, unnamed: list[int], qubits: int) -> dict[int, str]:
    table = cells.table
    if not table.outcomes and len(unnamed) == 2**qubits and not any(table.headings):
        cells.note("assumed that the columns list the outcomes in binary order")
        return {place: f"{number:0{qubits}b}" for number, place in enumerate(unnamed)}
    if not table.outcomes:
        raise FileError(
            "the counts of its settings come without outcomes; write lines such as XZ,01,480, "
            f"or {EXPLICIT_ROUTE}"
        )
    if len(table.outcomes) < 2**qubits:
        for place in set(unnamed) - table.outcomes.keys() if table.named is None else ():
            raise FileError(
                f"the heading {table.headings[place]!r} is no outcome, and some outcomes have "
                "no column; correct it, or give every outcome a column"
            )
        cells.note("assumed no counts for the outcomes that have no column")
    return table.outcomes


def _unnamed_outcomes(table: DataTable, unnamed: list[int], qubits: int) -> list[int]:
    """Columns of bits after the setting: one in all, or one for each qubit."""
    places = [place for place in unnamed if _holds_bits(table.column(place))]
    if places == unnamed and not table.having(Role.COUNT, Role.FREQUENCY, Role.SHOTS):
        # Without a column of counts, a setting has a row for each of its shots.
        is_one_shot = len(table.body) > len(set(map(tuple, (line.cells for line in table.body))))
        places = places if is_one_shot else places[:-1]
    places = places[:qubits] if len(places) >= qubits else places[:1]
    return places if places == unnamed[: len(places)] else []


def _holds_bits(column: list[str]) -> bool:
    return 2 * sum(bool(BITS.fullmatch(plain_outcome(cell))) for cell in column) > len(column)


def _count_column(cells: Cells, unnamed: list[int], may_be_shots: bool = False) -> list[int]:
    """The one that holds the counts, or none if there are no numbers that could."""
    table = cells.table
    named = table.having(Role.COUNT) or table.having(Role.FREQUENCY)
    if not named and (rates := table.having(Role.RATE)):
        raise FileError(
            f"the column {table.headings[rates[0]]!r} holds rates, and a test needs the shots; "
            "give the raw counts, with the time of each row"
        )
    numeric = [
        place
        for place in unnamed + table.having(Role.VALUE)
        if any(number_in(cell) is not None for cell in table.column(place))
    ]
    raw = [i for i in named if re.search("raw", table.headings[i], re.IGNORECASE)]
    coincident = [i for i in named if re.search("coinc", table.headings[i], re.IGNORECASE)]
    choices = raw or coincident or named or numeric or table.having(Role.SHOTS)
    is_doubtful = may_be_shots and any(table.headings[i] and i in unnamed for i in choices)
    if len(choices) > 1 or is_doubtful:
        raise FileError(
            "it does not say which column holds the counts; add a header that calls just one "
            f"'count', or {EXPLICIT_ROUTE}"
        )
    return choices


def _polarisations(cells: Cells) -> list[Any]:
    table = cells.table
    endings = list(table.outcomes.values())
    if not all(map(POLARISATION.fullmatch, endings)) or _named(table, Role.OUTCOME):
        raise FileError("polarisations name single projectors; give one count for each label")
    return [label + ending for label in cells.joined(table.labelled) for ending in endings or [""]]


def _polarisers(cells: Cells) -> list[Any]:
    """A linear polariser for each photon, at its angle from H."""
    from scipy.special import cosdg, sindg

    table = cells.table
    if plates := table.having(Role.WAVE_PLATE):
        raise FileError(
            f"the column {table.headings[plates[0]]!r} holds a wave plate's angle, whose projector "
            "depends on your set-up; write labels such as HD, or use Counts.from_projectors"
        )
    columns = _named(table, Role.ANGLE) or table.having(Role.ANGLE)
    if len(columns) < 2:
        heading = table.headings[next(iter(table.having(Role.COUNT, Role.FREQUENCY)), 0)]
        raise without_settings(f"it holds counts or frequencies (under {heading!r})")
    angles = cells.numbers(columns, are_counts=False)
    names = " and ".join(repr(table.headings[place]) for place in columns)
    if re.search(r"(?<![a-z])rad", names.lower()):
        angles = np.degrees(angles)
    elif np.abs(angles).max() < 7 and not re.search("deg|°", names.lower()):
        raise FileError("the angles may be in radians or degrees; add 'rad' or 'deg' to the header")
    cells.note(f"read {names} as the angles of linear polarisers, from H")
    kets = np.stack([cosdg(angles), sindg(angles)], axis=-1)
    return [tuple(np.outer(ket, ket) for ket in row) for row in kets]


def _at_a_common_rate(cells: Cells, projectors: list[Any]) -> CountRows:
    table = cells.table
    unnamed = [place for place in table.having(None) if place > max(table.labelled, default=-1)]
    if not (counted := list(table.outcomes) or _count_column(cells, unnamed)):
        raise FileError(f"its projectors come without counts; add them, or {EXPLICIT_ROUTE}")
    counts, exposures = cells.numbers(counted), None
    if scales := table.having(Role.EXPOSURE):
        factors = [_exposures(cells, place) for place in scales]
        exposures = np.repeat(np.prod(factors, axis=0), len(counted))
        names = " × ".join(repr(table.headings[place]) for place in scales)
        cells.note(f"took each row's exposure from {names}")
    else:
        for place in table.having(Role.RATE):
            _check_rates(Cells(table), place, counts.sum(axis=1))
    return projector_rows(projectors, counts.ravel(), exposures, None)


def _exposures(cells: Cells, place: int) -> Array:
    """A clock's readings, taken for durations, would distort every row."""
    values, heading = cells.numbers([place])[:, 0], cells.table.headings[place]
    is_rising = len(values) > 3 and bool(np.all(np.diff(values) > 0))
    is_stated = place in _named(cells.table, Role.EXPOSURE)
    if is_rising and not (is_stated or re.search("expos|durat|integr", heading, re.IGNORECASE)):
        raise FileError(
            f"the column {heading!r} rises with every row, as a clock does; "
            "name it 'exposure' if it holds durations, or 'timestamp' if not"
        )
    return values


def _check_rates(cells: Cells, place: int, counts: Array) -> None:
    """Equal exposures are about to be assumed, so the rates must not say otherwise."""
    rates = cells.numbers([place], are_counts=False)[:, 0]
    seconds = counts.sum() / rates.sum() if rates.sum() > 0 else 0.0
    rounding = 0.5 * seconds if np.all(rates % 1 == 0) else 0.0
    if not np.allclose(rates * seconds, counts, rtol=0.01, atol=0.5 + rounding):
        raise FileError(
            f"the rates in {cells.table.headings[place]!r} are not in proportion to the counts, as "
            "equal exposures would make them; add a column 'seconds', or remove the rates"
        )
