"""The separable, the fully separable and the biseparable states. For two parties they are one."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from operator import attrgetter

from sepmodel.linalg.tensor import Dims, Groups, cuts, singletons
from sepmodel.model.cones.hierarchies import DPS, HT, PST, Cone, rising_levels
from sepmodel.model.criteria import Criterion, realignment_witness
from sepmodel.model.sets.partitions import PartitionSet
from sepmodel.model.sets.state_set import SETS, StateSet, register_set

MANY_PARTIES = 5
REALIGNED_ORDER = 10
"""The least order of a state for which realignment is tried.

For smaller states the first cones are quick, and they give stronger witnesses.
"""


@register_set("separable")
class FullySeparable(PartitionSet):
    """The mixtures of states that are products over all the parties."""

    inside, outside = "fully separable", "not fully separable"
    ingredients = "product states"
    is_finest, is_multipartite = True, False

    def partitions_of(self, parties: int) -> Iterable[Groups]:
        return [singletons(parties)]

    @cached_property
    def ppt_cuts(self) -> tuple[Groups, ...]:
        return cuts(self.dims)

    def on(self, dims: Dims) -> StateSet:
        """The set on these parties, which for two parties is ``Separable``."""
        return Separable(dims=dims) if len(dims) == 2 else FullySeparable(dims=dims)

    def hierarchies(self) -> list[Iterator[Cone]]:
        """List the series of cones: for two parties, those of PST and of DPS.

        For more, one series copies one party after another, and one copies a single party ever
        more. One party needs no copies, so the largest gets none. But many parties are also copied
        all alike, which keeps every permutation of them.
        """
        if len(self.dims) == 2:
            return [map(PST, rising_levels(1)), map(DPS, rising_levels(2))]
        turns = sorted(range(len(self.dims)), key=lambda party: (self.dims[party], -party))[:-1]

        def dealt(parties: list[int], extra: int) -> Cone:
            """The cone with ``extra`` further copies, dealt to these parties in turn."""
            copied = [parties[turn % len(parties)] for turn in range(extra)]
            levels = tuple(1 + copied.count(party) for party in range(len(self.dims)))
            return HT(levels) if extra else DPS(levels)

        return [
            (dealt(turns, extra) for extra in count()),
            (dealt(turns[:1], extra) for extra in rising_levels(2)),
            iter([HT((2,) * len(self.dims))] * (len(self.dims) >= MANY_PARTIES)),
        ]

    def later_criteria(self) -> list[Criterion]:
        """The realignment test, for two parties of order ``REALIGNED_ORDER`` or more."""
        if len(self.dims) > 2 or math.prod(self.dims) < REALIGNED_ORDER:
            return []
        return [Criterion("realignment", realignment_witness)]


class ManyPartySeparable(FullySeparable):
    """The fully separable states under the name "fully-separable", which implies many parties."""

    is_multipartite = True


SETS["fully-separable"] = ManyPartySeparable


class Separable(FullySeparable):
    """The separable states of two parties."""

    inside, outside = "separable", "entangled"


@dataclass(frozen=True)
class Renamed(FullySeparable):
    """A set that is just the fully separable states on these parties, in its own words."""

    asked: StateSet

    name, inside, outside = (
        property(attrgetter(f"asked.{word}")) for word in ("name", "inside", "outside")
    )

    def words(self, verdict: str) -> str:
        return self.asked.words(verdict)

    def on(self, dims: Dims) -> StateSet:
        return self.asked.on(dims)


@register_set("biseparable")
class Biseparable(PartitionSet):
    """The mixtures of states that each factor across some cut."""

    inside, outside = "biseparable", "genuinely multipartite entangled"
    ingredients = "states that each factor across some cut"

    def partitions_of(self, parties: int) -> Iterable[Groups]:
        return cuts((1,) * parties)

    def on(self, dims: Dims) -> StateSet:
        """The set on these parties, which for two parties is ``Separable``."""
        return Separable(dims=dims) if len(dims) == 2 else Biseparable(dims=dims)
