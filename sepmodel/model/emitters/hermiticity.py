"""The equations that make an affine matrix Hermitian, with rounding left out.

σ = σᴴ as it stands would turn an error of 1e-9 in v·M into the constraint v = 0. So the skew part
is sorted: what is rounding is dropped, what unstructured variables can mend becomes an equation,
and the rest is data that is not Hermitian.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sepmodel.errors import StateError
from sepmodel.linalg.hermitian import Array

ROUNDING = 1e-5
"""The size, relative to the largest entry, up to which a number counts as rounding.

It covers sums and products in single precision.
"""
_OUT_OF_REACH = 0.05

LinearConditions = tuple[sparse.csr_array, Array]
"""Equations R·x = b as (R, b). The rows are independent, since redundant ones break CVXOPT."""


@dataclass(frozen=True, eq=False)
class AffineMatrix:
    """A matrix σ that is affine in some real unknowns x.

    ``linear @ x + constant`` is vec(Re σ) above vec(Im σ).
    """

    linear: sparse.csr_array
    constant: Array
    variables: list[tuple[int, bool]]
    """How many of the unknowns each variable has, and whether it is a matrix."""


def hermiticity_equations(matrix: AffineMatrix) -> LinearConditions:
    """The independent equations on the unknowns that make the matrix Hermitian.

    Raises ``StateError`` if its data are not Hermitian, by more than rounding.
    """
    hermitian_rows, skew_rows = _parts(math.isqrt(len(matrix.constant) // 2))
    scales = _scales(matrix)
    linear = sparse.csr_array(sparse.csr_array(matrix.linear) @ sparse.diags_array(1 / scales))
    skew = _without_rounding(skew_rows @ linear)
    # A constant may be all rounding, as in M − Mᴴ, so the coefficients lend it a scale.
    unit = max(np.abs(matrix.constant).max(), min(scales.max(initial=0), 1.0))
    offset = skew_rows @ matrix.constant
    offset[np.abs(offset) <= ROUNDING * unit] = 0

    # An unknown that is an entry of its own mends that entry, whatever stands opposite.
    is_entry = np.diff(_without_rounding(linear).tocsc().indptr) == 1
    is_free = abs(skew) @ is_entry > 0
    free, bound = np.flatnonzero(is_free), np.flatnonzero(~is_free)
    elsewhere = np.flatnonzero(abs(hermitian_rows) @ (abs(skew_rows).T @ is_free) == 0)
    rows, values = _independent(
        skew[bound], -offset[bound], hermitian_rows[elsewhere] @ linear, unit
    )
    equations = sparse.vstack([skew[free], rows]) @ sparse.diags_array(scales)
    return sparse.csr_array(equations), np.concatenate([-offset[free], values])


def implies(equations: LinearConditions, others: LinearConditions) -> bool:
    """Whether every solution of the first solves the second, up to rounding."""
    if not len(others[1]):
        return True
    known, asked = (np.column_stack([rows.toarray(), b]) for rows, b in (equations, others))
    asked /= np.linalg.norm(asked, axis=1, keepdims=True)
    basis = linalg.orth(known.T)
    return bool(np.abs(asked - asked @ basis @ basis.T).max() <= ROUNDING)


def _independent(
    skew: sparse.csr_array, values: Array, hermitian: sparse.csr_array, unit: float
) -> LinearConditions:
    """Reduce ``skew @ x = values`` to independent equations.

    Raises ``StateError`` if they have no solution, or if they would also restrict the ``hermitian``
    part. ``unit`` is the scale of the constant term.
    """
    used = np.flatnonzero(np.diff(skew.indptr) + np.abs(values))
    if not used.size:
        return skew[:0], values[:0]
    dense, values = skew[used].toarray(), values[used]
    level = ROUNDING * math.sqrt(len(used))
    left, singular, right = np.linalg.svd(dense, full_matrices=False)
    rank = np.count_nonzero(singular > level)
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]
    if np.abs(values - left @ (left.T @ values)).max() > level * unit:
        raise _not_hermitian("constant term")
    # Unstructured variables can move the skew part alone. If the Hermitian part must move with
    # it, the equations would pin down variables that the user means to optimise.
    reach = linalg.orth(np.vstack([dense, hermitian.toarray()]), rcond=1e-10)
    reached = np.sum((reach[: len(used)].T @ left) ** 2, axis=0)
    if np.any(1 - reached > _OUT_OF_REACH**2):
        raise _not_hermitian("coefficient of a variable")
    right[np.abs(right) < 1e-13] = 0
    return sparse.csr_array(right), left.T @ values / singular


def _parts(order: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rows that give the independent entries of (σ + σᴴ)/2 and of (σ − σᴴ)/2."""
    identity = sparse.eye_array(order**2, format="csr")

    def combined(sign: int) -> sparse.csr_array:
        i, j = np.triu_indices(order, sign < 0)
        return (identity[i * order + j] + sign * identity[j * order + i]) / 2

    even, odd = combined(1), combined(-1)
    hermitian, skew = (sparse.block_diag(pair, "csr") for pair in ((even, odd), (odd, even)))
    return sparse.csr_array(hermitian), sparse.csr_array(skew)


def _scales(matrix: AffineMatrix) -> Array:
    """For each unknown, the size of the data that its coefficient was computed from."""
    entries = sparse.coo_array(matrix.linear)
    scales, start = np.zeros(entries.shape[1]), 0
    np.maximum.at(scales, entries.col, np.abs(entries.data))
    for count, is_matrix in matrix.variables:
        of_variable = scales[start : start + count]
        # In v·M + (1 − v)·N the coefficient M − N may be small, but has the rounding of both.
        of_variable[:] = (
            max(of_variable.max(), 0 if is_matrix else np.abs(matrix.constant).max()) or 1.0
        )
        start += count
    return scales


def _without_rounding(matrix: sparse.csr_array) -> sparse.csr_array:
    """A copy of the matrix without its entries of size up to ``ROUNDING``."""
    cleaned = sparse.csr_array(matrix, copy=True)
    cleaned.data[np.abs(cleaned.data) <= ROUNDING] = 0
    cleaned.eliminate_zeros()
    return cleaned


def _not_hermitian(part: str) -> StateError:
    """The error which says that this ``part`` of the expression is not Hermitian."""
    return StateError(
        f"the expression is not Hermitian: the {part} differs from its adjoint by more than "
        "rounding; correct the data, or pass the Hermitian part, (σ + σ.H) / 2"
    )
