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
    """For each vector of one copy of every block."""

    singlets: Array
    ones: Array
    """Its number of qubits in the state 1."""
    copies: Array
    """Of its block."""


@lru_cache(maxsize=16)
def spin_basis(qubits: int) -> SpinBasis:
    vectors = [
        (k, ones, math.comb(qubits, k) * (qubits - 2 * k + 1) // (qubits - k + 1))
        for k in range(qubits // 2 + 1)
        for ones in range(k, qubits - k + 1)
    ]
    return SpinBasis(*frozen(np.array(vectors).T))


def spin_vectors(qubits: int) -> Array:
    """As real orthonormal columns. Each entry has had two roundings."""
    basis, columns = spin_basis(qubits), []
    for k, ones in zip(basis.singlets.tolist(), basis.ones.tolist(), strict=True):
        dicke = np.bitwise_count(np.arange(2 ** (qubits - 2 * k))) == ones - k
        signs = reduce(np.kron, [np.array([0, 1, -1, 0])] * k + [1 * dicke])
        columns.append(signs / math.sqrt(np.count_nonzero(signs)))
    return np.array(columns).T


def neighbour_swaps(parties: int) -> tuple[Permutation, ...]:
    """They generate all permutations."""
    return tuple(
        (*range(i), i + 1, i, *range(i + 2, parties)) for i in reversed(range(parties - 1))
    )


def has_spins(dims: Dims, permutations: tuple[Permutation, ...]) -> bool:
    return set(dims) == {2} and permutations == neighbour_swaps(len(dims))


def weight_class(qubits: int, row_ones: Array, column_ones: Array, shared_ones: Array) -> Array:
    """Two entries are in one orbit just if their bit strings agree in these three numbers."""
    return np.asarray((row_ones * (qubits + 1) + column_ones) * (qubits + 1) + shared_ones)


@lru_cache(maxsize=2)
def entry_orbits(dims: Dims, permutations: tuple[Permutation, ...]) -> Array:
    """A label for each entry of a flattened matrix, under the group that these generate."""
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
    """With each entry replaced by the mean of its orbit."""
    means = np.bincount(orbits, matrix.real.ravel())
    if matrix.dtype.kind == "c":
        means = means + 1j * np.bincount(orbits, matrix.imag.ravel())
    return np.reshape((means / np.bincount(orbits).clip(1))[orbits], matrix.shape)
