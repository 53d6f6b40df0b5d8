"""The benchmark's problems and targets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel import states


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


def rotated(state: sm.State, seed: int = 0) -> sm.State:
    """The same entanglement in a random local basis: dense, complex, and without a pattern."""
    generator = np.random.default_rng(seed)
    unitary = np.kron(*(unitary_group.rvs(d, random_state=generator) for d in state.dims))
    return sm.State(unitary @ state.matrix @ unitary.conj().T, state.dims, uncertainty=0)


def rotated_3x3() -> sm.State:
    return rotated(states.horodecki_3x3(0.5))


def generic_3x3() -> sm.State:
    """A random admixture removes even the symmetry that a change of basis merely hides."""
    mixture = 0.98 * rotated_3x3().matrix
    return sm.State(mixture + 0.02 * states.random_state((3, 3)).matrix, uncertainty=0)


def dense_8x8() -> sm.State:
    """The PPT entangled complement of the GenTiles1 product basis, in a random local basis."""
    d, eye = 8, np.eye(8)
    vectors = [np.ones(d * d)]
    for m in range(1, d // 2):
        wave = np.r_[np.exp(4j * np.pi * m * np.arange(d // 2) / d), np.zeros(d // 2)]
        for k in range(d):
            vectors += [np.kron(eye[k], np.roll(wave, k + 1)), np.kron(np.roll(wave, k), eye[k])]
    basis = np.array([vector / np.linalg.norm(vector) for vector in vectors])
    return rotated(sm.State(np.eye(d * d) - basis.T @ basis.conj(), uncertainty=0))


def near_ppt_boundary(seed: int) -> sm.State:
    """A random 3×3 state with just enough white noise to be PPT."""
    state = states.random_state((3, 3), seed=seed)
    least = np.linalg.eigvalsh(state.matrix.reshape(3, 3, 3, 3).swapaxes(1, 3).reshape(9, 9))[0]
    return states.white_noise(state, min(1, 0.999 / (1 - 9 * least)))


_QUTRIT = partial(states.qutrit, 1.9)
_3X3 = partial(states.horodecki_3x3, 0.5)
_2X4 = partial(states.horodecki_2x4, 0.5)
_FIDELITY = (40 + 3 - 1) / (40 * 3)

CASES = [
    Case("qutrit 1.9", _QUTRIT, sm.PST(6), speedup=20),
    Case("qutrit 1.9", _QUTRIT, sm.DPS(4), speedup=20),
    Case("3×3 0.5", _3X3, sm.PST(4), speedup=5),
    Case("3×3 0.5", _3X3, sm.DPS(3), speedup=5),
    Case("2×4 0.5", _2X4, sm.PST(4), speedup=5),
    Case("2×4 0.5", _2X4, sm.DPS(3), speedup=5),
    Case("generic 3×3", generic_3x3, sm.PST(4), speedup=3),
    Case("generic 3×3", generic_3x3, sm.DPS(3), speedup=3),
    Case("rotated 3×3 0.5", rotated_3x3, sm.PST(4), speedup=3),
    Case("Tiles", states.tiles, sm.PST(6), speedup=2),
    Case("Tiles", states.tiles, sm.EXT(4)),
    Case("Tiles", states.tiles, sm.DPS(2)),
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
    Case("dense 8×8 witness", dense_8x8, sm.PST(2), seconds=2, stop="verdict"),
]

QUICK_CASES = [CASES[2], CASES[11]]

DETECT_CASES = {
    "Tiles": states.tiles,
    "3×3 0.5": _3X3,
    "qutrit 1.5": partial(states.qutrit, 1.5),
    "qutrit 1.9": _QUTRIT,
}
