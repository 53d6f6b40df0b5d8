"""The maximally entangled states Σ|i⟩ ⊗ U|i⟩/√d as a target, for any matching U of two parties."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import combinations

import numpy as np
from scipy.linalg import eigh, polar

from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.counts.scores import MOST_KETS, match_ceiling
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.proofs import MatchScores
from sepmodel.errors import OptionError
from sepmodel.linalg.hermitian import Array, eigenvector
from sepmodel.results.targets import TARGETS
from sepmodel.statistics.targets.scheme import (
    Estimate,
    MissingSettings,
    Proposal,
    Scheme,
    Waste,
    busiest,
)
from sepmodel.statistics.targets.target import Target
from sepmodel.support.wording import times

MATCHED = 0.9
"""The least squared overlap of a ket with the one that the target pairs it with."""
ALIKE = 1 - 2e-3
"""Bases are too alike if their overlaps' second eigenvalue exceeds this share of the first."""
MOST_PAIRED = 8
"""The most settings, or pairs of them, among which two are sought to fix the matching."""


class MaximallyEntangled(Target):
    """The family of all maximally entangled states of two equal parties, as a target."""

    words = TARGETS["maximally_entangled"]

    def _check_parties(self) -> None:
        """Raise ``OptionError`` unless there are two parties of equal dimension."""
        if len(dims := self.parties.dims) != 2 or dims[0] != dims[1]:
            raise OptionError(
                f"{self.words} is of two equal parties, and these are {times(dims)}; "
                "choose them with cut (--cut) or keep (--keep)"
            )

    def stored(self) -> Mapping[str, Array]:
        """The mark by which a certificate names this family as its target."""
        return {"maximally_entangled": np.array(1)}

    def kets(self) -> list[Array]:
        """One ket of the family, Σ|ii⟩/√d."""
        return [np.eye(d := self.parties.dims[0]).ravel() / math.sqrt(d)]

    def aid(self, believed: Array, shots: float) -> Array:
        """Pick the unitary U whose state is nearest to ``believed``, fitted from so many shots.

        It is I, a permutation, one with phases, or any unitary. One with more freedom must be
        better by more than a fit's noise.
        """
        d = self.parties.dims[0]
        top = eigenvector(believed, -1).reshape(d, d).T
        matching = np.zeros((d, d))
        matching[np.arange(d), _heaviest_matching(np.abs(top) ** 2)] = 1
        unitaries = [np.eye(d), matching, matching * np.exp(1j * np.angle(top)), polar(top)[0]]
        margin = min(0.01 + d / math.sqrt(1 + shots) / 2, 0.1)
        merits = [
            np.vdot(own.T.ravel(), believed @ own.T.ravel()).real / d - margin * place
            for place, own in enumerate(unitaries)
        ]
        return np.asarray(unitaries[int(np.argmax(merits))])

    def scheme(self, shots: CheckedShots) -> Scheme:
        """Make the scores for matching outcomes in these shots' settings."""
        return Matches(shots, self.test_name, self.parties.dims[0])


class Matches(Scheme):
    """Scores for outcomes that match, in the settings where the target makes b's follow a's.

    If the matches' effects add up to at most λ·I + κ·|Φ⟩⟨Φ|, and setting s matches with the chance
    Pₛ, then the fidelity with Φ is at least (Σ Pₛ − λ)/κ. The two parties are called a and b.
    """

    def __init__(self, shots: CheckedShots, name: str, d: int) -> None:
        super().__init__(shots, name)
        self._d, self._sides = d, sorted(shots.parties)
        is_possible = shots.readout is None and 4 * d <= MOST_KETS
        complete = np.flatnonzero((shots.settings < shots.idle).all(axis=1) & is_possible)
        most = min(max(MOST_PAIRED, 2**27 // d**3), 1000)
        self.settings = sorted(busiest(shots, complete, most).tolist())
        self._bases = {
            setting: [shots.joint_basis(setting, side) for side in self._sides]
            for setting in self.settings
        }
        self._blindness, self._joining = cache(self._second_eigenvalue), cache(self._scores_joining)
        self._usual = self._scores_for(None)
        firsts = self.settings[:MOST_PAIRED]
        if self._usual is None and not any(map(self._could_match, combinations(firsts, 2))):
            count = sum(self._matches(setting, None) is not None for setting in self.settings)
            raise MissingSettings(
                f"a fidelity with {TARGETS['maximally_entangled']} needs two unlike settings in "
                "which one party measures a basis and the other its complex conjugate, and these "
                f"have {count}; add such a pair, like the standard bases, or the Fourier basis "
                "and its conjugate"
            )

    def proposals(self, seen: Array) -> list[Proposal]:
        """Propose scores for U = I and, if those may be beaten, for the U that a share shows."""
        usual, found = self._usual, None
        # Where most shots match already, no other matching can have more.
        if (
            usual is None
            or min(map(self._rate, [seen] * len(usual.settings), usual.settings, usual.matches))
            <= 0.5
        ):
            found = self._found(seen)
        return [Proposal(scores) for scores in (usual, found) if scores is not None]

    def ceiling(self, over: CheckedSet) -> float:
        """An upper bound on the fidelity with any maximally entangled state, on the set."""
        return match_ceiling(over)

    @property
    def waste(self) -> Waste:
        """How much the scores leave unused: much if the bases are biased or most shots lie outside.

        Of unbiased bases, the mismatches tell more only where the noise is uneven.
        """
        used = self.settings[:MOST_PAIRED] if self._usual is None else self._usual.settings.tolist()
        if self._waste_beside(used) is Waste.MUCH or self._blindness(tuple(used)) > 1 + 1e-6:
            return Waste.MUCH
        return Waste.LITTLE if len(used) <= self._d else Waste.NONE

    def estimate(self) -> Estimate:
        """Estimate the fidelity from all shots. It is a lower limit unless the bases are enough."""
        found = [own.scores for own in self.proposals(self.shots.counts)]
        if not found:
            return Estimate(0.0)
        best = found[0] if len(found) == 1 else max(found, key=self._mean_score)
        assert isinstance(best, MatchScores)
        shortfall = f"{len(best.settings)} bases give only a lower limit to the fidelity"
        is_whole = best.share >= self._d / (self._d + 1) - 1e-6
        return Estimate(self._mean_score(best)[1], "" if is_whole else shortfall)

    def _scores_for(self, unitary: Array | None) -> MatchScores | None:
        """Make the scores for the target of this unitary, from the settings that it matches.

        ``None`` stands for U = I. Returns ``None`` if those settings are too few or too alike.
        """
        matches: dict[int, Array] = {}
        for setting in self.settings:
            if (len(matches) + 1) * self._d > MOST_KETS / 2:
                break
            if (own := self._matches(setting, unitary)) is not None:
                matches[setting] = own
        if len(matches) < 2 or (second := self._blindness((*matches,))) > ALIKE * len(matches):
            return None
        share = float(min(1 - second / len(matches), ALIKE))
        return MatchScores(np.array([*matches]), np.array([*matches.values()]), share, unitary)

    def _matches(self, setting: int, unitary: Array | None) -> Array | None:
        """For each of a's outcomes, the outcome of b that the target of this unitary pairs it with.

        Returns ``None`` if the target does not match the two bases of this setting.
        """
        a, b = self._bases[setting]
        overlaps = np.abs(a @ (b if unitary is None else b @ unitary.conj()).T) ** 2
        return overlaps.argmax(axis=1) if overlaps.max(axis=1).min() > MATCHED else None

    def _second_eigenvalue(self, settings: tuple[int, ...]) -> float:
        """The second largest eigenvalue of the squared overlaps of a's kets in these settings.

        It is 1 for unbiased bases. For equal ones it reaches the largest, the number of settings.
        """
        kets = np.vstack([self._bases[setting][0] for setting in settings])
        return float(np.linalg.eigvalsh(np.abs(kets.conj() @ kets.T) ** 2)[-2])

    def _could_match(self, pair: tuple[int, ...]) -> bool:
        """Whether one target could match both settings: a's bases differ, and b's differ alike."""
        overlaps = (
            np.sort(np.abs(first.conj() @ second.T).ravel() ** 2)
            for first, second in zip(*map(self._bases.get, pair), strict=True)
        )
        is_alike = np.abs(np.subtract(*overlaps)).sum() <= 2 * (1 - MATCHED) * self._d
        return bool(is_alike and self._blindness(pair) <= 2 * ALIKE)

    def _rate(self, seen: Array, setting: int, match: Array) -> float:
        """The share of a setting's seen shots in which b's outcome is the ``match`` of a's.

        One failed shot is added, so it is 0 without any.
        """
        of_a, of_b = (self.shots.joint_outcomes(setting, side) for side in self._sides)
        weights = seen[self.shots.rows_of(setting)]
        return float(weights @ (match[of_a] == of_b) / (1 + weights.sum()))

    def _found(self, seen: Array) -> MatchScores | None:
        """Make scores for the unitary that joins the commonest matchings of the best two settings.

        Returns ``None`` if no two settings give one, or if it is I.
        """
        matches = {setting: self._commonest_match(seen, setting) for setting in self.settings}
        rates = {setting: self._rate(seen, setting, own) for setting, own in matches.items()}
        best = sorted(rates, key=rates.__getitem__, reverse=True)
        pairs = [own for own in ((best[0], other) for other in best[1:]) if self._could_match(own)]

        def fidelity(pair: tuple[int, int]) -> float:
            second = self._blindness(pair)
            return (rates[pair[0]] + rates[pair[1]] - second) / (2 - second)

        if not pairs:
            return None
        pair = sorted(max(pairs[:MOST_PAIRED], key=fidelity))
        return self._joining(tuple((setting, (*matches[setting].tolist(),)) for setting in pair))

    def _commonest_match(self, seen: Array, setting: int) -> Array:
        """Pair each of a's outcomes with one of b's, so that most seen shots of a setting match.

        It keeps to the best shift, mirror image or flip of bits, unless the counts insist.
        """
        d, rows = self._d, np.arange(self._d)
        table = np.zeros((d, d))
        outcomes = tuple(self.shots.joint_outcomes(setting, side) for side in self._sides)
        np.add.at(table, outcomes, seen[self.shots.rows_of(setting)])
        simple = [(rows[:, None] + sign * rows) % d for sign in (1, -1)]
        simple += [rows[:, None] ^ rows] if d.bit_count() == 1 else []
        candidates = np.vstack(simple)
        table[rows, candidates[table[rows, candidates].sum(axis=1).argmax()]] += 1.5
        return _heaviest_matching(table)

    def _scores_joining(
        self, matches: tuple[tuple[int, tuple[int, ...]], ...]
    ) -> MatchScores | None:
        """Make scores for the unitary that agrees best with these (setting, matching) pairs.

        The state that passes both matchings most often gives the unitary. Returns ``None`` if that
        is I up to a phase, or has no scores.
        """
        a = np.vstack([self._bases[setting][0] for setting, _ in matches])
        b = np.vstack([self._bases[setting][1][list(match)] for setting, match in matches])
        gram = (a.conj() @ a.T) * (b.conj() @ b.T)
        top = eigh(gram, subset_by_index=[len(gram) - 1] * 2)[1][:, 0]
        unitary = polar((b.T * top) @ a)[0]
        is_usual = abs(unitary.trace()) > (1 - 1e-9) * self._d
        return None if is_usual else self._scores_for(unitary)


def _heaviest_matching(weights: Array) -> Array:
    """Give each row a column of its own, such that their weights add up to most."""
    # Importing it takes a quarter of a second, and most calls on counts never get here.
    from scipy.optimize import linear_sum_assignment

    return np.asarray(linear_sum_assignment(weights, maximize=True)[1])
