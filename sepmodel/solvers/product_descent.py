"""Minimise over product states: a smooth function by L-BFGS, and a linear one by a see-saw."""

import math
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from time import perf_counter
from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.lbfgs import lbfgs
from sepmodel.model.product_states import Products

LIGHT = 0.1
"""The share of the mean weight under which all terms are scaled alike."""


def descend(
    slope: Callable[[Array], tuple[float, Array, Any]],
    start: Products,
    steps: int,
    flat: float = 0.0,
    deadline: float = math.inf,
) -> tuple[Products, int]:
    """Minimise a smooth function of a sum of product states, by at most ``steps`` of L-BFGS.

    Returns the point reached and the evaluations spent. ``slope`` gives the value and the gradient
    at a matrix. A step that gains no more than ``flat``, or ends after the ``deadline``, is the
    last.
    """
    start = start.balanced()
    weights = start.lengths.prod(axis=2, keepdims=True) ** 2
    # The curvature grows with a term's weight, so light terms need longer steps.
    units = (LIGHT + weights / weights.mean()) ** (0.5 / start.ansatz.groups - 1)

    def at(point: Array) -> Products:
        """Return the sum of products for which a real vector of scaled unknowns stands."""
        return start.ansatz.at(point.view(complex).reshape(start.rows.shape) * units)

    def evaluate(point: Array) -> tuple[float, Array]:
        """Return the function's value, and its gradient in the scaled unknowns."""
        products = at(point)
        value, gradient, _ = slope(products.matrix)
        return value, (products.gradient(gradient) * (2 * units)).view(float).ravel()

    path = lbfgs(evaluate, np.ascontiguousarray(start.rows / units).view(float).ravel())
    last = next(path)
    for step in islice(path, steps):
        last, gain = step, last.value - step.value
        if gain <= flat or perf_counter() > deadline:
            break
    return at(last.point), last.evaluations


def seesaw(cost: Array, starts: Products) -> Iterator[tuple[Products, Array]]:
    """Minimise ⟨v|cost|v⟩ over the unit product vectors v of one partition, from several starts.

    Each factor in turn becomes a least eigenvector. After each round, without end, it yields every
    start's vector and their values.
    """
    ansatz = starts.ansatz
    current = starts.with_lengths(np.ones((1, 1, ansatz.groups)))
    while True:
        for group, (start, end) in enumerate(pairwise(ansatz.edges[0])):
            rows, spans = current.frames(group)
            images = (spans.reshape(-1, len(cost)) @ cost.T).reshape(spans.shape)
            values, vectors = np.linalg.eigh(spans.conj() @ images.mT)
            rows[0, :, start:end] = vectors[..., 0]
            current = ansatz.at(rows)
        yield current, values[:, 0]
