"""Witnesses on the parties as they were given, each with the data that proves it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sepmodel.certificates.proofs import Reason, WitnessProof
from sepmodel.linalg.hermitian import Array, frozen, norm, product_rounding, trace, with_noise
from sepmodel.model.reductions.local_maps import LocalMap

Reasons = tuple[Reason, ...]


@dataclass(frozen=True, eq=False)
class Witness:
    """W with Tr W = 1 that is nonnegative on the set, rounding errors included."""

    matrix: Array
    scale: float
    """The trace that it had as a solution of the dual program."""
    proof: Callable[[], WitnessProof]
    """Most witnesses are beaten by the next, so a proof is only written out on request."""
    multipliers: Array | None = None
    """That solution, if there is one."""


def safety_noise(order: int, error: float, core_norm: float, map_norm: float) -> float:
    """The multiple of I that covers a core's ``error``, and the rounding on its way back."""
    return (error + product_rounding(order) * core_norm) * map_norm**2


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
    noise = safety_noise(len(core), error, norm(core), norm(local.matrix))
    matrix = with_noise(local.pull_back(core), noise)
    total = trace(matrix)
    if not 1e-100 < total < 1e100:
        return None
    matrix = frozen(np.asarray(matrix / total))

    def proof() -> WitnessProof:
        return WitnessProof(
            matrix, reasons(1 / total), core / total, local.factors, local.order, permutations
        )

    return Witness(matrix, total, proof)
