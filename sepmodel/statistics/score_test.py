"""Tests by scores, which need no matrix. Each share of the shots chooses a wager for the others."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.counts.scores import Scoring, ceiling_on_set, scoring_of
from sepmodel.certificates.counts.shots import CheckedShots, Scored
from sepmodel.certificates.counts.winnings import largest_where
from sepmodel.certificates.proofs import Scores, Wager
from sepmodel.certificates.verifier import tallied
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, trace, with_noise
from sepmodel.results.answer import plain_route
from sepmodel.search.limits import Limits
from sepmodel.statistics.claims import (
    checked_shots,
    draft_of,
    largest_refuted,
    spared,
    with_bound,
    with_p_value,
)
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.splitting import dealt
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.targets.target import Scheme, Target

UNTESTED_FIT = "no state was fitted, so nothing tests whether the measurements are what they claim"
STAKES_TRIED = 200
MOST_RISKED = 0.95
"""Of the capital, on any one shot."""
BINS = 2048

Forecast = Callable[[Array, Array], Array]
"""The merit of stakes, from the nats that each should win against a fidelity of 0."""


def score_p_value(
    counts: Counts,
    parties: Parties,
    scheme: Scheme,
    against: str,
    standard: Standard,
    limits: Limits,
    with_witness: bool,
) -> Finding | None:
    """Test a set by wagers on these scores. ``None`` if no share finds anything to bet on."""
    shots = checked_shots(counts, parties)
    assert shots is not None
    assert counts.local is not None
    ceiling = ceiling_of(shots, scheme, against)
    wagers = place_wagers(
        shots, scheme.settings, scheme.choose, for_a_verdict(ceiling), standard.systematic
    )
    if not (placed := [wager for wager in wagers if wager.scores is not None]):
        return None
    asked = "counts", against, counts.local.stored()
    certificate, tally = with_p_value(draft_of(standard, parties, asked, wagers))
    is_shown = certificate.claim.verdict == "entangled" and with_witness
    return Finding(
        plain_route(scheme.name, limits.started),
        certificate,
        tally,
        _witness(counts, parties, placed[0], ceiling) if is_shown else None,
        (scheme.warning,),
        UNTESTED_FIT,
        tally.is_impossible(standard.systematic, standard.level),
    )


def score_bound(
    counts: Counts,
    target: Target,
    scheme: Scheme,
    sets: Sequence[str],
    standard: Standard,
    limits: Limits,
) -> Finding:
    """Bound a fidelity by wagers on scores. The claim is on the largest of ``sets`` refuted."""
    shots = checked_shots(counts, target.parties)
    assert shots is not None
    assert counts.local is not None
    wagers = place_wagers(
        shots, scheme.settings, scheme.choose, for_a_bound(standard.nats), standard.systematic
    )
    data = {**counts.local.stored(), **target.stored()}
    tally = tallied(draft_of(standard, target.parties, ("fidelity", sets[0], data), wagers))
    total, needed = float(counts.shots.sum()), -math.log(standard.level)

    def is_excluded(value: float) -> bool:
        return spared(tally.evidence(standard.systematic, -value), total) >= needed

    is_impossible = tally.is_impossible(standard.systematic, standard.level)
    lower = 0 if is_impossible else largest_where(is_excluded, 0, 1)
    against = largest_refuted(sets, partial(ceiling_of, shots, scheme), lower)
    draft = draft_of(standard, target.parties, ("fidelity", against, data), wagers)
    remarks = [scheme.remark]
    if unused := len(counts.shots) - len(scheme.settings):
        remarks.append(f"{unused:,} of the settings were not used")
    return Finding(
        plain_route("scores", limits.started, "; ".join(filter(None, remarks))),
        *with_bound(draft, lower),
        doubts=(scheme.warning,),
        fit="" if is_impossible else UNTESTED_FIT,
        is_impossible=is_impossible,
        estimate=mean_score(shots, scoring_of(shots, scheme.choose(shots.counts))),
    )


def ceiling_of(shots: CheckedShots, scheme: Scheme, against: str) -> float:
    """The most that the scores can show on the set. Those that need counts to be chosen give ½."""
    scores = scheme.choose(0 * shots.counts)
    return 0.5 if scores is None else ceiling_on_set(shots, scores, against)


def for_a_bound(nats: float) -> Forecast:
    """The bound at which a wager is expected to have won so many nats."""
    return lambda stakes, won: (won - nats) / stakes


def for_a_verdict(ceiling: float) -> Forecast:
    """The nats that it is expected to win against a fidelity of ``ceiling``."""
    return lambda stakes, won: won - stakes * ceiling


def mean_score(shots: CheckedShots, scoring: Scoring) -> float:
    """On all shots."""
    weights = (shots.counts[shots.rows_of(part.setting)] for part in scoring.parts)
    means = (np.average(p.values, weights=w) for p, w in zip(scoring.parts, weights, strict=True))
    return float(sum(means) + scoring.offset)


def place_wagers(
    shots: CheckedShots,
    settings: Iterable[int],
    choose: Callable[[Array], Scores | None],
    forecast: Forecast,
    systematic: float,
) -> list[Wager]:
    """``choose`` gives the scores, on some of these settings, from the counts that it has seen."""
    wagers, last = [], None
    for seen in dealt(shots.counts, map(shots.rows_of, settings)):
        if (scores := choose(seen)) is None:
            wagers.append(Wager(shots.counts - seen))
            continue
        if scores is not last:
            scoring = scoring_of(shots, last := scores)
        wagers.append(_wager(shots, scores, scoring, seen, forecast, systematic))
    return wagers


class _Belief(NamedTuple):
    """What a share says of one setting's scores."""

    values: Array
    chances: Array
    shots: int
    """Those that are held out."""


def _wager(
    shots: CheckedShots,
    scores: Scores,
    scoring: Scoring,
    seen: Array,
    forecast: Forecast,
    systematic: float,
) -> Wager:
    held_out = shots.counts - seen
    stakes = np.geomspace(1e-2, 10 * float(held_out.sum()) * len(scoring.parts), STAKES_TRIED)
    won, centres = stakes * scoring.offset, []
    for part in scoring.parts:
        rows = shots.rows_of(part.setting)
        if not held_out[rows].any():
            return Wager(held_out)
        belief = _belief(part, seen[rows], int(held_out[rows].sum()))
        steps = stakes / belief.shots
        centres.append(np.minimum(belief.chances @ belief.values, part.low + MOST_RISKED / steps))
        logs = np.log1p(steps[:, None] * (belief.values - centres[-1][:, None])) @ belief.chances
        doubt = (systematic + part.charged) * (part.high - part.low)
        won += stakes * (centres[-1] - doubt) + belief.shots * logs
    best = int(forecast(stakes, won).argmax())
    return Wager(held_out, scores, np.array(centres)[:, best], float(stakes[best]))


def _belief(part: Scored, seen: Array, shots: int) -> _Belief:
    """A quarter of a shot at each end keeps a wager from staking all on what it has not seen."""
    values, counts = np.r_[part.values, part.low, part.high], np.r_[seen, 0.25, 0.25]
    bins = ((values - part.low) * (BINS / (part.high - part.low + 1e-300))).astype(np.intp).clip(0)
    weights, sums = np.bincount(bins, counts), np.bincount(bins, counts * values)
    used = weights > 0
    return _Belief(sums[used] / weights[used], weights[used] / weights.sum(), shots)


def _witness(counts: Counts, parties: Parties, wager: Wager, ceiling: float) -> Array:
    """The matrix of a wager's witness: the ceiling, less the scores of every outcome."""
    assert counts.local is not None
    full = counts.local.completed()
    whole = Counts.from_rows(full, None)
    shots = checked_shots(whole, parties)
    assert shots is not None
    scoring, scores = scoring_of(shots, wager.scores), np.zeros(len(full.counts))
    for part in scoring.parts:
        scores[shots.rows_of(part.setting)] = part.values
    witness = with_noise(-whole.effects.combine(scores), ceiling - scoring.offset)
    return witness / trace(witness)
