"""Work on each block of a flat vector, in batches that threads can share."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, pack, unpack
from sepmodel.support.threads import LEAST_SECONDS, side_by_side

BATCH_SECONDS = 8e-3


class Batches:
    """Divides block-diagonal matrices of one shape into numbered stacks of equal blocks."""

    def __init__(self, blocks: Blocks) -> None:
        self._is_complex = blocks.is_complex
        self._stretches: list[tuple[slice, int]] = []
        self._seconds: list[float] = []
        for span, (count, order) in zip(blocks.slices, blocks.stacks, strict=True):
            each = (4e-8 * order**2 + 3e-10 * order**3) * (1 + blocks.is_complex)
            parts = min(count, 2 * math.ceil(count * each / BATCH_SECONDS / 2))
            parts = parts if count * each > 2 * LEAST_SECONDS else 1
            for first, last in pairwise(count * part // parts for part in range(parts + 1)):
                entries = slice(span.start + first * order**2, span.start + last * order**2)
                self._stretches.append((entries, order))
                self._seconds.append((last - first) * each)

    def apply(self, work: Callable[[int, Array], Array], flat: Array, share: float = 1) -> Array:
        """Apply ``work(number, stack)`` to each batch's Hermitian blocks; return the flat result.

        ``share`` is the cost of the work, beside that of an eigendecomposition.
        """
        result = np.empty_like(flat)

        def run(number: int) -> None:
            span, order = self._stretches[number]
            packed = flat[span].reshape(-1, order, order)
            stack = unpack(packed) if self._is_complex else packed
            result[span] = pack(work(number, stack)).ravel()

        side_by_side(run, range(len(self._seconds)), [share * own for own in self._seconds])
        return result
