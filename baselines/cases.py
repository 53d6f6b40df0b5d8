"""The benchmark's problems and targets."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel import states


def with_schmidt_coefficients(*coefficients: float) -> sm.State:
    ket = np.diag(coefficients).ravel() / np.linalg.norm(coefficients)
    return sm.State(ket, (len(coefficients),) * 2, uncertainty=0)


NAMED = {
    "Tiles": states.tiles(),
    "3x3 0.5": states.horodecki_3x3(0.5),
    "2x4 0.5": states.horodecki_2x4(0.5),
    "GHZ3": states.ghz(),
    "W3": states.w(),
    "Shifts": states.shifts(),
    "W4": states.w(4),
    "Dicke(4,2)": states.dicke(4, 2),
    "linear cluster 4": states.cluster(4),
    "Smolin": states.smolin(),
    "W5": states.w(5),
    "GHZ4": states.ghz(4),
    "GHZ5": states.ghz(5),
    "Dicke(5,2)": states.dicke(5, 2),
    "maximally entangled 3x3": states.isotropic(3, 1),
    "Schmidt coefficients 0.8:0.5:0.33": with_schmidt_coefficients(0.8, 0.5, 0.33),
    "Schmidt coefficients 0.7:0.5:0.4:0.3": with_schmidt_coefficients(0.7, 0.5, 0.4, 0.3),
}
"""As the tables of reference values in tests/data call them."""

GHZ_DEPTH_THRESHOLDS = {4: (1 / 9, 3 / 11, 7 / 15), 5: (1 / 17, 5 / 21, 5 / 13, 15 / 31)}
"""By the number of qubits: the visibility above which the depth exceeds 1, 2, …"""


@dataclass(frozen=True)
class Case:
    name: str
    state: Callable[[], sm.State]
    cone: sm.Cone
    speedup: float | None = None
    """The target, as a ratio to the best peer."""
    seconds: float | None = None
    """Or as a time, with under 2 GB of memory."""
    stop: str = "optimal"
    exact: float | None = None
    measure: str | None = None
    is_reduced_for_peers: bool = False
    """Where they could not start otherwise, they get our program with its symmetry blocks."""

    def problem(self, state: sm.State, **options: object) -> sm.Problem:
        return sm.Problem(state.matrix, self.cone, state.dims, measure=self.measure, **options)

    def __str__(self) -> str:
        title = f"{self.name}, {self.cone}"
        return f"{title}, {self.measure.replace('_', ' ')}" if self.measure else title


def rotated(state: sm.State, seed: int = 0) -> sm.State:
    """The same entanglement in a random local basis: dense, complex, and without a pattern."""
    generator = np.random.default_rng(seed)
    unitary = reduce(np.kron, [unitary_group.rvs(d, random_state=generator) for d in state.dims])
    return sm.State(unitary @ state.matrix @ unitary.conj().T, state.dims, uncertainty=0)


def shuffled_product(groups: list[sm.State], singles: int = 0, seed: int = 0) -> sm.State:
    """Of these states and so many single qubits, with all parties in a random order."""
    matrix = reduce(
        np.kron, [*(group.matrix for group in groups), *[np.ones((2, 2)) / 2] * singles]
    )
    dims = np.concatenate([*(group.dims for group in groups), np.full(singles, 2)])
    order = np.random.default_rng(seed).permutation(len(dims))
    moved = matrix.reshape(*dims, *dims).transpose(*order, *(order + len(dims)))
    return sm.State(moved.reshape(matrix.shape), dims[order].tolist(), uncertainty=0)


def of_schmidt_rank(dims: tuple[int, int], rank: int, seed: int = 0) -> np.ndarray:
    """A random ket."""
    generator = np.random.default_rng(seed)
    a, b = (generator.standard_normal((d, 2 * rank)).view(complex) for d in dims)
    return (a @ b.T).ravel() / np.linalg.norm(a @ b.T)


def rotated_3x3() -> sm.State:
    return rotated(states.horodecki_3x3(0.5))


def rotated_qutrit() -> sm.State:
    return rotated(states.qutrit(1.9))


def generic(state: sm.State, share: float = 0.02) -> sm.State:
    """A random admixture removes even the symmetry that a change of basis merely hides."""
    admixture = share * states.random_state(state.dims).matrix
    return sm.State((1 - share) * rotated(state).matrix + admixture, state.dims, uncertainty=0)


def generic_3x3() -> sm.State:
    return generic(states.horodecki_3x3(0.5))


def named(name: str) -> sm.State:
    """Also those that are too large to keep in ``NAMED``."""
    if name in NAMED:
        return NAMED[name]
    family = {"GHZ": states.ghz, "W": states.w, "Dicke": states.dicke}[name.rstrip("(0123456789,)")]
    return family(*map(int, re.findall(r"\d+", name)))


def symmetric_qubits(count: int, seed: int = 0) -> sm.State:
    """A random complex ket that all permutations fix. It has no phase symmetry."""
    amplitudes = np.random.default_rng(seed).standard_normal(2 * count + 2).view(complex)
    ones = np.bitwise_count(np.arange(2**count))
    return sm.State((amplitudes / np.bincount(ones) ** 0.5)[ones], (2,) * count, uncertainty=0)


def heisenberg_chain(count: int) -> np.ndarray:
    """Σ XX + YY + ZZ over neighbours. Product states reach −1 for each bond."""
    bond = 2 * np.eye(4)[[0, 2, 1, 3]] - np.eye(4)
    sides = ((np.eye(2**i), np.eye(2 ** (count - i - 2))) for i in range(count - 1))
    return sum(np.kron(np.kron(left, bond), right) for left, right in sides)


def generic_qubits(count: int) -> sm.State:
    return generic(states.w(count), 0.3)


def embedded(state: sm.State, d: int, share: float = 0.01) -> sm.State:
    """In d×d and a random local basis, with generic separable noise. PPT states stay PPT."""
    tensor = np.pad(state.matrix.reshape(state.dims * 2), [(0, d - own) for own in state.dims * 2])
    noise = share * states.random_separable((d, d)).matrix
    return rotated(sm.State((1 - share) * tensor.reshape(d * d, -1) + noise, uncertainty=0))


def gen_tiles(d: int = 8) -> sm.State:
    """The PPT entangled complement of the GenTiles1 product basis, in a random local basis."""
    eye = np.eye(d)
    vectors = [np.ones(d * d)]
    for m in range(1, d // 2):
        wave = np.r_[np.exp(4j * np.pi * m * np.arange(d // 2) / d), np.zeros(d // 2)]
        for k in range(d):
            vectors += [np.kron(eye[k], np.roll(wave, k + 1)), np.kron(np.roll(wave, k), eye[k])]
    basis = np.array([vector / np.linalg.norm(vector) for vector in vectors])
    return rotated(sm.State(np.eye(d * d) - basis.T @ basis.conj(), uncertainty=0))


def random_hermitian(order: int, seed: int) -> np.ndarray:
    """Its spectrum lies within about ±2."""
    matrix = np.random.default_rng(seed).standard_normal((order, 2 * order)).view(complex)
    return (matrix + matrix.conj().T) / (2 * order**0.5)


def near_ppt_boundary(seed: int) -> sm.State:
    """A random 3×3 state with just enough white noise to be PPT."""
    state = states.random_state((3, 3), seed=seed)
    least = np.linalg.eigvalsh(state.matrix.reshape(3, 3, 3, 3).swapaxes(1, 3).reshape(9, 9))[0]
    return states.white_noise(state, min(1, 0.999 / (1 - 9 * least)))


_QUTRIT = partial(states.qutrit, 1.9)
_3X3 = partial(states.horodecki_3x3, 0.5)
_2X4 = partial(states.horodecki_2x4, 0.5)
_PPT_MIXTURES = sm.Mixture(sm.PST(1))
_FIDELITY = (40 + 3 - 1) / (40 * 3)

CASES = [
    Case("qutrit 1.9", _QUTRIT, sm.PST(6), speedup=20),
    Case("qutrit 1.9", _QUTRIT, sm.DPS(4), speedup=20),
    Case("3×3 0.5", _3X3, sm.PST(4), speedup=10),
    Case("3×3 0.5", _3X3, sm.DPS(3), speedup=10),
    Case("2×4 0.5", _2X4, sm.PST(4), speedup=10),
    Case("2×4 0.5", _2X4, sm.DPS(3), speedup=10),
    Case("generic 3×3", generic_3x3, sm.PST(4), speedup=10),
    Case("generic 3×3", generic_3x3, sm.DPS(3), speedup=10),
    Case("rotated 3×3 0.5", rotated_3x3, sm.PST(4), speedup=10),
    Case("Tiles", states.tiles, sm.PST(6), speedup=10),
    Case("Tiles", states.tiles, sm.EXT(4), speedup=1),
    Case("Tiles", states.tiles, sm.DPS(2), speedup=1),
    Case("rotated qutrit 1.9", rotated_qutrit, sm.DPS(4), speedup=20),
    *(
        Case(name, state, sm.DPS(level), speedup=10, measure="trace_distance")
        for name, state in (("Tiles", states.tiles), ("generic 3×3", generic_3x3))
        for level in (2, 3)
    ),
    Case("generic 4 qubits", partial(generic_qubits, 4), _PPT_MIXTURES, speedup=10),
    Case("generic 5 qubits", partial(generic_qubits, 5), _PPT_MIXTURES, seconds=2.5),
    *(
        Case(name, state, _PPT_MIXTURES, seconds=seconds, is_reduced_for_peers=True)
        for name, state, seconds in (
            ("W₈", partial(states.w, 8), 0.3),
            ("W₁₀", partial(states.w, 10), 5),
            ("Dicke(10,5)", partial(states.dicke, 10, 5), 5),
            ("10 complex symmetric qubits", partial(symmetric_qubits, 10), 5),
        )
    ),
    Case("Tiles in 5×5", partial(embedded, states.tiles(), 5), sm.DPS(2), seconds=5),
    Case(
        "GHZ₈",
        partial(states.ghz, 8),
        _PPT_MIXTURES,
        seconds=60,
        exact=1 / 254,
        is_reduced_for_peers=True,
    ),
    Case("qutrit 1.9", _QUTRIT, sm.PST(18), seconds=5),
    Case("qutrit 1.9", _QUTRIT, sm.PST(30), seconds=60),
    Case("qutrit 1.9", _QUTRIT, sm.DPS(10), seconds=60),
    Case(
        "isotropic 0.9",
        partial(states.isotropic, 3, 0.9),
        sm.EXT(40),
        seconds=10,
        exact=(0.9 - _FIDELITY) / (9 * _FIDELITY - 1),
    ),
    Case("dense 8×8 witness", gen_tiles, sm.PST(2), seconds=2, stop="verdict"),
]

QUICK_CASES = [CASES[2], CASES[11]]

DETECT_CASES = {
    "Tiles": states.tiles,
    "3×3 0.5": _3X3,
    "qutrit 1.5": partial(states.qutrit, 1.5),
    "qutrit 1.9": _QUTRIT,
}
