"""Fit a sum of product states to a matrix, by Levenberg–Marquardt.

Each step solves with JJ†, whose order does not depend on the number of terms. For a term v with
tangents U and M = UU†, it is the map R ↦ Σ M R vv† + vv† R M (times 2).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sepmodel.linalg.hermitian import Array, norm, pack, unpack
from sepmodel.model.cones.layout import Layout
from sepmodel.model.product_states import Products

DIRECT_ORDER = 36
"""The largest order of a state for which JJ† is factored. Beyond it, conjugate gradients solve."""
CG_ITERATIONS = 40
STALL_WINDOW = 15
STALL_FACTOR = 0.85
SMALLEST_ERROR = 1e-15

DampedStep = Callable[[Array, float], tuple[Array, float]]
"""A function from a residual R and a ridge λ to the step J†(JJ† + λ)⁻¹R, and its ``work``."""


class FitStep(NamedTuple):
    """The sum of products after one step of the fit, with its error and the work of that step."""

    products: Products
    error: float
    """The distance from the target, in Frobenius norm."""
    work: float
    """The step's cost, as a share of the modelled one. Conjugate gradients need few iterations at
    first."""


def fit_products(
    target: Array, start: Products, sectors: Layout | None = None
) -> Iterator[FitStep]:
    """Yield sums of product states that are ever nearer to ``target``, until progress stalls.

    With ``sectors`` only the entries inside them count: the sum is meant to be averaged over the
    phases that remove the others.
    """
    mask = 1.0 if sectors is None else np.equal.outer(sectors.labels, sectors.labels)
    current, damping = start, 0.1
    errors = [norm(residual := (target - current.matrix) * mask)]
    while errors[-1] > SMALLEST_ERROR:
        if sectors is not None:
            solve = _averaged_solver(current, sectors)
        else:
            solve = (_direct_solver if len(target) <= DIRECT_ORDER else _iterative_solver)(current)
        while True:
            step, work = solve(residual, damping * errors[-1])
            trial = current.ansatz.at(current.rows + step).balanced()
            if (error := norm(remainder := (target - trial.matrix) * mask)) < errors[-1]:
                break
            damping *= 2
            if damping * errors[-1] > 1e3:
                return
        current, residual, damping = trial, remainder, max(damping / 3, 1e-6)
        errors.append(error)
        yield FitStep(current, error, work)
        if len(errors) > STALL_WINDOW and error > STALL_FACTOR * errors[-1 - STALL_WINDOW]:
            return


def _direct_solver(current: Products) -> DampedStep:
    """Return the function that finds a damped step by factoring JJ†, which is built in full."""
    tangents, vectors, order = current.tangents(), current.vectors, len(current.matrix)
    spans = pack(tangents.mT @ tangents.conj()).reshape(current.terms, -1)
    states = pack(vectors[:, :, None] * vectors.conj()[:, None]).reshape(current.terms, -1)
    pairs = spans.T @ states
    pairs = (pairs + pairs.T).reshape((order,) * 4)
    # In packed form MRV is (mᵀrv + mrᵀv + mrvᵀ − mᵀrᵀvᵀ)/2.
    normal = pairs.transpose(1, 3, 0, 2) + pairs.transpose(0, 2, 1, 3)
    normal += pairs.transpose(0, 3, 2, 1)
    normal -= pairs.transpose(1, 2, 3, 0)
    normal = normal.reshape(order**2, -1)

    def solve(residual: Array, ridge: float) -> tuple[Array, float]:
        solution = _ridge_solution(normal, 2 * pack(residual).ravel(), 2 * ridge)
        return current.gradient(unpack(solution.reshape(residual.shape))), 1.0

    return solve


def _averaged_solver(current: Products, sectors: Layout) -> DampedStep:
    """Return the function that finds a damped step for the entries inside ``sectors`` alone.

    There are so few equations that J itself is small, and is built.
    """
    rows, columns, _ = sectors.independent
    tangents = np.ascontiguousarray(current.tangents().conj().transpose(2, 0, 1))
    vectors = current.vectors.T[:, :, None]
    jacobian = tangents[rows] * ((1 + 1j) * vectors)[columns]
    jacobian += tangents[columns] * ((1 - 1j) * vectors)[rows]
    jacobian = jacobian.reshape(len(rows), -1).view(float)
    normal = jacobian @ jacobian.T

    def solve(residual: Array, ridge: float) -> tuple[Array, float]:
        solution = _ridge_solution(normal, pack(residual)[rows, columns], 2 * ridge)
        return np.reshape((solution @ jacobian).view(complex), current.rows.shape), 1.0

    return solve


def _iterative_solver(current: Products) -> DampedStep:
    """Return the function that finds a damped step by conjugate gradients, without forming JJ†."""
    from scipy.sparse.linalg import LinearOperator, cg

    shape = current.matrix.shape

    def solve(residual: Array, ridge: float) -> tuple[Array, float]:
        products = 1

        def apply(packed: Array) -> Array:
            """Return (JJ† + ridge)·R for a packed R, and count the product."""
            nonlocal products
            products += 1
            change = current.change(current.gradient(unpack(packed.reshape(shape))))
            return np.asarray(pack(change).ravel() + ridge * packed)

        operator = LinearOperator((residual.size,) * 2, apply, dtype=float)
        solution, _ = cg(operator, pack(residual).ravel(), rtol=0.02, maxiter=CG_ITERATIONS)
        return current.gradient(unpack(solution.reshape(shape))), products / CG_ITERATIONS

    return solve


def _ridge_solution(normal: Array, right: Array, ridge: float) -> Array:
    """Solve (normal + ridge·I)·x = right by Cholesky's method, or return zeros if that fails."""
    shifted = normal.copy()
    shifted.flat[:: len(shifted) + 1] += ridge
    _, solution, failed = lapack.dposv(shifted.T, right, overwrite_a=True)
    return np.zeros_like(right) if failed else np.asarray(solution)
