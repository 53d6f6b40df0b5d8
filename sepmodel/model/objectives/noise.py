"""Robustness: the least μ that puts ρ + μN in the set."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import NOISE_SLACK
from sepmodel.linalg.hermitian import (
    Array,
    expectation,
    norm,
    product_rounding,
    rounding_level,
    trace,
    with_noise,
)
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.objectives.objective import (
    ConeBounds,
    Lower,
    Round,
    Slope,
    Smoothing,
    Solution,
    StateObjective,
)
from sepmodel.model.program import Equations, Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.witness import Witness

STIFFNESS = 10
MOST_NOISE = 1e4
"""The most noise, by trace, that is tried. Beside it the state nears the solvers' tolerance."""


class Noise(StateObjective):
    """The least amount μ of a noise N that puts ρ + μN in the set.

    Backends only add I, so a program is the cone alone, on the image of ρ + shift·N. Solving again
    from the latest lower bound closes the gap that this leaves. That is Newton's method for the
    least amount of N (Dinkelbach's iteration).
    """

    @abstractmethod
    def noisy(self, amount: float) -> Array:
        """The matrix ρ + amount·N."""

    @abstractmethod
    def amount_enough(self, white_noise: float, local: LocalMap, shift: float) -> float:
        """An amount of N that is sure to put ρ in the cone, or ∞ if none follows.

        It assumes that the image of ρ + shift·N is in the cone with this much white noise.
        """

    @abstractmethod
    def fit_error_allowed(self, tol: float) -> float:
        """By how much a sum of product states may miss ρ + μN, and still prove μ to ``tol``."""

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> None:
        return None

    def direct_equations(self, layout: StateLayout, local: LocalMap) -> Equations:
        """Write σ − μN = ρ, after the local map, as one program."""
        state, noisy = (layout.coordinates(local.apply(self.noisy(amount))) for amount in (0, 1))
        return Equations(sparse.eye_array(len(state), format="csr"), (), noisy - state, state)

    def cone_bounds(self, solution: Solution, lower: float) -> ConeBounds:
        """The amount of N that is enough for the cone, and the bounds on the program's own μ."""
        least, most, enough = solution.white_noise()
        return ConeBounds(self.amount_enough(enough, solution.local, solution.shift), least, most)


class WhiteNoise(Noise):
    """The least μ that puts ρ + μI in the set.

    One program is enough, unless a filter has turned the white noise into FF†.
    """

    name = "white_noise"
    is_basic = True

    def noisy(self, amount: float) -> Array:
        return with_noise(self.state.grouped, amount)

    def lower(self, witness: Witness) -> Lower:
        """The bound μ ≥ −Tr(Wρ), for a witness of trace 1."""
        return Lower(self.margin(witness.matrix))

    def upper(self, member: Array, error: float) -> float:
        """The least μ that leaves ρ + μI − ``member`` in the set's ball, allowing for ``error``."""
        return self.over.noise_to_enter_ball(self.state.grouped - member) + error / self.over.ball

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        return white_noise_slope(self.state.grouped - member, smoothing)

    def member_at(self, upper: float) -> Array | None:
        """The member ρ + max(upper, 0)·I that a finite upper bound implies, or else ``None``."""
        return self.noisy(max(upper, 0)) if upper < math.inf else None

    def fit_error_allowed(self, tol: float) -> float:
        return tol / 20 * self.over.ball

    def operators_at(self, shift: float) -> Sequence[Array]:
        return [self.noisy(shift)]

    def amount_enough(self, white_noise: float, local: LocalMap, shift: float) -> float:
        # White noise arrives as FF†, and both FF† − least·I and largest·I − FF† are separable.
        least, largest = local.gains
        amount = shift + white_noise / (least if white_noise > 0 else largest)
        if not local.restricts:
            return amount
        # The image says nothing about the dropped directions, where the state must stay positive.
        return max(amount, rounding_level(len(self.state.matrix)) - self.state.least_eigenvalue)

    def next_shift(self, last: Round) -> float | None:
        """The latest lower bound as the next shift, or ``None`` if that would not help."""
        if last.local.is_even or not last.seeks_optimum:
            return None
        is_backends_gap = 2 * last.program_gap / last.local.gains[0] >= last.upper - last.lower
        shift = max(last.lower, -1 / last.local.norm**2)
        return None if shift == last.shift or (is_backends_gap and not last.is_solved) else shift


@dataclass(frozen=True, eq=False)
class GivenNoise(Noise):
    """The least μ that puts ρ + μN in the set, for a noise N that the user gave.

    Unlike the direct program, each one of its sequence is feasible even if no μ is enough.
    """

    noise: Array

    name = "noise"
    is_one_program = False
    telling_amount = 1.0

    @property
    def noise_trace(self) -> float:
        return trace(self.noise)

    def noisy(self, amount: float) -> Array:
        return np.asarray(self.state.grouped + amount * self.noise)

    def lower(self, witness: Witness) -> Lower:
        """The bound μ ≥ −Tr(Wρ) / Tr(WN).

        It is infinite if the witness shows that no μ is enough.
        """
        margin, rate = self.margin(witness.matrix), expectation(witness.matrix, self.noise)
        doubt = product_rounding(len(self.noise)) * norm(witness.matrix) * norm(self.noise)
        if margin > 0:
            return Lower(margin / (rate + doubt) if rate + doubt > 0 else math.inf)
        return Lower(margin / (rate - doubt) if rate > doubt else -math.inf)

    def upper(self, member: Array, error: float) -> float:
        """The least μ that leaves ρ + μN − ``member`` in the ball, given the slack, or else ∞."""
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
        """Whether this lower bound already asks for ``MOST_NOISE``, by trace."""
        return lower * self.noise_trace >= MOST_NOISE

    def advice(self, lower: float, upper: float, status: Status) -> str:
        if self.is_hopeless(lower):
            return "up to that bound no amount of this noise helps" if lower < math.inf else ""
        if upper == math.inf and status is Status.STALLED:
            return "no amount of this noise was found that helps, and there may be none"
        return ""

    def stored(self) -> Mapping[str, Array]:
        return {"noise": self.noise}

    def fit_error_allowed(self, tol: float) -> float:
        # Only white noise could make up for what a fit misses.
        return 1e-12

    def operators_at(self, shift: float) -> Sequence[Array]:
        """The matrix ρ + shift·N, scaled down to trace 1 if it has more."""
        noisy = self.noisy(shift)
        return [noisy / max(1, trace(noisy))]

    def program_tol(self, tol: float, local: LocalMap) -> float:
        return min(1e-7, max(1e-10, tol * self.noise_trace / len(self.noise) / 10))

    def amount_enough(self, white_noise: float, local: LocalMap, shift: float) -> float:
        return shift if white_noise <= NOISE_SLACK else math.inf

    def next_shift(self, last: Round) -> float | None:
        """A shift just above the lower bound, or ``None`` if that is hopeless or hardly moves."""
        # Aim a little beyond, so that the last round lands inside the cone.
        shift = last.lower + last.tol / 2
        is_sane = not self.is_hopeless(abs(last.lower))
        return shift if is_sane and abs(shift - last.shift) > last.tol / 4 else None


def white_noise_slope(excess: Array, smoothing: Smoothing) -> Slope:
    """The augmented Lagrangian of min μ such that σ = ρ + μI, where ``excess`` is ρ − σ.

    Its multiplier is −W + I/D.
    """
    order = len(excess)
    mean = trace(excess) / order
    uneven = with_noise(excess, -mean)
    half = STIFFNESS * smoothing.sharpness / 2 * uneven
    middle = half if smoothing.multiplier is None else half + smoothing.multiplier
    pull = middle + half
    return Slope(expectation(middle, uneven) - mean, with_noise(-pull, 1 / order), pull)
