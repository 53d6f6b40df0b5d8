"""Read the text and JSON files of the Kwiat group's tomography package."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows, real_numbers
from sepmodel.inputs.files.measured.detectors import Coincidences, detector_rows
from sepmodel.inputs.files.measured.kwiat_conf import assignments, with_conf
from sepmodel.inputs.files.numerals import parse_number
from sepmodel.inputs.files.raw import Allowance
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike
from sepmodel.support.wording import notes_on_ignored

MOST_QUBITS = 10
_ACCIDENTALS = (
    "ignored the coincidence window: accidentals are never subtracted, and need no systematic"
)
_UNSTATED = "the detectors' efficiencies are not stated, and unequal ones can fake entanglement"
_NO_EFFICIENCIES = (
    f"{_UNSTATED}; put the package's conf.txt beside the data, or give it as conf (--conf)"
)
_NO_EFFICIENCIES_IN_JSON = f"{_UNSTATED}; add them as 'relative_efficiency'"
_TIMES_AND_INTENSITIES = (
    "both times and intensities vary, and were multiplied; "
    "if the intensities include the times, as the package's own fit assumes, set all times to 1"
)
_JSON_KEYS = {
    "n_qubits", "n_detectors_per_qubit", "n_measurements_per_qubit", "measurement_states", "data",
    "coincidence_window", "relative_efficiency", "crosstalk",
}  # fmt: skip
_DATUM_KEYS = {"basis", "counts", "integration_time", "relative_intensity", "detectors_used"}


def is_kwiat_json(document: Any) -> bool:
    """Whether the document is in the package's JSON format, which has "measurement_states"."""
    return isinstance(document, dict) and "measurement_states" in document


def kwiat_text_rows(
    text: str, path: PathLike, conf: PathLike | None, allowance: Allowance
) -> CountRows:
    """Read the counts in the package's text format, with the settings of its conf file if any."""
    entries, other_lines = assignments(text, allowance)
    if "tomo_input" not in entries:
        raise FileError("it holds the Kwiat package's settings, and no counts; give its data file")
    entries, notes = with_conf(entries, path, conf, allowance)
    table = _array(entries.pop("tomo_input"), "tomo_input")
    if table.ndim != 2:
        raise FileError("tomo_input is no table; give one row of numbers for each measurement")
    qubits, detectors = _layout(table.shape[1], entries)
    outcomes, first = detectors**qubits, 1 + detectors * qubits
    intensity = _reals(entries.pop("intensity", 1), "intensity", len(table))
    warnings = [_NO_EFFICIENCIES] if detectors == 2 and "efficiency" not in entries else []
    efficiency = _reals(entries.pop("efficiency", 1), "Efficiency", None)
    if detectors == 1 and np.ptp(efficiency):
        notes.append("ignored the efficiencies, since all rows use the same detectors")
    efficiency = _reals(efficiency if detectors == 2 else 1, "Efficiency", outcomes)
    times = real_numbers(table[:, 0], "the times")
    exposures = _exposures(times, intensity, notes, warnings)
    runs = [
        Coincidences(
            row[first + outcomes :].reshape(qubits, 2),
            dict(enumerate(zip(row[first : first + outcomes], exposure * efficiency, strict=True))),
        )
        for row, exposure in zip(table, exposures, strict=True)
    ]
    crosstalk = _crosstalk(entries.pop("crosstalk", None), qubits)
    window, subtract = entries.pop("window", 0), entries.pop("doaccidentalcorrection", 0)
    if _is_on(window) or _is_on(subtract):
        notes.append(_ACCIDENTALS)
    if _is_on(entries.pop("dodriftcorrection", 0)):
        notes.append("ignored the drift correction")
    if table[:, 1:first].any():
        notes.append("ignored the singles")
    notes += [
        *notes_on_ignored("the entries", list(entries)),
        *notes_on_ignored("the lines", other_lines),
    ]
    return replace(detector_rows(runs, crosstalk, notes, allowance), warnings=tuple(warnings))


def kwiat_json_rows(
    document: dict[str, Any], titles: Sequence[str], allowance: Allowance
) -> CountRows:
    """Read the counts in the package's JSON format. ``titles`` are only noted as ignored."""
    data, states = document.get("data"), document["measurement_states"]
    if not (isinstance(states, dict) and isinstance(data, list) and data):
        raise FileError("it needs the list 'data' and the mapping 'measurement_states'; add them")
    for number, datum in enumerate(data, start=1):
        if not isinstance(datum, dict) or not isinstance(datum.get("basis"), list | str):
            raise FileError(f"entry {number} of 'data' has no basis; name one state for each qubit")
    qubits, detectors = len(data[0]["basis"]), document.get("n_detectors_per_qubit", 1)
    if document.get("n_qubits", qubits) != qubits or not 0 < qubits <= MOST_QUBITS:
        raise FileError(f"a basis names {qubits} states, which does not fit n_qubits; correct one")
    if detectors not in (1, 2):
        raise FileError(f"n_detectors_per_qubit is {detectors!r}; give 1 or 2")
    if len({"relative_intensity" in datum for datum in data}) > 1:
        raise FileError("only some entries have a relative_intensity; give it for all or for none")
    efficiency = document.get("relative_efficiency")
    notes = [_ACCIDENTALS] if _is_on(document.get("coincidence_window", 0)) else []
    if detectors == 1 and efficiency is not None:
        notes.append("ignored the efficiencies, since all rows use the same detectors")
    # With two detectors, each entry is compared with the runs before it.
    allowance.check(f"reading {len(data):,} entries", 0, 2e-5 * len(data) ** detectors / 2**qubits)
    times, intensities = (
        np.concatenate([_reals(datum.get(key, 1), key, 1) for datum in data])
        for key in ("integration_time", "relative_intensity")
    )
    warnings = [_NO_EFFICIENCIES_IN_JSON] if detectors == 2 and efficiency is None else []
    exposures = _exposures(times, intensities, notes, warnings)
    runs: list[Coincidences] = []
    for number, datum in enumerate(data, start=1):
        where = f"entry {number} of 'data'"
        kets = _kets(datum["basis"], states, qubits, where)
        counts = _reals(datum.get("counts"), f"the counts in {where}", None)
        if len(counts) not in (1, qubits + 1, 2**qubits - 1):
            raise FileError(f"{where} has {len(counts)} counts; give singles, then coincidences")
        if counts[:-1].any():
            notes.append("ignored the singles")
        exposure = exposures[number - 1]
        if detectors == 2 and efficiency is not None:
            exposure *= _efficiency(efficiency, datum.get("detectors_used"), where)
        _record(runs, kets, (counts[-1], exposure), is_simultaneous=detectors == 2)
    unknown = {key for datum in data for key in datum} - _DATUM_KEYS | document.keys() - _JSON_KEYS
    notes += [
        *notes_on_ignored("the entries", sorted(map(str, unknown))),
        *notes_on_ignored("the lines", titles),
    ]
    rows = detector_rows(runs, _crosstalk(document.get("crosstalk"), qubits), notes, allowance)
    return replace(rows, warnings=tuple(warnings))


def _exposures(times: Array, intensities: Array, notes: list[str], warnings: list[str]) -> Array:
    """Each row's exposure: its time × its intensity. Adds to ``notes`` and ``warnings``.

    The package's own fit ignores the times, so its users put them into the intensities. The
    intensities alone count if they vary in proportion to the times, or if all times are 0.
    """
    if not times.any():
        return intensities
    if np.ptp(times) and np.ptp(intensities):
        if np.allclose(intensities * times.sum(), times * intensities.sum(), rtol=1e-3, atol=0):
            notes.append("counted the times once, as the intensities repeat them")
            return intensities
        warnings.append(_TIMES_AND_INTENSITIES)
    return np.asarray(times * intensities)


def _layout(width: int, entries: dict[str, Any]) -> tuple[int, int]:
    """The number of qubits and of detectors for each, as the width of a row decides them.

    It takes NQubits and NDetectors out of ``entries``, and raises ``FileError`` if they disagree.
    """
    layouts = {1 + d * n + d**n + 2 * n: (n, d) for d in (2, 1) for n in range(1, MOST_QUBITS + 1)}
    qubits, detectors = layouts.get(width, (0, 0))
    stated = entries.pop("nqubits", qubits), entries.pop("ndetectors", detectors)
    if not qubits or stated != (qubits, detectors):
        raise FileError(
            f"rows of {width} numbers do not fit NQubits and NDetectors; give the time, the "
            "singles, the coincidences, and two amplitudes for each qubit"
        )
    return qubits, detectors


def _kets(basis: Any, states: dict[str, Any], qubits: int, where: str) -> Array:
    """Look up the ket that ``basis`` names for each qubit, as an array of shape (qubits, 2)."""
    if len(basis) != qubits or not all(isinstance(name, str) and name in states for name in basis):
        raise FileError(f"{where} has the basis {basis!r}; name {qubits} of the measurement_states")
    kets = [_array(states[name], f"the state {name!r}") for name in basis]
    if any(ket.shape != (2,) or not ket.any() for ket in kets):
        raise FileError(f"a state in {basis!r} is no qubit ket; give two amplitudes for each")
    return np.array(kets)


def _record(
    runs: list[Coincidences], kets: Array, row: tuple[float, float], is_simultaneous: bool
) -> None:
    """Add the count and the exposure in ``row`` to ``runs``, as an outcome of one or as a new one.

    With two detectors (``is_simultaneous``), projectors from the same bases were counted in one
    run.
    """
    for run in runs if is_simultaneous else ():
        if (outcome := run.outcome_of(kets)) is not None and outcome not in run.rows:
            run.rows[outcome] = row
            return
    runs.append(Coincidences(kets, {0: row}))


def _efficiency(table: Any, detectors: Any, where: str) -> float:
    """Look up the relative efficiency of the detectors that one entry of the data used."""
    try:
        return float(_reals([_array(table, "relative_efficiency")[tuple(detectors)]], where, 1)[0])
    except (TypeError, IndexError):
        raise FileError(
            f"{where} names no entry of relative_efficiency; add detectors_used"
        ) from None


def _crosstalk(value: Any, qubits: int) -> Array | None:
    """The crosstalk matrix of all outcomes, or ``None`` if there is no crosstalk.

    The file may give one matrix for all detectors, or one for each qubit.
    """
    if value is None or value == []:
        return None
    matrix = _array(value, "the crosstalk")
    if matrix.shape == (qubits, 2, 2):
        matrix = reduce(np.kron, matrix)
    if matrix.size == 1 and matrix.item() in (0, 1, -1):
        return None
    is_usable = (
        matrix.shape == (2**qubits,) * 2 and not matrix.imag.any() and matrix.real.min() >= 0
    )
    if not is_usable or not matrix.any(axis=1).all():
        raise FileError(f"the crosstalk is no {2**qubits}×{2**qubits} matrix of shares; correct it")
    return None if np.array_equal(matrix, np.eye(len(matrix))) else matrix.real


def _is_on(value: Any) -> bool:
    """Whether a setting, or any in a list, is switched on: not 0, empty, "no" or "false"."""
    if isinstance(value, list):
        return any(map(_is_on, value))
    return (
        value.lower() not in ("", "no", "n", "false", "0")
        if isinstance(value, str)
        else bool(value)
    )


def _array(value: Any, what: str) -> Array:
    """Make a complex array of finite numbers or numerals. ``what`` names it in the error."""

    def numbers(item: Any) -> Any:
        """The item with its strings parsed as numbers, also inside nested lists."""
        if isinstance(item, list):
            return list(map(numbers, item))
        return parse_number(item) if isinstance(item, str) else item

    try:
        array = np.array(numbers(value), complex)
    except (TypeError, ValueError, OverflowError, RecursionError):
        array = np.array(np.nan)
    if not array.size or not np.isfinite(array).all():
        raise FileError(f"{what} must hold finite numbers, in rows of equal length; correct it")
    return array


def _reals(value: Any, what: str, count: int | None) -> Array:
    """Make a flat array of real numbers, of length ``count`` unless that is ``None``.

    One number stands for ``count`` equal ones.
    """
    numbers = real_numbers(_array(value, what).ravel(), what)
    if count is not None and len(numbers) not in (1, count):
        raise FileError(f"{what} has {len(numbers)} numbers; give {count}")
    return numbers if count is None else np.broadcast_to(numbers, count)
