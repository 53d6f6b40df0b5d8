"""Expand an operator in products of local observables, which a laboratory can measure."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sepmodel.linalg.hermitian import Array, hermitian_part
from sepmodel.linalg.tensor import prime_factors

NEGLIGIBLE = 1e-14


class Term(NamedTuple):
    """One term of an operator's expansion: a coefficient times a product of local observables."""

    coefficient: float
    labels: tuple[str, ...]
    """The name of each subsystem's observable, such as ``("X", "Z")`` or ``("λ3", "I")``."""
    factors: tuple[Array, ...]

    def matrix(self) -> Array:
        """The coefficient times the Kronecker product of the factors."""
        return np.asarray(self.coefficient * reduce(np.kron, self.factors))

    def __repr__(self) -> str:
        # A coefficient that has been rounded for print must be shown whole.
        digits = 15 if self.coefficient == round(self.coefficient, 9) else 9
        return f"{self.coefficient:+.{digits}g} {' ⊗ '.join(self.labels)}"


def local_observables(d: int) -> dict[str, Array]:
    """The observables of one subsystem by name: I, and the Pauli or the Gell-Mann matrices.

    They are X, Y and Z for d = 2, and otherwise λ1, λ2, … in the usual order.
    """
    matrices, eye = [], np.eye(d, dtype=complex)
    for k in range(1, d):
        for j in range(k):
            unit = np.outer(eye[j], eye[k])
            matrices += [unit + unit.T, 1j * (unit.T - unit)]
        diagonal = eye[:k].sum(axis=0) - k * eye[k]
        matrices.append(np.diag(diagonal) * (2 / (k * (k + 1))) ** 0.5)
    labels = ["X", "Y", "Z"] if d == 2 else [f"λ{number}" for number in range(1, d * d)]
    return {"I": eye, **dict(zip(labels, matrices, strict=True))}


def local_bases(d: int) -> list[Array]:
    """An informationally complete set of bases in dimension d, each with its kets as rows.

    For a prime they are its d + 1 mutually unbiased bases, and otherwise products of those.
    """
    if d == 1:
        return [np.ones((1, 1), complex)]
    prime = prime_factors(d)[0]
    if prime < d:
        return [np.kron(a, b) for a in local_bases(prime) for b in local_bases(d // prime)]
    n = np.arange(d)
    chirp = n**2 / 2 if d == 2 else n**2
    waves = [np.exp(2j * np.pi * (a * chirp + np.outer(n, n)) / d) / math.sqrt(d) for a in range(d)]
    return [np.eye(d, dtype=complex), *waves]


def diagonal_observables(kets: Array) -> Array:
    """The d − 1 orthogonal traceless observables Dₖ = Σ_{j<k} |j⟩⟨j| − k·|k⟩⟨k| of one basis."""
    d = len(kets)
    values = (np.tri(d, k=-1) - np.diag(range(d)))[1:]
    return np.asarray((kets.T * values[:, None, :]) @ kets.conj())


def expand(operator: Array, dims: Sequence[int]) -> list[Term]:
    """Expand a Hermitian operator in products of ``local_observables``, the largest term first.

    Terms whose coefficients are at most ``NEGLIGIBLE`` in size are left out.
    """
    bases = [local_observables(d) for d in dims]
    coefficients = coefficients_in(operator, [np.array(list(own.values())) for own in bases])
    names, terms = [list(basis) for basis in bases], []
    for index in np.argwhere(np.abs(coefficients) > NEGLIGIBLE):
        labels = tuple(local_names[i] for local_names, i in zip(names, index, strict=True))
        factors = tuple(basis[label] for basis, label in zip(bases, labels, strict=True))
        terms.append(Term(float(coefficients[tuple(index)]), labels, factors))
    return sorted(terms, key=lambda term: -abs(term.coefficient))


def coefficients_in(operator: Array, bases: Sequence[Array]) -> Array:
    """The coefficients of a Hermitian operator in the products of orthogonal local observables.

    ``bases`` has a stack of those for each subsystem, and the result an axis for each.
    """
    dims = [stack.shape[1] for stack in bases]
    coefficients = operator.reshape((*dims, *dims))
    for left, stack in zip(range(len(dims), 0, -1), bases, strict=True):
        duals = stack.conj() / np.sum(np.abs(stack) ** 2, axis=(1, 2), keepdims=True)
        coefficients = np.tensordot(coefficients, duals, ((0, left), (1, 2)))
    return coefficients.real


def operator_with(coefficients: Array, bases: Sequence[Array]) -> Array:
    """The operator that has these coefficients: the inverse of ``coefficients_in``."""
    for stack in bases:
        coefficients = np.tensordot(coefficients, stack, (0, 0))
    order, axes = math.prod(stack.shape[1] for stack in bases), range(2 * len(bases))
    return hermitian_part(coefficients.transpose(*axes[::2], *axes[1::2]).reshape(order, order))


def shared_settings(products: Array) -> tuple[Array, Array]:
    """Put each product of observables, in turn, into the first setting that can measure it.

    ``products`` is [product, subsystem]: the number of the basis that each factor needs, or −1 for
    I. Returns the settings in the same form, and the number of each product's setting.
    """
    settings, places = np.empty((0, products.shape[1]), int), []
    for needs in products:
        fits = ((settings == needs) | (settings < 0) | (needs < 0)).all(axis=1)
        if not fits.any():
            settings, fits = np.vstack([settings, needs]), np.r_[fits, True]
        places.append(place := int(fits.argmax()))
        settings[place] = np.maximum(settings[place], needs)
    return settings, np.array(places, int)
