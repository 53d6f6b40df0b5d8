"""What a state and an operator share: where their numbers come from, and their arithmetic."""

import operator
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from numbers import Number
from typing import Any

import numpy as np

from sepmodel.inputs.convert import MatrixKind, Numbers, numbers_of
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.support.atomic import is_path
from sepmodel.support.memory import MemoryLimit

Operation = Callable[[Any, Any], Any]


def numbers_from(
    source: Any,
    kind: MatrixKind,
    dims: Dims | None,
    memory_limit: MemoryLimit = None,
    *,
    is_strict: bool = False,
) -> AbstractContextManager[Numbers]:
    """Return a context that gives the numbers of a matrix or a ket, from memory or from a path.

    Errors inside the context name the file.
    """
    if not is_path(source):
        return nullcontext(numbers_of(source, kind))
    # The readers take a while to load, and an array does not need them.
    from sepmodel.inputs.files.reading import FileOptions, matrix_in

    return matrix_in(source, kind, FileOptions.of(dims, memory_limit), is_strict=is_strict)


def _forward(operation: Operation) -> Callable[["PartyMatrix", Any], Array]:
    """Make the method for ``self <operation> other``, which works on the plain matrices."""

    def method(self: "PartyMatrix", other: Any) -> Any:
        # Anything else, such as a modelling library's expression, has its own arithmetic.
        if not isinstance(other, Number | np.ndarray | PartyMatrix):
            return NotImplemented
        return operation(self.matrix, other.matrix if isinstance(other, PartyMatrix) else other)

    return method


def _backward(operation: Operation) -> Callable[["PartyMatrix", Any], Array]:
    """Make the reflected method, for ``other <operation> self``."""
    return _forward(lambda matrix, other: operation(other, matrix))


class PartyMatrix:
    """A Hermitian matrix that knows its parties. Arithmetic on it gives a plain array."""

    matrix: Array
    grouped: Array
    """The matrix in party order. It differs from ``matrix`` only if the parties reorder it."""
    grouping: Parties

    __add__, __radd__ = _forward(operator.add), _backward(operator.add)
    __sub__, __rsub__ = _forward(operator.sub), _backward(operator.sub)
    __mul__, __rmul__ = _forward(operator.mul), _backward(operator.mul)
    __matmul__, __rmatmul__ = _forward(operator.matmul), _backward(operator.matmul)
    __truediv__ = _forward(operator.truediv)

    @property
    def dims(self) -> Dims:
        """The dimension of each party."""
        return self.grouping.dims

    def __neg__(self) -> Array:
        return -self.matrix

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy is not False)
