"""Local maps ρ ↦ FρF†, which keep every set: swaps, changes of basis, supports and filters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Literal

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, frozen, hermitian_part, rounding_level, trace
from sepmodel.linalg.tensor import Dims, conjugated, on_one_party
from sepmodel.model.reductions.phases import component_leaders

Party = Literal["a", "b"]

BALANCED_CONDITION = 2.0
BALANCING_ROUNDS = 50
WIDE_GAP = 5.0
FULL_SUPPORT = 1e6
SPLIT_ORDER = 128
"""The least order at which a map is quicker to apply in two halves."""


@dataclass(frozen=True, eq=False)
class LocalMap:
    """The map ρ ↦ FρF† for F = (⊗ ``factors``) · S.

    S swaps two parties if a is the extended one.
    """

    factors: tuple[Array, ...]
    extend: Party = "b"

    @classmethod
    def identity(cls, dims: Dims, extend: Party = "b") -> "LocalMap":
        """The map that changes nothing, except that it swaps two parties if a is extended."""
        return _identity(dims, extend)

    @cached_property
    def dims(self) -> Dims:
        """The dimensions of the image's parties, with the extended party last."""
        return tuple(map(len, self.factors))

    @property
    def order(self) -> tuple[int, ...]:
        """The party that each factor acts on."""
        return tuple(range(len(self.factors))) if self.extend == "b" else (1, 0)

    @cached_property
    def matrix(self) -> Array:
        """The matrix F, with any swap included."""
        product = reduce(_kron, self.factors)
        if self.extend == "b":
            return product
        by_party = product.reshape(len(product), self.factors[0].shape[1], -1)
        return by_party.swapaxes(1, 2).reshape(product.shape)

    @property
    def norm(self) -> float:
        """The Frobenius norm of F."""
        return math.prod(float(np.linalg.norm(factor)) for factor in self.factors)

    @property
    def restricts(self) -> bool:
        """Whether some local directions are dropped."""
        return any(factor.shape[0] < factor.shape[1] for factor in self.factors)

    @cached_property
    def gains(self) -> tuple[float, float]:
        """The least and the largest eigenvalue of FF†."""
        if self.is_trivial:
            return 1.0, 1.0
        values = [np.linalg.svd(factor, compute_uv=False) for factor in self.factors]
        return math.prod(float(v[-1]) for v in values) ** 2, math.prod(
            float(v[0]) for v in values
        ) ** 2

    @property
    def is_even(self) -> bool:
        """Whether white noise stays white."""
        return self.gains[1] <= self.gains[0] * (1 + 1e-12)

    @cached_property
    def inverse_factors(self) -> tuple[Array, ...]:
        """The pseudo-inverse of each factor."""
        if self.is_trivial:
            return self.factors
        return tuple(np.linalg.pinv(factor, rtol=0) for factor in self.factors)

    def then(self, factors: tuple[Array, ...]) -> "LocalMap":
        """The map that applies this one, and then these further factors."""
        return replace(self, factors=tuple(map(np.matmul, factors, self.factors)))

    def apply(self, state: Array) -> Array:
        """The image FρF†."""
        if self.is_trivial and self.extend == "b":
            return state
        if len(state) >= SPLIT_ORDER and self.extend == "b":
            return conjugated(state, self.factors)
        return hermitian_part(self.matrix @ state @ dagger(self.matrix))

    def pull_back(self, witness: Array) -> Array:
        """The operator F†WF, which has the same expectation on ρ as W on FρF†."""
        if self.is_trivial and self.extend == "b":
            return witness
        if len(witness) >= SPLIT_ORDER and self.extend == "b":
            return conjugated(witness, list(map(dagger, self.factors)))
        return hermitian_part(dagger(self.matrix) @ witness @ self.matrix)

    def restore(self, image: Array) -> Array:
        """The inverse of ``apply``, for states on the local supports."""
        return replace(self, factors=tuple(map(dagger, self.inverse_factors))).pull_back(image)

    @cached_property
    def is_trivial(self) -> bool:
        """Whether every factor is the identity. The map may still swap two parties."""
        return all(np.array_equal(factor, np.eye(len(factor))) for factor in self.factors)


def preconditioner(
    state: Array, dims: Dims, extend: Party = "b", *, noise: float = 0.0, balance: bool = False
) -> LocalMap:
    """Build the map that restricts a state to its local supports and filters the extended party.

    The filter is that party's marginal^(−1/2).

    The image has trace 1. ``noise`` is added to the marginal's eigenvalues, so that the filter
    does not amplify errors of that size. With ``balance``, the parties are filtered in turn until
    the others are well conditioned too.
    """
    start = LocalMap.identity(dims, extend)
    factors, image = list(start.factors), start.apply(state)
    if marginal_condition(state, dims) > FULL_SUPPORT:
        factors = [_support(_party_tensor(party, start.dims, image)) for party in range(len(dims))]
        image = LocalMap(tuple(factors), extend).apply(state)
    ranks, worst = tuple(map(len, factors)), math.inf

    def whiten(party: int, above: float) -> float:
        """Return a marginal's condition number, and filter its party if that exceeds ``above``."""
        nonlocal image
        factor, condition = _whitening(_party_tensor(party, ranks, image), noise)
        if condition > above:
            factors[party], image = (
                factor @ factors[party],
                on_one_party(image, ranks, party, factor),
            )
        return condition

    whiten(len(dims) - 1, above=0)
    history = []
    for _ in range(BALANCING_ROUNDS if balance else 0):
        history.append(list(factors))
        last, worst = worst, max(whiten(i, BALANCED_CONDITION) for i in range(len(dims) - 1))
        if worst <= BALANCED_CONDITION:
            break
        # States such as W have no balanced form, and such rounds only magnify rounding errors.
        if len(dims) > 2 and 0.9 * last < worst and last < 2 * sum(dims):
            factors = history[-2]
            break
        whiten(len(dims) - 1, above=0)
    total = trace(LocalMap(tuple(factors), extend).apply(state))
    # Only a matrix that is far from positive can lose its trace.
    return LocalMap((*factors[:-1], factors[-1] / total**0.5), extend) if total > 0 else start


def marginal_condition(state: Array, dims: Dims) -> float:
    """The largest ratio of two eigenvalues of one marginal."""
    tensors = (_party_tensor(party, dims, state) for party in range(len(dims)))
    spectra = (np.linalg.eigvalsh(tensor.trace(axis1=1, axis2=3)) for tensor in tensors)
    return max(float(spectrum[-1] / max(spectrum[0], 1e-300)) for spectrum in spectra)


def compression(state: Array, dims: Dims, extend: Party = "b") -> LocalMap | None:
    """Build the map that projects each party on the part of its marginal above a wide gap.

    That keeps white noise white, and a witness for the image is one for the state. Returns ``None``
    if no party has such a gap, or if one would be left with a single dimension.
    """
    start, factors = LocalMap.identity(dims, extend), []
    for party in range(len(dims)):
        values, basis, _ = _spectrum(_party_tensor(party, start.dims, start.apply(state)))
        ranked = np.sort(values)[::-1].clip(1e-9)
        ratios = ranked[1:-1] / ranked[2:]
        has_gap = ratios.max(initial=0) > WIDE_GAP
        factors.append(
            basis[values >= ranked[1 + ratios.argmax()]] if has_gap else np.eye(len(basis))
        )
    local = LocalMap(tuple(factors), extend)
    return local if local.restricts and min(local.dims) > 1 else None


@lru_cache(maxsize=8)
def _identity(dims: Dims, extend: Party) -> LocalMap:
    """The identity map, which is shared so that what it caches is worked out once."""
    return LocalMap(
        tuple(frozen(np.eye(d)) for d in (dims if extend == "b" else dims[::-1])), extend
    )


def _kron(first: Array, second: Array) -> Array:
    """The Kronecker product of two matrices. NumPy's own takes ten times as long on small ones."""
    return np.reshape(first[:, None, :, None] * second[:, None], (len(first) * len(second), -1))


def _party_tensor(party: int, dims: Dims, state: Array) -> Array:
    """Reshape a state to a tensor [own, others, own, others] for one party."""
    d, before = dims[party], math.prod(dims[:party])
    shape = before, d, math.prod(dims[party + 1 :])
    return state.reshape(shape * 2).transpose(1, 0, 2, 4, 3, 5).reshape((d, before * shape[2]) * 2)


def _spectrum(tensor: Array) -> tuple[Array, Array, Array]:
    """The marginal's eigenvalues, its eigenvectors as rows, and the state's weight on each row.

    Diagonalising each connected part on its own keeps the state's pattern of zeros.
    """
    marginal = np.trace(tensor, axis1=1, axis2=3)
    leaders = component_leaders(marginal)
    values, basis = marginal.diagonal().real.copy(), np.eye(len(marginal), dtype=marginal.dtype)
    for leader in np.flatnonzero(np.bincount(leaders) > 1):
        part = np.flatnonzero(leaders == leader)
        values[part], vectors = np.linalg.eigh(marginal[part[:, None], part])
        basis[part[:, None], part] = dagger(vectors)
    return values, basis, np.linalg.norm(basis @ tensor.reshape(len(basis), -1), axis=1)


def _support(tensor: Array) -> Array:
    """An orthonormal basis of a party's support, as rows, from its ``_party_tensor``.

    A direction is dropped only if all its entries vanish: coherences outlast their populations.
    """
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
