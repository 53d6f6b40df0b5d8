"""Make a plan: for a matrix by the set's programs, and for a large stabilizer state by algebra."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.counts.scores import stabilizer_ceiling
from sepmodel.certificates.set_rules import checked_set
from sepmodel.inputs.chosen_settings import ChosenSettings, Labels
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.simulation import MOST_BITS, pauli_letters_of
from sepmodel.inputs.stabilizers import Stabilizers, pauli_label
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, eigenvector, projector
from sepmodel.model.criteria import Criterion
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.planning import shots as shot_counts
from sepmodel.planning import stabilizer_settings
from sepmodel.planning.choice import GreedyChoice
from sepmodel.planning.thresholds import TRIAL_TOL, Thresholds, Trial, visibility_at
from sepmodel.results.answer import plain_route
from sepmodel.results.plan import AddedSetting, Conditions, Plan
from sepmodel.search.limits import Limits, limit_advice
from sepmodel.search.scheduler import Scheduler
from sepmodel.search.verdict import VerdictSearch, try_criteria
from sepmodel.states import white_noise
from sepmodel.statistics.plan import PlannedTest, tests_against, tests_of_fidelity
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.targets.stabilizer import StabilizerState
from sepmodel.support.wording import counted, listed, rounded_up

BRIEF_TOL, BRIEF_EFFORT = 1e-3, 0.7
"""Unless a ``tol`` is given, members are sought up to this width or these modelled seconds."""
VERDICT_EFFORT = 2.0
NO_SHOTS = "no number of shots is enough with this readout and this systematic error"


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """What a user asks of a plan, apart from the state."""

    over: StateSet
    parties: Parties
    adjustments: tuple[str, ...]
    settings: ChosenSettings | None
    """The user's settings, or ``None`` if they are to be chosen."""
    most: int | None
    """The most settings that may be chosen, or ``None`` for as many as are worthwhile."""
    visibility: float
    readout: Any
    significance: Significance
    tol: float | None
    limits: Limits

    def empty_plan(self, method: str, status: Status, advice: str) -> Plan:
        """Make a plan without settings, which the planners then fill in."""
        significance, has_readout = self.significance, self.readout is not None
        return Plan(
            self.parties,
            self.adjustments,
            self.over.name,
            Conditions(
                significance.confidence, significance.systematic, self.visibility, has_readout
            ),
            settings=[],
            names=[],
            visibility=(0.0, 1.0),
            **plain_route(method, self.limits.started, limit_advice(status) or advice, status),
        )

    def simulated(
        self, state: State | Stabilizers, settings: ChosenSettings, shots: int, seed: int
    ) -> Counts:
        """Simulate one run of the experiment, with so many shots of each setting."""
        counts = Counts.simulate(
            state,
            shots,
            settings.for_simulation(),
            seed=seed,
            visibility=self.visibility,
            readout=self.readout,
        )
        counts.grouping = replace(self.parties, is_guessed=False)
        return counts

    def tests_of_detect(self, counts: Counts) -> list[PlannedTest]:
        """List the tests that ``detect`` would run on these counts."""
        return tests_against(counts, counts.grouping, self.over)


class MatrixPlanner:
    """The planner for a density matrix, which solves the set's programs."""

    def __init__(self, state: State, request: PlanRequest) -> None:
        self._state, self._request = state, request
        self._expected = white_noise(state, request.visibility)
        self._thresholds = Thresholds(state, request.over, request.limits)
        self._settings = request.settings
        self._scheduler: Scheduler | None = None
        self._steps: list[AddedSetting] = []
        self._missing: list[str] = []
        self._shots: float | None = None
        self._advice = ""

    def run(self) -> Status:
        """Find the settings, their threshold and the shots needed, and return how that ended."""
        request, thresholds = self._request, self._thresholds
        is_possible = thresholds.find_cone(self._expected)
        if self._settings is None and is_possible:
            self._settings = self._choose()
        if not is_possible:
            self._advice = self._why_impossible()
        if self._settings is None:
            return Status.DECIDED if request.limits.remaining > 0 else Status.TIME_LIMIT
        self._scheduler = scheduler = thresholds.scheduler_for(self._settings)
        thresholds.solve_cone(scheduler)
        try_criteria(
            scheduler, self._state, self._other_criteria(), LocalMap.identity(self._state.dims)
        )
        if self._threshold < request.visibility:
            self._advice = ""
            self._shots = self._shots_needed(self._settings)
        elif is_possible and request.settings is not None:
            self._suggest(GreedyChoice(thresholds, request.visibility).complete(request.settings))
        effort = BRIEF_EFFORT if request.tol is None else math.inf
        status = thresholds.narrow(scheduler, request.tol or BRIEF_TOL, effort)
        return status if request.limits.remaining > 0 else Status.TIME_LIMIT

    def answer(self, status: Status) -> Plan:
        """Make the plan from what ``run`` has found so far."""
        request, settings, order = self._request, self._settings, len(self._state.matrix)
        plan = request.empty_plan("none", status, self._advice)
        if settings is None or self._scheduler is None:
            return plan
        evidence = self._scheduler.evidence
        witness = None if evidence.excluding is None else evidence.excluding.witness.matrix
        high = self._threshold
        advice = "; ".join(filter(None, (self._advice, limit_advice(status))))
        route = self._scheduler.route(status, advice)
        route["iterations"] += self._thresholds.iterations
        last = settings.names[-1]
        return replace(
            plan,
            settings=settings.for_simulation(),
            names=settings.names,
            visibility=(min(visibility_at(evidence.upper, order), high), high),
            shots=_round_number(self._shots),
            steps=[AddedSetting(last, high) if own.setting == last else own for own in self._steps],
            missing=self._missing,
            witness=None if witness is None else self._state.in_given_order(witness),
            certificate=evidence.certificate(self._state.grouping),
            lower=evidence.lower,
            upper=evidence.upper,
            **route,
        )

    @property
    def _threshold(self) -> float:
        """The visibility above which the witness so far gives a verdict. Without one it is 1."""
        assert self._scheduler is not None
        bound = self._scheduler.evidence.excluding
        return 1.0 if bound is None else visibility_at(bound.value, len(self._state.matrix))

    def _other_criteria(self) -> list[Criterion]:
        """The cheap tests that the first cone does not imply, like a Schmidt number's fidelity."""
        return [own for own in self._request.over.criteria() if own.cone is None]

    def _choose(self) -> ChosenSettings | None:
        """Choose settings greedily and record the steps. Returns ``None`` if no setting helps.

        If the number that is allowed is too few, it also suggests more.
        """
        request, choice = self._request, GreedyChoice(self._thresholds, self._request.visibility)
        if (chosen := choice.choose(request.most, self._hint())) is None:
            return None
        names = choice.steps[-1].settings.names
        self._steps = [
            AddedSetting(name, own.visibility)
            for name, own in zip(names, choice.steps, strict=True)
        ]
        if not choice.is_enough(chosen):
            self._suggest(choice.steps[-1], len(chosen.settings))
        return chosen.settings

    def _hint(self) -> list[Labels]:
        """Guess settings of qubits that the greedy search is slow to find. Qudits get none.

        They are those of the leading eigenvector's stabilizers, or else the collective Z, X and Y.
        """
        if set(subsystems := self._state.subsystems) != {2}:
            return []
        found = stabilizer_settings.as_stabilizers(projector(eigenvector(self._state.matrix, -1)))
        if found is None:
            return [(letter,) * len(subsystems) for letter in "ZXY"]
        return [
            tuple(pauli_label(own))
            for own in stabilizer_settings.covering_settings(found[0].letters)
        ]

    def _suggest(self, completed: Trial, known: int | None = None) -> None:
        """Advise adding the trial's settings after the first ``known``, if they would be enough.

        By default the known ones are the user's.
        """
        known = len(self._request.settings or ()) if known is None else known
        added = completed.settings.names[known:]
        if added and completed.visibility < self._request.visibility - TRIAL_TOL:
            self._missing = added
            self._advice = _advice_to_add(added, completed.visibility, self._request)
        elif self._request.limits.remaining > 0:
            self._advice = "no further settings were found that would be enough"

    def _why_impossible(self) -> str:
        """Say why no settings can prove the state, after a short search for its verdict."""
        over, request = self._request.over, self._request
        search = VerdictSearch(self._expected, over, 1e-7, request.limits)
        search.run(VERDICT_EFFORT)
        state = "the state" if request.visibility == 1 else "at this visibility the state"
        if search.evidence.verdict is Verdict.SEPARABLE:
            return f"{state} is {over.inside}, so no measurement can prove the opposite"
        return (
            f"{state} passes the cones that a plan uses, even if all is measured; run detect on it"
        )

    def _shots_needed(self, settings: ChosenSettings) -> float | None:
        """Estimate the fewest shots of each setting with which a test of ``detect`` succeeds.

        Returns ``None`` if no number is found, and says so in the advice unless the time ran out.
        """
        request = self._request
        simulate = partial(request.simulated, self._state, settings)
        counts, needed = simulate(1, 0), None
        for test in request.tests_of_detect(counts):
            if test.is_general:
                needed = shot_counts.likelihood_shots(
                    counts,
                    self._expected,
                    request.over,
                    self._threshold / request.visibility,
                    request.significance.among(test.among),
                    request.limits,
                )
        rehearsal = shot_counts.Rehearsal(
            simulate,
            request.tests_of_detect,
            request.over.name,
            request.significance,
            request.limits,
        )
        by_scores = rehearsal.shots_needed(needed or shot_counts.MOST_SHOTS / 1000)
        if not (found := [own for own in (needed, by_scores) if own is not None]):
            self._advice = NO_SHOTS if request.limits.remaining > 0 else ""
        return min(found, default=None)


class StabilizerPlanner:
    """The planner for a stabilizer state of any size, by its stabilizers' bound on the fidelity.

    ``purity`` is the visibility that the given state has already.
    """

    def __init__(self, state: Stabilizers, purity: float, request: PlanRequest) -> None:
        self._state, self._purity, self._request = state, purity, request
        self._plan = request.empty_plan("stabilizers", Status.DECIDED, "")

    @cached_property
    def ceiling(self) -> float:
        """An upper bound on the fidelity with this state, on the set and on biseparable states."""
        parties = self._request.parties
        names = self._request.over.name, set_named("biseparable").sensible_on(parties.dims).name
        sets = (checked_set(name, parties.dims) for name in names)
        return max(stabilizer_ceiling(self._state.letters, parties.groups, own) for own in sets)

    def run(self) -> Status:
        """Find the settings, their threshold and the shots needed, and return how that ended."""
        request, generators = self._request, self._state.letters
        if (ceiling := self.ceiling) >= 1:
            cause = (
                "the fidelity with this stabilizer state cannot show that, as it is 1 on the set"
            )
            self._amend(advice=f"{cause} or for a product across some cut; plan for a part of it")
            return Status.DECIDED
        if request.settings is None:
            letters = stabilizer_settings.covering_settings(generators)
            chosen = useful = letters[: request.most]
            missing = letters[len(chosen) :]
        else:
            chosen = pauli_letters_of(request.settings)
            useful, rest = stabilizer_settings.useful_settings(generators, chosen)
            missing = stabilizer_settings.covering_settings(rest) if len(rest) else rest
        threshold = self._threshold(np.vstack([useful, missing]), ceiling)
        names, added = [*map(pauli_label, chosen)], [*map(pauli_label, missing)]
        self._amend(settings=names, names=names)
        if request.settings is None:
            every = [*names, *added]
            steps = [
                *(AddedSetting(name, 1.0) for name in every[:-1]),
                AddedSetting(every[-1], threshold),
            ]
            self._amend(steps=steps)
        if threshold >= request.visibility:
            self._amend(advice="the stabilizers' bound is too weak at this visibility")
        elif added:
            self._amend(missing=added, advice=_advice_to_add(added, threshold, request))
        if not added:
            self._amend(visibility=(0.0, threshold))
        if not added and threshold < request.visibility:
            self._count_shots(ChosenSettings.of(request.parties.subsystems, names))
        return Status.DECIDED if request.limits.remaining > 0 else Status.TIME_LIMIT

    def answer(self, status: Status) -> Plan:
        """Make the plan from what ``run`` has found so far."""
        advice = limit_advice(status) or self._plan.advice
        route = plain_route("stabilizers", self._request.limits.started, advice, status)
        return replace(self._plan, **route)

    def _amend(self, **fields: Any) -> None:
        """Replace these fields of the plan so far."""
        self._plan = replace(self._plan, **fields)

    def _threshold(self, settings: Array, ceiling: float) -> float:
        """The visibility above which these settings' bound passes ``ceiling``, capped at 1.

        It is relative to the given state, which may have some noise already.
        """
        found = stabilizer_settings.threshold_of(self._state.letters, settings, ceiling)
        return min(1.0, found / self._purity)

    def _count_shots(self, settings: ChosenSettings) -> None:
        """Rehearse the tests, and put the shots needed and the call to make into the plan.

        The call is ``detect`` if one of its tests by scores succeeds, and otherwise ``fidelity``.
        """
        request = replace(self._request, visibility=self._request.visibility * self._purity)
        target = StabilizerState(request.parties, self._state)
        simulate = partial(request.simulated, self._state, settings)
        most = MOST_BITS / 100 / (len(settings) * len(self._state.letters))
        calls: dict[str, tuple[Callable[[Counts], list[PlannedTest]], str]] = {
            "detect": (request.tests_of_detect, request.over.name),
            "fidelity": (
                partial(tests_of_fidelity, target=target),
                set_named("biseparable").sensible_on(request.parties.dims).name,
            ),
        }
        for call, (tests, against) in calls.items():
            rehearsal = shot_counts.Rehearsal(
                simulate, tests, against, request.significance, request.limits
            )
            if (shots := rehearsal.shots_needed(most)) is not None:
                self._amend(shots=_round_number(shots), call=call)
                return
        self._amend(
            advice=f"{int(most):,} shots of each setting are too few with this visibility, readout "
            "and systematic error, and more were not tried"
        )


def _advice_to_add(added: list[str], threshold: float, request: PlanRequest) -> str:
    """Word the advice to add these settings, with the threshold that they would give."""
    advice = (
        f"add {listed(added, 12)}: then a visibility above {rounded_up(threshold, 4)} is enough"
    )
    if request.most is None:
        return advice
    return f"{advice}, with {counted(request.most + len(added), 'setting')} in all"


def _round_number(shots: float | None) -> int | None:
    """Round the shots up to two significant digits, which is all that the estimate is good for."""
    return None if shots is None else int(float(rounded_up(math.ceil(shots), 2)))
