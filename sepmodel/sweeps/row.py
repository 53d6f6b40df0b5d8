"""One line of a sweep's results."""

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from sepmodel.inputs.state import State
from sepmodel.model.objectives.measures import symbol_of
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.results.data_result import DataResult
from sepmodel.support.wording import rounded_down, rounded_up


@dataclass(frozen=True)
class SweepRow:
    """A bound that is unknown is ``None``. A state that failed has the verdict ``"error"``.

    The fields after ``fingerprint`` are ``None`` in rows of format 1. Most are those of ``Result``.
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
    """Of the state and the options: a resumed sweep knows its rows by it."""
    objective: str | None = None
    """What the bounds are on: ``"white_noise"`` for μ*, or the name of a measure."""
    against: str | None = None
    is_of_cone: bool | None = None
    """True if the bounds are for ``cone``, and not for the set itself."""
    parties: str | None = None
    uncertainty: float | None = None
    uncertainty_source: str | None = None
    radius: float | None = None
    is_ppt: bool | None = None
    notes: str | None = None
    """What was done to the input, or guessed about it."""
    p_value: float | None = None
    confidence: float | None = None
    systematic: float | None = None
    """These three are for counts. Each row's confidence is its own, and not the whole sweep's."""

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(FIELDS, values_of(self), strict=True))

    def cells(self) -> dict[str, str]:
        """Bounds are rounded outward. Both have a cell if one has, to keep them side by side."""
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
            "p-value": None if self.p_value is None else rounded_up(self.p_value, 2),
            "PPT": None if self.is_ppt is None else "yes" if self.is_ppt else "no",
            "assumed": self._assumed(),
            "radius": None if self.radius is None else rounded_down(self.radius, 3),
            "cone": self.cone,
            "seconds": None if self.seconds is None else f"{self.seconds:.3f}",
            "error": self.error,
        }
        return {title: cell for title, cell in cells.items() if cell is not None}

    @property
    def verdict_in_words(self) -> str:
        """For many parties: fully separable, genuinely multipartite entangled, and so on."""
        over = self.over
        return self.verdict if over is None else over.words(self.verdict)

    @property
    def over(self) -> StateSet | None:
        if self.dims is None or self.against is None:
            return None
        return set_named(self.against).sensible_on(tuple(map(int, self.dims.split("x"))))

    @property
    def quantity(self) -> str | None:
        """What the bounds are on, in a few words."""
        if self.objective in (None, "counts"):
            return None
        name = symbol_of(str(self.objective))
        return f"{name} for {self.cone}" if self.is_of_cone else name

    def _assumed(self) -> str | None:
        if self.confidence is not None:
            return f"confidence {self.confidence:.15g}, systematic {self.systematic or 0:g}"
        if not self.uncertainty:
            return self.uncertainty_source
        return f"±{self.uncertainty:.2g} {self.uncertainty_source or ''}".rstrip()


FIELDS = tuple(field.name for field in fields(SweepRow))
values_of = attrgetter(*FIELDS)


def assumptions(state: State) -> dict[str, Any]:
    """The fields of a row that say how its state was read."""
    notes = list(state.adjustments)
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
    }


def assumptions_of_counts(result: DataResult) -> dict[str, Any]:
    notes = (*result.warnings, result.caution, *result.data.adjustments)
    return {
        "dims": "x".join(map(str, result.dims)),
        "parties": result.parties.describe(),
        "notes": "; ".join(filter(None, notes)) or None,
        "p_value": result.p_value,
        "confidence": result.confidence,
        "systematic": result.systematic,
    }
