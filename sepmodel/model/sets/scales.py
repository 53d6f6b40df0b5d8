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
    """A state's degree is the least k whose set holds it. That of 1 is the separable states."""

    state: State

    name: ClassVar[str]

    @staticmethod
    @abstractmethod
    def at(degree: int) -> StateSet: ...

    @staticmethod
    @abstractmethod
    def top_of(dims: Dims) -> int:
        """No state of these parties has more."""

    @property
    def top(self) -> int:
        return self.top_of(self.state.dims)

    @property
    @abstractmethod
    def guess(self) -> int:
        """It only says where to look first."""

    @property
    def parts(self) -> Groups:
        """Groups whose own degree is a lower bound, and worth finding first."""
        return ()


class Depth(Scale):
    name = "depth"

    @staticmethod
    def at(degree: int) -> StateSet:
        return Producible(degree)

    @staticmethod
    def top_of(dims: Dims) -> int:
        return len(dims)

    @property
    def guess(self) -> int:
        return len(self.parts[0]) if self.parts else self.top

    @cached_property
    def parts(self) -> Groups:
        """The factors of a product, the largest first."""
        groups = independent_groups(self.state.grouped, self.state.dims)
        return tuple(sorted(groups, key=len, reverse=True)) if len(groups) > 1 else ()


class SchmidtScale(Scale):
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
        """The least s with s·ρ_a ⊗ I ⪰ ρ."""
        matrix, dims = self.state.grouped, self.state.dims
        values, vectors = np.linalg.eigh(marginal(matrix, dims, (0,)))
        matrix = on_one_party(matrix, dims, 0, dagger(vectors / np.sqrt(values.clip(1e-14))))
        return min(math.ceil(np.linalg.eigvalsh(matrix)[-1] - 1e-6), self.top)
