"""A feasible primal–dual interior-point method, with Mehrotra's predictor and corrector.

    Primal:  min μ     such that  𝒜x − μI = ρ  and  S = Lx ≻ 0.
    Dual:    max −ρ·W  such that  𝒜†W = L†Z,  Tr W = 1  and  Z ≻ 0.

Every iterate satisfies all of these, so each one bounds μ* from both sides.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sepmodel.backends.solvers.newton import NewtonSystem, newton_system
from sepmodel.backends.solvers.scaling import Scaling
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm
from sepmodel.model.program import Program

SHORTEST_STEP = 1e-3
REFINE_BELOW_GAP = 1e-4
"""Above this gap the Newton system is conditioned well enough to need no refinement."""
LARGEST_RESIDUAL = 1e-7
CORRECTOR_REACH = 0.2
CENTRAL_BAND = 3.0


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    extension: Array
    witness: Array
    duals: Array

    def objectives(self, program: Program) -> tuple[float, float]:
        """The dual and the primal value, unchecked."""
        cone = program.cone
        added = self.extension @ cone.identity - program.target @ cone.state_identity
        return -float(program.target @ self.witness), float(added) / cone.state_order


def feasible_start(program: Program) -> InteriorPoint:
    """The paper's start: X̄ + μ₀(d/d_k)·𝓘 with μ₀ = d_k, and W = I/D shared among the Zⱼ."""
    cone = program.cone
    shortest = cone.lift(program.target)
    # The paper's shift is known to suffice for EXT and PST only.
    shift = max(cone.dims[1], 2 * cone.shift_into_cone(shortest))
    return InteriorPoint(
        shortest + shift * cone.identity,
        cone.state_identity / cone.state_order,
        cone.blocks.identity / (cone.state_order * cone.map_count),
    )


def warm_start(program: Program, extension: Array, witness: Array, duals: Array) -> InteriorPoint:
    """Move an approximate solution inside both cones, by an amount in scale with its gap."""
    cone = program.cone
    duals = cone.completed_duals(witness, duals)
    shift, raises = cone.shift_into_cone(extension), -cone.least_per_map(duals)

    def inside(margin: float) -> InteriorPoint:
        lifts = raises + margin / cone.map_count
        moved = witness + lifts.sum() * cone.state_identity
        total = moved @ cone.state_identity
        return InteriorPoint(
            extension + (shift + margin / cone.identity_gain) * cone.identity,
            moved / total,
            (duals + lifts[cone.map_of_entry] * cone.blocks.identity) / total,
        )

    lower, upper = inside(0).objectives(program)
    return inside(max(upper - lower, 1e-10) / 2)


def interior_point(
    program: Program, start: InteriorPoint, correctors: int = 0
) -> Iterator[InteriorPoint]:
    """The iterates after ``start``. They end when floating point allows no more progress.

    Each of Gondzio's centrality ``correctors`` costs a solve, but no further factorisation.
    """
    system, point, length = newton_system(program.cone), start, 1.0
    while length >= SHORTEST_STEP:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                point, length = _Iteration(program, system, point).advance(correctors)
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        yield point


@dataclass(frozen=True, eq=False)
class _Direction:
    extension: Array
    witness: Array
    slack: list[Array]
    dual: list[Array]
    """Like ``slack``, stack by stack in the scaled frame, where the two add up to the target."""


class _Iteration:
    def __init__(self, program: Program, system: NewtonSystem, point: InteriorPoint) -> None:
        cone = self._cone = program.cone
        slack = cone.maps @ point.extension + cone.padding
        self._point = point
        self._scalings = list(map(Scaling, *map(cone.blocks.split, (slack, point.duals))))
        self._gap = float(slack @ point.duals)
        self._factors = system.factor(self._scalings, self._gap)
        # Both residuals are rounding errors. Feeding them back keeps them from adding up.
        self._primal_residual = cone.marginal @ point.extension - program.target
        self._dual_residual = (
            cone.maps_adjoint @ point.duals - cone.marginal_adjoint @ point.witness
        )

    def advance(self, correctors: int) -> tuple[InteriorPoint, float]:
        predictor = self._direction([-s.point for s in self._scalings], refine=False)
        centre = self._centre(predictor, exponent=3 if correctors else 2)
        targets = [
            s.divide(centre * s.identity - hermitian_part(slack @ dual)) - s.point
            for s, slack, dual in self._by_stack(predictor)
        ]
        step = self._direction(targets)
        lengths = self._longest_steps(step)
        for _ in range(correctors):
            if lengths.min() >= 1:
                break
            trial = self._direction(self._recentred(step, lengths, centre))
            trial_lengths = self._longest_steps(trial)
            if np.minimum(trial_lengths, 1).sum() <= np.minimum(lengths, 1).sum():
                break
            step, lengths = trial, trial_lengths

        primal, dual = np.minimum((0.9 + 0.09 * min(1, *lengths)) * lengths, 1)
        moved = InteriorPoint(
            self._point.extension + primal * step.extension,
            self._point.witness + dual * step.witness,
            self._point.duals + dual * self._cone.blocks.symmetrised(self._unscaled(step.dual)),
        )
        mismatch = (
            self._cone.maps_adjoint @ moved.duals - self._cone.marginal_adjoint @ moved.witness
        )
        if norm(mismatch) > LARGEST_RESIDUAL:
            raise np.linalg.LinAlgError("the step is too inaccurate to stay feasible")
        return moved, min(primal, dual)

    def _centre(self, predictor: _Direction, exponent: int) -> float:
        """Where to aim on the central path: the better the predictor, the nearer the end."""
        # The predictor's two steps add up to −Λ, so one spectrum limits both.
        spectra = [s.relative_spectrum(slack) for s, slack, _ in self._by_stack(predictor)]
        primal = 1 / max(1, *(-spectrum.min() for spectrum in spectra))
        dual = 1 / max(1, *(1 + spectrum.max() for spectrum in spectra))
        gap = sum(
            np.vdot(s.point + primal * slack_step, s.point + dual * dual_step).real
            for s, slack_step, dual_step in self._by_stack(predictor)
        )
        shrinkage = min(1.0, max(0.0, float(gap) / self._gap))
        return shrinkage**exponent * self._gap / self._cone.blocks.order

    def _recentred(self, step: _Direction, lengths: Array, centre: float) -> list[Array]:
        """Targets that pull the outlying products of a longer step back towards the centre."""
        primal, dual = np.minimum(lengths + CORRECTOR_REACH, 1)
        low, high = centre / CENTRAL_BAND, centre * CENTRAL_BAND
        targets = []
        for s, slack_step, dual_step in self._by_stack(step):
            product = (s.point + primal * slack_step) @ (s.point + dual * dual_step)
            values, vectors = np.linalg.eigh(hermitian_part(product))
            pull = np.maximum(np.clip(values, low, high) - values, -high) / (primal * dual) ** 0.5
            correction = (vectors * pull[:, None, :]) @ dagger(vectors)
            targets.append(slack_step + dual_step + s.divide(correction))
        return targets

    def _direction(self, targets: list[Array], refine: bool = True) -> _Direction:
        cone = self._cone
        step = _Direction(np.zeros(cone.unknowns), np.zeros_like(cone.state_identity), [], targets)
        previous_error = np.inf
        for _ in range(5 if refine and self._gap < REFINE_BELOW_GAP else 1):
            gradient = self._dual_residual + cone.maps_adjoint @ self._unscaled(step.dual)
            gradient -= cone.marginal_adjoint @ step.witness
            drift = self._primal_residual + cone.marginal @ step.extension
            drift -= drift @ cone.state_identity / cone.state_order * cone.state_identity
            error = norm(gradient) + norm(drift)
            if step.slack and not min(1e-4 * self._gap, 1e-11) < error < previous_error / 2:
                break
            previous_error = error if step.slack else np.inf
            extension, witness = self._factors.solve(gradient, drift)
            extension, witness = extension + step.extension, witness + step.witness
            stacks = cone.blocks.split(cone.maps @ extension)
            slack = list(map(Scaling.scale_slack, self._scalings, stacks))
            step = _Direction(extension, witness, slack, list(map(np.subtract, targets, slack)))
        return step

    def _longest_steps(self, step: _Direction) -> Array:
        """The primal and the dual length at which the boundary is reached."""
        least = [
            s.relative_spectrum(np.array([slack, dual]))[..., 0].min(axis=1)
            for s, slack, dual in self._by_stack(step)
        ]
        return np.asarray(1 / np.maximum(-np.min(least, axis=0), 0.1))

    def _unscaled(self, duals: list[Array]) -> Array:
        return self._cone.blocks.join(map(Scaling.unscale_dual, self._scalings, duals))

    def _by_stack(self, step: _Direction) -> Iterator[tuple[Scaling, Array, Array]]:
        return zip(self._scalings, step.slack, step.dual, strict=True)
