"""Formats with a reader of their own. Each gives its arrays by name, with sizes checked first."""

import io
import json
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import FileError, SepmodelError
from sepmodel.inputs.files.numerals import parse_number
from sepmodel.inputs.files.raw import MAX_BYTES, check_size, damaged, decode
from sepmodel.inputs.files.text import parse_text

Named = dict[str, Any]

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_arrays(content: bytes) -> Named:
    """The format is told from the content, so file endings do not matter."""
    if content.startswith(b"\x93NUMPY"):
        return _guarded(".npy", lambda: {"": _npy(content)})
    if content.startswith(b"PK\x03\x04"):
        return _guarded(".npz", lambda: _npz(content))
    if _HDF5 in (content[:8], content[512:520]):
        return _guarded("HDF5", lambda: _hdf5(content))
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return _guarded(".mat", lambda: _mat(content))
    if content[:1] == b"\x80" and content[1:2] in b"\x02\x03\x04\x05":
        raise FileError("this is a pickle, which could run code; save the matrix with numpy.save")
    text = decode(content).strip("\r\n")
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return _guarded("Matrix Market", lambda: {"": _market(text)})
    if text.lstrip()[:1] in ("[", "{"):
        try:
            return dict(_flattened(json.loads(text, parse_int=float)))
        except (json.JSONDecodeError, RecursionError) as error:
            if text.lstrip("{ \t\r\n").startswith('"'):
                raise damaged("JSON", error) from error
    return {"": parse_text(text)}


def _guarded(kind: str, read: Callable[[], Named]) -> Named:
    """Other libraries' readers raise all sorts of errors on damaged files."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read()
    except SepmodelError:
        raise
    except Exception as error:
        raise damaged(kind, error) from error


def _npy(content: bytes) -> Any:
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
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise FileError("this archive or spreadsheet holds no arrays; save the matrix as CSV")
        check_size(sum(info.file_size for info in members))
        arrays: Named = {}
        for info in members:
            with archive.open(info) as member:
                try:
                    array = _npy(member.read(info.file_size))
                except FileError as error:
                    array = error  # It matters only if this member is the one chosen.
            arrays[info.filename.removesuffix(".npy")] = array
    if {"format", "shape", "data"} <= arrays.keys():
        check_size(8 * math.prod(arrays["shape"].tolist()))
        return {"": _dense(sparse.load_npz(io.BytesIO(content)))}
    return arrays


def _mat(content: bytes) -> Named:
    from scipy.io import loadmat

    # SciPy inflates without a bound, so measure the compressed elements first.
    tag = "<II" if content[126:128] == b"IM" else ">II"
    position, inflated = 128, 0
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(tag, content, position)
        position += 8 + length
        if kind == 15:
            element = content[position - length : position]
            inflated += len(zlib.decompressobj().decompress(element, MAX_BYTES + 1 - inflated))
            check_size(inflated)
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return dict(_flattened({k: v for k, v in variables.items() if not k.startswith("__")}))


def _hdf5(content: bytes) -> Named:
    import h5py

    is_matlab, arrays, total = content.startswith(b"MATLAB"), {}, 0

    def collect(name: str, item: Any) -> None:
        nonlocal total
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.external or item.is_virtual:
            raise FileError(f"{name!r} is stored in other files; save it within this one")
        total += math.prod(item.chunks or ()) * item.dtype.itemsize
        total += item.size * max(item.dtype.itemsize, 8)
        check_size(total)
        if item.attrs.get("MATLAB_class") == b"char" or item.dtype.kind not in "biufcV":
            return
        array = np.asarray(item[()])
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        arrays[name.replace("/", ".")] = array.T if is_matlab else array

    with h5py.File(io.BytesIO(content), "r") as file:
        file.visititems(collect)
        for name in [name.removesuffix(".jc") for name in arrays if name.endswith(".jc")]:
            data, rows, starts = (
                arrays.pop(f"{name}.{part}").ravel() for part in ("data", "ir", "jc")
            )
            shape = int(file[name.replace(".", "/")].attrs["MATLAB_sparse"]), len(starts) - 1
            arrays[name] = _dense(sparse.csc_array((data, rows, starts), shape=shape))
    return arrays


def _market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    content = ("\n".join(text.strip().splitlines()) + "\n").encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    check_size(8 * max(rows * columns, entries))
    return _dense(mmread(io.BytesIO(content)))


def _dense(matrix: Any) -> Any:
    if not sparse.issparse(matrix):
        return matrix
    check_size(8 * math.prod(matrix.shape))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix.toarray()


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Nested names are joined with dots."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    else:
        yield name, _json_entries(value) if isinstance(value, list) else _dense(value)


def _json_entries(value: Any) -> Any:
    """JSON has no complex numbers, so they come as strings or as {"re": …, "im": …}."""
    if isinstance(value, list):
        return list(map(_json_entries, value))
    if isinstance(value, str):
        number = parse_number(value)
        return value if number is None else number
    if isinstance(value, dict) and all(isinstance(part, float) for part in value.values()):
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if value.keys() == {real, imaginary}:
                return complex(value[real], value[imaginary])
    return value
