"""What a backend is given, and what it must do."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from sepmodel.model.cones.size import Size
from sepmodel.model.program import Candidate, Program
from sepmodel.solvers import costs
from sepmodel.support.memory import DEFAULT_LIMIT

Stop = Literal["optimal", "verdict"]


@dataclass(frozen=True)
class Settings:
    """The caller's wishes. They are enforced between candidates, so a backend may ignore them.

    Attributes:
        stop, tol, time_limit, max_iterations: As for ``Problem.solve``.
        memory_limit: In bytes.
        every_iteration: True if every candidate will be checked and shown to a callback.
        options: The solver's own. The key ``verbose`` asks any solver for its log.

    Example:
        >>> import sepmodel as sm
        >>> sm.Settings(tol=1e-4).stop
        'optimal'
    """

    stop: Stop = "optimal"
    tol: float = 1e-7
    time_limit: float = math.inf
    max_iterations: int | None = None
    memory_limit: float = DEFAULT_LIMIT
    every_iteration: bool = False
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)


@runtime_checkable
class Backend(Protocol):
    """Anything with a name that proposes solutions to a ``Program``.

    Its ``solve(program, settings)`` returns one ``Candidate``, or yields ever better ones until the
    caller has had enough. All are checked, so a backend cannot cause a false verdict.

    Attributes:
        name: For results and tables.
        general: Optional. True says that it reads ``program.system``, and so takes any objective
            and any parties. Otherwise it is only given white noise on two parties.
        memory, seconds: Optional functions of a ``Size``. They estimate its bytes, and one step
            that cannot be stopped.
        finds_optimum: Optional. False makes it stop at the first witness.
        single_threaded: Optional. True holds BLAS to one thread while it runs.

    Example:
        >>> import sepmodel as sm
        >>> class ShortestExtension:
        ...     name = "shortest"
        ...     def solve(self, program, settings):
        ...         return sm.Candidate(extension=program.cone.lift(program.target))
        >>> problem = sm.Problem(sm.states.isotropic(3, 0.15), sm.DPS(2))
        >>> problem.solve(ShortestExtension()).upper < 0
        True
    """

    @property
    def name(self) -> str: ...

    def solve(self, program: Program, settings: Settings) -> Candidate | Iterable[Candidate]:
        """Return one candidate, or yield ever better ones until the caller has had enough."""


def memory_needed(backend: Backend, size: Size) -> int:
    """Return the bytes that a backend says it needs, or else those of the program alone."""
    estimate = getattr(backend, "memory", None)
    return size.memory if estimate is None else int(estimate(size))


def seconds_to_start(backend: Backend, size: Size) -> float:
    """Estimate the time to build the program, take one step of the backend and check it."""
    estimate = getattr(backend, "seconds", None)
    return (
        costs.building_seconds(size)
        + 2 * costs.splitting_seconds(size)
        + (float(estimate(size)) if estimate else 0)
    )
