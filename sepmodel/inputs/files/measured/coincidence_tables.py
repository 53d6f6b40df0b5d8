"""Read coincidence matrices, one for each pair of bases, from sheets or arrays."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from sepmodel.errors import FileError, OptionError
from sepmodel.inputs.files.kinds import LARGEST_TYPED
from sepmodel.inputs.files.matrices.rows import SheetRow
from sepmodel.inputs.files.opening import Opened
from sepmodel.inputs.files.sheets import Sheet
from sepmodel.inputs.files.tables import SUMMARY
from sepmodel.inputs.local_settings import basis_shots, basis_words
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import prime_factors
from sepmodel.support.wording import counted, listed, notes_on_ignored, quoted, times


class CoincidenceTable(NamedTuple):
    """The coincidences that two parties counted in one pair of bases."""

    name: str
    counts: Array
    """The counts, with a row for each outcome of party a and a column for each of party b."""
    note: str = ""
    """A note for the user on what the table's labels were taken to mean."""


def coincidence_shots(source: Opened, bases: Any, key: str | None) -> Shots:
    """Read a file's tables as counts in these bases: one for each in turn, or by its name."""
    tables = list(_tables(source, key))
    names = [table.name for table in tables]
    if not tables:
        where = "" if key is None else f" under {key!r}"
        raise FileError(f"it holds no table of numbers{where}; give one for each pair of bases")
    if isinstance(bases, Mapping):
        for name in bases.keys() - set(names):
            raise FileError(f"it has no table {name!r}; choose from {quoted(names)}")
        tables, bases = [tables[names.index(name)] for name in bases], list(bases.values())
    if isinstance(bases, str) or not hasattr(bases, "__len__"):
        raise OptionError(f"bases must be a list such as ['standard', 'fourier'], not {bases!r}")
    if len(bases) != len(tables):
        raise FileError(
            f"it holds {counted(len(tables), 'table')} ({quoted(names)}), and there are bases for "
            f"{len(bases)}; give as many, or name each table, as in --bases '{names[0]}=standard'"
        )
    shots = basis_shots(bases, [table.counts for table in tables])
    read = [
        f"{table.name!r} in {basis_words(own)}" for table, own in zip(tables, bases, strict=True)
    ]
    used = {table.name.partition("[")[0] for table in tables}
    unused = [name for name in source.workbook if name not in used]
    unused += [name for name in names if name not in {table.name for table in tables}]
    notes = (
        f"read {listed(read)}, with a row for each outcome of party a",
        *(table.note for table in tables if table.note),
        *notes_on_ignored("the tables", unused),
    )
    return replace(shots, notes=(*notes, *shots.notes))


def coincidence_refusal(source: Opened, key: str | None) -> FileError | None:
    """The error for a file whose square tables look like counts, or ``None`` for any other file.

    Its message says how to give the bases that were measured.
    """
    tables: list[CoincidenceTable] = []
    with suppress(FileError):
        tables = list(_tables(source, key, only_whole=True))
    # Rounding leaves a symmetric matrix symmetric, and counting does not.
    if not any(
        len(set(own.shape)) == 1 and own.max() > LARGEST_TYPED and not np.array_equal(own, own.T)
        for _, own, _ in tables
    ):
        return None
    count, shape = len(tables), tables[0].counts.shape
    found = f"its numbers look like counts, in {counted(count, 'table')} of {times(shape)}"
    if count == 1:
        remedy = (
            "one setting cannot show entanglement, so give a table for each pair of bases to "
            "Counts.from_bases (--bases); or if it is a state, head it 'state'"
        )
    elif count == 2 or (len(prime_factors(shape[0])) == 1 and count <= shape[0] + 1):
        names = ["standard", "fourier", *map(str, range(2, count))]
        if "fourier" in tables[0].name.lower():
            names[:2] = names[1::-1]
        remedy = (
            f"name each table's bases in turn, as in --bases {' '.join(names)} "
            f"(Counts.from_bases({names}, path)), if those are what was measured"
        )
    else:
        remedy = "give each table's pair of bases as matrices, to Counts.from_bases(bases, path)"
    headings = [table.name for table in tables if table.name]
    headed = f" with the headings {quoted(headings)}" if count > 1 else ""
    return FileError(
        f"{found}{headed}, but they come without the settings that were measured; {remedy}"
    )


def _tables(
    source: Opened, key: str | None, only_whole: bool = False
) -> Iterator[CoincidenceTable]:
    """Yield each table of real numbers, in the file's order.

    ``key`` keeps one sheet or one entry, and ``only_whole`` the tables of non-negative whole
    numbers.
    """

    def is_chosen(name: str) -> bool:
        return key is None or name == key or name.startswith((f"{key}[", f"{key}."))

    if source.sheets:
        for title, sheet in source.sheets.items():
            if is_chosen(title) and not (only_whole and _ends_in_fractions(sheet)):
                tables = _tables_of_sheet(title, sheet)
                yield from (own for own in tables if not only_whole or _is_whole(own.counts))
        return
    for name, value in source.arrays.items():
        array = np.empty(0)
        with suppress(ValueError):
            array = np.asarray(value)
        is_table = array.dtype.kind in "iuf" and array.ndim in (2, 3) and min(array.shape) > 1
        if is_table and is_chosen(name) and (not only_whole or _is_whole(array)):
            yield from _pages(name, array, source.is_matlabs)


def _pages(name: str, array: Array, is_matlabs: bool) -> list[CoincidenceTable]:
    """Split an array with two or three axes into its tables.

    MATLAB counts its tables along the last axis, and NumPy along the first. The shape decides where
    it can.
    """
    if array.ndim == 2:
        return [CoincidenceTable(name, array)]
    first, middle, last = array.shape
    if first == middle != last or (is_matlabs and not first != middle == last):
        array = np.moveaxis(array, -1, 0)
    return [CoincidenceTable(f"{name}[{number}]", page) for number, page in enumerate(array)]


def _is_whole(array: Array) -> bool:
    """Whether all entries are non-negative whole numbers. For speed, the first row goes first."""
    with np.errstate(invalid="ignore"):
        return all(np.all(part % 1 == 0) and part.min() >= 0 for part in (array[0], array))


def _ends_in_fractions(sheet: Sheet) -> bool:
    """Whether the sheet's last row of numbers has a fraction or a complex number, or is lacking.

    The row's first cell is skipped. This quick look spares most matrices the search for tables.
    """
    last = next((row for row in reversed(sheet.rows) if row.numbers > 1), None)
    return last is None or any(
        value and (value.imag or value.real % 1) for value in last.values[1:]
    )


def _tables_of_sheet(title: str, sheet: Sheet) -> list[CoincidenceTable]:
    """Read each run of rows of numbers as a table, named by the sheet or by the line above it."""
    rows = [row for row in sheet.rows if not (row.cells and SUMMARY.match(row.prose))]
    runs = [list(run) for _, run in groupby(rows, lambda row: row.numbers > 1)]
    found = []
    for above, run in zip([[], *runs], runs, strict=False):
        if run[0].numbers > 1 and len(run) > 1:
            texts = [row for row in above if row.cells]
            header = texts.pop() if texts and len(texts[-1].cells) >= run[0].numbers else None
            found.append((texts[-1].prose if texts else "", *_counts_in(run, header)))
    names = [title or name for name, *_ in found]
    if len(set(names)) < len(names):
        names = [f"{title}[{number}]" for number in range(len(names))]
    return [CoincidenceTable(name, *own[1:]) for name, own in zip(names, found, strict=True)]


def _counts_in(run: list[SheetRow], header: SheetRow | None) -> tuple[Array, str]:
    """Return the counts in these rows, without labels and totals, and a note on their order.

    If rows and columns are labelled by numbers, they are sorted by those. Otherwise the note is
    empty.
    """
    labels = run[0] if header is None else header
    width = max(len(row.cells) for row in run) - bool(SUMMARY.match(labels.cells[-1]))
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in run)
    padded = [[*row.values, *[None] * width][margin:width] for row in run]
    grid = np.array([[np.nan if v is None or v.imag else v.real for v in row] for row in padded])
    has_index, has_header = _has_labels(grid[:, 0], grid[0]), _has_labels(grid[0], grid[:, 0])
    if np.isnan(grid[:, 0]).all():
        has_header = header is None and _are_consecutive(grid[0, 1:]) and len(grid) == len(grid[0])
    counts = grid[int(has_header) :, int(has_index) :]
    for row, column in np.argwhere(np.isnan(counts)):
        raise FileError(
            f"line {run[row + has_header].number} has no number in column "
            f"{column + margin + has_index + 1}; write the count, and 0 for none"
        )
    note = ""
    if len(counts) > 2 and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):
        counts, grid = counts[:-1], grid[:-1]  # Totals, under any label.
    if counts.shape[1] > 2 and np.array_equal(counts[:, -1], counts[:, :-1].sum(axis=1)):
        counts, grid = counts[:, :-1], grid[:, :-1]
    if has_header and has_index and np.isfinite(grid[1:, 0]).all():
        counts = counts[np.argsort(grid[1:, 0])][:, np.argsort(grid[0, 1:])]
        note = (
            f"numbered the outcomes from 0 in the order of their labels, from {grid[1:, 0].min():g}"
        )
    return counts, note


def _has_labels(line: Array, across: Array) -> bool:
    """Whether the first row or column holds labels. ``across`` is the other of the two."""
    if np.isnan(line[0]) or (len(line) > 3 and _are_consecutive(line[1:], across[1:])):
        return True
    # A program that writes only numbers puts 0 in the corner.
    are_alike = np.array_equal(np.sort(np.abs(line[1:])), np.sort(np.abs(across[1:])))
    if line[0] == 0 and len(set(line[1:])) == len(line) - 1 > 1 and are_alike:
        return True
    # Numbers 0, 1, 2, … on one side only are labels if a square table is left.
    return len(across) == len(line) + 1 and _are_consecutive(line)


def _are_consecutive(*lines: Sequence[float] | Array) -> bool:
    """Whether the numbers in each line go up in steps of one."""
    return all(np.all(np.diff(line) == 1) for line in lines)
