"""The white noise that a state stands, as far as some observables can see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, hermitian_part, norm, trace, with_noise
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.objectives.noise import white_noise_slope
from sepmodel.model.objectives.objective import (
    Bound,
    Lower,
    Slope,
    Smoothing,
    StateObjective,
    allowance,
)
from sepmodel.model.program import Equations
from sepmodel.model.witness import Witness, proof_of_larger


@dataclass(frozen=True, eq=False)
class SeenWhiteNoise(StateObjective):
    """The least μ for which a member σ has Tr(Aσ) = Tr(A(ρ + μI)), for I and each observable A.

    The observables prove v·ρ + (1 − v)·I/D to be outside the set for every v > 1/(1 + Dμ).
    """

    observables: Array
    """The observables A: orthonormal, traceless, and with each party's subsystems side by side."""

    name = "seen_white_noise"

    @cached_property
    def operators(self) -> Sequence[Array]:
        """The state's ``seen_part``, and then the observables.

        Imaginary ones are left out if all the rest is real: a real state and a real σ agree on
        them.
        """
        state, observables = self.state.grouped, self.observables
        real, imaginary = (own.any(axis=(1, 2)) for own in (observables.real, observables.imag))
        if np.isrealobj(state) and not (real & imaginary).any():
            observables = observables[real].real
        return [self.seen_part(state), *observables]

    def seen_part(self, matrix: Array) -> Array:
        """The projection of a Hermitian matrix on the span of I and the observables."""
        values = np.tensordot(self.observables, matrix.conj(), 2).real
        return with_noise(np.tensordot(values, self.observables, 1), trace(matrix) / len(matrix))

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write the SDP Tr(Aσ) − μ Tr A = Tr(Aρ), for I and each observable A."""
        state, *observables = map(layout.coordinates, operators)
        rows = np.array([layout.identity / norm(layout.identity), *observables])
        return Equations(sparse.csr_array(rows), (), rows @ layout.identity, rows @ state)

    def bound(self, witness: Witness) -> Bound:
        """The bound of V: W's part in the span, plus the multiple of I that makes V ⪰ W."""
        matrix, seen = witness.matrix, self.seen_part(witness.matrix)
        rounding = allowance(len(matrix)) * norm(matrix)
        seen = with_noise(seen, rounding - np.linalg.eigvalsh(seen - matrix)[0])
        share = 1 / trace(seen)
        seen = hermitian_part(share * seen)
        return super().bound(
            replace(
                witness, matrix=seen, proof=lambda: proof_of_larger(witness.proof(), seen, share)
            )
        )

    def lower(self, witness: Witness) -> Lower:
        """The bound μ ≥ −Tr(Wρ), for a witness in the span, as ``bound`` makes it."""
        matrix = witness.matrix
        return Lower(self.margin(matrix) - allowance(len(matrix)) * norm(matrix))

    def upper(self, member: Array, error: float) -> float:
        """The least μ that leaves the seen part of ρ + μI − ``member`` in the set's ball."""
        error += allowance(len(member)) * (1 + norm(member))
        missing = self.seen_part(self.state.grouped - member)
        return self.over.noise_to_enter_ball(missing) + error / self.over.ball

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        return white_noise_slope(self.seen_part(self.state.grouped - member), smoothing)

    def excludes(self, witness: Witness, lower: float) -> bool:
        return lower > 0 and super().excludes(witness, lower)

    def stored(self) -> Mapping[str, Array]:
        return {"observables": self.observables}
