"""The extreme of Tr(Hσ) over the states of the set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, expectation, norm, trace, with_noise
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.objectives.objective import Lower, Objective, allowance, last_row, scalars
from sepmodel.model.program import Equations
from sepmodel.model.witness import Witness


@dataclass(frozen=True, eq=False)
class Minimum(Objective):
    """The least Tr(Gσ) over the states of the set, where G is ``cost``."""

    cost: Array
    name = "minimum"

    @property
    def operators(self) -> Sequence[Array]:
        return [self.cost]

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Write the SDP Tr σ = 1 and Tr(Gσ) + s = μ, with G centred and scaled.

        The slack s keeps full rank.
        """
        mean = trace(operators[0]) / len(self.cost)
        centred = with_noise(operators[0], -mean)
        unit = norm(centred) / len(centred) ** 0.5 or 1.0
        reading = sparse.csr_array([layout.identity, layout.coordinates(centred / unit)])
        slack = scalars(last_row(2)[:, None], layout.blocks.is_complex)
        sign = self.sign
        return Equations(reading, (slack,), last_row(2), np.eye(2)[0], sign * unit, sign * mean)

    def lower(self, witness: Witness) -> Lower:
        """The bound λ_min(G − W), which any witness gives. W is taken at its own ``scale``."""
        scaled = witness.scale * witness.matrix
        rounding = allowance(len(scaled)) * (norm(self.cost) + norm(scaled)) / 10 + 1e-100
        least = float(np.linalg.eigvalsh(self.cost - scaled)[0])
        return Lower(least - rounding, {"scale": np.array(witness.scale)})

    def upper(self, member: Array, error: float) -> float:
        """The value Tr(Gσ) at the member of trace 1, plus rounding."""
        total, order = trace(member), len(member)
        if not total > 1e-100:
            return np.inf
        rounding = (2 * order * error / total + allowance(order) / 10) * norm(self.cost) + 1e-100
        return expectation(self.cost, member) / total + rounding

    def stored(self) -> Mapping[str, Array]:
        return {"operator": self.sign * self.cost}


class Maximum(Minimum):
    """The largest Tr(Hσ) over the states of the set, posed as the minimum for the ``cost`` −H."""

    name = "maximum"
    sign = -1
