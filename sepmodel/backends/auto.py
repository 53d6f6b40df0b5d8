"""The default backend: ADMM while it converges quickly, then the interior-point method."""

from collections.abc import Iterator
from time import perf_counter

from sepmodel.backends.native import FIRST_ORDER_METHODS, Admm, InteriorPointMethod, is_costly
from sepmodel.backends.protocol import Settings
from sepmodel.model.cones.size import size_of
from sepmodel.model.program import Candidate, Program
from sepmodel.solvers import costs
from sepmodel.solvers.ipm import InteriorPoint, warm_start
from sepmodel.solvers.projection import LINEARISED_ORDER

INTERIOR_POINT_GAIN = 5.0
"""The factor by which one interior-point iteration typically divides the gap."""
SHORTEST_TRIAL = 10
VERDICT_TRIAL = 40
"""The fewest iterations over which ADMM is judged when only a verdict is sought. A witness often
appears long before ADMM converges."""
SETTLING = 6
CHEAP_PRICE = 20
COSTLY_PRICE = 120
"""The least price of a large Newton step, in ADMM iterations. Correctors make such a step dearer,
while late ADMM steps on large blocks get cheaper."""


class Auto:
    """The backend that chooses among the in-house solvers, by their modelled cost and progress."""

    name = "auto"
    general = single_threaded = True
    memory = staticmethod(costs.first_order_bytes)

    def solve(self, program: Program, settings: Settings) -> Iterator[Candidate]:
        """Yield ADMM's candidates, and hand over to the interior-point method if ADMM is slower.

        For an optimum with cheap Newton steps, the interior-point method starts at once. A basic
        program that is too large for ADMM's memory goes to FPG.
        """
        size, deadline = size_of(program.system), perf_counter() + settings.time_limit
        can_factor = costs.interior_point_bytes(size) <= settings.memory_limit
        newton_seconds = costs.interior_point_seconds(size)
        price = newton_seconds / costs.splitting_seconds(size)
        if is_costly(program) and max(size.blocks) >= LINEARISED_ORDER:
            price = max(price, COSTLY_PRICE)
        # With a single map the Newton system has order D² at every level, so it is often cheap.
        is_cheap = program.cone.map_count == 1 and price <= CHEAP_PRICE
        has_time = 10 * newton_seconds < settings.time_limit
        if can_factor and is_cheap and has_time and settings.stop == "optimal":
            yield from InteriorPointMethod().solve(program, settings)
            return
        if costs.splitting_bytes(size) > settings.memory_limit and program.is_basic:
            yield from FIRST_ORDER_METHODS[-1].solve(program, settings)
            return

        window = max(SHORTEST_TRIAL, round(price))
        if settings.stop == "verdict":
            window = max(VERDICT_TRIAL, 2 * window)
        errors = []
        for candidate, iterate in Admm().iterates(program, settings):
            yield candidate
            errors.append(iterate.error)
            if not can_factor or len(errors) < window + SETTLING:
                continue
            is_slow = errors[-1] * INTERIOR_POINT_GAIN ** (window / price) > errors[-window]
            has_time = perf_counter() + 4 * newton_seconds < deadline
            if is_slow and has_time:
                near = InteriorPoint(iterate.extension, iterate.witness, iterate.duals)
                # A relaxed program's iterate lacks the negative parts.
                start = None if program.is_relaxed else warm_start(program, near)
                yield from InteriorPointMethod().solve(program, settings, start)
                return
