"""One extension in a few integers, from which it can be counted or built."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sepmodel.linalg.tensor import Dims, Groups, group_dims
from sepmodel.model.cones.occupations import symmetric_dimension


@dataclass(frozen=True)
class ExtensionSpec:
    """The description of an extension in which group g has ``levels[g]`` symmetric copies.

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
        """The dimension of one copy of each group of parties."""
        return group_dims(self.state_dims, self.groups)

    @property
    def copies(self) -> list[tuple[int, int]]:
        """The pair (dimension, level) of each group."""
        return list(zip(self.dims, self.levels, strict=True))

    @property
    def gain(self) -> float:
        """The factor in 𝒜(𝓘) = gain·I, for the identity 𝓘 of the extension. It is also ‖𝒜‖²."""
        return math.prod(symmetric_dimension(d, k) / d for d, k in self.copies)

    def order(self, transposed: tuple[int, ...]) -> int:
        """The order of the compact matrix Lⱼ(X), for j = ``transposed``."""
        return _orders(self.dims, self.levels, (transposed,))[0]

    @property
    def orders(self) -> tuple[int, ...]:
        """The order of each compact matrix Lⱼ(X)."""
        return _orders(self.dims, self.levels, self.transposes)

    @property
    def rows(self) -> int:
        """The number of rows of all the compact matrices Lⱼ(X) together."""
        return sum(self.orders)


@lru_cache(maxsize=256)
def _orders(
    dims: Dims, levels: tuple[int, ...], transposes: tuple[tuple[int, ...], ...]
) -> tuple[int, ...]:
    """The order of each compact Lⱼ(X).

    It is cached, as thousands of partitions share a few shapes.
    """
    return tuple(
        math.prod(
            symmetric_dimension(d, j) * symmetric_dimension(d, k - j)
            for d, k, j in zip(dims, levels, transposed, strict=True)
        )
        for transposed in transposes
    )
