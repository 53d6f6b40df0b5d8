"""Pauli strings, bit strings and polarisations. The first character is the first factor."""

import re
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.convert import check_shape
from sepmodel.inputs.count_rows import CountRows, check_row_count, whole_counts
from sepmodel.inputs.effects import Effects
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import local_observables
from sepmodel.support.wording import listed

PAULIS = local_observables(2)
POLARISATIONS = "DARLHV"
"""The eigenvectors of X, Y and Z, with the eigenvalue +1 first. So R is (H + iV)/√2."""
PROJECTORS = np.array(
    [(PAULIS["I"] + sign * PAULIS[axis]) / 2 for axis in "XYZ" for sign in (1, -1)] + [PAULIS["I"]]
)
_SIGNS = str.maketrans("+-−", "011")


def pauli_string(label: Any) -> str:
    """In capitals, from text or from Qiskit's ``Pauli``."""
    given = label.to_label() if hasattr(label, "to_label") else label
    if isinstance(given, tuple) and all(isinstance(letter, str) for letter in given):
        given = "".join(given)
    text = "".join(given.split()).upper() if isinstance(given, str) else ""
    if not re.fullmatch("[IXYZ]+", text):
        raise StateError(f"{label!r} is no Pauli string; write X, Y, Z or I for each qubit")
    check_shape((2 ** len(text),))
    return text


def pauli_rows(settings: Iterable[tuple[Any, Any]]) -> CountRows:
    """From pairs of a setting and its counts: by outcome, or all of them in binary order."""
    pairs = [(pauli_string(label), outcomes) for label, outcomes in settings]
    names = [name for name, _ in pairs]
    if not names:
        raise StateError("there are no settings; give counts such as {'XX': {'00': 48, '11': 52}}")
    if odd := [name for name in names if len(name) != len(names[0])]:
        raise StateError(
            f"the settings {names[0]} and {odd[0]} differ in length; "
            "write I for a qubit that is not measured"
        )
    sizes = [2 ** (len(name) - name.count("I")) for name in names]
    check_row_count(sum(sizes))
    tallies, notes = zip(*(_tally(*pair) for pair in pairs), strict=True)
    index = np.concatenate([_effect_numbers(name) for name in names])
    summed = sorted(name for name, is_summed in zip(names, notes, strict=True) if is_summed)
    note = f"summed over the bits of unmeasured qubits in {listed(summed)}"
    return CountRows(
        Effects.of([PROJECTORS] * len(names[0]), index),
        np.concatenate(tallies),
        np.repeat(np.arange(len(names)), sizes),
        names,
        notes=(note,) if summed else (),
        is_labelled=True,
    )


def _effect_numbers(setting: str) -> Array:
    """For each outcome in binary order, each qubit's place in ``PROJECTORS``."""
    firsts = np.array(["XYZI".index(letter) * 2 for letter in setting])
    bits = np.indices([1 if letter == "I" else 2 for letter in setting])
    return np.asarray(bits.reshape(len(setting), -1).T + firsts)


def _tally(setting: str, outcomes: Any) -> tuple[Array, bool]:
    """The count of each outcome of the measured qubits, and whether other bits were given."""
    measured = [place for place, letter in enumerate(setting) if letter != "I"]
    what = f"the counts of {setting}"
    if isinstance(outcomes, Mapping):
        keys = [_bits(key, setting) for key in outcomes]
        counts = whole_counts(list(outcomes.values()), what)
    else:
        counts = whole_counts(outcomes, what)
        if len(counts) not in (2 ** len(measured), 2 ** len(setting)):
            raise StateError(
                f"{setting} has {len(counts)} counts for {2 ** len(measured)} outcomes; "
                "list them all, or give them by bit string"
            )
        keys = ["".join(bits) for bits in product("01", repeat=len(counts).bit_length() - 1)]
    widths = set(map(len, keys))
    if len(widths) > 1 or not widths <= {len(setting), len(measured)}:
        raise StateError(
            f"the outcomes of {setting} have {' and '.join(map(str, sorted(widths)))} bits; "
            f"give {len(setting)} bits each, one for each qubit"
        )
    if is_summed := widths == {len(setting)} != {len(measured)}:
        keys = ["".join(key[place] for place in measured) for key in keys]
    tally = np.zeros(2 ** len(measured), np.int64)
    np.add.at(tally, np.array([int(key or "0", 2) for key in keys], np.intp), counts)
    return tally, is_summed


def _bits(outcome: Any, setting: str) -> str:
    given = "".join(map(str, outcome)) if isinstance(outcome, tuple) else outcome
    text = "".join(given.split()).translate(_SIGNS) if isinstance(given, str) else "?"
    if re.fullmatch("0x[0-9a-fA-F]+", text) and "I" not in setting:
        return f"{int(text, 16):0{len(setting)}b}"
    is_signed_number = isinstance(given, str) and re.search(r"[-+−]\d", given)
    if is_signed_number or not re.fullmatch("[01]*", text):
        raise StateError(
            f"the outcome {outcome!r} of {setting} is no bit string; "
            f"write one such as {'0' * len(setting)!r}, with 0 for the eigenvalue +1"
        )
    return text
