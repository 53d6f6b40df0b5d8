"""Margin and time against the parameter, one column for each family."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from baselines.paper.measuring import Point

Panel = dict[str, list[Point]]
"""The points of each series, by its label."""

_MARKERS = "osD^v<>P"
_DASHES = ("-", "--", "-.", ":")
_FLOOR = 1e-6


def draw(panels: dict[str, Panel], title: str, path: Path, *, log_margin: bool = False) -> None:
    """``panels`` maps each x-axis label to its series."""
    figure = Figure(figsize=(max(7.5, 2.7 * len(panels)), 5.6), layout="constrained")
    columns = figure.subplots(2, len(panels), sharex="col", squeeze=False).T
    labels = list(dict.fromkeys(label for panel in panels.values() for label in panel))
    for (margin_axes, time_axes), (x_label, panel) in zip(columns, panels.items(), strict=True):
        for label, points in panel.items():
            style = _style(labels.index(label))
            solved = [point for point in points if point.margin is not None]
            margins = [max(p.margin, 0) if log_margin else p.margin for p in solved]
            margin_axes.plot([p.parameter for p in solved], margins, **style)
            timed = [point for point in points if point.seconds is not None]
            time_axes.plot([p.parameter for p in timed], [p.seconds for p in timed], **style)
            for point in timed:
                if point.is_capped:
                    time_axes.plot(point.parameter, point.seconds, "kx", markersize=8)
        refused = [label for label, points in panel.items() if points[-1].seconds is None]
        if refused:
            time_axes.set_title(f"over the memory limit:\n{', '.join(refused)}", fontsize=8)
        if log_margin:
            margin_axes.set_yscale("symlog", linthresh=_FLOOR, linscale=0.5)
            margin_axes.set_ylim(bottom=-_FLOOR / 2, top=3 * max(margin_axes.dataLim.ymax, _FLOOR))
        time_axes.set(yscale="log", xlabel=x_label)
        for axes in (margin_axes, time_axes):
            axes.grid(alpha=0.3)
    columns[0][0].set_ylabel("margin (0: no witness)" if log_margin else "margin")
    columns[0][1].set_ylabel("solve time (s)")

    handles = [Line2D([], [], label=label, **_style(i)) for i, label in enumerate(labels)]
    handles.append(Line2D([], [], color="k", marker="x", linestyle="", label="hit the time cap"))
    figure.legend(handles=handles, loc="outside lower center", ncols=7 if len(panels) > 2 else 3)
    figure.suptitle(title)
    figure.savefig(path, dpi=90)


def _style(number: int) -> dict[str, object]:
    """Hollow markers of falling size stay visible where curves coincide."""
    return {
        "color": f"C{number}",
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markersize": max(3, 8 - number),
        "markerfacecolor": "none",
    }
