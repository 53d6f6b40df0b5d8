"""What the searches on one question share, and the schedule on which they take turns."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TypeVar, cast

from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.bounds.run import Progress
from sepmodel.certificates.proofs import MemberProof
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.objective import Bound
from sepmodel.model.program import Status
from sepmodel.model.witness import Witness
from sepmodel.results.answer import Route
from sepmodel.search.limits import Limits
from sepmodel.support.memory import format_bytes

Done = TypeVar("Done")
Search = Iterator[float]
"""An iterator that works in short steps, and before each yields its price in modelled seconds."""
Goal = Callable[[], Status | None]
"""A function that returns why the work can stop, or ``None`` if it must go on."""


def scale_prices(work: Generator[float, None, Done], weight: float) -> Generator[float, None, Done]:
    """Do the same work at this multiple of its prices, which gives it fewer or more turns."""
    while True:
        try:
            price = next(work)
        except StopIteration as end:
            return cast(Done, end.value)
        yield weight * price


class Scheduler:
    """Gives searches their turns, keeps the best that they offer, and records who did what.

    Anyone may read its fields, but only its own methods change them.
    """

    def __init__(self, evidence: Evidence, limits: Limits) -> None:
        self.evidence, self.limits = evidence, limits
        self.asked: str | None = None
        """The objective that a callback expects bounds on, if another's evidence comes first."""
        self.iterations = 0
        self.workers: dict[str, None] = {}
        """The methods that iterated, in order."""
        self.tried: list[str] = []
        self.skipped: dict[str, str] = {}
        """What was left out, and why."""
        self.hint = ""
        """A reason why more work cannot help, if one was found."""
        self.expected = -math.inf
        """The value under which the search from inside does not expect to get. It only guides the
        work."""
        self._witness_source: tuple[Cone | None, str] = None, "none"
        self._member_source = "none"
        self.obstacle = Status.STALLED
        """The status that says why a search ran out of things to try."""
        self._effort_left = limits.effort
        self._prices: dict[Search, float] = {}
        """The price of each search's next step."""

    @property
    def seconds(self) -> float:
        """The time on the clock since the call began."""
        return perf_counter() - self.limits.started

    def turn_to(self, evidence: Evidence) -> None:
        """Give all further offers to this evidence, which may be on another objective."""
        self.evidence = evidence

    def report_on(self, objective: str) -> None:
        """Show the callback bounds on the objective of this name only."""
        self.asked = objective

    def expect(self, value: float) -> None:
        """Record the value under which the search from inside does not expect to get."""
        self.expected = value

    def give_hint(self, hint: str) -> None:
        """Record a reason why more work cannot help."""
        self.hint = hint

    def run_out_of_time(self) -> None:
        """Record that a search ended early, to leave time for its proofs."""
        self.obstacle = Status.TIME_LIMIT

    @contextmanager
    def within(self, limits: Limits) -> Iterator[None]:
        """Hold the searches to tighter limits for a while."""
        before, self.limits = self.limits, limits
        try:
            yield
        finally:
            self.limits = before

    def route(self, status: Status, advice: str = "", *, is_open: bool = False) -> Route:
        """Return the record of the work: the methods, their cost, and what was tried or skipped.

        The method that settled the question is credited, or all that iterated if it ``is_open``.
        """
        cone, backend = self._witness_source
        if self.evidence.verdict is Verdict.SEPARABLE:
            cone, backend = None, self._member_source
        return Route(
            status=status,
            cone=cone,
            backend=", ".join(self.workers) if is_open and self.workers else backend,
            iterations=self.iterations,
            seconds=self.seconds,
            tried=tuple(self.tried),
            skipped=tuple(f"{work} {why}" for work, why in self.skipped.items()),
            advice=advice,
        )

    def can_afford(self, work: object, seconds: float, memory: float = 0) -> bool:
        """Whether work of this modelled time and memory fits the limits.

        If it does not, it is recorded as skipped, with the reason.
        """
        if memory > self.limits.memory:
            self.skipped.setdefault(str(work), f"needs {format_bytes(memory)} of memory")
            self.obstacle = (
                Status.MEMORY_LIMIT if self.obstacle is Status.STALLED else self.obstacle
            )
        elif seconds > self.limits.effort:
            self.skipped.setdefault(str(work), "is more work than it is worth")
        elif seconds > self.limits.remaining:
            self.skipped.setdefault(str(work), f"needs {seconds:.2g} s or more, and less was left")
            self.obstacle = Status.TIME_LIMIT
        else:
            return True
        return False

    def note(self, attempt: str) -> None:
        """Add a method to the list of those that were tried, unless it is there."""
        if attempt not in self.tried:
            self.tried.append(attempt)

    def offer_witness(self, witness: Witness | None, cone: Cone | None, backend: str) -> None:
        """Turn a witness, if there is one, into a bound on the objective, and offer that."""
        if witness is not None:
            self.offer_bound(self.evidence.objective.bound(witness), cone, backend)

    def offer_bound(self, bound: Bound | None, cone: Cone | None, backend: str) -> None:
        """Give a lower bound to the evidence, and credit its cone and backend if it is the best."""
        if self.evidence.add_bound(bound):
            self._witness_source = cone, backend

    def offer_member(self, proof: MemberProof, method: str) -> None:
        """Give a member of the set to the evidence, and credit its method if it is the best."""
        if self.evidence.add_member(proof):
            self._member_source = method

    def count(self, cone: Cone | None, backend: str, iterations: int = 1) -> None:
        """Record the iterations of a search's step, and show the progress to any callback."""
        self.iterations += iterations
        self.workers[backend] = None
        if self.limits.callback is None:
            return
        evidence, bounds = self.evidence, (-math.inf, math.inf)
        if self.asked in (None, evidence.objective.name):
            bounds = evidence.objective.signed(evidence.lower, evidence.upper)
        self.limits.callback(Progress(cone, backend, self.iterations, *bounds, self.seconds))

    def interleave(self, searches: list[Search], goal: Goal, effort: float = math.inf) -> Status:
        """Advance the searches in turns until the goal or a limit, and return why they stopped.

        The turn goes to the search that will have spent least after its step. That is by modelled
        cost and not by the clock, so the outcome is reproducible. A step that would pass the
        ``effort`` is left for a later call, unless nothing else was done. A search that has ended
        is taken off the list.
        """
        spent, used = dict.fromkeys(searches, 0.0), 0.0
        while (status := goal()) is None:
            if self.limits.remaining <= 0:
                return Status.TIME_LIMIT
            prices = {search: self._prices.get(search, 0.0) for search in searches}
            left = min(effort - used, self._effort_left) if used else math.inf
            due = [search for search, price in prices.items() if price <= left]
            if not due or self._effort_left <= 0:
                return self.obstacle
            search = min(due, key=lambda own: spent[own] + prices[own])
            spent[search] += prices[search]
            used += prices[search]
            self._effort_left -= prices[search]
            if (price := next(search, None)) is None:
                searches.remove(search)
                self._prices.pop(search, None)
            else:
                self._prices[search] = price
        return status
