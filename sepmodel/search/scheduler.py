"""What the searches on one question share, and the schedule on which they take turns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

from sepmodel.bounds.evidence import Evidence
from sepmodel.bounds.run import Callback, Progress, check_callback
from sepmodel.certificates.proofs import SeparableProof
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.objective import Bound
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.witness import Witness
from sepmodel.support.memory import MemoryLimit, bytes_allowed, format_bytes
from sepmodel.support.options import one_of, seconds_allowed

Search = Iterator[float]
"""It works in short steps, and yields the modelled cost of each in seconds."""
Goal = Callable[[], Status | None]
"""Why the work can stop now, if it can."""


@dataclass(frozen=True)
class Limits:
    """What the user allows one call. Its clock runs from when it is made."""

    started: float
    deadline: float
    memory: float
    extend: Party | None
    callback: Callback | None

    @classmethod
    def of(
        cls,
        time_limit: float | None,
        memory_limit: MemoryLimit = None,
        extend: Party | None = None,
        callback: Callback | None = None,
    ) -> "Limits":
        started = perf_counter()
        return cls(
            started,
            started + seconds_allowed(time_limit),
            bytes_allowed(memory_limit),
            one_of("extend", extend, ("a", "b", None)),
            None if callback is None else check_callback(callback),
        )

    @property
    def remaining(self) -> float:
        return self.deadline - perf_counter()

    def share(self, fraction: float) -> "Limits":
        """With only this fraction of the time that is left."""
        return replace(self, deadline=perf_counter() + fraction * max(self.remaining, 0))


class Route(NamedTuple):
    cone: Cone | None = None
    backend: str = "none"


class Scheduler:
    def __init__(self, evidence: Evidence, limits: Limits) -> None:
        self.evidence, self.limits = evidence, limits
        self.iterations = 0
        self.workers: dict[str, None] = {}
        """The methods that iterated, in order."""
        self.tried: list[str] = []
        self.skipped: dict[str, str] = {}
        """What was left out, and why."""
        self.hint = ""
        """A reason why more work cannot help, if one was found."""
        self.expected = -math.inf
        """The search from inside does not expect to get under this. It only guides the work."""
        self.witness_route = self.member_route = Route()
        self.obstacle = Status.STALLED
        """Why a search ran out of things to try."""

    @property
    def seconds(self) -> float:
        return perf_counter() - self.limits.started

    def can_afford(self, work: object, seconds: float, memory: float = 0) -> bool:
        if memory > self.limits.memory:
            self.skipped.setdefault(str(work), f"needs {format_bytes(memory)} of memory")
            self.obstacle = (
                Status.MEMORY_LIMIT if self.obstacle is Status.STALLED else self.obstacle
            )
        elif seconds > self.limits.remaining:
            self.skipped.setdefault(str(work), f"needs {seconds:.2g} s or more, and less was left")
            self.obstacle = Status.TIME_LIMIT
        else:
            return True
        return False

    def note(self, attempt: str) -> None:
        if attempt not in self.tried:
            self.tried.append(attempt)

    def offer_witness(self, witness: Witness | None, cone: Cone | None, backend: str) -> None:
        if witness is not None:
            self.offer_bound(self.evidence.objective.bound(witness), cone, backend)

    def offer_bound(self, bound: Bound | None, cone: Cone | None, backend: str) -> None:
        if self.evidence.add_bound(bound):
            self.witness_route = Route(cone, backend)

    def offer_separable(self, proof: SeparableProof, method: str) -> None:
        if self.evidence.add_separable(proof):
            self.member_route = Route(None, method)

    def count(self, cone: Cone | None, backend: str, iterations: int = 1) -> None:
        """After each step of a search."""
        self.iterations += iterations
        self.workers[backend] = None
        if self.limits.callback is not None:
            bounds = self.evidence.objective.signed(self.evidence.lower, self.evidence.upper)
            self.limits.callback(Progress(cone, backend, self.iterations, *bounds, self.seconds))

    def interleave(self, searches: list[Search], goal: Goal, effort: float = math.inf) -> Status:
        """Always advance the search that has spent least, until the goal or a limit is reached.

        Turns go by modelled cost and not by the clock, so the outcome is reproducible.
        """
        spent = dict.fromkeys(searches, 0.0)
        while (status := goal()) is None:
            if self.limits.remaining <= 0:
                return Status.TIME_LIMIT
            if not spent or sum(spent.values()) > effort:
                return self.obstacle
            search = min(spent, key=spent.__getitem__)
            cost = next(search, None)
            if cost is None:
                del spent[search]
            else:
                spent[search] += cost
        return status
