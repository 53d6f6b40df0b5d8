"""Answer the question for one state after another, in this process or through joblib."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from time import perf_counter
from types import FrameType

from sepmodel.certificates.proofs import ppt_suffices
from sepmodel.errors import OptionError, one_line
from sepmodel.model.program import Status
from sepmodel.results.answer import Interrupted
from sepmodel.results.data_result import DataResult
from sepmodel.results.degree import Degree
from sepmodel.results.result import Result
from sepmodel.support.wording import finite_or_none
from sepmodel.sweeps.jobs import Job, size_of
from sepmodel.sweeps.pending import Unread, describe
from sepmodel.sweeps.question import SweepQuestion
from sepmodel.sweeps.row import SweepRow, assumptions, assumptions_of_counts, known_ends

WAVE_STATES, WAVE_BYTES = 2048, 64 * 2**20
WAVE_SECONDS = 5.0
"""A wave that has waited this long is run when jobs are next added, even if it is not full."""
QUICK_STATES = 200
"""The most states that PPT decides in less time than it takes to start the workers."""


class Workers:
    """Gathers a sweep's jobs, answers them in waves, and passes their rows to ``record``.

    Waves let the user's generator and the file stay in the caller's thread.
    """

    def __init__(
        self,
        question: SweepQuestion,
        n_jobs: int | None,
        record: Callable[[list[SweepRow]], None],
        cleanup: ExitStack,
    ) -> None:
        self._question, self._n_jobs, self._record = question, n_jobs, record
        self._cleanup, self._has_started = cleanup, False
        self._wave: list[Job] = []
        self._bytes, self._since = 0, 0.0

    def add(self, jobs: list[Job]) -> None:
        """Add jobs to the wave, and run it if it is full or has waited long enough.

        A job whose input is faulty gets its error row at once.
        """
        self._record([_error_row(job, job.content) for job in jobs if isinstance(job.content, str)])
        if not self._wave:
            self._since = perf_counter()
        self._wave += [job for job in jobs if not isinstance(job.content, str)]
        self._bytes += sum(size_of(job.content) for job in jobs)
        is_full = len(self._wave) >= WAVE_STATES or self._bytes > WAVE_BYTES
        if is_full or perf_counter() > self._since + WAVE_SECONDS:
            self.finish()

    def finish(self) -> None:
        """Answer the jobs that are waiting and record their rows, here or in joblib's workers.

        Those workers share the cores out among their BLAS threads.
        """
        wave, self._wave, self._bytes = self._wave, [], 0
        if not wave:
            return
        import joblib

        backend, configured = joblib.parallel.get_active_backend()
        is_loky = isinstance(backend, joblib.parallel.LokyBackend)
        is_quick = len(wave) == 1 or (is_loky and self._is_easy(wave))
        n_jobs = self._n_jobs or configured or (1 if is_quick else -1)
        if n_jobs == 1:
            for job in wave:
                self._record([answer_job(self._question, job)])
            return
        # A forked pool would inherit the handler, and could miss the SIGTERM that closes it.
        if is_loky and not self._has_started:
            self._has_started = True
            self._cleanup.enter_context(exiting_on_sigterm())
        work = joblib.delayed(_answer_in_worker)
        calls = [work(self._question, job._replace(checked=None), os.getpid()) for job in wave]
        # Threads that each save and restore the warnings filters can leave another's in place.
        with warnings.catch_warnings():
            if getattr(backend, "supports_return_generator", False):
                parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
                self._record_each(parallel(calls))
                return
            _check_picklable(self._question)
            # Such a backend returns nothing until it is done, so it gets a few at a time.
            step = 4 * joblib.effective_n_jobs(n_jobs)
            with joblib.Parallel(n_jobs, batch_size=1) as parallel:
                for start in range(0, len(calls), step):
                    self._record(parallel(calls[start : start + step]))

    def _record_each(self, rows: Generator[SweepRow, None, None]) -> None:
        """Record each row as joblib yields it, and stop its workers if that fails."""
        for row in rows:
            try:
                self._record([row])
            except BaseException as error:
                # Only an error that joblib sees makes it stop its workers.
                rows.throw(error)
                raise

    def _is_easy(self, wave: list[Job]) -> bool:
        """Whether the wave asks only for a few verdicts that PPT decides, and needs no workers."""
        is_small = all(job.checked is not None and ppt_suffices(*job.checked.dims) for job in wave)
        return self._question.is_only_a_verdict and is_small and len(wave) <= QUICK_STATES


def answer_job(question: SweepQuestion, job: Job) -> SweepRow:
    """Ask the question of one job's input, and return its row, or an error row if that fails."""
    content = job.content
    assert not isinstance(content, str)
    try:
        state = content.reader(content.array) if isinstance(content, Unread) else content
        result = question.answer(state)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return _row(job, result)
    except Exception as error:  # One state must not cost the whole run.
        return _error_row(job, describe(error))


def _check_picklable(question: SweepQuestion) -> None:
    """Raise ``OptionError`` if the question, with its solver, cannot be pickled for the workers."""
    try:
        pickle.dumps(question)
    except Exception as error:
        raise OptionError(
            f"joblib's chosen backend cannot send the solver {question.backend.name!r} to its "
            f"workers ({one_line(error)}); use joblib's default backend, 'loky'"
        ) from error


def _answer_in_worker(question: SweepQuestion, job: Job, parent: int) -> SweepRow:
    """Answer a job in a worker, which is made to end if the process ``parent`` dies."""
    end_with(parent)
    try:
        return answer_job(question, job)
    except Interrupted:
        # Half an answer is no row, and it need not travel back.
        raise KeyboardInterrupt from None


def _row(job: Job, result: Result | DataResult | Degree) -> SweepRow:
    """Make a job's row from its result."""
    if isinstance(result, Degree):
        own, radius = assumptions(result.state, result.warnings), None
    elif isinstance(result, DataResult):
        own, radius = assumptions_of_counts(result), result.radius
    else:
        own = assumptions(result.state, result.warnings) | {
            "is_ppt": None if result.is_ppt is None else bool(result.is_ppt)
        }
        radius = result.radius
    row = SweepRow(
        job.place,
        job.name,
        job.parameter,
        result.verdict.value,
        finite_or_none(result.lower),
        finite_or_none(result.upper),
        result.status.value,
        cone=None if result.cone is None else str(result.cone),
        backend=result.backend,
        iterations=int(result.iterations),
        seconds=result.seconds,
        fingerprint=job.fingerprint,
        objective=result.objective,
        against=result.against,
        is_of_cone=result.is_of_cone,
        radius=None if radius is None else finite_or_none(radius),
        **own,
    )
    low, high = known_ends(row.visibility)
    return replace(row, visibility_lower=low, visibility_upper=high)


def _error_row(job: Job, error: str) -> SweepRow:
    return SweepRow(
        job.place, job.name, job.parameter, "error", error=error, fingerprint=job.fingerprint
    )


@contextmanager
def exiting_on_sigterm() -> Iterator[None]:
    """Within the block, make SIGTERM raise ``SystemExit``, so that joblib can stop its workers.

    By default SIGTERM skips all cleaning up. Nothing changes outside the main thread, or if the
    signal does not have its default handler.
    """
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
    """Make this worker process exit when ``parent`` dies, even if that is killed outright.

    A process that is no child of ``parent``, such as a cluster's worker, is left alone.
    """
    if os.getppid() == parent != os.getpid():
        _start_watching(parent)


@cache
def _start_watching(parent: int) -> None:
    """Start the thread that ends this process when ``parent`` dies, unless it has been started."""
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: int) -> None:
    """Wait until the process ``parent`` has died, and then end this process at once.

    On Windows an orphan keeps the number of its parent, so the process itself is watched.
    """
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _exit(number: int, frame: FrameType | None) -> None:
    """Handle a signal by raising ``SystemExit``, with the usual status of 128 plus its number."""
    raise SystemExit(128 + number)
