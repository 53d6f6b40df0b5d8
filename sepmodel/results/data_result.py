"""What was proved about measured data: counts, or expectation values with error bars."""

import math
from dataclasses import dataclass
from typing import Any

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.results.answer import Judgement, Lines
from sepmodel.results.formatting import characters_line
from sepmodel.support.wording import interval, rounded_up

_ASSUMPTIONS = {
    "counts": "independent shots on copies of one state, "
    "and measurements that are what they claim to be",
    "expectations": "every true value lies within its error bar, "
    "and the observables are what they claim to be",
}


@dataclass(frozen=True, eq=False, repr=False)
class DataResult(Judgement):
    """The verdict is "entangled" or "inconclusive": finite data never put a state in the set."""

    data: Counts | Expectations
    parties: Parties
    objective: str
    """``"counts"`` or ``"expectations"``."""
    against: str
    verdict: Verdict
    witness: Array | None
    """If entangled: W with Tr W = 1, made of the identity and of what was measured."""
    certificate: Certificate | None
    status: Status
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    advice: str = ""
    p_value: float | None = None
    """For counts. If the state is in the set, p ≤ α has a chance of at most α."""
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
    shots_needed: float | None = None
    """If inconclusive: roughly the total that would do, where more shots are likely to help."""
    lower: float = -math.inf
    upper: float = math.inf
    """For expectations: bounds on how much every bar must widen to hold a state of the set."""
    is_of_cone = False

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "p_value": self.p_value,
            "confidence": self.confidence,
            "characters": self._characters() or None,
            "assumptions": _ASSUMPTIONS[self.objective],
            "warnings": list(self.warnings),
            "shots_needed": self.shots_needed,
        }

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        return self.parties, self.data.adjustments

    def _findings(self) -> Lines:
        over = self._over
        lines: Lines = {
            "labels": self._characters(),
            "data": repr(self.data).strip("<>").partition(", ")[2],
        }
        if self.p_value is not None:
            lines["p-value"] = (
                f"{rounded_up(self.p_value, 2)} against all {over.called('states')}; "
                f"a verdict needs {1 - (self.confidence or 0):.3g} or less"
            )
        if widening := interval(self.lower, "μ*", self.upper, digits=4):
            lines["bars"] = f"{widening}, the widening of every bar that admits {over.a_state}"
        return lines

    def _caveats(self) -> Lines:
        return {"assumed": _ASSUMPTIONS[self.objective], "warning": "; ".join(self.warnings)}

    def _characters(self) -> str:
        return characters_line(self.parties) if self.data.is_labelled else ""
