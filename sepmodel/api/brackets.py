"""How entangled is it? Brackets on a robustness or a measure, which hold for the set itself."""

import math
from dataclasses import replace
from functools import partial

from sepmodel.bounds.run import Callback, Progress
from sepmodel.inputs.noise_operator import noise_operator
from sepmodel.inputs.operator import OperatorLike
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.objectives.measures import measure_named
from sepmodel.model.objectives.noise import GivenNoise
from sepmodel.model.reductions.local_maps import Party
from sepmodel.results.result import Result
from sepmodel.search.asking import concluded, search_result, start_on
from sepmodel.search.bracket import narrow_from_verdict, narrow_white_noise
from sepmodel.search.scheduler import Limits, Scheduler
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number

VERDICT_TOL = 1e-7


def robustness(
    state: StateLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
    noise: OperatorLike = None,
    against: str = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
) -> Result:
    """Narrow the bounds on the least μ that puts ρ + μN in the set, until they are within ``tol``.

    N is I, or ``noise`` as it is given, without scaling. If no amount of it helps, ``lower`` is
    infinite. ``Result.visibility`` shows the same bounds as a critical visibility. The other
    arguments are those of ``detect``.
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    state = State(state, dims, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty)
    scheduler, evidence = start_on(state, against, min(tol, VERDICT_TOL), limits)
    work = partial(narrow_white_noise, scheduler, evidence, tol)
    if noise is not None:
        objective = GivenNoise(evidence.objective.over, state, noise_operator(noise, state))
        _hide_verdicts_bounds(scheduler)
        work = partial(narrow_from_verdict, scheduler, evidence, objective, tol)
    return concluded(work, partial(search_result, scheduler, evidence))


def measure(
    state: StateLike,
    name: str,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
    against: str = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
) -> Result:
    """Narrow the bounds on an entanglement measure until they are within ``tol``.

    A witness gives ``lower`` and a sum of product states gives ``upper``; the certificate proves
    both. The other arguments are those of ``detect``.

    Args:
        name: ``"generalized_robustness"``, ``"trace_distance"``, ``"geometric"`` or
            ``"relative_entropy"`` (in bits).
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    kind = measure_named(name)
    state = State(state, dims, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty)
    scheduler, evidence = start_on(state, against, min(tol, VERDICT_TOL), limits)
    _hide_verdicts_bounds(scheduler)
    work = partial(
        narrow_from_verdict, scheduler, evidence, kind(evidence.objective.over, state), tol
    )
    return concluded(work, partial(search_result, scheduler, evidence))


def _hide_verdicts_bounds(scheduler: Scheduler) -> None:
    """The verdict comes first, and a callback would take its white noise for what was asked."""
    callback, first = scheduler.limits.callback, scheduler.evidence
    if callback is None:
        return

    def report(step: Progress) -> object:
        is_early = scheduler.evidence is first
        return callback(replace(step, lower=-math.inf, upper=math.inf) if is_early else step)

    scheduler.limits = replace(scheduler.limits, callback=report)
