"""The one way from a path to the numbers of a matrix, of counts or of expectation values."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from sepmodel.errors import FileError, StateError, TooLargeError
from sepmodel.inputs.convert import MatrixKind, Numbers
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.kinds import EXPLICIT_ROUTE, Kind, kind_of
from sepmodel.inputs.files.matrices.contents import Contents, contents_of
from sepmodel.inputs.files.measured.count_tables import count_rows
from sepmodel.inputs.files.measured.documents import (
    holds_a_state,
    table_of_frame,
    tables_of_document,
)
from sepmodel.inputs.files.measured.expectation_tables import ValuesRead, expectations_in
from sepmodel.inputs.files.measured.experiments import experiment_in, without_readout
from sepmodel.inputs.files.measured.kwiat import is_kwiat_json, kwiat_json_rows, kwiat_text_rows
from sepmodel.inputs.files.measured.named_columns import Columns, with_columns
from sepmodel.inputs.files.opening import Opened, opened
from sepmodel.inputs.files.raw import Allowance, read_bytes
from sepmodel.inputs.files.tables import DataTable, tables_in
from sepmodel.inputs.parties import DimsLike, dimensions
from sepmodel.inputs.shots import Shots
from sepmodel.support.atomic import PathLike, is_path
from sepmodel.support.memory import MemoryLimit, bytes_allowed
from sepmodel.support.wording import ignored


@dataclass(frozen=True, eq=False)
class CountsRead:
    rows: CountRows | Shots
    dims: Any
    readout: Any = None

    kind = Kind.COUNTS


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

    @classmethod
    def of(cls, dims: DimsLike, memory_limit: MemoryLimit = None) -> "FileOptions":
        allowance = Allowance(bytes_allowed(memory_limit))
        return cls(None if dims is None else dimensions(dims), allowance=allowance)


def read_file(path: PathLike, options: FileOptions, presumed: Kind = Kind.STATE) -> FileData:
    """``presumed`` decides only where a file may be of two kinds, or holds both."""
    source = opened(read_bytes(path, options.allowance), options.allowance)
    document, readout = without_readout(source.document)
    data: CountsRead | ValuesRead
    if source.is_kwiat_text:
        rows = kwiat_text_rows(source.text or "", path, options.conf, options.allowance)
        data = CountsRead(rows, options.dims)
    elif options.conf is not None:
        raise FileError("it is no text of the Kwiat group's package; leave out conf (--conf)")
    elif is_kwiat_json(source.document):
        rows = kwiat_json_rows(source.document, source.titles, options.allowance)
        data = CountsRead(rows, options.dims)
    elif not options.columns and (shots := experiment_in(document)):
        notes = shots.notes + ignored("the lines", source.titles)
        data = CountsRead(replace(shots, notes=notes), options.dims, readout)
    elif found := _measured_table(
        replace(source, document=document) if readout else source, options, presumed
    ):
        data = _measured_data(*found, options)
        if isinstance(data, CountsRead):
            data = replace(data, readout=readout)
        elif readout:
            raise FileError("its readout applies to counts, and it holds expectation values")
    else:
        return _contents(source, path, options)
    flags = {"--key": None if source.workbook else options.key, "--imag": options.imag}
    if unused := [flag for flag, value in flags.items() if value is not None]:
        raise FileError(f"it holds {data.kind}, and no matrix; leave out {' and '.join(unused)}")
    return data


def readout_in(path: PathLike) -> Any:
    """A JSON list of confusion matrices, alone or under the name "readout"."""
    with naming(path):
        document = opened(read_bytes(path, Allowance()), Allowance()).document
        if not isinstance(readout := without_readout(document)[1] or document, list):
            raise FileError(
                "it holds no JSON list of matrices, such as [[0.99, 0.02], [0.01, 0.98]]"
            )
        return readout


def read_contents(path: PathLike, options: FileOptions) -> Contents:
    return only_contents(read_file(path, options))


def only_contents(data: FileData) -> Contents:
    """For the calls that take only a matrix."""
    if isinstance(data, Contents):
        return data
    call = "load_counts" if isinstance(data, CountsRead) else "Expectations.from_table"
    raise FileError(f"it holds {data.kind}, and no matrix; test them with detect (sepmodel.{call})")


@contextmanager
def matrix_in(
    path: PathLike, kind: MatrixKind, options: FileOptions, *, is_strict: bool = False
) -> Iterator[Numbers]:
    """Errors inside the context name the file too."""
    with naming(path):
        yield read_contents(path, options).numbers(kind, is_strict=is_strict)


@contextmanager
def measured_in(path: PathLike, wanted: type[Measured], options: FileOptions) -> Iterator[Measured]:
    """Errors inside the context name the file too."""
    with naming(path):
        data = read_file(path, options, wanted.kind)
        if isinstance(data, Contents):
            raise FileError(f"it holds no {wanted.kind} in a known layout; {EXPLICIT_ROUTE}")
        if not isinstance(data, wanted):
            reader = "Counts" if isinstance(data, CountsRead) else "Expectations"
            raise FileError(f"it holds {data.kind}, and no {wanted.kind}; use {reader}.from_table")
        yield data


def table_in(
    source: Any, wanted: type[Measured], names: Mapping[str, object], dims: DimsLike
) -> AbstractContextManager[Measured]:
    """From a path or a DataFrame, with the columns that ``names`` gives for some roles."""
    columns = Columns.of(names, wanted.kind)
    options = replace(FileOptions.of(dims), columns=columns if columns.roles else None)
    if is_path(source):
        return measured_in(source, wanted, options)
    table = with_columns(table_of_frame(source), columns)
    return nullcontext(cast(Measured, _measured_data(table, columns.kind, None, options)))


def _measured_data(
    table: DataTable, kind: Kind, dims: Any, options: FileOptions
) -> CountsRead | ValuesRead:
    """``dims`` are those that the file states."""
    for line in table.strays:
        raise FileError(
            f"{line.place} ({line.text[:40]!r}) lacks a number, or a label in the letters IXYZ or "
            "HVDARL, that the other rows have; correct it, or start it with # to leave it out"
        )
    sizes = options.dims or dims
    if kind is Kind.EXPECTATIONS:
        return expectations_in(table, sizes, options.allowance)
    return CountsRead(count_rows(table, options.allowance), sizes)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name into every error."""
    if not is_path(path):
        raise FileError(
            f"a {type(path).__name__} is no path; for data in memory use sepmodel.State or Counts"
        )
    name = "standard input" if os.fspath(path) == "-" else " ".join(os.fspath(path).splitlines())
    try:
        yield
    except (FileError, StateError, TooLargeError) as error:
        raise type(error)(f"{name}: {error}") from error


def _contents(source: Opened, path: PathLike, options: FileOptions) -> Contents:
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


def _measured_table(
    source: Opened, options: FileOptions, presumed: Kind
) -> tuple[DataTable, Kind, Any] | None:
    """The one table of measured data, with its kind and any dims that are stated beside it."""
    found = {}
    if source.document is not None:
        is_state = presumed is Kind.STATE and holds_a_state(source.document)
        if not is_state or options.columns:
            # A dictionary by labels is never read as a ket.
            for name, (table, dims) in tables_of_document(source.document, source.titles).items():
                if recognised := _recognised([table], options.columns, Kind.COUNTS):
                    found[name] = (*recognised, dims)
    sheets = {} if found else source.sheets
    if source.workbook and options.key in sheets:
        sheets = {options.key: sheets[options.key]}
    for name, sheet in sheets.items():
        headings = options.columns.headings if options.columns else ()
        if recognised := _recognised(tables_in(sheet, headings), options.columns, presumed):
            table, kind = recognised
            notes = ignored("the sheets", [other for other in source.workbook if other != name])
            found[name] = replace(table, notes=table.notes + notes), kind, None
    if len(found) > 1:
        names = " and ".join(map(repr, list(found)[:2]))
        remedy = "choose one with key (--key)" if source.workbook else "save each in its own file"
        raise FileError(f"it holds several sets of measured data ({names}); {remedy}")
    if options.columns and not found:
        raise options.columns.not_found()
    return next(iter(found.values()), None)


def _recognised(
    tables: Iterable[DataTable], columns: Columns | None, presumed: Kind
) -> tuple[DataTable, Kind] | None:
    for table in tables:
        if columns is not None:
            return with_columns(table, columns), columns.kind
        if (kind := kind_of(table, presumed)) is not Kind.STATE:
            return table, kind
    return None
