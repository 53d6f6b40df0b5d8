"""LAPACK routines that other threads can run beside. SciPy's own wrappers hold Python's lock."""

import ctypes
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.support.threads import side_by_side

PANEL = 384
"""The width of the pieces of work. It is the same for any threads, so they change no digit."""


def single_eigh(matrix: Array) -> tuple[Array, Array]:
    """The ascending eigenvalues and the eigenvectors of a Hermitian matrix, in single precision.

    NumPy's ``eigh`` would widen it to double precision.
    """
    vectors, order = (
        np.array(matrix, "F" if matrix.dtype.kind == "c" else "f", order="F"),
        len(matrix),
    )
    values, length = np.empty(order, np.float32), 2 * order**2 + 6 * order + 1
    spaces: list[Array | int] = [np.empty(length, vectors.dtype), length]
    if is_complex := vectors.dtype.kind == "c":
        spaces += [np.empty(length, np.float32), length]
    spaces += [np.empty(5 * order + 3, np.intc), 5 * order + 3]
    _lapack(
        "cheevd" if is_complex else "ssyevd", b"V", b"L", order, vectors, order, values, *spaces
    )
    return values, vectors


def cholesky(matrix: Array) -> Array:
    """Factorise a positive definite matrix as UᵀU in place, and return it.

    The matrix must be real and in Fortran's order. Its upper triangle becomes U. Raises
    ``LinAlgError`` if it is not positive definite.
    """
    order = len(_checked(matrix))

    def update(top: int, left: int) -> None:
        """Subtract from the tile at (top, left) what the finished rows above it contribute."""
        tile, above = matrix[top : top + PANEL, left : left + PANEL], (matrix[:, top:], order)
        if left == top:
            _call("dsyrk", b"U", b"T", len(tile), top, -1.0, *above, 1.0, tile, order)
        else:
            factors = *above, matrix[:, left:], order
            _call("dgemm", b"T", b"N", *tile.shape, top, -1.0, *factors, 1.0, tile, order)

    for top in range(0, order, PANEL):
        lefts, rows = range(top, order, PANEL), matrix[top : top + PANEL]
        if top:
            side_by_side(partial(update, top), lefts, [5e-11 * PANEL**2 * top] * len(lefts))
        _lapack("dpotrf", b"U", len(rows), rows[:, top:], order)
        if top + PANEL < order:
            _solve(rows[:, top:], rows[:, top + PANEL :], order)
    return matrix


def solve_transposed(factor: Array, columns: Array) -> Array:
    """Solve UᵀX = ``columns`` for X, where U is the upper triangle of ``factor``."""
    result = np.array(columns, float, order="F")
    _solve(_checked(factor), result, len(factor))
    return result


def upper_inverse(factor: Array) -> Array:
    """The upper triangle of (UᵀU)⁻¹ with zeros below it, from the Cholesky factor U."""
    inverse = np.array(factor, float, order="F")
    _lapack("dpotri", b"U", len(inverse), inverse, len(inverse))
    return np.tril(inverse.T).T


def _checked(matrix: Array) -> Array:
    """Assert that the matrix is square, of doubles and in Fortran's order, and return it.

    LAPACK gets a bare address, and would read any other array out of bounds.
    """
    assert matrix.shape == (len(matrix),) * 2
    assert matrix.dtype == float
    assert matrix.flags.f_contiguous
    return matrix


def _solve(factor: Array, columns: Array, stride: int) -> None:
    """Overwrite ``columns`` with U⁻ᵀ·columns, where U is the upper triangle of ``factor``.

    In both arrays, one column follows another after ``stride`` entries.
    """
    width = min(PANEL, columns.shape[1] // 2 + 1)
    parts = [columns[:, left : left + width] for left in range(0, columns.shape[1], width)]

    def solve(part: Array) -> None:
        _call("dtrsm", b"L", b"U", b"T", b"N", *part.shape, 1.0, factor, stride, part, stride)

    side_by_side(solve, parts, [3e-11 * len(part) * part.size for part in parts])


def _lapack(name: str, *arguments: Array | bytes | float) -> None:
    """Call a LAPACK routine, and raise ``LinAlgError`` if its status reports a failure."""
    _call(name, *arguments, failed := np.zeros(1, np.intc))
    if failed:
        raise np.linalg.LinAlgError(f"{name} failed")


def _call(name: str, *arguments: Array | bytes | float) -> None:
    """Call a BLAS or LAPACK routine, passing each argument by its address as Fortran needs."""
    held = [np.array(x, np.intc if isinstance(x, int) else None, copy=None) for x in arguments]
    _routine(name)(*(ctypes.c_void_p(array.ctypes.data) for array in held))


@cache
def _routine(name: str) -> Callable[..., None]:
    """The BLAS or LAPACK routine of this name, at the address that SciPy publishes for Cython."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    title = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None)(address(capsule, title(capsule)))
