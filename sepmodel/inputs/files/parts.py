"""Join real and imaginary parts that a file holds apart. Only a Hermitian reading counts."""

import math

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.linalg.hermitian import Array, dagger, norm, trace


def is_known_shape(rows: int, columns: int) -> bool:
    small, large = sorted((rows, columns))
    return small <= 2 or large in (small, 2 * small)


def joined(table: Array, order: int | None) -> Array:
    """A square matrix or a ket. ``order`` is what the user's dims imply, if they gave any."""
    table = np.squeeze(table) if table.size > 1 else table
    is_real = not np.any(table.imag)
    if table.ndim == 2 and is_real and min(table.shape) == 2 < max(table.shape):
        real, imaginary = table.real.T if table.shape[1] == 2 else table.real
        table = real + 1j * imaginary
    if table.ndim == 1:
        return _ket_or_flattened(table, order)
    halves = _halves(table.real) if is_real else {}
    return _hermitian_reading(halves, table.shape) if halves else table


def from_two_files(real: Array, imaginary: Array) -> Array:
    if real.shape != imaginary.shape:
        raise FileError(
            f"the real part has shape {real.shape} and the imaginary part {imaginary.shape}; "
            "give two files of the same shape"
        )
    if np.any(real.imag) or np.any(imaginary.imag):
        raise FileError("with imag (--imag) both files must hold real numbers; drop that option")
    return np.asarray(real + 1j * imaginary)


def _halves(table: Array) -> dict[str, tuple[Array, Array]]:
    match table.shape:
        case (2, rows, columns) if rows == columns:
            return {"stacked": (table[0], table[1])}
        case (rows, columns, 2) if rows == columns:
            return {"in pairs": (table[..., 0], table[..., 1])}
        case (rows, columns) if columns == 2 * rows:
            return {
                "side by side": (table[:, :rows], table[:, rows:]),
                "interleaved": (table[:, ::2], table[:, 1::2]),
            }
        case (rows, columns) if rows == 2 * columns:
            return {
                "stacked": (table[:columns], table[columns:]),
                "in alternating rows": (table[::2], table[1::2]),
            }
    return {}


def _hermitian_reading(halves: dict[str, tuple[Array, Array]], shape: tuple[int, ...]) -> Array:
    readings = [
        (_asymmetry(matrix), name, matrix)
        for name, (first, second) in halves.items()
        for matrix in (first + 1j * second, second + 1j * first)
    ]
    (least, name, matrix), *others = sorted(readings, key=lambda reading: reading[0])
    if least > LARGEST_DEFECT:
        raise FileError(
            f"the table has shape {shape}, and is not Hermitian as real and imaginary parts "
            f"{' or '.join(halves)}; give one square matrix per file"
        )
    for asymmetry, other_name, other in others:
        if asymmetry <= min(10 * least + 1e-14, LARGEST_DEFECT) and not np.array_equal(
            other, matrix
        ):
            raise FileError(
                f"the table is ambiguous: its real and imaginary parts may be {name} or "
                f"{other_name}; put them in two files and use imag (--imag)"
            )
    return matrix


def _ket_or_flattened(vector: Array, order: int | None) -> Array:
    """A density matrix written as one column would pass for a quite different ket."""
    root = math.isqrt(len(vector))
    if root < 4 or root * root != len(vector) or order == len(vector):
        return vector
    matrix = vector.reshape(root, root)
    if order == root:
        return matrix
    if _asymmetry(matrix) <= LARGEST_DEFECT and abs(trace(matrix) - 1) < 0.1:
        raise FileError(
            f"the {len(vector)} numbers are ambiguous: a ket, or a flattened matrix; "
            "give dims (--dims A B) to say which"
        )
    return vector


def _asymmetry(matrix: Array) -> float:
    matrix = matrix.astype(complex) / (np.abs(matrix).max() or 1)
    return norm(matrix - dagger(matrix)) / (2 * norm(matrix) or 1)
