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
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Scale
from sepmodel.results.answer import Answer
from sepmodel.results.formatting import assumption, caution, degree_sentence, state_of
from sepmodel.results.report import Lines
from sepmodel.results.result import Result
from sepmodel.results.rounding import UNLESS_ROUNDED
from sepmodel.support.wording import counted, rounded_down, rounded_up, whole_span


@dataclass(frozen=True, eq=False, repr=False)
class Degree(Answer):
    """Two whole numbers, between which the entanglement depth or the Schmidt number lies.

    The lower end survives the state's uncertainty. The upper end is for the matrix as given.

    Attributes:
        lower, upper: The two ends. One that is not proved is the one that every state has: 1, or
            the number of parties, or the smaller dimension.
        objective: ``"depth"`` or ``"schmidt_number"``.
        verdict: Against the separable states.
        advice: Why the ends have not met.
        certificate: The proof of both ends, in one file.
        lower_result, upper_result: Each end as a ``Result`` of ``detect``, with its witness or
            mixture. ``None`` where the end needs no proof.
        lower_certificate, upper_certificate: Their certificates, or ``None``.
        warnings: Those of ``lower_result``.
        state: The input as it was understood.
        headline, status, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import sepmodel as sm
        >>> degree = sm.schmidt_number(sm.states.isotropic(4, 0.6))
        >>> degree.lower_result.headline, degree.upper_result.headline
        ('Schmidt number at least 3', 'Schmidt number at most 3')
    """

    state: State
    objective: str
    lower: int
    upper: int
    lower_result: Result | None
    upper_result: Result | None
    certificate: Certificate
    status: Status
    iterations: int
    seconds: float
    advice: str = ""

    against, is_of_cone, cone, tried, skipped = "separable", False, None, (), ()

    @property
    def verdict(self) -> Verdict:
        """The verdict against the separable states, which the two ends imply."""
        return Verdict(self.certificate.claim.verdict)

    @property
    def lower_certificate(self) -> Certificate | None:
        return None if self.lower_result is None else self.lower_result.certificate

    @property
    def upper_certificate(self) -> Certificate | None:
        return None if self.upper_result is None else self.upper_result.certificate

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the result that proves the lower end."""
        return () if self.lower_result is None else self.lower_result.warnings

    @property
    def backend(self) -> str:  # type: ignore[override]
        """The methods that proved the two ends, joined by "and", or "none"."""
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
            "warnings": list(self.warnings),
        }

    @property
    def headline(self) -> str:
        """The degree's name and range in words, with any caveat on rounding or on white noise."""
        found = f"{self._words.symbol} {whole_span(self.lower, self.upper)}"
        if self.warnings:
            found += UNLESS_ROUNDED
        if self._within <= rounding_level(len(self.state.matrix)):
            return found
        return f"{found}, the upper end to within {rounded_up(self._within, 2)} of white noise"

    @property
    def _within(self) -> float:
        """The multiple of I that the proof of the upper end adds to the state, or 0."""
        return 0.0 if self.upper_result is None else self.upper_result.within

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The state's parties, and a note on each adjustment that was made to it."""
        return self.state.grouping, self.state.adjustments

    def _sentence(self) -> str:
        """The opening sentence: the degree, and what entanglement it takes to make the state."""
        span = whole_span(self.lower, self.upper, opening="")
        if self.lower == 1 < self.upper:
            return f"{self.headline}: this {state_of(self.dims)} was not proved entangled"
        said = degree_sentence(self._words.counts, span, self.lower > 1, self.dims)
        return f"{self.headline}: {said}"

    def _findings(self) -> Lines:
        """The printed lines "at least" and "at most" on the depth or the Schmidt number.

        Each names its proof, and the error in the state that this proof survives.
        """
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
        """Say what error in the matrix the proof of one end survives, as the end of a sentence."""
        if not end.radius or end.radius < self.state.uncertainty:
            return "holds only for the matrix as given"
        return f"survives an error of {rounded_down(end.radius, 3)} in Frobenius norm"

    def _caveats(self) -> Lines:
        """The lines on the uncertainty that was assumed, with any caution or warning."""
        return {
            "assumed": assumption(self.state),
            "caution": caution(self.state, self.lower > 1),
            "warning": "; ".join(self.warnings),
        }


def degree_of(
    scale: Scale,
    ends: tuple[int, int],
    results: Mapping[int, Result],
    causes: Mapping[int, str],
    status: Status,
    seconds: float,
) -> Degree:
    """Make the ``Degree`` with these lower and upper ``ends``, and one certificate for both.

    ``results`` and ``causes`` are keyed by the rung k, which asks whether the degree is at most k.
    The causes say why some rungs stay open, and become the advice.
    """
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
    ).with_warnings(() if below is None else below.warnings)
    rungs_of = {cause: [k for k in causes if causes[k] == cause] for cause in causes.values()}
    advice = ". ".join(
        f"whether it is at most {' or '.join(map(str, rungs))} is not proved either way: {cause}"
        for cause, rungs in rungs_of.items()
    )
    iterations = sum(result.iterations for result in results.values())
    return Degree(
        state, scale.name, *ends, below, above, certificate, status, iterations, seconds, advice
    )
