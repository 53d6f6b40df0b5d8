"""Measures of two parties that need no search, because a formula gives them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import partial_transpose
from sepmodel.model.objectives.objective import allowance
from sepmodel.model.objectives.state_factor import sector_factor
from sepmodel.model.sets.state_set import StateSet
from sepmodel.support.wording import times


@dataclass(frozen=True, eq=False)
class Formula(ABC):
    """A measure of a state of two parties that has a closed form.

    Raises ``OptionError`` for more parties, or for any set but the separable states.
    """

    over: StateSet
    state: State

    name: ClassVar[str]

    def __post_init__(self) -> None:
        words = self.name.replace("_", " ")
        if len(self.state.dims) != 2:
            raise OptionError(
                f"the {words} is that of two parties, and there are {len(self.state.dims)}; "
                "choose them with cut (--cut) or keep (--keep), or ask for genuine_negativity"
            )
        if self.over.on(self.state.dims).name != "separable":
            raise OptionError(
                f"the {words} says nothing about the {self.over.called('states')}; "
                "leave out against (--against)"
            )

    @abstractmethod
    def value(self) -> float:
        """Evaluate the formula on the state, without an allowance for rounding."""

    def witness_root(self) -> Array:
        """The root K of the witness (KK†)^Γ.

        It spans the negative part of ρ^Γ, or is its least eigenvector if there is no such part.
        """
        values, vectors = np.linalg.eigh(partial_transpose(self.state.grouped, self.state.dims))
        return np.asarray(vectors[:, : max(1, np.count_nonzero(values < -1e-12))])

    def stored(self) -> Mapping[str, Array]:
        """The arrays that a certificate must hold, besides the state."""
        return {}

    def bounds(self) -> tuple[float, float]:
        """A lower and an upper bound on the measure, which differ only by rounding."""
        value, rounding = self.value(), allowance(len(self.state.matrix))
        return max(0.0, value - rounding), value + rounding


class Negativity(Formula):
    """The sum of the sizes of ρ^Γ's negative eigenvalues (Vidal and Werner, 2002)."""

    name = "negativity"

    def value(self) -> float:
        values = np.linalg.eigvalsh(partial_transpose(self.state.grouped, self.state.dims))
        return float(np.abs(values[values < 0]).sum())


class LogNegativity(Negativity):
    """The logarithmic negativity, log₂ ‖ρ^Γ‖₁ (Vidal and Werner, 2002; Plenio, 2005)."""

    name = "log_negativity"

    def value(self) -> float:
        return math.log1p(2 * super().value()) / math.log(2)


class Concurrence(Formula):
    """The concurrence of two qubits (Wootters, 1998).

    For ρ = KK† it is the largest singular value of Kᵀ(Y ⊗ Y)K less the others, or 0.
    """

    name = "concurrence"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.state.dims != (2, 2):
            raise OptionError(
                f"the concurrence is that of two qubits, and not of {times(self.state.dims)}; "
                "use the negativity, or another measure"
            )

    @cached_property
    def _root(self) -> Array:
        """A factor K of unit norm, with KK† proportional to the state's positive part."""
        return sector_factor(self.state.grouped, [np.arange(4)])[0]

    def value(self) -> float:
        flipped = self._root[::-1] * np.array([[-1], [1], [1], [-1]])
        values = np.linalg.svd(self._root.T @ flipped, compute_uv=False)
        return max(0.0, float(values[0] - values[1:].sum()))

    def stored(self) -> Mapping[str, Array]:
        return {"root": self._root}
