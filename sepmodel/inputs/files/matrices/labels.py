"""What the labels of rows and columns say about the order of the basis, and about the dims."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.matrices.parts import IMAGINARY, REAL
from sepmodel.inputs.files.matrices.stored import Stored

_ALPHABETS = [
    *map(list, ["0123456789", "hv", "da", "rl", "+-", "↑↓", "ud", "gef", "el", "sl", "xy"]),
    ["up", "down", "dn"],
]
"""The symbols of one subsystem, in their usual order."""
_DECORATION = re.compile(r"\\(?:ket|bra|[lr]angle)|[|<>⟨⟩〈〉${}()\[\]'\"]")
_SYMBOL = re.compile(r"up|down|dn|[^\s,;_⊗]")
_ENTANGLED = re.compile(r"(?:phi|psi|[φϕψ])[_^ ]?(?:[-+⁺⁻]|p|m)|bell|singlet|triplet|^t_?[-+]$")


@dataclass(frozen=True)
class _Basis:
    """What a set of labels says: the order of the basis states, and perhaps the dims."""

    positions: tuple[int, ...]
    """Where each basis state, in Kronecker order, stands in the file."""
    dims: tuple[int, ...] | None = None


def in_kronecker_order(stored: Stored) -> Stored:
    """Sort a square matrix or a ket into Kronecker order by its labels, which may give dims too.

    A single set of labels serves both axes.
    """
    order, notes = len(stored.values), []
    bases: list[tuple[_Basis, tuple[str, ...]]] = []
    for labels in (stored.row_labels, stored.column_labels):
        names = _names(labels)
        if len(labels) < order or len(names) <= 1:
            continue
        if basis := _basis(names, order):
            bases.append((basis, labels))
        else:
            notes.append(f"did not understand the labels {_quoted(labels)}: kept their order")
    # Labels such as 1, 2, 3, 4 only count the lines of the file.
    plain = _Basis(tuple(range(order)))
    bases = [entry for entry in bases if entry[0] != plain] or _in_headings(stored.headings, order)
    stored = stored.noting(*dict.fromkeys(notes))
    if not bases:
        return stored
    rows, columns = bases[0][0], bases[-1][0]
    values = stored.values[list(rows.positions)]
    values = values[:, list(columns.positions)] if values.ndim == 2 else values
    for basis, labels in bases:
        if basis.positions != plain.positions:
            stored = stored.noting(f"reordered the basis, which is labelled {_quoted(labels)}")
            break
    dims = stored.dims or ((rows.dims,) if rows.dims else ())
    return replace(stored, values=np.ascontiguousarray(values), dims=dims)


def _names(labels: tuple[str, ...]) -> list[str]:
    """Each label once, without its brackets and without a mark for the real or imaginary part."""
    bare = (IMAGINARY.sub("", REAL.sub("", label)) for label in labels)
    return list(dict.fromkeys(_DECORATION.sub("", text).strip(" _.:").lower() for text in bare))


def _basis(names: list[str], order: int) -> _Basis | None:
    """The basis that these labels name, or ``None`` if they are not understood.

    Raises ``FileError`` if they name entangled states, or only a part of a product basis.
    """
    if any(map(_ENTANGLED.search, names)):
        raise FileError(
            f"the labels {_quoted(names)} name entangled states; "
            "save the matrix in a product basis, such as 00, 01, 10, 11"
        )
    if len(names) != order:
        return None
    numbers = _numbers(names)
    if numbers and sorted(numbers) == list(range(min(numbers), min(numbers) + order)):
        return _Basis(tuple(np.argsort(numbers).tolist()))
    if product := _product_basis(names):
        return product
    is_ascending = numbers == sorted(numbers) if numbers else names == sorted(names)
    is_counting = is_ascending and (numbers or max(map(len, names)) == 1)
    return _Basis(tuple(range(order))) if is_counting else None


def _numbers(names: list[str]) -> list[int]:
    """The numbers in labels such as 3, V3 and 3.0e+00.

    The list is empty unless the labels differ in nothing but a number at their end.
    """
    matches = [re.fullmatch(r"(\D*)(\d{1,9}(?:\.\d*)?(?:e\+0\d)?)", name) for name in names]
    found = [match for match in matches if match]
    if len(found) < len(names) or len({match[1] for match in found}) > 1:
        return []
    return [round(float(match[2])) for match in found]


def _product_basis(names: list[str]) -> _Basis | None:
    """The basis of labels with a symbol for each subsystem, such as HV or 01, or else ``None``.

    Raises ``FileError`` if some of its states are missing.
    """
    if all(map(str.isdigit, names)):
        # A spreadsheet turns 00 and 01 into 0 and 1.
        longest = max(map(len, names))
        names = [name.zfill(longest) for name in names]
    words = [_SYMBOL.findall(name) for name in names]
    if len(set(map(len, words))) > 1:
        return None
    columns = [column for column in zip(*words, strict=True) if len(set(column)) > 1]
    used = [list(dict.fromkeys(column)) for column in columns]
    alphabets = [_in_usual_order(symbols) for symbols in used]
    if len(columns) > 1 and not all(alphabets) and all(set(s) == set(used[0]) for s in used):
        alphabets = [used[0]] * len(used)
    if len(columns) < 2 or not all(alphabets):
        return None
    dims = tuple(map(len, alphabets))
    if math.prod(dims) != len(names):
        if any(set(symbols) & set("3456789") for symbols in used):
            return None
        raise FileError(
            f"the labels {_quoted(names)} name only {len(names)} of {math.prod(dims)} basis "
            "states; add the others, with zeros"
        )
    digits = [list(map(a.index, column)) for a, column in zip(alphabets, columns, strict=True)]
    places = np.ravel_multi_index(digits, dims)
    is_complete = len(set(places.tolist())) == len(names)
    return _Basis(tuple(np.argsort(places).tolist()), dims) if is_complete else None


def _in_usual_order(symbols: list[str]) -> list[str]:
    """Sort a subsystem's symbols as usual, such as H before V. Unknown ones give an empty list."""
    known = next((alphabet for alphabet in _ALPHABETS if set(symbols) <= set(alphabet)), [])
    return [symbol for symbol in known if symbol in symbols]


def _in_headings(headings: tuple[str, ...], order: int) -> list[tuple[_Basis, tuple[str, ...]]]:
    """Find a product basis in a heading that ends in labels, such as "basis: HH, HV, VV, VH".

    The list has one pair, of the basis and its labels, or is empty.
    """
    for heading in reversed(headings):
        labels = tuple(re.findall(r"[^\s,;:=]+", heading)[-order:])
        names = _names(labels)
        try:
            basis = _basis(names, order) if len(names) == order else None
        except FileError:
            if "basis" in heading.lower() or all(map(_ENTANGLED.search, names)):
                raise
            continue
        if basis and basis.dims:
            return [(basis, labels)]
    return []


def _quoted(labels: tuple[str, ...] | list[str]) -> str:
    """The first four labels, shortened, for a message."""
    first = ", ".join(" ".join(label.split())[:12] for label in labels[:4])
    return f"{first}, …" if len(labels) > 4 else first
