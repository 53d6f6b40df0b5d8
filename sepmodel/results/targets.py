"""The target of a fidelity in words, with what the shots chose of it."""

from collections.abc import Sequence

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.scores import parity_waves
from sepmodel.certificates.pauli_values import stabilizers_of
from sepmodel.certificates.proofs import (
    Bet,
    LinearPart,
    ParityScores,
    Question,
    ScoreBet,
    StabilizerScores,
)
from sepmodel.linalg.hermitian import Array
from sepmodel.results.objective_words import words_of
from sepmodel.support.wording import listed

TARGETS = {
    "ghz": "the GHZ state of the best phase",
    "generators": "the stabilizer state",
    "maximally_entangled": "the maximally entangled state",
    "ket": "the target ket",
}
"""The name of each kind of target, by the key under which a certificate stores it."""
_USUAL_MATCHING = "Σ|ii⟩/√d"


def target_words(certificate: Certificate) -> str:
    """The name of the target that a checked certificate's fidelity is with."""
    question = certificate.question
    if "subgraph" in question.data:
        return subgraph_words(question.data["generators"], question.labels)
    name = next(name for name in TARGETS if name in question.data)
    if name == "ghz" and any(np.any(bits) for bits, _ in _ghz_choices(certificate)):
        return f"{TARGETS[name]} and strings"
    if name == "maximally_entangled" and _matchings(certificate) - {_USUAL_MATCHING}:
        return f"{TARGETS[name]} of the best matching"
    return TARGETS[name]


def subgraph_words(generators: Array, labels: Sequence[int]) -> str:
    """Name the graph state on part of a graph, and the neighbours whose Z outcomes set its signs.

    A qubit is in that part if some generator has X on it.
    """
    is_kept = (generators == 0).any(axis=0)
    kept, others = (sorted(np.array(labels)[own].tolist()) for own in (is_kept, ~is_kept))
    state = f"the graph state on {listed(list(map(str, kept)), 12)}"
    beside = listed(list(map(str, others)), 12)
    return f"{state}, up to the signs that Z on {beside} gives" if others else state


def chosen_target(certificate: Certificate) -> str:
    """Name the member of the target's family that the shots chose, or "" if it has no family."""
    if not words_of(certificate.question.objective).has_target:
        return ""
    if "ghz" in certificate.question.data:
        choices = _ghz_choices(certificate)
        found = {_two_strings(bits) for bits, _ in choices}
        if abs(turn := sum(coherence for _, coherence in choices)) > 1e-9:
            found = {
                f"{own}, tested near φ = {round(float(np.angle(turn)), 2) + 0:.2f}" for own in found
            }
    elif "maximally_entangled" in certificate.question.data:
        found = _matchings(certificate)
    else:
        return ""
    if len(found) > 1:
        return "unlike states in different shares of the shots, so the bound is on the best of all"
    return "".join(found)


def _placed_bets(certificate: Certificate) -> list[Bet | ScoreBet | LinearPart]:
    """The certificate's bets that were placed: those with scores, or with a scale other than 0."""
    return [
        bet
        for bet in certificate.bets
        if (bet.scores is not None if isinstance(bet, ScoreBet) else bet.scale)
    ]


def _ghz_choices(certificate: Certificate) -> list[tuple[Array, complex]]:
    """List the GHZ states |s⟩ + e^(iφ)|s̄⟩ that the bets, or the stored stabilizers, chose.

    Each is the bits of s, which start with 0, and a complex number whose phase is φ.
    """
    if "stabilisers" in certificate.aids:
        choices = [_ghz_fixed_by(*stabilizers_of(certificate)[:2])]
    else:
        choices = [_ghz_choice(certificate.question, bet) for bet in _placed_bets(certificate)]
    return [(1 - bits, turn.conjugate()) if bits[0] else (bits, turn) for bits, turn in choices]


def _ghz_choice(question: Question, bet: Bet | ScoreBet | LinearPart) -> tuple[Array, complex]:
    """The GHZ state that one bet chose: its first string, and a number with the second's phase."""
    if not isinstance(bet, ScoreBet):
        phase, index = np.append(np.asarray(bet.aid), 0)[:2]
        in_parties = np.array(np.unravel_index(int(index), question.subsystems))
        return in_parties[np.argsort(sum(question.parties, ()))], np.exp(1j * phase)
    if isinstance(scores := bet.scores, StabilizerScores):
        return _ghz_fixed_by(scores.generators, scores.signs)
    assert isinstance(scores, ParityScores)
    zeros = np.zeros(len(question.subsystems), np.int64)
    bits, classes = (zeros if own is None else own for own in (scores.bits, scores.classes))
    angles = scores.angles if scores.angles.ndim > 1 else scores.angles[:, None]
    return bits, complex(parity_waves(angles, classes, bits)[0] @ scores.weights)


def _ghz_fixed_by(generators: Array, signs: Array) -> tuple[Array, complex]:
    """The GHZ state that these stabilizers fix: its first string, and the second's phase factor."""
    x, z = pauli_bits.bits_of(generators)
    # The strings are the two on which every product without X or Y has its sign.
    diagonal, flipped = pauli_bits.products(generators, signs, pauli_bits.null_space(x.T))
    solutions = pauli_bits.null_space(np.c_[diagonal != pauli_bits.IDLE, flipped])
    bits, across = solutions[solutions[:, -1].argmax(), :-1], x[:, 0].argmax()
    return bits, complex((-1) ** int(signs[across]) * 1j ** (z[across] @ (1 - 2 * bits)))


def _two_strings(bits: Array) -> str:
    """Write the GHZ state on these bits and their complement, such as "|01⟩ + e^(iφ)|10⟩"."""
    first, second = ("".join(map(str, own.tolist())) for own in (bits, 1 - bits))
    if len(bits) > 6 and not bits.any():
        first, second = "0…0", "1…1"
    return f"|{first}⟩ + e^(iφ)|{second}⟩"


def _matchings(certificate: Certificate) -> set[str]:
    """The maximally entangled states that the placed bets chose, each in words."""
    parties, found = certificate.question.parties, set()
    for bet in _placed_bets(certificate):
        unitary = getattr(bet.scores, "unitary", None) if isinstance(bet, ScoreBet) else bet.aid
        # Scores take the party with the first subsystem for the first.
        is_swapped = isinstance(bet, ScoreBet) and parties[0] > parties[1]
        found.add(_matching(unitary.T if is_swapped and unitary is not None else unitary))
    return found


def _matching(unitary: Array | None) -> str:
    """Describe the state Σ|i⟩ ⊗ U|i⟩/√d, by which outcomes it pairs if U nearly permutes them.

    ``None`` stands for U = I.
    """
    if unitary is None or abs(unitary.trace()) > (1 - 1e-9) * len(unitary):
        return _USUAL_MATCHING
    partners = np.abs(unitary).argmax(axis=0)
    entries = unitary[partners, np.arange(len(unitary))]
    if np.abs(entries).min() < 0.99:
        return "Σ|i⟩ ⊗ U|i⟩/√d, for the unitary U in the certificate"
    phases = "" if abs(entries.mean()) > 0.999 else ", with phases that are in the certificate"
    seconds = listed(list(map(str, partners)), 12)
    return f"Σ|i, j⟩/√d, where the first party's i = 0, 1, … goes with j = {seconds}{phases}"
