"""The conic program that a backend receives, and the candidates that it proposes."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System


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
class Equations:
    """An objective as  Pσ + Σ By − μn = b,  for σ in the cone and positive unknowns y of its own.

    Least μ is sought, and the objective's value is ``offset + unit·μ``. A cost is one more row.
    """

    reading: sparse.csr_array
    """P, on the coordinates of the state's layout."""
    extras: tuple[Summand, ...]
    """One B for each y."""
    direction: Array
    target: Array
    unit: float = 1.0
    """Negative for a maximum."""
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Program:
    """An objective over a cone after all reductions, with real vectors for unknowns.

    Primal:  min μ     such that  Az − μn = b  and  Lz ⪰ 0.
    Dual:    max −b·w  such that  A†w = L†Z,  n·w = 1  and  Z ⪰ 0.

    A, n and L are in ``system``. For white noise that is the cone itself: 𝒜x − μI = ρ.
    """

    cone: ConeData
    target: Array
    """b. For white noise it is ρ, in the coordinates of ``cone.state_layout``."""
    equations: Equations | None = None
    """``None`` for the cone alone, which is the program of white noise."""

    @cached_property
    def system(self) -> System:
        if (equations := self.equations) is None:
            return self.cone
        read = [summand.read_by(equations.reading) for summand in self.cone.summands]
        return System([*read, *equations.extras], equations.direction)

    @property
    def is_basic(self) -> bool:
        """True for white noise on two parties of which only the second is copied."""
        return (
            self.equations is None
            and len(self.cone.dims) == 2
            and self.cone.specs[0].levels[0] == 1
        )

    @property
    def unit(self) -> float:
        """The objective's value is ``offset + unit·μ``."""
        return 1.0 if self.equations is None else self.equations.unit

    @property
    def offset(self) -> float:
        return 0.0 if self.equations is None else self.equations.offset

    def cone_duals(self, multipliers: Array, duals: Array) -> tuple[Array, Array]:
        """W and Z of the cone alone, from a dual solution of the whole program."""
        if self.equations is None:
            return multipliers, duals
        shared = np.empty(self.cone.blocks.entries)
        for here, there in zip(self.cone.entries_of, self.system.entries_of, strict=False):
            shared[here] = duals[there]
        return abs(self.unit) * (self.equations.reading.T @ multipliers), abs(self.unit) * shared


@dataclass(frozen=True, eq=False)
class Candidate:
    """A backend's proposal. Any part may be missing, inexact or wrong: all of it is checked."""

    extension: Array | None = None
    """z, which yields an upper bound."""
    witness: Array | None = None
    """w, which yields a lower bound. For white noise it is W, in ``cone.state_layout``."""
    duals: Array | None = None
    """Z as a flat vector of ``system.blocks``. Zero if missing."""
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
    """The limit that the solver says it hit. It labels the stop, and proves nothing."""
