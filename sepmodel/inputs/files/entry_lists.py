"""A matrix as a list of its entries: row, column, and the value or its two parts."""

import re
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.files.digits import digits_written
from sepmodel.inputs.files.parts import IMAGINARY, asymmetry
from sepmodel.inputs.files.rows import Row, are_indices, as_array
from sepmodel.inputs.files.stored import Stored
from sepmodel.inputs.foreign import check_shape
from sepmodel.linalg.hermitian import Array, norm

_ERROR = re.compile(r"err|sigma|std|unc|[σ±]", re.IGNORECASE)
_POLAR = re.compile(r"phase|angle|arg", re.IGNORECASE)


def entry_list(rows: list[Row], header: list[str]) -> Stored | None:
    """``None`` if the rows are anything else."""
    if {len(row.cells) for row in rows} == {5} and are_indices([row.cells[0] for row in rows]):
        rows = [row.without_first() for row in rows]
    width = len(rows[0].cells)
    if width not in (3, 4) or any(not row.numbers == len(row.cells) == width for row in rows):
        return None
    table, names = as_array(rows), header[-width:] if len(header) >= width else [""] * width
    if not _starts_with_indices(table, is_headed=any(names)):
        return None
    if _POLAR.search(names[-1]):
        raise FileError(f"the column {names[-1]!r} holds phases; save real and imaginary parts")
    values, error = table[:, 2], None
    if width == 4 and _ERROR.search(names[3]):
        error = norm(table[:, 3])
    elif width == 4 and np.isrealobj(table):
        real, imaginary = (3, 2) if IMAGINARY.search(names[2]) else (2, 3)
        values = table[:, real].astype(complex)
        values.imag = table[:, imaginary]
    elif width == 4:
        return None
    places = table[:, 1::-1] if names[0].lower().startswith("col") else table[:, :2]
    written = digits_written(" ".join(cell for row in rows for cell in row.cells[2:]))
    return Stored(
        np.column_stack([places, values]), is_entry_list=True, written=written, error=error
    )


def filled_in(stored: Stored, order: int | None) -> Stored:
    """The matrix. ``order`` is what the dims imply, if any are known."""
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


def _starts_with_indices(table: Array, is_headed: bool) -> bool:
    places = table[:, :2].real
    is_whole = (places == np.rint(places)) & (places >= 0) & (places < 1e9)
    if table[:, :2].imag.any() or not is_whole.all():
        return False
    pairs, (height, width) = {(row, column) for row, column in places.tolist()}, table.shape
    if height > 2 * width:
        # Numbered amplitudes, or kets of small whole numbers, have no matching indices.
        return set(places[:, 0]) == set(places[:, 1]) and len(set(places[:, 0])) > 2
    # So short a list has the shape of a matrix, of its two parts, or of a ket.
    if height == width and asymmetry(table) <= LARGEST_DEFECT:
        return False
    has_diagonal = all((index, index) in pairs for index in places.ravel().tolist())
    return has_diagonal and len(pairs) == height and (height > 2 or (is_headed and height == 2))
