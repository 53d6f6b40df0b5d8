"""Naive cones on the full space H_a ⊗ H_b^⊗k, written from the definitions.

Nothing here uses the partition operator or the compact maps, so agreement tests both.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, Dims, frozen
from sepmodel.linalg.sparse import from_rows, read_only
from sepmodel.model.cones.data import ConeData, FullSpace, Monomials
from sepmodel.model.cones.layout import Layout


def build_naive(dims: Dims, level: int, transposed: Sequence[int], is_complex: bool) -> ConeData:
    d_a, d = dims
    order = d_a * d**level
    extension = Layout(np.zeros(order, np.int64), is_complex)
    state = Layout(np.zeros(d_a * d, np.int64), is_complex)
    marginal = _partial_trace(state, extension)
    maps = _partial_transposes(extension, dims, transposed)
    a, *copies = np.indices((d_a,) + (d,) * level).reshape(level + 1, -1)
    sequences = np.stack(copies, axis=1)
    ties, solutions = _symmetry_equations(extension, _orbits(np.c_[a, np.sort(sequences)]))
    count = len(transposed)
    return ConeData(
        dims,
        level,
        state,
        read_only(marginal @ solutions),
        read_only(maps @ solutions),
        Blocks(((count, order),), is_complex),
        [np.arange(count * order).reshape(count, order)],
        frozen(np.arange(count)),
        _monomials(a, sequences, d, transposed),
        FullSpace(marginal, maps, ties, solutions),
    )


def _partial_trace(state: Layout, extension: Layout) -> sparse.csr_array:
    """Trace out every copy of b but the first."""
    rows, columns, scale = state.independent
    rest = np.arange(extension.order // state.order)
    index, weight = extension.coordinate_of(
        rows[:, None] * len(rest) + rest, columns[:, None] * len(rest) + rest
    )
    return from_rows(index, scale[:, None] * weight, extension.dimension)


def _partial_transposes(
    extension: Layout, dims: Dims, transposed: Sequence[int]
) -> sparse.csr_array:
    """Transpose the first j copies of b, for each j."""
    (d_a, d), order = dims, extension.order
    entries = np.arange(order**2)
    moved = [
        entries.reshape((d_a, d**j, order // (d_a * d**j)) * 2).swapaxes(1, 4).ravel()
        for j in transposed
    ]
    index, weight = extension.coordinate_of(*np.divmod(np.concatenate(moved), order))
    return from_rows(index, weight, extension.dimension)


def _orbits(sorted_rows: Array) -> Array:
    """For each row, the first row that equals it."""
    _, first, inverse = np.unique(sorted_rows, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def _symmetry_equations(
    extension: Layout, leader: Array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """X = ΠXΠ says that permuting the copies, on either side, leaves an entry unchanged."""
    rows, columns, scale = extension.independent
    source, weight = extension.coordinate_of(leader[rows], leader[columns])
    copy = from_rows(source, scale * weight, extension.dimension)
    is_leader = source == np.arange(extension.dimension)
    ties = (sparse.eye_array(extension.dimension, format="csr") - copy)[~is_leader]
    solutions = copy[:, is_leader]
    lengths = np.sqrt(solutions.power(2).sum(axis=0))
    return read_only(ties), read_only(solutions @ sparse.diags_array(1 / lengths))


def _monomials(a: Array, sequences: Array, d: int, transposed: Sequence[int]) -> Monomials:
    counts = np.eye(d, dtype=np.int64)[sequences]
    parts = []
    for j in transposed:
        conjugated, plain = counts[:, :j].sum(axis=1), counts[:, j:].sum(axis=1)
        leader = _orbits(np.c_[a, conjugated, plain])
        parts.append((a, conjugated, plain, np.bincount(leader)[leader] ** -0.5))
    return Monomials(*map(np.concatenate, zip(*parts, strict=True)))
