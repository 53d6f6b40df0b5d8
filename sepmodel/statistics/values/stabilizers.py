"""Bounds from values that are those of commuting Pauli strings, at any number of qubits."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sepmodel.bounds.evidence import question_of
from sepmodel.certificates import pauli_bits
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.winnings import largest_where
from sepmodel.certificates.pauli_values import stabilizer_bound
from sepmodel.certificates.proofs import Claim
from sepmodel.errors import CertificateError
from sepmodel.inputs.expectations import Expectations, widening_advice
from sepmodel.linalg.hermitian import Array
from sepmodel.statistics.values.posed import no_state_has, pauli_letters, stored_sigmas

LARGEST_WITH_MATRICES = 32
"""Beyond this order, stabilizers that prove entanglement are preferred to a search."""
MOST_PAIRED = 100
"""The number of the strongest strings among which the best two are sought."""
UNTESTED_STATE = "no state was fitted, so whether any has all these values was tested only in part"


def by_stabilizers(
    data: Expectations, objective: str, against: str, target: Mapping[str, Array]
) -> tuple[Certificate, float] | None:
    """Find the best bound from strings among the data that can serve as stabilizers.

    It rests on F ≥ 1 − Σ (1 − ⟨S⟩)/2, for the chance F that all stabilizers S hold (Tóth and Gühne,
    2005). Returns the certificate and the most that the set reaches, or ``None`` if the data give
    no such bound. Raises ``StateError`` if it notices that no state has these values.
    """
    if (letters := pauli_letters(data)) is None:
        return None
    _refuse_clashing_values(data, letters)
    stored = {"paulis": letters, "values": data.values, "errors": data.errors}
    question = question_of(
        objective, against, stored | stored_sigmas(data) | {**target}, data.grouping
    )
    found = []
    for picks in _candidates(data, letters, target):
        _refuse_contrary_products(data, letters, picks)
        claim = Claim("inconclusive", None, None, 0.0, 0.0)
        draft = Certificate(
            None, data.grouping.dims, claim, None, None, question, {"stabilisers": picks}
        )
        with suppress(CertificateError):  # They are too few to fix the target.
            lower, ceiling = stabilizer_bound(draft)
            claim = replace(
                claim, lower=lower, verdict="entangled" if lower > ceiling else "inconclusive"
            )
            found.append((replace(draft, claim=claim), ceiling))
    return max(found, key=lambda own: own[0].claim.lower or 0.0, default=None)


def _refuse_clashing_values(data: Expectations, letters: Array) -> None:
    """Raise ``StateError`` if two strings that anticommute have values with a² + b² > 1.

    No state has such values. Each is taken as near to 0 as its bar allows.
    """
    sizes, errors = np.abs(data.values), data.errors
    do_clash = pauli_bits.clash_table(letters, letters)

    def are_impossible(factor: float) -> bool:
        squares = (sizes - factor * errors).clip(0) ** 2
        return bool(np.any(np.add.outer(squares, squares)[do_clash] > 1 + 1e-9))

    _refuse_if(are_impossible, data)


def _refuse_contrary_products(data: Expectations, letters: Array, picks: Array) -> None:
    """Raise ``StateError`` if a measured product of the picked strings contradicts their values.

    A product of stabilizers fails at most as often as its factors together.
    """
    chosen = np.flatnonzero(picks)
    both = np.vstack([letters[chosen], letters])
    relations = pauli_bits.null_space(pauli_bits.columns(both))
    # Those that are a product of the chosen strings alone.
    relations = relations[relations[:, len(chosen) :].sum(axis=1) == 1]
    factors, products = relations[:, : len(chosen)], pauli_bits.last_places(relations) - len(chosen)
    signs = 1 - 2 * pauli_bits.products(letters[chosen], 1 * (picks[chosen] < 0), factors)[1]

    def are_impossible(factor: float) -> bool:
        failing = 1 - (picks * data.values - factor * data.errors)[chosen]
        highest = signs * data.values[products] + factor * data.errors[products]
        return bool(np.any(1 - highest > factors @ failing + 1e-9))

    _refuse_if(are_impossible, data)


def _refuse_if(are_impossible: Callable[[float], bool], data: Expectations) -> None:
    """Raise ``StateError`` if the values are impossible, and say how far the bars must widen.

    ``are_impossible(factor)`` judges them with bars that are so many times as wide.
    """
    if are_impossible(1):
        remedy = "some need a bar"
        if not are_impossible(math.exp(20)):
            logarithm = largest_where(lambda own: are_impossible(math.exp(own)), 0, 20)
            remedy = widening_advice(data.sigmas * math.exp(logarithm))
        raise no_state_has(remedy)


def _candidates(data: Expectations, letters: Array, target: Mapping[str, Array]) -> Iterator[Array]:
    """Yield choices of stabilizers among the strings, each as every string's sign, or 0 if unused.

    The first is a full set of strong, independent strings that commute. Without a target, the best
    two follow. A target that is no stabilizer state gets no choice.
    """
    signs = np.where(data.values < 0, -1, 1)
    if "generators" in target:
        signs = _signs_in_group(letters, target["generators"], target["signs"])
    elif "ghz" in target:
        x, z = pauli_bits.bits_of(letters)
        signs *= x.all(axis=1) | ~(x.any(axis=1) | (z.sum(axis=1) % 2 == 1))
    elif target:
        return
    strengths = signs * data.values - data.errors
    order = np.array([i for i in np.argsort(-strengths, kind="stable") if signs[i]], np.int64)
    ranked = letters[order]
    do_clash, commuting = pauli_bits.clash_table(ranked, ranked), list[int]()
    for place in range(len(order)):
        if not do_clash[place, commuting].any():
            commuting.append(place)
    chosen = order[commuting][pauli_bits.independent(pauli_bits.columns(ranked[commuting]).T)]
    yield signs * np.isin(np.arange(len(signs)), chosen)
    if target:
        return
    best, strings = order[:MOST_PAIRED], ranked[:MOST_PAIRED]
    clashes = pauli_bits.clashes_by_party(strings[:, None], strings, data.grouping.groups)
    is_useful = clashes.any(axis=2) & ~do_clash[: len(best), : len(best)]
    sums = np.where(is_useful, np.add.outer(strengths[best], strengths[best]), -np.inf)
    pair = best[list(np.unravel_index(sums.argmax(), sums.shape))]
    yield signs * np.isin(np.arange(len(signs)), pair)


def _signs_in_group(letters: Array, generators: Array, signs: Array) -> Array:
    """The sign with which each string is a product of these generators, or 0 if it is none."""
    count = len(generators)
    is_member = ~pauli_bits.clash_table(letters, generators).any(axis=1)
    both = np.vstack([generators, letters[is_member]])
    factors = pauli_bits.null_space(pauli_bits.columns(both))[:, :count]
    found = np.zeros(len(letters), np.int64)
    found[is_member] = 1 - 2 * pauli_bits.products(generators, signs, factors)[1]
    return found
