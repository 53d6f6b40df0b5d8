"""Silence another library's warnings, also from several threads at once."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
_users = 0
_restore = ExitStack()


@contextmanager
def without_warnings() -> Iterator[None]:
    """The filters belong to the process, so the first to enter saves them and the last restores."""
    global _users
    with _lock:
        if _users == 0:
            _restore.enter_context(warnings.catch_warnings(action="ignore"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()
