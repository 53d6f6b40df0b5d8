"""Take the numbers out of lists, arrays, sparse matrices, and QuTiP and Qiskit objects.

Those two libraries are recognised by what their objects offer, and never imported.
"""

import os
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import StateError
from sepmodel.linalg.hermitian import Array

MAX_ORDER = 4096
"""Twelve qubits: a few dense copies of such a matrix take about 2 GB."""


@dataclass(frozen=True, eq=False)
class Numbers:
    array: Array
    """A new, finite array in double precision: a square matrix or a vector."""
    subsystems: tuple[int, ...] | None = None
    """In the order of the Kronecker product, where the object knows them."""
    numbered_backwards: bool = False
    """Qiskit calls the last factor subsystem 0."""


def numbers_of(source: Any) -> Numbers:
    if hasattr(source, "full") and hasattr(source, "isbra"):
        if not (source.isoper or source.isket or source.isbra):
            raise StateError(f"a QuTiP object of type {source.type!r} is no state; pass a matrix")
        source = source.dag() if source.isbra else source
        check_shape(source.shape)
        return Numbers(_checked(source.full()), _several(source.dims[0]))
    if hasattr(source, "num_qubits") and callable(getattr(source, "dims", None)):
        return Numbers(_checked(source.data), _several(source.dims()[::-1]), True)
    if sparse.issparse(source):
        check_shape(source.shape)
        return Numbers(_checked(source.toarray()))
    if isinstance(source, str | os.PathLike):
        raise StateError(f"{str(source)!r} is text, not a matrix; read files with sepmodel.load")
    return Numbers(_checked(source))


def check_shape(shape: tuple[int, ...]) -> None:
    is_vector = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    if 0 in shape:
        raise StateError("the matrix is empty; give a square density matrix or a ket")
    if not is_vector and (len(shape) != 2 or shape[0] != shape[1]):
        stack = "; for a stack of states use sweep" if len(shape) == 3 else ""
        raise StateError(
            f"an array of shape {tuple(shape)} is no state; give a square matrix or a ket{stack}"
        )
    if max(shape) > MAX_ORDER:
        raise StateError(
            f"the order {max(shape):,} is above the limit of {MAX_ORDER:,}; "
            "trace out or truncate some subsystems"
        )


def _several(sizes: Any) -> tuple[int, ...] | None:
    return tuple(map(int, sizes)) if len(sizes) > 1 else None


def _checked(source: Any) -> Array:
    if isinstance(source, np.ndarray):
        check_shape(source.shape)
    array = numeric_array(source)
    check_shape(array.shape)
    return array.ravel() if 1 in array.shape else array


def numeric_array(source: Any, *, finite: bool = True) -> Array:
    """A copy in double precision, complex only if it must be."""
    if np.ma.is_masked(source):
        raise StateError("the array has masked entries; fill them with numbers")
    try:
        array = np.asarray(source)
    except ValueError:
        raise StateError(f"{_ragged_row(source)}; give a square matrix") from None
    is_boxed = array.dtype == object and all(
        isinstance(item, Number) or hasattr(item, "__complex__") for item in array.flat
    )
    if array.dtype.kind not in "biufc" and not is_boxed:
        raise StateError(
            f"this {type(source).__name__} does not hold only numbers; "
            "give a numeric matrix, a ket, or a QuTiP or Qiskit state"
        )
    try:
        with np.errstate(over="ignore"):
            array = array.astype(complex)
    except (TypeError, OverflowError):
        raise StateError("some entries are no double-precision numbers; convert them") from None
    for place in np.argwhere(~np.isfinite(array))[: int(finite)]:
        where = ", ".join(f"{n} {i + 1}" for n, i in zip(("row", "column"), place, strict=False))
        kind = "NaN" if np.isnan(array[tuple(place)]) else "infinite"
        raise StateError(f"the entry in {where} is {kind}; replace it with a finite number")
    return array if array.imag.any() else array.real.copy()


def _ragged_row(rows: Any) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for number, length in enumerate(lengths, start=1):
        if length != len(lengths):
            return f"row {number} has {length} entries, but there are {len(lengths)} rows"
    return "the entries are nested unevenly"
