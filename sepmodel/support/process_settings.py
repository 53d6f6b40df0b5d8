"""Settings of the whole process that several threads hold at once, such as the warnings filters."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Generic, TypeVar

Entered = TypeVar("Entered")


class SharedContext(Generic[Entered]):
    """A context for many threads: the first to enter opens it, and the last to leave closes it."""

    _entered: Entered

    def __init__(self, context: Callable[[], AbstractContextManager[Entered]]) -> None:
        self._context, self._lock, self._opened = context, threading.Lock(), ExitStack()
        self._users = 0

    @contextmanager
    def __call__(self) -> Iterator[Entered]:
        """Enter the shared context, and yield what it gave when it was opened."""
        with self._lock:
            if self._users == 0:
                self._entered = self._opened.enter_context(self._context())
            self._users += 1
        try:
            yield self._entered
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._opened.close()


without_warnings = SharedContext(lambda: warnings.catch_warnings(action="ignore"))
"""A context in which the whole process ignores warnings, and which threads may share."""
