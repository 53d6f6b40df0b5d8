"""Read FILE as the flags say, and within the command's limits."""

import math
from argparse import Namespace
from typing import Any, TypeVar

from sepmodel.cli.flag_options import FILE_ONLY, given, time_left
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.files.matrices.contents import Contents
from sepmodel.inputs.files.measured.named_columns import Columns
from sepmodel.inputs.files.raw import Allowance, ReadOnce
from sepmodel.inputs.files.reading import FileOptions, naming, read_file
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import dimensions
from sepmodel.inputs.state import State
from sepmodel.support.memory import bytes_allowed
from sepmodel.support.options import seconds_allowed

Matrix = TypeVar("Matrix", State, Operator)


def read_data_file(
    file: ReadOnce, arguments: Namespace, make: type[Matrix], options: dict[str, Any]
) -> Matrix | Counts | Expectations:
    """If it holds a matrix, ``make`` is called with it and the ``options``."""
    with naming(file):
        data = read_file(file, _file_options(arguments))
        if not isinstance(data, Contents):
            return data
        return make(data.numbers("state" if make is State else "operator"), **options)


def _file_options(arguments: Namespace) -> FileOptions:
    flags = given(arguments, *FILE_ONLY, "dims", "memory_limit")
    seconds = time_left(arguments)["time_limit"] if "time_limit" in arguments else math.inf
    return FileOptions(
        dimensions(flags["dims"]) if "dims" in flags else None,
        flags.get("key"),
        ReadOnce(flags["imag"]) if "imag" in flags else None,
        Columns.of(flags["columns"]) if "columns" in flags else None,
        flags.get("conf"),
        Allowance(bytes_allowed(flags.get("memory_limit")), seconds_allowed(seconds)),
    )
