"""A quick look at every pair of qubits. It only says which are worth a test, and proves nothing."""

from typing import NamedTuple

import numpy as np

from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.pauli_bits import IDLE
from sepmodel.inputs.paulis import LETTERS, PAULIS
from sepmodel.linalg.hermitian import Array
from sepmodel.statistics.targets.scheme import pauli_letters

ROWS_AT_ONCE = 2**14
LEAST_PROMISE = 1.5
"""The least ``promise``, in standard errors, that makes a pair worth its test."""


class PairEstimate(NamedTuple):
    """A rough estimate of how entangled one pair of qubits is."""

    negativity: float
    """The negativity by linear inversion, in which what was not measured counts as 0."""
    promise: float
    """The negativity in units of its rough standard error."""


def estimates_cost(qubits: int, rows: int) -> tuple[float, float]:
    """Roughly the seconds and the bytes that ``pair_estimates`` and a table of its pairs take."""
    seconds = (5e-6 + 6e-10 * rows) * qubits**2
    return seconds, 850 * qubits**2 + 100 * qubits * min(rows, ROWS_AT_ONCE)


def pair_estimates(shots: CheckedShots) -> dict[tuple[int, int], PairEstimate]:
    """Estimate the negativity of every pair of qubits. The keys are the two qubits' places."""
    count = len(shots.dims)
    letters = pauli_letters(shots, np.arange(len(shots.settings)))
    sums, totals = np.zeros((2, 4 * count, 4 * count))
    for start in range(0, len(shots.counts), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        is_read = letters[shots.setting[rows], :, None] == np.arange(4)
        is_read[..., IDLE] = True
        values = is_read * _eigenvalues(shots, rows)[..., None]
        values[..., IDLE] = 1
        for total, table in ((sums, values), (totals, is_read)):
            flat = table.reshape(len(table), -1).astype(np.float32)
            total += (shots.counts[rows].astype(np.float32) * flat.T) @ flat
    first, second = np.triu_indices(count, 1)
    sums, totals = (table.reshape(count, 4, count, 4)[first, :, second] for table in (sums, totals))
    paulis = np.array([PAULIS[letter] for letter in LETTERS])
    images = np.einsum("pab,aij,blk->pikjl", sums / totals.clip(1), paulis, paulis) / 4
    negativities = np.maximum(-np.linalg.eigvalsh(images.reshape(-1, 4, 4))[:, 0], 0)
    errors = np.where(totals > 0, totals.clip(1) ** -0.5, 0).max(axis=(1, 2)) / 2
    estimates = map(PairEstimate, negativities.tolist(), (negativities / errors).tolist())
    return dict(zip(zip(first.tolist(), second.tolist(), strict=True), estimates, strict=True))


def _eigenvalues(shots: CheckedShots, rows: slice) -> Array:
    """The eigenvalue that each qubit showed, as [row, qubit], with the readout undone."""
    qubits = np.arange(len(shots.dims))
    signs = np.sign(shots.axes.sum(axis=2))[qubits, shots.settings[shots.setting[rows]]]
    readout = np.eye(2)[None].repeat(len(qubits), 0) if shots.readout is None else shots.readout
    return np.asarray(signs * ([1, -1] @ np.linalg.inv(readout))[qubits, shots.outcomes[rows]])
