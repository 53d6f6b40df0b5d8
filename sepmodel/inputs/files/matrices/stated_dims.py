"""The dims that a file states: in a printout or a comment, or as an entry beside the matrix."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.support.wording import times

Statements = tuple[tuple[int, ...], ...]

DIMS_NAME = re.compile(r"(?:^|[._])dim(?:s|ensions?)?$", re.IGNORECASE)

_STATEMENT = re.compile(
    r"(?<![a-z])dim(?:s|ensions?)?\"?[ \t]{0,9}[=:,;\t][ \t]{0,9}"
    r"([\[(][\d\s,\[\]()]{1,200}[\])]|\d{1,9}(?:[ \t,;x×*]{1,3}\d{1,9}){0,12}(?![.\d]))",
    re.IGNORECASE,
)
_QISKIT = re.compile(r"\b(?:DensityMatrix|Statevector|Operator)\(\[")
_PAIRS_OF_NAMES = (("da", "db"), ("d_a", "d_b"), ("dima", "dimb"), ("dim_a", "dim_b"))


def with_dims_in(text: str, matrices: dict[str, Stored]) -> dict[str, Stored]:
    """Give the matrices the dims that the text states, and mark them if Qiskit printed it.

    With one statement for each matrix, each gets its own. Otherwise each gets them all.
    """
    is_qiskits = bool(_QISKIT.search(text))
    found = [_dims_in_text(match[1], is_qiskits) for match in _STATEMENT.finditer(text)]
    if len(found) != len(matrices):
        found = [tuple(dict.fromkeys(dims for stated in found for dims in stated))] * len(matrices)
    return {
        name: replace(stored, dims=dims, is_qiskits=is_qiskits)
        for (name, stored), dims in zip(matrices.items(), found, strict=True)
    }


def dims_beside(name: str, entries: Mapping[str, Any]) -> Statements:
    """The dims that other entries, such as "dims" or "dA" and "dB", state for the entry ``name``.

    They come from its own group, or else from the nearest around it. The keys of ``entries`` must
    be in lower case.
    """
    for prefix in prefixes(name):
        for word in ("dims", "dim", "dimensions", "dimension"):
            if statements := _dims_in_entry(entries.get(prefix + word)):
                return statements
        for pair in _PAIRS_OF_NAMES:
            sizes = [_dims_in_entry(entries.get(prefix + word)) for word in pair]
            if all(sizes):
                return (sizes[0][0] + sizes[1][0],)
    return ()


def prefixes(name: str) -> list[str]:
    """How the names of the entries about ``name`` may start, the nearest first."""
    groups = name.lower().split(".")
    named = [f"{name.lower()}{mark}" for mark in "._"]
    return named + ["".join(f"{g}." for g in groups[:depth]) for depth in range(len(groups))[::-1]]


def implied_order(stored: Stored) -> int | None:
    """The order that the file's dims imply, or ``None`` if they imply none or several.

    It is needed where the numbers leave the order open, as a flattened matrix or a list of entries
    does.
    """
    orders = {math.prod(dims) for dims in stored.dims if len(dims) > 1}
    return orders.pop() if len(orders) == 1 else None


def fitting_dims(stored: Stored, order: int) -> tuple[int, ...] | None:
    """The stated dims that split a matrix of this order, or ``None`` if the file states none.

    The matrix's mere shape is no such statement. Raises ``FileError`` if no statement fits, or if
    several splits do.
    """
    shapes = {(order,), (order, order), (order, 1), (1, order)}
    statements = [dims for dims in stored.dims if dims not in shapes]
    splits = {split for dims in statements for split in _splits(dims, order)}
    if len(splits) > 1:
        choices = " or ".join(sorted(map(times, splits))[:4])
        raise FileError(f"the dims that it states may mean {choices}; give dims (--dims A B)")
    if statements and not splits:
        raise FileError(
            f"it states the dims {times(statements[0])}, which do not fit a matrix of order "
            f"{order}; check for missing rows, or give dims (--dims A B)"
        )
    return splits.pop() if splits else None


def _splits(dims: tuple[int, ...], order: int) -> list[tuple[int, ...]]:
    """Each way in which one statement of dims may split a matrix of this order into subsystems."""
    if len(dims) > 1:
        return [dims] if math.prod(dims) == order else []
    # One number is the first party's dimension in QETLAB, and every party's elsewhere.
    size = dims[0]
    equal = [(size,) * count for count in range(2, order.bit_length()) if size**count == order]
    return equal if order % size else [*equal, (size, order // size)]


def _dims_in_text(words: str, is_qiskits: bool) -> Statements:
    """The statements of dims in a text such as "[[2, 3], [2, 3]]". Qiskit's are reversed."""
    lists = (tuple(map(int, re.findall(r"\d+", part))) for part in words.split("]"))
    return _informative_dims([dims[::-1] if is_qiskits else dims for dims in lists])


def _dims_in_entry(value: Any) -> Statements:
    """The statements of dims in an entry that is a string, a number, a list or an array."""
    if isinstance(value, str):
        return _dims_in_text(value[:200], is_qiskits=False)
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        rows = [dims for row in value for dims in _dims_in_entry(row)]
        is_column = all(len(row) == 1 for row in value) and len(set(rows)) > 1
        return (sum(rows, ()),) if is_column else _informative_dims(rows)
    try:
        sizes = np.atleast_2d(np.squeeze(value)).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        return ()
    if sizes.ndim > 2 or sizes.shape[1] > 64 or not np.isfinite(sizes).all() or np.any(sizes % 1):
        return ()
    return _informative_dims([tuple(map(int, row)) for row in sizes])


def _informative_dims(lists: list[tuple[int, ...]]) -> Statements:
    """Keep each list of dims once, if its sizes are positive and are not all 1.

    QuTiP gives the dims of the rows and of the columns, and a ket has only ones in either.
    """
    return tuple(dict.fromkeys(dims for dims in lists if dims and min(dims) > 0 and max(dims) > 1))
