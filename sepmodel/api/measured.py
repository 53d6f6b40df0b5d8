"""Read and check the input of the calls that take measured data as well as matrices."""

from typing import Any

from sepmodel.certificates.schema import MAX_SUBSYSTEMS
from sepmodel.errors import OptionError, StateError, TooLargeError
from sepmodel.inputs.convert import Numbers
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions
from sepmodel.inputs.state import State
from sepmodel.model.sets.state_set import SetLike, check_dims_for
from sepmodel.search.limits import Limits
from sepmodel.support.atomic import is_path

Data = State | Counts | Expectations


def read_input(
    source: Any,
    dims: DimsLike,
    limits: Limits,
    *,
    against: SetLike = "separable",
    cut: CutLike = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    uncertainty: float | None = None,
    confidence: float | None = None,
    systematic: float | None = None,
) -> Data:
    """Read any input as a state, counts or expectation values, with the parties asked about.

    An option that does not apply to that kind of input is refused.
    """
    dims = None if dims is None else dimensions(dims)
    source = read_if_path(source, dims, uncertainty, limits, keep)
    if isinstance(source, Counts):
        if uncertainty is not None:
            raise OptionError(
                "uncertainty applies to a matrix; for counts, state systematic (--systematic)"
            )
        data: Data = _require_checkable(source.about(dims, cut, parties, keep))
    elif isinstance(source, Expectations):
        refuse_statistics(confidence, systematic)
        if uncertainty is not None or keep is not None:
            raise OptionError(
                "uncertainty and keep apply to a matrix; leave them out for measured data"
            )
        data = source.about(dims, cut, parties)
    else:
        refuse_statistics(confidence, systematic)
        data = State(source, dims, cut=cut, parties=parties, keep=keep, uncertainty=uncertainty)
    check_dims_for(against, data.grouping)
    return data


def state_or_counts(data: Data, call: str) -> State | Counts:
    """Return a state or counts as they are, and refuse expectation values for this ``call``."""
    if isinstance(data, Expectations):
        raise StateError(
            f"{call} takes a matrix or counts; test expectation values with sepmodel.detect"
        )
    return data


def _require_checkable(counts: Counts) -> Counts:
    """Return the counts, unless they have more subsystems than a certificate can hold."""
    if len(counts.subsystems) > MAX_SUBSYSTEMS:
        raise TooLargeError(
            f"these counts are of {len(counts.subsystems):,} subsystems, above the limit of "
            f"{MAX_SUBSYSTEMS:,} that a proof can be checked for; choose fewer with keep (--keep)"
        )
    return counts


def refuse_statistics(confidence: float | None, systematic: float | None) -> None:
    """Raise ``OptionError`` if either option is given, for an input that is not counts."""
    for name, value in (("confidence", confidence), ("systematic", systematic)):
        if value is not None:
            raise OptionError(
                f"{name} applies to counts; for a matrix give its uncertainty, "
                "and for expectations their errors"
            )


def read_if_path(
    source: Any, dims: DimsLike, uncertainty: float | None, limits: Limits, keep: CutLike = None
) -> Any:
    """Read ``source`` if it is a path, and otherwise return it as it is.

    A file gives a state, counts or expectation values. With ``keep``, a ket stays bare numbers.
    """
    if not is_path(source):
        return source
    from sepmodel.inputs.files.raw import Allowance
    from sepmodel.inputs.files.reading import FileOptions
    from sepmodel.inputs.loading import load_whichever

    sizes = None if dims is None else dimensions(dims)
    options = FileOptions(sizes, allowance=Allowance(limits.memory, limits.remaining))

    def made(numbers: Numbers) -> State | Numbers:
        """Make a ``State`` of a file's numbers, unless they are a ket that ``keep`` will reduce."""
        is_for_keep = keep is not None and numbers.array.ndim == 1
        return numbers if is_for_keep else State(numbers, sizes, uncertainty=uncertainty)

    return load_whichever(source, options, "state", made)
