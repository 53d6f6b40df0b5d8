"""A state's degree on a scale, from a verdict on each of a few of its sets."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import perf_counter

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.proofs import WitnessProof
from sepmodel.errors import TooLargeError
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import eigenvector
from sepmodel.linalg.tensor import marginal
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.model.witness import widened_witness
from sepmodel.results.degree import Degree, degree_of
from sepmodel.results.result import Result
from sepmodel.search.limits import Limits, why_open
from sepmodel.search.verdict import VerdictSearch

FIRST_EFFORT = 0.4
"""Modelled seconds for each open set in the first round."""
EFFORT_GROWTH = 2
PART_SHARE = 0.5
"""The share of the time that is left which one factor of a product gets."""


class Ladder:
    """The search for a state's degree, by verdicts on the nested sets of a scale: its rungs.

    The set of each rung k holds those under it, so one verdict settles a whole side. Cheap tests
    come first, and then rounds of ever more effort, so that no hard rung can keep the others
    waiting. ``known`` are verdicts that were found before.
    """

    def __init__(
        self, scale: Scale, tol: float, limits: Limits, known: Mapping[int, Result] = {}
    ) -> None:
        self._scale, self._tol, self._limits, self._top = scale, tol, limits, scale.top
        self._results = dict(known)
        self._searches: dict[int, VerdictSearch] = {}
        self._given_up = {rung: (result.status, result.advice) for rung, result in known.items()}

    @property
    def lower(self) -> int:
        """The lower bound on the degree: one above the highest rung that has a witness, or 1."""
        return 1 + max(self._rungs(Verdict.ENTANGLED), default=0)

    @property
    def upper(self) -> int:
        """The upper bound on the degree: the lowest rung shown to hold the state, or the top one.

        A witness is exact, and so overrules a mixture that is only right to within ``tol``.
        """
        held = (rung for rung in self._rungs(Verdict.SEPARABLE) if rung >= self.lower)
        return min(held, default=self._top)

    def run(self, most_effort: float = math.inf) -> Status:
        """Search the rungs until the degree is known or nothing more can be done, and return which.

        No round is begun that would give a set more modelled seconds than ``most_effort``.
        """
        if self._is_worth_going_on():
            guess = self._scale.guess
            for group in self._scale.parts:
                self._climb_part(group, most_effort)
            self._bisect(self._screen, lambda: (guess - 1, guess), seeks_member=False)
        effort = FIRST_EFFORT
        while effort <= most_effort and self._is_worth_going_on():
            self._bisect(partial(self._advance, effort), lambda: (self.lower,), seeks_member=True)
            effort *= EFFORT_GROWTH
        return Status.DECIDED if self.lower == self.upper else self._obstacle(self.lower)[0]

    def answer(self, status: Status) -> Degree:
        """Return the ``Degree`` found so far, with why the open rung next to each end is undecided.

        It is that rung which keeps the end from moving.
        """
        beside = sorted({self.lower, self.upper - 1} & self._open_rungs())
        if status is Status.INTERRUPTED:
            causes = dict.fromkeys(beside, "the search was interrupted")
        else:
            causes = {rung: self._obstacle(rung)[1] for rung in beside}
        ends = self.lower, self.upper
        seconds = perf_counter() - self._limits.started
        return degree_of(self._scale, ends, self._results, causes, status, seconds)

    def _rungs(self, verdict: Verdict) -> list[int]:
        """List the rungs that have this verdict."""
        return [rung for rung, result in self._results.items() if result.verdict is verdict]

    def _open_rungs(self) -> set[int]:
        """Return the rungs whose verdict could move a bound: ``lower`` to ``upper`` − 1."""
        return set(range(self.lower, self.upper))

    def _obstacle(self, rung: int) -> tuple[Status, str]:
        """Return why a rung is undecided: a status, and advice for the user."""
        if rung in self._given_up:
            return self._given_up[rung]
        if self._limits.remaining > 0:
            name = self._scale.name
            return Status.ITERATION_LIMIT, f"this was a brief search, and {name} makes a longer one"
        return Status.TIME_LIMIT, why_open(self._scale.at(rung), Status.TIME_LIMIT)

    def _is_worth_going_on(self) -> bool:
        """Whether time is left, and some open rung has not been given up."""
        return self._limits.remaining > 0 and bool(self._open_rungs() - self._given_up.keys())

    def _bisect(
        self, work: Callable[[int], None], first: Callable[[], tuple[int, ...]], seeks_member: bool
    ) -> None:
        """Do ``work`` on open rungs by bisection, starting with any that ``first()`` names.

        Past a rung that stays open it goes up if it ``seeks_member``, and else down: a member is
        easier above, and a witness below.
        """
        rungs = self._open_rungs() - self._given_up.keys()
        while self._limits.remaining > 0 and (rungs := rungs & self._open_rungs()):
            middle = sorted(rungs)[len(rungs) // 2]
            rung = next((each for each in first() if each in rungs), middle)
            try:
                work(rung)
            except TooLargeError as error:
                self._given_up[rung] = Status.MEMORY_LIMIT, str(error)
            if rung in self._open_rungs():
                rungs = {k for k in rungs if (k > rung if seeks_member else k < rung)}
            # A search that waits holds on to its memory.
            self._searches = {
                k: self._searches[k] for k in self._searches.keys() & self._open_rungs()
            }

    def _search(self, rung: int) -> VerdictSearch:
        """Return the rung's search for a verdict, which is made on first use."""
        if rung not in self._searches:
            state = self._scale.state
            over = self._scale.at(rung).on(state.dims)
            self._searches[rung] = VerdictSearch(state, over, self._tol, self._limits)
        return self._searches[rung]

    def _screen(self, rung: int) -> None:
        """Run a rung's cheap tests, and record its result if they settle it."""
        search = self._search(rung)
        if status := search.screen():
            self._results[rung] = search.result(status)

    def _advance(self, effort: float, rung: int) -> None:
        """Go on testing whether the degree is at most ``rung``, for ``effort`` modelled seconds.

        The result is recorded. A search that cannot go on is given up.
        """
        search = self._search(rung)
        self._results[rung] = result = search.result(search.run(effort))
        if not search.can_go_on:
            self._given_up[rung] = result.status, result.advice

    def _climb_part(self, group: tuple[int, ...], most_effort: float) -> None:
        """Find the degree of one factor of a product, and raise the lower bound by its witness.

        A factor's witness is one for the whole state, and far cheaper to find.
        """
        if len(group) <= self.lower:
            return
        state = self._scale.state
        matrix, dims = state.grouped, state.dims
        own = State(state, keep=[state.labels[i] for party in group for i in state.parties[party]])
        part = Ladder(replace(self._scale, state=own), self._tol, self._limits.share(PART_SHARE))
        found = part.answer(part.run(most_effort))
        proof = found.certificate.lower_proof
        if found.lower > self.lower and isinstance(proof, WitnessProof):
            others = (party for party in range(len(dims)) if party not in group)
            kets = {party: eigenvector(marginal(matrix, dims, (party,)), -1) for party in others}
            with suppress(TooLargeError):
                search = self._search(found.lower - 1)
                search.scheduler.offer_witness(
                    widened_witness(proof, group, kets), None, "a factor"
                )
                self._results[found.lower - 1] = search.result(Status.DECIDED)
