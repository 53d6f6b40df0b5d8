"""The entanglement depth and the Schmidt number: how many parties, and how many dimensions?"""

from sepmodel.api.measured import Data, read_input
from sepmodel.bounds.run import Callback
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import StateLike
from sepmodel.model.sets.scales import Depth, Scale, SchmidtScale
from sepmodel.results.answer import run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.degree import Degree
from sepmodel.search.ladder import Ladder
from sepmodel.search.limits import Limits, refuse_if_slow
from sepmodel.statistics.significance import Significance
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
    confidence: float | None = None,
    systematic: float | None = None,
) -> Degree | ConfidenceBound:
    """Bracket the entanglement depth: the least k for which the state is k-producible.

    That is a mixture of pure states in which no more than k parties are entangled with each other.

    Args:
        state, dims, tol, uncertainty, parties, keep: As for ``detect``.
        time_limit, memory_limit, callback, confidence, systematic: As for ``detect``.

    Returns:
        A ``Degree``: a witness proves ``lower``, and such a mixture ``upper``. Counts and
        expectation values give a ``ConfidenceBound``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> degree = sm.depth(sm.states.white_noise(sm.states.ghz(4), 0.3))
        >>> degree.lower, degree.upper
        (3, 3)
    """
    limits = Limits.of(time_limit, memory_limit, None, callback)
    data = read_input(
        state,
        dims,
        limits,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    data.grouping.refuse_guess("the depth")
    return _bracket(Depth, data, tol, Significance.of(confidence, systematic), limits)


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
    confidence: float | None = None,
    systematic: float | None = None,
) -> Degree | ConfidenceBound:
    """Bracket the least s for which the state is a mixture of pure states of Schmidt rank s.

    Args:
        state, dims, tol, uncertainty, cut, parties, keep: As for ``detect``. There must be two
            parties.
        time_limit, memory_limit, callback, confidence, systematic: As for ``detect``.

    Returns:
        A ``Degree``: a witness proves ``lower``, and such a mixture ``upper``. Counts and
        expectation values give a ``ConfidenceBound``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> degree = sm.schmidt_number(sm.states.isotropic(4, 0.6))
        >>> degree.lower, degree.upper
        (3, 3)
    """
    limits = Limits.of(time_limit, memory_limit, None, callback)
    data = read_input(
        state,
        dims,
        limits,
        cut=cut,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    return _bracket(SchmidtScale, data, tol, Significance.of(confidence, systematic), limits)


def _bracket(
    scale: type[Scale], data: Data, tol: float, significance: Significance, limits: Limits
) -> Degree | ConfidenceBound:
    """Bracket the degree that ``scale`` defines. Measured data bound it only from below."""
    if isinstance(data, Counts):
        from sepmodel.statistics.questions import bound_degree

        return bound_degree(data, data.grouping, scale, significance, limits)
    if isinstance(data, Expectations):
        from sepmodel.statistics.values import verdict

        return verdict.bound_degree(data, scale, positive_number("tol", tol), limits)
    ladder = Ladder(scale(data), positive_number("tol", tol), limits)
    refuse_if_slow(data, limits)
    return run_to_result(ladder.run, ladder.answer)
