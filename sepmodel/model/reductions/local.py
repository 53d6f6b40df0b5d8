"""Local maps ρ ↦ FρF†, which keep separable states separable: swaps, supports and filters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sepmodel.linalg.hermitian import (
    Array,
    Dims,
    dagger,
    hermitian_part,
    rounding_level,
    trace,
)
from sepmodel.model.reductions.symmetry import component_leaders

Party = Literal["a", "b"]

BALANCED_CONDITION = 2.0
BALANCING_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class LocalMap:
    """F = (``kept`` ⊗ ``extended``) · S, where S swaps the parties if a is the extended one."""

    kept: Array
    extended: Array
    extend: Party = "b"

    @classmethod
    def identity(cls, dims: Dims, extend: Party = "b") -> "LocalMap":
        kept, extended = dims if extend == "b" else dims[::-1]
        return cls(np.eye(kept), np.eye(extended), extend)

    @property
    def dims(self) -> Dims:
        """Of the image, with the extended party second."""
        return len(self.kept), len(self.extended)

    @cached_property
    def matrix(self) -> Array:
        columns = "kl" if self.extend == "b" else "lk"
        product = np.einsum(f"ik,jl->ij{columns}", self.kept, self.extended)
        return np.reshape(product, (self.dims[0] * self.dims[1], -1))

    @property
    def restricts(self) -> bool:
        """Whether some local directions are dropped."""
        return bool(self.matrix.shape[0] < self.matrix.shape[1])

    @cached_property
    def gains(self) -> tuple[float, float]:
        """The least and the largest eigenvalue of FF†."""
        kept, extended = (np.linalg.svd(f, compute_uv=False) for f in (self.kept, self.extended))
        return float(kept[-1] * extended[-1]) ** 2, float(kept[0] * extended[0]) ** 2

    @cached_property
    def inverse_factors(self) -> tuple[Array, Array]:
        return np.linalg.pinv(self.kept, rtol=0), np.linalg.pinv(self.extended, rtol=0)

    def apply(self, state: Array) -> Array:
        return hermitian_part(self.matrix @ state @ dagger(self.matrix))

    def pull_back(self, witness: Array) -> Array:
        """F†WF, which has the same expectation on ρ as W on FρF†."""
        return hermitian_part(dagger(self.matrix) @ witness @ self.matrix)

    def restore(self, image: Array) -> Array:
        """The inverse of ``apply``, for states on the local supports."""
        kept, extended = map(dagger, self.inverse_factors)
        return LocalMap(kept, extended, self.extend).pull_back(image)


def preconditioner(
    state: Array, dims: Dims, extend: Party = "b", *, noise: float = 0.0, balance: bool = False
) -> LocalMap:
    """Restrict to the local supports, and filter the extended party with its marginal^(−1/2).

    The image has trace 1. ``noise`` is added to the marginal's eigenvalues, so that the filter
    does not amplify errors of that size. With ``balance``, the parties are filtered in turn until
    the kept one is well conditioned too.
    """
    start = LocalMap.identity(dims, extend)
    kept, extended = (_support(rows) for rows in _rows_by_party(start, state))
    for rounds_left in range(BALANCING_ROUNDS, -1, -1):
        rows = _rows_by_party(LocalMap(kept, extended, extend), state)[1]
        extended = _whitening(rows, noise)[0] @ extended
        if not (balance and rounds_left):
            break
        rows = _rows_by_party(LocalMap(kept, extended, extend), state)[0]
        whitening, condition = _whitening(rows, noise)
        if condition <= BALANCED_CONDITION:
            break
        kept = whitening @ kept
    total = trace(LocalMap(kept, extended, extend).apply(state))
    # Only a matrix that is far from positive can lose its trace.
    return LocalMap(kept, extended / total**0.5, extend) if total > 0 else start


def _rows_by_party(local: LocalMap, state: Array) -> tuple[Array, Array]:
    """The image as a tensor [own, other, own, other], for the kept and the extended party."""
    image = local.apply(state).reshape(local.dims * 2)
    return image, image.transpose(1, 0, 3, 2)


def _spectrum(tensor: Array) -> tuple[Array, Array, Array]:
    """The marginal's eigenvalues, its eigenvectors as rows, and the state's weight on each row.

    Diagonalising each connected part on its own keeps the state's pattern of zeros.
    """
    marginal = np.trace(tensor, axis1=1, axis2=3)
    leaders = component_leaders(marginal)
    values, basis = marginal.diagonal().real.copy(), np.eye(len(marginal), dtype=marginal.dtype)
    for leader in np.flatnonzero(np.bincount(leaders) > 1):
        part = np.flatnonzero(leaders == leader)
        values[part], vectors = np.linalg.eigh(marginal[np.ix_(part, part)])
        basis[np.ix_(part, part)] = dagger(vectors)
    return values, basis, np.linalg.norm(basis @ tensor.reshape(len(basis), -1), axis=1)


def _support(tensor: Array) -> Array:
    """Drop a direction only if all its entries vanish: coherences outlast their populations."""
    _, basis, weights = _spectrum(tensor)
    is_used = weights > rounding_level(len(tensor) * tensor.shape[1])
    return np.eye(len(basis)) if is_used.all() else np.asarray(basis[is_used])


def _whitening(tensor: Array, noise: float) -> tuple[Array, float]:
    """The inverse square root of the marginal, up to a unitary, and its condition number."""
    values, basis, weights = _spectrum(tensor)
    # In a positive matrix no eigenvalue is under its weight squared, whatever rounding says.
    scale = np.abs(values).sum()
    values = np.maximum(values / scale, np.maximum(weights / scale, 1e-30) ** 2) + noise
    return basis / np.sqrt(values)[:, None], float(values.max() / values.min())
