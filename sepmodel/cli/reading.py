"""The state, operator or counts that FILE or --example stands for."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

from sepmodel import states
from sepmodel.cli.given import FILE_ONLY, LAYOUT, STATE_ONLY, given, only_file, refuse
from sepmodel.errors import FileError, OptionError, StateError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.files.loading import load, load_operator, naming
from sepmodel.inputs.files.raw import ReadOnce
from sepmodel.inputs.observable import Operator
from sepmodel.inputs.state import State

Source = ReadOnce | State
"""A file, or an example."""


def source_of(arguments: Namespace) -> Source:
    path = only_file(arguments)
    if (path is None) == (arguments.example is None):
        raise OptionError("give either FILE or --example NAME" + ", not both" * (path is not None))
    return example(arguments) if path is None else ReadOnce(path)


def example(arguments: Namespace) -> State:
    refuse(arguments, FILE_ONLY, "--key and --imag apply to a file, and not to --example")
    name, _, text = arguments.example.partition(":")
    family = states.family(name)
    try:
        parameter = float(text or family.default)
    except ValueError:
        sample = f"{name}:{family.default}"
        raise OptionError(f"{text!r} is not a number; write, for instance, {sample}") from None
    return family.build(parameter)


def read_state(source: Source, arguments: Namespace) -> State:
    if isinstance(found := read_state_or_counts(source, arguments), Counts):
        raise StateError(
            f"the file holds counts, and {arguments.command} needs a matrix; test them with detect"
        )
    return found


def read_state_or_counts(source: Source, arguments: Namespace) -> State | Counts:
    options = given(arguments, *LAYOUT, *STATE_ONLY)
    if isinstance(source, State):
        return State(source, **options)
    options |= _file_options(arguments)
    if arguments.key is not None:
        # A file may hold a matrix beside the counts that it was fitted to.
        with suppress(FileError, StateError):
            return load(source, **options)
    counts = _counts(source, arguments)
    return load(source, **options) if counts is None else counts


def read_operator(source: Source, arguments: Namespace) -> Operator:
    refuse(arguments, STATE_ONLY, "an operator is taken whole and as exact")
    if isinstance(source, State):
        return Operator(source, **given(arguments, *LAYOUT))
    try:
        return load_operator(source, **given(arguments, *LAYOUT), **_file_options(arguments))
    except (FileError, StateError):
        if _counts(source, arguments) is None:
            raise
    raise StateError("the file holds counts, and no operator; test them with detect")


def _file_options(arguments: Namespace) -> dict[str, Any]:
    imag = None if arguments.imag is None else ReadOnce(arguments.imag)
    return {"key": arguments.key, "imag": imag}


def _counts(file: ReadOnce, arguments: Namespace) -> Counts | None:
    # An example does not need these readers.
    from sepmodel.inputs.count_files.loading import counts_in

    with naming(file):
        return counts_in(file.content, arguments.dims)
