"""Read the formats that have a reader of their own: NumPy, MATLAB, HDF5 and Matrix Market.

Each gives its arrays by name, with sizes checked first.
"""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import FileError, SepmodelError
from sepmodel.inputs.convert import numeric_array
from sepmodel.inputs.files.hdf5 import read_hdf5
from sepmodel.inputs.files.mat_elements import check_elements
from sepmodel.inputs.files.matrices.stated_dims import with_dims_in
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.numerals import digits_written, parse_number
from sepmodel.inputs.files.raw import check_size, damage_error
from sepmodel.support.process_settings import without_warnings

Named = dict[str, Any]
"""A file's entries by name.

An entry that cannot be read is its FileError, which matters only if it is the one chosen.
"""

_HDF5 = b"\x89HDF\r\n\x1a\n"


def binary_arrays(content: bytes) -> Named | None:
    """Read the arrays of a .npy, .npz, HDF5 or .mat file, or return ``None`` if it may be text.

    Raises ``FileError`` for a pickle and for an .xls file.
    """
    if content.startswith(b"\x93NUMPY"):
        return read_guardedly(".npy", lambda: {"": _npy(content)})
    if content.startswith(b"PK\x03\x04"):
        return read_guardedly(".npz", lambda: _npz(content))
    if _HDF5 in (content[:8], content[512:520]):
        return read_guardedly("HDF5", lambda: read_hdf5(content, is_matlabs(content)))
    if is_matlabs(content):
        return read_guardedly(".mat", lambda: _mat(content))
    if content[:1] == b"\x80" and content[1:2] in b"\x02\x03\x04\x05":
        raise FileError("this is a pickle, which could run code; save the matrix with numpy.save")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("this is an .xls file, or an encrypted workbook; save it as .xlsx or CSV")
    return None


def is_matlabs(content: bytes) -> bool:
    """Whether the bytes start with the header of a MATLAB .mat file."""
    return content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")


def dense(matrix: Any) -> Any:
    """Turn a sparse matrix into an array, after checking it. Anything else is returned as it is."""
    if not sparse.issparse(matrix):
        return matrix
    check_size(8 * math.prod(matrix.shape))
    try:
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix.toarray()
    except (ValueError, TypeError) as error:
        raise damage_error("sparse matrix", error) from error


def read_guardedly(kind: str, read: Callable[[], Named]) -> Named:
    """Call ``read`` without warnings, and report any foreign error as a damaged ``kind`` file.

    Other libraries' readers raise all sorts of errors on damaged files.
    """
    try:
        with without_warnings():
            return read()
    except SepmodelError:
        raise
    except Exception as error:
        raise damage_error(kind, error) from error


def _npy(content: bytes) -> Any:
    """Read the array of a .npy file, unless its header shows pickled objects or too much data."""
    file, reader = io.BytesIO(content), np.lib.format
    is_old = reader.read_magic(file) == (1, 0)
    shape, _, dtype = (reader.read_array_header_1_0 if is_old else reader.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise FileError("the array holds pickled objects, which could run code; save a numeric one")
    check_size(math.prod(shape) * max(dtype.itemsize, 8))
    return np.load(io.BytesIO(content), allow_pickle=False)


def _npz(content: bytes) -> Named:
    """Read the arrays of a .npz archive by name, or the sparse matrix that SciPy saved in it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise FileError("this archive or spreadsheet holds no arrays; save it as .xlsx or CSV")
        check_size(sum(info.file_size for info in members))
        arrays: Named = {}
        for info in members:
            with archive.open(info) as member:
                try:
                    array = _npy(member.read(info.file_size))
                except FileError as error:
                    array = error
            arrays[info.filename.removesuffix(".npy")] = array
    if {"format", "shape", "data"} <= arrays.keys():
        check_size(8 * math.prod(arrays["shape"].tolist()))
        return {"": dense(sparse.load_npz(io.BytesIO(content)))}
    return arrays


def _mat(content: bytes) -> Named:
    """Read the variables of a .mat file before version 7.3, with structs and cells flattened."""
    from scipy.io import loadmat

    check_elements(content)
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return dict(flatten_entries({k: v for k, v in variables.items() if not k.startswith("__")}))


def market(text: str) -> Named:
    """Read a Matrix Market text as one entry with an empty name, with any dims in its comments."""
    from scipy.io import mminfo, mmread

    banner, *lines = text.strip().splitlines()
    banner = re.sub(r"\b(?:float|double)\b", "real", banner, flags=re.IGNORECASE)
    content = "\n".join([banner, *lines, ""]).encode()
    rows, columns, entries, layout, *_ = mminfo(io.BytesIO(content))
    check_size(8 * max(rows * columns, entries))
    values = numeric_array(dense(mmread(io.BytesIO(content))), finite=False)
    comments = tuple(line.lstrip("% ") for line in lines if line.startswith("%"))
    body = [line.split() for line in lines if line.strip() and not line.startswith("%")][1:]
    indices = 2 if layout == "coordinate" else 0
    numerals = " ".join(word for words in body for word in words[indices:])
    stored = Stored(values, headings=comments, written=digits_written(numerals))
    return with_dims_in("\n".join(comments), {"": stored})


def flatten_entries(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each entry inside nested dictionaries, structs and cells.

    Nested names are joined with dots, and the cells of a cell array are numbered.
    """
    if hasattr(value, "_fieldnames"):
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel(order="F"))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flatten_entries(item, f"{name}.{key}" if name else str(key))
    elif isinstance(value, list) and _are_cells(value):
        for number, item in enumerate(value):
            yield from flatten_entries(item, f"{name}[{number}]")
    elif isinstance(value, list) and not re.search("basis|labels", name, re.IGNORECASE):
        yield name, _json_entries(value)
    else:
        yield name, value


def _are_cells(items: list[Any]) -> bool:
    """Whether a list holds arrays or records, as opposed to the rows or entries of one array."""
    return any(
        hasattr(item, "shape")
        or hasattr(item, "_fieldnames")
        or (isinstance(item, dict) and isinstance(_json_entries(item), dict))
        for item in items
    )


def _json_entries(value: Any) -> Any:
    """The value with its numerals and {"re": …, "im": …} turned into numbers, also inside lists.

    JSON has no complex numbers, so they come in one of these two forms.
    """
    if isinstance(value, list):
        return list(map(_json_entries, value))
    if isinstance(value, str):
        number = parse_number(value)
        return value if number is None else number
    if isinstance(value, dict) and all(isinstance(part, int | float) for part in value.values()):
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if value.keys() == {real, imaginary}:
                return complex(value[real], value[imaginary])
    return value
