"""The relative entropy of entanglement, in bits. It is no SDP, but each of its tangents is one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.certificates.proofs import PADDING
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, trace, with_noise
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.objective import (
    HasTangents,
    Lower,
    Objective,
    Slope,
    Smoothing,
    allowance,
    at_unit_trace,
)
from sepmodel.model.objectives.state_factor import FactoredMeasure
from sepmodel.model.witness import Witness


class RelativeEntropy(HasTangents, FactoredMeasure):
    """The relative entropy of entanglement: the least S(ρ‖σ) over the set, in bits."""

    name = "relative_entropy"

    @cached_property
    def _positive(self) -> Array:
        """The matrix KK†: the state without its negative eigenvalues."""
        return np.asarray(self.factor @ dagger(self.factor))

    @cached_property
    def _entropy(self) -> float:
        """The von Neumann entropy of KK†, in bits."""
        values = np.linalg.eigvalsh(self._positive).clip(1e-300)
        return float(-values @ np.log2(values))

    def tangent(self, member: Array, tol: float) -> Objective:
        """The tangent at ``member``, which is first given a little white noise."""
        values = np.linalg.eigvalsh(member)
        reference = _reference(member, tol, int(np.count_nonzero(values > 1e-6 * values[-1])))
        value, derivative = self._at(reference)
        # The derivative magnifies rounding errors by the inverse of the least eigenvalue.
        doubt = allowance(len(member)) * (1e3 + 0.05 / np.linalg.eigvalsh(reference)[0])
        return EntropyTangent(
            self.over, -hermitian_part(derivative), self, reference, value, float(doubt)
        )

    def lower(self, witness: Witness) -> Lower:
        """The trivial bound 0. A witness bounds this objective only through a ``tangent``."""
        return Lower(0.0)

    def upper(self, member: Array, error: float) -> float:
        """The value S(ρ‖σ) at the member of trace 1, padded with white noise, plus rounding."""
        total, order = trace(member), len(member)
        if not total > 1e-100:
            return np.inf
        value = self._at(with_noise(member / total, PADDING / 2))[0]
        return (
            value + 4 * order * (PADDING + error / total / self.over.ball) + 1e3 * allowance(order)
        )

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The value S(ρ‖σ) and its gradient, at the member with a little white noise."""
        value, derivative = self._at(_reference(member, smoothing.tol, len(member)))
        return at_unit_trace(member, Slope(value, -derivative / math.log(2)))

    def _at(self, reference: Array) -> tuple[float, Array]:
        """Return S(ρ‖τ), and the derivative of ln at the reference τ in the direction ρ."""
        values, vectors = np.linalg.eigh(reference)
        values = values.clip(PADDING / 100)
        inner = dagger(vectors) @ self._positive @ vectors
        steps = values[:, None] / values - 1
        steps[steps == 0] = 1e-30
        logs = np.where(steps > -0.5, np.log1p(steps.clip(-0.5)), np.log(values[:, None] / values))
        derivative = vectors @ (inner * logs / (steps * values)) @ dagger(vectors)
        return float(-self._entropy - inner.diagonal().real @ np.log2(values)), derivative


@dataclass(frozen=True, eq=False)
class EntropyTangent(Minimum):
    """The tangent bound S(ρ‖σ) ≥ S(ρ‖τ) − log₂ Tr(Gσ), as a linear objective with the cost −G.

    G is the derivative of ln at the ``reference`` τ in the direction ρ. ``value`` is S(ρ‖τ), and
    ``doubt`` covers the rounding of G.
    """

    whole: RelativeEntropy
    reference: Array
    value: float
    doubt: float

    def lower(self, witness: Witness) -> Lower:
        """The bound on the relative entropy, in bits, that a witness gives by this tangent."""
        least, aids = super().lower(witness)
        return Lower(self._bits(least - self.doubt), {**aids, "reference": self.reference})

    def upper(self, member: Array, error: float) -> float:
        """The tangent's value at ``member``, in bits: the most that ``lower`` could give."""
        return self._bits(super().upper(member, error) - self.doubt)

    def excludes(self, witness: Witness, lower: float) -> bool:
        return self.whole.excludes(witness, lower)

    def _bits(self, cost: float) -> float:
        """Convert a value of the cost −Tr(Gσ) to the tangent's bound in bits."""
        return max(0.0, self.value - math.log2(-cost)) if cost < 0 else math.inf


def _reference(member: Array, tol: float, rank: int) -> Array:
    """The member at trace 1 with a little white noise, as the point τ of a tangent.

    The amount balances the rounding that it tames against what it costs, which grows with the
    member's ``rank``.
    """
    least = max(tol / (10 * len(member)), math.sqrt(allowance(len(member)) / (20 * rank)))
    return hermitian_part(with_noise(member / trace(member), least))
