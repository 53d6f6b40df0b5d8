"""Check a certificate, say what it proves, and compare it with the user's own data."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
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
        parties = _parties(loaded) if state is None else _compare(loaded, state)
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
        parties.describe() if question.parties or state is not None else None,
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


def _compare(certificate: Certificate, source: Any) -> Parties:
    """Returns the parties in the numbers that the source gives them."""
    question, parties = certificate.question, _parties(certificate)
    data, is_path = question.data, isinstance(source, str | os.PathLike)
    parties = replace(parties, labels=tuple(range(len(parties.subsystems))))
    if question.objective == "counts":
        from sepmodel.inputs.count_files.loading import load_counts
        from sepmodel.questions.counted import stored_counts

        counts = load_counts(source) if is_path else source
        require(isinstance(counts, Counts), "the certificate is about counts")
        _require_same_split(counts.subsystems, parties.subsystems)
        pairs = [(own, data.get(name)) for name, own in stored_counts(counts).items()]
    elif question.objective == "expectations":
        require(isinstance(source, Expectations), "the certificate is about expectation values")
        _require_same_split(source.subsystems, parties.subsystems)
        pairs = [
            (np.array([*map(parties.in_party_order, source.observables)]), data["observables"]),
            (source.values, data["values"]),
            (source.errors, data["errors"]),
        ]
    elif certificate.state is None:
        given = _read(load_operator if is_path else Operator, source, parties)
        parties = _in_own_numbers(given.grouping, parties)
        pairs = [(parties.in_party_order(given.matrix), data["operator"])]
    else:
        given = _read(load if is_path else State, source, parties)
        parties = _in_own_numbers(given.grouping, parties)
        stored_state = certificate.state / certificate.state.trace().real
        pairs = [(parties.in_party_order(given.matrix), stored_state)]
    for own, stored in pairs:
        if stored is None or own.shape != stored.shape:
            raise CertificateError("it is about data of another size than yours")
        require(_is_same(own, stored), "it is about other data than yours")
    return parties


def _is_same(own: Array, stored: Array) -> bool:
    """Each matrix, or each number of a list, on its own scale, as the units are the user's."""
    if own.dtype.kind == "i":
        return np.array_equal(own, stored)
    axes = (-2, -1) if own.ndim > 1 else ()
    return bool(np.all(np.abs(own - stored).max(axes) <= SAME * np.abs(own).max(axes)))


def _read(read: Callable[..., Any], source: Any, parties: Parties) -> Any:
    """A bare matrix takes the certificate's subsystems, but none that would hide entanglement."""
    try:
        if not (given := read(source)).grouping.is_guessed:
            return given
    except StateError:
        pass
    about = f"it is about {times(parties.subsystems)}"
    require(1 not in parties.subsystems, f"{about}, but your data states no such dims")
    try:
        return read(source, parties.subsystems)
    except StateError as error:
        raise CertificateError(f"{about}, and your data is no such matrix: {error}") from error


def _in_own_numbers(own: Parties, stored: Parties) -> Parties:
    """A source that is grouped into parties keeps them. Any other takes the certificate's."""
    if own.groups != tuple((i,) for i in range(len(own.subsystems))):
        require(
            own.dims == stored.dims,
            f"it is about {times(stored.dims)}, but your data about {times(own.dims)}",
        )
        return own
    _require_same_split(own.subsystems, stored.subsystems)
    return replace(stored, labels=own.labels) if own.subsystems == stored.subsystems else stored


def _require_same_split(own: Dims, stored: Dims) -> None:
    """The certificate may join neighbouring subsystems."""
    require(
        math.prod(own) == math.prod(stored)
        and merges(own, stored)
        and stored.count(1) <= own.count(1),
        f"it is about {times(stored)}, but your data about {times(own)}",
    )
