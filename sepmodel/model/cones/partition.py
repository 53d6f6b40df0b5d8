"""The partition operator 𝒜 for users. It takes an extension on H_a ⊗ Sym^k(H_b) to its marginal."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sepmodel.inputs.parties import two_dims
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.sparse import from_rows
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.compact import partition_entries
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.occupations import symmetric_dimension
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import whole_number


class PartitionOperator(LinearOperator):  # type: ignore[misc]
    """The map 𝒜(X) = Tr_{b₂…b_k}((I ⊗ P) X (I ⊗ P†)) on row-major vec; ``.H`` is its adjoint."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix = matrix

    def _matmat(self, vectors: Array) -> Array:
        return np.asarray(self.matrix @ vectors)

    def _rmatmat(self, vectors: Array) -> Array:
        return np.asarray(self.matrix.T @ vectors)

    _matvec = _matmat
    _rmatvec = _rmatmat


def partition_operator(
    dims: Dims, level: int, *, memory_limit: MemoryLimit = None
) -> PartitionOperator:
    """Build 𝒜, which takes an operator on H_a ⊗ Sym^k(H_b) to its marginal on H_a ⊗ H_b.

    Args:
        dims: Of the two parties.
        level: k, the number of copies of party b.
        memory_limit: A larger operator is refused. The default is 4 GB.

    Returns:
        A SciPy ``LinearOperator`` on matrices flattened row by row. ``.H`` is its adjoint, and its
        sparse ``.matrix`` is cached and read-only.

    Raises:
        TooLargeError: If it does not fit ``memory_limit``.

    Example:
        >>> import sepmodel as sm
        >>> sm.partition_operator((3, 3), 4).shape == (9**2, 45**2)
        True
    """
    dims, level = two_dims(dims), whole_number("the level", level)
    needed, allowed = 80 * partition_nonzeros(dims, level), bytes_allowed(memory_limit)
    if needed > allowed:
        raise too_large(f"the operator at level {level}", needed, allowed, "lower the level")
    return _cached_operator(dims, level)


def partition_nonzeros(dims: Dims, level: int) -> int:
    """The number of nonzero entries of the partition operator at this level."""
    return (dims[0] * dims[1]) ** 2 * symmetric_dimension(dims[1], level - 1)


@lru_cache(maxsize=16)
def _cached_operator(dims: Dims, level: int) -> PartitionOperator:
    """Build the map that takes an extension with ``level`` copies of party b to its marginal."""
    order, n = dims[0] * dims[1], dims[0] * symmetric_dimension(dims[1], level)
    extension = ExtensionSpec(dims, ((0,), (1,)), (1, level), ((0, 0),))
    rows, columns, values = partition_entries(extension, *np.divmod(np.arange(order**2), order))
    return PartitionOperator(from_rows(rows * n + columns, values, n * n))
