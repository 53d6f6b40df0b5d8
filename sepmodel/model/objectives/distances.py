"""The generalized robustness and the trace distance, which both split ρ − σ into positive parts."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, dagger, expectation, norm, trace
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.summand import Summand
from sepmodel.model.objectives.objective import (
    Lower,
    Measure,
    Slope,
    Smoothing,
    allowance,
    at_unit_trace,
    last_row,
)
from sepmodel.model.program import Equations
from sepmodel.model.witness import Witness


class GeneralizedRobustness(Measure):
    """The least Tr N with N ⪰ 0 and ρ + N in the cone of the set."""

    name = "generalized_robustness"

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write the SDP σ − N = ρ and Tr N = μ, for N ⪰ 0."""
        return with_parts(layout, operators[0], [(-1, 1)])

    def lower(self, witness: Witness) -> Lower:
        """The bound −Tr(Wρ) / λ_max(W), or 0."""
        top = np.linalg.eigvalsh(witness.matrix)[-1] + allowance(len(witness.matrix)) * norm(
            witness.matrix
        )
        return Lower(max(0.0, self.margin(witness.matrix) / float(top)))

    def upper(self, member: Array, error: float) -> float:
        """The bound Tr σ − 1, where σ is the member with enough white noise to make σ ⪰ ρ."""
        order = len(member)
        missing = max(0.0, float(np.linalg.eigvalsh(self.state.grouped - member)[-1]))
        rounding = order * (2 * error + allowance(order) * (1 + norm(member)))
        return trace(member) - 1 + order * missing + rounding

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The augmented Lagrangian of min Tr σ such that σ ⪰ ρ."""
        value, pull = _envelope(self.state.grouped - member, smoothing, np.inf)
        return Slope(trace(member) - 1 + value, np.eye(len(member)) - pull, pull)


class TraceDistance(Measure):
    """The trace distance from the set: the least ½‖ρ − σ‖₁ over its states σ."""

    name = "trace_distance"

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write the SDP σ + P − Q = ρ, Tr P = Tr Q and ½ Tr(P + Q) = μ, for P, Q ⪰ 0."""
        return with_parts(layout, operators[0], [(1, 1, 0.5), (-1, -1, 0.5)])

    def lower(self, witness: Witness) -> Lower:
        """The bound −Tr(Wρ) / (λ_max(W) − λ_min(W)), or 0."""
        values = np.linalg.eigvalsh(witness.matrix)
        width = float(values[-1] - values[0]) + allowance(len(values)) * norm(values)
        return Lower(max(0.0, self.margin(witness.matrix) / width))

    def upper(self, member: Array, error: float) -> float:
        """The distance ½‖ρ − σ‖₁ to the member at trace 1, plus rounding."""
        total, order = trace(member), len(member)
        if not total > 1e-100:
            return np.inf
        values = np.linalg.eigvalsh(self.state.grouped - member / total)
        return float(np.abs(values).sum() / 2 + order * (2 * error / total + allowance(order)))

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The smoothed form of max Tr(M(ρ − σ)) over 0 ⪯ M ⪯ I, for the member σ at trace 1."""
        value, pull = _envelope(self.state.grouped - member / trace(member), smoothing, 1)
        return at_unit_trace(member, Slope(value, -pull, pull))


def with_parts(layout: StateLayout, state: Array, parts: list[tuple[float, ...]]) -> Equations:
    """Write σ + Σ c·Y = ρ for positive matrices Y, and then rows in their traces.

    The last row is μ.

    Each part is one Y: its c, and then its trace's factor in each later row.
    """
    plain = Layout(layout.labels, layout.blocks.is_complex)
    itself = layout.averaged(sparse.eye_array(plain.dimension, format="csr"))
    its_trace = sparse.csr_array(plain.coordinates(np.eye(layout.order))[None])
    extras = tuple(
        Summand.positive(plain, sparse.vstack([first * itself, *(c * its_trace for c in others)]))
        for first, *others in parts
    )
    count, later = len(layout.identity), len(parts[0]) - 1
    reading = sparse.eye_array(count + later, count, format="csr")
    target = np.pad(layout.coordinates(state), (0, later))
    return Equations(reading, extras, last_row(count + later), target)


def _envelope(excess: Array, smoothing: Smoothing, cap: float) -> tuple[float, Array]:
    """Maximise Tr(M·excess) − ‖M − centre‖² / (2·sharpness) over 0 ⪯ M ⪯ cap·I.

    Returns the maximum and its M. The centre is the smoothing's multiplier, or 0.
    """
    _, sharpness, centre = smoothing
    centre = np.zeros_like(excess) if centre is None else centre
    values, vectors = np.linalg.eigh(centre + sharpness * excess)
    pull = (vectors * np.clip(values, 0, cap)) @ dagger(vectors)
    return expectation(pull, excess) - norm(pull - centre) ** 2 / (2 * sharpness), pull
