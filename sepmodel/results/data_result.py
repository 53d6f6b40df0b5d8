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
from sepmodel.linalg.observables import Term, expand
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import set_named
from sepmodel.results import formatting
from sepmodel.support.wording import interval, report, rounded_up, times

_ASSUMPTIONS = {
    "counts": "independent shots on copies of one state, "
    "and measurements that are what they claim to be",
    "expectations": "every true value lies within its error bar, "
    "and the observables are what they claim to be",
}


@dataclass(frozen=True, eq=False, repr=False)
class DataResult:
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

    @property
    def dims(self) -> Dims:
        return self.parties.dims

    def witness_terms(self) -> list[Term]:
        return [] if self.witness is None else expand(self.witness, self.parties.subsystems)

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "p_value": self.p_value,
            "confidence": self.confidence,
            **formatting.bracket(self),
            "parties": self.parties.describe(),
            "characters": self._characters() or None,
            "assumptions": _ASSUMPTIONS[self.objective],
            "adjustments": list(self.data.adjustments),
            "warnings": list(self.warnings),
            "shots_needed": self.shots_needed,
            "witness": formatting.matrix(self.witness),
        }

    def __bool__(self) -> bool:
        return formatting.warn_of_truth_test()

    def __str__(self) -> str:
        over = set_named(self.against).on(self.dims)
        widening = interval(self.lower, "μ*", self.upper, digits=4)
        lines = {
            "parties": formatting.parties_line(self.parties),
            "labels": self._characters(),
            "data": repr(self.data).strip("<>").partition(", ")[2],
            "p-value": self.p_value is not None
            and f"{rounded_up(self.p_value, 2)} against all {over.inside} states; "
            f"a verdict needs {1 - (self.confidence or 0):.3g} or less",
            "bars": widening
            and f"{widening}, the widening of every bar that admits a {over.inside} state",
            "input": "; ".join(self.data.adjustments),
            "assumed": _ASSUMPTIONS[self.objective],
            "warning": "; ".join(self.warnings),
            **formatting.route_lines(self, self.verdict is Verdict.INCONCLUSIVE),
        }
        return report(f"{over.words(self.verdict)} ({times(self.dims)})", lines)

    __repr__ = __str__

    def _characters(self) -> str:
        return formatting.characters_line(self.parties) if self.data.is_labelled else ""
