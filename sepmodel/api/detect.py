"""Is it entangled? Asked of a state, of counts or of expectation values."""

from typing import TypedDict, Unpack, overload

from sepmodel.api.measured import read_input
from sepmodel.bounds.run import Callback
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import StateLike
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike
from sepmodel.results.answer import run_to_result
from sepmodel.results.data_result import DataResult
from sepmodel.results.result import Result
from sepmodel.search.limits import Limits
from sepmodel.search.verdict import verdict_search
from sepmodel.statistics.significance import Significance
from sepmodel.support.atomic import PathLike
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number


class DetectOptions(TypedDict, total=False):
    """The keywords of ``detect``, for its overloads."""

    tol: float
    time_limit: float | None
    uncertainty: float | None
    cut: CutLike
    extend: Party | None
    memory_limit: MemoryLimit
    callback: Callback | None
    against: SetLike
    parties: PartiesLike
    keep: CutLike
    confidence: float | None
    systematic: float | None


@overload
def detect(
    state: Counts | Expectations, dims: DimsLike = None, **options: Unpack[DetectOptions]
) -> DataResult: ...
@overload
def detect(
    state: PathLike, dims: DimsLike = None, **options: Unpack[DetectOptions]
) -> Result | DataResult: ...
@overload
def detect(state: StateLike, dims: DimsLike = None, **options: Unpack[DetectOptions]) -> Result: ...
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
    against: SetLike = "separable",
    parties: PartiesLike = None,
    keep: CutLike = None,
    confidence: float | None = None,
    systematic: float | None = None,
) -> Result | DataResult:
    """Prove that a state is entangled or separable, or test counts for entanglement.

    Cheap tests come first. Then cones in order of cost take turns with a fit of product states. It
    stops at the first proof, and running out of time is no error: the verdict is "inconclusive".

    Args:
        state: A matrix or a ket in any form that ``State`` takes, ``Counts``, ``Expectations``, or
            the path of a file with any of these.
        dims: The dimension of each subsystem, such as ``(2, 4)``. The default is what the input
            states, or else d×d.
        tol: "Separable" means that ρ + μI is separable for some μ ≤ ``tol`` (at most 1e-3).
        time_limit: In seconds, or ``None`` for no limit.
        uncertainty: The error of a matrix in Frobenius norm, which "entangled" must survive. By
            default it is estimated from the digits.
        cut: The subsystems that form party a, against all others. They count from 0.
        extend: Of two parties, the one that the cones copy: ``"a"`` or ``"b"``. By default,
            whichever is cheaper at each step.
        memory_limit: Bytes, or such as ``"16GB"``. The default is 4 GB. Larger cones are left out.
        callback: Called with a ``Progress`` after each iteration.
        against: The set: ``"separable"`` (for several parties, fully), ``"biseparable"``, or such
            as ``"3-separable"``, ``"2-producible"`` and ``"schmidt-2"``. The verdict "entangled" is
            outside the set, and "separable" inside.
        parties: Groups of subsystems, such as ``[(0, 1), 2, 3]``. By default each is a party.
        keep: Leave out all other subsystems first.
        confidence: For counts, "entangled" needs p ≤ 1 − confidence. The default is 0.99.
        systematic: For counts, by how much each setting's true distribution may differ from the
            one that its effects give, in total variation. The p-value allows for it.

    Returns:
        A ``Result`` for a state, and a ``DataResult`` for counts or expectation values.

    Raises:
        StateError: If the input is no state, or does not fit ``dims``.
        FileError: If a file cannot be read, or is ambiguous.
        OptionError: If an argument is out of range, or does not apply to this input.
        TooLargeError: If not even the first tests fit the limits.
        Interrupted: After Ctrl-C, with the result so far.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> print(sm.detect(sm.states.tiles()).verdict)
        entangled
        >>> print(sm.detect(np.eye(8) / 8, dims=(2, 4)).verdict)
        separable
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    checked = read_input(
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
    if isinstance(checked, Expectations):
        from sepmodel.statistics.values.verdict import judge_expectations

        return judge_expectations(checked, against, tol, limits)
    if isinstance(checked, Counts):
        from sepmodel.statistics.questions import judge_counts

        return judge_counts(
            checked, checked.grouping, against, Significance.of(confidence, systematic), limits
        )
    search = verdict_search(checked, against, tol, limits)
    return run_to_result(search.run, search.result)
