"""Bracket the white-noise robustness: the least μ that makes ρ + μI separable."""

from functools import partial

from sepmodel.bounds.run import Callback
from sepmodel.inputs.parties import CutLike, DimsLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.program import Status
from sepmodel.model.reductions.local import LocalMap, Party
from sepmodel.questions.detection import seek_verdict
from sepmodel.questions.result import Result
from sepmodel.search.inquiry import Inquiry, Search
from sepmodel.search.ladder import climb
from sepmodel.search.separation import fit, fresh_start, many_terms, try_shortcuts
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number

VERDICT_TOL = 1e-7
VERDICT_EFFORT = 0.5
"""Modelled seconds for the verdict, which under a local filter the bracket alone may not give."""
ROUNDS = 8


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
) -> Result:
    """Narrow the bounds on μ* of the separable cone until they are within ``tol``.

    Witnesses give ``lower`` and sums of product states give ``upper``; the certificate proves both.
    ``Result.visibility`` shows the same bounds as a critical visibility. The other arguments are
    those of ``detect``.
    """
    state = State(state, dims, cut=cut, uncertainty=uncertainty)
    tol = positive_number("tol", tol)
    inquiry = Inquiry(state, min(tol, VERDICT_TOL), time_limit, memory_limit, extend, callback)
    return inquiry.conclude(partial(_narrow, inquiry, tol))


def _narrow(inquiry: Inquiry, tol: float) -> Status:
    state, evidence = inquiry.state, inquiry.evidence
    seek_verdict(inquiry, VERDICT_EFFORT)
    try_shortcuts(inquiry, LocalMap.identity(state.dims))
    cones = climb(inquiry, partial(LocalMap.identity, state.dims), "optimal", tol / 10)
    return inquiry.interleave(
        [cones, _descend(inquiry, tol)],
        lambda: Status.OPTIMAL if evidence.upper - evidence.lower <= tol else None,
    )


def _descend(inquiry: Inquiry, tol: float) -> Search:
    """Fit ρ + μI just above each new lower bound, in case it is tight, and bisect in between."""
    evidence, local = inquiry.evidence, LocalMap.identity(inquiry.state.dims)
    tested_lower = -float("inf")
    for attempt in range(ROUNDS):
        start = fresh_start(inquiry, local, many_terms(local), seed=attempt)
        failed = evidence.lower
        while start is not None:
            if evidence.lower > tested_lower + tol / 4:
                tested_lower = evidence.lower
                noise = tested_lower + tol / 2
            elif evidence.upper - max(failed, evidence.lower) > tol / 4:
                noise = (max(failed, evidence.lower) + evidence.upper) / 2
            else:
                break
            products, error = yield from fit(inquiry, local, noise, start, enough=tol / 20)
            if error <= tol / 20:
                start = products
            else:
                failed = max(failed, noise)
        tested_lower = -float("inf")
