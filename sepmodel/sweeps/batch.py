"""Decide many small states at once, where ``detect`` itself would stop at the PPT test.

That is a clearly negative partial transpose across one of the set's ``ppt_cuts``, or a clearly
positive one where the set is just the PPT states. All else is left to ``detect``.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from sepmodel.errors import OptionError, StateError, TooLargeError
from sepmodel.linalg.hermitian import Array, norm, rounding_level
from sepmodel.linalg.tensor import Dims, partial_transpose
from sepmodel.model.cones.hierarchies import PST
from sepmodel.model.criteria import ppt_margins
from sepmodel.model.members import ppt_rounding
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import margin_needed
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet, check_dims_for
from sepmodel.results.result import visibility_bounds
from sepmodel.search.verdict import FAINT_MARGIN
from sepmodel.support.blas_threads import single_thread
from sepmodel.sweeps.jobs import Job
from sepmodel.sweeps.pending import LARGEST_STACKED_ORDER
from sepmodel.sweeps.question import SweepQuestion
from sepmodel.sweeps.row import SweepRow, assumptions, known_ends
from sepmodel.sweeps.screening import Screened

CLOSE_CALL = 1e-9
"""A state this near to a threshold is left to ``detect``. It is far above any rounding error."""


def decide_together(
    jobs: Sequence[Job], question: SweepQuestion
) -> tuple[list[SweepRow], list[Job]]:
    """Decide the clear states by one PPT test on stacks. Returns their rows, and the other jobs."""
    alike: dict[Dims, list[tuple[Job, Screened]]] = defaultdict(list)
    for job in jobs:
        if job.checked is not None and _is_eligible(job.checked, question):
            alike[job.checked.dims].append((job, job.checked))
    rows: list[SweepRow] = []
    with single_thread():
        for dims, members in alike.items():
            # If the set does not fit, each of these rows will say why.
            with suppress(OptionError, StateError, TooLargeError):
                for like in {state.like for _, state in members}:
                    check_dims_for(question.against, like.grouping)
                if (over := question.against.on(dims)).ppt_cuts:
                    rows += _rows(over, members)
    decided = {row.index for row in rows}
    return rows, [job for job in jobs if job.place not in decided]


def _is_eligible(state: Screened, question: SweepQuestion) -> bool:
    """Whether the PPT test on a stack may decide this state in place of ``detect``.

    Only a verdict must be asked, of a small, positive matrix whose uncertainty is not estimated.
    """
    order = len(state.grouped)
    return (
        question.is_only_a_verdict
        and (question.confidence, question.systematic) == (None, None)
        and (len(state.dims) == 2 or not question.extend)  # With many parties that is an error.
        and order <= LARGEST_STACKED_ORDER
        and min(state.dims) > 1
        and state.like.uncertainty_source != "estimated"
        and state.least_eigenvalue > -rounding_level(order)
    )


def _rows(over: StateSet, members: list[tuple[Job, Screened]]) -> Iterator[SweepRow]:
    """Yield a row for each of these states, all of the same dims, that PPT clearly decides.

    A state whose verdict rounding could explain gets none.
    """
    started = perf_counter()
    matrices = np.array([state.grouped for _, state in members])
    least = np.array([state.least_eigenvalue for _, state in members])
    uncertainty = np.array([state.like.uncertainty for _, state in members])
    order = matrices.shape[1]

    # The witness has norm 1, so the uncertainty moves its margin by just as much.
    needed = np.maximum(margin_needed(order, uncertainty, least), FAINT_MARGIN)
    transposed, is_entangled = _first_clear_cut(matrices, over, needed)
    room = np.minimum(least, transposed)
    is_separable = (room > CLOSE_CALL) & over.is_ppt_exact
    lower = ppt_margins(np.where(is_entangled, transposed, room), order)
    upper = -room + ppt_rounding(order, mismatch=0.0, core_norm=1.0, stretch=order, scale=2.0)

    common: dict[str, Any] = {
        "status": Status.DECIDED.value,
        "backend": "ppt",
        "iterations": 0,
        "seconds": (perf_counter() - started) / len(members),
        "objective": WhiteNoise.name,
        "against": over.name,
        "is_of_cone": False,
    }
    cone, like = str(PST(1)), None
    columns = (column.tolist() for column in (is_entangled, is_separable, lower, upper))
    for (job, state), entangled, separable, low, high in zip(members, *columns, strict=True):
        grid = state.like.grid
        may_be_rounding = entangled and grid is not None and low <= norm(grid.half_units)
        if not (entangled or separable) or may_be_rounding:
            continue
        if state.like is not like:
            like = state.like
            common |= assumptions(like)
        visibility = known_ends(visibility_bounds(low, math.inf if entangled else high, order))
        yield SweepRow(
            job.place,
            job.name,
            job.parameter,
            "entangled" if entangled else "separable",
            low,
            None if entangled else high,
            cone=cone if entangled else None,
            fingerprint=job.fingerprint,
            # The witness has norm 1, and so has the ball that white noise makes room for.
            radius=low if entangled else -high,
            is_ppt=separable,
            visibility_lower=visibility[0],
            visibility_upper=visibility[1],
            **common,
        )


def _first_clear_cut(matrices: Array, over: StateSet, needed: Array) -> tuple[Array, Array]:
    """Find for each matrix the first cut whose partial transpose has an eigenvalue below −needed.

    That is where ``detect`` stops, and a close call stops here too. Returns the least eigenvalue
    across that cut, or across the last cut if there is none, and whether it is below −needed by
    more than a close call.
    """
    flat, order = matrices.reshape(len(matrices), -1), matrices.shape[1]
    least, pending = np.empty(len(flat)), np.arange(len(flat))
    for cut in over.ppt_cuts:
        entries = partial_transpose(np.arange(order**2).reshape(order, order), over.dims, cut[1])
        least[pending] = np.linalg.eigvalsh(flat[pending][:, entries])[:, 0]
        pending = pending[-least[pending] < needed[pending] - CLOSE_CALL]
    return least, -least > needed + CLOSE_CALL
