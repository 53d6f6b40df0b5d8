"""What was proved about measured data: counts, or expectation values with error bars."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.results.answer import Judgement
from sepmodel.results.formatting import characters_line, survival
from sepmodel.results.report import Lines
from sepmodel.support.wording import interval, rounded_down, rounded_up, times

SMALL_RADIUS = 0.02
"""A verdict whose radius, in total variation, is below this gets a caution."""
_ASSUMPTIONS = {
    "counts": "independent shots on copies of one state, "
    "and measurements that are what they claim to be",
    "expectation values": "every true value lies within its error bar, "
    "and the observables are what they claim to be",
}


@dataclass(frozen=True, eq=False, repr=False)
class DataResult(Judgement):
    """The verdict on counts or expectation values. Finite data never prove "separable".

    Attributes:
        verdict: ``"entangled"`` (outside the set) or ``"inconclusive"``.
        p_value: For counts. If the state is in the set, p ≤ α has a chance of at most α.
        confidence: "Entangled" needs p ≤ 1 − this.
        systematic: The error that was allowed in each setting's distribution, in total variation.
        radius: If counts are entangled, the ``systematic`` error up to which that verdict stands.
        assumptions: What the verdict rests on, in words.
        caution: Set where the ``radius`` is so small that usual detectors could fake the verdict.
        warnings: Such as that no quantum state fits the counts.
        fit: Why a systematic error would not show as a misfit, if it would not.
        outlook: If inconclusive, the gist of ``advice``, where that has one.
        shots_needed: If inconclusive, roughly the total that would do, where more are likely to.
        witness: If entangled, W with Tr W = 1, made of the identity and of what was measured.
            ``None`` where the test needed no matrix.
        lower, upper: For expectations, bounds on how much every error bar must widen to hold a
            state of the set.
        objective: ``"counts"`` or ``"expectations"``.
        data, parties: The input as it was understood, and how its subsystems were grouped.
        certificate, headline, advice, status, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import sepmodel as sm
        >>> result = sm.detect(sm.Counts.simulate(sm.states.isotropic(2, 0.9), shots=200))
        >>> print(result.verdict, result.p_value < 1e-10, result.radius > 0.1)
        entangled True True
    """

    data: Counts | Expectations
    parties: Parties
    objective: str
    against: str
    verdict: Verdict
    witness: Array | None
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
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
    shots_needed: float | None = None
    lower: float = -math.inf
    upper: float = math.inf
    radius: float | None = None
    systematic: float = 0.0
    fit: str = ""
    outlook: str = field(default="", kw_only=True)
    is_of_cone = False

    @property
    def caution(self) -> str:
        """A warning that usual errors could have faked a verdict of small radius, or else ""."""
        if self.radius is None:
            return ""
        shots = self.data.local if isinstance(self.data, Counts) else None
        if shots is not None and shots.readout is not None:
            each = self.radius / len(shots.readout)
            if each < SMALL_RADIUS / 10:
                return (
                    f"errors in the confusion matrices add up over the qubits, so {each:.2g} in "
                    "each could have faked this verdict; give their sum as systematic"
                )
        if self.radius >= SMALL_RADIUS:
            return ""
        remedy = "" if self.systematic else "; state your own error with systematic (--systematic)"
        causes = "drift, misalignment or unequal detectors"
        return f"{causes} of that size could have faked this verdict{remedy}"

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "p_value": self.p_value,
            "confidence": self.confidence,
            "characters": self._characters() or None,
            "assumptions": self.assumptions,
            "radius": self.radius,
            "systematic": self.systematic,
            "caution": self.caution,
            "fit": self.fit,
            "warnings": list(self.warnings),
            "shots_needed": self.shots_needed,
        }

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The data's parties, and a note on each adjustment that was made to the data."""
        return self.parties, self.data.adjustments

    @property
    def _unstored(self) -> tuple[Array | None, Callable[[], Array] | None]:
        """The witness, and for counts the function that finds their likeliest state."""
        return self.witness, self.data.likeliest if isinstance(self.data, Counts) else None

    def _sentence(self) -> str:
        """The opening sentence: whether the data rule out the set, and at what confidence."""
        subject, states = (
            f"these {self.data.kind} on {times(self.dims)}",
            self._over.called("states"),
        )
        claim = f"do not rule out the {states}" if self._is_open else f"rule out all {states}"
        return f"{self.headline}: {subject} {claim}{self._at_confidence}"

    @property
    def _at_confidence(self) -> str:
        """The end of a sentence, such as " at 99% confidence", or "" without a confidence."""
        return "" if self.confidence is None else f" at {100 * self.confidence:.13g}% confidence"

    def _findings(self) -> Lines:
        """The lines on the data, and on the p-value or the witness that is the evidence."""
        lines: Lines = {"labels": self._characters(), "data": self._data_line()}
        if self.p_value is not None:
            lines["p-value"] = (
                f"{rounded_up(self.p_value, 2)}; "
                f"a verdict needs {1 - (self.confidence or 0):.3g} or less"
            )
        elif not self._is_open:
            lines["evidence"] = "a witness made of these observables is negative within all bars"
        return lines

    def _asides(self) -> Lines:
        """The line on how far the error bars must widen to admit a state of the set, if known."""
        bounds = interval(self.lower, "w", self.upper, digits=4)
        is_about_bars = bounds and self._words.is_widening
        admitted = f"the least widening of every bar that admits {self._over.a_state}"
        return {"bars": is_about_bars and f"{bounds}, {admitted}"}

    @property
    def _strongest_claim(self) -> str:
        """The claim that ``radius`` belongs to, in words."""
        return "the verdict"

    def _radius_line(self) -> str:
        """Say what systematic error, or widening of the bars, the claim survives, or return ""."""
        if self.radius is not None:
            has_bound = self.p_value is None and not self._words.counts
            line = survival(self.radius, has_bound, self._strongest_claim)
            is_one = isinstance(self.data, Counts) and self.data.common_rate
            return f"{line}; all projectors together are one setting" if is_one else line
        if self._words.is_widening and not self._is_open:
            return f"the verdict survives bars that are each {rounded_down(self.lower, 2)} wider"
        return ""

    def _caveats(self) -> Lines:
        """The lines on the assumptions, the fit and the radius, with any caution or warning."""
        return {
            "assumed": self.assumptions,
            "fit": self.fit,
            "radius": self._radius_line(),
            "caution": self.caution,
            "warning": "; ".join(self.warnings),
        }

    @property
    def assumptions(self) -> str:
        """What the verdict assumes of the data and the measurements, in words."""
        within = f", to within {self.systematic:g} in each setting" if self.systematic else ""
        if isinstance(self.data, Expectations) and self.data.sigmas != 1:
            within = f"; each bar is {self.data.sigmas:g} times the error that was given"
        return _ASSUMPTIONS[self.data.kind] + within

    def _data_line(self) -> str:
        """Say how much was measured, such as "9 settings, 900 shots"."""
        return self.data.describe_size()

    def _characters(self) -> str:
        """Say which characters of a label each party has, or return "" if that is plain."""
        return characters_line(self.parties, self.data.characters) if self.data.is_labelled else ""
