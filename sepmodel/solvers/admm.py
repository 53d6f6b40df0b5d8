"""A splitting solver that needs no factorisation: one eigendecomposition per block and step.

It is ADMM, in Douglas–Rachford form, on

    min μ  such that  Az − μn = b,  Lz = S,  S ⪰ 0.

One point v holds both sides: S is its positive part and Z/penalty its negative part. The step in
z has a closed form, since L†L and A(L†L)⁻¹A† fall into small blocks.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.program import Program
from sepmodel.solvers.anderson import Anderson
from sepmodel.solvers.projection import Projector

MEMORY = 20
SAFEGUARD = 2.0
"""An extrapolated point is dropped if it makes the residual grow by more than this factor."""
FIRST_ADAPTATION = 3
ADAPTATION_SPACING = 1.5
"""Changes of penalty get ever rarer, so the iteration keeps its convergence guarantee."""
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
    extension: Array
    witness: Array
    duals: Array
    slack: Array
    residual: Array
    """Lz − S, which vanishes at a solution."""
    error: float
    """Its norm."""


def admm(program: Program) -> Iterator[SplittingIterate]:
    system, splitting = program.system, _Splitting(program)
    point = system.maps @ system.lift(program.target)
    anderson = Anderson(len(point), MEMORY)
    current = splitting.evaluate(point)
    next_adaptation, iteration = FIRST_ADAPTATION, 0
    errors: deque[float] = deque(maxlen=DRIFT_WINDOW)
    while True:
        yield current
        iteration += 1
        errors.append(current.error)
        if iteration >= next_adaptation:
            is_slow = iteration >= SLOW_ITERATIONS
            is_drifting = is_slow and splitting.is_drifting(current, errors[-DRIFT_WINDOW])
            spacing = DRIFT_SPACING if is_drifting else ADAPTATION_SPACING
            next_adaptation = int(spacing * iteration)
            if splitting.adapt_penalty(current, is_slow, is_drifting):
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


class _Splitting:
    def __init__(self, program: Program) -> None:
        system, cone = program.system, program.cone
        self._system, self._target = system, program.target
        self._project = Projector(system.blocks)
        along = system.normal_inverse @ system.direction
        self._along = along / (along @ system.direction)
        self._tilt = 1.0
        self.penalty = cone.identity_gain / cone.map_count

    def evaluate(self, point: Array, tolerance: float = 0.0) -> SplittingIterate:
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

    def is_drifting(self, iterate: SplittingIterate, earlier_error: float) -> bool:
        """Along a nearly flat edge of the feasible set, at a speed of one over the penalty."""
        return iterate.error > DRIFT_RATE * earlier_error and self._dual_share(iterate) > 0.88

    def _dual_share(self, iterate: SplittingIterate) -> float:
        pulled = self._system.maps_adjoint @ iterate.residual
        return math.sqrt(pulled @ self._system.shared(pulled)) / max(iterate.error, 1e-300)

    def adapt_penalty(self, iterate: SplittingIterate, is_slow: bool, is_drifting: bool) -> bool:
        """Make both halves of v weigh the same. Returns whether the penalty changed.

        In a slow run, tilt that balance while nearly all of the residual is primal infeasibility.
        """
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
