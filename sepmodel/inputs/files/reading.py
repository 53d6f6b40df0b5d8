"""The one way from a path to the numbers of a matrix, of counts or of expectation values."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar, cast

import numpy as np

from sepmodel.errors import FileError, OptionError, StateError, TooLargeError
from sepmodel.inputs.convert import MatrixKind, Numbers, numeric_array
from sepmodel.inputs.files.kinds import Kind
from sepmodel.inputs.files.matrices.contents import Contents, as_numbers, contents_of
from sepmodel.inputs.files.matrices.pauli_terms import pauli_terms
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.measured.coincidence_tables import (
    coincidence_refusal,
    coincidence_shots,
)
from sepmodel.inputs.files.measured.documents import entry_under, table_of_frame
from sepmodel.inputs.files.measured.expectation_tables import ValuesRead
from sepmodel.inputs.files.measured.experiments import experiment_in, is_readout, without_readout
from sepmodel.inputs.files.measured.kwiat import is_kwiat_json, kwiat_json_rows, kwiat_text_rows
from sepmodel.inputs.files.measured.named_columns import Columns
from sepmodel.inputs.files.measured.table_reading import (
    CountsRead,
    measured_table,
    read_table,
    refusal_of_table,
    single_table,
)
from sepmodel.inputs.files.opening import Opened, open_content
from sepmodel.inputs.files.raw import Allowance, read_bytes
from sepmodel.inputs.parties import DimsLike, dimensions
from sepmodel.inputs.pauli_sums import pauli_sum
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike, is_path
from sepmodel.support.memory import MemoryLimit, bytes_allowed
from sepmodel.support.wording import listed, notes_on_ignored

MOST_TRIED = 20
"""How many of a file's entries are tried as a matrix before it is taken to hold none."""

Measured = TypeVar("Measured", CountsRead, ValuesRead)
FileData = Contents | CountsRead | ValuesRead


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file."""

    dims: tuple[int, ...] | None = None
    key: str | None = None
    imag: PathLike | None = None
    columns: Columns | None = None
    conf: PathLike | None = None
    allowance: Allowance = field(default_factory=Allowance)
    bases: Any = None
    """The bases, as for ``Counts.from_bases``, if each setting has a coincidence matrix."""
    sigmas: float = 1
    """Each error bar as a multiple of the stated error, if the file holds expectation values."""
    is_operator: bool = False
    """Whether an operator is wanted, so that Pauli strings with numbers are its terms."""

    @classmethod
    def of(cls, dims: DimsLike, memory_limit: MemoryLimit = None) -> "FileOptions":
        """Make the options from the user's ``dims`` and ``memory_limit``, checking both."""
        allowance = Allowance(bytes_allowed(memory_limit))
        return cls(None if dims is None else dimensions(dims), allowance=allowance)


def read_file(path: PathLike, options: FileOptions, presumed: Kind = Kind.STATE) -> FileData:
    """Read whatever a file holds: matrices, counts or expectation values.

    ``presumed`` decides only where a file may be of two kinds, or holds both.
    """
    source = open_content(read_bytes(path, options.allowance), options.allowance)
    is_whole = options.key is None and options.imag is None
    if options.is_operator and is_whole and (terms := pauli_terms(source.text, source.document)):
        matrix, qubits, note = pauli_sum(terms)
        stored = Stored(
            matrix,
            dims=((2,) * qubits,),
            notes=(note, *notes_on_ignored("the lines", source.titles)),
        )
        return Contents({"": stored}, (), options.dims, None)
    if (data := _measured_data(source, path, options, presumed)) is None:
        _refuse_unknown_layout(source, path, options)
        return _contents(source, path, options)
    return data


def readout_in(path: PathLike) -> Any:
    """Read confusion matrices or calibration counts from JSON, alone or under the key "readout"."""
    with errors_naming(path):
        document = open_content(read_bytes(path, Allowance()), Allowance()).document
        if not is_readout(readout := without_readout(document)[1] or document):
            raise FileError(
                "it holds no JSON list of matrices, such as [[0.99, 0.02], [0.01, 0.98]], and no "
                'counts by the prepared bit string, such as {"00": {"00": 98, "01": 2}, "11": …}'
            )
        return readout


def parameters_in(path: PathLike, name: str) -> list[float]:
    """The real numbers that a file holds under this name, one for each of its states."""
    with errors_naming(path):
        entries = open_content(read_bytes(path, Allowance()), Allowance()).arrays
        if name not in entries:
            offered = [repr(own) for own in entries if own]
            remedy = f"choose from {listed(offered, 12)}" if offered else "it has no names"
            raise FileError(f"there is no entry {name!r} for the parameters; {remedy}")
        if isinstance(entry := entries[name], FileError):
            raise entry
        values = numeric_array(entry.values if isinstance(entry, Stored) else entry)
        if np.iscomplexobj(values) or np.squeeze(values).ndim > 1:
            raise FileError(f"{name!r} is no list of real numbers; name the array of parameters")
        return list(values.ravel().tolist())


def read_contents(path: PathLike, options: FileOptions) -> Contents:
    """Read a file's matrices or kets. Raises ``FileError`` if it holds measured data instead."""
    return only_contents(read_file(path, options))


def only_contents(data: FileData) -> Contents:
    """Return the data if they are matrices or kets, and raise ``FileError`` for measured data."""
    if isinstance(data, Contents):
        return data
    call = "load_counts" if isinstance(data, CountsRead) else "Expectations.from_table"
    raise FileError(f"it holds {data.kind}, and no matrix; test them with detect (sepmodel.{call})")


@contextmanager
def matrix_in(
    path: PathLike, kind: MatrixKind, options: FileOptions, *, is_strict: bool = False
) -> Iterator[Numbers]:
    """Read the one state or operator in a file, as a context in which errors name the file.

    With ``is_strict``, a file beside it that seems to hold an unread imaginary part is an error.
    """
    with errors_naming(path):
        options = replace(options, is_operator=kind == "operator")
        yield read_contents(path, options).numbers(kind, is_strict=is_strict)


@contextmanager
def measured_in(path: PathLike, wanted: type[Measured], options: FileOptions) -> Iterator[Measured]:
    """Read a file's counts or expectation values, as a context in which errors name the file.

    Raises ``FileError`` if it holds anything but the ``wanted`` kind.
    """
    with errors_naming(path):
        data = read_file(path, options, wanted.kind)
        if isinstance(data, Contents):
            raise FileError(
                f"it holds no {wanted.kind} in a known layout; give a table with a heading for "
                "each column, and name those with --columns (from_table)"
            )
        if not isinstance(data, wanted):
            reader = "Counts" if isinstance(data, CountsRead) else "Expectations"
            raise FileError(f"it holds {data.kind}, and no {wanted.kind}; use {reader}.from_table")
        yield data


def table_in(
    source: Any,
    wanted: type[Measured],
    names: Mapping[str, object],
    dims: DimsLike,
    key: str | None,
) -> AbstractContextManager[Measured]:
    """Read counts or expectation values from a path or a DataFrame, as a context.

    ``names`` gives the columns for some roles. For a path, errors in the context name the file.
    """
    columns = Columns.of(names, wanted.kind)
    options = replace(FileOptions.of(dims), key=key, columns=columns if columns.roles else None)
    if is_path(source):
        return measured_in(source, wanted, options)
    if key is not None:
        raise OptionError("key chooses among the tables of a file; give a path, or no key")
    found = single_table(table_of_frame(source), columns)
    return nullcontext(cast(Measured, read_table(found, options.dims, options.allowance)))


@contextmanager
def errors_naming(path: PathLike) -> Iterator[None]:
    """Put the file's name into each FileError, StateError and TooLargeError raised inside."""
    if not is_path(path):
        raise FileError(
            f"a {type(path).__name__} is no path; for data in memory use sepmodel.State or Counts"
        )
    name = "standard input" if os.fspath(path) == "-" else " ".join(os.fspath(path).splitlines())
    try:
        yield
    except (FileError, StateError, TooLargeError) as error:
        raise type(error)(f"{name}: {error}") from error


def _measured_data(
    source: Opened, path: PathLike, options: FileOptions, presumed: Kind
) -> CountsRead | ValuesRead | None:
    """The counts or the expectation values in a file, or ``None`` if it may hold a matrix."""
    if options.conf is not None and not source.is_kwiat_text:
        raise FileError("it is no text of the Kwiat group's package; leave out conf (--conf)")
    if options.bases is not None:
        if options.columns:
            raise OptionError("columns and bases are for different layouts; give only one of them")
        if options.imag is not None:
            raise OptionError("bases are for counts, and imag for a matrix; give only one of them")
        return CountsRead(coincidence_shots(source, options.bases, options.key), options.dims)
    key, left_out = options.key, list[str]()
    if key is not None and (entry := entry_under(source.document, key)):
        source, left_out, key = replace(source, document=entry[0], text=None), entry[1], None
    data = _whole_data(source, path, replace(options, key=key), presumed)
    if data is None:
        return None
    flags = {"--key": None if source.workbook else key, "--imag": options.imag}
    if unused := [flag for flag, value in flags.items() if value is not None]:
        lacking = "no matrix" if key is None else f"no entry {key!r}"
        raise FileError(f"it holds {data.kind}, and {lacking}; leave out {' and '.join(unused)}")
    notes = notes_on_ignored("the entries", left_out)
    if isinstance(data, CountsRead):
        return replace(data, rows=replace(data.rows, notes=data.rows.notes + notes))
    return replace(data, notes=data.notes + notes)


def _whole_data(
    source: Opened, path: PathLike, options: FileOptions, presumed: Kind
) -> CountsRead | ValuesRead | None:
    """Try each layout of measured data on all of the source, and return ``None`` if none fits."""
    allowance, dims = options.allowance, options.dims
    if source.is_kwiat_text:
        return CountsRead(kwiat_text_rows(source.text or "", path, options.conf, allowance), dims)
    if is_kwiat_json(source.document):
        return CountsRead(kwiat_json_rows(source.document, source.titles, allowance), dims)
    document, readout = without_readout(source.document)
    if not options.columns and (shots := experiment_in(document)):
        notes = shots.notes + notes_on_ignored("the lines", source.titles)
        return CountsRead(replace(shots, notes=notes), dims, readout)
    source = replace(source, document=document) if readout else source
    if (found := measured_table(source, options.key, options.columns, presumed)) is None:
        return None
    if isinstance(data := read_table(found, dims, allowance), CountsRead):
        return replace(data, readout=readout)
    if readout:
        raise FileError("its readout applies to counts, and it holds expectation values")
    return data


def _refuse_unknown_layout(source: Opened, path: PathLike, options: FileOptions) -> None:
    """Refuse measured data that were not recognised, before they are refused as a bad matrix.

    So every call gives the same refusal, whether it wants a state, an operator or counts.
    """
    of_coincidences = coincidence_refusal(source, options.key)
    has_words = any(sheet.has_words for sheet in source.sheets.values())
    if options.imag or not (of_coincidences or has_words):
        return
    matrices = _matrices_in(source, path, options)
    # Beside tables of counts, a list is more likely their labels than a ket.
    if any(matrix.ndim == 2 or not of_coincidences for matrix in matrices):
        return
    needs_advice = bool(of_coincidences) or _has_entry_list(source)
    if refusal := refusal_of_table(source, options.key, needs_advice) or of_coincidences:
        raise refusal


def _matrices_in(source: Opened, path: PathLike, options: FileOptions) -> Iterator[Array]:
    """Yield the entry that the key names, or without a key each, if it is a matrix or a ket.

    At most ``MOST_TRIED`` names are tried, and of a stack only the first state is read.
    """
    with suppress(FileError):
        catalogue, names = source.catalogue(), islice(source.arrays, MOST_TRIED)
        for key in [None, *names] if options.key is None else [options.key]:
            with suppress(FileError, StateError):
                contents = contents_of(catalogue, path, key, options.dims)
                yield as_numbers(next(contents.members())[1], options.dims, "state").array


def _has_entry_list(source: Opened) -> bool:
    """Whether some table of the file reads as a list of a matrix's rows, columns and entries."""
    with suppress(FileError):
        return any(getattr(entry, "is_entry_list", False) for entry in source.arrays.values())
    return False


def _contents(source: Opened, path: PathLike, options: FileOptions) -> Contents:
    """The file's chosen matrices, joined with the imaginary parts in ``options.imag`` if given."""
    contents = contents_of(source.catalogue(), path, options.key, options.dims)
    if options.imag is None:
        return contents
    if not is_path(options.imag):
        raise FileError(f"imag must be the path of a file, not a {type(options.imag).__name__}")
    try:
        imaginary = read_contents(options.imag, replace(options, imag=None))
    except (FileError, StateError) as error:
        raise type(error)(f"its imaginary part, {os.fspath(options.imag)!r}: {error}") from error
    return contents.with_imaginary_part(imaginary)
