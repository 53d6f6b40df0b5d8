"""From bets to a certificate about counts, whose claim is what the verifier finds them to prove."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import question_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.rules import Tally
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.counts.winnings import p_value_of
from sepmodel.certificates.linear_bounds import least_value
from sepmodel.certificates.proofs import Bet, Claim, ScoreBet
from sepmodel.certificates.verifier import check, tally_draft
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.statistics.significance import Significance


def checked_shots(counts: Counts, parties: Parties) -> CheckedShots | None:
    """The shots as the verifier reads them, or ``None`` unless they are in local bases.

    The bases must be those of the subsystems of ``parties``.
    """
    if counts.local is None or parties.subsystems != counts.subsystems:
        return None
    return CheckedShots(counts.local.stored(), parties.subsystems, parties.groups)


def largest_refuted(sets: Sequence[str], ceiling: Callable[[str], float], lower: float) -> str:
    """The largest of these nested sets whose ceiling is below ``lower``, or else the first."""
    refuted = bisect_left(sets, True, lo=1, key=lambda name: ceiling(name) >= lower)
    return sets[refuted - 1]


def draft_of(
    significance: Significance,
    parties: Parties,
    question: tuple[str, str, Mapping[str, Array]],
    bets: Sequence[Bet | ScoreBet],
    fitted_root: Array | None = None,
) -> Certificate:
    """Put the bets into a draft certificate, which claims nothing yet.

    ``question`` is the objective, the set, and the data.
    """
    asked, dims = question_of(*question, parties), parties.dims
    is_test = asked.objective == "counts"
    lower, p_value = (None, 1.0) if is_test else (least_value(asked.objective, dims), None)
    claim = Claim(
        "inconclusive", lower, None, significance.level, 0.0, p_value, significance.systematic
    )
    aids = {} if fitted_root is None else {"fitted_root": fitted_root}
    aids |= {"tests": np.array(float(significance.tests))} if significance.tests > 1 else {}
    return Certificate(None, dims, claim, None, None, asked, aids, bets=tuple(bets))


def evidence_to_claim(evidence: float, shots: float) -> float:
    """The evidence in nats, less a margin, as another machine's check may round otherwise."""
    return evidence - 1e-7 * (1 + abs(evidence)) - 1e-15 * shots


def with_p_value(draft: Certificate) -> tuple[Certificate, Tally]:
    """Give a draft the p-value and verdict that its bets prove. Returns it and the bets' tally.

    The p-value is 1 if the counts would need a fidelity above 1.
    """
    tally, claim = tally_draft(draft), draft.claim
    p_value = p_value_of(
        evidence_to_claim(tally.evidence(claim.systematic), draft.question.data["counts"].sum())
    )
    p_value = 1.0 if tally.is_impossible(claim.systematic, claim.tol) else p_value
    verdict = "entangled" if p_value <= claim.tol else "inconclusive"
    return replace(draft, claim=replace(claim, verdict=verdict, p_value=p_value)), tally


def with_bound(draft: Certificate, lower: float) -> tuple[Certificate, Tally]:
    """Give a draft this lower bound and the verdict that follows. Returns it and the bets' tally.

    The verifier checks the bound, and raises ``CertificateError`` if the bets do not prove it.
    """
    certificate = replace(draft, claim=replace(draft.claim, lower=float(lower)))
    tally = check(certificate).tally
    assert tally is not None
    verdict = "entangled" if lower > tally.ceiling else "inconclusive"
    return replace(certificate, claim=replace(certificate.claim, verdict=verdict)), tally
