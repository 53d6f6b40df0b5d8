"""Measurement effects that stay Kronecker products, and the two linear maps that they define."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen, hermitian_part, pack, unpack

DENSE_ENTRIES = 100_000
"""The most entries for which all effects are stored in full, as one matrix.

Up to here, one product with that matrix beats contracting factor by factor.
"""


class _Step(NamedTuple):
    """One factor's level in the trie of the rows' effects.

    Rows that agree on their first factors share a node, and so the work on those factors.
    """

    table: Array
    """This factor's distinct effects, flattened to the shape (effects, d²)."""
    parent_count: int
    """The number of nodes on the level before."""
    parents: Array
    choices: Array
    """Each node's effect: node i extends the node ``parents[i]`` by it. Parents ascend."""

    @property
    def is_grid(self) -> bool:
        """Whether most pairs of a parent and an effect occur, so that all are worth computing."""
        return self.parent_count * len(self.table) <= 8 * len(self.choices)


@dataclass(frozen=True, eq=False)
class Effects:
    """The effects of all rows, as Kronecker products: row i has ⊗ₖ ``tables[k][index[i, k]]``."""

    tables: tuple[Array, ...]
    """For each factor, its distinct positive semidefinite effects, of shape (nₖ, dₖ, dₖ)."""
    index: Array
    """The place in its table of each row's factors, of shape (rows, factors)."""

    @classmethod
    def of(cls, tables: Sequence[Array], index: Array | None = None) -> "Effects":
        """Make effects whose tables hold each used entry once, in an order that the values decide.

        Without ``index``, the tables hold one entry for each row.
        """
        distinct, columns = [], []
        for k, table in enumerate(tables):
            wanted = np.arange(len(table)) if index is None else index[:, k]
            used, place = np.unique(wanted, return_inverse=True)
            # Adding 0 turns −0 into 0, so that equal effects have equal bytes.
            stack = np.ascontiguousarray(hermitian_part(table[used].astype(complex)) + 0.0)
            keys = stack.reshape(len(stack), -1).view(f"V{stack[0].nbytes}").ravel()
            _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
            order = _sorting(stack[first])
            distinct.append(frozen(stack[first[order]]))
            columns.append(np.argsort(order)[copy_of][place])
        return cls(tuple(distinct), frozen(np.stack(columns, axis=1)))

    @property
    def factors(self) -> tuple[int, ...]:
        """The dimension of each Kronecker factor."""
        return tuple(table.shape[1] for table in self.tables)

    @property
    def order(self) -> int:
        """The order D of a whole effect: the product of the factors' dimensions."""
        return math.prod(self.factors)

    def __len__(self) -> int:
        return len(self.index)

    def matrices(self) -> Array:
        """All effects in full, of shape (rows, D, D)."""
        full = np.ones((len(self), 1, 1), complex)
        for table, column in zip(self.tables, self.index.T, strict=True):
            order = full.shape[1] * table.shape[1]
            full = np.einsum("iab,icd->iacbd", full, table[column]).reshape(-1, order, order)
        return full

    def probabilities(self, rho: Array) -> Array:
        """Compute Tr(Eᵢρ) for each row's effect Eᵢ, for a Hermitian ρ."""
        rho = np.asarray(rho)
        if self._dense is not None:
            return np.asarray(self._dense @ pack(rho).ravel())
        steps, leaves = self._trie
        nodes = rho.reshape(self.factors * 2).transpose(self._pairing).reshape(1, -1)
        for step in steps:
            table, size = step.table.conj(), step.table.shape[1]
            if step.is_grid:
                grid = (table @ nodes.T.reshape(size, -1)).reshape(len(table), -1, len(nodes))
                nodes = grid[step.choices, :, step.parents]
            else:
                blocks = nodes.reshape(len(nodes), size, -1)[step.parents]
                nodes = np.einsum("ia,iar->ir", table[step.choices], blocks)
        return np.asarray(nodes[:, 0].real[leaves])

    def combine(self, weights: Array) -> Array:
        """Compute Σ wᵢEᵢ over the rows' effects, for real weights. It is exactly Hermitian."""
        order = self.order
        if self._dense is not None:
            return unpack((weights @ self._dense).reshape(order, order))
        steps, leaves = self._trie
        nodes: Array = np.bincount(leaves, weights)[:, None]
        for step in reversed(steps):
            if step.is_grid:
                grid = np.zeros((len(step.table), nodes.shape[1], step.parent_count), complex)
                grid[step.choices, :, step.parents] = nodes
                nodes = (step.table.T @ grid.reshape(len(grid), -1)).reshape(-1, grid.shape[2]).T
            else:
                terms = step.table[step.choices][:, :, None] * nodes[:, None, :]
                starts = np.searchsorted(step.parents, np.arange(step.parent_count))
                nodes = np.add.reduceat(terms.reshape(len(terms), -1), starts)
        tensor = nodes.reshape(np.repeat(self.factors, 2)).transpose(np.argsort(self._pairing))
        return hermitian_part(tensor.reshape(order, order))

    @cached_property
    def _dense(self) -> Array | None:
        """The matrix whose rows are the packed effects, or ``None`` if it would be too large."""
        if len(self) * self.order**2 > DENSE_ENTRIES:
            return None
        return pack(self.matrices()).reshape(len(self), -1)

    @cached_property
    def _pairing(self) -> list[int]:
        """The permutation of a tensor's axes that puts each factor's row beside its column."""
        count = len(self.tables)
        return [axis for k in range(count) for axis in (k, count + k)]

    @cached_property
    def _trie(self) -> tuple[list[_Step], Array]:
        """The trie of the rows' effects: a step for each factor, and the leaf of each row."""
        steps, node_of_row, count = [], np.zeros(len(self), np.intp), 1
        for table, column in zip(self.tables, self.index.T, strict=True):
            pairs, node_of_row = np.unique(node_of_row * len(table) + column, return_inverse=True)
            steps.append(_Step(table.reshape(len(table), -1), count, *divmod(pairs, len(table))))
            count = len(pairs)
        return steps, node_of_row


def _sorting(stack: Array) -> Array:
    """Return the indices that sort a stack of effects by their values alone.

    For a qubit, the order is X₊, X₋, Y₊, Y₋, Z₊, Z₋, I.
    """
    upper = stack[:, *np.triu_indices(stack.shape[1], 1)]
    diagonal = np.diagonal(stack, axis1=1, axis2=2).real
    trace = diagonal.sum(axis=1, keepdims=True)
    keys = [trace, -np.abs(upper.real), -np.abs(upper.imag), -upper.real, upper.imag, -diagonal]
    return np.asarray(np.lexsort(np.hstack(keys).round(9).T[::-1]))
