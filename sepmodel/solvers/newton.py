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
"""One piece's blocks in each stack."""

RIDGES = (1e-15, 1e-13, 1e-11)
"""Relative additions to the diagonal. Near a degenerate optimum H is singular in floating point."""
SQUARE_ROOT_GAP = 1e-6
"""Below this gap, forming a degenerate Schur complement would round its small eigenvalues away."""
SQUARE_ROOT_ENTRIES = 10**7


class Scaling:
    """Nesterov and Todd's Q: Q S Q† = Q⁻† Z Q⁻¹ = Λ is diagonal, for a slack S and its dual Z."""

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
        """Λ."""

    @cached_property
    def weight(self) -> Array:
        """G = Q†Q, which takes S to Z = G S G."""
        return np.asarray(self._backward @ self._forward)

    @cached_property
    def inverse(self) -> Array:
        """Q⁻¹."""
        return np.asarray(self._root @ self._rotation / np.sqrt(self._values)[:, None, :])

    def scale_slack(self, stack: Array) -> Array:
        # The rounding error is large here, and packing would misread its anti-Hermitian part.
        return hermitian_part(self._forward @ stack @ self._backward)

    def unscale_dual(self, stack: Array) -> Array:
        return np.asarray(self._backward @ stack @ self._forward)

    def divide(self, stack: Array) -> Array:
        """The T with (ΛT + TΛ)/2 = ``stack``."""
        return np.asarray(stack / self._mean)

    def relative_spectrum(self, step: Array) -> Array:
        """The eigenvalues of Λ^(−1/2) · step · Λ^(−1/2): the least one limits the step length."""
        return np.asarray(np.linalg.eigvalsh(step * self._whitening))


@dataclass(frozen=True, eq=False)
class Factorisation:
    system: System
    solvers: list[tuple[Solver, Array]]
    """H⁻¹ for each piece, with its unknowns."""
    solve_schur: Solver

    def solve(self, gradient: Array, infeasibility: Array) -> tuple[Array, Array]:
        """(Δz, Δw) for the given g and r."""
        system = self.system
        witness = self.solve_schur(system.rows @ self._solve_h(gradient) + infeasibility)
        return self._solve_h(gradient - system.rows_adjoint @ witness), witness

    def _solve_h(self, vector: Array) -> Array:
        solution = np.empty_like(vector)
        for solve, unknowns in self.solvers:
            solution[unknowns] = solve(vector[unknowns])
        return solution


class NewtonSystem:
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
        """Raises ``LinAlgError`` when floating point gives out."""
        system, as_root = self._system, self._has_square_root and gap < SQUARE_ROOT_GAP

        def factored(number: int) -> tuple[Solver, Array]:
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
    if summand.map_count > 1:
        return _ManyMaps(summand)
    is_dense = 10 * summand.rows.nnz > math.prod(summand.rows.shape)
    return _Numbers(summand) if summand.blocks.largest == 1 and is_dense else _OneMap(summand)


class _Numbers:
    """Each block is one number, so H is diagonal."""

    def __init__(self, summand: Summand) -> None:
        self._rows, self._maps = summand.rows.toarray(), summand.maps

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
        ((scaling, span),) = scalings
        roots = 1 / (scaling.weight[span].real.ravel() @ self._maps)
        half = self._rows * roots
        return lambda vector: roots**2 * vector, half if as_root else half @ half.T


class _OneMap:
    """With one map H⁻¹ is a congruence too, and nothing of the order of H is factored."""

    def __init__(self, summand: Summand) -> None:
        self._blocks, self._maps, self._adjoint = (
            summand.blocks,
            summand.maps,
            summand.maps.T.tocsr(),
        )
        self._constraints = sparse.csr_array(summand.maps @ summand.rows.T)
        self._congruence = Congruence(self._constraints, summand.blocks)

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
        """H⁻¹, and A H⁻¹ A† or a square root of it."""
        blocks, roots = self._blocks, [scaling.inverse[span] for scaling, span in scalings]

        def half(flat: Array) -> list[Array]:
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
    """H is assembled and factored, and then serves all constraints and all right sides."""

    def __init__(self, summand: Summand) -> None:
        self._rows = summand.rows
        self._congruence = Congruence(summand.maps, summand.blocks)

    def factor(self, scalings: Selection, as_root: bool) -> tuple[Solver, Array]:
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
        return np.asarray(self._rows.T.toarray(order="F"))


def _triangular_solver(factor: Array) -> Solver:
    return lambda vector: blas.dtrsv(factor, blas.dtrsv(factor, vector, trans=1))


def _sparse_solver(matrix: sparse.csc_array, ridge: float) -> Solver:
    matrix.setdiag(matrix.diagonal() * (1 + ridge))
    try:
        factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    return lambda vector: factors.solve(vector)


def _bordered_solver(schur: Array, direction: Array) -> Solver:
    """Solve M·Δw + Δμ·n = b with n·Δw = 0."""
    size = len(schur)
    bordered = np.zeros((size + 1, size + 1), order="F")
    bordered[:size, :size] = schur
    bordered[size, :size] = bordered[:size, size] = direction
    factors, pivots, failed = lapack.dgetrf(bordered, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Schur complement is singular")
    return lambda vector: lapack.dgetrs(factors, pivots, np.append(vector, 0))[0][:size]


def _square_root_solver(rows: Array, direction: Array) -> Solver:
    """The same for M = rows·rowsᵀ, by a QR factorisation that never forms M."""
    across = null_space(direction[None])
    solve = _triangular_solver(np.asfortranarray(np.linalg.qr(rows.T @ across, mode="r")))
    return lambda vector: across @ solve(vector @ across)
