"""The state, operator or measured data that FILE or --example stands for."""

import math
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from sepmodel import states
from sepmodel.cli.flag_options import (
    FILE_ONLY,
    LAYOUT,
    STATE_ONLY,
    STATISTICS,
    given_flags,
    only_file,
    refuse,
    time_left,
)
from sepmodel.errors import OptionError, StateError
from sepmodel.inputs.convert import MatrixKind
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.files.raw import Allowance, ReadOnce
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import dimensions
from sepmodel.inputs.stabilizers import Stabilizers
from sepmodel.inputs.state import State
from sepmodel.support.memory import bytes_allowed
from sepmodel.support.options import seconds_allowed

if TYPE_CHECKING:
    from sepmodel.inputs.files.reading import FileOptions

Matrix = TypeVar("Matrix", State, Operator)
Source = ReadOnce | State
"""Where the input comes from: a file, or an example's state."""
MATRIX = "the input is a matrix, whose error is given with --uncertainty, and not counts"


def source_of(arguments: Namespace) -> Source:
    """The FILE or the --example that the user gave. Just one of them is required."""
    path = only_file(arguments)
    if (path is None) == (arguments.example is None):
        raise OptionError(
            "give either FILE or --example NAME" + ("" if path is None else ", not both")
        )
    return example(arguments) if path is None else ReadOnce(path)


def example(arguments: Namespace) -> State:
    """Build the state that --example NAME[:PARAMETER] names."""
    refuse(arguments, FILE_ONLY, "--example is no file")
    name, _, text = arguments.example.partition(":")
    family = states.family(name)
    try:
        parameter = float(text or family.default)
    except ValueError:
        sample = f"{name}:{family.default}"
        raise OptionError(f"{text!r} is not a number; write, for instance, {sample}") from None
    return family.build(parameter)


def named_stabilizers(arguments: Namespace) -> Stabilizers | None:
    """The state that --stabilizers or --graph names, if one of them is given."""
    if arguments.stabilizers is not None:
        return Stabilizers(arguments.stabilizers.replace(",", " ").split())
    return None if arguments.graph is None else Stabilizers.graph(arguments.graph)


def read_data(source: Source, arguments: Namespace) -> State | Counts | Expectations:
    """Read the state, counts or expectation values that the source holds.

    Counts get the readout of --readout.
    """
    data = _read(source, arguments, State, given_flags(arguments, *LAYOUT, *STATE_ONLY))
    if not isinstance(data, Expectations):
        refuse(arguments, ("sigmas",), "the input holds no expectation values")
    if not isinstance(data, Counts):
        refuse(arguments, ("readout",), "the input holds no counts")
    elif path := getattr(arguments, "readout", None):
        from sepmodel.inputs.files.reading import readout_in

        return data.with_readout(readout_in(path))
    return data


def read_chosen(source: Source, arguments: Namespace) -> State | Counts | Expectations:
    """Read the state or the measured data, with the parties that the flags ask about.

    Flags that do not apply to that kind of input are refused.
    """
    data = read_data(source, arguments)
    if isinstance(data, State):
        refuse(arguments, STATISTICS, MATRIX)
        return data
    layout = (getattr(arguments, name, None) for name in LAYOUT)
    if isinstance(data, Expectations):
        refuse(arguments, (*STATE_ONLY, *STATISTICS), "the file holds expectation values")
        return data.about(*layout)
    refuse(arguments, ("uncertainty", "tol"), "the file holds counts, and no matrix")
    dims, cut, parties = layout
    return data.about(dims, cut, parties, getattr(arguments, "keep", None))


def read_state(source: Source, arguments: Namespace) -> State:
    """Read a state from the source, and refuse measured data."""
    return _only_a_matrix(read_data(source, arguments), arguments)


def read_operator(source: Source, arguments: Namespace) -> Operator:
    """Read an operator from the source, and refuse measured data."""
    refuse(arguments, STATE_ONLY, "an operator is taken whole and as exact")
    return _only_a_matrix(
        _read(source, arguments, Operator, given_flags(arguments, *LAYOUT)), arguments
    )


def _read(
    source: Source, arguments: Namespace, make: type[Matrix], options: dict[str, Any]
) -> Matrix | Counts | Expectations:
    """Read the source. A matrix becomes ``make(matrix, **options)``; measured data stay such."""
    if isinstance(source, State):
        return make(source, **options)
    # An example does not need the readers.
    from sepmodel.inputs.loading import load_whichever

    kind: MatrixKind = "state" if make is State else "operator"
    return load_whichever(source, _file_options(arguments), kind, partial(make, **options))


def _file_options(arguments: Namespace) -> "FileOptions":
    """Gather the flags that say how to read a file, with the memory and time allowed."""
    from sepmodel.inputs.files.measured.named_columns import Columns
    from sepmodel.inputs.files.reading import FileOptions

    flags = given_flags(arguments, *FILE_ONLY, "dims", "memory_limit")
    seconds = time_left(arguments)["time_limit"] if "time_limit" in arguments else math.inf
    return FileOptions(
        dimensions(flags["dims"]) if "dims" in flags else None,
        flags.get("key"),
        ReadOnce(flags["imag"]) if "imag" in flags else None,
        Columns.given(flags.get("columns")),
        flags.get("conf"),
        Allowance(bytes_allowed(flags.get("memory_limit")), seconds_allowed(seconds)),
        flags.get("bases"),
        flags.get("sigmas", 1),
    )


def _only_a_matrix(data: Matrix | Counts | Expectations, arguments: Namespace) -> Matrix:
    """Return a state or an operator as it is, and raise ``StateError`` for measured data."""
    if isinstance(data, Counts | Expectations):
        raise StateError(
            f"the file holds {data.kind}, and {arguments.command} needs a matrix; "
            "test them with detect"
        )
    return data
