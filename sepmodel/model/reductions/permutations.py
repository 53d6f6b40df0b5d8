"""The permutations of the parties that fix some operators, and their action on partitions."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import chain, repeat

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.spins import Permutation, neighbour_swaps
from sepmodel.linalg.tensor import Dims, Groups, permute_subsystems

WORK = 3e8
"""The number of entries that the search may read. What it has found by then is still a symmetry."""


def party_permutations(
    operators: Sequence[Array], dims: Dims, negligible: float
) -> tuple[Permutation, ...]:
    """Find generators of the permutations of the parties that fix all the operators.

    The search follows a chain of stabilizers, and may give a subgroup if it runs out of ``WORK``.
    """
    search, found = _Search(operators, dims, negligible), list[Permutation]()
    orbits = parties = np.arange(len(dims))
    for party in parties[::-1].tolist():
        for image in range(party + 1, len(dims)):
            if orbits[image] == orbits[party]:
                continue
            if first := next(search.completions((*range(party), image)), None):
                found.append(first)
                orbits = component_labels(len(dims), np.tile(parties, len(found)), np.ravel(found))
    return tuple(found)


def are_all_alike(operators: Sequence[Array], dims: Dims, negligible: float) -> bool:
    """Whether all permutations fix the operators. One swap and one cycle generate them."""
    if len(set(dims)) > 1:
        return False
    d, order = dims[0], len(operators[0])
    moves = [((d, d, order // d**2), (1, 0, 2)), ((d, order // d), (1, 0))]
    return all(
        np.abs(permute_subsystems(own, *move) - own).max() <= negligible
        for move in moves
        for own in operators
    )


class _Search:
    """A depth-first search for permutations of the parties that fix some operators.

    A partial assignment is tested on one random product vector, which has a vector of its own for
    each assigned party and a common one for the rest.
    """

    def __init__(self, operators: Sequence[Array], dims: Dims, negligible: float) -> None:
        generator = np.random.default_rng(0)
        self._operators, self._dims, self._negligible = operators, dims, negligible
        self._combined = np.tensordot(1 + generator.random(len(operators)), np.array(operators), 1)
        self._probes = generator.standard_normal((len(dims) + 1, 2 * max(dims))).view(complex)
        self._work = 0.0
        self._expected = [self._value(tuple(range(count))) for count in range(len(dims) + 1)]

    def completions(self, start: Permutation) -> Iterator[Permutation]:
        """Yield the permutations that begin with ``start`` and fix the operators.

        It stops early once ``WORK`` is spent.
        """
        dims = self._dims
        if self._work > WORK or dims[start[-1]] != dims[len(start) - 1]:
            return
        if abs(self._value(start) - self._expected[len(start)]) > 1e-9:
            return
        if len(start) == len(dims) and self._fixes(start):
            yield start
        for party in range(len(dims)):
            if party not in start:
                yield from self.completions((*start, party))

    def _value(self, start: Permutation) -> float:
        """The combined operators' expectation on the product vector that tests this assignment."""
        self._work += 1e5 + self._combined.size
        places = [start.index(party) if party in start else -1 for party in range(len(self._dims))]
        factors = (self._probes[place, :d] for place, d in zip(places, self._dims, strict=True))
        vector = reduce(np.multiply.outer, factors).ravel()
        vector /= norm(vector)
        image = self._combined @ vector.real + 1j * (self._combined @ vector.imag)
        return float(np.vdot(vector, image).real)

    def _fixes(self, permutation: Permutation) -> bool:
        """Whether the permutation fixes every entry of every operator, up to a negligible error."""
        self._work += 10 * self._combined.size * len(self._operators)
        return all(
            np.abs(permute_subsystems(operator, self._dims, permutation) - operator).max()
            <= self._negligible
            for operator in self._operators
        )


@lru_cache(maxsize=16)
def permutations_keeping(
    partitions: tuple[Groups, ...], permutations: tuple[Permutation, ...], levels: tuple[int, ...]
) -> tuple[Permutation, ...]:
    """Select the permutations that keep the set of partitions, and the level of each group.

    The last level is that of all further groups too.
    """

    def key(groups: Groups) -> object:
        return frozenset(zip(groups, chain(levels, repeat(levels[-1])), strict=False))

    def keeps(move: Permutation) -> bool:
        return all(key(permuted(partition, move)) in every for partition in partitions)

    every, count = set(map(key, partitions)), sum(map(len, partitions[0]))
    # One swap and one cycle generate all permutations.
    is_all = permutations == neighbour_swaps(count) and keeps((*range(1, count), 0))
    return permutations if is_all and keeps(permutations[0]) else tuple(filter(keeps, permutations))


@lru_cache(maxsize=16)
def orbit_leaders(
    partitions: tuple[Groups, ...], permutations: tuple[Permutation, ...]
) -> tuple[Groups, ...]:
    """The first partition of each orbit."""
    if partitions and permutations == neighbour_swaps(sum(map(len, partitions[0]))):
        by_sizes: dict[tuple[int, ...], Groups] = {}
        for partition in partitions:
            by_sizes.setdefault(tuple(sorted(map(len, partition))), partition)
        return tuple(by_sizes.values())
    leaders, seen = [], set()
    for partition in partitions:
        if frozenset(partition) not in seen:
            leaders.append(partition)
        pending = [partition]
        while pending:
            if frozenset(reached := pending.pop()) not in seen:
                seen.add(frozenset(reached))
                pending += [permuted(reached, permutation) for permutation in permutations]
    return tuple(leaders)


@lru_cache(maxsize=256)
def stabilizer(
    cut: Groups, permutations: tuple[tuple[int, ...], ...]
) -> tuple[tuple[int, ...], ...]:
    """Generators of the permutations that keep each side of a cut.

    They are Schreier's generators, less most redundant ones.
    """
    count = sum(map(len, cut))
    routes, pending = {cut: np.arange(count)}, [cut]
    found: list[tuple[int, ...]] = []
    orbits = pairs = np.arange(count**2)
    while pending:
        here = pending.pop()
        for permutation in permutations:
            there, route = permuted(here, permutation), np.array(permutation)[routes[here]]
            if there not in routes:
                routes[there] = route
                pending.append(there)
            loop = np.argsort(routes[there])[route]
            images = (loop[:, None] * count + loop).ravel()
            if np.any(orbits[images] != orbits):
                found.append(tuple(loop.tolist()))
                orbits = component_labels(len(pairs), np.r_[pairs, pairs], np.r_[orbits, images])
    return tuple(found)


def orbit_routes(cut: Groups, permutations: tuple[Permutation, ...]) -> dict[Groups, Array]:
    """Each image of a cut under the group, with a permutation that takes the cut there."""
    routes, pending = {cut: np.arange(sum(map(len, cut)))}, [cut]
    while pending:
        here = pending.pop()
        for permutation in permutations:
            if (there := permuted(here, permutation)) not in routes:
                routes[there] = np.array(permutation)[routes[here]]
                pending.append(there)
    return routes


def permuted(cut: Groups, permutation: tuple[int, ...]) -> Groups:
    """The image of a cut or partition under a permutation, with each group's parties sorted."""
    return tuple([tuple(sorted([permutation[party] for party in side])) for side in cut])
