"""What every target offers, and the targets by name."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.counts.scores import MOST_EXPANDED, MOST_KETS
from sepmodel.certificates.counts.shots import ALIGNED, AXES, CheckedShots
from sepmodel.certificates.proofs import MatchScores, ParityScores, Scores, StabiliserScores
from sepmodel.errors import OptionError, StateError
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.stabilizers import Stabilizers, qiskit_generators, spelt
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, eigenvector
from sepmodel.results.formatting import TARGETS
from sepmodel.support.wording import listed, times

MOST_SETTINGS = 400
"""Of more settings, a stabiliser state tries those with the most shots."""
SPREADS = 3.0
"""About so many standard errors lie between an estimate and its bound."""
LARGEST_GAIN = 90
"""In powers of ten: by so much may undoing a readout multiply a shot's score."""
RIDGES = (0.0, *np.geomspace(1e-4, 1e6, 11).tolist())


class MissingSettings(StateError):
    """What was measured cannot bound the fidelity."""


class Scheme(NamedTuple):
    """How shots are scored. It follows from the settings alone."""

    name: str
    settings: list[int]
    choose: Callable[[Array], Scores | None]
    """From the counts that a share has seen."""
    remark: str = ""
    """Why the scores fall short of the fidelity, if they do."""
    warning: str = ""


@dataclass(frozen=True, eq=False)
class Target(ABC):
    parties: Parties

    def __post_init__(self) -> None:
        self._check_parties()

    @property
    @abstractmethod
    def words(self) -> str: ...

    @abstractmethod
    def stored(self) -> Mapping[str, Array]:
        """What a certificate with its scores must hold."""

    def scheme(self, shots: CheckedShots) -> Scheme | None:
        """Its scores, if it has any. Raises ``MissingSettings`` if they need other settings."""
        return None

    @abstractmethod
    def ket(self) -> Array:
        """With the parties side by side."""

    @property
    def test_name(self) -> str:
        return f"the fidelity with {self.words}"

    @property
    def seconds(self) -> float:
        """Roughly what its scores and their check take, beyond reading the shots."""
        return 0.0

    def stored_densely(self) -> Mapping[str, Array]:
        return {"ket": self.ket()}

    def aid(self, believed: Array) -> Array | None:
        """Whatever of the target a share may choose."""
        return None

    def _check_parties(self) -> None:
        """Most targets are for qubits."""
        if set(self.parties.subsystems) != {2}:
            raise OptionError(
                f"{self.words} is for qubits, and the counts are of "
                f"{times(self.parties.subsystems)}; give the target as a ket"
            )


class Ghz(Target):
    words = TARGETS["ghz"]

    def stored(self) -> Mapping[str, Array]:
        return {"ghz": np.array(1)}

    stored_densely = stored

    def ket(self) -> Array:
        ket = np.zeros(math.prod(self.parties.dims))
        ket[[0, -1]] = math.sqrt(0.5)
        return ket

    def aid(self, believed: Array) -> Array:
        return np.array(np.angle(believed[-1, 0]))

    def scheme(self, shots: CheckedShots) -> Scheme:
        qubits, first, angles = len(shots.dims), None, {}
        for setting, axis in _common_axes(shots):
            if abs(axis[2]) >= 1 - ALIGNED and np.abs(axis[:2]).max() <= ALIGNED / 2:
                first = setting
            elif abs(axis[2]) <= ALIGNED / 2:
                angles[setting] = math.atan2(axis[1], axis[0])
        if first is None or not angles:
            missing = ["Z on every qubit"] * (first is None)
            missing += ["X on every qubit, or a parity scan"] * (not angles)
            raise MissingSettings(f"a fidelity with GHZ also needs {', and '.join(missing)}")
        _check_gain(shots, np.ones(qubits, bool))
        scan = _ParityScan(shots, first, angles)
        unclear = scan.unclear_orders()
        aliases = [order for order in unclear if order != qubits]
        remark = (
            "these settings give only a lower limit to the fidelity, and to its estimate; "
            f"a parity scan at the {qubits + 1} angles kπ/{qubits + 1} would give it whole"
        )
        warning = (
            f"the {len(angles)} angles alias: they cannot tell the coherence of order {qubits} "
            f"from those of order {listed(list(map(str, aliases)))}, so all that these could add "
            "was taken off"
        )
        is_scan = len(angles) > 2
        return Scheme(
            self.test_name,
            [first, *angles],
            scan.scores,
            remark * bool(unclear),
            warning * bool(aliases and is_scan),
        )


class _ParityScan:
    def __init__(self, shots: CheckedShots, first: int, angles: Mapping[int, float]) -> None:
        self._shots, self._settings = shots, np.array([first, *angles])
        self._angles, qubits = np.array(list(angles.values())), len(shots.dims)
        self._orders = np.arange(qubits, -1, -2)
        self._waves = np.exp(1j * np.outer(self._orders, self._angles))
        is_zero = np.eye(2)[1 * shots.flips(first, np.tile(AXES[2], (qubits, 1)))]
        self._values = [np.add(*(shots.product(first, f).values for f in (is_zero, 1 - is_zero)))]
        for setting, angle in angles.items():
            axis = np.tile([math.cos(angle), math.sin(angle), 0], (qubits, 1))
            self._values.append(shots.parity(setting, axis).values)

    def unclear_orders(self) -> list[int]:
        """The highest if some phase hides it, and the others that no weights can then cancel."""
        rows = np.vstack([self._waves.real, self._waves.imag])
        wanted = np.eye(len(rows))[:, [0, len(self._orders)]]
        missed = np.abs(rows @ np.linalg.lstsq(rows, wanted, rcond=1e-6)[0] - wanted).max(axis=1)
        is_mixed_in = missed.reshape(2, -1).max(axis=0) > 1e-6
        return list(self._orders[is_mixed_in].tolist())

    def scores(self, seen: Array) -> ParityScores:
        """Of weights that cancel the other orders more and more, those that promise most."""
        moments = map(partial(self._moments, seen), self._settings, self._values)
        (population, *parities), variances = np.array([*moments]).T

        def promise(weights: Array) -> float:
            top, *lower = np.abs(self._waves @ weights)
            inside, outside = min(0.5, 1 - top), max(lower)
            mean = (inside + outside) * min(max(population, 0), 1) - outside + weights @ parities
            return float(
                mean - SPREADS * np.sqrt(np.r_[inside + outside, weights] ** 2 @ variances)
            )

        top, others = self._waves[0], np.vstack([self._waves[1:].real, self._waves[1:].imag])
        design, found = np.array([top.real, top.imag]), [np.zeros(len(top))]
        for ridge in RIDGES:
            metric = np.diag(variances[1:] / variances[1:].mean()) + ridge * others.T @ others
            spans = np.linalg.solve(metric, design.T)
            # These turn the parities into the two parts of the coherence, as far as they can.
            readers = spans @ np.linalg.pinv(design @ spans, rtol=1e-9)
            phase = math.atan2(*(parities @ readers)[::-1])
            found.append(readers @ [math.cos(phase), math.sin(phase)] / 2)
        return ParityScores(self._settings, self._angles, max(found, key=promise))

    def _moments(self, seen: Array, setting: int, values: Array) -> tuple[float, float]:
        """The mean, and its variance on all the setting's shots."""
        rows = self._shots.rows_of(setting)
        total = 1e-9 + seen[rows].sum()
        mean = seen[rows] @ values / total
        spread = (1 + seen[rows] @ (values - mean) ** 2) / (1 + total)
        return mean, spread / self._shots.counts[rows].sum()


@dataclass(frozen=True, eq=False)
class StabiliserState(Target):
    state: Stabilizers

    words = TARGETS["generators"]

    @property
    def seconds(self) -> float:
        qubits = len(self.state.letters)
        return 7e-6 * qubits**2 + 7e-9 * qubits**3

    def stored(self) -> Mapping[str, Array]:
        return {"generators": self.state.letters, "signs": self.state.signs}

    def ket(self) -> Array:
        ket = self.state.ket().reshape(self.parties.subsystems)
        return ket.transpose(sum(self.parties.groups, ())).ravel()

    def scheme(self, shots: CheckedShots) -> Scheme:
        """Few settings are best, as each adds its failures. So they are chosen greedily."""
        generators, (x, z) = self.state.letters, pauli_bits.bits_of(self.state.letters)
        totals, offers = np.bincount(shots.setting, shots.counts), {}
        tried = np.argsort(-totals, kind="stable")[:MOST_SETTINGS]
        for setting, letters in zip(tried.tolist(), pauli_letters(shots, tried), strict=True):
            is_idle = letters == pauli_bits.IDLE
            clashes = [pauli_bits.anticommute(generators, letters), x[:, is_idle], z[:, is_idle]]
            offers[setting] = pauli_bits.null_space(np.hstack(clashes).T)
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
                missing = [*map(spelt, generators[uncovered.any(axis=0)])]
                raise MissingSettings(
                    f"no settings measure the stabilisers {listed(missing, 4)}, or enough of their "
                    "products; add settings with those letters"
                )
            best = min(offers, key=lambda setting: len(left[setting]))
            chosen[best], uncovered = offers.pop(best), left[best] @ uncovered % 2
        for checks in chosen.values():
            if len(checks) <= MOST_EXPANDED:
                letters = pauli_bits.products(generators, self.state.signs, checks)[0]
                _check_gain(shots, (letters != pauli_bits.IDLE).any(axis=0))
        scores = StabiliserScores(
            generators, self.state.signs, np.array([*chosen]), (*chosen.values(),)
        )
        remark = (
            "every shot that fails a stabiliser of its setting counts against the target, "
            "so this is a lower limit to the fidelity, and so is its estimate"
        )
        return Scheme(self.test_name, [*chosen], lambda _: scores, remark)


class MaximallyEntangled(Target):
    words = TARGETS["maximally_entangled"]

    def _check_parties(self) -> None:
        if len(dims := self.parties.dims) != 2 or dims[0] != dims[1]:
            raise OptionError(
                f"{self.words} is of two equal parties, and these are {times(dims)}; "
                "choose them with cut (--cut) or keep (--keep)"
            )

    def stored(self) -> Mapping[str, Array]:
        return {"maximally_entangled": np.array(1)}

    def ket(self) -> Array:
        return np.eye(d := self.parties.dims[0]).ravel() / math.sqrt(d)

    def scheme(self, shots: CheckedShots) -> Scheme:
        d, matches, kets = self.parties.dims[0], {}, list[Array]()
        is_pair = len(shots.dims) == 2 and shots.readout is None
        for setting, (i, j) in enumerate(shots.settings.tolist() if is_pair else ()):
            if i < shots.idle[0] and j < shots.idle[1] and (len(kets) + 1) * d <= MOST_KETS / 2:
                overlaps = np.abs(shots.bases[0][i] @ shots.bases[1][j].T) ** 2
                if overlaps.max(axis=1).min() > 0.9:
                    matches[setting] = overlaps.argmax(axis=1)
                    kets.append(shots.bases[0][i])
        count, stack = len(kets), np.reshape(kets, (-1, d))
        second = np.linalg.eigvalsh(np.abs(stack.conj() @ stack.T) ** 2)[-2] if count > 1 else count
        if second > (1 - 2e-3) * count or not count:
            raise MissingSettings(
                f"a fidelity with {self.words} needs two unlike settings in which one party "
                f"measures a basis and the other its complex conjugate, and these have {count}; "
                "add such a pair, like the standard bases, or the Fourier basis and its conjugate"
            )
        share = float(min(1 - second / count, 1 - 2e-3))
        scores = MatchScores(np.array([*matches]), np.array([*matches.values()]), share)
        remark = f"{count} bases give only a lower limit to the fidelity"
        return Scheme(
            self.test_name, [*matches], lambda _: scores, remark * (share < d / (d + 1) - 1e-6)
        )


@dataclass(frozen=True, eq=False)
class Ket(Target):
    amplitudes: Array

    words = TARGETS["ket"]

    def stored(self) -> Mapping[str, Array]:
        return self.stored_densely()

    def ket(self) -> Array:
        return self.amplitudes

    def _check_parties(self) -> None:
        """It was read for them."""


_NAMED: dict[str, Callable[[Parties], Target]] = {
    "ghz": Ghz,
    "maximally entangled": MaximallyEntangled,
}


def target_of(target: Any, parties: Parties) -> Target:
    if generators := qiskit_generators(target):
        target = Stabilizers(generators)
    if isinstance(target, Stabilizers):
        numbered = target.numbered(parties.labels)
        parties.refuse_other_order("the target", target.is_kept_by)
        return StabiliserState(parties, numbered)
    if (
        isinstance(target, str)
        and (name := " ".join(target.lower().replace("-", " ").replace("_", " ").split())) in _NAMED
    ):
        return _NAMED[name](parties)
    if isinstance(target, str) and not Path(target).is_file():
        raise OptionError(
            f"there is no target {target!r}; give 'ghz', 'maximally entangled', Stabilizers, "
            "a ket, or a file with one"
        )
    state = State(target, parties.subsystems)
    parties.refuse_other_order_of("the target", state.matrix)
    matrix = parties.in_party_order(state.matrix)
    ket = eigenvector(matrix, -1)
    if np.vdot(ket, matrix @ ket).real < 1 - max(1e-9, 2 * state.uncertainty):
        raise OptionError("the target is a mixed state; give a pure one")
    return Ket(parties, ket)


def readout_gain(shots: CheckedShots, is_used: Array) -> float:
    """In powers of ten, the most that undoing these qubits' readout multiplies a score by."""
    if shots.readout is None:
        return 0.0
    return float(np.log10(np.linalg.norm(np.linalg.inv(shots.readout[is_used]), 1, (1, 2))).sum())


def _check_gain(shots: CheckedShots, is_used: Array) -> None:
    if (gain := readout_gain(shots, is_used)) > LARGEST_GAIN:
        raise MissingSettings(
            f"undoing the readout of {is_used.sum():,} qubits multiplies a shot's score by up to "
            f"1e{gain:.0f}, above the limit of 1e{LARGEST_GAIN}, and no number of shots makes up "
            "for that; choose fewer qubits with keep (--keep)"
        )


def pauli_letters(shots: CheckedShots, settings: Array) -> Array:
    """[setting, qubit]. A basis that is not Pauli's counts as not measured."""
    misses = np.abs(np.abs(shots.axes)[:, :, None] - AXES[:3]).max(axis=3)
    letters = np.where(misses.min(axis=2) <= ALIGNED, misses.argmin(axis=2), pauli_bits.IDLE)
    return np.asarray(letters[np.arange(len(letters)), shots.settings[settings]])


def _common_axes(shots: CheckedShots) -> list[tuple[int, Array]]:
    """The settings in which every qubit is measured along one axis, either way round."""
    axes, alike = shots.axes, np.arange(len(shots.settings))
    first = axes[0, shots.settings[:, 0]]
    for qubit, own in enumerate(axes):
        here, there = own[shots.settings[alike, qubit]], first[alike]
        misses = np.minimum(*(np.abs(here - sign * there).max(axis=1) for sign in (1, -1)))
        alike = alike[(misses <= ALIGNED / 2) & here.any(axis=1)]
    return [(setting, first[setting]) for setting in alike.tolist()]
