"""Decide many small states at once, where ``detect`` itself would stop at the PPT test.

That is a clearly negative partial transpose, or a clearly positive one where PPT implies
separable. The bounds pay for rounding as those of ``detect`` do. All else is left to ``detect``.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from sepmodel.certificates.proofs import ppt_suffices
from sepmodel.linalg.hermitian import EPSILON, Array, product_rounding, rounding_level
from sepmodel.linalg.tensor import Dims, cuts, partial_transpose
from sepmodel.model.cones.hierarchies import PST
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.program import Status
from sepmodel.search.verdict import FAINT_MARGIN
from sepmodel.support.process_settings import single_thread
from sepmodel.sweeps.jobs import Job
from sepmodel.sweeps.pending import LARGEST_STACKED_ORDER
from sepmodel.sweeps.question import VERDICT, SweepQuestion
from sepmodel.sweeps.row import SweepRow, assumptions
from sepmodel.sweeps.screening import Screened

CLOSE_CALL = 1e-9
"""A state this near to a threshold is left to ``detect``. It is far above any rounding error."""


def decide_together(
    jobs: Sequence[Job], question: SweepQuestion
) -> tuple[list[SweepRow], list[Job]]:
    """The rows of the states that are clear, and the jobs that remain."""
    alike: dict[Dims, list[tuple[Job, Screened]]] = defaultdict(list)
    for job in jobs:
        if job.checked is not None and _is_eligible(job.checked, question):
            alike[job.checked.dims].append((job, job.checked))
    with single_thread():
        rows = [row for dims, members in alike.items() for row in _rows(dims, members)]
    decided = {row.index for row in rows}
    return rows, [job for job in jobs if job.place not in decided]


def _is_eligible(state: Screened, question: SweepQuestion) -> bool:
    order = len(state.grouped)
    # An NPT cut says nothing of biseparability, and with many parties ``extend`` is an error.
    suits = len(state.dims) == 2 or (question.against == "separable" and not question.extend)
    return (
        question.name == VERDICT
        and suits
        and order <= LARGEST_STACKED_ORDER
        and min(state.dims) > 1
        and state.like.uncertainty_source != "estimated"
        and state.least_eigenvalue > -rounding_level(order)
    )


def _rows(dims: Dims, members: list[tuple[Job, Screened]]) -> Iterator[SweepRow]:
    started = perf_counter()
    matrices = np.array([state.grouped for _, state in members])
    least = np.array([state.least_eigenvalue for _, state in members])
    uncertainty = np.array([state.like.uncertainty for _, state in members])
    order = matrices.shape[1]

    transposed, is_entangled = _first_clear_cut(matrices, dims, uncertainty)
    room = np.minimum(least, transposed)
    is_separable = (room > CLOSE_CALL) & ppt_suffices(*dims)
    lower = _witness_margin(np.where(is_entangled, transposed, room), order)
    # As rounding_allowance charges a PPT proof, whose matrix has a norm of at most 1.
    upper = -room + 2 * (order + 1) * product_rounding(order)

    common: dict[str, Any] = {
        "status": Status.DECIDED.value,
        "backend": "ppt",
        "iterations": 0,
        "seconds": (perf_counter() - started) / len(members),
        "objective": WhiteNoise.name,
        "against": "separable",
        "is_of_cone": False,
    }
    cone, like = str(PST(1)), None
    columns = (column.tolist() for column in (is_entangled, is_separable, lower, upper))
    for (job, state), entangled, separable, low, high in zip(members, *columns, strict=True):
        if not (entangled or separable):
            continue
        if state.like is not like:
            like = state.like
            common |= assumptions(like)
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
            **common,
        )


def _first_clear_cut(matrices: Array, dims: Dims, uncertainty: Array) -> tuple[Array, Array]:
    """The least eigenvalue across the cut at which ``detect`` stops, and whether it surely does."""
    flat, needed = matrices.reshape(len(matrices), -1), np.maximum(uncertainty, FAINT_MARGIN)
    least, pending = np.empty(len(flat)), np.arange(len(flat))
    for entries in _transposed_entries(dims):
        least[pending] = np.linalg.eigvalsh(flat[pending][:, entries])[:, 0]
        pending = pending[-least[pending] < needed[pending] - CLOSE_CALL]
    return least, -least > needed + CLOSE_CALL


def _witness_margin(eigenvalue: Array, order: int) -> Array:
    """−Tr(Wρ) for the eigenvector's witness, with the slack of ``pulled_back_witness``."""
    noise = product_rounding(order) * order
    return -(eigenvalue + noise) / (1 + order * noise) - 2 * (order + 8) * EPSILON


@lru_cache(maxsize=16)
def _transposed_entries(dims: Dims) -> list[Array]:
    """For each cut, where in a flattened matrix the entries of its partial transpose are."""
    order = int(np.prod(dims))
    entries = np.arange(order**2).reshape(order, order)
    return [partial_transpose(entries, dims, cut[1]) for cut in cuts(dims)]
