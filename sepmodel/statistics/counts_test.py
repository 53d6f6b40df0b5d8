"""From counts to a p-value, which the verifier itself computes from the bets."""

from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import Evidence, Verdict, question_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.e_values import p_value_of
from sepmodel.certificates.proofs import STAKES, Bet, Claim
from sepmodel.certificates.verifier import Proved, check
from sepmodel.inputs.counts import Counts, stored_counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.tomography import Fit, likeliest_fit
from sepmodel.linalg.hermitian import Array, trace
from sepmodel.model.objectives.divergence import Divergence
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import SetLike, StateSet
from sepmodel.results import formatting
from sepmodel.results.answer import concluded
from sepmodel.results.data_result import DataResult
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits, limit_advice, set_within
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.statistics import diagnosis
from sepmodel.statistics.bets import SHARES, PlacedBet, place_bet, split_shots
from sepmodel.support.options import number_between

DEFAULT_CONFIDENCE = 0.99
LEAST_STEPS = 30
"""The test is not started without the time for this many steps of a fit."""
UNFINISHED_FIT = "the time limit cut the fit short, so the misfit may be smaller, or none"


def judge_counts(
    counts: Counts, parties: Parties, against: SetLike, confidence: float | None, limits: Limits
) -> DataResult:
    confidence = (
        DEFAULT_CONFIDENCE
        if confidence is None
        else number_between("confidence", confidence, 0.5, 1 - 1e-15)
    )
    test = _CountsTest(
        counts, parties, set_within(limits, against, parties.dims), confidence, limits
    )
    return concluded(test.place_bets, test.answer)


class _CountsTest:
    def __init__(
        self, counts: Counts, parties: Parties, over: StateSet, confidence: float, limits: Limits
    ) -> None:
        self.counts, self.parties, self.over, self.confidence = counts, parties, over, confidence
        order = counts.effects.order
        self.scheduler = Scheduler(
            Evidence(Divergence(over, counts, parties, np.eye(order), counts.shots), 0.0), limits
        )
        self.placed: list[PlacedBet] = []
        self.fit: Fit | None = None
        self.obstacle = ""

    def place_bets(self) -> Status:
        scheduler, counts, limits = self.scheduler, self.counts, self.scheduler.limits
        size = counts.effects.order, len(counts.counts)
        step = costs.likelihood_seconds(*size)
        checking = costs.bets_check_seconds(*size, len(counts.shots), SHARES)
        memory = costs.likelihood_bytes(*size)
        if scheduler.can_afford("the test", 3 * step, memory):
            self.obstacle = self._why_undecidable()
        if self.obstacle:
            return Status.DECIDED
        can_fit = scheduler.can_afford("the test", checking + LEAST_STEPS * step, memory)
        if not (can_fit and Descent(scheduler, 0.0).is_affordable()):
            return scheduler.obstacle
        working = replace(limits, deadline=limits.deadline - checking)
        # No bet counts without this fit, so it goes first.
        deadline = working.share(1 / 2).deadline
        self.fit = likeliest_fit(counts.effects, counts.counts, counts.exposures, deadline)
        statuses = [Status.DECIDED if self.fit.is_finished else Status.TIME_LIMIT]
        for number, seen in enumerate(split_shots(counts)):
            scheduler.limits = working.share(1 / (SHARES - number + 0.2))
            if scheduler.can_afford("a bet", 3 * step):
                self.placed.append(place_bet(scheduler, counts, self.parties, self.over, seen))
                statuses.append(self.placed[-1].status)
            else:
                statuses.append(Status.TIME_LIMIT)
        scheduler.limits = limits
        return next(filter(limit_advice, statuses), Status.DECIDED)

    def answer(self, status: Status) -> DataResult:
        counts, level, fit = self.counts, 1 - self.confidence, self.fit
        # A bet that was not placed still counts in the mean, or stopping early would be a choice.
        idle = Bet(0 * counts.counts, np.ones(len(counts.counts)))
        bets = (*(placed.bet for placed in self.placed), *[idle] * (SHARES - len(self.placed)))
        question = question_of("counts", self.over.name, stored_counts(counts), self.parties)
        claim = Claim("inconclusive", None, None, level, 0.0, 1.0)
        aids = {} if fit is None else {"fitted_root": fit.root}
        certificate = Certificate(
            None, self.over.dims, claim, None, None, question, aids, bets=bets
        )
        proved = Proved() if fit is None else check(certificate)
        # Another machine's check may round otherwise, so the claim keeps a little in hand.
        spared = 1e-7 * (1 + proved.evidence) + 1e-15 * float(counts.shots.sum())
        p_value, doubts, misfits = p_value_of(proved.evidence - spared), counts.warnings, []
        if fit is not None and proved.misfit is not None:
            misfits.append(formatting.misfit_warning(proved.misfit))
            doubts += () if fit.is_finished else (UNFINISHED_FIT,)
        verdict = Verdict.ENTANGLED if p_value <= level else Verdict.INCONCLUSIVE

        witness, shots, advice = None, None, self.obstacle or limit_advice(status)
        if verdict is Verdict.ENTANGLED:
            witness, advice = self._best_witness(), ""
        elif misfits and not advice:
            advice = "more shots will not help until the systematic error is found"
        # The outlook is a search of its own, which takes time but is no part of the test.
        route = self.scheduler.route(status, advice, is_open=verdict is Verdict.INCONCLUSIVE)
        if witness is None and fit is not None and not advice:
            shots, route["advice"] = self._outlook(fit)
            route["seconds"] = self.scheduler.seconds
        return DataResult(
            counts,
            self.parties,
            "counts",
            self.over.name,
            verdict,
            witness,
            replace(
                certificate,
                claim=replace(claim, verdict=verdict.value, p_value=p_value),
                question=replace(question, warnings=doubts),
            ),
            **route,
            p_value=p_value,
            confidence=self.confidence,
            warnings=(*misfits, *doubts),
            shots_needed=shots,
        )

    def _best_witness(self) -> Array:
        def winnings(placed: PlacedBet) -> float:
            return float(placed.bet.held_out @ np.log1p(STAKES[1] * (placed.bet.ratios - 1)))

        witness = max(self.placed, key=winnings).witness
        return self.parties.in_given_order(witness / trace(witness))

    def _why_undecidable(self) -> str:
        if not diagnosis.spans_the_space(self.counts):
            return "these settings cannot decide: some states would give no count; add projectors"
        classical = diagnosis.classical_parties(self.counts, self.parties)
        quantum = [party for party in range(len(self.over.dims)) if party not in classical]
        if not self.over.holds_all_states_of(quantum):
            return ""
        named = formatting.cut_words(tuple((party,) for party in classical), self.parties)
        return (
            "these settings cannot decide, at any number of shots: all that is measured on "
            f"subsystem {named.replace('|', ' and ')} commutes; add another basis there"
        )

    def _outlook(self, fit: Fit) -> tuple[float | None, str]:
        data = self.counts, self.parties, self.over
        shots = diagnosis.shots_needed(
            self.scheduler, *data, fit.state, self.placed, 1 - self.confidence
        )
        if self.scheduler.limits.remaining <= 0:
            return None, limit_advice(Status.TIME_LIMIT)
        if shots is None:
            return None, (
                f"{self.over.a_state} explains these counts as well as chance allows: "
                "more shots are unlikely to help, unless there are many more, or other settings"
            )
        ratio = shots / self.counts.shots.sum()
        return shots, (
            f"more shots are likely to help: roughly {float(f'{shots:.2g}'):,.0f} in all "
            f"({float(f'{ratio:.2g}'):,g} times as many), in a fresh run, as adding shots until "
            "the test passes would spoil the p-value"
        )
