"""Find the one table of measured data in a file and read it, or refuse it with advice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from sepmodel.errors import FileError, SepmodelError
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.columns import Role, is_label, number_in
from sepmodel.inputs.files.kinds import LARGEST_TYPED, Kind, calls_state, kind_of
from sepmodel.inputs.files.matrices.parts import is_known_shape
from sepmodel.inputs.files.measured.advice import (
    column_advice,
    phase_columns,
    refusal_of_unnamed_settings,
    table_refusal,
)
from sepmodel.inputs.files.measured.count_tables import count_rows
from sepmodel.inputs.files.measured.documents import (
    holds_a_state,
    tables_of_document,
    with_dictionaries_spelt_out,
)
from sepmodel.inputs.files.measured.expectation_tables import ValuesRead, expectations_in
from sepmodel.inputs.files.measured.named_columns import Columns, with_columns
from sepmodel.inputs.files.opening import Opened
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.files.sheets import Sheet
from sepmodel.inputs.files.tables import DataTable, UnclearTable, headed_table, tables_in
from sepmodel.inputs.shots import Shots
from sepmodel.support.wording import notes_on_ignored, quoted


@dataclass(frozen=True, eq=False)
class CountsRead:
    """The counts that a reader found, with the dims and the readout that go with them."""

    rows: CountRows | Shots
    dims: Any
    readout: Any = None
    qubits: tuple[int, ...] = ()
    """The file's number for each qubit. It is empty if the file counts them from 0."""

    kind = Kind.COUNTS


class FoundTable(NamedTuple):
    """A table of measured data that was found and is yet to be read, with the kind of its data."""

    table: DataTable
    kind: Kind
    renamed: Callable[[Columns], DataTable]
    """A function that gives the same table as it is read if the user names these columns."""
    dims: Any = None
    """The dims that the file states beside the table."""


def measured_table(
    source: Opened, key: str | None, columns: Columns | None, presumed: Kind
) -> FoundTable | None:
    """Find the one table of counts or of expectation values, or return ``None`` if there is none.

    ``key`` names a sheet. Raises ``FileError`` if there are several, or none with the ``columns``.
    """
    found = dict(_tables_of_document(source, columns, presumed))
    if len(found) > 1 and not any(own.table.labelled for own in found.values()):
        raise refusal_of_unnamed_settings({name: own.table for name, own in found.items()})
    for name, sheet in () if found else _chosen_sheets(source, key):
        if own := _table_of_sheet(sheet, columns, presumed):
            notes = notes_on_ignored(
                "the sheets", [other for other in source.workbook if other != name]
            )
            found[name] = own._replace(table=replace(own.table, notes=own.table.notes + notes))
    if len(found) > 1:
        first, second, *rest = map(repr, found)
        names = f"{first} and {second}" + (f", and {len(rest)} more" if rest else "")
        lacking = "" if key is None else f", and no entry {key!r}"
        raise FileError(
            f"it holds several sets of measured data ({names}){lacking}; "
            "choose one with key (--key)"
        )
    if columns and not found:
        raise columns.not_found()
    return next(iter(found.values()), None)


def single_table(table: DataTable, columns: Columns) -> FoundTable:
    """Apply the user's columns to a table that needs no finding, such as a DataFrame's."""
    return FoundTable(with_columns(table, columns), columns.kind, partial(with_columns, table))


def read_table(found: FoundTable, dims: Any, allowance: Allowance) -> CountsRead | ValuesRead:
    """Read the counts or the values. The user's ``dims`` win over those of the file."""
    try:
        return _read(found.table, found.kind, dims or found.dims, allowance)
    except UnclearTable as unclear:
        advice = None if unclear.remedy else _advice(found, allowance)
        raise table_refusal(found.table, unclear, advice) from None


def refusal_of_table(source: Opened, key: str | None, needs_advice: bool) -> FileError | None:
    """The error for a file that is no matrix but has a table with headings, or else ``None``.

    A table that may be a matrix with a slip in it gets none, so that the slip is what is named,
    unless a flag is found that reads it. With ``needs_advice``, no table gets one without such a
    flag.
    """
    for _, sheet in _chosen_sheets(source, key):
        if (table := headed_table(sheet)) is None or _speaks_of_a_state(table):
            continue
        found = FoundTable(table, Kind.COUNTS, partial(_renamed_in, sheet))
        advice = _advice(found, source.allowance)
        if advice or not (needs_advice or _may_be_a_matrix(table)):
            cause = "it is no matrix, and they do not say what was measured or counted"
            return table_refusal(table, UnclearTable(cause), advice)
    return None


def _read(table: DataTable, kind: Kind, dims: Any, allowance: Allowance) -> CountsRead | ValuesRead:
    """Read a table as counts or as expectation values, after refusing any stray rows."""
    _refuse_strays(table)
    if kind is Kind.EXPECTATIONS:
        return expectations_in(table, dims)
    rows = count_rows(with_dictionaries_spelt_out(table), allowance)
    return CountsRead(rows, dims, qubits=table.numbering.qubits)


def _refuse_strays(table: DataTable) -> None:
    """Refuse rows that do not fit the others. If many are alike, the layout is at fault."""
    if not table.strays:
        return
    whole = table.with_strays()
    if phase_columns(whole):
        raise UnclearTable("some rows have Z and some an angle, and it does not say of what")
    for column in map(whole.column, range(len(whole.headings))):
        if column.count("") > 1 and any(column) and all(map(is_label, filter(None, column))):
            raise UnclearTable(
                "only some of its rows name their setting",
                "write it in every row, as Counts.from_table needs, or give the .xlsx file in "
                "which those cells are merged",
            )
    line = table.strays[0]
    raise FileError(
        f"{line.place} ({line.text[:40]!r}) lacks a number, or a label in the letters IXYZ or "
        "HVDARL, that the other rows have; correct it, or start it with # to leave it out"
    )


def _advice(found: FoundTable, allowance: Allowance) -> str | None:
    """Advice on how to name the columns so that the table is read, or ``None`` if none works."""

    def reads(columns: Columns) -> bool:
        """Whether the table is read without an error if its columns are named so."""
        try:
            _read(found.renamed(columns), columns.kind, None, allowance)
        except SepmodelError:
            return False
        return True

    return column_advice(found.table.with_strays(), reads)


def _tables_of_document(
    source: Opened, columns: Columns | None, presumed: Kind
) -> Iterator[tuple[str, FoundTable]]:
    """Yield the path and the table of each set of measured data in the file's document.

    There are none if a state is presumed, the document holds one, and no columns are named.
    """
    document = source.document
    if document is None or (presumed is Kind.STATE and holds_a_state(document) and not columns):
        return
    for name, (table, dims) in tables_of_document(document, source.titles).items():
        if columns is not None:
            yield name, single_table(table, columns)._replace(dims=dims)
        # A dictionary by labels is never read as a ket.
        elif (kind := kind_of(table, Kind.COUNTS)) is not Kind.STATE:
            yield name, FoundTable(table, kind, partial(with_columns, table), dims)


def _chosen_sheets(source: Opened, key: str | None) -> list[tuple[str, Sheet]]:
    """All sheets with their titles, or only the one in a workbook that ``key`` names."""
    if key is None or not source.workbook:
        return list(source.sheets.items())
    # The key may also name a matrix within a sheet, or one whose two parts have a sheet each.
    if not any(title in key or key in title for title in source.workbook):
        raise FileError(f"there is no sheet {key!r}; choose from {quoted(list(source.workbook))}")
    return [(title, sheet) for title, sheet in source.workbook.items() if title == key]


def _table_of_sheet(sheet: Sheet, columns: Columns | None, presumed: Kind) -> FoundTable | None:
    """The sheet's table with these columns, or else its first of measured data, or ``None``."""
    renamed = partial(_renamed_in, sheet)
    for table in tables_in(sheet, columns.headings if columns else None):
        if columns is not None:
            return FoundTable(with_columns(table, columns), columns.kind, renamed)
        if (kind := kind_of(table, presumed)) is not Kind.STATE:
            return FoundTable(table, kind, renamed)
    return None


def _renamed_in(sheet: Sheet, columns: Columns) -> DataTable:
    """Find the sheet's table again with these columns named, or raise ``FileError``."""
    if (found := _table_of_sheet(sheet, columns, columns.kind)) is None:
        raise columns.not_found()
    return found.table


def _speaks_of_a_state(table: DataTable) -> bool:
    """Whether a table's headings suggest a state: amplitudes, entries, or its rows' own labels."""
    headings = {heading.lower()[:3] for heading in table.headings}
    is_entry_list = {"row", "col"} <= headings or {"i", "j"} <= headings
    is_labelled_alike = table.column(0) == table.headings[1:]
    return (
        is_entry_list
        or is_labelled_alike
        or bool(table.having(Role.AMPLITUDE))
        or any(map(calls_state, table.headings))
    )


def _may_be_a_matrix(table: DataTable) -> bool:
    """Whether it has nearly the shape of a matrix or a ket, and no heading of an experiment."""
    if table.having(Role.ANGLE, Role.WAVE_PLATE, Role.SETTING, Role.OUTCOME):
        return False
    rows, columns = len(table.body) + len(table.strays), len(table.headings)
    shapes = ((rows + more, columns - index) for more in (-1, 0, 1) for index in (0, 1))
    if columns <= 2 or any(is_known_shape(*shape) for shape in shapes if min(shape) > 2):
        return True
    # It may have been cut off, if its numbers could be those of a state.
    sizes = (abs(number_in(cell) or 0) for line in table.body for cell in line.cells)
    return rows < columns and max(sizes) <= LARGEST_TYPED
