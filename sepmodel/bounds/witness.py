"""Witnesses for the state as it was given, each with the data that proves it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sepmodel.certificates.proofs import Squares, WitnessProof
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import (
    EPSILON,
    Array,
    expectation,
    frozen,
    hermitian_part,
    norm,
    partial_transpose,
    product_rounding,
    rounding_level,
    trace,
)
from sepmodel.model.reductions.local import LocalMap


@dataclass(frozen=True, eq=False)
class Witness:
    """W with Tr W = 1 that is nonnegative on separable states, rounding errors included."""

    matrix: Array
    lower: float
    """−Tr(Wρ), a lower bound on μ*."""
    proves_entanglement: bool
    proof: Callable[[], WitnessProof]

    def beats(self, other: "Witness | None") -> bool:
        return other is None or (self.proves_entanglement, self.lower) > (
            other.proves_entanglement,
            other.lower,
        )


def pulled_back_witness(
    state: State,
    local: LocalMap,
    core: Array,
    error: float,
    level: int,
    squares: Callable[[float], tuple[Squares, ...]],
) -> Witness | None:
    """From a witness for the state's image that is a sum of squares to within ``error``.

    ``squares(c)`` gives that sum for c·``core``. Returns ``None`` if the witness is trivial.
    """
    order = len(state.matrix)
    rounding = product_rounding(len(core)) * norm(core)
    matrix = local.pull_back(core) + (error + rounding) * norm(local.matrix) ** 2 * np.eye(order)
    total = trace(matrix)
    if not 1e-100 < total < 1e100:
        return None
    matrix = frozen(matrix / total)
    lower = -expectation(matrix, state.bipartite) - 2 * (order + 8) * EPSILON * norm(matrix)
    # A negative eigenvalue is a fault of the input, and no sign of entanglement.
    doubt = max(state.uncertainty * norm(matrix), -state.least_eigenvalue) + rounding_level(order)

    def proof() -> WitnessProof:
        filters = local.kept, local.extended
        return WitnessProof(matrix, local.extend, *filters, core / total, level, squares(1 / total))

    return Witness(matrix, lower, lower > doubt, proof)


def ppt_witness(state: State, local: LocalMap) -> Witness | None:
    """From the least eigenvector of the image's partial transpose."""
    return _eigenvector_witness(state, local, transpose=True)


def positivity_witness(state: State) -> Witness | None:
    """It shows that μ* ≥ −λ_min(ρ)."""
    return _eigenvector_witness(state, LocalMap.identity(state.dims), transpose=False)


def _eigenvector_witness(state: State, local: LocalMap, transpose: bool) -> Witness | None:
    dims = local.dims

    def flip(matrix: Array) -> Array:
        return partial_transpose(matrix, dims) if transpose else matrix

    vector = np.linalg.eigh(flip(local.apply(state.bipartite)))[1][:, 0]

    def squares(scale: float) -> tuple[Squares, ...]:
        a, b = np.divmod(np.arange(len(vector)), dims[1])
        modes = np.eye(dims[1], dtype=np.int64)[b][None]
        conjugated, plain = (modes, 0 * modes) if transpose else (0 * modes, modes)
        return (Squares(a[None], conjugated, plain, scale**0.5 * vector[None, :, None]),)

    core = flip(hermitian_part(np.outer(vector, vector.conj())))
    return pulled_back_witness(state, local, core, 0.0, 1, squares)
