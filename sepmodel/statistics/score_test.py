"""Tests by scores, which need no matrix. Each share of the shots chooses a bet for the others.

Each of a setting's n held-out shots multiplies the capital by 1 + stake·(score − centre)/n, as in
the bets on bounded means of Waudby-Smith and Ramdas, 2024.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.measures import ROUNDING, measure_at
from sepmodel.certificates.counts.scores import Scoring, scoring_of
from sepmodel.certificates.counts.shots import CheckedShots, Scored
from sepmodel.certificates.counts.winnings import evidence_of, largest_where
from sepmodel.certificates.proofs import ScoreBet
from sepmodel.certificates.set_rules import checked_set
from sepmodel.certificates.verifier import tally_draft
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, trace, with_noise
from sepmodel.results.answer import plain_route
from sepmodel.search.limits import Limits
from sepmodel.statistics.claims import (
    checked_shots,
    draft_of,
    evidence_to_claim,
    largest_refuted,
    with_bound,
    with_p_value,
)
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.splitting import split_counts
from sepmodel.statistics.targets.scheme import MODEL_SHOTS, MissingSettings, Proposal, Scheme

UNTESTED_FIT = "no state was fitted, so nothing tests whether the measurements are what they claim"
STAKES_TRIED = 200
MOST_RISKED = 0.95
"""The largest share of the capital that a bet may risk on any one shot."""
BINS = 256
NEWTON_STEPS = 2

Forecast = Callable[[Array, Array], Array]
"""A function that rates stakes, given the nats that each should win against a fidelity of 0."""


def score_p_value(
    counts: Counts,
    parties: Parties,
    scheme: Scheme,
    against: str,
    significance: Significance,
    limits: Limits,
    with_witness: bool,
) -> Finding | None:
    """Test a set by bets on these scores. ``None`` if no share finds anything to bet on."""
    if (bets := _bet_against(counts, parties, scheme, against, significance)) is None:
        return None
    draft, first, ceiling = bets
    certificate, tally = with_p_value(draft)
    is_shown = certificate.claim.verdict == "entangled" and with_witness
    return Finding(
        plain_route(scheme.name, limits.started),
        certificate,
        tally,
        _witness(counts, parties, first, ceiling) if is_shown else None,
        (scheme.warning,),
        UNTESTED_FIT,
        tally.is_impossible(significance.systematic, significance.level),
    )


def score_evidence(counts: Counts, scheme: Scheme, against: str, systematic: float) -> float:
    """The nats that ``score_p_value`` would find before the level is shared, even if negative."""
    bets = _bet_against(counts, counts.grouping, scheme, against, Significance.of(None, systematic))
    return 0.0 if bets is None else evidence_of(tally_draft(bets[0]).winnings, systematic)


def _bet_against(
    counts: Counts, parties: Parties, scheme: Scheme, against: str, significance: Significance
) -> tuple[Certificate, ScoreBet, float] | None:
    """Let each share bet against the set, or return ``None`` if none finds anything to bet on.

    Returns the draft certificate, the first bet that was placed, and the set's ceiling.
    """
    assert counts.local is not None
    ceiling = scheme.ceiling(checked_set(against, parties.dims))
    score_bets = place_score_bets(scheme, for_a_verdict(ceiling), significance.systematic)
    if not (placed := [score_bet for score_bet in score_bets if score_bet.scores is not None]):
        return None
    asked = "counts", against, counts.local.stored()
    return draft_of(significance, parties, asked, score_bets), placed[0], ceiling


def score_bound(
    counts: Counts,
    parties: Parties,
    scheme: Scheme,
    question: tuple[str, Sequence[str], Mapping[str, Array]],
    significance: Significance,
    limits: Limits,
) -> Finding:
    """Bound a fidelity by bets on scores, or a measure by that fidelity.

    ``question`` is the objective, some nested sets, and what must be stored besides the counts. The
    claim is on the largest set that the bound refutes.
    """
    assert counts.local is not None
    objective, sets, stored = question
    score_bets = place_score_bets(scheme, for_a_bound(significance.nats), significance.systematic)
    if not (
        placed := [score_bet.scores for score_bet in score_bets if score_bet.scores is not None]
    ):
        raise MissingSettings(
            f"no share of the shots finds a bet on {scheme.name}; that takes at least two shots "
            "in each setting, and outcomes that some such target would give"
        )
    data = {**counts.local.stored(), **stored}
    draft = draft_of(significance, parties, (objective, sets[0], data), score_bets)
    tally, total, needed = (
        tally_draft(draft),
        float(counts.shots.sum()),
        -math.log(significance.level),
    )
    assert tally.headroom is not None
    drafted = 1 - tally.headroom

    def is_excluded(value: float) -> bool:
        return (
            evidence_to_claim(tally.evidence(significance.systematic, drafted - value), total)
            >= needed
        )

    def ceiling_of(against: str) -> float:
        return scheme.ceiling(checked_set(against, parties.dims))

    is_impossible = tally.is_impossible(significance.systematic, significance.level)
    lower = 0 if is_impossible else largest_where(is_excluded, 0, 1)
    against, (estimate, shortfall) = largest_refuted(sets, ceiling_of, lower), scheme.estimate()
    remarks = [shortfall]
    if unused := len(counts.shots) - len({s for own in placed for s in own.settings.tolist()}):
        remarks.append(f"{unused:,} of the settings were not used")
    if objective != "fidelity":
        at = partial(measure_at, objective, ceiling=ceiling_of(against), order=counts.order)
        lower, estimate = at(lower - 2 * ROUNDING) or draft.claim.lower or 0.0, at(min(estimate, 1))
        remarks = [shortfall := f"this is what {scheme.name} gives, and so only a lower limit"]
    return Finding(
        plain_route("scores", limits.started, "; ".join(filter(None, remarks))),
        *with_bound(draft_of(significance, parties, (objective, against, data), score_bets), lower),
        doubts=(scheme.warning,),
        fit="" if is_impossible else UNTESTED_FIT,
        is_impossible=is_impossible,
        estimate=estimate,
        estimates_a_limit=bool(shortfall),
    )


def for_a_bound(nats: float) -> Forecast:
    """Make the forecast that rates a stake by the bound at which it should win so many nats."""
    return lambda stakes, won: (won - nats) / stakes


def for_a_verdict(ceiling: float) -> Forecast:
    """Make the forecast that rates a stake by the nats it should win against this fidelity."""
    return lambda stakes, won: won - stakes * ceiling


def place_score_bets(scheme: Scheme, forecast: Forecast, systematic: float) -> list[ScoreBet]:
    """Let each share place the score bet that promises most, on the shots that it has not seen."""
    shots, score_bets = scheme.shots, []
    scoring = cache(partial(scoring_of, shots))
    for seen in split_counts(shots.counts, map(shots.rows_of, scheme.settings)):
        offers = (
            _score_bet(shots, own, scoring(own.scores), seen, forecast, systematic)
            for own in scheme.proposals(seen)
        )
        idle = -math.inf, ScoreBet(shots.counts - seen)
        score_bets.append(max([idle, *filter(None, offers)], key=itemgetter(0))[1])
    return score_bets


class _Belief(NamedTuple):
    """The distribution that a share expects of one setting's scores."""

    values: Array
    chances: Array


def _score_bet(
    shots: CheckedShots,
    proposal: Proposal,
    scoring: Scoring,
    seen: Array,
    forecast: Forecast,
    systematic: float,
) -> tuple[float, ScoreBet] | None:
    """Find the stake and centres that the forecast rates highest for these scores.

    Returns that rating and the bet, or ``None`` if a setting has no shot left to bet on.
    """
    held_out = shots.counts - seen
    stakes = np.geomspace(1e-2, 10 * (1.0 + held_out.sum()) * len(scoring.parts), STAKES_TRIED)
    won, centres = stakes * scoring.offset, []
    for place, part in enumerate(scoring.parts):
        rows = shots.rows_of(part.setting)
        if not (count := int(held_out[rows].sum())):
            return None
        expected = math.nan if proposal.means is None else proposal.means[place]
        belief, steps = _belief(part, seen[rows], expected), stakes / count
        centres.append(_best_centres(belief, steps, part.low))
        logs = np.log1p(steps[:, None] * (belief.values - centres[-1][:, None])) @ belief.chances
        doubt = (systematic + part.charged) * (part.high - part.low)
        won += stakes * (centres[-1] - doubt) + count * logs
    best = int((merits := forecast(stakes, won)).argmax())
    score_bet = ScoreBet(held_out, proposal.scores, np.array(centres)[:, best], float(stakes[best]))
    return float(merits[best]), score_bet


def _best_centres(belief: _Belief, steps: Array, low: float) -> Array:
    """For each step, which is a stake per shot, find the centre that is expected to win most.

    There 1/factor has the mean 1, for factor = 1 + step·(score − centre). No centre risks more than
    ``MOST_RISKED`` on the lowest score, ``low``.
    """
    centres = highest = np.minimum(belief.chances @ belief.values, low + MOST_RISKED / steps)
    for _ in range(NEWTON_STEPS):
        inverses = 1 / (1 + steps[:, None] * (belief.values - centres[:, None]))
        mean, square = inverses @ belief.chances, inverses**2 @ belief.chances
        centres = np.minimum(centres - mean * (mean - 1) / (steps * square), highest)
    return np.asarray(centres)


def _belief(part: Scored, seen: Array, expected: float) -> _Belief:
    """Estimate the distribution of one setting's scores from the shots that a share has seen.

    Unless it is NaN, ``expected`` is a model's mean score, which counts as ``MODEL_SHOTS`` shots.

    A quarter of a shot at each end keeps a score bet from staking all on what it has not seen.
    """
    values, counts = np.r_[part.values, part.low, part.high], np.r_[seen, 0.25, 0.25]
    if not math.isnan(expected) and (size := counts @ np.abs(values) / counts.sum()) > 0:
        # A parity's scores are near ± one size.
        pair, lean = np.clip([-size, size], part.low, part.high), np.clip(expected / size, -1, 1)
        values, counts = (
            np.r_[values, pair],
            np.r_[counts, MODEL_SHOTS * np.r_[1 - lean, 1 + lean] / 2],
        )
    bins = ((values - part.low) * (BINS / (part.high - part.low + 1e-300))).astype(np.intp).clip(0)
    weights, sums = np.bincount(bins, counts), np.bincount(bins, counts * values)
    used = weights > 0
    return _Belief(sums[used] / weights[used], weights[used] / weights.sum())


def _witness(counts: Counts, parties: Parties, score_bet: ScoreBet, ceiling: float) -> Array:
    """The matrix of a score bet's witness: the ceiling less the scores' operator, at trace 1."""
    assert counts.local is not None
    full = counts.local.completed()
    whole = Counts.from_rows(full, None)
    shots = checked_shots(whole, parties)
    assert shots is not None
    scoring, scores = scoring_of(shots, score_bet.scores), np.zeros(len(full.counts))
    for part in scoring.parts:
        scores[shots.rows_of(part.setting)] = part.values
    witness = with_noise(-whole.effects.combine(scores), ceiling - scoring.offset)
    return witness / trace(witness)
