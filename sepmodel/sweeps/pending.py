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
"""The largest order of matrices that are handled in stacks.

Beyond it LAPACK takes the time and not Python, so nothing is gained by stacking.
"""
LONGEST_ERROR = 10_000

Reader = Callable[[Any], State | Counts]

BYTES_AT_ONCE = 8 * 2**20


@dataclass(frozen=True, eq=False)
class Reading:
    """The options that say how every input of a sweep is to be understood."""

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
        """Make a ``State`` of one input with these options, or regroup it if it is ``Counts``."""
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
    """A small array that is not yet checked, with the function that makes a state of it.

    It is cheaper to check along with others than alone.
    """

    array: Array
    reader: Reader


Content = State | Counts | Unread | str
"""One input of a sweep: a state, counts, an unchecked array, or text that says why it is none."""


class Task(NamedTuple):
    """One input of a sweep as its source gives it, with its name and its parameter."""

    name: str
    parameter: float | None
    content: Content
    may_repeat: bool = False
    """Whether another task of the sweep may have the same name and parameter."""


def content_of(source: Any, reader: Reader) -> Content:
    """Keep a copy of a small array to be checked later, or read any other input at once."""
    is_plain = type(source) in (np.ndarray, np.memmap) and source.dtype in (float, complex)
    if is_plain and source.ndim in (1, 2) and 4 <= len(source) <= LARGEST_STACKED_ORDER:
        # A copy, since a generator may fill one buffer again and again.
        return Unread(np.array(source), reader)
    return attempt(reader, source)


def attempt(make: Reader, source: Any) -> State | Counts | str:
    """Return ``make(source)``, or the text of the error if that raises one."""
    try:
        return make(source)
    except Exception as error:  # One state must not cost the whole run.
        return describe(error)


def describe(error: Exception) -> str:
    """An error as one line for a row, led by the name of its type unless it is one of ours."""
    kind = "" if isinstance(error, SepmodelError) else f"{type(error).__name__}: "
    return (kind + one_line(error))[:LONGEST_ERROR]


def members(stack: Array, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield each index along the leading axes, which have ``shape``, with the array there."""
    plain = np.asarray(stack) if isinstance(stack, np.memmap) else stack
    count = math.prod(shape)
    step = min(1024, max(1, BYTES_AT_ONCE * count // max(stack.nbytes, 1)))
    for start in range(0, count, step):
        places = np.unravel_index(np.arange(start, min(start + step, count)), shape)
        for index in zip(*(axis.tolist() for axis in places), strict=True):
            yield index, plain[index]
        _release_pages(stack)


def _release_pages(array: Array) -> None:
    """Give the pages of a read-only mapped file back to the system. Other arrays are left alone.

    They count as this process's memory until then.
    """
    # A map that can be written may hold changes that its file does not.
    if isinstance(array, np.memmap) and array.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        base: object = array
        while isinstance(base, np.ndarray):
            base = base.base
        if isinstance(base, mmap.mmap):
            base.madvise(mmap.MADV_DONTNEED)
