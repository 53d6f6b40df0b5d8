"""A witness with short coefficients, which is proved again as it is printed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from sepmodel.bounds.evidence import parties_of
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Bet, Claim, LinearPart, WitnessProof
from sepmodel.certificates.set_rules import DEGREES
from sepmodel.certificates.verifier import check
from sepmodel.errors import CertificateError, OptionError, TooLargeError
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.paulis import LETTERS, PAULIS
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    eigenvector,
    expectation,
    norm,
    pack,
    projector,
    trace,
    with_noise,
)
from sepmodel.linalg.observables import Term
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.model.witness import proof_of_larger
from sepmodel.results.formatting import parties_line
from sepmodel.results.measured_terms import MeasuredTerms
from sepmodel.results.report import Printable, Report, report
from sepmodel.support.options import whole_number
from sepmodel.support.wording import counted, listed, rounded_up

MOST_DIGITS = 9
ROOM = 1e-11
"""The slack that is added to a witness's constant, relative to its norm.

It covers the step from decimals to doubles, and the check.
"""
KEPT_MARGIN = 0.95
"""Small terms are dropped for as long as this share of the margin is left."""
CUTOFFS = 24
"""The most cutoffs that are tried for dropping small terms."""
MOST_TERMS = 20_000
SHOWN_SETTINGS = 40
NO_MATRIX = (
    "this proof holds no matrix of a witness, as it needed none; print the witness of plan "
    "for the state that you meant, with your settings"
)


@dataclass(frozen=True, eq=False, repr=False)
class PrintableWitness(Printable):
    """A witness W whose decimals are exact: Tr(Wσ) ≥ 0 on the set, for just these coefficients.

    Attributes:
        terms: Each has a ``coefficient``, and ``labels`` and ``factors`` for the subsystems. I
            comes first. The largest of the other coefficients is ±1.
        settings: Few settings that measure all terms, as ``Counts.simulate`` takes them.
        matrix: The sum of the terms.
        margin: −Tr(Wρ). For counts ρ is their likeliest state, and for expectation values any
            state within their bars.
        visibility: W detects v·ρ + (1 − v)·I/D for every v above this.
        dropped: The number of terms that were left out.
        certificate: It holds this operator with its proof. ``verify`` would warn if the operator
            were no witness as it stands.
        against, digits: The name of the set, and the decimals of each coefficient.

    Example:
        >>> import sepmodel as sm
        >>> witness = sm.plan(sm.states.ghz(3), against="biseparable").printable_witness(digits=2)
        >>> witness.terms[:2], witness.settings
        ([+1.51 I ⊗ I ⊗ I, -1 X ⊗ X ⊗ X], ['XXX', 'ZZZ'])
    """

    terms: list[Term]
    settings: list[str]
    matrix: Array
    margin: float
    dropped: int
    certificate: Certificate
    against: str
    digits: int
    _measured: MeasuredTerms
    _before: float
    """The visibility of the witness that was rounded."""
    _subject: str
    """What the margin is about, in words."""

    @property
    def visibility(self) -> float:
        """The v above which W detects v·ρ + (1 − v)·I/D."""
        return _visibility(self.matrix, self.margin)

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
        layout = {"parties": self._measured.parties.describe(), "legend": self._measured.legend()}
        return {
            "terms": terms,
            **layout,
            **{own: getattr(self, own) for own in names},
            "latex": self.latex(),
        }

    def _report(self) -> Report:
        over = set_named(self.against).sensible_on(self.certificate.dims)
        size = f"{counted(len(self.terms), 'term')} in {counted(len(self.settings), 'setting')}"
        lines = {
            "parties": parties_line(self._measured.parties),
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
        """Give Tr(Wρ), and the visibility that W needs, after rounding and before it."""
        return (
            f"Tr(Wρ) = {-self.margin:.4g} for {self._subject}, and W detects it at any visibility "
            f"above {rounded_up(self.visibility, 4)} ({self._before:.4g} before rounding)"
        )


class Unstored(NamedTuple):
    """A witness and a fit that a result on data has, where its certificate holds no matrix."""

    witness: Array | None = None
    fit: Callable[[], Array] | None = None
    """A function that finds the likeliest state.

    That state and the ``witness`` are both on the subsystems as they were given.
    """


def printable(certificate: Certificate | None, digits: int, known: Unstored) -> PrintableWitness:
    """Round the witness of a certificate to so many decimals, and prove it again.

    Raises ``OptionError`` if there is no witness, or if it needs more digits to detect the state.
    """
    if whole_number("digits", digits) > MOST_DIGITS:
        raise OptionError(f"digits must be at most {MOST_DIGITS}; witness_terms() gives them all")
    if certificate is None or certificate.claim.verdict != "entangled":
        raise OptionError("there is no witness to print, as nothing was proved to be entangled")
    rounding = _Rounding(certificate, known)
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
    """A rounded witness: its coefficients, its matrix, and the visibility that it needs."""

    coefficients: Array
    matrix: Array
    """The operator, with each party's subsystems side by side."""
    visibility: float


class _Rounding:
    """Rounds the witness of a certificate, in such a way that it stays a witness.

    If V ⪰ s·W for a witness W and some s > 0, then V is one. So the constant term of the rounded V
    is raised until that holds.
    """

    def __init__(self, certificate: Certificate, known: Unstored) -> None:
        self._certificate, self._parties = certificate, parties_of(certificate)
        self._over = _refuted_set(certificate)
        proofs = _proofs_in(certificate)
        self._proof, share, witness = (
            (proofs[0], 1.0, proofs[0].witness)
            if proofs
            else _by_a_cheap_test(certificate, self._over, known.witness)
        )
        self._subject, self._margin = _margin_on(certificate, self._parties, known)
        if len(proofs) > 1 and certificate.state is None:
            # Each share of the counts has a witness of its own.
            self._proof = max(
                proofs, key=lambda own: self._margin(own.witness) / trace(own.witness)
            )
            witness = self._proof.witness
        exact = MeasuredTerms.of(self._parties.in_given_order(witness), self._parties)
        scale = 1 / exact.sizes.max()
        self._exact, self._witness = exact.times(scale), scale * witness
        self._share = scale * share

    def to(self, digits: int) -> PrintableWitness | None:
        """Round the witness to ``digits`` decimals, or return ``None`` if that leaves no verdict.

        Small terms are dropped, up to the largest cutoff that keeps ``KEPT_MARGIN`` of the white
        noise that the witness stands.
        """
        best = whole = self._candidate(digits, 0.0)
        sizes = np.unique(self._exact.times(10.0**digits).sizes.round())[:-1] / 10.0**digits
        for cutoff in _spread_cutoffs(sizes[sizes > 0]):
            own = self._candidate(digits, cutoff)
            is_enough = 1 - own.visibility >= KEPT_MARGIN * (1 - whole.visibility)
            best = own if is_enough and self._detects(own.matrix) else best
        return self._printable_witness(best, digits) if self._detects(best.matrix) else None

    def _candidate(self, digits: int, cutoff: float) -> _Candidate:
        """Round the coefficients, drop those up to ``cutoff``, and add as much I as is needed."""
        coefficients = self._exact.coefficients.round(digits)
        coefficients[np.abs(coefficients) <= cutoff * (1 + 1e-9)] = 0
        coefficients.flat[0] = 0
        rest = self._parties.in_party_order(self._exact.with_coefficients(coefficients).matrix())
        short = np.linalg.eigvalsh(self._share * self._proof.witness - rest)[-1]
        coefficients.flat[0] = (
            math.ceil((short + ROOM * norm(self._witness)) * 10**digits) / 10**digits
        )
        matrix = with_noise(rest, coefficients.flat[0])
        return _Candidate(coefficients, matrix, _visibility(matrix, self._margin(matrix)))

    def _detects(self, matrix: Array) -> bool:
        """Whether the margin exceeds what a state's uncertainty and negative part can explain."""
        doubt = (self._certificate.claim.uncertainty + ROOM) * norm(matrix)
        return self._margin(matrix) > max(doubt, (self._negative_part + ROOM) * trace(matrix))

    @cached_property
    def _negative_part(self) -> float:
        """The size of the state's most negative eigenvalue at trace 1, or 0 if there is none."""
        state = self._certificate.state
        return 0.0 if state is None else max(0.0, -np.linalg.eigvalsh(state)[0] / trace(state))

    def _printable_witness(self, found: _Candidate, digits: int) -> PrintableWitness:
        """Prove and check a candidate, and make it the ``PrintableWitness``.

        Raises ``TooLargeError`` if it has more than ``MOST_TERMS`` terms.
        """
        if (count := np.count_nonzero(found.coefficients)) > MOST_TERMS:
            raise TooLargeError(
                f"this witness has {count:,} terms, too many to print; plan finds a shorter one"
            )
        measured = self._exact.with_coefficients(found.coefficients)
        margin = self._margin(found.matrix)
        certificate = self._certificate_for(found.matrix, margin)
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
            _visibility(self._witness, self._margin(self._witness)),
            self._subject,
        )

    def _certificate_for(self, matrix: Array, margin: float) -> Certificate:
        """Write the certificate that proves the rounded ``matrix`` to be a witness.

        For a state the claim is the bound on μ* that only this operator as it stands can give. For
        data it is that the operator's minimum on the set is at least 0.
        """
        old, proof = self._certificate, proof_of_larger(self._proof, matrix, self._share)
        question = replace(old.question, objective="white_noise", against=self._over.name, data={})
        if old.state is not None:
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


def _spread_cutoffs(sizes: Array) -> Array:
    """Pick at most ``CUTOFFS`` of these sorted numbers, evenly by their rank."""
    ranks = np.linspace(0, len(sizes) - 1, min(len(sizes), CUTOFFS)).astype(int)
    return np.unique(sizes[ranks])


def _refuted_set(certificate: Certificate) -> StateSet:
    """The set that the certificate's witness rules out: for a degree, that below its lower end."""
    question, name = certificate.question, certificate.question.against
    if question.objective in DEGREES:
        name = DEGREES[question.objective][0].format(int(certificate.claim.lower or 0) - 1)
    return set_named(name).sensible_on(certificate.dims)


def _margin_on(
    certificate: Certificate, parties: Parties, known: Unstored
) -> tuple[str, Callable[[Array], float]]:
    """What a witness is to detect, in words, and the function from a witness to −Tr(Wρ) there."""
    if "values" in (data := certificate.question.data):
        return "the worst state within the bars", partial(_margin_within_bars, data, parties)
    if (state := certificate.state) is not None:
        return "the state", partial(_margin, state / trace(state))
    if (root := certificate.aids.get("fitted_root")) is not None:
        fit = root @ dagger(root)
    elif known.fit is not None:
        fit = known.fit()
    else:
        raise CertificateError(NO_MATRIX)
    return "the counts' likeliest state", partial(_margin, parties.in_party_order(fit / trace(fit)))


def _margin(state: Array, witness: Array) -> float:
    """The margin −Tr(Wρ), which is positive if the witness detects the state."""
    return -expectation(witness, state)


def _margin_within_bars(data: Mapping[str, Array], parties: Parties, witness: Array) -> float:
    """A lower bound on the margin −Tr(Wρ) of every state whose values lie within the error bars.

    With W = Σ cᵢOᵢ + R, Tr(Wρ) is at most Σ (cᵢ·valueᵢ + |cᵢ|·errorᵢ) + λ_max(R).
    """
    if "paulis" in data:
        strings = (reduce(np.kron, [PAULIS[LETTERS[x]] for x in own]) for own in data["paulis"])
        observables = np.array([*map(parties.in_party_order, strings)])
    else:
        observables = data["observables"]
    columns = pack(np.r_[observables, [np.eye(len(witness))]]).reshape(-1, witness.size).T
    weights = np.linalg.lstsq(columns, pack(witness).ravel())[0][:-1]
    rest = np.linalg.eigvalsh(witness - np.tensordot(weights, observables, 1))[-1]
    return -float(weights @ data["values"] + np.abs(weights) @ data["errors"] + rest)


def _by_a_cheap_test(
    certificate: Certificate, over: StateSet, matrix: Array | None
) -> tuple[WitnessProof, float, Array]:
    """Find among the set's cheap tests a proof for a witness V from scores or stabilizers.

    V is ``matrix``. It bounds its target's projector, for which such a test has a witness W.
    Returns the proof of W, an s with V ⪰ s·W (to within 0.1% of V's norm), and V in the parties'
    order. Raises ``CertificateError`` if there is no V, or no such W.
    """
    if matrix is not None:
        witness = parties_of(certificate).in_party_order(matrix)
        target, plain = projector(eigenvector(witness, 0)), LocalMap.identity(certificate.dims)
        for criterion in over.on(certificate.dims).criteria()[::-1]:
            if (own := criterion.witness(target, plain)) and expectation(own.matrix, target) < 0:
                share = expectation(witness, target) / expectation(own.matrix, target)
                if np.linalg.eigvalsh(witness - share * own.matrix)[0] > -1e-3 * norm(witness):
                    return own.proof(), share, witness
    raise CertificateError(NO_MATRIX)


def _proofs_in(certificate: Certificate) -> list[WitnessProof]:
    """List the certificate's proofs of witnesses on all its subsystems, the verdict's own first."""
    of_bets = (bet.proof for bet in certificate.bets if isinstance(bet, Bet | LinearPart))
    proofs = (certificate.verdict_proof, certificate.lower_proof, *of_bets)
    order = math.prod(certificate.dims)
    return [own for own in proofs if isinstance(own, WitnessProof) and len(own.witness) == order]
