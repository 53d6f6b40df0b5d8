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
    """A convex set that local maps keep."""

    dims: Dims

    @property
    @abstractmethod
    def ball(self) -> Ball:
        """εI + R is in the set if ‖R‖_F ≤ ball·ε."""

    @abstractmethod
    def floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on the proof's core, over the unit vectors that the set is made of."""

    @abstractmethod
    def overlap(self, ket: Array, dims: Dims, order: tuple[int, ...]) -> Ball:
        """At least |⟨ket|v⟩|² for those vectors, with these dims and this order of the parties."""

    @abstractmethod
    def mixture(self, proof: Any) -> Enclosure:
        """An operator in the cone of the set by construction."""

    @property
    def schmidt_rank(self) -> int:
        """Each pure state of the set has at most this Schmidt rank, across some cut."""
        return self.order

    @property
    def largest_group(self) -> int:
        """No pure state of the set entangles more parties than this with each other."""
        return len(self.dims)

    def is_kept_by(self, permutation: tuple[int, ...]) -> bool:
        """Whether this permutation of equal parties takes the set to itself."""
        return False

    def member(self, proof: Any) -> Enclosure:
        """A mixture, or an average of one. Complex conjugation keeps every set too."""
        if not isinstance(proof, Average):
            return self.mixture(proof)
        check_average(proof, self.dims)
        require(all(map(self.is_kept_by, proof.permutations)), "a permutation leaves the set")
        return apply_average(self.mixture(proof.mixture), proof)

    @property
    def order(self) -> int:
        return math.prod(self.dims)

    @property
    def most_parts(self) -> int:
        """Of the reasons for a witness, or the parts of a mixture. More are refused unread."""
        return int(2 ** len(self.dims))

    def noise_to_enter_ball(self, remainder: Enclosure) -> Ball:
        """A μ for which remainder + μI is in the set. This is the best choice of ε."""
        mean, spread = _mean_and_spread(remainder)
        slope = (1 / self.ball**2 - 1 / arb(remainder.order)).nonnegative_part().sqrt()
        return spread * slope - mean

    def witness(self, proof: Any) -> Enclosure:
        """The stored witness, plus what multiple of I it needs to be surely ≥ 0 on the set."""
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
    return tuple(map(len, proof.filters))


def _mean_and_spread(matrix: Enclosure) -> tuple[Ball, Ball]:
    """(t, s) where matrix = t·I + R, with R traceless and ‖R‖_F ≤ s."""
    guess = float(matrix.centre.diagonal().real.mean())
    rest = matrix.centre - guess * np.eye(matrix.order)
    # Taking away any multiple of I leaves at least as much as taking away the mean.
    spread = (precise_size(rest) + matrix.radius) * (1 + arb(0, 2 * U))
    return matrix.trace() / matrix.order, spread


def heaviest_squares(matrix: Array, count: int) -> Ball:
    """At least the sum of so many of its largest squared singular values."""
    values, _, error = Enclosure(matrix).gram().spectrum()
    return sum(arb(value) + error for value in sorted(values.tolist())[-count:])
