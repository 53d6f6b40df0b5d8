"""The Newton system of the interior-point method, factored once per iteration.

With H = L†(G · G)L for the current scaling G, the unknowns Δz, Δw and Δμ solve

    H Δz + A†Δw = g,    AΔz − Δμ·n = −r,    n·Δw = 0.

H has one diagonal block for each piece of a summand, and their Schur complements A H⁻¹ A† add up.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, null_space
from scipy.sparse.linalg import splu

from sepmodel.linalg.factorisations import cholesky, solve_transposed, upper_inverse
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, pack
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System
from sepmodel.solvers.congruence import Congruence
from sepmodel.support.threads import side_by_side

Solver = Callable[[Array], Array]
Selection = list[tuple["Scaling", Array]]
"""One piece's blocks: for each of its stacks, the scaling and the places of the blocks in it."""

RIDGES = (1e-15, 1e-13, 1e-11)
"""Relative additions to the diagonal. Near a degenerate optimum H is singular in floating point."""
SQUARE_ROOT_GAP = 1e-6
"""The gap below which the Schur complement is factored by way of a square root. Forming a
degenerate one would round its small eigenvalues away."""
SQUARE_ROOT_ENTRIES = 10**7


class Scaling:
    """The scaling Q of Nesterov and Todd, 1997, for one stack of slacks S and their duals Z.

    It makes Q S Q† = Q⁻† Z Q⁻¹ = Λ diagonal.
    """

    def __init__(self, slack: Array, dual: Array) -> None:
        self._root = np.linalg.cholesky(slack)
        half = dagger(self._root) @ dual
        squares, self._rotation = np.linalg.eigh(half @ self._root)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("the dual iterate has left the cone")
        self._values = np.sqrt(squares)
        down, across = self._values[:, :, None], self._values[:, None, :]
        self._forward = (dagger(self._rotation) @ half) * down**-1.5
        self._backward = dagger(self._forward)
        self._mean = (down + across) / 2
        self._whitening = (down * across) ** -0.5
        self.identity = np.eye(slack.shape[-1])
        self.point = down * self.identity
        """The diagonal matrix Λ, which is both S and Z in the scaled frame."""

    @cached_property
    def weight(self) -> Array:
        """G = Q†Q, which takes S to Z = G S G."""
        return np.asarray(self._backward @ self._forward)

    @cached_property
    def inverse(self) -> Array:
        """The inverse Q⁻¹ of the scaling."""
        return np.asarray(self._root @ self._rotation / np.sqrt(self._values)[:, None, :])

    def scale_slack(self, stack: Array) -> Array:
        """Take a stack X of slacks into the scaled frame: Q X Q†."""
        # The rounding error is large here, and packing would misread its anti-Hermitian part.
        return hermitian_part(self._forward @ stack @ self._backward)

    def unscale_dual(self, stack: Array) -> Array:
        """Take a stack X of duals out of the scaled frame: Q† X Q."""
        return np.asarray(self._backward @ stack @ self._forward)

    def divide(self, stack: Array) -> Array:
        """Return the T that solves (ΛT + TΛ)/2 = ``stack``."""
        return np.asarray(stack / self._mean)

    def relative_spectrum(self, step: Array) -> Array:
        """Return the eigenvalues of Λ^(−1/2)·step·Λ^(−1/2), whose least limits the step length."""
        return np.asarray(np.linalg.eigvalsh(step * self._whitening))


@dataclass(frozen=True, eq=False)
class Factorisation:
    """The factored Newton system of one iteration, which solves for any right side."""

    system: System
    solvers: list[tuple[Solver, Array]]
    """H⁻¹ for each piece, with its unknowns."""
    solve_schur: Solver

    def solve(self, gradient: Array, infeasibility: Array) -> tuple[Array, Array]:
        """Return the steps (Δz, Δw), where g is ``gradient`` and r is ``infeasibility``."""
        system = self.system
        witness = self.solve_schur(system.rows @ self._solve_h(gradient) + infeasibility)
        return self._solve_h(gradient - system.rows_adjoint @ witness), witness

    def _solve_h(self, vector: Array) -> Array:
        """Return H⁻¹·``vector``, solved piece by piece."""
        solution = np.empty_like(vector)
        for solve, unknowns in self.solvers:
            solution[unknowns] = solve(vector[unknowns])
        return solution


class NewtonSystem:
    """The structure of one program's Newton system, which is set up once and factored often."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._parts, self._unknowns, self._blocks = [], [], []
        for summand, span, ranges in zip(system.summands, system.spans, system.ranges, strict=True):
            for piece in summand.pieces:
                self._parts.append(_part_for(piece.summand))
                self._unknowns.append(np.arange(span.start, span.stop)[piece.unknowns])
                self._blocks.append(
                    [(ranges[s][0], ranges[s][1].start + own) for s, own in piece.blocks]
                )
        count = len(system.direction)
        self._has_square_root = (
            system.map_count == len(system.summands)
            and count > 1
            and count * system.blocks.entries <= SQUARE_ROOT_ENTRIES
        )

    def factor(self, scalings: list[Scaling], gap: float) -> Factorisation:
        """Factor the system at these scalings. Raises ``LinAlgError`` if rounding defeats it."""
        system, as_root = self._system, self._has_square_root and gap < SQUARE_ROOT_GAP

        def factored(number: int) -> tuple[Solver, Array]:
            """Return one piece's solver for H, and its Schur complement or a square root of it."""
            chosen = [(scalings[stack], own) for stack, own in self._blocks[number]]
            return self._parts[number].factor(chosen, as_root)

        sizes = [len(unknowns) ** 2 * 2e-8 for unknowns in self._unknowns]
        found, schurs = zip(*side_by_side(factored, range(len(sizes)), sizes), strict=True)
        solvers = list(zip(found, self._unknowns, strict=True))
        if as_root:
            return Factorisation(
                system, solvers, _square_root_solver(np.hstack(schurs), system.direction)
            )
        return Factorisation(
            system, solvers, _bordered_solver(reduce(np.add, schurs), system.direction)
        )


def _part_for(summand: Summand) -> "_Numbers | _OneMap | _ManyMaps":
    """Choose how this summand's block of H is factored."""
    if summand.map_count > 1:
        return _ManyMaps(summand)
    is_dense = 10 * summand.rows.nnz > math.prod(summand.rows.shape)
    return _Numbers(summand) if summand.blocks.largest == 1 and is_dense else _OneMap(summand)


class _Numbers:
    """The block of H for a summand whose blocks are single numbers, so that H is diagonal."""

    def __init__(self, summand: Summand) -> None:
        self._rows, self._maps = summand.rows.toarray(), summand.maps

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
        """Return a solver for H, and A H⁻¹ A† or, if ``as_root``, a square root of it."""
        ((scaling, span),) = scalings
        roots = 1 / (scaling.weight[span].real.ravel() @ self._maps)
        half = self._rows * roots
        return lambda vector: roots**2 * vector, half if as_root else half @ half.T


class _OneMap:
    """The block of H for a summand with a single map.

    Then H⁻¹ is a congruence too, and nothing of the order of H is factored.
    """

    def __init__(self, summand: Summand) -> None:
        self._blocks, self._maps, self._adjoint = (
            summand.blocks,
            summand.maps,
            summand.maps.T.tocsr(),
        )
        self._constraints = sparse.csr_array(summand.maps @ summand.rows.T)
        self._congruence = Congruence(self._constraints, summand.blocks)

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
        """Return a solver for H, and A H⁻¹ A† or, if ``as_root``, a square root of it."""
        blocks, roots = self._blocks, [scaling.inverse[span] for scaling, span in scalings]

        def half(flat: Array) -> list[Array]:
            """Return the stacks Q⁻† X Q⁻¹ of a flat X: the first half of the congruence by G⁻¹."""
            pairs = zip(roots, blocks.split(flat), strict=True)
            return [hermitian_part(dagger(r) @ s @ r) for r, s in pairs]

        def solve_h(vector: Array) -> Array:
            # In two halves: multiplying by G⁻¹ at once spreads rounding errors to all directions.
            stacks = (
                r @ s @ dagger(r) for r, s in zip(roots, half(self._maps @ vector), strict=True)
            )
            return np.asarray(self._adjoint @ blocks.join(stacks))

        if as_root:
            columns = self._constraints.T.toarray()
            stacks = [pack(stack).reshape(len(columns), -1) for stack in half(columns)]
            return solve_h, np.hstack(stacks)
        schur = self._congruence.assemble([r @ dagger(r) for r in roots])
        return solve_h, schur if isinstance(schur, np.ndarray) else schur.toarray()


class _ManyMaps:
    """The block of H for a summand with several maps.

    H is assembled and factored, and then serves all constraints and all right sides.
    """

    def __init__(self, summand: Summand) -> None:
        self._rows = summand.rows
        self._congruence = Congruence(summand.maps, summand.blocks)

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
        """Return a solver for H, and A H⁻¹ A†. ``as_root`` is ignored.

        A dense H gets ever larger ``RIDGES`` until it factors, or ``LinAlgError`` is raised.
        """
        weights = [scaling.weight[span] for scaling, span in scalings]
        for ridge in RIDGES:
            matrix = self._congruence.assemble(weights)
            if not isinstance(matrix, np.ndarray):
                solve = _sparse_solver(matrix, ridge)
                return solve, self._rows @ solve(self._constraints)
            matrix.flat[:: len(matrix) + 1] *= 1 + ridge
            with suppress(np.linalg.LinAlgError):
                factor = cholesky(matrix.T)
                return _triangular_solver(factor), self._schur(factor)
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def _schur(self, factor: Array) -> Array:
        """Return the Schur complement A H⁻¹ A†, from the upper Cholesky factor of H."""
        if 2 * self._rows.shape[0] < len(factor):
            half = solve_transposed(factor, self._constraints)
            return np.asarray(half.T @ half)
        # With about as many equations as unknowns, as in a PPT mixture, H⁻¹ itself is cheaper.
        lower = upper_inverse(factor).T
        lower.flat[:: len(lower) + 1] /= 2
        half = self._rows @ (self._rows @ lower).T
        return np.asarray(half + half.T)

    @cached_property
    def _constraints(self) -> Array:
        """A† as a dense matrix, with a column for each equation."""
        return np.asarray(self._rows.T.toarray(order="F"))


def _triangular_solver(factor: Array) -> Solver:
    """Return a solver for RᵀR·x = b, where R is the upper triangular ``factor``."""
    return lambda vector: blas.dtrsv(factor, blas.dtrsv(factor, vector, trans=1))


def _sparse_solver(matrix: sparse.csc_array, ridge: float) -> Solver:
    """Return a solver by sparse LU, after scaling the diagonal by 1 + ``ridge`` in place."""
    matrix.setdiag(matrix.diagonal() * (1 + ridge))
    try:
        factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return lambda vector: factors.solve(vector)


def _bordered_solver(schur: Array, direction: Array) -> Solver:
    """Return a solver that gives the Δw of M·Δw + Δμ·n = b with n·Δw = 0, where M is ``schur``."""
    size = len(schur)
    bordered = np.zeros((size + 1, size + 1), order="F")
    bordered[:size, :size] = schur
    bordered[size, :size] = bordered[:size, size] = direction
    factors, pivots, failed = lapack.dgetrf(bordered, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Schur complement is singular")
    return lambda vector: lapack.dgetrs(factors, pivots, np.append(vector, 0))[0][:size]


def _square_root_solver(rows: Array, direction: Array) -> Solver:
    """Return a solver that gives the Δw of M·Δw + Δμ·n = b with n·Δw = 0, where M = rows·rowsᵀ.

    It uses a QR factorisation, and never forms M.
    """
    across = null_space(direction[None])
    solve = _triangular_solver(np.asfortranarray(np.linalg.qr(rows.T @ across, mode="r")))
    return lambda vector: across @ solve(vector @ across)
