"""Bound a witness on product vectors, by expanding a sum of squares.

Both sides of the identity are combinations of conj(β^ℓ)·β^ℓ', where ℓ and ℓ' have each group's
level as their degree. For unit β the numbers √m(ℓ)·β^ℓ form a unit vector. So the difference of
the two sides is at least the least eigenvalue of its matrix in that basis.
"""

import math
from functools import lru_cache
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import SLACK, UNDERFLOW, Ball, Enclosure, U, size, split
from sepmodel.certificates.proofs import Squares, SumOfSquares
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.tensor import Dims

MAX_ENTRIES = 20_000_000


class _Terms(NamedTuple):
    """Terms of a polynomial, Σ value·weight·conj(√m β^left)·√m β^right, by monomials' numbers."""

    left: Array
    right: Array
    value: Array
    weight: Array


def floor_on_products(core: Array, dims: Dims, proof: SumOfSquares) -> Ball:
    """A lower bound on ⟨β|core|β⟩ over all unit product vectors. It is never above 0."""
    basis = _MonomialBasis(dims)
    grams = [Enclosure(stack.factor).gram() for stack in proof.squares]
    parts = [_core_terms(core, basis, proof.levels)]
    parts += [_square_terms(s, g.centre, basis) for s, g in zip(proof.squares, grams, strict=True)]
    left, right, value, weight = (
        np.concatenate([a.ravel() for a in column]) for column in zip(*parts, strict=True)
    )
    if not len(value):
        return arb(0)
    places, place = np.unique(left * len(basis.numbers) + right, return_inverse=True)

    # The high parts add up exactly. A weight has had 4 roundings, and its product one more.
    terms, most = value * weight, int(np.bincount(place).max())
    high, low = split(terms, 51 - most.bit_length())
    total = _sums(place, high) + _sums(place, low)
    radius = 5 * U * size(np.bincount(place, np.abs(terms)))
    radius += 2 * most * U * size(np.bincount(place, np.abs(low))) + U * size(total)
    # By Cauchy–Schwarz in each place, this is the norm of the map from the Gram matrices.
    of_squares = slice(parts[0].value.size, None)
    gain = (
        math.sqrt(np.bincount(place[of_squares], weight[of_squares] ** 2).max(initial=0))
        + UNDERFLOW
    )
    radius += gain * math.hypot(*(gram.radius for gram in grams))
    return _floor(*np.divmod(places, len(basis.numbers)), total) - radius * SLACK


class _MonomialBasis:
    """A numbering of the monomials β^ℓ, in the order in which they turn up."""

    def __init__(self, dims: Dims) -> None:
        self.dims, self.numbers = dims, dict[tuple[int, ...], int]()
        self._spans = list(pairwise(np.cumsum((0, *dims)).tolist()))

    def products(self, first: Array, second: Array, i: Array, j: Array) -> tuple[Array, Array]:
        """Multiply the monomials ``first[i]`` and ``second[j]``, which are rows of exponents.

        Returns the number of each product ℓ, and its weight √(m(first[i])·m(second[j])/m(ℓ)).
        """
        (first, i_of), (second, j_of) = (
            np.unique(x, axis=0, return_inverse=True) for x in (first, second)
        )
        keys = i_of.ravel()[i] * len(second) + j_of.ravel()[j]
        pairs, pair_of = np.unique(keys, return_inverse=True)
        left_row, right_row = np.divmod(pairs, len(second))
        m_first, m_second = ([*map(self._multinomial, x.tolist())] for x in (first, second))
        numbers, squares = [], []
        for a, b, total in zip(
            left_row, right_row, (first[left_row] + second[right_row]).tolist(), strict=True
        ):
            numbers.append(self.numbers.setdefault(tuple(total), len(self.numbers)))
            squares.append(m_first[a] * m_second[b] / self._multinomial(total))
        require(min(squares, default=1) > 1e-305, "the level is absurd")
        pair_of = pair_of.reshape(keys.shape)
        return np.array(numbers, np.int64)[pair_of], np.sqrt(squares)[pair_of]

    def _multinomial(self, exponents: list[int]) -> int:
        """The product over the groups of the multinomial coefficients of their exponents."""
        return math.prod(_multinomial(tuple(exponents[start:end])) for start, end in self._spans)


def _core_terms(core: Array, basis: _MonomialBasis, levels: tuple[int, ...]) -> _Terms:
    """Expand ⟨β|core|β⟩·Π‖β‖^(2k−2) in monomials.

    The multinomial theorem gives ‖β‖^(2k−2) = Σ m(r)·|β^r|², over |r| = k − 1.
    """
    modes = _exponents(basis.dims, (1,) * len(levels))
    rests = _exponents(basis.dims, tuple(level - 1 for level in levels))
    rows, columns = np.nonzero(core)
    used, ends = np.unique(np.r_[rows, columns], return_inverse=True)
    number, weight = basis.products(modes, rests, used[:, None], np.arange(len(rests)))
    rows_at, columns_at = ends.reshape(2, -1)
    values = np.repeat(core[rows, columns][:, None], len(rests), axis=1)
    return _Terms(number[rows_at], number[columns_at], values, weight[rows_at] * weight[columns_at])


def _square_terms(stack: Squares, gram: Array, basis: _MonomialBasis) -> _Terms:
    """Expand minus the squares Σ conj(v[i])·gram[i, j]·v[j] in monomials.

    Each term has the exponents qᵢ + pⱼ on the left, and qⱼ + pᵢ on the right.
    """
    count, order, modes = stack.plain.shape
    rows = np.arange(count * order).reshape(count, order)
    exponents = stack.plain.reshape(-1, modes), stack.conjugated.reshape(-1, modes)
    number, weight = basis.products(*exponents, rows[:, :, None], rows[:, None])
    return _Terms(number, number.mT, -gram, weight * weight.mT)


def _floor(rows: Array, columns: Array, values: Array) -> Ball:
    """A lower bound, at most 0, on the least eigenvalue of the sparse matrix with these entries.

    Its connected blocks are treated apart, and those of equal order as one stack.
    """
    labels = component_labels(int(rows.max()) + 1, rows, columns)
    orders = np.bincount(labels)[labels]
    require(orders.sum() <= MAX_ENTRIES, "the sum of squares is too large to check")
    ranking, least = np.lexsort((labels, orders)), arb(0)
    position = np.argsort(ranking)
    for order in np.unique(orders).tolist():
        first, is_of_order = np.count_nonzero(orders < order), orders[rows] == order
        stack = np.zeros((np.count_nonzero(orders == order), order), values.dtype)
        stack[
            position[rows[is_of_order]] - first, (position[columns[is_of_order]] - first) % order
        ] = values[is_of_order]
        least = least.min(Enclosure(stack.reshape(-1, order, order)).floor())
    return least


def _sums(place: Array, values: Array) -> Array:
    """Add up the real or complex values that share a ``place``, for each place."""
    real = np.bincount(place, values.real)
    return real + 1j * np.bincount(place, values.imag) if values.dtype.kind == "c" else real


def _exponents(dims: Dims, degrees: tuple[int, ...]) -> Array:
    """The exponents of all monomials with these degrees in the groups, one in each row.

    For the degree 1 they are in the order of the basis vectors.
    """
    table = np.zeros((1, 0), np.int64)
    for d, degree in zip(dims, degrees, strict=True):
        choices = combinations_with_replacement(range(d), degree)
        monomials = np.array(
            [np.bincount(np.array(modes, np.int64), minlength=d) for modes in choices]
        )
        table = np.c_[np.repeat(table, len(monomials), axis=0), np.tile(monomials, (len(table), 1))]
    return table


@lru_cache(maxsize=2**16)
def _multinomial(exponents: tuple[int, ...]) -> int:
    return math.factorial(sum(exponents)) // math.prod(map(math.factorial, exponents))
