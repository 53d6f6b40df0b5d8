"""Witnesses on the parties as they were given, each with the data that proves it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.proofs import Realignment, SumOfSquares, WitnessProof
from sepmodel.linalg.hermitian import Array, frozen, norm, product_rounding, trace, with_noise
from sepmodel.model.objectives.objective import Dual, Objective
from sepmodel.model.reductions.local_maps import LocalMap

Reasons = tuple[SumOfSquares | Realignment, ...]


@dataclass(frozen=True, eq=False)
class Witness(Dual):
    proof: Callable[[], WitnessProof] = field(kw_only=True)
    """Most witnesses are beaten by the next, so a proof is only written out on request."""


class Bound(NamedTuple):
    """What one witness shows about one objective."""

    witness: Witness
    value: float
    aids: Mapping[str, Array]
    excludes: bool
    """Whether it proves that what was given lies outside the set."""

    @classmethod
    def of(cls, objective: Objective, witness: Witness) -> "Bound":
        value, aids = objective.lower(witness)
        return cls(witness, value, aids, objective.excludes(witness, value))

    def beats(self, other: "Bound | None") -> bool:
        return other is None or (self.excludes, self.value) > (other.excludes, other.value)


def pulled_back_witness(
    local: LocalMap,
    core: Array,
    error: float,
    reasons: Callable[[float], Reasons],
    permutations: tuple[tuple[int, ...], ...] = (),
) -> Witness | None:
    """From an operator on the image that is a witness to within ``error``.

    ``reasons(c)`` says why, for c·``core``. Returns ``None`` if the witness is trivial.
    """
    rounding = product_rounding(len(core)) * norm(core)
    matrix = with_noise(local.pull_back(core), (error + rounding) * norm(local.matrix) ** 2)
    total = trace(matrix)
    if not 1e-100 < total < 1e100:
        return None
    matrix = frozen(np.asarray(matrix / total))

    def proof() -> WitnessProof:
        return WitnessProof(
            matrix, reasons(1 / total), core / total, local.factors, local.order, permutations
        )

    return Witness(matrix, total, proof=proof)
