"""From a table's cells to rows of counts: long or wide, with Pauli or polarisation labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_files.columns import (
    BITS,
    PAULI,
    POLARISATION,
    Role,
    bare,
    number_in,
    outcome_in,
    plain_outcome,
    role_of,
)
from sepmodel.inputs.count_files.remarks import ignored
from sepmodel.inputs.count_files.tallies import Entry, tallied_rows
from sepmodel.inputs.count_rows import Rows
from sepmodel.inputs.measurements import projector_rows
from sepmodel.inputs.paulis import POLARISATIONS
from sepmodel.linalg.hermitian import Array

_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    headings: list[str]
    """Empty strings where there is no header."""
    cells: list[list[str]]
    places: list[str]
    """Where each row is in the file."""
    labelled: tuple[int, ...]
    """The columns of letters."""
    used: set[int] = field(default_factory=set)

    def column(self, place: int) -> list[str]:
        return [row[place] for row in self.cells]

    def having(self, *roles: Role | None) -> list[int]:
        """The filled columns, other than labels, whose headings have one of these roles."""
        return [
            place
            for place, heading in enumerate(self.headings)
            if role_of(heading) in roles and place not in self.labelled and any(self.column(place))
        ]

    def joined(self, columns: Sequence[int]) -> list[str]:
        self.used.update(columns)
        return ["".join(bare(row[place]) for place in columns) for row in self.cells]

    def numbers(self, columns: Sequence[int]) -> Array:
        """(rows, columns)"""
        self.used.update(columns)
        cells = [
            (where, row[place])
            for where, row in zip(self.places, self.cells, strict=True)
            for place in columns
        ]
        values = [number_in(cell) for _, cell in cells]
        for (where, cell), value in zip(cells, values, strict=True):
            if value is None or not np.isfinite(value):
                found = f"holds {cell[:30]!r}, which is no number" if cell else "has an empty cell"
                raise FileError(f"{where} {found}; write the number, and 0 for no counts")
        doubtful = [(where, cell) for where, cell in cells if _THOUSANDS.fullmatch(cell)]
        # A cell such as 0.250 or 1480.000 shows that the mark is a decimal one.
        is_decimal = any(re.search("[.,]", c) and not _THOUSANDS.fullmatch(c) for _, c in cells)
        if doubtful and not is_decimal and not all(cell.endswith(".000") for _, cell in cells):
            raise FileError(
                f"{doubtful[0][1]!r} in {doubtful[0][0]} may have a decimal mark or a thousands "
                "separator; write the raw counts as plain whole numbers"
            )
        return np.array(values, float).reshape(len(self.cells), -1)


class _Columns(NamedTuple):
    counts: list[int]
    outcomes: list[str] | None = None
    """For a wide table, the outcome in each of those columns."""


def layout_rows(table: Table, insist: bool) -> Rows | None:
    """``None`` if it may as well be something else, such as a matrix with labels."""
    paulis = [i for i in table.labelled if PAULI.fullmatch(bare(table.cells[0][i]))]
    letters = [i for i in table.labelled if i not in paulis]
    is_stated = insist or bool(table.having(Role.COUNT))
    if paulis:
        rows = _pauli_rows(table, paulis, letters, is_stated)
    else:
        rows = _polarisation_rows(table, letters, is_stated)
    if rows is None:
        return None
    unused = [
        heading or f"#{place + 1}"
        for place, heading in enumerate(table.headings)
        if place not in table.used and any(table.column(place))
    ]
    return replace(rows, notes=rows.notes + ignored("the columns", unused))


def _pauli_rows(
    table: Table, paulis: list[int], letters: list[int], is_stated: bool
) -> Rows | None:
    settings = table.joined(paulis)
    qubits, notes = len(settings[0]), []
    if qubits < 2 and not is_stated:
        return None
    others = [i for i in table.having(None) if i > paulis[-1]]
    columns, named = _wide_columns(table), letters or table.having(Role.OUTCOME)
    if columns is None and not named:
        named = _unnamed_outcomes(table, others, qubits)
    if columns is None and not named and len(others) == 2**qubits and not any(table.headings):
        if not is_stated and not _are_whole(table, others):
            return None
        columns = _Columns(others, [f"{k:0{qubits}b}" for k in range(2**qubits)])
        notes.append("assumed that the columns list the outcomes in binary order")
    if columns is None and not named:
        if is_stated:
            raise FileError(
                "the settings come without outcomes; write lines such as XZ,01,480, "
                "or for mean values use sepmodel.Expectations"
            )
        return None
    if columns is not None and len(columns.counts) < 2**qubits:
        if strays := [i for i in others if i not in columns.counts]:
            raise FileError(
                f"the heading {table.headings[strays[0]]!r} is no outcome, and some outcomes have "
                "no column; correct it, or give every outcome a column"
            )
        notes.append("assumed no counts for the outcomes that have no column")
    if columns is None:
        columns = _Columns([_count_column(table, [i for i in others if i not in named])])
    outcomes = [
        columns.outcomes or [plain_outcome(own)]
        for own in table.joined(named * (not columns.outcomes))
    ]
    values = table.numbers(columns.counts)
    totals = [i for i in table.having(Role.SHOTS) if i not in columns.counts][:1]
    shots = table.numbers(totals)[:, 0].tolist() if totals else [None] * len(settings)
    entries = [
        Entry(setting, outcome, float(value), total)
        for setting, own, row, total in zip(settings, outcomes, values, shots, strict=True)
        for outcome, value in zip(own, row, strict=True)
    ]
    rows = tallied_rows(entries)
    return replace(rows, notes=(*rows.notes, *notes))


def _polarisation_rows(table: Table, letters: list[int], is_stated: bool) -> Rows | None:
    labels, columns = table.joined(letters), _wide_columns(table)
    endings = columns.outcomes if columns and columns.outcomes else [""]
    if not all(POLARISATION.fullmatch(ending or "H") for ending in endings):
        if is_stated or _has_several_bases(labels):
            raise FileError("polarisations name single projectors; give one count for each label")
        return None
    projectors = [label + ending for label in labels for ending in endings]
    # A state written in the basis HH, HV, VH, VV has just one basis for each photon.
    if not is_stated and not (len(projectors[0]) > 1 and _has_several_bases(projectors)):
        return None
    if not is_stated and not _are_whole(table, table.having(None)) and len(set(labels)) < 5:
        return None
    if columns is None:
        columns = _Columns(
            [_count_column(table, [i for i in table.having(None) if i > letters[-1]])]
        )
    counts, exposures, notes = table.numbers(columns.counts).ravel(), None, []
    if scales := table.having(Role.EXPOSURE):
        factors = [_exposures(table, place) for place in scales]
        exposures = np.repeat(np.prod(factors, axis=0), len(endings))
        names = " × ".join(repr(table.headings[place]) for place in scales)
        notes.append(f"took each row's exposure from {names}")
    rows = projector_rows(projectors, counts, exposures, None)
    return replace(rows, notes=(*rows.notes, *notes))


def _exposures(table: Table, place: int) -> Array:
    """A clock's readings, taken for durations, would distort every row."""
    values = table.numbers([place])[:, 0]
    is_rising = len(values) > 3 and bool(np.all(np.diff(values) > 0))
    if is_rising and not re.search("expos|durat|integr", table.headings[place], re.IGNORECASE):
        raise FileError(
            f"the column {table.headings[place]!r} rises with every row, as a clock does; "
            "name it 'exposure' if it holds durations, or 'timestamp' if not"
        )
    return values


def _wide_columns(table: Table) -> _Columns | None:
    outcomes = {
        place: outcome
        for place, heading in enumerate(table.headings)
        if place > max(table.labelled) and (outcome := outcome_in(heading))
    }
    return _Columns(list(outcomes), list(outcomes.values())) if len(outcomes) > 1 else None


def _unnamed_outcomes(table: Table, others: list[int], qubits: int) -> list[int]:
    """Columns of bits between the setting and the count: one in all, or one for each qubit."""
    places = others if table.having(Role.COUNT, Role.FREQUENCY, Role.SHOTS) else others[:-1]
    cells = [bare(cell) for place in places for cell in table.column(place)]
    is_bits = 2 * sum(bool(BITS.fullmatch(cell)) for cell in cells) > len(cells)
    return places if len(places) in (1, qubits) and is_bits else []


def _count_column(table: Table, unnamed: list[int]) -> int:
    numeric = [i for i in unnamed if any(number_in(cell) is not None for cell in table.column(i))]
    named = table.having(Role.COUNT) or table.having(Role.FREQUENCY)
    raw = [i for i in named if re.search("raw", table.headings[i], re.IGNORECASE)]
    coincident = [i for i in named if re.search("coinc", table.headings[i], re.IGNORECASE)]
    choices = raw or coincident or named or numeric or table.having(Role.SHOTS)
    if len(choices) != 1:
        raise FileError(
            f"{len(choices) or 'none'} of the columns may hold the counts; add a header that "
            "calls just one of them 'count'"
        )
    return choices[0]


def _has_several_bases(labels: list[str]) -> bool:
    bases = {tuple(POLARISATIONS.find(letter) // 2 for letter in label) for label in labels}
    return len(bases) > 1


def _are_whole(table: Table, columns: list[int]) -> bool:
    return all(cell.isdigit() for place in columns for cell in table.column(place))
