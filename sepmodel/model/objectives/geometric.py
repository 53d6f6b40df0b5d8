"""The geometric measure: 1 − the largest squared fidelity with a state of the set."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, dagger, norm, pack, trace
from sepmodel.linalg.sparse import from_rows
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.summand import Summand
from sepmodel.model.objectives.objective import (
    Lower,
    Slope,
    Smoothing,
    allowance,
    at_unit_trace,
    last_row,
)
from sepmodel.model.objectives.state_factor import FactoredMeasure, sector_factor
from sepmodel.model.program import Equations
from sepmodel.model.witness import Witness

_GAPS = np.geomspace(1e-12, 1e6, 73)


class Geometric(FactoredMeasure):
    """The geometric measure: the least 1 − F(ρ, σ)² over the set, where F = ‖√ρ √σ‖₁."""

    name = "geometric"

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write 1 − F² as the least 1 − 2 Re Tr(K†X) + t with [[σ, X], [X†, t·I]] ⪰ 0, for ρ = KK†.

        K has only as many columns as ρ has rank, so the program keeps an interior.
        """
        order, count = layout.order, len(layout.identity)
        factor, owners = sector_factor(
            layout.folded(operators[0]), [sector for stack in layout.members for sector in stack]
        )
        block = Layout(np.r_[layout.labels, layout.labels[owners]], layout.blocks.is_complex)
        rows, columns, scale = layout.independent
        index, weight = block.coordinate_of(rows, columns)
        corner = layout.averaged(from_rows(index, scale * weight, block.dimension))

        rows, columns, scale = block.independent
        eye = sparse.eye_array(block.dimension, format="csr")
        diagonal = np.flatnonzero((rows == columns) & (rows >= order))
        is_zero = (rows != columns) & (np.minimum(rows, columns) >= order)
        ties = sparse.vstack([eye[is_zero], eye[diagonal[1:]] - eye[diagonal[:-1]]])
        rank = factor.shape[1]
        cost = np.block([[np.eye(order), -factor], [-dagger(factor), np.eye(rank) / rank]])
        unit_trace = block.coordinates(np.diag(np.arange(block.order) < order).astype(float))
        last = sparse.csr_array([unit_trace, scale * pack(cost)[rows, columns]])

        of_block = sparse.vstack([-corner, ties, last])
        target = np.roll(last_row(of_block.shape[0]), -1)
        reading = sparse.eye_array(len(target), count, format="csr")
        return Equations(
            reading, (Summand.positive(block, of_block),), last_row(len(target)), target
        )

    def lower(self, witness: Witness) -> Lower:
        """The bound 1 − h·Tr(ρY⁻¹) for Y = hI − W ≻ 0, at the best h that a scan finds.

        It holds since F² ≤ Tr(σY)·Tr(ρY⁻¹) (Alberti, 1983), and Tr(σY) ≤ h on the set.
        """
        values, vectors = np.linalg.eigh(witness.matrix)
        doubt = allowance(len(values)) / 4
        weights = (np.linalg.norm(dagger(vectors) @ self.factor, axis=1) + doubt) ** 2
        rounding, gaps = doubt * norm(values), _GAPS * values[-1]
        for _ in range(4):
            ceilings = values[-1] + gaps
            squares = ceilings * (1 / (ceilings[:, None] - values - rounding) @ weights)
            best = int(np.where(gaps > 2 * rounding, squares, np.inf).argmin())
            gaps = np.geomspace(gaps[max(best - 1, 0)], gaps[min(best + 1, len(gaps) - 1)], 33)
        return Lower(max(0.0, 1 - float(squares[best])), {"ceiling": np.array(ceilings[best])})

    def upper(self, member: Array, error: float) -> float:
        """The value 1 − F² at the member σ of trace 1, plus rounding, with F = Tr √(K†σK)."""
        total, order = trace(member), len(member)
        if not total > 1e-100:
            return np.inf
        values = np.linalg.eigvalsh(dagger(self.factor) @ member @ self.factor) / total
        doubt = allowance(order) + error / total
        fidelity = np.sqrt(np.maximum(values - doubt, 0)).sum()
        return float(1 - fidelity**2 + order * doubt)

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The value 1 − F² at ``member`` and its gradient, which need no smoothing."""
        values, vectors = np.linalg.eigh(dagger(self.factor) @ member @ self.factor / trace(member))
        roots, columns = np.sqrt(np.maximum(values, 0) + 1e-18), self.factor @ vectors
        gradient = -roots.sum() * (columns / roots) @ dagger(columns)
        return at_unit_trace(member, Slope(float(1 - roots.sum() ** 2), gradient))
