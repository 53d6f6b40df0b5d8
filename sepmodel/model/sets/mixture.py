"""The sum of a two-party cone over all cuts, which holds every biseparable state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.linalg.hermitian import Dims, Groups, group_dims
from sepmodel.linalg.sparse import component_labels
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry


@dataclass(frozen=True, init=False)
class Mixture(Cone):
    """Sums of one member of ``cone`` for each cut. ``Mixture(PST(1))`` are the PPT mixtures.

    Of a cut's two sides, the one of smaller dimension is copied; in a tie, the one without party 0.
    """

    cone: Cone = None  # type: ignore[assignment]
    uses_permutations = True

    def __init__(self, cone: Cone) -> None:
        if not isinstance(cone, Cone) or isinstance(cone, Mixture):
            raise OptionError(f"Mixture takes a two-party cone such as PST(1), not {cone!r}")
        cone.levels(parties=2)
        vars(self).update(cone=cone, level=cone.level, formulation=cone.formulation)

    @property
    def transposed(self) -> tuple[int, ...]:
        return self.cone.transposed

    def __str__(self) -> str:
        return f"Mixture({self.cone})"

    def __repr__(self) -> str:
        return f"Mixture({self.cone!r})"

    def levels(self, parties: int) -> tuple[int, ...]:
        """Of the two sides of a cut."""
        return self.cone.levels(parties=2)

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """One cut of each orbit is enough: the state's layout averages over the permutations."""
        (spec,) = self.cone.blueprints((1, 1), symmetry)
        chosen = orbit_leaders(dims, symmetry.permutations)
        moves = symmetry.permutations * (max(spec.levels) == 1)
        return [
            replace(spec, state_dims=dims, groups=cut, stabiliser=_stabiliser(cut, moves))
            for cut in chosen
        ]

    def smaller(self) -> Iterator[Cone]:
        return map(Mixture, self.cone.smaller())

    def _permutations(self, dims: Dims, symmetry: Symmetry) -> tuple[tuple[int, ...], ...]:
        if len(set(self.cone.levels(parties=2))) == 1:
            return symmetry.permutations
        # Swapping the copied side for the kept one would describe another cone.
        every = set(cuts(dims))
        return tuple(p for p in symmetry.permutations if {_moved(c, p) for c in every} == every)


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


@lru_cache(maxsize=16)
def orbit_leaders(dims: Dims, permutations: tuple[tuple[int, ...], ...]) -> tuple[Groups, ...]:
    """The first cut of each orbit."""
    leaders, seen = [], set()
    for cut in cuts(dims):
        if cut not in seen:
            leaders.append(cut)
        pending = [cut]
        while pending:
            if (reached := pending.pop()) not in seen:
                seen |= {reached, reached[::-1]}
                pending += [_moved(reached, permutation) for permutation in permutations]
    return tuple(leaders)


@lru_cache(maxsize=256)
def _stabiliser(
    cut: Groups, permutations: tuple[tuple[int, ...], ...]
) -> tuple[tuple[int, ...], ...]:
    """Schreier's generators for the permutations that keep each side, less most redundant ones."""
    count = sum(map(len, cut))
    routes, pending = {cut: np.arange(count)}, [cut]
    found: list[tuple[int, ...]] = []
    orbits = pairs = np.arange(count**2)
    while pending:
        here = pending.pop()
        for permutation in permutations:
            there, route = _moved(here, permutation), np.array(permutation)[routes[here]]
            if there not in routes:
                routes[there] = route
                pending.append(there)
            loop = np.argsort(routes[there])[route]
            images = (loop[:, None] * count + loop).ravel()
            if np.any(orbits[images] != orbits):
                found.append(tuple(loop.tolist()))
                orbits = component_labels(len(pairs), np.r_[pairs, pairs], np.r_[orbits, images])
    return tuple(found)


def _moved(cut: Groups, permutation: tuple[int, ...]) -> Groups:
    return tuple(tuple(sorted(permutation[party] for party in side)) for side in cut)
