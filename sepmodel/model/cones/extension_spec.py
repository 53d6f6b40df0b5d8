"""One extension in a few integers, from which it can be counted or built."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sepmodel.linalg.tensor import Dims, Groups, group_dims
from sepmodel.model.cones.occupations import symmetric_dimension


@dataclass(frozen=True)
class ExtensionSpec:
    """Each group of parties gets ``levels[g]`` symmetric copies.

    There is one map Lⱼ for each j in ``transposes``, which transposes j[g] copies of group g.
    """

    state_dims: Dims
    groups: Groups
    levels: tuple[int, ...]
    transposes: tuple[tuple[int, ...], ...]
    stabilizer: tuple[tuple[int, ...], ...] = ()
    """Permutations of the parties that fix the unknown and each map. Any group that is copied must
    then be a single party."""

    @cached_property
    def dims(self) -> Dims:
        """One for each group."""
        return group_dims(self.state_dims, self.groups)

    @property
    def copies(self) -> list[tuple[int, int]]:
        """(dimension, level) of each group."""
        return list(zip(self.dims, self.levels, strict=True))

    @property
    def gain(self) -> float:
        """𝒜(𝓘) = gain·I, for the identity 𝓘 of the extension. It is also ‖𝒜‖²."""
        return math.prod(symmetric_dimension(d, k) / d for d, k in self.copies)

    def order(self, transposed: tuple[int, ...]) -> int:
        """Of the compact Lⱼ(X)."""
        return _orders(self.dims, self.levels, (transposed,))[0]

    @property
    def orders(self) -> tuple[int, ...]:
        return _orders(self.dims, self.levels, self.transposes)

    @property
    def rows(self) -> int:
        return sum(self.orders)


@lru_cache(maxsize=256)
def _orders(
    dims: Dims, levels: tuple[int, ...], transposes: tuple[tuple[int, ...], ...]
) -> tuple[int, ...]:
    """Thousands of partitions may share a few shapes."""
    return tuple(
        math.prod(
            symmetric_dimension(d, j) * symmetric_dimension(d, k - j)
            for d, k, j in zip(dims, levels, transposed, strict=True)
        )
        for transposed in transposes
    )
