"""The calls that read one kind of thing from a file."""

import os
from collections.abc import Mapping
from typing import Any, TypeVar, cast

from sepmodel.errors import FileError
from sepmodel.inputs.convert import Numbers
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.files.kinds import EXPLICIT_ROUTE, Kind
from sepmodel.inputs.files.matrices.contents import Contents
from sepmodel.inputs.files.measured.documents import table_of_frame
from sepmodel.inputs.files.measured.named_columns import Columns, with_columns
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.files.reading import (
    FileOptions,
    measured_data,
    naming,
    read_contents,
    read_file,
)
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.support.atomic import PathLike
from sepmodel.support.memory import MemoryLimit, bytes_allowed

Data = TypeVar("Data", Counts, Expectations)


def load(
    path: PathLike,
    dims: DimsLike = None,
    *,
    key: str | None = None,
    imag: PathLike | None = None,
    cut: CutLike = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    uncertainty: float | None = None,
    memory_limit: MemoryLimit = None,
) -> State:
    """Read a state from .npy, .npz, .mat, .xlsx, Matrix Market, JSON or text.

    Args:
        path: ``"-"`` is standard input.
        dims, cut, parties, keep, uncertainty: As for ``State``. The file's own are the default.
        key: The name of the matrix, in a file that holds several. ``"rhos[3]"`` picks one state
            of a collection, counted from 0.
        imag: A second file with the imaginary part.
        memory_limit: A file that would need more to read is refused. The default is 4 GB.
    """
    with naming(path):
        options = _options(dims, memory_limit, key=key, imag=imag)
        numbers = read_contents(path, options).numbers("state")
        return State(
            numbers, options.dims, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty
        )


def load_operator(
    path: PathLike,
    dims: DimsLike = None,
    *,
    key: str | None = None,
    imag: PathLike | None = None,
    cut: CutLike = None,
    parties: PartiesLike = None,
    memory_limit: MemoryLimit = None,
) -> Operator:
    """Read a Hermitian operator, unscaled, from any file that ``load`` reads."""
    with naming(path):
        options = _options(dims, memory_limit, key=key, imag=imag)
        numbers = read_contents(path, options).numbers("operator")
        return Operator(numbers, options.dims, cut=cut, parties=parties)


def load_counts(
    path: PathLike,
    dims: DimsLike = None,
    *,
    key: str | None = None,
    conf: PathLike | None = None,
    memory_limit: MemoryLimit = None,
) -> Counts:
    """Read counts from JSON, a table in text or .xlsx, or a file of the Kwiat group's package.

    If the layout is not recognised, name the columns with ``Counts.from_table``.

    Args:
        path, memory_limit: As for ``load``.
        dims: They may group the qubits into larger subsystems.
        key: The sheet of a workbook.
        conf: The Kwiat package's conf.txt, if it is not beside the data.
    """
    return _load_measured(path, Counts, _options(dims, memory_limit, key=key, conf=conf))


def read_noise(path: PathLike, dims: tuple[int, ...]) -> Numbers:
    """A noise has nowhere to report a doubt, so a real part without its partner is refused."""
    with naming(path):
        return read_contents(path, FileOptions(dims)).numbers("operator", is_strict=True)


def read_table(
    source: Any, wanted: type[Data], names: Mapping[str, object], dims: DimsLike
) -> Data:
    """From a path or a DataFrame, with the columns that ``names`` gives for some roles."""
    columns = Columns.of(names, Kind(wanted.kind))
    options = _options(dims, None, columns=columns if columns.roles else None)
    if isinstance(source, str | os.PathLike):
        return _load_measured(source, wanted, options)
    table = with_columns(table_of_frame(source), columns)
    return cast(Data, measured_data(table, columns.kind, None, options))


def _options(dims: DimsLike, memory_limit: MemoryLimit, **others: Any) -> FileOptions:
    allowance = Allowance(bytes_allowed(memory_limit))
    return FileOptions(None if dims is None else dimensions(dims), allowance=allowance, **others)


def _load_measured(path: PathLike, wanted: type[Data], options: FileOptions) -> Data:
    with naming(path):
        data, kind = read_file(path, options, Kind(wanted.kind)), Kind(wanted.kind)
        if isinstance(data, wanted):
            return data
        if isinstance(data, Contents):
            raise FileError(f"it holds no {kind} in a known layout; {EXPLICIT_ROUTE}")
        raise FileError(
            f"it holds {data.kind}, and no {kind}; use {type(data).__name__}.from_table"
        )
