"""Hermitian matrices, alone or in stacks.

A Hermitian H is stored *packed*, as the real matrix Re H + Im H. Packing keeps inner products,
leaves a real matrix as it is, and acts entry by entry. So one real sparse matrix represents a
partial trace or a partial transpose in real and complex arithmetic alike.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
PARTIAL_ORDER = 200
"""The least order at which finding a single eigenvector saves enough to load SciPy for it."""


def dagger(matrices: Array) -> Array:
    """The conjugate transpose of a matrix, or of each in a stack."""
    return (matrices.conj() if matrices.dtype.kind == "c" else matrices).mT


def hermitian_part(matrices: Array) -> Array:
    """The Hermitian part (M + M†)/2 of a matrix, or of each in a stack."""
    part: Array = (matrices + dagger(matrices)) / 2
    return part


def pack(matrices: Array) -> Array:
    """Pack each Hermitian H as the real matrix Re H + Im H. A real array is returned as it is."""
    return matrices.real + matrices.imag if matrices.dtype.kind == "c" else matrices


def unpack(packed: Array) -> Array:
    """The complex Hermitian matrix (P + Pᵀ)/2 + i·(P − Pᵀ)/2 of each packed matrix P."""
    matrices = np.empty(packed.shape, np.complex64 if packed.dtype == np.float32 else complex)
    half = packed / 2
    np.add(half, half.mT, out=matrices.real)
    np.subtract(half, half.mT, out=matrices.imag)
    return matrices


def norm(array: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(np.vdot(array, array).real)


def trace(matrix: Array) -> float:
    """The real part of the matrix's trace."""
    return float(matrix.trace().real)


def expectation(observable: Array, matrix: Array) -> float:
    """Tr(observable · matrix) for Hermitian arguments."""
    return float(np.vdot(observable, matrix).real)


def psd_factor(matrices: Array) -> Array:
    """A factor B of each Hermitian matrix, such that BB† is the matrix's positive part."""
    values, vectors = np.linalg.eigh(matrices)
    factor: Array = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return factor


def eigenvector(matrix: Array, place: int) -> Array:
    """The eigenvector of a Hermitian matrix at this place in its ascending spectrum.

    The place 0 is that of the least eigenvalue, and −1 that of the largest.
    """
    if len(matrix) >= PARTIAL_ORDER:
        from scipy.linalg import eigh

        # In a tight cluster LAPACK may give up, or return none.
        with suppress(np.linalg.LinAlgError, IndexError):
            span = (place % len(matrix),) * 2
            return np.asarray(eigh(matrix, subset_by_index=span, check_finite=False)[1][:, 0])
    return np.asarray(np.linalg.eigh(matrix)[1][:, place])


def projector(vector: Array) -> Array:
    """The matrix |v⟩⟨v|, made exactly Hermitian. The vector is not normalised first."""
    return hermitian_part(np.outer(vector, vector.conj()))


def with_noise(matrix: Array, amount: float) -> Array:
    """A copy of the matrix with ``amount``·I added. It is not normalised again."""
    noisy = matrix.astype(np.result_type(matrix, float))
    noisy.flat[:: len(noisy) + 1] += amount
    return noisy


def rounding_level(order: int) -> float:
    """The Frobenius error that double precision may have left in a computed state."""
    return 64 * order * EPSILON


def expectation_rounding(order: int) -> float:
    """The rounding error of an ``expectation`` on a state, for an observable of norm 1."""
    return 2 * (order + 8) * EPSILON


def product_rounding(order: int) -> float:
    """A generous relative error for a few products of matrices of this order."""
    return 4 * (order + 8) * EPSILON


def frozen(array: Array) -> Array:
    """Make the array read-only in place, and return it."""
    array.flags.writeable = False
    return array
