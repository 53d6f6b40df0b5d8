"""Measures of two parties that a formula gives, so that their bounds need no proof."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import Ball, Enclosure, precise_size
from sepmodel.certificates.negativity_rule import negativity
from sepmodel.certificates.objective_rules import Statement
from sepmodel.errors import require
from sepmodel.linalg.hermitian import dagger

_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1, 1, -1]))
"""Y ⊗ Y."""


class FormulaRule(NamedTuple):
    """How the check computes a measure that has a formula."""

    value: Callable[[Statement], Ball]
    leeway: Callable[[Statement], Ball] | None = None
    """For a value that is about the root: by how much the state's own may differ."""


def _negativity(given: Statement) -> Ball:
    """The negativity of the state of two parties."""
    return negativity(given.state, given.over.dims)


def _log_negativity(given: Statement) -> Ball:
    """The logarithmic negativity log₂ ‖ρ^Γ‖₁ = log₂(1 + 2·negativity) (Vidal and Werner, 2002)."""
    return (2 * _negativity(given)).log1p() / arb(2).log()


def _concurrence(given: Statement) -> Ball:
    """The concurrence of two qubits, max(0, λ₁ − λ₂ − λ₃ − λ₄) (Wootters, 1998).

    The λ are the singular values of Kᵀ(Y ⊗ Y)K, for the stored root K.
    """
    require(given.over.dims == (2, 2), "the concurrence is that of two qubits")
    root = given.root
    flipped = root.rearranged(np.transpose) @ Enclosure(_SPIN_FLIP) @ root
    # This has the eigenvalues ±λ, and they err no more than the entries do.
    zero = 0 * flipped.centre
    paired = np.block([[zero, flipped.centre], [dagger(flipped.centre), zero]])
    values, _, error = Enclosure(paired, 2 * flipped.radius).spectrum()
    *others, largest = (arb(value, error) for value in values[root.order :].tolist())
    return ((largest - sum(others)) / precise_size(root.centre) ** 2).max(arb(0))


def _concurrence_leeway(given: Statement) -> Ball:
    """The most by which the state's concurrence can differ from that of the stored root.

    The λ move by at most 2‖√ρ − √σ‖_F in all, whose square is at most 4‖ρ − σ‖₁.
    """
    return 2 * given.root_error().sqrt()


FORMULA_RULES = {
    "negativity": FormulaRule(_negativity),
    "log_negativity": FormulaRule(_log_negativity),
    "concurrence": FormulaRule(_concurrence, _concurrence_leeway),
}
