"""Operators on a tensor product: ways to group its parties, and maps that only move entries."""

import math
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array

Dims = tuple[int, ...]


Groups = tuple[tuple[int, ...], ...]
"""A partition of the parties, such as ((0, 2), (1,))."""


@lru_cache(maxsize=16)
def cuts(dims: Dims) -> tuple[Groups, ...]:
    """Each way to divide the parties in two, the most uneven first, with the smaller side last."""
    parties, found = range(len(dims)), []
    for count in range(1, len(dims)):
        for side in combinations(parties[1:], count):
            cut = tuple(party for party in parties if party not in side), side
            first, second = group_dims(dims, cut)
            found.append(cut if second <= first or len(dims) == 2 else cut[::-1])
    return tuple(sorted(found, key=lambda cut: (min(map(len, cut)), min(cut, key=len))))


def singletons(parties: int) -> Groups:
    """Each party in a group of its own."""
    return tuple((party,) for party in range(parties))


def refines(fine: Iterable[Collection[int]], coarse: Collection[Collection[int]]) -> bool:
    """Whether each group of ``fine`` lies in one of ``coarse``, so that its products are theirs."""
    return all(any(set(group).issubset(whole) for whole in coarse) for group in fine)


def group_dims(dims: Dims, groups: Groups) -> Dims:
    return tuple(math.prod(dims[party] for party in group) for group in groups)


def group_indices(dims: Dims, groups: Groups) -> Array:
    """Entry (g, i): the basis vector that group g has in the basis vector i of all parties."""
    digits = np.indices(dims).reshape(len(dims), -1)
    indices = np.zeros((len(groups), digits.shape[1]), np.int64)
    for row, group in zip(indices, groups, strict=True):
        for party in group:
            row[:] = row * dims[party] + digits[party]
    return indices


def permute_subsystems(matrix: Array, dims: tuple[int, ...], order: tuple[int, ...]) -> Array:
    """Put subsystem ``order[i]`` in place i."""
    axes = order + tuple(len(dims) + axis for axis in order)
    return matrix.reshape(dims + dims).transpose(axes).reshape(matrix.shape)


def regrouped(matrix: Array, dims: Dims, groups: Groups) -> Array:
    """With the parties of each group side by side."""
    return permute_subsystems(matrix, dims, sum(groups, ()))


def ungrouped(matrix: Array, dims: Dims, groups: Groups) -> Array:
    """The inverse of ``regrouped``."""
    order = sum(groups, ())
    back = tuple(order.index(party) for party in range(len(dims)))
    return permute_subsystems(matrix, tuple(dims[party] for party in order), back)


def partial_transpose(matrix: Array, dims: Dims, parties: tuple[int, ...] = (1,)) -> Array:
    count = len(dims)
    axes = list(range(2 * count))
    for party in parties:
        axes[party], axes[count + party] = count + party, party
    return matrix.reshape(dims + dims).transpose(axes).reshape(matrix.shape)


def realigned(matrix: Array, dims: Dims) -> Array:
    """The matrix in which A ⊗ B becomes vec(A)·vec(B)ᵀ."""
    return matrix.reshape(dims + dims).swapaxes(1, 2).reshape(dims[0] ** 2, -1)


def rowwise_kron(first: Array, second: Array) -> Array:
    return np.reshape(first[:, :, None] * second[:, None], (-1, first.shape[1] * second.shape[1]))


def is_partition(groups: Any, count: int) -> bool:
    return (
        isinstance(groups, tuple)
        and len(groups) <= count
        and all(isinstance(g, tuple) and g and all(type(i) is int for i in g) for g in groups)
        and sorted(sum(groups, ())) == list(range(count))
    )
