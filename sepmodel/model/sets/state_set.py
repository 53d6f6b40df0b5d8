"""The sets that a question can be about: from outside by cones, from inside by product states."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

from sepmodel.linalg.hermitian import Array, norm, trace, with_noise
from sepmodel.linalg.tensor import Dims, Groups, cuts
from sepmodel.model.cones.hierarchies import DPS, MAX_LEVEL, PST, Cone
from sepmodel.model.sets.mixture import Mixture
from sepmodel.support.options import one_of


@dataclass(frozen=True)
class StateSet(ABC):
    dims: Dims

    key: ClassVar[str]
    """Its name as ``against``, and in certificates."""
    inside: ClassVar[str]
    outside: ClassVar[str]
    """What the field calls the states in the set, and those that are not."""

    @property
    def partitions(self) -> tuple[Groups, ...]:
        """Each pure state of the set is a product over the groups of one of these."""
        return (tuple((party,) for party in range(len(self.dims))),)

    @property
    def ball(self) -> float:
        """εI + R is in the set if ‖R‖_F ≤ ball·ε (Gurvits and Barnum, 2002 and 2003)."""
        return float(2 ** (1 - len(self.partitions[0]) / 2))

    @abstractmethod
    def hierarchies(self) -> list[Iterator[Cone]]:
        """Series of ever smaller cones around the set. The first starts with PPT."""

    def noise_to_enter_ball(self, remainder: Array) -> float:
        """The least μ that puts remainder + μI in that ball, for the best ε."""
        mean = trace(remainder) / len(remainder)
        return norm(with_noise(remainder, -mean)) * self.ball_slope - mean

    @property
    def ball_slope(self) -> float:
        """tI + R, with Tr R = 0, is in the ball if t ≥ slope·‖R‖_F."""
        return math.sqrt(max(0.0, self.ball**-2 - 1 / math.prod(self.dims)))


class Separable(StateSet):
    key, inside, outside = "separable", "separable", "entangled"

    def hierarchies(self) -> list[Iterator[Cone]]:
        return [map(PST, _levels(1)), map(DPS, _levels(2))]


class FullySeparable(StateSet):
    key, inside, outside = "separable", "fully separable", "not fully separable"

    def hierarchies(self) -> list[Iterator[Cone]]:
        """Copies for one party after another, and ever more for a single one.

        One party needs no copies, so the largest gets none.
        """
        turns = sorted(range(len(self.dims)), key=lambda party: (self.dims[party], -party))[:-1]

        def dealt(parties: list[int], extra: int) -> Cone:
            copied = [parties[turn % len(parties)] for turn in range(extra)]
            return DPS(tuple(1 + copied.count(party) for party in range(len(self.dims))))

        return [(dealt(turns, n) for n in count()), (dealt(turns[:1], k) for k in _levels(2))]


class Biseparable(StateSet):
    key, inside, outside = "biseparable", "biseparable", "genuinely multipartite entangled"

    @property
    def partitions(self) -> tuple[Groups, ...]:
        return cuts(self.dims)

    def hierarchies(self) -> list[Iterator[Cone]]:
        return [(Mixture(PST(1) if k == 1 else DPS(k)) for k in _levels(1))]


def state_set(dims: Dims, against: str = "separable") -> StateSet:
    """For two parties the sets coincide."""
    name = against.replace("_", " ").replace("-", " ") if isinstance(against, str) else against
    if one_of("against", name, ("separable", "fully separable", "biseparable")) == "biseparable":
        return Separable(dims) if len(dims) == 2 else Biseparable(dims)
    return Separable(dims) if len(dims) == 2 else FullySeparable(dims)


def set_inside(cone: Cone, dims: Dims) -> StateSet:
    """The set that a cone relaxes."""
    return state_set(dims, "biseparable" if isinstance(cone, Mixture) else "separable")


def _levels(level: int) -> Iterator[int]:
    while level < MAX_LEVEL:
        yield level
        level += 1 + level // 8
