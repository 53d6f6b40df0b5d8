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
"""From here on, finding a single eigenvector saves enough to load SciPy for it."""


def dagger(matrices: Array) -> Array:
    return (matrices.conj() if matrices.dtype.kind == "c" else matrices).mT


def hermitian_part(matrices: Array) -> Array:
    part: Array = (matrices + dagger(matrices)) / 2
    return part


def pack(matrices: Array) -> Array:
    return matrices.real + matrices.imag if matrices.dtype.kind == "c" else matrices


def unpack(packed: Array) -> Array:
    matrices = np.empty(packed.shape, np.complex64 if packed.dtype == np.float32 else complex)
    half = packed / 2
    np.add(half, half.mT, out=matrices.real)
    np.subtract(half, half.mT, out=matrices.imag)
    return matrices


def norm(array: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(np.vdot(array, array).real)


def trace(matrix: Array) -> float:
    return float(matrix.trace().real)


def expectation(observable: Array, matrix: Array) -> float:
    """Tr(observable · matrix) for Hermitian arguments."""
    return float(np.vdot(observable, matrix).real)


def psd_factor(matrices: Array) -> Array:
    """B such that B B† is the positive part of each matrix."""
    values, vectors = np.linalg.eigh(matrices)
    factor: Array = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    return factor


def eigenvector(matrix: Array, place: int) -> Array:
    """That of the least eigenvalue for the place 0, and of the largest for −1."""
    if len(matrix) >= PARTIAL_ORDER:
        from scipy.linalg import eigh

        # In a tight cluster LAPACK may give up, or return none.
        with suppress(np.linalg.LinAlgError, IndexError):
            span = (place % len(matrix),) * 2
            return np.asarray(eigh(matrix, subset_by_index=span, check_finite=False)[1][:, 0])
    return np.asarray(np.linalg.eigh(matrix)[1][:, place])


def projector(vector: Array) -> Array:
    return hermitian_part(np.outer(vector, vector.conj()))


def with_noise(matrix: Array, amount: float) -> Array:
    """matrix + amount·I."""
    noisy = matrix.astype(np.result_type(matrix, float))
    noisy.flat[:: len(noisy) + 1] += amount
    return noisy


def rounding_level(order: int) -> float:
    """The Frobenius error that double precision may have left in a computed state."""
    return 64 * order * EPSILON


def expectation_rounding(order: int) -> float:
    """The error of an ``expectation`` on a state, for an observable of norm 1."""
    return 2 * (order + 8) * EPSILON


def product_rounding(order: int) -> float:
    """A generous relative error for a few products of matrices of this order."""
    return 4 * (order + 8) * EPSILON


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
