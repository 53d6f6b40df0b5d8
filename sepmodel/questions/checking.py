"""Check a certificate, say what it proves, and compare it with the user's own data."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.failure import require
from sepmodel.certificates.objectives import RULES
from sepmodel.certificates.proofs import NEVER, NOISE_SLACK
from sepmodel.certificates.verification import Proved, check
from sepmodel.errors import CertificateError, StateError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.files.loading import load, load_operator
from sepmodel.inputs.operators import Operator
from sepmodel.inputs.parties import Parties, merges
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, Dims
from sepmodel.model.sets import state_set
from sepmodel.support.atomic import PathLike
from sepmodel.support.wording import finite_or_none, report, rounded_down, rounded_up, times

SAME = 1e-12
"""Reading and scaling the same numbers again moves them by less than this share."""


@dataclass(frozen=True)
class Verification:
    """True if the certificate proves its claim. ``reason`` says what is proved, or what fails."""

    valid: bool
    reason: str
    verdict: str | None = None
    lower: float = -math.inf
    upper: float = math.inf
    objective: str | None = None
    against: str | None = None
    dims: Dims | None = None
    cut: str | None = None
    """The subsystems of each party, such as ``"0,2|1"``. Format 1 does not hold them."""
    uncertainty: float | None = None
    p_value: float | None = None
    is_compared: bool = False
    """True if the certificate was found to be about the data that the caller gave."""

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "lower": finite_or_none(self.lower),
            "upper": finite_or_none(self.upper),
        }

    def __str__(self) -> str:
        if not self.valid or self.dims is None:
            return f"{'valid' if self.valid else 'NOT valid'}: {self.reason}"
        trivial = "; a party of dimension 1 cannot be entangled with any other" * (1 in self.dims)
        lines = {
            "dims": f"{times(self.dims)}{trivial}",
            "cut": f"subsystems {self.cut}"
            if self.cut
            else "party a is the first factor of the stored matrix",
            "assumed": self._assumption(),
            "data": "it is about the data that you gave"
            if self.is_compared
            else "as stored in the file; compare it with your own through state (--state FILE)",
        }
        return report(f"valid: {self.reason}", lines)

    def _assumption(self) -> str:
        if self.objective == "counts":
            return "independent shots, true effects, and bets chosen without seeing their held-out shots"
        if self.objective == "noise" and self.upper < math.inf:
            return f"{self._on_uncertainty()}; the upper bound may need {NOISE_SLACK:g} of white noise too"
        return "" if self.uncertainty is None else self._on_uncertainty()

    def _on_uncertainty(self) -> str:
        if not self.uncertainty:
            return "the matrix is taken as exact (uncertainty 0)"
        effect = (
            "the verdict survives it"
            if self.verdict == "entangled"
            else "the claim is for the matrix as given"
        )
        return f"an uncertainty of {self.uncertainty:.2g}; {effect}"


def verify(certificate: Certificate | PathLike, state: Any = None) -> Verification:
    """Check a certificate, or the file that holds one.

    Args:
        state: Your own state, operator, counts or expectations, or a file with them. The
            certificate is then valid only if it is about these.
    """
    if not isinstance(certificate, Certificate | str | os.PathLike):
        return Verification(False, f"a {type(certificate).__name__} is no certificate and no path")
    try:
        loaded = (
            certificate if isinstance(certificate, Certificate) else Certificate.load(certificate)
        )
        proved = check(loaded)
        if state is not None:
            _compare(loaded, state)
    except CertificateError as failure:
        return Verification(False, str(failure))
    claim, question = loaded.claim, loaded.question
    lower = -math.inf if claim.lower is None else math.inf if claim.lower >= NEVER else claim.lower
    return Verification(
        True,
        _reason(loaded, proved),
        claim.verdict,
        lower,
        math.inf if claim.upper is None else claim.upper,
        question.objective,
        question.against,
        loaded.dims,
        _parties(loaded).describe() if question.parties else None,
        None if loaded.state is None else claim.uncertainty,
        claim.p_value,
        state is not None,
    )


def _reason(certificate: Certificate, proved: Proved) -> str:
    claim, objective = certificate.claim, certificate.question.objective
    over, facts = state_set(certificate.dims, certificate.question.against), []
    if claim.p_value is not None:
        facts.append(f"p ≤ {rounded_up(claim.p_value, 2)}")
    if claim.lower is not None and claim.lower >= NEVER:
        facts.append("no amount of the stored noise helps")
    elif claim.lower is not None:
        facts.append(f"{RULES[objective].symbol} ≥ {rounded_down(claim.lower, 9)}")
    if claim.upper is not None:
        facts.append(f"{RULES[objective].symbol} ≤ {rounded_up(claim.upper, 9)}")

    if claim.verdict == "separable":
        summary = f"the state is {over.inside}" + f" to within {rounded_up(proved.within, 2)}" * (
            proved.within > 0
        )
    elif claim.verdict == "entangled":
        summary = f"the state is {over.outside}" + f" at the confidence {1 - claim.tol:.12g}" * (
            objective == "counts"
        )
    else:
        summary = f"the bounds hold for the {over.inside} states" + ", but give no verdict" * (
            objective not in ("minimum", "maximum")
        )
    return f"{summary} ({' and '.join(facts)})"


def _parties(certificate: Certificate) -> Parties:
    question, dims = certificate.question, certificate.dims
    if not question.parties:
        return Parties.of(math.prod(dims), dims)
    return Parties(question.subsystems, question.parties, question.labels)


def _compare(certificate: Certificate, source: Any) -> None:
    parties, data, objective = (
        _parties(certificate),
        certificate.question.data,
        certificate.question.objective,
    )
    is_path = isinstance(source, str | os.PathLike)
    if objective == "counts":
        from sepmodel.inputs.count_files.loading import load_counts
        from sepmodel.questions.counted import stored_counts

        counts = load_counts(source) if is_path else source
        require(isinstance(counts, Counts), "the certificate is about counts")
        pairs = [(own, data.get(name)) for name, own in stored_counts(counts).items()]
    elif objective == "expectations":
        require(isinstance(source, Expectations), "the certificate is about expectation values")
        require(
            source.observables.shape == data["observables"].shape, "it is about other observables"
        )
        grouped = np.array([*map(parties.in_party_order, source.observables)])
        pairs = [
            (grouped, data["observables"]),
            (source.values, data["values"]),
            (source.errors, data["errors"]),
        ]
    else:
        read = (load_operator, load) if is_path else (Operator, State)
        given = _read(read[certificate.state is not None], source, parties)
        pairs = [
            (
                given,
                data["operator"]
                if certificate.state is None
                else certificate.state / certificate.state.trace().real,
            )
        ]
    for own, stored in pairs:
        require(
            stored is not None and own.shape == stored.shape,
            "it is about data of another size than yours",
        )
        require(_is_same(own, stored), "it is about other data than yours")


def _is_same(own: Array, stored: Array) -> bool:
    """Each matrix, or each number of a list, on its own scale, as the units are the user's."""
    if own.dtype.kind == "i":
        return np.array_equal(own, stored)
    axes = (-2, -1) if own.ndim > 1 else ()
    return bool(np.all(np.abs(own - stored).max(axes) <= SAME * np.abs(own).max(axes)))


def _read(read: Any, source: Any, parties: Parties) -> Any:
    """In the certificate's party order, unless the source has parties of its own."""
    try:
        given = read(source)
    except StateError:
        given = None
    if given is None or given.grouping.is_guessed:
        given = read(source, parties.subsystems)
    is_grouped = given.grouping.groups != tuple((i,) for i in range(len(given.grouping.subsystems)))
    own = given.dims if is_grouped else given.grouping.subsystems
    fits = (
        own == parties.dims
        if is_grouped
        else merges(own, parties.subsystems) and 1 not in set(parties.subsystems) - set(own)
    )
    require(
        fits and len(given.matrix) == math.prod(parties.dims),
        f"it is about {times(parties.dims)}, but your data about {times(own)}",
    )
    return given.grouped if is_grouped else parties.in_party_order(given.matrix)
