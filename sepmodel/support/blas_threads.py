"""Hold BLAS to one thread during a call, and give the caller's own setting back afterwards.

Waking BLAS threads costs more than they save on small blocks. Most libraries have one limit for the
whole process, which overlapping calls must share. MKL and OpenMP have one for each thread.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from sepmodel.support.process_settings import SharedContext


class _ThreadState(threading.local):
    """One thread's hold on the limits of BLAS, and the number of threads that BLAS had before."""

    hold: ExitStack | None = None
    """The hold, inside ``single_thread``. Closing it gives up this thread's share in the limits."""
    allowed = 1


_this_thread = _ThreadState()


@contextmanager
def single_thread() -> Iterator[None]:
    """Hold BLAS to one thread inside. Calls may be nested, and may overlap in several threads."""
    if _this_thread.hold is not None:
        yield
        return
    _take_hold()
    try:
        yield
    finally:
        _release_hold()


@contextmanager
def ambient_threads(worthwhile: bool = True) -> Iterator[None]:
    """Inside ``single_thread``, give BLAS the caller's own threads back for some heavy work.

    It does nothing unless ``worthwhile``.
    """
    if not worthwhile or _this_thread.hold is None:
        yield
        return
    _release_hold()
    try:
        yield
    finally:
        _take_hold()


def allowed_threads() -> int:
    """How many threads the caller gave to BLAS, inside ``single_thread``. Outside it, one."""
    return _this_thread.allowed


def _take_hold() -> None:
    """Limit BLAS to one thread, and record for this thread how many it had before."""
    with ExitStack() as hold:
        before = hold.enter_context(_process_limited()) + hold.enter_context(_thread_limited())
        _this_thread.allowed = max(before, default=0) or _accelerate_threads()
        _this_thread.hold = hold.pop_all()


def _release_hold() -> None:
    """Give up this thread's hold on the limits. The process's are restored with the last hold."""
    hold, _this_thread.hold, _this_thread.allowed = _this_thread.hold, None, 1
    if hold is not None:
        hold.close()


@contextmanager
def _limited(per_thread: bool) -> Iterator[list[int]]:
    """Limit BLAS libraries to one thread inside, and yield how many each had before.

    ``per_thread`` chooses those with a limit for each thread, or else those with one for the
    process.
    """
    libraries = [own for own in _controller().lib_controllers if _is_per_thread(own) == per_thread]
    before = [library.num_threads for library in libraries]
    _set_threads({own: 1 for own, count in zip(libraries, before, strict=True) if count != 1})
    try:
        yield before
    finally:
        # A limit that is no longer ours was set by the user in the meantime, and stays.
        pairs = zip(libraries, before, strict=True)
        _set_threads({own: count for own, count in pairs if own.num_threads == 1 != count})


_process_limited = SharedContext(partial(_limited, per_thread=False))
_thread_limited = partial(_limited, per_thread=True)


def _is_per_thread(library: Any) -> bool:
    """Whether the library has a limit for each calling thread, as MKL and OpenMP have."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(counts: dict[Any, int]) -> None:
    """Set each BLAS library's number of threads."""
    for library, count in counts.items():
        library.set_num_threads(count)
    if counts:
        # From threadpoolctl 3.8 on, the thread that sets a limit keeps all others from setting
        # theirs, until it leaves a block such as this one.
        with _controller().limit():
            pass


def _accelerate_threads() -> int:
    """The threads of a BLAS that cannot be asked, such as Apple's: all cores, unless limited."""
    limits = (os.environ.get(name, "") for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"))
    return next((int(limit) for limit in limits if limit.isdecimal()), 0) or os.cpu_count() or 1


@cache
def _controller() -> Any:
    """The controller of the BLAS libraries that were loaded at the first call."""
    return ThreadpoolController().select(user_api="blas")
