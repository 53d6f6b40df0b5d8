"""Join real and imaginary parts that a file holds apart. Only a Hermitian reading counts."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.cleaning import LARGEST_DEFECT
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.linalg.hermitian import Array, dagger, norm, trace

REAL = re.compile(r"(?<![a-z])(?:r[eé][ae]l[a-z]*|re(?![a-z]))|_r\b|[实実]", re.IGNORECASE)
IMAGINARY = re.compile(
    r"(?<![a-z])(?:imm?agin\w*|imag(?!e)|im(?![a-z]))|_i\b|虚|мним", re.IGNORECASE
)
"""Words in a heading or a label that mark a part."""
UNIT_NORM_TOLERANCE = 0.02

_IMAGINARY_WORDS = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",)}


def imaginary_names(name: str) -> Iterator[tuple[str, str]]:
    """Yield the names that the imaginary part may have, if ``name`` is that of a real part.

    Each comes in a pair with the name of the whole: rho_re gives ("rho_im", "rho"), among others.
    """
    for match in re.finditer(r"real|re|r", name[:200], re.IGNORECASE):
        before, after = name[: match.start()], name[match.end() :]
        for word in _IMAGINARY_WORDS[match[0].lower()]:
            for cased in dict.fromkeys((word, word.capitalize(), word.upper())):
                yield before + cased + after, (before + after).strip("._ ")
    for ending in ("_im", "_imag", "_i"):
        yield name + ending, name


def is_known_shape(rows: int, columns: int) -> bool:
    """Whether a table of this shape may be a ket or a square matrix, whole or in its two parts."""
    small, large = sorted((rows, columns))
    return small <= 2 or large in (small, 2 * small)


def join_parts(stored: Stored, order: int | None) -> Stored:
    """Make a square matrix or a ket of an array that holds real and imaginary parts apart.

    A flattened matrix is reshaped, and an array of any other shape is only squeezed. ``order`` is
    what the dims imply, if known.
    """
    table = np.squeeze(stored.values) if stored.values.size > 1 else stored.values
    is_real = not np.any(table.imag)
    if table.ndim == 2 and is_real and min(table.shape) == 2 < max(table.shape):
        if len(table) == 2:
            _check_two_rows(table.real, " ".join(stored.row_labels + stored.headings))
        stored = stored.noting(f"joined two {'rows' if len(table) == 2 else 'columns'} as parts")
        first, second = table.real if len(table) == 2 else table.real.T
        names = " ".join(stored.headings[-1:] + (stored.row_labels if len(table) == 2 else ()))
        table = second + 1j * first if _names_imaginary_first(names) else first + 1j * second
    if table.ndim == 1:
        table = _ket_or_flattened(table, order)
    elif halves := _halves(table.real) if is_real else {}:
        table = _hermitian_reading(halves, table.shape)
    return replace(stored, values=table)


def from_two_parts(real: Stored, imaginary: Stored) -> Stored:
    """Join two real arrays into one complex array, and merge what the file says about them."""
    first, second = real.values, imaginary.values
    if first.shape != second.shape:
        raise FileError(
            f"the real part has shape {first.shape} and the imaginary part {second.shape}; "
            "give two of the same shape"
        )
    if np.any(first.imag) or np.any(second.imag):
        raise FileError("with imag (--imag) both files must hold real numbers; drop that option")
    values = first.real.astype(complex)
    values.imag = second.real
    errors = [part.error for part in (real, imaginary) if part.error]
    return replace(
        real,
        values=values,
        dims=real.dims or imaginary.dims,
        row_labels=_common_labels(real.row_labels, imaginary.row_labels),
        column_labels=_common_labels(real.column_labels, imaginary.column_labels),
        written=real.written if real.written == imaginary.written or not second.any() else None,
        # A part without error bars is no more accurate than the part with them.
        error=math.hypot(errors[0], errors[-1]) if errors else None,
        notes=tuple(dict.fromkeys(real.notes + imaginary.notes)),
    )


def asymmetry(matrix: Array) -> float:
    """The non-Hermitian part's share of a matrix, ‖M − M†‖ / (2‖M‖), in the Frobenius norm."""
    with np.errstate(all="ignore"):
        matrix = matrix.astype(complex) / (np.abs(matrix).max() or 1)
        return norm(matrix - dagger(matrix)) / (2 * norm(matrix) or 1)


def symmetric_share(matrix: Array) -> float:
    """The symmetric part's share of the squared norm of a real matrix, or 0 for a zero matrix."""
    return asymmetry(1j * np.nan_to_num(matrix, posinf=0, neginf=0)) ** 2


def _common_labels(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """The labels of the first part, or else the second. Refuses the same labels in two orders."""
    if first != second and sorted(first) == sorted(second):
        raise FileError("the two parts have their labels in different orders; sort them alike")
    return first or second


def _names_imaginary_first(names: str) -> bool:
    """Whether a header names both parts, and the imaginary one before the real one."""
    real, imaginary = REAL.search(names), IMAGINARY.search(names)
    return real is not None and imaginary is not None and imaginary.start() < real.start()


def _check_two_rows(rows: Array, prose: str) -> None:
    """Raise ``FileError`` unless two rows are plausibly the real and imaginary parts of a ket.

    A matrix that was cut off after two rows has the same shape as a ket in two parts.
    """
    length = norm(rows)
    is_typed = bool(np.isin(rows, (-1, 0, 1)).all())
    if abs(length - 1) > UNIT_NORM_TOLERANCE and not (is_typed or IMAGINARY.search(prose)):
        raise FileError(
            f"two rows of {rows.shape[1]} numbers are no square matrix, and as the parts of a ket "
            f"they have the norm {length:.3g}; add the missing rows, or normalise the ket"
        )


def _halves(table: Array) -> dict[str, tuple[Array, Array]]:
    """Each way to cut a table into two square halves, by the words that name it in messages."""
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
    """The most nearly Hermitian matrix that has a pair of halves as its real and imaginary parts.

    Raises ``FileError`` if none is nearly Hermitian, or if two different ones are.
    """
    readings = [
        (asymmetry(matrix), name, matrix)
        for name, (first, second) in halves.items()
        for matrix in (first + 1j * second, second + 1j * first)
    ]
    (least, name, matrix), *others = sorted(readings, key=lambda reading: reading[0])
    # A small symmetric matrix, such as a table of errors, would pass for noise.
    is_second_matrix = least > 1e-6 and symmetric_share(matrix.imag) > 0.9
    if least > LARGEST_DEFECT or is_second_matrix:
        raise FileError(
            f"the table has shape {shape}, and is not Hermitian as real and imaginary parts "
            f"{' or '.join(halves)}; give one square matrix per file"
        )
    for share, other_name, other in others:
        if share <= min(10 * least + 1e-14, LARGEST_DEFECT) and not np.array_equal(other, matrix):
            raise FileError(
                f"the table is ambiguous: its real and imaginary parts may be {name} or "
                f"{other_name}; put them in two files and use imag (--imag)"
            )
    return matrix


def _ket_or_flattened(vector: Array, order: int | None) -> Array:
    """Return the vector as a ket, or as a square matrix if ``order`` says that it is one.

    Raises ``FileError`` if ``order`` does not decide and it looks like a flattened density matrix,
    which would pass for a quite different ket.
    """
    root = math.isqrt(len(vector))
    if root < 4 or root * root != len(vector) or order == len(vector):
        return vector
    matrix = vector.reshape(root, root)
    if order == root:
        return matrix
    if asymmetry(matrix) <= LARGEST_DEFECT and abs(trace(matrix) - 1) < 0.1:
        raise FileError(
            f"the {len(vector)} numbers are ambiguous: a ket, or a flattened matrix; "
            "give dims (--dims A B) to say which"
        )
    return vector
