"""Run ``detect``, or one cone, on many states through joblib."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.backends.protocol import Backend
from sepmodel.errors import FileError
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.reductions.local import Party
from sepmodel.questions.result import Result
from sepmodel.questions.sweeps.journal import Journal
from sepmodel.questions.sweeps.question import Question
from sepmodel.questions.sweeps.rows import SweepRow
from sepmodel.questions.sweeps.tasks import Reading, Task, describe, tasks_from
from sepmodel.support.atomic import PathLike
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import (
    number_between,
    whole_number,
)
from sepmodel.support.table import Table
from sepmodel.support.wording import finite_or_none

Job = Callable[[State], Result]


def sweep(
    states: Any,
    parameters: Iterable[float] | None = None,
    *,
    dims: DimsLike = None,
    cone: Cone | str | None = None,
    backend: Backend | str = "auto",
    output: PathLike | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    tol: float | None = None,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    extend: Party | None = None,
    key: str | None = None,
    imag: PathLike | Sequence[PathLike] | None = None,
    memory_limit: MemoryLimit = None,
    measure: str | None = None,
    against: str = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
) -> Table[SweepRow]:
    """One row for each state, in the order given. A bad state gives an error row.

    Args:
        states: A list of states or paths, a stacked array, a file that holds a stack, the name of
            a family in ``states.FAMILIES``, or a function of one parameter.
        parameters: The values for a family or function, or one label for each state.
        cone, backend: Solve this cone to optimality. By default ``detect`` is run.
        output: A .csv or .jsonl file. Rows are appended as they finish, and a rerun skips them.
        n_jobs: Processes to use. By default, what ``joblib.parallel_config`` says, or all cores.
        progress: Show a bar. By default, only on a terminal.
        time_limit, memory_limit: For each state.
    """
    from tqdm import tqdm

    question = Question.of(measure, against, cone, backend, extend, tol, time_limit, memory_limit)
    if uncertainty is not None:
        number_between("uncertainty", uncertainty, 0)
    if n_jobs not in (None, -1):
        whole_number("n_jobs", n_jobs)
    journal = None if output is None else Journal(output)

    sizes = None if dims is None else dimensions(dims)
    reading = Reading(sizes, cut, uncertainty, key, parties, keep, imag)
    tasks = tasks_from(states, parameters, reading)
    blanks = _blank_rows(tasks, question.key)
    finished = _resumed(journal, blanks) if journal else {}
    pending = [
        (row, task)
        for row, task in zip(blanks, tasks, strict=True)
        if row.fingerprint not in finished
    ]
    rows = _in_parallel(question.answer, pending, n_jobs)
    hidden = None if progress is None else not progress
    for row in tqdm(rows, total=len(tasks), initial=len(finished), unit="state", disable=hidden):
        if journal:
            journal.append(row)
        finished[row.fingerprint] = row
    return Table(replace(finished[row.fingerprint], index=row.index) for row in blanks)


def _blank_rows(tasks: Sequence[Task], options: str) -> list[SweepRow]:
    rows, seen = [], Counter[str]()
    for index, task in enumerate(tasks):
        digest = hashlib.sha256(ascii((options, task.name, task.parameter)).encode())
        if (state := task.state) is not None:
            digest.update(f"{state.dims} {state.uncertainty:.2g}".encode())
            # Rounded, so that another machine's last digits do not make it another state.
            digest.update((np.round(state.bipartite.astype("<c16"), 12) + 0j).tobytes())
        name = digest.hexdigest()[:16]
        fingerprint = f"x{name}.{seen[name]}"
        seen[name] += 1
        rows.append(SweepRow(index, task.name, task.parameter, "error", fingerprint=fingerprint))
    return rows


def _resumed(journal: Journal, blanks: list[SweepRow]) -> dict[str, SweepRow]:
    stored = journal.read() if journal.path.exists() else []
    wanted = {row.fingerprint for row in blanks}
    # An error row may be left over from an input that has since been mended.
    for row in stored:
        if row.fingerprint not in wanted and row.verdict != "error":
            raise FileError(
                f"{journal.path} holds a row ({row.name}) of a sweep with other states or options; "
                "choose another output file"
            )
    journal.prepare()
    return {row.fingerprint: row for row in stored if row.fingerprint in wanted}


def _in_parallel(
    job: Job, pending: list[tuple[SweepRow, Task]], n_jobs: int | None
) -> Iterator[SweepRow]:
    """joblib's workers share the cores out among their BLAS threads."""
    import joblib

    if n_jobs is None:
        n_jobs = joblib.parallel.get_active_backend()[1] or (-1 if len(pending) > 1 else 1)
    if pending:
        parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
        yield from parallel(joblib.delayed(_filled_row)(job, *item) for item in pending)


def _filled_row(job: Job, blank: SweepRow, task: Task) -> SweepRow:
    if task.state is None:
        return replace(blank, error=task.error)
    try:
        result = job(task.state)
    except Exception as error:  # One state must not cost the whole run.
        return replace(blank, error=describe(error))
    return replace(
        blank,
        verdict=result.verdict.value,
        lower=finite_or_none(result.lower),
        upper=finite_or_none(result.upper),
        status=result.status.value,
        dims="x".join(map(str, result.dims)),
        cone=None if result.cone is None else str(result.cone),
        backend=result.backend,
        iterations=result.iterations,
        seconds=result.seconds,
    )
