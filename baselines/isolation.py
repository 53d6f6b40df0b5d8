"""Run measurements in a child process, which a time cap or a crash may end."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

STARTUP_SECONDS = 180
MEMORY_CAP = 12 * 10**9


class Failed(Exception):
    """The job hit the time cap, ran out of memory or raised. The message says which."""


class Worker:
    """A child that has run ``warm_up``. After a failure the next job gets a new one."""

    def __init__(self, warm_up: Callable[[], object]) -> None:
        self._warm_up = warm_up
        self._process: Any = None

    def run(self, job: Callable[[], Any], cap: float) -> Any:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
            self._process.start()
            theirs.close()
            self._ask(self._warm_up, STARTUP_SECONDS)
        return self._ask(job, cap)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None

    def _ask(self, job: Callable[[], Any], cap: float) -> Any:
        self._pipe.send(job)
        try:
            succeeded, answer = self._pipe.recv() if self._pipe.poll(cap) else (False, "capped")
        except EOFError:
            succeeded, answer = False, "crashed"
        if not succeeded:
            self.close()
            raise Failed(answer)
        return answer


def peak_megabytes() -> float:
    """Of this whole process, libraries included."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage would include the peak of the parent process.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1.024e-3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _serve(pipe: Connection) -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    # Some solvers print from C, whatever their options say.
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    while True:
        job = pipe.recv()
        try:
            pipe.send((True, job()))
        except MemoryError:
            pipe.send((False, "out of memory"))
        except Exception as error:
            pipe.send((False, f"{type(error).__name__}: {error}"[:200]))
