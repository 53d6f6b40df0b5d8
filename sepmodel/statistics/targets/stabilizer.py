"""Stabilizer states as targets, and the parts of a graph state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.counts.scores import MOST_EXPANDED, ceiling_on_set
from sepmodel.certificates.counts.shots import AXES, CheckedShots
from sepmodel.certificates.proofs import StabilizerScores
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.stabilizers import Stabilizers, measured_products, pauli_label
from sepmodel.linalg.hermitian import Array
from sepmodel.results.targets import TARGETS, subgraph_words
from sepmodel.statistics.targets.scheme import (
    LARGEST_GAIN,
    MissingSettings,
    Proposal,
    Scheme,
    busiest,
    pauli_letters,
    readout_gain,
    refuse_large_gain,
)
from sepmodel.statistics.targets.target import Target
from sepmodel.support.wording import listed

MOST_SETTINGS = 400
"""The most settings that are tried. Of more, those with the most shots are taken."""


@dataclass(frozen=True, eq=False)
class StabilizerState(Target):
    """A target that is given by the generators of its stabilizer group."""

    state: Stabilizers

    words = TARGETS["generators"]

    @property
    def seconds(self) -> float:
        """Roughly the seconds that the scores and their check take."""
        return _seconds(len(self.state.letters))

    def stored(self) -> Mapping[str, Array]:
        """The generators and their signs, as a certificate with scores holds them."""
        return {"generators": self.state.letters, "signs": self.state.signs}

    def stored_densely(self) -> Mapping[str, Array]:
        """The ket, as a certificate with matrices holds it."""
        return {"ket": self.kets()[0]}

    def kets(self) -> list[Array]:
        ket = self.state.ket().reshape(self.parties.subsystems)
        return [ket.transpose(sum(self.parties.groups, ())).ravel()]

    def scheme(self, shots: CheckedShots) -> Scheme:
        """Make the scores for the stabilizers that these shots' settings measure."""
        return Checks(shots, self.test_name, self.state.letters, self.state.signs)


@dataclass(frozen=True, eq=False)
class Subgraph(Target):
    """The graph state on some vertices, which is left once their neighbours are measured in Z.

    Those outcomes only flip the signs of its stabilizers. So its fidelity is the chance that the
    whole graph's stabilizers of these vertices all hold.
    """

    generators: Array

    has_kets = False

    @property
    def words(self) -> str:
        """The subgraph's name, as messages and results give it."""
        return subgraph_words(self.generators, self.parties.labels)

    @property
    def seconds(self) -> float:
        """Roughly the seconds that the scores and their check take."""
        return _seconds(len(self.generators))

    def stored(self) -> Mapping[str, Array]:
        """The generators, their signs and the mark of a subgraph, as a certificate holds them."""
        signs = np.zeros(len(self.generators), np.int64)
        return {"generators": self.generators, "signs": signs, "subgraph": np.array(1)}

    def kets(self) -> list[Array]:
        return []

    def scheme(self, shots: CheckedShots) -> Scheme:
        """Make the scores for the stabilizers that these shots' settings measure."""
        return Checks(shots, self.test_name, self.generators, self.stored()["signs"])


def subgraph_of(
    counts: Counts, neighbours: Mapping[int, set[int]], kept: Parties
) -> tuple[Counts, Subgraph]:
    """Return the counts that the ``kept`` part of a graph needs, and that part as a target.

    Each neighbour joins the party of a vertex that it touches, as its Z is a local measurement.
    """
    groups = [[kept.labels[place] for place in group] for group in kept.groups]
    taken = set(kept.labels)
    for group in groups:
        beside = set().union(*(neighbours.get(vertex, ()) for vertex in group)) - taken
        group += sorted(beside)
        taken |= beside
    if absent := sorted(taken - set(counts.grouping.labels)):
        raise OptionError(
            f"the graph joins the qubits that are kept to {listed(list(map(str, absent)))}, which "
            "the counts lack; give the counts of the neighbours too"
        )
    part = counts.about(None, None, groups, taken)
    labels = part.grouping.labels
    generators = [
        [
            0 if qubit == vertex else 2 if qubit in neighbours.get(vertex, ()) else 3
            for qubit in labels
        ]
        for vertex in sorted(kept.labels)
    ]
    return part, Subgraph(part.grouping, np.array(generators))


class Checks(Scheme):
    """Scores for the stabilizers that each setting measures.

    If setting s passes all its checks with the chance Pₛ, the m settings give F ≥ Σ Pₛ − (m − 1)
    (Tóth and Gühne, 2005).

    Without ``signs``, each share takes those that its shots show.
    """

    shortfall = (
        "every shot that fails a stabilizer of its setting counts against the target, "
        "so this is only a lower limit to the fidelity"
    )

    def __init__(
        self, shots: CheckedShots, name: str, generators: Array, signs: Array | None
    ) -> None:
        super().__init__(shots, name)
        chosen, self._has_signs = _covering_checks(shots, generators), signs is not None
        self.settings = [*chosen]
        signs = np.zeros(len(generators), np.int64) if signs is None else signs
        for checks in chosen.values():
            if len(checks) <= MOST_EXPANDED:
                letters = pauli_bits.products(generators, signs, checks)[0]
                refuse_large_gain(shots, (letters != pauli_bits.IDLE).any(axis=0))
        together = StabilizerScores(generators, signs, np.array([*chosen]), (*chosen.values(),))
        self._rules = [together]
        # Where a setting has too many checks to undo the readout for all at once, each is short.
        if shots.readout is not None and max(map(len, chosen.values())) > MOST_EXPANDED:
            singly = _independent(together)
            letters = pauli_bits.products(generators, signs, np.vstack(singly.checks))[0]
            if all(readout_gain(shots, own != pauli_bits.IDLE) <= LARGEST_GAIN for own in letters):
                self._rules.append(replace(singly, one_at_a_time=True))

    def proposals(self, seen: Array) -> list[Proposal]:
        """Propose each way to score the checks, with the given signs or else the share's own."""
        if self._has_signs:
            return [*map(Proposal, self._rules)]
        signs = self._likeliest_signs(seen)
        return [Proposal(replace(rule, signs=signs)) for rule in self._rules]

    def ceiling(self, over: CheckedSet) -> float:
        """An upper bound on the chance that all the stabilizers hold, on the set."""
        return ceiling_on_set(self.shots, self._rules[0], over)

    def _likeliest_signs(self, seen: Array) -> Array:
        """Find the generators' signs with which most shots pass each independent check."""
        basis, failing = _independent(self._rules[0]), []
        for setting, checks in zip(self.settings, basis.checks, strict=True):
            weights = seen[self.shots.rows_of(setting)]
            for row, sign in zip(
                *pauli_bits.products(basis.generators, basis.signs, checks), strict=True
            ):
                failing.append(sign ^ (weights @ self.shots.parity(setting, AXES[row]).values < 0))
        solution = pauli_bits.null_space(np.c_[np.vstack(basis.checks), failing])
        return np.asarray(solution[0, :-1])


def stabilizer_value(shots: CheckedShots, letters: Array) -> float | None:
    """The mean of a Pauli string with the readout undone, or ``None`` if no setting measures it."""
    is_used = letters != pauli_bits.IDLE
    measured = pauli_letters(shots, np.arange(len(shots.settings)))[:, is_used]
    settings = np.flatnonzero((measured == letters[is_used]).all(axis=1)).tolist()
    weights = [shots.counts[shots.rows_of(setting)] for setting in settings]
    values = [shots.parity(setting, AXES[letters]).values for setting in settings]
    return float(np.average(np.hstack(values), weights=np.hstack(weights))) if values else None


def _covering_checks(shots: CheckedShots, generators: Array) -> dict[int, Array]:
    """Choose a few settings that together measure the whole stabilizer group.

    Returns the products of generators that each measures, by setting. Few settings are best, as
    each adds its failures, so they are chosen greedily. Raises ``MissingSettings`` if all are too
    few.
    """
    tried = busiest(shots, np.arange(len(shots.settings)), MOST_SETTINGS)
    pairs = zip(tried.tolist(), pauli_letters(shots, tried), strict=True)
    offers = {setting: measured_products(generators, letters) for setting, letters in pairs}
    chosen: dict[int, Array] = {}
    # The products that are covered so far are those on which these rows all vanish.
    uncovered = np.eye(len(generators), dtype=np.int64)
    while len(uncovered):
        left = {
            s: pauli_bits.null_space(checks @ uncovered.T)
            for s, checks in offers.items()
            if len(checks)
        }
        offers = {s: offers[s] for s in left if len(left[s]) < len(uncovered)}
        if not offers:
            missing = [*map(pauli_label, generators[uncovered.any(axis=0)])]
            raise MissingSettings(
                f"no settings measure the stabilizers {listed(missing, 4)}, or enough of their "
                "products; add settings with those letters"
            )
        best = min(offers, key=lambda setting: len(left[setting]))
        chosen[best], uncovered = offers.pop(best), left[best] @ uncovered % 2
    return chosen


def _independent(scores: StabilizerScores) -> StabilizerScores:
    """The same scores, without each check that is a product of earlier ones."""
    is_kept = pauli_bits.independent(np.vstack(scores.checks))
    parts = np.split(is_kept, np.cumsum([*map(len, scores.checks)])[:-1])
    return replace(scores, checks=tuple(map(np.ndarray.__getitem__, scores.checks, parts)))


def _seconds(generators: int) -> float:
    """Roughly the seconds that the scores of so many generators and their check take."""
    return 7e-6 * generators**2 + 7e-9 * generators**3
