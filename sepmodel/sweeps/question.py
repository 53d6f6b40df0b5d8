"""What a sweep asks of every state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sepmodel.api.brackets import measure
from sepmodel.api.degrees import depth, schmidt_number
from sepmodel.api.detect import detect
from sepmodel.api.problem import Problem, semidefinite
from sepmodel.backends.protocol import Backend
from sepmodel.backends.registry import as_backend
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.state import State
from sepmodel.model.cone_names import cone_and_set, measure_and_set
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.objectives.measures import ROBUSTNESS, MeasureLike, NamedMeasure, find_degree
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named
from sepmodel.results.data_result import DataResult
from sepmodel.results.degree import Degree
from sepmodel.results.objective_words import words_of
from sepmodel.results.result import Result
from sepmodel.statistics.significance import Significance
from sepmodel.support.memory import MemoryLimit, bytes_allowed
from sepmodel.support.options import one_of, positive_number, seconds_allowed

BRACKET_TOL, SOLVER_TOL = 1e-5, 1e-7
_DEFAULT_SET = "separable"
_DEGREES: dict[str | None, Callable[..., Any]] = {"depth": depth, "schmidt_number": schmidt_number}


@dataclass(frozen=True)
class SweepQuestion:
    """The question that a sweep asks of every state, with its checked options.

    It holds the measure and the set themselves, so a worker need not know their names.
    """

    measure: NamedMeasure | None
    """The measure to bracket. Without it and without a ``degree``, only the verdict is asked."""
    against: StateSet
    cone: Cone | None
    backend: Backend
    extend: Party | None
    tol: float
    time_limit: float
    memory_limit: float
    confidence: float | None = None
    systematic: float | None = None
    degree: str | None = None
    """The name "depth" or "schmidt_number", in place of a ``measure``."""

    @classmethod
    def of(
        cls,
        measure: MeasureLike | None,
        against: SetLike,
        cone: Cone | str | None,
        backend: Backend | str,
        extend: Party | None,
        tol: float | None,
        time_limit: float | None,
        memory_limit: MemoryLimit,
        confidence: float | None = None,
        systematic: float | None = None,
    ) -> "SweepQuestion":
        """Make the question from the options of ``sweep``, and fill in their defaults.

        It refuses options that would make every row an error.
        """
        degree, named = find_degree(measure), None
        if measure is not None and degree is None:
            named, against = measure_and_set(measure, against)
        over = set_named(against)
        if degree and (over.name, cone, extend) != (_DEFAULT_SET, None, None):
            raise OptionError(
                f"the {words_of(degree).symbol} has sets and cones of its own; "
                "leave out against, cone and extend"
            )
        if cone is None and backend != "auto":
            raise OptionError("a backend applies to one chosen cone; give cone (--cone) too")
        Significance.of(confidence, systematic)
        if cone is not None and (confidence, systematic) != (None, None):
            raise OptionError("confidence and systematic apply to counts, which take no cone")
        if tol is None:
            tol = BRACKET_TOL if named and cone is None else SOLVER_TOL
        if cone is not None:
            named = named or ROBUSTNESS
            cone, over = cone_and_set(cone, None if over.name == _DEFAULT_SET else over)
            semidefinite(named, cone)
        return cls(
            named,
            over,
            cone,
            as_backend(backend),
            one_of("extend", extend, ("a", "b", None)),
            positive_number("tol", tol),
            seconds_allowed(time_limit),
            bytes_allowed(memory_limit),
            confidence,
            systematic,
            degree,
        )

    @property
    def is_only_a_verdict(self) -> bool:
        """Whether neither a measure nor a degree is asked for."""
        return self.measure is None and self.degree is None

    @property
    def key(self) -> str:
        """The options that change the answer, as the text that goes into each fingerprint.

        The limits are not among them. For the questions of format 1 it is as it was there.
        """
        key = f"{self.cone} {self.backend.name} {self.tol!r} {self.extend}"
        if (self.confidence, self.systematic) != (None, None):
            key += f" {self.confidence!r} {self.systematic!r}"
        if self.degree is not None:
            return f"{key} {self.degree}"
        is_plain = self.measure == (None if self.cone is None else ROBUSTNESS)
        if is_plain and self.against.name == _DEFAULT_SET:
            return key
        return f"{key} {self.measure.name if self.measure else 'verdict'} {self.against.name}"

    def answer(self, state: State | Counts) -> Result | DataResult | Degree:
        """Ask the question of one input: solve the cone, find a degree or measure, or detect."""
        if self.cone is not None:
            problem = Problem(
                state,
                self.cone,
                extend=self.extend or "b",
                memory_limit=self.memory_limit,
                measure=self.measure,
                against=self.against,
            )
            return problem.solve(self.backend, tol=self.tol, time_limit=self.time_limit)
        ask: Callable[..., Any] = partial(measure, name=self.measure) if self.measure else detect
        ask = partial(ask, against=self.against, extend=self.extend)
        result: Result | DataResult | Degree = _DEGREES.get(self.degree, ask)(
            state,
            tol=self.tol,
            time_limit=self.time_limit,
            memory_limit=self.memory_limit,
            confidence=self.confidence,
            systematic=self.systematic,
        )
        return result
