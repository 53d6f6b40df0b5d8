"""Projection on the positive cone along a converging sequence, mostly without eigenvalues."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, dagger, norm
from sepmodel.support.process_settings import ambient_threads

THREADED_ORDER = 350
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
        self._blocks = blocks
        self._anchor = self._exact = np.zeros(blocks.entries)
        self._spectra: list[_Spectrum] = []
        self._curvature, self._reuses = math.inf, 0

    def __call__(self, point: Array, tolerance: float = 0.0) -> Array:
        """The positive part of ``point``, to within about ``tolerance``."""
        blocks, estimate = self._blocks, None
        if self._spectra and blocks.largest >= LINEARISED_ORDER:
            step = point - self._anchor
            if (square := norm(step) ** 2 + 1e-300) <= tolerance:
                steps = blocks.split(step.astype(np.float32))
                estimate = self._exact + blocks.join(map(_Spectrum.change, self._spectra, steps))
                if square * self._curvature <= tolerance and self._reuses < LONGEST_REUSE:
                    self._reuses += 1
                    return estimate
        is_rough = blocks.largest >= SINGLE_ORDER and tolerance > SINGLE_ERROR * norm(point)
        stacks = blocks.split(point.astype(np.float32) if is_rough else point)
        with ambient_threads(blocks.largest >= THREADED_ORDER):
            self._spectra = list(map(_Spectrum, stacks))
        parts = blocks.join(spectrum.positive_part() for spectrum in self._spectra)
        self._exact = blocks.symmetrised(parts.astype(float)) if is_rough else parts
        if estimate is not None:
            self._curvature = norm(self._exact - estimate) / square
        self._anchor, self._reuses = point, 0
        return self._exact


class _Spectrum:
    """One stack's eigenpairs. Only the leading ones, up to the largest rank, enter products."""

    def __init__(self, stack: Array) -> None:
        if stack.real.dtype == np.float32:
            # NumPy would work in double precision.
            pairs = (linalg.eigh(block, driver="evd", check_finite=False) for block in stack)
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
