"""What was proved about the extreme of an operator."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Biseparation, Decomposition, SchmidtMixture
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, trace
from sepmodel.linalg.tensor import Groups
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.results.answer import Answer, Route
from sepmodel.results.formatting import cut_words, ket, plain_matrix
from sepmodel.results.report import Lines
from sepmodel.support.wording import interval, rounded_down, rounded_up, times

LARGEST_SPECTRUM = 1024
"""For an operator of a larger order, printing a result does not wait for its eigenvalues."""


@dataclass(frozen=True, eq=False, repr=False)
class Extremum(Answer):
    """Checked bounds on the largest or the least Tr(Hσ).

    Attributes:
        lower, upper: The bounds. A state attains one, and a witness proves the other.
        objective: ``"maximum"`` or ``"minimum"``.
        vectors: A unit vector for each party, or group of ``cut``, whose product attains the inner
            end. For a Schmidt number it is one vector of both parties.
        cut: For a set of several partitions, the parties in each group.
        optimizer: That state as a matrix, in the order of H. For a chosen cone, a state of it.
        operator: The input as it was understood.
        build_seconds: The part of ``seconds`` that went into building the program.
        certificate, headline, advice, status, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> best = sm.maximize(np.diag([0, 1, 2, 3]), (2, 2))
        >>> round(best.lower, 4), [abs(vector).round(2).tolist() for vector in best.vectors]
        (3.0, [[0.0, 1.0], [0.0, 1.0]])
    """

    operator: Operator
    objective: str
    lower: float
    upper: float
    status: Status
    vectors: tuple[Array, ...] | None
    cut: Groups | None
    optimizer: Array | None
    certificate: Certificate | None
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    against: str = "separable"
    is_of_cone: bool = False
    build_seconds: float = 0.0
    tried: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    advice: str = ""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "dims_guessed": self.operator.grouping.is_guessed,
            "vectors": self.vectors and list(map(plain_matrix, self.vectors)),
            "cut": self.cut and list(map(list, self.cut)),
        }

    @property
    def headline(self) -> str:
        """What was bounded, such as "maximum over the separable states"."""
        return f"{self.objective} over {self._domain}"

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The operator's parties, and a note on each adjustment that was made to it."""
        return self.operator.grouping, self.operator.adjustments

    def _sentence(self) -> str:
        """The opening sentence: the headline, the dims and the bounds."""
        bounds = interval(self.lower, self._words.symbol, self.upper, digits=9)
        return f"{self.headline} on {times(self.dims)}: {bounds or 'no bound was found'}"

    def _findings(self) -> Lines:
        """The lines on what H detects, the state that attains a bound, and any cone's caveat."""
        inner, outer = ("lower", "upper") if self._words.sign < 0 else ("upper", "lower")
        lines: Lines = {}
        if math.isfinite(getattr(self, outer)):
            lines["detects"] = self._detection_line()
        if self.vectors:
            across = f", across {cut_words(self.cut, self.operator.grouping)}" if self.cut else ""
            state = " ⊗ ".join(map(ket, self.vectors))
            lines["attained"] = f"the {inner} end, by {state}{across}"
        if self.is_of_cone:
            lines["caution"] = f"only the {outer} end holds for the {self._over.called('states')}"
        return lines

    def _detection_line(self) -> str:
        """Say what H detects as a witness: the values of Tr(Hρ) that rule out the set."""
        sign, matrix = -self._words.sign, self.operator.matrix
        inner, outer = (self.lower, self.upper)[::sign]
        beyond = f"> {rounded_up(outer)}" if sign > 0 else f"< {rounded_down(outer)}"
        line = f"every state with Tr(Hρ) {beyond} is {self._over.outside}"
        if len(matrix) > LARGEST_SPECTRUM:
            return line
        spectrum = np.linalg.eigvalsh(matrix)
        reach = float(spectrum[-1 if sign > 0 else 0])
        if sign * (reach - inner) <= 1e-9 * np.abs(spectrum).max():
            return f"nothing, as no state at all goes beyond {reach:.7g}"
        return f"{line}, and states reach {reach:.7g}"


def extremum_of(
    evidence: Evidence, route: Route, upper: float, member: Array | None, operator: Operator
) -> Extremum:
    """Make the ``Extremum`` from the evidence of a search or a solve.

    ``upper`` and ``member`` belong to the minimum that was solved, which for a maximum is that of
    −H. They may be a cone's own.
    """
    objective, proof, cut, vectors = evidence.objective, evidence.proof, None, None
    if isinstance(proof, Biseparation):
        cut, proof = next(
            pair for pair in zip(proof.cuts, proof.parts, strict=True) if len(pair[1].weights)
        )
    if isinstance(proof, Decomposition):
        vectors = tuple(rows[0] for rows in proof.vectors)
    if isinstance(proof, SchmidtMixture):
        vectors = (proof.kets[0],)
    if member is not None:
        member = operator.grouping.in_given_order(member / trace(member))
    lower, upper = objective.signed(float(evidence.lower), float(upper))
    return Extremum(
        operator=operator,
        objective=objective.name,
        against=objective.over.name,
        lower=lower,
        upper=upper,
        vectors=vectors,
        cut=cut,
        optimizer=member,
        certificate=evidence.certificate(operator.grouping),
        **route,
    )
