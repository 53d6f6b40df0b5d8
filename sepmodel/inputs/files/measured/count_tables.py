"""Turn a table into rows of counts. Complete settings are read here: Pauli strings, and scans."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.columns import (
    BITS,
    Role,
    is_all_z,
    is_duration,
    plain_outcome,
    speaks_of_counting,
)
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.measured.count_columns import count_column, is_numbering, numbers_in
from sepmodel.inputs.files.measured.exposures import (
    could_be_times,
    doubtful_column,
    exposures_in,
    values_in,
)
from sepmodel.inputs.files.measured.projector_tables import (
    angle_unit,
    rows_at_a_common_rate,
    rows_of_two_port_polarisers,
)
from sepmodel.inputs.files.measured.tallies import (
    Entry,
    polarisations_of,
    tallied_shots,
    tallies_of,
)
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.files.tables import DataTable, UnclearTable
from sepmodel.inputs.local_settings import parity_scan_shots
from sepmodel.inputs.povms import projector_rows
from sepmodel.inputs.shots import Shots

MOST_TIMED_QUBITS = 8
"""The most qubits whose outcomes may have been counted one after another, each for its own time."""


def count_rows(table: DataTable, allowance: Allowance) -> CountRows | Shots:
    """Read the counts of a table, with a note on all that was assumed or left out."""
    rows: CountRows | Shots
    cells = Cells(table)
    if phases := table.having(Role.PHASE):
        rows = _parity_scan(cells, phases[0])
    elif paulis := table.pauli_columns:
        if not table.numbering.is_ascending:
            raise FileError(
                "a setting such as 'Z1 X0' leaves open which bit is which qubit's; "
                "list the qubits of each setting from the least"
            )
        settings = cells.joined(paulis)
        rows = _pauli_rows(cells, _entries(cells, settings, paulis, len(settings[0])))
    elif not table.labelled and any(not own.strip("01+-") for own in table.outcomes.values()):
        rows = rows_of_two_port_polarisers(cells)
    else:
        rows = rows_at_a_common_rate(cells, allowance)
    if table.moved is not None:
        cells.note("ignored the error bars, which counts do not need")
    return replace(rows, notes=rows.notes + cells.notes())


def holds_bits(column: list[str]) -> bool:
    """Whether most of the cells are outcomes such as 01, +- or +1-1."""
    return 2 * sum(bool(BITS.fullmatch(plain_outcome(cell))) for cell in column) > len(column)


def _entries(
    cells: Cells, settings: list[str], naming: list[int], qubits: int | None
) -> list[Entry]:
    """Read an entry for each outcome of each row. The columns ``naming`` hold the ``settings``.

    If the settings do not show the number of ``qubits``, the outcomes do.
    """
    table = cells.table
    unnamed = [place for place in table.unnamed if place > naming[-1]]
    outcome_columns = [place for place in table.labelled if place not in naming]
    outcome_columns = outcome_columns or table.named_as(Role.OUTCOME) or table.having(Role.OUTCOME)
    if not (table.outcomes or outcome_columns):
        outcome_columns = _unnamed_outcomes(table, unnamed, qubits or 1)
    if table.outcomes or not outcome_columns:
        wide = _wide_columns(
            cells, unnamed, qubits or max(map(len, table.outcomes.values()), default=0)
        )
        outcomes, counted = [list(wide.values())] * len(settings), list(wide)
        values = cells.numbers(counted, blanks_are_zero=True)
    else:
        joined = cells.joined(outcome_columns, plain_outcome)
        others = [
            i for i in unnamed if i not in outcome_columns and not is_duration(table.headings[i])
        ]
        outcomes = [[label] for label in joined]
        counted = count_column(cells, others, settings, joined)
        values = cells.numbers(counted) if counted else np.ones((len(settings), 1))
    totals = [place for place in table.having(Role.SHOTS) if place in cells.unread()][:1]
    shots = cells.numbers(totals)[:, 0].tolist() if totals else [None] * len(settings)
    if not counted:
        cells.note("read one shot a row")
    return [
        Entry(setting, outcome, value, total, is_shot=not counted)
        for setting, own, row, total in zip(settings, outcomes, values.tolist(), shots, strict=True)
        for outcome, value in zip(own, row, strict=True)
    ]


def _pauli_rows(cells: Cells, entries: list[Entry]) -> CountRows | Shots:
    """Turn the entries into complete Pauli settings, or into projectors with their own exposures.

    They become projectors only if the user names exposures that differ between the outcomes of a
    setting. Such times that the user has not named are recorded as doubtful columns.
    """
    table, shots = cells.table, tallied_shots(entries)
    if not (timed := _timed_by_outcome(table, entries)):
        return shots
    labels, counts = polarisations_of(entries)
    if Role.EXPOSURE in table.stated:
        return projector_rows(labels, counts, exposures_in(cells, timed), None)
    # Each setting may have had a rate of its own, which its counts then show.
    setting = np.unique([entry.setting for entry in entries], return_inverse=True)[1]
    rows = projector_rows(labels, counts, 1 + np.bincount(setting, counts)[setting], None)
    unread = []
    for place in timed:
        times = values_in(table, place)
        exposures = times * np.bincount(setting, counts / times)[setting]
        unread.append(doubtful_column(table, [place], rows, exposures, (), [place]))
    return replace(shots, doubtful=tuple(unread))


def _timed_by_outcome(table: DataTable, entries: Sequence[Entry]) -> list[int]:
    """The columns of times, if they give the outcomes of some setting unequal total exposures.

    Otherwise the list is empty, as it is for single shots, wide tables and settings that are too
    large.
    """
    is_small = all(len(e.setting) <= MOST_TIMED_QUBITS and "I" not in e.setting for e in entries)
    if entries[0].is_shot or len(entries) != len(table.body) or not is_small:
        return []
    places = table.having(Role.EXPOSURE)
    if Role.EXPOSURE not in table.stated:
        named = (i for i in table.having(None, Role.UNUSED) if _names_a_time(table.headings[i]))
        places = [i for i in (*places, *named) if could_be_times(values_in(table, i))]
    totals: dict[tuple[str, str], float] = defaultdict(float)
    times = np.prod([np.ones(len(entries)), *(values_in(table, i) for i in places)], axis=0)
    for entry, time in zip(entries, times.tolist(), strict=True):
        totals[entry[:2]] += time
    distinct = {(setting, f"{total:.9g}") for (setting, _), total in totals.items()}
    return places if len(distinct) > len({entry.setting for entry in entries}) else []


def _names_a_time(heading: str) -> bool:
    """Whether a heading ends in a unit of time, or has a word for the time that counting took."""
    return is_duration(heading) or speaks_of_counting(heading)


def _parity_scan(cells: Cells, place: int) -> Shots:
    """Read a parity scan, whose column ``place`` has each row's angle θ, or Z for populations."""
    table = cells.table
    is_z = list(map(is_all_z, table.column(place)))
    if all(is_z) or not any(is_z):
        raise FileError(
            f"a parity scan needs rows with Z in {table.name_of(place)}, and rows with an angle; "
            "add those that are missing"
        )
    scanned = [line for line, z in zip(table.body, is_z, strict=True) if not z]
    scan = replace(table, body=scanned)
    values = Cells(scan).numbers([place], are_counts=False)[:, 0]
    unit = angle_unit(scan, [place]) or ("radians" if np.abs(values).max() < 13 else "degrees")
    angles = iter((np.radians(values) if unit == "degrees" else values).tolist())
    settings = ["Z" if z else repr(next(angles)) for z in is_z]
    meaning = f"θ in {unit}, for cos θ·X + sin θ·Y on each qubit"
    cells.leave_out(place, f"read {table.name_of(place)} as {meaning}")
    entries = _entries(cells, settings, [place], None)
    qubits = max(len(entry.outcome) for entry in entries)
    runs = defaultdict(list)
    for entry in entries:
        runs[entry.setting].append(entry._replace(setting="Z" * qubits))
    tallies = {}
    for name, run in runs.items():
        by_setting, notes = tallies_of(run)
        tallies[name] = by_setting["Z" * qubits]
        for note in notes:
            cells.note(note)
    z_counts = tallies.pop("Z")
    return parity_scan_shots(z_counts, {float(name): tally for name, tally in tallies.items()})


def _wide_columns(cells: Cells, unnamed: list[int], qubits: int) -> dict[int, str]:
    """The outcome that each column of counts is for, in a table with a column per outcome.

    Without a header, the columns are taken in binary order. Raises ``UnclearTable`` if the outcomes
    cannot be told.
    """
    table = cells.table
    if not table.outcomes and len(unnamed) == 2**qubits and not any(table.headings):
        cells.note("assumed that the columns list the outcomes in binary order")
        return {place: f"{number:0{qubits}b}" for number, place in enumerate(unnamed)}
    if not table.outcomes:
        raise UnclearTable("the counts of its settings come without outcomes")
    if len(table.outcomes) < 2**qubits:
        for place in set(unnamed) - table.outcomes.keys() if table.named is None else ():
            raise UnclearTable(
                f"the heading {table.headings[place]!r} is no outcome, and some outcomes have "
                "no column"
            )
        cells.note("assumed no counts for the outcomes that have no column")
    return table.outcomes


def _unnamed_outcomes(table: DataTable, unnamed: list[int], qubits: int) -> list[int]:
    """Find the outcomes among columns without a role: one column of bits, or one for each qubit.

    They must be the first of ``unnamed``, or else the list is empty.
    """
    places = [place for place in unnamed if holds_bits(table.column(place))]
    counting = table.having(Role.COUNT, Role.FREQUENCY, Role.SHOTS)
    if places == unnamed and all(is_numbering(numbers_in(table, i)) for i in counting):
        # Without a column of counts, a setting has a row for each of its shots.
        rows = list(zip(*map(table.column, [*table.labelled, *places]), strict=True))
        places = places if len(set(rows)) < len(rows) or counting else places[:-1]
    places = places[:qubits] if len(places) >= qubits else places[:1]
    return places if places == unnamed[: len(places)] else []
