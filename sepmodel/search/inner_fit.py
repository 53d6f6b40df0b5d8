"""The search from inside, for a noise: fit sums of product states to ρ + μN."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, expectation, norm, trace
from sepmodel.linalg.tensor import partial_transpose
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.sectors import basis_charges
from sepmodel.model.members import mixture_proof, ppt_proof
from sepmodel.model.objectives.noise import Noise, WhiteNoise
from sepmodel.model.product_states import Ansatz, Products
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.phases import averaging_turns, phase_generators
from sepmodel.model.reductions.reduction import Frame
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs
from sepmodel.solvers.product_fit import DIRECT_ORDER, fit_products

FIT = "product fit"
ROUNDS = 6
FIT_ITERATIONS = 300
FIRST_WORK = 0.1
OVERSHOOT = 1.25
"""The multiple of a failed fit's shortfall that is added, for the next fit to land inside."""
AVERAGED_ORDER = 17
"""The order from which a fit is averaged over the state's phases. That saves equations, but
multiplies the terms."""
AVERAGED_EQUATIONS = 2500


class ProductFitter:
    """Fits sums of the set's pure states, or of a part of them, to ρ + μN in one local frame."""

    def __init__(
        self,
        scheduler: Scheduler,
        objective: Noise,
        local: LocalMap,
        ansatz: Ansatz | None = None,
    ) -> None:
        self._scheduler, self.objective, self._local = scheduler, objective, local
        self.ansatz = replace(ansatz or objective.over.pure_states, dims=local.dims)
        self._sectors, self._equations = None, None
        self.spent = 0.0
        """The modelled seconds of all steps so far, whatever their turns weighed."""
        if self.ansatz.order >= AVERAGED_ORDER:
            frame = Frame(objective, local, shift=objective.telling_amount)
            labels = frame.symmetry.labels(basis_charges(local.dims))
            equations = int(np.sum(np.bincount(labels) ** 2))
            if equations <= min(AVERAGED_EQUATIONS, self.ansatz.order**2 / 4):
                self._local, self._symmetry = frame.local, frame.symmetry
                self._sectors, self._equations = Layout(labels, is_complex=True), equations

    @property
    def is_quick(self) -> bool:
        """Whether a step has few equations to solve."""
        return self.ansatz.order < AVERAGED_ORDER or self._equations is not None

    @property
    def many_terms(self) -> int:
        """A number of terms that fits an interior state in a few steps from any start."""
        if self._equations:
            return 4 * self._equations // self.ansatz.width + 8 * len(self.ansatz.partitions)
        return self.ansatz.many_terms

    def start(self, terms: int, seed: int) -> Products | None:
        """Return a random start of at least so many terms, or ``None`` if the limits forbid it."""
        shape = self.ansatz, terms, self._equations
        if self._scheduler.can_afford(FIT, 4 * costs.fit_seconds(*shape), costs.fit_bytes(*shape)):
            return self.ansatz.random(terms, seed)
        return None

    def fit(
        self, noise: float, start: Products, enough: float = 0.0
    ) -> Generator[float, None, tuple[Products, float]]:
        """Fit the image of ρ + noise·N until the error is ``enough``, yielding each step's price.

        It offers its sums to the scheduler, and also ends if it stalls or runs out of steps or
        time. Returns the last sum and its error.
        """
        scheduler, state = self._scheduler, self.objective.state
        scheduler.note(FIT)
        target = self._local.apply(self.objective.noisy(noise))
        if not 0.5 < (ratio := trace(target) / norm(start.vectors) ** 2) < 2 and ratio > 0:
            start = start.ansatz.at(start.rows * ratio ** (0.5 / start.ansatz.groups))
        cost = costs.fit_seconds(self.ansatz, start.terms, self._equations)
        is_iterative = self._sectors is None and self.ansatz.order > DIRECT_ORDER
        price = FIRST_WORK * cost if is_iterative else cost
        self.spent += price
        yield price
        worth_checking = (
            10 * max(scheduler.evidence.tol, state.uncertainty, enough) * self._local.gains[1]
        )
        products, error, is_offered = start, math.inf, False
        previous, good_enough = math.inf, enough if self._sectors is None else max(enough, 1e-13)
        steps = zip(range(FIT_ITERATIONS), fit_products(target, start, self._sectors), strict=False)
        for step, (products, error, work) in steps:
            # Spelling an average out is dear, so that waits for the end.
            if is_offered := self._sectors is None and (error <= worth_checking or step % 8 == 7):
                self._offer(products)
            scheduler.count(None, FIT)
            if error <= good_enough or scheduler.limits.remaining < 2 * cost:
                break
            self.spent += work * cost
            yield work * cost * _turn_weight(step, error / previous)
            previous = error
        if not is_offered and (
            self._sectors is None or error <= worth_checking or scheduler.evidence.upper > 0.01
        ):
            self._offer(products)
        return products, min(error, norm(target - start.matrix))

    def shortfall(self, noise: float, products: Products) -> float:
        """Estimate how much more noise a failed fit needed, or return 0 if it gives no hint.

        At the nearest point of the set, what is left over is minus a witness.
        """
        target = self._local.apply(self.objective.noisy(noise))
        rest = target - products.matrix
        if self._sectors is not None:
            rest = self._sectors.matrix(self._sectors.coordinates(rest))
        rate = expectation(rest, target - self._local.apply(self.objective.noisy(noise + 1)))
        return norm(rest) ** 2 / rate if rate > 0 else 0.0

    def _offer(self, products: Products) -> None:
        """Offer this sum as a member. If it is averaged over phases, the limits must allow that."""
        turns = None if self._sectors is None else self._turns
        terms = products.terms * (1 if turns is None else len(turns))
        order = self.ansatz.order
        if turns is None or self._scheduler.can_afford(
            "averaged products", 3e-10 * terms * order**2, 120 * terms * order
        ):
            self._scheduler.offer_member(mixture_proof(products, self._local, turns), FIT)

    @cached_property
    def _turns(self) -> Array:
        """The finite group of local phases that a fit is averaged over, one element in each row."""
        return averaging_turns(
            *phase_generators(self._symmetry, self._local.dims), self._local.dims
        )


def separate(scheduler: Scheduler, objective: WhiteNoise, fitters: list[ProductFitter]) -> Search:
    """Seek a proof that the state is in the set, by fits from one random start after another."""
    evidence, state = scheduler.evidence, objective.state
    # Aim inside where there is room. What is spared then makes the radius of the verdict.
    room = max(0.0, min(-evidence.lower, state.least_eigenvalue))
    wanted = 1.1 * state.uncertainty / objective.over.ball
    inset = max(room / 8, wanted if wanted < 0.9 * room else 0)
    for attempt, terms in enumerate(_term_counts(objective, fitters[0])):
        for fitter in fitters:
            if (start := fitter.start(terms, seed=attempt)) is None:
                continue
            if attempt == 0 and inset > evidence.tol:
                start, error = yield from fitter.fit(-inset, start, enough=evidence.tol / 10)
                if error <= evidence.tol:
                    continue
            yield from fitter.fit(0.0 if attempt else -min(evidence.tol, room) / 2, start)
        if attempt and evidence.upper <= state.uncertainty:
            return


def bisect(scheduler: Scheduler, fitter: ProductFitter, tol: float) -> Search:
    """Lower the upper bound on a noise, by fits of ρ + μN at amounts μ between the bounds.

    It fits just above each new lower bound that may be tight, and bisects in between.
    """
    evidence, objective = scheduler.evidence, fitter.objective
    plain = LocalMap.identity(objective.state.dims)
    enough = objective.fit_error_allowed(tol)
    for attempt in range(ROUNDS + 2):
        start = fitter.start(fitter.many_terms, seed=attempt)
        tested = failed = doubted = -math.inf
        hope = math.inf
        while start is not None:
            lower = evidence.lower if evidence.lower > -math.inf else 0.0
            failed = max(failed, lower)
            if lower > max(tested + tol / 4, doubted):
                tested, noise = lower, lower + tol / 2
                # An entangled noise may leave a single amount that works.
                for amount in (lower, noise):
                    if proof := ppt_proof(objective.noisy(amount), plain):
                        scheduler.offer_member(proof, "ppt")
            elif evidence.upper == math.inf and failed < 1e3 * (1 + abs(lower)):
                noise = failed + max(7 * (failed - lower), 0.02 * abs(lower), tol)
            elif tol / 4 < evidence.upper - failed < math.inf:
                noise = min((failed + evidence.upper) / 2, max(hope, failed + tol / 2))
            else:
                break
            products, error = yield from fitter.fit(noise, start, enough)
            if error <= enough and evidence.upper <= noise + tol / 4:
                start = products
            else:
                failed, shortfall = max(failed, noise), fitter.shortfall(noise, products)
                doubted = noise + min(shortfall, evidence.upper - noise) / 2
                hope = noise + OVERSHOOT * shortfall if shortfall > tol else math.inf
            doubted = doubted if doubted < evidence.upper else failed
            scheduler.expect(doubted)


def _turn_weight(step: int, progress: float) -> float:
    """Return the factor on a fit's next price, from the ratio ``progress`` of its last two errors.

    A fit whose error halves is about to succeed, and gets more turns. One that is stuck early hints
    at a witness, and gets fewer.
    """
    return 0.01 if progress < 0.5 else 5 if step < 12 and progress > 0.7 else 1


def _term_counts(objective: WhiteNoise, fitter: ProductFitter) -> list[int]:
    """List the number of terms for each attempt at a fit, in order.

    On the boundary few product states fit, and surplus terms make the convergence sublinear. So a
    state of deficient rank is first tried with hardly more terms than its rank.
    """
    state, partitions = objective.state, fitter.ansatz.partitions
    sides = fitter.ansatz.transposable
    images = [
        state.grouped,
        *(partial_transpose(state.grouped, state.dims, side) for side in sides),
    ]
    ranks = (np.linalg.eigvalsh(images) > max(1e-10, state.uncertainty)).sum(axis=1)
    few = [(max(1, int(ranks.max())) + extra) * len(partitions) for extra in (2, 0, 1, 4, 0, 1, 8)]
    few.insert(int(ranks.min() < len(state.matrix)), fitter.many_terms)
    return few * ROUNDS
