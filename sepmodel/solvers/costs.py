"""Rough time and memory of the solvers, from sizes alone.

The times are in seconds of a typical core. They order the work and never come from a clock, so
that the same input takes the same route on every machine.
"""

from collections import Counter

import numpy as np

from sepmodel.model.cones.size import Size, real_dimension
from sepmodel.model.product_states import Ansatz
from sepmodel.solvers.admm import MEMORY
from sepmodel.solvers.congruence import is_sparse
from sepmodel.solvers.newton import SQUARE_ROOT_ENTRIES
from sepmodel.solvers.product_fit import CG_ITERATIONS, DIRECT_ORDER


def building_seconds(size: Size) -> float:
    """Estimate the time to build a program's sparse maps and to set ADMM up."""
    summands = max(1, len(size.summands))
    return 2e-3 + 2e-7 * size.nonzeros + 3e-4 * size.map_count + 1.5e-3 * summands


def splitting_seconds(size: Size) -> float:
    """Estimate the time of one iteration of a first-order method that decomposes every block."""
    stacks = Counter(size.blocks)
    eigen = sum(n * (8e-8 * order**2 + 4e-10 * order**3) for order, n in stacks.items())
    return 1.2e-4 + 2.5e-5 * len(stacks) + eigen * (1 + size.is_complex) + 5e-8 * size.entries


def admm_seconds(size: Size) -> float:
    """Estimate the time of one ADMM iteration, which mostly linearises large decompositions."""
    return 1e-4 + splitting_seconds(size) / 2


def interior_point_seconds(size: Size) -> float:
    """Estimate the time of one iteration of the interior-point method."""
    seconds = 12 * splitting_seconds(size)
    for summand in size.summands or [size]:
        order, widths = _newton_shape(summand, size.equations)
        # With few unknowns for its entries, each is spread over many of them.
        spread = summand.entries / (summand.map_count * summand.unknowns)
        each = 8e-9 + 6e-11 * min(spread, max(summand.blocks))
        seconds += each * sum(w * block**2 for w, block in zip(widths, summand.blocks, strict=True))
        filled = sum(width**2 for width in widths)
        seconds += 1e-6 * filled if is_sparse(order, filled) else 1.5e-11 * order**3
    if size.summands:
        # Here the Schur complements are no longer small beside the blocks of H.
        seconds += 3e-11 * size.equations**2 * (size.unknowns + size.equations)
    return seconds


def splitting_bytes(size: Size) -> int:
    """Estimate the memory that ADMM needs, with the program and Anderson's history."""
    return size.memory + 8 * (2 * MEMORY + 16) * size.entries


def first_order_bytes(size: Size) -> int:
    """Estimate the memory that a least-squares method (FW, PG or FPG) needs, with the program."""
    return size.memory + 8 * 24 * size.entries


def interior_point_bytes(size: Size) -> int:
    """Estimate the memory that the interior-point method needs, with the program."""
    total = 4 * size.memory + 24 * size.equations**2 * len(size.summands)
    for summand in size.summands or [size]:
        order, widths = _newton_shape(summand, size.equations)
        filled = sum(width**2 for width in widths)
        total += 200 * filled if is_sparse(order, filled) else 18 * order**2
        total += 24 * order * size.equations
    if size.map_count == max(1, len(size.summands)):
        total += 40 * min(size.entries * size.equations, SQUARE_ROOT_ENTRIES)
    return total


def shortcut_seconds(order: int) -> float:
    """Estimate the time of the local filter and of the proofs that need no iteration.

    They take a few dozen dense products of matrices of this order.
    """
    return 1e-8 * order**3


def spectrum_seconds(order: int) -> float:
    """Estimate the time of one eigendecomposition of a Hermitian matrix of this order."""
    return 5e-5 + 1e-9 * order**3


def likelihood_seconds(order: int, rows: int) -> float:
    """Estimate the time of one evaluation of the likelihood of counts, with its gradient."""
    return spectrum_seconds(order) + 3e-7 * rows


def likelihood_bytes(order: int, rows: int) -> int:
    """Estimate the memory needed to fit a state of this order to so many rows of counts.

    L-BFGS keeps two dozen complex matrices, and a check about as many.
    """
    return 16 * 40 * order**2 + 600 * rows


def bets_check_seconds(order: int, rows: int, settings: int, bets: int) -> float:
    """Estimate the time that the verifier takes to check bets on counts.

    It adds up each setting's effects one at a time.
    """
    return 4e-5 * rows + 3e-8 * settings * order**2 + (1 + 4 * bets) * spectrum_seconds(order)


def descent_seconds(ansatz: Ansatz, terms: int) -> float:
    """Estimate the time to apply the Jacobian of a sum of products once, and its adjoint once."""
    return 1.5e-4 + 1e-9 * terms * ansatz.order * (ansatz.order + ansatz.groups * ansatz.width)


def seesaw_seconds(ansatz: Ansatz, starts: int) -> float:
    """Estimate the time of one see-saw round on every partition: an eigenvector for each group."""
    sizes = np.diff(ansatz.edges)
    each = 2e-7 * sizes**2 + 3e-10 * sizes * ansatz.order * (ansatz.order + 2 * ansatz.width)
    return float(np.sum(1.5e-4 + starts * each))


def columns_seconds(equations: int, charts: list[Ansatz]) -> float:
    """Estimate the time of one round of column generation.

    A round solves its small program, and runs a see-saw on each chart.
    """
    sweeps = sum(2e-3 + 4 * seesaw_seconds(own, 24) for own in charts)
    return 0.01 + 2e-4 * equations + 1.5e-5 * equations**2 + sweeps


def fit_seconds(ansatz: Ansatz, terms: int, averaged_equations: int | None = None) -> float:
    """Estimate the time of one step of the product fit.

    With conjugate gradients that is the most it can take. ``averaged_equations`` is the number of
    equations that are left, if the fit is averaged over phases.
    """
    if averaged_equations:
        return 1e-3 + averaged_equations * terms * ansatz.width * (
            6e-8 + 7e-11 * averaged_equations
        )
    if ansatz.order <= DIRECT_ORDER:
        return 4e-4 + 4e-8 * ansatz.order**4 + 2e-11 * ansatz.order**6
    return CG_ITERATIONS * descent_seconds(ansatz, terms)


def fit_bytes(ansatz: Ansatz, terms: int, averaged_equations: int | None = None) -> int:
    """Estimate the memory that the product fit needs for this many terms."""
    order = ansatz.order
    base = 100 * order * (ansatz.groups * (terms + len(ansatz.partitions) * ansatz.width) + order)
    if averaged_equations:
        return base + 64 * (averaged_equations + order) * terms * ansatz.width
    return base + 80 * order**4 if order <= DIRECT_ORDER else base


def _newton_shape(summand: Size, equations: int) -> tuple[int, list[int]]:
    """Return the order of a summand's Newton matrix, and the most rows that each block touches."""
    order = equations if summand.map_count == 1 else summand.unknowns
    return order, [min(order, real_dimension(n, summand.is_complex)) for n in summand.blocks]
