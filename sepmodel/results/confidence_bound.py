"""What data prove about a quantity: a fidelity, a measure, the depth or the Schmidt number."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sepmodel.certificates.certificate import Certificate
from sepmodel.results.data_result import DataResult
from sepmodel.results.formatting import degree_sentence
from sepmodel.results.report import Lines
from sepmodel.support.wording import finite_or_none, rounded_down, rounded_up, times


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceBound(DataResult):
    """A lower bound from counts on a fidelity, a measure, the depth or the Schmidt number.

    From expectation values it holds for every state within the bars, and has no ``confidence`` and
    no ``estimate``.

    Attributes:
        lower: It exceeds the true value with a chance of at most 1 − ``confidence``.
        upper: The bound that every state has: counts give no other.
        estimate: For a measure it is that of the likeliest state, which leans towards entanglement.
        ceiling: The most that a state of the set can have. The verdict needs ``lower`` above it.
        objective: What the bound is on, such as ``"fidelity"`` or ``"negativity"``.
        estimates_a_limit: True if ``estimate`` is only of a lower limit to the quantity.
        target: For a fidelity, in words.
        found: The strings and the phase of GHZ, or the matching, that the shots chose, in words.
        implied_schmidt_number: The least that a fidelity of two parties proves, and otherwise 1.
            The ``radius`` is that of this claim.
        visibility: For a robustness, as for ``Result``.
        lower_certificate: The same as ``certificate``.
        verdict, confidence, systematic, radius, assumptions, caution: As for ``DataResult``.
        warnings, fit, witness, p_value, outlook, shots_needed: As for ``DataResult``.
        data, parties: As for ``DataResult``.
        certificate, headline, advice, status, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import sepmodel as sm
        >>> counts = sm.Counts.simulate(sm.states.isotropic(2, 0.85), shots=1000)
        >>> bound = sm.measure(counts, "negativity")  # The true value is 0.35.
        >>> 0.3 < bound.lower < bound.estimate < 0.37
        True
    """

    estimate: float | None = None
    ceiling: float = 0.0
    target: str = ""
    found: str = ""
    estimates_a_limit: bool = False

    @property
    def implied_schmidt_number(self) -> int:
        """The least Schmidt number that a bound on the fidelity of two parties proves, or else 1.

        It is ⌈lower/ceiling⌉, as the ceiling is the target's largest squared Schmidt coefficient.
        """
        if not self.target or self._is_open or self.against != "separable" or len(self.dims) > 2:
            return 1
        # The s largest squared Schmidt coefficients add up to at most s times the largest.
        return math.ceil(self.lower / self.ceiling)

    @property
    def lower_certificate(self) -> Certificate | None:
        return self.certificate

    @property
    def visibility(self) -> tuple[float, float]:
        """Bounds on the critical visibility: 0 and 1/(1 + lower·Tr N), for a robustness to noise N.

        They are 0 and ∞ for any other quantity, or without a certificate.
        """
        if not self._words.noise or self.certificate is None:
            return 0.0, math.inf
        noise = self.certificate.question.data.get("noise")
        total = 1 + self.lower * (math.prod(self.dims) if noise is None else noise.trace().real)
        return 0.0, 1 / total if total > 1e-12 else math.inf

    @property
    def headline(self) -> str:
        """The verdict in words, or for a degree such as "entanglement depth at least 3"."""
        if self._words.counts:
            return f"{self._words.symbol} at least {self.lower}"
        return super().headline

    def to_dict(self) -> dict[str, Any]:
        estimate = None if self.estimate is None else finite_or_none(self.estimate)
        ends = {"lower": self.lower, "upper": self.upper} if self._words.counts else {}
        return (
            super().to_dict()
            | ends
            | {"estimate": estimate, "ceiling": self.ceiling, "target": self.target or None}
            | {"found": self.found or None, "estimates_a_limit": self.estimates_a_limit}
        )

    def _sentence(self) -> str:
        """The opening sentence: what a degree's bound means, or else the verdict on the data."""
        if not self._words.counts:
            return super()._sentence()
        if self.lower == 1:
            subject = f"these {self.data.kind} on {times(self.dims)}"
            return f"{self.headline}: {subject} do not show whether the state is entangled"
        said = degree_sentence(self._words.counts, f"at least {self.lower}", True, self.dims)
        return f"{self.headline}: {said}"

    def _findings(self) -> Lines:
        """The lines on the data and the bound, with any estimate and what the bound implies."""
        lines: Lines = {"labels": self._characters(), "data": self._data_line()}
        at = self._at_confidence.strip() or "for every state within the bars"
        if self._words.counts:
            kind = self.data.kind
            proved = at if self.lower > 1 else "as for every state"
            return lines | {
                "at least": f"{self.lower}, {proved}",
                "found": self.found,
                "at most": f"{self.upper}, as for every state: {kind} give no upper bound",
            }
        bound = f"{self._words.symbol} ≥ {rounded_down(self.lower, 4)} {at}"
        if self.lower == -math.inf:
            bound = "none"
        if self.target:
            return lines | {
                "bound": f"{bound}, with {self.target}",
                "found": self.found,
                "estimate": self.estimate is not None and f"{self.estimate:.4f}{self._limit_words}",
                "proves": self._consequences(),
            }
        lines |= {"bound": f"{bound}, against {self._domain}"}
        if (visibility := self.visibility[1]) < 1:
            lines["visibility"] = f"v* ≤ {rounded_up(visibility, 4)}"
        source = self._limit_words or ", from a fit, which leans towards entanglement"
        return lines | {"estimate": self.estimate is not None and f"{self.estimate:.4g}{source}"}

    @property
    def _limit_words(self) -> str:
        """The remark that follows an estimate which is only of a lower limit, or else ""."""
        symbol = self._words.symbol
        return (
            f", of a lower limit: the {symbol} itself may be higher"
            if self.estimates_a_limit
            else ""
        )

    @property
    def _strongest_claim(self) -> str:
        """The claim that ``radius`` belongs to, in words: a degree's value, or the verdict."""
        if self._words.counts:
            return f"the {self._words.symbol} of {self.lower}"
        rank = self.implied_schmidt_number
        return f"the Schmidt number of {rank}" if rank > 2 else super()._strongest_claim

    def _consequences(self) -> str:
        """Say what a bound on the fidelity proves about entanglement, given the set's ceiling."""
        limit = f"{self._over.a_state} can reach {rounded_up(self.ceiling - 1e-12, 4)}"
        if self.ceiling >= 1:
            return f"nothing about entanglement, as the target itself is {self._over.inside}"
        if self._is_open:
            return f"nothing about entanglement, as {limit}"
        found = f"it is {self._over.outside}, as {limit} at most"
        if self.certificate is not None and "subgraph" in self.certificate.question.data:
            return f"{found}; each neighbour is part of a party, and is not traced out"
        if len(self.dims) > 2:
            return f"{found}; its entanglement depth is {len(self.dims)}"
        rank = self.implied_schmidt_number
        return f"{found}; its Schmidt number is at least {rank}" if rank > 2 else found


def in_bits(bound: ConfidenceBound) -> ConfidenceBound:
    """Turn a bound on the negativity N into one on the logarithmic negativity log₂(1 + 2N)."""

    def bits(negativity: float) -> float:
        """The logarithmic negativity log₂(1 + 2N), with a negative N taken as 0."""
        return math.log1p(2 * max(negativity, 0)) / math.log(2)

    # The verifier goes back to N, and rounds up.
    lower, certificate = bits(bound.lower) * (1 - 1e-13), bound.certificate
    if certificate is not None:
        question = replace(certificate.question, objective="log_negativity")
        certificate = replace(
            certificate, question=question, claim=replace(certificate.claim, lower=lower)
        )
    return replace(
        bound,
        objective="log_negativity",
        lower=lower,
        upper=bits(bound.upper),
        estimate=None if bound.estimate is None else bits(bound.estimate),
        certificate=certificate,
    )
