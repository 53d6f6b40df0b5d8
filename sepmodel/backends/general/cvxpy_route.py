"""One solve through CVXPY, step by step, since ``solve`` hides why a solver stopped."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from importlib import import_module
from time import perf_counter
from typing import Any, NamedTuple

from cvxpy import settings as keys

from sepmodel.backends.general.request import (
    MOSEK_ITERATIONS,
    MOSEK_SECONDS,
    MOSEK_TOLERANCES,
    Request,
    limit_hit,
)
from sepmodel.model.emitters.cvxpy_model import CvxpyModel
from sepmodel.model.program import Candidate, Program

Options = dict[str, Any]
Output = tuple[Any, int | None]
"""A solver's output as CVXPY's ``invert`` takes it, and the iterations if that cannot tell them."""

SCS_INTERRUPTED = -5
_CVXOPT_OPTIONS = (
    "abstol", "reltol", "feastol", "maxiters", "refinement", "kktsolver", "kktreg", "time_limit",
)  # fmt: skip


class _Solver(NamedTuple):
    """A solver's names for its tolerances and limits, its default iterations, and its package."""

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
    """Import the solver's package, if it is a known one, so that the solve need not."""
    if package := _SOLVERS.get(solver, _Solver()).package:
        import_module(package)


def solve(program: Program, request: Request) -> Candidate:
    """Write the program in CVXPY, run the requested solver, and return its point as a candidate.

    The candidate names any limit that was hit, and is empty if the solver then had no point.
    """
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
    """A stand-in for CVXPY's chain of reductions, as MOSEK's output can be inverted only once."""

    solver: Any

    def invert(self, solution: Any, _: Any) -> Any:
        """Return the solution as it is."""
        return solution


def _options(request: Request, solver: _Solver) -> dict[str, Any]:
    """Return the solver's options: our tolerances and limits, overridden by the user's own."""
    given = request.own_options
    if request.solver == "MOSEK":
        given = given.pop("mosek_params", {}) | given
    if request.solver == "CVXOPT" and "max_iters" in given:
        given["maxiters"] = given.pop("max_iters")
    tolerances = {} if "eps" in given else dict.fromkeys(solver.tolerances, request.tolerance)
    return tolerances | request.limits(solver.seconds, solver.iterations) | given


def call_solver(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run the requested solver on CVXPY's problem data, by its special call if it has one.

    Returns its raw output, and its iterations if CVXPY cannot tell them.
    """
    return _CALLS.get(request.solver, _plain)(interface, data, options, request)


def _plain(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run a solver through CVXPY's interface. Returns its output, and no count of iterations."""
    return interface.solve_via_data(dict(data), False, request.verbose, options, {}), None


def _scs(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run SCS, and raise ``KeyboardInterrupt`` if it reports that Ctrl-C stopped it."""
    output, _ = _plain(interface, data, options, request)
    # SCS traps Ctrl-C, and only reports it.
    if output["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    return output, None


def _mosek(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run MOSEK with the ``MSK_`` options as its parameters, and keep any point that it reaches."""
    parameters = {key: options.pop(key) for key in list(options) if str(key).startswith("MSK_")}
    # Without accept_unknown, the point at a limit or a stall is thrown away.
    options = {"accept_unknown": True, "mosek_params": parameters} | options
    return _plain(interface, data, options, request)


def _sdpa(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run SDPA directly. Returns its point in CVXPY's form, however good, and its iterations."""
    sdpap = import_module("sdpap")

    request.refuse_unknown(options, sdpap.param({}).keys())
    dims = data[keys.DIMS]
    cone = sdpap.SymCone(f=dims.zero, l=dims.nonneg, s=tuple(dims.psd))
    free = sdpap.SymCone(f=len(data[keys.C]))
    options = {"print": "display" if request.verbose else "no"} | options
    x, y, summary, _, report = sdpap.solve(
        data[keys.A], -data[keys.B], data[keys.C], free, cone, options
    )
    duals = y.toarray()
    output = {
        keys.STATUS: keys.OPTIMAL_INACCURATE,
        keys.VALUE: summary["primalObj"],
        keys.PRIMAL: x.toarray(),
        keys.EQ_DUAL: duals[: dims.zero],
        keys.INEQ_DUAL: duals[dims.zero :],
    }
    return output, int(report["iteration"])


def _cvxopt(interface: Any, data: Any, options: Options, request: Request) -> Output:
    """Run CVXOPT within the time limit. Returns its output and its number of Newton steps.

    Unless the user chose a KKT solver, Cholesky's comes first, and the robust one if that gives
    out.
    """
    request.refuse_unknown(options, _CVXOPT_OPTIONS)
    deadline = perf_counter() + options.pop("time_limit", math.inf)
    lenient = copy(interface)
    lenient.STATUS_MAP = interface.STATUS_MAP | {"unknown": keys.OPTIMAL_INACCURATE}
    # The Cholesky route gives out where there is no interior, as in naive cones.
    methods = [options.pop("kktsolver")] if "kktsolver" in options else ["chol", "robust"]
    reached: Output = {keys.STATUS: keys.SOLVER_ERROR}, None
    for method in methods:
        steps = _NewtonSteps(method, deadline)
        try:
            output, _ = _plain(lenient, data, options | {"kktsolver": steps}, request)
        except (KeyError, ArithmeticError):
            continue  # It failed before its first iterate, so CVXPY found no point to read.
        reached = output, steps.count
        is_spent = steps.count >= options.get("maxiters", math.inf) or perf_counter() >= deadline
        if is_spent or output[keys.STATUS] != keys.OPTIMAL_INACCURATE:
            break
    return reached


class _NewtonSteps:
    """A KKT solver for CVXOPT that counts the Newton steps, and refuses any after the deadline.

    CVXOPT has no clock, but it returns its point if a factorisation is refused.
    """

    def __init__(self, method: Any, deadline: float) -> None:
        self._method, self._deadline = method, deadline
        self.count = -1  # The first factorisation finds the starting point.

    def __call__(self, c: Any, g: Any, h: Any, dims: Any, a: Any, b: Any) -> Any:
        """Return the function that factors this problem's KKT system at each step."""
        from cvxopt import misc
        from cvxpy.reductions.solvers.kktsolver import setup_ldl_factor

        if self._method == "robust":
            factor = setup_ldl_factor(c, g, h, dims, a, b)
        elif isinstance(self._method, str):
            factor = getattr(misc, f"kkt_{self._method}")(g, dims, a)
        else:
            factor = self._method(c, g, h, dims, a, b)

        def factor_in_time(scaling: Any) -> Any:
            """Count a step and factor its system, or raise ``ArithmeticError`` if time is up."""
            if self.count > 0 and perf_counter() >= self._deadline:
                raise ArithmeticError
            self.count += 1
            return factor(scaling)

        return factor_in_time


_CALLS: dict[str, Callable[[Any, Any, Options, Request], Output]] = {
    "SCS": _scs,
    "MOSEK": _mosek,
    "SDPA": _sdpa,
    "CVXOPT": _cvxopt,
}
