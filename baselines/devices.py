"""Shots of large devices, drawn from closed forms that need no matrix."""

from collections import Counter

import numpy as np

import sepmodel as sm

Rng = np.random.Generator


def tally(bits: np.ndarray) -> dict[str, int]:
    texts = np.ascontiguousarray(bits + np.uint8(48), np.uint8).view(f"S{bits.shape[1]}")
    return Counter(texts.ravel().astype(str).tolist())


def coins(rng: Rng, shots: int, qubits: int, chance: float = 0.5) -> np.ndarray:
    return (rng.random((shots, qubits), np.float32) < chance).astype(np.uint8)


def misread(rng: Rng, bits: np.ndarray, up: float, down: float) -> np.ndarray:
    """A 0 is read as 1 with the chance ``up``, and a 1 as 0 with the chance ``down``."""
    return bits ^ (rng.random(bits.shape, np.float32) < np.float32([up, down])[bits])


def confusion(up: float, down: float) -> list[list[float]]:
    return [[1 - up, down], [up, 1 - down]]


def with_parity(rng: Rng, shots: int, qubits: int, mean: float) -> np.ndarray:
    """Bits that are uniform but for their parity."""
    bits = coins(rng, shots, qubits)
    bits[:, 0] ^= (bits.sum(axis=1) % 2 != (rng.random(shots) > (1 + mean) / 2)).astype(np.uint8)
    return bits


def ghz_bits(
    rng: Rng, shots: int, qubits: int, angle: float | None, visibility: float = 1, phase: float = 0
) -> np.ndarray:
    """Under white noise, in Z or at an angle. The fidelity is v + (1 − v)/2ⁿ."""
    if angle is not None:
        return with_parity(rng, shots, qubits, visibility * np.cos(qubits * angle - phase))
    is_noise = coins(rng, shots, 1, 1 - visibility)
    return coins(rng, shots, 1) ^ (coins(rng, shots, qubits) & is_noise)


def plus_bits(rng: Rng, shots: int, qubits: int, angle: float | None) -> np.ndarray:
    """Of |+⟩ⁿ, whose fidelity with GHZ is 2/2ⁿ."""
    return coins(rng, shots, qubits, 0.5 if angle is None else np.sin(angle / 2) ** 2)


def two_settings(rng: Rng, shots: int, qubits: int, flips: float) -> dict[str, dict[str, int]]:
    """GHZ in Z and X, with each bit flipped by this chance."""
    return {
        letter * qubits: tally(misread(rng, ghz_bits(rng, shots, qubits, angle), flips, flips))
        for letter, angle in (("Z", None), ("X", 0.0))
    }


def chain_bits(rng: Rng, shots: int, qubits: int, first: int) -> tuple[str, np.ndarray]:
    """The linear cluster state, with X on every other qubit from ``first``, and Z on the rest."""
    bits = np.pad(coins(rng, shots, qubits), ((0, 0), (1, 1)))
    bits[:, 1 + first : -1 : 2] = (bits[:, :-2] ^ bits[:, 2:])[:, first::2]
    return ("ZX" * qubits)[1 - first :][:qubits], bits[:, 1:-1]


def pair_shadows(rng: Rng, shots: int, qubits: int, visibility: float) -> tuple[list, np.ndarray]:
    """Random Paulis on noisy singlets, of the qubits 0 and 1, 2 and 3, and so on."""
    letters, bits = rng.integers(3, size=(shots, qubits), dtype=np.uint8), coins(rng, shots, qubits)
    is_tied = (letters[:, ::2] == letters[:, 1::2]) & (
        coins(rng, shots, qubits // 2, visibility) > 0
    )
    bits[:, 1::2] = np.where(is_tied, 1 - bits[:, ::2], bits[:, 1::2])
    return (letters + np.uint8(ord("X"))).view(f"S{qubits}").ravel().astype(str).tolist(), bits


def two_bases(rng: Rng, shots: int, d: int, visibility: float) -> sm.Counts:
    """An isotropic state, in the standard and the Fourier bases."""
    fourier = np.fft.fft(np.eye(d), norm="ortho")
    chances = (visibility * np.eye(d) / d + (1 - visibility) / d**2).ravel()
    tables = rng.multinomial(shots, chances, 2).reshape(2, d, d)
    return sm.Counts.from_bases([(np.eye(d), np.eye(d)), (fourier, fourier.conj())], tables)
