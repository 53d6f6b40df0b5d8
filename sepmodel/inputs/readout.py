"""The errors of the detectors that read qubits: confusion matrices, given or calibrated."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.count_rows import real_numbers
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.paulis import single_shots, tally_of
from sepmodel.inputs.qiskit_counts import counts_by_bit_string
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array

LEAST_CONTRAST = 0.01
"""The least |determinant| of a confusion matrix. Under it, a detector tells next to nothing."""


def with_confusion(shots: Shots | None, readout: Any, labels: tuple[int, ...]) -> Shots:
    """Give shots of qubits their confusion matrices, from matrices or from calibration counts.

    ``labels`` are the user's numbers for the qubits. Matrices come in the order of those numbers.
    """
    if shots is None or set(shots.factors) != {2}:
        raise StateError(
            "readout applies to qubits whose outcomes are given as bits; "
            "for other measurements, put the detectors' errors into the effects"
        )
    if shots.readout is not None:
        raise StateError("these counts have their confusion matrices already; give them only once")
    notes = ["put the confusion matrices into the effects, and took them as exact"]
    if runs := _calibration_runs(readout, len(labels)):
        tallies = _calibration_tallies(runs, labels)
        matrices = tallies / tallies.sum(axis=1, keepdims=True)
        notes.append(
            "the calibration leaves them standard errors that add up to "
            f"{_total_error(tallies):.2g}: allow for those with systematic (--systematic)"
        )
    else:
        matrices = _checked_matrices(readout, len(labels))[np.argsort(np.argsort(labels))]
    if np.abs(np.linalg.det(matrices)).min() < LEAST_CONTRAST:
        raise StateError(
            "a confusion matrix does not tell 0 from 1; leave that qubit out with keep"
        )
    return replace(shots, readout=matrices, notes=(*shots.notes, *notes))


def check_readout(readout: Any, parties: Parties) -> None:
    """Refuse a readout that does not fit these subsystems, before there are any shots."""
    if readout is not None:
        one_shot = single_shots("Z" * len(parties.labels), ["0" * len(parties.labels)])
        with_confusion(
            one_shot if set(parties.subsystems) == {2} else None, readout, parties.labels
        )


def _checked_matrices(matrices: Any, qubits: int) -> Array:
    """Check one confusion matrix, or one for each qubit, and stack them as [qubit, seen, true]."""
    cells = np.array(matrices, object)
    if cells.shape not in ((2, 2), (qubits, 2, 2)):
        raise StateError(
            f"readout has the shape {cells.shape}; give a 2×2 matrix for each of the {qubits} "
            "qubits, or one for all, or calibration counts by the bit string that was prepared"
        )
    given = real_numbers(cells.ravel().tolist(), "the confusion matrices").reshape(-1, 2, 2)
    given = np.broadcast_to(given, (qubits, 2, 2))
    sums = given.sum(axis=1, keepdims=True)
    if given.min() < 0 or np.abs(sums - 1).max() > 1e-6:
        is_flipped = given.min() >= 0 and np.abs(given.sum(axis=2) - 1).max() <= 1e-6
        raise StateError(
            "each column of a confusion matrix A[seen, true] must hold chances that add up to 1; "
            + ("here the rows do, so transpose them" if is_flipped else "correct them")
        )
    return np.asarray(given / sums)


def _calibration_runs(readout: Any, qubits: int) -> Mapping[Any, Any]:
    """Return a calibration's counts by the bit string prepared, or ``{}`` if ``readout`` is none.

    Two runs in a list are for all 0 and all 1.
    """
    if isinstance(readout, Mapping):
        return readout
    is_sized = all(hasattr(readout, name) for name in ("__len__", "__getitem__"))
    is_sized = is_sized and not isinstance(readout, np.ndarray | str)
    numeric = (Number, list, tuple, np.ndarray)
    if is_sized and len(readout) == 2 and not any(isinstance(run, numeric) for run in readout):
        return {"0" * qubits: readout[0], "1" * qubits: readout[1]}
    return {}


def _calibration_tallies(runs: Mapping[Any, Any], labels: tuple[int, ...]) -> Array:
    """Count how often each qubit was read as each bit, for each true one: [qubit, seen, true]."""
    qubits = len(labels)
    tallies = np.zeros((qubits, 2, 2))
    for key, result in runs.items():
        prepared = "".join(key.split()) if isinstance(key, str) else ""
        if len(prepared) != qubits or prepared.strip("01"):
            raise StateError(
                f"readout names the prepared state {key!r}; give calibration counts by a string of "
                f"{qubits} bits, as in {{'{'0' * qubits}': counts, '{'1' * qubits}': counts}}"
            )
        name = f"the calibration of {prepared}"
        bits, counts, _ = tally_of("Z" * qubits, counts_by_bit_string(result, prepared, []), name)
        ones = np.einsum("r,rq->q", counts, bits)
        tallies[range(qubits), :, list(map(int, prepared))] += np.c_[counts.sum() - ones, ones]
    for place, bit in np.argwhere(tallies.sum(axis=1) == 0):
        raise StateError(
            f"the calibration never prepares qubit {labels[place]} in {bit}; "
            f"add the counts for {str(bit) * qubits!r}"
        )
    return tallies


def _total_error(tallies: Array) -> float:
    """The sum over the qubits of the larger standard error of their two chances."""
    shots = tallies.sum(axis=1)
    # One more of each outcome keeps a chance that was never seen from looking exact.
    chances = (tallies[:, 0] + 1) / (shots + 2)
    return float(np.sqrt(chances * (1 - chances) / shots).max(axis=1).sum())
