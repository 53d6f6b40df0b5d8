"""Turn what a user wants swept into a list of states. A bad one becomes a task that reports why."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, overload

import numpy as np

from sepmodel import states as known
from sepmodel.errors import OptionError, SepmodelError, one_line
from sepmodel.inputs.files.contents import read_contents, subscript
from sepmodel.inputs.files.interpretation import as_numbers
from sepmodel.inputs.files.loading import naming
from sepmodel.inputs.files.stacks import as_stack
from sepmodel.inputs.files.stored import Stored
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.support.atomic import PathLike
from sepmodel.support.options import number_between

DEFAULT_POINTS = 21


@dataclass(frozen=True)
class Reading:
    """How every input is to be understood."""

    dims: DimsLike
    cut: CutLike
    uncertainty: float | None
    key: str | None
    parties: PartiesLike = None
    keep: CutLike = None
    imag: PathLike | Sequence[PathLike] | None = None
    """The imaginary part of each file, in the order of the files."""

    @property
    def sizes(self) -> tuple[int, ...] | None:
        return None if self.dims is None else dimensions(self.dims)

    def state(self, source: Any) -> State:
        options = {name: getattr(self, name) for name in ("cut", "parties", "keep", "uncertainty")}
        return State(source, self.dims, **options)


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    parameter: float | None
    state: State | None
    error: str | None = None


Source = tuple[str, Callable[[], State]]


@dataclass(frozen=True, eq=False)
class _StackTasks(Sequence[Task]):
    """Makes each state when it is asked for, so that a large stack is never held twice."""

    stack: Any
    shape: tuple[int, ...]
    parameters: list[float] | None
    reading: Reading

    def __len__(self) -> int:
        return math.prod(self.shape)

    @overload
    def __getitem__(self, number: int) -> Task: ...
    @overload
    def __getitem__(self, number: slice) -> list[Task]: ...
    def __getitem__(self, number: int | slice) -> Task | list[Task]:
        place = range(len(self))[number]
        if isinstance(place, range):
            return [self[i] for i in place]
        index = np.unravel_index(place, self.shape)
        parameter = None if self.parameters is None else self.parameters[place]
        name = f"state {','.join(map(str, index))}"
        return _task(name, parameter, partial(self.reading.state, self.stack[index]))


def tasks_from(states: Any, parameters: Iterable[float] | None, reading: Reading) -> Sequence[Task]:
    values = None if parameters is None else [_parameter(value) for value in parameters]
    is_family = callable(states) or (isinstance(states, str) and _names_a_family(states))
    if is_family or (isinstance(states, np.ndarray) and states.dtype.kind in "biufc"):
        _imaginary_parts(reading, files=0)
        if not is_family:
            return _stack_tasks(states, values, reading)
        name, build, values = _family(states, values)
        sources: list[Source] = [(name, partial(_member, build, v, reading)) for v in values]
    elif _is_path(states):
        sources = _sources([states], reading)
    elif isinstance(states, Iterable) and getattr(states, "ndim", 3) != 2:
        sources = _sources(list(states), reading)
    else:
        raise _single_state()
    _check_count(len(sources), values)
    labels = [None] * len(sources) if values is None else values
    return [_task(name, label, make) for (name, make), label in zip(sources, labels, strict=True)]


def describe(error: Exception) -> str:
    is_ours = isinstance(error, SepmodelError)
    return one_line(error) if is_ours else f"{type(error).__name__}: {one_line(error)}"


def _task(name: str, parameter: float | None, make: Callable[[], State]) -> Task:
    try:
        return Task(name, parameter, make())
    except Exception as error:  # A user's own family may raise anything.
        return Task(name, parameter, None, describe(error))


def _parameter(value: object) -> float:
    return number_between("each parameter", value, -1e300, 1e300)


def _family(
    family: Any, values: list[float] | None
) -> tuple[str, Callable[[float], Any], list[float]]:
    if isinstance(family, str):
        entry = known.family(family)
        return family, entry.build, values or np.linspace(*entry.span, DEFAULT_POINTS).tolist()
    if values is None:
        raise OptionError("a function needs the values to call it with; give parameters")
    return getattr(family, "__name__", "family"), family, values


def _member(build: Callable[[float], Any], parameter: float, reading: Reading) -> State:
    return reading.state(build(parameter))


def _names_a_family(name: str) -> bool:
    """A file called w4 stays a file."""
    return name in known.FAMILIES or (known.is_family(name) and not Path(name).exists())


def _stack_tasks(array: Any, values: list[float] | None, reading: Reading) -> _StackTasks:
    order = None if reading.sizes is None else math.prod(reading.sizes)
    stack, shape = as_stack(Stored(array), order)
    if stack.ndim - len(shape) == 3 or (array.ndim > 2 and array.shape[-1] == 1):
        # In memory these are matrices or columns, never the two parts or the page of one state.
        stack, shape = array, array.shape[:-2]
    if not shape and array.size:
        raise _single_state()
    tasks = _StackTasks(stack, shape or (0,), values, reading)
    _check_count(len(tasks), values)
    return tasks


def _sources(items: list[Any], reading: Reading) -> list[Source]:
    parts = iter(_imaginary_parts(reading, files=sum(map(_is_path, items))))
    sources: list[Source] = []
    for number, item in enumerate(items):
        if _is_path(item):
            sources += _file_sources(item, next(parts), reading)
        else:
            sources.append((f"state {number}", partial(reading.state, item)))
    return sources


def _imaginary_parts(reading: Reading, files: int) -> Sequence[Any]:
    if reading.imag is None:
        return [None] * files
    parts = list(reading.imag) if isinstance(reading.imag, list | tuple) else [reading.imag]
    if len(parts) != files:
        raise OptionError(
            f"there are {files} files but {len(parts)} imaginary parts; "
            "give imag (--imag) one for each file, in the same order"
        )
    return parts


def _file_sources(path: Any, imag: PathLike | None, reading: Reading) -> Iterator[Source]:
    """One state, or one for each of a collection. Files are read here, not by the workers."""
    name = os.fspath(path)
    try:
        with naming(path):
            contents = read_contents(path, reading.key, imag, reading.sizes)
            members = list(contents.members())
    except SepmodelError as error:
        yield name, partial(_raise, error)
        return
    for index, stored in members:
        yield name + subscript(index), partial(_from_file, stored, contents.partner, reading)


def _from_file(stored: Stored, partner: str | None, reading: Reading) -> State:
    # A row has no room for a warning, so half a state gives an error row.
    return reading.state(as_numbers(stored, reading.sizes, "state", partner, is_strict=True))


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _check_count(count: int, values: list[float] | None) -> None:
    if values is not None and len(values) != count:
        raise OptionError(f"there are {count} states but {len(values)} parameters")


def _single_state() -> OptionError:
    return OptionError(
        "sweep needs many states: a list, a stack of matrices or of unit kets, files or a family; "
        "for a single state use detect"
    )


def _raise(error: Exception) -> State:
    raise error
