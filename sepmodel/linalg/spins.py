"""Operators that permutations of the parties fix, and for qubits their blocks of total spin.

An operator on n qubits that all permutations fix is ⊕ Xₖ ⊗ I, where Xₖ has the spin n/2 − k
(Schur and Weyl). One copy of each block is spanned by k singlets beside a Dicke state.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.tensor import Dims

Permutation = tuple[int, ...]


class SpinBasis(NamedTuple):
    """The labels of the basis vectors of one copy of every spin block, as parallel arrays."""

    singlets: Array
    """Each vector's number k of singlets, which gives its block the spin n/2 − k."""
    ones: Array
    """Each vector's number of qubits in the state 1."""
    copies: Array
    """How many copies there are of each vector's block."""


@lru_cache(maxsize=16)
def spin_basis(qubits: int) -> SpinBasis:
    """Label the basis of the spin blocks of so many qubits, by rising singlets and then ones."""
    vectors = [
        (k, ones, math.comb(qubits, k) * (qubits - 2 * k + 1) // (qubits - k + 1))
        for k in range(qubits // 2 + 1)
        for ones in range(k, qubits - k + 1)
    ]
    return SpinBasis(*frozen(np.array(vectors).T))


def spin_vectors(qubits: int) -> Array:
    """The vectors of ``spin_basis`` as real orthonormal columns of length 2ⁿ.

    Each entry has had two roundings.
    """
    basis, columns = spin_basis(qubits), []
    for k, ones in zip(basis.singlets.tolist(), basis.ones.tolist(), strict=True):
        dicke = np.bitwise_count(np.arange(2 ** (qubits - 2 * k))) == ones - k
        signs = reduce(np.kron, [np.array([0, 1, -1, 0])] * k + [1 * dicke])
        columns.append(signs / math.sqrt(np.count_nonzero(signs)))
    return np.array(columns).T


def neighbour_swaps(parties: int) -> tuple[Permutation, ...]:
    """The permutations that swap two neighbouring parties. They generate all permutations."""
    return tuple(
        (*range(i), i + 1, i, *range(i + 2, parties)) for i in reversed(range(parties - 1))
    )


def has_spins(dims: Dims, permutations: tuple[Permutation, ...]) -> bool:
    """Whether spin blocks apply: all parties are qubits, and these are the ``neighbour_swaps``."""
    return set(dims) == {2} and permutations == neighbour_swaps(len(dims))


def weight_class(qubits: int, row_ones: Array, column_ones: Array, shared_ones: Array) -> Array:
    """Label the orbit of a matrix entry under all permutations of the qubits.

    Two entries are in one orbit just if they agree in three numbers: the ones in the row's bit
    string, those in the column's, and those that the two share.
    """
    return np.asarray((row_ones * (qubits + 1) + column_ones) * (qubits + 1) + shared_ones)


@lru_cache(maxsize=2)
def entry_orbits(dims: Dims, permutations: tuple[Permutation, ...]) -> Array:
    """Label each entry of a flattened matrix by its orbit under the permutations' group."""
    indices = np.arange(math.prod(dims))
    if has_spins(dims, permutations):
        ones = np.bitwise_count(indices).astype(np.intp)
        shared = np.bitwise_count(indices[:, None] & indices)
        return frozen(weight_class(len(dims), ones[:, None], ones, shared).ravel())
    labels = entries = np.arange(len(indices) ** 2)
    for permutation in permutations:
        move = indices.reshape(dims).transpose(permutation).ravel()
        images = (move[:, None] * len(move) + move).ravel()
        labels = component_labels(len(entries), labels, labels[images])[labels]
    return frozen(labels)


def orbit_means(matrix: Array, orbits: Array) -> Array:
    """The matrix with each entry replaced by the mean of the entries with its orbit's label."""
    means = np.bincount(orbits, matrix.real.ravel())
    if matrix.dtype.kind == "c":
        means = means + 1j * np.bincount(orbits, matrix.imag.ravel())
    return np.reshape((means / np.bincount(orbits).clip(1))[orbits], matrix.shape)
