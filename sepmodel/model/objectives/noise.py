"""Robustness: the least μ that puts ρ + μN in the set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sepmodel.certificates.proofs import NOISE_SLACK
from sepmodel.linalg.hermitian import (
    Array,
    expectation,
    norm,
    product_rounding,
    trace,
    with_noise,
)
from sepmodel.model.objectives.objective import Lower, Slope, Smoothing, StateObjective
from sepmodel.model.witness import Witness

STIFFNESS = 10
MOST_NOISE = 1e4
"""Beside this much noise, by trace, what is left of the state nears the solvers' tolerance."""


@dataclass(frozen=True, eq=False)
class WhiteNoise(StateObjective):
    name = "white_noise"

    def noisy(self, amount: float) -> Array:
        return with_noise(self.state.grouped, amount)

    def lower(self, witness: Witness) -> Lower:
        return Lower(self.margin(witness.matrix))

    def upper(self, member: Array, error: float) -> float:
        return self.over.noise_to_enter_ball(self.state.grouped - member) + error / self.over.ball

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The augmented Lagrangian of min μ such that σ = ρ + μI. Its multiplier is −W + I/D."""
        excess, order = self.state.grouped - member, len(member)
        mean = trace(excess) / order
        uneven = with_noise(excess, -mean)
        half = STIFFNESS * smoothing.sharpness / 2 * uneven
        middle = half if smoothing.multiplier is None else half + smoothing.multiplier
        pull = middle + half
        return Slope(expectation(middle, uneven) - mean, with_noise(-pull, 1 / order), pull)


@dataclass(frozen=True, eq=False)
class GivenNoise(StateObjective):
    """Solvers see white noise on ρ + μN, and each witness gives the next μ (Newton's method).

    Unlike the direct program, that one is feasible even if no μ is enough.
    """

    noise: Array
    name = "noise"

    def noisy(self, amount: float) -> Array:
        return np.asarray(self.state.grouped + amount * self.noise)

    def lower(self, witness: Witness) -> Lower:
        margin, rate = self.margin(witness.matrix), expectation(witness.matrix, self.noise)
        doubt = product_rounding(len(self.noise)) * norm(witness.matrix) * norm(self.noise)
        if margin > 0:
            return Lower(margin / (rate + doubt) if rate + doubt > 0 else math.inf)
        return Lower(margin / (rate - doubt) if rate > doubt else -math.inf)

    def upper(self, member: Array, error: float) -> float:
        """The least μ that leaves ρ + μN − ``member`` in the ball, given the slack."""
        remainder, order = self.state.grouped - member, len(member)
        rate = trace(self.noise) / order
        uneven = with_noise(self.noise, -rate)
        # Start from the μ that leaves least, or the root below would cancel to nothing.
        if norm(uneven) > 1e-9 * rate:
            centre = -expectation(uneven, remainder) / norm(uneven) ** 2
        else:
            centre = -trace(remainder) / trace(self.noise)
        remainder = remainder + centre * self.noise
        mean, slope = trace(remainder) / order, self.over.ball_slope
        room = mean + NOISE_SLACK / 2
        spread, tilt = slope * norm(with_noise(remainder, -mean)), slope * norm(uneven)
        # The least δ with spread² + (δ·tilt)² ≤ (room + δ·rate)².
        discriminant = (room * tilt) ** 2 + spread**2 * (rate**2 - tilt**2)
        divisor = room * rate + math.sqrt(max(discriminant, 0))
        if divisor <= 0:
            return math.inf
        amount = centre + (spread**2 - room**2) / divisor
        noisy = self.noisy(amount)
        error += product_rounding(order) * (1 + abs(amount) * norm(self.noise))
        needed = self.over.noise_to_enter_ball(noisy - member) + error / self.over.ball
        return amount if needed <= NOISE_SLACK else math.inf

    def is_hopeless(self, lower: float) -> bool:
        return lower * trace(self.noise) >= MOST_NOISE

    def stored(self) -> Mapping[str, Array]:
        return {"noise": self.noise}
