"""From a path to a State: choose the array that is meant, and name the file in every error."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sepmodel.errors import FileError, StateError
from sepmodel.inputs.files.containers import Named, read_arrays
from sepmodel.inputs.files.parts import from_two_files, joined
from sepmodel.inputs.files.raw import read_bytes
from sepmodel.inputs.foreign import Numbers, numbers_of, numeric_array
from sepmodel.inputs.observable import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.support.atomic import PathLike

_IMAGINARY_WORDS = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",)}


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
) -> State:
    """Read a state from .npy, .npz, .mat, Matrix Market, JSON or text. ``"-"`` is standard input.

    Args:
        dims, cut, parties, keep, uncertainty: As for ``State``. A file's own dims are the default.
        key: The name of the matrix, in a file that holds several.
        imag: A second file with the imaginary part.
    """
    table, stored_dims = read_table(path, key)
    with naming(path):
        if imag is not None:
            table = from_two_files(table, read_table(imag, key)[0])
        options = {"cut": cut, "parties": parties, "keep": keep, "uncertainty": uncertainty}
        return state_from_table(table, stored_dims if dims is None else dims, **options)


def load_operator(
    path: PathLike,
    dims: DimsLike = None,
    *,
    key: str | None = None,
    imag: PathLike | None = None,
    cut: CutLike = None,
    parties: PartiesLike = None,
) -> Operator:
    """Read a Hermitian operator, unscaled, from any file that ``load`` reads."""
    numbers = read_operator(path, key, imag)
    with naming(path):
        return Operator(numbers, dims, cut=cut, parties=parties)


def read_operator(
    path: PathLike, key: str | None = None, imag: PathLike | None = None, order: int | None = None
) -> Numbers:
    table, stored_dims = read_table(path, key)
    with naming(path):
        if imag is not None:
            table = from_two_files(table, read_table(imag, key)[0])
        array = numbers_of(joined(numeric_array(table), order), "operator").array
        return Numbers(array, None if stored_dims is None else tuple(stored_dims))


def read_table(path: PathLike, key: str | None) -> tuple[Array, DimsLike]:
    """The chosen array, and the dims that the file states."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"a {type(path).__name__} is no path; for a matrix use sepmodel.State")
    with naming(path):
        arrays = read_arrays(read_bytes(path))
        stored = _stored_dims(arrays.pop("dims", None))
        return numeric_array(_chosen(_with_parts_joined(arrays), arrays, key), finite=False), stored


def state_from_table(table: Array, dims: DimsLike, **options: Any) -> State:
    sizes = None if dims is None else dimensions(dims)
    matrix = joined(numeric_array(table), None if sizes is None else math.prod(sizes))
    return State(matrix, sizes, **options)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    name = "standard input" if os.fspath(path) == "-" else " ".join(os.fspath(path).splitlines())
    try:
        yield
    except (FileError, StateError) as error:
        raise type(error)(f"{name}: {error}") from error


def _stored_dims(value: Any) -> DimsLike:
    try:
        sizes = np.squeeze(np.array(value, float))
    except (TypeError, ValueError):
        return None
    # QuTiP writes the dims of the rows and of the columns.
    sizes = sizes[0] if sizes.ndim == 2 else sizes
    is_usable = sizes.ndim == 1 and len(sizes) > 1 and np.isfinite(sizes).all()
    return tuple(map(int, sizes)) if is_usable and not np.any(sizes % 1) else None


def _with_parts_joined(arrays: Named) -> Named:
    """Pairs such as real and imag, or rho_re and rho_im, become one entry."""
    result, by_lower_case = dict(arrays), {name.lower(): name for name in arrays}
    for name in arrays:
        for match in re.finditer(r"real|re|r", name.lower()):
            before, after = name[: match.start()], name[match.end() :]
            for word in _IMAGINARY_WORDS[match[0]]:
                partner = by_lower_case.get(f"{before}{word}{after}".lower())
                if partner is None or not {name, partner} <= result.keys():
                    continue
                if _rank(arrays[name]) or _rank(arrays[partner]):
                    parts = (numeric_array(result.pop(part)) for part in (name, partner))
                    whole = from_two_files(*parts)
                    result.setdefault((before + after).strip("._ "), whole)
    return result


def _chosen(arrays: Named, separate: Named, key: str | None) -> Any:
    best = max(map(_rank, arrays.values()), default=0)
    names = [name for name, value in arrays.items() if _rank(value) == best > 0 or len(arrays) == 1]
    listing = ", ".join(map(repr, names[:12]))
    if key is not None:
        if key not in separate | arrays:
            remedy = f"choose from {listing}" if any(names) else "leave out key (--key)"
            raise FileError(f"there is no entry {key!r}; {remedy}")
        value = (separate | arrays)[key]
    elif len(names) > 1:
        raise FileError(f"it holds several matrices ({listing}); choose one with key (--key)")
    elif not names:
        raise FileError("it holds no matrix; save the density matrix as a numeric array")
    else:
        value = arrays[names[0]]
    if isinstance(value, FileError):
        raise value
    return value


def _rank(value: Any) -> int:
    """2 for what may be a matrix, 1 for what may be a ket, and 0 for anything else."""
    try:
        array = np.asarray(value)
    except ValueError:
        return 2  # Ragged rows: if it is chosen, the error names the row.
    if array.dtype.kind not in "biufc" or array.size < 4:
        return 0
    return 1 if np.squeeze(array).ndim == 1 else 2
