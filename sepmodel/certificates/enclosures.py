"""Matrices known to within a proved Frobenius distance, in IEEE double precision.

Each operation rounds to nearest, so it errs by a factor of at most 1 + U, or by underflow. The
radii charge for both. Scalars are Arb's balls (python-flint), which compare as true only if that
holds for the whole ball. LAPACK only ever suggests a factorisation, which is then multiplied out.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, ctx

from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.support.process_settings import SharedContext

Ball = Any

U = 2.0**-53
"""The unit roundoff of doubles."""
UNDERFLOW = 1e-150
"""An absolute allowance for what is lost where products or squares leave the range of doubles."""
SLACK = 1 + 1e-6
"""A factor that allows for the rounding in the radii and norms themselves, up to 10⁹ entries."""


@contextmanager
def _double_precision() -> Iterator[None]:
    """Set Arb's precision to 53 bits, and restore the user's afterwards."""
    users, ctx.prec = ctx.prec, 53
    try:
        yield
    finally:
        ctx.prec = users


default_precision = SharedContext(_double_precision)
"""A context in which Arb works at 53 bits, whatever a user has set for the whole process."""


def size(array: Array) -> float:
    """An upper bound on the array's Frobenius norm, within about a millionth."""
    return math.sqrt(np.vdot(array, array).real) * SLACK + UNDERFLOW


def above(number: Ball) -> float:
    """A double that is at least the whole ball."""
    require(number.is_finite(), "a number is out of range")
    return math.nextafter(float(number.upper()), math.inf)


def below(number: Ball) -> float:
    """A double that is at most the whole ball."""
    return -above(-number)


def exact_sum(values: Array) -> Ball:
    """A ball around the exact sum of an array's entries."""
    total = math.fsum(values.ravel().tolist())
    return arb(total, U * SLACK * abs(total) + UNDERFLOW**2)


def precise_size(array: Array) -> Ball:
    """A ball around the Frobenius norm, tight enough to be part of a bound and no mere error."""
    squares = exact_sum(array.real**2 + array.imag**2) * (1 + arb(0, 3 * U))
    return squares.nonnegative_part().sqrt()


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A matrix, or a stack of them, within ``radius`` of ``centre`` in Frobenius norm."""

    centre: Array
    radius: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", self.centre + 0.0)
        require(size(self.centre) + self.radius < 1e150, "a number is out of range")

    @classmethod
    def rounded(cls, centre: Array, radius: float, roundings: float = 1) -> "Enclosure":
        """Enclose a computed centre, whose entries have each been rounded so many times.

        ``radius`` is the error that it has besides.
        """
        return cls(centre, (radius + roundings * U * size(centre)) * SLACK + UNDERFLOW)

    @property
    def order(self) -> int:
        """The number of columns."""
        return int(self.centre.shape[-1])

    @property
    def norm(self) -> float:
        """An upper bound on the Frobenius norm of every matrix enclosed."""
        return (size(self.centre) + self.radius) * SLACK

    @property
    def adjoint(self) -> "Enclosure":
        return self.rearranged(dagger)

    def rearranged(self, move: Callable[[Array], Array]) -> "Enclosure":
        """Apply a map that only permutes, negates or conjugates entries, and so keeps errors."""
        return Enclosure(move(self.centre), self.radius)

    def widened(self, radius: float) -> "Enclosure":
        """The same centre, with so much added to its radius."""
        return Enclosure(self.centre, (self.radius + radius) * SLACK)

    def __add__(self, other: "Enclosure") -> "Enclosure":
        return Enclosure.rounded(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: "Enclosure") -> "Enclosure":
        return Enclosure.rounded(self.centre - other.centre, self.radius + other.radius)

    def times(self, factor: Ball) -> "Enclosure":
        """The product with a real scalar."""
        middle = float(arb(factor))
        doubt = above(abs(arb(factor) - middle))
        return Enclosure.rounded(
            self.centre * middle, self.radius * abs(middle) + self.norm * doubt
        )

    def weighted(self, weights: Array) -> "Enclosure":
        """The entrywise product with exact real numbers."""
        largest = float(np.abs(weights).max(initial=0))
        return Enclosure.rounded(self.centre * weights, self.radius * largest)

    def shifted(self, amount: Ball) -> "Enclosure":
        """The matrix plus amount·I."""
        return self + Enclosure(np.eye(self.order)).times(amount)

    def kron(self, other: "Enclosure") -> "Enclosure":
        radius = self.radius * other.norm + self.norm * other.radius
        return Enclosure.rounded(np.kron(self.centre, other.centre), radius, roundings=3)

    def __matmul__(self, other: "Enclosure") -> "Enclosure":
        """The matrix product. Its leading bits are exact in any order of summation."""
        terms = 4 * self.order + 4
        bits = (51 - terms.bit_length()) // 2
        (high, low), (other_high, other_low) = (
            split(factor.centre, bits) for factor in (self, other)
        )
        product = high @ other_high + (high @ other_low + low @ other.centre)
        radius = 2 * terms * U * (size(high) * size(other_low) + size(low) * other.norm)
        return Enclosure.rounded(
            product, radius + self.radius * other.norm + self.norm * other.radius
        )

    def gram(self) -> "Enclosure":
        """The product AA† of this matrix A with its adjoint."""
        return self @ self.adjoint

    def trace(self) -> Ball:
        """A ball around the real part of the trace."""
        return exact_sum(self.centre.diagonal().real) + arb(
            0, self.radius * self.order**0.5 * SLACK
        )

    def unit(self, name: str) -> "Enclosure":
        """The matrix divided by its trace. ``name`` is for the error if that is not positive."""
        require(self.trace() > 0, f"the {name}'s trace is not positive")
        return self.times(1 / self.trace())

    def dot(self, other: "Enclosure") -> Ball:
        """Tr(self·other), for Hermitian matrices."""
        doubt = (3 * U * self.norm + self.radius) * other.norm + self.norm * other.radius
        return exact_sum((self.centre.conj() * other.centre).real) + arb(0, doubt * SLACK)

    def floor(self) -> Ball:
        """A lower bound on the least eigenvalue of every Hermitian matrix enclosed, or stack."""
        values, vectors = np.linalg.eigh(self.centre)
        least = float(values.min())
        root = Enclosure(vectors * np.sqrt(values - least)[..., None, :])
        identity = Enclosure(np.broadcast_to(least * np.eye(self.order), self.centre.shape))
        return arb(least) - (self - identity - root.gram()).norm

    def ceiling(self) -> Ball:
        """An upper bound on the largest eigenvalue of every Hermitian matrix enclosed."""
        return -self.rearranged(np.negative).floor()

    def spectrum(self) -> tuple[Array, "Enclosure", float]:
        """The ascending eigenvalues λ, an enclosure of the eigenvectors V, and their error e.

        Some unitary in V has ‖self − V·diag(λ)·V†‖_F ≤ e, so λ errs by at most e.
        """
        values, vectors = np.linalg.eigh(self.centre)
        # The polar factor is unitary, and |s − 1| ≤ |s² − 1| for each singular value s.
        unitary = Enclosure(vectors, Enclosure(vectors).gram().shifted(-1).norm)
        residual = (self - Enclosure(vectors).weighted(values) @ Enclosure(dagger(vectors))).norm
        moved = unitary.radius * (2 + unitary.radius) * float(np.abs(values).max())
        return values, unitary, (residual + moved) * SLACK

    def in_basis(self, unitary: "Enclosure") -> "Enclosure":
        """V†·self·V, for an enclosed matrix V that is exactly unitary."""
        near, growth = Enclosure(unitary.centre), unitary.radius * (2 + unitary.radius)
        product = near.adjoint @ Enclosure(self.centre) @ near
        return product.widened(self.radius + growth * size(self.centre))


def split(array: Array, bits: int) -> tuple[Array, Array]:
    """Split an array into its leading ``bits`` and the rest, which add up to it exactly.

    The leading parts are whole multiples of one power of two, and at most 2^bits of it.
    """
    largest = float(max(np.abs(array.real).max(initial=0), np.abs(array.imag).max(initial=0)))
    step = math.ldexp(1.0, max(math.frexp(largest)[1] - bits, -500))
    high = np.round(array * (1 / step)) * step
    return high, array - high


def hermitian(name: str, matrix: Array) -> Enclosure:
    """Enclose a stored matrix, which must be exactly Hermitian. ``name`` is for the error."""
    require(np.array_equal(matrix, dagger(matrix)), f"the {name} is not Hermitian")
    return Enclosure(matrix)
