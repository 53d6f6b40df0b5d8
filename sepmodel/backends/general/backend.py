"""Off-the-shelf solvers as backends: in this process, or in a child that can be stopped.

The solver is always named: with MOSEK installed but unlicensed, both libraries' defaults fail.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import ClassVar

from sepmodel.backends.general.child import ChildError, call_in_child
from sepmodel.backends.general.request import Request
from sepmodel.backends.protocol import Settings
from sepmodel.errors import BackendError, SepmodelError, one_line
from sepmodel.model.cones.hierarchies import MODELLING_OVERHEAD
from sepmodel.model.cones.size import Size
from sepmodel.model.program import Candidate, Program, Status
from sepmodel.support.process_settings import without_warnings

GRACE_SECONDS, GRACE_SHARE = 0.4, 0.1
"""How late a solver is killed: by these seconds or this share of the time limit, whichever is more.
Solvers look at the clock only between iterations."""


@dataclass(frozen=True)
class _GeneralSolver:
    """A backend that hands the program to another library's solver, by way of its ``route``."""

    name: str
    solver: str
    general: ClassVar[bool] = True
    route: ClassVar[str]
    """The name of the module that has ``prepare(solver)`` and ``solve(program, request)``."""

    def memory(self, size: Size) -> int:
        """Estimate the bytes that the library's model and the solver need together."""
        orders = [order * (1 + size.is_complex) for order in size.blocks]
        model = MODELLING_OVERHEAD * size.memory
        if self.solver == "SCS":
            return model
        if self.solver == "CLARABEL":
            return model + 40 * sum((order * (order + 1) // 2) ** 2 for order in orders)
        return model + 8 * size.unknowns * (3 * size.unknowns + sum(order**2 for order in orders))

    def solve(self, program: Program, settings: Settings) -> Candidate:
        """Solve the program once, in a child process if there is a time limit or a log.

        If time runs out before the child answers, the candidate is empty and names the time limit.
        """
        started, limit = perf_counter(), settings.time_limit
        # A log from compiled code reaches a notebook only by way of the child.
        if limit == math.inf and not settings.options.get("verbose"):
            return self._solve_here(program, settings, limit)
        grace = max(GRACE_SECONDS, GRACE_SHARE * limit) if limit < math.inf else 0.0
        work = partial(self._solve_here, program, settings)
        try:
            candidate, waited = call_in_child(self._prepare, work, limit, grace)
        except TimeoutError:
            return Candidate(iterations=0, limit=Status.TIME_LIMIT)
        except ChildError as error:
            raise self._failure(error, settings) from error
        building = min(candidate.build_seconds + waited, perf_counter() - started)
        return replace(candidate, build_seconds=building)

    def _prepare(self) -> None:
        """Import the route and let it load the solver, ahead of the solve itself."""
        import_module(self.route).prepare(self.solver)

    def _solve_here(self, program: Program, settings: Settings, seconds: float) -> Candidate:
        """Solve in this process, asking the solver to stop within ``seconds``.

        Any error of the library is raised as a ``BackendError``.
        """
        request = Request(self.solver, settings, perf_counter() + seconds)
        try:
            route = import_module(self.route)
            with without_warnings():
                # Their warnings concern accuracy, which the checked bounds state exactly.
                candidate: Candidate = route.solve(program, request)
        except SepmodelError:
            raise
        except Exception as error:
            raise self._failure(error, settings) from error
        return candidate

    def _failure(self, error: Exception, settings: Settings) -> BackendError:
        """Return the ``BackendError`` that reports a solver's failure and suggests a remedy."""
        hint = "check solver_options, or " if settings.options.keys() - {"verbose"} else ""
        return BackendError(f"{self.name} failed ({one_line(error)}); {hint}try backend 'auto'")


class PicosBackend(_GeneralSolver):
    """A general solver that is reached through PICOS."""

    route = "sepmodel.backends.general.picos_route"


class CvxpyBackend(_GeneralSolver):
    """A general solver that is reached through CVXPY."""

    route = "sepmodel.backends.general.cvxpy_route"
