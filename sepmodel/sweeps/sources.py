"""Turn what a user wants swept into a stream of states. A bad one becomes a task that says why."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sepmodel import states as known
from sepmodel.errors import FileError, OptionError, StateError
from sepmodel.inputs.convert import refuse_other_things
from sepmodel.inputs.files.matrices.stacks import as_stack
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.reading import parameters_in
from sepmodel.inputs.state import State
from sepmodel.support.atomic import is_path
from sepmodel.support.options import number_between
from sepmodel.support.wording import counted
from sepmodel.sweeps import pending
from sepmodel.sweeps.files import StateFile
from sepmodel.sweeps.pending import Content, Reading, Task, content_of, describe

DEFAULT_POINTS = 21

Named = Iterator[tuple[str, Content, bool]]
"""A stream that has for each state its name, its content, and whether the name may come again."""


class Tasks(NamedTuple):
    """The stream of a sweep's tasks, and their number."""

    stream: Iterator[Task]
    total: int | None
    """The number of tasks, or ``None`` for a generator."""


def tasks_from(states: Any, parameters: Iterable[float] | str | None, reading: Reading) -> Tasks:
    """Turn the ``states`` and ``parameters`` of ``sweep``, in any of their forms, into tasks."""
    if isinstance(parameters, str):
        files = _opened(_files(states, parameters), reading)
        own = [value for file in files for value in _own_parameters(file, parameters)]
        return Tasks(
            _attach_parameters(_listed(files, reading)[0], list(map(_parameter, own))), len(own)
        )
    values = None if parameters is None else [_parameter(value) for value in parameters]
    total: int | None
    if callable(states) or (isinstance(states, str) and _names_a_family(states)):
        _imaginary_parts(reading, files=0)
        name, build, values = _family(states, values)
        named, total = _members(name, build, values, reading), len(values)
    elif isinstance(states, np.ndarray) and states.dtype.kind in "biufc":
        _imaginary_parts(reading, files=0)
        named, total = _stack(states, reading)
    elif is_path(states):
        named, total = _listed(_opened([states], reading), reading)
    elif isinstance(states, Mapping) and any(isinstance(v, Mapping) for v in states.values()):
        raise StateError(
            "these are the counts of one state; give sweep a list of Counts.from_paulis"
        )
    elif not isinstance(states, Iterable) or getattr(states, "ndim", 3) == 2:
        refuse_other_things(states)
        raise _single_state()
    elif isinstance(states, Sized) or reading.imag is not None:
        named, total = _listed(_opened(list(states), reading), reading)
    else:
        named, total = _from_generator(states, reading), None
    if values is not None and total is not None:
        _check_count(total, values)
    return Tasks(_attach_parameters(named, values), total)


def noisy_tasks(source: Any, visibilities: Iterable[float], reading: Reading) -> Tasks:
    """Make the tasks for one state under white noise, v·ρ + (1 − v)·I/D, at each visibility v."""
    if not isinstance(visibilities, Iterable):
        raise OptionError(f"visibilities must be a list of numbers, not {visibilities!r}")
    values = [number_between("each visibility", value, 0, 1) for value in visibilities]
    if isinstance(source, list | tuple) and len(source) == 1 and is_path(source[0]):
        (source,) = source
    name, state = _only_state(source, reading)
    may_repeat = len(set(values)) < len(values)
    tasks = (Task(name, value, known.white_noise(state, value), may_repeat) for value in values)
    return Tasks(tasks, len(values))


def _only_state(source: Any, reading: Reading) -> tuple[str, State]:
    """Read the one state that is given, and return its name and the state.

    A fault in it is raised, as it would be one in every row.
    """
    advice = "visibilities (--visibilities) add noise to a single matrix or ket"
    if isinstance(source, list | tuple) and any(map(is_path, source)):
        raise OptionError(f"{advice}, and these are {len(source)} files; give one")
    name, content = "state", source
    if is_path(source):
        (file,) = _opened([source], reading)
        if file.count != 1:
            raise FileError(f"{advice}, and {file.name} holds {file.count}; choose one with key")
        ((name, content),) = file
        if isinstance(content, str):
            raise FileError(content)
    else:
        _imaginary_parts(reading, files=0)
        content = reading.state(source)
    if not isinstance(content, State):
        raise StateError(f"{advice}, and these are counts")
    return name, content


def _files(states: Any, name: str) -> list[Any]:
    """List the paths in ``states``, and refuse anything else, as only files hold named parameters.

    ``name`` is that of the parameters' array, for the error's message.
    """
    paths = [states] if is_path(states) or not isinstance(states, Iterable) else list(states)
    if not all(map(is_path, paths)) or (isinstance(states, str) and _names_a_family(states)):
        raise OptionError(
            f"the parameters {name!r} are an array in a file, and the states are no files; "
            "give the numbers themselves"
        )
    return paths


def _own_parameters(file: StateFile, name: str) -> list[float]:
    """Read the file's array ``name``, which must have one number for each of its states."""
    values = parameters_in(file.name, name)
    if len(values) != file.count:
        found = file.fault or f"{file.name}: it holds {counted(file.count, 'state')}"
        raise FileError(f"{found} ({name!r} has {counted(len(values), 'number')})")
    return values


def _attach_parameters(named: Named, values: list[float] | None) -> Iterator[Task]:
    """Yield a task for each named state, with its parameter. The two counts must agree."""
    count = 0
    for count, (name, content, may_repeat) in enumerate(named, start=1):
        if values is not None and count > len(values):
            raise OptionError(f"there are more states than the {len(values)} parameters")
        yield Task(name, None if values is None else values[count - 1], content, may_repeat)
    if values is not None:
        _check_count(count, values)


def _parameter(value: object) -> float:
    """Check that a parameter is a finite number, and return it as a float."""
    return number_between("each parameter", value, -1e300, 1e300)


def _family(
    family: Any, values: list[float] | None
) -> tuple[str, Callable[[float], Any], list[float]]:
    """Resolve a family's name or a function into its name, its builder and its parameters.

    Without ``values``, a named family gets ``DEFAULT_POINTS`` of them, evenly over its span.
    """
    if isinstance(family, str):
        entry = known.family(family)
        return family, entry.build, values or np.linspace(*entry.span, DEFAULT_POINTS).tolist()
    if values is None:
        raise OptionError("a function needs the values to call it with; give parameters")
    return getattr(family, "__name__", "family"), family, values


def _members(
    name: str, build: Callable[[float], Any], values: list[float], reading: Reading
) -> Named:
    """Yield the family's state at each value, or the text of the error if building it fails."""
    may_repeat, reader = len(np.unique(values)) < len(values), reading.state
    for value in values:
        try:
            content = content_of(build(value), reader)
        except Exception as error:  # A user's own family may raise anything.
            content = describe(error)
        yield name, content, may_repeat


def _names_a_family(name: str) -> bool:
    """Whether a string means a family of states, and not a file. A file called w4 stays a file."""
    return name in known.FAMILIES or (known.is_family(name) and not Path(name).exists())


def _stack(array: Any, reading: Reading) -> tuple[Named, int]:
    """Split an array of kets or matrices into named states. Returns their stream and number."""
    order = None if reading.dims is None else math.prod(reading.dims)
    stack, shape = as_stack(Stored(array), order)
    if stack.ndim - len(shape) == 3 or (array.ndim > 2 and array.shape[-1] == 1):
        # In memory these are matrices or columns, never the two parts or the page of one state.
        stack, shape = array, array.shape[:-2]
    if not shape and array.size:
        raise _single_state()
    shape, reader = shape or (0,), reading.state
    named = (
        (f"state {','.join(map(str, index))}", content_of(member, reader), False)
        for index, member in pending.members(stack, shape)
    )
    return named, math.prod(shape)


def _opened(items: list[Any], reading: Reading) -> list[Any]:
    """The items, with a ``StateFile`` in place of each path."""
    places = [place for place, item in enumerate(items) if is_path(item)]
    for place, imag in zip(places, _imaginary_parts(reading, len(places)), strict=True):
        items[place] = StateFile(items[place], imag, reading)
    return items


def _listed(items: list[Any], reading: Reading) -> tuple[Named, int]:
    """Name a list's states, with each file's own in its place. Returns their stream and number."""
    files = [item for item in items if isinstance(item, StateFile)]
    times_given = Counter(file.name for file in files)
    total = len(items) + sum(file.count - 1 for file in files)
    return _named(items, reading, lambda name: times_given[name] > 1), total


def _from_generator(items: Iterable[Any], reading: Reading) -> Named:
    """Name the states of a generator as they come, and open each path when it is reached."""
    opened = (StateFile(item, None, reading) if is_path(item) else item for item in items)
    return _named(opened, reading, lambda _: True)


def _named(items: Iterable[Any], reading: Reading, may_repeat: Callable[[str], bool]) -> Named:
    """Yield each item's states with their names: a file's own names, or else "state 0" and so on.

    ``may_repeat`` says of a file's name whether that file may come again.
    """
    reader = reading.state
    for number, item in enumerate(items):
        if isinstance(item, StateFile):
            yield from ((*member, may_repeat(item.name)) for member in item)
        else:
            yield f"state {number}", content_of(item, reader), False


def _imaginary_parts(reading: Reading, files: int) -> Sequence[Any]:
    """The path of each file's imaginary part, or ``None`` for each if ``imag`` was not given.

    Raises ``OptionError`` if it was given, but not once for each of the ``files``.
    """
    if reading.imag is None:
        return [None] * files
    parts = list(reading.imag) if isinstance(reading.imag, list | tuple) else [reading.imag]
    if len(parts) != files:
        raise OptionError(
            f"there are {files} files but {len(parts)} imaginary parts; "
            "give imag (--imag) one for each file, in the same order"
        )
    return parts


def _check_count(count: int, values: list[float]) -> None:
    """Raise ``OptionError`` unless there is one parameter for each of ``count`` states."""
    if len(values) != count:
        raise OptionError(
            f"there are {count} states but {len(values)} parameters; give one for each, or to vary "
            "a state, pass sweep a function of the parameter, or give visibilities (--visibilities)"
        )


def _single_state() -> OptionError:
    """The error for a sweep that was given a single state."""
    return OptionError(
        "sweep needs many states: a list, a stack of matrices or of unit kets, files or a family; "
        "for a single state use detect, or give visibilities"
    )
