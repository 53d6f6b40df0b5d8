"""Tally Pauli counts as files list them: with lost zeros, with repeats, or as frequencies."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import whole_counts
from sepmodel.inputs.paulis import POLARISATIONS, pauli_shots
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array
from sepmodel.support.wording import listed

_PORTS = str.maketrans("HDRVAL", "000111")
_EIGENVALUES = re.compile("(?:[-+]?1)+")


class Entry(NamedTuple):
    """The count or the frequency of one outcome of one setting, as a table lists it."""

    setting: str
    outcome: str
    value: float
    shots: float | None = None
    """The number of shots of the whole setting, if the file states it."""
    is_shot: bool = False
    """Whether the file has a row for each shot, so that it is meant to repeat outcomes."""


def tallied_shots(entries: Sequence[Entry]) -> Shots:
    """Add up the entries into the shots of their Pauli settings, noting how they were read."""
    tallies, notes = tallies_of(entries)
    rows = pauli_shots(tallies.items())
    return replace(rows, notes=(*notes, *rows.notes))


def polarisations_of(entries: Sequence[Entry]) -> tuple[list[str], Array]:
    """Return each entry's outcome as a projector such as DH, and the array of their counts."""

    def letter(axis: str, bit: str) -> str:
        """The polarisation, such as D, that this outcome of a Pauli axis projects on."""
        return POLARISATIONS[2 * "XYZ".index(axis) + (bit in "1-")]

    pairs = zip(entries, _bit_strings(entries)[0], strict=True)
    labels = ["".join(map(letter, entry.setting, bits)) for entry, bits in pairs]
    return labels, np.array(_counts(entries)[0])


def tallies_of(entries: Sequence[Entry]) -> tuple[dict[str, Counter[str]], list[str]]:
    """The counts of each setting by bit string, and notes on how the entries were read."""
    outcomes, notes = _bit_strings(entries)
    counts, remarks = _counts(entries)
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    repeated = set()
    for entry, outcome, count in zip(entries, outcomes, counts, strict=True):
        if outcome in tallies[entry.setting]:
            repeated.add(entry.setting)
        tallies[entry.setting][outcome] += count
    if repeated and not entries[0].is_shot:
        remarks.append(f"added up the repeated outcomes of {listed(sorted(repeated))}")
    totals = {setting: tally.total() for setting, tally in tallies.items()}
    for entry in entries:
        total = totals[entry.setting]
        if entry.shots not in (None, total) and entry.setting not in repeated:
            raise FileError(
                f"the counts of {entry.setting} add up to {total}, but it states {entry.shots:g} "
                "shots; give all raw counts, or correct the shots"
            )
    return tallies, notes + remarks


def _bit_strings(entries: Sequence[Entry]) -> tuple[list[str], list[str]]:
    """Return each entry's outcome as a bit string, and notes on how the outcomes were read.

    They may be letters, eigenvalues ±1, decimal numbers, or bits that have lost their leading
    zeros. Any others, such as +-, are left as they are.
    """
    outcomes, qubits = [_without_letters(entry) for entry in entries], len(entries[0].setting)
    distinct = set(outcomes)
    if all(map(_EIGENVALUES.fullmatch, distinct)) and any(
        outcome.strip("1") for outcome in distinct
    ):
        bits = [
            re.sub(r"\+?1", "0", outcome.replace("-1", "-")).replace("-", "1")
            for outcome in outcomes
        ]
        return bits, ["read the outcomes as the eigenvalues +1 and −1"]
    if not all(re.fullmatch("[0-9]{1,20}", outcome) for outcome in distinct):
        return outcomes, []
    if any(len(outcome) > 1 and outcome[0] == "0" for outcome in outcomes):
        return outcomes, []
    if any(outcome.strip("01") for outcome in outcomes):
        if max(map(int, outcomes)) >= 2**qubits or any("I" in e.setting for e in entries):
            return outcomes, []
        bits = [f"{int(outcome):0{qubits}b}" for outcome in outcomes]
        return bits, ["read the outcomes as numbers, with the first qubit as the highest bit"]
    # Spreadsheets turn 01 into 1.
    padded = [outcome.zfill(qubits) for outcome in outcomes]
    pairs = list(zip(entries, outcomes, strict=True))
    if all(len(outcome) in (qubits, qubits - entry.setting.count("I")) for entry, outcome in pairs):
        return outcomes, []
    if any("I" in entry.setting for entry in entries):
        raise FileError("the outcomes have lost their leading zeros; save that column as text")
    return padded, ["restored the leading zeros of the outcomes"]


def _without_letters(entry: Entry) -> str:
    """The entry's outcome, with polarisation letters turned into bits if they fit its setting.

    An outcome may name its eigenvectors, or call the two detectors H and V in every basis.
    """
    is_lettered = len(entry.outcome) == len(entry.setting) and all(
        letter in "HV"
        or (letter in POLARISATIONS and "XYZ"[POLARISATIONS.index(letter) // 2] == axis)
        for letter, axis in zip(entry.outcome, entry.setting, strict=False)
    )
    if not entry.outcome:
        raise FileError(f"a count of {entry.setting} has no outcome; write its bits")
    return entry.outcome.translate(_PORTS) if is_lettered else entry.outcome


def _counts(entries: Sequence[Entry]) -> tuple[list[int], list[str]]:
    """Return each entry's whole count, and a note if frequencies were multiplied by the shots."""
    values = [entry.value for entry in entries]
    shots = [entry.shots for entry in entries if entry.shots is not None]
    if len(shots) < len(values) or not 0 <= min(values) <= max(values) <= 1 < max(shots):
        return whole_counts(values).tolist(), []
    products = [value * total for value, total in zip(values, shots, strict=True)]
    if any(abs(product - round(product)) > 0.1 for product in products):
        raise FileError(
            "the frequencies times the shots are not whole numbers; give the raw counts"
        )
    counts = whole_counts([float(round(product)) for product in products]).tolist()
    return counts, ["multiplied the frequencies by the stated shots"]
