"""The negativity of each pair of subsystems, as a table and as a plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.report import Report, report, stack_reports, table_report
from sepmodel.results.result import Result
from sepmodel.results.rounding import UNLESS_ROUNDED
from sepmodel.results.table import Table
from sepmodel.support.atomic import PathLike
from sepmodel.support.figures import new_figure, save_plot
from sepmodel.support.wording import counted, rounded_down

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS_SHOWN = 30
"""A map with more pairs than this prints only those that are proved entangled."""
NOT_REACHED = "not reached within the time limit"


class TestedPair:
    """The base of rows about two subsystems, which read their figures from a ``result``, if any."""

    result: Result | ConfidenceBound | None

    @property
    def verdict(self) -> Verdict:
        return Verdict.INCONCLUSIVE if self.result is None else self.result.verdict

    @property
    def lower(self) -> float:
        """The result's checked lower bound, or 0 if the pair was not tested."""
        return 0.0 if self.result is None else self.result.lower

    @property
    def radius(self) -> float | None:
        """The error that the verdict survives, or ``None`` if there is no verdict."""
        return None if self.result is None else self.result.radius


@dataclass(frozen=True)
class PairRow(TestedPair):
    """One pair of subsystems: its negativity, and its result or a remark on why it has none."""

    pair: tuple[int, int]
    negativity: float | None = None
    result: Result | ConfidenceBound | None = None
    remark: str = NOT_REACHED

    def to_dict(self) -> dict[str, Any]:
        head = {
            "pair": list(self.pair),
            "verdict": self.verdict.value,
            "negativity": self.negativity,
        }
        return head | {"lower": self.lower, "radius": self.radius, "remark": self.remark}

    def cells(self) -> dict[str, str]:
        """The row as printed: the text of each cell, by its column's title."""
        return {
            "pair": "{}, {}".format(*self.pair),
            "verdict": self.verdict.value,
            "negativity": "" if self.negativity is None else f"{self.negativity:.4f}",
            "at least": rounded_down(self.lower, 4),
            "radius": "" if self.radius is None else rounded_down(self.radius, 2),
            **({"remark": self.remark} if self.remark else {}),
        }


class PairMap(Table[PairRow]):
    """What ``pairs`` returns: a list of rows that prints as a table.

    Each row has its ``pair``, the ``verdict``, the ``negativity``, its checked ``lower`` bound, the
    ``radius``, and the ``result`` of ``measure``. For counts the negativity is an estimate, which
    chance alone makes positive. If a pair was not tested, its ``remark`` says why.

    Attributes:
        entangled: The pairs that are proved entangled.
        assumed: What that rests on, in words.

    Example:
        >>> import sepmodel as sm
        >>> [round(row.negativity, 3) for row in sm.pairs(sm.states.w(3))]
        [0.206, 0.206, 0.206]
    """

    assumed: str

    @property
    def entangled(self) -> list[tuple[int, int]]:
        """The pairs that are proved entangled."""
        return [row.pair for row in self if row.verdict is Verdict.ENTANGLED]

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the negativities as a grid, with a dot on each pair that is proved entangled.

        Args:
            path: Where to save it, as .png, .pdf or .svg.

        Returns:
            A Matplotlib figure.

        Raises:
            OptionError: If the extra ``plot`` is not installed, or the suffix is unknown.

        Example:
            >>> import sepmodel as sm
            >>> figure = sm.pairs(sm.states.w(3)).plot("pairs.png")
        """
        figure = new_figure(path, (5.4, 4.4))
        labels = sorted({label for row in self for label in row.pair})
        grid, axes = np.full((len(labels),) * 2, np.nan), figure.subplots()
        for row in self:
            i, j = map(labels.index, row.pair)
            grid[i, j] = grid[j, i] = np.nan if row.negativity is None else row.negativity
            if row.verdict is Verdict.ENTANGLED:
                axes.plot([i, j], [j, i], "o", color="red", markersize=min(8, 100 / len(labels)))
        image = axes.imshow(grid, cmap="Blues", vmin=0, vmax=np.nanmax([*grid.ravel(), 0.05]))
        figure.colorbar(image, ax=axes, label="negativity")
        ticks = range(0, len(labels), 1 + len(labels) // 20)
        names = [labels[tick] for tick in ticks]
        axes.set(xticks=ticks, xticklabels=names, yticks=ticks, yticklabels=names)
        axes.set(xlabel="subsystem", ylabel="subsystem", title="a dot is a pair proved entangled")
        save_plot(figure, path)
        return figure

    def _report(self) -> Report:
        is_long = len(self) > MOST_ROWS_SHOWN
        shown = [row.cells() for row in self if row.verdict is Verdict.ENTANGLED or not is_long]
        title = f"{len(self.entangled)} of {counted(len(self), 'pair')} proved entangled"
        if any(isinstance(row.result, Result) and row.result.warnings for row in self):
            title += UNLESS_ROUNDED
        if late := sum(row.remark == NOT_REACHED for row in self):
            title += f", and {late} {NOT_REACHED}"
        return stack_reports(report(title, {"assumed": self.assumed}), table_report(shown))
