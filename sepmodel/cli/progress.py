"""A live status line on a terminal, or a log with --verbose."""

import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from sepmodel.bounds.run import Callback, Progress
from sepmodel.cli.streams import write_aside
from sepmodel.results.objective_words import words_of
from sepmodel.support.wording import interval

REFRESH_SECONDS = 0.1


@contextmanager
def live_progress(quantity: str | None, *, as_log: bool = False) -> Iterator[Callback | None]:
    """Give a callback that shows progress on standard error, as a live line or as a log.

    It gives ``None`` without a terminal, unless ``as_log`` is true. ``quantity`` names the
    objective whose bounds are shown. With ``None`` no bounds are.
    """
    if not (as_log or sys.stderr.isatty()):
        yield None
        return
    last_shown = -math.inf

    def show(progress: Progress) -> None:
        nonlocal last_shown
        if perf_counter() - last_shown >= REFRESH_SECONDS:
            last_shown, line = perf_counter(), _describe(progress, quantity)
            write_aside(f"{line}\n" if as_log else _overwriting(line))

    try:
        yield show
    finally:
        if not as_log:
            write_aside(_overwriting(""))


def _describe(progress: Progress, quantity: str | None) -> str:
    """Make the status line: the time, the bounds, the iteration, the cone and the backend."""
    symbol = quantity and words_of(quantity).symbol
    # The bounds come early, since a narrow terminal cuts the line off.
    parts = (
        f"{progress.seconds:.1f} s",
        symbol and interval(progress.lower, symbol, progress.upper, digits=5),
        f"iteration {progress.iteration}",
        f"{progress.cone or ''} {progress.backend}".strip(),
    )
    return "  ".join(filter(None, parts))


def _overwriting(line: str) -> str:
    """Fit a line to the terminal, with carriage returns so that it overwrites the last one."""
    width = shutil.get_terminal_size().columns - 1
    return f"\r{line[:width]:<{width}}\r"
