"""A primal–dual interior-point method, with the predictor and corrector of Mehrotra, 1992.

    Primal:  min μ     such that  Az − μn = b  and  S = Lz ≻ 0.
    Dual:    max −b·w  such that  A†w = L†Z,  n·w = 1  and  Z ≻ 0.

From a feasible start every iterate satisfies all of these, and so bounds μ* from both sides.
From any other, a step of length t removes that share of what the equations miss.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm
from sepmodel.model.program import Program
from sepmodel.solvers.newton import NewtonSystem, Scaling

SHORTEST_STEP = 1e-3
REFINE_BELOW_GAP = 1e-4
"""The gap below which Newton steps are refined. Above it the system is conditioned well enough."""
LARGEST_RESIDUAL = 1e-7
CORRECTOR_REACH = 0.2
CENTRAL_BAND = 3.0


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    """An iterate: z (``extension``), w (``witness``) and the flat vector of Z (``duals``)."""

    extension: Array
    witness: Array
    duals: Array

    def objectives(self, program: Program) -> tuple[float, float]:
        """Return the dual value −b·w and the primal value μ, both unchecked."""
        direction = program.system.direction
        added = (program.system.rows @ self.extension - program.target) @ direction
        return -float(program.target @ self.witness), float(added / (direction @ direction))


def cold_start(program: Program) -> InteriorPoint:
    """Return a starting point inside both cones. For white noise it is feasible.

    It is that of Peña, Siddhu and Tayur, 2026: X̄ + μ₀(d/d_k)·𝓘 with μ₀ = d_k, and W = I/D shared
    among the Zⱼ. X̄ is the shortest solution of the equations.
    """
    system, direction = program.system, program.system.direction
    shortest = system.lift(program.target)
    # The paper's shift is known to suffice for EXT and PST only.
    shift = max(program.cone.dims[-1], 2 * system.shifts_into_cone(shortest).max())
    witness = direction / (direction @ direction)
    if program.equations is not None:
        return InteriorPoint(shortest + shift * system.identity, witness, system.unit)
    shares = np.repeat(system.map_counts, system.map_counts) * program.cone.state_order
    duals = system.unit / shares[system.map_of_entry]
    return InteriorPoint(shortest + shift * system.identity, witness, duals)


def warm_start(program: Program, near: InteriorPoint) -> InteriorPoint:
    """Move an approximate solution inside both cones, by an amount in scale with its error."""
    system, cone = program.system, program.cone
    duals = system.completed_duals(near.witness, near.duals)
    shifts, least = system.shifts_into_cone(near.extension), system.least_per_map(duals)
    if program.equations is not None:
        primal, dual = 2 * max(shifts.max(), 1e-10), 2 * max(-least.min(), 1e-10)
        extension = near.extension + primal * system.identity
        return InteriorPoint(extension, near.witness, duals + dual * system.unit)

    def inside(margin: float) -> InteriorPoint:
        """Return the point shifted to the edge of both cones, and then inwards by ``margin``."""
        drops, drop = cone.levelled(least - margin / cone.map_counts[0])
        moved = near.witness - drop * cone.direction
        total = moved @ cone.direction
        return InteriorPoint(
            near.extension + cone.per_unknown(shifts + margin / cone.identity_gain) * cone.identity,
            moved / total,
            (duals - drops[cone.map_of_entry] * cone.unit) / total,
        )

    lower, upper = inside(0).objectives(program)
    return inside(max(upper - lower, 1e-10) / 2)


def interior_point(
    program: Program, start: InteriorPoint, correctors: int = 0
) -> Iterator[InteriorPoint]:
    """Yield the iterates after ``start``, until floating point allows no more progress.

    Each of Gondzio's centrality ``correctors`` costs a solve, but no further factorisation.
    """
    newton, point, length = NewtonSystem(program.system), start, 1.0
    while length >= SHORTEST_STEP:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                point, length = _Iteration(program, newton, point).advance(correctors)
        except (np.linalg.LinAlgError, FloatingPointError):
            return
        yield point


@dataclass(frozen=True, eq=False)
class _Direction:
    """A search direction: the steps Δz and Δw, and the scaled steps of S and of Z."""

    extension: Array
    witness: Array
    slack: list[Array]
    dual: list[Array]
    """The step of Z. Like ``slack`` it is given stack by stack in the scaled frame, where the two
    add up to the target."""


class _Iteration:
    """One predictor–corrector iteration from a point, with its Newton system factored once."""

    def __init__(self, program: Program, newton: NewtonSystem, point: InteriorPoint) -> None:
        system = self._system = program.system
        slack = system.maps @ point.extension + system.padding
        self._point = point
        self._scalings = list(map(Scaling, *map(system.blocks.split, (slack, point.duals))))
        self._gap = float(slack @ point.duals)
        self._factors = newton.factor(self._scalings, self._gap)
        # After a feasible start these are rounding errors, which would otherwise add up.
        self._primal_residual = system.rows @ point.extension - program.target
        self._dual_residual = (
            system.maps_adjoint @ point.duals - system.rows_adjoint @ point.witness
        )

    def advance(self, correctors: int) -> tuple[InteriorPoint, float]:
        """Take the step. Returns the next point, and the shorter of its primal and dual lengths.

        Raises ``LinAlgError`` if the step is too inaccurate to keep the dual equation.
        """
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
            trial = self._direction(self._recentred_targets(step, lengths, centre))
            trial_lengths = self._longest_steps(trial)
            if np.minimum(trial_lengths, 1).sum() <= np.minimum(lengths, 1).sum():
                break
            step, lengths = trial, trial_lengths

        primal, dual = np.minimum((0.9 + 0.09 * min(1, *lengths)) * lengths, 1)
        moved = InteriorPoint(
            self._point.extension + primal * step.extension,
            self._point.witness + dual * step.witness,
            self._point.duals + dual * self._system.blocks.symmetrised(self._unscale(step.dual)),
        )
        mismatch = (
            self._system.maps_adjoint @ moved.duals - self._system.rows_adjoint @ moved.witness
        )
        if norm(mismatch) > LARGEST_RESIDUAL + norm(self._dual_residual):
            raise np.linalg.LinAlgError("the step is too inaccurate to stay feasible")
        return moved, min(primal, dual)

    def _centre(self, predictor: _Direction, exponent: int) -> float:
        """Return the value of SZ to aim for on the central path: σ·gap/(the order of S).

        Here σ = (the predictor's gap / gap)^exponent, so a better predictor aims nearer the end.
        """
        # The predictor's two steps add up to −Λ, so one spectrum limits both.
        spectra = [s.relative_spectrum(slack) for s, slack, _ in self._by_stack(predictor)]
        primal = 1 / max(1, *(-spectrum.min() for spectrum in spectra))
        dual = 1 / max(1, *(1 + spectrum.max() for spectrum in spectra))
        gap = sum(
            np.vdot(s.point + primal * slack_step, s.point + dual * dual_step).real
            for s, slack_step, dual_step in self._by_stack(predictor)
        )
        shrinkage = min(1.0, max(0.0, float(gap) / self._gap))
        return shrinkage**exponent * self._gap / self._system.blocks.order

    def _recentred_targets(self, step: _Direction, lengths: Array, centre: float) -> list[Array]:
        """Return targets that pull a longer step's outlying products SZ back to the centre."""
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
        """Solve for the direction whose scaled steps of S and Z add up to ``targets``.

        With ``refine``, and once the gap is small, the solution is refined iteratively.
        """
        system = self._system
        step = _Direction(np.zeros(system.unknowns), np.zeros_like(system.direction), [], targets)
        previous_error = np.inf
        for _ in range(5 if refine and self._gap < REFINE_BELOW_GAP else 1):
            gradient = self._dual_residual + system.maps_adjoint @ self._unscale(step.dual)
            gradient -= system.rows_adjoint @ step.witness
            drift = self._primal_residual + system.rows @ step.extension
            drift -= (
                drift @ system.direction / (system.direction @ system.direction) * system.direction
            )
            error = norm(gradient) + norm(drift)
            if step.slack and not min(1e-4 * self._gap, 1e-11) < error < previous_error / 2:
                break
            previous_error = error if step.slack else np.inf
            extension, witness = self._factors.solve(gradient, drift)
            extension, witness = extension + step.extension, witness + step.witness
            stacks = system.blocks.split(system.maps @ extension)
            slack = list(map(Scaling.scale_slack, self._scalings, stacks))
            step = _Direction(extension, witness, slack, list(map(np.subtract, targets, slack)))
        return step

    def _longest_steps(self, step: _Direction) -> Array:
        """Return the primal and the dual length at which the step meets the boundary, up to 10."""
        least = [
            s.relative_spectrum(np.array([slack, dual]))[..., 0].min(axis=1)
            for s, slack, dual in self._by_stack(step)
        ]
        return np.asarray(1 / np.maximum(-np.min(least, axis=0), 0.1))

    def _unscale(self, duals: list[Array]) -> Array:
        """Take dual stacks out of the scaled frame, and join them into one flat vector."""
        return self._system.blocks.join(map(Scaling.unscale_dual, self._scalings, duals))

    def _by_stack(self, step: _Direction) -> Iterator[tuple[Scaling, Array, Array]]:
        """Iterate over the stacks, giving each one's scaling, step of S and step of Z."""
        return zip(self._scalings, step.slack, step.dual, strict=True)
