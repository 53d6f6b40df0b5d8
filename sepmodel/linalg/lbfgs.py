"""L-BFGS in compact form (Byrd, Nocedal and Schnabel), which reads its history twice a step.

SciPy's also handles bounds, and for that spends longer on a step than our functions take.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from sepmodel.linalg.hermitian import Array, norm

MEMORY = 12
TRIALS = 25
DECREASE, CURVATURE = 1e-4, 0.9
"""The constants of Wolfe's conditions of sufficient decrease and of curvature."""

Function = Callable[[Array], tuple[float, Array]]


class Step(NamedTuple):
    """A point of the descent, with its value and gradient, and the evaluations made so far."""

    point: Array
    value: float
    gradient: Array
    evaluations: int


def lbfgs(function: Function, start: Array) -> Iterator[Step]:
    """Minimise a function by L-BFGS: yield the start, then ever lower points until no step helps.

    ``function`` returns the value and the gradient at a point.
    """
    current, history = Step(start, *function(start), 1), _History(len(start))
    while True:
        yield current
        if (moved := _line_search(function, current, history.direction(current.gradient))) is None:
            return
        history.add(moved.point - current.point, moved.gradient - current.gradient)
        current = moved


def _line_search(function: Function, here: Step, direction: Array) -> Step | None:
    """Find a step along ``direction`` that meets Wolfe's conditions, or return ``None``.

    For the direction d and the length t they are f(x + td) ≤ f(x) + c₁·t·∇f(x)·d and ∇f(x + td)·d ≥
    c₂·∇f(x)·d, where c₁ is ``DECREASE`` and c₂ is ``CURVATURE``.
    """
    if not (slope := float(here.gradient @ direction)) < 0:
        return None
    low, high, length = 0.0, np.inf, 1.0
    for count in range(here.evaluations + 1, here.evaluations + TRIALS):
        point = here.point + length * direction
        value, gradient = function(point)
        if not value <= here.value + DECREASE * length * slope:
            high = length
        elif gradient @ direction < CURVATURE * slope:
            low = length
        else:
            return Step(point, value, gradient, count)
        length = 4 * length if high == np.inf else (low + high) / 2 if low else high / 4
    return None


class _History:
    """The latest steps s and changes y of the gradient, in a ring, with their inner products."""

    def __init__(self, length: int) -> None:
        self._pairs = np.zeros((MEMORY, 2, length))
        self._overlaps = np.zeros((MEMORY, 2))
        """The inner products of each s and y with the latest gradient."""
        self._products = np.zeros((2, MEMORY, MEMORY))
        """The inner products sᵢ·yⱼ, where i is no newer than j, and yᵢ·yⱼ."""
        self._count = 0

    def add(self, step: Array, change: Array) -> None:
        """Store a step and its change of the gradient. In a full ring they replace the oldest."""
        self._pairs[self._count % MEMORY] = step, change
        self._count += 1

    def direction(self, gradient: Array) -> Array:
        """The search direction −H·gradient, where H is L-BFGS's estimate of the inverse Hessian.

        Without a history it is a step of length 0.1 down the gradient. It also updates the inner
        products, so call it once after each ``add``, with the new gradient.
        """
        if not self._count:
            return np.asarray(gradient / -max(10 * norm(gradient), 1e-300))
        rows, slot = self._pairs.reshape(2 * MEMORY, -1), (self._count - 1) % MEMORY
        overlaps = (rows @ gradient).reshape(-1, 2)
        with_change = overlaps - self._overlaps
        with_change[slot] = self._pairs[slot] @ self._pairs[slot, 1]
        self._overlaps, self._products[:, :, slot] = overlaps, with_change.T
        self._products[1, slot] = with_change[:, 1]

        ages = np.arange(max(0, self._count - MEMORY), self._count) % MEMORY
        mixed, changes = self._products[:, ages[:, None], ages]
        scale, weights = mixed[-1, -1] / changes[-1, -1], np.zeros((MEMORY, 2))
        first = dtrtrs(mixed, overlaps[ages, 0])[0]
        right = mixed.diagonal() * first + scale * (changes @ first - overlaps[ages, 1])
        weights[ages, 0], weights[ages, 1] = -dtrtrs(mixed, right, trans=1)[0], scale * first
        return np.asarray(weights.ravel() @ rows - scale * gradient)
