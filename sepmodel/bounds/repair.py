"""The one routine that turns any backend's candidate into bounds on any objective."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepmodel.bounds.relaxed_repair import repaired_proofs
from sepmodel.errors import BackendError
from sepmodel.linalg.hermitian import (
    EPSILON,
    Array,
    norm,
    product_rounding,
    trace,
)
from sepmodel.model.cones.data import ConeData
from sepmodel.model.criteria import idle_witness
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.objectives.objective import Bound, ConeBounds
from sepmodel.model.program import Candidate, Program
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.model.witness import Reasons, Witness, pulled_back_witness

_LARGEST_ENTRY = 1e100
_SPIN_ORDER = 256
"""The order of a matrix that rounds at least as much as spin blocks do, in search and check."""


def certify(reduction: Reduction, candidate: Candidate) -> tuple[Bound | None, ConeBounds]:
    """Repair the candidate until it is feasible, and charge the repair to the bounds.

    Returns the lower bound with its witness, if there is one, and the bounds over the cone.
    """
    objective = reduction.frame.objective
    if isinstance(objective, GenuineNegativity):
        witness, split = repaired_proofs(reduction, *_parts(reduction.program, candidate))
        bound = None if witness is None else objective.bound(witness)
        upper = math.inf if split is None else objective.summed_negativity(split)
        return bound, ConeBounds(upper, bound.value if bound else 0.0, upper, split)
    solution = Repaired(reduction, candidate)
    bound = None if solution.witness is None else objective.bound(solution.witness)
    return bound, objective.cone_bounds(solution, -math.inf if bound is None else bound.value)


def point_in_cone(reduction: Reduction, candidate: Candidate) -> Array | None:
    """Return 𝒜x as a state on the given space, after the least shift that puts x in the cone.

    It is ``None`` if the candidate has no usable x, or if the trace vanishes.
    """
    point = Repaired(reduction, Candidate(candidate.extension)).member()
    return point / trace(point) if point is not None and trace(point) > 1e-100 else None


def repaired_dual(reduction: Reduction, candidate: Candidate) -> tuple[Array, "Reasoned"] | None:
    """Return a candidate's W, shifted to be a witness in the cone's coordinates, and its reason.

    It is ``None`` if the candidate has no usable W.
    """
    program = reduction.program
    _, multipliers, duals = _parts(program, candidate)
    if multipliers is None:
        return None
    witness, duals = program.cone_duals(multipliers, duals)
    piece = complete_reason(program.cone, witness, duals)
    return witness - min(piece.drop, 0) * program.cone.state_identity, piece


class Repaired:
    """A candidate after repair: the ``Solution`` that an objective reads its bounds from."""

    def __init__(self, reduction: Reduction, candidate: Candidate) -> None:
        self._frame, self._program = reduction.frame, reduction.program
        self.local, self.shift = self._frame.local, self._frame.shift
        program = self._program
        self._unknowns, multipliers, duals = _parts(program, candidate)
        self.witness: Witness | None = None
        self._dual: tuple[Array, float] | None = None
        if multipliers is None:
            return
        own, duals = program.cone_duals(multipliers, duals)
        piece = complete_reason(program.cone, own, duals)
        witness, shifted = (
            witness_of(reduction, own, [piece]),
            own - piece.drop * program.cone.state_identity,
        )
        if witness := witness or idle_witness(self._frame.objective.over.dims):
            self.witness = replace(witness, multipliers=multipliers)
            self._dual = shifted, 1e-12 * norm(multipliers)

    def member(self) -> Array | None:
        """Return 𝒜x on the given parties, once x is shifted into the cone, or ``None`` if no x."""
        if self._unknowns is None:
            return None
        cone = self._program.cone
        extension = self._unknowns[self._program.cone_unknowns]
        shifts = np.maximum(_safe_shifts(cone, extension), 0)
        image = cone.marginal @ extension + (shifts @ cone.gains) * cone.state_identity
        return self.local.restore(cone.state_layout.matrix(image))

    def white_noise(self) -> tuple[float, float, float]:
        """Return a lower and an upper bound on the program's μ, and a μ that covers rounding too.

        The lower one is −Tr(Wρ)/Tr W. For the upper one, x is projected onto 𝒜x = ρ, and the least
        t·𝓘 is added that makes Lx positive.
        """
        cone, target, least = self._program.cone, self._program.target, -math.inf
        if self._dual is not None:
            witness, negligible = self._dual
            if (total := witness @ cone.direction) > negligible:
                least = -float(witness @ target / total)
        if self._unknowns is None:
            return least, math.inf, math.inf
        extension = self._unknowns + cone.lift(target - cone.marginal @ self._unknowns)
        most = float(_safe_shifts(cone, extension) @ cone.gains)

        # Whatever is missing, from rounding or from entries dropped as negligible, fits in the
        # set's ball with this much more noise, and so in every cone.
        missing = norm(self._frame.images[0] - cone.state_layout.matrix(cone.marginal @ extension))
        missing += product_rounding(cone.state_order) * self.local.gains[1]
        return least, most, most + missing / self._frame.objective.over.ball


class Reasoned(NamedTuple):
    """A proof that W − ``drop``·I is nonnegative on one cone's summands, to within ``error``."""

    cone: ConeData
    duals: Array
    """The dual Z, whose Z₀ closes the dual equation."""
    shifts: Array
    """For each Zⱼ, the multiple of I whose loss takes it to the edge of the positive cone."""
    drop: float
    error: float

    def reasons(self, scale: float) -> Reasons:
        """Return the reason of each summand, from the shifted Z times ``scale``."""
        cone = self.cone
        positive = scale * (self.duals - self.shifts[cone.map_of_entry] * cone.unit)
        return cone.reasons(positive, scale * self.error / (4 * cone.map_count))


def complete_reason(cone: ConeData, witness: Array, duals: Array) -> Reasoned:
    """Let Z₀ close the dual equation, and shift each Zⱼ to the edge of the positive cone."""
    duals = cone.completed_duals(witness, cone.invariant_duals(duals))
    least, drop = cone.levelled(cone.least_per_map(duals))
    magnitude = norm(duals) + cone.identity_gain**0.5 * norm(witness)
    magnitude += np.abs(least).max() * norm(cone.unit) * cone.map_counts.max()
    return Reasoned(cone, duals, least, drop, _rounding(cone) * magnitude)


def witness_of(reduction: Reduction, witness: Array, pieces: Sequence[Reasoned]) -> Witness | None:
    """Return the witness made of W and these pieces' reasons, once W has taken up their shifts.

    The pieces together make up the cone.
    """
    layout, symmetry, local = reduction.layout, reduction.symmetry, reduction.frame.local
    core = layout.matrix(witness - min(piece.drop for piece in pieces) * layout.identity)

    def reasons(scale: float) -> Reasons:
        return tuple(reason for piece in pieces for reason in piece.reasons(scale))

    error = max(piece.error for piece in pieces)
    order = min(len(core), _SPIN_ORDER) if symmetry.in_spins and local.is_trivial else None
    return pulled_back_witness(local, core, error, reasons, symmetry.permutations, order)


def _safe_shifts(cone: ConeData, extension: Array) -> Array:
    """Return for each summand the least t with L(x + t·𝓘) ⪰ 0, plus an allowance for rounding."""
    amplification = max((np.abs(root).max() for root in cone.whitening or []), default=1) ** 2
    rounding = _rounding(cone) * amplification * norm(extension)
    return np.asarray(cone.shifts_into_cone(extension) + rounding)


def _rounding(cone: ConeData) -> float:
    """Return a generous relative error for one eigendecomposition and a few sparse products."""
    return (cone.blocks.largest + 4 * cone.level + 32) * EPSILON


def _parts(program: Program, candidate: Candidate) -> tuple[Array | None, Array | None, Array]:
    """Return the candidate's z, w and Z. An unusable z or w is ``None``, and an unusable Z is 0."""
    blocks = program.system.blocks
    unknowns = _usable_vector("extension", candidate.extension, program.system.unknowns)
    multipliers = _usable_vector("witness", candidate.witness, len(program.target))
    duals = _usable_vector("duals", candidate.duals, blocks.entries)
    return (
        unknowns,
        multipliers,
        np.zeros(blocks.entries) if duals is None else blocks.symmetrised(duals),
    )


def _usable_vector(name: str, proposal: object, length: int) -> Array | None:
    """Return a real copy of a backend's vector, or ``None`` if it is missing, huge or not finite.

    Raises ``BackendError`` if it has the wrong shape or type.
    """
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
