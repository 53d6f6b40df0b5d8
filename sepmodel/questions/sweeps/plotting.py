"""Draw a sweep's margin against its parameter."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from sepmodel.errors import OptionError
from sepmodel.questions.sweeps.rows import SweepRow
from sepmodel.states import FAMILIES
from sepmodel.support.atomic import PathLike, check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {"entangled": "C3o", "separable": "C0s", "inconclusive": "C7^"}


def check_plot(path: PathLike | None) -> None:
    if find_spec("matplotlib") is None:
        raise OptionError("plots need matplotlib; install it, or sepmodel's extra 'plot'")
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
            raise OptionError(f"{path} must end in .png, .pdf or .svg")
        check_writable(path)


def plot_sweep(rows: Sequence[SweepRow], path: PathLike | None = None) -> "Figure":
    """The checked lower bound on μ* for each state, marked by verdict; saved if given a path."""
    check_plot(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    has_parameter = all(row.parameter is not None for row in rows)
    for verdict, style in _STYLES.items():
        points = [
            (row.parameter if has_parameter else row.index, row.lower)
            for row in rows
            if row.verdict == verdict and row.lower is not None
        ]
        if points:
            axes.plot(*zip(*points, strict=True), style, markersize=4, label=verdict)
    family = FAMILIES.get(rows[0].name) if rows else None
    label = f"{family.parameter} ({rows[0].name})" if family else "parameter"
    axes.set_xlabel(label if has_parameter else "state number")
    axes.set_ylabel("margin (checked lower bound on μ*)")
    if axes.lines:
        axes.legend()
    axes.axhline(0, color="black", linewidth=0.6, zorder=0)
    if path is not None:
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=150)
    return figure
