"""One solve through CVXPY, step by step, since ``solve`` hides why a solver stopped."""

from dataclasses import replace
from importlib import import_module
from time import perf_counter
from typing import Any, NamedTuple

from sepmodel.backends.general.cvxpy_calls import call_solver
from sepmodel.backends.general.request import (
    MOSEK_ITERATIONS,
    MOSEK_SECONDS,
    MOSEK_TOLERANCES,
    Request,
    limit_hit,
)
from sepmodel.model.emitters.cvxpy_model import CvxpyModel
from sepmodel.model.program import Candidate, Program


class _Solver(NamedTuple):
    tolerances: tuple[str, ...] = ()
    seconds: str | None = None
    iterations: str | None = None
    default_iterations: int | None = None
    package: str | None = None


_SOLVERS = {
    "SCS": _Solver(("eps_abs", "eps_rel"), "time_limit_secs", "max_iters", 100_000, "scs"),
    "CLARABEL": _Solver(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_iter", 200, "clarabel"
    ),
    "CVXOPT": _Solver(("abstol", "reltol", "feastol"), "time_limit", "maxiters", 100, "cvxopt"),
    "SDPA": _Solver(("epsilonStar", "epsilonDash"), None, "maxIteration", 100, "sdpap"),
    "MOSEK": _Solver(MOSEK_TOLERANCES, MOSEK_SECONDS, MOSEK_ITERATIONS, 400, "mosek"),
}


def prepare(solver: str) -> None:
    if package := _SOLVERS.get(solver, _Solver()).package:
        import_module(package)


def solve(program: Program, request: Request) -> Candidate:
    started, solver = perf_counter(), _SOLVERS.get(request.solver, _Solver())
    model = CvxpyModel(program)
    data, chain, inverse = model.problem.get_problem_data(
        request.solver, solver_opts=request.own_options
    )
    options = _options(request, solver)
    built = perf_counter()
    output, iterations = call_solver(chain.solver, data, dict(options), request)
    seconds = perf_counter() - built
    solution = chain.invert(output, inverse)
    iterations = solution.attr.get("num_iters", iterations)
    limit = limit_hit(
        iterations,
        options.get(solver.iterations or "", solver.default_iterations),
        seconds,
        options.get(solver.seconds or ""),
    )
    candidate = Candidate()
    # A solver that is stopped early may have no point at all, which is no failure.
    if limit is None or solution.primal_vars:
        model.problem.unpack_results(solution, _AlreadyInverted(chain.solver), inverse)
        candidate = model.candidate()
    return replace(
        candidate, iterations=iterations or 1, build_seconds=built - started, limit=limit
    )


class _AlreadyInverted(NamedTuple):
    """Stands in for the chain of reductions: MOSEK's output can be inverted only once."""

    solver: Any

    def invert(self, solution: Any, _: Any) -> Any:
        return solution


def _options(request: Request, solver: _Solver) -> dict[str, Any]:
    given = request.own_options
    if request.solver == "MOSEK":
        given = given.pop("mosek_params", {}) | given
    if request.solver == "CVXOPT" and "max_iters" in given:
        given["maxiters"] = given.pop("max_iters")
    tolerances = {} if "eps" in given else dict.fromkeys(solver.tolerances, request.tolerance)
    return tolerances | request.limits(solver.seconds, solver.iterations) | given
