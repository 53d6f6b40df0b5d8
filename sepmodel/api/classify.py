"""One table for a state of several parties: each cut, both sets, and its degree."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from time import perf_counter
from typing import Any

from sepmodel.api.measured import read_input, state_or_counts
from sepmodel.bounds.evidence import Verdict
from sepmodel.bounds.run import Callback
from sepmodel.certificates.proofs import Average, Biseparation, Decomposition, MemberProof, PptProof
from sepmodel.errors import TooLargeError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import CutLike, DimsLike, Parties, PartiesLike
from sepmodel.inputs.state import State, StateLike
from sepmodel.linalg.hermitian import rounding_level
from sepmodel.linalg.tensor import Groups, cuts, rowwise_kron
from sepmodel.model.objectives.formulas import Negativity
from sepmodel.model.program import Status
from sepmodel.model.sets.scales import Depth, SchmidtScale
from sepmodel.model.sets.state_set import set_named
from sepmodel.results import formatting
from sepmodel.results.answer import Interrupted, run_to_result
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.data_result import DataResult
from sepmodel.results.degree import Degree
from sepmodel.results.report import Report, report, stack_reports
from sepmodel.results.result import Result
from sepmodel.results.table import Table
from sepmodel.search.ladder import Ladder
from sepmodel.search.limits import Limits, set_within
from sepmodel.search.verdict import verdict_search
from sepmodel.statistics.significance import Significance
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import positive_number
from sepmodel.support.wording import rounded_down, rounded_up

FULL, BISEPARABLE = "full separability", "biseparability"
_SETS = {FULL: "separable", BISEPARABLE: "biseparable"}
FIRST_PASS = 0.3
"""The share of the time in which every row gets a turn. Open rows then share what is left."""
MOST_PARTIES = 8
"""The most parties whose counts are classified. More would have too many cuts."""
DEGREE_EFFORT = 1.0
"""The modelled seconds that the search for the degree may spend on one set.

Where the two ends cannot meet, the table must not wait.
"""


@dataclass(frozen=True)
class ClassificationRow:
    """One cut or set of a classification, with its result or a remark on why it has none."""

    question: str
    result: Result | DataResult | None = None
    negativity: float | None = None
    remark: str = "not reached"

    @property
    def verdict(self) -> Verdict:
        return Verdict.INCONCLUSIVE if self.result is None else self.result.verdict

    def to_dict(self) -> dict[str, Any]:
        radius = None if self.result is None else self.result.radius
        head: dict[str, Any] = {"question": self.question, "verdict": self.verdict.value}
        if isinstance(self.result, DataResult):
            head["p_value"] = self.result.p_value
        head["warnings"] = [] if self.result is None else list(self.result.warnings)
        return head | {"negativity": self.negativity, "radius": radius, "remark": self.remark}

    def cells(self) -> dict[str, str]:
        """The row as printed: the text of each cell, by its column's title."""
        result, words = self.result, self.verdict.value
        if result is not None:
            words = result.headline
        figure = {} if self.negativity is None else {"negativity": f"{self.negativity:.6g}"}
        if isinstance(result, DataResult):
            figure = {"p-value": rounded_up(result.p_value or 1, 2)}
        return {
            "question": self.question if self.question in _SETS else f"cut {self.question}",
            "verdict": words,
            **figure,
            "radius": ""
            if result is None or result.radius is None
            else rounded_down(result.radius, 3),
            **({"remark": self.remark} if self.remark else {}),
        }


class Classification(Table[ClassificationRow]):
    """What ``classify`` returns: a list of rows that prints as a table.

    Each row has its ``question`` (a cut such as ``"0|1,2"``, or a set), the ``verdict``, the
    ``result`` of ``detect``, and for a cut of a matrix the ``negativity``. If the limits ruled a
    row out, its ``result`` is ``None`` and its ``remark`` says why.

    Attributes:
        degree: The Schmidt number of two parties, or the entanglement depth of more.
        state: The input as it was understood.

    Example:
        >>> import sepmodel as sm
        >>> table = sm.classify(sm.states.ghz(3))
        >>> table[0].question, round(table[0].negativity, 6), table.degree.lower
        ('0|1,2', 0.5, 3)
    """

    state: State | Counts
    degree: Degree | ConfidenceBound

    def details(self) -> Report:
        """The table, and under it each row's result in full.

        Returns:
            A string, which also shows as tables in Jupyter.

        Example:
            >>> import sepmodel as sm
            >>> sm.classify(sm.states.ghz(3)).details().count("evidence")
            5
        """
        results = [row.result for row in self if row.result is not None]
        return stack_reports(
            self._report(), *(result.details() for result in [*results, self.degree])
        )

    def _report(self) -> Report:
        state, degree = self.state, self.degree
        lines = {
            "parties": formatting.parties_line(state.grouping),
            "input": "; ".join(state.adjustments),
        }
        if isinstance(degree, ConfidenceBound):
            results = [row.result for row in self if isinstance(row.result, DataResult)]
            lines |= {
                "assumed": degree.assumptions,
                "p-value": f"each allows for all {len(self) + 1} tests, so the whole table holds "
                f"at {100 * (degree.confidence or 0):.13g}% confidence",
                "radius": "the systematic error, in each setting, that a verdict survives",
                "caution": next((result.caution for result in results if result.caution), ""),
            }
        else:
            lines |= {
                "assumed": formatting.assumption(degree.state),
                "radius": "the error, in Frobenius norm, that a verdict survives; under the "
                "uncertainty, or at 0, it holds only for the matrix as given",
                "caution": formatting.FITTED * degree.state.is_fitted,
            }
        warnings = (text for row in self if row.result is not None for text in row.result.warnings)
        lines["warning"] = "; ".join(dict.fromkeys(warnings))
        how_much = f"{degree.headline}; {degree.advice}" if degree.advice else degree.headline
        heading = report(f"a {formatting.state_of(degree.dims)}", lines)
        return stack_reports(heading, super()._report(), report(how_much))


def classify(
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
) -> Classification:
    """Run ``detect`` across each cut, and against full separability and biseparability.

    What is left of the time goes to a brief search for the depth, or the Schmidt number.

    Args:
        time_limit: For the whole table.
        confidence: For counts, that of the whole table: each p-value is multiplied by the number
            of tests.
        state, dims, tol, uncertainty, parties, keep: As for ``detect``.
        memory_limit, callback, systematic: As for ``detect``.

    Returns:
        A ``Classification``.

    Raises:
        SepmodelError: As ``detect`` does.

    Example:
        >>> import sepmodel as sm
        >>> [row.verdict.value for row in sm.classify(sm.states.shifts())]
        ['separable', 'separable', 'separable', 'entangled', 'separable']
    """
    limits, tol = Limits.of(time_limit, memory_limit, None, callback), positive_number("tol", tol)
    state = read_input(
        state,
        dims,
        limits,
        parties=parties,
        keep=keep,
        uncertainty=uncertainty,
        confidence=confidence,
        systematic=systematic,
    )
    if isinstance(state := state_or_counts(state, "classify"), Counts):
        return _classify_counts(state, Significance.of(confidence, systematic), limits)
    for against in reversed(_SETS.values()):
        set_within(limits, against, state.dims)
    survey, ladder = _Survey(state, tol), None
    try:
        # Without a limit one hard row could keep all others waiting for ever.
        first = FIRST_PASS * min(limits.remaining, 600)
        survey.visit(replace(limits, deadline=limits.started + first))
        survey.visit(limits)
        ladder = survey.ladder(limits)
        return survey.table(run_to_result(partial(ladder.run, DEGREE_EFFORT), ladder.answer))
    except KeyboardInterrupt:
        degree = (ladder or survey.ladder(limits)).answer(Status.INTERRUPTED)
        raise Interrupted(survey.table(degree)) from None


def _blank_rows(parties: Parties) -> dict[Groups | str, ClassificationRow]:
    """Make a row without a result for each cut and set, in the order of the work on a state.

    A cut's key is its two sides, and a set's is its title. Two parties have only their cut.
    """
    ends = [FULL, BISEPARABLE] if len(parties.dims) > 2 else []
    sides = (tuple(sorted(cut, key=lambda side: (len(side), side))) for cut in cuts(parties.dims))
    keys: list[Groups | str] = [*ends[:1], *sides, *ends[1:]]
    return {
        key: ClassificationRow(key if isinstance(key, str) else formatting.cut_words(key, parties))
        for key in keys
    }


def _table(
    rows: dict[Groups | str, ClassificationRow],
    state: State | Counts,
    degree: Degree | ConfidenceBound,
) -> Classification:
    """Make the ``Classification`` of these rows, with the cuts first and the sets last."""
    table = Classification(rows[key] for key in sorted(rows, key=lambda key: isinstance(key, str)))
    table.state, table.degree = state, degree
    return table


def _classify_counts(counts: Counts, significance: Significance, limits: Limits) -> Classification:
    """Test counts across each cut, against both sets and for their degree, at a shared level."""
    from sepmodel.statistics.questions import DegreeTests, judge_counts

    if len((parties := counts.grouping).dims) > MOST_PARTIES:
        raise TooLargeError(
            f"{len(parties.dims)} parties have too many cuts, and at most {MOST_PARTIES} would "
            "fit; choose some with keep (--keep), or map the entangled ones with pairs"
        )
    rows = _blank_rows(parties)
    each = significance.among(len(rows) + 1)
    scale = SchmidtScale if len(parties.dims) == 2 else Depth
    degree = DegreeTests(counts, parties, scale, each, limits)

    def test_all() -> Status:
        """Fill in each row within its share of the time, and then run the degree's tests."""
        # The two sets come first, as their cheap bets often decide at once.
        for done, key in enumerate(sorted(rows, key=lambda key: not isinstance(key, str))):
            asked = parties if isinstance(key, str) else parties.across(key[0])
            own = replace(limits.share(1 / (len(rows) + 1 - done)), started=perf_counter())
            try:
                against = _SETS.get(rows[key].question, "separable")
                found = judge_counts(counts, asked, against, each, own)
                rows[key] = replace(rows[key], result=found, remark=found.outlook or found.advice)
            except TooLargeError as error:
                rows[key] = replace(rows[key], remark=str(error))
        return degree.run()

    return run_to_result(test_all, lambda status: _table(rows, counts, degree.answer(status)))


class _Survey:
    """The rows of a state's classification, and the searches that decide them.

    Full separability goes first and biseparability last, so that product states carry over.
    """

    def __init__(self, state: State, tol: float) -> None:
        self._state, self._tol = state, tol
        self._rows = _blank_rows(state.grouping)

    def table(self, degree: Degree) -> Classification:
        """Make the ``Classification`` of the rows as they stand, with this degree."""
        return _table(self._rows, self._state, degree)

    def ladder(self, limits: Limits) -> Ladder:
        """Set up the search for the state's Schmidt number or depth, from the results so far.

        The first and the last row are its lowest and its highest rung.
        """
        state, rows = self._state, list(self._rows.values())
        ends = {1: rows[0].result, len(state.dims) - 1: rows[-1].result}
        known = {rung: result for rung, result in ends.items() if isinstance(result, Result)}
        scale = SchmidtScale(state) if len(state.dims) == 2 else Depth(state)
        return Ladder(scale, self._tol, limits, known)

    def visit(self, limits: Limits) -> None:
        """Search each row that has no result or ran out of time, in even shares of the time."""
        rows = self._rows
        pending = [
            key
            for key, row in rows.items()
            if row.result is None or row.result.status is Status.TIME_LIMIT
        ]
        for left, key in zip(range(len(pending), 0, -1), pending, strict=True):
            if (remaining := limits.remaining) <= 0:
                return
            now = limits.deadline - remaining if remaining < math.inf else limits.started
            self._decide(key, replace(limits, started=now, deadline=now + remaining / left))

    def _decide(self, key: Groups | str, limits: Limits) -> None:
        """Search for one row's verdict, and store its result, or the reason why it is too large.

        A cut gets its negativity too.
        """
        row, state = self._rows[key], self._state
        if not isinstance(key, str):
            state = State(
                state,
                parties=[
                    [state.labels[i] for party in side for i in state.parties[party]]
                    for side in key
                ],
            )
            value = Negativity(set_named("separable"), state).value()
            row = replace(
                row, negativity=value if value > rounding_level(len(state.matrix)) else 0.0
            )
        try:
            search = verdict_search(state, _SETS.get(row.question, "separable"), self._tol, limits)
            if (known := self._member_from_other_rows(key)) is not None:
                search.scheduler.offer_member(known, "another row's product states")
            result = run_to_result(search.run, search.result)
        except TooLargeError as error:
            self._rows[key] = replace(row, remark=str(error))
            return
        remark = result.advice if result.verdict is Verdict.INCONCLUSIVE else ""
        self._rows[key] = replace(row, result=result, remark=remark)

    def _member_from_other_rows(self, key: Groups | str) -> MemberProof | None:
        """Product states that another row has found, regrouped for this row, or else ``None``."""
        whole = self._state
        if sum(whole.parties, ()) != tuple(range(len(whole.subsystems))):
            return None  # A side's vectors would be in another order than its parties'.
        for other, row in self._rows.items():
            if not isinstance(row.result, Result) or row.result.certificate is None:
                continue
            found = row.result.certificate.upper_proof
            if isinstance(found, PptProof | Average):
                found = row.result.decomposition
            if row.verdict is not Verdict.SEPARABLE or not isinstance(found, Decomposition):
                continue
            if key == BISEPARABLE:
                return (
                    found
                    if isinstance(other, str)
                    else Biseparation(whole.dims, (other,), (found,))
                )
            if other == FULL and not isinstance(key, str):
                a, b = (
                    reduce(rowwise_kron, [found.vectors[party] for party in side]) for side in key
                )
                return Decomposition(found.weights, a, b)
        return None
