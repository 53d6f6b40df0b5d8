"""Read a matrix that is a list of its entries: row, column, and the value or its two parts."""

import re
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.convert import check_shape
from sepmodel.inputs.files.matrices.parts import IMAGINARY, REAL, asymmetry
from sepmodel.inputs.files.matrices.rows import SheetRow, are_indices, as_array
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.numerals import digits_written
from sepmodel.linalg.hermitian import Array, norm

_ROLES = {
    "row": re.compile(r"^(?:rows?|i)$", re.IGNORECASE),
    "column": re.compile(r"^(?:col(?:umn)?s?|j)$", re.IGNORECASE),
    "error": re.compile(r"err|sigma|std|unc|[σ±]", re.IGNORECASE),
    "phase": re.compile(r"phase|angle|arg", re.IGNORECASE),
    "imaginary": IMAGINARY,
    "real": re.compile(rf"{REAL.pattern}|^val", re.IGNORECASE),
}


def entry_list(rows: list[SheetRow], header: list[str]) -> Stored | None:
    """Read rows as a list of a matrix's entries, or return ``None`` if they are anything else."""
    columns = _columns(rows, header)
    wanted = [columns[role] for role in ("row", "column", "real", "imaginary") if role in columns]
    width = len(rows[0].cells)
    if not columns or any(len(row.cells) != width for row in rows):
        return None
    if any(row.values[i] is None for row in rows for i in wanted[:2]):
        return None
    places = np.array([[row.values[i] for i in wanted[:2]] for row in rows])
    if not _are_places(places, rows, is_headed=bool(header)):
        return None
    if "phase" in columns:
        raise FileError("the entries have a column of phases; save real and imaginary parts")
    if max(columns.values()) >= width:
        raise FileError(f"the column {header[max(columns.values())]!r} is empty; fill it in")
    unused = set(range(width)) - set(columns.values())
    table = as_array([row.blanked(unused) for row in rows])
    values = table[:, columns["real"]]
    if "imaginary" in columns:
        if np.iscomplexobj(table):
            return None
        values = values.astype(complex)
        values.imag = table[:, columns["imaginary"]]
    return Stored(
        np.column_stack([places.real, values]),
        is_entry_list=True,
        written=digits_written(" ".join(row.cells[i] for row in rows for i in wanted[2:])),
        error=norm(table[:, columns["error"]]) if "error" in columns else None,
    )


def matrix_from_entries(stored: Stored, order: int | None) -> Stored:
    """Build the matrix from a list of its entries. ``order`` is what the dims imply, if known.

    If only one triangle is listed it is mirrored, and all other missing entries are 0.
    """
    places, values = stored.values[:, :2].real.astype(int), stored.values[:, 2]
    first, last = min(1, int(places.min())), int(places.max())
    size = order or last + 1 - first
    check_shape((size, size))
    if last - first >= size:
        raise FileError(f"the index {last} is too large for the order {size}; check the dims")
    if first and last < size:
        raise FileError(
            f"the list may count from 0 or from 1, as it names neither row 0 nor row {size}; "
            "list the whole diagonal"
        )
    rows, columns = (places - first).T
    distinct, counts = np.unique(places, axis=0, return_counts=True)
    if counts.max() > 1:
        row, column = distinct[counts.argmax()]
        raise FileError(f"the entry ({row}, {column}) is listed twice; keep one matrix per file")
    matrix = np.zeros((size, size), values.dtype)
    notes, error = [f"read a list of entries, counted from {first}"], stored.error
    if (rows < columns).any() != (rows > columns).any():
        matrix[columns, rows] = values.conj()
        notes.append("mirrored the one triangle that is listed")
        error = error and 2**0.5 * error
    elif len(values) < size * size:
        notes.append(f"took the rest of a {size}×{size} matrix as 0")
    matrix[rows, columns] = values
    return replace(stored, values=matrix, is_entry_list=False, error=error).noting(*notes)


def _columns(rows: list[SheetRow], header: list[str]) -> dict[str, int]:
    """Find each role's column, by its name in the header or else by its usual place.

    The dictionary is empty if the rows have the wrong width for a list of entries.
    """
    width = len(rows[0].cells)
    shift = max(0, width - len(header))  # An index column may have no name.
    named: dict[str, int] = {}
    for place, name in enumerate(header):
        if role := next((role for role, words in _ROLES.items() if words.search(name)), None):
            named.setdefault(role, place + shift)
    if {"row", "column", "real"} <= named.keys() and max(named["row"], named["column"]) < width:
        return named
    start = int(width == 5 and are_indices([row.cells[0] for row in rows]))
    if width - start not in (3, 4):
        return {}
    usual = dict(zip(("row", "column", "real", "imaginary"), range(start, width), strict=False))
    last = next((role for role in ("error", "phase") if named.get(role) == start + 3), None)
    if last and "imaginary" in usual:
        usual[last] = usual.pop("imaginary")
    elif named.get("imaginary") == start + 2 and "imaginary" in usual:
        usual |= {"real": start + 3, "imaginary": start + 2}
    return usual


def _are_places(places: Array, rows: list[SheetRow], is_headed: bool) -> bool:
    """Whether the pairs in ``places`` are the row and column indices of a matrix's entries."""
    indices = places.real
    is_index = (indices == np.rint(indices)) & (indices >= 0) & (indices < 1e9)
    if places.imag.any() or not is_index.all():
        return False
    height, width = len(rows), len(rows[0].cells)
    if height > 2 * width:
        # Numbered amplitudes, or kets of small whole numbers, have no matching indices.
        return set(indices[:, 0]) == set(indices[:, 1]) and len(set(indices[:, 0])) > 2
    # So short a list has the shape of a matrix, of its two parts, or of a ket.
    is_square = all(row.numbers == height == width for row in rows)
    if is_square and asymmetry(as_array(rows)) <= LARGEST_DEFECT:
        return False
    pairs = {(row, column) for row, column in indices.tolist()}
    has_diagonal = all((index, index) in pairs for index in indices.ravel().tolist())
    return has_diagonal and len(pairs) == height and (height > 2 or (is_headed and height == 2))
