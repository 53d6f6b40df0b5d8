"""Solve one state over several cones and backends, side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sepmodel.backends.protocol import Backend
from sepmodel.backends.registry import as_backend
from sepmodel.errors import BackendError, OptionError, TooLargeError
from sepmodel.inputs.parties import CutLike, DimsLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.cones.hierarchies import Cone, forget_cones
from sepmodel.model.cones.size import Size
from sepmodel.model.reductions.local import Party
from sepmodel.questions.problem import Problem
from sepmodel.questions.result import Result, finite_or_none
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.table import Table

DEFAULT_CONES = ("EXT2", "PST2", "DPS2")


@dataclass(frozen=True)
class ComparisonRow:
    cone: Cone
    backend: str
    size: Size
    reduced_size: Size
    """With symmetry blocks."""
    result: Result | None = None
    error: str | None = None
    """Why there is no result: the problem is too large, or the backend failed."""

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
                "verdict": result.verdict.value,
                "status": result.status.value,
            }
        return row | {"error": self.error}

    def cells(self) -> dict[str, str]:
        cells = {"cone": str(self.cone), "backend": self.backend}
        for title, size in (("unknowns (blocks)", self.size), ("with symmetry", self.reduced_size)):
            cells[title] = f"{size.unknowns:,} ({size.describe_blocks()})"
        if (result := self.result) is None:
            return cells | {"error": str(self.error)}
        return cells | {
            "build s": f"{result.build_seconds:.3f}",
            "solve s": f"{result.seconds - result.build_seconds:.3f}",
            "margin": f"{result.lower:.8f}",
            "gap": f"{result.upper - result.lower:.0e}",
            "verdict": result.verdict.value,
            "status": result.status.value,
        }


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
    **options: Any,
) -> Table[ComparisonRow]:
    """One row for each cone and backend, with sizes, times and the margin (the checked ``lower``).

    ``options`` go to ``Problem.solve``.
    """
    state = State(state, dims, cut=cut, uncertainty=uncertainty)
    problems = [
        Problem(state, cone, extend=extend, memory_limit=memory_limit) for cone in _several(cones)
    ]
    solvers = [as_backend(backend) for backend in _several(backends)]
    if not problems or not solvers:
        raise OptionError("there is nothing to compare; give at least one cone and one backend")
    return Table(_row(problem, solver, options) for problem in problems for solver in solvers)


def _row(problem: Problem, backend: Backend, options: dict[str, Any]) -> ComparisonRow:
    head = problem.cone, backend.name, problem.size, problem.reduced_size
    forget_cones()
    try:
        return ComparisonRow(*head, result=problem.solve(backend, **options))
    except (BackendError, TooLargeError) as error:
        return ComparisonRow(*head, error=str(error))


def _several(choice: Any) -> list[Any]:
    return (
        list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    )
