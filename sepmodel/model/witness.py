"""Witnesses on the parties as they were given, each with the data that proves it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from sepmodel.certificates.proofs import Realignment, Reason, SpinBlocks, SumOfSquares, WitnessProof
from sepmodel.linalg.hermitian import (
    Array,
    frozen,
    hermitian_part,
    norm,
    product_rounding,
    projector,
    trace,
    with_noise,
)
from sepmodel.linalg.tensor import permute_subsystems, ungrouped
from sepmodel.model.reductions.local_maps import LocalMap

Reasons = tuple[Reason, ...]


@dataclass(frozen=True, eq=False)
class Witness:
    """An operator W with Tr W = 1 that is nonnegative on the set, rounding errors included."""

    matrix: Array
    scale: float
    """The trace that W had as a solution of the dual program."""
    proof: Callable[[], WitnessProof]
    """A function that writes out the proof. Most witnesses are beaten before it is needed."""
    multipliers: Array | None = None
    """The solution of the dual program that W came from, if there is one."""
    transposed_norm: float = math.inf
    """A bound on the spectral norm of each Q, if for every cut W ⪰ Q^Γ with some Q ⪰ 0."""


def safety_noise(order: int, error: float, core_norm: float, map_norm: float) -> float:
    """The multiple of I that covers a core's ``error``, and the rounding on its way back."""
    return (error + product_rounding(order) * core_norm) * map_norm**2


def pulled_back_witness(
    local: LocalMap,
    core: Array,
    error: float,
    reasons: Callable[[float], Reasons],
    permutations: tuple[tuple[int, ...], ...] = (),
    order: int | None = None,
) -> Witness | None:
    """Pull back a ``core`` that is a witness on the image, to within ``error``, to a true one.

    ``reasons(c)`` says why, for c·``core``. Returns ``None`` if the witness is trivial.
    ``order`` is that of the longest sums on the way, if the core's own overstates it.
    """
    noise = safety_noise(order or len(core), error, norm(core), local.norm)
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


def proof_of_larger(proof: WitnessProof, matrix: Array, share: float) -> WitnessProof:
    """The proof for a matrix that is at least ``share`` times the witness of this proof."""
    first, *others = proof.filters
    return replace(proof, witness=matrix, filters=(math.sqrt(share) * first, *others))


def widened_witness(
    proof: WitnessProof, group: Sequence[int], kets: Mapping[int, Array]
) -> Witness:
    """Extend a witness on a group of parties to all, by projecting each other party on its ket.

    That projection is a local map, which leaves those parties a single dimension.
    """
    order = (*(group[party] for party in proof.order), *kets)
    sizes = [*(factor.shape[1] for factor in proof.filters), *map(len, kets.values())]
    dims = tuple(size for _, size in sorted(zip(order, sizes, strict=True)))
    own = permute_subsystems(proof.witness, tuple(dims[party] for party in group), proof.order)
    local = LocalMap(proof.filters)
    # What the witness had in hand for its core's error must now cover the whole space.
    spare = 2 * norm(own - local.pull_back(proof.core))
    spare += safety_noise(math.prod(dims), 0.0, norm(proof.core), local.norm)
    matrix = np.kron(own, projector(reduce(np.kron, kets.values())))
    matrix = with_noise(hermitian_part(ungrouped(matrix, dims, (order,))), spare)
    first, *others = (ket.conj()[None] for ket in kets.values())
    filters = (*proof.filters, first / trace(matrix) ** 0.5, *others)
    matrix, added = frozen(matrix / trace(matrix)), tuple(range(len(group), len(order)))

    def on_all(reason: Reason) -> Reason:
        """The same reason, with the added parties in its first group."""
        if not isinstance(reason, SumOfSquares | Realignment | SpinBlocks):
            return reason
        return replace(reason, groups=(reason.groups[0] + added, *reason.groups[1:]))

    moves = tuple(move + added for move in proof.permutations)
    reasons = tuple(map(on_all, proof.reasons))
    return Witness(
        matrix, 1.0, lambda: WitnessProof(matrix, reasons, proof.core, filters, order, moves)
    )
