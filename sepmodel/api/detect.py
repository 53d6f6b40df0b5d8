"""Is it entangled? Asked of a state, of counts or of expectation values."""

from typing import TypedDict, Unpack, overload

from sepmodel.api.measured import read_if_path, refuse_statistics, understood
from sepmodel.bounds.run import Callback
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import StateLike
from sepmodel.model.reductions.local_maps import Party
from sepmodel.model.sets.state_set import SetLike
from sepmodel.results.answer import concluded
from sepmodel.results.data_result import DataResult
from sepmodel.results.result import Result
from sepmodel.search.limits import Limits
from sepmodel.search.verdict import verdict_search
from sepmodel.statistics.standard import Standard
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
    """Prove that the state is entangled or separable, or say that neither proof was found.

    After the cheap tests, cones in order of cost take turns with a fit of product states. A state
    gives a ``Result``. ``Counts`` and ``Expectations`` give a ``DataResult``, never "separable".

    Args:
        state, dims, cut, parties, keep, uncertainty: As for ``State``. A file may also hold
            counts or expectation values.
        tol: "Separable" means that ρ + μI is separable for some μ ≤ ``tol`` (at most 1e-3).
        extend: Of two parties, the one to copy. By default, whichever is cheaper at each step.
        memory_limit: Cones that would need more are left out. The default is 4 GB.
        callback: Called with a ``Progress`` after each iteration.
        against: For several parties, ``"separable"`` is fully separable. The others
            are ``"biseparable"``, and such as ``"3-separable"``, ``"2-producible"`` and
            ``"schmidt-2"``. The verdict "entangled" is outside the set, and "separable" inside.
        confidence: For counts, "entangled" needs p ≤ 1 − confidence. The default is 0.99.
        systematic: For counts, by how much each setting's true distribution may differ from the
            one that its effects give, in total variation. The p-value allows for it.
    """
    limits, tol = Limits.of(time_limit, memory_limit, extend, callback), positive_number("tol", tol)
    dims = None if dims is None else dimensions(dims)
    state = read_if_path(state, dims, uncertainty, limits)
    if isinstance(state, Expectations):
        from sepmodel.statistics.expectations_test import judge_expectations

        refuse_statistics(confidence, systematic)
        if uncertainty is not None or keep is not None:
            raise OptionError(
                "uncertainty and keep apply to a matrix; leave them out for measured data"
            )
        return judge_expectations(state, state.regrouped(dims, cut, parties), against, tol, limits)
    checked = understood(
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
    if isinstance(checked, Counts):
        from sepmodel.statistics.judging import judge_counts

        return judge_counts(
            checked, checked.grouping, against, Standard.of(confidence, systematic), limits
        )
    search = verdict_search(checked, against, tol, limits)
    return concluded(search.run, search.result)
