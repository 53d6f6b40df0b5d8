"""BLAS threads: waking them costs more than they save on small blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from sepmodel.support.process_settings import SharedContext

_ambient: list[int] = []


@contextmanager
def _one_thread() -> Iterator[None]:
    _ambient[:] = [library.num_threads for library in _libraries()]
    _set([1] * len(_ambient))
    try:
        yield
    finally:
        _set(_ambient)


single_thread = SharedContext(_one_thread)
"""One BLAS thread inside. The setting is per process, so the last to leave restores it."""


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
