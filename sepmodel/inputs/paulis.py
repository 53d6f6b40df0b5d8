"""Pauli strings, bit strings and polarisations. The first character is the first factor."""

import re
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.count_rows import whole_counts
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import local_observables
from sepmodel.support.wording import listed

PAULIS = local_observables(2)
POLARISATIONS = "DARLHV"
"""The letters for the eigenvectors of X, Y and Z, with +1 first. So R is (H + iV)/√2."""
PROJECTORS = np.array(
    [(PAULIS["I"] + sign * PAULIS[axis]) / 2 for axis in "XYZ" for sign in (1, -1)] + [PAULIS["I"]]
)
LETTERS = "XYZI"
PAULI_BASES = np.array([[[1, 1], [1, -1]], [[1, 1j], [1, -1j]], 2**0.5 * np.eye(2)]) / 2**0.5
_WIDTHS = "the outcomes of {} have {} bits; give {} bits each, one for each qubit"
_SIGNS = str.maketrans("+-−", "011")


def pauli_string(label: Any) -> str:
    """Read a Pauli string into capitals, from text, a tuple of letters or Qiskit's ``Pauli``."""
    given = label.to_label() if hasattr(label, "to_label") else label
    if isinstance(given, tuple) and all(isinstance(letter, str) for letter in given):
        given = "".join(given)
    text = "".join(given.split()).upper() if isinstance(given, str) else ""
    if not re.fullmatch("[IXYZ]+", text):
        raise StateError(f"{label!r} is no Pauli string; write X, Y, Z or I for each qubit")
    return text


def pauli_shots(settings: Iterable[tuple[Any, Any]]) -> Shots:
    """Read the shots of Pauli settings, from pairs of a setting and its counts.

    The counts are a mapping by outcome, or a list of all of them in binary order.
    """
    pairs = [(pauli_string(label), outcomes) for label, outcomes in settings]
    letters = _letters([name for name, _ in pairs])
    outcomes, counts, is_summed = zip(*(tally_of(*pair) for pair in pairs), strict=True)
    summed = sorted(name for (name, _), flag in zip(pairs, is_summed, strict=True) if flag)
    notes = (f"summed over the bits of unmeasured qubits in {listed(summed)}",) if summed else ()
    setting = np.repeat(np.arange(len(pairs)), list(map(len, counts)))
    return _of_paulis(letters, setting, np.vstack(outcomes), np.concatenate(counts), notes).merged()


def single_shots(settings: Any, outcomes: Any) -> Shots:
    """Read single shots, from a Pauli string and a bit string for each.

    One Pauli string alone stands for all shots.
    """
    if not all(isinstance(each, Sized) for each in (settings, outcomes)) or isinstance(
        outcomes, str
    ):
        raise StateError(
            "give a list of Pauli strings and one of bit strings, with one for each shot"
        )
    is_one = isinstance(settings, str)
    if not is_one and len(settings) != len(outcomes):
        raise StateError(
            f"there are {len(settings):,} settings but {len(outcomes):,} outcomes; "
            "give one of each for every shot"
        )
    numbers: dict[Any, int] = {}
    labels = [settings] if is_one else map(_hashable, settings)
    setting = np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.intp)
    names = list(map(pauli_string, numbers))
    letters, setting = _letters(names), np.resize(setting, len(outcomes))
    bits = _bit_array(outcomes, "X" * len(names[0]), "the shots")
    if bits.shape[1] != len(names[0]):
        raise StateError(_WIDTHS.format("the shots", bits.shape[1], len(names[0])))
    if (is_idle := letters == LETTERS.index("I")).any():
        bits = bits * ~is_idle[setting]
    notes = ("summed over the bits of unmeasured qubits",) if is_idle.any() else ()
    shots = _of_paulis(letters, setting, bits, np.ones(len(bits), np.int64), notes)
    return shots.merged(is_noted=False)


def tally_of(setting: str, outcomes: Any, name: str = "") -> tuple[Array, Array, bool]:
    """Read the counts of one Pauli setting, given by outcome or as a list in binary order.

    Returns the bits of each outcome, with 0 for an unmeasured qubit, the count of each, and whether
    unmeasured qubits had bits too. Errors call the setting ``name``, if that is given.
    """
    measured, name = np.array(list(setting)) != "I", name or setting
    width, what = int(measured.sum()), f"the counts of {name}"
    if isinstance(outcomes, Mapping):
        given = _bit_array(list(outcomes), setting, name)
        counts = whole_counts(list(outcomes.values()), what)
    else:
        counts = whole_counts(outcomes, what)
        if len(counts) not in (2**width, 2 ** len(setting)):
            raise StateError(
                f"{name} has {len(counts)} counts for {2**width} outcomes; "
                "list them all, or give them by bit string"
            )
        given = np.arange(len(counts))[:, None] >> np.arange(len(counts).bit_length() - 1)[::-1] & 1
    if given.shape[1] not in (len(setting), width):
        raise StateError(_WIDTHS.format(name, given.shape[1], len(setting)))
    is_summed = given.shape[1] > width and len(given) > 0
    bits = np.zeros((len(given), len(setting)), np.uint8)
    bits[:, measured] = given[:, measured] if given.shape[1] > width else given
    return bits, counts, is_summed


def _of_paulis(
    letters: Array, setting: Array, bits: Array, counts: Array, notes: tuple[str, ...]
) -> Shots:
    """Make unmerged ``Shots`` in Pauli bases, from the settings' letters and the rows' arrays."""
    bases = (PAULI_BASES,) * letters.shape[1]
    return Shots(bases, letters, None, setting, bits, counts, LETTERS, notes=notes)


def _hashable(label: Any) -> Any:
    """Turn a list or an array into a tuple, and leave anything else as it is."""
    return tuple(label) if isinstance(label, list | np.ndarray) else label


def _letters(names: list[str]) -> Array:
    """Turn Pauli strings of one length into places in ``LETTERS``, indexed [setting, qubit]."""
    if not names:
        raise StateError("there are no settings; give counts such as {'XX': {'00': 48, '11': 52}}")
    if odd := [name for name in names if len(name) != len(names[0])]:
        raise StateError(
            f"the settings {names[0]} and {odd[0]} differ in length; "
            "write I for a qubit that is not measured"
        )
    places = "".join(names).encode().translate(bytes.maketrans(LETTERS.encode(), bytes(range(4))))
    return np.frombuffer(places, np.uint8).reshape(len(names), -1)


def _bit_array(outcomes: Any, setting: str, name: str) -> Array:
    """Read outcomes into an array of bits, indexed [outcome, bit].

    Plain bit strings, and arrays of bits, are read all at once. Errors call the setting ``name``.
    """
    if isinstance(outcomes, np.ndarray) and outcomes.ndim == 2 and outcomes.dtype.kind in "biu":
        if outcomes.size and not 0 <= outcomes.min() <= outcomes.max() <= 1:
            raise StateError(
                "the outcomes are no bits; write 0 for the eigenvalue +1, and 1 for −1"
            )
        return outcomes.astype(np.uint8, copy=False)
    keys = list(outcomes)
    text = "".join(keys).encode(errors="replace") if set(map(type, keys)) == {str} else b"?"
    if text.translate(None, b"01"):
        keys = [_bits(_hashable(key), setting) for key in keys]
        text = "".join(keys).encode()
    if len(widths := sorted(set(map(len, keys)) or {len(setting)})) > 1:
        raise StateError(_WIDTHS.format(name, " and ".join(map(str, widths)), len(setting)))
    return np.reshape(np.frombuffer(text, np.uint8) & 1, (len(keys), widths[0]))


def _bits(outcome: Any, setting: str) -> str:
    """Write one outcome as a string of 0 and 1, from bits, the signs + and −, or hexadecimal."""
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
