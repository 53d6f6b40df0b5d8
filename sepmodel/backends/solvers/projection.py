"""Projection on the positive cone along a converging sequence, mostly without eigenvalues."""

import math
from functools import cached_property

import numpy as np

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, dagger, norm
from sepmodel.linalg.threads import ambient_threads

THREADED_ORDER = 200
LINEARISED_ORDER = 12
"""For smaller blocks four products cost as much as an eigendecomposition."""
LONGEST_REUSE = 20
"""An eigenvalue that changes sign breaks the model of the error, so it is never trusted long."""


class Projector:
    """Near the last point that was decomposed, the projection is replaced by its linearisation.

    That takes four thin matrix products. Its error grows with the square of the distance, by a
    factor that is measured again at each decomposition.
    """

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._anchor = np.zeros(blocks.entries)
        self._spectra: list[_Spectrum] = []
        self._curvature, self._reuses = math.inf, 0

    def __call__(self, point: Array, tolerance: float = 0.0) -> Array:
        """The positive part of ``point``, to within about ``tolerance``."""
        blocks, stacks, estimate = self._blocks, self._blocks.split(point), None
        if self._spectra and blocks.largest >= LINEARISED_ORDER:
            square = norm(point - self._anchor) ** 2 + 1e-300
            if square <= tolerance:
                estimate = blocks.join(map(_Spectrum.linearised, self._spectra, stacks))
                if square * self._curvature <= tolerance and self._reuses < LONGEST_REUSE:
                    self._reuses += 1
                    return estimate
        with ambient_threads(blocks.largest >= THREADED_ORDER):
            self._spectra = list(map(_Spectrum, stacks))
            exact = blocks.join(spectrum.positive_part() for spectrum in self._spectra)
        if estimate is not None:
            self._curvature = norm(exact - estimate) / square
        self._anchor, self._reuses = point, 0
        return exact


class _Spectrum:
    """One stack's eigenpairs. Only the leading ones, up to the largest rank, enter products."""

    def __init__(self, stack: Array) -> None:
        self._values, self._vectors = np.linalg.eigh(stack)
        self._leading = slice(np.count_nonzero(self._values.max(axis=0) <= 0), None)
        self._adjoint = dagger(self._vectors)

    def positive_part(self) -> Array:
        weights = np.maximum(self._values[:, None, self._leading], 0)
        return np.asarray(
            (self._vectors[..., self._leading] * weights) @ self._adjoint[:, self._leading]
        )

    def linearised(self, stack: Array) -> Array:
        inner = self._adjoint[:, self._leading] @ stack @ self._vectors
        half = self._vectors[..., self._leading] @ ((inner * self._slopes) @ self._adjoint)
        return np.asarray(half + dagger(half))

    @cached_property
    def _slopes(self) -> Array:
        """The divided differences of max(·, 0), as in the Daleckii–Krein formula."""
        positive, sizes = np.maximum(self._values, 0), np.abs(self._values) + 1e-300
        slopes = (positive[:, self._leading, None] + positive[:, None]) / (
            sizes[:, self._leading, None] + sizes[:, None]
        )
        slopes[..., self._leading] /= 2
        return np.asarray(slopes)
