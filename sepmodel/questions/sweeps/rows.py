"""One line of a sweep's results."""

from dataclasses import asdict, dataclass
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class SweepRow:
    """A bound that is unknown is ``None``. A state that failed has the verdict ``"error"``."""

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

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def cells(self) -> dict[str, str]:
        formats = {"parameter": "g", "lower": ".8g", "upper": ".8g", "seconds": ".3f"}
        shown = (
            "name",
            "parameter",
            "dims",
            "verdict",
            "lower",
            "upper",
            "cone",
            "seconds",
            "error",
        )
        values = {name: getattr(self, name) for name in shown}
        return {k: format(v, formats.get(k, "")) for k, v in values.items() if v is not None}
