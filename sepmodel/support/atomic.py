"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeGuard

from sepmodel.errors import FileError, one_line

PathLike = str | os.PathLike[str]


def is_path(item: object) -> TypeGuard[PathLike]:
    return isinstance(item, str | os.PathLike)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same ending, which replaces ``path`` if all goes well."""
    check_writable(path)
    target = Path(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise cannot_write(path, error.strerror or one_line(error)) from error
    finally:
        temporary.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Raise ``FileError`` if no file can be written at ``path``. Call it before long work."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise cannot_write(path, "it is a folder or a device")
    if not target.parent.is_dir():
        raise cannot_write(path, f"there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise cannot_write(path, "its folder is read-only")


def cannot_write(path: PathLike, cause: str) -> FileError:
    """The error that says why ``path`` cannot be written."""
    return FileError(f"cannot write {path}: {cause}; choose another path")
