"""The test of counts that fits states, and so finds any kind of entanglement in small systems.

It is a split likelihood-ratio test (Wasserman, Ramdas and Balakrishnan, 2020). A bet's e-value is Π
p(shot | fitted state) / p(shot | nearest member), over the shots that the fit has not seen, with
the ratios scaled down until no state of the set can expect to gain.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.counts.rules import Tally
from sepmodel.certificates.counts.winnings import Winnings
from sepmodel.certificates.proofs import STAKES, Bet
from sepmodel.inputs.counts import Counts, stored_counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.tomography import Fit, likeliest_fit
from sepmodel.linalg.hermitian import Array, trace
from sepmodel.model.objectives.divergence import Divergence
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import SetLike, StateSet
from sepmodel.results import formatting
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits, limit_advice, set_within
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.statistics import diagnosis
from sepmodel.statistics.claims import draft_of, with_p_value
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.likelihood_bets import PlacedBet, place_bet
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.splitting import SHARES, split_shots

LEAST_STEPS = 30
"""The test is not started without the time for this many steps of a fit."""
UNFINISHED_FIT = "the time limit cut the fit short, so the misfit may be smaller, or none"


class Advice(NamedTuple):
    """What to make of an inconclusive test: a few words, and any that explain them."""

    gist: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.gist}: {self.detail}" if self.detail else self.gist


def likelihood_finding(
    counts: Counts, parties: Parties, against: SetLike, significance: Significance, limits: Limits
) -> Finding:
    """Test a set by the ratio of two fits. After Ctrl-C, the finding has the bets placed so far."""
    over = set_within(limits, against, parties.dims)
    test = _LikelihoodTest(counts, parties, over, significance, limits)
    try:
        return test.finding(test.place_bets())
    except KeyboardInterrupt:
        return test.finding(Status.INTERRUPTED)


class _LikelihoodTest:
    """One run of the likelihood test, which keeps its fit and the bets placed so far."""

    def __init__(
        self,
        counts: Counts,
        parties: Parties,
        over: StateSet,
        significance: Significance,
        limits: Limits,
    ) -> None:
        self.counts, self.parties, self.over, self.significance = (
            counts,
            parties,
            over,
            significance,
        )
        self.scheduler = Scheduler(
            Evidence(Divergence(over, counts, parties, np.eye(counts.order), counts.shots), 0.0),
            limits,
        )
        self.placed: list[PlacedBet] = []
        self.fit: Fit | None = None
        self.obstacle: Advice | None = None
        self._has_given_up = False

    def place_bets(self) -> Status:
        """Fit a state to all shots, let each share place its bet, and return how that ended.

        No bet is placed if the settings cannot decide, or if the limits do not allow the test.
        """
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
            with scheduler.within(working.share(1 / (SHARES - number + 0.2))):
                if scheduler.can_afford("a bet", 3 * step):
                    self.placed.append(place_bet(scheduler, counts, self.parties, self.over, seen))
                    statuses.append(self.placed[-1].status)
                else:
                    statuses.append(Status.TIME_LIMIT)
        self._has_given_up = Status.STALLED in statuses
        return next(filter(limit_advice, statuses), Status.DECIDED)

    def finding(self, status: Status) -> Finding:
        """Make the finding from the bets placed so far.

        Without a verdict or an obstacle to name, it searches for the number of shots that would do.
        """
        counts, fit = self.counts, self.fit
        # A bet that was not placed still counts in the mean, or stopping early would be a choice.
        idle = Bet(0 * counts.counts, np.ones(len(counts.counts)))
        bets = (*(placed.bet for placed in self.placed), *[idle] * (SHARES - len(self.placed)))
        root, tally = None if fit is None else fit.root, Tally([Winnings(0.0)], 1.0)
        asked = "counts", self.over.name, stored_counts(counts)
        certificate = draft_of(self.significance, self.parties, asked, bets, root)
        if fit is not None:
            certificate, tally = with_p_value(certificate)
        is_cut_short = tally.misfit is not None and fit is not None and not fit.is_finished
        is_open = certificate.claim.verdict == "inconclusive"

        witness, shots, advice = None, None, self.obstacle or Advice(limit_advice(status))
        if not is_open:
            witness, advice = self._best_witness(), Advice("")
        elif tally.misfit and not advice.gist:
            advice = Advice("more shots will not help until the systematic error is found")
        if is_open and self._has_given_up and status is Status.DECIDED:
            status = Status.STALLED
        # The outlook is a search of its own, which takes time but is no part of the test.
        route = self.scheduler.route(status, is_open=is_open)
        if witness is None and fit is not None and not advice.gist:
            shots, advice = self._outlook(fit)
            route["seconds"] = self.scheduler.seconds
        route["advice"] = str(advice)
        doubts = (UNFINISHED_FIT,) if is_cut_short else ()
        note = diagnosis.fit_note(counts) if fit else ""
        return Finding(
            route,
            certificate,
            tally,
            witness,
            doubts,
            note,
            outlook=advice.gist,
            shots_needed=shots,
        )

    def _best_witness(self) -> Array:
        """The witness of the bet that won most, at trace 1 and on the subsystems as given."""

        def winnings(placed: PlacedBet) -> float:
            return float(placed.bet.held_out @ np.log1p(STAKES[1] * (placed.bet.ratios - 1)))

        witness = max(self.placed, key=winnings).witness
        return self.parties.in_given_order(witness / trace(witness))

    def _why_undecidable(self) -> Advice | None:
        """Say why no number of shots in these settings can decide, or else return ``None``."""
        if not diagnosis.spans_the_space(self.counts):
            return Advice(
                "these settings cannot decide", "some states would give no count; add projectors"
            )
        classical = diagnosis.classical_parties(self.counts, self.parties)
        quantum = [party for party in range(len(self.over.dims)) if party not in classical]
        if not self.over.holds_all_states_of(quantum):
            return None
        named = formatting.cut_words(tuple((party,) for party in classical), self.parties)
        return Advice(
            "these settings cannot decide, at any number of shots",
            f"all that is measured on subsystem {named.replace('|', ' and ')} commutes; "
            "add another basis there",
        )

    def _outlook(self, fit: Fit) -> tuple[float | None, Advice]:
        """Estimate whether more shots would help. Returns their total, or ``None``, and advice."""
        data = self.counts, self.parties, self.over
        shots = diagnosis.shots_needed(
            self.scheduler, *data, fit.state, self.placed, math.exp(-self.significance.nats)
        )
        if self.scheduler.limits.remaining <= 0:
            return None, Advice(limit_advice(Status.TIME_LIMIT))
        if self.significance.systematic and shots is not None:
            return None, Advice("the stated systematic error may hide the rest, whatever the shots")
        if shots is None:
            return None, Advice(
                f"{self.over.a_state} explains these counts as well as chance allows",
                "more shots are unlikely to help, unless there are many more, or other settings",
            )
        ratio = shots / self.counts.shots.sum()
        return shots, Advice(
            "more shots are likely to help",
            f"roughly {float(f'{shots:.2g}'):,.0f} in all ({float(f'{ratio:.2g}'):,g} times as "
            "many), in a fresh run, as adding shots until the test passes would spoil the p-value",
        )
