"""What the verifier asks of every set, and the part of the check that all sets share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import (
    Ball,
    Enclosure,
    U,
    above,
    hermitian,
    precise_size,
)
from sepmodel.certificates.proofs import (
    Average,
    Overlap,
    WitnessProof,
)
from sepmodel.certificates.schema import check_average, check_witness
from sepmodel.certificates.symmetry_rules import apply_average
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import (
    Dims,
    permute_subsystems,
)


@dataclass(frozen=True)
class CheckedSet(ABC):
    """A set of states as the verifier knows it: convex, and closed under local maps."""

    dims: Dims

    @property
    @abstractmethod
    def ball(self) -> Ball:
        """The radius r of a ball around I in the set: εI + R is in it if ‖R‖_F ≤ r·ε."""

    @abstractmethod
    def floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on ⟨β|V|β⟩, for the proof's core V and the set's unit pure states β."""

    @abstractmethod
    def overlap(self, ket: Array, dims: Dims, order: tuple[int, ...]) -> Ball:
        """An upper bound on |⟨ket|β⟩|² over the set's unit pure states β.

        The ket has these ``dims``, and its party i is the set's party ``order[i]``.
        """

    @abstractmethod
    def mixture(self, proof: Any) -> Enclosure:
        """Check a stored mixture, and multiply it out to a multiple of a state of the set."""

    @property
    def schmidt_rank(self) -> int:
        """A Schmidt rank that each pure state of the set keeps to, across at least one cut."""
        return self.order

    @property
    def largest_group(self) -> int:
        """The most parties that a pure state of the set entangles with each other."""
        return len(self.dims)

    def is_kept_by(self, permutation: tuple[int, ...]) -> bool:
        """Whether this permutation of equal parties takes the set to itself."""
        return False

    def member(self, proof: Any) -> Enclosure:
        """Check a mixture or an ``Average`` of one, and return the operator that it gives.

        That is a multiple of a state of the set. Complex conjugation keeps every set.
        """
        if not isinstance(proof, Average):
            return self.mixture(proof)
        check_average(proof, self.dims)
        require(all(map(self.is_kept_by, proof.permutations)), "a permutation leaves the set")
        return apply_average(self.mixture(proof.mixture), proof)

    @property
    def order(self) -> int:
        """The order of the states' matrices: the product of the dims."""
        return math.prod(self.dims)

    @property
    def most_parts(self) -> int:
        """The most reasons that a witness may have, or parts that a mixture may have."""
        return int(2 ** len(self.dims))

    def noise_to_enter_ball(self, remainder: Enclosure) -> Ball:
        """The least μ for which remainder + μI lies in a ``ball`` of the set.

        For remainder = t·I + R with R traceless, μ = ‖R‖_F·√(1/ball² − 1/D) − t.
        """
        mean, spread = _mean_and_spread(remainder)
        slope = (1 / self.ball**2 - 1 / arb(remainder.order)).nonnegative_part().sqrt()
        return spread * slope - mean

    def witness(self, proof: Any) -> Enclosure:
        """Check a witness's proof, and return W + s·I, which is nonnegative on the set.

        If the core V is at least −δ on the set, s = max(0, δ·‖F‖₂² − λ_min(W − F†VF)) for the
        filters F. In an honest proof, s is of the size of the rounding.
        """
        check_witness(proof, self.dims, self.most_parts)
        witness, core = hermitian("witness", proof.witness), hermitian("core", proof.core)
        local = reduce(Enclosure.kron, map(Enclosure, proof.filters))
        inner = witness.rearranged(lambda w: permute_subsystems(w, self.dims, proof.order))
        remainder = inner - local.adjoint @ core @ local
        mean, spread = _mean_and_spread(remainder)
        if isinstance(reason := proof.reasons[0], Overlap):
            level, rest = _mean_and_spread(core + Enclosure(reason.ket[:, None]).gram())
            floor = level - rest - self.overlap(reason.ket, core_dims(proof), proof.order)
        else:
            floor = self.floor(proof)
        # F takes a unit vector of the set to a vector of the set, of length at most ‖F‖₂.
        gain = math.prod(heaviest_squares(factor, 1) for factor in proof.filters)
        of_core = floor.min(arb(0)) * gain
        least = of_core + mean - spread
        if not least >= 0:
            # A witness with rounded coefficients exceeds F†VF by a positive matrix.
            least = least.max(of_core + remainder.floor())
        return witness if least >= 0 else witness.shifted(above(-least))


def core_dims(proof: WitnessProof) -> Dims:
    """The dimension of each party of the proof's core, which its filter may have lowered."""
    return tuple(map(len, proof.filters))


def _mean_and_spread(matrix: Enclosure) -> tuple[Ball, Ball]:
    """The mean eigenvalue t, and an upper bound on ‖matrix − t·I‖_F."""
    guess = float(matrix.centre.diagonal().real.mean())
    rest = matrix.centre - guess * np.eye(matrix.order)
    # Taking away any multiple of I leaves at least as much as taking away the mean.
    spread = (precise_size(rest) + matrix.radius) * (1 + arb(0, 2 * U))
    return matrix.trace() / matrix.order, spread


def heaviest_squares(matrix: Array, count: int) -> Ball:
    """An upper bound on the sum of the matrix's ``count`` largest squared singular values."""
    values, _, error = Enclosure(matrix).gram().spectrum()
    return sum(arb(value) + error for value in sorted(values.tolist())[-count:])
