"""One solve through PICOS."""

from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import picos

from sepmodel.backends.general.request import (
    MOSEK_ITERATIONS,
    MOSEK_SECONDS,
    MOSEK_TOLERANCES,
    Request,
    limit_hit,
)
from sepmodel.model.emitters.picos_model import PicosModel
from sepmodel.model.program import Candidate, Program


class _Names(NamedTuple):
    """What a solver calls its options."""

    tolerances: tuple[str, ...]
    seconds: str | None
    iterations: str


_WITH_OWN_PARAMETERS = {
    "mosek": _Names(MOSEK_TOLERANCES, MOSEK_SECONDS, MOSEK_ITERATIONS),
    "mskfsn": _Names(
        ("intpntCoTolPfeas", "intpntCoTolDfeas", "intpntCoTolRelGap"),
        "optimizerMaxTime",
        "intpntMaxIterations",
    ),
    "qics": _Names(("tol_gap", "tol_feas"), "max_time", "max_iter"),
}
_COMMON = _Names(
    tuple(
        f"{kind}_{quantity}_tol"
        for kind in ("abs", "rel")
        for quantity in ("prim_fsb", "dual_fsb", "ipm_opt")
    ),
    None,
    "max_iterations",
)
_CVXOPT_IN_PICOS = {
    "abstol": ("abs_ipm_opt_tol",),
    "reltol": ("rel_ipm_opt_tol",),
    "feastol": ("rel_prim_fsb_tol", "rel_dual_fsb_tol"),
    "maxiters": ("max_iterations",),
    "kktsolver": ("cvxopt_kktsolver",),
    "kktreg": ("cvxopt_kktreg",),
    "show_progress": ("verbosity",),
}
_PICOS_OPTIONS = {option.name for option in picos.modeling.options.OPTION_OBJS}


@cache
def prepare(solver: str) -> None:
    """Make QICS compile its kernels, by one step on tiny problems. Other solvers need nothing.

    QICS compiles on first use. A solve that is killed halfway would lose that every time.
    """
    if solver != "qics":
        return
    # Its kernels are for sparse constraints, and are compiled apart for each layout of arrays.
    x, y = picos.SymmetricVariable("x", 24), picos.RealVariable("y")
    turn = picos.Constant(np.roll(np.eye(24), 1, axis=0))
    for block in (x, x + 2 * turn * x * turn.T):
        problem = picos.Problem()
        problem.add_list_of_constraints([block + y * picos.I(24) >> 0, picos.trace(x) == 1])
        problem.minimize = y
        problem.solve(solver=solver, primals=None, duals=None, max_iterations=1)


def solve(program: Program, request: Request) -> Candidate:
    """Write the program in PICOS, run the requested solver, and return its point as a candidate."""
    started = perf_counter()
    model = PicosModel(program)
    options = _options(request)
    # With None, PICOS hands over whatever point the solver reached, and the check judges it.
    solution = model.problem.solve(
        **options | {"solver": request.solver, "primals": None, "duals": None}
    )
    iterations = _iterations(request.solver, model.problem, solution)
    names = _WITH_OWN_PARAMETERS.get(request.solver, _COMMON)
    limits = options | options.get(f"{request.solver}_params", {})
    return replace(
        model.candidate(),
        iterations=iterations or 1,
        build_seconds=perf_counter() - started - solution.searchTime,
        limit=limit_hit(
            iterations,
            limits.get(names.iterations, limits.get("max_iterations")),
            solution.searchTime,
            limits.get(names.seconds or "timelimit", limits.get("timelimit")),
        ),
    )


def _options(request: Request) -> dict[str, Any]:
    """Return the options for PICOS's ``solve``: our tolerances and limits, and the user's own.

    The user's options may be PICOS's or the solver's, and they override ours.
    """
    names = _WITH_OWN_PARAMETERS.get(request.solver, _COMMON)
    ours = dict.fromkeys(names.tolerances, request.tolerance)
    ours |= request.limits(names.seconds, names.iterations)
    given = request.own_options
    for_picos = {key: given.pop(key) for key in sorted(given.keys() & _PICOS_OPTIONS)}
    options: dict[str, Any] = {"verbosity": int(request.verbose)} | for_picos
    if names is _COMMON:
        request.refuse_unknown(given, _CVXOPT_IN_PICOS)
        renamed = {name: value for key, value in given.items() for name in _CVXOPT_IN_PICOS[key]}
        return ours | options | renamed
    if any(key.endswith("_tol") for key in for_picos):
        # The solver's own parameters would override PICOS's.
        ours = {key: value for key, value in ours.items() if key not in names.tolerances}
    parameters = f"{request.solver}_params"
    return options | {parameters: ours | options.get(parameters, {}) | given}


def _iterations(solver: str, problem: Any, solution: Any) -> int | None:
    """Return the number of iterations that the solver reports, or ``None`` if it reports none."""
    if solver == "mosek":
        task = problem.strategy.solver.internal_problem()
        return int(task.getnaintinf("MSK_IINF_INTPNT_ITER"))
    if solver == "mskfsn":
        return int(problem.strategy.solver.internal_problem().getSolverIntInfo("intpntIter"))
    report = solution.info.get("cvxopt_sol") or solution.info.get("qics_info") or {}
    count: int | None = report.get("iterations", report.get("num_iter"))
    return count
