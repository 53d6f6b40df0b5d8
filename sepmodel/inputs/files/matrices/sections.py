"""Several square tables in one text: the two parts of a matrix, or different matrices."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.files.matrices.parts import (
    IMAGINARY,
    REAL,
    asymmetry,
    from_two_parts,
    symmetric_share,
)
from sepmodel.inputs.files.matrices.rows import Row
from sepmodel.inputs.files.matrices.stored import Stored


def sections(lines: list[Row]) -> list[list[Row]]:
    """Cut after each square run of rows that another one follows. Headings go with the next."""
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
    """Blank lines may also cut one long table, such as a list of entries, into square pieces."""
    if any(table.is_entry_list or len(set(table.values.shape)) > 1 for table in tables):
        return False
    first = np.nan_to_num(tables[0].values, posinf=0, neginf=0)
    return min(asymmetry(first), asymmetry(1j * first)) <= LARGEST_DEFECT


def named_matrices(tables: list[Stored]) -> dict[str, Stored]:
    """By their headings if those differ, and otherwise by their number."""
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
    return table.headings[-1] if table.headings else ""
