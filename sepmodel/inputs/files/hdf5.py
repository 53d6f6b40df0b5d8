"""The numeric datasets of an HDF5 file, with the sparse matrices and cell arrays of MATLAB 7.3."""

import io
import math
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import FileError
from sepmodel.inputs.files.raw import check_size


def read_hdf5(content: bytes, is_matlabs: bool) -> dict[str, Any]:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        reader = _Reader(file, is_matlabs)
        reader.collect("", file)
        file.visititems(reader.visit)
        return reader.entries


class _Reader:
    def __init__(self, file: Any, is_matlabs: bool) -> None:
        self.entries: dict[str, Any] = {}
        self._file, self._is_matlabs, self._bytes_read = file, is_matlabs, 0

    def visit(self, path: str, item: Any) -> None:
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        name = path.replace("/", ".")
        if item.attrs.get("MATLAB_class") == b"cell" and item.dtype.kind == "O":
            for number, reference in enumerate(self._array(item).ravel()):
                self.collect(f"{name}[{number}]", self._file[reference])
        else:
            self.collect(name, item)

    def collect(self, name: str, item: Any) -> None:
        for word in {"dims", "dim"} & set(item.attrs):
            self.entries[f"{name}.{word}".lstrip(".")] = item.attrs[word]
        try:
            if "MATLAB_sparse" in item.attrs:
                self.entries[name] = self._sparse(item)
            elif _is_numeric(item):
                array = self._array(item)
                self.entries[name] = array.T if self._is_matlabs else array
        except FileError as error:
            self.entries[name] = error

    def _sparse(self, group: Any) -> Any:
        starts = self._array(group["jc"]).ravel()
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        if "data" not in group:
            return sparse.csc_array(shape)
        data, rows = (self._array(group[part]).ravel() for part in ("data", "ir"))
        return sparse.csc_array((data, rows, starts), shape=shape)

    def _array(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise FileError(f"{dataset.name!r} is stored in other files; save it within this one")
        size = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
        size += dataset.size * max(dataset.dtype.itemsize, 8)
        check_size(self._bytes_read + size)
        self._bytes_read += size
        array = np.asarray(dataset[()])
        is_compound = array.dtype.names == ("real", "imag")
        return array["real"] + 1j * array["imag"] if is_compound else array


def _is_numeric(item: Any) -> bool:
    if getattr(item, "shape", None) is None or item.attrs.get("MATLAB_class") == b"char":
        return False
    return item.dtype.kind in "biufcV"
