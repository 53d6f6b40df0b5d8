"""How a sweep understands its inputs, and one state that waits for its turn."""

import math
import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sepmodel.errors import OptionError, SepmodelError, one_line
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.files.measured.named_columns import Columns
from sepmodel.inputs.parties import CutLike, PartiesLike
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike

LARGEST_STACKED_ORDER = 64
"""Beyond it LAPACK takes the time and not Python, so nothing is gained by stacking."""
LONGEST_ERROR = 10_000

Reader = Callable[[Any], State | Counts]

BYTES_AT_ONCE = 8 * 2**20


@dataclass(frozen=True, eq=False)
class Reading:
    """How every input is to be understood."""

    dims: tuple[int, ...] | None
    cut: CutLike
    uncertainty: float | None
    key: str | None
    parties: PartiesLike = None
    keep: CutLike = None
    imag: PathLike | Sequence[PathLike] | None = None
    """The imaginary part of each file, in the order of the files."""
    columns: Columns | None = None
    bases: Any = None

    def state(self, source: Any) -> State | Counts:
        if isinstance(source, Counts):
            if self.uncertainty is not None:
                raise OptionError("uncertainty applies to a matrix, and these are counts")
            return source.about(self.dims, self.cut, self.parties, self.keep)
        return State(
            source,
            self.dims,
            cut=self.cut,
            parties=self.parties,
            keep=self.keep,
            uncertainty=self.uncertainty,
        )


class Unread(NamedTuple):
    """A small array, which is cheaper to check along with others than alone."""

    array: Array
    reader: Reader


Content = State | Counts | Unread | str
"""Text says why there is no state."""


class Task(NamedTuple):
    name: str
    parameter: float | None
    content: Content
    may_repeat: bool = False
    """Whether another task of the sweep may have the same name and parameter."""


def content_of(source: Any, reader: Reader) -> Content:
    is_plain = type(source) in (np.ndarray, np.memmap) and source.dtype in (float, complex)
    if is_plain and source.ndim in (1, 2) and 4 <= len(source) <= LARGEST_STACKED_ORDER:
        # A copy, since a generator may fill one buffer again and again.
        return Unread(np.array(source), reader)
    return attempt(reader, source)


def attempt(make: Reader, source: Any) -> State | Counts | str:
    try:
        return make(source)
    except Exception as error:  # One state must not cost the whole run.
        return describe(error)


def describe(error: Exception) -> str:
    kind = "" if isinstance(error, SepmodelError) else f"{type(error).__name__}: "
    return (kind + one_line(error))[:LONGEST_ERROR]


def members(stack: Array, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each index along the leading axes, which have ``shape``, with the array there."""
    plain = np.asarray(stack) if isinstance(stack, np.memmap) else stack
    count = math.prod(shape)
    step = min(1024, max(1, BYTES_AT_ONCE * count // max(stack.nbytes, 1)))
    for start in range(0, count, step):
        places = np.unravel_index(np.arange(start, min(start + step, count)), shape)
        for index in zip(*(axis.tolist() for axis in places), strict=True):
            yield index, plain[index]
        _release_pages(stack)


def _release_pages(array: Array) -> None:
    """The pages of a mapped file count as this process's memory until they are given back."""
    # A map that can be written may hold changes that its file does not.
    if isinstance(array, np.memmap) and array.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        base: object = array
        while isinstance(base, np.ndarray):
            base = base.base
        if isinstance(base, mmap.mmap):
            base.madvise(mmap.MADV_DONTNEED)
