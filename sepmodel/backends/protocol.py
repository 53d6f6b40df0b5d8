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
    """The caller's wishes. They are enforced between candidates, so a backend may ignore them."""

    stop: Stop = "optimal"
    tol: float = 1e-7
    time_limit: float = math.inf
    max_iterations: int | None = None
    memory_limit: float = DEFAULT_LIMIT
    every_iteration: bool = False
    """True if every candidate will be checked and shown to a callback."""
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The solver's own options. The key ``verbose`` asks any solver for its log."""


@runtime_checkable
class Backend(Protocol):
    """Anything with a name that proposes solutions to a ``Program``.

    Optional attributes refine it:

    - ``general = True`` says that it reads ``program.system``, and so takes any objective and
      any parties. Otherwise it is only given white noise on two parties.
    - ``memory(size)`` estimates its bytes, and ``seconds(size)`` one step that cannot be stopped.
    - ``finds_optimum = False`` makes it stop at the first witness.
    - ``single_threaded = True`` holds BLAS to one thread while it runs.
    """

    @property
    def name(self) -> str: ...

    def solve(self, program: Program, settings: Settings) -> Candidate | Iterable[Candidate]:
        """Return one candidate, or yield ever better ones until the caller has had enough."""


def memory_needed(backend: Backend, size: Size) -> int:
    estimate = getattr(backend, "memory", None)
    return size.memory if estimate is None else int(estimate(size))


def seconds_to_start(backend: Backend, size: Size) -> float:
    """To build the program, take one step and check it."""
    estimate = getattr(backend, "seconds", None)
    return (
        costs.building_seconds(size)
        + 2 * costs.splitting_seconds(size)
        + (float(estimate(size)) if estimate else 0)
    )
