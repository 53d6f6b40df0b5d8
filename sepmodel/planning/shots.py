"""How many shots of each setting a verdict needs, in about nine runs of ten.

The tests by scores are quick, so they are rehearsed on simulated counts. The likelihood test is
not, so its evidence is modelled. ``baselines.planning`` checks both against ``detect``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.counts.winnings import largest_where
from sepmodel.certificates.proofs import STAKES
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.model.objectives.divergence import Divergence
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits
from sepmodel.search.scheduler import Scheduler
from sepmodel.statistics.plan import Method, PlannedTest
from sepmodel.statistics.score_test import score_evidence
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.splitting import SHARES

MOST_SHOTS = 1e12
SPREADS = 1.45
"""The evidence's standard deviations that are kept in hand. 1.28 would be nine runs of ten."""
REHEARSALS = 16
DESCENT_EFFORT = 1.5
"""The modelled seconds for finding the member of the set that is hardest to tell from the state."""
LEARNING_COST = 0.5
"""The nats that a bet at the full stake loses for each unknown of the fit that it comes from."""
AVERAGING_NATS = 0.5
"""The nats that the mean over all shares and stakes loses against the best bet."""


@dataclass(frozen=True)
class Rehearsal:
    """The tests by scores of one experiment, which can be run on simulated counts."""

    simulate: Callable[[int, int], Counts]
    """A function that simulates counts, from the shots of each setting and a seed."""
    tests: Callable[[Counts], list[PlannedTest]]
    against: str
    significance: Significance
    limits: Limits

    def surplus(self, shots: float, seed: int) -> float:
        """Simulate ``shots`` in each setting, and return by how many nats a verdict is reached.

        That is the best score test's log e-value, less what its share of the level needs.
        """
        counts, significance = self.simulate(math.ceil(shots), seed), self.significance
        surpluses = [
            score_evidence(counts, test.scheme, self.against, significance.systematic)
            - significance.among(test.among).nats
            for test in self.tests(counts)
            if test.method is Method.SCORES and test.scheme is not None
        ]
        return max(surpluses, default=-math.inf)

    def shots_needed(self, most: float) -> float | None:
        """Estimate by simulated runs how many shots of each setting a verdict needs.

        Returns ``None`` if ``most`` are too few, or if the time runs out.
        """
        if self.surplus(most, 0) <= 0:
            return None
        shots = 4.0 * SHARES
        while shots < most and self.surplus(shots, 0) <= 0:
            shots *= 2
        # Apart from what it needs, the evidence grows about in proportion to the shots.
        needed = self.significance.nats + 2 * math.log(SHARES)
        for turn in range(2):
            seeds = range(1 + turn * REHEARSALS, 1 + (turn + 1) * REHEARSALS)
            runs = [self.surplus(shots, seed) for seed in seeds if self.limits.remaining > 0]
            if len(runs) < REHEARSALS:
                return None
            # Lucky runs spread much further than unlucky ones, so only those below count.
            shortfalls = np.minimum(np.array(runs) - np.median(runs), 0)
            spread = SPREADS * math.sqrt(2 * np.mean(shortfalls**2))
            won = max(needed + float(np.median(runs)), needed / 4)
            # The factor x² on the shots, for which x²·won − x·spread = needed.
            shots *= ((spread + math.sqrt(spread**2 + 4 * won * needed)) / (2 * won)) ** 2
        # A pure state's runs are all alike, and so all fail if the estimate is one shot short.
        while spread < 0.1 and shots < most and self.surplus(shots, 0) <= 0:
            shots *= 1.05
        return shots


def likelihood_shots(
    counts: Counts,
    state: State,
    over: StateSet,
    threshold: float,
    significance: Significance,
    limits: Limits,
) -> float | None:
    """The shots for each setting that the likelihood test needs, or ``None`` if none are enough.

    ``counts`` give only the effects, and ``threshold`` is the settings' least visibility for this
    state. The ideal bet has the ratios of the state's chances to those of the nearest member.
    """
    objective = Divergence(over, counts, state.grouping, state.grouped, counts.shots)
    if (nearest := _nearest_member(objective, limits)) is None:
        return None
    chances = objective.chances(state.grouped)
    ratios = chances / objective.chances(nearest)
    order, settings = len(state.matrix), len(counts.shots)
    rank = int(np.count_nonzero(np.linalg.eigvalsh(state.matrix) > 1e-3 / order))
    unknowns = min(len(chances) - settings, 2 * rank * order - rank**2)

    def is_too_few(log_shots: float) -> bool:
        shots = math.exp(log_shots)
        # A share's fit is mixed with white noise, which takes some of the lead over the set away.
        kept = 1 - order / (1 + order + shots * settings / SHARES)
        if (lead := (kept - threshold) / (1 - threshold)) <= 0:
            return True
        surpluses = (
            _modelled_evidence(counts, chances, stake * lead * (ratios - 1), shots, significance)
            - LEARNING_COST * unknowns * stake**2
            for stake in STAKES
        )
        return max(surpluses) < significance.nats + AVERAGING_NATS

    if is_too_few(math.log(MOST_SHOTS)):
        return None
    return math.exp(largest_where(is_too_few, 0, math.log(MOST_SHOTS)))


def _nearest_member(objective: Divergence, limits: Limits) -> Array | None:
    """Search briefly for the member of least divergence, and return it, or ``None`` without any."""
    scheduler = Scheduler(evidence := Evidence(objective, 0.0), limits)
    descent = Descent(scheduler, 1e-6)

    def has_settled() -> Status | None:
        return Status.DECIDED if descent.gap < evidence.upper / 20 else None

    scheduler.interleave([iter(descent)], has_settled, DESCENT_EFFORT)
    return evidence.member


def _modelled_evidence(
    counts: Counts, chances: Array, gains: Array, shots: float, significance: Significance
) -> float:
    """The nats that a bet with these gains wins on the held-out shots, in all but unlucky runs."""
    held_out, logs = shots * (1 - 1 / SHARES), np.log1p(np.maximum(gains, -0.999))
    means = np.bincount(counts.setting, chances * logs)
    variance = float(chances @ (logs - means[counts.setting]) ** 2)
    starts = np.searchsorted(counts.setting, range(len(means)))
    ranges = np.maximum.reduceat(gains, starts) - np.minimum.reduceat(gains, starts)
    rate = float(means.sum() - significance.systematic * ranges.sum())
    return held_out * rate - SPREADS * math.sqrt(held_out * variance)
