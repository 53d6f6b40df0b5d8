"""Solve one state over several cones and backends, side by side."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any, NamedTuple

from sepmodel.api.problem import Problem
from sepmodel.backends.protocol import Backend, Stop
from sepmodel.backends.registry import BackendUnavailable, as_backend
from sepmodel.bounds.run import Callback
from sepmodel.errors import BackendError, OptionError, TooLargeError
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.cone_names import measure_and_set
from sepmodel.model.cones.hierarchies import Cone, forget_cones
from sepmodel.model.cones.size import Size
from sepmodel.model.objectives.measures import GENUINE_NEGATIVITY, MeasureLike
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike
from sepmodel.results.extremum import Extremum
from sepmodel.results.objective_words import words_of
from sepmodel.results.result import Result
from sepmodel.results.table import Table
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import DEFAULT_CONES, one_of, seconds_allowed
from sepmodel.support.wording import finite_or_none

_MEANINGS = {
    "unknowns (blocks)": "real unknowns, and the orders of the positive blocks",
    "with symmetry": "the same after the reduction by symmetry, which is what was solved",
    "build s": "seconds to build the program and any model of it",
    "solve s": "seconds to solve it and check the bounds",
    "margin": "the checked lower bound on μ*, the least μ that takes ρ + μI into the cone",
    "bound": "the checked bound on the objective that also holds for the separable states",
    "gap": "the checked upper bound less the lower one",
    "verdict": "inconclusive means only that this cone found no witness",
}


@dataclass(frozen=True)
class ComparisonRow:
    """One cone and one backend: the program's sizes, and the result or why there is none."""

    cone: Cone
    backend: str
    size: Size
    reduced_size: Size
    result: Result | Extremum | None = None
    error: str | None = None
    uses_symmetry: bool = True

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {"cone": str(self.cone), "backend": self.backend}
        for prefix, size in (("", self.size), ("reduced_", self.reduced_size)):
            row |= {f"{prefix}unknowns": size.unknowns, f"{prefix}blocks": list(size.blocks)}
        if (result := self.result) is not None:
            row |= {
                "build_seconds": result.build_seconds,
                "solve_seconds": result.seconds - result.build_seconds,
                "lower": finite_or_none(result.lower),
                "upper": finite_or_none(result.upper),
                "verdict": result.verdict.value if isinstance(result, Result) else None,
                "status": result.status.value,
            }
        return row | {"error": self.error}

    def cells(self) -> dict[str, str]:
        """The row as printed: the text of each cell, by its column's title."""
        cells = {"cone": str(self.cone), "backend": self.backend}
        sizes = ("unknowns (blocks)", self.size), ("with symmetry", self.reduced_size)
        for title, size in sizes if self.uses_symmetry else sizes[:1]:
            cells[title] = f"{size.unknowns:,} ({size.describe_blocks()})"
        if (result := self.result) is None:
            return cells | {"error": str(self.error)}
        verdict = {"verdict": result.headline} if isinstance(result, Result) else {}
        gap = result.upper - result.lower
        is_maximum = words_of(result.objective).sign < 0
        outer, outward = (result.upper, math.ceil) if is_maximum else (result.lower, math.floor)
        shown = f"{outward(outer * 1e8) / 1e8:.8f}" if math.isfinite(outer) else "none yet"
        return cells | {
            "build s": f"{result.build_seconds:.3f}",
            "solve s": f"{result.seconds - result.build_seconds:.3f}",
            "margin" if words_of(result.objective).noise == "I" else "bound": shown,
            "gap": f"{gap:.0e}" if gap < math.inf else "open",
            **verdict,
            "status": result.status.value,
        }


class Comparison(Table[ComparisonRow]):
    """What ``compare`` returns: a list of rows that prints as a table.

    Each row has its ``cone`` and ``backend``, the ``size`` and ``reduced_size`` of the program, and
    the ``result`` of the solve. If that is ``None``, ``error`` says why.

    Example:
        >>> import sepmodel as sm
        >>> [row.size.blocks for row in sm.compare(sm.states.tiles(), ["PST2", "naive-PST2"])]
        [(18, 18), (27, 27)]
    """

    def legend(self) -> str:
        """Explain the columns that are shown.

        Returns:
            A line for each.

        Example:
            >>> import sepmodel as sm
            >>> print(sm.compare(sm.states.tiles(), "PST2").legend().splitlines()[0])
            unknowns (blocks): real unknowns, and the orders of the positive blocks
        """
        shown = {title for row in self for title in row.cells()}
        return "\n".join(f"{title}: {text}" for title, text in _MEANINGS.items() if title in shown)


def compare(
    state: StateLike,
    cones: Iterable[Cone | str] | Cone | str = DEFAULT_CONES,
    backends: Iterable[Backend | str] | Backend | str = "auto",
    dims: DimsLike = None,
    *,
    cut: CutLike = None,
    uncertainty: float | None = None,
    extend: Party = "b",
    memory_limit: MemoryLimit = None,
    measure: MeasureLike | None = None,
    sense: str | None = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    time_limit: float | None = None,
    against: SetLike | None = None,
    stop: Stop = "optimal",
    tol: float = 1e-7,
    max_iterations: int | None = None,
    precondition: bool = False,
    symmetry: bool = True,
    callback: Callback | None = None,
    progress: Callback | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
) -> Comparison:
    """Solve one state over several cones and backends, and tabulate sizes, times and bounds.

    Args:
        cones: Such as ``["PST2", "naive-PST2", sm.DPS(3)]``.
        backends: Such as ``["ipm", "scs"]``. Each is run on each cone.
        sense: ``"maximize"`` or ``"minimize"``. Then ``state`` is the operator H.
        time_limit: For the whole table. A row may take up to twice its even share of what is left.
        state, dims, cut, parties, keep, uncertainty: As for ``State``.
        measure, against, extend, memory_limit: As for ``Problem``.
        stop, tol, max_iterations, precondition, symmetry: As for ``Problem.solve``.
        callback, progress, solver_options, verbose: As for ``Problem.solve``.

    Returns:
        A ``Comparison``. A row that is too large, or whose backend fails or cannot run on this
        machine, has an ``error``.

    Raises:
        SepmodelError: If the input, a cone or the name of a backend is not understood, or if none
            of the backends can run.

    Example:
        >>> import sepmodel as sm
        >>> table = sm.compare(sm.states.tiles(), ["PST2", "naive-PST2"], "ipm")
        >>> [(row.size.unknowns, round(row.result.lower, 5)) for row in table]
        [(171, 0.01098), (378, 0.01098)]
    """
    deadline = perf_counter() + seconds_allowed(time_limit)
    pose: Callable[..., Problem[Any]]
    if one_of("sense", sense, ("maximize", "minimize", None)) is None:
        given = State(
            state,
            dims,
            cut=cut,
            parties=parties,
            keep=keep,
            uncertainty=uncertainty,
            memory_limit=memory_limit,
        )
        pose = partial(Problem, given, measure=measure)
        named = measure and measure_and_set(measure, against or "separable")[0]
        if cones is DEFAULT_CONES and named == GENUINE_NEGATIVITY:
            cones = "PST1", "naive-PST1"
    elif any(option is not None for option in (measure, keep, uncertainty)):
        raise OptionError(
            "measure, keep and uncertainty apply to a state; leave them out with sense"
        )
    else:
        extreme = Problem.maximize if sense == "maximize" else Problem.minimize
        pose = partial(
            extreme, Operator(state, dims, cut=cut, parties=parties, memory_limit=memory_limit)
        )
    problems = [
        pose(cone, extend=extend, memory_limit=memory_limit, against=against)
        for cone in _several(cones)
    ]
    solvers = _solvers(_several(backends))
    if not problems or not solvers:
        raise OptionError("there is nothing to compare; give at least one cone and one backend")

    table = Comparison()
    left = len(problems) * sum(not isinstance(solver, _Absent) for solver in solvers)
    for problem, solver in product(problems, solvers):
        row = ComparisonRow(
            problem.cone, solver.name, problem.size, problem.reduced_size, uses_symmetry=symmetry
        )
        if isinstance(solver, _Absent):
            table.append(replace(row, error=solver.error.args[0]))
            continue
        seconds, left = 2 * (deadline - perf_counter()) / (left + 1), left - 1
        solve = partial(
            problem.solve,
            solver,
            stop=stop,
            tol=tol,
            max_iterations=max_iterations,
            precondition=precondition,
            symmetry=symmetry,
            callback=callback,
            progress=progress,
            solver_options=solver_options,
            verbose=verbose,
        )
        table.append(_solved(row, solve, seconds))
    return table


class _Absent(NamedTuple):
    """A backend that cannot run on this machine."""

    name: str
    error: BackendUnavailable


def _solvers(backends: list[Backend | str]) -> list[Backend | _Absent]:
    """Find each backend. One that cannot run keeps its place, unless none can."""
    solvers: list[Backend | _Absent] = []
    for backend in backends:
        try:
            solvers.append(as_backend(backend))
        except BackendUnavailable as error:
            solvers.append(_Absent(str(backend), error))
    absent = [solver for solver in solvers if isinstance(solver, _Absent)]
    if absent and len(absent) == len(solvers):
        raise absent[0].error
    return solvers


def _solved(
    row: ComparisonRow, solve: Callable[..., Result | Extremum], seconds: float
) -> ComparisonRow:
    """Return the row with the result of ``solve`` within ``seconds``, or with why there is none.

    The cones' caches are emptied first, so that build times can be compared.
    """
    if seconds <= 0:
        return replace(row, error="the time limit was used up before this row")
    forget_cones()
    try:
        return replace(row, result=solve(time_limit=seconds))
    except (BackendError, TooLargeError) as error:
        return replace(row, error=str(error))


def _several(choice: Any) -> list[Any]:
    """List the items of an iterable, or make a list of one from a string or any other object."""
    return (
        list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    )
