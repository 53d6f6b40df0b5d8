"""Independent pieces of work, on the cores that the caller allows.

Each piece is the same arithmetic on any thread, so no result depends on how many there are.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from threading import current_thread
from typing import TypeVar

from sepmodel.support.process_settings import allowed_threads

Item = TypeVar("Item")
Done = TypeVar("Done")

_NAME = "sepmodel helper"
LEAST_SECONDS = 1e-3
"""Handing work over costs about a tenth of this."""


def side_by_side(
    work: Callable[[Item], Done], items: Iterable[Item], seconds: Sequence[float]
) -> list[Done]:
    """The results in order. ``seconds`` is roughly what each item takes."""
    is_worthwhile = sum(seconds) - max(seconds, default=0) >= LEAST_SECONDS
    is_helper = current_thread().name.startswith(_NAME)
    if not is_worthwhile or is_helper or (count := allowed_threads()) < 2:
        return list(map(work, items))
    pool, longest_first = (
        _pool(count, os.getpid()),
        sorted(enumerate(items), key=lambda pair: -seconds[pair[0]]),
    )
    # The context holds NumPy's handling of errors.
    futures = {place: pool.submit(copy_context().run, work, item) for place, item in longest_first}
    try:
        return [futures[place].result() for place in range(len(futures))]
    finally:
        for future in futures.values():
            future.cancel()


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(count, _NAME)
