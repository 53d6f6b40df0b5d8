"""Settings of the whole process that several threads hold at once: warnings and BLAS threads."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_ambient: list[int] = []


class SharedContext:
    """The first to enter opens the context, and the last to leave closes it."""

    def __init__(self, context: Callable[[], AbstractContextManager[object]]) -> None:
        self._context, self._lock, self._opened = context, threading.Lock(), ExitStack()
        self.users = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self.users == 0:
                self._opened.enter_context(self._context())
            self.users += 1
        try:
            yield
        finally:
            with self._lock:
                self.users -= 1
                if self.users == 0:
                    self._opened.close()


without_warnings = SharedContext(lambda: warnings.catch_warnings(action="ignore"))


@contextmanager
def _one_thread() -> Iterator[None]:
    """Waking BLAS threads costs more than they save on small blocks."""
    _ambient[:] = [library.num_threads for library in _libraries()]
    _set([1] * len(_ambient))
    try:
        yield
    finally:
        _set(_ambient)


single_thread = SharedContext(_one_thread)
"""One BLAS thread inside. The setting is per process, so the last to leave restores it."""


def allowed_threads() -> int:
    """Inside ``single_thread``, those that the caller gave to BLAS. A sweep's worker has one."""
    return max(_ambient, default=1) if single_thread.users else 1


@contextmanager
def ambient_threads(worthwhile: bool = True) -> Iterator[None]:
    """Inside ``single_thread``, go back to the caller's own setting for some heavy work."""
    if not (worthwhile and single_thread.users):
        yield
        return
    before = [library.num_threads for library in _libraries()]
    _set(_ambient)
    try:
        yield
    finally:
        _set(before)


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
