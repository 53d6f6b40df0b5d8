"""The k-separable and the k-producible states, which limit the number or the size of the groups."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

from sepmodel.linalg.tensor import Dims, Groups, count_partitions, partitions_where
from sepmodel.model.sets.partitions import PartitionSet
from sepmodel.model.sets.separable import Renamed
from sepmodel.model.sets.state_set import StateSet, register_set


@dataclass(frozen=True)
class SizedGroups(PartitionSet):
    """A set whose partitions are chosen by the sizes of their groups alone."""

    k: int

    @abstractmethod
    def admits(self, sizes: tuple[int, ...], left: int) -> bool:
        """Whether a coarsest partition can begin with these groups, if so many parties are left."""

    @abstractmethod
    def span(self, parties: int) -> range:
        """The values of k, as in "k-separable", that give a proper set on so many parties.

        The smallest set comes first. None of them is empty, or holds every state.
        """

    def partitions_of(self, parties: int) -> Iterable[Groups]:
        return partitions_where(parties, self.admits)

    @property
    def partition_count(self) -> int:
        return count_partitions(len(self.dims), self.admits)

    def on(self, dims: Dims) -> StateSet:
        over = self.sensible_on(dims)
        return over if over.is_finest else super().on(dims)

    def sensible_on(self, dims: Dims) -> StateSet:
        """The set on these parties, without a look at its partitions.

        Raises ``OptionError`` if k is outside its ``span``.
        """
        if self.k not in (span := self.span(len(dims))):
            choices = f"from {min(span)} to {max(span)}" if len(span) > 1 else span[0]
            raise self.no_sense(f"for {len(dims)} parties its number must be {choices}")
        over = replace(self, dims=dims)
        return Renamed(over, dims=dims) if self.k == span[0] else over


@register_set("#-separable")
class KSeparable(SizedGroups):
    """Mixtures of products over k groups."""

    @property
    def inside(self) -> str:
        return self.name

    @property
    def outside(self) -> str:
        return f"not {self.name}"

    @property
    def ingredients(self) -> str:
        return f"products over {self.k} groups of parties"

    def admits(self, sizes: tuple[int, ...], left: int) -> bool:
        groups_to_come = self.k - len(sizes)
        return 1 <= groups_to_come <= left if left else groups_to_come == 0

    def span(self, parties: int) -> range:
        return range(parties, 1, -1)


@register_set("#-producible")
class Producible(SizedGroups):
    """Mixtures of products over groups of at most k parties. The least such k is the depth."""

    @property
    def inside(self) -> str:
        return self.name

    @property
    def outside(self) -> str:
        return f"of entanglement depth at least {self.k + 1}"

    @property
    def ingredients(self) -> str:
        return f"products over groups of at most {self.k} parties"

    def words(self, verdict: str) -> str:
        is_inside = verdict == "separable"
        return f"entanglement depth at most {self.k}" if is_inside else super().words(verdict)

    def admits(self, sizes: tuple[int, ...], left: int) -> bool:
        can_merge = len(sizes) > 1 and sum(sorted(sizes)[:2]) <= self.k
        return max(sizes) <= self.k and not can_merge

    def span(self, parties: int) -> range:
        return range(1, parties)
