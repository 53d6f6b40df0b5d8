"""The first-order methods of Peña, Siddhu and Tayur, 2026, on membership as least squares:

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
"""The cap on the step length. At a solution every step passes the test, and it would overflow."""


class LeastSquares:
    """The objective ½‖My − b‖² of one program, as a function of the point y = (X, Y₁, …)."""

    def __init__(self, program: Program) -> None:
        self.cone, self.target = program.cone, program.target
        self.domain = Spectraplexes(program.cone)
        maps = self.cone.map_count
        self.lipschitz = self.cone.identity_gain + (maps if maps > 1 else 0)

    def extension(self, point: Array) -> Array:
        """Return the point's X, in the coordinates of the cone's unknowns."""
        return np.asarray(self.cone.maps_adjoint @ (point * self.cone.in_extension))

    def residual(self, point: Array) -> Array:
        """Return My − b, which is the vector (𝒜X − ρ, LX − y)."""
        cone, extension = self.cone, self.extension(point)
        return np.concatenate(
            [cone.marginal @ extension - self.target, cone.maps @ extension - point]
        )

    def parts(self, residual: Array) -> tuple[Array, Array]:
        """Split a residual or a dual point into u, for 𝒜X = ρ, and the flat vector of all zⱼ."""
        return residual[: len(self.target)], residual[len(self.target) :]

    def gradient(self, residual: Array) -> Array:
        """Return M†·``residual``: the objective's gradient at a point with this residual."""
        cone, (u, z) = self.cone, self.parts(residual)
        pulled = cone.marginal_adjoint @ u + cone.maps_adjoint @ z
        return np.asarray((cone.maps @ pulled) * cone.in_extension - z)

    def margin(self, dual: Array) -> float:
        """Return the least value of ``dual``·(My − b) over all points y of the spectraplexes.

        It is positive exactly when the dual point yields a witness.
        """
        least = self.cone.least_per_map(self.gradient(dual)).sum()
        return float(least - self.target @ self.parts(dual)[0])


@dataclass(frozen=True, eq=False)
class LeastSquaresIterate:
    """One iterate of a least-squares method: a point y, its residual My − b, and a dual point."""

    objective: LeastSquares
    point: Array
    residual: Array
    dual: Array
    estimated_margin: float | None = None
    """The margin as an iterative eigensolver estimates it: a hint, on which no bound may rest."""

    @property
    def value(self) -> float:
        """The objective at the point: half the squared norm of the residual."""
        return float(self.residual @ self.residual) / 2

    @cached_property
    def margin(self) -> float:
        """The margin of the dual point, which is positive exactly when that yields a witness."""
        return self.objective.margin(self.dual)

    @property
    def gap(self) -> float:
        """The duality gap: ``value`` less the dual value, which is ``margin`` − ½‖dual‖²."""
        return self.value + float(self.dual @ self.dual) / 2 - self.margin


def frank_wolfe(program: Program) -> Iterator[LeastSquaresIterate]:
    """Yield the iterates of conditional gradients with exact line search, without end.

    Each step moves towards the vertex s that minimises ⟨gradient, s⟩. The dual point is the
    residual.
    """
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
    """Yield the iterates of projected gradients (PG), or of their ``fast`` form FPG, without end.

    A step is y ← project(y − τ·gradient), with τ found by backtracking. FPG takes the gradient at a
    mean of points. The dual point is a mean of the residuals.
    """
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
