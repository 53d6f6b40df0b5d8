"""Where the entries of a block-diagonal matrix sit, and its independent real coordinates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, frozen, pack, unpack
from sepmodel.linalg.sparse import component_labels, from_rows, read_only


class Layout:
    """The layout of the Hermitian matrices that are zero except between indices of one label.

    Its *coordinates* are orthonormal: every packed entry of a complex matrix, or the upper
    triangle of a real one with the off-diagonal entries scaled by √2.
    """

    def __init__(self, labels: Array, is_complex: bool) -> None:
        block_order = np.bincount(labels)[labels]
        by_block = np.lexsort((labels, block_order))
        orders, starts = np.unique(block_order[by_block], return_index=True)
        self.labels, self.order = labels, len(labels)
        self.members: list[Array] = [
            indices.reshape(-1, order)
            for indices, order in zip(np.split(by_block, starts[1:]), orders, strict=True)
        ]
        self.blocks = Blocks(tuple((len(m), m.shape[1]) for m in self.members), is_complex)

        widths = block_order[by_block]
        self._row_start = np.empty_like(by_block)
        self._row_start[by_block] = np.cumsum(widths) - widths
        self._place_in_block = np.empty_like(by_block)
        for members in self.members:
            self._place_in_block[members] = np.arange(members.shape[1])

        self.rows: Array = np.repeat(by_block, widths)
        self.columns: Array = np.concatenate(
            [np.tile(members, members.shape[1]).ravel() for members in self.members]
        )

    @cached_property
    def independent(self) -> tuple[Array, Array, Array]:
        """The arrays (row, column, scale): each coordinate is ``scale`` times that packed entry."""
        rows, columns = self.rows[self._is_independent], self.columns[self._is_independent]
        return rows, columns, 1 / self.coordinate_of(rows, columns)[1]

    @property
    def dimension(self) -> int:
        """The number of coordinates, before any averaging over permutations."""
        return len(self.independent[0])

    def coordinate_of(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Find (index, weight) such that each packed entry is ``weight`` times that coordinate."""
        if self.blocks.is_complex:
            return self._row_start[rows] + self._place_in_block[columns], np.ones(rows.shape)
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        index = self._coordinate_of_entry[self._row_start[low] + self._place_in_block[high]]
        return index, np.where(low == high, 1.0, 0.5**0.5)

    def orbits_of_entries(self, moves: Array) -> Array:
        """Label each entry of the flat vector by its orbit under these moves of the indices."""
        images = self._row_start[moves[:, self.rows]] + self._place_in_block[moves[:, self.columns]]
        entries = np.arange(len(self.rows))
        return component_labels(len(entries), np.tile(entries, len(moves)), images.ravel())

    def entries(self) -> sparse.csr_array:
        """The isometry from coordinates to the flat vector of ``blocks``."""
        return from_rows(*self.coordinate_of(self.rows, self.columns), self.dimension)

    def coordinates(self, matrix: Array) -> Array:
        """The coordinates of the part of a Hermitian matrix that this layout can hold."""
        rows, columns, scale = self.independent
        packed = pack(matrix) if self.blocks.is_complex else matrix.real
        coordinates: Array = scale * packed[rows, columns]
        return coordinates

    def ket_coordinates(self, kets: Array) -> Array:
        """The coordinates of the projector of each row of ``kets``."""
        rows, columns, scale = self.independent
        entries = kets[:, rows] * kets[:, columns].conj()
        return np.asarray(scale * (pack(entries) if self.blocks.is_complex else entries.real))

    def matrix(self, coordinates: Array) -> Array:
        """The Hermitian matrix that has these coordinates."""
        rows, columns, scale = self.independent
        packed = np.zeros((self.order, self.order))
        packed[rows, columns] = coordinates / scale
        if self.blocks.is_complex:
            return unpack(packed)
        packed[columns, rows] = packed[rows, columns]
        return packed

    @cached_property
    def _is_independent(self) -> Array:
        """The mask of the entries that are coordinates: all, or if real the upper triangle."""
        mask: Array = (self.rows <= self.columns) | self.blocks.is_complex
        return mask

    @cached_property
    def _coordinate_of_entry(self) -> Array:
        """For each independent entry of the flat vector, the index of its coordinate."""
        return np.asarray(np.cumsum(self._is_independent) - 1)


class StateLayout(Layout):
    """A layout of operators that some permutations of the basis also fix.

    It has one coordinate for each orbit of a plain layout's coordinates.
    """

    def __init__(self, labels: Array, is_complex: bool, permutations: Sequence[Array] = ()) -> None:
        super().__init__(labels, is_complex)
        self._averaging: sparse.csr_array | None = None
        if permutations:
            rows, columns, _ = self.independent
            moved = np.concatenate(
                [self.coordinate_of(p[rows], p[columns])[0] for p in permutations]
            )
            plain = np.arange(self.dimension)
            leaders = component_labels(len(plain), np.tile(plain, len(permutations)), moved)
            _, orbit, sizes = np.unique(leaders, return_inverse=True, return_counts=True)
            self._averaging = read_only(sparse.csr_array((sizes[orbit] ** -0.5, (orbit, plain))))

    @cached_property
    def identity(self) -> Array:
        """The coordinates of I."""
        return frozen(self.coordinates(np.eye(self.order)))

    def folded(self, matrix: Array) -> Array:
        """Write an operator on this layout's own indices, with the same trace and fidelities.

        Only a spin layout has to change it.
        """
        return matrix

    def averaged(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Compose a map onto a plain layout's coordinates with the mean over the permutations."""
        return rows if self._averaging is None else read_only(self._averaging @ rows)

    def coordinates(self, matrix: Array) -> Array:
        """The coordinates of the part of a Hermitian matrix that has the symmetry."""
        plain = super().coordinates(matrix)
        return plain if self._averaging is None else np.asarray(self._averaging @ plain)

    def matrix(self, coordinates: Array) -> Array:
        averaging = self._averaging
        return super().matrix(coordinates if averaging is None else coordinates @ averaging)
