"""A splitting solver that needs no factorisation: one eigendecomposition per block and step.

It is ADMM, in Douglas–Rachford form, on

    min μ  such that  𝒜x − μI = ρ,  Lx = S,  S ⪰ 0.

One point v holds both sides: S is its positive part and Z/penalty its negative part. The step in
x has a closed form, since L†L is a multiple of the identity and (𝒜𝒜†)⁻¹ is known.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.program import Program
from sepmodel.solvers.anderson import Anderson

MEMORY = 20
SAFEGUARD = 1.5
"""An extrapolated point is dropped if it makes the residual grow by more than this factor."""
FIRST_ADAPTATION = 10
ADAPTATION_SPACING = 1.5
"""Changes of penalty get ever rarer, so the iteration keeps its convergence guarantee."""
IMBALANCE = 2.0


@dataclass(frozen=True, eq=False)
class SplittingIterate:
    extension: Array
    witness: Array
    duals: Array
    slack: Array
    residual: Array
    """Lx − S, which vanishes at a solution."""
    error: float
    """Its norm."""


def admm(program: Program) -> Iterator[SplittingIterate]:
    cone = program.cone
    point = cone.maps @ cone.lift(program.target)
    penalty = cone.identity_gain / cone.map_count
    anderson = Anderson(len(point), MEMORY)
    current = _evaluate(program, point, penalty)
    next_adaptation, iteration = FIRST_ADAPTATION, 0
    while True:
        yield current
        iteration += 1
        if iteration >= next_adaptation:
            next_adaptation = int(ADAPTATION_SPACING * iteration)
            balanced = _balanced_penalty(current, penalty)
            if not 1 / IMBALANCE < balanced / penalty < IMBALANCE:
                penalty = balanced
                point = current.slack - current.duals / penalty
                anderson.reset()
                current = _evaluate(program, point, penalty)
                continue
        plain = point + current.residual
        point = anderson.extrapolate(plain, current.residual)
        trial = _evaluate(program, point, penalty)
        if point is not plain and not trial.error <= SAFEGUARD * current.error:
            anderson.reset()
            point, trial = plain, _evaluate(program, plain, penalty)
        current = trial


def _evaluate(program: Program, point: Array, penalty: float) -> SplittingIterate:
    cone = program.cone
    slack = cone.blocks.positive_part(point)
    scaled_duals = slack - point
    weight = penalty * cone.map_count
    free = cone.maps_adjoint @ (slack + scaled_duals) / cone.map_count
    witness = weight * (cone.gram_inverse @ (cone.marginal @ free - program.target))
    witness += (1 - witness @ cone.state_identity) / cone.state_order * cone.state_identity
    extension = free - cone.marginal_adjoint @ (witness / weight)
    residual = cone.maps @ extension - slack
    duals = penalty * scaled_duals
    return SplittingIterate(extension, witness, duals, slack, residual, norm(residual))


def _balanced_penalty(iterate: SplittingIterate, penalty: float) -> float:
    """The penalty at which both halves of v weigh the same, within a factor 10 of the last."""
    ratio = norm(iterate.duals) / max(norm(iterate.slack), 1e-300)
    return float(np.clip(ratio, penalty / 10, penalty * 10))
