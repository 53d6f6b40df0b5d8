"""Projection on the positive cone along a converging sequence, mostly without eigenvalues."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.factorisations import single_eigh
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm, pack, unpack
from sepmodel.support.threads import LEAST_SECONDS, side_by_side

BATCH_SECONDS = 8e-3
SINGLE_ORDER = 64
"""From here on a decomposition in single precision is faster, by up to half."""
SINGLE_ERROR = 3e-6
LINEARISED_ORDER = 12
"""For smaller blocks four products cost as much as an eigendecomposition."""
LONGEST_REUSE = 20
"""An eigenvalue that changes sign breaks the model of the error, so it is never trusted long."""


class Projector:
    """Near the last point that was decomposed, the projection is replaced by its linearisation.

    That takes four thin matrix products, in single precision as they give only the change. The
    error grows with the square of the distance, by a factor measured at each decomposition.
    """

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._batches = blocks, _batches(blocks)
        self._seconds = [count * _seconds(order, blocks) for _, count, order in self._batches]
        self._anchor = self._exact = np.zeros(blocks.entries)
        self._spectra: dict[int, _Spectrum] = {}
        self._curvature, self._reuses = math.inf, 0

    def __call__(self, point: Array, tolerance: float = 0.0) -> Array:
        """The positive part of ``point``, to within about ``tolerance``."""
        blocks, estimate = self._blocks, None
        if self._spectra and blocks.largest >= LINEARISED_ORDER:
            step = point - self._anchor
            if (square := norm(step) ** 2 + 1e-300) <= tolerance:
                estimate = self._exact + self._by_batch(self._change, step.astype(np.float32), 0.15)
                if square * self._curvature <= tolerance and self._reuses < LONGEST_REUSE:
                    self._reuses += 1
                    return estimate
        is_rough = blocks.largest >= SINGLE_ORDER and tolerance > SINGLE_ERROR * norm(point)
        self._exact = self._by_batch(partial(self._positive_part, is_rough), point, 1)
        if estimate is not None:
            self._curvature = norm(self._exact - estimate) / square
        self._anchor, self._reuses = point, 0
        return self._exact

    def _change(self, number: int, stack: Array) -> Array:
        return self._spectra[number].change(stack)

    def _positive_part(self, is_rough: bool, number: int, stack: Array) -> Array:
        is_single = is_rough and stack.shape[1] >= SINGLE_ORDER
        self._spectra[number] = spectrum = _Spectrum(stack, is_single)
        part = spectrum.positive_part()
        return hermitian_part(part) if is_single else part

    def _by_batch(self, work: Callable[[int, Array], Array], flat: Array, share: float) -> Array:
        """``share`` is the work's cost, beside that of a decomposition."""
        result = np.empty_like(flat)

        def run(number: int) -> None:
            span, count, order = self._batches[number]
            packed = flat[span].reshape(count, order, order)
            result[span] = pack(
                work(number, unpack(packed) if self._blocks.is_complex else packed)
            ).ravel()

        side_by_side(run, range(len(self._batches)), [share * own for own in self._seconds])
        return result


def _seconds(order: int, blocks: Blocks) -> float:
    return (4e-8 * order**2 + 3e-10 * order**3) * (1 + blocks.is_complex)


def _batches(blocks: Blocks) -> list[tuple[slice, int, int]]:
    """Stretches of the flat vector, each of so many blocks of one order."""
    found = []
    for span, (count, order) in zip(blocks.slices, blocks.stacks, strict=True):
        parts = min(count, 2 * math.ceil(count * _seconds(order, blocks) / BATCH_SECONDS / 2))
        parts = parts if count * _seconds(order, blocks) > 2 * LEAST_SECONDS else 1
        for first, last in pairwise(count * part // parts for part in range(parts + 1)):
            found.append(
                (
                    slice(span.start + first * order**2, span.start + last * order**2),
                    last - first,
                    order,
                )
            )
    return found


class _Spectrum:
    """One stack's eigenpairs. Only the leading ones, up to the largest rank, enter products."""

    def __init__(self, stack: Array, is_single: bool) -> None:
        if is_single:
            pairs = map(single_eigh, stack)
            self._values, self._vectors = map(np.array, zip(*pairs, strict=True))
        else:
            self._values, self._vectors = np.linalg.eigh(stack)
        self._leading = slice(np.count_nonzero(self._values.max(axis=0) <= 0), None)

    def positive_part(self) -> Array:
        vectors = self._vectors[..., self._leading]
        weights = np.maximum(self._values[:, None, self._leading], 0)
        return np.asarray((vectors * weights) @ dagger(vectors))

    def change(self, step: Array) -> Array:
        """The derivative of the positive part along a step."""
        vectors, adjoint, slopes = self._derivative
        inner = adjoint[:, self._leading] @ step @ vectors
        inner *= slopes
        half = vectors[..., self._leading] @ (inner @ adjoint)
        return np.asarray(half + dagger(half))

    @cached_property
    def _derivative(self) -> tuple[Array, Array, Array]:
        """V, V† and the divided differences of max(·, 0), as in the Daleckii–Krein formula."""
        positive, sizes = np.maximum(self._values, 0), np.abs(self._values) + 1e-30
        slopes = (positive[:, self._leading, None] + positive[:, None]) / (
            sizes[:, self._leading, None] + sizes[:, None]
        )
        slopes[..., self._leading] /= 2
        vectors = self._vectors.astype(np.complex64 if self._vectors.dtype.kind == "c" else "f")
        return vectors, np.ascontiguousarray(dagger(vectors)), slopes.astype(vectors.dtype)
