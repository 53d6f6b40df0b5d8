"""The Newton system of the interior-point method, factored once per iteration.

With H = L†(G · G)L for the current scaling G, the unknowns Δx, ΔW and Δμ solve

    H Δx + 𝒜†ΔW = g,    𝒜Δx − Δμ·I = −r,    Tr ΔW = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from sepmodel.cones.data import ConeData
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.threads import ambient_threads
from sepmodel.solvers.congruence import Congruence
from sepmodel.solvers.scaling import Scaling

Solver = Callable[[Array], Array]

RIDGES = (1e-15, 1e-13, 1e-11)
"""Relative additions to the diagonal. Near a degenerate optimum H is singular in floating point."""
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


class NewtonSystem:
    def __init__(self, cone: ConeData) -> None:
        self._cone = cone
        if cone.map_count == 1:
            self._congruence = Congruence(cone.maps @ cone.marginal_adjoint, cone.blocks)
        else:
            self._congruence = Congruence(cone.maps, cone.blocks)
            self._constraints = cone.marginal_adjoint.toarray(order="F")

    def factor(self, scalings: list[Scaling]) -> Factorisation:
        """Raises ``LinAlgError`` when floating point gives out."""
        invert = self._invert_congruence if self._cone.map_count == 1 else self._factor_h
        solve_h, schur = invert(scalings)
        solve_schur = _bordered_solver(schur, self._cone.state_identity)
        return Factorisation(self._cone, solve_h, solve_schur)

    def _invert_congruence(self, scalings: list[Scaling]) -> tuple[Solver, Array]:
        """With a single map H⁻¹ is known, and only 𝒜H⁻¹𝒜†, of order D², is assembled."""
        cone, inverses = self._cone, [scaling.inverse_weight() for scaling in scalings]

        def solve(vector: Array) -> Array:
            pairs = zip(inverses, cone.blocks.split(cone.maps @ vector), strict=True)
            return np.asarray(cone.maps_adjoint @ cone.blocks.join(g @ s @ g for g, s in pairs))

        schur = self._congruence.assemble(inverses)
        return solve, schur if isinstance(schur, np.ndarray) else schur.toarray()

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
