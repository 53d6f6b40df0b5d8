"""The evidence in counts: how much worse the set predicts a shot than a given state does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, norm, trace, with_noise
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.objective import HasTangents, Lower, Objective, Slope, Smoothing
from sepmodel.model.witness import Witness

FLOOR = 1e-9
"""The white noise that keeps every probability positive, and room for the verifier's rounding."""


@dataclass(frozen=True, eq=False)
class Divergence(HasTangents):
    """The least Kullback–Leibler divergence, in nats a shot, from the statistics of ``believed``.

    A lower bound is the rate at which a bet against the whole set would win, if that state is true.
    """

    counts: Counts
    parties: Parties
    believed: Array
    shots: Array
    """For each setting, the shots that will be bet on."""
    name = "counts"
    least = 0.0

    @cached_property
    def shares(self) -> Array:
        """For each row, the share of all shots that its setting has."""
        return np.asarray((self.shots / self.shots.sum())[self.counts.setting])

    @cached_property
    def total(self) -> Array:
        """The operator T = Σ shareᵢ·tᵢ·Eᵢ, which is I unless the rows have a common rate."""
        return self.combined(self.shares)

    @cached_property
    def _believed(self) -> Array:
        """The chance of each row within its setting, for the state ``believed``."""
        return self._chances(self.believed)[0]

    def combined(self, weights: Array) -> Array:
        """The operator Σ weightᵢ·tᵢ·Eᵢ in party order, for the rows' exposures t and effects E."""
        return self.parties.in_party_order(
            self.counts.effects.combine(weights * self.counts.exposures)
        )

    @property
    def operators(self) -> Sequence[Array]:
        return [self.believed]

    def tangent(self, member: Array, tol: float) -> Objective:
        """The tangent at ``member``: the bet on the ratios of the believed chances to its own."""
        value, ratios, _ = self._at(member)
        cost = self.total - self.combined(self.shares * ratios)
        return DivergenceTangent(
            self.over, cost, value, ratios, float(np.linalg.eigvalsh(self.total)[0])
        )

    def lower(self, witness: Witness) -> Lower:
        """The trivial bound −∞. A witness bounds this objective only through a ``tangent``."""
        return Lower(-math.inf)

    def upper(self, member: Array, error: float) -> float:
        """The divergence at ``member``, without an allowance for ``error``."""
        return self._at(member)[0]

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The divergence at ``member`` and its gradient, which need no smoothing."""
        value, ratios, rate = self._at(member)
        return Slope(value, self.combined(self.shares * (1 - ratios)) / rate)

    def chances(self, state: Array) -> Array:
        """The chance of each row within its setting, for a state in the parties' order."""
        return self._chances(state)[0]

    def _at(self, member: Array) -> tuple[float, Array, float]:
        """Return the divergence at σ, each row's ratio of believed chance to σ's, and Tr(Tσ).

        With the believed chances p and σ's chances q, the divergence is Σ shareᵢ·pᵢ·ln(pᵢ/qᵢ).
        """
        chances, rate = self._chances(member)
        ratios = self._believed / chances
        return float((self.shares * self._believed) @ np.log(ratios)), ratios, rate

    def _chances(self, state: Array) -> tuple[Array, float]:
        """Return the chance of each row within its setting, and Tr(Tσ), for this state σ."""
        given = self.parties.in_given_order(with_noise(state, FLOOR * trace(state)))
        rates = np.maximum(self.counts.effects.probabilities(given) * self.counts.exposures, 1e-300)
        total = float(self.shares @ rates)
        return rates / total, total


@dataclass(frozen=True, eq=False)
class DivergenceTangent(Minimum):
    """The bet with the ``ratios`` of two states' chances. Its cost is T less its mean payout.

    If that is at least −ε·T on the set, then dividing the ratios by 1 + ε makes the bet fair.
    """

    value: float
    """The divergence at the point where the tangent touches it."""
    ratios: Array
    least_rate: float
    """The least eigenvalue of T."""

    def lower(self, witness: Witness) -> Lower:
        """The fair bet's rate, ``value`` − ln(1 + ε), for the ε that the witness proves."""
        least = super().lower(witness).value - FLOOR * (self.least_rate + norm(self.cost))
        odds = 1 + max(0.0, -least) / self.least_rate
        aids = {"ratios": self.ratios / odds, "scale": np.array(witness.scale / odds)}
        return Lower(self.value - math.log(odds), aids)

    def upper(self, member: Array, error: float) -> float:
        """The most that ``lower`` could give, since ``member`` shows how large ε must be."""
        return self.value - math.log1p(max(0.0, -super().upper(member, error)) / self.least_rate)
