"""What counts prove about a quantity: a fidelity, a measure, the depth or the Schmidt number."""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.set_rules import DEGREES
from sepmodel.model.objectives.measures import NOISES, symbol_of
from sepmodel.results.answer import Lines
from sepmodel.results.data_result import DataResult
from sepmodel.support.wording import finite_or_none, rounded_down, rounded_up

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceBound(DataResult):
    """The chance that ``lower`` exceeds the true value is at most 1 − ``confidence``.

    Counts give no upper bound, so ``upper`` is the one that every state has.
    """

    estimate: float | None = None
    """For a measure it is that of the likeliest state, which leans towards entanglement."""
    ceiling: float = 0.0
    """The most that a state of the set can have. The verdict needs ``lower`` above it."""
    target: str = ""
    """For a fidelity, in words."""

    @property
    def lower_certificate(self) -> Certificate | None:
        return self.certificate

    @property
    def visibility(self) -> tuple[float, float]:
        """For a robustness, as ``Result.visibility``."""
        if self.objective not in NOISES or self.certificate is None:
            return 0.0, math.inf
        noise = self.certificate.question.data.get("noise")
        total = 1 + self.lower * (math.prod(self.dims) if noise is None else noise.trace().real)
        return 0.0, 1 / total if total > 1e-12 else math.inf

    @property
    def headline(self) -> str:
        if self.objective in DEGREES:
            return f"{symbol_of(self.objective)} at least {self.lower}"
        return super().headline

    def to_dict(self) -> dict[str, Any]:
        estimate = None if self.estimate is None else finite_or_none(self.estimate)
        ends = {"lower": self.lower, "upper": self.upper} if self.objective in DEGREES else {}
        return (
            super().to_dict()
            | ends
            | {"estimate": estimate, "ceiling": self.ceiling, "target": self.target or None}
        )

    def _findings(self) -> Lines:
        lines: Lines = {"labels": self._characters(), "data": self._data_line()}
        at = f"at {100 * (self.confidence or 0):.13g}% confidence"
        if self.objective in DEGREES:
            proved = at if self.lower > 1 else "as for every state"
            return lines | {
                "at least": f"{self.lower}, {proved}",
                "at most": f"{self.upper}, as for every state: counts give no upper bound",
            }
        bound = f"{symbol_of(self.objective)} ≥ {rounded_down(self.lower, 4)} {at}"
        if self.lower == -math.inf:
            bound = "none"
        if self.target:
            return lines | {
                "bound": f"{bound}, with {self.target}",
                "estimate": f"{self.estimate:.4f}",
                "proves": self._consequences(),
            }
        lines |= {"bound": f"{bound}, against {self._domain}"}
        if (visibility := self.visibility[1]) < 1:
            lines["visibility"] = f"v* ≤ {rounded_up(visibility, 4)}"
        return lines | {
            "estimate": f"{self.estimate:.4g}, from a fit, which leans towards entanglement"
        }

    def _consequences(self) -> str:
        limit = f"{self._over.a_state} can reach {rounded_up(self.ceiling - 1e-12, 4)}"
        if self.ceiling >= 1:
            return f"nothing about entanglement, as the target itself is {self._over.inside}"
        if self._is_open:
            return f"nothing about entanglement, as {limit}"
        found = f"it is {self._over.outside}, as {limit} at most"
        if len(self.dims) > 2:
            return f"{found}; its entanglement depth is {len(self.dims)}"
        # The s largest squared Schmidt coefficients add up to at most s times the largest.
        rank = math.ceil(self.lower / self.ceiling)
        return f"{found}; its Schmidt number is at least {rank}" if rank > 2 else found


def bound_of(
    test: DataResult, ceiling: float, estimate: float, target: str = ""
) -> ConfidenceBound:
    """From what ``tested`` makes of its certificate."""
    assert test.certificate is not None
    lower = test.certificate.claim.lower
    lower = -math.inf if lower is None or lower < -1e100 else lower
    found = {field.name: getattr(test, field.name) for field in fields(test)}
    found |= {"lower": lower, "upper": 1.0 if target else math.inf}
    estimate = max(float(estimate), lower)
    return ConfidenceBound(**found, estimate=estimate, ceiling=ceiling, target=target)
