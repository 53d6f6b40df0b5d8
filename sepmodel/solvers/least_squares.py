"""The paper's first-order methods, on the least-squares form of membership:

    min ½‖𝒜X − ρ‖² + ½ Σⱼ ‖LⱼX − Yⱼ‖²   over X and all Yⱼ in spectraplexes.

A point is the flat vector (X, Y₁, …). A residual, like a dual point, is the vector (u, z₁, …).
The optimum is a distance from the cone, not μ*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.model.program import Program
from sepmodel.solvers.spectraplex import Spectraplexes

STEP_GROWTH = 1.25
LONGEST_STEP = 1e6
"""At a solution every step passes the test, and the length would overflow."""


class LeastSquares:
    """The objective ½‖My − b‖²."""

    def __init__(self, program: Program) -> None:
        self.cone, self.target = program.cone, program.target
        self.domain = Spectraplexes(program.cone)
        maps = self.cone.map_count
        self.lipschitz = self.cone.identity_gain + (maps if maps > 1 else 0)

    def extension(self, point: Array) -> Array:
        return np.asarray(self.cone.maps_adjoint @ (point * self.cone.in_extension))

    def residual(self, point: Array) -> Array:
        cone, extension = self.cone, self.extension(point)
        return np.concatenate(
            [cone.marginal @ extension - self.target, cone.maps @ extension - point]
        )

    def parts(self, residual: Array) -> tuple[Array, Array]:
        return residual[: len(self.target)], residual[len(self.target) :]

    def gradient(self, residual: Array) -> Array:
        cone, (u, z) = self.cone, self.parts(residual)
        pulled = cone.marginal_adjoint @ u + cone.maps_adjoint @ z
        return np.asarray((cone.maps @ pulled) * cone.in_extension - z)

    def margin(self, dual: Array) -> float:
        """Positive exactly when the dual point yields a witness."""
        least = self.cone.least_per_map(self.gradient(dual)).sum()
        return float(least - self.target @ self.parts(dual)[0])


@dataclass(frozen=True, eq=False)
class LeastSquaresIterate:
    objective: LeastSquares
    point: Array
    residual: Array
    dual: Array
    estimated_margin: float | None = None
    """From an iterative eigensolver: a hint, on which no bound may rest."""

    @property
    def value(self) -> float:
        return float(self.residual @ self.residual) / 2

    @cached_property
    def margin(self) -> float:
        return self.objective.margin(self.dual)

    @property
    def gap(self) -> float:
        return self.value + float(self.dual @ self.dual) / 2 - self.margin


def frank_wolfe(program: Program) -> Iterator[LeastSquaresIterate]:
    """Conditional gradients with exact line search. The dual point is the residual."""
    objective = LeastSquares(program)
    point = objective.domain.centre
    residual = objective.residual(point)
    while True:
        vertex = objective.domain.vertex(objective.gradient(residual))
        at_vertex = objective.residual(vertex)
        yield LeastSquaresIterate(objective, point, residual, residual, float(residual @ at_vertex))
        change = at_vertex - residual
        step = np.clip(-(residual @ change) / max(change @ change, 1e-300), 0, 1)
        point, residual = point + step * (vertex - point), residual + step * change


def projected_gradient(program: Program, *, fast: bool) -> Iterator[LeastSquaresIterate]:
    """PG, or FPG if ``fast``, with backtracking. The dual point is a mean of the residuals."""
    objective = LeastSquares(program)
    point = anchor = objective.domain.centre
    residual = anchor_residual = dual = objective.residual(point)
    length = safe_length = 1 / objective.lipschitz
    total = 0.0
    while True:
        length *= STEP_GROWTH
        while True:
            # The paper's τ and θ. In both schemes the test below is on τθ = length.
            step = (length + (length**2 + 4 * length * total) ** 0.5) / 2 if fast else length
            share = step / (total + step) if fast else 1.0
            probe = residual + share * (anchor_residual - residual)
            moved = objective.domain.project(anchor - step * objective.gradient(probe))
            moved_residual = objective.residual(moved)
            change, image = moved - anchor, moved_residual - anchor_residual
            if length <= safe_length or length * (image @ image) <= change @ change:
                break
            length = max(length / 2, safe_length)
        length = min(length, LONGEST_STEP)
        anchor, anchor_residual = moved, moved_residual
        point = point + share * (anchor - point)
        residual = residual + share * (anchor_residual - residual)
        total += step
        dual = dual + step / total * (probe - dual)
        yield LeastSquaresIterate(objective, point, residual, dual)
