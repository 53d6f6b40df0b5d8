"""How shots are scored towards a fidelity, and what the ways of scoring share."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.counts.scores import scoring_of
from sepmodel.certificates.counts.shots import ALIGNED, AXES, CheckedShots
from sepmodel.certificates.proofs import Scores
from sepmodel.errors import StateError
from sepmodel.linalg.hermitian import Array

LARGEST_GAIN = 90
"""The largest factor by which undoing a readout may multiply a shot's score, as a power of ten."""
MODEL_SHOTS = 100
"""The number of a setting's shots that a model's expectation for it is trusted as much as."""


class MissingSettings(StateError):
    """The error for settings that cannot bound the fidelity."""


class Proposal(NamedTuple):
    """Scores that a share of the shots offers for a score bet."""

    scores: Scores
    means: Array | None = None
    """For each setting, the mean score that a model expects, or NaN. It steadies few shots."""


class Estimate(NamedTuple):
    """An estimate of a fidelity, or of a lower limit to it."""

    value: float
    shortfall: str = ""
    """Why it estimates only a lower limit to the fidelity, if it does."""


class Waste(Enum):
    """How much the counts say about the fidelity that the scores cannot use, but matrices can."""

    NONE = auto()
    LITTLE = auto()
    MUCH = auto()


class Scheme(ABC):
    """A family of scores. Its ``settings``, ``waste`` and ceiling depend on no outcome."""

    settings: list[int]
    """All the settings that the scheme may score."""
    shortfall = ""
    """Why the scores fall short of the fidelity, if they do."""

    def __init__(self, shots: CheckedShots, name: str) -> None:
        self.shots, self.name = shots, name

    @abstractmethod
    def proposals(self, seen: Array) -> list[Proposal]:
        """Propose the scores that are worth a try, given the counts that one share has seen."""

    def ceiling(self, over: CheckedSet) -> float:
        """The most that the scores can show on the set."""
        return 0.5 if over.schmidt_rank == 1 else 1.0

    @property
    def warning(self) -> str:
        """A warning about the settings for the result, or "" if there is none."""
        return ""

    @property
    def waste(self) -> Waste:
        """How much of what the counts say about the fidelity these scores leave unused."""
        return self._waste_beside(self.settings)

    def _waste_beside(self, used: list[int]) -> Waste:
        """Rate the waste of scoring only the ``used`` settings, by the share of shots in others."""
        totals = np.bincount(self.shots.setting, self.shots.counts)
        if len(used) == len(totals):
            return Waste.NONE
        return Waste.LITTLE if 2 * totals[used].sum() > totals.sum() else Waste.MUCH

    def estimate(self) -> Estimate:
        """Estimate the fidelity from all the shots, by the scores that give most."""
        found = (self._mean_score(own.scores) for own in self.proposals(self.shots.counts))
        return Estimate(max(found, default=(0.0, 0.0))[1], self.shortfall)

    def _mean_score(self, scores: Scores) -> tuple[float, float]:
        """Add up the scores' offset and each setting's mean score, over all shots.

        Returns that sum less what is charged for a readout, and then the sum itself.
        """
        scoring, shots = scoring_of(self.shots, scores), self.shots
        total = scoring.offset + sum(
            float(np.average(part.values, weights=shots.counts[shots.rows_of(part.setting)]))
            for part in scoring.parts
        )
        return total - sum(part.charged for part in scoring.parts), total


def busiest(shots: CheckedShots, settings: Array, most: int) -> Array:
    """The ``most`` of these settings that have the most shots, in descending order of shots."""
    totals = np.bincount(shots.setting, shots.counts, len(shots.settings))[settings]
    return np.asarray(settings[np.argsort(-totals, kind="stable")[:most]])


def readout_gain(shots: CheckedShots, is_used: Array) -> float:
    """The most that undoing these qubits' readout multiplies a score by, as a power of ten."""
    if shots.readout is None:
        return 0.0
    return float(np.log10(np.linalg.norm(np.linalg.inv(shots.readout[is_used]), 1, (1, 2))).sum())


def refuse_large_gain(shots: CheckedShots, is_used: Array) -> None:
    """Raise ``MissingSettings`` if undoing these qubits' readout would magnify scores too much."""
    if (gain := readout_gain(shots, is_used)) > LARGEST_GAIN:
        raise MissingSettings(
            f"undoing the readout of {is_used.sum():,} qubits multiplies a shot's score by up to "
            f"1e{gain:.0f}, above the limit of 1e{LARGEST_GAIN}, and no number of shots makes up "
            "for that; choose fewer qubits with keep (--keep)"
        )


def pauli_letters(shots: CheckedShots, settings: Array) -> Array:
    """The Pauli letter that each of these settings measures on each qubit, as [setting, qubit].

    A basis that is not Pauli's counts as not measured.
    """
    misses = np.abs(np.abs(shots.axes)[:, :, None] - AXES[:3]).max(axis=3)
    letters = np.where(misses.min(axis=2) <= ALIGNED, misses.argmin(axis=2), pauli_bits.IDLE)
    return np.asarray(letters[np.arange(len(letters)), shots.settings[settings]])
