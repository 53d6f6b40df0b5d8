"""Coordinates for the operators on qubits that all permutations fix: a block for each spin."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from itertools import product

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, frozen, pack, unpack
from sepmodel.linalg.sparse import read_only
from sepmodel.linalg.spins import entry_orbits, neighbour_swaps, spin_basis, weight_class
from sepmodel.model.cones.layout import Layout, StateLayout


class SpinLayout(StateLayout):
    """The layout of the operators on qubits that all permutations fix, with a block for each spin.

    Its own indices are those of one copy of each block, and ⊕ Xₖ ⊗ I has the entries of √copies·Xₖ.

    Entries connect only vectors whose numbers of ones agree modulo ``period``, or exactly for 0.
    """

    def __init__(self, qubits: int, period: int, is_complex: bool) -> None:
        self.qubits, self.period = qubits, period
        super().__init__(self.labels_for([qubits]), is_complex)
        self._roots = np.sqrt(spin_basis(qubits).copies[self.independent[0]])
        self._averaging = read_only(sparse.diags_array(1 / self._roots, format="csr"))
        self._from_classes = _isometric_entries(self, [qubits])
        self._sizes = self._from_classes.power(2).sum(axis=0).clip(1)
        self._to_classes = sparse.csr_array(self._from_classes.T / self._sizes[:, None])

    @cached_property
    def identity(self) -> Array:
        rows, columns, _ = self.independent
        return frozen(self._roots * (rows == columns))

    def coordinates(self, matrix: Array) -> Array:
        """The coordinates of the part of a matrix on all qubits that has the symmetry."""
        packed = pack(matrix) if self.blocks.is_complex else matrix.real
        sums = np.bincount(self._classes, packed.ravel(), len(self._sizes))
        return np.asarray(self.entries().T @ (sums @ self._to_classes))

    def matrix(self, coordinates: Array) -> Array:
        """The matrix on all qubits that has these coordinates."""
        values = (self._to_classes @ (self.entries() @ coordinates)).reshape((self.qubits + 1,) * 3)
        by_overlap = values.transpose(2, 0, 1)
        table = unpack(by_overlap) if self.blocks.is_complex else (by_overlap + by_overlap.mT) / 2
        return np.reshape(table.transpose(1, 2, 0).ravel()[self._classes], (2**self.qubits, -1))

    def folded(self, matrix: Array) -> Array:
        """Shrink ⊕ Xₖ ⊗ I to ⊕ copies·Xₖ, which has the same trace and fidelities."""
        return Layout.matrix(self, self._roots * self.coordinates(matrix))

    def labels_for(self, sizes: Sequence[int]) -> Array:
        """The sector of each basis vector, for groups of these sizes that each have a spin."""
        bases = list(map(spin_basis, sizes))
        ones = _ones(sizes)
        spins = np.meshgrid(*(basis.singlets for basis in bases), indexing="ij")
        keys = np.c_[np.reshape(spins, (len(sizes), -1)).T, ones % (self.period or self.qubits + 1)]
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def averaging_from(self, layout: Layout, sizes: Sequence[int]) -> sparse.csr_array:
        """The map that averages over all permutations, from ``layout``'s coordinates to this one's.

        It takes operators that the permutations within groups of these ``sizes`` already fix.
        """
        adjoint = _isometric_entries(layout, sizes) @ (self._to_classes @ self.entries())
        mean = sparse.csr_array(adjoint.T @ layout.entries())
        mean.data[np.abs(mean.data) < 1e-15] = 0
        mean.eliminate_zeros()
        return read_only(mean)

    @property
    def _classes(self) -> Array:
        """The weight class of each entry of a flat matrix: its orbit under all permutations."""
        return entry_orbits((2,) * self.qubits, neighbour_swaps(self.qubits))


def copies_of(sizes: Sequence[int]) -> Array:
    """For each vector of the groups' blocks, how often its block occurs."""
    return np.ravel(reduce(np.multiply.outer, [spin_basis(size).copies for size in sizes]))


def _ones(sizes: Sequence[int]) -> Array:
    """For each vector of the groups' blocks, its number of qubits in the state 1."""
    return np.ravel(reduce(np.add.outer, [spin_basis(size).ones for size in sizes]))


def _isometric_entries(layout: Layout, sizes: Sequence[int]) -> sparse.csr_array:
    """The map from an operator's value on each weight class to √copies times its blocks' entries.

    The ones that two strings share add up over the groups, so their polynomials multiply.
    """
    bases, count, qubits = list(map(spin_basis, sizes)), len(layout.rows), sum(sizes)
    shape = [len(basis.ones) for basis in bases]
    left, right = np.unravel_index(layout.rows, shape), np.unravel_index(layout.columns, shape)
    total = np.sqrt(copies_of(sizes))[layout.rows, None] * np.eye(1, qubits + 1)
    for size, row, column in zip(sizes, left, right, strict=True):
        factor = _overlaps(size)[row, column]
        total = np.sum([factor[:, [o]] * np.roll(total, o, 1) for o in range(size + 1)], axis=0)
    ones = _ones(sizes)[:, None]
    classes = weight_class(qubits, ones[layout.rows], ones[layout.columns], np.arange(qubits + 1))
    entry, shared = np.nonzero(total)
    places = entry, classes[entry, shared]
    return sparse.csr_array((total[entry, shared], places), shape=(count, (qubits + 1) ** 3))


@lru_cache(maxsize=16)
def _overlaps(qubits: int) -> Array:
    """The table [a, b, o] of Σ vₐ[x]·v_b[y], over the strings x and y that share o ones.

    The v are the vectors of the spin basis (Schrijver, 2005).

    As a polynomial in z, each singlet gives z − 1, and the Dicke states count their strings.
    """
    basis = spin_basis(qubits)
    table = np.zeros((len(basis.ones), len(basis.ones), qubits + 1))
    for k in range(qubits // 2 + 1):
        free, places = qubits - 2 * k, np.flatnonzero(basis.singlets == k)
        singlets = [(-1) ** (k - o) * math.comb(k, o) for o in range(k + 1)]
        for i, j in product(range(free + 1), repeat=2):
            ways = [math.comb(i, o) * math.comb(free - i, j - o) for o in range(j + 1)]
            scale = math.sqrt(math.comb(free, i) / math.comb(free, j))
            table[places[i], places[j], : k + j + 1] = scale * np.convolve(singlets, ways)
    return frozen(table)
