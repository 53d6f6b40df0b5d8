"""The states that a path, a key and perhaps a second file stand for."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sepmodel.errors import FileError, StateError
from sepmodel.inputs.files.choosing import Catalogue, first_of
from sepmodel.inputs.files.containers import is_matlabs, read_arrays
from sepmodel.inputs.files.entry_lists import filled_in
from sepmodel.inputs.files.parts import from_two_parts, imaginary_names
from sepmodel.inputs.files.raw import read_bytes
from sepmodel.inputs.files.stacks import as_stack
from sepmodel.inputs.files.stated_dims import implied_order
from sepmodel.inputs.files.stored import Stored
from sepmodel.support.atomic import PathLike

Index = tuple[int, ...]


@dataclass(frozen=True)
class Contents:
    entries: dict[str, Stored]
    """One entry, or the cells of a cell array."""
    subscripts: Index
    """Only the states whose index starts like this are meant."""
    order: int | None
    partner: str | None
    """A file beside this one that, by its name, holds the imaginary part."""

    def members(self) -> Iterator[tuple[Index, Stored]]:
        """Each state with its index, which is ``()`` if the entry is a single state."""
        is_found = False
        for number, stored in enumerate(self.entries.values()):
            cell = (number,) * (len(self.entries) > 1)
            stack, shape = as_stack(stored, self.order or implied_order(stored))
            for index in np.ndindex(shape):
                if (cell + index)[: len(self.subscripts)] == self.subscripts:
                    is_found = True
                    yield cell + index, replace(stored, values=stack[index])
        if not is_found:
            last = subscript(cell + tuple(size - 1 for size in shape))
            remedy = f"count from 0 to {last}" if last else "it is a single one, so give no index"
            raise FileError(f"there is no state {subscript(self.subscripts)}; {remedy}")

    def only(self) -> Stored:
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


def read_contents(
    path: PathLike, key: str | None, imag: PathLike | None, dims: tuple[int, ...] | None
) -> Contents:
    order = None if dims is None else math.prod(dims)
    entries, subscripts = _entries(path, key, order)
    if imag is None:
        return Contents(entries, subscripts, order, partner_of(Path(path)))
    if not isinstance(imag, str | os.PathLike):
        raise FileError(f"imag must be the path of a file, not a {type(imag).__name__}")
    try:
        parts = _entries(imag, key, order)[0].values()
    except (FileError, StateError) as error:
        raise type(error)(f"its imaginary part, {os.fspath(imag)!r}: {error}") from error
    if len(parts) != len(entries):
        raise FileError(f"it holds {len(entries)} matrices and imag {len(parts)}; match the two")
    wholes = map(from_two_parts, entries.values(), parts)
    return Contents(dict(zip(entries, wholes, strict=True)), subscripts, order, None)


def subscript(index: Index) -> str:
    return f"[{','.join(map(str, index))}]" if index else ""


def _entries(path: PathLike, key: str | None, order: int | None) -> tuple[dict[str, Stored], Index]:
    content = read_bytes(path)
    entries, subscripts = Catalogue(read_arrays(content), is_matlabs(content)).chosen(key)
    for name, stored in entries.items():
        if stored.is_entry_list:
            entries[name] = filled_in(stored, order or implied_order(stored))
    return entries, subscripts


def partner_of(path: Path) -> str | None:
    stem, dot, endings = path.name.partition(".")
    names = [name + dot + endings for name, _ in imaginary_names(stem)]
    names += [name + path.suffix for name, _ in imaginary_names(path.stem)]
    # Unlike Path.is_file, this gives no error for a name that is too long.
    return next((name for name in names if os.path.isfile(path.parent / name)), None)  # noqa: PTH113
