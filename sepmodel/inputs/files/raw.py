"""Read bytes from a path or standard input, with a bound on their size after decompression too."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from sepmodel.errors import FileError, TooLargeError, one_line
from sepmodel.support.atomic import PathLike
from sepmodel.support.memory import DEFAULT_LIMIT, too_large

LEAST_BYTES, LEAST_SECONDS = 100e6, 1.0
"""The memory and time that any limit allows: the interpreter itself takes about as much."""

MAX_BYTES = 300 * 10**6
"""The most bytes that a file may hold: enough for the largest accepted matrix in binary."""

_CHUNK_BYTES = 2**22
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Allowance:
    """The memory, in bytes, and the time that reading a file may take."""

    memory: float = DEFAULT_LIMIT
    seconds: float = math.inf

    def check(self, work: str, memory: float, seconds: float = 0.0) -> None:
        """Raise ``TooLargeError`` if the work needs more memory or time than is allowed.

        Call it with estimates, before the work starts. ``work`` describes it in the message.
        """
        if memory > max(self.memory, LEAST_BYTES):
            raise too_large(work, memory, self.memory, "save less in one file")
        if seconds > max(self.seconds, LEAST_SECONDS):
            raise TooLargeError(
                f"{work} needs about {seconds:.2g} s, above the time limit; "
                "save less in one file, or raise time_limit (--time-limit)"
            )


class ReadOnce(os.PathLike[str]):
    """A path that keeps its bytes, so that standard input or a pipe can be read again."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.content: bytes | None = None

    def __fspath__(self) -> str:
        return self._path


def read_bytes(path: PathLike, allowance: Allowance) -> bytes:
    """Read a file, or standard input for "-", and decompress it if it is gzip, bzip2 or xz."""
    if isinstance(path, ReadOnce):
        if path.content is None:
            path.content = read_bytes(os.fspath(path), allowance)
        return path.content
    try:
        if os.fspath(path) == "-":
            content = _read_within_limits(sys.stdin.buffer, allowance)
        else:
            with Path(path).open("rb") as file:
                check_size(os.fstat(file.fileno()).st_size)
                content = _read_within_limits(file, allowance)
    except OSError as error:
        raise FileError(f"{error.strerror or one_line(error)}; check the path") from error
    for magic, decompressor in _DECOMPRESSORS.items():
        if content.startswith(magic):
            try:
                return _read_within_limits(decompressor(io.BytesIO(content)), allowance)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise damage_error("compressed", error) from error
    return content


def _read_within_limits(stream: IO[bytes], allowance: Allowance) -> bytes:
    """Read a stream to its end, and raise an error once it exceeds the size or memory limit."""
    content = io.BytesIO()
    while content.write(stream.read(_CHUNK_BYTES)):
        check_size(size := content.tell())
        # The bytes are decoded or unpacked, and copied a few times on the way.
        allowance.check(f"reading {size // 10**6} MB or more", 6 * size)
    return content.getvalue()


def check_size(count: int) -> None:
    """Raise ``FileError`` if ``count`` bytes are more than ``MAX_BYTES``."""
    if count > MAX_BYTES:
        raise FileError(
            f"the content is larger than the limit of {MAX_BYTES // 10**6} MB; "
            "save the state alone, as .npy"
        )


def damage_error(kind: str, error: BaseException) -> FileError:
    """The error that says that a file of this format is damaged, with ``error`` as the cause."""
    return FileError(f"this {kind} file cannot be read ({one_line(error)}); save it again")


def decode(content: bytes) -> str:
    """Decode bytes as text, guessing the encoding. Raises ``FileError`` if they seem binary.

    Numbers are ASCII in every code page, so a wrong guess can garble only titles.
    """
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    if encoding is None and content.count(0) > len(content) // 3:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or "cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError("the format is unknown; save the matrix as .npy, .mat, JSON or text")
    return text
