"""The largest and the least Tr(Hσ) over the states of a set."""

from functools import partial

from sepmodel.bounds.evidence import Evidence
from sepmodel.bounds.run import Callback
from sepmodel.inputs.operator import Operator, OperatorLike
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.model.objectives.linear import Maximum, Minimum
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike, check_dims_for
from sepmodel.results.answer import run_to_result
from sepmodel.results.extremum import Extremum, extremum_of
from sepmodel.search.bracket import narrow
from sepmodel.search.limits import Limits, set_within, why_open
from sepmodel.search.scheduler import Scheduler
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number


def maximize(
    operator: OperatorLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    against: SetLike = "separable",
    cut: CutLike = None,
    parties: PartiesLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Extremum:
    """Bracket the largest Tr(Hσ) over the set. Any state with a larger value is entangled.

    Args:
        operator: H, as a Hermitian array, sparse matrix, QuTiP or Qiskit operator, or a path. It is
            not scaled.
        tol: The work stops once the bounds are this close. It is absolute.
        dims, cut, parties, against, extend, time_limit, memory_limit, callback: As for ``detect``.

    Returns:
        An ``Extremum``. A product state attains ``lower``, and a witness proves ``upper``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> round(sm.maximize(sm.states.w(3).matrix, (2, 2, 2)).upper, 4)  # 4/9
        0.4444
    """
    limits = Limits.of(time_limit, memory_limit, extend, callback)
    given = Operator(operator, dims, cut=cut, parties=parties, memory_limit=memory_limit)
    return _extreme(Maximum, given, against, tol, limits)


def minimize(
    operator: OperatorLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    against: SetLike = "separable",
    cut: CutLike = None,
    parties: PartiesLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Extremum:
    """Bracket the least Tr(Hσ) over the set. Any state with a lower value is entangled.

    Args:
        operator, tol: As for ``maximize``.
        dims, cut, parties, against, extend, time_limit, memory_limit, callback: As for ``detect``.

    Returns:
        An ``Extremum``. A witness proves ``lower``, and a product state attains ``upper``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> swap = np.eye(4)[[0, 2, 1, 3]]
        >>> round(sm.minimize(2 * swap - np.eye(4), (2, 2)).lower, 4)  # XX + YY + ZZ
        -1.0
    """
    limits = Limits.of(time_limit, memory_limit, extend, callback)
    given = Operator(operator, dims, cut=cut, parties=parties, memory_limit=memory_limit)
    return _extreme(Minimum, given, against, tol, limits)


def _extreme(
    kind: type[Minimum], operator: Operator, against: SetLike, tol: float, limits: Limits
) -> Extremum:
    """Bracket the minimum or the maximum of Tr(Hσ) over the set, as ``kind`` says."""
    tol = positive_number("tol", tol)
    check_dims_for(against, operator.grouping)
    objective = kind(
        set_within(limits, against, operator.dims, operator.grouped), kind.sign * operator.grouped
    )
    scheduler = Scheduler(evidence := Evidence(objective, tol), limits)

    def answer(status: Status) -> Extremum:
        """Make the result from the evidence so far, for a search that ended with this status."""
        route = scheduler.route(status, why_open(objective.over, status))
        return extremum_of(evidence, route, evidence.upper, evidence.member, operator)

    return run_to_result(partial(narrow, objective, scheduler, tol), answer)
