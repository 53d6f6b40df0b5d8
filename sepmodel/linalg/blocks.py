"""Block-diagonal Hermitian matrices, stored as one flat real vector."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen, pack, unpack


@dataclass(frozen=True)
class Blocks:
    """The shape of a block-diagonal matrix.

    Blocks of equal order form one *stack*, which NumPy treats in a single call. The flat vector
    holds the packed entries, stack by stack and row by row.
    """

    stacks: tuple[tuple[int, int], ...]
    """The number of blocks and their order, for each stack."""
    is_complex: bool

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """The range of each stack in the flat vector."""
        ends = np.cumsum([count * order**2 for count, order in self.stacks]).tolist()
        return tuple(map(slice, [0, *ends], ends))

    @property
    def entries(self) -> int:
        """The length of the flat vector."""
        return int(self.slices[-1].stop)

    @property
    def order(self) -> int:
        """The order of the whole matrix: the sum of the orders of all blocks."""
        return sum(count * order for count, order in self.stacks)

    @property
    def largest(self) -> int:
        """The order of the largest block."""
        return max(order for _, order in self.stacks)

    @cached_property
    def identity(self) -> Array:
        """The identity matrix, as a read-only flat vector."""
        stacks = (np.tile(np.eye(order), (count, 1, 1)) for count, order in self.stacks)
        return frozen(self.join(stacks))

    def per_entry(self, per_block: Array) -> Array:
        """A flat vector in which each entry has the value of its block."""
        counts, orders = np.array(self.stacks).T
        return np.repeat(per_block, np.repeat(orders**2, counts))

    def selected(self, is_chosen: Array) -> "Blocks":
        """The shape that is left if only these blocks are kept."""
        ends = np.cumsum([count for count, _ in self.stacks])
        kept = zip(np.split(is_chosen, ends[:-1]), self.stacks, strict=True)
        stacks = tuple((int(own.sum()), order) for own, (_, order) in kept if own.any())
        return Blocks(stacks, self.is_complex)

    def views(self, flat: Array) -> list[Array]:
        """The stacks of packed blocks, sharing memory with ``flat``."""
        return [
            flat[..., span].reshape(*flat.shape[:-1], count, order, order)
            for span, (count, order) in zip(self.slices, self.stacks, strict=True)
        ]

    def split(self, flat: Array) -> list[Array]:
        """Unpack a flat vector into its stacks of Hermitian blocks. Real ones share its memory."""
        views = self.views(flat)
        return [unpack(view) for view in views] if self.is_complex else views

    def join(self, stacks: Iterable[Array]) -> Array:
        """Pack stacks of Hermitian blocks into one flat vector: the inverse of ``split``."""
        return np.concatenate([pack(stack).ravel() for stack in stacks])

    def symmetrised(self, flat: Array) -> Array:
        """The flat vector with each real block replaced by its symmetric part.

        Complex blocks are left alone: any real vector packs Hermitian blocks, but not every one
        packs symmetric blocks.
        """
        if self.is_complex:
            return flat
        return self.join((view + view.mT) / 2 for view in self.views(flat))

    def least_eigenvalues(self, flat: Array) -> Array:
        """The least eigenvalue of each block of the flat vector."""
        return np.concatenate([np.linalg.eigvalsh(stack)[:, 0] for stack in self.split(flat)])


def merge_blocks(parts: Sequence[Blocks]) -> tuple[Blocks, list[list[tuple[int, slice]]]]:
    """Merge several shapes into one that has a single stack for each order.

    Returns that shape, and for each stack of each part the (stack, range of blocks in it) where it
    went.
    """
    orders = sorted({order for part in parts for _, order in part.stacks})
    filled = dict.fromkeys(orders, 0)
    ranges: list[list[tuple[int, slice]]] = []
    for part in parts:
        ranges.append([])
        for count, order in part.stacks:
            ranges[-1].append((orders.index(order), slice(filled[order], filled[order] + count)))
            filled[order] += count
    return Blocks(tuple((n, order) for order, n in filled.items()), parts[0].is_complex), ranges
