"""The search from inside, for other objectives: minimise them over sums of product states."""

from itertools import islice

import numpy as np

from sepmodel.backends.solvers import costs
from sepmodel.backends.solvers.descent import descend
from sepmodel.backends.solvers.products import Ansatz, Products
from sepmodel.backends.solvers.seesaw import seesaw
from sepmodel.bounds.mixtures import mixture_proof
from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.objectives.linear import Minimum
from sepmodel.search.inquiry import Inquiry, Search

DESCENT, SEESAW = "product descent", "see-saw"
RESTARTS = 4
ROUNDS = 60
ROUND_STEPS = 100
SHARPNESS = 3.0, 1.5, 3e3
"""Its first value, its growth in each round, and its last."""
SEESAW_STARTS = 24
SEESAW_ROUNDS = 300


def descend_mixtures(inquiry: Inquiry, tol: float) -> Search:
    """Rounds of L-BFGS. Where the objective has kinks, they are the method of multipliers."""
    objective = inquiry.evidence.objective
    ansatz = Ansatz(objective.over.dims, objective.over.splits)
    terms = min(ansatz.order**2 // 2, 16 * ansatz.order) + ansatz.order
    cost = costs.descent_seconds(ansatz, terms) + 2 * costs.spectrum_seconds(ansatz.order)
    memory = costs.fit_bytes(ansatz, terms) + 600 * terms * ansatz.width
    if not inquiry.can_afford(DESCENT, 20 * cost, memory):
        return
    inquiry.note(DESCENT)
    for attempt in range(RESTARTS):
        products, multiplier, sharpness = ansatz.random(terms, attempt), None, SHARPNESS[0]
        values = [np.inf] * 3
        for _ in range(ROUNDS):

            def slope(
                member: Array, at: Array | None = multiplier, by: float = sharpness
            ) -> tuple[float, Array]:
                return objective.slope(member, at, by)[:2]

            steps = int(min(ROUND_STEPS, 1 + inquiry.limits.remaining / cost / 2))
            products, evaluations = descend(slope, products, steps, flat=tol * 1e-6)
            multiplier = objective.slope(products.matrix, multiplier, sharpness).multiplier
            sharpness = min(sharpness * SHARPNESS[1], SHARPNESS[2])
            inquiry.offer_separable(mixture_proof(products), DESCENT)
            inquiry.count(None, DESCENT, evaluations)
            yield cost * evaluations
            values.append(objective.upper(products.matrix, 0.0))
            if np.ptp(values[-4:]) < tol * 1e-4:
                break


def seesaw_products(inquiry: Inquiry, objective: Minimum) -> Search:
    """From random starts, and from the vectors on which the best bound so far is attained."""
    over, order = objective.over, len(objective.cost)
    cost = 3e-4 + SEESAW_STARTS * sum(over.dims) * order * (2e-7 + 1e-9 * order)
    inquiry.note(SEESAW)
    for attempt in range(4 * ROUNDS):
        bound = inquiry.evidence.bound
        rest = objective.cost - (0 if bound is None else bound.witness.scale * bound.witness.matrix)
        vectors = np.linalg.eigh(rest)[1][:, :4].T
        for split in over.splits:
            ansatz = Ansatz(over.dims, (split,))
            rows = [ansatz.nearest(vectors).rows, ansatz.random(SEESAW_STARTS, attempt).rows]
            least = np.inf
            for products, values in islice(
                seesaw(objective.cost, Products(ansatz, np.hstack(rows))), SEESAW_ROUNDS
            ):
                best = int(values.argmin())
                gain, least = least - values[best], values[best]
                is_last = gain <= 1e-13 * norm(objective.cost)
                if least < inquiry.evidence.upper:
                    inquiry.offer_separable(
                        mixture_proof(Products(ansatz, products.rows[:, [best]])), SEESAW
                    )
                inquiry.count(None, SEESAW)
                # Later attempts seldom find more, so they leave most of the time to the cones.
                yield cost * (1 + attempt)
                if is_last:
                    break
