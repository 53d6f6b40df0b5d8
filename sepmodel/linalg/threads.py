"""BLAS threads: waking them costs more than they save on small blocks."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_ambient: list[int] = []


@contextmanager
def single_thread() -> Iterator[None]:
    """One BLAS thread inside. The setting is per process, so the last to leave restores it."""
    global _users
    with _lock:
        if _users == 0:
            _ambient[:] = [library.num_threads for library in _libraries()]
            _set([1] * len(_ambient))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _set(_ambient)


@contextmanager
def ambient_threads(worthwhile: bool = True) -> Iterator[None]:
    """Inside ``single_thread``, go back to the caller's own setting for some heavy work."""
    if not (worthwhile and _users):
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
