"""The child's side: carry out the parent's calls, and end when the parent does."""

import ctypes
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any

from sepmodel.errors import BackendError, SepmodelError, one_line

END_OF_LOG = b"\0end of log\n"
_HEADER_BYTES = 8
_PR_SET_PDEATHSIG = 1


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write one message to the pipe, after a header that gives its length."""
    pipe.write(len(message).to_bytes(_HEADER_BYTES))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message that ``send`` wrote. Raises ``EOFError`` if the pipe closes first."""
    header = pipe.read(_HEADER_BYTES)
    length = int.from_bytes(header)
    if len(header) < _HEADER_BYTES or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


def serve() -> None:
    """Run the child's main loop: carry out each call from standard input, and send the outcome.

    Whatever the calls print goes to standard error. The process ends when the parent does.
    """
    if sys.platform == "linux":
        # The listener below cannot run while a solver holds the interpreter's lock.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, loading NumPy's libraries deadlocks while a thread waits on standard input.
    # So they load first, and the calls come by a descriptor of their own.
    import_module("scipy.linalg")
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    calls: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        reply = pickle.dumps(_outcome(calls.get()), pickle.HIGHEST_PROTOCOL)
        os.write(2, END_OF_LOG)
        send(replies, reply)


def _listen(requests: IO[bytes], calls: SimpleQueue[bytes]) -> None:
    """Queue the parent's messages as they arrive, and end the process when the pipe closes."""
    try:
        while True:
            calls.put(receive(requests))
    finally:
        os._exit(0)


def _outcome(message: bytes) -> tuple[Any, BaseException | None]:
    """Carry out a pickled call in its directory. Returns (value, ``None``) or (``None``, error)."""
    try:
        directory, call = pickle.loads(message)
        os.chdir(directory)
        return call(), None
    except (SepmodelError, KeyboardInterrupt) as error:
        return None, error
    except Exception as error:
        return None, BackendError(f"the solver cannot run ({one_line(error)}); try backend 'auto'")
