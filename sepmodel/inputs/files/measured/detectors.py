"""Photon coincidences behind polarisers, with the detectors' efficiencies and crosstalk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.paulis import POLARISATIONS, PROJECTORS
from sepmodel.inputs.povms import projector_rows, setting_rows
from sepmodel.linalg.hermitian import Array

_PARALLEL = 1e-6


@dataclass(frozen=True, eq=False)
class Coincidences:
    """The coincidences that were counted at one position of the wave plates.

    A qubit's second detector sees the ket that is orthogonal to its first one's.
    """

    kets: Array
    """The ket that each qubit's first detector sees, in the shape (qubits, 2), not normalised."""
    rows: dict[int, tuple[Any, float]]
    """The count and the exposure of each recorded outcome. The last qubit varies fastest."""

    def projectors(self) -> Array:
        """The projector of each qubit's two detectors, in the shape (qubits, 2, 2, 2)."""
        largest = np.abs(self.kets).max(axis=1, keepdims=True)
        if not largest.all():
            raise FileError("both amplitudes of a projector are zero; give its ket")
        kets = self.kets / largest
        first = np.einsum("ka,kb->kab", kets, kets.conj())
        first /= np.sum(np.abs(kets) ** 2, axis=1)[:, None, None]
        return np.stack([first, np.eye(2) - first], axis=1)

    def outcome_of(self, kets: Array) -> int | None:
        """The index of the outcome that projects on these kets, or ``None`` for other bases."""
        others = Coincidences(kets, {}).projectors()[:, :1]
        is_same = np.abs(self.projectors() - others).max(axis=(2, 3)) < _PARALLEL
        bits = "".join(map(str, is_same.argmax(axis=1)))
        return int(bits, 2) if is_same.any(axis=1).all() else None

    def name(self) -> str | None:
        """The polarisations of the kets, such as ``HD``, or ``None`` if some ket has no letter."""
        distances = np.abs(self.projectors()[:, :1] - PROJECTORS[:6]).max(axis=(2, 3))
        letters = "".join(POLARISATIONS[place] for place in distances.argmin(axis=1))
        return letters if distances.min(axis=1).max() < 1e-3 else None


def detector_rows(
    runs: Sequence[Coincidences], crosstalk: Array | None, notes: list[str], allowance: Allowance
) -> CountRows:
    """Turn runs of coincidences into rows of counts, with any crosstalk applied to the effects.

    They become complete settings where the detectors allow it, since those need no steady source.
    Otherwise each is a projector with its own exposure.
    """
    dims = (2,) * len(runs[0].kets)
    order, keeps_total = 2 ** len(dims), True
    count = sum(len(run.rows) for run in runs)
    # Crosstalk turns products of small factors into full matrices.
    entries = 0 if crosstalk is None else (count + order) * order**2
    seconds = 1e-4 * count * len(dims) + 5e-8 * len(runs) * order**2 + 2e-9 * entries * order
    allowance.check(f"building {count:,} effects", 600 * count * len(dims) + 130 * entries, seconds)
    if crosstalk is not None:
        if not np.allclose(crosstalk.sum(axis=0), 1, rtol=0, atol=1e-9):
            crosstalk = crosstalk / crosstalk.sum(axis=1, keepdims=True)
        keeps_total = np.allclose(crosstalk.sum(axis=0), 1, rtol=0, atol=1e-9)
        notes = ["applied the crosstalk to the effects", *notes]
    effects = [_effects(run, crosstalk) for run in runs]
    counts = [[count for count, _ in run.rows.values()] for run in runs]
    exposures = [[exposure for _, exposure in run.rows.values()] for run in runs]
    is_even = not any(np.ptp(exposure) for exposure in exposures)
    is_complete = all(len(tally) == order for tally in counts)
    if is_complete and is_even and keeps_total:
        names = [run.name() or f"row {number}" for number, run in enumerate(runs, start=1)]
        rows = setting_rows(effects, counts, order, names)
        notes = ["assumed that all detectors of a qubit are equally efficient", *notes]
        if np.ptp(exposures):
            notes.append("ignored times and intensities, which complete settings do not need")
    else:
        flat = [effect for measurement in effects for effect in measurement]
        rows = projector_rows(flat, np.concatenate(counts), np.concatenate(exposures), order)
        factors = "time × intensity" if is_even else "time × intensity × efficiency"
        notes = [f"took each row's exposure as {factors}", *notes]
    return replace(rows, notes=(*rows.notes, *notes), factors=dims)


def _effects(run: Coincidences, crosstalk: Array | None) -> list[Any]:
    """The effect of each recorded outcome: a projector per qubit, or with crosstalk one matrix."""
    projectors, qubits = run.projectors(), len(run.kets)
    if crosstalk is None:
        bits = (np.unravel_index(outcome, (2,) * qubits) for outcome in run.rows)
        return [tuple(projectors[range(qubits), outcome]) for outcome in bits]
    full = np.array([reduce(np.kron, factors) for factors in product(*projectors)])
    return [np.tensordot(crosstalk[outcome], full, 1) for outcome in run.rows]
