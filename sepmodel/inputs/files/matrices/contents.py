"""The states that a path, a key and perhaps a second file stand for."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sepmodel.errors import FileError, StateError
from sepmodel.inputs.convert import MatrixKind, Numbers, numbers_of, numeric_array
from sepmodel.inputs.files.kinds import refuse_if_called_measured, refuse_if_unclear
from sepmodel.inputs.files.matrices.choosing import Catalogue, first_of
from sepmodel.inputs.files.matrices.entry_lists import matrix_from_entries
from sepmodel.inputs.files.matrices.labels import in_kronecker_order
from sepmodel.inputs.files.matrices.parts import from_two_parts, imaginary_names, join_parts
from sepmodel.inputs.files.matrices.stacks import as_stack
from sepmodel.inputs.files.matrices.stated_dims import fitting_dims, implied_order
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.linalg.hermitian import Array, norm
from sepmodel.support.atomic import PathLike
from sepmodel.support.wording import times

Index = tuple[int, ...]


@dataclass(frozen=True)
class Contents:
    """The states or operators that were chosen from a file, before they are checked."""

    entries: dict[str, Stored]
    """The chosen arrays by name: one entry, or the cells of a cell array."""
    subscripts: Index
    """The subscripts that the key ends in. Only the states whose index starts so are meant."""
    dims: tuple[int, ...] | None
    """The dims that the user gave, if any."""
    partner: str | None
    """A file beside this one that, by its name, holds the imaginary part."""

    @property
    def order(self) -> int | None:
        """The order of a matrix with the user's dims, or ``None`` if none were given."""
        return None if self.dims is None else math.prod(self.dims)

    def members(self) -> Iterator[tuple[Index, Stored]]:
        """Yield the index and the array of each state that is meant. A single one has ``()``."""
        is_found = False
        for number, stored in enumerate(self.entries.values()):
            cell = (number,) if len(self.entries) > 1 else ()
            stack, shape = as_stack(stored, self.order or implied_order(stored))
            for index in np.ndindex(shape):
                if (cell + index)[: len(self.subscripts)] == self.subscripts:
                    is_found = True
                    yield cell + index, replace(stored, values=stack[index])
        if not is_found:
            last = subscript(cell + tuple(size - 1 for size in shape))
            remedy = f"count from 0 to {last}" if last else "it is a single one, so give no index"
            raise FileError(f"there is no state {subscript(self.subscripts)}; {remedy}")

    def numbers(self, kind: MatrixKind, *, is_strict: bool = False) -> Numbers:
        """The numbers of the one state or operator that is meant, as ``as_numbers`` gives them."""
        return as_numbers(self._only(), self.dims, kind, self.partner, is_strict=is_strict)

    def with_imaginary_part(self, other: "Contents") -> "Contents":
        """A copy whose entries have those of ``other``, in turn, as their imaginary parts."""
        if len(other.entries) != len(self.entries):
            raise FileError(
                f"it holds {len(self.entries)} matrices and imag {len(other.entries)}; match them"
            )
        wholes = map(from_two_parts, self.entries.values(), other.entries.values())
        return replace(self, entries=dict(zip(self.entries, wholes, strict=True)), partner=None)

    def _only(self) -> Stored:
        """The one state that is meant. Raises ``StateError`` if there are several.

        Of several matrices in a text, the first is taken instead, with a note.
        """
        members = self.members()
        index, stored = next(members)
        if not (others := sum(1 for _ in members)):
            return stored
        if stored.is_text and len(self.entries) > 1:
            return stored.noting(first_of(f"'[0]' to '[{len(self.entries) - 1}]'"))
        name = next(iter(self.entries))
        key = name + subscript(index[len(self.entries) > 1 :])
        raise StateError(
            f"it holds {others + 1} states; pick one with key (--key), such as {key!r}, "
            "or use sweep"
        )


def contents_of(
    catalogue: Catalogue, path: PathLike, key: str | None, dims: tuple[int, ...] | None
) -> Contents:
    """Choose the entries that ``key`` names, or the obvious ones, and expand any list of entries.

    Raises ``FileError`` if the file calls them measured data.
    """
    entries, subscripts = catalogue.chosen(key)
    for name, stored in entries.items():
        refuse_if_called_measured(stored)
        if stored.is_entry_list:
            entries[name] = matrix_from_entries(
                stored, math.prod(dims) if dims else implied_order(stored)
            )
    return Contents(entries, subscripts, dims, partner_of(Path(path)))


def subscript(index: Index) -> str:
    """Write an index as text such as "[0,2]". An empty index gives an empty string."""
    return f"[{','.join(map(str, index))}]" if index else ""


def partner_of(path: Path) -> str | None:
    """The name of a file beside this one that seems to hold its imaginary part, or ``None``."""
    stem, dot, endings = path.name.partition(".")
    names = [name + dot + endings for name, _ in imaginary_names(stem)]
    names += [name + path.suffix for name, _ in imaginary_names(path.stem)]
    # Unlike Path.is_file, this gives no error for a name that is too long.
    return next((name for name in names if os.path.isfile(path.parent / name)), None)  # noqa: PTH113


def as_numbers(
    stored: Stored,
    dims: tuple[int, ...] | None,
    kind: MatrixKind,
    partner: str | None = None,
    *,
    is_strict: bool = False,
) -> Numbers:
    """Turn a stored array into a matrix or a ket in Kronecker order, with its dims and notes.

    ``dims`` are the user's. With ``is_strict``, an unread ``partner`` file is an error.
    """
    stored = replace(stored, values=numeric_array(stored.values))
    stored = join_parts(stored, implied_order(stored) if dims is None else math.prod(dims))
    stored = replace(stored, values=numbers_of(stored.values, kind).array)
    if kind == "state":
        refuse_if_unclear(stored)
    stored = in_kronecker_order(stored)
    array, notes = stored.values, list(stored.notes)
    try:
        subsystems = fitting_dims(stored, len(array))
    except FileError:
        if dims is None:
            raise
        subsystems = None
        notes.append(f"did not use the file's dims, {times(stored.dims[0])}")
    if subsystems and stored.is_qiskits:
        notes.append(
            f"read Qiskit's dims {subsystems[::-1]} as {times(subsystems)}: its subsystem 0 is last"
        )
    if partner and np.isrealobj(array):
        doubt = f"{partner} beside it seems to hold the imaginary part"
        if is_strict:
            raise FileError(f"{doubt}; give that as imag (--imag), or move it away")
        notes.append(f"read only a real part, but {doubt}: give that as imag (--imag)")
    uncertainty = _relative_error(stored.error, array) if stored.error else None
    return Numbers(array, subsystems, stored.is_qiskits, tuple(notes), stored.written, uncertainty)


def _relative_error(error: float, array: Array) -> float | None:
    """Scale an array's error to that of its state at trace 1, or return ``None`` if it cannot be.

    That is error / Tr ρ for a matrix, and √2·error / ‖ψ‖ for a ket.
    """
    scale = norm(array) / math.sqrt(2) if array.ndim == 1 else sum(array.diagonal().real.tolist())
    return error / scale if scale > 0 and math.isfinite(error / scale) else None
