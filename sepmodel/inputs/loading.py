"""The calls that make a state, an operator or measured data from a file."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sepmodel.inputs.convert import MatrixKind, Numbers
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.files.measured.expectation_tables import ValuesRead
from sepmodel.inputs.files.measured.table_reading import CountsRead
from sepmodel.inputs.files.reading import (
    FileOptions,
    errors_naming,
    matrix_in,
    measured_in,
    read_file,
)
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State
from sepmodel.support.atomic import PathLike
from sepmodel.support.memory import MemoryLimit

Made = TypeVar("Made")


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
    """Read a state from .npy, .npz, .mat, HDF5, .xlsx, Matrix Market, JSON or text.

    Args:
        path: The format is told from the content. ``"-"`` is standard input.
        dims, cut, parties, keep, uncertainty: As for ``State``. The file's own are the default.
        key: The name of the matrix, in a file that holds several. ``"rhos[3]"`` picks one state
            of a collection, counted from 0.
        imag: A second file with the imaginary part.
        memory_limit: A file that would need more to read is refused. The default is 4 GB.

    Returns:
        A ``State``.

    Raises:
        FileError: If the file cannot be read, or could be read in two ways.
        StateError: If its numbers are no state.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> np.savez("run.npz", rho=np.eye(8) / 8, other=np.eye(4) / 4)
        >>> sm.load("run.npz", dims=(2, 4), key="rho").dims
        (2, 4)
    """
    options = replace(FileOptions.of(dims, memory_limit), key=key, imag=imag)
    with matrix_in(path, "state", options) as numbers:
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
    """Read a Hermitian operator, unscaled, from any file that ``load`` reads.

    It may also be a sum of Pauli strings, with terms such as ``XXI 1`` or ``-0.5 Z1 Z2``.

    Args:
        path, dims, key, imag, cut, parties, memory_limit: As for ``load``.

    Returns:
        An ``Operator``.

    Raises:
        FileError: If the file cannot be read, or could be read in two ways.
        StateError: If it is not Hermitian.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> np.save("zz.npy", np.diag([1, -1, -1, 1]))
        >>> sm.load_operator("zz.npy", dims=(2, 2))
        <Operator 2×2>
    """
    options = replace(FileOptions.of(dims, memory_limit), key=key, imag=imag)
    with matrix_in(path, "operator", options) as numbers:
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
        key: The sheet of a workbook, or the entry of a JSON file. Dots join nested names.
        conf: The Kwiat package's conf.txt, if it is not beside the data.

    Returns:
        ``Counts``.

    Raises:
        FileError: If the file cannot be read, or could be read in two ways.
        StateError: If its numbers are no raw counts.

    Example:
        >>> import pathlib, sepmodel as sm
        >>> _ = pathlib.Path("run.json").write_text('{"XX": {"00": 48, "11": 52}}')
        >>> sm.load_counts("run.json")
        <Counts 2×2, 1 setting, 100 shots>
    """
    options = replace(FileOptions.of(dims, memory_limit), key=key, conf=conf)
    with measured_in(path, CountsRead, options) as read:
        return Counts.from_file(read)


def load_whichever(
    path: PathLike, options: FileOptions, kind: MatrixKind, make: Callable[[Numbers], Made]
) -> Made | Counts | Expectations:
    """Read whatever a file holds: counts, expectation values or a matrix.

    A matrix is read as this ``kind`` and given to ``make``, whose result is returned.
    """
    with errors_naming(path):
        read = read_file(path, replace(options, is_operator=kind == "operator"))
        if isinstance(read, CountsRead):
            return Counts.from_file(read)
        if isinstance(read, ValuesRead):
            return Expectations.from_file(read, options.sigmas)
        return make(read.numbers(kind))
