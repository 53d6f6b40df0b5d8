"""Shots in local bases as a certificate stores them, and the scores that products of bits give."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.schema import checked_array, checked_indices
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.linalg.tensor import Dims, Groups

ALIGNED = 1e-12
"""A stored basis may differ by this from the one that a rule needs."""
AXES = np.vstack([np.eye(3), np.zeros(3)])
"""The Bloch vectors of X, Y and Z, and 0 for I."""


class Scored(NamedTuple):
    """One setting's scores."""

    setting: int
    values: Array
    """The score of each of the setting's rows."""
    low: float
    high: float
    """With ``low``, the range of the score over all outcomes, seen or not."""
    charged: float = 0.0
    """A systematic error that stands in for the readout."""


class CheckedShots:
    """The stored shots, once their bases are shown to be measurements."""

    def __init__(self, data: Mapping[str, Array], subsystems: Dims, parties: Groups) -> None:
        self.dims, self.parties = subsystems, parties
        require(self.parties, "the shots come without their subsystems")
        self.bases = [
            checked_array("a basis", data.get(f"bases_{place}"), (None, d, d)) + 0j
            for place, d in enumerate(self.dims)
        ]
        defects = (np.abs(b @ dagger(b) - np.eye(b.shape[1])).max(initial=0) for b in self.bases)
        require(all(defect <= ALIGNED for defect in defects), "a basis is not orthonormal")
        width, self.idle = len(self.dims), np.array(list(map(len, self.bases)))
        self.settings = checked_indices(
            "settings", data.get("settings"), (None, width), self.idle + 1
        )
        self.counts = checked_indices("counts", data.get("counts"), (None,), 2**53).astype(np.int64)
        rows = len(self.counts)
        self.setting = checked_indices("setting", data.get("setting"), (rows,), len(self.settings))
        self.outcomes = checked_indices("outcomes", data.get("outcomes"), (rows, width), self.dims)
        require(np.all(self.setting[1:] >= self.setting[:-1]), "the rows are not sorted")
        require(self.counts.sum(dtype=float) < 2**53, "a count is out of range")
        self._edges = np.searchsorted(self.setting, np.arange(len(self.settings) + 1))
        self.readout = self._checked_readout(data)
        self.slack = 1e-9 + 10 * ALIGNED * sum(d * d for d in self.dims)

    def rows_of(self, setting: int) -> slice:
        """The slice of the rows that belong to this setting."""
        return slice(*self._edges[setting : setting + 2])

    @cached_property
    def axes(self) -> Array:
        """[qubit, basis]: the Bloch vector of outcome 0, or 0 where nothing is measured."""
        require(set(self.dims) == {2}, "these scores are for qubits")
        axes = np.zeros((len(self.dims), self.idle.max() + 1, 3))
        for own, kets in zip(axes, self.bases, strict=True):
            up, down = kets[:, 0].T
            turn = 2 * up.conj() * down
            own[: len(kets)] = np.c_[turn.real, turn.imag, np.abs(up) ** 2 - np.abs(down) ** 2]
        return axes

    def flips(self, setting: int, wanted: Array) -> Array:
        """For each qubit, whether the setting measures it against its ``wanted`` Bloch axis.

        Raises ``CertificateError`` if that is neither along nor against it. An axis 0 allows any.
        """
        axes = self.axes[np.arange(len(self.dims)), self.settings[setting]]
        is_flipped = (axes * wanted).sum(axis=1) < 0
        misses = np.abs(axes * (1 - 2 * is_flipped[:, None]) - wanted).max(axis=1)
        require(np.all(misses[wanted.any(axis=1)] <= ALIGNED), "a setting has the wrong bases")
        return np.asarray(is_flipped)

    def product(self, setting: int, factors: Array, *, undo: bool = True) -> Scored:
        """A score whose mean is that of Π ``factors[qubit, true bit]`` in this setting.

        With ``undo`` the readout errors are inverted. Without it the bits count as they were seen.
        """
        factors, is_used = factors + 0.0, np.any(factors != 1, axis=1)
        if undo and self.readout is not None:
            inverses = np.linalg.inv(self.readout[is_used])
            factors[is_used] = np.einsum("qt,qts->qs", factors[is_used], inverses)
        low = high = 1.0
        for pair in factors[is_used].tolist():
            low, *_, high = sorted(end * factor for end in (low, high) for factor in pair)
        values = np.ones(len(packed := self._packed[self.rows_of(setting)]))
        padded = np.vstack([factors, np.ones((-len(factors) % 8, 2))]).reshape(-1, 8, 2)
        for byte in np.unique(np.flatnonzero(is_used) // 8):
            values *= reduce(np.multiply.outer, padded[byte]).ravel()[packed[:, byte]]
        return Scored(setting, values, low, high)

    def parity(self, setting: int, wanted: Array, *, undo: bool = True) -> Scored:
        """A score whose mean is that of the product of the spins along the ``wanted`` axes."""
        signs = np.where(self.flips(setting, wanted)[:, None], [-1.0, 1.0], [1.0, -1.0])
        return self.product(
            setting, np.where(wanted.any(axis=1, keepdims=True), signs, 1), undo=undo
        )

    def joint_basis(self, setting: int, party: tuple[int, ...]) -> Array:
        """The kets, as rows, in which a setting measures these subsystems together."""
        chosen = self.settings[setting, list(party)]
        require(np.all(chosen < self.idle[list(party)]), "a setting has the wrong bases")
        factors = (self.bases[i][basis] for i, basis in zip(party, chosen, strict=True))
        return np.asarray(reduce(np.kron, factors))

    def joint_outcomes(self, setting: int, party: tuple[int, ...]) -> Array:
        """For each of a setting's rows, which ket of ``joint_basis`` it counts."""
        outcomes = self.outcomes[self.rows_of(setting)][:, list(party)]
        return np.asarray(np.ravel_multi_index(tuple(outcomes.T), [self.dims[i] for i in party]))

    @cached_property
    def _packed(self) -> Array:
        """The rows' outcomes as bits, eight qubits to a byte."""
        return np.packbits(self.outcomes.astype(np.uint8, copy=False), axis=1)

    def _checked_readout(self, data: Mapping[str, Array]) -> Array | None:
        """The stored confusion matrices [qubit, seen, true] if they are valid, or ``None``."""
        if "readout" not in data:
            return None
        readout = checked_array("readout", data["readout"], (len(self.dims), 2, 2), "if") + 0.0
        require(
            set(self.dims) == {2}
            and readout.min() >= 0
            and np.abs(readout.sum(axis=1) - 1).max() <= 1e-15
            and np.abs(np.linalg.det(readout)).min() > 5e-3,
            "a confusion matrix is malformed",
        )
        return readout
