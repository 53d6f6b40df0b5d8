"""Sums of pure product states as unknowns, for any parties and any ways to partition them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims, Groups, group_dims, group_indices


@dataclass(frozen=True, eq=False)
class Ansatz:
    """The form of a sum of pure states, each a product over one of the ``partitions``.

    A short partition is filled up with empty groups, whose factors are mere numbers. So all terms
    have equally many factors, and are computed as one array.
    """

    dims: Dims
    partitions: tuple[Groups, ...]
    least_groups: int = 0

    @property
    def order(self) -> int:
        """The dimension of the space of all parties."""
        return math.prod(self.dims)

    @cached_property
    def groups(self) -> int:
        """The number of factors in each term, those of empty groups included."""
        return max(self.least_groups, *map(len, self.partitions))

    @cached_property
    def parts(self) -> list["Ansatz"]:
        """One ansatz for each partition, with rows that fit into this one's."""
        return [replace(self, partitions=(p,), least_groups=self.groups) for p in self.partitions]

    @cached_property
    def _filled(self) -> list[Groups]:
        """The partitions, each filled up with empty groups to the common number."""
        return [groups + ((),) * (self.groups - len(groups)) for groups in self.partitions]

    @cached_property
    def edges(self) -> Array:
        """For each partition, where each group's vector starts and ends in a term's row."""
        return np.cumsum([(0, *group_dims(self.dims, groups)) for groups in self._filled], axis=1)

    @cached_property
    def width(self) -> int:
        """The length of a term's row, for the partition that needs the longest."""
        return int(self.edges.max())

    @cached_property
    def picks(self) -> Array:
        """The 0/1 array that picks from a row the factors of each entry of the term's vector.

        It is indexed [partition, group, place in the row, basis vector].
        """
        modes = np.array([group_indices(self.dims, partition) for partition in self._filled])
        places = modes + self.edges[:, :-1, None]
        return np.asarray(places[:, :, None] == np.arange(self.width)[:, None], complex)

    @cached_property
    def owners(self) -> Array:
        """The 0/1 array [partition, group, place in the row] of which group owns each place."""
        return np.asarray(self.picks.any(axis=3), float)

    @property
    def transposable(self) -> Groups:
        """Groups whose partial transpose keeps each term a pure state."""
        return self.partitions[0][-1:] if len(self.partitions) == 1 else ()

    @property
    def many_terms(self) -> int:
        """The number of terms with which a fit without symmetry succeeds in a few steps."""
        return self.order**2 // 2 + 1

    def at(self, rows: Array) -> "Products":
        """The sum of pure states whose unknowns have the values ``rows``."""
        return Products(self, rows)

    def random(self, terms: int, seed: int) -> "Products":
        """Draw a sum of trace 1 with at least this many terms, shared among the partitions."""
        shape = len(self.partitions), -(-terms // len(self.partitions)), 2 * self.width
        rows = np.random.default_rng(seed).standard_normal(shape).view(complex)
        length = (shape[0] * shape[1]) ** (-0.5 / self.groups)
        return self.at(rows).with_lengths(np.full((1, 1, self.groups), length))

    def nearest(self, vectors: Array) -> "Products":
        """Approximate each row of ``vectors`` by a product over each partition.

        Successive singular value decompositions find it, so it is exact for products.
        """
        rows = np.zeros((len(self.partitions), len(vectors), self.width), complex)
        for terms, partition, edges in zip(rows, self.partitions, self.edges, strict=True):
            axes = [0, *(party + 1 for group in partition for party in group)]
            rest = vectors.reshape(-1, *self.dims).transpose(axes)
            for start, end in pairwise(edges[:-1]):
                left, sizes, right = np.linalg.svd(
                    rest.reshape(len(vectors), end - start, -1), full_matrices=False
                )
                terms[:, start:end], rest = left[:, :, 0], right[:, 0] * sizes[:, :1]
            terms[:, edges[-2] : edges[-1]] = rest
        return self.at(rows)


@dataclass(frozen=True, eq=False)
class Products:
    """A sum Σ v v† of product vectors v: one value of the unknowns of an ansatz.

    A term's row holds its factors side by side, and their lengths carry its weight.
    """

    ansatz: Ansatz
    rows: Array
    """The entries of the factors, indexed [partition, term, place]."""

    @property
    def terms(self) -> int:
        """The number of terms, over all partitions."""
        return int(self.rows.shape[0] * self.rows.shape[1])

    @cached_property
    def _factors(self) -> Array:
        """Each group's factor of each entry of v, as [partition, group, term, basis vector]."""
        return np.asarray(self.rows[:, None] @ self.ansatz.picks)

    @cached_property
    def cofactors(self) -> Array:
        """Each v without one group's factor, as [partition, group, term, basis vector]."""
        factors, count = self._factors, self.ansatz.groups
        if count == 2:
            return factors[:, ::-1]
        others = ([factors[:, h] for h in range(count) if h != g] for g in range(count))
        return np.stack([reduce(np.multiply, rest) for rest in others], axis=1)

    @cached_property
    def vectors(self) -> Array:
        """The terms' vectors v, one in each row."""
        return np.reshape(self._factors[:, 0] * self.cofactors[:, 0], (self.terms, -1))

    @cached_property
    def matrix(self) -> Array:
        """The matrix Σ v v†."""
        return np.asarray(self.vectors.T @ self.vectors.conj())

    @cached_property
    def lengths(self) -> Array:
        """The norm of each factor, indexed [partition, term, group]."""
        return np.asarray(np.sqrt((self.rows.real**2 + self.rows.imag**2) @ self.ansatz.owners.mT))

    def tangents(self) -> Array:
        """The derivative of each v by each place of its row, as [term, place, basis vector]."""
        ansatz = self.ansatz
        partitions, owner = np.arange(len(self.rows))[:, None], ansatz.owners.argmax(axis=1)
        slopes = (
            self.cofactors[partitions, owner].swapaxes(1, 2) * ansatz.picks.sum(axis=1)[:, None]
        )
        return np.reshape(slopes, (self.terms, ansatz.width, -1))

    def frames(self, group: int) -> tuple[Array, Array]:
        """Return a copy of the rows, and each v's orthonormal derivatives by this group's factor.

        There must be one partition, and factors of length 1. Put a unit vector in this group's
        place in the rows, and v is that mix of the derivatives.
        """
        start, end = self.ansatz.edges[0, group : group + 2]
        spans = self.cofactors[0, group][:, None] * self.ansatz.picks[0, group, start:end]
        return self.rows.copy(), spans

    def with_lengths(self, lengths: Array) -> "Products":
        """Rescale the factors to these norms, which are indexed [partition, term, group]."""
        scales = (lengths / (self.lengths + 1e-100)) @ self.ansatz.owners
        return self.ansatz.at(self.rows * scales)

    def balanced(self) -> "Products":
        """The same sum with factors of equal length, which conditions the steps best."""
        return self.with_lengths(
            self.lengths.prod(axis=2, keepdims=True) ** (1 / self.ansatz.groups)
        )

    def gradient(self, matrix: Array) -> Array:
        """Half the gradient of Tr(matrix · Σ v v†), in the shape of ``rows``."""
        images = (self.vectors @ matrix.T).reshape(len(self.rows), 1, -1, len(matrix))
        return np.asarray(((images * self.cofactors.conj()) @ self.ansatz.picks.mT).sum(axis=1))

    def change(self, step: Array) -> Array:
        """The derivative of ``matrix`` along a step of the rows."""
        moved = ((step[:, None] @ self.ansatz.picks) * self.cofactors).sum(axis=1)
        half = moved.reshape(self.terms, -1).T @ self.vectors.conj()
        return np.asarray(half + half.conj().T)
