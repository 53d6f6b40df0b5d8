"""What was proved about a state, for programs and for people."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import Evidence, Verdict, question_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import NOISE_SLACK, Claim, PureStates
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, expectation, norm, rounding_level, trace
from sepmodel.linalg.tensor import cuts, partial_transpose
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.formulas import Formula
from sepmodel.model.objectives.measures import find_measure
from sepmodel.model.objectives.objective import Bound, StateObjective, margin_needed
from sepmodel.model.objectives.state_factor import NEGLIGIBLE_WEIGHT
from sepmodel.model.program import Status
from sepmodel.results.answer import Judgement, Route
from sepmodel.results.formatting import (
    NEGATIVE_EIGENVALUE,
    assumption,
    caution,
    mixture_line,
    plain_decomposition,
    plain_matrix,
    product_lines,
    state_of,
)
from sepmodel.results.report import Lines
from sepmodel.results.rounding import UNLESS_ROUNDED, rounding_warnings
from sepmodel.support.wording import finite_or_none, interval, rounded_down, rounded_up

PPT_WORK = 3e9
"""The most work, as cuts times the order cubed, that a result spends on testing for PPT."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Judgement):
    """The verdict on a state, and checked bounds on how far it is from the set.

    Unless ``objective`` says otherwise they are on μ*, the least μ that puts ρ + μI in the set.
    For ``Problem.solve`` the chosen cone takes the place of the set, except in the verdict.
    A result is always true, so ``if result:`` warns: test its ``verdict``.

    Attributes:
        verdict: ``"entangled"`` (outside the set), ``"separable"`` (inside) or ``"inconclusive"``.
        lower, upper: Checked bounds on ``objective``, infinite where they are unknown.
        is_narrowed: False where only a verdict was asked for, so the bounds may be far apart.
        objective: ``"white_noise"`` for μ*, ``"noise"`` for a given noise N, or a measure.
        visibility: The bounds as those of the largest v with v·ρ + (1 − v)·N/Tr N in the set.
            That is 1/(1 + μ*·Tr N). Above 1, noise could be taken away.
        radius: How far ρ may move, in Frobenius norm, before the verdict's proof fails.
        witness: If entangled, W with Tr W = 1, Tr(Wρ) < 0 and Tr(Wσ) ≥ 0 on the set.
        witness_radius: ``radius`` if there is a witness, and otherwise ``None``.
        decomposition: The best mixture found: a ``Decomposition``, ``Biseparation`` or
            ``SchmidtMixture``. ``None`` if there is none, or if it is an average over a symmetry
            that would take over 4 million numbers or 8 parties to list.
        within: If separable, the white noise that the proof needs. It is at most ``tol``.
        nearby, distance: A state of the set or cone, and its Frobenius distance from ρ.
        is_ppt, ppt_margin: Whether the partial transposes across all cuts are positive, as far as
            the uncertainty can tell, and their least eigenvalue. ``None`` if too costly.
        noise_trace, upper_slack: For a given noise, Tr N, and the white noise that ``upper`` may
            need as well.
        state, uncertainty: The input as it was understood, and the error that was assumed.
        warnings: Set if an array that was taken as exact lies on a decimal grid, and rounding to
            that grid could explain "entangled".
        sensitivity: For the genuine negativity, an error of e in Frobenius norm takes at most
            e times this off ``lower``.
        build_seconds: The part of ``seconds`` that went into building the program.
        certificate, headline, advice, status, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import sepmodel as sm
        >>> result = sm.robustness(sm.states.isotropic(2, 1))
        >>> print(result.verdict, round(result.lower, 4), round(result.visibility[0], 4))
        entangled 0.5 0.3333
    """

    state: State
    verdict: Verdict
    lower: float
    upper: float
    status: Status
    witness: Array | None
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    nearby: Array | None
    certificate: Certificate | None
    decomposition: PureStates | None = None
    build_seconds: float = 0.0
    tried: tuple[str, ...] = ()
    advice: str = ""
    radius: float | None = None
    objective: str = "white_noise"
    against: str = "separable"
    is_of_cone: bool = False
    skipped: tuple[str, ...] = ()
    noise_trace: float | None = None
    within: float = 0.0
    is_narrowed: bool = True
    warnings: tuple[str, ...] = ()
    sensitivity: float | None = None

    @property
    def uncertainty(self) -> float:
        return self.state.uncertainty

    @property
    def distance(self) -> float:
        """The Frobenius distance from ρ to ``nearby``, or ∞ if there is no such state."""
        return math.inf if self.nearby is None else norm(self.nearby - self.state.matrix)

    @property
    def visibility(self) -> tuple[float, float]:
        """The lower and upper bound on the critical visibility 1/(1 + μ*·Tr N).

        They are 0 and ∞ if the objective is no amount of noise.
        """
        if not self._words.noise:
            return 0.0, math.inf
        return visibility_bounds(self.lower, self.upper, self.noise_trace or len(self.state.matrix))

    @property
    def upper_slack(self) -> float:
        """The white noise that ``upper`` may need besides a given noise, or else 0."""
        return NOISE_SLACK if self.noise_trace is not None and self.upper < math.inf else 0.0

    @property
    def witness_radius(self) -> float | None:
        """The ``radius`` if there is a witness, and otherwise ``None``."""
        return None if self.witness is None else self.radius

    @cached_property
    def ppt_margin(self) -> float | None:
        """The least eigenvalue of any cut's partial transpose, or ``None`` if too costly."""
        return None if self._ppt_spectra is None else float(self._ppt_spectra.min())

    @property
    def is_ppt(self) -> bool | None:
        """Whether the state is PPT across every cut within its error, or ``None`` if too costly."""
        if (spectra := self._ppt_spectra) is None:
            return None
        # No error within the uncertainty can make up a negative part of a larger norm.
        state, parts = self.state, np.linalg.norm(spectra.clip(max=0), axis=1)
        doubt = margin_needed(len(state.matrix), self.uncertainty, state.least_eigenvalue)
        own_part = max(-state.least_eigenvalue, 0) * len(state.matrix) ** 0.5
        return bool(spectra.min() >= -doubt and parts.max() <= doubt + own_part)

    @cached_property
    def _ppt_spectra(self) -> Array | None:
        """The eigenvalues of each cut's partial transpose, as rows, or ``None`` if too costly."""
        state = self.state
        if (2 ** (len(self.dims) - 1) - 1) * len(state.matrix) ** 3 > PPT_WORK:
            return None
        images = (partial_transpose(state.grouped, self.dims, cut[1]) for cut in cuts(self.dims))
        return np.array([np.linalg.eigvalsh(image) for image in images])

    def product_terms(self) -> list[str]:
        """List the pure states of ``decomposition``.

        Returns:
            A line for each, with its weight and its ket for each party.

        Example:
            >>> import numpy as np, sepmodel as sm
            >>> sm.detect(np.diag([0.25, 0, 0, 0.75])).product_terms()
            ['0.75  (0, 1) ⊗ (0, 1)', '0.25  (1, 0) ⊗ (1, 0)']
        """
        return product_lines(self.decomposition, self.state.grouping)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "visibility": [finite_or_none(bound) for bound in self.visibility],
            "upper_slack": self.upper_slack,
            "uncertainty": self.uncertainty,
            "uncertainty_source": self.state.uncertainty_source,
            "dims_guessed": self.state.dims_guessed,
            "is_fitted": self.state.is_fitted,
            "warnings": list(self.warnings),
            "is_ppt": self.is_ppt,
            "radius": self.radius,
            "sensitivity": self.sensitivity,
            "witness_radius": self.witness_radius,
            "nearby": plain_matrix(self.nearby),
            "distance": finite_or_none(self.distance),
            "decomposition": plain_decomposition(self.decomposition),
        }

    @property
    def headline(self) -> str:
        """The verdict in the set's words, with any caveat on white noise or on rounding."""
        if self.within > 0:
            return f"{super().headline} to within {rounded_up(self.within, 2)}"
        return super().headline + (UNLESS_ROUNDED if self.warnings else "")

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The state's parties, and a note on each adjustment that was made to it."""
        return self.state.grouping, self.state.adjustments

    def _sentence(self) -> str:
        """The opening sentence: the verdict, and what the state is or is not a mixture of."""
        over, subject = self._over, f"this {state_of(self.dims)}"
        if self._is_open:
            return f"{self.headline}: {subject} was not proved {over.inside} or {over.outside}"
        article = "a" if self.verdict is Verdict.SEPARABLE else "no"
        return f"{self.headline}: {subject} is {article} mixture of {over.ingredients}"

    def _findings(self) -> Lines:
        """The lines on any narrowed bounds, the evidence, and PPT if an entangled state has it."""
        lines = self._bound_lines() if self.is_narrowed else {}
        lines["evidence"] = self._evidence_line()
        if self.witness is not None and self.is_ppt:
            lines["PPT"] = self._ppt_line()
        return lines

    def _asides(self) -> Lines:
        """The lines that ``details`` adds: all bounds, PPT, and notes on how tight they are."""
        lines = self._bound_lines() | {"PPT": self._ppt_line()}
        if self.status is Status.NEAR_CONE and self.nearby is not None:
            lines["nearby"] = f"a state of the cone lies within {self.distance:.3g} of ρ"
        if not self.is_narrowed and self.upper - self.lower > 1e-5:
            lines["note"] = "only a verdict was sought; robustness narrows these bounds"
        return lines

    def _evidence_line(self) -> str:
        """Describe the verdict's witness or mixture, or else how much white noise is enough."""
        if self.witness is not None:
            return (
                f"a witness W has Tr(Wρ) = {expectation(self.witness, self.state.matrix):.3g}, "
                f"and Tr(Wσ) ≥ 0 for every {self._over.called('state σ')}"
            )
        if self.verdict is Verdict.SEPARABLE:
            return mixture_line(self.decomposition, self.within * len(self.state.matrix))
        if self.is_narrowed or self.is_of_cone or not 0 < self.upper < math.inf:
            return ""
        share = rounded_up(100 * (1 - self.visibility[0]), 2)
        return (
            f"none either way, but {share}% of white noise is enough to make it {self._over.inside}"
        )

    def _bound_lines(self) -> Lines:
        """The lines that give the bounds, on an amount of noise or on a measure."""
        return self._noise_lines() if self._words.noise else self._measure_lines()

    def _caveats(self) -> Lines:
        """The lines on the assumed uncertainty and the radius, with any caution or warning."""
        assumed = assumption(self.state)
        if self.is_narrowed and self.uncertainty:
            as_given = "" if self._drops_negative_part else " for the matrix as given,"
            assumed += f"; the numbers above are{as_given} without that error"
        return {
            "assumed": assumed,
            "radius": self._radius_line(),
            "caution": self._caution(),
            "warning": "; ".join(self.warnings),
        }

    @property
    def _drops_negative_part(self) -> bool:
        """Whether the matrix has negative eigenvalues, and the measure leaves them out."""
        measure = find_measure(self.objective)
        is_negative = self.state.least_eigenvalue < -NEGATIVE_EIGENVALUE
        return is_negative and measure is not None and measure.needs_positivity

    def _measure_lines(self) -> Lines:
        """The lines that give a measure's value or bounds. There are none if no bound is known."""
        if not (bounds := interval(self.lower, self._words.symbol, self.upper)):
            return {}
        if (measure := find_measure(self.objective)) and self._words.is_formula:
            value = (self.lower + self.upper) / 2 if self.lower else 0
            return {"measure": f"{measure.symbol} = {value:.7g}: {measure.definition}"}
        if self._words.at_zero:
            return {"measure": bounds} | self._negativity_lines()
        line = f"{bounds}, to {self._domain}"
        if self.is_of_cone:
            line += f"; only the lower end holds for the {self._over.called('states')}"
        return {"measure": line}

    def _negativity_lines(self) -> Lines:
        """The caveats printed beside a genuine negativity, lest it be read as more than it is."""
        lines: Lines = {"dropped": self._dropped_line()}
        if self.sensitivity is not None:
            factor = rounded_up(self.sensitivity, 2)
            lines["stability"] = (
                f"an error e in Frobenius norm lowers the lower end by at most {factor}·e"
            )
        elif self.verdict is not Verdict.SEPARABLE and self.status is Status.OPTIMAL:
            kind = "mixture" if len(self.dims) > 2 else "state"
            caveat = f"that does not prove the state {self._over.inside}"
            if self.verdict is Verdict.ENTANGLED:
                caveat = "the verdict has a witness of its own"
            zero = f"to within {rounded_up(self.upper, 2)} it is 0, the value of a PPT {kind}"
            lines = {"so": f"{zero}; {caveat}"} | lines
        return lines

    def _dropped_line(self) -> str:
        """Say which eigenvalues the genuine negativity leaves out to have a positive matrix."""
        values = np.linalg.eigvalsh(self.state.matrix)
        if not len(dropped := values[values <= NEGLIGIBLE_WEIGHT]):
            return ""
        count = f"{len(dropped)} of {len(values)} eigenvalues"
        if dropped[0] < -NEGLIGIBLE_WEIGHT:
            return f"{count}, down to {dropped[0]:.2g}: the bounds are for the rest, at trace 1"
        effect = "verify says how far that can move the value"
        return f"{count}, each under {NEGLIGIBLE_WEIGHT:g}; {effect}"

    def _noise_lines(self) -> Lines:
        """The lines that give the bounds on the amount of noise μ*, and on the visibility v*."""
        if self.lower == math.inf:
            return {"noise": f"no amount of this noise makes the state {self._over.inside}"}
        if not (bounds := interval(self.lower, "μ*", self.upper)):
            return {}
        noisy = f"ρ + μ{self._words.noise}"
        lines: Lines = {
            "noise": f"{bounds}, the least μ that takes {noisy} into {self._domain}",
            "visibility": self._visibility_line(),
        }
        if self.upper_slack:
            lines["but"] = (
                "the upper end of μ*, and so the lower end of v*, may need white noise of "
                f"{self.upper_slack:g}·I as well; without it μ* may be larger, or infinite"
            )
        return lines

    def _visibility_line(self) -> str:
        """Give the bounds on the critical visibility v* in words, or "" if they say nothing."""
        (low, high), where = self.visibility, "in" if self.is_of_cone else "among"
        noise = "N/Tr N" if self.noise_trace else f"I/{len(self.state.matrix)}"
        mixture = f"v·ρ + (1 − v)·{noise}"
        if low >= 1:
            line = f"v* ≥ 1: no noise is needed to be {where} {self._domain}"
        elif bounds := interval(low or -math.inf, "v*", high if high < 1 else math.inf):
            line = f"{bounds}, the largest v that keeps {mixture} {where} {self._domain}"
        else:
            return ""
        if self.is_of_cone:
            line += f"; for the {self._over.called('states')} it may be lower"
        return line

    def _ppt_line(self) -> str:
        """Say whether the state is PPT, or return "" for "separable" or if that is too costly."""
        if self.verdict is Verdict.SEPARABLE or (least := self.ppt_margin) is None:
            return ""
        is_many = len(self.dims) > 2
        if not self.is_ppt:
            no = "no, across some cut" if is_many else "no"
            return f"{no}: the partial transpose has the eigenvalue {least:.3g}"
        if least < -rounding_level(len(self.state.matrix)):
            return (
                f"unknown: the least eigenvalue, {least:.2g}, is negative within the input's error"
            )
        yes = "yes, across every cut" if is_many else "yes"
        return yes if self.witness is None else f"{yes}, so the entanglement is bound"

    def _radius_line(self) -> str:
        """Say what error in Frobenius norm the verdict's proof survives, or "" without a proof."""
        if self.radius is None:
            return ""
        if self.radius == 0:
            return "0: the verdict holds only for the matrix as given"
        line = f"this proof survives an error of {rounded_down(self.radius, 3)} in Frobenius norm"
        if self.radius < self.uncertainty:
            line += ", less than the uncertainty: it holds only for the matrix as given"
        return line

    def _caution(self) -> str:
        """The caution on negative eigenvalues, a fit or an unstated uncertainty, or else ""."""
        state, measure = self.state, find_measure(self.objective)
        if state.least_eigenvalue < -NEGATIVE_EIGENVALUE and not state.is_fitted:
            if measure and measure.needs_positivity and not self._words.at_zero:
                return "this measure is that of the matrix without its negative eigenvalues"
            if effect := self._words.negative_part:
                return f"the matrix itself has negative eigenvalues, which {effect}"
        return caution(state, self.verdict is Verdict.ENTANGLED)


def visibility_bounds(lower: float, upper: float, noise_trace: float) -> tuple[float, float]:
    """Bounds on the visibility 1/(1 + μ·Tr N), from bounds on the amount μ of a noise N."""
    low, high = 1 + noise_trace * upper, 1 + noise_trace * lower
    return 1 / low if low > 0 else math.inf, 1 / high if high > 0 else math.inf


def result_of(
    evidence: Evidence, route: Route, upper: float, member: Array | None = None
) -> Result:
    """Make the ``Result`` on a state from the evidence of a search or a solve.

    ``upper`` and ``member`` may be a chosen cone's own, which prove nothing about the set.
    """
    objective, bound, membership = evidence.objective, evidence.excluding, evidence.membership
    assert isinstance(objective, StateObjective)
    state, witness, radius, within = objective.state, None, None, 0.0
    certificate, warnings = evidence.certificate(state.grouping), tuple[str, ...]()
    if bound is not None:
        witness = state.in_given_order(bound.witness.matrix)
        radius = objective.radius(bound)
        warnings = rounding_warnings(state, objective.over, witness)
    elif membership is not None:
        radius, within = membership.radius, max(membership.upper, 0.0)

    points = [point for point in (member, objective.member_at(upper)) if point is not None]
    if evidence.member is not None and (upper > 0 or not points):
        points.append(evidence.member)
    states = [point / trace(point) for point in points if trace(point) > 1e-100]
    nearby = min(states, key=lambda point: norm(point - state.grouped), default=None)
    return Result(
        state=state,
        verdict=evidence.verdict,
        lower=float(max(min(evidence.lower, upper), objective.least)),
        upper=float(upper),
        witness=witness,
        nearby=None if nearby is None else state.in_given_order(nearby),
        certificate=certificate and certificate.with_warnings(warnings),
        warnings=warnings,
        decomposition=evidence.list_terms(),
        radius=radius,
        within=within,
        objective=objective.name,
        against=objective.over.name,
        noise_trace=objective.noise_trace,
        sensitivity=_sensitivity(evidence.bound) if objective.relaxes else None,
        **route,
    )


def _sensitivity(bound: Bound | None) -> float | None:
    """The Frobenius norm of the W for which the lower bound is −Tr(Wρ)."""
    if bound is None or bound.value <= 0:
        return None
    return norm(bound.witness.matrix) / bound.witness.transposed_norm


def with_value(found: Result, formula: Formula) -> Result:
    """Copy a verdict's result, with the formula's value in place of the bounds on white noise."""
    state, (lower, upper), proofs = found.state, formula.bounds(), found.certificate
    tol = proofs.claim.tol if proofs else 0.0
    certificate = Certificate(
        state.grouped,
        state.dims,
        Claim(found.verdict.value, lower, upper, tol, float(state.uncertainty)),
        proofs.lower_proof if proofs and found.verdict is Verdict.ENTANGLED else None,
        proofs.upper_proof if proofs and found.verdict is Verdict.SEPARABLE else None,
        question_of(formula.name, found.against, formula.stored(), state.grouping),
    )
    is_open = found.verdict is Verdict.INCONCLUSIVE
    return replace(
        found,
        objective=formula.name,
        lower=lower,
        upper=upper,
        certificate=certificate.with_warnings(found.warnings),
        status=found.status if found.status is Status.INTERRUPTED else Status.OPTIMAL,
        advice="the value is final, but it gives no verdict: run detect for that"
        if is_open
        else "",
    )
