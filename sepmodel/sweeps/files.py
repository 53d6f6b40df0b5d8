"""The states in a file: one, or each of a collection. Workers never read files."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sepmodel.errors import SepmodelError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.files.matrices.contents import Contents, as_numbers, partner_of, subscript
from sepmodel.inputs.files.matrices.stacks import as_stack
from sepmodel.inputs.files.matrices.stated_dims import implied_order
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.measured.table_reading import CountsRead
from sepmodel.inputs.files.reading import FileOptions, errors_naming, only_contents, read_file
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike
from sepmodel.sweeps import pending
from sepmodel.sweeps.pending import Content, Reading, attempt, content_of, describe

MAPPED_BYTES = 2**20
"""A .npy stack of more bytes than this is mapped and not read, so its size needs no limit."""


class StateFile:
    """A file of states or counts, which yields the name and the content of each.

    The file is opened at once, for its ``count``. Each state is made when its turn comes. If the
    file cannot be read, ``fault`` says why, and that text is its only content.
    """

    def __init__(self, path: PathLike, imag: PathLike | None, reading: Reading) -> None:
        self.name, self._imag, self._reading = os.fspath(path), imag, reading
        contents, self.count = self._open()
        self.fault = contents if isinstance(contents, str) else None
        is_mapped = isinstance(contents, Contents) and any(
            isinstance(stored.values, np.memmap) for stored in contents.entries.values()
        )
        # A map holds its file open, and a process may hold only so many.
        self._contents = None if is_mapped else contents

    def __iter__(self) -> Iterator[tuple[str, Content]]:
        contents = self._open()[0] if self._contents is None else self._contents
        if isinstance(contents, str):
            yield self.name, contents
            return
        if isinstance(contents, Counts):
            yield self.name, attempt(self._reading.state, contents)
            return
        read = partial(_state, self._reading, contents.partner)
        if (plain := _plain_stack(contents)) is None:
            for index, stored in contents.members():
                yield self.name + subscript(index), attempt(partial(read, stored), stored.values)
            return
        stored, stack, shape = plain
        reader = partial(read, replace(stored, values=None))
        for index, matrix in pending.members(stack, shape):
            yield self.name + subscript(index), content_of(matrix, reader)

    def _open(self) -> tuple[Contents | Counts | str, int]:
        """Read the file, and return its contents and the number of its states.

        If it cannot be read, the text of the error takes the place of the contents, and counts as
        one.
        """
        try:
            with errors_naming(self.name):
                contents = _opened(self.name, self._imag, self._reading)
                if isinstance(contents, Counts):
                    return contents, 1
                if plain := _plain_stack(contents):
                    return contents, math.prod(plain[2])
                return contents, sum(1 for _ in contents.members())
        except SepmodelError as error:
            return describe(error), 1


def _opened(path: PathLike, imag: PathLike | None, reading: Reading) -> Contents | Counts:
    """Read a file's matrices or counts. A large .npy stack is mapped into memory instead."""
    options = FileOptions(reading.dims, reading.key, imag, reading.columns, bases=reading.bases)
    is_plain = all(own is None for own in (imag, reading.key, reading.columns, reading.bases))
    if is_plain and (array := _memory_map(Path(path))) is not None:
        return Contents({"": Stored(array)}, (), reading.dims, partner_of(Path(path)))
    data = read_file(path, options)
    if isinstance(data, CountsRead):
        return Counts.from_file(data)
    return only_contents(data)


def _memory_map(path: Path) -> Array | None:
    """Map a large .npy file into memory if it looks like a stack, or else return ``None``."""
    # Whatever is wrong with the file, the ordinary reader says it.
    with suppress(Exception):
        if path.is_file() and path.stat().st_size > MAPPED_BYTES:
            array: Array = np.lib.format.open_memmap(path, mode="r")
            if array.dtype.kind in "fc" and array.ndim > 1 and len(set(array.shape)) > 1:
                return array
    return None


def _plain_stack(contents: Contents) -> tuple[Stored, Array, tuple[int, ...]] | None:
    """The file's one stack of square matrices, if the file says nothing that changes its numbers.

    Returns the stored entry, its values as a stack, and the shape of the stack's leading axes. Any
    other file gives ``None``.
    """
    stored, *others = contents.entries.values()
    remarks = stored.row_labels, stored.column_labels, stored.written, stored.error, stored.is_text
    if others or contents.subscripts or contents.partner or any(remarks):
        return None
    stack, shape = as_stack(stored, contents.order or implied_order(stored))
    is_square = stack.ndim == len(shape) + 2 and stack.shape[-1] == stack.shape[-2]
    return (stored, stack, shape) if shape and is_square else None


def _state(reading: Reading, partner: str | None, stored: Stored, values: Array) -> State | Counts:
    """Make the state of one array in a file, with ``values`` in place of the stored ones.

    ``partner`` names a file beside it that seems to hold the imaginary part.
    """
    # A row has no room for a warning, so half a state gives an error row.
    stored = replace(stored, values=values)
    return reading.state(as_numbers(stored, reading.dims, "state", partner, is_strict=True))
