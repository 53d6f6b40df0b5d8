"""What a sweep asks of every state."""

from dataclasses import dataclass
from typing import Any

from sepmodel.api import brackets
from sepmodel.api.detect import detect
from sepmodel.api.problem import Problem
from sepmodel.backends.protocol import Backend
from sepmodel.backends.registry import as_backend
from sepmodel.errors import OptionError
from sepmodel.inputs.state import State
from sepmodel.model.cone_names import as_cone
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.measures import MEASURES, measure_named
from sepmodel.model.objectives.objective import HasTangents
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.partitions import Mixture
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.result import Result
from sepmodel.support.memory import MemoryLimit, bytes_allowed
from sepmodel.support.options import one_of, positive_number, seconds_allowed

VERDICT, ROBUSTNESS = "verdict", "robustness"
BRACKET_TOL, SOLVER_TOL = 1e-5, 1e-7


@dataclass(frozen=True)
class SweepQuestion:
    name: str
    """``VERDICT``, ``ROBUSTNESS`` or the name of a measure."""
    against: str
    cone: Cone | None
    backend: Backend
    extend: Party | None
    tol: float
    time_limit: float
    memory_limit: float

    @classmethod
    def of(
        cls,
        measure: str | None,
        against: str,
        cone: Cone | str | None,
        backend: Backend | str,
        extend: Party | None,
        tol: float | None,
        time_limit: float | None,
        memory_limit: MemoryLimit,
    ) -> "SweepQuestion":
        """Refuses what would make every row an error."""
        name, against = _name(measure), set_named(against).name
        if cone is None and backend != "auto":
            raise OptionError("a backend applies to one chosen cone; give cone (--cone) too")
        if tol is None:
            tol = BRACKET_TOL if cone is None and name != VERDICT else SOLVER_TOL
        if cone is not None:
            cone, name = as_cone(cone), ROBUSTNESS if name == VERDICT else name
            _check_cone(cone, name, against)
            against = "biseparable" if isinstance(cone, Mixture) else "separable"
        return cls(
            name,
            against,
            cone,
            as_backend(backend),
            one_of("extend", extend, ("a", "b", None)),
            positive_number("tol", tol),
            seconds_allowed(time_limit),
            bytes_allowed(memory_limit),
        )

    @property
    def key(self) -> str:
        """All that changes the answer. For the questions of format 1 it is as it was there."""
        key = f"{self.cone} {self.backend.name} {self.tol!r} {self.extend}"
        is_plain = self.name == (VERDICT if self.cone is None else ROBUSTNESS)
        return (
            key if is_plain and self.against == "separable" else f"{key} {self.name} {self.against}"
        )

    def answer(self, state: State) -> Result:
        limits: dict[str, Any] = {"tol": self.tol, "time_limit": self.time_limit}
        if self.cone is not None:
            result: Result = Problem(
                state,
                self.cone,
                extend=self.extend or "b",
                memory_limit=self.memory_limit,
                measure=None if self.name == ROBUSTNESS else self.name,
            ).solve(self.backend, **limits)
            return result
        limits |= {"extend": self.extend, "memory_limit": self.memory_limit}
        if self.name == VERDICT:
            verdict: Result = detect(state, against=self.against, **limits)
            return verdict
        if self.name == ROBUSTNESS:
            return brackets.robustness(state, against=self.against, **limits)
        return brackets.measure(state, self.name, against=self.against, **limits)


def _name(measure: object) -> str:
    if measure is None:
        return VERDICT
    if isinstance(measure, str) and measure.strip().lower() == ROBUSTNESS:
        return ROBUSTNESS
    try:
        return measure_named(measure).name
    except OptionError:
        choices = ", ".join([ROBUSTNESS, *MEASURES])
        raise OptionError(f"there is no measure {measure!r}; choose from {choices}") from None


def _check_cone(cone: Cone, name: str, against: str) -> None:
    if name in MEASURES and issubclass(MEASURES[name], HasTangents):
        raise OptionError(
            f"the {name.replace('_', ' ')} is no semidefinite program; "
            "leave out cone (--cone) to bracket it"
        )
    if against == "biseparable" and not isinstance(cone, Mixture):
        raise OptionError(
            f"{cone} does not hold every biseparable state; use a mixture over the cuts, "
            f"such as {Mixture(cone)}, or leave out against (--against)"
        )
