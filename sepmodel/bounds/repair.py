"""The one routine that turns any backend's candidate into bounds on μ*."""

import math
from dataclasses import dataclass

import numpy as np

from sepmodel.bounds.witness import Witness, pulled_back_witness
from sepmodel.certificates.proofs import Squares
from sepmodel.errors import BackendError
from sepmodel.linalg.hermitian import (
    EPSILON,
    Array,
    norm,
    product_rounding,
    psd_factor,
    rounding_level,
    trace,
)
from sepmodel.model.cones.data import ConeData
from sepmodel.model.program import Candidate
from sepmodel.model.reductions.chain import Reduction

_LARGEST_ENTRY = 1e100


@dataclass(frozen=True, eq=False)
class Bounds:
    witness: Witness | None
    """It gives the lower bound for the state as given."""
    upper: float
    program_lower: float
    program_upper: float
    """These two are for the reduced program, and differ only under a filter."""


def certify(reduction: Reduction, candidate: Candidate) -> Bounds:
    """Repair the candidate until it is feasible, and charge the repair to the bounds."""
    cone = reduction.program.cone
    extension = _usable("extension", candidate.extension, cone.unknowns)
    witness = _usable("witness", candidate.witness, len(cone.state_identity))
    duals = _usable("duals", candidate.duals, cone.blocks.entries)

    checked, program_lower = None, -math.inf
    if witness is not None:
        duals = np.zeros(cone.blocks.entries) if duals is None else cone.blocks.symmetrised(duals)
        checked, program_lower = _lower_bound(reduction, witness, duals)
    upper = program_upper = math.inf
    if extension is not None:
        upper, program_upper = _upper_bound(reduction, extension)
    return Bounds(checked, upper, program_lower, program_upper)


def point_in_cone(reduction: Reduction, candidate: Candidate) -> Array | None:
    """𝒜x as a state on the given space, after the least shift that puts it in the cone."""
    cone = reduction.program.cone
    extension = _usable("extension", candidate.extension, cone.unknowns)
    if extension is None:
        return None
    shift = max(0.0, cone.shift_into_cone(extension)) + _rounding(cone) * norm(extension)
    image = cone.state_layout.matrix(cone.marginal @ (extension + shift * cone.identity))
    point = reduction.local.restore(image)
    return point / trace(point) if trace(point) > 1e-100 else None


def _lower_bound(
    reduction: Reduction, witness: Array, duals: Array
) -> tuple[Witness | None, float]:
    """Let Z₀ close the dual equation, then shift each Zⱼ to the edge of the positive cone.

    Since Lⱼ†(I) = 𝒜†(I), the equation survives if W takes the sum of those shifts.
    """
    program, cone = reduction.program, reduction.program.cone
    duals = cone.completed_duals(witness, duals)
    least = cone.least_per_map(duals)
    magnitude = norm(duals) + cone.identity_gain**0.5 * norm(witness)
    magnitude += np.abs(least).sum() * cone.blocks.order**0.5
    shifted = witness - least.sum() * cone.state_identity

    def squares(scale: float) -> tuple[Squares, ...]:
        positive = scale * (duals - least[cone.map_of_entry] * cone.blocks.identity)
        names = cone.monomials
        return tuple(
            Squares(
                names.a[rows],
                names.conjugated[rows],
                names.plain[rows],
                names.scale[rows][..., None] * psd_factor(stack),
            )
            for rows, stack in zip(cone.members, cone.blocks.split(positive), strict=True)
        )

    core, error = cone.state_layout.matrix(shifted), _rounding(cone) * magnitude
    checked = pulled_back_witness(
        reduction.state, reduction.local, core, error, cone.level, squares
    )
    total = shifted @ cone.state_identity
    return checked, -float(shifted @ program.target / total) if total > error else -math.inf


def _upper_bound(reduction: Reduction, extension: Array) -> tuple[float, float]:
    """Project x onto 𝒜x = ρ, then add the least t·𝓘 that makes Lx positive."""
    program, cone, local = reduction.program, reduction.program.cone, reduction.local
    extension = extension + cone.lift(program.target - cone.marginal @ extension)
    amplification = max((np.abs(root).max() for root in cone.whitening or []), default=1) ** 2
    shift = cone.shift_into_cone(extension) + _rounding(cone) * amplification * norm(extension)
    program_upper = shift * cone.identity_gain
    # Whatever is missing, from rounding or from entries dropped as negligible, is an R with
    # R + ‖R‖_F·I separable (Gurvits and Barnum), and so in every cone.
    missing = norm(reduction.image - cone.state_layout.matrix(cone.marginal @ extension))
    least, largest = local.gains
    noise = program_upper + missing + product_rounding(cone.state_order) * largest
    # White noise arrives as FF†, and both FF† − least·I and largest·I − FF† are separable.
    upper = reduction.shift + noise / (least if noise > 0 else largest)
    if local.restricts:
        # The image says nothing about the dropped directions, where the state must stay positive.
        state = reduction.state
        upper = max(upper, rounding_level(len(state.matrix)) - state.least_eigenvalue)
    return upper, program_upper


def _rounding(cone: ConeData) -> float:
    """A generous relative error for one eigendecomposition and a few sparse products."""
    return (cone.blocks.largest + 4 * cone.level + 32) * EPSILON


def _usable(name: str, proposal: object, length: int) -> Array | None:
    """A private real copy, or ``None`` if the numbers carry no information."""
    if proposal is None:
        return None
    array = np.asarray(proposal)
    if array.shape != (length,) or array.dtype.kind not in "iuf":
        raise BackendError(
            f"the backend's {name} has shape {array.shape} and type {array.dtype}; "
            f"it must be a real vector of length {length}"
        )
    array = array.astype(float)
    return array if np.abs(array).max() < _LARGEST_ENTRY else None
