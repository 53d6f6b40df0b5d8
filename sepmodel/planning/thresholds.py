"""The least visibility at which some settings prove a state to be outside a set."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Settings, Stop
from sepmodel.bounds.evidence import Evidence
from sepmodel.bounds.repair import point_in_cone
from sepmodel.bounds.run import Run
from sepmodel.certificates.schema import MAX_OBSERVABLES
from sepmodel.errors import TooLargeError
from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.cones.size import Size
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.objectives.seen_noise import SeenWhiteNoise
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.state_set import StateSet
from sepmodel.search.climb import Climb
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.support.memory import too_large

TRIAL_TOL, FINAL_TOL = 1e-4, 1e-6
"""The accuracy in visibility of a program: while settings are compared, and for the chosen ones."""
MOST_ITERATIONS = {TRIAL_TOL: 300, FINAL_TOL: 2000}
MOST_CONES = 3
"""The number of the set's cones that are tried for one that excludes the state."""
BYTES_PER_ENTRY = 100
"""The bytes for each entry of an observable, with the copies in a search and its certificate."""


def visibility_at(noise: float, order: int) -> float:
    """The v for which v·ρ + (1 − v)·I/D is a multiple of ρ + μI. It is at most 1."""
    return 1 / (1 + order * max(noise, 0.0))


@dataclass(frozen=True, eq=False)
class Trial:
    """What one cone's program says of some settings."""

    settings: ChosenSettings
    noise: float
    """A checked lower bound on the white noise that their data stand."""
    mimic: Array
    """A state of the cone that has about the data of ρ with that noise, in the order given."""

    @property
    def visibility(self) -> float:
        """The visibility above which these settings prove the state. It is 1 if they never do."""
        return visibility_at(self.noise, len(self.mimic))


class Thresholds:
    """The solver of the programs of one state and one set, for whichever settings it is given."""

    def __init__(self, state: State, over: StateSet, limits: Limits) -> None:
        self.state, self.over, self.limits = state, over, limits
        self.iterations = 0
        self.cone = over.first_cone
        """The cone on which settings are compared."""

    def find_cone(self, expected: State) -> bool:
        """Choose the cheapest cone that excludes this noisy state. Returns whether one does."""
        dims, whole = self.over.dims, WhiteNoise(self.over, expected)
        self._require_memory(self.cone)
        for cone in self._cones():
            if costs.splitting_bytes(self._size(cone)) > self.limits.memory:
                break
            frame = Frame(whole, LocalMap.identity(dims))
            if self._solved(Reduction(frame, cone), "verdict", TRIAL_TOL).lower > 0:
                self.cone = cone
                return True
            if self.over.is_ppt_exact or self.limits.remaining <= 0:
                break
        return False

    @cached_property
    def trial_seconds(self) -> float:
        """The modelled time of one ``trial``."""
        size = self._size(self.cone)
        solving = min(8 * costs.interior_point_seconds(size), 200 * costs.admm_seconds(size))
        return costs.building_seconds(size) + solving

    def trial(self, settings: ChosenSettings) -> Trial:
        """Solve the cone's program for these settings, as accurately as a comparison needs."""
        run = self._solved(self._reduction(self._objective(settings)), "optimal", TRIAL_TOL)
        mimic = None if run.candidate is None else point_in_cone(run.reduction, run.candidate)
        order = len(self.state.matrix)
        mimic = np.eye(order) / order if mimic is None else self.state.in_given_order(mimic)
        return Trial(settings, run.lower, mimic)

    def scheduler_for(self, settings: ChosenSettings) -> Scheduler:
        """A scheduler whose evidence will hold the bracket of these settings."""
        return Scheduler(Evidence(self._objective(settings), FINAL_TOL), self.limits)

    def solve_cone(self, scheduler: Scheduler) -> None:
        """Give the scheduler the witness of the cone, to the full accuracy."""
        run = self._solved(self._reduction(scheduler.evidence.objective), "optimal", FINAL_TOL)
        scheduler.note(str(self.cone))
        scheduler.offer_bound(run.bound, self.cone, run.source)

    def narrow(self, scheduler: Scheduler, tol: float, effort: float) -> Status:
        """Seek members and higher cones, until the visibility is known to ``tol``."""
        evidence, order = scheduler.evidence, len(self.state.matrix)

        def is_closed() -> Status | None:
            low, high = (visibility_at(noise, order) for noise in (evidence.upper, evidence.lower))
            return Status.OPTIMAL if high - low <= tol else None

        searches = [iter(Descent(scheduler, tol / order))]
        if effort == math.inf:
            searches.append(iter(Climb(scheduler, evidence.objective, "optimal", tol / order / 10)))
        status = scheduler.interleave(searches, is_closed, effort)
        return Status.DECIDED if status is Status.STALLED and effort < math.inf else status

    def _cones(self) -> list[Cone]:
        """List the cones to try: the set's first cone, and then the first of one hierarchy.

        For two parties that is the last hierarchy, DPS, which needs fewer settings than PST at the
        same level. For more parties it is the first.
        """
        hierarchy = self.over.hierarchies()[-1 if len(self.over.dims) == 2 else 0]
        cones = dict.fromkeys([self.over.first_cone, *islice(hierarchy, MOST_CONES)])
        return list(cones)[:MOST_CONES]

    def _size(self, cone: Cone) -> Size:
        """The size of the cone's program for this state, without any symmetry."""
        return cone.size(self.over.dims, Symmetry(None, np.iscomplexobj(self.state.matrix)))

    def _require_memory(self, cone: Cone) -> None:
        """Raise ``TooLargeError`` if the cone's program would exceed the memory limit."""
        if (needed := costs.splitting_bytes(self._size(cone))) > self.limits.memory:
            remedy = "choose fewer subsystems with keep (--keep)"
            raise too_large(f"a plan with {cone}", needed, self.limits.memory, remedy)

    def _objective(self, settings: ChosenSettings) -> SeenWhiteNoise:
        """Pose the white noise that these settings' data stand, or raise ``TooLargeError``."""
        count, state = settings.observable_count(), self.state
        needed, remedy = BYTES_PER_ENTRY * count * state.matrix.size, "give fewer settings"
        if count > MAX_OBSERVABLES:
            raise TooLargeError(f"these settings measure {count:,} observables; {remedy}")
        if needed > self.limits.memory:
            raise too_large(
                f"a plan with {count:,} observables", needed, self.limits.memory, remedy
            )
        observables = np.array([*map(state.in_party_order, settings.observables())])
        return SeenWhiteNoise(self.over, state, observables.reshape(-1, *state.shape))

    def _reduction(self, objective: Objective) -> Reduction:
        """Pose the objective on the chosen cone.

        Hardly any symmetry fixes each observable, so none is sought.
        """
        frame = Frame(objective, LocalMap.identity(self.over.dims), use_symmetry=False)
        return Reduction(frame, self.cone)

    def _solved(self, reduction: Reduction, stop: Stop, tol: float) -> Run:
        """Run the default backend, for up to half of the time left, and return the finished run."""
        limits, accuracy = self.limits, tol / len(self.state.matrix)
        seconds = max(limits.remaining / 2, 1e-3)
        settings = Settings(stop, accuracy, seconds, MOST_ITERATIONS[tol], limits.memory)
        run = Run(reduction, Auto(), settings)
        for _ in run:
            self.iterations += 1
        return run
