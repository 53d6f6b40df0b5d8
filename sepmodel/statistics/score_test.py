"""Wagers on scores. Each share of the shots chooses one, which is placed on the other shots."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.counts.scores import Scoring, scoring_of
from sepmodel.certificates.counts.shots import CheckedShots, Scored
from sepmodel.certificates.proofs import Scores, Wager
from sepmodel.linalg.hermitian import Array
from sepmodel.statistics.splitting import dealt

STAKES_TRIED = 200
MOST_RISKED = 0.95
"""Of the capital, on any one shot."""
BINS = 2048

Forecast = Callable[[Array, Array], Array]
"""The merit of stakes, from the nats that each should win against a fidelity of 0."""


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
