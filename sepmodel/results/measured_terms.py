"""An operator as a sum of products of observables that the usual settings measure.

On a qubit those are the Pauli matrices. On a qudit of prime dimension they are the diagonal
observables of its mutually unbiased bases. Any other subsystem is taken as its prime factors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import (
    Term,
    coefficients_in,
    diagonal_observables,
    local_bases,
    local_observables,
    operator_with,
    shared_settings,
)
from sepmodel.linalg.tensor import prime_factors

TERMS_IN_A_LINE = 4
QUDIT_LEGEND = (
    "Dk[b] = Σ_{j<k} |b,j⟩⟨b,j| − k·|b,k⟩⟨b,k| is measured in the basis b;",
    "|0,j⟩ = |j⟩, and otherwise |b,j⟩ = Σ_n exp(2πi·((b − 1)·n² + j·n)/d)·|n⟩/√d",
    "on a factor of dimension d",
)
QUDIT_LATEX = (
    r"D^{(b)}_{k} ={}& \textstyle\sum_{j<k} |b,j\rangle\langle b,j| - k\,|b,k\rangle\langle b,k|",
    r"|b,j\rangle ={}& \textstyle\sum_{n} e^{2\pi i[(b-1)n^2+jn]/d}\,|n\rangle/\sqrt{d}"
    r" \quad (b>0), \qquad |0,j\rangle = |j\rangle",
    r"& \text{on a factor of dimension } d",
)


class _Observable(NamedTuple):
    """One observable on a factor of prime dimension, with its names and its basis."""

    label: str
    latex: str
    """The observable in LaTeX, with # in place of the subsystem's number."""
    basis: int
    """The number of the basis that measures it, or −1 for I."""
    matrix: Array


@dataclass(frozen=True, eq=False)
class MeasuredTerms:
    """An operator as its coefficients in the products of local observables.

    The ``coefficients`` have an axis for each prime factor of each subsystem, with I first.
    """

    parties: Parties
    coefficients: Array

    @classmethod
    def of(cls, operator: Array, parties: Parties) -> "MeasuredTerms":
        """Expand an operator whose subsystems are in the order given."""
        empty = cls(parties, np.zeros(0))
        return empty.with_coefficients(coefficients_in(operator, empty._stacks))

    def with_coefficients(self, coefficients: Array) -> "MeasuredTerms":
        return replace(self, coefficients=coefficients)

    def times(self, factor: float) -> "MeasuredTerms":
        """The same operator, multiplied by ``factor``."""
        return self.with_coefficients(factor * self.coefficients)

    @property
    def sizes(self) -> Array:
        """The absolute coefficients of all terms but I."""
        return np.abs(self.coefficients.ravel()[1:])

    def matrix(self) -> Array:
        """Sum the terms into a matrix, with the subsystems in the order given."""
        return operator_with(self.coefficients, self._stacks)

    def terms(self) -> list[Term]:
        """List the terms: I first, and then those that are not zero, from the largest down."""
        found = []
        for coefficient, factors in self._products:
            parts = [factors[start:end] for start, end in self._spans]
            labels = ("·".join(own.label for own in part) if _acts(part) else "I" for part in parts)
            one: Array = np.eye(1)
            matrices = (reduce(np.kron, [own.matrix for own in part], one) for part in parts)
            found.append(Term(coefficient, tuple(labels), tuple(matrices)))
        return found

    def settings(self) -> list[str]:
        """Choose few settings that measure every term, and return their names.

        Each term goes into the first setting that can measure it, those with the most factors
        first.
        """
        needs = np.array([[own.basis for own in factors] for _, factors in self._products[1:]])
        shared, _ = shared_settings(needs[np.argsort((needs < 0).sum(axis=1), kind="stable")])
        labels = (
            tuple(map(self._basis_label, self._spans, [row] * len(self._spans)))
            for row in shared.clip(0)
        )
        return ChosenSettings.none(self.parties.subsystems).with_settings(labels).names

    def lines(self) -> list[str]:
        """The sum as text, with one term a line."""
        joint = "" if set(self.parties.subsystems) == {2} else " ⊗ "
        return [f"{own.coefficient:+.12g} {joint.join(own.labels)}" for own in self.terms()]

    def legend(self) -> list[str]:
        """The lines that explain the labels. Pauli matrices on subsystems in turn need none."""
        labels = self.parties.labels
        lines = [
            f"subsystem {label} is taken as {' ⊗ '.join(sizes)}" for label, sizes in self._splits
        ]
        if labels != tuple(range(len(labels))):
            lines.insert(0, f"the factors are on the subsystems {', '.join(map(str, labels))}")
        return [*lines, *(QUDIT_LEGEND if max(self._primes) > 2 else ())]

    def latex(self) -> str:
        """The sum in an ``aligned`` environment, with the definitions that it needs."""
        terms = list(self._latex_terms())
        starts = range(0, len(terms), TERMS_IN_A_LINE)
        first, *others = (" ".join(terms[i : i + TERMS_IN_A_LINE]) for i in starts)
        lines = [f"W ={{}}& {first.removeprefix('+ ')}", *(f"& {row}" for row in others)]
        if self.parties.is_grouped:
            lines.append(rf"& \text{{for the parties }} {self.parties.describe()}")
        for label, sizes in self._splits:
            factors = (
                rf"\mathbb{{C}}^{{{d}}}_{{{label}{x}}}"
                for d, x in zip(sizes, ascii_lowercase, strict=False)
            )
            lines.append(rf"& \text{{where subsystem {label} is }} " + r" \otimes ".join(factors))
        body = " \\\\\n".join([*lines, *(QUDIT_LATEX if max(self._primes) > 2 else ())])
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    @property
    def _splits(self) -> list[tuple[int, list[str]]]:
        """The number and the prime factors of each subsystem that has several."""
        pairs = zip(self.parties.labels, map(prime_factors, self.parties.subsystems), strict=True)
        return [(label, list(map(str, primes))) for label, primes in pairs if len(primes) > 1]

    def _latex_terms(self) -> Iterator[str]:
        """Yield each term in LaTeX, with its sign in front and without its factors of I."""
        names = [
            f"{label}{ascii_lowercase[place] if end - start > 1 else ''}"
            for label, (start, end) in zip(self.parties.labels, self._spans, strict=True)
            for place in range(end - start)
        ]
        for coefficient, factors in self._products:
            pairs = zip(factors, names, strict=True)
            product = " ".join(
                own.latex.replace("#", name) for own, name in pairs if own.basis >= 0
            )
            size = np.format_float_positional(abs(coefficient), trim="-")
            number = "" if size == "1" else rf"{size}\,"
            yield f"{'-' if coefficient < 0 else '+'} {number}{product or 'I'}"

    def _basis_label(self, span: tuple[int, int], bases: Array) -> str:
        """The label of one subsystem's basis, from the numbers of its prime factors' bases."""
        primes, own = self._primes[slice(*span)], bases[slice(*span)]
        if primes == [2]:
            return "ZXY"[int(own[0])]
        return str(np.ravel_multi_index(tuple(own), [p + 1 for p in primes]) if primes else 0)

    @cached_property
    def _products(self) -> list[tuple[float, list[_Observable]]]:
        """Each term's coefficient and its observable on each prime factor, ordered as ``terms``."""
        places = np.flatnonzero(self.sizes) + 1
        places = np.r_[0, places[np.argsort(-self.sizes[places - 1], kind="stable")]]
        indices = np.array(np.unravel_index(places, self.coefficients.shape)).T
        return [
            (float(self.coefficients.flat[place]), list(map(list.__getitem__, self._tables, index)))
            for place, index in zip(places, indices, strict=True)
        ]

    @cached_property
    def _primes(self) -> list[int]:
        """The prime factors of the subsystems' dimensions, one subsystem after another."""
        return [prime for d in self.parties.subsystems for prime in prime_factors(d)]

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        """For each subsystem, the start and the end of its factors in ``_primes``."""
        ends = np.cumsum([0, *(len(prime_factors(d)) for d in self.parties.subsystems)])
        return list(pairwise(ends.tolist()))

    @cached_property
    def _tables(self) -> list[list[_Observable]]:
        """For each prime factor, the list of its observables, with I first."""
        return list(map(_observables, self._primes))

    @property
    def _stacks(self) -> list[Array]:
        """For each prime factor, the matrices of its observables as one array."""
        return [np.array([own.matrix for own in table]) for table in self._tables]


def _observables(prime: int) -> list[_Observable]:
    """List I, and the observables that each basis of a prime dimension measures."""
    found = [_Observable("I", "", -1, np.eye(prime, dtype=complex))]
    if prime == 2:
        paulis = local_observables(2)
        return found + [_Observable(x, f"{x}_{{#}}", "ZXY".index(x), paulis[x]) for x in "XYZ"]
    for basis, kets in enumerate(local_bases(prime)):
        for k, matrix in enumerate(diagonal_observables(kets), start=1):
            found.append(
                _Observable(f"D{k}[{basis}]", f"[D^{{({basis})}}_{{{k}}}]_{{#}}", basis, matrix)
            )
    return found


def _acts(factors: list[_Observable]) -> bool:
    """Whether any of these factors is other than I."""
    return any(own.basis >= 0 for own in factors)
