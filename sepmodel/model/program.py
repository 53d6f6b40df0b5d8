"""The conic program that a backend receives, and the candidates that it proposes."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.relaxed import relax_summand
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System


class Status(StrEnum):
    """Why the work stopped. What was proved is in the verdict and the bounds. It is a string.

    Attributes:
        OPTIMAL: "optimal": the bounds are within ``tol``.
        DECIDED: "decided": the question needs no more work.
        NEAR_CONE: "near the cone": a state of the cone is within the uncertainty or ``tol`` of ρ.
        TIME_LIMIT, ITERATION_LIMIT, MEMORY_LIMIT: "time limit" and so on.
        STALLED: "stalled": nothing is left to try.
        INTERRUPTED: "interrupted", by Ctrl-C.

    Example:
        >>> import sepmodel as sm
        >>> sm.Problem(sm.states.tiles(), sm.DPS(2)).solve(max_iterations=2).status
        <Status.ITERATION_LIMIT: 'iteration limit'>
    """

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
    """The matrix P, which acts on the coordinates of the state's layout."""
    extras: tuple[Summand, ...]
    """The objective's own unknowns: one summand for each y, whose rows are its B."""
    direction: Array
    """The vector n."""
    target: Array
    """The vector b."""
    unit: float = 1.0
    """The objective's change for each unit of μ. It is negative for a maximum."""
    offset: float = 0.0
    relaxes: bool = False
    """Whether the cone's partial transposes may have negative parts, whose traces make up μ. The
    only other equation is then σ = ρ."""


@dataclass(frozen=True, eq=False)
class Program:
    """An objective over a cone after all reductions, as a backend receives it.

    The primal is min μ such that Az − μn = b and Lz ⪰ 0, for real vectors z. The dual is
    max −b·w such that A†w = L†Z, n·w = 1 and Z ⪰ 0. For white noise, Az − μn = b is 𝒜x − μI = ρ.

    Attributes:
        cone: The cone's sparse ``marginal`` 𝒜 and ``maps`` L, its ``blocks``, and ``lift``, which
            gives the shortest x with a given marginal.
        system: A, n and L of the whole program. For white noise it is ``cone``.
        target: b. For white noise it is ρ, in the coordinates of ``cone.state_layout``.
        equations: The objective's own, or ``None`` for white noise.
        offset, unit: The objective's value is ``offset + unit·μ``.
        is_basic: True for white noise on two parties of which only the second is copied.
        is_relaxed: True for the genuine negativity, where partial transposes need not be positive.
        cone_unknowns: The places in z of the cone's own unknowns.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> program = sm.Problem(sm.states.tiles(), sm.PST(2)).program()
        >>> shortest = program.cone.lift(program.target)
        >>> np.allclose(program.cone.marginal @ shortest, program.target)
        True
    """

    cone: ConeData
    target: Array
    equations: Equations | None = None

    @cached_property
    def system(self) -> System:
        if (equations := self.equations) is None:
            return self.cone
        read = [summand.read_by(equations.reading) for summand in self.cone.summands]
        if equations.relaxes:
            read = [relax_summand(summand, equations.direction) for summand in read]
        return System([*read, *equations.extras], equations.direction)

    @property
    def is_basic(self) -> bool:
        return (
            self.equations is None
            and len(self.cone.dims) == 2
            and self.cone.specs[0].levels[0] == 1
        )

    @property
    def is_relaxed(self) -> bool:
        return self.equations is not None and self.equations.relaxes

    @cached_property
    def cone_unknowns(self) -> Array:
        """Where the cone's own unknowns lie in z."""
        pairs = zip(self.system.spans, self.cone.summands, strict=False)
        return np.concatenate([span.start + np.arange(own.unknowns) for span, own in pairs])

    @property
    def unit(self) -> float:
        return 1.0 if self.equations is None else self.equations.unit

    @property
    def offset(self) -> float:
        return 0.0 if self.equations is None else self.equations.offset

    def cone_duals(self, multipliers: Array, duals: Array) -> tuple[Array, Array]:
        """Extract (W, Z) of the cone alone from a dual solution of the whole program."""
        if self.equations is None:
            return multipliers, duals
        shared = np.empty(self.cone.blocks.entries)
        for here, there in zip(self.cone.entries_of, self.system.entries_of, strict=False):
            shared[here] = duals[there]
        return abs(self.unit) * (self.equations.reading.T @ multipliers), abs(self.unit) * shared


@dataclass(frozen=True, eq=False)
class Candidate:
    """A backend's proposal. Any part may be missing, inexact or wrong: all of it is checked.

    Attributes:
        extension: z of the ``Program``, which yields an upper bound.
        witness: w, which yields a lower bound. For white noise it is W, in ``cone.state_layout``.
        duals: Z as a flat vector of ``system.blocks``. Zero if missing.
        iterations: Those spent since the previous candidate.
        checkpoint: False if checking is unlikely to pay. The last candidate is checked in any case.
        near_cone: True if the backend ends here because 𝒜x is as close to ρ as was asked.
        gap: The backend's own duality gap, unchecked, for plots of convergence.
        build_seconds: Time spent on writing the program down for another solver.
        source: The solver that produced it, where a backend runs several.
        limit: The limit that the solver says it hit. It labels the stop, and proves nothing.

    Example:
        >>> import sepmodel as sm
        >>> steps = []
        >>> _ = sm.Problem(sm.states.tiles(), sm.PST(2)).solve("ipm", callback=steps.append)
        >>> steps[-1].candidate.gap < steps[0].candidate.gap
        True
    """

    extension: Array | None = None
    witness: Array | None = None
    duals: Array | None = None
    iterations: int = 1
    checkpoint: bool = True
    near_cone: bool = False
    gap: float | None = None
    build_seconds: float = 0.0
    source: str | None = None
    limit: Status | None = None
