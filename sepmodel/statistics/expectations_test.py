"""From expectation values with error bars to a verdict."""

import numpy as np

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Settings
from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.bounds.run import Run
from sepmodel.errors import StateError
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import trace, with_noise
from sepmodel.model.cones.hierarchies import EXT
from sepmodel.model.objectives.error_bars import ErrorBars
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.state_set import SetLike
from sepmodel.results.answer import concluded
from sepmodel.results.data_result import DataResult
from sepmodel.search.climb import Climb, iteration_cost
from sepmodel.search.inner_descent import Descent
from sepmodel.search.limits import Limits, limit_advice, set_within
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.support.wording import rounded_down


def judge_expectations(
    data: Expectations, parties: Parties, against: SetLike, tol: float, limits: Limits
) -> DataResult:
    over = set_within(limits, against, parties.dims)
    objective = ErrorBars(
        over, np.array([*map(parties.in_party_order, data.observables)]), data.values, data.errors
    )
    scheduler = Scheduler(evidence := Evidence(objective, tol), limits)

    def goal() -> Status | None:
        return Status.DECIDED if evidence.lower > 0 or evidence.upper <= tol else None

    def work() -> Status:
        status = _require_a_state(scheduler, objective, tol)
        return status or scheduler.interleave(
            [iter(Climb(scheduler, objective, "verdict", tol)), iter(Descent(scheduler, tol))], goal
        )

    def answer(status: Status) -> DataResult:
        witness, advice = None, limit_advice(status)
        if (bound := evidence.bound) is not None and bound.excludes:
            weights = bound.aids["coefficients"]
            least = weights @ data.values + np.abs(weights) @ (data.errors + bound.value)
            witness = with_noise(np.tensordot(weights, data.observables, 1), -least)
            witness = witness / trace(witness)
        elif evidence.upper <= tol:
            advice = (
                f"{over.a_state} lies within all the bars: "
                "shorten them, or measure other observables"
            )
        route = scheduler.route(status, advice, is_open=evidence.verdict is Verdict.INCONCLUSIVE)
        return DataResult(
            data,
            parties,
            objective.name,
            over.name,
            evidence.verdict,
            witness,
            evidence.certificate(parties),
            **route,
            lower=evidence.lower,
            upper=evidence.upper,
        )

    return concluded(work, answer)


def _require_a_state(scheduler: Scheduler, objective: ErrorBars, tol: float) -> Status | None:
    """Values that no state has lie outside every set. Returns the limit that left this open."""
    work, order = "the test that some state has these values", len(objective.observables[0])
    # Finding the symmetry takes a few decompositions of each observable.
    preparing = (10 + len(objective.observables)) * costs.spectrum_seconds(order)
    if not scheduler.can_afford(work, preparing, 8 * objective.observables.nbytes):
        return scheduler.obstacle
    reduction = Reduction(Frame(objective, LocalMap.identity(objective.over.dims)), EXT(1))
    if iteration_cost(scheduler, reduction) is None:
        return scheduler.obstacle
    limits = scheduler.limits
    run = Run(reduction, Auto(), Settings("verdict", tol, limits.remaining, None, limits.memory))
    for _ in run:
        pass
    if run.lower > 0:
        raise StateError(
            f"no quantum state has these values: every error bar would have to grow by at least "
            f"{rounded_down(run.lower, 2)}; check the values and their signs, or give honest bars"
        )
    return None if run.upper <= 10 * tol else run.status
