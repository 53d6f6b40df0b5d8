"""Projection on the positive cone along a converging sequence, mostly without eigenvalues."""

import math
from functools import cached_property, partial

import numpy as np

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.factorisations import single_eigh
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm
from sepmodel.solvers.batches import Batches

SINGLE_ORDER = 64
"""The order from which a decomposition in single precision is faster, by up to half."""
SINGLE_ERROR = 3e-6
LINEARISED_ORDER = 12
"""The order from which projections are linearised. For smaller blocks four products cost as much as
an eigendecomposition."""
LONGEST_REUSE = 20
"""The most times that one linearisation is used. An eigenvalue that changes sign breaks the model
of the error, so it is never trusted long."""


class Projector:
    """Projects block-diagonal matrices on those with 0 ⪯ X ⪯ ``cap``·I, by clipping eigenvalues.

    Near the last point that was decomposed, the projection is replaced by its linearisation.
    That takes four thin matrix products, in single precision as they give only the change. The
    error grows with the square of the distance, by a factor measured at each decomposition.
    """

    def __init__(self, blocks: Blocks, cap: float = math.inf) -> None:
        self._blocks, self._cap, self._by_batch = blocks, cap, Batches(blocks).apply
        self._anchor = self._exact = np.zeros(blocks.entries)
        self._spectra: dict[int, _Spectrum] = {}
        self._curvature, self._reuses = math.inf, 0

    def __call__(self, point: Array, tolerance: float = 0.0) -> Array:
        """Return the projection of ``point``, to within about ``tolerance``."""
        blocks, estimate = self._blocks, None
        if self._spectra and blocks.largest >= LINEARISED_ORDER:
            step = point - self._anchor
            if (square := norm(step) ** 2 + 1e-300) <= tolerance:
                estimate = self._exact + self._by_batch(self._change, step.astype(np.float32), 0.15)
                if square * self._curvature <= tolerance and self._reuses < LONGEST_REUSE:
                    self._reuses += 1
                    return estimate
        is_rough = blocks.largest >= SINGLE_ORDER and tolerance > SINGLE_ERROR * norm(point)
        self._exact = self._by_batch(partial(self._project_batch, is_rough), point)
        if estimate is not None:
            self._curvature = norm(self._exact - estimate) / square
        self._anchor, self._reuses = point, 0
        return self._exact

    def _change(self, number: int, stack: Array) -> Array:
        """Return the linearised change of batch ``number``'s projection, for the step ``stack``."""
        return self._spectra[number].change(stack)

    def _project_batch(self, is_rough: bool, number: int, stack: Array) -> Array:
        """Project one batch by an eigendecomposition, and keep its spectrum for linearising.

        If ``is_rough``, large blocks are decomposed in single precision.
        """
        is_single = is_rough and stack.shape[1] >= SINGLE_ORDER
        self._spectra[number] = spectrum = _Spectrum(stack, self._cap, is_single)
        part = spectrum.clipped()
        return hermitian_part(part) if is_single else part


class _Spectrum:
    """One stack's eigenpairs. Only the leading ones, up to the largest rank, enter products."""

    def __init__(self, stack: Array, cap: float, is_single: bool) -> None:
        self._cap = cap
        if is_single:
            pairs = map(single_eigh, stack)
            self._values, self._vectors = map(np.array, zip(*pairs, strict=True))
        else:
            self._values, self._vectors = np.linalg.eigh(stack)
        self._leading = slice(np.count_nonzero(self._values.max(axis=0) <= 0), None)

    def clipped(self) -> Array:
        """Return the stack with its eigenvalues clipped to lie between 0 and the cap."""
        vectors = self._vectors[..., self._leading]
        weights = self._values[:, None, self._leading].clip(0, self._cap)
        return np.asarray((vectors * weights) @ dagger(vectors))

    def change(self, step: Array) -> Array:
        """Return the derivative of the projection along a step."""
        vectors, adjoint, slopes = self._derivative
        inner = adjoint[:, self._leading] @ step @ vectors
        inner *= slopes
        half = vectors[..., self._leading] @ (inner @ adjoint)
        return np.asarray(half + dagger(half))

    @cached_property
    def _derivative(self) -> tuple[Array, Array, Array]:
        """V, V† and the divided differences of the clipping, as in the Daleckii–Krein formula."""
        slopes = self._slopes(self._values)
        if self._cap < math.inf:
            slopes -= self._slopes(self._values - self._cap)
        slopes[..., self._leading] /= 2
        vectors = self._vectors.astype(np.complex64 if self._vectors.dtype.kind == "c" else "f")
        return vectors, np.ascontiguousarray(dagger(vectors)), slopes.astype(vectors.dtype)

    def _slopes(self, values: Array) -> Array:
        """Return the leading rows of the divided differences of max(·, 0) at these values."""
        positive, sizes = np.maximum(values, 0), np.abs(values) + 1e-30
        return np.asarray(
            (positive[:, self._leading, None] + positive[:, None])
            / (sizes[:, self._leading, None] + sizes[:, None])
        )
