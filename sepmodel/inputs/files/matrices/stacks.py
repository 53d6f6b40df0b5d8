"""Decide whether an array holds several states, and which of its axes count them."""

from contextlib import suppress

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.files.matrices.parts import UNIT_NORM_TOLERANCE, asymmetry, join_parts
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.linalg.hermitian import Array


def as_stack(stored: Stored, order: int | None) -> tuple[Array, tuple[int, ...]]:
    """Return a view whose leading axes count the states, and the shape of those axes.

    The shape is ``()`` for a single state. ``order`` is what the dims imply, if known.
    """
    array = stored.values
    if stored.is_entry_list or array.ndim < 2 or not array.size:
        return array, ()
    if array.ndim == 2:
        rows = _stack_in_table(stored, order)
        return (array, ()) if rows is None else (rows, rows.shape[:1])
    for count in range(array.ndim - 2):
        # Each state may itself be in two parts, or a column.
        last = array[(-1,) * count]
        if last.ndim == 3 and all(_is_two_parts(array[(i,) * count]) for i in (0, -1)):
            return array, array.shape[:count]
    if _counts_last(array, stored.is_matlabs):
        array = np.moveaxis(array, (0, 1), (-2, -1))
    elif array.shape[-2] != array.shape[-1] and (kets := _kets(array, order)) is not None:
        return kets, kets.shape[:-1]
    return array, array.shape[:-2]


def _stack_in_table(stored: Stored, order: int | None) -> Array | None:
    """The states in a table as a stack, or ``None`` if it is not several states.

    They may be kets as rows or columns, or matrices one below the other.
    """
    table = stored.values
    height, width = table.shape
    if min(height, width) == 1 or (height == width and _is_hermitian(table)):
        return None
    if min(height, width) > 2 and _is_two_parts(table):
        return None
    if height > width > 3 and height % width == 0:
        pages: Array = table.reshape(-1, width, width)
        if _is_hermitian(pages[0]) and _is_hermitian(pages[-1]) and order in (None, width):
            return pages
    if min(height, width) == 2 and stored.is_text and np.isrealobj(table):
        return None  # The two parts of one ket.
    as_rows, as_columns = _kets(table, order), _kets(table.T, order)
    if as_rows is None or as_columns is None:
        return as_columns if as_rows is None else as_rows
    if not stored.is_matlabs:
        raise FileError(
            "the matrix is not Hermitian, and its rows and its columns may both be kets; "
            "save kets with the shape (count, size, 1)"
        )
    return as_columns


def _kets(array: Array, order: int | None) -> Array | None:
    """Return the array if its last axis holds kets, and otherwise ``None``.

    Only unit norms tell kets from the rows of a broken matrix, so over three quarters must have
    one.
    """
    if array.shape[-1] < 4 or order not in (None, array.shape[-1]):
        return None
    with np.errstate(all="ignore"):
        misses = np.abs(np.linalg.norm(array, axis=-1) - 1)
    # One bad ket among many should cost only its own row.
    return array if np.mean(misses <= UNIT_NORM_TOLERANCE) > 0.75 else None


def _counts_last(array: Array, is_matlabs: bool) -> bool:
    """Whether the first two axes are those of a matrix, and the last ones count the states.

    MATLAB counts along the last axes and NumPy along the first, but files travel.
    """
    fits_first, fits_last = array.shape[-2] == array.shape[-1], array.shape[0] == array.shape[1]
    pages = np.moveaxis(array, (0, 1), (-2, -1))
    if not (fits_first and fits_last):
        # The shape (4, 4, 1) is that of four kets, too.
        return fits_last and len(array) > 2 and (array.shape[-1] > 1 or _holds_states(pages))
    first, last = _holds_states(array), _holds_states(pages)
    return is_matlabs if first == last else last


def _holds_states(stack: Array) -> bool:
    """Whether the first and the last matrix of a stack are nearly Hermitian and above order 2."""
    ends = (stack[(i,) * (stack.ndim - 2)] for i in (0, -1))
    return stack.shape[-1] > 2 and all(map(_is_hermitian, ends))


def _is_hermitian(matrix: Array) -> bool:
    """Whether the matrix is Hermitian up to ``LARGEST_DEFECT``. One with a NaN passes too."""
    return not asymmetry(matrix) > LARGEST_DEFECT


def _is_two_parts(array: Array) -> bool:
    """Whether the array reads as the real and imaginary parts of one matrix or ket."""
    has_the_shape = 2 in array.shape if array.ndim == 3 else array.shape[0] != array.shape[1]
    if has_the_shape and np.isfinite(array).all():
        with suppress(FileError):
            whole = join_parts(Stored(array), None).values
            return bool(whole.size < array.size)
    return False
