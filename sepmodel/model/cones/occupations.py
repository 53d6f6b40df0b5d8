"""The occupation-number basis of the symmetric subspace Sym^k(ℂ^d).

Basis vectors are in the order of non-decreasing sequences: 00, 01, 02, 11, 12, 22. That is the
order of Peña, Siddhu and Tayur (2026).
"""

import math
from functools import lru_cache
from itertools import chain, combinations

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen


def symmetric_dimension(d: int, k: int) -> int:
    """The dimension of Sym^k(ℂ^d)."""
    return math.comb(d + k - 1, k)


@lru_cache(maxsize=256)
def occupations(d: int, k: int) -> Array:
    """The occupation numbers of each basis vector, as a row (ℓ₀, …, ℓ_{d−1}) with sum k."""
    count = symmetric_dimension(d, k)
    bars = np.fromiter(chain.from_iterable(combinations(range(d + k - 1), d - 1)), np.int64)
    fenced = np.empty((count, d + 1), np.int64)
    fenced[:, 0], fenced[:, 1:-1], fenced[:, -1] = -1, bars.reshape(count, d - 1), d + k - 1
    return frozen(np.diff(fenced[::-1]) - 1)


def index_of(occupation: Array, k: int) -> Array:
    """The place in the basis of each occupation tuple along the last axis."""
    d = occupation.shape[-1]
    remaining = k - np.cumsum(occupation[..., :-1], axis=-1)
    index: Array = _tuples_before(d, k)[np.arange(d - 1), remaining].sum(axis=-1)
    return index


@lru_cache(maxsize=256)
def _tuples_before(d: int, k: int) -> Array:
    """The table of counts whose sum over the modes gives an occupation tuple's place.

    Entry (i, r) counts the tuples that agree before mode i and leave fewer than r for later modes.
    """
    table = [[math.comb(r + d - i - 2, d - i - 1) for r in range(k + 1)] for i in range(d - 1)]
    return frozen(np.array(table, np.int64).reshape(d - 1, k + 1))


def splitting(d: int, k: int, j: int) -> tuple[Array, Array]:
    """The isometry Sym^k → Sym^j ⊗ Sym^(k−j): the column and the value in each row (p, q).

    The column is that of p + q. With m the multinomial coefficient, the value is
    √(m(p)·m(q)/m(p+q)) = √(∏ᵢ C(pᵢ+qᵢ, pᵢ) / C(k, j)).
    """
    first, second = occupations(d, j)[:, None], occupations(d, k - j)[None]
    total = first + second
    smaller = np.minimum(first, second)
    binomials = _binomials(k, min(j, k - j))
    values = np.sqrt(binomials[total, smaller].prod(axis=-1) / binomials[-1, -1])
    return index_of(total, k), values


@lru_cache(maxsize=256)
def _binomials(top: int, bottom: int) -> Array:
    """The table of C(n, r) for n up to ``top`` and r up to ``bottom``, as floats."""
    rows = [[math.comb(n, r) for r in range(bottom + 1)] for n in range(top + 1)]
    return frozen(np.array(rows, float))
