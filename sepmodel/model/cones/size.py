"""The size of a conic program, counted without building it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepmodel.model.cones.compact import invariant_layout, sector_labels
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.occupations import symmetric_dimension
from sepmodel.model.cones.sectors import Symmetry, basis_charges
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System
from sepmodel.support.memory import format_bytes

COUNTABLE_EQUATIONS = 100_000
"""The most equations for which orbits are counted. Beyond them a size is an upper bound."""
BYTES_PER_NONZERO = 160
"""The peak memory per nonzero, while maps and adjoints are built and a candidate is checked."""


@dataclass(frozen=True)
class Size:
    """The size of a semidefinite program.

    Attributes:
        blocks, entries: The order of each positive semidefinite block, and their entries in all.
        unknowns, equations: Real ones. The objective's value is not counted.
        nonzeros: In 𝒜, the partial transposes and, for a naive cone, the symmetry equations.
        is_complex: Whether the blocks are.
        map_count: The number of positivity conditions, before symmetry splits them into blocks.
        summands: The size of each summand, where there are several.
        memory: Bytes needed to build the program and check bounds. A solver needs more.

    Example:
        >>> import sepmodel as sm
        >>> size = sm.Problem(sm.states.tiles(), sm.PST(2)).size
        >>> size.blocks, size.unknowns, size.equations
        ((18, 18), 171, 45)
    """

    blocks: tuple[int, ...]
    unknowns: int
    equations: int
    nonzeros: int
    is_complex: bool
    map_count: int
    summands: tuple["Size", ...] = ()

    @property
    def memory(self) -> int:
        return BYTES_PER_NONZERO * self.nonzeros

    @property
    def entries(self) -> int:
        return sum(order**2 for order in self.blocks)

    def describe_blocks(self) -> str:
        """The blocks' orders as text, or for more than five, their number and the largest."""
        if len(self.blocks) <= 5:
            return ", ".join(map(str, self.blocks))
        return f"{len(self.blocks)} up to {max(self.blocks)}"

    def __str__(self) -> str:
        return (
            f"{'complex' if self.is_complex else 'real'} PSD blocks: {self.describe_blocks()}; "
            f"{self.unknowns:,} unknowns, {self.equations:,} equations, "
            f"{self.nonzeros:,} nonzeros, about {format_bytes(self.memory)}"
        )


def compact_size(spec: ExtensionSpec, symmetry: Symmetry) -> Size:
    """Count the size of a compact extension with this symmetry, without building its maps."""
    if symmetry.lattice is None:
        per_map, state_sectors = [[order] for order in spec.orders], [math.prod(spec.dims)]
    else:
        per_map = [np.bincount(sector_labels(spec, j, symmetry)).tolist() for j in spec.transposes]
        state_sectors = np.bincount(symmetry.labels(basis_charges(spec.state_dims))).tolist()
    blocks = tuple(order for orders in per_map for order in orders)
    equations = _dimension(state_sectors, symmetry.is_complex)
    traced = math.prod(symmetric_dimension(d, k - 1) for d, k in spec.copies)
    nonzeros = equations * traced + sum(order**2 for order in blocks)
    unknowns = _dimension(per_map[0], symmetry.is_complex)
    if spec.stabilizer and equations <= COUNTABLE_EQUATIONS:
        unknowns = len(invariant_layout(spec, symmetry).identity)
    return Size(blocks, unknowns, equations, nonzeros, symmetry.is_complex, len(per_map))


def naive_size(spec: ExtensionSpec, is_complex: bool) -> Size:
    """Count the size of a naive extension, its symmetry equations included."""
    order, count = math.prod(d**k for d, k in spec.copies), len(spec.transposes)
    unknowns = real_dimension(order, is_complex)
    ties = unknowns - real_dimension(spec.order(spec.transposes[0]), is_complex)
    marginals = real_dimension(math.prod(spec.dims), is_complex)
    nonzeros = marginals * (order // math.prod(spec.dims)) + count * order**2 + 2 * ties
    return Size((order,) * count, unknowns, marginals + ties, nonzeros, is_complex, count)


def total_size(parts: Sequence[Size], equations: int) -> Size:
    """The size of a program whose summands have these sizes and share so many equations."""
    summands = tuple(summand for part in parts for summand in part.summands or [part])
    return Size(
        tuple(order for summand in summands for order in summand.blocks),
        sum(summand.unknowns for summand in summands),
        equations,
        sum(summand.nonzeros for summand in summands),
        summands[0].is_complex,
        sum(summand.map_count for summand in summands),
        summands if len(summands) > 1 else (),
    )


def summand_size(summand: Summand) -> Size:
    return Size(
        tuple(order for count, order in summand.blocks.stacks for _ in range(count)),
        summand.unknowns,
        summand.rows.shape[0],
        summand.rows.nnz + summand.maps.nnz,
        summand.blocks.is_complex,
        summand.map_count,
    )


def size_of(system: System) -> Size:
    """The size of what is already built, with any symmetry equations solved."""
    pieces = (piece.summand for summand in system.summands for piece in summand.pieces)
    return total_size(list(map(summand_size, pieces)), system.rows.shape[0])


def real_dimension(order: int, is_complex: bool) -> int:
    """The real dimension of the Hermitian, or the real symmetric, matrices of this order."""
    return order * order if is_complex else order * (order + 1) // 2


def _dimension(orders: Sequence[int], is_complex: bool) -> int:
    """The real dimension of the block-diagonal matrices whose blocks have these orders."""
    return sum(real_dimension(order, is_complex) for order in orders)
