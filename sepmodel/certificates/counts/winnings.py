"""What bets have won, and the evidence that is left of it once doubts are taken off.

If each setting's true distribution is within ε of the model's in total variation, a bet's mean
grows by at most the factor exp(ε·Σ n·(largest ratio − least ratio)).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sepmodel.linalg.hermitian import Array

SMALLEST_P = 1e-300
SURPRISE = 35
"""The margin of ``could_split`` in nats: a random split fails with a chance of at most e⁻³⁵."""


class Winnings(NamedTuple):
    """What one bet has won against the hypothesis that some quantity is at most θ."""

    nats: float
    """A lower bound on the logarithm of its e-value."""
    exposure: float = 0.0
    """The nats that a systematic error of 1 would take off."""
    slope: float = 0.0
    """The nats that a θ lower by 1 would add, at least."""


def evidence_of(winnings: Sequence[Winnings], systematic: float, lowered: float = 0.0) -> float:
    """A lower bound on the logarithm of the bets' mean e-value, at this systematic error.

    With ``lowered``, it is against a θ that is so much lower.
    """
    nats, exposures, slopes = np.array(winnings).T
    terms = np.array([nats, -systematic * exposures, lowered * slopes])
    each = terms.sum(axis=0) - 1e-14 * np.abs(terms).sum(axis=0)
    return float(np.logaddexp.reduce(each) - math.log(len(each)) - 1e-13)


def p_value_of(nats: float) -> float:
    """The p-value 1/e, rounded up, from a lower bound on ln e."""
    return min(1.0, max(SMALLEST_P, math.exp(min(1.0, -nats)) * (1 + 1e-9)))


def largest_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Bisect for the largest number that meets a condition which holds up to some point.

    It is ``low`` if the condition never holds.
    """
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def could_split(setting: Array, counts: Array, held_out: Array) -> bool:
    """Whether the held-out counts are plausible as a random share of each setting's shots.

    Of K possible splits, those with a chance under δ/K have at most δ together, and are refused.
    """
    totals, shots = (np.bincount(setting, tally) for tally in (counts, held_out))
    surprise = _log_binomials(totals, shots) - _log_binomials(counts, held_out)
    splits = np.log1p(np.minimum(counts, shots[setting])).sum()
    return bool(surprise <= splits + SURPRISE + 1e-13 * totals.sum())


def _log_binomials(totals: Array, parts: Array) -> float:
    """The sum of the logarithms of the binomial coefficients C(total, part)."""
    whole, chosen, left = (
        math.fsum(map(math.lgamma, (tally[tally > 1] + 1).tolist()))
        for tally in (totals, parts, totals - parts)
    )
    return whole - chosen - left
