"""Check a .mat file before SciPy reads it, which inflates without a bound and trusts every tag."""

import math
import struct
import zlib
from collections.abc import Iterator

from sepmodel.inputs.files.raw import MAX_BYTES, check_size

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17
_ARRAYS_OF_CLASS = dict.fromkeys(range(4, 16), 1) | {_SPARSE: 3}
_IS_COMPLEX = 0x800


def check_elements(content: bytes) -> None:
    """Check the tags and sizes of all variables in a .mat file.

    Raises ``ValueError`` where a damaged tag would crash the interpreter, and ``FileError`` if the
    content is too large.
    """
    endian, inflated = "<" if content[126:128] == b"IM" else ">", 0
    for kind, payload in _elements(memoryview(content)[128:], endian, alignment=1):
        if kind == _COMPRESSED:
            plain = zlib.decompressobj().decompress(payload, MAX_BYTES + 1 - inflated)
            inflated += len(plain)
            check_size(inflated)
            _check_matrix(memoryview(plain)[8:], endian)
        elif kind == _MATRIX:
            _check_matrix(payload, endian)


def _check_matrix(payload: memoryview, endian: str) -> None:
    """Check that a variable, and each one nested in it, has all its parts and an allowed size."""
    parts = list(_elements(payload, endian, alignment=8))
    if not parts:
        return
    kinds = [kind for kind, _ in parts]
    (flags,) = struct.unpack_from(endian + "I", payload, 8)
    array_class = flags & 0xFF
    # Flags, dims and name come before the arrays of data.
    needed = 3 + _ARRAYS_OF_CLASS.get(array_class, 0) + bool(flags & _IS_COMPLEX)
    is_sound = len(parts[0][1]) == 8 and len(parts) >= needed and set(kinds[:needed]) <= _DATA_TYPES
    if not is_sound or not set(kinds) <= _DATA_TYPES | {_MATRIX}:
        raise ValueError("a variable is incomplete")
    if array_class not in (_SPARSE, _OPAQUE):
        shape = struct.unpack_from(f"{endian}{len(parts[1][1]) // 4}i", parts[1][1])
        if not shape or min(shape) < 0:
            raise ValueError("a variable has no valid size")
        check_size(math.prod(shape) * (1 if array_class in _ARRAYS_OF_CLASS else 8))
    for kind, inner in parts:
        if kind == _MATRIX:
            _check_matrix(inner, endian)


def _elements(data: memoryview, endian: str, alignment: int) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the bytes of each tagged element in the data of a .mat file."""
    position = 0
    while position + 8 <= len(data):
        kind, length = struct.unpack_from(endian + "II", data, position)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield kind, data[position + 8 : position + 8 + length]
            position += 8 + length + -length % alignment
