"""The conic program that a backend receives, and the candidates that it proposes."""

from dataclasses import dataclass
from enum import StrEnum

from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.data import ConeData


class Status(StrEnum):
    """Why the work stopped. What was proved is in the verdict and the bounds."""

    OPTIMAL = "optimal"
    DECIDED = "decided"
    NEAR_CONE = "near the cone"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    MEMORY_LIMIT = "memory limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, eq=False)
class Program:
    """A state and a cone after all reductions, with real vectors for unknowns.

    Primal:  min μ     such that  𝒜x − μI = ρ  and  Lx ⪰ 0.
    Dual:    max −ρ·W  such that  𝒜†W = L†Z,  Tr W = 1  and  Z ⪰ 0.
    """

    cone: ConeData
    target: Array
    """ρ, in the coordinates of ``cone.state_layout``."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A backend's proposal. Any part may be missing, inexact or wrong: all of it is checked."""

    extension: Array | None = None
    """x, which yields an upper bound."""
    witness: Array | None = None
    """W in the coordinates of ``cone.state_layout``, which yields a lower bound."""
    duals: Array | None = None
    """Z as a flat vector of ``cone.blocks``. Zero if missing."""
    iterations: int = 1
    """The iterations spent since the previous candidate."""
    checkpoint: bool = True
    """False if checking is unlikely to pay. The last candidate is checked in any case."""
    near_cone: bool = False
    """True if the backend ends here because 𝒜x is as close to ρ as was asked."""
    gap: float | None = None
    """The backend's own duality gap, unchecked, for plots of convergence."""
    build_seconds: float = 0.0
    """Time spent on writing the program down for another solver."""
    source: str | None = None
    """The solver that produced it, where a backend runs several."""
    limit: Status | None = None
    """The limit that the solver says it hit. It only ever labels the stop."""
