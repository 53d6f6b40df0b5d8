"""Anderson acceleration of a fixed-point iteration v ← v + r(v)."""

import numpy as np
from scipy.linalg.lapack import dposv

from sepmodel.linalg.hermitian import Array

REGULARISATION = 1e-10


class Anderson:
    """Anderson's type-II extrapolation from the last few steps, which are kept in ring buffers.

    The next point is g − Σ γᵢ·Δgᵢ, where g = v + r and γ minimises ‖r − Σ γᵢ·Δrᵢ‖. The cost is
    memory traffic, so each buffer is read once per step.
    """

    def __init__(self, length: int, memory: int) -> None:
        self._residual_changes = np.empty((memory, length))
        # These only make up a correction, for which single precision is enough.
        self._image_changes = np.empty((memory, length), np.float32)
        self._gram = np.empty((memory, memory))
        self._overlaps = np.zeros(memory)
        self._previous: tuple[Array, Array] | None = None
        self._stored = 0

    def reset(self) -> None:
        """Forget all earlier steps."""
        self._previous, self._stored = None, 0

    def extrapolate(self, image: Array, residual: Array) -> Array:
        """Record a step, and return the next point to try, from the plain one v + r and from r.

        Without an earlier step, or if the weights cannot be found, that is ``image`` itself.
        """
        previous, self._previous = self._previous, (image, residual)
        if previous is None:
            return image
        slot = self._stored % len(self._gram)
        self._stored += 1
        used = min(self._stored, len(self._gram))
        self._image_changes[slot] = image - previous[0]
        change = np.subtract(residual, previous[1], out=self._residual_changes[slot])

        overlaps = self._residual_changes[:used] @ residual
        self._gram[slot, :used] = self._gram[:used, slot] = overlaps - self._overlaps[:used]
        self._gram[slot, slot] = change @ change
        self._overlaps[:used] = overlaps

        gram = self._gram[:used, :used].copy()
        gram.flat[:: used + 1] += REGULARISATION * gram.trace()
        _, weights, failed = dposv(gram, overlaps, overwrite_a=True)
        if failed or not np.abs(weights).max() < 1e12:
            return image
        return np.asarray(image - weights.astype(np.float32) @ self._image_changes[:used])
