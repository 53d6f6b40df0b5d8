"""What every objective offers: its equations, and its bounds from a witness and from a member."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import EPSILON, Array, expectation, norm, rounding_level, trace
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.summand import Summand
from sepmodel.model.program import Equations
from sepmodel.model.sets.state_set import StateSet
from sepmodel.model.witness import Witness


class Lower(NamedTuple):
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

    def beats(self, other: "Bound | None") -> bool:
        return other is None or (self.excludes, self.value) > (other.excludes, other.value)


class Smoothing(NamedTuple):
    tol: float
    """The accuracy that is wanted in the end."""
    sharpness: float
    multiplier: Array | None = None


class Slope(NamedTuple):
    """A smooth stand-in for the objective at one point."""

    value: float
    gradient: Array
    multiplier: Array | None = None
    """Where the objective has kinks: smoothing around this next time moves towards it."""


@dataclass(frozen=True, eq=False)
class Objective(ABC):
    """A convex function of σ, to be minimised over ``over``."""

    over: StateSet

    name: ClassVar[str]
    """As in certificates."""
    least: ClassVar[float] = -math.inf
    """A lower bound that needs no proof."""
    sign: ClassVar[int] = 1
    """−1 where the user asked for the maximum of the negated function."""

    @property
    @abstractmethod
    def operators(self) -> Sequence[Array]:
        """The matrices that define it. A symmetry must fix them all."""

    def equations(self, layout: StateLayout, operators: Sequence[Array]) -> Equations:
        """The semidefinite form, for ``operators`` in any local basis.

        A noise needs none, as the cone alone is its program. Nor does what ``HasTangents``.
        """
        raise NotImplementedError

    @abstractmethod
    def lower(self, witness: Witness) -> Lower:
        """A bound that holds wherever the witness is nonnegative."""

    @abstractmethod
    def upper(self, member: Array, error: float) -> float:
        """The value at a matrix within ``error`` of a multiple of a state of the set."""

    def slope(self, member: Array, smoothing: Smoothing) -> Slope:
        """For a descent over sums of product states, where the objective has no better search."""
        raise NotImplementedError

    def bound(self, witness: Witness) -> Bound:
        value, aids = self.lower(witness)
        return Bound(witness, value, aids, self.excludes(witness, value))

    def signed(self, lower: float, upper: float) -> tuple[float, float]:
        """Bounds on the minimum, as bounds on what the user asked for."""
        return (lower, upper) if self.sign > 0 else (-upper, -lower)

    def is_hopeless(self, lower: float) -> bool:
        """Whether this bound answers the question, so that no upper one need be sought."""
        return False

    def excludes(self, witness: Witness, lower: float) -> bool:
        """Whether the witness shows that what was given lies outside the set."""
        return False

    def stored(self) -> Mapping[str, Array]:
        """What a certificate must hold, besides any state."""
        return {}


@dataclass(frozen=True, eq=False)
class StateObjective(Objective):
    """How far a state is from the set."""

    state: State

    @property
    def operators(self) -> Sequence[Array]:
        return [self.state.grouped]

    def margin(self, witness: Array) -> float:
        """−Tr(Wρ), less its rounding error."""
        rounding = 2 * (len(witness) + 8) * EPSILON * norm(witness)
        return -expectation(witness, self.state.grouped) - rounding

    def excludes(self, witness: Witness, lower: float) -> bool:
        # A negative eigenvalue is a fault of the input, and no sign of entanglement.
        doubt = max(self.state.uncertainty * norm(witness.matrix), -self.state.least_eigenvalue)
        return self.margin(witness.matrix) > doubt + rounding_level(len(witness.matrix))


class HasTangents(ABC):
    """For an objective that is no semidefinite program, but is convex and smooth."""

    @abstractmethod
    def tangent(self, member: Array, tol: float) -> Objective:
        """A linear objective that touches this one at ``member``, and whose bounds hold for it."""


class Measure(StateObjective):
    """It is 0 on the set, and positive elsewhere."""

    least = 0.0


def allowance(order: int) -> float:
    """A generous relative error for a bound that takes a few eigendecompositions."""
    return 200 * order * math.sqrt(order) * EPSILON


def at_unit_trace(member: Array, slope: Slope) -> Slope:
    """The slope at ``member`` of a function that was evaluated at member / Tr(member)."""
    total = trace(member)
    mean = expectation(slope.gradient, member) / total
    return slope._replace(gradient=(slope.gradient - mean * np.eye(len(member))) / total)


def scalars(rows: Array | sparse.sparray, is_complex: bool) -> Summand:
    """One nonnegative number for each column."""
    return Summand.positive(Layout(np.arange(rows.shape[1]), is_complex), rows)


def last_row(count: int) -> Array:
    """The direction n, where the cost is the last of ``count`` equations."""
    return np.eye(1, count, count - 1).ravel()
