"""Run a call in a child interpreter, which can be killed when its time is up.

The child is a plain subprocess: ``multiprocessing`` re-runs scripts without a main guard, and like
joblib's loky it refuses to start inside daemonic workers. It is kept for the next call, so imports
and compiled code are paid for once. The only pickles read are those of our own child.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from time import perf_counter
from typing import IO, Any, TypeVar

from sepmodel.backends.general.serving import END_OF_LOG, receive, send
from sepmodel.errors import one_line

Value = TypeVar("Value")

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from sepmodel.backends.general.serving import serve; serve()"
)
_idle: list["_Child"] = []


class ChildError(Exception):
    """The error for a child that could not be started, could not be given the call, or died."""


def call_in_child(
    prepare: Callable[[], object], work: Callable[[float], Value], seconds: float, grace: float
) -> tuple[Value, float]:
    """Run ``prepare()`` and then ``work(seconds left)`` in a child process.

    Returns the value of ``work``, and the seconds that it had to wait for ``prepare``. Raises
    ``TimeoutError`` ``grace`` seconds after the time is up. A child that is still preparing is then
    left to finish, or else short limits would never get past the imports.
    """
    started = perf_counter()
    child, is_reusable = _idle_child() or _Child(), False
    try:
        prepared = child.submit(prepare)
        if not _is_done_by(prepared, started + seconds + grace):
            is_reusable = True
            raise TimeoutError
        prepared.result()
        waited = perf_counter() - started
        outcome = child.submit(partial(work, seconds - waited))
        if not _is_done_by(outcome, started + seconds + grace):
            raise TimeoutError
        is_reusable = not isinstance(outcome.exception(), ChildError)
        return outcome.result(), waited
    finally:
        if is_reusable:
            _idle.append(child)
        else:
            child.kill()


def _is_done_by(future: Future[Any], deadline: float) -> bool:
    """Wait for the future until the deadline at most, and return whether it is done."""
    # Short waits, since Ctrl-C does not end a wait on every platform.
    while not future.done() and (left := deadline - perf_counter()) > 0:
        wait([future], min(left, 0.1))
    return future.done()


class _Child:
    """A child interpreter, with the threads that send it calls and pass on its log."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[bytes, Future[Any]] | None] = SimpleQueue()
        self._logged = threading.Semaphore(0)
        launched: Future[subprocess.Popen[bytes]] = Future()
        # Linux ties the child's life to the thread that starts it, so that thread must last.
        threading.Thread(target=self._converse, args=(launched,), daemon=True).start()
        try:
            self._process = launched.result()
        except BaseException:
            self._calls.put(None)
            raise

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def submit(self, call: Callable[[], Value]) -> Future[Value]:
        """Queue a call for the child, to run in this working directory, and return its future.

        Raises ``ChildError`` if the call cannot be pickled.
        """
        future: Future[Value] = Future()
        try:
            self._calls.put((pickle.dumps((Path.cwd(), call), pickle.HIGHEST_PROTOCOL), future))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise ChildError(f"a time limit needs plain options: {one_line(error)}") from error
        return future

    def kill(self) -> None:
        """Kill the process, tell its thread to end, and wait until the process has gone."""
        self._process.kill()
        self._calls.put(None)
        self._process.wait()

    def _converse(self, launched: Future[subprocess.Popen[bytes]]) -> None:
        """Start the process, hand it to ``launched``, and send it queued calls until killed."""
        try:
            # In a session of its own, Ctrl-C reaches only the parent, which then kills it.
            process = subprocess.Popen(
                [sys.executable, "-u", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            launched.set_exception(ChildError(f"no process could be started: {one_line(error)}"))
            return
        launched.set_result(process)
        relay = threading.Thread(target=self._relay, args=(process.stderr,), daemon=True)
        relay.start()
        with suppress(OSError), process:
            while (call := self._calls.get()) is not None:
                self._exchange(process, *call)
            process.kill()
            relay.join()

    def _exchange(self, process: Any, message: bytes, future: Future[Any]) -> None:
        """Send one pickled call, and settle ``future`` with the reply or with the child's death."""
        try:
            send(process.stdin, message)
            value, error = pickle.loads(receive(process.stdout))
        except (OSError, EOFError):
            status = process.wait()
            hint = ", perhaps for lack of memory" if status == -9 else ""
            value, error = None, ChildError(f"its process ended with status {status}{hint}")
        else:
            self._logged.acquire(timeout=1)
        if error is None:
            future.set_result(value)
        else:
            future.set_exception(error)

    def _relay(self, log: IO[bytes]) -> None:
        """Copy the child's log to ``sys.stderr``, and signal the end of each call's part of it.

        Notebooks show that stream, and it keeps JSON on stdout clean.
        """
        for line in log:
            with suppress(OSError, ValueError, AttributeError):
                sys.stderr.write(line.removesuffix(END_OF_LOG).decode(errors="replace"))
            if line.endswith(END_OF_LOG):
                self._logged.release()


def _idle_child() -> _Child | None:
    """Take a living child off the idle list, dropping dead ones, or return ``None``."""
    with suppress(IndexError):
        while not (child := _idle.pop()).is_alive:
            child.kill()
        return child
    return None


@atexit.register
def _kill_idle_children() -> None:
    while child := _idle_child():
        child.kill()


if hasattr(os, "register_at_fork"):
    # A fork has none of the threads that talk to the children.
    os.register_at_fork(after_in_child=_idle.clear)
