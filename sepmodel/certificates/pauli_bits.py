"""Pauli strings as bits. The letters X, Y, Z and I are the numbers 0 to 3."""

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Groups

IDLE = 3


def bits_of(letters: Array) -> tuple[Array, Array]:
    """The bits (x, z) of each letter, which is i^(x·z) XˣZᶻ. As floats they multiply quickly."""
    return 1.0 * (letters < 2), 1.0 * ((letters == 1) | (letters == 2))


def columns(letters: Array) -> Array:
    """A matrix with each string's bits as a column. Its null space is the products that are ±I."""
    return np.hstack(bits_of(letters)).T


def products(generators: Array, signs: Array, factors: Array) -> tuple[Array, Array]:
    """The letters and the sign, 0 or 1, of the product that each row of ``factors`` picks."""
    (x, z), factors = bits_of(generators), 1.0 * factors
    whole_x, whole_z = factors @ x % 2, factors @ z % 2
    swaps = ((factors @ np.triu(z @ x.T, 1)) * factors).sum(axis=1)
    turns = (
        factors @ ((x * z).sum(axis=1) + 2 * signs) + 2 * swaps - (whole_x * whole_z).sum(axis=1)
    )
    letters = np.array([IDLE, 2, 0, 1])[(2 * whole_x + whole_z).astype(np.int64)]
    return letters, (turns % 4 // 2).astype(np.int64)


def anticommute(first: Array, second: Array) -> Array:
    """Whether the two arrays' letters anticommute, entry by entry."""
    return np.asarray((first != second) & (first != IDLE) & (second != IDLE))


def clash_table(first: Array, second: Array) -> Array:
    """[string of the first, string of the second]: whether the two anticommute."""
    (x, z), (other_x, other_z) = bits_of(first), bits_of(second)
    return np.asarray((x @ other_z.T + z @ other_x.T) % 2 > 0)


def all_commute(generators: Array) -> bool:
    return not clash_table(generators, generators).any()


def clashes_by_party(first: Array, second: Array, parties: Groups) -> Array:
    """Whether two arrays of strings anticommute on each party, with parties as the last axis."""
    order, starts = sum(parties, ()), np.cumsum([0, *map(len, parties)])[:-1]
    by_qubit = anticommute(first[..., order], second[..., order])
    return np.asarray(np.logical_xor.reduceat(by_qubit, starts, axis=-1))


def clashes(generators: Array, parties: Groups) -> Array:
    """A table [pair, party] of where two generators anticommute, without its empty rows."""
    order, starts = sum(parties, ()), np.cumsum([0, *map(len, parties)])[:-1]
    letters, found = generators[:, order], [np.zeros((0, len(parties)), bool)]
    for place, first in enumerate(letters[:-1], start=1):
        is_odd = np.logical_xor.reduceat(anticommute(first, letters[place:]), starts, axis=1)
        found.append(is_odd[is_odd.any(axis=1)])
    return np.vstack(found)


def null_space(matrix: Array) -> Array:
    """Rows that span the v with matrix·v = 0, modulo 2."""
    height = len(matrix)
    rows = np.hstack([matrix.T % 2 == 1, np.eye(matrix.shape[1], dtype=bool)])
    for place, row in enumerate(rows):
        if row[:height].any():
            later = rows[place + 1 :]
            later[later[:, row.argmax()]] ^= row
    return np.asarray(rows[~rows[:, :height].any(axis=1), height:], np.int64)


def rank(matrix: Array) -> int:
    """The rank of a matrix modulo 2."""
    return int(matrix.shape[1] - len(null_space(matrix)))


def last_places(relations: Array) -> Array:
    """The index of the last 1 in each row of a ``null_space``. No other row has a 1 there."""
    return np.asarray(relations.shape[1] - 1 - relations[:, ::-1].argmax(axis=1))


def independent(rows: Array) -> Array:
    """For each row, whether it is no sum of earlier ones, modulo 2."""
    return np.isin(np.arange(len(rows)), last_places(null_space(rows.T)), invert=True)


def is_ghz(generators: Array) -> bool:
    """Whether these commuting strings fix a single state, of the form |z⟩ + e^(iφ)|z̄⟩."""
    flips, qubits = bits_of(generators)[0].sum(axis=1), generators.shape[1]
    return rank(columns(generators)) == qubits and {qubits} == set(flips.tolist()) - {0}


def fix_one_state(first: Array, first_signs: Array, second: Array, second_signs: Array) -> bool:
    """Whether these two lists of n strings on n qubits each fix a single state, and the same."""
    both, qubits = np.vstack([first, second]), first.shape[1]
    if not (all_commute(both) and rank(columns(first)) == rank(columns(second)) == qubits):
        return False
    relations = null_space(columns(both))
    return not products(both, np.r_[first_signs, second_signs], relations)[1].any()
