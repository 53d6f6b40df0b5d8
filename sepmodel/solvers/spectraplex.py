"""Oracles for the set where each map's blocks are positive semidefinite with total trace 1."""

from contextlib import suppress

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import ArpackError, eigsh

from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.model.cones.data import ConeData

LANCZOS_ORDER = 150
PARTIAL_ORDER = 64
PARTIAL_SHARE = 1 / 6
"""The share of the eigenpairs up to which LAPACK finds some faster than it finds all."""
SPARE_EIGENPAIRS = 4


class Spectraplexes:
    """A product of spectraplexes, one for each map, with its projection and its linear oracle.

    Both oracles remember their last answer, to make the next one cheaper.
    """

    def __init__(self, cone: ConeData) -> None:
        self._blocks, self._map_count = cone.blocks, cone.map_count
        counts, orders = zip(*cone.blocks.stacks, strict=True)
        self._maps = np.split(cone.map_of_block, np.cumsum(counts)[:-1])
        self._ranks = list(orders)
        self._lowest: dict[tuple[int, int], Array] = {}
        map_orders = np.bincount(cone.map_of_block, np.repeat(orders, counts))
        self.centre: Array = cone.blocks.identity / map_orders[cone.map_of_entry]

    def project(self, flat: Array) -> Array:
        """Return the nearest point: each map's eigenvalues less one threshold, clipped at 0."""
        stacks = self._blocks.split(flat)
        spectra = list(map(_leading_eigenpairs, stacks, self._ranks))
        weights = self._simplex_weights([values for values, _ in spectra])
        for number, stack in enumerate(stacks):
            # If the least eigenvalue found is still in use, more may be missing.
            if weights[number].shape[1] < stack.shape[1] and weights[number][:, 0].any():
                spectra[number] = np.linalg.eigh(stack)
                weights = self._simplex_weights([values for values, _ in spectra])
        self._ranks = [max(1, int(np.count_nonzero(kept, axis=1).max())) for kept in weights]
        return self._blocks.join(
            (vectors[..., -rank:] * kept[:, None, -rank:]) @ dagger(vectors[..., -rank:])
            for (_, vectors), kept, rank in zip(spectra, weights, self._ranks, strict=True)
        )

    def vertex(self, gradient: Array) -> Array:
        """Return the point whose inner product with ``gradient`` is least: a pure state per map."""
        stacks = self._blocks.split(gradient)
        pairs = [self._least_eigenpairs(number, stack) for number, stack in enumerate(stacks)]
        values, maps = np.concatenate([stack for stack, _ in pairs]), np.concatenate(self._maps)
        ranking = np.lexsort((values, maps))
        is_chosen = np.zeros(len(values))
        is_chosen[ranking[np.searchsorted(maps[ranking], np.arange(self._map_count))]] = 1
        choices = np.split(is_chosen, np.cumsum([len(members) for members in self._maps])[:-1])
        return self._blocks.join(
            (chosen[:, None] * vectors)[:, :, None] * vectors.conj()[:, None, :]
            for chosen, (_, vectors) in zip(choices, pairs, strict=True)
        )

    def _simplex_weights(self, spectra: list[Array]) -> list[Array]:
        """Project each map's eigenvalues on the unit simplex, and return them stack by stack."""
        pairs = list(zip(spectra, self._maps, strict=True))
        pooled = np.concatenate([values.ravel() for values in spectra])
        owners = np.concatenate([np.repeat(maps, values.shape[1]) for values, maps in pairs])
        thresholds = np.array([_threshold(pooled[owners == j]) for j in range(self._map_count)])
        return [np.maximum(values - thresholds[maps, None], 0) for values, maps in pairs]

    def _least_eigenpairs(self, number: int, stack: Array) -> tuple[Array, Array]:
        """Return the least eigenvalue of each block of a stack, and their eigenvectors.

        Large blocks use Lanczos's method, started from the last answer for stack ``number``.
        """
        if stack.shape[-1] < LANCZOS_ORDER:
            values, vectors = np.linalg.eigh(stack)
            return values[:, 0], vectors[:, :, 0]
        pairs = [_lanczos(block, self._lowest.get((number, i))) for i, block in enumerate(stack)]
        self._lowest.update({(number, i): vector for i, (_, vector) in enumerate(pairs)})
        return np.array([value for value, _ in pairs]), np.array([vector for _, vector in pairs])


def _threshold(values: Array) -> float:
    """Return the θ with Σ max(value − θ, 0) = 1."""
    return float(((np.cumsum(np.sort(values)[::-1]) - 1) / np.arange(1, len(values) + 1)).max())


def _leading_eigenpairs(stack: Array, rank: int) -> tuple[Array, Array]:
    """Return at least each block's ``rank`` largest eigenvalues, ascending, and their vectors."""
    order, wanted = stack.shape[-1], rank + SPARE_EIGENPAIRS
    if order >= PARTIAL_ORDER and wanted <= PARTIAL_SHARE * order:
        span = (order - wanted, order - 1)
        # In a tight cluster LAPACK may give up, or return fewer than were asked for.
        with suppress(np.linalg.LinAlgError):
            pairs = [eigh(block, subset_by_index=span, check_finite=False) for block in stack]
            if all(len(values) == wanted for values, _ in pairs):
                return np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
    return np.linalg.eigh(stack)


def _lanczos(block: Array, previous: Array | None) -> tuple[float, Array]:
    """Estimate a block's least eigenvalue and its eigenvector, starting near ``previous``."""
    # The fixed noise keeps the search from being trapped in an invariant subspace.
    noise = np.random.default_rng(0).standard_normal(len(block)) / len(block) ** 0.5
    start = noise.astype(block.dtype) if previous is None else previous + 0.01 * noise
    try:
        values, vectors = eigsh(block, k=1, which="SA", v0=start, tol=1e-4, maxiter=20)
    except ArpackError:
        values, vectors = np.linalg.eigh(block)
    return float(values[0]), vectors[:, 0]
