"""What should be measured, and how often?"""

from numbers import Integral
from typing import Any

from sepmodel.api.measured import read_if_path
from sepmodel.bounds.run import Callback
from sepmodel.errors import OptionError, StateError, TooLargeError
from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.inputs.counts import expected_state
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.inputs.parties import CutLike, DimsLike, Parties, PartiesLike
from sepmodel.inputs.readout import check_readout
from sepmodel.inputs.stabilizers import Stabilizers
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.sets.state_set import SetLike, check_dims_for, set_named
from sepmodel.planning.planner import MatrixPlanner, PlanRequest, StabilizerPlanner
from sepmodel.planning.stabilizer_settings import as_stabilizers
from sepmodel.results.answer import run_to_result
from sepmodel.results.plan import Plan
from sepmodel.search.limits import Limits, set_within
from sepmodel.statistics.significance import Significance
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import number_between, positive_number, whole_number

MOST_QUBITS_AS_A_MATRIX = 5
"""A stabilizer state of more qubits is planned for by its stabilizers alone."""


def plan(
    state: StateLike,
    dims: DimsLike = None,
    *,
    against: SetLike = "separable",
    settings: Any = None,
    marginals: Any = None,
    visibility: float = 1.0,
    readout: Any = None,
    confidence: float | None = None,
    systematic: float | None = None,
    tol: float | None = None,
    time_limit: float | None = 60,
    cut: CutLike = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    memory_limit: MemoryLimit = None,
    callback: Callback | None = None,
) -> Plan:
    """Find what to measure, and how many shots, to prove that a state is outside a set.

    Args:
        state: The state that you expect, in any form that ``State`` takes, or ``Stabilizers``.
        dims: As for ``Counts.simulate``: a bare matrix of order 2ⁿ is taken to be of n qubits.
        settings: A list as for ``Counts.simulate``, such as ``["XXX", "ZZZ"]``, or the most that
            may be chosen. By default settings are added while they save shots.
        marginals: In place of settings, the reduced states that will be known: of any so many
            subsystems, or of each group in a list such as ``[(0, 1), (1, 2)]``.
        visibility: The shots are for v·ρ + (1 − v)·I/D, at this v.
        readout: The confusion matrices that the shots allow for, as for ``Counts.with_readout``.
        confidence, systematic: What ``detect`` will be given with the counts.
        tol: Work until the bounds on the least visibility are this close. By default its upper end
            is that of one cone, and its lower end gets only a brief search.
        against, cut, parties, keep, time_limit, memory_limit, callback: As for ``detect``.

    Returns:
        A ``Plan``. If the settings are not enough, it says which to add.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> plan = sm.plan(sm.states.w(3), against="biseparable", settings=["XXX", "ZZZ"])
        >>> round(plan.visibility[1], 4)
        0.75
        >>> counts = sm.Counts.simulate(sm.states.w(3), plan.shots, plan.settings)
        >>> print(sm.detect(counts, against="biseparable").verdict)
        entangled
    """
    limits = Limits.of(time_limit, memory_limit, None, callback)
    significance, visibility = (
        Significance.of(confidence, systematic),
        number_between("visibility", visibility, 0, 1),
    )
    tol = None if tol is None else positive_number("tol", tol)
    expected = _expected(read_if_path(state, dims, None, limits, keep), dims, cut, parties, keep)
    if isinstance(expected, State):
        grouping, adjustments = expected.grouping, expected.adjustments
    else:
        grouping, adjustments = expected.parties(dims).regrouped(cut, parties), ()
    check_dims_for(against, grouping)
    check_readout(readout, grouping)
    if marginals is not None and isinstance(expected, Stabilizers):
        raise TooLargeError("marginals need the state's matrix; give its ket(), or give settings")
    given, most = _settings(grouping, settings, marginals)

    def request(over: Any) -> PlanRequest:
        """Gather the call's options into the request for a plan against the set ``over``."""
        asked = given, most, visibility, readout, significance, tol, limits
        return PlanRequest(over, grouping, adjustments, *asked)

    if (found := _large_stabilizer_state(expected)) is not None:
        by_algebra = StabilizerPlanner(
            *found, request(set_named(against).sensible_on(grouping.dims))
        )
        is_matrix = isinstance(expected, State)
        if not is_matrix or (marginals is None and tol is None and by_algebra.ceiling < 1):
            return run_to_result(by_algebra.run, by_algebra.answer)
    assert isinstance(expected, State)
    planner = MatrixPlanner(expected, request(set_within(limits, against, expected.dims)))
    return run_to_result(planner.run, planner.answer)


def _expected(
    source: Any, dims: DimsLike, cut: CutLike, parties: PartiesLike, keep: CutLike
) -> State | Stabilizers:
    """Read the state that a plan is for, with its parties, and take it as exact.

    Large ``Stabilizers`` stay as such, unless ``keep`` is given. Measured data are refused.
    """
    if isinstance(source, MeasuredData):
        raise StateError(
            f"a plan is for the state that you expect, and these are {source.kind}; "
            "give a matrix or a ket, such as the estimate() of counts"
        )
    if isinstance(source, Stabilizers):
        dims = source.parties(dims).subsystems
        if len(dims) > MOST_QUBITS_AS_A_MATRIX and keep is None:
            return source
        source = source.ket()
    if keep is None or dims is None:
        source = expected_state(source, dims)
    return State(State(source, dims, cut=cut, parties=parties, keep=keep), uncertainty=0)


def _settings(
    parties: Parties, settings: Any, marginals: Any
) -> tuple[ChosenSettings | None, int | None]:
    """Read the options as a pair: the settings that are given, and the most that may be chosen.

    At least one of the two is ``None``.
    """
    if marginals is not None:
        if settings is not None:
            raise OptionError("settings and marginals both say what is measured; give only one")
        return ChosenSettings.for_marginals(parties, marginals), None
    if settings is None:
        return None, None
    if isinstance(settings, Integral | float):
        return None, whole_number("settings", settings)
    return ChosenSettings.of(parties.subsystems, settings), None


def _large_stabilizer_state(state: State | Stabilizers) -> tuple[Stabilizers, float] | None:
    """The stabilizers and the visibility of a stabilizer state of too many qubits for the programs.

    It may be mixed with white noise. Any other state gives ``None``.
    """
    if isinstance(state, Stabilizers):
        return state, 1.0
    is_large = set(state.subsystems) == {2} and len(state.subsystems) > MOST_QUBITS_AS_A_MATRIX
    return as_stabilizers(state.matrix) if is_large else None
