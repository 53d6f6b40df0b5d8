"""Is the state entangled or separable? Look for both proofs at once."""

import math
from functools import cache, partial
from itertools import islice, takewhile

from sepmodel.backends.solvers import costs
from sepmodel.bounds.evidence import Verdict
from sepmodel.bounds.run import Callback
from sepmodel.bounds.witness import positivity_witness
from sepmodel.inputs.parties import CutLike, DimsLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.linalg.hermitian import norm
from sepmodel.model.cones.hierarchies import EXT
from sepmodel.model.program import Status
from sepmodel.model.reductions.local import LocalMap, Party, preconditioner
from sepmodel.questions.result import Result
from sepmodel.search.inquiry import Inquiry
from sepmodel.search.ladder import check_ppt, climb
from sepmodel.search.separation import separate, try_shortcuts
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number

POLISHING_STEPS = 4
"""The fit ends quadratically, so a few more steps often turn "to within" into a strict proof."""
EXPLICIT_EFFORT = 0.05
"""Modelled seconds spent on explicit product vectors when the verdict is known already."""


def detect(
    state: StateLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-7,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Result:
    """Prove that the state is entangled or separable, or say that neither proof was found.

    After the PPT test, cones in order of cost take turns with a fit of product states.

    Args:
        state, dims, cut, uncertainty: As for ``State``.
        tol: "Separable" means that ρ + μI is separable for some μ ≤ ``tol`` (at most 1e-3).
        extend: The party to copy. By default, whichever is cheaper at each step.
        memory_limit: Cones that would need more are left out. The default is 4 GB.
        callback: Called with a ``Progress`` after each iteration.
    """
    state = State(state, dims, cut=cut, uncertainty=uncertainty)
    tol = positive_number("tol", tol)
    inquiry = Inquiry(state, tol, time_limit, memory_limit, extend, callback)
    return inquiry.conclude(partial(seek_verdict, inquiry))


def seek_verdict(inquiry: Inquiry, effort: float = math.inf) -> Status:
    state, evidence = inquiry.state, inquiry.evidence

    @cache
    def filtered(extend: Party) -> LocalMap:
        noise = state.uncertainty
        return preconditioner(state.bipartite, state.dims, extend, noise=noise, balance=True)

    def goal() -> Status | None:
        if evidence.verdict is not Verdict.INCONCLUSIVE:
            return Status.DECIDED
        is_hopeless = evidence.is_within_uncertainty and evidence.lower > evidence.tol
        return Status.NEAR_CONE if is_hopeless else None

    def has_products() -> Status | None:
        explicit = evidence.decomposition
        is_close = (
            explicit is not None and norm(explicit.matrix() - state.bipartite) <= evidence.tol
        )
        return Status.DECIDED if is_close else None

    def is_polished() -> Status | None:
        return Status.DECIDED if evidence.upper <= 1e-12 else None

    check_ppt(inquiry, LocalMap.identity(state.dims))
    if goal() or not inquiry.has_time_for(costs.shortcut_seconds(len(state.matrix))):
        return goal() or Status.TIME_LIMIT
    check_ppt(inquiry, filtered("b"))
    if goal():
        return Status.DECIDED
    inquiry.offer_witness(positivity_witness(state), EXT(1), "eigenvalue")
    try_shortcuts(inquiry, filtered("b"))
    fits = separate(inquiry, filtered("b"))
    if goal() is Status.DECIDED:
        inquiry.interleave([fits], has_products, EXPLICIT_EFFORT)
        return Status.DECIDED

    cones = climb(inquiry, filtered, "verdict", min(evidence.tol, 1e-7))
    useful_cones = takewhile(lambda _: not evidence.is_within_uncertainty, cones)
    status = inquiry.interleave([fits, useful_cones], goal, effort)
    if evidence.verdict is Verdict.SEPARABLE:
        inquiry.interleave([islice(fits, POLISHING_STEPS)], is_polished)
    return (
        Status.NEAR_CONE if status is Status.STALLED and evidence.is_within_uncertainty else status
    )
