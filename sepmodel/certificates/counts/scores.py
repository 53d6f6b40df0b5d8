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
from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.counts.shots import AXES, CheckedShots, Scored
from sepmodel.certificates.enclosures import Enclosure, above
from sepmodel.certificates.proofs import MatchScores, ParityScores, StabilizerScores
from sepmodel.certificates.schema import UNITARY, checked_array, checked_indices, checked_unitary
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Groups, group_dims

MOST_EXPANDED = 6
"""The most checks of a setting whose joint readout is undone. Beyond, it is a systematic error."""
MOST_KETS = 2000
MOST_WAVES = 2**23
"""The most settings times kinds of strings, for which ``parity_waves`` lists the other strings."""


class Scoring(NamedTuple):
    """Scores for some settings, whose means and ``offset`` add up to at most a fidelity."""

    parts: list[Scored]
    offset: float


def scoring_of(shots: CheckedShots, scores: Any) -> Scoring:
    """Check stored scores against the shots' bases, and work out each row's score."""
    require(type(scores) in _RULES, "the scores are of no known kind")
    settings = checked_indices("settings", scores.settings, (None,), len(shots.settings)).tolist()
    require(len(set(settings)) == len(settings), "a setting is scored twice")
    scoring: Scoring = _RULES[type(scores)](shots, scores, settings)
    sizes = sum(max(-part.low, part.high) for part in scoring.parts)
    require(sizes < 1e100, "a score is out of range")
    return scoring._replace(offset=scoring.offset - shots.slack * (1 + 4 * sizes))


def ceiling_on_set(shots: CheckedShots, scores: Any, over: CheckedSet) -> float:
    """An upper bound on the fidelity of the set's states with the target of these scores."""
    if isinstance(scores, MatchScores):
        return match_ceiling(over)
    if isinstance(scores, ParityScores):
        return 0.5 if over.schmidt_rank == 1 else 1.0
    return stabilizer_ceiling(scores.generators, shots.parties, over)


def match_ceiling(over: CheckedSet) -> float:
    """An upper bound s/d on the fidelity of the set with any maximally entangled state."""
    return min(1.0, math.nextafter(over.schmidt_rank / over.dims[0], 2))


def stabilizer_ceiling(generators: Array, parties: Groups, over: CheckedSet) -> float:
    """An upper bound, ½ or 1, on the chance that these strings all have given signs on the set."""
    if over.schmidt_rank > 1:
        return 1.0
    # If g and h anticommute on each side of a cut, ⟨g⟩ + ⟨h⟩ + ⟨gh⟩ ≤ 1 on products across it.
    clashes = pauli_bits.clashes(generators, parties)
    # The cuts without such a pair keep together the parties with equal columns here.
    sizes = np.unique(pauli_bits.null_space(clashes), axis=1, return_counts=True)[1]
    is_cut = sizes.max() > over.largest_group or (over.largest_group == 1 and len(clashes))
    return 0.5 if is_cut else 1.0


def parity_waves(angles: Array, classes: Array, bits: Array) -> tuple[Array, Array | None]:
    """The entry ⟨complement|parity|string⟩ of each setting's parity: Π exp(±i·angle).

    Returns it for the string ``bits``, and as [kind, setting] for all other pairs of strings,
    unless they are too many. Two strings are of one kind if they differ from ``bits`` equally often
    among the qubits of each class and bit.
    """
    kinds, sizes = np.unique(2 * classes.astype(np.int64) + bits, return_counts=True)
    turns = angles[:, kinds // 2] * (1 - 2 * (kinds % 2))
    own, count = np.exp(1j * turns @ sizes), math.prod((sizes + 1).tolist())
    if count * max(len(angles), len(sizes)) > MOST_WAVES:
        return own, None
    # The complements come in the reverse order, so half of the list is enough.
    flipped = np.array(np.unravel_index(np.arange(1, (count + 1) // 2), sizes + 1)).T
    return own, np.exp(1j * (sizes - 2 * flipped) @ turns.T)


def parity_limits(own: Array, others: Array | None, weights: Array) -> tuple[float, float]:
    """The two scores in Z that go with these weights of the parities: (inside, outside).

    A shot scores ``inside`` if it shows one of the target's two strings, and −``outside``
    otherwise. ``own`` and ``others`` are from ``parity_waves``.
    """
    outside = np.abs(weights).sum() if others is None else np.abs(others @ weights).max()
    return min(0.5, 1 - float(abs(own @ weights))), float(outside)


def string_scores(shots: CheckedShots, setting: int, bits: Array) -> list[Scored]:
    """Scores whose means are the chances of this string in Z, and of its complement."""
    is_string = np.eye(2)[shots.flips(setting, np.tile(AXES[2], (len(bits), 1))) ^ bits]
    return [shots.product(setting, factors) for factors in (is_string, 1 - is_string)]


def equator_parity(shots: CheckedShots, setting: int, angles: Array) -> Scored:
    """The score for the parity of cos θ·X + sin θ·Y on every qubit, each at its own angle θ."""
    return shots.parity(setting, np.c_[np.cos(angles), np.sin(angles), 0 * angles])


def _weighted_sum(terms: list[tuple[float, Scored]], constant: float = 0.0) -> Scored:
    """The score constant + Σ weight·term, for scores of the same setting."""
    ends = np.sort([(weight * term.low, weight * term.high) for weight, term in terms])
    values = constant + sum(weight * term.values for weight, term in terms)
    return Scored(terms[0][1].setting, np.asarray(values), *(constant + ends.sum(axis=0)).tolist())


def _stabilizer_scoring(
    shots: CheckedShots, scores: StabilizerScores, settings: list[int]
) -> Scoring:
    """Score each shot by its setting's checks, to bound the fidelity with a stabilizer state.

    For m projectors that commute, Π Pₛ ⪰ Σ Pₛ − (m − 1)·I (Tóth and Gühne, 2005).
    """
    generators = checked_indices("generators", scores.generators, (None, len(shots.dims)), 4)
    count = len(generators)
    signs = checked_indices("signs", scores.signs, (count,), 2)
    require(
        count <= len(shots.dims) and pauli_bits.all_commute(generators),
        "no state has these stabilizers",
    )
    require(
        isinstance(scores.checks, tuple) and len(scores.checks) == len(settings),
        "a setting has no checks",
    )
    checks = [checked_indices("checks", each, (None, count), 2) for each in scores.checks]
    require(max(map(len, checks)) <= count, "a setting has more checks than it can need")
    require(pauli_bits.rank(np.vstack(checks)) == count, "the checks do not generate the group")
    require(isinstance(scores.one_at_a_time, bool), "the scores are of no known kind")
    parts = []
    for setting, factors in zip(settings, checks, strict=True):
        can_expand = shots.readout is not None and len(factors) <= MOST_EXPANDED
        if is_expanded := can_expand and not scores.one_at_a_time:
            factors = np.array(list(product((0, 1), repeat=len(factors)))) @ factors % 2
        letters, flipped = pauli_bits.products(generators, signs, factors)
        undo = is_expanded or scores.one_at_a_time
        parities = (shots.parity(setting, AXES[row], undo=undo) for row in letters)
        signed = zip((1 - 2 * flipped).tolist(), parities, strict=True)
        if scores.one_at_a_time:
            halves = [(sign / 2, term) for sign, term in signed]
            parts.append(_weighted_sum(halves, 1 - len(halves) / 2))
        elif is_expanded:
            parts.append(_weighted_sum([(sign / len(letters), term) for sign, term in signed]))
        else:
            passes = reduce(np.logical_and, (sign * term.values > 0 for sign, term in signed))
            parts.append(Scored(setting, 1.0 * passes, 0.0, 1.0, _misreading(shots, letters)))
    return Scoring(parts, 1 - len(parts))


def _misreading(shots: CheckedShots, letters: Array) -> float:
    """The largest chance, over these checks, that one of a check's bits is misread."""
    if shots.readout is None:
        return 0.0
    rightly = shots.readout.diagonal(0, 1, 2).min(axis=1)
    return 1 - float(np.where(letters != pauli_bits.IDLE, rightly, 1).prod(axis=1).min())


def _parity_scoring(shots: CheckedShots, scores: ParityScores, settings: list[int]) -> Scoring:
    """Score populations and weighted parities, to bound the fidelity with a GHZ state.

    The fidelity at the best phase is P/2 + |c|, for the population P and the coherence c of the
    target's two strings. Σ w·parity joins each string only to its complement, so its mean is at
    most |c| + (½ − ``inside``)·P + ``outside``·(1 − P).
    """
    qubits, (first, *others) = len(shots.dims), settings
    weights = checked_array("weights", scores.weights, (len(others),), "if")
    bits = classes = np.zeros(qubits, np.int64)
    if scores.classes is None:
        angles = checked_array("angles", scores.angles, (len(others),), "if")[:, None]
    else:
        angles = checked_array("angles", scores.angles, (len(others), None), "if")
        classes = checked_indices("classes", scores.classes, (qubits,), angles.shape[1])
    if scores.bits is not None:
        bits = checked_indices("bits", scores.bits, (qubits,), 2).astype(np.int64)
    require(np.all(np.abs(angles) <= 7), "an angle is out of range")
    inside, outside = parity_limits(*parity_waves(angles, classes, bits), weights)
    strings = string_scores(shots, first, bits)
    population = _weighted_sum([(inside + outside, term) for term in strings], -outside)
    if shots.readout is None:
        population = population._replace(low=min(inside, -outside), high=max(inside, -outside))
    parities = (
        _weighted_sum([(weight, equator_parity(shots, setting, own[classes]))])
        for setting, own, weight in zip(others, angles, weights.tolist(), strict=True)
    )
    return Scoring([population, *parities], 0.0)


def _match_scoring(shots: CheckedShots, scores: MatchScores, settings: list[int]) -> Scoring:
    """Score matching outcomes, to bound the fidelity with a maximally entangled state Φ.

    For the matched kets K, KK† ⪯ λ·I + κ·|Φ⟩⟨Φ| exactly if K†(I − share·|Φ⟩⟨Φ|)K ⪯ λ·I.
    """
    sides = sorted(shots.parties)
    d, *rest = group_dims(shots.dims, tuple(sides))
    require(rest == [d] and shots.readout is None, "these scores are for two equal parties")
    require(len(settings) * d <= MOST_KETS, "there are too many bases to check")
    require(
        isinstance(scores.share, float) and 1e-3 < scores.share < 1 - 1e-3,
        "the share is out of range",
    )
    matches = checked_indices("matches", scores.matches, (len(settings), d), d)
    a = np.vstack([shots.joint_basis(setting, sides[0]) for setting in settings])
    b = np.vstack(
        [shots.joint_basis(s, sides[1])[match] for s, match in zip(settings, matches, strict=True)]
    )
    turned = b if scores.unitary is None else b @ checked_unitary(scores.unitary, d).conj()
    overlaps = (a * turned).sum(axis=1) / math.sqrt(d)
    gram = (a.conj() @ a.T) * (b.conj() @ b.T) - scores.share * np.outer(overlaps.conj(), overlaps)
    floor = max(above(Enclosure(gram, 1e-14 * d * len(gram)).ceiling()), 1e-3)
    gain, parts = floor * scores.share / (1 - scores.share), []
    for setting, match in zip(settings, matches, strict=True):
        of_a, of_b = (shots.joint_outcomes(setting, side) for side in sides)
        parts.append(Scored(setting, (match[of_a] == of_b) / gain, 0.0, 1 / gain))
    return Scoring(parts, -floor / gain * (1 + 1e-12) - 4 * d * UNITARY)


_RULES: dict[type, Any] = {
    StabilizerScores: _stabilizer_scoring,
    ParityScores: _parity_scoring,
    MatchScores: _match_scoring,
}
