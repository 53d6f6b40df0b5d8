"""Scores for shots in local bases, whose means add up to at most a fidelity. No matrix is needed.

Each rule is an inequality for all states: Σ mean score + offset ≤ the fidelity with the target. The
arithmetic is in doubles, and a flat ``slack`` covers its rounding and that of the stored bases.
"""

import math
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.counts.shots import AXES, CheckedShots, Scored
from sepmodel.certificates.enclosures import Enclosure, above
from sepmodel.certificates.proofs import MatchScores, ParityScores, StabiliserScores
from sepmodel.certificates.schema import checked_array, checked_indices
from sepmodel.errors import require
from sepmodel.linalg.tensor import Dims, group_dims
from sepmodel.support.options import spelling_and_numbers

MOST_EXPANDED = 6
"""Checks in one setting. Beyond it a readout is not undone, but charged as a systematic error."""
MOST_KETS = 2000


class Scoring(NamedTuple):
    parts: list[Scored]
    offset: float


def scoring_of(shots: CheckedShots, scores: Any) -> Scoring:
    require(type(scores) in _RULES, "the scores are of no known kind")
    settings = checked_indices("settings", scores.settings, (None,), len(shots.settings)).tolist()
    require(len(set(settings)) == len(settings), "a setting is scored twice")
    scoring: Scoring = _RULES[type(scores)](shots, scores, settings)
    sizes = sum(max(-part.low, part.high) for part in scoring.parts)
    require(sizes < 1e100, "a score is out of range")
    return scoring._replace(offset=scoring.offset - shots.slack * (1 + 4 * sizes))


def ceiling_on_set(shots: CheckedShots, scores: Any, against: str) -> float:
    """At least the fidelity of every state of the set with the target of these checked scores."""
    rank, splits_all = _rank_and_fineness(against, group_dims(shots.dims, shots.parties))
    if isinstance(scores, MatchScores):
        return math.nextafter(rank / shots.dims[0], 1)
    if rank > 1:
        return 1.0
    if isinstance(scores, ParityScores):
        return 0.5
    # If g and h anticommute on each side of a cut, ⟨g⟩ + ⟨h⟩ + ⟨gh⟩ ≤ 1 on products across it.
    clashes = pauli_bits.clashes(scores.generators, shots.parties)
    is_cut = len(clashes) if splits_all else len(pauli_bits.null_space(clashes)) == 1
    return 0.5 if is_cut else 1.0


def _rank_and_fineness(against: str, dims: Dims) -> tuple[int, bool]:
    """Each pure state of the set has this Schmidt rank across some cut, and maybe across all."""
    spelling, numbers = spelling_and_numbers(against)
    k, parties = numbers[0] if numbers else 0, len(dims)
    known = {
        "separable": (True, 1, True),
        "biseparable": (True, 1, False),
        "#-separable": (2 <= k <= parties, 1, k == parties),
        "#-producible": (1 <= k < parties, 1, k == 1),
        "schmidt-#": (parties == 2 and 0 < k < min(dims), k, True),
    }
    fits, rank, splits_all = known.get(spelling, (False, 0, False))
    require(fits, "the set does not fit the parties")
    return rank, splits_all


def _weighted_sum(terms: list[tuple[float, Scored]], constant: float = 0.0) -> Scored:
    ends = np.sort([(weight * term.low, weight * term.high) for weight, term in terms])
    values = constant + sum(weight * term.values for weight, term in terms)
    return Scored(terms[0][1].setting, np.asarray(values), *(constant + ends.sum(axis=0)).tolist())


def _stabiliser_scoring(
    shots: CheckedShots, scores: StabiliserScores, settings: list[int]
) -> Scoring:
    """Projectors that commute have Π Pₛ ⪰ Σ Pₛ − (m − 1)·I."""
    generators = checked_indices("generators", scores.generators, (None, len(shots.dims)), 4)
    count = len(generators)
    signs = checked_indices("signs", scores.signs, (count,), 2)
    require(
        count <= len(shots.dims) and pauli_bits.all_commute(generators),
        "no state has these stabilisers",
    )
    require(
        isinstance(scores.checks, tuple) and len(scores.checks) == len(settings),
        "a setting has no checks",
    )
    checks = [checked_indices("checks", each, (None, count), 2) for each in scores.checks]
    require(max(map(len, checks)) <= count, "a setting has more checks than it can need")
    require(pauli_bits.rank(np.vstack(checks)) == count, "the checks do not generate the group")
    parts = []
    for setting, factors in zip(settings, checks, strict=True):
        is_expanded = shots.readout is not None and len(factors) <= MOST_EXPANDED
        if is_expanded:
            factors = np.array(list(product((0, 1), repeat=len(factors)))) @ factors % 2
        letters, flipped = pauli_bits.products(generators, signs, factors)
        parities = (shots.parity(setting, AXES[row], undo=is_expanded) for row in letters)
        signed = zip((1 - 2 * flipped).tolist(), parities, strict=True)
        if is_expanded:
            parts.append(_weighted_sum([(sign / len(letters), term) for sign, term in signed]))
            continue
        passes = reduce(np.logical_and, (sign * term.values > 0 for sign, term in signed))
        charged = 0.0
        if shots.readout is not None:
            # A shot that fails some check seems to pass only if a bit of that check is misread.
            rightly = shots.readout.diagonal(0, 1, 2).min(axis=1)
            charged = 1 - float(np.where(letters != pauli_bits.IDLE, rightly, 1).prod(axis=1).min())
        parts.append(Scored(setting, 1.0 * passes, 0.0, 1.0, charged))
    return Scoring(parts, 1 - len(parts))


def _parity_scoring(shots: CheckedShots, scores: ParityScores, settings: list[int]) -> Scoring:
    """Σ w·parity(θ) joins each string only to its complement, by Σ w·e^(imθ) for the order m.

    The fidelity at the best phase is P/2 + |c|, for the population P and the coherence c of the two
    strings of equal bits. The sum's mean is at most |c| + (½ − ``inside``)·P + ``outside``·(1 − P).
    """
    qubits, (first, *others) = len(shots.dims), settings
    angles, weights = (
        checked_array(name, getattr(scores, name), (len(others),), "if")
        for name in ("angles", "weights")
    )
    require(np.all(np.abs(angles) <= 7), "an angle is out of range")
    top, *lower = np.exp(1j * np.outer(np.arange(qubits, -1, -2), angles)) @ weights
    inside, outside = min(0.5, 1 - abs(top)), max(map(abs, lower))
    is_zero = np.eye(2)[1 * shots.flips(first, np.tile(AXES[2], (qubits, 1)))]
    strings = (shots.product(first, factors) for factors in (is_zero, 1 - is_zero))
    population = _weighted_sum([(inside + outside, term) for term in strings], -outside)
    if shots.readout is None:
        population = population._replace(low=min(inside, -outside), high=max(inside, -outside))
    parts = [population]
    for setting, angle, weight in zip(others, angles.tolist(), weights.tolist(), strict=True):
        axis = np.tile([math.cos(angle), math.sin(angle), 0], (qubits, 1))
        parts.append(_weighted_sum([(weight, shots.parity(setting, axis))]))
    return Scoring(parts, 0.0)


def _match_scoring(shots: CheckedShots, scores: MatchScores, settings: list[int]) -> Scoring:
    """For the matched kets K: KK† ⪯ λ·I + κ·|Φ⟩⟨Φ| just if K†(I − share·|Φ⟩⟨Φ|)K ⪯ λ·I."""
    d, chosen = shots.dims[0], shots.settings[settings]
    require(
        shots.dims == (d, d) and shots.readout is None, "these scores are for two equal parties"
    )
    require(len(settings) * d <= MOST_KETS, "there are too many bases to check")
    require(np.all(chosen < shots.idle), "a setting has the wrong bases")
    require(
        isinstance(scores.share, float) and 1e-3 < scores.share < 1 - 1e-3,
        "the share is out of range",
    )
    matches = checked_indices("matches", scores.matches, (len(settings), d), d)
    a, b = (
        shots.bases[0][chosen[:, 0]].reshape(-1, d),
        shots.bases[1][chosen[:, 1:], matches].reshape(-1, d),
    )
    overlaps = (a * b).sum(axis=1) / math.sqrt(d)
    gram = (a.conj() @ a.T) * (b.conj() @ b.T) - scores.share * np.outer(overlaps.conj(), overlaps)
    floor = max(above(Enclosure(gram, 1e-14 * d * len(gram)).ceiling()), 1e-3)
    gain, parts = floor * scores.share / (1 - scores.share), []
    for setting, match in zip(settings, matches, strict=True):
        of_a, of_b = shots.outcomes[shots.rows_of(setting)].T
        parts.append(Scored(setting, (match[of_a] == of_b) / gain, 0.0, 1 / gain))
    return Scoring(parts, -floor / gain * (1 + 1e-12))


_RULES: dict[type, Any] = {
    StabiliserScores: _stabiliser_scoring,
    ParityScores: _parity_scoring,
    MatchScores: _match_scoring,
}
