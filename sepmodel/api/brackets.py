"""How entangled is it? Brackets on a robustness or a measure, which hold for the set itself."""

from collections.abc import Callable
from functools import partial

from sepmodel.api.measured import read_input
from sepmodel.bounds.run import Callback
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.noise_operator import noise_operator
from sepmodel.inputs.operator import OperatorLike
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.cone_names import measure_and_set
from sepmodel.model.objectives.formulas import Formula, LogNegativity, Negativity
from sepmodel.model.objectives.measures import GENUINE_NEGATIVITY, NEGATIVITY, MeasureLike
from sepmodel.model.objectives.noise import GivenNoise, WhiteNoise
from sepmodel.model.objectives.objective import StateObjective
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named
from sepmodel.results.answer import run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound, in_bits
from sepmodel.results.result import Result, with_value
from sepmodel.search.bracket import VERDICT_EFFORT, narrow_after_verdict
from sepmodel.search.limits import Limits
from sepmodel.search.verdict import VerdictSearch, verdict_search
from sepmodel.statistics.significance import Significance
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number

VERDICT_TOL = 1e-7
"""The loosest ``tol`` for the verdict that comes with a bracket or a formula's value."""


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
    against: SetLike = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
    confidence: float | None = None,
    systematic: float | None = None,
) -> Result | ConfidenceBound:
    """Bracket μ*, the least μ that puts ρ + μN in the set. It shows how much noise a state stands.

    A witness proves ``lower``, and a mixture of product states ``upper``. If no amount of the noise
    helps, ``lower`` is infinite.

    Args:
        noise: A positive matrix N, which is not scaled. The default is I: white noise.
        tol: The work stops once the bounds are this close.
        state, dims, uncertainty, cut, parties, keep, against, extend: As for ``detect``.
        time_limit, memory_limit, callback, confidence, systematic: As for ``detect``.

    Returns:
        A ``Result``, whose ``visibility`` has the same bounds as a critical visibility. Counts and
        expectation values give a ``ConfidenceBound``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> low, high = sm.robustness(sm.states.ghz(3), against="biseparable").visibility
        >>> low <= 3 / 7 <= high <= low + 1e-4
        True
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    data = read_input(
        state,
        dims,
        limits,
        against=against,
        cut=cut,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    kind = WhiteNoise if noise is None else partial(GivenNoise, noise=noise_operator(noise, data))
    if not isinstance(data, State):
        return _bound_from_data(
            data, kind, against, tol, Significance.of(confidence, systematic), limits
        )
    return _bracket(data, kind, against, tol, limits)


def measure(
    state: StateLike,
    name: MeasureLike,
    dims: DimsLike = None,
    *,
    tol: float = 1e-5,
    time_limit: float | None = 60,
    uncertainty: float | None = None,
    cut: CutLike = None,
    extend: Party | None = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
    against: SetLike = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
    confidence: float | None = None,
    systematic: float | None = None,
) -> Result | ConfidenceBound:
    """Bracket an entanglement measure. A witness proves ``lower``, and product states ``upper``.

    Args:
        name: ``"generalized_robustness"``, ``"trace_distance"``, ``"geometric"``,
            ``"relative_entropy"`` (in bits), or ``"robustness"`` for the least white noise. A
            formula gives ``"negativity"`` and ``"log_negativity"`` (in bits) across a cut, and
            ``"concurrence"`` for two qubits. ``"genuine_negativity"`` is the genuine multipartite
            negativity, the same as ``"negativity"`` with ``against="biseparable"``.
        tol: The work stops once the bounds are this close.
        state, dims, uncertainty, cut, parties, keep, against, extend: As for ``detect``.
        time_limit, memory_limit, callback, confidence, systematic: As for ``detect``.

    Returns:
        A ``Result``, or for counts and expectation values a ``ConfidenceBound``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> result = sm.measure(sm.states.isotropic(2, 1), "relative_entropy")
        >>> round(result.lower, 4), round(result.upper, 4)
        (1.0, 1.0)
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    named, against = measure_and_set(name, against)
    data = read_input(
        state,
        dims,
        limits,
        against=against,
        cut=cut,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    # Two parties have a single cut, and so a formula.
    kind = (NEGATIVITY if named == GENUINE_NEGATIVITY and len(data.dims) == 2 else named).kind
    if not isinstance(data, State):
        return _bound_from_data(
            data, kind, against, tol, Significance.of(confidence, systematic), limits
        )
    if issubclass(kind, Formula):
        return _evaluate_formula(kind(set_named(against), data), min(tol, VERDICT_TOL), limits)
    return _bracket(data, kind, against, tol, limits)


def _bound_from_data(
    data: Counts | Expectations,
    kind: Callable[[StateSet, State], StateObjective | Formula],
    against: SetLike,
    tol: float,
    significance: Significance,
    limits: Limits,
) -> ConfidenceBound:
    """Bound the objective that ``kind`` makes from below, from counts or expectation values."""
    from sepmodel.statistics import questions
    from sepmodel.statistics.values import bounds

    if kind is LogNegativity:
        return in_bits(_bound_from_data(data, Negativity, against, tol, significance, limits))
    with single_thread():
        if isinstance(data, Expectations):
            return bounds.bound_measure(data, kind, against, tol, limits)
        return questions.bound_measure(data, data.grouping, kind, against, significance, limits)


def _bracket(
    state: State,
    kind: Callable[[StateSet, State], StateObjective],
    against: SetLike,
    tol: float,
    limits: Limits,
) -> Result:
    """Find a state's verdict, and narrow to ``tol`` the bounds on the objective ``kind`` makes."""
    if getattr(kind, "relaxes", False):
        # Any one cut gives an upper bound, so no time limit is too short to start.
        over = set_named(against).on(state.dims)
        search = VerdictSearch(state, over, min(tol, VERDICT_TOL), limits)
    else:
        search = verdict_search(state, against, min(tol, VERDICT_TOL), limits)
    objective = kind(search.over, state)
    search.scheduler.report_on(objective.name)
    return run_to_result(partial(narrow_after_verdict, search, objective, tol), search.result)


def _evaluate_formula(formula: Formula, tol: float, limits: Limits) -> Result:
    """Evaluate a measure that has a closed form, and search briefly for the verdict beside it."""
    search = verdict_search(formula.state, formula.over, tol, limits)
    search.scheduler.report_on(formula.name)

    def answer(status: Status) -> Result:
        """Make the verdict's result, with the formula's value as its bounds."""
        return with_value(search.result(status), formula)

    return run_to_result(partial(search.run, VERDICT_EFFORT), answer)
