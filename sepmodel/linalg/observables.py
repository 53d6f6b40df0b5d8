"""Expand an operator in products of local observables, which a laboratory can measure."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sepmodel.linalg.hermitian import Array

NEGLIGIBLE = 1e-14


class Term(NamedTuple):
    coefficient: float
    labels: tuple[str, ...]
    """One observable for each subsystem, such as ``("X", "Z")`` or ``("λ3", "I")``."""
    factors: tuple[Array, ...]

    def matrix(self) -> Array:
        return np.asarray(self.coefficient * reduce(np.kron, self.factors))

    def __repr__(self) -> str:
        return f"{self.coefficient:+.9g} {' ⊗ '.join(self.labels)}"


def local_observables(d: int) -> dict[str, Array]:
    """I and the Pauli matrices for d = 2; else I and the Gell-Mann matrices in usual order."""
    matrices, eye = [], np.eye(d, dtype=complex)
    for k in range(1, d):
        for j in range(k):
            unit = np.outer(eye[j], eye[k])
            matrices += [unit + unit.T, 1j * (unit.T - unit)]
        diagonal = eye[:k].sum(axis=0) - k * eye[k]
        matrices.append(np.diag(diagonal) * (2 / (k * (k + 1))) ** 0.5)
    labels = ["X", "Y", "Z"] if d == 2 else [f"λ{number}" for number in range(1, d * d)]
    return {"I": eye, **dict(zip(labels, matrices, strict=True))}


def expand(operator: Array, dims: Sequence[int]) -> list[Term]:
    """The terms that add up to a Hermitian operator, the largest first."""
    bases = [local_observables(d) for d in dims]
    coefficients = operator.reshape((*dims, *dims))
    for left, basis in zip(range(len(dims), 0, -1), bases, strict=True):
        stack = np.array(list(basis.values()))
        duals = stack.conj() / np.sum(np.abs(stack) ** 2, axis=(1, 2), keepdims=True)
        coefficients = np.tensordot(coefficients, duals, ((0, left), (1, 2)))
    names, terms = [list(basis) for basis in bases], []
    for index in np.argwhere(np.abs(coefficients) > NEGLIGIBLE):
        labels = tuple(local_names[i] for local_names, i in zip(names, index, strict=True))
        factors = tuple(basis[label] for basis, label in zip(bases, labels, strict=True))
        terms.append(Term(float(coefficients[tuple(index)].real), labels, factors))
    return sorted(terms, key=lambda term: -abs(term.coefficient))
