"""GHZ as a target: any string and its complement, at any phase."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.counts.scores import (
    equator_parity,
    parity_limits,
    parity_waves,
    string_scores,
)
from sepmodel.certificates.counts.shots import ALIGNED, AXES, CheckedShots
from sepmodel.certificates.pauli_bits import IDLE
from sepmodel.certificates.proofs import ParityScores
from sepmodel.linalg.hermitian import Array
from sepmodel.results.targets import TARGETS
from sepmodel.statistics.targets.scheme import (
    MODEL_SHOTS,
    Estimate,
    MissingSettings,
    Proposal,
    Scheme,
    busiest,
    refuse_large_gain,
)
from sepmodel.statistics.targets.stabilizer import Checks
from sepmodel.statistics.targets.target import Target
from sepmodel.support.wording import listed

MOST_ANGLES = 2500
SPREADS = 3.0
"""The number of standard errors that is expected between an estimate and its bound."""
RIDGES = (0.0, *np.geomspace(1e-4, 1e6, 11).tolist())
"""The weights on cancelling the other strings that ``_readers`` tries."""
FAINT = 0.05
"""A part of the coherence that the angles see so much less than the other may be left out."""


class Ghz(Target):
    """The family (|s⟩ + exp(iφ)·|s̄⟩)/√2, for any string s and its complement s̄, as a target."""

    words = TARGETS["ghz"]

    def stored(self) -> Mapping[str, Array]:
        """The mark by which a certificate names the GHZ family as its target."""
        return {"ghz": np.array(1)}

    def kets(self) -> list[Array]:
        """Two kets of the family: 0…0 and 1…1, with the phases 0 and π/2."""
        middle = np.zeros(math.prod(self.parties.dims) - 2)
        return [np.r_[1, middle, last] / math.sqrt(2) for last in (1, 1j)]

    def aid(self, believed: Array, shots: float) -> Array:
        """Pick the GHZ state nearest to ``believed``, as [phase, index of the first string]."""
        populations, coherences = believed.diagonal().real, believed[::-1].diagonal()
        fidelities = (populations + populations[::-1]) / 2 + np.abs(coherences)
        fidelities[0] += 1 / math.sqrt(1 + shots) / 2  # The usual strings win a near tie.
        index = int(fidelities[: len(believed) // 2].argmax())
        return np.array([np.angle(coherences[index]), index])

    def scheme(self, shots: CheckedShots) -> Scheme:
        """Make the scores: parities where the settings allow them, and otherwise stabilizers.

        Parities need Z on all qubits at once, and a setting with all qubits on the equator.
        """
        try:
            return Parities(shots, self.test_name)
        except MissingSettings:
            qubits = len(shots.dims)
            pairs = np.eye(qubits - 1, qubits) + np.eye(qubits - 1, qubits, 1)
            for first in (0, 1):
                generators = np.vstack([[first] + [0] * (qubits - 1), np.where(pairs, 2, IDLE)])
                with suppress(MissingSettings):
                    return Checks(shots, self.test_name, generators, None)
            raise


class _Waves(NamedTuple):
    """What the parities see of the target's two strings, and of all others."""

    own: Array
    others: Array | None
    readers: list[Array]
    """Matrices [setting, 2] that estimate the coherence's two parts from the parities.

    They depend on the angles and the numbers of shots alone. The last cancels the others best.
    """


class _Fit(NamedTuple):
    """What some shots say of the population and the parities."""

    bits: Array
    waves: _Waves
    population: float
    parities: Array
    """The mean parity of each setting, as it was seen."""
    believed: Array
    """The parities, drawn towards the one wave that fits them all."""
    variances: Array
    """The variances of the population and of each parity, as means of all their shots."""

    def weights(self, reader: Array) -> Array:
        """The parities' weights in the scores: the reader's, along the phase that it finds."""
        phase = math.atan2(*(self.believed @ reader)[::-1])
        return np.asarray(reader @ [math.cos(phase), math.sin(phase)] / 2)

    def from_population(self, weights: Array) -> tuple[float, float]:
        """Return the mean score of the setting Z, and its slope in the population."""
        inside, outside = parity_limits(self.waves.own, self.waves.others, weights)
        return (inside + outside) * self.population - outside, inside + outside

    def spread(self, weights: Array) -> float:
        """The standard error of the sum of the mean scores, with these weights."""
        return math.sqrt(np.r_[self.from_population(weights)[1], weights] ** 2 @ self.variances)

    def promise(self, weights: Array) -> float:
        """The bound that these weights are expected to give."""
        clipped = self._replace(population=min(max(self.population, 0), 1))
        mean = clipped.from_population(weights)[0] + weights @ self.believed
        return float(mean - SPREADS * self.spread(weights))


class Parities(Scheme):
    """Scores for the population of two strings in Z, and for parities on the equator.

    The fidelity at the best phase is P/2 + |c|, for the strings' population P and coherence c.

    A share picks the strings and the phase. It has no say in the weights beyond that, as weights
    that were fitted to a dozen shots an angle would be noise.
    """

    def __init__(self, shots: CheckedShots, name: str) -> None:
        super().__init__(shots, name)
        is_polar = (np.abs(shots.axes[..., :2]).max(axis=2) <= ALIGNED / 2) & shots.axes.any(axis=2)
        is_level = (np.abs(shots.axes[..., 2]) <= ALIGNED / 2) & shots.axes.any(axis=2)
        polar, level = (_settings_within(shots, allowed) for allowed in (is_polar, is_level))
        missing = [] if len(polar) else ["Z on every qubit"]
        missing += [] if len(level) else ["X on every qubit, or a parity scan"]
        if missing:
            raise MissingSettings(f"a fidelity with GHZ also needs {', and '.join(missing)}")
        refuse_large_gain(shots, np.ones(len(shots.dims), bool))
        self._first = int(busiest(shots, polar, 1)[0])
        self._level = np.sort(busiest(shots, level, MOST_ANGLES))
        self.settings = [self._first, *self._level.tolist()]
        self._angles, self._classes = _angles_by_class(shots, self._level)
        self._totals = np.bincount(shots.setting, shots.counts)
        self._values = [
            equator_parity(shots, setting, angles[self._classes]).values
            for setting, angles in zip(self._level, self._angles, strict=True)
        ]
        self._waves, self._in_strings = cache(self._waves_of), cache(self._population_scores)

    def proposals(self, seen: Array) -> list[Proposal]:
        """Propose scores for the strings and the phase that a share's shots favour."""
        # A setting whose only shots are in this share has none to bet on.
        left = np.bincount(self.shots.setting, self.shots.counts - seen)[self._level]
        if not len(places := np.flatnonzero(left)):
            return []
        fit = self._fit(seen, places)
        weights = max([0 * fit.believed, *map(fit.weights, fit.waves.readers)], key=fit.promise)
        has_classes = self._angles.shape[1] > 1
        scores = ParityScores(
            np.r_[self._first, self._level[places]],
            self._angles[places] if has_classes else self._angles[places, 0],
            weights,
            fit.bits if fit.bits.any() else None,
            self._classes if has_classes else None,
        )
        return [Proposal(scores, np.r_[np.nan, weights * fit.believed])]

    def estimate(self) -> Estimate:
        """Estimate the fidelity from all shots, by the population and the size of the coherence.

        The size of a noisy coherence is too large on average, and that bias is taken off.
        """
        fit = self._whole
        reader = max(fit.waves.readers, key=lambda own: fit.promise(fit.weights(own)))
        cleanest = fit.waves.readers[-1]
        is_whole = not self._unclear and (
            fit.spread(fit.weights(cleanest)) <= 2 * fit.spread(fit.weights(reader))
        )
        reader = cleanest if is_whole else reader
        coherence, noise = fit.parities @ reader, (reader.T * fit.variances[1:]) @ reader
        square = float(coherence @ coherence)
        along = coherence @ noise @ coherence / (square or 1)
        # Noise across the coherence lengthens it. One within two standard errors is taken as none.
        size = math.sqrt(max(square - noise.trace() + along, 0)) if square > 4 * along else 0
        value = max(fit.population / 2, fit.from_population(fit.weights(reader))[0] + size / 2)
        return Estimate(value, "" if is_whole else self._remedy)

    @property
    def warning(self) -> str:
        """The warning that the scan's angles alias other orders of coherence, or else ""."""
        qubits, is_scan = len(self.shots.dims), len(self._level) > 2
        aliases = [str(qubits - 2 * kind) for kind in self._unclear if kind]
        if not (aliases and is_scan and self._angles.shape[1] == 1) or self._whole.bits.any():
            return ""
        return (
            f"the {len(self._level)} angles alias: they cannot tell the coherence of order "
            f"{qubits} from those of order {listed(aliases)}, so all that these could add "
            "was taken off"
        )

    @property
    def _remedy(self) -> str:
        """The remark that these settings give only a lower limit, and which scan would not."""
        count = len(self.shots.dims) + 1
        signs = ", of the opposite sign where the string has a 1," if self._whole.bits.any() else ""
        own = self._whole.waves.own
        sizes = np.linalg.eigvalsh((design := np.array([own.real, own.imag])) @ design.T)
        blind = ", and do not measure the phase" if sizes[0] < 1e-3 * sizes[1] else ""
        return (
            f"these settings give only a lower limit to the fidelity{blind}; "
            f"a parity scan at the {count} angles kπ/{count}{signs} would give it whole"
        )

    @cached_property
    def _whole(self) -> _Fit:
        """The fit to all shots and all angles."""
        return self._fit(self.shots.counts, np.arange(len(self._level)))

    @cached_property
    def _unclear(self) -> list[int]:
        """The kinds of strings whose coherence no weights tell apart from the target's.

        Kind 0 is the target's own. It is listed if some phase hides it, or the kinds are too many.
        """
        own, others, _ = self._whole.waves
        if others is None:
            return [0]
        rows = np.vstack([own.real, others.real, own.imag, others.imag])
        wanted = np.zeros((len(rows), 2))
        wanted[0, 0] = wanted[len(rows) // 2, 1] = 1
        missed = np.abs(rows @ np.linalg.lstsq(rows, wanted, rcond=1e-6)[0] - wanted).max(axis=1)
        return list(np.flatnonzero(missed.reshape(2, -1).max(axis=0) > 1e-6).tolist())

    def _fit(self, seen: Array, places: Array) -> _Fit:
        """Fit all the shots that were ``seen``, for scores on the parities at these ``places``."""
        bits = self._likeliest_bits(seen)
        values = [self._in_strings(tuple(bits.tolist())), *self._values]
        weights = (seen[self.shots.rows_of(setting)] for setting in self.settings)
        shots, sums, squares = np.array(
            [(w.sum(), w @ v, w @ v**2) for w, v in zip(weights, values, strict=True)]
        ).T
        means = sums / shots.clip(1)
        own = np.exp(1j * self._angles[:, self._classes] @ (1 - 2 * bits))
        design = np.array([own.real, own.imag])
        # The half shot keeps a part of the coherence that the angles hardly see near 0.
        information = (design * shots[1:]) @ design.T + np.eye(2) / 2
        model = np.linalg.solve(information, design @ sums[1:]) @ design
        believed = (sums[1:] + MODEL_SHOTS * model) / (shots[1:] + MODEL_SHOTS)
        square = (1 + squares[1:].sum()) / (1 + shots[1:].sum())
        spreads = np.r_[squares[0] / max(shots[0], 1) - means[0] ** 2, square - believed**2]
        variances = np.maximum(spreads, 1 / (1 + shots)) / self._totals[self.settings]
        return _Fit(
            bits,
            self._waves(tuple(bits.tolist()), tuple(places.tolist())),
            float(means[0]),
            means[1:][places],
            believed[places],
            variances[np.r_[0, 1 + places]],
        )

    def _likeliest_bits(self, seen: Array) -> Array:
        """The string, starting with 0, that with its complement is commonest in Z."""
        weights, strings = seen[self.shots.rows_of(self._first)], self._strings
        best = np.zeros(strings.shape[1], np.int64)
        # Another string must be seen at least twice more often than the usual one.
        most = 1 + weights @ self._is_usual
        if 2 * most > weights.sum():
            return best
        weights, strings = weights[weights > 0], strings[weights > 0]
        commonest = strings[weights.argmax()]
        # On many qubits no string may repeat, but each bit's majority still shows.
        is_mirrored = 2 * (strings ^ commonest).sum(axis=1) > len(best)
        majority = 2 * (weights @ (strings ^ is_mirrored[:, None])) > weights.sum()
        for string in (majority ^ majority[0], commonest):
            if (count := weights @ (strings == string).all(axis=1)) > most:
                best, most = string.astype(np.int64), count
        return best

    @cached_property
    def _strings(self) -> Array:
        """The string of each row of the setting Z, or its complement, whichever starts with 0."""
        flips = self.shots.flips(self._first, np.tile(AXES[2], (len(self.shots.dims), 1)))
        strings = self.shots.outcomes[self.shots.rows_of(self._first)].astype(bool) ^ flips
        return np.asarray(strings ^ strings[:, :1])

    @cached_property
    def _is_usual(self) -> Array:
        """Whether each row of the setting Z is 0…0 or 1…1."""
        return np.asarray(~self._strings.any(axis=1))

    def _population_scores(self, bits: tuple[int, ...]) -> Array:
        """Score each row of the setting Z, so that the mean is the two strings' population."""
        first, second = string_scores(self.shots, self._first, np.array(bits))
        return np.asarray(first.values + second.values)

    def _waves_of(self, bits: tuple[int, ...], places: tuple[int, ...]) -> _Waves:
        """The waves and readers for the string ``bits``, in the parity settings at these places."""
        own, others = parity_waves(self._angles[list(places)], self._classes, np.array(bits))
        totals = self._totals[self._level[list(places)]]
        return _Waves(own, others, [*_readers(own, others, totals)])


def _readers(own: Array, others: Array | None, totals: Array) -> Iterator[Array]:
    """Yield least-squares estimators of the coherence from the parities, each as [setting, 2].

    They put more and more weight on cancelling the other strings.
    """
    design, noise = np.array([own.real, own.imag]), np.diag(totals.mean() / totals)
    leaks = 0 if others is None else (others.conj().T @ others).real
    for ridge in RIDGES[: 1 if others is None else None]:
        spans = np.linalg.solve(noise + ridge * leaks, design.T)
        for least in (FAINT, 1e-9):
            yield spans @ np.linalg.pinv(design @ spans, rtol=least)


def _settings_within(shots: CheckedShots, is_allowed: Array) -> Array:
    """The settings in which every qubit has a basis that ``is_allowed[qubit, basis]``."""
    found = np.arange(len(shots.settings))
    for qubit, own in enumerate(is_allowed):
        found = found[own[shots.settings[found, qubit]]]
    return found


def _angles_by_class(shots: CheckedShots, settings: Array) -> tuple[Array, Array]:
    """Return the angles on the equator as [setting, class], and each qubit's class.

    A class holds the qubits that share an axis in all these settings.
    """
    turn = 0.123  # No usual angle is at the seam.
    of_bases = (np.arctan2(shots.axes[..., 1], shots.axes[..., 0]) + turn) % np.pi - turn
    angles = of_bases[np.arange(len(of_bases)), shots.settings[settings]]
    cells = np.round(angles.T * (4 / ALIGNED))
    _, firsts, classes = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    return angles[:, firsts], classes.ravel()
