"""Read expectation values and their error bars from a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import PAULI, Role, bare
from sepmodel.inputs.files.kinds import Kind
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.tables import DataTable, UnclearTable
from sepmodel.inputs.paulis import pauli_string
from sepmodel.linalg.hermitian import Array

_ANY_VALUES = (
    "write lines such as XZ,0.9,0.02, and name their columns with --columns observable=NAME "
    "value=NAME error=NAME (Expectations.from_table)"
)


@dataclass(frozen=True, eq=False)
class ValuesRead:
    """The expectation values that a reader found: pairs of Pauli string and value, with errors."""

    pairs: list[tuple[str, float]]
    errors: Array
    dims: Any
    notes: tuple[str, ...]
    qubits: tuple[int, ...] = ()
    """The file's number for each qubit. It is empty if the file counts them from 0."""

    kind = Kind.EXPECTATIONS


def expectations_in(table: DataTable, dims: Any) -> ValuesRead:
    """Read a table's Pauli strings with their values and error bars, noting what was assumed."""
    if not table.labelled:
        raise UnclearTable("no column holds Pauli strings such as XZ", _ANY_VALUES)
    cells, endings = Cells(table), _endings(table)
    labels = cells.joined(table.labelled)
    observables = [pauli_string(label + ending) for label in labels for ending in endings.values()]
    values = cells.numbers(list(endings), are_counts=False).ravel()
    errors = _errors(cells, list(endings), values)
    pairs = list(zip(observables, values.tolist(), strict=True))
    caution = "took the error bars as hard limits, also if they are single standard deviations"
    return ValuesRead(pairs, errors, dims, (caution, *cells.notes()), table.numbering.qubits)


def _endings(table: DataTable) -> dict[int, str]:
    """Map each column of values to the letters that it appends to its row's Pauli string.

    In a grid those are its heading. Otherwise there is one column, which appends nothing.
    """
    unnamed = table.having(None)
    headings = {place: bare(table.headings[place]) for place in unnamed}
    if len(unnamed) > 1 and all(map(PAULI.fullmatch, headings.values())):
        return headings
    if len(places := table.having(Role.VALUE) or table.having(Role.OUTCOME) or unnamed) != 1:
        raise UnclearTable("it does not say which column holds the values or the counts")
    return {places[0]: ""}


def _errors(cells: Cells, columns: list[int], values: Array) -> Array:
    """The error of each value, from the column of errors or from bars such as 0.90(2).

    Raises ``FileError`` unless there is one absolute error for each.
    """
    table = cells.table
    places = table.having(Role.ERROR)
    if not places and table.moved is not None:
        moved = Cells(table.moved).numbers(columns, are_counts=False).ravel()
        if np.all(moved != values):
            return np.array([float(f"{bar:.10g}") for bar in np.abs(moved - values)])
    if not places:
        raise FileError(
            "it holds expectation values without an error bar for each; "
            "add a column 'error', with 0 for an exact value, or give an operator as a matrix"
        )
    is_relative = any(word in table.headings[places[0]].lower() for word in ("%", "rel", "percent"))
    if len(places) > 1 or len(columns) > 1 or table.moved or (is_relative and not table.named):
        raise UnclearTable("it does not give one absolute error for each value", _ANY_VALUES)
    return cells.numbers(places, are_counts=False).ravel()
