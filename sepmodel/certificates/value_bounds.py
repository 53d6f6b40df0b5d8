"""The check of a lower bound on a measure or a fidelity, for all states within error bars."""

from flint import arb

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.enclosures import below
from sepmodel.certificates.linear_bounds import (
    OBJECTIVES,
    check_target,
    least_value,
    linear_bound,
    require_defined,
    target_ceiling,
)
from sepmodel.certificates.objective_rules import Statement, weighted_bars
from sepmodel.certificates.pauli_values import stabilizer_bound
from sepmodel.certificates.proofs import LinearPart
from sepmodel.certificates.schema import MAX_BETS
from sepmodel.certificates.set_rules import checked_set
from sepmodel.errors import require


def check_value_bound(certificate: Certificate) -> None:
    """Check the lower bound and the verdict of a certificate about expectation values."""
    claim = certificate.claim
    require(
        claim.lower is not None and claim.upper is None and certificate.state is None,
        "the bound is malformed",
    )
    lower, ceiling = value_bound(certificate)
    require((claim.lower or 0) <= lower, f"the values prove only the bound {lower:.6g}")
    if claim.verdict != "inconclusive":
        require(claim.verdict == "entangled", "expectation values never prove separability")
        require((claim.lower or 0) > ceiling, "a state of the set reaches the bound")


def value_bound(certificate: Certificate) -> tuple[float, float]:
    """The lower bound that the values prove for the quantity, and the most that it is on the set.

    Each part is an operator A with Tr(Aρ) at most the quantity, and so is their weighted mean.
    Within the bars, Tr(Aρ) ≥ λ_min(A + Σ cO) − Σ c·value − Σ |c|·error, for any numbers c.
    """
    if "stabilisers" in certificate.aids:
        require("paulis" in certificate.question.data, "stabilizers are Pauli strings")
        return stabilizer_bound(certificate)
    question, parts = certificate.question, certificate.bets
    objective, over = question.objective, checked_set(question.against, certificate.dims)
    given = Statement(over, certificate.claim, {**question.data, **certificate.aids})
    require(objective in OBJECTIVES and objective != "counts", "the objective is of no known kind")
    require_defined(certificate)
    require(isinstance(parts, tuple) and 0 < len(parts) <= MAX_BETS, "the bound has no proof")
    ceiling = 0.0
    if objective == "fidelity":
        check_target(question, certificate.dims)
        ceiling = target_ceiling(given)
    total, most, _ = weighted_bars(given)
    weight = arb(0)
    for part in parts:
        require(isinstance(part, LinearPart), "the bound is malformed")
        assert isinstance(part, LinearPart)
        require(
            isinstance(part.scale, float) and 0 < part.scale < 1e100, "a weight is out of range"
        )
        total += linear_bound(objective, given, part).times(part.scale)
        weight += part.scale
    found = below((total.floor() - most) / weight)
    return max(least_value(objective, certificate.dims), found), ceiling
