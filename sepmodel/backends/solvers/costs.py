"""Rough time and memory of the solvers, from sizes alone.

The times are in seconds of a typical core. They order the work and never come from a clock, so
that the same input takes the same route on every machine.
"""

from collections import Counter

from sepmodel.backends.solvers.admm import MEMORY
from sepmodel.backends.solvers.congruence import is_sparse
from sepmodel.backends.solvers.newton import SQUARE_ROOT_ENTRIES
from sepmodel.backends.solvers.product_fit import CG_ITERATIONS, DIRECT_ORDER
from sepmodel.model.cones.size import Size, real_dimension


def splitting_seconds(size: Size) -> float:
    """One iteration of ADMM or of a first-order method."""
    stacks = Counter(size.blocks)
    eigen = sum(n * (8e-8 * order**2 + 4e-10 * order**3) for order, n in stacks.items())
    return 1.2e-4 + 2.5e-5 * len(stacks) + eigen * (1 + size.is_complex) + 5e-8 * size.entries


def interior_point_seconds(size: Size) -> float:
    """One iteration of the interior-point method."""
    order, widths = _newton_shape(size)
    assembly = 8e-9 * sum(
        width * block**2 for width, block in zip(widths, size.blocks, strict=True)
    )
    filled = sum(width**2 for width in widths)
    factorisation = 1e-6 * filled if is_sparse(order, filled) else 1.5e-11 * order**3
    return 12 * splitting_seconds(size) + assembly + factorisation


def splitting_bytes(size: Size) -> int:
    return size.memory + 8 * (2 * MEMORY + 16) * size.entries


def first_order_bytes(size: Size) -> int:
    return size.memory + 8 * 24 * size.entries


def interior_point_bytes(size: Size) -> int:
    order, widths = _newton_shape(size)
    filled = sum(width**2 for width in widths)
    matrix = 200 * filled if is_sparse(order, filled) else 18 * order**2
    columns = min(size.entries * size.equations, SQUARE_ROOT_ENTRIES) if size.map_count == 1 else 0
    return 4 * size.memory + matrix + 24 * order * size.equations + 40 * columns


def shortcut_seconds(order: int) -> float:
    """The filter and the proofs that need no iteration: a few dozen dense products."""
    return 1e-8 * order**3


def fit_seconds(order: int, terms: int) -> float:
    """One step of the product fit, for a state of this order."""
    if order <= DIRECT_ORDER:
        return 4e-4 + 4e-8 * order**4 + 2e-11 * order**6
    return CG_ITERATIONS * (2e-4 + 1e-9 * terms * order**2)


def fit_bytes(order: int, terms: int) -> int:
    return 80 * order**4 if order <= DIRECT_ORDER else 200 * order * (terms + order)


def _newton_shape(size: Size) -> tuple[int, list[int]]:
    """The order of the Newton matrix, and at most how many of its rows each block touches."""
    order = size.equations if size.map_count == 1 else size.unknowns
    return order, [min(order, real_dimension(n, size.is_complex)) for n in size.blocks]
