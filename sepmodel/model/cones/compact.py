"""Compact cones on H_a ⊗ Sym^k(H_b), with only the entries inside symmetry blocks built.

Lⱼ(X) is X on H_a ⊗ Sym^j ⊗ Sym^(k−j) with the Sym^j factor transposed.
"""

from collections.abc import Sequence

import numpy as np

from sepmodel.linalg.hermitian import Array, Dims, frozen
from sepmodel.linalg.sparse import from_rows
from sepmodel.model.cones.data import ConeData, Monomials
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.occupations import occupations, splitting, symmetric_dimension
from sepmodel.model.cones.partition import partition_entries
from sepmodel.model.cones.sectors import Symmetry


def sector_labels(dims: Dims, level: int, transposed: int, symmetry: Symmetry) -> Array:
    """The sector of each row (a, p, q) of Lⱼ, whose charge is e_a + q − p."""
    d = dims[1]
    charges = occupations(d, level - transposed)[None] - occupations(d, transposed)[:, None]
    return symmetry.labels(dims, charges.reshape(-1, d))


def build_compact(
    dims: Dims, level: int, transposed: Sequence[int], symmetry: Symmetry
) -> ConeData:
    labels = [sector_labels(dims, level, j, symmetry) for j in transposed]
    first_label = np.cumsum([0] + [own.max() + 1 for own in labels[:-1]])
    all_labels = np.concatenate([own + i for own, i in zip(labels, first_label, strict=True)])
    image = Layout(all_labels, symmetry.is_complex)
    extension = Layout(labels[0], symmetry.is_complex)
    state = Layout(sector_labels(dims, 1, 0, symmetry), symmetry.is_complex)

    rows, columns, scale = state.independent
    *entries, values = partition_entries(dims, level, rows, columns)
    index, weight = extension.coordinate_of(*entries)
    marginal = from_rows(index, scale[:, None] * values * weight, extension.dimension)

    basis = _SplitBasis(dims, level, transposed)
    source_rows, row_values = basis.source(image.rows, partner=image.columns)
    source_columns, column_values = basis.source(image.columns, partner=image.rows)
    index, weight = extension.coordinate_of(source_rows, source_columns)
    maps = from_rows(index, row_values * column_values * weight, extension.dimension)

    map_of_block = frozen(basis.map[np.concatenate([members[:, 0] for members in image.members])])
    return ConeData(
        dims,
        level,
        state,
        marginal,
        maps,
        image.blocks,
        image.members,
        map_of_block,
        basis.monomials,
    )


class _SplitBasis:
    """The rows (a, p, q) of all the maps, one map after another."""

    def __init__(self, dims: Dims, level: int, transposed: Sequence[int]) -> None:
        d_a, d = dims
        tables = [splitting(d, level, j) for j in transposed]
        self._column = np.concatenate([column.ravel() for column, _ in tables])
        self._value = np.concatenate([value.ravel() for _, value in tables])
        self._stride = symmetric_dimension(d, level)

        parts, table_start = [], 0
        for number, (j, (column, _)) in enumerate(zip(transposed, tables, strict=True)):
            a, p, q = np.indices((d_a, *column.shape)).reshape(3, -1)
            table_row = table_start + p * column.shape[1]
            exponents = occupations(d, j)[p], occupations(d, level - j)[q]
            parts.append((np.full_like(a, number), a, table_row, q, *exponents))
            table_start += column.size
        self.map, self._a, self._table_row, self._q, conjugated, plain = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.monomials = Monomials(self._a, conjugated, plain, np.ones(len(plain)))

    def source(self, own: Array, partner: Array) -> tuple[Array, Array]:
        """The index into X, and its weight, after the transpose has swapped p with the partner."""
        cell = self._table_row[partner] + self._q[own]
        return self._a[own] * self._stride + self._column[cell], self._value[cell]
