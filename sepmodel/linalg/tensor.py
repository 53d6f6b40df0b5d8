"""Operators on a tensor product: ways to group its parties, and maps that only move entries."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import combinations
from typing import Any

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, hermitian_part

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


SizeRule = Callable[[tuple[int, ...], int], bool]
"""Whether a partition may begin with groups of these sizes, when so many parties are left."""


def partitions_where(parties: int, admits: SizeRule) -> Iterator[Groups]:
    """Each once: the next group is always that of the first party left."""

    def completed(chosen: Groups, left: list[int]) -> Iterator[Groups]:
        if not left:
            yield chosen
        for size in range(1, len(left) + 1):
            if admits((*map(len, chosen), size), len(left) - size):
                for others in combinations(left[1:], size - 1):
                    rest = [party for party in left[1:] if party not in others]
                    yield from completed((*chosen, (left[0], *others)), rest)

    return completed((), list(range(parties)))


def count_partitions(parties: int, admits: SizeRule, sizes: tuple[int, ...] = ()) -> int:
    """Of ``partitions_where``, without listing them."""
    return (not parties) + sum(
        math.comb(parties - 1, size - 1) * count_partitions(parties - size, admits, (*sizes, size))
        for size in range(1, parties + 1)
        if admits((*sizes, size), parties - size)
    )


def unions(groups: Iterable[Iterable[int]]) -> list[int]:
    """One side of each cut that splits no group, with a bit for each of its parties."""
    found = [0]
    for group in list(groups)[1:]:
        bits = sum(1 << party for party in group)
        found += [side | bits for side in found]
    return found[1:]


def unfolded(ket: Array, dims: Dims, side: int) -> Array:
    """As a matrix between the parties whose bits are set and the others, with fewer rows."""
    chosen = [party for party in range(len(dims)) if side >> party & 1]
    moved = np.moveaxis(ket.reshape(dims), chosen, range(len(chosen)))
    matrix = moved.reshape(math.prod(dims[party] for party in chosen), -1)
    return matrix if len(matrix) ** 2 <= len(ket) else matrix.T


def marginal(matrix: Array, dims: Dims, group: tuple[int, ...]) -> Array:
    """The partial trace over all other parties."""
    halves = group, tuple(party for party in range(len(dims)) if party not in group)
    blocks = regrouped(matrix, dims, halves).reshape(group_dims(dims, halves) * 2)
    return np.asarray(blocks.trace(axis1=1, axis2=3))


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


def on_one_party(state: Array, dims: Dims, party: int, factor: Array) -> Array:
    """FρF† for a square F on one party, at a small share of the cost of a whole local map."""
    shape = math.prod(dims[:party]), dims[party], -1
    for _ in range(2):
        state = dagger((factor @ state.reshape(shape)).reshape(state.shape))
    return hermitian_part(state)


def conjugated(matrix: Array, factors: Sequence[Array]) -> Array:
    """FρF† for the product F of the factors. In two halves it costs a share 2/√D of F whole."""
    middle = len(factors) // 2
    first, second = (reduce(np.kron, half) for half in (factors[:middle], factors[middle:]))
    for _ in range(2):
        columns = matrix.shape[1]
        matrix = (first @ matrix.reshape(first.shape[1], -1)).reshape(len(first), -1, columns)
        matrix = dagger((second @ matrix).reshape(-1, columns))
    return hermitian_part(matrix)


def prime_factors(order: int) -> list[int]:
    """With repeats, from the least: the most subsystems that this order can have."""
    factors, divisor = [], 2
    while order > 1:
        if order % divisor:
            divisor += 1
        else:
            factors.append(divisor)
            order //= divisor
    return factors
