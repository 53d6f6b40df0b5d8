"""From counts to a p-value, which the verifier itself computes from the bets."""

import math
from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import Evidence, Verdict, question_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import STAKES, Bet, Claim
from sepmodel.certificates.verification import check
from sepmodel.certificates.wagers import p_value_of
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, trace
from sepmodel.model.objectives.likelihood import Divergence
from sepmodel.model.program import Status
from sepmodel.model.sets import StateSet
from sepmodel.questions import statements
from sepmodel.questions.concluding import checked_set, concluded, limit_advice, route_fields
from sepmodel.questions.data_result import DataResult
from sepmodel.search import diagnosis
from sepmodel.search.betting import SHARES, Placed, place_bet, split_shots
from sepmodel.search.inquiry import Inquiry, Limits
from sepmodel.support.options import number_between

DEFAULT_CONFIDENCE = 0.99


def judge_counts(
    counts: Counts, parties: Parties, against: str, confidence: float | None, limits: Limits
) -> DataResult:
    confidence = (
        DEFAULT_CONFIDENCE
        if confidence is None
        else number_between("confidence", confidence, 0.5, 1 - 1e-15)
    )
    test = _Test(counts, parties, checked_set(parties.dims, against, limits), confidence, limits)
    return concluded(test.place_bets, test.answer)


def stored_counts(counts: Counts) -> dict[str, Array]:
    tables = {f"effects_{k}": table for k, table in enumerate(counts.effects.tables)}
    index = counts.effects.index.astype(np.int64)
    return {
        "counts": counts.counts,
        "setting": counts.setting.astype(np.int64),
        "exposures": counts.exposures,
        "index": index,
        **tables,
    }


class _Test:
    def __init__(
        self, counts: Counts, parties: Parties, over: StateSet, confidence: float, limits: Limits
    ) -> None:
        self.counts, self.parties, self.over, self.confidence = counts, parties, over, confidence
        order = counts.effects.order
        self.inquiry = Inquiry(
            Evidence(Divergence(over, counts, parties, np.eye(order), counts.shots), 0.0), limits
        )
        self.placed: list[Placed] = []
        self.obstacle = self._why_undecidable()

    def place_bets(self) -> Status:
        limits = self.inquiry.limits
        for number, seen in enumerate([] if self.obstacle else split_shots(self.counts)):
            spared = (
                max(limits.remaining, 0) * (1 - 1 / (SHARES - number + 0.2))
                if limits.deadline < math.inf
                else 0
            )
            self.inquiry.limits = replace(limits, deadline=limits.deadline - spared)
            self.placed.append(place_bet(self.inquiry, self.counts, self.parties, self.over, seen))
        self.inquiry.limits = limits
        limited = [own.status for own in self.placed if limit_advice(own.status)]
        return limited[0] if limited else Status.DECIDED

    def answer(self, status: Status) -> DataResult:
        counts, level = self.counts, 1 - self.confidence
        # A bet that was not placed still counts in the mean, or stopping early would be a choice.
        idle = Bet(0 * counts.counts, np.ones(len(counts.counts)))
        bets = (*(own.bet for own in self.placed), *[idle] * (SHARES - len(self.placed)))
        question = question_of("counts", self.over.key, stored_counts(counts), self.parties)
        claim = Claim("inconclusive", None, None, level, 0.0, 1.0)
        certificate = Certificate(None, self.over.dims, claim, None, None, question, bets=bets)
        p_value, warnings = self._without_misfit(check(certificate).evidence)
        verdict = Verdict.ENTANGLED if p_value <= level else Verdict.INCONCLUSIVE

        route = route_fields(self.inquiry, status, verdict is Verdict.INCONCLUSIVE)
        witness = shots = None
        if verdict is Verdict.ENTANGLED:
            best = max(
                self.placed,
                key=lambda own: own.bet.held_out @ np.log1p(STAKES[1] * (own.bet.ratios - 1)),
            )
            witness = self.parties.in_given_order(best.witness / trace(best.witness))
            route["advice"] = ""
        elif not route["advice"]:
            shots, route["advice"] = self._outlook(warnings)
        route["seconds"] = self.inquiry.seconds
        return DataResult(
            counts,
            self.parties,
            "counts",
            self.over.key,
            verdict,
            witness,
            replace(certificate, claim=replace(claim, verdict=verdict.value, p_value=p_value)),
            **route,
            p_value=p_value,
            confidence=self.confidence,
            warnings=warnings,
            shots_needed=shots,
        )

    def _without_misfit(self, nats: float) -> tuple[float, tuple[str, ...]]:
        """Counts that no state fits speak against every set, so that much evidence is set aside."""
        # Another machine's check may round otherwise, so the claim keeps a little in hand.
        nats -= 1e-7 * (1 + nats) + 1e-15 * float(self.counts.shots.sum())
        if (found := diagnosis.misfit(self.counts)) is None:
            return p_value_of(nats), ()
        warning = (
            f"no quantum state fits these counts (a deviance of {found.deviance:.0f} on "
            f"{found.rows} frequencies), which points to a systematic error such as drift, unequal "
            "detectors or a misaligned basis; that misfit was taken off the evidence"
        )
        return p_value_of(nats - found.deviance / 2), (warning,)

    def _why_undecidable(self) -> str:
        if not diagnosis.spans_the_space(self.counts):
            return "these settings cannot decide: some states would give no count; add projectors"
        classical = diagnosis.classical_parties(self.counts, self.parties)
        if len(classical) < len(self.over.splits[0]) - 1:
            return ""
        named = statements.cut_words(tuple((party,) for party in classical), self.parties)
        return (
            "these settings cannot decide, at any number of shots: all that is measured on "
            f"subsystem {named.replace('|', ' and ')} commutes; add another basis there"
        )

    def _outlook(self, warnings: tuple[str, ...]) -> tuple[float | None, str]:
        if self.obstacle:
            return None, self.obstacle
        if warnings:
            return None, "more shots will not help until the systematic error is found"
        shots = diagnosis.shots_needed(
            self.inquiry, self.counts, self.parties, self.over, self.placed, 1 - self.confidence
        )
        if shots is None:
            return None, (
                f"a {self.over.inside} state explains these counts as well as chance allows: "
                "more shots are unlikely to help, unless there are many more, or other settings"
            )
        ratio = shots / self.counts.shots.sum()
        return shots, (
            f"more shots are likely to help: roughly {float(f'{shots:.2g}'):,.0f} in all "
            f"({float(f'{ratio:.2g}'):,g} times as many), in a fresh run, as adding shots until "
            "the test passes would spoil the p-value"
        )
