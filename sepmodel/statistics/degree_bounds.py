"""A lower confidence bound on the entanglement depth or the Schmidt number.

The sets are nested. So testing them in turn until one stands needs no smaller level: a false claim
needs the true degree's own set to be refuted. One fidelity likewise speaks against all at once.
"""

from contextlib import suppress
from dataclasses import replace

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.counts.scores import ceiling_on_set
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.verifier import tallied
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.results.answer import concluded, plain_route
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.data_result import DataResult
from sepmodel.search.limits import Limits, limit_advice
from sepmodel.statistics.fidelity_bounds import by_scores, checked_shots
from sepmodel.statistics.judging import QUICK_ORDER, judge_counts
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.targets import Ghz, MaximallyEntangled, MissingSettings, Plan, Target
from sepmodel.support.wording import rounded_down

LARGEST_CLIMB = 36
"""Beyond this order, two parties that allow a fidelity are judged by that alone."""


class DegreeTests:
    def __init__(
        self,
        counts: Counts,
        parties: Parties,
        scale: type[Scale],
        standard: Standard,
        limits: Limits,
    ) -> None:
        self._counts, self._parties, self._scale = counts, parties, scale
        self._standard, self._limits = standard, limits
        self._lower, self._top = 1, scale.top_of(parties.dims)
        self._proof: DataResult | None = None
        self._last: DataResult | None = None
        self._obstacle = ""

    def run(self) -> Status:
        counts, standard = self._counts, self._standard
        shots = checked_shots(counts, self._parties) if counts.order > QUICK_ORDER else None
        if shots is not None and (cheap := _cheap_target(shots, self._parties)):
            is_alone = len(self._parties.dims) == 2 and counts.order > LARGEST_CLIMB
            standard = standard.among(1 if is_alone else 2)
            self._by_fidelity(shots, *cheap, standard)
            if is_alone:
                return Status.DECIDED
        while self._lower < self._top:
            if self._limits.remaining <= 0:
                self._obstacle = limit_advice(Status.TIME_LIMIT)
                return Status.TIME_LIMIT
            try:
                over = self._scale.at(self._lower)
                self._last = judge_counts(counts, self._parties, over, standard, self._limits)
            except TooLargeError as error:
                self._obstacle = str(error)
                return Status.MEMORY_LIMIT
            if self._last.verdict is not Verdict.ENTANGLED:
                return self._last.status
            self._lower, self._proof = self._lower + 1, self._last
        return Status.DECIDED

    def answer(self, status: Status) -> ConfidenceBound:
        proof, last = self._proof, self._last
        causes = (
            f"more than {self._lower} is not shown",
            self._obstacle or getattr(last, "advice", ""),
        )
        advice = ": ".join(filter(None, causes)) * (self._lower < self._top)
        route = plain_route(getattr(proof, "backend", "none"), self._limits.started, advice, status)
        shown = [result for result in (proof, last) if result is not None]
        return ConfidenceBound(
            self._counts,
            self._parties,
            self._scale.name,
            "separable",
            Verdict.INCONCLUSIVE if proof is None else Verdict.ENTANGLED,
            None if proof is None else proof.witness,
            None if proof is None else proof.certificate,
            **route,
            confidence=self._standard.confidence,
            warnings=tuple(dict.fromkeys(text for result in shown for text in result.warnings)),
            lower=self._lower,
            upper=self._top,
            radius=None if proof is None else proof.radius,
            systematic=self._standard.systematic,
            fit=shown[0].fit if shown else "",
        )

    def _by_fidelity(
        self, shots: CheckedShots, target: Target, plan: Plan, standard: Standard
    ) -> None:
        names = {rung: self._scale.at(rung).name for rung in range(1, self._top)}
        found = by_scores(self._counts, shots, target, plan, names[1], standard, self._limits)
        self._last, scores = found, plan.choose(0 * shots.counts)
        passed = [
            k for k, name in names.items() if found.lower > ceiling_on_set(shots, scores, name)
        ]
        if passed:
            assert found.certificate is not None
            question = replace(found.certificate.question, against=names[max(passed)])
            certificate = replace(found.certificate, question=question)
            self._lower, self._proof = (
                max(passed) + 1,
                replace(
                    found,
                    certificate=certificate,
                    radius=tallied(certificate).radius(standard.level, found.lower),
                    backend=f"fidelity ≥ {rounded_down(found.lower, 4)} with {target.words}",
                ),
            )


def _cheap_target(shots: CheckedShots, parties: Parties) -> tuple[Target, Plan] | None:
    for kind in (MaximallyEntangled, Ghz):
        with suppress(OptionError, MissingSettings):
            return (target := kind(parties)), target.plan(shots)
    return None


def bound_degree(
    counts: Counts, parties: Parties, scale: type[Scale], standard: Standard, limits: Limits
) -> ConfidenceBound:
    tests = DegreeTests(counts, parties, scale, standard, limits)
    return concluded(tests.run, tests.answer)
