"""The search from below: cones in order of estimated cost."""

import heapq
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from operator import itemgetter

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Settings, Stop
from sepmodel.backends.solvers import costs
from sepmodel.bounds.run import Run
from sepmodel.bounds.witness import ppt_witness
from sepmodel.certificates.proofs import ppt_suffices
from sepmodel.model.cones.hierarchies import DPS, MAX_LEVEL, PST, Cone
from sepmodel.model.program import Status
from sepmodel.model.reductions.chain import Reduction
from sepmodel.model.reductions.local import LocalMap, Party
from sepmodel.search.inquiry import Inquiry, Search

COST_GROWTH = 1.4
"""Skip levels that cost little more than the last: they are seldom much stronger either."""
RUNG_ITERATIONS = 2000
HIDDEN_MARGIN = 1e-5
"""If so large a margin is lost on the way back through the filter, no level can do better."""
LEAST_ITERATIONS = 10
"""A cone is not started without the time for this many iterations."""


def check_ppt(inquiry: Inquiry, local: LocalMap) -> None:
    inquiry.note("PPT")
    inquiry.offer_witness(ppt_witness(inquiry.state, local), PST(1), "ppt")


def parties(inquiry: Inquiry) -> list[Party]:
    """With unequal dimensions both are on the ladder, where the cheaper one comes first."""
    d_a, d_b = inquiry.state.dims
    return [inquiry.extend] if inquiry.extend else ["b"] if d_a == d_b else ["a", "b"]


def climb(
    inquiry: Inquiry, local_map: Callable[[Party], LocalMap], stop: Stop, tol: float
) -> Search:
    series = [
        _affordable_levels(inquiry, local, hierarchy)
        for local in map(local_map, parties(inquiry))
        for hierarchy in (PST, DPS)
        if not ppt_suffices(*local.dims)
    ]
    strongest = {"a": 1, "b": 1}
    for cost, reduction in heapq.merge(*series, key=itemgetter(0)):
        cone, party = reduction.cone, reduction.local.extend
        if cone.level <= strongest[party] or not inquiry.has_time_for(LEAST_ITERATIONS * cost):
            continue
        run = yield from _solve(inquiry, reduction, cost, stop, tol)
        if stop == "verdict" and run.program_lower > HIDDEN_MARGIN and run.lower < 1e-12:
            inquiry.note("the filtered state has a witness, but rounding errors could explain it")
            return
        if stop == "verdict" and run.lower > 0 and inquiry.state.uncertainty > 0:
            # The margin was lost in the uncertainty. Without the filter it can be larger.
            plain = replace(reduction, local=LocalMap.identity(inquiry.state.dims, party))
            if inquiry.has_memory_for(costs.splitting_bytes(plain.size)):
                yield from _solve(inquiry, plain, cost, stop, tol)
        if isinstance(cone, DPS) and run.status in (Status.OPTIMAL, Status.DECIDED):
            strongest[party] = cone.level


def _affordable_levels(
    inquiry: Inquiry, local: LocalMap, hierarchy: Callable[[int], Cone]
) -> Iterator[tuple[float, Reduction]]:
    level, last_cost = 2, 0.0
    while level <= MAX_LEVEL:
        reduction = Reduction(inquiry.state, hierarchy(level), local, use_symmetry=True)
        if not inquiry.has_memory_for(costs.splitting_bytes(reduction.size)):
            return
        cost = costs.splitting_seconds(reduction.size)
        if not inquiry.has_time_for(LEAST_ITERATIONS * cost):
            return
        if cost >= COST_GROWTH * last_cost:
            last_cost = cost
            yield cost, reduction
        level += 1 + level // 8


def _solve(
    inquiry: Inquiry, reduction: Reduction, cost: float, stop: Stop, tol: float
) -> Generator[float, None, Run]:
    cone, party = reduction.cone, reduction.local.extend
    inquiry.note(f"{cone} extending a" if party == "a" else str(cone))
    settings = Settings(stop, tol, inquiry.remaining, RUNG_ITERATIONS, inquiry.memory_limit)
    run = Run(reduction, Auto(), settings)
    newton_cost = costs.interior_point_seconds(reduction.size)
    for is_checked in run:
        inquiry.iterations += 1
        if is_checked:
            inquiry.offer_witness(run.witness, cone, run.source)
        inquiry.report(cone, run.source)
        yield newton_cost if run.source == "ipm" else cost
    return run
