"""The search from inside, for other objectives: minimise them over sums of product states."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np

from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, expectation, norm, trace
from sepmodel.model.averages import Averaging, averaging_of, has_few_equations
from sepmodel.model.cones.spin_blocks import LEAST_QUBITS
from sepmodel.model.members import mixture_proof
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.objective import Measure, Slope, Smoothing
from sepmodel.model.product_states import Ansatz, Products
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs
from sepmodel.solvers.product_descent import descend, seesaw

DESCENT, SEESAW = "product descent", "see-saw"
ROUNDS = 200
RENEWAL_ROUNDS = 8
RENEWED_WEIGHT = 3e-2
ROUND_STEPS = 100
SHARPNESS = 3.0, 1.5, 3e3
"""The sharpness of the smoothing: its first value, its growth in each round, and its last."""
SEESAW_STARTS = 24
OWN_STARTS = 8
SEESAW_ROUNDS, TYPICAL_ROUNDS = 300, 6


class Descent:
    """The search for an upper bound that minimises the objective over sums of product states.

    It runs rounds of L-BFGS. Where the objective has kinks, they are the method of multipliers.
    After each, the product state that lowers the objective fastest replaces the lightest term.
    """

    def __init__(self, scheduler: Scheduler, tol: float) -> None:
        self._scheduler, self._objective, self._tol = scheduler, scheduler.evidence.objective, tol
        self._ansatz, self._averaging = self._objective.over.pure_states, None
        order, width = self._ansatz.order, self._ansatz.width
        self._terms = order + min(order**2 // 2, max(6 * order, 3 * order**2 // (2 * width)))
        if isinstance(objective := self._objective, Measure) and has_few_equations(objective):
            self._averaging = averaging = averaging_of(objective)
            self._ansatz = averaging.ansatz
            self._terms = min(self._terms, 8 + averaging.equations // 3)
            # It descends in the basis that shows the symmetry, where the state is often real.
            image, given = averaging.mean(averaging.frame.images[0]), objective.state
            state = State(image, averaging.dims, uncertainty=given.uncertainty)
            self._objective = replace(objective, state=state)
        self._cost = costs.descent_seconds(self._ansatz, self._terms) + 2 * costs.spectrum_seconds(
            order
        )
        self.member: Array | None = None
        self.gap = math.inf
        """An estimate, by convexity, of how far the objective can fall from ``member``, the latest
        sum."""

    def is_affordable(self) -> bool:
        """Whether the limits leave the time and memory to start. If not, that is recorded."""
        ansatz, terms = self._ansatz, self._terms
        memory = costs.fit_bytes(ansatz, terms) + 600 * terms * ansatz.width
        return self._scheduler.can_afford(DESCENT, 20 * self._cost, memory)

    def __iter__(self) -> Search:
        """Run the rounds, yielding the price of each and offering its sum to the scheduler."""
        scheduler, ansatz, order = self._scheduler, self._ansatz, self._ansatz.order
        if not self.is_affordable():
            return
        renewal = RENEWAL_ROUNDS / 2 * costs.seesaw_seconds(ansatz, SEESAW_STARTS + OWN_STARTS)
        yield self._cost * ROUND_STEPS + renewal
        scheduler.note(DESCENT)
        products, smoothing = ansatz.random(self._terms, 0), Smoothing(self._tol, SHARPNESS[0])
        uppers = [math.inf] * 3
        for number in range(ROUNDS):
            steps, deadline = (
                ROUND_STEPS * (1 + number // 10),
                scheduler.limits.share(1 / 2).deadline,
            )
            slope = partial(self._slope, smoothing=smoothing)
            products, evaluations = descend(slope, products, steps, 1e-6 * self._tol**2, deadline)
            mixture, averaging = mixture_proof(products), self._averaging
            scheduler.offer_member(averaging.proof(mixture) if averaging else mixture, DESCENT)
            if not 0.5 < (total := trace(products.matrix)) < 2 * order:
                # Most objectives ignore the trace, which then drifts.
                products = ansatz.at(products.rows * total ** (-0.5 / ansatz.groups))
            uppers.append(scheduler.evidence.upper)
            scheduler.expect(2 * uppers[-1] - uppers[-4] if uppers[-4] < math.inf else -math.inf)
            _, gradient, multiplier = slope(products.matrix)
            self.member = self._as_given(products.matrix)
            products = self._renew_terms(products, gradient)
            smoothing = Smoothing(
                self._tol, min(smoothing.sharpness * SHARPNESS[1], SHARPNESS[2]), multiplier
            )
            scheduler.count(None, DESCENT, evaluations)
            yield self._cost * max(evaluations, 20) + renewal

    def _slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """Return the smoothed objective's value and gradient at the sum, after any averaging."""
        averaging = self._averaging
        return self._objective.slope(averaging.mean(member) if averaging else member, smoothing)

    def _as_given(self, member: Array) -> Array:
        """Return the sum after any averaging, in the basis in which the state was given."""
        averaging = self._averaging
        return averaging.frame.local.restore(averaging.mean(member)) if averaging else member

    def _renew_terms(self, products: Products, gradient: Array) -> Products:
        """Return the sum with each partition's lightest term replaced by its steepest product.

        A term is replaced only if that promises a gain. The largest such gain becomes ``gap``.
        """
        rows, weights = products.rows.copy(), products.lengths.prod(axis=2)
        total, level = trace(products.matrix), expectation(gradient, products.matrix)
        vectors = products.vectors.reshape(*weights.shape, -1)
        slopes = ((vectors.conj() @ gradient) * vectors).real.sum(axis=2) / (weights**2 + 1e-200)
        self.gap = 0.0
        for number, ansatz in enumerate(self._ansatz.parts):
            if self._scheduler.limits.remaining <= 0:
                self.gap = math.inf
                break
            steepest = rows[None, number, slopes[number].argsort()[:OWN_STARTS], : ansatz.width]
            starts = ansatz.at(np.hstack([_starts(ansatz, gradient, 0).rows, steepest]))
            *_, (best, value) = islice(_least_products(gradient, starts), RENEWAL_ROUNDS)
            self.gap = max(self.gap, gap := level - value * total)
            if gap > self._tol / 4:
                length = (total * min(gap, 1.0) * RENEWED_WEIGHT) ** (0.5 / ansatz.groups)
                lightest = rows[number, weights[number].argmin()]
                lightest[:] = np.pad(length * best.rows[0, 0], (0, len(lightest) - ansatz.width))
        return self._ansatz.at(rows)


def seesaw_products(scheduler: Scheduler, objective: Minimum) -> Search:
    """Minimise a linear objective over the set's pure states by see-saws, yielding their prices.

    They start at random, and from the vectors on which the best bound so far is attained.
    """
    over = objective.over
    if len(over.dims) >= LEAST_QUBITS and (averaging := averaging_of(objective)).symmetry.in_spins:
        yield from _seesaw_in_spins(scheduler, objective, averaging)
        return
    cost = costs.seesaw_seconds(over.pure_states, SEESAW_STARTS) / over.partition_count
    cost = TYPICAL_ROUNDS * cost + costs.spectrum_seconds(len(objective.cost))
    yield cost
    scheduler.note(SEESAW)
    for attempt, ansatz in product(range(ROUNDS), over.pure_states.parts):
        bound = scheduler.evidence.bound
        rest = objective.cost - (0 if bound is None else bound.witness.scale * bound.witness.matrix)
        rounds = _least_products(objective.cost, _starts(ansatz, rest, attempt))
        # An offer costs more than a round, so only the last of a few rounds makes one.
        while few := list(islice(rounds, TYPICAL_ROUNDS)):
            best, value = few[-1]
            if value < scheduler.evidence.upper:
                scheduler.offer_member(mixture_proof(best), SEESAW)
            scheduler.count(None, SEESAW, len(few))
            # Later attempts seldom find more, so they leave most of the time to the cones.
            yield cost * (1 + attempt) ** 2
        scheduler.expect(scheduler.evidence.upper)


def _seesaw_in_spins(scheduler: Scheduler, objective: Minimum, averaging: Averaging) -> Search:
    """Run see-saws on each chart of spins, for an objective that all permutations of qubits fix."""
    scheduler.note(SEESAW)
    charts, operator = averaging.charts, averaging.layout.coordinates(averaging.frame.images[0])
    for attempt, chart in product(range(ROUNDS), charts):
        # Later attempts seldom find more, so they leave most of the time to the cones.
        yield (
            TYPICAL_ROUNDS * costs.seesaw_seconds(chart.ansatz, SEESAW_STARTS) * (1 + attempt) ** 2
        )
        cost = chart.cost(operator)
        *_, (best, value) = _least_products(cost, _starts(chart.ansatz, cost, attempt))
        if value < scheduler.evidence.upper - 1e-12 * norm(operator):
            rows = [
                best.rows[0] if own is chart else np.zeros((0, own.ansatz.width)) for own in charts
            ]
            scheduler.offer_member(averaging.mixture(rows, averaging.frame.local), SEESAW)
        scheduler.count(None, SEESAW)
        scheduler.expect(scheduler.evidence.upper)


def _starts(ansatz: Ansatz, hint: Array, seed: int) -> Products:
    """Return a see-saw's starts: products near the least vectors of ``hint``, and random ones."""
    near = ansatz.nearest(np.linalg.eigh(hint)[1][:, :4].T)
    return ansatz.at(np.hstack([near.rows, ansatz.random(SEESAW_STARTS, seed).rows]))


def _least_products(cost: Array, starts: Products) -> Iterator[tuple[Products, float]]:
    """Yield the best product and its value after each see-saw round, until it stops gaining."""
    least = math.inf
    for products, values in islice(seesaw(cost, starts), SEESAW_ROUNDS):
        best = int(values.argmin())
        gain, least = least - values[best], float(values[best])
        yield starts.ansatz.at(products.rows[:, [best]]), least
        if gain <= 1e-13 * norm(cost):
            return
