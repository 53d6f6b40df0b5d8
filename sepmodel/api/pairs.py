"""Which pairs of a device are entangled, and how much?"""

import math
from dataclasses import replace
from itertools import combinations, takewhile
from typing import Any

import numpy as np

from sepmodel.api.brackets import measure
from sepmodel.api.measured import read_if_path, read_input, state_or_counts
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import CutLike, DimsLike
from sepmodel.inputs.stabilizers import Stabilizers
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.objectives.formulas import Negativity
from sepmodel.results.edge_map import EdgeMap
from sepmodel.results.formatting import assumption
from sepmodel.results.pair_map import MOST_ROWS_SHOWN, PairMap, PairRow
from sepmodel.search.limits import Limits
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.edges import edge_rows
from sepmodel.statistics.pair_estimates import LEAST_PROMISE, estimates_cost, pair_estimates
from sepmodel.statistics.questions import bound_measure
from sepmodel.statistics.significance import Significance
from sepmodel.support.atomic import PathLike
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.figures import check_plot
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.wording import times


def pairs(
    state: StateLike,
    dims: DimsLike = None,
    *,
    plot: PathLike | None = None,
    confidence: float | None = None,
    systematic: float | None = None,
    uncertainty: float | None = None,
    keep: CutLike = None,
    time_limit: float | None = 60,
    memory_limit: MemoryLimit = None,
    target: Stabilizers | None = None,
) -> PairMap | EdgeMap:
    """Find the negativity of each pair of subsystems, or test each edge of a graph state.

    Args:
        state: Counts or a state, as for ``detect``.
        plot: A file for the map, such as ``"pairs.png"``. It needs the extra ``plot``.
        confidence: For counts, that of all the bounds together.
        time_limit: For the whole map.
        target: ``Stabilizers.graph(edges)``, for counts. Its edges are then tested by their
            stabilizers, where otherwise all but two subsystems are left out.
        dims, uncertainty, keep, systematic, memory_limit: As for ``detect``.

    Returns:
        A ``PairMap``, or with a target an ``EdgeMap``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> bell_and_zero = np.kron([1, 0, 0, 1], [1, 0])
        >>> sm.pairs(sm.Counts.simulate(bell_and_zero, shots=300)).entangled
        [(0, 1)]
    """
    limits, significance = (
        Limits.of(time_limit, memory_limit),
        Significance.of(confidence, systematic),
    )
    if plot is not None:
        check_plot(plot)
    source = read_if_path(state, dims, uncertainty, limits, keep)
    data = read_input(
        source,
        dims,
        limits,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    data.grouping.refuse_guess("a map of pairs")
    with single_thread():
        if target is None:
            table: PairMap | EdgeMap = _pair_map(
                state_or_counts(data, "pairs"), significance, limits
            )
        else:
            table = _edge_map(source, set(data.grouping.labels), target, significance, limits)
    if plot is not None:
        table.plot(plot)
    return table


def _edge_map(
    counts: Any, kept: set[int], target: Any, significance: Significance, limits: Limits
) -> EdgeMap:
    """Test the edges of a graph state among the ``kept`` qubits, from counts."""
    neighbours = target.neighbours() if isinstance(target, Stabilizers) else None
    if neighbours is None or not isinstance(counts, Counts):
        raise OptionError("a map of edges takes counts, and the target Stabilizers.graph(edges)")
    if kept == set(counts.grouping.labels):
        target.numbered(counts.grouping.labels)  # It refuses a graph on other qubits.
    table = EdgeMap(edge_rows(counts, neighbours, kept, significance, limits))
    table.assumed = _assumed_of_counts(significance)
    return table


def _assumed_of_counts(significance: Significance) -> str:
    """Say what a map from counts assumes, at what confidence it holds, and what its radius is."""
    off = f"to within {significance.systematic:g}" if significance.systematic else "exactly"
    return (
        f"independent shots, and measurements that are what they claim {off}; all bounds "
        f"hold together at {100 * significance.confidence:.13g}% confidence; the radius is the "
        "systematic error that a verdict survives"
    )


def _pair_map(data: State | Counts, significance: Significance, limits: Limits) -> PairMap:
    """Find or bound the negativity of each pair of subsystems, for as long as the time lasts."""
    _refuse_if_too_many(data, limits)
    rows = {pair: PairRow(pair) for pair in combinations(sorted(data.grouping.labels), 2)}
    if isinstance(data, Counts):
        _test_pairs(rows, data, significance.among(len(rows)), limits)
        assumed = _assumed_of_counts(significance)
    else:
        for pair in takewhile(lambda _: limits.remaining > 0, rows):
            found = measure(data, "negativity", keep=pair, time_limit=max(limits.remaining, 1e-3))
            rows[pair] = PairRow(pair, found.lower, found, "; ".join(found.warnings))
        assumed = f"{assumption(data)}; the radius is the error that a verdict survives"
    table = PairMap(rows.values())
    table.assumed = assumed
    return table


def _refuse_if_too_many(data: State | Counts, limits: Limits) -> None:
    """Raise ``TooLargeError`` if a row and an estimate for every pair do not fit the limits.

    Every pair gets those, however little time is left for the tests.
    """
    count = len(data.subsystems)
    rows = len(data.local.counts) if isinstance(data, Counts) and data.local else 0
    seconds, memory = estimates_cost(count, rows)
    work = f"a map of the {math.comb(count, 2):,} pairs of {times(data.subsystems)}"
    limits.require(work, "choose fewer with keep (--keep)", seconds=seconds, memory=memory)


def _test_pairs(
    rows: dict[tuple[int, int], PairRow], counts: Counts, significance: Significance, limits: Limits
) -> None:
    """Fill in ``rows`` with a bound on each pair's negativity, until the time runs out.

    Many pairs in Pauli bases are first estimated. The most promising are then tested first, and
    those that are too near to PPT not at all.
    """
    labels, promises = counts.grouping.labels, dict.fromkeys(rows, np.inf)
    shots = checked_shots(counts, counts.grouping)
    if shots is not None and counts.local and counts.local.letters and len(rows) > MOST_ROWS_SHOWN:
        for (i, j), found in pair_estimates(shots).items():
            pair = min(labels[i], labels[j]), max(labels[i], labels[j])
            rows[pair], promises[pair] = PairRow(pair, found.negativity), found.promise
    for pair in sorted(rows, key=promises.__getitem__, reverse=True):
        if promises[pair] < LEAST_PROMISE:
            rows[pair] = replace(rows[pair], remark="too near to PPT to be worth a test")
        elif limits.remaining > 0:
            own = counts.about(None, None, pair, pair)
            bound = bound_measure(own, own.grouping, Negativity, "separable", significance, limits)
            rows[pair] = PairRow(pair, bound.estimate, bound, "; ".join(bound.warnings))
