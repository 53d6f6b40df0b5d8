"""Refuse a verdict that depends on a column of the user's table that was not read.

Projectors at a common rate are compared by their counts. If they were counted for unequal times,
and those times are left out, even a flat source looks entangled.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.errors import FileError, StateError
from sepmodel.inputs.count_rows import CountRows, DoubtfulColumn
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.tomography import likeliest_fit
from sepmodel.results.answer import Interrupted
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.data_result import DataResult
from sepmodel.support.wording import rounded_down

PLAUSIBLE_MISFIT = 0.01
"""The deviance for each shot that drift may cause: every row is then off by about 10%."""
CHANCE_MISFIT = 3.0
"""The deviance that is allowed for each row: three times the most that chance gives on average."""

NEGLIGIBLE_SHIFT = 0.01
"""The shift in total variation that a bound may ignore: what the usual 2% of drift causes."""

Options = ParamSpec("Options")
Tested = TypeVar("Tested", bound=DataResult)


def minding_doubtful_columns(
    test: Callable[Concatenate[Counts, Options], Tested],
) -> Callable[Concatenate[Counts, Options], Tested]:
    """Make a test refuse a verdict that the other reading of a doubtful column would undo.

    A column is doubtful if it may or may not hold each row's exposure.
    """

    @wraps(test)
    def guarded(counts: Counts, /, *args: Options.args, **kwargs: Options.kwargs) -> Tested:
        if not counts.doubtful:
            return test(counts, *args, **kwargs)
        try:
            found = test(counts, *args, **kwargs)
            for column in counts.doubtful if found.verdict is Verdict.ENTANGLED else ():
                if _may_matter(column, found):
                    found = _check_other_reading(
                        found, column, lambda other: test(other, *args, **kwargs)
                    )
        except Interrupted:
            # The result so far is not known to stand, or is that of the other reading.
            raise KeyboardInterrupt from None
        return found

    return guarded


def _may_matter(column: DoubtfulColumn, found: DataResult) -> bool:
    """Whether the column's other reading is plausible, and could change the verdict or bound."""
    shift = _shift(column)
    is_safe = shift + found.systematic < (found.radius or 0)
    moves_bound = isinstance(found, ConfidenceBound) and shift > NEGLIGIBLE_SHIFT
    return (moves_bound or not is_safe) and _is_plausible(column)


def _check_other_reading(
    found: Tested, column: DoubtfulColumn, test: Callable[[Counts], Tested]
) -> Tested:
    """Repeat the test on the column's other reading, and return ``found`` if its verdict stands.

    Raises ``FileError`` if that reading undoes the verdict, and adds a warning if it lowers the
    bound much.
    """
    assert isinstance(found.data, Counts)
    try:
        other = test(found.data.with_rows(column.otherwise))
    except StateError:
        other = None  # With those exposures, the question cannot even be asked.
    if other is None or other.verdict is not Verdict.ENTANGLED:
        raise FileError(f"{column.doubt} would undo the verdict; {column.remedy}")
    estimate = found.estimate if isinstance(found, ConfidenceBound) else None
    if estimate is None or found.lower - other.lower <= estimate - found.lower:
        return found
    warning = f"{column.doubt} would lower the bound to {rounded_down(other.lower, 4)}"
    return replace(found, warnings=(*found.warnings, f"{warning}; {column.remedy}"))


def _shift(column: DoubtfulColumn) -> float:
    """The most that the column can move the rows' distribution, in total variation.

    Weights whose largest is r times the least move it by at most (√r − 1)/(√r + 1).
    """
    before, after = column.as_read.exposures, column.otherwise.exposures
    if before is None or after is None or len(before) != len(after):
        return 1.0
    root = math.sqrt((after / before).max() / (after / before).min())
    return (root - 1) / (root + 1)


def _is_plausible(column: DoubtfulColumn) -> bool:
    """Whether some state fits the column's other reading about as well as the one that was used."""
    rows = column.otherwise
    allowed = CHANCE_MISFIT * len(rows.counts) + PLAUSIBLE_MISFIT * rows.counts.sum()
    return bool(_deviance(rows) - _deviance(column.as_read) <= allowed)


def _deviance(rows: CountRows) -> float:
    """Twice the log-likelihood by which the likeliest state falls short of the frequencies."""
    assert rows.exposures is not None
    state = likeliest_fit(rows.effects, rows.counts, rows.exposures).state
    rates = rows.exposures * rows.effects.probabilities(state).clip(1e-300)
    seen = rows.counts > 0
    expected = rates[seen] * rows.counts.sum() / rates.sum()
    return 2 * float(rows.counts[seen] @ np.log(rows.counts[seen] / expected))
