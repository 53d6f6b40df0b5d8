"""The density matrix under which given counts are likeliest.

With G = Σ tᵢEᵢ and ρ ∝ G^-½ σ G^-½, both models of counts become one: maximise Σ cᵢ log Tr(Eᵢρ)
over σ of trace 1, which is concave. L-BFGS works on a factor A of σ = AA†. Unlike σ itself, that
stays well conditioned near pure states, where some probabilities vanish.
"""

import math
from contextlib import suppress
from itertools import islice
from time import perf_counter
from typing import NamedTuple

import numpy as np

from sepmodel.inputs.effects import Effects
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    hermitian_part,
    norm,
    psd_factor,
    trace,
    with_noise,
)
from sepmodel.linalg.lbfgs import lbfgs
from sepmodel.support.blas_threads import single_thread

ACCURACY = 0.01
"""How close to its maximum a fit aims to bring the log-likelihood."""
_ROUNDS, _ITERATIONS, _WINDOW = 6, 5000, 5


class Fit(NamedTuple):
    """The result of a maximum-likelihood fit: a root of the state, and whether the fit finished."""

    root: Array
    """The matrix K for which the fitted state, of trace 1, is KK†."""
    is_finished: bool
    """Whether the fit ended in time. If the time ran out, a likelier state may exist."""

    @property
    def state(self) -> Array:
        """The fitted density matrix KK†."""
        return hermitian_part(self.root @ dagger(self.root))


def likeliest_fit(
    effects: Effects,
    counts: Array,
    exposures: Array,
    deadline: float = math.inf,
    accuracy: float = ACCURACY,
) -> Fit:
    """Fit the state that maximises the likelihood of these counts, one for each effect.

    It maximises Σ cᵢ log(tᵢTr(Eᵢρ) / Σⱼ tⱼTr(Eⱼρ)), for the counts c and the exposures t, and aims
    to come within ``accuracy`` of the maximum. ``deadline`` is on the clock ``perf_counter``.
    Without any counts the fit is I/D.
    """
    if not counts.any():
        return Fit(np.eye(effects.order, dtype=complex) / math.sqrt(effects.order), True)
    with single_thread():
        ascent = _Ascent(effects, counts, exposures, deadline, accuracy)
        factor, loss = ascent.descend(ascent.start())
        for _ in range(_ROUNDS):
            if ascent.is_late:
                break
            gap, direction = ascent.steepest(factor)
            if gap <= accuracy:
                break
            # The gap overstates what is left, so see what a fresh start along its direction gains.
            fresh, fresh_loss = ascent.descend(ascent.mixed(factor, direction, gap))
            gain = loss - fresh_loss
            if gain > 0:
                factor, loss = fresh, fresh_loss
            if gain < accuracy / 4:
                break
        root = ascent.root(factor)
    return Fit(root / norm(root), not ascent.is_late)


class _Ascent:
    """The likelihood of some counts, and the steps that raise it, on a factor A of σ = AA†."""

    def __init__(
        self, effects: Effects, counts: Array, exposures: Array, deadline: float, accuracy: float
    ) -> None:
        self._effects, self._shots = effects, float(counts.sum())
        self._deadline, self._accuracy, self.is_late = deadline, accuracy, False
        self._seen = np.flatnonzero(counts)
        self._frequencies = counts[self._seen] / self._shots
        self._whitening: Array | None = None
        total = effects.combine(exposures / exposures.max())
        # Complete settings add up to a multiple of the identity, which needs no whitening.
        if norm(with_noise(total, -trace(total) / len(total))) > 1e-12 * norm(total):
            values, vectors = np.linalg.eigh(total)
            support = values > 1e-13 * values[-1]
            self._whitening = vectors[:, support] / np.sqrt(values[support])

    def start(self) -> Array:
        """The factor to start from: that of the maximally mixed σ."""
        rank = self._effects.order if self._whitening is None else self._whitening.shape[1]
        return np.asarray(np.eye(rank, dtype=complex) / np.sqrt(rank))

    def root(self, factor: Array) -> Array:
        """Turn a factor A of σ into the root G^-½ A of ρ, up to a scale, for G = Σ tᵢEᵢ."""
        return factor if self._whitening is None else np.asarray(self._whitening @ factor)

    def descend(self, factor: Array) -> tuple[Array, float]:
        """Run L-BFGS from this factor until it stalls, or its iterations or the time run out.

        Returns the best factor, of norm 1, and its negative log-likelihood up to a constant.
        """
        losses = [math.inf]
        point = np.ascontiguousarray(factor).view(float).ravel()
        with suppress(TimeoutError):
            for number, step in enumerate(islice(lbfgs(self._loss, point), _ITERATIONS), start=1):
                point, window = step.point, max(_WINDOW, number // 5)
                losses.append(self._shots * step.value)
                if number > window and losses[-window - 1] - losses[-1] < self._accuracy / 10:
                    break
        best = point.view(complex).reshape(factor.shape)
        return best / norm(best), losses[-1]

    def steepest(self, factor: Array) -> tuple[float, Array]:
        """Return a bound on the log-likelihood left to gain, and the ket of steepest ascent.

        By concavity the bound is N·(λ − 1), for N shots and the largest eigenvalue λ of the
        gradient in σ. The ket is its eigenvector.
        """
        values, vectors = np.linalg.eigh(self._score(factor)[1])
        return self._shots * float(values[-1] - 1), vectors[:, -1]

    def mixed(self, factor: Array, direction: Array, gap: float) -> Array:
        """Return a factor of σ with a little of the ket ``direction`` mixed in.

        A factor has no gradient along kets outside its range, so this one must be put in. Its share
        is ``gap`` over the number of shots, and at most 0.1.
        """
        share = min(gap / self._shots, 0.1)
        sigma = (1 - share) * factor @ dagger(factor)
        return psd_factor(sigma + share * np.outer(direction, direction.conj()))

    def _loss(self, point: Array) -> tuple[float, Array]:
        """Return the loss Tr σ − Σ fᵢ log Tr(Eᵢρ) and its gradient, at a factor flattened to reals.

        The fᵢ are the frequencies, and ρ is unnormalised. Adding Tr σ does the work of the
        constraint, since the minimum then has trace 1. Raises ``TimeoutError`` after the deadline.
        """
        if perf_counter() > self._deadline:
            self.is_late = True
            raise TimeoutError
        factor = point.view(complex).reshape(int(np.sqrt(len(point) // 2)), -1)
        likelihood, score = self._score(factor)
        return float(point @ point) - likelihood, 2 * (factor - score @ factor).view(float).ravel()

    def _score(self, factor: Array) -> tuple[float, Array]:
        """Return the mean log-likelihood of a shot at this factor, and its gradient in σ."""
        root = self.root(factor)
        seen = np.maximum(self._effects.probabilities(root @ dagger(root))[self._seen], 1e-30)
        weights = np.zeros(len(self._effects))
        weights[self._seen] = self._frequencies / seen
        score = self._effects.combine(weights)
        if self._whitening is not None:
            score = dagger(self._whitening) @ score @ self._whitening
        return float(self._frequencies @ np.log(seen)), score
