"""Read-only sparse matrices, and the blocks that a pattern of zeros makes."""

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, frozen

SPLIT_ORDER = 128
"""The least order at which blocks are looked for. Below it that costs about what it can save."""


def from_rows(columns: Array, values: Array, width: int) -> sparse.csr_array:
    """The read-only sparse matrix whose row e holds ``values[e]`` in ``columns[e]``."""
    starts = np.arange(len(columns) + 1) * (columns.size // len(columns))
    return read_only(
        sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), width))
    )


def read_only(matrix: sparse.csr_array) -> sparse.csr_array:
    """Make a sparse matrix read-only in place, after summing its duplicates, and return it.

    Cached data is shared, and bounds are checked against it: no caller may change it.
    """
    matrix.sum_duplicates()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        frozen(array)
    return matrix


def component_labels(order: int, rows: Array, columns: Array) -> Array:
    """Label each of ``order`` vertices by the least vertex in its connected component.

    The graph's edges are the pairs (rows[e], columns[e]). On the tiny graphs that are the rule
    here, SciPy's ``connected_components`` is ten times slower.
    """
    labels = np.arange(order)
    while not np.array_equal(labels[rows], labels[columns]):
        ends = labels[rows], labels[columns]
        np.minimum.at(labels, np.maximum(*ends), np.minimum(*ends))
        while not np.array_equal(labels, jumped := labels[labels]):
            labels = jumped
    return labels


def blockwise_spectrum(matrix: Array) -> Array:
    """The sorted eigenvalues of a Hermitian matrix or stack, by blocks where zeros split it."""
    if matrix.ndim > 2 or len(matrix) < SPLIT_ORDER or 4 * np.count_nonzero(matrix) > matrix.size:
        return np.linalg.eigvalsh(matrix)
    labels = component_labels(len(matrix), *np.nonzero(matrix))
    values = matrix.diagonal().real.copy()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        block = np.flatnonzero(labels == label)
        values[block] = np.linalg.eigvalsh(matrix[np.ix_(block, block)])
    return np.sort(values)
