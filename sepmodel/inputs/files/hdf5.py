"""Read the numeric datasets of HDF5, and the sparse matrices and cell arrays of MATLAB 7.3."""

import io
import math
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import FileError
from sepmodel.inputs.files.raw import check_size


def read_hdf5(content: bytes, is_matlabs: bool) -> dict[str, Any]:
    """Read a file's numeric datasets and stated dims by name, with dots between nested names."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        reader = _Reader(file, is_matlabs)
        reader.collect("", file)
        file.visititems(reader.visit)
        return reader.entries


class _Reader:
    """Collects the entries of an HDF5 file, and keeps the total of their bytes within the limit."""

    def __init__(self, file: Any, is_matlabs: bool) -> None:
        self.entries: dict[str, Any] = {}
        self._file, self._is_matlabs, self._bytes_read = file, is_matlabs, 0

    def visit(self, path: str, item: Any) -> None:
        """Collect an item, or each cell of a cell array. MATLAB's inner datasets are skipped."""
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        name = path.replace("/", ".")
        if item.attrs.get("MATLAB_class") == b"cell" and item.dtype.kind == "O":
            for number, reference in enumerate(self._array(item).ravel()):
                self.collect(f"{name}[{number}]", self._file[reference])
        else:
            self.collect(name, item)

    def collect(self, name: str, item: Any) -> None:
        """Add an item's dims and its array to ``entries``, or the error that reading it gave."""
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
        """Read the sparse matrix that MATLAB stored as this group, in compressed columns."""
        starts = self._array(group["jc"]).ravel()
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        if "data" not in group:
            return sparse.csc_array(shape)
        data, rows = (self._array(group[part]).ravel() for part in ("data", "ir"))
        return sparse.csc_array((data, rows, starts), shape=shape)

    def _array(self, dataset: Any) -> Any:
        """Read a dataset as a real or complex array, unless it is too large or in other files."""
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
    """Whether an item is a dataset of numbers or of compound values, and not MATLAB's text."""
    if getattr(item, "shape", None) is None or item.attrs.get("MATLAB_class") == b"char":
        return False
    return item.dtype.kind in "biufcV"
