"""The one routine that turns any backend's candidate into bounds on any objective."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sepmodel.certificates.proofs import NOISE_SLACK, Squares, SumOfSquares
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
from sepmodel.model.criteria import idle_witness
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import Bound
from sepmodel.model.program import Candidate, Program
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.model.witness import Reasons, Witness, pulled_back_witness

TRIANGULAR_ORDER = 64
"""From here on a Cholesky factor is worth trying: it is quicker, and half as long to store."""
_LARGEST_ENTRY = 1e100


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Bound | None
    upper: float
    """Over the cone, for the objective as it was given."""
    program_lower: float
    program_upper: float
    """These two are for the reduced program, and differ only under a filter or a given noise."""


def certify(reduction: Reduction, candidate: Candidate) -> Bounds:
    """Repair the candidate until it is feasible, and charge the repair to the bounds."""
    program, objective = reduction.program, reduction.frame.objective
    unknowns = _usable("extension", candidate.extension, program.system.unknowns)
    multipliers = _usable("witness", candidate.witness, len(program.target))
    duals = _usable("duals", candidate.duals, program.system.blocks.entries)

    lower, program_lower = None, -math.inf
    if multipliers is not None:
        witness, shifted = _witness(reduction, *_cone_duals(program, multipliers, duals))
        if witness := witness or idle_witness(objective.over.dims):
            lower = objective.bound(replace(witness, multipliers=multipliers))
            if program.equations is not None:
                program_lower = lower.value
            elif (total := shifted @ program.cone.direction) > 1e-12 * norm(multipliers):
                program_lower = -float(shifted @ program.target / total)

    upper = program_upper = math.inf
    if unknowns is not None and program.equations is None:
        upper, program_upper = _noise_needed(reduction, unknowns)
    elif unknowns is not None:
        member = _member(reduction, unknowns)
        upper = program_upper = objective.upper(
            member, product_rounding(len(member)) * norm(member)
        )
    return Bounds(lower, upper, program_lower, program_upper)


def point_in_cone(reduction: Reduction, candidate: Candidate) -> Array | None:
    """𝒜x as a state on the given space, after the least shift that puts it in the cone."""
    unknowns = _usable("extension", candidate.extension, reduction.program.system.unknowns)
    if unknowns is None:
        return None
    point = _member(reduction, unknowns)
    return point / trace(point) if trace(point) > 1e-100 else None


def _member(reduction: Reduction, unknowns: Array) -> Array:
    cone = reduction.program.cone
    extension = unknowns[: cone.unknowns]
    shifts = np.maximum(_safe_shifts(cone, extension), 0)
    image = cone.marginal @ extension + (shifts @ cone.gains) * cone.state_identity
    return reduction.frame.local.restore(cone.state_layout.matrix(image))


def _cone_duals(program: Program, multipliers: Array, duals: Array | None) -> tuple[Array, Array]:
    """W and Z of the cone alone. The objective's own share of a dual solution is not needed."""
    system, cone = program.system, program.cone
    duals = np.zeros(system.blocks.entries) if duals is None else system.blocks.symmetrised(duals)
    if program.equations is None:
        return multipliers, duals
    own = np.empty(cone.blocks.entries)
    for here, there in zip(cone.entries_of, system.entries_of, strict=False):
        own[here] = duals[there]
    return abs(program.unit) * (program.equations.reading.T @ multipliers), abs(program.unit) * own


def _witness(reduction: Reduction, witness: Array, duals: Array) -> tuple[Witness | None, Array]:
    """Let Z₀ close the dual equation, shift each Zⱼ to the edge of the positive cone, and let W
    take up the shifts. Also returns that W, in the program's coordinates."""
    cone = reduction.program.cone
    duals = cone.completed_duals(witness, cone.invariant_duals(duals))
    least, drop = cone.levelled(cone.least_per_map(duals))
    magnitude = norm(duals) + cone.identity_gain**0.5 * norm(witness)
    magnitude += np.abs(least).max() * cone.blocks.order**0.5 * cone.map_counts.max()
    shifted, error = witness - drop * cone.state_identity, _rounding(cone) * magnitude

    def reasons(scale: float) -> Reasons:
        positive = scale * (duals - least[cone.map_of_entry] * cone.blocks.identity)
        return _sums_of_squares(cone, positive, scale * error / (4 * cone.map_count))

    core, local = cone.state_layout.matrix(shifted), reduction.frame.local
    return pulled_back_witness(local, core, error, reasons, cone.symmetry.permutations), shifted


def _sums_of_squares(cone: ConeData, duals: Array, spare: float) -> Reasons:
    """Z₀ is left out: it is what remains, and the verifier checks that for itself."""
    reasons = []
    for summand, names, entries in zip(cone.summands, cone.monomials, cone.entries_of, strict=True):
        squares, start = [], 0
        for members, stack in zip(names.members, summand.blocks.split(duals[entries]), strict=True):
            is_kept = summand.map_of_block[start : start + len(stack)] > 0
            start, rows = start + len(stack), members[is_kept]
            if len(rows):
                factor = names.scale[rows][..., None] * _factor(stack[is_kept], spare)
                squares.append(Squares(names.conjugated[rows], names.plain[rows], factor))
        reasons.append(SumOfSquares(names.spec.groups, names.spec.levels, tuple(squares)))
    return tuple(reasons)


def _factor(stack: Array, spare: float) -> Array:
    if stack.shape[-1] >= TRIANGULAR_ORDER:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(stack + spare * np.eye(stack.shape[-1]))
    return psd_factor(stack)


def _noise_needed(reduction: Reduction, extension: Array) -> tuple[float, float]:
    """Project x onto 𝒜x = ρ, then add the least t·𝓘 that makes Lx positive."""
    program, cone, frame = reduction.program, reduction.program.cone, reduction.frame
    extension = extension + cone.lift(program.target - cone.marginal @ extension)
    program_upper = float(_safe_shifts(cone, extension) @ cone.gains)
    # Whatever is missing, from rounding or from entries dropped as negligible, fits in the ball
    # of Gurvits and Barnum with this much more noise, and so in every cone.
    missing = norm(frame.images[0] - cone.state_layout.matrix(cone.marginal @ extension))
    least, largest = frame.local.gains
    missing += product_rounding(cone.state_order) * largest
    noise = program_upper + missing / frame.objective.over.ball
    if not isinstance(objective := frame.objective, WhiteNoise):
        return frame.shift if noise <= NOISE_SLACK else math.inf, program_upper
    # White noise arrives as FF†, and both FF† − least·I and largest·I − FF† are separable.
    upper = frame.shift + noise / (least if noise > 0 else largest)
    if frame.local.restricts:
        # The image says nothing about the dropped directions, where the state must stay positive.
        state = objective.state
        upper = max(upper, rounding_level(len(state.matrix)) - state.least_eigenvalue)
    return upper, program_upper


def _safe_shifts(cone: ConeData, extension: Array) -> Array:
    amplification = max((np.abs(root).max() for root in cone.whitening or []), default=1) ** 2
    rounding = _rounding(cone) * amplification * norm(extension)
    return np.asarray(cone.shifts_into_cone(extension) + rounding)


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
