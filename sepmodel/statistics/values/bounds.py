"""Lower bounds on a measure or a fidelity, for all states within the error bars.

A measure is convex, and each of its witnesses is a plane under it. One SDP finds the state within
the bars at which the highest of the planes so far is least. That state gives the next plane.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.measures import FROM_FIDELITY
from sepmodel.certificates.linear_bounds import FOR_TWO_PARTIES, is_defined_on, least_value
from sepmodel.certificates.proofs import Claim, LinearPart, Question
from sepmodel.certificates.schema import MAX_BETS
from sepmodel.certificates.verifier import bound_on_values, operator_under
from sepmodel.errors import CertificateError, TooLargeError
from sepmodel.inputs.expectations import Expectations
from sepmodel.linalg.hermitian import Array, with_noise
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import SetLike, set_named
from sepmodel.results.answer import Route, plain_route, run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.targets import chosen_target, target_words
from sepmodel.search.limits import Limits, limit_advice
from sepmodel.statistics.linear_test import Choice
from sepmodel.statistics.measure_witnesses import (
    MeasureWitnesses,
    Quantity,
    name_of,
    witness_choice,
)
from sepmodel.statistics.plan import LARGEST_TARGET_ORDER
from sepmodel.statistics.targets.target import Target
from sepmodel.statistics.values.posed import Posed, solved_over_all_states
from sepmodel.statistics.values.stabilizers import (
    LARGEST_WITH_MATRICES,
    UNTESTED_STATE,
    by_stabilizers,
)
from sepmodel.statistics.values.verdict import BarsSearch
from sepmodel.support.wording import rounded_up

ROUNDS = 30
FINEST = 1e-4
"""The gap at which planes stop being added, unless ``tol`` is wider."""
GIVE = 1e-4
"""How much the bars give in the SDP, though not in the proof, so that exact ones have room."""
SOLVED = 1e-7
"""The tolerance to which the SDPs are solved."""


def bound_measure(
    data: Expectations, kind: Quantity, against: SetLike, tol: float, limits: Limits
) -> ConfidenceBound:
    """Bound a measure, or a robustness, from below."""
    over, objective = set_named(against).sensible_on(data.grouping.dims), name_of(kind)
    can_reduce = objective in FROM_FIDELITY and is_defined_on(objective, over.name, over.dims)
    posed = Posed.on_few_qubits(data, over, 4) if can_reduce else Posed(data, over)
    if can_reduce and posed.order > LARGEST_WITH_MATRICES:
        found = by_stabilizers(data, objective, over.name, {})
        if found is not None and found[0].claim.verdict == "entangled":
            return _of_stabilizers(data, *found, limits)
    search = _MeasureSearch(posed, kind, max(tol, FINEST), limits)
    return run_to_result(search.run, search.answer)


def bound_fidelity(
    data: Expectations, target: Target, against: str, limits: Limits
) -> ConfidenceBound:
    """Bound the fidelity with a target from below. The verdict is on the set ``against``."""
    posed = Posed(data, set_named(against).sensible_on(data.grouping.dims))
    if posed.order > LARGEST_WITH_MATRICES:
        found = by_stabilizers(data, "fidelity", against, target.stored())
        is_last_hope = posed.order > LARGEST_TARGET_ORDER
        if found is not None and (is_last_hope or len(data.names) <= len(data.subsystems)):
            return _of_stabilizers(data, *found, limits)
        if is_last_hope:
            raise TooLargeError(
                f"a fidelity with {target.words} from these values needs matrices of an order "
                f"above {LARGEST_TARGET_ORDER}; name the target as 'ghz' or Stabilizers, and give "
                "the values of Pauli strings that generate its stabilizers"
            )
    planes = _Planes(posed, "fidelity", target.stored_densely(), limits)
    search = BarsSearch(posed, SOLVED, limits)

    def work() -> Status:
        if status := posed.require_a_state(search.scheduler, SOLVED):
            return status
        planes.add(Choice(aid=target.aid(planes.centre(), math.inf)))
        return Status.DECIDED if limits.remaining > 0 else Status.TIME_LIMIT

    return run_to_result(work, lambda status: planes.answer(status, limit_advice(status)))


class _Planes:
    """The planes under a quantity, and the best bound that they have given within the bars.

    A plane is an operator A with Tr(Aρ) at most the quantity, on every state.
    """

    def __init__(
        self, posed: Posed, objective: str, stored: Mapping[str, Array], limits: Limits
    ) -> None:
        self._posed, self._limits = posed, limits
        subsystems = posed.parties.subsystems if posed.is_whole else ()
        question = Question(objective, posed.over.name, {**posed.stored(), **stored}, subsystems)
        self.lower, self._ceiling = least_value(objective, posed.dims), 0.0
        claim = Claim("inconclusive", self.lower, None, 0.0, 0.0)
        self._draft = Certificate(None, posed.dims, claim, None, None, question)
        self._best: Certificate | None = None
        self._planes: list[tuple[Choice, Array]] = []

    def centre(self) -> Array:
        """Solve for a state within the bars that favours no direction which they leave free.

        Returns I/D if none is found.
        """
        limits = self._limits.share(1 / 4)
        found = solved_over_all_states(self._posed.bars(), "verdict", SOLVED, limits)[1]
        return np.eye(self._posed.order) / self._posed.order if found is None else found

    def add(self, choice: Choice | None) -> Array | None:
        """Add the plane of ``choice``, if it gives one, and solve the SDP for a better bound.

        Returns the state within the bars at which the highest plane is least, or ``None`` if there
        is no plane or no solution.
        """
        with suppress(CertificateError):  # A witness may be too weak to give one.
            if choice is not None:
                self._planes.append((choice, operator_under(self._draft, LinearPart(1.0, *choice))))
        if not self._planes:
            return None
        bars, count = self._posed.bars(), len(self._planes)
        operators = np.array([operator for _, operator in self._planes])
        # Each plane is an observable whose bar starts under all their values, and alone widens.
        floor = np.linalg.eigvalsh(operators).min()
        program = replace(
            bars,
            observables=np.concatenate([operators, bars.observables]),
            values=np.r_[np.full(count, floor), bars.values],
            errors=np.r_[np.zeros(count), bars.errors],
            widths=np.r_[np.ones(count), np.full(len(bars.values), GIVE / max(1, -floor))],
        )
        run, least = solved_over_all_states(program, "optimal", SOLVED, self._limits.share(1 / 2))
        if run.bound is None:
            return None
        weights, coefficients = np.split(run.bound.aids["coefficients"], [count])
        self._offer(weights, coefficients)
        self._planes = [self._planes[place] for place in np.argsort(-weights)[: MAX_BETS - 1]]
        return least

    def answer(self, status: Status, advice: str) -> ConfidenceBound:
        """Make the result from the best bound so far."""
        certificate = self._best and self._posed.on_all_qubits(self._best)
        route = plain_route("planes under the measure", self._limits.started, advice, status)
        objective, against = self._draft.question.objective, self._posed.over.name
        return _result(self._posed.data, objective, against, certificate, self._ceiling, route)

    def _offer(self, weights: Array, coefficients: Array) -> None:
        """Check the bound from these weights of the planes, and keep its certificate if it is best.

        ``coefficients`` are the weights of the measured observables.
        """
        parts = tuple(
            LinearPart(float(weight), *choice)
            for weight, (choice, _) in zip(weights, self._planes, strict=True)
            if weight > 1e-9 * weights.max() > 0
        )
        if not parts:
            return
        draft = replace(self._draft, bets=parts, aids={"coefficients": coefficients})
        lower, self._ceiling = bound_on_values(draft)
        if lower > self.lower:
            # Another machine's check may round otherwise.
            self.lower = max(self.lower, lower - 1e-11 * (1 + abs(lower)))
        elif self._best is not None:
            return
        verdict = "entangled" if self.lower > self._ceiling else "inconclusive"
        self._best = replace(draft, claim=replace(draft.claim, lower=self.lower, verdict=verdict))


class _MeasureSearch:
    """The search that adds planes until they meet the measure of some state within the bars."""

    def __init__(self, posed: Posed, kind: Quantity, tol: float, limits: Limits) -> None:
        self._posed, self._tol, self._limits = posed, tol, limits
        self._verdict = BarsSearch(posed, SOLVED, limits.share(1 / 3))
        accuracy = 1 / tol**2  # As many shots as would see that much.
        self._witnesses = MeasureWitnesses(kind, self._verdict.objective.over, accuracy, 0.0)
        self._planes = _Planes(posed, self._witnesses.name, self._witnesses.stored, limits)
        self._upper, self._advice = math.inf, ""

    def run(self) -> Status:
        """Find the verdict and, if it is "entangled", add planes. Returns how the search ended."""
        status, evidence, planes = self._verdict.run(), self._verdict.evidence, self._planes
        if evidence.verdict is not Verdict.ENTANGLED or evidence.bound is None:
            self._advice = self._verdict.advice(status)
            return status
        best = state = planes.centre()
        if self._witnesses.name not in FOR_TWO_PARTIES:
            # With the verdict's own witness, the bound is positive however the rest goes.
            planes.add(witness_choice(self._witnesses.name, evidence.bound.witness, state, 0.0))
        for turn in range(ROUNDS):
            padded = with_noise(state, 1e-9)
            value, choice = self._witnesses.value_and_choice(padded, self._limits.share(1 / 2))
            if choice is not None and value < self._upper:
                self._upper, best = value, state
            least = None if self._upper - planes.lower <= self._tol else planes.add(choice)
            if self._upper - planes.lower <= self._tol:
                return Status.DECIDED
            if self._limits.remaining <= 0 or least is None:
                break
            # Planes alone zigzag, so every other one is taken halfway back to the best state.
            state = (least + best) / 2 if turn % 2 else least
        return Status.STALLED if self._limits.remaining > 0 else Status.TIME_LIMIT

    def answer(self, status: Status) -> ConfidenceBound:
        """Make the result from the best bound so far."""
        advice = self._advice or limit_advice(status)
        if status is Status.STALLED and self._upper < math.inf and self._posed.is_whole:
            advice = f"a state within the bars has about {rounded_up(self._upper, 4)}"
        return self._planes.answer(status, advice)


def _of_stabilizers(
    data: Expectations, certificate: Certificate, ceiling: float, limits: Limits
) -> ConfidenceBound:
    """Make the result from a certificate that ``by_stabilizers`` has found."""
    advice = "this is what the values of commuting strings give, without a matrix"
    route, question = plain_route("stabilizers", limits.started, advice), certificate.question
    result = _result(data, question.objective, question.against, certificate, ceiling, route)
    return replace(result, fit=UNTESTED_STATE)


def _result(
    data: Expectations,
    objective: str,
    against: str,
    certificate: Certificate | None,
    ceiling: float,
    route: Route,
) -> ConfidenceBound:
    """Make the result from a certificate's lower bound, or from the trivial one without any.

    The verdict is "entangled" if the bound is above ``ceiling``, the most that the set reaches.
    """
    lower = least_value(objective, data.grouping.dims)
    if certificate is not None:
        lower = max(lower, certificate.claim.lower or 0.0)
    is_fidelity = objective == "fidelity"
    return ConfidenceBound(
        data,
        data.grouping,
        objective,
        against,
        Verdict.ENTANGLED if lower > ceiling else Verdict.INCONCLUSIVE,
        None,
        certificate,
        **route,
        lower=-math.inf if lower < -1e100 else lower,
        upper=1.0 if is_fidelity else math.inf,
        ceiling=ceiling,
        target=target_words(certificate) if is_fidelity and certificate else "",
        found=chosen_target(certificate) if certificate else "",
    )
