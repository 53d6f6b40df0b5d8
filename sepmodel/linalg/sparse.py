"""Read-only sparse matrices in canonical format."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sepmodel.linalg.hermitian import Array, frozen


def from_rows(columns: Array, values: Array, width: int) -> sparse.csr_array:
    """The read-only sparse matrix whose row e holds ``values[e]`` in ``columns[e]``."""
    starts = np.arange(len(columns) + 1) * (columns.size // len(columns))
    return read_only(
        sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), width))
    )


def read_only(matrix: sparse.csr_array) -> sparse.csr_array:
    """Cached data is shared, and bounds are checked against it: no caller may change it."""
    matrix.sum_duplicates()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        frozen(array)
    return matrix


def component_labels(order: int, rows: Array, columns: Array) -> Array:
    """For each index, the least index that the links (rows, columns) connect it with."""
    links = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(order, order))
    labels = connected_components(links, directed=False)[1]
    return np.asarray(np.unique(labels, return_index=True)[1][labels])
