"""Witnesses that cost one decomposition and no solver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.proofs import Overlap, Realignment, Squares, SumOfSquares
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    eigenvector,
    expectation_rounding,
    hermitian_part,
    product_rounding,
    projector,
    psd_factor,
    with_noise,
)
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    group_dims,
    partial_transpose,
    realigned,
    regrouped,
    singletons,
    ungrouped,
)
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.witness import Reasons, Witness, pulled_back_witness, safety_noise


class Criterion(NamedTuple):
    """One cheap test. Its witness is sought on the state's image under a local map."""

    name: str
    witness: Callable[[Array, LocalMap], Witness | None]
    cone: Cone | None = None
    """The cone that it amounts to, if any."""
    cut: Groups | None = None


def positivity_witness(state: Array, dims: Dims) -> Witness | None:
    """It shows that μ* ≥ −λ_min(ρ), for every set."""
    return _positive(projector(eigenvector(state, 0)), dims)


def idle_witness(dims: Dims) -> Witness | None:
    """0·I, for the bound that holds on all states."""
    witness = _positive(np.eye(math.prod(dims)), dims)
    return witness and replace(witness, scale=0.0)


def ppt_witness(state: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """From the least eigenvector of the image's partial transpose across the cut."""
    vector = eigenvector(transposed_across(local.apply(state), local.dims, cut), 0)
    return transposed_witness(vector[:, None], local, cut)


def widest_ppt_witness(state: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """From the partial transpose's whole negative part, whose norm is the error it survives."""
    root = psd_factor(-transposed_across(local.apply(state), local.dims, cut))
    return transposed_witness(root[:, root.any(axis=0)], local, cut) if root.any() else None


def transposed_across(matrix: Array, dims: Dims, cut: Groups) -> Array:
    """With the parties of each side together."""
    return partial_transpose(regrouped(matrix, dims, cut), group_dims(dims, cut))


def transposed_witness(root: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """(KK†)^Γ, for a root K in the order of ``transposed_across``."""
    dims = group_dims(local.dims, cut)

    def reasons(scale: float) -> Reasons:
        modes = np.eye(sum(dims), dtype=np.int64)
        a, b = np.divmod(np.arange(len(root)), dims[1])
        squares = Squares(modes[None, dims[0] + b], modes[None, a], scale**0.5 * root[None])
        return (SumOfSquares(cut, (1, 1), (squares,)),)

    positive = hermitian_part(root @ dagger(root))
    core = ungrouped(partial_transpose(positive, dims), local.dims, cut)
    return pulled_back_witness(local, core, 0.0, reasons)


def ppt_margins(eigenvalues: Array, order: int) -> Array:
    """For many states, the margin of ``ppt_witness`` without a map, from the eigenvalue alone."""
    noise = safety_noise(order, 0.0, core_norm=1.0, map_norm=math.sqrt(order))
    return -(eigenvalues + noise) / (1 + order * noise) - expectation_rounding(order)


def realignment_witness(state: Array, local: LocalMap) -> Witness | None:
    """I − G, where G realigns to the polar factor of the realigned image (Chen, Wu; Rudolph)."""
    d_a, d_b = local.dims
    left, values, right = np.linalg.svd(realigned(local.apply(state), local.dims), False)
    is_used = values > 1e-12 * values[0]
    isometry = left[:, is_used] @ right[is_used]
    operator = isometry.reshape(d_a, d_a, d_b, d_b).swapaxes(1, 2).reshape(d_a * d_b, -1)
    return _under_ceiling(
        local, hermitian_part(operator), 1.0, lambda scale: (Realignment(singletons(2), scale),)
    )


def fidelity_witness(
    state: Array, local: LocalMap, overlap: Callable[[Array, Dims], float]
) -> Witness | None:
    """αI − ψψ† for the leading eigenvector, where α is its largest ``overlap`` with the set."""
    ket = eigenvector(local.apply(state), -1)
    return _under_ceiling(
        local, projector(ket), overlap(ket, local.dims), lambda scale: (Overlap(scale**0.5 * ket),)
    )


def _positive(core: Array, dims: Dims) -> Witness | None:
    reason = SumOfSquares((tuple(range(len(dims))),), (1,), ())
    return pulled_back_witness(LocalMap.identity(dims), core, 0.0, lambda _: (reason,))


def _under_ceiling(
    local: LocalMap, operator: Array, ceiling: float, reasons: Callable[[float], Reasons]
) -> Witness | None:
    error = 4 * product_rounding(len(operator)) * ceiling
    return pulled_back_witness(local, with_noise(-operator, ceiling), error, reasons)
