"""The density matrix under which given counts are likeliest.

With G = Σ tᵢEᵢ and ρ ∝ G^-½ σ G^-½, both models of counts become one: maximise Σ cᵢ log Tr(Eᵢρ)
over σ of trace 1, which is concave. L-BFGS works on a factor A of σ = AA†. Unlike σ itself, that
stays well conditioned near pure states, where some probabilities vanish.
"""

from itertools import islice

import numpy as np

from sepmodel.inputs.effects import Effects
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, norm, psd_factor, trace
from sepmodel.linalg.lbfgs import lbfgs
from sepmodel.linalg.threads import single_thread

ACCURACY = 0.01
"""In log-likelihood."""
_ROUNDS, _ITERATIONS, _WINDOW = 6, 5000, 5


def likeliest_state(effects: Effects, counts: Array, exposures: Array | None) -> Array:
    """``exposures`` is ``None`` for settings that each add up to the identity."""
    if not counts.any():
        return np.eye(effects.order, dtype=complex) / effects.order
    with single_thread():
        fit = _Fit(effects, counts, exposures)
        factor, loss = fit.descend(fit.start())
        for _ in range(_ROUNDS):
            gap, direction = fit.ascent(factor)
            if gap <= ACCURACY:
                break
            # The gap overstates what is left, so see what a fresh start along its direction gains.
            fresh, fresh_loss = fit.descend(fit.mixed(factor, direction, gap))
            gain = loss - fresh_loss
            if gain > 0:
                factor, loss = fresh, fresh_loss
            if gain < ACCURACY / 4:
                break
        rho = hermitian_part(fit.operator(factor))
    return rho / trace(rho)


class _Fit:
    def __init__(self, effects: Effects, counts: Array, exposures: Array | None) -> None:
        self._effects, self._shots = effects, float(counts.sum())
        self._seen = np.flatnonzero(counts)
        self._frequencies = counts[self._seen] / self._shots
        self._whitening: Array | None = None
        if exposures is not None:
            values, vectors = np.linalg.eigh(effects.combine(exposures / exposures.max()))
            support = values > 1e-13 * values[-1]
            self._whitening = vectors[:, support] / np.sqrt(values[support])

    def start(self) -> Array:
        rank = self._effects.order if self._whitening is None else self._whitening.shape[1]
        return np.asarray(np.eye(rank, dtype=complex) / np.sqrt(rank))

    def operator(self, factor: Array) -> Array:
        root = factor if self._whitening is None else self._whitening @ factor
        return np.asarray(root @ dagger(root))

    def descend(self, factor: Array) -> tuple[Array, float]:
        """The best factor nearby, and its negative log-likelihood up to a constant."""
        losses: list[float] = []
        start = np.ascontiguousarray(factor).view(float).ravel()
        for step in islice(lbfgs(self._loss, start), _ITERATIONS):
            losses.append(self._shots * step.value)
            window = max(_WINDOW, len(losses) // 5)
            if len(losses) > window and losses[-window - 1] - losses[-1] < ACCURACY / 10:
                break
        best = step.point.view(complex).reshape(factor.shape)
        return best / norm(best), losses[-1]

    def ascent(self, factor: Array) -> tuple[float, Array]:
        """By concavity, a bound on the log-likelihood left to gain, and the ket that attains it."""
        values, vectors = np.linalg.eigh(self._score(factor)[1])
        return self._shots * float(values[-1] - 1), vectors[:, -1]

    def mixed(self, factor: Array, direction: Array, gap: float) -> Array:
        """A factor has no gradient along kets outside its range, so put this one in."""
        share = min(gap / self._shots, 0.1)
        sigma = (1 - share) * factor @ dagger(factor)
        return psd_factor(sigma + share * np.outer(direction, direction.conj()))

    def _loss(self, point: Array) -> tuple[float, Array]:
        """Adding Tr σ does the work of the constraint, since the minimum then has trace 1."""
        factor = point.view(complex).reshape(int(np.sqrt(len(point) // 2)), -1)
        likelihood, score = self._score(factor)
        return float(point @ point) - likelihood, 2 * (factor - score @ factor).view(float).ravel()

    def _score(self, factor: Array) -> tuple[float, Array]:
        """The log-likelihood for each shot, and its gradient in σ."""
        seen = np.maximum(self._effects.probabilities(self.operator(factor))[self._seen], 1e-30)
        weights = np.zeros(len(self._effects))
        weights[self._seen] = self._frequencies / seen
        score = self._effects.combine(weights)
        if self._whitening is not None:
            score = dagger(self._whitening) @ score @ self._whitening
        return float(self._frequencies @ np.log(seen)), score
