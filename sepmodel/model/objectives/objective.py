"""What every objective offers: its equations, and its bounds from a witness and from a member."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import Split
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import (
    EPSILON,
    Array,
    expectation,
    expectation_rounding,
    norm,
    product_rounding,
    rounding_level,
    trace,
)
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.summand import Summand
from sepmodel.model.program import Equations, Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import StateSet
from sepmodel.model.witness import Witness


class Lower(NamedTuple):
    """A lower bound on an objective, as one witness gives it."""

    value: float
    aids: Mapping[str, Array] = {}
    """What the verifier needs, besides the witness, to find this value."""


class Bound(NamedTuple):
    """What one witness shows about one objective."""

    witness: Witness
    value: float
    aids: Mapping[str, Array]
    excludes: bool
    """Whether it proves that what was given lies outside the set."""


class Smoothing(NamedTuple):
    """The settings that make an objective smooth for one round of a descent."""

    tol: float
    """The accuracy that is wanted in the end."""
    sharpness: float
    """The weight of the penalty. A higher one follows the objective's kinks more closely."""
    multiplier: Array | None = None
    """The centre of the smoothing: the ``multiplier`` of an earlier slope, if there is one."""


class Slope(NamedTuple):
    """The value and gradient, at one point, of a smooth stand-in for the objective."""

    value: float
    gradient: Array
    multiplier: Array | None = None
    """The next centre of smoothing, which moves the stand-in towards an objective with kinks."""


class Solution(Protocol):
    """A backend's candidate once it is repaired, as ``bounds.repair`` does on demand."""

    local: LocalMap
    shift: float

    def member(self) -> Array | None:
        """The candidate's point of the cone on the parties as they were given, if it has one."""

    def white_noise(self) -> tuple[float, float, float]:
        """Return a lower and an upper bound on the program's μ, and a μ that covers rounding too.

        It applies only where the program is the cone alone.
        """


class ConeBounds(NamedTuple):
    """The bounds that one repaired candidate gives over its cone."""

    upper: float
    """An upper bound on the objective's least value over the cone."""
    program_lower: float
    program_upper: float
    """With ``program_lower``, the bounds on the solved program, which may be one of a sequence."""
    split: Split | None = None
    """The proof of ``upper``, if that holds for the measure itself and not only for the cone."""


class Round(NamedTuple):
    """Where one program of a sequence has left the bounds over its cone."""

    local: LocalMap
    shift: float
    lower: float
    upper: float
    program_gap: float
    is_solved: bool
    tol: float
    seeks_optimum: bool


@dataclass(frozen=True, eq=False)
class Objective(ABC):
    """A convex function of σ, to be minimised over the set ``over``.

    A new one needs ``name``, ``operators``, ``equations``, ``lower``, ``upper`` and ``slope``.
    """

    over: StateSet

    name: ClassVar[str]
    """The objective's name in certificates."""
    least: ClassVar[float] = -math.inf
    """A lower bound that needs no proof."""
    sign: ClassVar[int] = 1
    """The sign of the user's value: −1 if the maximum of the negated function was asked for."""
    is_semidefinite: ClassVar[bool] = True
    is_one_program: ClassVar[bool] = True
    is_basic: ClassVar[bool] = False
    """Whether its program is the cone alone, which every backend takes and a local filter keeps."""
    relaxes: ClassVar[bool] = False
    """Whether it is the price of the negative parts of the first cone's partial transposes."""
    telling_amount: ClassVar[float] = 0.0
    """A shift at which its operators have just the symmetry of the whole question."""

    @property
    @abstractmethod
    def operators(self) -> Sequence[Array]:
        """The matrices that define the objective. A symmetry must fix them all."""

    @abstractmethod
    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations | None:
        """Write the objective as an SDP, or return ``None`` if its program is the cone alone.

        The ``operators`` may be in any local basis.
        """

    @abstractmethod
    def lower(self, witness: Witness) -> Lower:
        """A lower bound on the objective, which holds wherever the witness is nonnegative."""

    @abstractmethod
    def upper(self, member: Array, error: float) -> float:
        """An upper bound on the objective, from its value at ``member``.

        That is a matrix within ``error`` of a multiple of a state of the set.
        """

    def direct_equations(self, layout: StateLayout, local: LocalMap) -> Equations:
        """Write the objective after a local map as one program, also where cones take several."""
        images = map(local.apply, self.operators)
        found = self.equations(
            layout, [own if layout.blocks.is_complex else own.real for own in images]
        )
        assert found is not None
        return found

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """The value and gradient at ``member`` of a smooth stand-in for the objective.

        It serves a descent over sums of product states, where the objective has no better search.
        """
        raise NotImplementedError

    def excludes(self, witness: Witness, lower: float) -> bool:
        """Whether the witness shows that what was given lies outside the set."""
        return False

    def is_hopeless(self, lower: float) -> bool:
        """Whether this bound answers the question, so that no upper one need be sought."""
        return False

    def advice(self, lower: float, upper: float, status: Status) -> str:
        """A remark on what these bounds alone would not tell the user, or an empty string."""
        return ""

    def stored(self) -> Mapping[str, Array]:
        """The arrays that a certificate must hold, besides any state."""
        return {}

    def stored_state(self) -> State | None:
        """The state that a certificate must hold, if the objective is about one."""
        return None

    def bound(self, witness: Witness) -> Bound:
        """Work out what a witness shows: its lower bound, and whether it gives a verdict."""
        value, aids = self.lower(witness)
        return Bound(witness, value, aids, self.excludes(witness, value))

    def prefers(self, bound: Bound, other: Bound | None) -> bool:
        """Whether ``bound`` is the better one to keep. One that gives a verdict comes first."""
        return other is None or (bound.excludes, bound.value) > (other.excludes, other.value)

    def signed(self, lower: float, upper: float) -> tuple[float, float]:
        """Convert bounds on the minimum to (lower, upper) on what the user asked for."""
        return (lower, upper) if self.sign > 0 else (-upper, -lower)

    # Over one cone, an objective is a sequence of programs that differ by a shift. These four
    # describe a sequence of one. The noises have longer ones.

    def operators_at(self, shift: float) -> Sequence[Array]:
        """The operators of the program at this shift."""
        return self.operators

    def program_tol(self, tol: float, local: LocalMap) -> float:
        """The accuracy that a program on the image needs, to give the objective to ``tol``."""
        return tol * min(1.0, local.gains[0])

    def cone_bounds(self, solution: Solution, lower: float) -> ConeBounds:
        """The bounds that a solution gives over its cone.

        ``lower`` is what its witness has shown.
        """
        if (member := solution.member()) is None:
            return ConeBounds(math.inf, lower, math.inf)
        upper = self.upper(member, product_rounding(len(member)) * norm(member))
        return ConeBounds(upper, lower, upper)

    def next_shift(self, last: Round) -> float | None:
        """The shift of the program to solve after this round, or ``None`` if there is no other."""
        return None


@dataclass(frozen=True, eq=False)
class StateObjective(Objective):
    """An objective that says how far a state is from the set."""

    state: State

    is_measure: ClassVar[bool] = False

    @property
    def operators(self) -> Sequence[Array]:
        return [self.state.grouped]

    @property
    def noise_trace(self) -> float | None:
        """The trace of the noise that the user gave, or ``None`` if none was given."""
        return None

    def margin(self, witness: Array) -> float:
        """The witness's margin −Tr(Wρ), less its rounding error."""
        rounding = expectation_rounding(len(witness)) * norm(witness)
        return -expectation(witness, self.state.grouped) - rounding

    def excludes(self, witness: Witness, lower: float) -> bool:
        """Whether the witness's margin is enough for a verdict, given the state's uncertainty."""
        state, matrix = self.state, witness.matrix
        moved = state.uncertainty * norm(matrix)
        return bool(self.margin(matrix) > margin_needed(len(matrix), moved, state.least_eigenvalue))

    def radius(self, bound: Bound) -> float:
        """The error of the state, in Frobenius norm, that this bound's witness survives."""
        return self.margin(bound.witness.matrix) / norm(bound.witness.matrix)

    def stored_state(self) -> State:
        return self.state

    def member_at(self, upper: float) -> Array | None:
        """A multiple of a state of the set or cone, if this bound alone implies one."""
        return None


class Measure(StateObjective):
    """A distance from the set: it is 0 there, and positive elsewhere."""

    least = 0.0
    is_measure = True


class HasTangents(Objective):
    """An objective that is no SDP, but convex and smooth, so that its tangents bound it."""

    is_semidefinite = False

    @abstractmethod
    def tangent(self, member: Array, tol: float) -> Objective:
        """Linearise this convex objective at ``member``, a state of the set.

        Every lower bound on the linear objective gives one on this.
        """

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """Raise ``NotImplementedError``: only the tangents have equations."""
        raise NotImplementedError


def margin_needed(order: int, doubt: float | Array, least_eigenvalue: float | Array) -> Array:
    """The margin that a witness must exceed for a verdict, on one state or on each of many.

    ``doubt`` is how far the state's error can move the margin.
    """
    # A negative eigenvalue is a fault of the input, and no sign of entanglement.
    return np.asarray(np.maximum(doubt, -least_eigenvalue) + rounding_level(order))


def allowance(order: int) -> float:
    """A generous relative error for a bound that takes a few eigendecompositions."""
    return 200 * order * math.sqrt(order) * EPSILON


def at_unit_trace(member: Array, slope: Slope) -> Slope:
    """The slope at ``member`` of a function that was evaluated at member / Tr(member)."""
    total = trace(member)
    mean = expectation(slope.gradient, member) / total
    return slope._replace(gradient=(slope.gradient - mean * np.eye(len(member))) / total)


def scalars(rows: Array | sparse.sparray, is_complex: bool) -> Summand:
    """A summand of nonnegative numbers, one for each column of ``rows``."""
    return Summand.positive(Layout(np.arange(rows.shape[1]), is_complex), rows)


def last_row(count: int) -> Array:
    """The direction n, where the cost is the last of ``count`` equations."""
    return np.eye(1, count, count - 1).ravel()
