"""The in-house solvers as backends: when to have an iterate checked, and when to give up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

from sepmodel.backends.protocol import Settings
from sepmodel.model.program import Candidate, Program
from sepmodel.solvers import costs
from sepmodel.solvers.admm import SplittingIterate, admm
from sepmodel.solvers.ipm import InteriorPoint, cold_start, interior_point
from sepmodel.solvers.least_squares import (
    LeastSquaresIterate,
    frank_wolfe,
    projected_gradient,
)

INTERIOR_POINT_ITERATIONS = 60
LONG_RUN = 500
"""The number of iterations after which ADMM's checks thin out once more, as each check costs
several iterations."""
COSTLY_UNKNOWNS = 600
"""The number of unknowns from which a factorisation dwarfs a check, and extra correctors pay for
themselves."""


def is_costly(program: Program) -> bool:
    """Whether Newton steps are dear: some summand has several maps and many unknowns."""
    return any(
        summand.map_count > 1 and summand.unknowns >= COSTLY_UNKNOWNS
        for summand in program.cone.summands
    )


class Admm:
    """ADMM as a backend. ``start`` is a guess at the solution."""

    name = "admm"
    general = single_threaded = True
    memory = staticmethod(costs.splitting_bytes)

    def __init__(self, start: Candidate | None = None) -> None:
        self._start = start

    def solve(self, program: Program, settings: Settings) -> Iterator[Candidate]:
        """Yield a candidate for each iteration of ADMM."""
        return (candidate for candidate, _ in self.iterates(program, settings))

    def iterates(
        self, program: Program, settings: Settings
    ) -> Iterator[tuple[Candidate, SplittingIterate]]:
        """Yield each iteration's candidate with ADMM's own iterate, until the residual vanishes."""
        for number, iterate in enumerate(admm(program, self._start), start=1):
            # The checked gap is some multiple of the residual, so no check can succeed before this.
            is_close = iterate.error <= settings.tol
            period = 5 if is_close or settings.stop == "verdict" else 50
            period *= 1 + number // LONG_RUN
            parts = iterate.extension, iterate.witness, iterate.duals
            yield Candidate(*parts, checkpoint=number % period == 0, source=self.name), iterate
            if iterate.error < 1e-16:
                return


class InteriorPointMethod:
    """The interior-point method as a backend."""

    name = "ipm"
    general = single_threaded = True
    memory = staticmethod(costs.interior_point_bytes)
    seconds = staticmethod(costs.interior_point_seconds)

    def solve(
        self, program: Program, settings: Settings, start: InteriorPoint | None = None
    ) -> Iterator[Candidate]:
        """Yield a candidate for each iteration, from ``start`` or else from a cold start."""
        correctors = 3 if is_costly(program) else 0
        points = interior_point(program, start or cold_start(program), correctors)
        for point in islice(points, INTERIOR_POINT_ITERATIONS):
            lower, upper = point.objectives(program)
            # The check moves a point to the edge of the cones, which gains it some ground.
            is_close = upper - lower <= max(4 * settings.tol, 1e-8)
            yield Candidate(
                point.extension,
                point.witness,
                point.duals,
                checkpoint=is_close or is_costly(program) or settings.stop == "verdict",
                gap=upper - lower,
                source=self.name,
            )


@dataclass(frozen=True)
class FirstOrderMethod:
    """A least-squares method (FW, PG or FPG) as a backend.

    It ends at the first witness, or once the least-squares residual is within ``tol``.
    """

    name: str
    method: Callable[[Program], Iterator[LeastSquaresIterate]]
    single_threaded = True
    finds_optimum = False
    memory = staticmethod(costs.first_order_bytes)

    def solve(self, program: Program, settings: Settings) -> Iterator[Candidate]:
        """Yield a candidate for each iteration, until the residual is within ``tol``.

        One whose dual point seems to be a witness is marked to be checked.
        """
        next_test = 1
        for number, iterate in enumerate(self.method(program), start=1):
            objective, dual, gap = iterate.objective, iterate.residual, None
            is_near = 2 * iterate.value <= settings.tol**2
            is_promising = (iterate.estimated_margin or 0) > 0
            if number == next_test or settings.every_iteration:
                next_test = number + min(20, 1 + number // 8)
                # The latest residual tends to be a witness well before the paper's mean is.
                gap, best = iterate.gap, iterate.margin
                latest = best if dual is iterate.dual else objective.margin(dual)
                dual = dual if latest >= best else iterate.dual
                is_promising = max(latest, best) > 0
            witness, multipliers = objective.parts(dual)
            yield Candidate(
                objective.extension(iterate.point),
                witness,
                -multipliers,
                checkpoint=is_promising or number % 100 == 0,
                near_cone=is_near,
                gap=gap,
            )
            if is_near:
                return


FIRST_ORDER_METHODS = (
    FirstOrderMethod("fw", frank_wolfe),
    FirstOrderMethod("pg", partial(projected_gradient, fast=False)),
    FirstOrderMethod("fpg", partial(projected_gradient, fast=True)),
)
