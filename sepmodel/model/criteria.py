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
    """The cut that it tests, if it is a PPT test."""


def positivity_witness(state: Array, dims: Dims) -> Witness | None:
    """The projector on ρ's least eigenvector, which shows μ* ≥ −λ_min(ρ) for every set."""
    return _positive(projector(eigenvector(state, 0)), dims)


def idle_witness(dims: Dims) -> Witness | None:
    """The witness 0·I, which gives the bound that holds on all states.

    It is stored as I/D with the scale 0.
    """
    witness = _positive(np.eye(math.prod(dims)), dims)
    return witness and replace(witness, scale=0.0)


def ppt_witness(state: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """The witness (vv†)^Γ, for the least eigenvector v of the image's partial transpose."""
    vector = eigenvector(transposed_across(local.apply(state), local.dims, cut), 0)
    return transposed_witness(vector[:, None], local, cut)


def widest_ppt_witness(state: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """The witness N^Γ, for the whole negative part N of the image's partial transpose.

    The norm of N is the error that it survives. Returns ``None`` if the image is PPT across the
    cut.
    """
    root = psd_factor(-transposed_across(local.apply(state), local.dims, cut))
    return transposed_witness(root[:, root.any(axis=0)], local, cut) if root.any() else None


def transposed_across(matrix: Array, dims: Dims, cut: Groups) -> Array:
    """The partial transpose across a cut, reordered so that each side's parties are together."""
    return partial_transpose(regrouped(matrix, dims, cut), group_dims(dims, cut))


def transposed_witness(root: Array, local: LocalMap, cut: Groups) -> Witness | None:
    """The witness (KK†)^Γ, for a root K whose rows are in the order of ``transposed_across``."""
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
    """The margins that ``ppt_witness`` has without a local map, for many states at once.

    They follow from the least eigenvalue of each state's partial transpose alone.
    """
    noise = safety_noise(order, 0.0, core_norm=1.0, map_norm=math.sqrt(order))
    return -(eigenvalues + noise) / (1 + order * noise) - expectation_rounding(order)


def realignment_witness(state: Array, local: LocalMap) -> Witness | None:
    """The witness I − G, where G realigns to the polar factor of the realigned image.

    This is the realignment criterion (Chen, Wu; Rudolph).
    """
    d_a, d_b = local.dims
    left, values, right = np.linalg.svd(realigned(local.apply(state), local.dims), False)
    is_used = values > 1e-12 * values[0]
    isometry = left[:, is_used] @ right[is_used]
    operator = isometry.reshape(d_a, d_a, d_b, d_b).swapaxes(1, 2).reshape(d_a * d_b, -1)
    return _ceiling_witness(
        local, hermitian_part(operator), 1.0, lambda scale: (Realignment(singletons(2), scale),)
    )


def fidelity_witness(
    state: Array, local: LocalMap, overlap: Callable[[Array, Dims], float]
) -> Witness | None:
    """The witness αI − ψψ†, for the image's leading eigenvector ψ.

    Here α is what ``overlap`` gives: a bound on ⟨ψ|σ|ψ⟩ over the states σ of the set.
    """
    ket = eigenvector(local.apply(state), -1)
    return _ceiling_witness(
        local, projector(ket), overlap(ket, local.dims), lambda scale: (Overlap(scale**0.5 * ket),)
    )


def _positive(core: Array, dims: Dims) -> Witness | None:
    """Make a positive semidefinite ``core`` into a witness, which holds for every set."""
    reason = SumOfSquares((tuple(range(len(dims))),), (1,), ())
    return pulled_back_witness(LocalMap.identity(dims), core, 0.0, lambda _: (reason,))


def _ceiling_witness(
    local: LocalMap, operator: Array, ceiling: float, reasons: Callable[[float], Reasons]
) -> Witness | None:
    """The witness ceiling·I − operator, pulled back from the image of the local map."""
    error = 4 * product_rounding(len(operator)) * ceiling
    return pulled_back_witness(local, with_noise(-operator, ceiling), error, reasons)
