"""Scores on two correlations, which no state that is separable across some cut can both have."""

from functools import partial

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.proofs import StabilizerScores
from sepmodel.linalg.hermitian import Array
from sepmodel.statistics.targets.scheme import (
    LARGEST_GAIN,
    MissingSettings,
    Proposal,
    Scheme,
    pauli_letters,
    readout_gain,
)

MOST_SETTINGS = 12
"""The most Pauli settings. With more, their shots are spread too thin for a bet on two of them."""
CANDIDATES = 40
"""The number of each setting's strongest correlations that are considered."""


class Correlations(Scheme):
    """Scores for two Pauli strings of qubits that each share chooses."""

    shortfall = "two correlations give only a lower limit"

    def __init__(self, shots: CheckedShots) -> None:
        super().__init__(shots, "two correlations across a cut")
        letters = pauli_letters(shots, np.arange(len(shots.settings)))
        self.settings = np.flatnonzero((letters != pauli_bits.IDLE).sum(axis=1) > 1).tolist()
        if not 1 < len(self.settings) <= MOST_SETTINGS:
            raise MissingSettings(f"{self.name} need from 2 to {MOST_SETTINGS} Pauli settings")

    def proposals(self, seen: Array) -> list[Proposal]:
        """Propose scores for the best two strings on a share's shots, if they beat products."""
        scores = _two_stabilizers(self.shots, np.array(self.settings), seen)
        return [] if scores is None else [Proposal(scores)]


def _two_stabilizers(shots: CheckedShots, settings: Array, seen: Array) -> StabilizerScores | None:
    """Make scores for the strongest two strings that commute, but anticommute on some party.

    Products across that party's cut have |⟨g⟩| + |⟨h⟩| ≤ 1 (Tóth and Gühne, 2005). Returns ``None``
    if no two strings exceed that on the shots ``seen``.
    """
    found = list(map(partial(_correlations, shots, seen), settings, pauli_letters(shots, settings)))
    strings, means = map(np.concatenate, zip(*found, strict=True))
    setting = np.repeat(settings, [len(own) for own, _ in found])
    odd = pauli_bits.clashes_by_party(strings[:, None], strings, shots.parties).sum(axis=2)
    sums = np.add.outer(np.abs(means), np.abs(means)) * ((odd > 0) & (odd % 2 == 0))
    if sums.max(initial=0) <= 1:
        return None
    pair = list(np.unravel_index(sums.argmax(), sums.shape))
    checks = tuple(np.eye(2, dtype=np.int64)[:, None])
    return StabilizerScores(strings[pair], 1 * (means[pair] < 0), setting[pair], checks)


def _correlations(
    shots: CheckedShots, seen: Array, setting: int, letters: Array
) -> tuple[Array, Array]:
    """Find one setting's strongest Pauli strings on the shots seen. Returns them and their means.

    The candidates are on pairs, on three neighbours, and on all qubits.
    """
    rows, count = shots.rows_of(setting), len(letters)
    is_read, used = letters != pauli_bits.IDLE, np.flatnonzero(seen[rows])
    flips = shots.flips(setting, np.eye(4, 3)[letters])
    signs = np.where(is_read, 1 - 2 * (shots.outcomes[rows][used] ^ flips).astype(np.float32), 1)
    weights = (seen[rows][used] / max(1, seen[rows].sum())).astype(np.float32)
    first, second = np.triu_indices(count, 1)
    triples = signs[:, 2:] * signs[:, 1:-1] * signs[:, :-2]
    means = np.r_[
        ((signs.T * weights) @ signs)[first, second],
        weights @ triples,
        weights @ signs.prod(axis=1),
    ]
    qubits, strings = np.arange(count), []
    kept: list[int] = []
    # The whole string is the natural partner of the pairs, however weak it is.
    for place in [len(means) - 1, *np.argsort(-np.abs(means), kind="stable")[: 20 * CANDIDATES]]:
        if place < len(first):
            support = (qubits == first[place]) | (qubits == second[place])
        else:
            support = (np.abs(qubits - (place - len(first) + 1)) <= 1) | (place == len(means) - 1)
        is_wanted = (support & is_read).sum() > 1 and len(kept) < CANDIDATES
        if is_wanted and readout_gain(shots, support & is_read) <= LARGEST_GAIN:
            strings.append(np.where(support, letters, pauli_bits.IDLE))
            kept.append(place)
    return np.array(strings, np.int64).reshape(-1, count), means[kept]
