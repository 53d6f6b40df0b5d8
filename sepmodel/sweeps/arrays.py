"""Walk through a stack that may be larger than memory."""

import math
import mmap
from collections.abc import Iterator

import numpy as np

from sepmodel.linalg.hermitian import Array

BYTES_AT_ONCE = 8 * 2**20


def members(stack: Array, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each index along the leading axes, which have ``shape``, with the array there."""
    plain = np.asarray(stack) if isinstance(stack, np.memmap) else stack
    count = math.prod(shape)
    step = min(1024, max(1, BYTES_AT_ONCE * count // max(stack.nbytes, 1)))
    for start in range(0, count, step):
        places = np.unravel_index(np.arange(start, min(start + step, count)), shape)
        for index in zip(*(axis.tolist() for axis in places), strict=True):
            yield index, plain[index]
        _release_pages(stack)


def _release_pages(array: Array) -> None:
    """The pages of a mapped file count as this process's memory until they are given back."""
    # A map that can be written may hold changes that its file does not.
    if isinstance(array, np.memmap) and array.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        base: object = array
        while isinstance(base, np.ndarray):
            base = base.base
        if isinstance(base, mmap.mmap):
            base.madvise(mmap.MADV_DONTNEED)
