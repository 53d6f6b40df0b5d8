"""An operator written as a sum of Pauli strings, such as {"XXI": 1, "IZZ": -0.5}."""

from collections.abc import Iterable
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.files.indexed_paulis import factors_of
from sepmodel.inputs.paulis import pauli_string
from sepmodel.linalg.hermitian import Array
from sepmodel.support.wording import counted, listed

MOST_QUBITS = 12


class PauliSum(NamedTuple):
    """The matrix of a sum of Pauli strings, its number of qubits, and a note for the user."""

    matrix: Array
    qubits: int
    note: str
    """How the strings were read."""


def pauli_sum(terms: Iterable[tuple[Any, Any]]) -> PauliSum:
    """Add up pairs of a string and its coefficient. A string that comes twice counts twice.

    A string has a letter for each qubit, or numbers its qubits, as "X0 Z2" does. The empty string
    is the identity.
    """
    if not (pairs := list(terms)):
        raise StateError("there are no Pauli strings; give some, as in {'XXI': 1, 'IZZ': -0.5}")
    strings, order = _spell_out([label for label, _ in pairs])
    if (qubits := len(strings[0])) > MOST_QUBITS:
        raise StateError(f"the strings are on {qubits} qubits, above the limit of {MOST_QUBITS}")
    columns = np.arange(2**qubits)
    matrix = np.zeros((len(columns), len(columns)), complex)
    for string, (label, coefficient) in zip(strings, pairs, strict=True):
        flipped, signed = (_mask(string, letters) for letters in ("XY", "YZ"))
        signs = 1 - 2 * (np.bitwise_count(columns & signed).astype(int) % 2)
        phase = (1, 1j, -1, -1j)[string.count("Y") % 4]
        matrix[columns ^ flipped, columns] += _real(label, coefficient) * phase * signs
    note = f"read as a sum of {counted(len(pairs), 'Pauli string')}, {order}"
    return PauliSum(matrix if matrix.imag.any() else matrix.real.copy(), qubits, note)


def _spell_out(labels: list[Any]) -> tuple[list[str], str]:
    """Write each label as a Pauli string with a letter for every qubit.

    Returns the strings, and a phrase that says which qubit comes first.
    """
    named = [label for label in labels if not (isinstance(label, str) and label in ("", "I"))]
    factors = [factors_of(label) if isinstance(label, str) else () for label in named]
    if not any(factors):
        strings = list(map(pauli_string, named or ["I"]))
        if odd := [string for string in strings if len(string) != len(strings[0])]:
            raise StateError(
                f"the strings {strings[0]} and {odd[0]} differ in length; "
                "write I for each qubit that is left alone"
            )
        order = "whose first letter is subsystem 0"
    elif all(factors):
        used = {qubit for own in factors for qubit, _ in own}
        if max(used) - min(used) >= MOST_QUBITS:
            raise StateError(f"the strings span more than the limit of {MOST_QUBITS} qubits")
        qubits = range(min(used), max(used) + 1)
        strings = ["".join(dict(own).get(qubit, "I") for qubit in qubits) for own in factors]
        order = f"on the qubits {qubits[0]} to {qubits[-1]}, of which the first is subsystem 0"
    else:
        plain = [repr(label) for label, own in zip(named, factors, strict=True) if not own]
        raise StateError(f"some strings number their qubits, and some do not: {listed(plain)}")
    spelt = iter(strings)
    return [next(spelt) if label in named else "I" * len(strings[0]) for label in labels], order


def _mask(string: str, letters: str) -> int:
    """The integer with a bit set for each qubit that has one of these letters.

    The first qubit has the highest bit.
    """
    return int("".join("01"[letter in letters] for letter in string), 2)


def _real(label: Any, coefficient: Any) -> float:
    """Return the coefficient of the string ``label`` as a finite real number, or refuse it."""
    is_number = isinstance(coefficient, Number) and not isinstance(coefficient, bool)
    if not is_number or not np.isfinite(value := complex(coefficient)):
        raise StateError(f"the coefficient of {label} is {coefficient!r:.40}; give a finite number")
    if abs(value.imag) > 1e-12 * max(abs(value.real), 1):
        raise StateError(
            f"the coefficient of {label} is {value:.6g}, so the operator is not Hermitian; "
            "give a real one"
        )
    return value.real
