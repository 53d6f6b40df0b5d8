"""Turn what a user wants swept into a list of states. A bad one becomes a task that reports why."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sepmodel import states as known
from sepmodel.errors import OptionError, SepmodelError, one_line
from sepmodel.inputs.files.loading import read_table, state_from_table
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State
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

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("cut", "parties", "keep", "uncertainty")}

    def state(self, source: Any) -> State:
        return State(source, self.dims, **self.options())


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    parameter: float | None
    state: State | None
    error: str | None = None


Source = tuple[str, Callable[[], State]]


def tasks_from(states: Any, parameters: Iterable[float] | None, reading: Reading) -> list[Task]:
    values = None if parameters is None else [_parameter(value) for value in parameters]
    if callable(states) or (isinstance(states, str) and known.is_family(states)):
        name, build, values = _family(states, values)
        sources: list[Source] = [(name, partial(_member, build, v, reading)) for v in values]
    elif isinstance(states, str | os.PathLike):
        sources = list(_file_sources(states, reading))
    elif isinstance(states, Iterable) and getattr(states, "ndim", 3) != 2:
        sources = [source for item in enumerate(states) for source in _sources(*item, reading)]
    else:
        raise OptionError(
            "sweep needs many states: a list, a stack of matrices, files or a family; "
            "for a single state use detect"
        )
    if values is not None and len(values) != len(sources):
        raise OptionError(f"there are {len(sources)} states but {len(values)} parameters")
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


def _sources(index: int, item: Any, reading: Reading) -> Iterable[Source]:
    if isinstance(item, str | os.PathLike):
        return _file_sources(item, reading)
    return [(f"state {index}", partial(reading.state, item))]


def _file_sources(path: Any, reading: Reading) -> Iterator[Source]:
    """One state, or one for each matrix of a stack. Files are read here, not by the workers."""
    name = os.fspath(path)
    try:
        table, stored_dims = read_table(path, reading.key)
    except SepmodelError as error:
        yield name, partial(_raise, error)
        return
    dims = stored_dims if reading.dims is None else reading.dims
    make = partial(state_from_table, dims=dims, **reading.options())
    if table.ndim != 3 or (2 in table.shape and _task(name, None, partial(make, table)).state):
        yield name, partial(make, table)
        return
    # MATLAB stacks along the last axis.
    stack = table if table.shape[1] == table.shape[2] else np.moveaxis(table, 2, 0)
    for index, matrix in enumerate(stack):
        yield f"{name}[{index}]", partial(make, matrix)


def _raise(error: Exception) -> State:
    raise error
