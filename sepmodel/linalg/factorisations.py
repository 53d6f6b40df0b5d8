"""LAPACK routines that other threads can run beside. SciPy's own wrappers hold Python's lock."""

import ctypes
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.support.threads import side_by_side

PANEL = 384
"""Work is divided into pieces of this width whatever the threads, so they change no digit."""


def single_eigh(matrix: Array) -> tuple[Array, Array]:
    """In single precision, which NumPy's ``eigh`` would widen."""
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
    """In place, for a matrix in Fortran's order: its upper triangle becomes the U of UᵀU."""
    order = len(_checked(matrix))

    def update(top: int, left: int) -> None:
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
    """U⁻ᵀ·columns."""
    result = np.array(columns, float, order="F")
    _solve(_checked(factor), result, len(factor))
    return result


def upper_inverse(factor: Array) -> Array:
    """The upper triangle of (UᵀU)⁻¹."""
    inverse = np.array(factor, float, order="F")
    _lapack("dpotri", b"U", len(inverse), inverse, len(inverse))
    return np.tril(inverse.T).T


def _checked(matrix: Array) -> Array:
    """LAPACK gets a bare address, and would read any other array out of bounds."""
    assert matrix.shape == (len(matrix),) * 2
    assert matrix.dtype == float
    assert matrix.flags.f_contiguous
    return matrix


def _solve(factor: Array, columns: Array, stride: int) -> None:
    """In place. In both, one column follows another after ``stride`` entries."""
    width = min(PANEL, columns.shape[1] // 2 + 1)
    parts = [columns[:, left : left + width] for left in range(0, columns.shape[1], width)]

    def solve(part: Array) -> None:
        _call("dtrsm", b"L", b"U", b"T", b"N", *part.shape, 1.0, factor, stride, part, stride)

    side_by_side(solve, parts, [3e-11 * len(part) * part.size for part in parts])


def _lapack(name: str, *arguments: Array | bytes | float) -> None:
    _call(name, *arguments, failed := np.zeros(1, np.intc))
    if failed:
        raise np.linalg.LinAlgError(f"{name} failed")


def _call(name: str, *arguments: Array | bytes | float) -> None:
    """Fortran takes everything by its address."""
    held = [np.array(x, np.intc if isinstance(x, int) else None, copy=None) for x in arguments]
    _routine(name)(*(ctypes.c_void_p(array.ctypes.data) for array in held))


@cache
def _routine(name: str) -> Callable[..., None]:
    """From the addresses that SciPy publishes for Cython."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    title = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None)(address(capsule, title(capsule)))
