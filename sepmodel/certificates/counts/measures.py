"""The least that each measure can be, on a state whose fidelity F is above the set's ceiling c.

Each follows from the measurement that asks only whether the state is the target: it succeeds with
the chance F on the state, and with at most c on the set.
"""

import math
from collections.abc import Callable
from fractions import Fraction

from sepmodel.certificates.counts.winnings import largest_where

ROUNDING = 1e-7
"""The allowance in the fidelity. Two formulas are flat at the ceiling, and lose digits."""


def _relative_entropy(fidelity: float, ceiling: float) -> float:
    """The relative entropy in bits of two coins with these chances."""
    pairs = (fidelity, ceiling), (1 - fidelity, 1 - ceiling)
    return sum(p * math.log2(p / q) for p, q in pairs if p > 0)


FROM_FIDELITY: dict[str, Callable[[float, float, int], float]] = {
    "white_noise": lambda f, c, order: float(Fraction(f - c) / (Fraction(c) * order - 1)),
    "generalized_robustness": lambda f, c, _: f / c - 1,
    "trace_distance": lambda f, c, _: f - c,
    "geometric": lambda f, c, _: 1 - (math.sqrt(f * c) + math.sqrt((1 - f) * (1 - c))) ** 2,
    "relative_entropy": lambda f, c, _: _relative_entropy(f, c),
    # The partial transpose of each target that has scores has the norm c.
    "negativity": lambda f, c, _: (f / c - 1) / 2,
    # So for every cut Q = (c·I − ψψ†)^Γ/2c lies between 0 and I.
    "genuine_negativity": lambda f, c, _: (f / c - 1) / 2,
}
"""Each measure's lower bound, as a function of F, c and the order of the state."""


def measure_at(objective: str, fidelity: float, ceiling: float, order: int) -> float:
    """A lower bound on the measure at this fidelity, or 0 if that is not above the ceiling."""
    return FROM_FIDELITY[objective](fidelity, ceiling, order) if fidelity > ceiling else 0.0


def fidelity_needed(objective: str, lower: float, ceiling: float, order: int) -> float:
    """A fidelity from which on the measure is at least ``lower``. It is above 1 if none does."""

    def falls_short(fidelity: float) -> bool:
        return measure_at(objective, fidelity, ceiling, order) <= lower

    return largest_where(falls_short, min(ceiling, 1), 1) + ROUNDING
