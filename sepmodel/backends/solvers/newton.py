"""The Newton system of the interior-point method, factored once per iteration.

With H = L†(G · G)L for the current scaling G, the unknowns Δx, ΔW and Δμ solve

    H Δx + 𝒜†ΔW = g,    𝒜Δx − Δμ·I = −r,    Tr ΔW = 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, null_space
from scipy.sparse.linalg import splu

from sepmodel.backends.solvers.congruence import Congruence
from sepmodel.backends.solvers.scaling import Scaling
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part
from sepmodel.linalg.threads import ambient_threads
from sepmodel.model.cones.data import ConeData

Solver = Callable[[Array], Array]

RIDGES = (1e-15, 1e-13, 1e-11)
"""Relative additions to the diagonal. Near a degenerate optimum H is singular in floating point."""
SQUARE_ROOT_GAP = 1e-6
"""Below this gap, forming a degenerate Schur complement would round its small eigenvalues away."""
SQUARE_ROOT_ENTRIES = 10**7
THREADED_ORDER = 800


@dataclass(frozen=True, eq=False)
class Factorisation:
    cone: ConeData
    solve_h: Solver
    solve_schur: Solver

    def solve(self, gradient: Array, infeasibility: Array) -> tuple[Array, Array]:
        """(Δx, ΔW) for the given g and r."""
        cone = self.cone
        witness = self.solve_schur(cone.marginal @ self.solve_h(gradient) + infeasibility)
        return self.solve_h(gradient - cone.marginal_adjoint @ witness), witness


class NewtonSystem(Protocol):
    def factor(self, scalings: list[Scaling], gap: float) -> Factorisation:
        """Raises ``LinAlgError`` when floating point gives out."""


def newton_system(cone: ConeData) -> NewtonSystem:
    return SingleMapSystem(cone) if cone.map_count == 1 else GeneralSystem(cone)


class SingleMapSystem:
    """With one map H⁻¹ is a congruence too, and only 𝒜H⁻¹𝒜†, of order D², is factored."""

    def __init__(self, cone: ConeData) -> None:
        self._cone, self._constraints = cone, cone.maps @ cone.marginal_adjoint
        self._congruence = Congruence(self._constraints, cone.blocks)

    def factor(self, scalings: list[Scaling], gap: float) -> Factorisation:
        cone, roots = self._cone, [scaling.inverse() for scaling in scalings]

        def half(flat: Array) -> list[Array]:
            pairs = zip(roots, cone.blocks.split(flat), strict=True)
            return [hermitian_part(dagger(r) @ s @ r) for r, s in pairs]

        def solve_h(vector: Array) -> Array:
            # In two halves: multiplying by G⁻¹ at once spreads rounding errors to all directions.
            stacks = (
                r @ s @ dagger(r) for r, s in zip(roots, half(cone.maps @ vector), strict=True)
            )
            return np.asarray(cone.maps_adjoint @ cone.blocks.join(stacks))

        if gap < SQUARE_ROOT_GAP and 1 < math.prod(self._constraints.shape) <= SQUARE_ROOT_ENTRIES:
            rows = [cone.blocks.join(half(column)) for column in self._constraints.T.toarray()]
            return Factorisation(
                cone, solve_h, _square_root_solver(np.array(rows), cone.state_identity)
            )
        schur = self._congruence.assemble([r @ dagger(r) for r in roots])
        schur = schur if isinstance(schur, np.ndarray) else schur.toarray()
        return Factorisation(cone, solve_h, _bordered_solver(schur, cone.state_identity))


class GeneralSystem:
    """H is assembled and factored, and then serves all D² constraints and all right sides."""

    def __init__(self, cone: ConeData) -> None:
        self._cone, self._constraints = cone, cone.marginal_adjoint.toarray(order="F")
        self._congruence = Congruence(cone.maps, cone.blocks)

    def factor(self, scalings: list[Scaling], gap: float) -> Factorisation:
        solve_h, schur = self._factor_h(scalings)
        return Factorisation(
            self._cone, solve_h, _bordered_solver(schur, self._cone.state_identity)
        )

    def _factor_h(self, scalings: list[Scaling]) -> tuple[Solver, Array]:
        weights = [scaling.weight() for scaling in scalings]
        for ridge in RIDGES:
            matrix = self._congruence.assemble(weights)
            if not isinstance(matrix, np.ndarray):
                solve = _sparse_solver(matrix, ridge)
                return solve, self._cone.marginal @ solve(self._constraints)
            matrix.flat[:: len(matrix) + 1] *= 1 + ridge
            with ambient_threads(len(matrix) >= THREADED_ORDER):
                factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
                if not failed:
                    half = blas.dtrsm(1.0, factor, self._constraints, trans_a=True)
                    return _triangular_solver(factor), blas.dgemm(1.0, half, half, trans_a=True)
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")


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


def _bordered_solver(schur: Array, identity: Array) -> Solver:
    """Solve M·ΔW + Δμ·I = b with Tr ΔW = 0."""
    size = len(schur)
    bordered = np.zeros((size + 1, size + 1), order="F")
    bordered[:size, :size] = schur
    bordered[size, :size] = bordered[:size, size] = identity
    with ambient_threads(size >= THREADED_ORDER):
        factors, pivots, failed = lapack.dgetrf(bordered, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Schur complement is singular")
    return lambda vector: lapack.dgetrs(factors, pivots, np.append(vector, 0))[0][:size]


def _square_root_solver(rows: Array, identity: Array) -> Solver:
    """The same for M = rows·rowsᵀ, by a QR factorisation that never forms M."""
    traceless = null_space(identity[None])
    solve = _triangular_solver(np.asfortranarray(np.linalg.qr(rows.T @ traceless, mode="r")))
    return lambda vector: traceless @ solve(vector @ traceless)
