"""The check of a certificate's claim, by the rules of docs/proofs.md. It needs no solver.

Each stored number is read as the exact binary fraction that it is. On matrices every rounding error
is charged against the claim (see ``enclosures``). Scores, and the last steps from bets to a
p-value, are in plain doubles with a fixed allowance.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.rules import StateFit, Tally, check_counts, tally_of
from sepmodel.certificates.enclosures import (
    Enclosure,
    above,
    default_precision,
)
from sepmodel.certificates.formula_rules import FORMULA_RULES
from sepmodel.certificates.linear_bounds import linear_bound, require_defined, target_ceiling
from sepmodel.certificates.negativity_rule import (
    GENUINE_NEGATIVITY,
    capped_witness,
    negativity_leeway,
    summed_negativity,
)
from sepmodel.certificates.objective_rules import OBJECTIVE_RULES, Statement, white_noise_upper
from sepmodel.certificates.pauli_values import with_fewer_qubits
from sepmodel.certificates.proofs import LOOSEST_TOL, Bet, LinearPart, WitnessProof
from sepmodel.certificates.schema import (
    check_statement,
)
from sepmodel.certificates.set_rules import DEGREES, checked_set
from sepmodel.certificates.value_bounds import check_value_bound, value_bound
from sepmodel.errors import CertificateError, require
from sepmodel.linalg.hermitian import Array, hermitian_part, with_noise

AIDS = {
    "counts": {"fitted_root", "tests"},
    "expectations": {"scale", "coefficients", "kept", "stabilisers"},
}
"""The names of the aids that a certificate may hold, by its subject."""
OTHER_AIDS = {"scale", "ceiling", "reference", "coefficients", "white_noise"}
"""The same for a certificate about a state or an operator."""
_NO_WITNESS = "no witness shows entanglement beyond the stated uncertainty"


@dataclass(frozen=True)
class Proved:
    """What the check found, beyond the claim itself."""

    within: float = math.inf
    """For "separable", or a degree's upper end: a μ that puts ρ + μI in the set."""
    leeway: float = 0.0
    """For measures that go through a root: by how much the bounds may miss the state's value."""
    tally: Tally | None = None
    """For counts: what the bets have won."""
    negative_part: float = 0.0
    """Where the claim does not allow for it: the white noise that makes the matrix positive."""
    witness_shift: float = 0.0
    """The multiple of I that a state's stored witness needed before it was one, at trace 1."""


def check(certificate: Certificate, fit: StateFit | None = None) -> Proved:
    """Check a certificate, and raise ``CertificateError`` unless it proves its whole claim.

    ``fit`` fits a state to counts that are stored without one, as all of format 2 are.
    """
    check_statement(certificate)
    question = certificate.question
    known = AIDS.get(subject_of(certificate), OTHER_AIDS)
    require(certificate.aids.keys() <= known, "an aid is of no known kind")
    arrays = {**question.data, **certificate.aids, "state": certificate.state}
    try:
        with np.errstate(all="ignore"), default_precision():
            if question.objective == "log_negativity" and subject_of(certificate) != "state":
                return check(_as_negativity(certificate), fit)
            if subject_of(certificate) == "counts":
                return Proved(tally=check_counts(certificate, fit))
            require(certificate.claim.p_value is None, "only counts have a p-value")
            require(not certificate.claim.systematic, "only counts have a systematic error")
            is_by_stabilizers = "stabilisers" in certificate.aids
            if "paulis" in question.data and not is_by_stabilizers:
                return check(with_fewer_qubits(certificate))
            is_bound = "values" in question.data and question.objective != "expectations"
            if is_by_stabilizers or is_bound:
                check_value_bound(certificate)
                return Proved()
            over = checked_set(question.against, certificate.dims)
            given = Statement(over, certificate.claim, arrays)
            if question.objective in FORMULA_RULES:
                return _check_formula(certificate, given)
            if question.objective in DEGREES:
                return _check_degree(certificate, given)
            if question.objective == GENUINE_NEGATIVITY:
                return _check_genuine_negativity(certificate, given)
            require(question.objective in OBJECTIVE_RULES, "the objective is of no known kind")
            return _BoundsCheck(certificate, given).run()
    except (np.linalg.LinAlgError, OverflowError) as error:
        raise CertificateError("a number is out of range") from error


def subject_of(certificate: Certificate) -> str:
    """What a certificate is about: a "state", an "operator", "expectations" or "counts"."""
    objective = certificate.question.objective
    if "counts" in certificate.question.data:
        return "counts"
    if "values" in certificate.question.data:
        return "expectations"
    if objective in OBJECTIVE_RULES:
        return OBJECTIVE_RULES[objective].subject
    return "state" if objective in (*FORMULA_RULES, *DEGREES, GENUINE_NEGATIVITY) else objective


def _as_negativity(certificate: Certificate) -> Certificate:
    """The same claim from data, with a lower bound L on log₂(1 + 2N) as one on the negativity N."""
    claim, question = certificate.claim, replace(certificate.question, objective="negativity")
    require(claim.lower is not None and claim.upper is None, "data give only a lower bound")
    lower = max(claim.lower or 0.0, 0.0)
    lower = lower and above((lower * arb(2).log()).expm1() / 2)
    return replace(certificate, question=question, claim=replace(claim, lower=lower))


class _BoundsCheck:
    """The check of an objective's two bounds, and of the verdict that goes with them.

    The outer bound is the one that the witness proves: the lower one, except for a maximum. The
    inner bound is the mixture's.
    """

    def __init__(self, certificate: Certificate, given: Statement) -> None:
        self.certificate, self.given, self.over, self.claim = (
            certificate,
            given,
            given.over,
            given.claim,
        )
        self.objective = certificate.question.objective
        self.rules = OBJECTIVE_RULES[self.objective]
        ends = [
            (self.claim.lower, certificate.lower_proof),
            (self.claim.upper, certificate.upper_proof),
        ]
        (self.outer, self.outer_proof), (self.inner, self.inner_proof) = ends[:: self.rules.sign]

    def run(self) -> Proved:
        """Check both bounds and the verdict, and raise ``CertificateError`` if one fails."""
        leeway = above(self.rules.leeway(self.given)) if self.rules.leeway else 0.0
        self._check_bounds()
        verdict, has_state = self.claim.verdict, self.certificate.state is not None
        require(
            has_state == (self.rules.subject == "state"),
            "the state does not belong to the objective",
        )
        require(self.outer is not None or self.inner is not None, "the certificate claims nothing")
        # A trivial bound does not read the state, but the caller will.
        require(not has_state or self.given.state.order, "the state is empty")
        if verdict == "separable" and has_state:
            return Proved(self._separable_within(), leeway=leeway)
        if verdict == "entangled" and has_state:
            require(self.outer is not None, _NO_WITNESS)
            _require_outside(self.given, self.witness)
            return Proved(leeway=leeway, witness_shift=self._witness_shift())
        if verdict == "entangled" and self.rules.subject == "expectations":
            require(self.outer is not None and self.outer > 0, "no witness excludes the error bars")
        else:
            require(verdict == "inconclusive", "the certificate claims nothing")
        return Proved(leeway=leeway)

    @cached_property
    def witness(self) -> Enclosure:
        """The outer bound's witness, checked and shifted to be nonnegative on the set."""
        return self.over.witness(self.outer_proof)

    def _witness_shift(self) -> float:
        """The multiple of I that the check added to the stored witness, over its trace."""
        assert isinstance(self.outer_proof, WitnessProof)
        added = (self.witness.centre - self.outer_proof.witness).diagonal().real.max()
        return float(added / self.witness.centre.trace().real)

    def _check_bounds(self) -> None:
        """Require that the witness proves the outer bound, and the mixture the inner one."""
        rules, given, sign = self.rules, self.given, self.rules.sign
        if self.outer is not None:
            witness = self.witness
            is_trivial = rules.is_measure and self.outer <= 0
            lower = arb(0) if is_trivial else rules.lower(given, witness)
            require(
                lower >= sign * self.outer,
                f"the witness proves only the bound {sign * float(lower):.6g}",
            )
        if self.inner is not None:
            member = self.over.member(self.inner_proof)
            if rules.is_measure and "white_noise" in self.certificate.aids:
                # The state with this much white noise is itself in the set.
                noise = float(given.array("white_noise", ()))
                require(
                    white_noise_upper(given, member) <= noise,
                    "the decomposition proves only more noise",
                )
                member = given.state.shifted(noise)
            upper = rules.upper(given, member)
            if self.objective == "noise" and self.inner < 0 and self.outer_proof is not None:
                # Taking entangled noise away may reach the set where adding it never does.
                require(
                    not given.is_refuted_by(self.witness),
                    "a negative amount of noise is no bound for a state outside the set",
                )
            require(
                upper <= sign * self.inner,
                f"the decomposition proves only the bound {sign * float(upper):.6g}",
            )

    def _separable_within(self) -> float:
        """Check the verdict "separable", and return a μ that puts ρ + μI in the set."""
        if self.objective == "white_noise":
            within = math.inf if self.inner is None else self.inner
        else:
            separate = self.certificate.verdict_proof
            proof = self.inner_proof if separate is None else separate
            within = _proved_within(self.given, proof)
        _require_inside(self.given, within, None if self.outer_proof is None else self.witness)
        return within


def _require_outside(given: Statement, witness: Enclosure) -> None:
    """Require that the witness proves the state to be outside the set, despite its errors."""
    require(given.survives_uncertainty(witness), _NO_WITNESS)
    require(given.exceeds_negative_part(witness), "the matrix is not positive enough")


def _require_inside(given: Statement, within: float, witness: Enclosure | None = None) -> None:
    """Require that the white noise ``within`` is small enough for the verdict "separable".

    If the certificate also holds a ``witness`` for the set, that must not show the opposite.
    """
    require(
        within <= min(given.claim.tol, LOOSEST_TOL),
        "no upper bound shows separability to within tol",
    )
    require(
        witness is None or not given.is_refuted_by(witness),
        "the certificate's own witness shows entanglement",
    )


def _proved_within(given: Statement, proof: object) -> float:
    """Check a mixture, and return a μ for which it shows that ρ + μI is in the set."""
    return above(white_noise_upper(given, given.over.member(proof)))


def _check_formula(certificate: Certificate, given: Statement) -> Proved:
    """Check a measure that has a formula, by computing it afresh, and then the verdict."""
    claim, rule = given.claim, FORMULA_RULES[certificate.question.objective]
    require(
        certificate.question.against == "separable" and len(certificate.dims) == 2,
        "the measure is that of two parties",
    )
    value, proof = rule.value(given), certificate.lower_proof
    require(
        claim.lower is not None
        and claim.upper is not None
        and (claim.lower <= 0 or value >= claim.lower)
        and value <= claim.upper,
        f"the formula gives {float(value):.9g}",
    )
    witness = None if proof is None else given.over.witness(proof)
    within = _check_verdict(given, witness, certificate.upper_proof)
    leeway = above(rule.leeway(given)) if rule.leeway else 0.0
    return Proved(within, leeway=leeway, negative_part=given.negative_part)


def _check_genuine_negativity(certificate: Certificate, given: Statement) -> Proved:
    """Check both bounds on the genuine negativity, and the verdict.

    The bounds are about KK† for the stored root K. The verdict is about the state itself.
    """
    claim, separate, witness = given.claim, certificate.verdict_proof, None
    require_defined(certificate)
    require(claim.lower is not None or claim.upper is not None, "the certificate claims nothing")
    leeway = above(negativity_leeway(given))
    if claim.lower is not None:
        witness = capped_witness(given.over, certificate.lower_proof)
        lower = (-witness.dot(given.positive_state)).max(arb(0))
        require(
            claim.lower <= 0 or lower >= claim.lower,
            f"the witness proves only the bound {float(lower):.6g}",
        )
    if claim.upper is not None:
        upper = summed_negativity(given, certificate.upper_proof)
        require(upper <= claim.upper, f"the parts prove only the bound {float(upper):.6g}")
    if claim.verdict == "entangled" and separate is not None:
        witness = given.over.witness(separate)
    return Proved(_check_verdict(given, witness, separate), leeway=leeway)


def _check_verdict(given: Statement, witness: Enclosure | None, mixture: object) -> float:
    """Check the claimed verdict, by the witness or by the mixture.

    Returns a μ that puts ρ + μI in the set for "separable", and otherwise infinity.
    """
    verdict = given.claim.verdict
    if verdict == "separable":
        _require_inside(given, within := _proved_within(given, mixture), witness)
        return within
    if verdict == "entangled":
        if witness is None:
            raise CertificateError(_NO_WITNESS)
        _require_outside(given, witness)
    else:
        require(verdict == "inconclusive", "the certificate claims nothing")
    return math.inf


def _check_degree(certificate: Certificate, given: Statement) -> Proved:
    """Check the bounds on an entanglement depth or a Schmidt number.

    The state must be outside the set of the degree ``lower`` − 1, and in that of ``upper``.
    """
    claim, dims = given.claim, certificate.dims
    name, top = DEGREES[certificate.question.objective]
    require(certificate.question.against == "separable", "a degree has sets of its own")
    lower, upper = int(claim.lower or 0), int(claim.upper or 0)
    require(
        (lower, upper) == (claim.lower, claim.upper) and 1 <= lower <= upper <= top(dims),
        "the bounds are no whole numbers that these parties allow",
    )
    verdict = "entangled" if lower > 1 else "separable" if upper == 1 else "inconclusive"
    require(claim.verdict == verdict, "the verdict is not that of the bounds")
    if lower > 1:
        under = checked_set(name.format(lower - 1), dims)
        _require_outside(given, under.witness(certificate.lower_proof))
    else:
        require(certificate.lower_proof is None, "the witness belongs to no bound")
    within = 0.0
    if upper < top(dims):
        held = replace(given, over=checked_set(name.format(upper), dims))
        _require_inside(given, within := _proved_within(held, certificate.upper_proof))
    return Proved(within, negative_part=given.negative_part)


def tally_draft(certificate: Certificate) -> Tally:
    """Work out what the bets have won, in a certificate whose claim is not yet written."""
    with np.errstate(all="ignore"), default_precision():
        return tally_of(certificate)


def bound_on_values(certificate: Certificate) -> tuple[float, float]:
    """The lower bound that a certificate on expectation values proves, and the set's ceiling.

    The ceiling is the most that the quantity can be on the set. The claim need not be written yet.
    """
    with np.errstate(all="ignore"), default_precision():
        return value_bound(certificate)


def ceiling_under(certificate: Certificate, against: str) -> float:
    """An upper bound on the fidelity of the set ``against`` with the certificate's target."""
    over = checked_set(against, certificate.dims)
    with np.errstate(all="ignore"), default_precision():
        return target_ceiling(Statement(over, certificate.claim, certificate.question.data))


def operator_under(certificate: Certificate, bet: Bet | LinearPart) -> Array:
    """The operator A that the check will make of a bet, lowered by its rounding error.

    Tr(Aρ) is at most the certificate's quantity on every state (see ``linear_bound``).
    """
    question = certificate.question
    with np.errstate(all="ignore"), default_precision():
        given = Statement(
            checked_set(question.against, certificate.dims), certificate.claim, question.data
        )
        found = linear_bound(question.objective, given, bet)
    return with_noise(hermitian_part(found.centre), -2 * found.radius)
