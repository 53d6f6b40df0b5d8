"""How a sweep understands its inputs, and one state that waits for its turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sepmodel.errors import SepmodelError, one_line
from sepmodel.inputs.parties import CutLike, PartiesLike
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike

LARGEST_STACKED_ORDER = 64
"""Beyond it LAPACK takes the time and not Python, so nothing is gained by stacking."""
LONGEST_ERROR = 10_000

Reader = Callable[[Any], State]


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

    def state(self, source: Any) -> State:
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


Content = State | Unread | str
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


def attempt(make: Reader, source: Any) -> State | str:
    try:
        return make(source)
    except Exception as error:  # One state must not cost the whole run.
        return describe(error)


def describe(error: Exception) -> str:
    kind = "" if isinstance(error, SepmodelError) else f"{type(error).__name__}: "
    return (kind + one_line(error))[:LONGEST_ERROR]
