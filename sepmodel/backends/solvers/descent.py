"""Minimise a smooth function over sums of product states, by L-BFGS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sepmodel.backends.solvers.products import Products
from sepmodel.linalg.hermitian import Array

CORRECTIONS = 12


def descend(
    slope: Callable[[Array], tuple[float, Array, Any]],
    start: Products,
    steps: int,
    flat: float = 0.0,
) -> tuple[Products, int]:
    """The point reached and the evaluations spent. A step that gains less than ``flat`` ends it."""
    from scipy.optimize import minimize

    def at(point: Array) -> Products:
        return Products(start.ansatz, point.view(complex).reshape(start.rows.shape))

    def evaluate(point: Array) -> tuple[float, Array]:
        products = at(point)
        value, gradient, _ = slope(products.matrix)
        return value, 2 * products.gradient(gradient).view(float).ravel()

    point = np.ascontiguousarray(start.balanced().rows).view(float).ravel()
    options = {"maxiter": steps, "maxcor": CORRECTIONS, "ftol": flat, "gtol": 0.0}
    found = minimize(evaluate, point, jac=True, method="L-BFGS-B", options=options)
    return at(found.x), int(found.nfev)
