"""The size of a conic program, counted without building it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Dims
from sepmodel.model.cones.compact import sector_labels
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.occupations import symmetric_dimension
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.support.memory import format_bytes

BYTES_PER_NONZERO = 160
"""The peak, while the maps and their adjoints are built and a candidate is checked."""


@dataclass(frozen=True)
class Size:
    """The size of min μ such that 𝒜x − μI = ρ and Lx ⪰ 0."""

    blocks: tuple[int, ...]
    """The order of each positive semidefinite block."""
    unknowns: int
    """Real unknowns in the extension."""
    equations: int
    nonzeros: int
    """In 𝒜, the maps Lⱼ and, for a naive cone, the symmetry equations."""
    is_complex: bool
    map_count: int

    @property
    def memory(self) -> int:
        """Bytes needed to build the program and check bounds. A solver needs more."""
        return BYTES_PER_NONZERO * self.nonzeros

    @property
    def entries(self) -> int:
        return sum(order**2 for order in self.blocks)

    def describe_blocks(self) -> str:
        if len(self.blocks) <= 5:
            return ", ".join(map(str, self.blocks))
        return f"{len(self.blocks)} up to {max(self.blocks)}"

    def __str__(self) -> str:
        return (
            f"{'complex' if self.is_complex else 'real'} PSD blocks: {self.describe_blocks()}; "
            f"{self.unknowns:,} unknowns, {self.equations:,} equations, "
            f"{self.nonzeros:,} nonzeros, about {format_bytes(self.memory)}"
        )


def compact_orders(dims: Dims, level: int, transposed: Sequence[int]) -> list[int]:
    d_a, d = dims
    return [d_a * symmetric_dimension(d, j) * symmetric_dimension(d, level - j) for j in transposed]


def compact_size(dims: Dims, level: int, transposed: Sequence[int], symmetry: Symmetry) -> Size:
    def sectors(k: int, j: int) -> list[int]:
        if symmetry.lattice is None:
            return compact_orders(dims, k, [j])
        return list(np.bincount(sector_labels(dims, k, j, symmetry)).tolist())

    per_map = [sectors(level, j) for j in transposed]
    blocks = tuple(order for orders in per_map for order in orders)
    equations = _dimension(sectors(1, 0), symmetry.is_complex)
    nonzeros = equations * symmetric_dimension(dims[1], level - 1) + sum(b * b for b in blocks)
    unknowns = _dimension(per_map[0], symmetry.is_complex)
    return Size(blocks, unknowns, equations, nonzeros, symmetry.is_complex, len(transposed))


def naive_size(dims: Dims, level: int, transposed: Sequence[int], is_complex: bool) -> Size:
    d_a, d = dims
    order, count = d_a * d**level, len(transposed)
    unknowns = real_dimension(order, is_complex)
    ties = unknowns - _dimension(compact_orders(dims, level, [0]), is_complex)
    marginals = real_dimension(d_a * d, is_complex)
    nonzeros = marginals * d ** (level - 1) + count * order**2 + 2 * ties
    return Size((order,) * count, unknowns, marginals + ties, nonzeros, is_complex, count)


def size_of(cone: ConeData) -> Size:
    """The size of a cone that is already built, with any symmetry equations solved."""
    orders = Counter({order: count for count, order in cone.blocks.stacks})
    return Size(
        tuple(orders.elements()),
        cone.unknowns,
        cone.marginal.shape[0],
        cone.marginal.nnz + cone.maps.nnz,
        cone.blocks.is_complex,
        cone.map_count,
    )


def real_dimension(order: int, is_complex: bool) -> int:
    """Of the Hermitian, or the real symmetric, matrices of this order."""
    return order * order if is_complex else order * (order + 1) // 2


def _dimension(orders: Sequence[int], is_complex: bool) -> int:
    return sum(real_dimension(order, is_complex) for order in orders)
