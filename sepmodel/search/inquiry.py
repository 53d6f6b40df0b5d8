"""What the searches on one state share, and the schedule on which they take turns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter

from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.bounds.run import Callback, Progress, check_callback
from sepmodel.bounds.witness import Witness
from sepmodel.certificates.proofs import SeparableProof
from sepmodel.inputs.state import State
from sepmodel.linalg.threads import single_thread
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.model.reductions.local import Party
from sepmodel.questions.result import Interrupted, Result, result_from
from sepmodel.support.memory import MemoryLimit, bytes_allowed
from sepmodel.support.options import one_of, seconds_allowed

Search = Iterator[float]
"""It works in short steps, and yields the modelled cost of each in seconds."""


class Inquiry:
    def __init__(
        self,
        state: State,
        tol: float,
        time_limit: float | None,
        memory_limit: MemoryLimit,
        extend: Party | None,
        callback: Callback | None,
    ) -> None:
        self.state, self.evidence = state, Evidence(state, tol)
        self.memory_limit = bytes_allowed(memory_limit)
        self.extend = one_of("extend", extend, ("a", "b", None))
        self.iterations = 0
        self.tried: list[str] = []
        self._obstacle = Status.STALLED
        """Why a search ran out of things to try."""
        self._time_limit, self._started = seconds_allowed(time_limit), perf_counter()
        self._callback = None if callback is None else check_callback(callback)
        self._witness_route: tuple[Cone | None, str] = None, "none"
        self._separable_route = "none"

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return self._time_limit - self.seconds

    def has_time_for(self, seconds: float) -> bool:
        if seconds > self.remaining:
            self._obstacle = Status.TIME_LIMIT
        return seconds <= self.remaining

    def has_memory_for(self, count: float) -> bool:
        if count > self.memory_limit and self._obstacle is Status.STALLED:
            self._obstacle = Status.MEMORY_LIMIT
        return count <= self.memory_limit

    def note(self, attempt: str) -> None:
        if attempt not in self.tried:
            self.tried.append(attempt)

    def offer_witness(self, witness: Witness | None, cone: Cone, backend: str) -> None:
        if self.evidence.add_witness(witness):
            self._witness_route = cone, backend

    def offer_separable(self, proof: SeparableProof, method: str) -> None:
        if self.evidence.add_separable(proof) <= self.evidence.upper:
            self._separable_route = method

    def report(self, cone: Cone | None, backend: str) -> None:
        if self._callback is not None:
            bounds = self.evidence.lower, self.evidence.upper
            self._callback(Progress(cone, backend, self.iterations, *bounds, self.seconds))

    def interleave(
        self, searches: list[Search], goal: Callable[[], Status | None], effort: float = math.inf
    ) -> Status:
        """Always advance the search that has spent least, until the goal or a limit is reached.

        Turns go by modelled cost and not by the clock, so the outcome is reproducible.
        """
        spent = dict.fromkeys(searches, 0.0)
        while (status := goal()) is None:
            if self.remaining <= 0:
                return Status.TIME_LIMIT
            if not spent or sum(spent.values()) > effort:
                return self._obstacle
            search = min(spent, key=spent.__getitem__)
            cost = next(search, None)
            if cost is None:
                del spent[search]
            else:
                spent[search] += cost
        return status

    def conclude(self, work: Callable[[], Status]) -> Result:
        """Do the work. On Ctrl-C, the exception carries the result so far."""
        with single_thread():
            try:
                return self._result(work())
            except KeyboardInterrupt:
                raise Interrupted(self._result(Status.INTERRUPTED)) from None

    def _result(self, status: Status) -> Result:
        evidence = self.evidence
        is_separable = evidence.verdict is Verdict.SEPARABLE
        cone, backend = (None, self._separable_route) if is_separable else self._witness_route
        result = result_from(evidence, evidence.upper, status, cone, backend, self.iterations, 0)
        advice = self._advice(status)
        return replace(result, tried=tuple(self.tried), advice=advice, seconds=self.seconds)

    def _advice(self, status: Status) -> str:
        evidence, uncertainty = self.evidence, self.state.uncertainty
        is_open = evidence.verdict is Verdict.INCONCLUSIVE
        if is_open and (
            evidence.is_within_uncertainty or (uncertainty and evidence.lower > evidence.tol)
        ):
            cause = (
                "a separable state lies within"
                if evidence.is_within_uncertainty
                else "no witness survives"
            )
            return (
                f"{cause} the input's uncertainty of {uncertainty:.2g}: give more digits, "
                "or state the true error with uncertainty (--uncertainty)"
            )
        if status is Status.TIME_LIMIT:
            return "allow more time with time_limit (--time-limit)"
        if status is Status.MEMORY_LIMIT:
            return "higher levels need a larger memory_limit (--memory-limit)"
        if is_open:
            return "the state may be on the boundary: try a larger tol, or extend the other party"
        return ""
