"""Spell out Pauli strings that number their qubits, such as "X0 Z2", with a letter per qubit."""

import re
from functools import lru_cache
from typing import NamedTuple

from sepmodel.certificates.schema import MAX_SUBSYSTEMS
from sepmodel.errors import FileError

_FACTOR = r"([IXYZ])[_(\[{]{0,2}(\d{1,9})[)\]}]?"
_PRODUCT = re.compile(rf"[<⟨]?{_FACTOR}(?:[ *·⊗@]{{0,3}}{_FACTOR})*[>⟩]?")


class Numbering(NamedTuple):
    """How a table numbers its qubits."""

    qubits: tuple[int, ...] = ()
    """The number of each letter's qubit, unless they count from 0."""
    is_ascending: bool = True
    """Whether every string lists its qubits from the least."""


@lru_cache(maxsize=2**14)
def factors_of(cell: str) -> tuple[tuple[int, str], ...]:
    """The pairs (qubit, letter) of a string such as "X0 Z2", in the order written.

    Any other text has none, and neither has a string that names a qubit twice.
    """
    if not _PRODUCT.fullmatch(cell):
        return ()
    factors = tuple((int(qubit), letter) for letter, qubit in re.findall(_FACTOR, cell))
    return factors if len(dict(factors)) == len(factors) else ()


def expand_indexed_paulis(rows: list[list[str]]) -> tuple[list[list[str]], Numbering]:
    """Spell out each cell such as "X0 Z2" as XIZ, and return the rows and their numbering.

    Nothing is rewritten unless some cell has two factors: a lone X1 may be any heading. If no
    string names qubit 0, the qubits are just those that are named.
    """
    found = {
        cell: own
        for row in rows
        for cell in row
        if cell[:1] in "IXYZ<⟨"
        if (own := factors_of(cell))
    }
    if max(map(len, found.values()), default=0) < 2:
        return rows, Numbering()
    named = sorted({qubit for factors in found.values() for qubit, _ in factors})
    qubits = named if named[0] else range(named[-1] + 1)
    if len(qubits) > MAX_SUBSYSTEMS:
        raise FileError(f"it names qubit {named[-1]:,}; number at most {MAX_SUBSYSTEMS:,} qubits")
    strings = {"I": "I" * len(qubits)}
    for cell, factors in found.items():
        letters = dict(factors)
        strings[cell] = "".join(letters.get(qubit, "I") for qubit in qubits)
    is_ascending = all(list(factors) == sorted(factors) for factors in found.values())
    numbering = Numbering(tuple(qubits) if named[0] else (), is_ascending)
    return [[strings.get(cell, cell) for cell in row] for row in rows], numbering
