"""What every result has, and the one way in which a result is printed."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from time import perf_counter
from typing import Any, TypedDict, TypeVar

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import Term, expand
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.results.formatting import parties_line, plain_matrix
from sepmodel.support.process_settings import single_thread
from sepmodel.support.wording import finite_or_none, report, times

Lines = dict[str, object]
"""Text by its label. A line that has nothing to say is left out."""
Found = TypeVar("Found")


class Route(TypedDict):
    """The fields that say how a result was found."""

    status: Status
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...]
    skipped: tuple[str, ...]
    advice: str


def plain_route(
    backend: str, started: float, advice: str = "", status: Status = Status.DECIDED
) -> Route:
    """Of work that takes no cone and no iteration, and began at this time."""
    seconds = perf_counter() - started
    return Route(
        status=status,
        cone=None,
        backend=backend,
        iterations=0,
        seconds=seconds,
        tried=(),
        skipped=(),
        advice=advice,
    )


class Answer(ABC):
    """The base of ``Result``, ``Extremum``, ``Degree`` and ``DataResult``.

    It is no dataclass itself, because each of those has released its own order of arguments.
    """

    objective: str
    against: str
    lower: float
    upper: float
    """Checked bounds on the objective, infinite where they are unknown."""
    is_of_cone: bool
    """True if the bounds are for ``cone``, and not for the set ``against`` itself."""
    certificate: Certificate | None
    status: Status
    cone: Cone | None
    """The cone that was solved, or that gave the witness."""
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...]
    skipped: tuple[str, ...]
    """What the limits ruled out, and why."""
    advice: str

    @property
    def dims(self) -> Dims:
        return self._input[0].dims

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON, in which an unknown bound is ``None``."""
        parties, adjustments = self._input
        return {
            "lower": finite_or_none(self.lower),
            "upper": finite_or_none(self.upper),
            "status": self.status.value,
            "objective": self.objective,
            "against": self.against,
            "is_of_cone": self.is_of_cone,
            "dims": list(self.dims),
            "parties": parties.describe(),
            "adjustments": list(adjustments),
            "cone": None if self.cone is None else str(self.cone),
            "backend": self.backend,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "tried": list(self.tried),
            "skipped": list(self.skipped),
            "advice": self.advice,
        }

    def __str__(self) -> str:
        parties, adjustments = self._input
        lines = {
            "parties": parties_line(parties),
            **self._findings(),
            "input": "; ".join(adjustments),
            **self._caveats(),
            **self._route_lines(),
        }
        return report(f"{self.headline} ({times(self.dims)})", lines)

    __repr__ = __str__

    @property
    @abstractmethod
    def headline(self) -> str:
        """What was found, in a few words."""

    @property
    @abstractmethod
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """Its parties, and what was done to it."""

    @abstractmethod
    def _findings(self) -> Lines: ...

    def _caveats(self) -> Lines:
        return {}

    @property
    def _is_open(self) -> bool:
        return False

    @property
    def _over(self) -> StateSet:
        return set_named(self.against).sensible_on(self.dims)

    @property
    def _domain(self) -> str:
        """What the bounds hold for."""
        return f"the cone {self.cone}" if self.is_of_cone else f"the {self._over.called('states')}"

    def _route_lines(self) -> Lines:
        """The iterations are those of the whole search, so they are not put beside one method."""
        is_credited = self.cone is not None and (self.is_of_cone or not self._is_open)
        method = f"{self.cone} by {self.backend}" if is_credited else self.backend
        spent = f"{self.seconds:.3g} s" if self.is_of_cone else f"{self.seconds:.3g} s in all"
        if self.iterations:
            spent = f"{self.iterations} iterations and {spent}"
        lines: Lines = {"method": f"{method}; {spent} ({self.status})"}
        if self._is_open or self.status not in (Status.OPTIMAL, Status.DECIDED):
            lines |= {"tried": "; ".join(self.tried), "skipped": "; ".join(self.skipped)}
        return lines | {"next": self.advice}


class Judgement(Answer):
    """An answer with a verdict."""

    verdict: Verdict
    witness: Array | None
    """If entangled: W with Tr W = 1 that is nonnegative on the set, and negative on the input."""

    @property
    def headline(self) -> str:
        return self._over.words(self.verdict)

    def witness_terms(self) -> list[Term]:
        """The witness as a sum of products of Pauli or Gell-Mann matrices, one per subsystem."""
        return [] if self.witness is None else expand(self.witness, self._input[0].subsystems)

    def to_dict(self) -> dict[str, Any]:
        verdict, witness = self.verdict.value, plain_matrix(self.witness)
        return {"verdict": verdict, **super().to_dict(), "witness": witness}

    def __bool__(self) -> bool:
        warnings.warn(
            "a result is always true, whatever its verdict; test result.verdict == 'entangled'",
            stacklevel=2,
        )
        return True

    @property
    def _is_open(self) -> bool:
        return self.verdict is Verdict.INCONCLUSIVE


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what had been proved so far in ``result``."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)


def concluded(work: Callable[[], Status], answer: Callable[[Status], Found]) -> Found:
    """Do the work, and make its result. After Ctrl-C that comes in an ``Interrupted``."""
    with single_thread():
        try:
            return answer(work())
        except KeyboardInterrupt:
            raise Interrupted(answer(Status.INTERRUPTED)) from None
