"""A bipartite state that has passed every check."""

import math
from typing import Any

import numpy as np

from sepmodel.inputs.cleaning import Cleaned, clean
from sepmodel.inputs.foreign import numbers_of
from sepmodel.inputs.parties import CutLike, DimsLike, party_a, subsystems_of
from sepmodel.linalg.hermitian import Array, Dims, frozen, permute_subsystems
from sepmodel.support.options import number_between

StateLike = Any
"""A State, a matrix or a ket (array, list or sparse), or a QuTiP or Qiskit object."""


class State:
    """A Hermitian matrix of trace 1 that knows its parties. ``np.asarray(state)`` is the matrix.

    Args:
        source: The state in any accepted form. It is copied, never changed.
        dims: The dimension of each subsystem, in the order of the Kronecker product.
        cut: The subsystems that form party a. Needed if there are more than two.
        uncertainty: The error in Frobenius norm, at trace 1. Estimated if not given.
    """

    def __init__(
        self,
        source: StateLike,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        uncertainty: float | None = None,
    ) -> None:
        if uncertainty is not None:
            uncertainty = number_between("uncertainty", uncertainty, 0)
        if isinstance(source, State):
            self.subsystems: tuple[int, ...] = subsystems_of(
                len(source.matrix), source.subsystems if dims is None else dims
            )
            if cut is None and self.subsystems == source.subsystems:
                cut = source.cut
            self.cut: tuple[int, ...] = party_a(len(self.subsystems), cut)
            cleaned = Cleaned(
                source.matrix, source.least_eigenvalue, source.uncertainty, source.adjustments
            )
        else:
            numbers = numbers_of(source)
            cleaned = clean(numbers.array, uncertainty or 0.0)
            self.subsystems = subsystems_of(
                len(numbers.array), numbers.subsystems if dims is None else dims
            )
            count = len(self.subsystems)
            self.cut = party_a(count, cut)
            if (
                numbers.numbered_backwards
                and cut is not None
                and self.subsystems == numbers.subsystems
            ):
                self.cut = tuple(sorted(count - 1 - subsystem for subsystem in self.cut))

        self.matrix: Array = frozen(cleaned.matrix)
        self.least_eigenvalue: float = cleaned.least_eigenvalue
        self.uncertainty: float = cleaned.uncertainty if uncertainty is None else uncertainty
        self.adjustments: tuple[str, ...] = cleaned.adjustments
        size_a = math.prod(self.subsystems[i] for i in self.cut)
        self.dims: Dims = size_a, len(self.matrix) // size_a
        self._grouping = self.cut + tuple(
            i for i in range(len(self.subsystems)) if i not in self.cut
        )
        self.bipartite: Array = frozen(
            permute_subsystems(self.matrix, self.subsystems, self._grouping)
        )
        """The matrix on H_a ⊗ H_b. It differs from ``matrix`` only if the cut reorders it."""

    def in_given_order(self, operator: Array) -> Array:
        """An operator on H_a ⊗ H_b, with the subsystems back in the order of ``matrix``."""
        grouped = tuple(self.subsystems[i] for i in self._grouping)
        return permute_subsystems(operator, grouped, tuple(np.argsort(self._grouping).tolist()))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy is not False)

    def __repr__(self) -> str:
        return f"<State {self.dims[0]}×{self.dims[1]}, uncertainty {self.uncertainty:.2g}>"
