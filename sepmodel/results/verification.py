"""What a checked certificate proves, and what that rests on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.rules import LARGEST_P
from sepmodel.certificates.proofs import LOOSEST_TOL, NEVER, NOISE_SLACK, Question
from sepmodel.certificates.verifier import Proved, subject_of
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.stabilizers import pauli_label
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import norm
from sepmodel.linalg.tensor import Dims
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.formatting import (
    NEGATIVE_EIGENVALUE,
    ket,
    noise_weight,
    survival,
    tally_warnings,
)
from sepmodel.results.objective_words import words_of
from sepmodel.results.report import Printable, Report, report
from sepmodel.results.result import visibility_bounds
from sepmodel.results.targets import chosen_target, target_words
from sepmodel.support.wording import (
    abridged,
    counted,
    finite_or_none,
    interval,
    listed,
    rounded_down,
    rounded_up,
    times,
    whole_span,
)


class _Wording(NamedTuple):
    """The phrases in which a verification speaks of one kind of input."""

    undecided: str
    """The summary of a claim that has no verdict."""
    condition: str = ""
    """The qualification that follows the verdict "entangled"."""
    assumptions: tuple[str, ...] = ()


NOTABLE_SHIFT = 1e-12
"""A witness that needs less than this multiple of I is short only by rounding."""

_BOUNDS = "the bounds hold for the {states}"
_WORDING = {
    "state": _Wording(f"{_BOUNDS}, but give no verdict"),
    "operator": _Wording(_BOUNDS),
    "expectations": _Wording(
        f"{_BOUNDS}, but give no verdict",
        ", if its values lie within the bars",
        ("the bars are hard limits, and it is not checked that any quantum state meets them",),
    ),
    "counts": _Wording(
        "the p-value holds against the {states}, but gives no verdict",
        " at the confidence {confidence:.15g}",
        (
            "independent shots, and effects that are the ones that were measured",
            "bets chosen without seeing their held-out shots, which cannot be checked",
        ),
    ),
}
"""The phrases for each kind of input that a certificate can be about."""


@dataclass(frozen=True, repr=False)
class Verification(Printable):
    """What ``verify`` found. It is true if the certificate proves its claim.

    Attributes:
        valid: The same as its truth value.
        reason: What is proved, or what fails.
        verdict, lower, upper, p_value: The claim that was checked.
        objective, against, dims: What that claim is about.
        cut: The subsystems of each party, such as ``"0,2|1"``. Format 1 does not hold them.
        uncertainty: The error of the matrix that "entangled" survives.
        radius: If counts are entangled, the systematic error up to which that verdict stands.
        assumed: What the claim rests on, in words.
        warnings: Doubts about the data.
        is_compared: True if the certificate was found to be about the data that you gave.

    Example:
        >>> import sepmodel as sm
        >>> outcome = sm.verify(sm.detect(sm.states.tiles()).certificate)
        >>> bool(outcome), outcome.verdict, outcome.is_compared
        (True, 'entangled', False)
    """

    valid: bool
    reason: str
    verdict: str | None = None
    lower: float = -math.inf
    upper: float = math.inf
    objective: str | None = None
    against: str | None = None
    dims: Dims | None = None
    cut: str | None = None
    uncertainty: float | None = None
    p_value: float | None = None
    is_compared: bool = False
    assumed: str = ""
    warnings: tuple[str, ...] = ()
    radius: float | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, which is what ``--json`` prints.

        Returns:
            A dictionary for strict JSON, in which an unknown bound is ``None``.

        Example:
            >>> import sepmodel as sm
            >>> sm.verify(sm.detect(sm.states.tiles()).certificate).to_dict()["valid"]
            True
        """
        return vars(self) | {
            "lower": finite_or_none(self.lower),
            "upper": finite_or_none(self.upper),
        }

    def _report(self) -> Report:
        if not self.valid or self.dims is None:
            return report(f"{'valid' if self.valid else 'NOT valid'}: {self.reason}")
        trivial = (
            "; a party of dimension 1 cannot be entangled with any other" if 1 in self.dims else ""
        )
        lines = {
            "dims": f"{times(self.dims)}{trivial}",
            "cut": f"subsystems {abridged(self.cut)}"
            if self.cut
            else "party a is the first factor of the stored matrix",
            "assumed": self.assumed.replace("; ", ";\n"),
            "radius": self.radius is not None and survival(self.radius, self.p_value is None),
            "warning": ";\n".join(self.warnings),
            "data": "it is about the data that you gave"
            if self.is_compared
            else "as stored in the file; compare it with your own through state (--state FILE)",
        }
        return report(f"valid: {self.reason}", lines)


def verification_of(
    certificate: Certificate, proved: Proved, parties: Parties, data: object
) -> Verification:
    """Make the ``Verification`` of a certificate that passed the verifier.

    ``data`` are the user's, if it was compared with any, and otherwise ``None``.
    """
    claim, question = certificate.claim, certificate.question
    lower = -math.inf if claim.lower is None else claim.lower
    tally = proved.tally if claim.verdict == "entangled" else None
    return Verification(
        radius=None if tally is None else tally.radius(min(claim.tol, LARGEST_P)),
        valid=True,
        reason=_reason(certificate, proved),
        verdict=claim.verdict,
        lower=math.inf if _is_hopeless(certificate) else lower,
        upper=math.inf if claim.upper is None else claim.upper,
        objective=question.objective,
        against=question.against,
        dims=certificate.dims,
        cut=parties.describe() if question.parties or data is not None else None,
        uncertainty=None if certificate.state is None else claim.uncertainty,
        p_value=claim.p_value,
        is_compared=data is not None,
        assumed="; ".join(_assumptions(certificate, proved, parties, data)),
        warnings=tuple(_warnings(certificate, proved, data)),
    )


def _warnings(certificate: Certificate, proved: Proved, data: object) -> Iterator[str]:
    """Yield the warnings on a valid certificate: from its check, its file and the user's data."""
    stored = certificate.question.warnings
    if proved.tally is not None:
        fitted = "judging by the fit, " if proved.tally.misfit else ""
        yield from (fitted + text for text in tally_warnings(proved.tally))
    if proved.negative_part > NEGATIVE_EIGENVALUE:
        effect = words_of(certificate.question.objective).negative_part
        effect = effect and f", which {effect}"
        yield f"the matrix has the negative eigenvalue {-proved.negative_part:.2g}{effect}"
    if proved.witness_shift > NOTABLE_SHIFT:
        yield (
            f"the stored witness is only proved with {rounded_up(proved.witness_shift, 2)}·I added "
            "(at trace 1); the claim allows for that"
        )
    yield from (f"the file notes {text[:400]!r}" for text in stored)
    if isinstance(data, MeasuredData):
        yield from (text for text in data.warnings if text not in stored)


def _reason(certificate: Certificate, proved: Proved) -> str:
    """Say in one sentence what a valid certificate proves, with its bounds or its p-value."""
    claim, question, facts = certificate.claim, certificate.question, []
    over, words = (
        set_named(question.against).sensible_on(certificate.dims),
        words_of(question.objective),
    )
    if words.counts:
        summary = (
            f"the {words.symbol} is {whole_span(int(claim.lower or 0), int(claim.upper or 0))}"
        )
        within = f", the upper end to within {rounded_up(proved.within, 2)} of white noise"
        return summary + within if proved.within > 0 else summary
    if claim.p_value is not None:
        facts.append(f"p ≤ {rounded_up(claim.p_value, 2)}")
    facts += _thresholds(certificate) if words.is_threshold else _bounds(certificate)

    confidence = 1 - min(max(claim.tol, 1e-15), LARGEST_P)
    is_bound = proved.tally is not None and claim.lower is not None
    if claim.verdict == "separable":
        summary = f"the state is {over.inside}"
        if proved.within > 0:
            summary += f" to within {rounded_up(proved.within, 2)}"
    elif claim.verdict == "entangled":
        summary = f"the state is {over.outside}"
        summary += _WORDING[subject_of(certificate)].condition.format(confidence=confidence)
    elif is_bound:
        summary = f"the bound holds at the confidence {confidence:.15g}, but gives no verdict"
    elif words.at_zero and certificate.state is not None:
        summary = "the bounds hold, but give no verdict"
        if not claim.lower and (claim.upper or 1) <= LOOSEST_TOL:
            summary += f": 0 is the value of every {words.at_zero}, {over.inside} or not"
    elif words.is_formula and certificate.state is not None:
        summary = "the value is that of the stored matrix, and there is no verdict"
    else:
        summary = _WORDING[subject_of(certificate)].undecided.format(states=over.called("states"))
    # A bare measure would be taken for the usual one.
    is_other = question.against != "separable" and (claim.verdict != "inconclusive" or is_bound)
    measured = f", against the {over.called('states')}" if is_other else ""
    if words.at_zero:
        measured = ""
    if words.has_target:
        measured = f" with {target_words(certificate)}"
    return f"{summary} ({' and '.join(facts)}{measured})"


def _bounds(certificate: Certificate) -> Iterator[str]:
    """Yield each end of the claim that is known, as an inequality that is rounded outward."""
    claim, symbol = certificate.claim, words_of(certificate.question.objective).symbol
    if _is_hopeless(certificate):
        yield "no amount of the stored noise helps"
    elif claim.lower is not None:
        yield f"{symbol} ≥ {rounded_down(claim.lower, 9)}"
    if claim.upper is not None:
        # With its free white noise, the upper bound on a given noise may pass the lower one.
        upper = claim.upper if claim.lower is None else max(claim.lower, claim.upper)
        yield f"{symbol} ≤ {rounded_up(upper, 9)}"


def _thresholds(certificate: Certificate) -> Iterator[str]:
    """Yield one phrase with the ends of a plan's claim, as the visibility its observables need."""
    claim, order = certificate.claim, math.prod(certificate.dims)
    lower = -math.inf if claim.lower is None else claim.lower
    low, high = visibility_bounds(lower, math.inf if claim.upper is None else claim.upper, order)
    bounds = interval(min(low, 1) or -math.inf, "v*", high if high < 1 else math.inf, digits=7)
    count = counted(len(certificate.question.data["observables"]), "stored observable")
    yield f"with {count} the visibility must be above v*, where {bounds or 'v* is unknown'}"


def _assumptions(
    certificate: Certificate, proved: Proved, parties: Parties, data: object
) -> Iterator[str]:
    """Yield phrases on what the claim rests on, and on where it says less than it may seem to."""
    claim, question = certificate.claim, certificate.question
    words = words_of(question.objective)
    yield from _WORDING[subject_of(certificate)].assumptions
    if words.has_target:
        yield f"a target that was chosen beforehand{_target(question)}"
        if found := chosen_target(certificate):
            yield f"within its family, the data chose {found}"
    if proved.tally is not None and isinstance(data, MeasuredData) and data.characters:
        part = ", ".join(map(str, sorted(question.labels)))
        yield f"only the subsystems {part} of your data are meant"
    if claim.systematic:
        yield f"each setting's distribution may be off by {claim.systematic:g}, in total variation"
    if "sigmas" in question.data and data is not None:
        yield f"each bar is {float(question.data['sigmas']):g} times the error that was given"
    if words.is_threshold:
        yield "the observables are those in the file, which names no settings"
    if "readout" in question.data:
        yield "the stored confusion matrices are exact"
    if "tests" in certificate.aids:
        yield f"the level is shared as among {float(certificate.aids['tests']):.4g} planned tests"
    if certificate.state is None:
        return
    stated = f"an uncertainty of {claim.uncertainty:.6g}"
    if not claim.uncertainty:
        yield "the matrix is taken as exact (uncertainty 0)"
    elif claim.verdict == "entangled" and words.counts:
        yield f"{stated}; the lower end survives it, and the upper one is for the matrix as given"
    elif proved.leeway:
        survives = "the verdict survives it, but " if claim.verdict == "entangled" else ""
        yield f"{stated}; {survives}the bounds do not allow for it"
    elif claim.verdict == "entangled":
        yield f"{stated}; the verdict survives it, and the bounds are for the matrix as given"
    else:
        yield f"{stated}; the claim is for the matrix as given"
    if isinstance(data, State) and data.uncertainty > claim.uncertainty * (1 + 1e-6):
        yield f"your data has an uncertainty of {data.uncertainty:.6g}, which is not covered"
    if 0 < proved.within < math.inf:
        proof = "the upper end" if words.counts else "the verdict"
        weight = noise_weight(proved.within * len(certificate.state))
        yield f"{proof} is proved only after mixing in white noise of weight {weight}"
    if proved.leeway:
        leeway = rounded_up(proved.leeway, 1)
        yield f"the bounds are for the matrix without its negative eigenvalues, to within {leeway}"
        theirs = parties.in_party_order(data.matrix) if isinstance(data, State) else None
        if theirs is not None and (gap := norm(theirs - certificate.state)) > 1e-15:
            yield f"your matrix differs from that one by {gap:.1g}, which is not covered"
    if words.noise and "noise" in question.data:
        yield f"the noise, of trace {question.data['noise'].trace().real:.6g}, is as stored"
        if claim.upper is not None:
            yield f"the upper bound may need {NOISE_SLACK:g} of white noise too"
            if claim.upper < 0 and claim.verdict != "separable":
                yield "it takes noise away, and so says nothing of the state itself"


def _is_hopeless(certificate: Certificate) -> bool:
    """Whether the claim is that no amount of the user's noise is enough."""
    is_noise = bool(words_of(certificate.question.objective).noise)
    return (
        is_noise
        and "noise" in certificate.question.data
        and (certificate.claim.lower or 0) >= NEVER
    )


def _target(question: Question) -> str:
    """Write the stored stabilizers or ket as the end of a phrase, or return "" for other targets.

    The subsystems are in the order in which the user gave them.
    """
    data = question.data
    if "generators" in data:
        labels = list(map(pauli_label, data["generators"], data["signs"]))
        return f", with the stabilizers {listed(labels, 4)}"
    if "ket" not in data:
        return ""
    vector = data["ket"] / norm(data["ket"])
    if order := sum(question.parties, ()):
        factors = vector.reshape([question.subsystems[place] for place in order])
        vector = factors.transpose(np.argsort(order)).ravel()
    return f": {ket(vector)}"
