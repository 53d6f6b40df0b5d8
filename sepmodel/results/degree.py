"""What was proved about a state's entanglement depth or Schmidt number."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sepmodel.bounds.evidence import Verdict, question_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Claim
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import rounding_level
from sepmodel.model.objectives.measures import symbol_of
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.results.answer import Answer, Lines
from sepmodel.results.formatting import assumption, caution
from sepmodel.results.result import Result
from sepmodel.support.wording import counted, rounded_down, rounded_up, whole_span


@dataclass(frozen=True, eq=False, repr=False)
class Degree(Answer):
    """Two whole numbers, between which the entanglement depth or the Schmidt number lies.

    An end that has no proof is the one that holds for every state.
    """

    state: State
    objective: str
    """``"depth"`` or ``"schmidt_number"``."""
    lower: int
    upper: int
    lower_result: Result | None
    """As from ``detect``: the state is outside the set of ``lower`` − 1."""
    upper_result: Result | None
    """The same: it is in the set of ``upper``."""
    certificate: Certificate
    """Of both ends together."""
    status: Status
    iterations: int
    seconds: float
    advice: str = ""
    """Why the ends have not met."""

    against, is_of_cone, cone, tried, skipped = "separable", False, None, (), ()

    @property
    def verdict(self) -> Verdict:
        """Against the separable states."""
        return Verdict(self.certificate.claim.verdict)

    @property
    def lower_certificate(self) -> Certificate | None:
        return None if self.lower_result is None else self.lower_result.certificate

    @property
    def upper_certificate(self) -> Certificate | None:
        return None if self.upper_result is None else self.upper_result.certificate

    @property
    def backend(self) -> str:  # type: ignore[override]
        ends = self.lower_result, self.upper_result
        return " and ".join(end.backend for end in ends if end is not None) or "none"

    def to_dict(self) -> dict[str, Any]:
        below, above, state = self.lower_result, self.upper_result, self.state
        return super().to_dict() | {
            "verdict": self.verdict.value,
            "lower": self.lower,
            "upper": self.upper,
            "lower_radius": None if below is None else below.radius,
            "upper_radius": None if above is None else above.radius,
            "within": self._within,
            "uncertainty": state.uncertainty,
            "uncertainty_source": state.uncertainty_source,
            "dims_guessed": state.dims_guessed,
            "is_fitted": state.is_fitted,
        }

    @property
    def headline(self) -> str:
        found = f"{symbol_of(self.objective)} {whole_span(self.lower, self.upper)}"
        if self._within <= rounding_level(len(self.state.matrix)):
            return found
        return f"{found}, the upper end to within {rounded_up(self._within, 2)} of white noise"

    @property
    def _within(self) -> float:
        return 0.0 if self.upper_result is None else self.upper_result.within

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        return self.state.grouping, self.state.adjustments

    def _findings(self) -> Lines:
        trivial = "as for every state of these dims"
        lower, upper = f"{self.lower}, {trivial}", f"{self.upper}, {trivial}"
        if (below := self.lower_result) is not None:
            lower = f"{self.lower}, by a witness that {self._survival(below)}"
        if (above := self.upper_result) is not None:
            found = above.decomposition
            terms = "" if found is None else f" of {counted(len(found.weights), 'pure state')}"
            upper = f"{self.upper}, by a mixture{terms} that {self._survival(above)}"
            if above.within > 0:
                upper += f", and needs white noise of {rounded_up(above.within, 2)}·I"
        return {"at least": lower, "at most": upper}

    def _survival(self, end: Result) -> str:
        if not end.radius or end.radius < self.state.uncertainty:
            return "holds only for the matrix as given"
        return f"survives an error of {rounded_down(end.radius, 3)} in Frobenius norm"

    def _caveats(self) -> Lines:
        return {"assumed": assumption(self.state), "caution": caution(self.state, self.lower > 1)}

    def _route_lines(self) -> Lines:
        lines = super()._route_lines()
        return {"method": lines["method"], "open": self.advice.replace(". ", f".\n{'':13}")}


def degree_of(
    scale: Scale,
    ends: tuple[int, int],
    results: Mapping[int, Result],
    causes: Mapping[int, str],
    status: Status,
    seconds: float,
) -> Degree:
    """``results`` and ``causes`` are by rung. The latter say why some rungs stay open."""
    (lower, upper), state = ends, scale.state
    below, above = results.get(lower - 1), results.get(upper) if upper < scale.top else None
    outer, inner = (None if end is None else end.certificate for end in (below, above))
    verdict = "entangled" if lower > 1 else "separable" if upper == 1 else "inconclusive"
    tol = inner.claim.tol if inner else 0.0
    certificate = Certificate(
        state.grouped,
        state.dims,
        Claim(verdict, float(lower), float(upper), tol, float(state.uncertainty)),
        outer.lower_proof if outer else None,
        inner.upper_proof if inner else None,
        question_of(scale.name, "separable", {}, state.grouping),
    )
    rungs_of = {cause: [k for k in causes if causes[k] == cause] for cause in causes.values()}
    advice = ". ".join(
        f"whether it is at most {' or '.join(map(str, rungs))} is not proved either way: {cause}"
        for cause, rungs in rungs_of.items()
    )
    iterations = sum(result.iterations for result in results.values())
    return Degree(
        state, scale.name, *ends, below, above, certificate, status, iterations, seconds, advice
    )
