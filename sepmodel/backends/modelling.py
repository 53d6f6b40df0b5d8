"""Off-the-shelf solvers, reached through PICOS or CVXPY.

The solver is always named: with MOSEK installed but unlicensed, both libraries' defaults fail.
"""

import math
import warnings
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from sepmodel.backends.protocol import Settings
from sepmodel.errors import BackendError, one_line
from sepmodel.model.cones.hierarchies import MODELLING_OVERHEAD
from sepmodel.model.cones.size import Size
from sepmodel.model.program import Candidate, Program

_PICOS_TOLERANCES = tuple(
    f"{kind}_{quantity}_tol"
    for kind in ("abs", "rel")
    for quantity in ("prim_fsb", "dual_fsb", "ipm_opt")
)
_CVXPY_OPTIONS = {
    # solver: (its tolerances, its time limit, its iteration limit)
    "SCS": (("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
    "CLARABEL": (("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_iter"),
    "CVXOPT": (("abstol", "reltol", "feastol"), None, "max_iters"),
    "SDPA": (("epsilonStar", "epsilonDash"), None, "maxIteration"),
    "MOSEK": (("eps",), None, None),
}


@dataclass(frozen=True)
class _GeneralSolver:
    name: str
    solver: str

    def memory(self, size: Size) -> int:
        orders = [order * (1 + size.is_complex) for order in size.blocks]
        model = MODELLING_OVERHEAD * size.memory
        if self.solver == "SCS":
            return model
        if self.solver == "CLARABEL":
            return model + 40 * sum((order * (order + 1) // 2) ** 2 for order in orders)
        return model + 8 * size.unknowns * (3 * size.unknowns + sum(order**2 for order in orders))


class PicosBackend(_GeneralSolver):
    def solve(self, program: Program, settings: Settings) -> Candidate:
        from sepmodel.backends.emitters.picos_model import PicosModel

        started = perf_counter()
        model = PicosModel(program)
        options: dict[str, Any] = dict.fromkeys(_PICOS_TOLERANCES, _solver_tolerance(settings))
        options["max_iterations"] = settings.max_iterations
        if settings.time_limit < math.inf and self.solver not in ("cvxopt", "smcp"):
            options["timelimit"] = math.ceil(settings.time_limit)
        # With None, PICOS hands over whatever point the solver reached, and the check judges it.
        options |= {"solver": self.solver, "primals": None, "duals": None}
        solution = _run(self.name, model.problem, **options)
        building = perf_counter() - started - solution.searchTime
        return replace(model.candidate(), build_seconds=building)


class CvxpyBackend(_GeneralSolver):
    def solve(self, program: Program, settings: Settings) -> Candidate:
        from sepmodel.backends.emitters.cvxpy_model import CvxpyModel

        started = perf_counter()
        model = CvxpyModel(program)
        building = perf_counter() - started
        tolerances, seconds, iterations = _CVXPY_OPTIONS.get(self.solver, ((), None, None))
        options: dict[str, Any] = dict.fromkeys(tolerances, _solver_tolerance(settings))
        if seconds and settings.time_limit < math.inf:
            options[seconds] = settings.time_limit
        if iterations and settings.max_iterations:
            options[iterations] = settings.max_iterations
        try:
            _run(self.name, model.problem, solver=self.solver, **options)
        except BackendError:
            if self.solver != "CVXOPT":
                raise
            # Its default Cholesky route gives out where there is no interior, as in naive cones.
            _run(self.name, model.problem, solver=self.solver, kktsolver="robust", **options)
        return replace(model.candidate(), build_seconds=building + model.problem.compilation_time)


def _run(name: str, problem: Any, **options: Any) -> Any:
    try:
        with warnings.catch_warnings():
            # Their warnings concern accuracy, which the checked bounds state exactly.
            warnings.simplefilter("ignore")
            return problem.solve(**options)
    except Exception as error:
        raise BackendError(f"{name} failed ({one_line(error)}); try backend 'auto'") from error


def _solver_tolerance(settings: Settings) -> float:
    """The check turns a small infeasibility into a larger gap, so ask for more than ``tol``."""
    return max(settings.tol / 100, 1e-10)
