"""The questions that are asked of counts. Each runs the tests of its plan, and reports the best."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import TypeVar

from sepmodel.errors import StateError, TooLargeError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.model.objectives.measures import GENUINE_NEGATIVITY
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named
from sepmodel.results.answer import Interrupted, Route, plain_route, run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.data_result import DataResult
from sepmodel.results.targets import chosen_target, target_words
from sepmodel.search.limits import Limits, limit_advice
from sepmodel.statistics import plan
from sepmodel.statistics.doubtful_columns import minding_doubtful_columns
from sepmodel.statistics.findings import Finding, result_fields
from sepmodel.statistics.likelihood_test import likelihood_finding
from sepmodel.statistics.linear_bounds import fidelity_finding, measure_finding
from sepmodel.statistics.measure_witnesses import Quantity, name_of
from sepmodel.statistics.pair_test import pair_finding
from sepmodel.statistics.plan import Method, PlannedTest
from sepmodel.statistics.score_test import score_bound, score_p_value
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.targets.scheme import MissingSettings
from sepmodel.statistics.targets.target import Target
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.wording import rounded_down, times

TARGET_ADVICE = "if you know which state was meant, bound the fidelity with it (sepmodel.fidelity)"
NO_NEGATIVITY = "these counts do not show the genuine negativity to be positive; more shots may"

Answered = TypeVar("Answered", bound=DataResult)


@minding_doubtful_columns
def judge_counts(
    counts: Counts, parties: Parties, against: SetLike, significance: Significance, limits: Limits
) -> DataResult:
    """Test whether the state is outside a set, and give the p-value."""
    over = set_named(against).sensible_on(parties.dims)
    tests = plan.tests_against(counts, parties, over)
    findings, obstacle = [Finding(plain_route("cheap bets", limits.started))], ""
    tried: list[str] = []
    with single_thread():
        for test in tests:
            own = significance.among(test.among)
            try:
                finding = _p_value_by(test, counts, parties, over, own, limits)
            except TooLargeError as error:
                if not tried:
                    raise
                obstacle = str(error)
                break
            if not test.is_general:
                tried.append(test.name)
            if finding is not None:
                findings.append(finding)
                if finding.is_entangled or finding.is_impossible or _is_interrupted(finding):
                    break
    last = findings[-1]
    is_fitted = bool(tests) and test.is_general and not obstacle
    best = min([last, *findings] if is_fitted else findings, key=lambda own: own.p_value)
    route = best.route.copy()
    if not best.is_entangled and (tried or not is_fitted):
        route = _open_route(last, tried, is_fitted, obstacle or _too_large_to_fit(parties), limits)
        route["backend"] = best.route["backend"]
    result = DataResult(
        **result_fields(counts, parties, significance, best, findings),
        **route,
        objective="counts",
        against=over.name,
        p_value=best.p_value,
        outlook="" if best.is_entangled else last.outlook,
        shots_needed=None if best.is_entangled else last.shots_needed,
    )
    return _unless_interrupted(result)


@minding_doubtful_columns
def bound_fidelity(
    counts: Counts, target: Target, against: str, significance: Significance, limits: Limits
) -> ConfidenceBound:
    """Bound the fidelity with a target from below. The verdict is on the set ``against``."""
    if not (tests := plan.tests_of_fidelity(counts, target)):
        raise TooLargeError(
            f"a fidelity with {target.words} from these counts needs matrices of an order above "
            f"{plan.LARGEST_TARGET_ORDER}; name the target as 'ghz', 'maximally entangled' or "
            "Stabilizers, and give the counts by from_paulis, from_parity_scan or from_bases"
        )
    findings = _bounds_by(tests, partial(_fidelity_by, counts, [against], significance, limits))
    return _bound_result(counts, target.parties, significance, findings)


@minding_doubtful_columns
def bound_measure(
    counts: Counts,
    parties: Parties,
    kind: Quantity,
    against: SetLike,
    significance: Significance,
    limits: Limits,
) -> ConfidenceBound:
    """Bound a measure, or a robustness, from below."""
    over, objective = set_named(against).sensible_on(parties.dims), name_of(kind)

    def bound_by(test: PlannedTest) -> Finding:
        own = significance.among(test.among)
        if test.scheme is None:
            return measure_finding(counts, parties, kind, against, own, limits)
        return score_bound(counts, parties, test.scheme, (objective, [over.name], {}), own, limits)

    findings = _bounds_by(plan.tests_of_measure(counts, parties, objective, over), bound_by)
    return _bound_result(counts, parties, significance, findings)


def bound_degree(
    counts: Counts, parties: Parties, scale: type[Scale], significance: Significance, limits: Limits
) -> ConfidenceBound:
    """Bound the entanglement depth, or the Schmidt number, from below."""
    tests = DegreeTests(counts, parties, scale, significance, limits)
    return run_to_result(tests.run, tests.answer)


class DegreeTests:
    """The tests on counts that bound an entanglement depth or a Schmidt number from below."""

    def __init__(
        self,
        counts: Counts,
        parties: Parties,
        scale: type[Scale],
        significance: Significance,
        limits: Limits,
    ) -> None:
        self._counts, self._parties, self._scale = counts, parties, scale
        self._significance, self._limits = significance, limits
        self._lower, self._top = 1, scale.top_of(parties.dims)
        self._proof: DataResult | None = None
        """The result of the test that gave ``_lower``."""
        self._last: DataResult | None = None
        self._method, self._obstacle = "none", ""

    def run(self) -> Status:
        """Test the counts for an ever higher depth or Schmidt number, and return why that ended."""
        for test in plan.tests_of_degree(self._counts, self._parties):
            if self._lower == self._top or (test.is_last_resort and self._lower > 1):
                break
            if test.method is Method.LIKELIHOOD:
                return self._climb(self._significance.among(test.among))
            with suppress(MissingSettings, TooLargeError):
                self._try_fidelity(test)
        return Status.DECIDED

    def answer(self, status: Status) -> ConfidenceBound:
        """Make the result from what the tests have proved so far."""
        proof, last, advice = self._proof, self._last, ""
        if self._lower < self._top:
            cause = self._obstacle or ("" if last is None else last.advice)
            advice = ": ".join(filter(None, (f"more than {self._lower} is not shown", cause)))
        shown = [result for result in (proof, last) if result is not None]
        nothing = Finding(plain_route(self._method, self._limits.started, advice, status))
        fields = result_fields(self._counts, self._parties, self._significance, nothing)
        fields["warnings"] = tuple(dict.fromkeys(text for own in shown for text in own.warnings))
        fields["fit"] = shown[0].fit if shown else ""
        if proof is not None:
            proved = ("verdict", "witness", "certificate", "radius")
            fields |= {name: getattr(proof, name) for name in proved}
            fields["found"] = proof.found if isinstance(proof, ConfidenceBound) else ""
        return ConfidenceBound(
            **fields,
            **nothing.route,
            objective=self._scale.name,
            against="separable",
            lower=self._lower,
            upper=self._top,
        )

    def _try_fidelity(self, test: PlannedTest) -> None:
        """Bound the test's fidelity, and raise the degree's lower bound if that proves more."""
        counts, significance = self._counts, self._significance
        sets = [self._scale.at(rung).name for rung in range(1, self._top)]
        finding = _fidelity_by(counts, sets, significance, self._limits, test)
        result = _bound_result(counts, self._parties, significance, [finding])
        lower = sets.index(result.against) + 2 if finding.is_entangled else 1
        if lower >= self._lower:
            self._last = result
        if lower > self._lower:
            self._lower, self._proof = lower, result
            self._method = f"fidelity ≥ {rounded_down(finding.lower, 4)} with {result.target}"

    def _climb(self, significance: Significance) -> Status:
        """Raise the lower bound by testing each degree's set in turn, until one is not refuted."""
        while self._lower < self._top:
            if self._limits.remaining <= 0:
                self._obstacle = limit_advice(Status.TIME_LIMIT)
                return Status.TIME_LIMIT
            try:
                over = self._scale.at(self._lower)
                self._last = judge_counts(
                    self._counts, self._parties, over, significance, self._limits
                )
            except TooLargeError as error:
                self._obstacle = str(error)
                return Status.MEMORY_LIMIT
            if self._last.verdict != "entangled":
                return self._last.status
            self._lower, self._proof, self._method = self._lower + 1, self._last, self._last.backend
        return Status.DECIDED


def _p_value_by(
    test: PlannedTest,
    counts: Counts,
    parties: Parties,
    over: StateSet,
    significance: Significance,
    limits: Limits,
) -> Finding | None:
    """Run one planned test against the set, and return its finding.

    Returns ``None`` if scores or pairs offer nothing to bet on, or if a fidelity with matrices is
    refused or proves nothing.
    """
    if test.method is Method.LIKELIHOOD:
        return likelihood_finding(counts, parties, over, significance, limits)
    if test.method is Method.NEGATIVITY:
        found = measure_finding(
            counts, parties, GENUINE_NEGATIVITY.kind, over, significance, limits
        )
        if not found.is_entangled:
            found.route["advice"] = found.route["advice"] or NO_NEGATIVITY
        return found
    if test.method is Method.LINEAR:
        assert test.target is not None
        with suppress(StateError, TooLargeError):
            found = fidelity_finding(counts, test.target, [over.name], significance, limits)
            return found if found.is_entangled else None
        return None
    with_witness = plan.shows_witness(counts)
    if test.scheme is None:
        return pair_finding(counts, parties, significance, limits, with_witness)
    return score_p_value(
        counts, parties, test.scheme, over.name, significance, limits, with_witness
    )


def _fidelity_by(
    counts: Counts,
    sets: Sequence[str],
    significance: Significance,
    limits: Limits,
    test: PlannedTest,
) -> Finding:
    """Bound the fidelity with a planned test's target, by scores or with matrices.

    ``sets`` are nested, from the least. The certificate is about the largest that is refuted.
    """
    significance, target = significance.among(test.among), test.target
    assert target is not None
    if test.scheme is None:
        return fidelity_finding(counts, target, sets, significance, limits)
    question = "fidelity", sets, target.stored()
    return score_bound(counts, target.parties, test.scheme, question, significance, limits)


def _bounds_by(
    tests: list[PlannedTest], bound_by: Callable[[PlannedTest], Finding]
) -> list[Finding]:
    """Run each test by ``bound_by``, and list the findings.

    A test that is refused costs only its share of the level. Its error is raised only if no other
    test gives a positive bound or finds the counts impossible.
    """
    findings, refusal = [], None
    for test in tests:
        try:
            findings.append(bound_by(test))
        except (MissingSettings, TooLargeError) as error:
            refusal = error
    if refusal is not None and not any(own.lower > 0 or own.is_impossible for own in findings):
        raise refusal
    return findings


def _open_route(
    last: Finding, tried: list[str], is_fitted: bool, obstacle: str, limits: Limits
) -> Route:
    """Make the route of an inconclusive result: what was tried, why it ended, and advice."""
    route = last.route.copy()
    route["tried"] = (*tried, *(last.route["tried"] if is_fitted else ()))
    route["seconds"] = perf_counter() - limits.started
    if last.is_impossible:
        route["status"] = Status.STALLED
    elif not (is_fitted or _is_interrupted(last)):
        route["status"], route["skipped"] = (
            Status.MEMORY_LIMIT,
            (f"every other bet, as {obstacle}",),
        )
        route["advice"] = f"{TARGET_ADVICE}, or test a few subsystems with keep (--keep)"
    elif route["status"] is not Status.DECIDED:
        route["advice"] = "; ".join(filter(None, (route["advice"], TARGET_ADVICE)))
    return route


def _too_large_to_fit(parties: Parties) -> str:
    """Say that a state of these parties is too large to fit."""
    return f"a state of {times(parties.dims)} is too large to fit"


def _bound_result(
    counts: Counts, parties: Parties, significance: Significance, findings: list[Finding]
) -> ConfidenceBound:
    """Make the result from the finding with the highest bound.

    A finding that the counts are impossible takes precedence over any bound.
    """
    best = max(findings, key=lambda finding: (finding.is_impossible, finding.lower))
    certificate, tally = best.certificate, best.tally
    assert certificate is not None
    assert tally is not None
    is_fidelity = certificate.question.objective == "fidelity"
    result = ConfidenceBound(
        **result_fields(counts, parties, significance, best, findings),
        **best.route | {"seconds": max(finding.route["seconds"] for finding in findings)},
        objective=certificate.question.objective,
        against=certificate.question.against,
        lower=best.lower,
        upper=1.0 if is_fidelity else math.inf,
        estimate=max(best.estimate, best.lower),
        estimates_a_limit=best.estimates_a_limit,
        ceiling=tally.ceiling,
        target=target_words(certificate) if is_fidelity else "",
        found=chosen_target(certificate),
    )
    if (rank := result.implied_schmidt_number) <= 2:
        return result
    return replace(result, radius=tally.radius(significance.level, (rank - 2) * tally.ceiling))


def _is_interrupted(finding: Finding) -> bool:
    return finding.route["status"] is Status.INTERRUPTED


def _unless_interrupted(result: Answered) -> Answered:
    """Return the result, or raise ``Interrupted`` with it if Ctrl-C ended its test."""
    if result.status is Status.INTERRUPTED:
        raise Interrupted(result)
    return result
