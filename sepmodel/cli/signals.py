"""Ctrl-C during imports, and SIGTERM."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class Terminated(KeyboardInterrupt):
    """SIGTERM. It unwinds as Ctrl-C does, so that workers end and files are closed."""


def import_whole(name: str) -> ModuleType:
    """Ctrl-C waits for the import: a compiled module would turn it into an ImportError."""
    presses: list[object] = []
    with _handling(signal.SIGINT, lambda *_: presses.append(None)):
        module = import_module(name)
    if presses:
        raise KeyboardInterrupt
    return module


@contextmanager
def orderly_termination() -> Iterator[None]:
    def unwind(*_: object) -> None:
        raise Terminated

    with _handling(signal.SIGTERM, unwind):
        yield


@contextmanager
def _handling(number: signal.Signals, handler: Callable[..., None]) -> Iterator[None]:
    """A signal that is ignored, or that the caller handles, is left alone."""
    before = signal.getsignal(number)
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or before not in (signal.SIG_DFL, signal.default_int_handler):
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
