"""Assemble the matrix of u ↦ B†(G (Bu) G), for a sparse map B and block-diagonal G ≻ 0.

This is the Newton matrix of an interior-point method. Each column of B has few entries, so
G (Bu) G is a short sum of outer products of rows of G, and no Kronecker product is formed.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, pack, unpack
from sepmodel.support.threads import side_by_side

CHUNK_ENTRIES = 60_000
"""About how many numbers are worked on at a time, so as to stay in the processor's cache."""
BATCHES = 8
SPARSITY = 30
SPARSE_ORDER = 250


def is_sparse(order: int, filled: int) -> bool:
    """Whether a sparse factorisation beats a dense one, for about ``filled`` nonzeros."""
    return order > SPARSE_ORDER and SPARSITY * filled < order**2


class Congruence:
    """Assembles the matrix of u ↦ B†(G (Bu) G) for one sparse B, the ``matrix``, and any G.

    The index work is done once, for all iterations.
    """

    def __init__(self, matrix: sparse.csr_array, blocks: Blocks) -> None:
        self.order = int(matrix.shape[1])
        entry = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        self._stacks = []
        for span, (count, order) in zip(blocks.slices, blocks.stacks, strict=True):
            nonzeros = slice(matrix.indptr[span.start], matrix.indptr[span.stop])
            triplets = entry[nonzeros] - span.start, matrix.indices[nonzeros], matrix.data[nonzeros]
            self._stacks.append(_Stack(*triplets, count, order, self.order, blocks.is_complex))
        filled = sum(stack.columns.size * stack.width for stack in self._stacks)
        self.is_sparse = is_sparse(self.order, filled)

    def assemble(self, scalings: list[Array]) -> Array | sparse.csc_array:
        """Return the matrix for the given stacks of G, in sparse form if ``is_sparse``."""
        pairs, shape = zip(self._stacks, scalings, strict=True), (self.order, self.order)
        if self.is_sparse:
            pieces = [piece for stack, scaling in pairs for piece in stack.pieces(scaling)]
            places, values = map(np.concatenate, zip(*pieces, strict=True))
            return sparse.csc_array((values, np.divmod(places, self.order)), shape=shape)
        result = np.zeros(shape)
        for stack, scaling in pairs:
            stack.add_to(result, scaling)
        return result


class _Stack:
    """The entries of B in one stack, arranged as [block, column that touches it, entry]."""

    def __init__(
        self,
        entry: Array,
        column: Array,
        value: Array,
        count: int,
        order: int,
        total: int,
        is_complex: bool,
    ) -> None:
        block, inside = np.divmod(entry, order**2)
        i, j = np.divmod(inside, order)
        keys, pair, repeats = np.unique(
            block * total + column, return_inverse=True, return_counts=True
        )
        pair_block, pair_column = np.divmod(keys, total)
        widths = np.bincount(pair_block, minlength=count)
        pair_slot = np.arange(len(keys)) - (np.cumsum(widths) - widths)[pair_block]
        depth = np.empty_like(pair)
        depth[np.argsort(pair, kind="stable")] = np.arange(len(pair)) - np.repeat(
            np.cumsum(repeats) - repeats, repeats
        )

        self.width, self._total = int(widths.max()), total
        self._is_full = len(keys) == count * total
        self.columns = np.zeros((count, self.width), np.int64)
        self.columns[pair_block, pair_slot] = pair_column
        shape, where = (count, self.width, repeats.max()), (block, pair_slot[pair], depth)
        self._left, self._right = np.zeros((2, *shape), np.int64)
        self._values = np.zeros((*shape, 1))
        self._left[where], self._right[where] = block * order + i, block * order + j
        self._values[where] = value[:, None]
        self._depths = np.count_nonzero(self._values[..., 0], axis=2).max(axis=0)

        # In real arithmetic G (Bu) G is symmetric, so its upper triangle is enough.
        weight = value if is_complex else value * (1 + np.sign(j - i))
        used = weight != 0
        self._adjoint = sparse.csr_array(
            (weight[used], ((block * self.width + pair_slot[pair])[used], entry[used])),
            shape=(count * self.width, count * order**2),
        )
        step = max(8, CHUNK_ENTRIES // (count * order**2))
        self._chunks = [slice(start, start + step) for start in range(0, self.width, step)]

    def pieces(self, scaling: Array) -> Iterator[tuple[Array, Array]]:
        """Yield this stack's terms in chunks: (places in the flattened matrix, values to add)."""
        for chunk in self._chunks:
            places = self.columns[:, :, None] * self._total + self.columns[:, None, chunk]
            yield places.ravel(), self._columns(scaling, chunk).ravel()

    def add_to(self, result: Array, scaling: Array) -> None:
        """Add this stack's terms to the dense ``result``, for the blocks ``scaling`` of G."""
        if self._is_full:

            def add(chunks: list[slice]) -> None:
                for chunk in chunks:
                    result[chunk] += self._columns(scaling, chunk).sum(axis=0).T

            batches = [self._chunks[start::BATCHES] for start in range(BATCHES)]
            side_by_side(add, batches, [3e-4 * len(batch) for batch in batches])
        else:
            for places, values in self.pieces(scaling):
                np.add.at(result.ravel(), places, values)

    def _columns(self, scaling: Array, chunk: slice) -> Array:
        """Return a chunk of the columns of each block's own matrix, as [block, row, column]."""
        used = slice(None), chunk, slice(depth := self._depths[chunk].max())
        is_crowded = depth > 2 * scaling.shape[-1]
        images = (self._by_products if is_crowded else self._by_rows)(scaling, used)
        count, width = images.shape[:2]
        by_entry = images.reshape(count, width, -1).mT.reshape(-1, width)
        return np.reshape(self._adjoint @ by_entry, (count, self.width, width))

    def _by_rows(self, scaling: Array, used: tuple[slice, ...]) -> Array:
        """Return the packed G (Bu) G for the ``used`` columns of B, by outer products of rows."""
        rows = scaling.reshape(-1, scaling.shape[-1])
        left, right = rows[self._left[used]] * self._values[used], rows[self._right[used]]
        if scaling.dtype.kind == "c":
            # With G = P + iQ, the packed R goes to PRP − QRQ + PRᵀQ + QRᵀP.
            left, right = (
                np.concatenate([left.real, left.imag, right.real, -right.imag], axis=2),
                np.concatenate([right.real, right.imag, left.imag, left.real], axis=2),
            )
        return np.asarray(left.mT @ right)

    def _by_products(self, scaling: Array, used: tuple[slice, ...]) -> Array:
        """Return the packed G (Bu) G for the ``used`` columns of B, by dense matrix products.

        An unknown that stands for a whole orbit has so many entries that it is best dense.
        """
        order, values = scaling.shape[-1], self._values[used][..., 0]
        dense, where = np.zeros((*values.shape[:2], order, order)), np.nonzero(values)
        rows, columns = (side[used][where] % order for side in (self._left, self._right))
        dense[where[0], where[1], rows, columns] = values[where]
        matrices = unpack(dense) if scaling.dtype.kind == "c" else dense
        return pack(scaling[:, None] @ matrices @ scaling[:, None])
