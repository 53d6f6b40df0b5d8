"""Where the interior-point method starts."""

from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.model.program import Program


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    extension: Array
    witness: Array
    duals: Array

    def objectives(self, program: Program) -> tuple[float, float]:
        """The dual and the primal value, unchecked."""
        direction = program.system.direction
        added = (program.system.rows @ self.extension - program.target) @ direction
        return -float(program.target @ self.witness), float(added / (direction @ direction))


def cold_start(program: Program) -> InteriorPoint:
    """The paper's start: X̄ + μ₀(d/d_k)·𝓘 with μ₀ = d_k, and W = I/D shared among the Zⱼ.

    For white noise it is feasible.
    """
    system, direction = program.system, program.system.direction
    shortest = system.lift(program.target)
    # The paper's shift is known to suffice for EXT and PST only.
    shift = max(program.cone.dims[-1], 2 * system.shifts_into_cone(shortest).max())
    witness = direction / (direction @ direction)
    if program.equations is not None:
        return InteriorPoint(shortest + shift * system.identity, witness, system.blocks.identity)
    shares = np.repeat(system.map_counts, system.map_counts) * program.cone.state_order
    duals = system.blocks.identity / shares[system.map_of_entry]
    return InteriorPoint(shortest + shift * system.identity, witness, duals)


def warm_start(program: Program, near: InteriorPoint) -> InteriorPoint:
    """Move an approximate solution inside both cones, by an amount in scale with its error."""
    system, cone = program.system, program.cone
    duals = system.completed_duals(near.witness, near.duals)
    shifts, least = system.shifts_into_cone(near.extension), system.least_per_map(duals)
    if program.equations is not None:
        primal, dual = 2 * max(shifts.max(), 1e-10), 2 * max(-least.min(), 1e-10)
        extension = near.extension + primal * system.identity
        return InteriorPoint(extension, near.witness, duals + dual * system.blocks.identity)

    def inside(margin: float) -> InteriorPoint:
        drops, drop = cone.levelled(least - margin / cone.map_counts[0])
        moved = near.witness - drop * cone.direction
        total = moved @ cone.direction
        return InteriorPoint(
            near.extension + cone.per_unknown(shifts + margin / cone.identity_gain) * cone.identity,
            moved / total,
            (duals - drops[cone.map_of_entry] * cone.blocks.identity) / total,
        )

    lower, upper = inside(0).objectives(program)
    return inside(max(upper - lower, 1e-10) / 2)
