"""One line of a sweep's results."""

import math
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from sepmodel.inputs.state import State
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.results.data_result import DataResult
from sepmodel.results.objective_words import ObjectiveWords, words_of
from sepmodel.results.report import Report, table_report
from sepmodel.results.result import visibility_bounds
from sepmodel.results.rounding import UNLESS_ROUNDED
from sepmodel.results.table import Table
from sepmodel.support.wording import finite_or_none, interval, rounded_down, rounded_up


@dataclass(frozen=True)
class SweepRow:
    """One row of a sweep. A field that is unknown, or newer than the file, is ``None``.

    Attributes:
        index, name, parameter: The state's place in the sweep, where it came from, and its
            parameter.
        parameter_name: "visibility", or the name of the file's array that held the parameters.
        verdict: ``"entangled"``, ``"separable"``, ``"inconclusive"`` or ``"error"``.
        verdict_in_words: The same, read against the set.
        may_be_rounding: True if rounding could explain the verdict, as ``Result.warnings`` says.
        lower, upper, objective: Checked bounds, and what they are on: ``"white_noise"`` for μ*,
            the name of a measure, ``"depth"`` or ``"schmidt_number"``.
        visibility: Bounds on μ* as bounds on the critical visibility, as for ``Result``. Rows of
            older files have it too.
        visibility_lower, visibility_upper: Its ends as columns, where they are finite and positive.
        quantity: ``objective`` in a few words.
        is_closed: True if the bounds have met, to within the sweep's ``tol``.
        is_only_a_verdict: True if the bounds are only as good as the verdict needed.
        against, over, is_of_cone: The set by name and as an object, and whether the bounds are
            for ``cone`` instead.
        radius, is_ppt, status, cone, backend, iterations, seconds: As for ``Result``.
        dims, parties: Such as ``"2x3"``, and the parties' subsystems, such as ``"0,2|1"``.
        uncertainty, uncertainty_source: As for ``State``.
        p_value, confidence, systematic: For counts. Each row's confidence is its own, and not the
            whole sweep's.
        notes: The result's warnings, and what was done to the input or guessed about it.
        error: Why the state has no verdict.
        fingerprint: Of the state and the question. A resumed sweep knows its rows by it.

    Example:
        >>> import sepmodel as sm
        >>> (row,) = sm.sweep("ghz", [0.9], against="biseparable", n_jobs=1)
        >>> row.verdict, row.verdict_in_words
        ('entangled', 'genuinely multipartite entangled')
    """

    index: int
    name: str
    parameter: float | None
    verdict: str
    lower: float | None = None
    upper: float | None = None
    status: str | None = None
    dims: str | None = None
    cone: str | None = None
    backend: str | None = None
    iterations: int | None = None
    seconds: float | None = None
    error: str | None = None
    fingerprint: str = ""
    objective: str | None = None
    against: str | None = None
    is_of_cone: bool | None = None
    parties: str | None = None
    uncertainty: float | None = None
    uncertainty_source: str | None = None
    radius: float | None = None
    is_ppt: bool | None = None
    notes: str | None = None
    p_value: float | None = None
    confidence: float | None = None
    systematic: float | None = None
    parameter_name: str | None = None
    visibility_lower: float | None = None
    visibility_upper: float | None = None
    may_be_rounding: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(FIELDS, values_of(self), strict=True))

    @property
    def visibility(self) -> tuple[float, float]:
        """The lower and upper bound on the critical visibility, or 0 and ∞ if the row has none."""
        if not self._words.noise or self.dims is None:
            return 0.0, math.inf
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        return visibility_bounds(lower, upper, math.prod(map(float, self.dims.split("x"))))

    @property
    def is_closed(self) -> bool:
        """Whether the bounds have met: they are equal, or the status is "optimal"."""
        return self.status == "optimal" or (self.lower is not None and self.lower == self.upper)

    def cells(self) -> dict[str, str]:
        """The row in full: the text of each cell that it has, by its column's title.

        Bounds are rounded outward. Both have a cell if one has, to keep them side by side.
        """
        is_bounded = self.lower is not None or self.upper is not None
        bounds = {
            "lower": "" if self.lower is None else rounded_down(self.lower, 8),
            "upper": "" if self.upper is None else rounded_up(self.upper, 8),
        }
        cells = {
            "name": self.name,
            "parameter": None if self.parameter is None else f"{self.parameter:g}",
            "dims": self.dims,
            "verdict": self.verdict_in_words,
            **(bounds if is_bounded else {}),
            "quantity": self.quantity,
            "visibility": self._visibility_cell(),
            "p-value": None if self.p_value is None else rounded_up(self.p_value, 2),
            "PPT": None if self.is_ppt is None else "yes" if self.is_ppt else "no",
            "assumed": self._assumption_cell(),
            "radius": None if self.radius is None else rounded_down(self.radius, 3),
            "cone": self.cone,
            "seconds": None if self.seconds is None else f"{self.seconds:.3f}",
            "error": self.error,
        }
        return {title: cell for title, cell in cells.items() if cell is not None}

    def brief_cells(self) -> dict[str, str]:
        """The cells without the route, and without bounds that are only as good as a verdict needs.

        They are what a table prints by default.
        """
        hidden = ["cone", "seconds"]
        if self.is_only_a_verdict:
            hidden += ["lower", "upper", "quantity", "visibility"]
        return {title: cell for title, cell in self.cells().items() if title not in hidden}

    @property
    def is_only_a_verdict(self) -> bool:
        """Whether the bounds are only as good as the verdict needed."""
        has_own_bounds = self.confidence is not None or self.is_of_cone or bool(self._words.counts)
        return self.status == "decided" and not has_own_bounds

    @property
    def verdict_in_words(self) -> str:
        """The verdict in the set's own words, with a caveat if rounding could explain it."""
        over = self.over
        words = self.verdict if over is None else over.words(self.verdict)
        return words + UNLESS_ROUNDED if self.may_be_rounding else words

    @property
    def over(self) -> StateSet | None:
        """The set that ``against`` names, on the row's dims, or ``None`` if either is unknown."""
        if self.dims is None or self.against is None:
            return None
        return set_named(self.against).sensible_on(tuple(map(int, self.dims.split("x"))))

    @property
    def quantity(self) -> str | None:
        """The name of what the bounds are on, with the cone if they are for one, or ``None``."""
        if not (name := self._words.symbol):
            return None
        return f"{name} for {self.cone}" if self.is_of_cone else name

    @property
    def _words(self) -> ObjectiveWords:
        """The words in which results speak of the row's objective."""
        return words_of(self.objective or "")

    def _visibility_cell(self) -> str | None:
        """The bounds on the critical visibility v* as text, or ``None`` if they say nothing."""
        low, high = self.visibility
        if low >= 1:
            return "v* ≥ 1"
        return interval(low or -math.inf, "v*", high if high < 1 else math.inf, digits=5) or None

    def _assumption_cell(self) -> str | None:
        """The text of what was assumed: a confidence and systematic error, or an uncertainty."""
        if self.confidence is not None:
            return f"confidence {self.confidence:.15g}, systematic {self.systematic or 0:g}"
        if not self.uncertainty:
            return self.uncertainty_source
        return f"±{self.uncertainty:.2g} {self.uncertainty_source or ''}".rstrip()


class SweepTable(Table[SweepRow]):
    """What ``sweep`` and ``read_sweep`` return: a list of ``SweepRow`` that prints as a table.

    Beyond 100,000 rows it is a read-only sequence instead, which is kept in a temporary file.

    Example:
        >>> import sepmodel as sm
        >>> sm.sweep("werner", [0.25, 0.75], n_jobs=1)
        name    parameter  dims  verdict    PPT  assumed  radius
        werner  0.25       3x3   entangled  no   exact    0.166
        werner  0.75       3x3   separable  yes  exact    0.0555
    """

    def details(self) -> Report:
        """The table with every bound that was found on the way, and with the route.

        Returns:
            A string, which also shows as a table in Jupyter.

        Example:
            >>> import sepmodel as sm
            >>> "seconds" in sm.sweep("werner", [0.25], n_jobs=1).details()
            True
        """
        return super()._report()

    def _report(self) -> Report:
        return table_report([row.brief_cells() for row in self])


FIELDS = tuple(field.name for field in fields(SweepRow))
values_of = attrgetter(*FIELDS)


def known_ends(visibility: tuple[float, float]) -> tuple[float | None, float | None]:
    """The bounds on a visibility, with ``None`` for an end that says nothing."""
    low, high = visibility
    return finite_or_none(low) or None, finite_or_none(high)


def assumptions(state: State, warnings: tuple[str, ...] = ()) -> dict[str, Any]:
    """The fields of a row that say how its state was read."""
    notes = [*warnings, *state.adjustments]
    if state.dims_guessed:
        notes.append("guessed the dims from the order")
    if state.is_fitted:
        notes.append("fitted to counts")
    return {
        "dims": "x".join(map(str, state.dims)),
        "parties": state.describe_parties(),
        "uncertainty": float(state.uncertainty),
        "uncertainty_source": state.uncertainty_source,
        "notes": "; ".join(notes) or None,
        "may_be_rounding": bool(warnings),
    }


def assumptions_of_counts(result: DataResult) -> dict[str, Any]:
    """The fields of a row that say how its counts were read and tested, with the p-value."""
    notes = (*result.warnings, result.caution, *result.data.adjustments)
    return {
        "dims": "x".join(map(str, result.dims)),
        "parties": result.parties.describe(),
        "notes": "; ".join(filter(None, notes)) or None,
        "p_value": result.p_value,
        "confidence": result.confidence,
        "systematic": result.systematic,
    }
