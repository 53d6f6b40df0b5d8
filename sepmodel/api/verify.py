"""Check a certificate, say what it proves, and compare it with the user's own data."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.objective_rules import RULES
from sepmodel.certificates.proofs import NEVER, NOISE_SLACK
from sepmodel.certificates.verifier import LARGEST_P, Proved, check
from sepmodel.errors import CertificateError, StateError, require
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.loading import load, load_counts, load_operator
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import Parties, merges
from sepmodel.inputs.state import State
from sepmodel.inputs.tomography import ACCURACY, likeliest_fit
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.formatting import misfit_warning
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
    assumed: str = ""
    """What the claim rests on, in words."""
    warnings: tuple[str, ...] = ()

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
            "assumed": self.assumed.replace("; ", f";\n{'':13}"),
            "warning": f";\n{'':13}".join(self.warnings),
            "data": "it is about the data that you gave"
            if self.is_compared
            else "as stored in the file; compare it with your own through state (--state FILE)",
        }
        return report(f"valid: {self.reason}", lines)


def verify(certificate: Certificate | PathLike, state: Any = None) -> Verification:
    """Check a certificate, or the file that holds one.

    Args:
        state: Your own state, operator, counts or expectations, or a file with them. The
            certificate is then valid only if it is about these. If the state has a stated
            uncertainty, "entangled" must survive that too.
    """
    if not isinstance(certificate, Certificate | str | os.PathLike):
        return Verification(False, f"a {type(certificate).__name__} is no certificate and no path")
    try:
        loaded = (
            certificate if isinstance(certificate, Certificate) else Certificate.load(certificate)
        )
        proved = check(loaded, _fitted_root)
        parties, own = (_parties(loaded), None) if state is None else _compare(loaded, state)
        if _states_more(own, loaded):
            loaded = replace(loaded, claim=replace(loaded.claim, uncertainty=own.uncertainty))
            check(loaded)
    except CertificateError as failure:
        return Verification(False, str(failure))
    except MemoryError:
        return Verification(False, "it is too large to check in the memory that is free")
    claim, question = loaded.claim, loaded.question
    lower = -math.inf if claim.lower is None else claim.lower
    return Verification(
        True,
        _reason(loaded, proved),
        claim.verdict,
        math.inf if _is_hopeless(loaded) else lower,
        math.inf if claim.upper is None else claim.upper,
        question.objective,
        question.against,
        loaded.dims,
        parties.describe() if question.parties or state is not None else None,
        None if loaded.state is None else claim.uncertainty,
        claim.p_value,
        state is not None,
        "; ".join(_assumptions(loaded, proved, own)),
        tuple(_warnings(loaded, proved, own)),
    )


def _fitted_root(data: Mapping[str, Array]) -> Array:
    """More accurate than the fit of ``detect``, so that its claim is found again."""
    tables = tuple(data[f"effects_{k}"] for k in range(data["index"].shape[1]))
    effects = Effects(tables, data["index"])
    return likeliest_fit(effects, data["counts"], data["exposures"], accuracy=ACCURACY / 100).root


def _states_more(own: object, certificate: Certificate) -> TypeGuard[State]:
    return (
        certificate.claim.verdict == "entangled"
        and isinstance(own, State)
        and own.uncertainty_source == "stated"
        and own.uncertainty > certificate.claim.uncertainty
    )


def _warnings(certificate: Certificate, proved: Proved, own: object) -> Iterator[str]:
    stored = certificate.question.warnings
    if proved.misfit is not None:
        yield f"judging by the fit, {misfit_warning(proved.misfit)}"
    yield from (f"the file notes {text[:400]!r}" for text in stored)
    if isinstance(own, MeasuredData):
        yield from (text for text in own.warnings if text not in stored)


def _reason(certificate: Certificate, proved: Proved) -> str:
    claim, objective = certificate.claim, certificate.question.objective
    over, facts = set_named(certificate.question.against).on(certificate.dims), []
    if claim.p_value is not None:
        facts.append(f"p ≤ {rounded_up(claim.p_value, 2)}")
    if _is_hopeless(certificate):
        facts.append("no amount of the stored noise helps")
    elif claim.lower is not None:
        facts.append(f"{RULES[objective].symbol} ≥ {rounded_down(claim.lower, 9)}")
    if claim.upper is not None:
        # With its free white noise, the upper bound on a given noise may pass the lower one.
        upper = claim.upper if claim.lower is None else max(claim.lower, claim.upper)
        facts.append(f"{RULES[objective].symbol} ≤ {rounded_up(upper, 9)}")

    if claim.verdict == "separable":
        summary = f"the state is {over.inside}"
        if proved.within > 0:
            summary += f" to within {rounded_up(proved.within, 2)}"
    elif claim.verdict == "entangled":
        summary = f"the state is {over.outside}"
        if objective == "counts":
            summary += f" at the confidence {1 - min(max(claim.tol, 1e-15), LARGEST_P):.15g}"
        elif objective == "expectations":
            summary += ", if its values lie within the bars"
    elif objective == "counts":
        summary = f"the p-value holds against the {over.inside} states, but gives no verdict"
    else:
        summary = f"the bounds hold for the {over.inside} states"
        if objective not in ("minimum", "maximum"):
            summary += ", but give no verdict"
    return f"{summary} ({' and '.join(facts)})"


def _assumptions(certificate: Certificate, proved: Proved, own: object) -> Iterator[str]:
    """What the claim rests on, and where it says less than it may seem to."""
    claim, question = certificate.claim, certificate.question
    if question.objective == "counts":
        yield "independent shots, and effects that are the ones that were measured"
        yield "bets chosen without seeing their held-out shots, which cannot be checked"
    elif question.objective == "expectations":
        yield "the bars are hard limits, and it is not checked that any quantum state meets them"
    if certificate.state is None:
        return
    stated = f"an uncertainty of {claim.uncertainty:.6g}"
    if not claim.uncertainty:
        yield "the matrix is taken as exact (uncertainty 0)"
    elif claim.verdict == "entangled":
        yield f"{stated}; the verdict survives it, and the bounds are for the matrix as given"
    else:
        yield f"{stated}; the claim is for the matrix as given"
    if isinstance(own, State) and own.uncertainty > claim.uncertainty * (1 + 1e-6):
        yield f"your data has an uncertainty of {own.uncertainty:.6g}, which is not covered"
    if claim.verdict == "separable" and proved.within > 0:
        added = proved.within * len(certificate.state)
        weight = rounded_up(added / (1 + added), 2)
        yield f"the verdict is proved only after mixing in white noise of weight {weight}"
    if proved.leeway:
        leeway = rounded_up(proved.leeway, 1)
        yield f"the bounds are for the matrix without its negative eigenvalues, to within {leeway}"
    if question.objective == "noise":
        yield f"the noise, of trace {question.data['noise'].trace().real:.6g}, is as stored"
        if claim.upper is not None:
            yield f"the upper bound may need {NOISE_SLACK:g} of white noise too"
            if claim.upper < 0 and claim.verdict != "separable":
                yield "it takes noise away, and so says nothing of the state itself"


def _is_hopeless(certificate: Certificate) -> bool:
    return certificate.question.objective == "noise" and (certificate.claim.lower or 0) >= NEVER


def _parties(certificate: Certificate) -> Parties:
    question, dims = certificate.question, certificate.dims
    if not question.parties:
        return Parties.of(math.prod(dims), dims)
    return Parties(question.subsystems, question.parties, question.labels)


def _compare(certificate: Certificate, source: Any) -> tuple[Parties, object]:
    """Returns the parties in the numbers that the source gives them, and the source as read."""
    question, parties = certificate.question, _parties(certificate)
    data, is_path = question.data, isinstance(source, str | os.PathLike)
    parties = replace(parties, labels=tuple(range(len(parties.subsystems))))
    if question.objective == "counts":
        from sepmodel.statistics.counts_test import stored_counts

        given = load_counts(source) if is_path else source
        require(isinstance(given, Counts), "the certificate is about counts")
        parties = _of_the_same_parties(given.grouping, parties)
        pairs = [(own, data.get(name)) for name, own in stored_counts(given).items()]
    elif question.objective == "expectations":
        given = Expectations.from_table(source) if is_path else source
        require(isinstance(given, Expectations), "the certificate is about expectation values")
        parties = _of_the_same_parties(given.grouping, parties)
        pairs = [
            (np.array([*map(parties.in_party_order, given.observables)]), data["observables"]),
            (given.values, data["values"]),
            (given.errors, data["errors"]),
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
    return parties, given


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
    """A matrix that is grouped into parties keeps them. Any other takes the certificate's."""
    if not own.is_grouped:
        return _regrouped_like(own, stored)
    require(
        own.dims == stored.dims,
        f"it is about {times(stored.dims)}, but your data about {times(own.dims)}",
    )
    return own


def _of_the_same_parties(own: Parties, stored: Parties) -> Parties:
    """Effects are stored as given, so equal numbers do not yet mean the same parties."""
    parties = _regrouped_like(own, stored)
    require(
        not own.is_grouped or set(parties.groups) == set(own.groups),
        f"it is about the subsystems {parties.describe()}, but your data about {own.describe()}",
    )
    return parties


def _regrouped_like(own: Parties, stored: Parties) -> Parties:
    """The certificate's parties, in the source's subsystems and numbers."""
    _require_same_split(own.subsystems, stored.subsystems)
    if own.subsystems == stored.subsystems:
        return replace(stored, labels=own.labels)
    if 1 in own.subsystems:
        return stored
    # The stored subsystem that each of the source's is part of.
    wholes = np.searchsorted(np.cumprod(stored.subsystems), np.cumprod(own.subsystems)).tolist()
    groups = (
        tuple(i for i, whole in enumerate(wholes) if whole in group) for group in stored.groups
    )
    return replace(own, groups=tuple(groups))


def _require_same_split(own: Dims, stored: Dims) -> None:
    """The certificate may join neighbouring subsystems."""
    require(
        math.prod(own) == math.prod(stored)
        and merges(own, stored)
        and stored.count(1) <= own.count(1),
        f"it is about {times(stored)}, but your data about {times(own)}",
    )
