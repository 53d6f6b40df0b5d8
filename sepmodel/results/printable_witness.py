"""A witness with short coefficients, which is proved again as it is printed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sepmodel.bounds.evidence import parties_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Bet, Claim, LinearPart, WitnessProof
from sepmodel.certificates.set_rules import DEGREES
from sepmodel.certificates.verifier import check
from sepmodel.errors import CertificateError, OptionError, TooLargeError
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    eigenvector,
    expectation,
    hermitian_part,
    norm,
    projector,
    trace,
    with_noise,
)
from sepmodel.linalg.observables import Term
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.model.witness import proof_of_larger
from sepmodel.results.measured_terms import MeasuredTerms
from sepmodel.results.report import Printable, Report, report
from sepmodel.support.options import whole_number
from sepmodel.support.wording import counted, listed, rounded_up

MOST_DIGITS = 9
ROOM = 1e-11
"""Relative to the witness's norm. It covers the step from decimals to doubles, and the check."""
KEPT_MARGIN = 0.95
"""Small terms are dropped for as long as this share of the margin is left."""
CUTOFFS = 24
MOST_TERMS = 20_000
SHOWN_SETTINGS = 40


@dataclass(frozen=True, eq=False, repr=False)
class PrintableWitness(Printable):
    """A witness W whose decimals are exact: Tr(Wσ) ≥ 0 on the set, for just these coefficients.

    Attributes:
        terms: Each has a ``coefficient``, and ``labels`` and ``factors`` for the subsystems. I
            comes first. The largest of the other coefficients is ±1.
        settings: Few settings that measure all terms, as ``Counts.simulate`` takes them.
        matrix: The sum of the terms.
        margin: −Tr(Wρ). For counts ρ is their likeliest state. ``None`` if there is no such ρ.
        visibility: W detects v·ρ + (1 − v)·I/D for every v above this. ``None`` without a ρ.
        dropped: The number of terms that were left out.
        certificate: The proof for this very operator, and for a state also that it is detected.
        against, digits: The name of the set, and the decimals of each coefficient.

    Example:
        >>> import sepmodel as sm
        >>> witness = sm.plan(sm.states.ghz(3), against="biseparable").printable_witness(digits=2)
        >>> witness.terms[:2], witness.settings
        ([+1.51 I ⊗ I ⊗ I, -1 X ⊗ X ⊗ X], ['ZZZ', 'XXX'])
    """

    terms: list[Term]
    settings: list[str]
    matrix: Array
    margin: float | None
    dropped: int
    certificate: Certificate
    against: str
    digits: int
    _measured: MeasuredTerms
    _before: float | None
    """The visibility of the witness that was rounded."""
    _raised: float
    """By how much the rounding can raise the witness's value, on any state."""

    @property
    def visibility(self) -> float | None:
        return None if self.margin is None else _visibility(self.matrix, self.margin)

    def latex(self) -> str:
        """Write the witness for a paper, as the inside of an equation. It needs amsmath.

        Returns:
            An ``aligned`` environment. Each subscript is your number for a subsystem.

        Example:
            >>> import sepmodel as sm
            >>> print(sm.plan([1, 0, 0, 1]).printable_witness(digits=1).latex())
            \\begin{aligned}
            W ={}& 1.1\\,I - X_{0} X_{1} - Z_{0} Z_{1}
            \\end{aligned}
        """
        return self._measured.latex()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, which is what ``--json`` prints.

        Returns:
            A dictionary for strict JSON, with the LaTeX and without the matrix.

        Example:
            >>> import sepmodel as sm
            >>> sm.detect([1, 0, 0, 1]).printable_witness().to_dict()["settings"]
            ['XX', 'YY', 'ZZ']
        """
        terms = [{"coefficient": own.coefficient, "labels": own.labels} for own in self.terms]
        names = ("settings", "margin", "visibility", "dropped", "against", "digits")
        return {"terms": terms, **{own: getattr(self, own) for own in names}, "latex": self.latex()}

    def _report(self) -> Report:
        over = set_named(self.against).sensible_on(self.certificate.dims)
        size = f"{counted(len(self.terms), 'term')} in {counted(len(self.settings), 'setting')}"
        lines = {
            "W": "\n".join(self._measured.lines()),
            "where": "\n".join(self._measured.legend()),
            "settings": listed(self.settings, SHOWN_SETTINGS),
            "margin": self._margin_line(),
            "dropped": self.dropped and f"{counted(self.dropped, 'small term')}",
            "caution": self.certificate.state is None
            and "W was chosen by your data, so an error bar on its value needs fresh data",
        }
        return report(f"a witness of {size}: Tr(Wσ) ≥ 0 for every {over.called('state σ')}", lines)

    def _margin_line(self) -> str:
        if self.margin is None or self.visibility is None or self._before is None:
            return (
                f"on any state, rounding has raised Tr(Wρ) by at most {rounded_up(self._raised, 2)}"
            )
        state = "the state" if self.certificate.state is not None else "the counts' likeliest state"
        return (
            f"Tr(Wρ) = {-self.margin:.4g} for {state}, and W detects it at any visibility above "
            f"{rounded_up(self.visibility, 4)} ({self._before:.4g} before rounding)"
        )


def printable(
    certificate: Certificate | None, digits: int, matrix: Array | None
) -> PrintableWitness:
    """Round the witness of a certificate. ``matrix`` is the result's own, if the proof has none."""
    if whole_number("digits", digits) > MOST_DIGITS:
        raise OptionError(f"digits must be at most {MOST_DIGITS}; witness_terms() gives them all")
    if certificate is None or certificate.claim.verdict != "entangled":
        raise OptionError("there is no witness to print, as nothing was proved to be entangled")
    rounding = _Rounding(certificate, matrix)
    for needed in range(digits, MOST_DIGITS + 1):
        if (found := rounding.to(needed)) is not None and needed == digits:
            return found
        if found is not None:
            raise OptionError(
                f"rounded to {counted(digits, 'digit')}, this witness no longer detects the state; "
                f"more digits are needed: give digits={needed} (--digits {needed})"
            )
    raise OptionError(
        f"this witness is too faint to print: more than {MOST_DIGITS} digits are needed"
    )


class _Candidate(NamedTuple):
    coefficients: Array
    matrix: Array
    """With each party's subsystems side by side."""
    visibility: float


class _Rounding:
    """If V ⪰ s·W for a witness W, then V is one. So the constant is raised until that holds."""

    def __init__(self, certificate: Certificate, matrix: Array | None) -> None:
        self._certificate, self._parties = certificate, parties_of(certificate)
        self._over = _refuted_set(certificate)
        self._state = _tested_state(certificate, self._parties)
        self._proof, share, witness = _witness_with_proof(
            certificate, self._over, self._state, matrix
        )
        exact = MeasuredTerms.of(self._parties.in_given_order(witness), self._parties)
        scale = 1 / exact.sizes.max()
        self._exact, self._witness = exact.times(scale), scale * witness
        self._share = scale * share
        self._probe = projector(eigenvector(witness, 0)) if self._state is None else self._state

    def to(self, digits: int) -> PrintableWitness | None:
        """``None`` if so few digits leave no verdict."""
        best = whole = self._candidate(digits, 0.0)
        sizes = np.unique(self._exact.times(10.0**digits).sizes.round())[:-1] / 10.0**digits
        # Without a state there is no margin to spend, and only what rounds to 0 is dropped.
        for cutoff in _spread(sizes[sizes > 0]) if self._state is not None else ():
            own = self._candidate(digits, cutoff)
            is_enough = 1 - own.visibility >= KEPT_MARGIN * (1 - whole.visibility)
            best = own if is_enough and self._detects(own.matrix) else best
        return self._finished(best, digits) if self._detects(best.matrix) else None

    def _candidate(self, digits: int, cutoff: float) -> _Candidate:
        coefficients = self._exact.coefficients.round(digits)
        coefficients[np.abs(coefficients) <= cutoff * (1 + 1e-9)] = 0
        coefficients.flat[0] = 0
        rest = self._parties.in_party_order(self._exact.with_coefficients(coefficients).matrix())
        short = np.linalg.eigvalsh(self._share * self._proof.witness - rest)[-1]
        coefficients.flat[0] = (
            math.ceil((short + ROOM * norm(self._witness)) * 10**digits) / 10**digits
        )
        matrix = with_noise(rest, coefficients.flat[0])
        return _Candidate(
            coefficients, matrix, _visibility(matrix, -expectation(matrix, self._probe))
        )

    def _detects(self, matrix: Array) -> bool:
        """Whether the margin exceeds what the state's uncertainty and negative part can explain."""
        doubt = (self._certificate.claim.uncertainty + ROOM) * norm(matrix)
        negative_part = max(0.0, -np.linalg.eigvalsh(self._probe)[0]) * trace(matrix)
        return bool(-expectation(matrix, self._probe) > max(doubt, negative_part + ROOM))

    def _finished(self, found: _Candidate, digits: int) -> PrintableWitness:
        if (count := np.count_nonzero(found.coefficients)) > MOST_TERMS:
            raise TooLargeError(
                f"this witness has {count:,} terms, too many to print; plan finds a shorter one"
            )
        measured, margin = self._exact.with_coefficients(found.coefficients), None
        before = None
        if self._state is not None:
            margin = -expectation(found.matrix, self._state)
            before = _visibility(self._witness, -expectation(self._witness, self._state))
        certificate = self._proved(found.matrix, margin)
        check(certificate)
        return PrintableWitness(
            measured.terms(),
            measured.settings(),
            self._parties.in_given_order(found.matrix),
            margin,
            int(np.count_nonzero(self._exact.sizes > 1e-9) + 1 - count),
            certificate,
            self._over.name,
            digits,
            measured,
            before,
            float(np.linalg.eigvalsh(found.matrix - self._witness)[-1]),
        )

    def _proved(self, matrix: Array, margin: float | None) -> Certificate:
        """For a state the claim is the bound on μ* that only this operator as it stands can give.

        For data it is that the operator's minimum on the set is at least 0.
        """
        old, proof = self._certificate, proof_of_larger(self._proof, matrix, self._share)
        question = replace(old.question, objective="white_noise", against=self._over.name, data={})
        if old.state is not None and margin is not None:
            lower = (margin - ROOM * norm(matrix) / 100) / trace(matrix)
            claim = Claim("entangled", lower, None, old.claim.tol, old.claim.uncertainty)
            return Certificate(old.state, old.dims, claim, proof, None, question)
        question = replace(question, objective="minimum", data={"operator": matrix})
        lowered = replace(proof, witness=with_noise(matrix, -ROOM * norm(self._witness) / 2))
        claim, aids = Claim("inconclusive", 0.0, None, 0.0, 0.0), {"scale": np.array(1.0)}
        return Certificate(None, old.dims, claim, lowered, None, question, aids)


def _visibility(witness: Array, margin: float) -> float:
    """The v at which Tr(W(v·ρ + (1 − v)·I/D)) is 0. Without a margin it is 1."""
    mean = trace(witness) / len(witness)
    return mean / (mean + max(margin, 0.0))


def _spread(sizes: Array) -> Array:
    """At most ``CUTOFFS`` of these sorted numbers, evenly by their rank."""
    ranks = np.linspace(0, len(sizes) - 1, min(len(sizes), CUTOFFS)).astype(int)
    return np.unique(sizes[ranks])


def _refuted_set(certificate: Certificate) -> StateSet:
    question, name = certificate.question, certificate.question.against
    if question.objective in DEGREES:
        name = DEGREES[question.objective][0].format(int(certificate.claim.lower or 0) - 1)
    return set_named(name).sensible_on(certificate.dims)


def _tested_state(certificate: Certificate, parties: Parties) -> Array | None:
    """The state of a certificate, or the likeliest one of its counts, in the parties' order."""
    state = certificate.state
    if (root := certificate.aids.get("fitted_root")) is not None:
        state = parties.in_party_order(hermitian_part(root @ dagger(root)))
    return None if state is None else state / trace(state)


def _witness_with_proof(
    certificate: Certificate, over: StateSet, state: Array | None, matrix: Array | None
) -> tuple[WitnessProof, float, Array]:
    """A proof for some W, a share s, and the witness to round, which is about s·W or larger."""
    order = math.prod(certificate.dims)
    proofs = [own for own in _proofs_in(certificate) if len(own.witness) == order]
    if proofs and state is not None and certificate.state is None:
        proofs.sort(key=lambda own: expectation(own.witness, state) / trace(own.witness))
    if proofs:
        return proofs[0], 1.0, proofs[0].witness
    if matrix is not None:
        # The scores of a fidelity bound its target's projector, whose witness is a cheap test's.
        witness = parties_of(certificate).in_party_order(matrix)
        target, plain = projector(eigenvector(witness, 0)), LocalMap.identity(certificate.dims)
        for criterion in over.on(certificate.dims).criteria()[::-1]:
            if (own := criterion.witness(target, plain)) and expectation(own.matrix, target) < 0:
                share = expectation(witness, target) / expectation(own.matrix, target)
                if np.linalg.eigvalsh(witness - share * own.matrix)[0] > -1e-3 * norm(witness):
                    return own.proof(), share, witness
    raise CertificateError(
        "this proof holds no matrix of a witness, as it rests on a fidelity or on stabilisers; "
        "print the witness of plan for the state and the settings that you meant"
    )


def _proofs_in(certificate: Certificate) -> Iterator[WitnessProof]:
    """The witnesses of a certificate, with the verdict's own first."""
    of_bets = (bet.proof for bet in certificate.bets if isinstance(bet, Bet | LinearPart))
    for proof in (certificate.verdict_proof, certificate.lower_proof, *of_bets):
        if isinstance(proof, WitnessProof):
            yield proof
