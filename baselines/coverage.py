"""How often does a confidence bound pass the truth?  python -m baselines.coverage [--runs 1000]

The chances of all outcomes are worked out here from the matrices, and so is every true value.
"""

import argparse
import re
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import sepmodel as sm
from baselines import devices
from baselines.devices import confusion
from baselines.tables import print_head, print_row

CONFIDENCES, SHOTS, N, LONG = (0.95, 0.99), (10, 1000, 10**5), 6, 14
TOMOGRAPHY = [a + b for a, b in product("XYZ", repeat=2)]


def pure(ket: np.ndarray) -> np.ndarray:
    return np.outer(ket, np.conj(ket)) / np.vdot(ket, ket).real


def noisy(ket: np.ndarray, visibility: float) -> np.ndarray:
    return visibility * pure(ket) + (1 - visibility) * np.eye(len(ket)) / len(ket)


def cat(bits: int = 0, phase: float = 0.0, qubits: int = N) -> np.ndarray:
    """These bits, and their complement."""
    return np.eye(2**qubits)[bits] + np.exp(1j * phase) * np.eye(2**qubits)[-1 - bits]


def basis(axis: str | float, tilt: float = 0.0) -> np.ndarray:
    """Bras as rows, for a letter or an angle on the equator, and tilted about Y."""
    turn = np.exp(-1j * {"X": 0, "Y": np.pi / 2, "Z": 0}.get(axis, axis))
    bras = np.eye(2) if axis == "Z" else np.array([[1, turn], [1, -turn]]) / 2**0.5
    return bras @ [[np.cos(tilt / 2), np.sin(tilt / 2)], [-np.sin(tilt / 2), np.cos(tilt / 2)]]


def chances(state: np.ndarray, axes: list | str, tilts: list[float] | None = None) -> np.ndarray:
    bras = reduce(np.kron, map(basis, axes, tilts or [0] * len(axes)))
    return np.einsum("ai,ij,aj->a", bras, state, bras.conj()).real.clip(0)


class Device(NamedTuple):
    """Pauli strings, or Z and then angles, with the chances of their outcomes."""

    settings: list
    tables: np.ndarray
    weights: float | np.ndarray = 1
    readout: list | None = None
    systematic: float = 0.0

    @classmethod
    def of(cls, state: np.ndarray, settings: list, **options: object) -> "Device":
        qubits = len(state).bit_length() - 1
        axes = [own if isinstance(own, str) else [own] * qubits for own in settings]
        return cls(settings, np.array([chances(state, own) for own in axes]), **options)

    def misread(self, up: float, down: float) -> "Device":
        readout = [confusion(up * (1 + k / 4), down) for k in range(len(self.settings[0]))]
        return self._replace(tables=self.tables @ reduce(np.kron, readout).T, readout=readout)

    def off(self, tables: np.ndarray) -> "Device":
        """It really has these chances, and states by how much they differ."""
        tables = tables / np.sum(tables, axis=1, keepdims=True)
        return self._replace(
            tables=tables, systematic=np.abs(tables - self.tables).sum(1).max() / 2
        )

    def counts(self, shots: int, rng: np.random.Generator) -> sm.Counts:
        totals = np.ceil(shots * np.ones(len(self.tables)) * self.weights).astype(int)
        drawn = rng.multinomial(totals, self.tables / self.tables.sum(axis=1, keepdims=True))
        tallies = dict(zip(self.settings, drawn, strict=True))
        if isinstance(self.settings[-1], str):
            return sm.Counts.from_paulis(tallies, readout=self.readout)
        return sm.Counts.from_parity_scan(
            tallies.pop(self.settings[0]), tallies, readout=self.readout
        )


class Projectors(NamedTuple):
    """The usual 16, each at a rate that is off by its own factor."""

    state: np.ndarray
    drift: np.ndarray

    LABELS = tuple(a + b for a, b in product("HVDR", repeat=2))

    @property
    def rates(self) -> np.ndarray:
        kets = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "R": [1, 1j]}
        rates = [np.vdot(pure(np.kron(kets[a], kets[b])), self.state).real for a, b in self.LABELS]
        both = np.array([rates, rates * self.drift]).clip(0)
        return both / both.sum(axis=1, keepdims=True)

    @property
    def systematic(self) -> float:
        return np.ptp(self.rates, axis=0).sum() / 2

    def counts(self, shots: int, rng: np.random.Generator) -> sm.Counts:
        return sm.Counts.from_projectors(self.LABELS, rng.multinomial(4 * shots, self.rates[1]))


class Sampled(NamedTuple):
    """A device that is too large for a table of its chances."""

    counts: Callable[[int, np.random.Generator], sm.Counts]
    systematic: float = 0.0


def line_with_one_flip(shots: int, rng: np.random.Generator) -> sm.Counts:
    """A cluster state whose qubit 2 has a phase error in 40% of the shots, and a poor readout."""
    tallies = {}
    for first in (0, 1):
        setting, bits = devices.chain_bits(rng, shots, LONG, first)
        bits[:, 2] ^= (rng.random(shots) < 0.4) & (setting[2] == "X")
        tallies[setting] = devices.tally(devices.misread(rng, bits, 0.01, 0.04))
    return sm.Counts.from_paulis(tallies, readout=confusion(0.01, 0.04))


def dephased_ghz(shots: int, rng: np.random.Generator) -> sm.Counts:
    """An even mixture of 0…0 and 1…1, on too many qubits for a matrix."""
    zeros, odd = rng.binomial(shots, 0.5, 2)
    along_z = {"0" * LONG: zeros, "1" * LONG: shots - zeros}
    along_x = {"0" * LONG: shots - odd, "1".ljust(LONG, "0"): odd}
    return sm.Counts.from_paulis({"Z" * LONG: along_z, "X" * LONG: along_x})


def mirrored_modes(shots: int, rng: np.random.Generator) -> sm.Counts:
    """Σ|l, −l⟩ at d = 7, half of it dephased. Two bases see its fidelity of 4/7 whole."""
    fourier, mirror = np.fft.fft(np.eye(7), norm="ortho"), np.eye(7)[::-1]
    tables = [mirror / 7, np.eye(7) / 14 + 1 / 98]
    drawn = [rng.multinomial(shots, table.ravel()).reshape(7, 7) for table in tables]
    return sm.Counts.from_bases([(np.eye(7), np.eye(7)), (fourier, mirror @ fourier.conj())], drawn)


class Case(NamedTuple):
    name: str
    device: Device | Projectors | Sampled
    ask: Callable[..., sm.ConfidenceBound]
    truth: float

    def bounds(self, shots: int, seed: int, confidences: tuple = CONFIDENCES) -> list[float]:
        counts = self.device.counts(shots, np.random.default_rng([shots, seed]))
        ask = partial(self.ask, counts, systematic=self.device.systematic)
        return [ask(confidence=confidence).lower for confidence in confidences]


def _cases() -> list[Case]:
    ghz = partial(sm.fidelity, target="ghz")
    chain = partial(sm.fidelity, target=sm.Stabilizers.graph([(i, i + 1) for i in range(N - 1)]))
    negativity = partial(sm.measure, name="negativity")
    two, scan = ["Z" * N, "X" * N], ["Z" * N, *np.pi / (N + 1) * np.arange(N + 1)]
    edge, turned = pure(cat()) / 2 + pure(cat(0, np.pi)) / 2, noisy(cat(0, 1.0), 0.7)
    on_edge, f_turned = Device.of(edge, two), 0.7 + 0.3 / 2**N
    bits = np.array(list(product((0, 1), repeat=N)))
    cluster = (-1.0) ** (bits[:, 1:] * bits[:, :-1]).sum(axis=1)
    # One qubit's phase error fails one setting only, so two settings give the fidelity whole.
    flipped = 0.6 * pure(cluster) + 0.4 * pure(cluster * (-1) ** bits[:, 2])
    bell, product_state = cat(qubits=2), pure(np.kron([1, 0], [1, 1]))
    on_product = Device.of(product_state, TOMOGRAPHY)
    on_threshold = Device.of(noisy(bell, 1 / 3), TOMOGRAPHY)
    tilts = {"X": 0.05, "Y": 0.0, "Z": -0.05}
    tilted = [chances(noisy(bell, 1 / 3), s, [tilts[s[0]], -tilts[s[0]]]) for s in TOMOGRAPHY]
    drift = 1 + 0.02 * np.random.default_rng(0).standard_normal(16)
    stabilizers = ["Z" * N, "XXYYXX", "YXYXYY", "XYXXYX", "YYYYXX", "XXXXXX"]
    one_by_one = ["X" * N, *("X" * k + "ZZ" + "X" * (N - 2 - k) for k in range(N - 1))]
    singlets = reduce(np.kron, [cat(1, np.pi, 2)] * 3).reshape((2,) * N).transpose(0, 2, 4, 1, 3, 5)
    singlets = pure(singlets.ravel())
    long_chain = sm.Stabilizers.graph([(i, i + 1) for i in range(LONG - 1)])
    matched = partial(sm.fidelity, target="maximally entangled")
    return [
        Case("GHZ: every qubit in +", Device.of(pure(np.ones(2**N)), two), ghz, 2 / 2**N),
        Case("GHZ: an even mixture of 0…0 and 1…1", on_edge, ghz, 0.5),
        Case("GHZ: a full scan, with a phase", Device.of(turned, scan), ghz, f_turned),
        Case(
            "GHZ: a scan in which order 2 aliases",
            Device.of(edge / 2 + pure(cat(3)) / 2, ["Z" * N, *np.pi / 4 * np.arange(4)]),
            ghz,
            0.25,
        ),
        Case(
            "GHZ: shots unequal by up to 128 times",
            Device.of(turned, scan, weights=2.0 ** -np.arange(N + 2)),
            ghz,
            f_turned,
        ),
        Case("GHZ: asymmetric readout", Device.of(turned, scan).misread(0.01, 0.08), ghz, f_turned),
        Case(
            "GHZ: drift towards the target",
            on_edge.off(0.96 * on_edge.tables + 0.04 * Device.of(pure(cat()), two).tables),
            ghz,
            0.5,
        ),
        Case("GHZ: a scan whose phase is noise", Device.of(edge, scan), ghz, 0.5),
        Case(
            "GHZ: two pairs of strings that tie",
            Device.of(pure(cat(0b010101)) / 2 + pure(cat(0b000111)) / 2, two),
            ghz,
            0.5,
        ),
        Case("GHZ: random stabilizers", Device.of(edge, stabilizers), ghz, 0.5),
        Case("GHZ: generators, with signs to find", Device.of(edge, one_by_one), ghz, 0.5),
        Case(
            "GHZ: a robustness from its fidelity",
            Sampled(dephased_ghz),
            partial(sm.measure, name="generalized_robustness", against="biseparable"),
            0.0,
        ),
        Case("matchings: l with −l", Sampled(mirrored_modes), matched, 4 / 7),
        Case(
            "matchings: three singlets across a cut",
            Device.of((singlets + np.diag(singlets.diagonal())) / 2, two),
            partial(matched, cut=(0, 1, 2)),
            9 / 16,
        ),
        Case(
            "a cluster state: one stabilizer at a time",
            Sampled(line_with_one_flip),
            partial(sm.fidelity, target=long_chain),
            0.6,
        ),
        Case(
            "a cluster state: one edge",
            Device.of(flipped, ["XZ" * 3, "ZX" * 3]),
            partial(chain, keep=(2, 3)),
            0.6,
        ),
        Case("a cluster state", Device.of(flipped, ["XZ" * 3, "ZX" * 3]), chain, 0.6),
        Case(
            "a cluster state: asymmetric readout",
            Device.of(flipped, ["XZ" * 3, "ZX" * 3]).misread(0.01, 0.08),
            chain,
            0.6,
        ),
        Case("negativity: a pure product", on_product, negativity, 0.0),
        Case(
            "negativity: Bell at 0.8, asymmetric readout",
            Device.of(noisy(bell, 0.8), TOMOGRAPHY).misread(0.01, 0.08),
            negativity,
            0.35,
        ),
        Case("robustness: Bell at the threshold", on_threshold, sm.robustness, 0.0),
        Case("negativity: the same, misaligned", on_threshold.off(np.array(tilted)), negativity, 0),
        Case(
            "negativity: the same, unequal detectors",
            on_threshold.off(on_threshold.tables * [1, 0.9, 0.9, 0.81]),
            negativity,
            0.0,
        ),
        Case(
            "negativity: 16 projectors that drift", Projectors(product_state, drift), negativity, 0
        ),
    ]


CASES = _cases()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cases whose names match this pattern")
    arguments = parser.parse_args()
    print_head(f"case | truth | {' | '.join(f'{n:,} shots' for n in SHOTS)} | last median bound")
    for case in (case for case in CASES if re.search(arguments.only, case.name)):
        cells = []
        for shots in SHOTS:
            runs = (delayed(case.bounds)(shots, seed) for seed in range(arguments.runs))
            bounds = np.array(Parallel(-1)(runs))
            cells.append(", ".join(map(str, (bounds > case.truth).sum(axis=0))))
        print_row(case.name, f"{case.truth:.3f}", *cells, f"{np.median(bounds[:, -1]):.3f}")


if __name__ == "__main__":
    main()
