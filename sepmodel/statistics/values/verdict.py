"""From expectation values with error bars to a verdict, and to a depth or a Schmidt number."""

import math
from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.errors import TooLargeError
from sepmodel.inputs.expectations import Expectations
from sepmodel.linalg.hermitian import Array, trace, with_noise
from sepmodel.model.objectives.objective import Bound
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.model.sets.state_set import SetLike, set_named
from sepmodel.results.answer import plain_route, run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.data_result import DataResult
from sepmodel.search.climb import Climb
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits, limit_advice, set_within
from sepmodel.search.scheduler import Scheduler
from sepmodel.statistics.values.posed import Posed
from sepmodel.statistics.values.stabilizers import (
    LARGEST_WITH_MATRICES,
    UNTESTED_STATE,
    by_stabilizers,
)

LARGEST_WITNESS = 1024
"""The order up to which a result has its witness as a matrix."""


class BarsSearch:
    """The search for a state of the set within the bars, and for a witness that there is none."""

    def __init__(self, posed: Posed, tol: float, limits: Limits) -> None:
        self._posed, self._tol = posed, tol
        self.objective = posed.bars()
        if not posed.is_all_in_set:
            self.objective = posed.bars(set_within(limits, posed.over, posed.dims))
        self.evidence = Evidence(self.objective, tol)
        self.scheduler = Scheduler(self.evidence, limits)

    def run(self) -> Status:
        """Search from both sides until one decides or a limit is met, and return how it ended.

        Raises ``StateError`` if no state at all has these values.
        """
        scheduler, tol = self.scheduler, self._tol
        if status := self._posed.require_a_state(scheduler, tol):
            return status
        if self._posed.is_all_in_set:
            return Status.DECIDED
        outer, inner = Climb(scheduler, self.objective, "verdict", tol), Descent(scheduler, tol)
        return scheduler.interleave([iter(outer), iter(inner)], self._goal)

    def advice(self, status: Status) -> str:
        """Say why there is no verdict and what may help, or return "" if there is one."""
        if self.evidence.verdict is Verdict.ENTANGLED:
            return ""
        if self.evidence.upper > self._tol and status is not Status.DECIDED:
            return limit_advice(status)
        return (
            f"{self._posed.over.a_state} lies within all the bars: "
            "shorten them, or measure other observables"
        )

    def answer(self, status: Status) -> DataResult:
        """Make the result from the evidence so far."""
        posed, evidence = self._posed, self.evidence
        is_open = evidence.verdict is Verdict.INCONCLUSIVE
        certificate = evidence.certificate(posed.parties)
        return DataResult(
            posed.data,
            posed.parties,
            self.objective.name,
            posed.over.name,
            evidence.verdict,
            None if is_open or evidence.bound is None else _witness(posed.data, evidence.bound),
            certificate and posed.on_all_qubits(certificate),
            **self.scheduler.route(status, self.advice(status), is_open=is_open),
            lower=evidence.lower,
            upper=evidence.upper,
        )

    def _goal(self) -> Status | None:
        """``DECIDED`` once a witness or a member settles the question, and ``None`` before."""
        is_decided = self.evidence.lower > 0 or self.evidence.upper <= self._tol
        return Status.DECIDED if is_decided else None


def judge_expectations(
    data: Expectations, against: SetLike, tol: float, limits: Limits
) -> DataResult:
    """Decide whether a state of the set lies within all the bars."""
    over = set_named(against).sensible_on(data.grouping.dims)
    posed = Posed.on_few_qubits(data, over, LARGEST_WITH_MATRICES)
    if posed.order > LARGEST_WITH_MATRICES:
        found = by_stabilizers(data, "expectations", over.name, {})
        if found is not None and (certificate := found[0]).claim.verdict == "entangled":
            picks, lower = certificate.aids["stabilisers"], certificate.claim.lower or 0.0
            return DataResult(
                data,
                data.grouping,
                "expectations",
                over.name,
                Verdict.ENTANGLED,
                _combination(data, -picks, lower),
                certificate,
                **plain_route("stabilizers", limits.started),
                lower=lower,
                fit=UNTESTED_STATE,
            )
        if posed.is_all_in_set:
            advice = f"{over.a_state} has any values that these strings can have: measure others"
            route = plain_route("the strings' algebra", limits.started, advice)
            verdict = Verdict.INCONCLUSIVE
            return DataResult(
                data, data.grouping, "expectations", over.name, verdict, None, None, **route
            )
    search = BarsSearch(posed, tol, limits)
    return run_to_result(search.run, search.answer)


def bound_degree(
    data: Expectations, scale: type[Scale], tol: float, limits: Limits
) -> ConfidenceBound:
    """Bound the depth or the Schmidt number from below, by bisection over their nested sets."""
    top = scale.top_of(data.grouping.dims)
    lower, standing, proof, obstacle, status = 1, top, None, "", Status.DECIDED
    while lower < standing:
        # The plainest claim comes first, as the sets in between have the most partitions.
        rung = (lower + standing) // 2 if lower > 1 else lower
        rung = top - 1 if lower == 2 and standing == top else rung
        try:
            result = judge_expectations(data, scale.at(rung), tol, limits.share(1 / 2))
        except TooLargeError as error:
            if proof is None:
                raise
            standing, obstacle, status = rung, str(error), Status.MEMORY_LIMIT
            continue
        if result.verdict is Verdict.ENTANGLED:
            lower, proof = rung + 1, result
        else:
            standing, obstacle, status = rung, result.advice, result.status
    advice = f"more than {lower} is not shown: {obstacle}" if lower < top else ""
    bound = ConfidenceBound(
        data,
        data.grouping,
        scale.name,
        "separable",
        Verdict.INCONCLUSIVE,
        None,
        None,
        **plain_route("none" if proof is None else proof.backend, limits.started, advice, status),
        lower=lower,
        upper=top,
    )
    if proof is None:
        return bound
    proved = ("verdict", "witness", "certificate", "fit")
    return replace(bound, **{name: getattr(proof, name) for name in proved})


def _witness(data: Expectations, bound: Bound) -> Array | None:
    """A bound's witness as a combination of the observables, or ``None`` if that is too large."""
    return _combination(data, bound.aids["coefficients"], bound.value)


def _combination(data: Expectations, weights: Array, widening: float) -> Array | None:
    """Make a witness of trace 1: the weighted observables, less their least value on the set.

    That value is Σ w·value + Σ |w|·(error + ``widening``). Returns ``None`` for Pauli strings of an
    order above ``LARGEST_WITNESS``.
    """
    if math.prod(data.subsystems) > LARGEST_WITNESS and data.letters is not None:
        return None
    least = weights @ data.values + np.abs(weights) @ (data.errors + widening)
    witness = with_noise(data.combined(weights), -least)
    return witness / trace(witness)
