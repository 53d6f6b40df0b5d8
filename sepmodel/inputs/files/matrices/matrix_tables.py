"""Find the matrices among the rows of a sheet, with all that it says about them."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.files.matrices.entry_lists import entry_list
from sepmodel.inputs.files.matrices.parts import (
    IMAGINARY,
    REAL,
    asymmetry,
    from_two_parts,
    symmetric_share,
)
from sepmodel.inputs.files.matrices.rows import SheetRow, as_array, data_rows, without_labels
from sepmodel.inputs.files.matrices.stated_dims import with_dims_in
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.numerals import digits_written, total_error
from sepmodel.inputs.files.sheets import Sheet

_COLUMN_RANGE = re.compile(r"Columns? \d+(?: (?:through|and) \d+)?:?")


def matrices_in(sheet: Sheet) -> dict[str, Stored]:
    """The matrices or kets in a sheet by name, with their error bars and their stated dims."""
    tables = _tables(sheet.rows)
    if sheet.moved is not None:
        tables = _with_errors(tables, _tables(sheet.moved.rows))
    matrices = named_matrices([replace(table, is_text=True) for table in tables])
    return with_dims_in(sheet.text, matrices)


def _tables(rows: list[SheetRow]) -> list[Stored]:
    """Read a sheet's rows as several square tables if they are such, and otherwise as one."""
    starts = [
        i for i, row in enumerate(rows) if row.numbers < 3 and _COLUMN_RANGE.fullmatch(row.prose)
    ]
    if len(starts) > 1:
        return [_side_by_side([rows[i + 1 : j] for i, j in pairwise([*starts, len(rows)])])]
    tables = list(map(_table, sections(rows)))
    return tables if len(tables) == 1 or are_matrices(tables) else [_table(rows)]


def _table(lines: list[SheetRow]) -> Stored:
    """Read lines as one array or one list of entries, with its labels and the headings above it."""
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


def _names(header: SheetRow) -> list[str]:
    """The names of the columns in a header, which may be a comment."""
    return re.findall(r"[^\s,;]+", header.prose) if header.is_comment else header.cells


def _side_by_side(pages: list[list[SheetRow]]) -> Stored:
    """Join groups of columns into one matrix, as MATLAB's console prints a wide one in groups."""
    groups = [data_rows(page)[0] for page in pages]
    if len(set(map(len, groups))) > 1:
        raise FileError("the groups of columns differ in height; use MATLAB's writematrix")
    written = digits_written(" ".join(map(_numerals, groups)))
    return Stored(np.hstack(list(map(as_array, groups))), written=written)


def _numerals(rows: list[SheetRow]) -> str:
    """All cells of the rows as one text, with spaces between them."""
    return " ".join(cell for row in rows for cell in row.cells)


def _with_errors(tables: list[Stored], moved: list[Stored]) -> list[Stored]:
    """Give each table the norm of its error bars, found from its copy that is moved by them."""
    if [table.values.shape for table in tables] != [table.values.shape for table in moved]:
        raise FileError("the error bars cannot be matched to entries; write them like 0.475(4)")
    result = []
    for table, other in zip(tables, moved, strict=True):
        entries = np.s_[:, 2:] if table.is_entry_list else np.s_[:, :]
        error, bare = total_error(table.values[entries], other.values[entries])
        notes = [f"gave the largest error bar to the {bare} numbers without one"] if bare else []
        result.append(replace(table, error=error).noting(*notes) if error else table)
    return result


def sections(lines: list[SheetRow]) -> list[list[SheetRow]]:
    """Cut the lines into sections, after each square run of numbers that another one follows.

    Headings go with the section below them.
    """
    ends, position = [], 0
    for is_numeric, group in groupby(lines, lambda row: row.numbers > max(2, len(row.cells) / 2)):
        run = list(group)
        position += len(run)
        # A header or an index column may add one to either count.
        if is_numeric and len(run) > 2 and abs(len(run) - run[-1].numbers) <= 1:
            ends.append(position)
    cuts = [0, *ends[:-1], len(lines)]
    return [lines[cuts[i] : cuts[i + 1]] for i in range(len(cuts) - 1)]


def are_matrices(tables: list[Stored]) -> bool:
    """Whether the tables are separate matrices: all square, and the first nearly (anti-)Hermitian.

    Blank lines may also cut one long table, such as a list of entries, into square pieces.
    """
    if any(table.is_entry_list or len(set(table.values.shape)) > 1 for table in tables):
        return False
    first = np.nan_to_num(tables[0].values, posinf=0, neginf=0)
    return min(asymmetry(first), asymmetry(1j * first)) <= LARGEST_DEFECT


def named_matrices(tables: list[Stored]) -> dict[str, Stored]:
    """Join each real part with the imaginary part next to it, and name the resulting matrices.

    They are named by their headings if those differ, and otherwise by their number. A single matrix
    has an empty name.
    """
    matrices: list[Stored] = []
    is_open = False
    for table in tables:
        whole = _as_two_parts(matrices[-1], table) if is_open else None
        if whole:
            matrices.pop()
        matrices.append(whole or table)
        is_open = whole is None
    if len(matrices) == 1:
        return {"": matrices[0]}
    names = ["_".join(re.findall(r"\w+", _heading(matrix)))[:40] for matrix in matrices]
    if len({re.sub(r"\d", "", name) for name in names} - {""}) < len(names):
        names = [f"[{number}]" for number in range(len(names))]
    return dict(zip(names, matrices, strict=True))


def _as_two_parts(first: Stored, second: Stored) -> Stored | None:
    """Join two tables as a real and an imaginary part, or return ``None`` if they are not such.

    The second one's heading decides, or else their symmetry. Raises ``FileError`` if the symmetry
    clearly says that they are, but that heading has words that name no part.
    """
    if first.values.shape != second.values.shape or np.iscomplexobj([first.values, second.values]):
        return None
    heading = _heading(second)
    if IMAGINARY.search(heading) and not REAL.search(heading):
        return from_two_parts(first, second)
    for real, imaginary in ((first, second), (second, first)):
        # An imaginary part is antisymmetric, and a state or a table of errors is not.
        if symmetric_share(imaginary.values) <= 0.5 < symmetric_share(real.values):
            if not re.search(r"[^\W\diIj]", heading) or REAL.search(heading):
                whole = from_two_parts(real, imaginary)
                return replace(whole, headings=first.headings).noting(
                    "joined two tables as real and imaginary part"
                )
            if imaginary.values.any() and symmetric_share(imaginary.values) < 0.01:
                raise FileError(
                    f"the table under {heading[:30]!r} may belong to the one before it; "
                    "head the two 'real' and 'imag', or keep one matrix per file"
                )
    return None


def _heading(table: Stored) -> str:
    """The last line above the table, or an empty string if there is none."""
    return table.headings[-1] if table.headings else ""
