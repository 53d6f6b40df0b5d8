"""Fit a sum of product states Σₜ |aₜ⟩⟨aₜ| ⊗ |bₜ⟩⟨bₜ| to a matrix, by Levenberg–Marquardt.

Each step solves with JJ†, whose order D² does not depend on the number of terms. For
vₜ = aₜ ⊗ bₜ and Mₜ = I ⊗ bₜbₜ† + aₜaₜ† ⊗ I, it is the map R ↦ Σₜ Mₜ R vₜvₜ† + h.c. (times 2).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from sepmodel.linalg.hermitian import Array, Dims, dagger, norm, pack, unpack

DIRECT_ORDER = 30
"""For larger states, conjugate gradients replace the factorisation."""
CG_ITERATIONS = 40
STALL_WINDOW = 15
STALL_FACTOR = 0.85
SMALLEST_ERROR = 1e-15


@dataclass(frozen=True, eq=False)
class Products:
    """One row for each term. The lengths of the rows carry the weights."""

    a: Array
    b: Array

    @cached_property
    def vectors(self) -> Array:
        return np.reshape(self.a[:, :, None] * self.b[:, None, :], (len(self.a), -1))

    @cached_property
    def matrix(self) -> Array:
        return np.asarray(self.vectors.T @ self.vectors.conj())

    def balanced(self) -> "Products":
        """The same sum with ‖aₜ‖ = ‖bₜ‖, which conditions the steps best."""
        size_a, size_b = (
            np.linalg.norm(v, axis=1, keepdims=True) + 1e-100 for v in (self.a, self.b)
        )
        ratio = np.sqrt(size_b / size_a)
        return Products(self.a * ratio, self.b / ratio)

    def gradient(self, residual: Array) -> tuple[Array, Array]:
        """J†R, up to the factor 2."""
        images = (self.vectors @ residual.T).reshape(len(self.a), self.a.shape[1], -1)
        on_a = np.einsum("tij,tj->ti", images, self.b.conj())
        return on_a, np.einsum("tij,ti->tj", images, self.a.conj())


def random_products(dims: Dims, terms: int, seed: int) -> Products:
    """With total trace 1."""
    generator = np.random.default_rng(seed)
    a, b = (generator.standard_normal((terms, 2 * d)).view(complex) for d in dims)
    return Products(*(v / np.linalg.norm(v, axis=1, keepdims=True) / terms**0.25 for v in (a, b)))


def spectral_products(target: Array, dims: Dims) -> Products:
    """The product vector nearest to each eigenvector. Exact if the eigenvectors are products."""
    values, vectors = np.linalg.eigh(target)
    left, sizes, right = np.linalg.svd(vectors.T.reshape(-1, *dims), full_matrices=False)
    lengths = np.sqrt(np.maximum(values, 0)) * sizes[:, 0]
    return Products(left[:, :, 0] * lengths[:, None], right[:, 0])


def fit_products(target: Array, start: Products) -> Iterator[tuple[Products, float]]:
    """Ever better sums with their Frobenius errors, until progress stalls."""
    current, damping = start, 0.1
    errors = [norm(target - current.matrix)]
    while errors[-1] > SMALLEST_ERROR:
        residual = target - current.matrix
        solve = (_direct_solver if len(target) <= DIRECT_ORDER else _iterative_solver)(current)
        while True:
            trial = _step(current, solve(residual, damping * errors[-1]))
            if (error := norm(target - trial.matrix)) < errors[-1]:
                break
            damping *= 2
            if damping * errors[-1] > 1e3:
                return
        current, damping = trial, max(damping / 3, 1e-6)
        errors.append(error)
        yield current, error
        if len(errors) > STALL_WINDOW and error > STALL_FACTOR * errors[-1 - STALL_WINDOW]:
            return


def _step(current: Products, multiplier: Array) -> Products:
    on_a, on_b = current.gradient(multiplier)
    return Products(current.a + on_a, current.b + on_b).balanced()


def _direct_solver(current: Products) -> Callable[[Array, float], Array]:
    (terms, d_a), d_b, order = current.a.shape, current.b.shape[1], len(current.matrix)
    on_a, on_b, states = (
        (v[:, :, None] * v.conj()[:, None, :]).reshape(terms, -1)
        for v in (current.a, current.b, current.vectors)
    )
    # half[i, j, k, l] = Σₜ Mₜ[i, k]·(vₜvₜ†)[l, j], filled by the two parts of M.
    half = np.zeros((d_a, d_b, order, d_a, d_b, order), complex)
    for party, pattern, d in ((on_a, "ixjkxl->xikjl", d_a), (on_b, "xijxkl->xikjl", d_b)):
        np.einsum(pattern, half)[...] += (party.T @ states.conj()).reshape(d, d, order, order)
    half = half.reshape((order,) * 4)
    whole = half + half.conj().transpose(1, 0, 3, 2)
    normal = (whole.real + whole.imag.swapaxes(2, 3)).reshape(order**2, -1)

    def solve(residual: Array, ridge: float) -> Array:
        shifted = normal.copy()
        shifted.flat[:: len(shifted) + 1] += ridge
        _, solution, failed = lapack.dposv(shifted.T, pack(residual).ravel(), overwrite_a=True)
        return np.zeros_like(residual) if failed else unpack(solution.reshape(residual.shape))

    return solve


def _iterative_solver(current: Products) -> Callable[[Array, float], Array]:
    shape = current.matrix.shape

    def solve(residual: Array, ridge: float) -> Array:
        def apply(packed: Array) -> Array:
            on_a, on_b = current.gradient(unpack(packed.reshape(shape)))
            moved = Products(on_a, current.b).vectors + Products(current.a, on_b).vectors
            half = moved.T @ current.vectors.conj()
            return np.asarray(pack(half + dagger(half)).ravel() + ridge * packed)

        operator = LinearOperator((residual.size,) * 2, apply, dtype=float)
        solution, _ = cg(operator, pack(residual).ravel(), rtol=0.02, maxiter=CG_ITERATIONS)
        return unpack(solution.reshape(shape))

    return solve
