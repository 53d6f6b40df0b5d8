"""What one test of counts has found, and the one way from that to a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.rules import Tally
from sepmodel.certificates.counts.winnings import p_value_of
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.results.answer import Route
from sepmodel.results.formatting import tally_warnings
from sepmodel.statistics.significance import Significance

IMPOSSIBLE_FIDELITY = (
    "these counts would need a fidelity above 1, so nothing is concluded: the measurements or "
    "their confusion matrices are not what they claim to be"
)


@dataclass(frozen=True, eq=False)
class Finding:
    """The record of one test: its certificate, what the check of that found, and its remarks."""

    route: Route
    certificate: Certificate | None = None
    """The test's certificate, or ``None`` if it placed no bet."""
    tally: Tally | None = None
    witness: Array | None = None
    doubts: tuple[str, ...] = ()
    """Warnings that the check itself does not give."""
    fit: str = ""
    """Why a systematic error would not show as a misfit, if it would not."""
    is_impossible: bool = False
    """Whether the counts exclude even a fidelity of 1."""
    outlook: str = ""
    """The gist of the route's advice."""
    shots_needed: float | None = None
    estimate: float = -math.inf
    """An estimate of the quantity that is bounded, if the test gives a bound."""
    estimates_a_limit: bool = False
    """Whether ``estimate`` estimates only a lower limit to the quantity."""

    @property
    def is_entangled(self) -> bool:
        return self.certificate is not None and self.certificate.claim.verdict == "entangled"

    @property
    def p_value(self) -> float:
        """The p-value against the set, or 1 if there is none.

        A bound above the set's ceiling has one too, from the same bets.
        """
        if self.certificate is None or self.tally is None:
            return 1.0
        claim = self.certificate.claim
        if claim.p_value is None and self.is_entangled:
            return p_value_of(self.tally.evidence(claim.systematic, self.tally.margin))
        return 1.0 if claim.p_value is None else claim.p_value

    @property
    def lower(self) -> float:
        """The certificate's lower bound, or −∞ if it has none."""
        lower = None if self.certificate is None else self.certificate.claim.lower
        return -math.inf if lower is None or lower < -1e100 else lower

    @property
    def radius(self) -> float | None:
        """The largest systematic error that the verdict survives, or ``None`` without a verdict."""
        if self.certificate is None or self.tally is None or not self.is_entangled:
            return None
        return self.tally.radius(self.certificate.claim.tol)

    def warnings(self, counts: Counts) -> tuple[str, ...]:
        """All warnings: those of the certificate's check, and then the unchecked ones."""
        checked = () if self.tally is None else tally_warnings(self.tally)
        return (*checked, *self.unchecked_warnings(counts))

    def unchecked_warnings(self, counts: Counts) -> tuple[str, ...]:
        """The warnings that the certificate's check does not give, and so it must store as text."""
        impossible = (IMPOSSIBLE_FIDELITY,) if self.is_impossible else ()
        return (*counts.warnings, *filter(None, self.doubts), *impossible)


def result_fields(
    counts: Counts,
    parties: Parties,
    significance: Significance,
    best: Finding,
    findings: Sequence[Finding] = (),
) -> dict[str, Any]:
    """The fields that every result on counts takes from the finding that it reports.

    The warnings of all the ``findings`` that were made are kept too.
    """
    certificate = best.certificate
    warnings = (text for finding in (*findings, best) for text in finding.warnings(counts))
    return {
        "data": counts,
        "parties": parties,
        "verdict": Verdict.ENTANGLED if best.is_entangled else Verdict.INCONCLUSIVE,
        "witness": best.witness,
        "certificate": certificate and certificate.with_warnings(best.unchecked_warnings(counts)),
        "confidence": round(1 - significance.level, 15),
        "systematic": significance.systematic,
        "warnings": tuple(dict.fromkeys(warnings)),
        "radius": best.radius,
        "fit": "" if best.tally is not None and best.tally.misfit else best.fit,
    }
