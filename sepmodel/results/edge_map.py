"""The edges of a graph state that counts prove to be entangled."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from sepmodel.bounds.evidence import Verdict
from sepmodel.linalg.hermitian import Array
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.results.pair_map import NOT_REACHED, TestedPair
from sepmodel.results.report import Report, report, stack_reports, table_report
from sepmodel.results.table import Table
from sepmodel.support.atomic import PathLike
from sepmodel.support.figures import new_figure, save_plot
from sepmodel.support.wording import counted, listed, rounded_down

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS_SHOWN = 40
"""A map with more edges than this prints only those that are not proved."""
LAYOUT_STEPS = 100


@dataclass(frozen=True)
class EdgeRow(TestedPair):
    """One edge of a graph: its vertices' stabilizer values, and the bound on its fidelity."""

    pair: tuple[int, int]
    stabilizers: tuple[float | None, float | None] = (None, None)
    result: ConfidenceBound | None = None
    remark: str = NOT_REACHED

    def to_dict(self) -> dict[str, Any]:
        return {
            "pair": list(self.pair),
            "verdict": self.verdict.value,
            "stabilizers": list(self.stabilizers),
            "lower": self.lower,
            "radius": self.radius,
            "remark": self.remark,
        }

    def cells(self) -> dict[str, str]:
        """The row as printed: the text of each cell, by its column's title."""
        return {
            "edge": "{}, {}".format(*self.pair),
            "verdict": self.verdict.value,
            "stabilizers": ", ".join("?" if s is None else f"{s:.3f}" for s in self.stabilizers),
            "fidelity at least": rounded_down(self.lower, 4),
            "radius": "" if self.radius is None else rounded_down(self.radius, 2),
            **({"remark": self.remark} if self.remark else {}),
        }


class EdgeMap(Table[EdgeRow]):
    """What ``pairs`` returns for a graph: a row for each edge, which prints as a table.

    Each row has its ``pair``, the ``verdict``, the values of both vertices' ``stabilizers``, the
    ``radius``, and the ``result`` of ``fidelity`` with ``keep=pair``, with its ``lower`` bound.
    Above ½, that rules out separability across every cut that parts the two. The pair's own reduced
    state is mostly separable. If an edge was not tested, its ``remark`` says why.

    Attributes:
        entangled: The edges that are proved.
        largest_part: The qubits of the largest connected set of those. The state is entangled
            across every cut that parts two of them, which is less than genuine entanglement.
        stabilizers: The value of each vertex's stabilizer, with the readout undone.
        assumed: What that rests on, in words.

    Example:
        >>> import sepmodel as sm
        >>> line = sm.Stabilizers.graph([(0, 1), (1, 2)])
        >>> counts = sm.Counts.simulate(line.ket(), 100, ["XZX", "ZXZ"])
        >>> sm.pairs(counts, target=line).largest_part
        [0, 1, 2]
    """

    assumed: str

    @property
    def entangled(self) -> list[tuple[int, int]]:
        """The edges that are proved entangled."""
        return [row.pair for row in self if row.verdict is Verdict.ENTANGLED]

    @property
    def stabilizers(self) -> dict[int, float | None]:
        """The value of each vertex's stabilizer, or ``None`` if unknown, sorted by vertex."""
        values = (item for row in self for item in zip(row.pair, row.stabilizers, strict=True))
        return dict(sorted(dict(values).items()))

    @property
    def largest_part(self) -> list[int]:
        """The vertices of the largest connected component that the proved edges form."""
        if not self.entangled:
            return []
        vertices = np.array([*self.stabilizers])
        parts = csgraph.connected_components(_graph(vertices, self.entangled), directed=False)[1]
        return list(vertices[parts == np.bincount(parts).argmax()].tolist())

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the graph, with each vertex in the colour of its stabilizer's value.

        Args:
            path: Where to save it, as .png, .pdf or .svg.

        Returns:
            A Matplotlib figure.

        Raises:
            OptionError: If the extra ``plot`` is not installed, or the suffix is unknown.

        Example:
            >>> import sepmodel as sm
            >>> line = sm.Stabilizers.graph([(0, 1), (1, 2)])
            >>> counts = sm.Counts.simulate(line.ket(), 100, ["XZX", "ZXZ"])
            >>> figure = sm.pairs(counts, target=line).plot("edges.png")
        """
        figure = new_figure(path, (7, 5))
        axes, vertices = figure.subplots(), np.array([*self.stabilizers])
        points = _layout(_graph(vertices, [row.pair for row in self]))
        for row in self:
            style = "k-" if row.verdict is Verdict.ENTANGLED else "r:"
            axes.plot(*points[np.searchsorted(vertices, row.pair)].T, style, zorder=0)
        size = min(18, 170 / np.ptp(points, axis=0).max()) ** 2  # Half an edge, in points.
        values = np.array([*self.stabilizers.values()], float)
        colours: dict[str, Any] = {"cmap": "autumn", "vmin": 0, "vmax": 1, "edgecolors": "k"}
        dots = axes.scatter(points[:, 0], points[:, 1], size, values, plotnonfinite=True, **colours)
        for vertex, (x, y) in zip(vertices, points, strict=True):
            axes.text(x, y, str(vertex), ha="center", va="center", size=size**0.5 * 0.55)
        figure.colorbar(dots, ax=axes, label="value of the vertex's stabilizer")
        axes.set(
            title="a solid edge is proved, and a dotted one is not",
            aspect="equal",
            adjustable="datalim",
        )
        axes.set_axis_off()
        save_plot(figure, path)
        return figure

    def _report(self) -> Report:
        is_long, part = len(self) > MOST_ROWS_SHOWN, self.largest_part
        shown = [row.cells() for row in self if row.verdict is not Verdict.ENTANGLED or not is_long]
        title = f"{len(self.entangled)} of {counted(len(self), 'edge')} proved entangled"
        lines = {
            "means": "each rules out separability across every cut that parts its two ends",
            "largest": part
            and f"{counted(len(part), 'connected qubit')} ({listed(list(map(str, part)), 12)}): "
            "the state is entangled across every cut that parts any of them"
            + (", which is less than genuine multipartite entanglement" if len(part) > 2 else ""),
            "assumed": self.assumed,
            "rows": is_long and shown and "only the edges that are not proved",
        }
        return stack_reports(report(title, lines), table_report(shown))


def _graph(vertices: Array, edges: list[tuple[int, int]]) -> coo_array:
    """The adjacency matrix, with one entry an edge, indexed by place in the sorted ``vertices``."""
    ends = np.searchsorted(vertices, edges).T.astype(np.int32)  # As older SciPy needs.
    return coo_array((np.ones(len(edges)), tuple(ends)), shape=(len(vertices),) * 2)


def _layout(graph: coo_array) -> Array:
    """Place the vertices in the plane, at distances near their distances dᵢⱼ along the edges.

    Classical scaling gives the start, and stress majorisation then lowers Σ (‖xᵢ − xⱼ‖ − dᵢⱼ)².
    Returns a row (x, y) for each vertex.
    """
    lengths = csgraph.shortest_path(graph.tocsr(), directed=False, unweighted=True)
    lengths[np.isinf(lengths)] = lengths[np.isfinite(lengths)].max() + 1
    count, centred = len(lengths), lengths**2 - (lengths**2).mean(axis=0)
    values, vectors = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    points = (vectors * np.sqrt(values.clip(0)))[:, [-1, -2]]
    points += 0.01 * np.random.default_rng(0).standard_normal((count, 2))
    for _ in range(LAYOUT_STEPS):
        pulls = lengths / np.linalg.norm(points[:, None] - points, axis=2).clip(1e-9)
        points = (pulls.sum(axis=1, keepdims=True) * points - pulls @ points) / count
    length, width = np.ptp(points, axis=0)
    if length < max(10, 10 * width):
        return np.asarray(points)
    # A long chain is bent into an arc, which leaves its edges more room.
    bent = (length / 5.5 + points[:, 1]) * np.exp(5.5j * points[:, 0] / length)
    return np.asarray(np.c_[bent.real, bent.imag])
