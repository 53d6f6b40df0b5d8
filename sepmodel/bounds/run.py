"""One backend at work on one problem: check its candidates, keep the best, know when to stop."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from sepmodel.backends.protocol import Backend, Settings
from sepmodel.bounds.repair import certify
from sepmodel.certificates.proofs import Split
from sepmodel.errors import BackendError, OptionError
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.criteria import positivity_witness
from sepmodel.model.objectives.objective import Bound, Round
from sepmodel.model.program import Candidate, Program, Status
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.support.blas_threads import ambient_threads

DEFAULT_ITERATIONS = 10_000
"""The limit on iterations if no limit at all is given, since first-order methods may never reach
``tol``, and would then not stop."""
GRACE_SECONDS = 0.5
MOST_PROGRAMS = 24


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees after each iteration.

    Attributes:
        lower, upper: The best checked bounds so far.
        cone, backend: What is at work. The cone is ``None`` while product states are fitted.
        iteration, seconds: What has been spent.
        program, candidate: The backend's input and its latest proposal, where there is one.

    Example:
        >>> import sepmodel as sm
        >>> steps = []
        >>> result = sm.Problem(sm.states.tiles(), sm.PST(2)).solve("ipm", callback=steps.append)
        >>> steps[0].lower <= steps[-1].lower == result.lower
        True
    """

    cone: Cone | None
    backend: str
    iteration: int
    lower: float
    upper: float
    seconds: float
    program: Program | None = None
    candidate: Candidate | None = None


Callback = Callable[[Progress], object]


def check_callback(callback: Callback) -> Callback:
    """Return the callback, or raise ``OptionError`` if it cannot be called."""
    if not callable(callback):
        raise OptionError(f"a callback must be a function of one argument, not {callback!r}")
    return callback


class Run:
    """One backend's work on one objective over one cone, with the best checked bounds so far.

    Iterate over it to do the work. Each item says whether new bounds were checked.
    """

    def __init__(self, reduction: Reduction, backend: Backend, settings: Settings) -> None:
        if not getattr(backend, "finds_optimum", True):
            settings = replace(settings, stop="verdict")
        if settings.max_iterations is None and settings.time_limit == math.inf:
            self._iteration_limit = float(DEFAULT_ITERATIONS)
        else:
            self._iteration_limit = settings.max_iterations or math.inf
        self.reduction, self._backend, self._settings = reduction, backend, settings
        self._started = perf_counter()
        self.source = backend.name
        self.status = Status.STALLED
        self.iterations = 0
        self.build_seconds = 0.0
        self.candidate: Candidate | None = None
        self.bound: Bound | None = None
        objective = reduction.frame.objective
        if reduction.frame.local.restricts and (
            witness := positivity_witness(objective.operators[0], objective.over.dims)
        ):
            self.bound = objective.bound(witness)
        self._step_seconds = 0.0
        self.upper = math.inf
        self.split: Split | None = None
        self.program_lower, self.program_upper = -math.inf, math.inf

    @property
    def lower(self) -> float:
        """The best checked lower bound, or −∞ if there is none."""
        return -math.inf if self.bound is None else self.bound.value

    @property
    def seconds(self) -> float:
        """The time on the clock since the run was made."""
        return perf_counter() - self._started

    def progress(self) -> Progress:
        """Return the state of the run as a callback sees it."""
        reduction = self.reduction
        bounds = *reduction.frame.objective.signed(self.lower, self.upper), self.seconds
        return Progress(
            reduction.cone, self.source, self.iterations, *bounds, reduction.program, self.candidate
        )

    def __iter__(self) -> Iterator[bool]:
        """Solve the objective's programs in turn, yielding whether each candidate was checked."""
        for _ in range(MOST_PROGRAMS):
            yield from self._solve_program()
            frame = self.reduction.frame
            if self.status is not Status.STALLED or (shift := self._next_shift()) is None:
                return
            self.reduction = replace(self.reduction, frame=replace(frame, shift=shift))

    def check_last(self) -> None:
        """Bring the bounds up to date with the latest candidate."""
        if self.candidate is None:
            return
        bound, bounds = certify(self.reduction, self.candidate)
        if bound is not None and self.reduction.frame.objective.prefers(bound, self.bound):
            self.bound = bound
        if bounds.upper < self.upper:
            self.upper, self.split = bounds.upper, bounds.split
        self.program_lower = max(self.program_lower, bounds.program_lower)
        self.program_upper = min(self.program_upper, bounds.program_upper)

    def _next_shift(self) -> float | None:
        """Return the shift of the objective's next program, or ``None`` if it needs no more."""
        frame, settings = self.reduction.frame, self._settings
        last = Round(
            frame.local,
            frame.shift,
            self.lower,
            self.upper,
            self._program_gap,
            self._is_program_solved(),
            settings.tol,
            seeks_optimum=settings.stop == "optimal",
        )
        return frame.objective.next_shift(last)

    def _solve_program(self) -> Iterator[bool]:
        """Take the current program's candidates until it is solved, or a goal or limit is reached.

        It yields for each whether it was checked. The last one is checked in any case.
        """
        self.program_lower, self.program_upper = -math.inf, math.inf
        self.candidate, is_checked = None, True
        last = self.seconds
        for candidate in self._candidates():
            self._step_seconds = self.seconds - last
            self.candidate, self.source = candidate, candidate.source or self._backend.name
            self.iterations += candidate.iterations
            self.build_seconds += candidate.build_seconds
            limit = Status.NEAR_CONE if candidate.near_cone else self._limit_reached(candidate)
            is_checked = candidate.checkpoint or self._settings.every_iteration or limit is not None
            if is_checked:
                self.check_last()
                self.status = self._goal_reached() or limit or Status.STALLED
            yield is_checked
            last = self.seconds
            if self.status is not Status.STALLED or self._is_program_solved():
                return
        if not is_checked:
            self.check_last()
            self.status = self._goal_reached() or Status.STALLED
            yield True

    def _candidates(self) -> Iterator[Candidate]:
        """Build the program, start the backend on it, and yield what that proposes.

        Raises ``BackendError`` for anything that is not a ``Candidate``.
        """
        before = self.seconds
        program = self.reduction.program
        self.build_seconds += self.seconds - before
        remaining = max(self._settings.time_limit - self.seconds, 1e-3)
        tol = self._program_tol() / abs(program.unit)
        settings = replace(self._settings, tol=tol, time_limit=remaining)
        is_foreign = not getattr(self._backend, "single_threaded", False)
        with ambient_threads(is_foreign):
            proposed = self._backend.solve(program, settings)
        candidates = iter(proposed if isinstance(proposed, Iterable) else [proposed])
        while True:
            try:
                with ambient_threads(is_foreign):
                    candidate = next(candidates)
            except StopIteration:
                return
            if not isinstance(candidate, Candidate):
                raise BackendError(
                    f"the backend {self._backend.name!r} proposed a {type(candidate).__name__}; "
                    "it must return or yield sepmodel.Candidate objects"
                )
            yield candidate

    @property
    def _program_gap(self) -> float:
        """The distance between the checked bounds on the current program."""
        return self.program_upper - self.program_lower

    def _program_tol(self) -> float:
        """Return the gap to which the current program must be solved, to reach ``tol``."""
        frame = self.reduction.frame
        return frame.objective.program_tol(self._settings.tol, frame.local)

    def _is_program_solved(self) -> bool:
        """Whether the checked bounds on the current program are within its tolerance."""
        # The checked bounds are wider by their rounding allowances.
        return self._program_gap <= 0.9 * self._program_tol()

    def _goal_reached(self) -> Status | None:
        """Return ``DECIDED`` once a verdict that was sought is settled, or ``OPTIMAL`` at ``tol``.

        Until then it returns ``None``.
        """
        if self._settings.stop == "verdict":
            is_entangled = self.bound is not None and self.bound.excludes
            if is_entangled or min(self.upper, self.program_upper) <= 0:
                return Status.DECIDED
        # Under a strong filter the given state's bounds meet long before the image is decided.
        if max(self.upper - self.lower, self._program_gap) <= self._settings.tol:
            return Status.OPTIMAL
        return None

    def _limit_reached(self, candidate: Candidate) -> Status | None:
        """Return the limit that the backend names or that the run has reached, or ``None``."""
        # A backend may name a limit, but never a success.
        if candidate.limit in (Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.MEMORY_LIMIT):
            return Status(candidate.limit)
        if self.iterations >= self._iteration_limit:
            return Status.ITERATION_LIMIT
        # Another step, and its check, must not overrun the limit by much.
        overrun = max(0.0, 2 * self._step_seconds - GRACE_SECONDS)
        return Status.TIME_LIMIT if self.seconds + overrun >= self._settings.time_limit else None
