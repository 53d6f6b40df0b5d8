"""The search from inside, where a symmetry leaves few equations: column generation.

The objective is minimised over the mixtures of some known pure states, each averaged. The dual of
that small program is an operator, and a see-saw finds the pure states on which it is negative.
"""

import math
from contextlib import suppress
from itertools import islice

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.averages import Chart, averaging_of, has_few_equations
from sepmodel.model.cones.data import ConeData
from sepmodel.model.objectives.objective import Measure, Objective, scalars
from sepmodel.model.program import Equations, Program
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs
from sepmodel.solvers.ipm import InteriorPoint, cold_start, interior_point
from sepmodel.solvers.product_descent import seesaw

COLUMNS = "averaged products"
ROUNDS, IDLE_ROUNDS = 400, 4
STARTS, SWEEPS = 8, 4
NEWTON_STEPS = 50
CENTRALITY = 0.1
"""The gap to which the small program is solved, as a share of what is left to gain. So its dual
does not jump about."""
MEASURE_EQUATIONS = 48
ALIKE = 1e-3
STEADINESS = 0.4
"""The share of the best dual so far, in the dual that the see-saw is given."""
PATIENCE, USED = 20, 1e-3
"""The rounds after which an unused state is dropped, and the share of the largest weight under
which it counts as unused."""


def suits_columns(objective: Objective) -> bool:
    """Whether column generation is the quickest search from inside.

    With phases alone a fit or a descent is quicker. So is a descent for a measure, whose own matrix
    makes the small program dear, unless the permutations leave very few equations.
    """
    if len(objective.over.dims) == 2 or not has_few_equations(objective):
        return False
    averaging = averaging_of(objective)
    is_small = averaging.symmetry.in_spins or averaging.equations <= MEASURE_EQUATIONS
    return bool(averaging.symmetry.permutations) and (
        is_small or not isinstance(objective, Measure)
    )


class ColumnGeneration:
    """The search for an upper bound among mixtures of averaged pure states. Iterate to run it."""

    def __init__(self, scheduler: Scheduler, objective: Objective, tol: float) -> None:
        self._scheduler, self._objective, self._tol = scheduler, objective, tol
        self._averaging = averaging_of(objective)

    def __iter__(self) -> Search:
        """Solve the small program and add pure states, in rounds, yielding each round's price."""
        scheduler, averaging, objective = self._scheduler, self._averaging, self._objective
        cost = costs.columns_seconds(averaging.equations, [own.ansatz for own in averaging.charts])
        if not scheduler.can_afford(COLUMNS, 2 * cost):
            return
        yield 2 * cost  # The first round also sets up.
        scheduler.note(COLUMNS)
        equations = objective.direct_equations(averaging.layout, averaging.frame.local)
        share = averaging.equations // len(averaging.charts)
        pools, guide = [_Pool(chart, share) for chart in averaging.charts], _Guide(equations)
        tol, left, idle = self._tol / equations.unit, math.inf, 0
        for number in range(ROUNDS):
            columns = np.hstack([pool.columns for pool in pools])
            program = self._program(columns, equations)
            point = _solved(program, CENTRALITY * max(left, tol))
            value, weights = point.objectives(program)[1], point.extension[: columns.shape[1]]
            worthwhile = value + max(min(left, value - guide.floor), tol) / 4
            if equations.offset + equations.unit * worthwhile < scheduler.evidence.upper:
                self._offer(pools, columns, weights)

            dual = guide.towards(point.witness)
            for pool, own in zip(pools, _by_pool(pools, weights / weights.max()), strict=True):
                pool.renew(dual @ equations.reading, own, number)
            guide.update(dual, np.hstack([pool.columns for pool in pools]), weights.sum())
            left = value - guide.floor
            scheduler.expect(equations.offset + equations.unit * guide.floor)
            scheduler.count(None, COLUMNS)
            yield cost
            if (idle := idle + 1 if left < tol / 4 else 0) == IDLE_ROUNDS:
                return

    def _program(self, columns: Array, equations: Equations) -> Program:
        """Return the objective's program over the nonnegative combinations of these columns."""
        dims, symmetry = self._averaging.dims, self._averaging.symmetry
        cone = ConeData(dims, symmetry, [scalars(columns, symmetry.is_complex)])
        return Program(cone, equations.target, equations)

    def _offer(self, pools: list["_Pool"], columns: Array, weights: Array) -> None:
        """Offer the mixture with these weights, thinned to at most one term for each equation."""
        from scipy.optimize import nnls

        with suppress(RuntimeError):  # If it does not converge, all of them will do.
            weights = nnls(columns, columns @ weights, maxiter=50 * len(weights))[0]
        rows = [
            (pool.rows * share[:, None] ** (0.5 / pool.chart.ansatz.groups))[share > 0]
            for pool, share in zip(pools, _by_pool(pools, weights), strict=True)
        ]
        self._scheduler.offer_member(self._averaging.proof(self._averaging.mixture(rows)), COLUMNS)


class _Guide:
    """The best dual so far. The see-saw works between it and the latest (Wentges, 1997)."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._best: list[Array] = []
        self.floor = -math.inf
        """An estimate of the least value that more pure states could give. It is not proved."""

    def towards(self, dual: Array) -> Array:
        """Return the dual moved towards the best one so far, by the share ``STEADINESS``."""
        return dual + STEADINESS * (self._best[0] - dual) if self._best else dual

    def update(self, dual: Array, columns: Array, total_weight: float) -> None:
        """Keep the better of this dual and the best so far, and set ``floor`` to its estimate.

        A dual w estimates −b·w + ``total_weight``·min(0, its least value on a column). The best one
        is judged again, as a later see-saw can find what an earlier one missed.
        """
        duals, equations = np.array([dual, *self._best]), self._equations
        prices = (duals @ equations.reading @ columns).min(axis=1).clip(max=0)
        floors = prices * total_weight - duals @ equations.target
        self.floor, self._best = float(floors.max()), [duals[floors.argmax()]]


class _Pool:
    """One chart's known pure states. The first ones stay, as they keep the program feasible."""

    def __init__(self, chart: Chart, count: int) -> None:
        self.chart, self.rows = chart, _first_rows(chart, count)
        self.columns = _columns(chart, self.rows)
        self._rounds_left = np.full(len(self.rows), np.inf)

    def renew(self, operator: Array, shares: Array, seed: int) -> None:
        """Add states on which the operator is negative, and drop those that were long unused.

        The best state found is added in any case. ``shares`` are the known states' weights in the
        last solution, over the largest.
        """
        chart, prices = self.chart, operator @ self.columns
        known = self.rows[np.argsort(prices)[:STARTS]], self.rows[np.argsort(-shares)[:STARTS]]
        starts = np.vstack([*known, chart.ansatz.random(STARTS, seed + 1).rows[0]])
        *_, (found, values) = islice(
            seesaw(chart.cost(operator), chart.ansatz.at(starts[None])), SWEEPS
        )
        fresh = _distinct(chart, found.rows[0][np.argsort(values)[: max(1, np.sum(values < 0))]])
        left = np.maximum(self._rounds_left - 1, PATIENCE * (shares > USED))
        self.rows = np.r_[self.rows[left > 0], fresh]
        self.columns = np.c_[self.columns[:, left > 0], _columns(chart, fresh)]
        self._rounds_left = np.r_[left[left > 0], np.full(len(fresh), PATIENCE)]


def _by_pool(pools: list[_Pool], values: Array) -> list[Array]:
    """Split an array with one value for each known pure state into one array for each pool."""
    return np.split(values, np.cumsum([len(pool.rows) for pool in pools])[:-1])


def _columns(chart: Chart, rows: Array) -> Array:
    """Return the coordinates of the average of each row's pure state, as columns."""
    return chart.columns(chart.ansatz.at(rows[None]))


def _first_rows(chart: Chart, count: int) -> Array:
    """Return a pool's first states: the basis states, which make up I, and some at random."""
    ansatz = chart.ansatz
    basis = ansatz.nearest(np.eye(ansatz.order, dtype=complex)).rows[0]
    drawn = (
        ansatz.random(2 * count + STARTS, 0).with_lengths(np.ones((1, 1, ansatz.groups))).rows[0]
    )
    return np.vstack([_distinct(chart, basis), drawn])


def _distinct(chart: Chart, rows: Array) -> Array:
    """Return the rows without those whose average is nearly that of an earlier one."""
    columns = _columns(chart, rows)
    units = columns / np.linalg.norm(columns, axis=0)
    return np.asarray(rows[~np.triu(units.T @ units > 1 - ALIKE**2 / 2, 1).any(axis=0)])


def _solved(program: Program, gap: float) -> InteriorPoint:
    """Solve a program by interior points to within ``gap``, or return the last point reached."""
    point, system = cold_start(program), program.system
    for later in islice(interior_point(program, point), NEWTON_STEPS):
        point = later
        lower, upper = point.objectives(program)
        missing = system.rows @ point.extension - upper * system.direction - program.target
        if norm(missing) < 1e-11 and abs(upper - lower) < min(gap, 1e-2 * abs(upper)):
            break
    return point
