"""What a general solver is asked for, in terms that both libraries share."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from sepmodel.backends.protocol import Settings
from sepmodel.errors import OptionError
from sepmodel.model.program import Status

MOSEK_TOLERANCES = tuple(f"MSK_DPAR_INTPNT_CO_TOL_{n}" for n in ("PFEAS", "DFEAS", "REL_GAP"))
"""The names of MOSEK's interior-point tolerances. The libraries' own tolerances also set simplex
parameters, which refuse values under 1e-9."""
MOSEK_SECONDS = "MSK_DPAR_OPTIMIZER_MAX_TIME"
MOSEK_ITERATIONS = "MSK_IPAR_INTPNT_MAX_ITERATIONS"
SOLVER_SHARE = 0.9
"""The solver's share of the time that is left. The rest is for handing the point back and checking
it."""


@dataclass(frozen=True)
class Request:
    """One solve that is asked of a general solver: its name, the settings and the deadline."""

    solver: str
    settings: Settings
    deadline: float
    """The time by which the solve must end, on the clock ``perf_counter``."""

    @property
    def tolerance(self) -> float:
        """The tolerance to ask of the solver: a hundredth of ``tol``, but at least 1e-10.

        It is tighter than ``tol`` because the check turns a small infeasibility into a larger gap.
        """
        return max(self.settings.tol / 100, 1e-10)

    @property
    def verbose(self) -> bool:
        return bool(self.settings.options.get("verbose"))

    @property
    def own_options(self) -> dict[str, Any]:
        """A fresh copy of the user's options for the solver, without ``verbose``."""
        return {key: value for key, value in self.settings.options.items() if key != "verbose"}

    def seconds_left(self) -> float:
        """Return the solver's share of the time until the deadline, which is always positive."""
        # Never 0, which SCS takes for no limit.
        return max(SOLVER_SHARE * (self.deadline - perf_counter()), 1e-3)

    def limits(self, seconds: str | None, iterations: str | None) -> dict[str, Any]:
        """Return the limits on time and iterations that are set, under these option names."""
        values = {seconds: self.seconds_left(), iterations: self.settings.max_iterations}
        return {
            name: value for name, value in values.items() if name and 0 < (value or 0) < math.inf
        }

    def refuse_unknown(self, names: Iterable[str], known: Collection[str]) -> None:
        """Raise ``OptionError`` for an option that is not ``known``.

        This is for the solvers that would ignore a misspelt option.
        """
        if unknown := [name for name in names if name not in known]:
            raise OptionError(
                f"{self.solver.upper()} has no option {unknown[0]!r}; "
                f"use {', '.join(sorted(known))} or verbose"
            )


def limit_hit(
    iterations: int | None, most_iterations: Any, seconds: float, most_seconds: Any
) -> Status | None:
    """Return the limit that a solver has hit, on iterations or on time, or ``None``.

    It is inferred from what was spent, since most solvers' own reasons are lost in the libraries.
    """
    if most_iterations and iterations is not None and iterations >= float(most_iterations):
        return Status.ITERATION_LIMIT
    return Status.TIME_LIMIT if most_seconds and 0 < float(most_seconds) <= seconds else None
