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
    """Each way to divide the parties in two, with the most uneven numbers of parties first.

    The side of smaller dimension is last, except that two parties keep their order.
    """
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
    """Yield each partition of the parties whose group sizes ``admits`` accepts at every step.

    Each comes once, since the next group is always that of the first party left.
    """

    def completed(chosen: Groups, left: list[int]) -> Iterator[Groups]:
        """Yield each admitted partition that starts with ``chosen`` and divides up ``left``."""
        if not left:
            yield chosen
        for size in range(1, len(left) + 1):
            if admits((*map(len, chosen), size), len(left) - size):
                for others in combinations(left[1:], size - 1):
                    rest = [party for party in left[1:] if party not in others]
                    yield from completed((*chosen, (left[0], *others)), rest)

    return completed((), list(range(parties)))


def count_partitions(parties: int, admits: SizeRule, sizes: tuple[int, ...] = ()) -> int:
    """Count the partitions that ``partitions_where`` yields, without listing them.

    ``sizes`` are those of the groups that are already chosen, and ``parties`` is how many are left.
    """
    return (not parties) + sum(
        math.comb(parties - 1, size - 1) * count_partitions(parties - size, admits, (*sizes, size))
        for size in range(1, parties + 1)
        if admits((*sizes, size), parties - size)
    )


def unions(groups: Iterable[Iterable[int]]) -> list[int]:
    """One side of each cut that splits no group, as a bit mask of its parties.

    It is the side without the first group.
    """
    found = [0]
    for group in list(groups)[1:]:
        bits = sum(1 << party for party in group)
        found += [side | bits for side in found]
    return found[1:]


def unfolded(ket: Array, dims: Dims, side: int) -> Array:
    """Reshape a ket into a matrix between the parties in the bit mask ``side`` and the others.

    The side of smaller dimension indexes the rows.
    """
    chosen = [party for party in range(len(dims)) if side >> party & 1]
    moved = np.moveaxis(ket.reshape(dims), chosen, range(len(chosen)))
    matrix = moved.reshape(math.prod(dims[party] for party in chosen), -1)
    return matrix if len(matrix) ** 2 <= len(ket) else matrix.T


def marginal(matrix: Array, dims: Dims, group: tuple[int, ...]) -> Array:
    """The matrix reduced to the parties in ``group``, by the partial trace over all others."""
    halves = group, tuple(party for party in range(len(dims)) if party not in group)
    blocks = regrouped(matrix, dims, halves).reshape(group_dims(dims, halves) * 2)
    return np.asarray(blocks.trace(axis1=1, axis2=3))


def singletons(parties: int) -> Groups:
    """The partition that has each party in a group of its own."""
    return tuple((party,) for party in range(parties))


def refines(fine: Iterable[Collection[int]], coarse: Collection[Collection[int]]) -> bool:
    """Whether each group of ``fine`` lies in one of ``coarse``, so that its products are theirs."""
    return all(any(set(group).issubset(whole) for whole in coarse) for group in fine)


def group_dims(dims: Dims, groups: Groups) -> Dims:
    """The dimension of each group: the product of those of its parties."""
    return tuple(math.prod(dims[party] for party in group) for group in groups)


def group_indices(dims: Dims, groups: Groups) -> Array:
    """A table whose entry (g, i) is group g's basis index in the basis vector i of all parties."""
    digits = np.indices(dims).reshape(len(dims), -1)
    indices = np.zeros((len(groups), digits.shape[1]), np.int64)
    for row, group in zip(indices, groups, strict=True):
        for party in group:
            row[:] = row * dims[party] + digits[party]
    return indices


def permute_subsystems(matrix: Array, dims: tuple[int, ...], order: tuple[int, ...]) -> Array:
    """Reorder the subsystems of a matrix, so that subsystem ``order[i]`` is in place i."""
    axes = order + tuple(len(dims) + axis for axis in order)
    return matrix.reshape(dims + dims).transpose(axes).reshape(matrix.shape)


def regrouped(matrix: Array, dims: Dims, groups: Groups) -> Array:
    """Reorder the parties of a matrix so that those of each group are side by side, in turn."""
    return permute_subsystems(matrix, dims, sum(groups, ()))


def ungrouped(matrix: Array, dims: Dims, groups: Groups) -> Array:
    """Put the parties of a ``regrouped`` matrix back in their original order, that of ``dims``."""
    order = sum(groups, ())
    back = tuple(order.index(party) for party in range(len(dims)))
    return permute_subsystems(matrix, tuple(dims[party] for party in order), back)


def partial_transpose(matrix: Array, dims: Dims, parties: tuple[int, ...] = (1,)) -> Array:
    """Transpose the matrix on these parties: by default, on the second alone."""
    count = len(dims)
    axes = list(range(2 * count))
    for party in parties:
        axes[party], axes[count + party] = count + party, party
    return matrix.reshape(dims + dims).transpose(axes).reshape(matrix.shape)


def realigned(matrix: Array, dims: Dims) -> Array:
    """Realign a matrix on two parties, so that A ⊗ B becomes vec(A)·vec(B)ᵀ."""
    return matrix.reshape(dims + dims).swapaxes(1, 2).reshape(dims[0] ** 2, -1)


def rowwise_kron(first: Array, second: Array) -> Array:
    """The matrix whose row i is the Kronecker product of row i of each of the two."""
    return np.reshape(first[:, :, None] * second[:, None], (-1, first.shape[1] * second.shape[1]))


def is_partition(groups: Any, count: int) -> bool:
    """Whether ``groups`` is a tuple of non-empty tuples that hold 0 to ``count`` − 1 once each."""
    return (
        isinstance(groups, tuple)
        and len(groups) <= count
        and all(isinstance(g, tuple) and g and all(type(i) is int for i in g) for g in groups)
        and sorted(sum(groups, ())) == list(range(count))
    )


def on_one_party(state: Array, dims: Dims, party: int, factor: Array) -> Array:
    """Compute FρF† for a square F on one party, at a small share of a whole local map's cost."""
    shape = math.prod(dims[:party]), dims[party], -1
    for _ in range(2):
        state = dagger((factor @ state.reshape(shape)).reshape(state.shape))
    return hermitian_part(state)


def conjugated(matrix: Array, factors: Sequence[Array]) -> Array:
    """Compute FρF†, where F is the Kronecker product of two or more factors.

    F is applied in two halves, which costs a share 2/√D of applying it whole.
    """
    middle = len(factors) // 2
    first, second = (reduce(np.kron, half) for half in (factors[:middle], factors[middle:]))
    for _ in range(2):
        columns = matrix.shape[1]
        matrix = (first @ matrix.reshape(first.shape[1], -1)).reshape(len(first), -1, columns)
        matrix = dagger((second @ matrix).reshape(-1, columns))
    return hermitian_part(matrix)


def prime_factors(order: int) -> list[int]:
    """The prime factors of ``order``, with repeats and from the least.

    They are the dims of the most subsystems that this order can have.
    """
    factors, divisor = [], 2
    while order > 1:
        if order % divisor:
            divisor += 1
        else:
            factors.append(divisor)
            order //= divisor
    return factors
