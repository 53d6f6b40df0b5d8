"""Nested sets that count how entangled a state is: its depth, and its Schmidt number."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import dagger
from sepmodel.linalg.tensor import Dims, Groups, marginal, on_one_party
from sepmodel.model.reductions.factors import independent_groups
from sepmodel.model.sets.group_sizes import Producible
from sepmodel.model.sets.schmidt import ONE_CUT, SchmidtNumber
from sepmodel.model.sets.state_set import StateSet


@dataclass(frozen=True, eq=False)
class Scale(ABC):
    """A series of nested sets, in which a state's degree is the least k whose set holds it.

    The set of degree 1 is the separable states.
    """

    state: State

    name: ClassVar[str]

    @staticmethod
    @abstractmethod
    def at(degree: int) -> StateSet:
        """The set of the states that have at most this degree."""

    @staticmethod
    @abstractmethod
    def top_of(dims: Dims) -> int:
        """The highest degree that a state of these parties can have."""

    @property
    def top(self) -> int:
        """The highest degree that a state of this one's parties can have."""
        return self.top_of(self.state.dims)

    @property
    @abstractmethod
    def guess(self) -> int:
        """A guess at the state's degree, which only says where to look first."""

    @property
    def parts(self) -> Groups:
        """The groups of parties whose own degree is a lower bound, and worth finding first."""
        return ()


class Depth(Scale):
    """The scale of entanglement depth, whose sets are the k-producible states."""

    name = "depth"

    @staticmethod
    def at(degree: int) -> StateSet:
        return Producible(degree)

    @staticmethod
    def top_of(dims: Dims) -> int:
        return len(dims)

    @property
    def guess(self) -> int:
        """The number of parties in the state's largest factor, or all if it is no product."""
        return len(self.parts[0]) if self.parts else self.top

    @cached_property
    def parts(self) -> Groups:
        """The groups over which the state factors, the largest first, or none if it does not."""
        groups = independent_groups(self.state.grouped, self.state.dims)
        return tuple(sorted(groups, key=len, reverse=True)) if len(groups) > 1 else ()


class SchmidtScale(Scale):
    """The scale of the Schmidt number of two parties."""

    name = "schmidt_number"

    @staticmethod
    def at(degree: int) -> StateSet:
        return SchmidtNumber(degree)

    @staticmethod
    def top_of(dims: Dims) -> int:
        if len(dims) != 2:
            raise OptionError(ONE_CUT)
        return min(dims)

    @property
    def guess(self) -> int:
        """The least whole s with s·ρ_a ⊗ I ⪰ ρ, which is a lower bound on the Schmidt number."""
        matrix, dims = self.state.grouped, self.state.dims
        values, vectors = np.linalg.eigh(marginal(matrix, dims, (0,)))
        matrix = on_one_party(matrix, dims, 0, dagger(vectors / np.sqrt(values.clip(1e-14))))
        return min(math.ceil(np.linalg.eigvalsh(matrix)[-1] - 1e-6), self.top)
