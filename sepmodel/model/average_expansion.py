"""An average over a symmetry, written out as the plain sum of pure states that it is."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sepmodel.certificates.proofs import (
    Average,
    Biseparation,
    Decomposition,
    PureStates,
    SchmidtMixture,
)
from sepmodel.linalg.hermitian import Array, projector, psd_factor
from sepmodel.linalg.spins import Permutation, entry_orbits, has_spins, neighbour_swaps, orbit_means
from sepmodel.linalg.tensor import Dims, Groups, singletons
from sepmodel.model.members import all_products, in_schmidt_form, normalise_factors, restore_factors
from sepmodel.model.product_states import Ansatz
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.phases import averaging_turns

MOST_ENTRIES = 4_000_000
MOST_PARTIES = 8

Factors = list[Array]
"""The factors of a sum: each group's vector in each term. Their lengths carry the weights."""


def expand_average(average: Average, over: Ansatz) -> PureStates | None:
    """List the terms of an averaged mixture, or return ``None`` if they would be too many.

    It also returns ``None`` for more than ``MOST_PARTIES`` parties.
    """
    dims, mixture = over.dims, average.mixture
    if len(dims) > MOST_PARTIES:
        return None
    turns = averaging_turns(average.charges, average.moduli, dims)
    local = LocalMap(tuple(map(np.linalg.inv, average.filters))) if average.filters else None
    if isinstance(mixture, SchmidtMixture):
        halves = [
            mixture.vectors_a * (mixture.coefficients * mixture.weights[:, None] ** 0.5)[..., None],
            mixture.vectors_b,
        ]
        if average.is_real:
            halves = _joined(
                [[halves[0] / 2**0.5, halves[1]], [halves[0].conj() / 2**0.5, halves[1].conj()]]
            )
        is_short = len(halves[0]) * len(turns) * math.prod(dims) <= MOST_ENTRIES
        return (
            in_schmidt_form(*restore_factors(halves, dims, singletons(2), local, turns))
            if is_short
            else None
        )
    pairs = (
        [(singletons(len(dims)), mixture)]
        if isinstance(mixture, Decomposition)
        else zip(mixture.cuts, mixture.parts, strict=True)
    )
    orbits = [_orbit(average, dims, groups, part) for groups, part in pairs if len(part.weights)]
    entries = sum(len(images) * factor.size for images, factors in orbits for factor in factors)
    if entries * len(turns) > MOST_ENTRIES:
        return None

    known = {frozenset(map(frozenset, groups)): groups for groups in over.partitions}
    found: dict[Groups, list[Factors]] = defaultdict(list)
    for images, factors in orbits:
        for image in images:
            groups = known[frozenset(map(frozenset, image))]
            found[groups].append(
                [_factor_in_order(factors, image, group, dims) for group in groups]
            )
    parts = [
        normalise_factors(restore_factors(_joined(terms), dims, groups, local, turns))
        for groups, terms in found.items()
    ]
    return (
        parts[0]
        if isinstance(mixture, Decomposition)
        else Biseparation(dims, tuple(found), tuple(parts))
    )


def _orbit(
    average: Average, dims: Dims, groups: Groups, part: Decomposition
) -> tuple[list[Groups], Factors]:
    """Return a partition's images under the permutations, and the factors that they all share.

    An image lists the parties of each factor. The factors are scaled to make the sum an average.
    """
    factors = [part.vectors[0] * np.sqrt(part.weights)[:, None], *part.vectors[1:]]
    if average.is_real:
        factors = _joined([factors, [factor.conj() for factor in factors]])
    if in_spins := has_spins(dims, average.permutations):
        factors = _joined([*map(_average_within_groups, zip(*factors, strict=True))])

    def moved(image: Groups, move: Permutation) -> Groups:
        arranged = sorted if in_spins else list
        return tuple(tuple(arranged(move[party] for party in group)) for group in image)

    images, seen = [groups], {groups}
    for image in images:
        fresh = {moved(image, move) for move in average.permutations} - seen
        images += sorted(fresh)
        seen |= fresh
    factors[0] = factors[0] / math.sqrt(len(images) * (1 + average.is_real))
    return images, factors


def _average_within_groups(vectors: Sequence[Array]) -> Factors:
    """Expand one term, with each group's vector averaged over the orders of its qubits."""
    roots = []
    for vector in vectors:
        qubits = len(vector).bit_length() - 1
        orbits = entry_orbits((2,) * qubits, neighbour_swaps(qubits))
        root = psd_factor(orbit_means(projector(vector), orbits)).T
        sizes = np.linalg.norm(root, axis=1)
        roots.append(root[sizes > 1e-7 * sizes.max()])
    return all_products(roots)


def _factor_in_order(factors: Factors, image: Groups, group: tuple[int, ...], dims: Dims) -> Array:
    """The factor that ``image`` gives to the parties of ``group``, with them in that order."""
    parties, factor = next(pair for pair in zip(image, factors, strict=True) if group[0] in pair[0])
    tensor = factor.reshape(-1, *(dims[party] for party in parties))
    return tensor.transpose(0, *(1 + parties.index(party) for party in group)).reshape(factor.shape)


def _joined(sums: list[Factors]) -> Factors:
    """Join the terms of several sums over the same groups into one sum."""
    return [np.vstack(of_group) for of_group in zip(*sums, strict=True)]
