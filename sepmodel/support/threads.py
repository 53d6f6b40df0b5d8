"""Run independent pieces of work on the cores that the caller allows.

Each piece is the same arithmetic on any thread, so no result depends on how many there are.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from threading import current_thread
from typing import TypeVar

from sepmodel.support.blas_threads import allowed_threads, single_thread

Item = TypeVar("Item")
Done = TypeVar("Done")

_NAME = "sepmodel helper"
LEAST_SECONDS = 1e-3
"""The least time that threads must be able to save. Handing work over costs about a tenth of it."""


def side_by_side(
    work: Callable[[Item], Done], items: Iterable[Item], seconds: Sequence[float]
) -> list[Done]:
    """Apply ``work`` to each item, on several threads if that pays, and list the results in order.

    ``seconds`` is roughly what each item takes.
    """
    is_worthwhile = sum(seconds) - max(seconds, default=0) >= LEAST_SECONDS
    is_helper = current_thread().name.startswith(_NAME)
    if not is_worthwhile or is_helper or (count := allowed_threads()) < 2:
        return list(map(work, items))
    listed, pool = list(items), _pool(count, os.getpid())
    futures: dict[int, Future[Done]] = {}
    try:
        # Once the main thread has ended the pool takes no more, and the rest is done here.
        with suppress(RuntimeError):
            for place in sorted(range(len(listed)), key=lambda place: -seconds[place]):
                # The context holds NumPy's handling of errors.
                futures[place] = pool.submit(copy_context().run, _help, work, listed[place])
        return [
            futures[k].result() if k in futures else work(item) for k, item in enumerate(listed)
        ]
    except BaseException:
        wait([future for future in futures.values() if not future.cancel()])
        raise


def _help(work: Callable[[Item], Done], item: Item) -> Done:
    """Do one piece on a helper thread, whose BLAS may have a limit of its own."""
    with single_thread():
        return work(item)


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """The shared pool of ``count`` helper threads for the process with this id.

    The id is part of the cache's key, since a forked process has none of its parent's threads.
    """
    return ThreadPoolExecutor(count, _NAME)
