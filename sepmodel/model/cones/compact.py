"""Compact extensions on ⊗ Sym^k(H_g), with only the entries inside symmetry blocks built.

Lⱼ(X) is X on ⊗ (Sym^j ⊗ Sym^(k−j)) with every Sym^j factor transposed.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.sparse import from_rows, read_only
from sepmodel.linalg.tensor import group_indices
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.occupations import occupations, splitting, symmetric_dimension
from sepmodel.model.cones.sectors import Symmetry, basis_charges, state_layout
from sepmodel.model.cones.summand import Monomials, Summand


@lru_cache(maxsize=32)
def sector_labels(spec: ExtensionSpec, transposed: tuple[int, ...], symmetry: Symmetry) -> Array:
    """The sector of each row of Lⱼ. A group's (p, q) adds the charge of q less that of p."""
    if symmetry.lattice is None:
        return frozen(np.zeros(spec.order(transposed), np.int64))
    width = sum(spec.state_dims)
    charges = np.zeros((1, width), np.int64)
    for group, (d, k), j in zip(spec.groups, spec.copies, transposed, strict=True):
        modes = basis_charges(spec.state_dims, group)
        of_group = (occupations(d, k - j) @ modes)[None] - (occupations(d, j) @ modes)[:, None]
        charges = (charges[:, None] + of_group.reshape(-1, width)).reshape(-1, width)
    return frozen(symmetry.labels(charges))


def invariant_layout(spec: ExtensionSpec, symmetry: Symmetry) -> StateLayout:
    """The layout of the extensions that the symmetry's phases and the stabilizer fix."""
    plain = spec.transposes[0]
    labels, moves = sector_labels(spec, plain, symmetry), _row_moves(spec, plain)
    return StateLayout(labels, symmetry.is_complex, moves)


def _row_moves(spec: ExtensionSpec, transposed: tuple[int, ...]) -> list[Array]:
    """How each permutation of the stabilizer moves the rows of Lⱼ. Each party has an axis."""
    sizes = [
        symmetric_dimension(spec.state_dims[party], j)
        * symmetric_dimension(spec.state_dims[party], k - j)
        for group, k, j in zip(spec.groups, spec.levels, transposed, strict=True)
        for party in group
    ]
    order = sum(spec.groups, ())
    rows = np.arange(math.prod(sizes)).reshape(sizes)
    axes = ([order.index(move[party]) for party in order] for move in spec.stabilizer)
    return [rows.transpose(moved).ravel() for moved in axes]


def partition_entries(
    spec: ExtensionSpec, rows: Array, columns: Array
) -> tuple[Array, Array, Array]:
    """The terms (r, c, v) of some entries of the marginal: 𝒜(X)[rows[e], columns[e]] = Σ v·X[r, c].

    Each of the three arrays has one row for each entry e.

    𝒜 is the Kronecker product of the groups' own operators.
    """
    modes = group_indices(spec.state_dims, spec.groups)
    order = modes.shape[1]
    place, value = np.zeros((order, 1), np.int64), np.ones((order, 1))
    for mode, (d, k) in zip(modes, spec.copies, strict=True):
        group_place, group_value = (table[mode][:, None] for table in splitting(d, k, 1))
        place = (place[..., None] * symmetric_dimension(d, k) + group_place).reshape(order, -1)
        value = (value[..., None] * group_value).reshape(order, -1)
    return place[rows], place[columns], value[rows] * value[columns]


def build_compact(spec: ExtensionSpec, symmetry: Symmetry) -> Summand:
    """Build an extension's summand on the symmetric subspaces, in the symmetry's blocks."""
    labels = [sector_labels(spec, j, symmetry) for j in spec.transposes]
    first_label = np.cumsum([0] + [of_map.max() + 1 for of_map in labels[:-1]])
    all_labels = np.concatenate([of_map + i for of_map, i in zip(labels, first_label, strict=True)])
    image = Layout(all_labels, symmetry.is_complex)
    extension = Layout(labels[0], symmetry.is_complex)
    state = state_layout(spec.state_dims, symmetry)

    rows, columns, scale = state.independent
    *entries, values = partition_entries(spec, rows, columns)
    index, weight = extension.coordinate_of(*entries)
    marginal = from_rows(index, scale[:, None] * values * weight, extension.dimension)

    basis = _SplitBasis(spec)
    source_rows, row_values = basis.source(image.rows, partner=image.columns)
    source_columns, column_values = basis.source(image.columns, partner=image.rows)
    index, weight = extension.coordinate_of(source_rows, source_columns)
    maps = from_rows(index, row_values * column_values * weight, extension.dimension)

    map_of_block = frozen(basis.map[np.concatenate([members[:, 0] for members in image.members])])
    names = Monomials(spec, image.members, basis.conjugated, basis.plain, np.ones(len(basis.map)))
    if not spec.stabilizer:
        return Summand(state.averaged(marginal), maps, image.blocks, map_of_block, names)
    invariant = (
        invariant_layout(spec, symmetry)
        .averaged(sparse.eye_array(extension.dimension, format="csr"))
        .T
    )
    marginal, maps = read_only(marginal @ invariant), read_only(maps @ invariant)
    starts = np.cumsum([0, *spec.orders])
    moves = np.hstack(
        [
            start + np.array(_row_moves(spec, j))
            for start, j in zip(starts, spec.transposes, strict=False)
        ]
    )
    orbits = frozen(image.orbits_of_entries(moves))
    return Summand(state.averaged(marginal), maps, image.blocks, map_of_block, names, orbits=orbits)


class _SplitBasis:
    """The rows of all the maps, one map after another. Each row has a p and a q of all groups."""

    def __init__(self, spec: ExtensionSpec) -> None:
        tables, parts, table_start = [], [], 0
        for number, transposed in enumerate(spec.transposes):
            column, value = np.zeros((1, 1), np.int64), np.ones((1, 1))
            shape: list[int] = []
            bases = []
            for (d, k), j in zip(spec.copies, transposed, strict=True):
                group_column, group_value = splitting(d, k, j)
                stride, size = symmetric_dimension(d, k), len(column) * len(group_column)
                column = (column[:, None, :, None] * stride + group_column[:, None]).reshape(
                    size, -1
                )
                value = (value[:, None, :, None] * group_value[:, None]).reshape(size, -1)
                shape += group_column.shape
                bases += [occupations(d, j), occupations(d, k - j)]
            digits = np.indices(shape).reshape(len(shape), -1)
            p, q = (np.ravel_multi_index(tuple(digits[i::2]), shape[i::2]) for i in (0, 1))
            exponents = [basis[digit] for basis, digit in zip(bases, digits, strict=True)]
            sides = np.hstack(exponents[::2]), np.hstack(exponents[1::2])
            parts.append((np.full_like(p, number), table_start + p * column.shape[1], q, *sides))
            tables.append((column.ravel(), value.ravel()))
            table_start += column.size
        self._column, self._value = map(np.concatenate, zip(*tables, strict=True))
        self.map, self._table_row, self._q, self.conjugated, self.plain = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def source(self, index: Array, partner: Array) -> tuple[Array, Array]:
        """Return the index into X, and its weight, for one side of some entries of Lⱼ(X).

        ``index`` is that side's row and ``partner`` the other's, with which the transpose swaps p.
        """
        cell = self._table_row[partner] + self._q[index]
        return self._column[cell], self._value[cell]
