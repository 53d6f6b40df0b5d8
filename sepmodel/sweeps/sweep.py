"""Ask one question of many states."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from sepmodel.backends.protocol import Backend
from sepmodel.errors import OptionError
from sepmodel.inputs.files.measured.named_columns import Columns
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.measures import MeasureLike
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike
from sepmodel.results.answer import Interrupted
from sepmodel.support.atomic import PathLike, check_writable
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import number_between, whole_number
from sepmodel.sweeps.batch import decide_together
from sepmodel.sweeps.jobs import chunks_of_jobs
from sepmodel.sweeps.journal import Journal
from sepmodel.sweeps.pending import Reading
from sepmodel.sweeps.question import SweepQuestion
from sepmodel.sweeps.resuming import resume
from sepmodel.sweeps.row import SweepRow
from sepmodel.sweeps.sources import noisy_tasks, tasks_from
from sepmodel.sweeps.store import RowStore, SweepRows
from sepmodel.sweeps.workers import Workers

FEWEST_TO_BATCH = 16
"""The fewest states that are tested in a batch. Fewer gain nothing, so each gets ``detect``."""


class SweepInterrupted(Interrupted):
    """What Ctrl-C raises in a sweep. ``result`` has the finished rows, and the text how to go on.

    ``output`` is the file that holds those rows, if there is one.
    """

    def __init__(self, result: SweepRows, output: PathLike | None) -> None:
        super().__init__(result)
        self.output = output

    def __str__(self) -> str:
        if self.output is None:
            return "no rows were saved; with output (--output) a sweep can be resumed"
        return f"the finished rows are in {self.output}; run the same sweep again to resume"


def sweep(
    states: Any,
    parameters: Iterable[float] | str | None = None,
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
    measure: MeasureLike | None = None,
    against: SetLike = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
    confidence: float | None = None,
    systematic: float | None = None,
    columns: Mapping[str, Any] | None = None,
    bases: Any = None,
    visibilities: Iterable[float] | None = None,
) -> SweepRows:
    """Ask one question of many states, in parallel. A bad state gives an error row.

    Args:
        states: A list or generator of states, counts or paths, a stacked array, a file that holds
            a stack, the name of a family in ``states``, or a function of one parameter.
        parameters: The values for a family or function, or a number to label each state. For
            files, it may be the name of their own array of such numbers, such as ``"h"``.
        visibilities: With a single state ρ in place of ``states``: sweep v·ρ + (1 − v)·I/D.
        measure: Bracket one of the measures of ``sepmodel.measure``, such as ``"robustness"``, or
            ``"depth"`` or ``"schmidt_number"``. By default ``detect`` is run, whose bounds are only
            as good as the verdict needs.
        cone, backend: Solve this cone to optimality, for white noise or for ``measure``.
        output: A .csv or .jsonl file. Rows are appended as they finish, and a rerun skips them.
        n_jobs: Processes to use. By default, what ``joblib.parallel_config`` says, or all cores.
        progress: Show a bar. By default, only on a terminal.
        tol: By default 1e-5 for the bracket of a ``measure``, and 1e-7 for a verdict or a cone.
        time_limit, memory_limit: For each state.
        dims, cut, parties, keep, uncertainty, against, extend: As for ``detect``.
        confidence, systematic: As for ``detect``, for each row of counts.
        key, imag: As for ``load``. ``imag`` has one path for each file.
        columns: For files of counts, the keywords of ``Counts.from_table`` that name columns.
        bases: For files of coincidence matrices, as for ``Counts.from_bases``.

    Returns:
        A ``SweepTable``, with a row for each state in the order given.

    Raises:
        OptionError: If an argument is out of range.
        FileError: If ``output`` cannot be written, or holds rows of another sweep.
        Interrupted: After Ctrl-C, with the finished rows.

    Example:
        >>> import sepmodel as sm
        >>> rows = sm.sweep("isotropic2", [0.6, 0.9], measure="negativity", n_jobs=1)
        >>> [round(row.lower, 6) for row in rows]
        [0.1, 0.4]
    """
    from tqdm import tqdm

    question = SweepQuestion.of(
        measure,
        against,
        cone,
        backend,
        extend,
        tol,
        time_limit,
        memory_limit,
        confidence,
        systematic,
    )
    if is_stated := uncertainty is not None:
        number_between("uncertainty", uncertainty, 0)
    if n_jobs not in (None, -1):
        whole_number("n_jobs", n_jobs)
    journal = None if output is None else Journal(output)
    sizes = None if dims is None else dimensions(dims)
    reading = Reading(
        sizes, cut, uncertainty, key, parties, keep, imag, Columns.given(columns), bases
    )
    parameter_name = parameters if isinstance(parameters, str) else None
    if visibilities is None:
        tasks, total = tasks_from(states, parameters, reading)
    elif parameters is None:
        (tasks, total), parameter_name = noisy_tasks(states, visibilities, reading), "visibility"
    else:
        raise OptionError("the visibilities are the parameters; leave out the others")
    chunks, finished = chunks_of_jobs(tasks, question.key, is_stated), RowStore()

    def record(rows: list[SweepRow]) -> None:
        """Save finished rows to the file and to the store, and advance the progress bar."""
        if parameter_name is not None:
            rows = [replace(row, parameter_name=parameter_name) for row in rows]
        if rows and journal:
            journal.append(rows)
        finished.extend(rows)
        bar.update(len(rows))

    try:
        if journal:
            check_writable(journal.path)
            chunks = resume(journal, chunks, finished, question.key, is_stated)
        with ExitStack() as cleanup:
            hidden = None if progress is None else not progress
            bar = tqdm(total=total, initial=len(finished), unit="state", disable=hidden)
            cleanup.enter_context(bar)
            workers = Workers(question, n_jobs, record, cleanup)
            for jobs in chunks:
                if total is None or total >= FEWEST_TO_BATCH:
                    rows, jobs = decide_together(jobs, question)
                    record(rows)
                workers.add(jobs)
            workers.finish()
    except KeyboardInterrupt:
        raise SweepInterrupted(finished.in_order(), output) from None
    return finished.in_order()
