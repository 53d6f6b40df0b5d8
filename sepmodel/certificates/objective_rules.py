"""The formulas that turn a checked witness, or a checked mixture, into a bound on each objective.

Below, W is the witness and ρ the state. The mixture, or ``member``, is σ: a multiple of a state of
the set.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb

from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.enclosures import (
    SLACK,
    Ball,
    Enclosure,
    above,
    below,
    hermitian,
    precise_size,
)
from sepmodel.certificates.proofs import NEVER, NOISE_SLACK, PADDING, Claim
from sepmodel.certificates.schema import MAX_OBSERVABLES, checked_array
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array, rounding_level


@dataclass(frozen=True, eq=False)
class Statement:
    """A certificate's set, claim and arrays, as the rules read them. Shapes are checked on use."""

    over: CheckedSet
    claim: Claim
    arrays: Mapping[str, Array | None]

    def array(self, name: str, shape: tuple[int | None, ...], kinds: str = "if") -> Array:
        """The stored array of this name, which must have this shape and these NumPy kinds."""
        return checked_array(name, self.arrays.get(name), shape, kinds)

    def matrix(self, name: str) -> Enclosure:
        """The stored matrix of this name, which must be Hermitian and of the state's order."""
        return hermitian(name, self.array(name, (self.over.order,) * 2, "ifc"))

    @cached_property
    def state(self) -> Enclosure:
        """The stored state, divided by its trace."""
        return self.matrix("state").unit("state")

    def is_refuted_by(self, witness: Enclosure) -> bool:
        """Whether the witness proves the state to be outside the set, as "entangled" needs."""
        return self.survives_uncertainty(witness) and self.exceeds_negative_part(witness)

    def survives_uncertainty(self, witness: Enclosure) -> bool:
        """Whether the witness is negative on every matrix within the uncertainty of the state."""
        length = precise_size(witness.centre) + witness.radius
        return bool(-witness.dot(self.state) > self.claim.uncertainty * length)

    def exceeds_negative_part(self, witness: Enclosure) -> bool:
        """Whether the state is still outside with the white noise that makes it positive."""
        return bool(-witness.dot(self.state) > self.negative_part * witness.trace())

    @cached_property
    def negative_part(self) -> float:
        """The white noise that makes the state positive: at least max(0, −λ_min(ρ))."""
        return max(0.0, -below(self.state.floor()))

    @cached_property
    def root(self) -> Enclosure:
        """The stored root K, whose KK† stands in for the state without negative eigenvalues."""
        root = Enclosure(self.array("root", (self.over.order, None), "ifc"))
        require(0 < root.order <= self.over.order, "root has the wrong type or size")
        return root

    @cached_property
    def positive_state(self) -> Enclosure:
        """KK†/Tr KK† for the stored root K."""
        return self.root.gram().unit("root")

    def root_error(self) -> Ball:
        """An upper bound on the trace norm between ``positive_state`` and ρ's positive part.

        Raises ``CertificateError`` if they differ by more than rounding.
        """
        values, unitary, error = self.state.spectrum()
        # Projecting on a convex set brings no two points further apart.
        clipped = Enclosure(np.diag(np.maximum(values, 0))).in_basis(unitary.adjoint).widened(error)
        distance = (self.positive_state - clipped.unit("state")).norm
        require(
            distance <= 8 * rounding_level(self.over.order), "the root is not that of the state"
        )
        return distance * arb(self.over.order).sqrt()

    def scaled(self, witness: Enclosure) -> Enclosure:
        """The witness times the stored aid ``scale``."""
        scale = float(self.array("scale", ()))
        require(scale >= 0, "the witness's scale is negative")
        return witness.times(scale)

    def least(self, cost: Enclosure, witness: Enclosure) -> Ball:
        """A lower bound on Tr(cost·σ) over the set's states: λ_min(cost − scale·W)."""
        return (cost - self.scaled(witness)).floor()

    def padded(self, member: Enclosure) -> tuple[list[Ball], Enclosure]:
        """The eigenvalues and eigenvectors of a positive definite state of the set near σ/Tr σ."""
        values, unitary, error = member.unit("mixture").spectrum()
        padding = max(PADDING, above(2 * error / self.over.ball))
        raised = [arb(value) + padding for value in values.tolist()]
        require(raised[0] > 0, "the mixture is not positive")
        total = sum(raised)
        return [value / total for value in raised], unitary


class Rules(NamedTuple):
    """How an objective, as a minimum over the set, gets its bounds from the two proofs."""

    lower: Callable[[Statement, Enclosure], Ball]
    """The bound from a witness."""
    upper: Callable[[Statement, Enclosure], Ball]
    """The bound from a mixture."""
    is_measure: bool = False
    """Whether the objective is never negative, and 0 on the set."""
    leeway: Callable[[Statement], Ball] | None = None
    """For bounds that are about the root: by how much the state's own value may differ."""
    subject: str = "state"
    """What the objective is about: a "state", an "operator" or "expectations"."""
    sign: int = 1
    """−1 where the claim is about the maximum of the negated function."""


def _white_noise_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the white noise that takes ρ into the set: −Tr(Wρ)/Tr W."""
    require(witness.trace() > 0, "the witness's trace is not positive")
    return -witness.dot(given.state) / witness.trace()


def white_noise_upper(given: Statement, member: Enclosure) -> Ball:
    """A μ for which ρ + μI is in the set, as the remainder ρ − σ + μI is in its ball."""
    return given.over.noise_to_enter_ball(given.state - member)


def _observables(given: Statement) -> list[Enclosure]:
    """The stored observables, each checked to be Hermitian."""
    stack = given.array("observables", (None, *(given.over.order,) * 2), "ifc")
    require(len(stack) <= MAX_OBSERVABLES, "there are too many observables to check")
    return [hermitian("observable", observable) for observable in stack]


def _seen_part(observables: list[Enclosure], matrix: Enclosure) -> Enclosure:
    """The matrix's projection on the span of I and the observables, if they are orthonormal.

    Whatever they are, it encloses some combination of them.
    """
    mean = float(matrix.trace()) / matrix.order
    terms = (own.times(float(np.vdot(own.centre, matrix.centre).real)) for own in observables)
    return sum(terms, Enclosure(mean * np.eye(matrix.order)))


def _seen_noise_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the white noise after which the observables no longer exclude the set.

    It is that of a combination V ⪰ W of I and the observables: a witness whose mean they determine.
    """
    seen = _seen_part(_observables(given), witness)
    return _white_noise_lower(given, seen.shifted(above((witness - seen).ceiling())))


def _seen_noise_upper(given: Statement, member: Enclosure) -> Ball:
    """A μ for which a member of the set has the trace and the observables' values of ρ + μI.

    That member is σ + R + μI, where R has those values of ρ − σ. The projection of ρ − σ misses
    them by some r. If the Gram matrix of I/√D and the observables is at least ½, a matrix of norm
    2·Σ|r| or less makes up for that.
    """
    observables, order = _observables(given), given.over.order
    require(len(observables) < order**2, "the observables are not orthonormal")
    basis = [Enclosure(np.eye(order) / order**0.5), *observables]
    gram = Enclosure(np.array([own.centre.ravel() for own in basis])).gram()
    require(gram.shifted(-1).norm <= 0.5, "the observables are not orthonormal")
    remainder = given.state - member
    seen = _seen_part(observables, remainder)
    missed = sum(abs(own.dot(remainder - seen)) for own in basis)
    return given.over.noise_to_enter_ball(seen.widened(above(2 * missed)))


def _noise_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the amount of the noise N that takes ρ into the set: −Tr(Wρ)/Tr(WN)."""
    margin, rate = -witness.dot(given.state), witness.dot(given.matrix("noise"))
    if margin > 0:
        return arb(NEVER) if rate <= 0 else margin / above(rate)
    require(rate > 0, "the witness does not see the noise")
    return margin / rate


def _noise_upper(given: Statement, member: Enclosure) -> Ball:
    """Check that ρ + u·N + ``NOISE_SLACK``·I is in the set, and return the claimed bound u."""
    noisy = given.state + given.matrix("noise").times(given.claim.upper)
    require(
        given.over.noise_to_enter_ball(noisy - member) <= NOISE_SLACK,
        "the decomposition is not that of the state with the claimed noise",
    )
    return arb(given.claim.upper)


def _generalized_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the generalized robustness: −Tr(Wρ)/λ_max(W)."""
    require(witness.ceiling() > 0, "the witness is trivial")
    return -witness.dot(given.state) / witness.ceiling()


def _generalized_upper(given: Statement, member: Enclosure) -> Ball:
    """An upper bound on the generalized robustness: Tr(σ + t·I − ρ), where σ + t·I ⪰ ρ."""
    return member.trace() - 1 + member.order * (given.state - member).ceiling().max(arb(0))


def _distance_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the trace distance to the set: −Tr(Wρ)/(λ_max(W) − λ_min(W))."""
    return -witness.dot(given.state) / above(witness.ceiling() - witness.floor())


def _distance_upper(given: Statement, member: Enclosure) -> Ball:
    """An upper bound on the trace distance to the set: ½‖ρ − σ/Tr σ‖₁."""
    return trace_norm(given.state - member.unit("mixture")) / 2


def trace_norm(matrix: Enclosure) -> Ball:
    """An upper bound on the trace norm of a Hermitian matrix."""
    values, _, error = matrix.spectrum()
    return sum(map(arb, np.abs(values).tolist())) + error * arb(len(values)).sqrt()


def _geometric_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the geometric measure: 1 − h·Tr(ρY⁻¹), for Y = hI − W.

    The fidelity has F² ≤ Tr(σY)·Tr(ρY⁻¹) (Alberti, 1983), and Tr(σY) ≤ h on the set.
    """
    ceiling, (values, unitary, error) = float(given.array("ceiling", ())), witness.spectrum()
    gaps = [arb(ceiling) - value - error for value in values.tolist()]
    require(ceiling > 0 and gaps[-1] > 0, "the ceiling is under the witness")
    root = given.root
    rows = unitary.adjoint @ root
    weights = [(precise_size(row) + rows.radius) ** 2 for row in rows.centre]
    total = sum(weight / gap for weight, gap in zip(weights, gaps, strict=True))
    return 1 - ceiling * total / precise_size(root.centre) ** 2


def _geometric_upper(given: Statement, member: Enclosure) -> Ball:
    """An upper bound on the geometric measure: 1 − F², with F = Tr √(K†σK) at unit traces."""
    root = given.root
    squares, _, error = (root.adjoint @ member.unit("mixture") @ root).spectrum()
    lowered = (max(0.0, below(arb(square) - error)) for square in squares.tolist())
    return 1 - (sum(arb(square).sqrt() for square in lowered) / precise_size(root.centre)) ** 2


def _geometric_leeway(given: Statement) -> Ball:
    """The most by which the state's geometric measure can differ from that of the stored root.

    √(1 − F²) is a metric, and at most the square root of the trace norm.
    """
    return 2 * given.root_error().sqrt()


def _entropy_leeway(given: Statement) -> Ball:
    """The most by which the state's relative entropy can differ from that of the stored root.

    At the trace distance ε that is ε·log₂ D + (1 + ε)·h(ε/(1 + ε)) or less (Winter, 2016).
    """
    distance = arb(above(given.root_error() / 2))
    return distance * ((given.over.order / distance).log() + 2) / arb(2).log()


def _entropy_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the relative entropy to the set, from its tangent at the reference τ.

    By convexity S(ρ‖σ) ≥ S(ρ‖τ) − log₂ Tr(Gσ), with G the derivative of ln at τ along ρ. Any τ ≻ 0
    will do, so the approximate eigenvalues of the stored one are taken as exact.
    """
    values, unitary, _ = given.matrix("reference").spectrum()
    require(values[0] > 0, "the reference is not positive definite")
    points, inner = list(map(arb, values.tolist())), given.positive_state.in_basis(unitary)
    slopes = [
        [1 / a if a == b else ((a - b) / b).log1p() / (a - b) for b in points] for a in points
    ]
    middles = np.array([[float(slope) for slope in row] for row in slopes])
    doubt = max(above(abs(slope - float(slope))) for row in slopes for slope in row)
    derivative = (
        inner.weighted(middles).widened(doubt * inner.norm * SLACK).in_basis(unitary.adjoint)
    )
    most = -given.least(derivative.rearranged(np.negative), witness)
    return _divergence(given, points, unitary) - arb(above(most)).log() / arb(2).log()


def _entropy_upper(given: Statement, member: Enclosure) -> Ball:
    """An upper bound on the relative entropy to the set: S(ρ‖σ), with σ made positive definite."""
    return _divergence(given, *given.padded(member))


def _divergence(given: Statement, values: list[Ball], unitary: Enclosure) -> Ball:
    """The relative entropy S(ρ‖τ) in bits, from the eigenvalues and eigenvectors of τ.

    Errors in ρ's eigenvalues are bounded by |η(x) − η(y)| ≤ η(|x − y|), for η(x) = −x ln x.
    """
    spectrum, _, error = given.positive_state.spectrum()
    require(error < 0.1, "the state's spectrum is not resolved")
    entropy = sum(-arb(x) * arb(x).log() for x in spectrum.clip(0, 1).tolist() if x > 0)
    entropy += arb(0, above(-len(spectrum) * arb(error) * arb(error).log()))
    weights = _diagonal(given.positive_state.in_basis(unitary))
    return (-entropy - sum(w * v.log() for w, v in zip(weights, values, strict=True))) / arb(
        2
    ).log()


def _diagonal(matrix: Enclosure) -> list[Ball]:
    """A ball around each diagonal entry of a Hermitian matrix."""
    return [arb(entry, matrix.radius) for entry in matrix.centre.diagonal().real.tolist()]


def _linear(sign: int) -> Rules:
    """The rules for the minimum of Tr(Hσ) over the set, or with the sign −1 for its maximum."""

    def cost(given: Statement) -> Enclosure:
        return given.matrix("operator").rearranged(lambda operator: sign * operator)

    return Rules(
        lambda given, witness: given.least(cost(given), witness),
        lambda given, member: cost(given).dot(member.unit("mixture")),
        subject="operator",
        sign=sign,
    )


def _bars(given: Statement) -> list[tuple[Enclosure, float, float]]:
    """Each stored observable, with its value and its error bar."""
    observables = _observables(given)
    values, errors = (given.array(name, (len(observables),)) for name in ("values", "errors"))
    require(len(values) and (errors >= 0).all(), "an error bar is negative or missing")
    return list(zip(observables, values.tolist(), errors.tolist(), strict=True))


def weighted_bars(given: Statement) -> tuple[Enclosure, Ball, Ball]:
    """The sum Σ cO for the stored coefficients c, its largest mean within the bars, and Σ |c|."""
    bars = _bars(given)
    pairs = list(
        zip(map(arb, given.array("coefficients", (len(bars),)).tolist()), bars, strict=True)
    )
    first, *others = (observable.times(c) for c, (observable, _, _) in pairs)
    most = sum(c * value + abs(c) * error for c, (_, value, error) in pairs)
    return sum(others, first), most, sum(abs(c) for c, _ in pairs)


def _bars_lower(given: Statement, witness: Enclosure) -> Ball:
    """A lower bound on the μ by which every error bar must widen to hold a state of the set.

    Within the widened bars, Tr(σ·Σ cO) ≤ Σ c·value + |c|·(error + μ).
    """
    combined, most, size = weighted_bars(given)
    return (given.least(combined, witness) - most) / size


def _bars_upper(given: Statement, member: Enclosure) -> Ball:
    """An upper bound on that widening: the most by which σ/Tr σ misses any error bar."""
    state = member.unit("mixture")
    return arb(
        max(
            above(abs(observable.dot(state) - value) - error)
            for observable, value, error in _bars(given)
        )
    )


OBJECTIVE_RULES = {
    "white_noise": Rules(_white_noise_lower, white_noise_upper),
    "seen_white_noise": Rules(_seen_noise_lower, _seen_noise_upper),
    "noise": Rules(_noise_lower, _noise_upper),
    "generalized_robustness": Rules(_generalized_lower, _generalized_upper, is_measure=True),
    "trace_distance": Rules(_distance_lower, _distance_upper, is_measure=True),
    "geometric": Rules(
        _geometric_lower, _geometric_upper, is_measure=True, leeway=_geometric_leeway
    ),
    "relative_entropy": Rules(
        _entropy_lower, _entropy_upper, is_measure=True, leeway=_entropy_leeway
    ),
    "minimum": _linear(1),
    "maximum": _linear(-1),
    "expectations": Rules(_bars_lower, _bars_upper, subject="expectations"),
}
