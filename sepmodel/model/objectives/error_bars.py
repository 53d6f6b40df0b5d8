"""By how much error bars must widen before a state of the set lies within all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, norm, trace
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.objectives.objective import (
    Lower,
    Objective,
    Slope,
    Smoothing,
    allowance,
    at_unit_trace,
    scalars,
)
from sepmodel.model.program import Equations
from sepmodel.model.witness import Witness


@dataclass(frozen=True, eq=False)
class ErrorBars(Objective):
    """The least μ with |Tr(Oᵢσ) − valueᵢ| ≤ errorᵢ + μ·widthᵢ for all i."""

    observables: Array
    values: Array
    errors: Array
    widths: Array | float = 1.0
    """The positive rate at which each bar widens. A certificate is only about widths of 1."""
    name = "expectations"

    @property
    def operators(self) -> Sequence[Array]:
        return list(self.observables)

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write the SDP ±Tr(Oᵢσ) + slack − μ·widthᵢ = ±valueᵢ + errorᵢ, and Tr σ = 1."""
        rows = sparse.csr_array([layout.coordinates(operator) for operator in operators])
        count, scale = 2 * len(operators), max(map(norm, operators)) or 1.0
        unit_trace = sparse.csr_array(layout.identity[None])
        reading = sparse.vstack([rows / scale, -rows / scale, unit_trace], format="csr")
        slack = scalars(sparse.eye_array(count + 1, count), layout.blocks.is_complex)
        target = np.r_[self.errors + self.values, self.errors - self.values, scale] / scale
        widths = np.broadcast_to(self.widths, len(operators))
        return Equations(reading, (slack,), np.r_[widths, widths, 0], target, scale)

    def lower(self, witness: Witness) -> Lower:
        """A lower bound on how far the bars must widen to admit a state of the set.

        It is (λ_min(Σ cᵢOᵢ − W) − Σ cᵢ·valueᵢ − Σ |cᵢ|·errorᵢ) / Σ |cᵢ|·widthᵢ. On the set Tr(σ Σ
        cᵢOᵢ) is at least that eigenvalue, and the bars bound it from above. The c come from the
        witness's multipliers, without which the bound is −∞.
        """
        if witness.multipliers is None:
            return Lower(-np.inf)
        above, below = witness.multipliers[:-1].reshape(2, -1)
        weights, scaled = above - below, witness.scale * witness.matrix
        if not (total := np.abs(weights).sum()) > 1e-100:
            return Lower(-np.inf)
        combined = np.tensordot(weights, self.observables, 1)
        size = total * (max(map(norm, self.observables)) + np.abs([self.values, self.errors]).max())
        least = np.linalg.eigvalsh(combined - scaled)[0] - allowance(len(scaled)) * (
            size + norm(scaled)
        )
        value = (least - weights @ self.values - np.abs(weights) @ self.errors) / (
            np.abs(weights) * self.widths
        ).sum()
        return Lower(float(value), {"coefficients": weights, "scale": np.array(witness.scale)})

    def upper(self, member: Array, error: float) -> float:
        """The least μ that puts the member, at trace 1, within all the bars, plus rounding."""
        total, order = trace(member), len(member)
        if not total > 1e-100:
            return np.inf
        rounding = (2 * order * error / total + allowance(order)) * max(map(norm, self.observables))
        return float(((np.abs(self._misses(member)) - self.errors + rounding) / self.widths).max())

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The squared distance from bars a little shorter, so that the descent ends inside."""
        misses, sharpness = self._misses(member), smoothing.sharpness
        beyond = np.sign(misses) * np.maximum(np.abs(misses) - self.errors * (1 - 1 / sharpness), 0)
        gradient = sharpness * np.tensordot(beyond, self.observables, 1)
        return at_unit_trace(member, Slope(sharpness * float(beyond @ beyond) / 2, gradient))

    def excludes(self, witness: Witness, lower: float) -> bool:
        return lower > 0

    def stored(self) -> Mapping[str, Array]:
        return {"observables": self.observables, "values": self.values, "errors": self.errors}

    def _misses(self, member: Array) -> Array:
        """The differences Tr(Oᵢσ) − valueᵢ, for the member σ at trace 1."""
        found = np.tensordot(self.observables, member.conj(), 2).real / trace(member)
        return np.asarray(found - self.values)
