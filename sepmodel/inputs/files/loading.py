"""From a path to a State or an Operator, with the file's name in every error."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from sepmodel.errors import FileError, StateError
from sepmodel.inputs.files.contents import read_contents
from sepmodel.inputs.files.interpretation import as_numbers
from sepmodel.inputs.foreign import Numbers
from sepmodel.inputs.observable import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.support.atomic import PathLike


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
        dims, cut, parties, keep, uncertainty: As for ``State``. The file's own are the default.
        key: The name of the matrix, in a file that holds several. ``"rhos[3]"`` picks one state
            of a collection, counted from 0.
        imag: A second file with the imaginary part.
    """
    with naming(path):
        sizes = None if dims is None else dimensions(dims)
        contents = read_contents(path, key, imag, sizes)
        numbers = as_numbers(contents.only(), sizes, "state", contents.partner)
        return State(numbers, sizes, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty)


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
    with naming(path):
        sizes = None if dims is None else dimensions(dims)
        contents = read_contents(path, key, imag, sizes)
        numbers = as_numbers(contents.only(), sizes, "operator", contents.partner)
        return Operator(numbers, sizes, cut=cut, parties=parties)


def read_noise(path: PathLike, dims: tuple[int, ...]) -> Numbers:
    """A noise has nowhere to report a doubt, so a real part without its partner is refused."""
    with naming(path):
        contents = read_contents(path, None, None, dims)
        return as_numbers(contents.only(), dims, "operator", contents.partner, is_strict=True)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"a {type(path).__name__} is no path; for a matrix use sepmodel.State")
    name = "standard input" if os.fspath(path) == "-" else " ".join(os.fspath(path).splitlines())
    try:
        yield
    except (FileError, StateError) as error:
        raise type(error)(f"{name}: {error}") from error
