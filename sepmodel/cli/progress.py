"""A live status line, for terminals only."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from sepmodel.bounds.run import Callback, Progress

REFRESH_SECONDS = 0.1


@contextmanager
def live_progress() -> Iterator[Callback | None]:
    if not sys.stderr.isatty():
        yield None
        return
    last_shown = -REFRESH_SECONDS

    def show(progress: Progress) -> None:
        nonlocal last_shown
        if perf_counter() - last_shown >= REFRESH_SECONDS:
            last_shown = perf_counter()
            work = f"{progress.cone or ''} {progress.backend}".strip()
            _rewrite(
                f"{progress.seconds:.1f} s  {work}  iteration {progress.iteration}  "
                f"{progress.lower:.4g} ≤ μ* ≤ {progress.upper:.4g}"
            )

    try:
        yield show
    finally:
        _rewrite("")


def _rewrite(line: str) -> None:
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{line[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)
