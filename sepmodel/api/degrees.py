"""How many parties are entangled, and how many dimensions?"""

from sepmodel.bounds.run import Callback
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.sets.scales import Depth, Scale, SchmidtScale
from sepmodel.results.answer import concluded
from sepmodel.results.degree import Degree
from sepmodel.search.ladder import Ladder
from sepmodel.search.limits import Limits, refuse_if_slow
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number


def depth(
    state: StateLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-7,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Degree:
    """Bracket the entanglement depth: the least k for which the state is k-producible.

    That is a mixture of pure states in which no more than k parties are entangled with each other.
    A witness proves ``lower``, and such a mixture ``upper``. The arguments are those of ``detect``.
    """
    limits = Limits.of(time_limit, memory_limit, None, callback)
    state = State(
        state, dims, parties=parties, keep=keep, uncertainty=uncertainty, memory_limit=memory_limit
    )
    return _bracket(Depth(state), tol, limits)


def schmidt_number(
    state: StateLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-7,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Degree:
    """Bracket the least s for which the state is a mixture of pure states of Schmidt rank s.

    A witness proves ``lower``, and such a mixture ``upper``. The arguments are those of ``detect``.
    """
    limits = Limits.of(time_limit, memory_limit, None, callback)
    state = State(
        state,
        dims,
        cut=cut,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        memory_limit=memory_limit,
    )
    return _bracket(SchmidtScale(state), tol, limits)


def _bracket(scale: Scale, tol: float, limits: Limits) -> Degree:
    ladder = Ladder(scale, positive_number("tol", tol), limits)
    refuse_if_slow(scale.state, limits)
    return concluded(ladder.run, ladder.answer)
