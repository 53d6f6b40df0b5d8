"""A splitting solver that needs no factorisation: one eigendecomposition per block and step.

It is ADMM, in Douglas–Rachford form, on

    min μ  such that  Az − μn = b,  Lz = S,  S ⪰ 0.

One point v holds both sides: S is its positive part and Z/penalty its negative part. The step in
z has a closed form, since L†L and A(L†L)⁻¹A† fall into small blocks.
"""

import math
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Protocol, TypeVar

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.cones.system import System
from sepmodel.model.program import Candidate, Program
from sepmodel.solvers.anderson import Anderson
from sepmodel.solvers.projection import Projector
from sepmodel.solvers.relaxed_splitting import RelaxedIterate, RelaxedSplitting
from sepmodel.solvers.state_frame import StateFrame

MEMORY = 20
SAFEGUARD = 2.0
"""The factor by which an extrapolated point may make the residual grow before it is dropped."""
FIRST_ADAPTATION = 3
ADAPTATION_SPACING = 1.5
"""The ratio of the iteration numbers at which the penalty is adapted. Its changes get ever rarer,
so the iteration keeps its convergence guarantee."""
IMBALANCE = 2.0
SLOW_ITERATIONS = 100
LARGEST_TILT = 81
DRIFT_WINDOW = 15
DRIFT_SPACING = 1.15
DRIFT_RATE = 0.75
PROJECTION_ACCURACY = 0.3
"""The error allowed in a projection, as a share of the residual."""


@dataclass(frozen=True, eq=False)
class SplittingIterate:
    """One ADMM iterate: z (``extension``), w (``witness``), Z (``duals``) and S (``slack``)."""

    extension: Array
    witness: Array
    duals: Array
    slack: Array
    residual: Array
    """Lz − S, which vanishes at a solution."""
    error: float
    """The norm of the residual."""


Iterate = TypeVar("Iterate", SplittingIterate, RelaxedIterate)


class Splitting(Protocol[Iterate]):
    """One program's Douglas–Rachford step. Anderson's method recalls ``memory`` of them."""

    memory: int
    penalty: float

    def evaluate(self, point: Array, tolerance: float = 0.0) -> Iterate:
        """Return the iterate at the point v, whose projection may err by ``tolerance``."""

    def adapt_penalty(self, iterate: Iterate, iteration: int) -> bool:
        """Adapt the penalty to this iterate, if that is due. Returns whether it changed."""


def admm(program: Program, start: Candidate | None = None) -> Iterator[SplittingIterate]:
    """Yield ADMM's iterates on a program, without end.

    ``start`` is a guess at z and Z. A relaxed program ignores it.
    """
    if program.is_relaxed:
        return _relaxed_admm(program)
    system, splitting = program.system, _Splitting(program)
    if start is None or start.extension is None or start.duals is None:
        return anderson_iterates(splitting, system.maps @ system.lift(program.target))
    slack = system.maps @ start.extension
    # On nearly singular states, adapting it further would lower it until the run all but stops.
    splitting.hold_penalty(norm(start.duals) / norm(slack))
    return anderson_iterates(splitting, slack - start.duals / splitting.penalty)


def anderson_iterates(splitting: Splitting[Iterate], point: Array) -> Iterator[Iterate]:
    """Yield the iterates of v ← v + residual from this point on, with Anderson's extrapolation."""
    anderson = Anderson(len(point), splitting.memory)
    current = splitting.evaluate(point)
    for iteration in count(1):
        yield current
        if splitting.adapt_penalty(current, iteration):
            point = current.slack - current.duals / splitting.penalty
            anderson.reset()
            current = splitting.evaluate(point, PROJECTION_ACCURACY * current.error)
            continue
        plain = point + current.residual
        point = anderson.extrapolate(plain, current.residual)
        trial = splitting.evaluate(point, PROJECTION_ACCURACY * current.error)
        if point is not plain and not trial.error <= SAFEGUARD * current.error:
            anderson.reset()
            point, trial = plain, splitting.evaluate(plain)
        current = trial


def dual_iterates(system: System, witness: Array, start: Array | None) -> Iterator[Array]:
    """Yield Z ⪰ 0 that come ever nearer to L†Z = A†w, for a fixed w. ``start`` is a guess at Z."""
    duals = system.completed_duals(
        witness, np.zeros(system.blocks.entries) if start is None else start
    )
    return (step.duals for step in anderson_iterates(_FixedSplitting(system, witness), -duals))


def _relaxed_admm(program: Program) -> Iterator[SplittingIterate]:
    """Yield ADMM's iterates on a relaxed program, in the coordinates of the whole program.

    They hold only what their repair reads: the parts, W and each Qₘ.
    """
    state, system = program.target[:-1], program.system
    frame = StateFrame(program.cone, state)
    splitting, duals = (
        RelaxedSplitting(frame, target=state),
        np.zeros(frame.transposed.blocks.entries),
    )
    start = splitting.point_at(frame.copied(state) / len(frame.summands), 0 * state, duals)
    for step in anderson_iterates(splitting, start):
        extension, duals = np.zeros(system.unknowns), np.zeros(system.blocks.entries)
        extension[program.cone_unknowns] = step.extension
        duals[~system.in_extension] = step.transposed_duals
        witness = np.append(step.witness, 1)
        yield SplittingIterate(extension, witness, duals, step.slack, step.residual, step.error)


class _Splitting:
    """The Douglas–Rachford step for min μ such that Az − μn = b and Lz ⪰ 0."""

    memory = MEMORY

    def __init__(self, program: Program) -> None:
        system, cone = program.system, program.cone
        self._system, self._target = system, program.target
        self._project = Projector(system.blocks)
        along = system.normal_inverse @ system.direction
        self._along = along / (along @ system.direction)
        self._tilt, self._next_adaptation = 1.0, FIRST_ADAPTATION
        self._errors: deque[float] = deque(maxlen=DRIFT_WINDOW)
        self.penalty = cone.identity_gain / cone.map_count

    def evaluate(self, point: Array, tolerance: float = 0.0) -> SplittingIterate:
        """Return the iterate at the point v: project it to get S and Z, then solve for w and z."""
        system = self._system
        slack = self._project(point, tolerance)
        scaled_duals = slack - point
        free = system.shared(system.maps_adjoint @ (slack + scaled_duals))
        witness = self.penalty * (system.normal_inverse @ (system.rows @ free - self._target))
        witness += (1 - witness @ system.direction) * self._along
        extension = free - system.shared(system.rows_adjoint @ (witness / self.penalty))
        residual = system.maps @ extension - slack
        duals = self.penalty * scaled_duals
        return SplittingIterate(extension, witness, duals, slack, residual, norm(residual))

    def hold_penalty(self, penalty: float) -> None:
        """Set the penalty, and stop adapting it."""
        self.penalty, self._next_adaptation = penalty, sys.maxsize

    def _is_drifting(self, iterate: SplittingIterate) -> bool:
        """Whether the residual has hardly fallen lately, and is nearly all dual infeasibility.

        The iterates then drift along a nearly flat edge of the feasible set, at a speed of one over
        the penalty.
        """
        return iterate.error > DRIFT_RATE * self._errors[0] and self._dual_share(iterate) > 0.88

    def _dual_share(self, iterate: SplittingIterate) -> float:
        """Return the share of the residual's norm that is dual infeasibility: in the range of L."""
        pulled = self._system.maps_adjoint @ iterate.residual
        return math.sqrt(pulled @ self._system.shared(pulled)) / max(iterate.error, 1e-300)

    def adapt_penalty(self, iterate: SplittingIterate, iteration: int) -> bool:
        """Set the penalty so that both halves of v weigh the same. Returns whether it changed.

        In a slow run, tilt that balance while nearly all of the residual is primal infeasibility.
        """
        self._errors.append(iterate.error)
        if iteration < self._next_adaptation:
            return False
        is_slow = iteration >= SLOW_ITERATIONS
        is_drifting = is_slow and self._is_drifting(iterate)
        spacing = DRIFT_SPACING if is_drifting else ADAPTATION_SPACING
        self._next_adaptation = int(spacing * iteration)
        if is_drifting:
            self._tilt = max(self._tilt / 3, 1 / LARGEST_TILT)
        elif is_slow:
            share = self._dual_share(iterate)
            change = 3 if share < 0.3 else 1 / 3 if share > 0.9 and self._tilt > 1 else 1
            self._tilt = min(change * self._tilt, LARGEST_TILT)
        ratio = self._tilt * norm(iterate.duals) / max(self.penalty * norm(iterate.slack), 1e-300)
        if 1 / IMBALANCE < ratio < IMBALANCE:
            return False
        self.penalty *= min(max(ratio, 0.1), 10)
        return True


class _FixedSplitting:
    """The step for min w·Az such that Lz ⪰ 0, which is 0 if w has a dual solution."""

    memory, penalty = 10, 1.0

    def __init__(self, system: System, witness: Array) -> None:
        self._system, self._witness, self._pull = system, witness, system.rows_adjoint @ witness
        self._project = Projector(system.blocks)

    def evaluate(self, point: Array, tolerance: float = 0.0) -> SplittingIterate:
        """Return the iterate at the point v: project it to get S and Z, then solve for z."""
        system = self._system
        slack = self._project(point, tolerance)
        extension = system.shared(system.maps_adjoint @ (2 * slack - point) - self._pull)
        residual = system.maps @ extension - slack
        return SplittingIterate(
            extension, self._witness, slack - point, slack, residual, norm(residual)
        )

    def adapt_penalty(self, iterate: SplittingIterate, iteration: int) -> bool:
        """Leave the penalty as it is: the problem is homogeneous, so it does not matter."""
        return False
