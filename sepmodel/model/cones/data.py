"""A cone of states as sparse data."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import Reason
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.sectors import Symmetry, state_layout
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System, block_inverse


class ConeData(System):
    """The cone {𝒜x : Lx ⪰ 0}. A mixture has one summand for each cut, or each orbit of cuts.

    As a system it asks for white noise: its rows are 𝒜 and its direction is I.
    """

    def __init__(self, dims: Dims, symmetry: Symmetry, summands: Sequence[Summand]) -> None:
        self.dims, self.symmetry = dims, symmetry
        self.state_layout = state_layout(dims, symmetry)
        super().__init__(summands, self.state_layout.identity)
        self.meanings = [summand.meaning for summand in summands if summand.meaning]
        self.specs = [meaning.spec for meaning in self.meanings]
        self.gains = np.array([spec.gain for spec in self.specs])
        """For each summand, the factor in 𝒜(𝓘) = gain·I."""

    @property
    def marginal(self) -> sparse.csr_array:
        """The map 𝒜, from the coordinates of the extension to those of ``state_layout``."""
        return self.rows

    @property
    def marginal_adjoint(self) -> sparse.csr_array:
        return self.rows_adjoint

    @property
    def state_identity(self) -> Array:
        """The coordinates of I in ``state_layout``."""
        return self.direction

    @property
    def state_order(self) -> int:
        return math.prod(self.dims)

    @property
    def level(self) -> int:
        """The most copies that any party has."""
        return max(max(spec.levels) for spec in self.specs)

    @property
    def identity_gain(self) -> float:
        """The factor in 𝒜(𝓘) = gain·I, which is d_k/d for two parties. It is also ‖𝒜‖²."""
        return float(self.gains.sum())

    @cached_property
    def gram_inverse(self) -> sparse.csr_array:
        """The matrix (𝒜𝒜†)⁻¹."""
        return block_inverse(self.rows @ self.rows_adjoint)

    def shift_into_cone(self, extension: Array) -> float:
        """The least t with L(x + t·𝓘) ⪰ 0, up to rounding."""
        return float(self.shifts_into_cone(extension).max())

    def invariant_duals(self, duals: Array) -> Array:
        """Average Z over its orbits, in each summand whose unknown is invariant.

        There L† sees only the mean of Z, so a proof must use that mean.
        """
        means = duals.copy()
        for summand, entries in zip(self.summands, self.entries_of, strict=True):
            if (orbits := summand.orbits) is not None:
                sums = np.bincount(orbits, duals[entries])
                means[entries] = sums[orbits] / np.bincount(orbits)[orbits]
        return means

    def reasons(self, duals: Array, spare: float) -> tuple[Reason, ...]:
        """Write each summand's reason why 𝒜†W = L†Z with Z ⪰ 0 makes W a witness."""
        parts = zip(self.meanings, self.summands, self.entries_of, strict=True)
        return tuple(
            meaning.reason(summand.stacks(duals[entries]), spare)
            for meaning, summand, entries in parts
        )

    def levelled(self, least: Array) -> tuple[Array, float]:
        """Find shifts (s, t) such that taking s[j]·I from each Zⱼ and t·I from W keeps 𝒜†W = L†Z.

        That works since Lⱼ†(I) = 𝒜†(I). Each s[j] is at most ``least[j]``, and t is greatest.
        """
        totals = np.add.reduceat(least, self.first_maps)
        spare = np.repeat((totals - totals.min()) / self.map_counts, self.map_counts)
        return least - spare, float(totals.min())
