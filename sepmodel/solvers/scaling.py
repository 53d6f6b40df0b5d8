"""Nesterov–Todd scaling of one stack of blocks."""

from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, hermitian_part


class Scaling:
    """The Q with Q S Q† = Q⁻† Z Q⁻¹ = Λ diagonal, for a slack S ≻ 0 and its dual Z ≻ 0."""

    def __init__(self, slack: Array, dual: Array) -> None:
        self._root = np.linalg.cholesky(slack)
        half = dagger(self._root) @ dual
        squares, self._rotation = np.linalg.eigh(half @ self._root)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("the dual iterate has left the cone")
        self._values = np.sqrt(squares)
        down, across = self._values[:, :, None], self._values[:, None, :]
        self._forward = (dagger(self._rotation) @ half) * down**-1.5
        self._backward = dagger(self._forward)
        self._mean = (down + across) / 2
        self._whitening = (down * across) ** -0.5
        self.identity = np.eye(slack.shape[-1])
        self.point = down * self.identity
        """Λ."""

    @cached_property
    def weight(self) -> Array:
        """G = Q†Q, which takes S to Z = G S G."""
        return np.asarray(self._backward @ self._forward)

    @cached_property
    def inverse(self) -> Array:
        """Q⁻¹."""
        return np.asarray(self._root @ self._rotation / np.sqrt(self._values)[:, None, :])

    def scale_slack(self, stack: Array) -> Array:
        # The rounding error is large here, and packing would misread its anti-Hermitian part.
        return hermitian_part(self._forward @ stack @ self._backward)

    def unscale_dual(self, stack: Array) -> Array:
        return np.asarray(self._backward @ stack @ self._forward)

    def divide(self, stack: Array) -> Array:
        """The T with (ΛT + TΛ)/2 = ``stack``."""
        return np.asarray(stack / self._mean)

    def relative_spectrum(self, step: Array) -> Array:
        """The eigenvalues of Λ^(−1/2) · step · Λ^(−1/2): the least one limits the step length."""
        return np.asarray(np.linalg.eigvalsh(step * self._whitening))
