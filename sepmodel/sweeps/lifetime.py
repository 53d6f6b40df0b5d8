"""Worker processes end when the process of their sweep does."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FrameType


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """By default SIGTERM skips all cleaning up. As an exception it lets joblib stop its workers."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _exit)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def end_with(parent: int) -> None:
    """In a worker, for a parent that is killed outright. A cluster's workers are left alone."""
    if os.getppid() == parent != os.getpid():
        _start_watching(parent)


@cache
def _start_watching(parent: int) -> None:
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: int) -> None:
    """On Windows an orphan keeps the number of its parent, so the process itself is watched."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _exit(number: int, frame: FrameType | None) -> None:
    raise SystemExit(128 + number)
