"""The matrices among the rows of a sheet, with all that it says about them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.digits import digits_written
from sepmodel.inputs.files.error_bars import total_error
from sepmodel.inputs.files.matrices.entry_lists import entry_list
from sepmodel.inputs.files.matrices.rows import Row, as_array, data_rows, without_labels
from sepmodel.inputs.files.matrices.sections import are_matrices, named_matrices, sections
from sepmodel.inputs.files.matrices.stated_dims import with_dims_in
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.sheets import Sheet

_COLUMN_RANGE = re.compile(r"Columns? \d+(?: (?:through|and) \d+)?:?")


def matrices_in(sheet: Sheet) -> dict[str, Stored]:
    tables = _tables(sheet.rows)
    if sheet.moved is not None:
        tables = _with_errors(tables, _tables(sheet.moved.rows))
    matrices = named_matrices([replace(table, is_text=True) for table in tables])
    return with_dims_in(sheet.text, matrices)


def _tables(rows: list[Row]) -> list[Stored]:
    starts = [
        i for i, row in enumerate(rows) if row.numbers < 3 and _COLUMN_RANGE.fullmatch(row.prose)
    ]
    if len(starts) > 1:
        return [_side_by_side([rows[i + 1 : j] for i, j in pairwise([*starts, len(rows)])])]
    tables = list(map(_table, sections(rows)))
    return tables if len(tables) == 1 or are_matrices(tables) else [_table(rows)]


def _table(lines: list[Row]) -> Stored:
    rows, above = data_rows(lines)
    # A rule, as under a Markdown header, says nothing.
    above = [row for row in above if re.search(r"[^-=_:|+*\s]", row.prose)]
    if listed := entry_list(rows, _names(above[-1]) if above else []):
        return listed
    rows, header = without_labels(rows)
    values = as_array(rows)
    if header is None and above and not above[-1].is_comment:
        count = sum(map(bool, above[-1].cells))
        header = above.pop() if count - values.shape[1] in (0, 1) and count > 2 else None
    return Stored(
        values,
        row_labels=tuple(row.label for row in rows if row.label),
        column_labels=tuple(header.cells[-values.shape[1] :]) if header else (),
        headings=tuple(row.prose for row in above),
        written=digits_written(_numerals(rows)),
    )


def _names(header: Row) -> list[str]:
    return re.findall(r"[^\s,;]+", header.prose) if header.is_comment else header.cells


def _side_by_side(pages: list[list[Row]]) -> Stored:
    """MATLAB's console prints a wide matrix a few columns at a time."""
    groups = [data_rows(page)[0] for page in pages]
    if len(set(map(len, groups))) > 1:
        raise FileError("the groups of columns differ in height; use MATLAB's writematrix")
    written = digits_written(" ".join(map(_numerals, groups)))
    return Stored(np.hstack(list(map(as_array, groups))), written=written)


def _numerals(rows: list[Row]) -> str:
    return " ".join(cell for row in rows for cell in row.cells)


def _with_errors(tables: list[Stored], moved: list[Stored]) -> list[Stored]:
    if [table.values.shape for table in tables] != [table.values.shape for table in moved]:
        raise FileError("the error bars cannot be matched to entries; write them like 0.475(4)")
    result = []
    for table, other in zip(tables, moved, strict=True):
        entries = np.s_[:, 2 * table.is_entry_list :]
        error, bare = total_error(table.values[entries], other.values[entries])
        notes = [f"gave the largest error bar to the {bare} numbers without one"] * bool(bare)
        result.append(replace(table, error=error).noting(*notes) if error else table)
    return result
