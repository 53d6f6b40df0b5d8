"""Draw a sweep: a curve where its brackets are closed, and bounds where they are not."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel import states as known
from sepmodel.errors import OptionError, SepmodelError
from sepmodel.linalg.hermitian import Array
from sepmodel.results.objective_words import words_of
from sepmodel.support.atomic import PathLike
from sepmodel.support.figures import new_figure, save_plot
from sepmodel.sweeps.row import SweepRow, known_ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLOSED_SHARE, CLOSED_WIDTH = 0.005, 2e-7
"""A bracket that missed its ``tol`` still counts as closed if it is narrower than this share of the
largest value, or than this width."""
NO_VISIBILITY = "only bounds on μ* give a visibility; sweep with measure 'robustness' (--measure)"
MOST_VECTOR_POINTS = 5000
_WHITE_NOISE = "white-noise robustness μ*"
_COLOURS = {"entangled": "C3", "separable": "C0", "inconclusive": "C7"}


def plot_sweep(
    rows: Sequence[SweepRow], path: PathLike | None = None, *, visibility: bool = False
) -> "Figure":
    """Draw each state's value, or its bounds, coloured by verdict.

    Args:
        rows: From ``sweep`` or ``read_sweep``.
        path: Where to save it, as .png, .pdf or .svg.
        visibility: Draw the critical visibility v* in place of μ*: a curve of thresholds.

    Returns:
        A Matplotlib figure.

    Raises:
        OptionError: If the extra ``plot`` is not installed, the suffix is unknown, or the rows
            have no visibility.

    Example:
        >>> import sepmodel as sm
        >>> rows = sm.sweep("werner", [0.25, 0.5, 0.75], measure="robustness", n_jobs=1)
        >>> figure = sm.plot_sweep(rows, "werner.png")
    """
    figure = new_figure(path, (6.4, 4))
    examples: dict[str, SweepRow] = {}
    codes = {verdict: code for code, verdict in enumerate(_COLOURS)}

    def numbers(row: SweepRow) -> tuple[Any, ...]:
        """A row's index, parameter, two bounds, verdict's code, and whether it is closed.

        It also keeps one row of each verdict in ``examples``, for the labels.
        """
        if row.verdict in codes and (row.objective or row.verdict not in examples):
            examples[row.verdict] = row
        bounds = known_ends(row.visibility) if visibility else (row.lower, row.upper)
        return row.index, row.parameter, *bounds, codes.get(row.verdict), row.is_closed

    # An unknown number becomes NaN, which is not drawn.
    table = np.fromiter(map(numbers, rows), (float, 6))
    index, parameter, lower, upper, verdict, has_met_tol = table.T
    words = [words_of(row.objective or "") for row in examples.values()]
    if visibility and not any(own.noise for own in words):
        raise OptionError(NO_VISIBILITY)
    has_parameter = bool(len(rows)) and not np.isnan(parameter).any()
    x = parameter if has_parameter else index
    narrow = max(CLOSED_SHARE * np.nanmax(np.abs(lower), initial=0), CLOSED_WIDTH)
    is_closed = upper - lower <= np.where(has_met_tol, np.inf, narrow)

    axes = figure.subplots()
    for name in filter(examples.__contains__, _COLOURS):
        chosen, label = verdict == codes[name], examples[name].verdict_in_words
        style = {"color": _COLOURS[name], "rasterized": len(rows) > MOST_VECTOR_POINTS}
        _mark(axes, x, lower, chosen & is_closed, "o", label, style)
        _draw_bounds(axes, x, lower, upper, chosen & ~is_closed, label, style)
    if has_parameter:
        _draw_curve(axes, x, lower, upper, is_closed)
    axes.set_xlabel(_parameter_label(rows) if has_parameter else "state number", parse_math=False)
    axes.set_ylabel(_quantity_label(list(examples.values()), visibility))
    if any(row.is_only_a_verdict for row in examples.values()):
        axes.set_title("only verdicts were sought: give a measure for the true curve", size="small")
    if axes.lines:
        axes.legend(fontsize="small")
    if any(own.counts for own in words):
        axes.locator_params("y", integer=True)
    else:
        # The edge of the set.
        axes.axhline(1 if visibility else 0, color="black", linewidth=0.6, zorder=0)
    save_plot(figure, path)
    return figure


def _mark(
    axes: "Axes", x: Array, y: Array, chosen: Array, marker: str, label: str, style: dict[str, Any]
) -> None:
    """Draw a marker at each ``chosen`` point whose y is known."""
    if (chosen := chosen & ~np.isnan(y)).any():
        axes.plot(x[chosen], y[chosen], marker, markersize=4, label=label, **style)


def _draw_bounds(
    axes: "Axes",
    x: Array,
    lower: Array,
    upper: Array,
    chosen: Array,
    words: str,
    style: dict[str, Any],
) -> None:
    """Draw the ``chosen`` open brackets, as hollow triangles that point to where the value is.

    A vertical line joins the two ends of a bracket, but no line goes from state to state.
    """
    hollow = style | {"fillstyle": "none"}
    _mark(axes, x, lower, chosen, "^", f"{words}: at least", hollow)
    _mark(axes, x, upper, chosen, "v", f"{words}: at most", hollow)
    if (both := chosen & ~np.isnan(upper - lower)).any():
        axes.vlines(x[both], lower[both], upper[both], linewidth=0.8, alpha=0.5, **style)


def _draw_curve(axes: "Axes", x: Array, lower: Array, upper: Array, is_closed: Array) -> None:
    """Draw a line through neighbouring closed brackets, with their width as a band."""
    order = np.argsort(x, kind="stable")
    x, lower, upper, is_closed = x[order], lower[order], upper[order], is_closed[order]
    # Several states at one parameter are no function of it.
    if np.diff(x).all() and (is_closed[1:] & is_closed[:-1]).any():
        axes.plot(x, np.where(is_closed, lower, np.nan), color="0.3", linewidth=1, zorder=1)
        axes.fill_between(x, lower, upper, where=is_closed.tolist(), color="0.8", zorder=0)


def _parameter_label(rows: Sequence[SweepRow]) -> str:
    """The label of the x axis: the rows' name for their parameter, or else their family's."""
    if name := rows[0].parameter_name or rows[-1].parameter_name:
        return name
    with suppress(SepmodelError):
        return f"{known.family(rows[0].name).parameter} ({rows[0].name})"
    return "parameter"


def _quantity_label(rows: list[SweepRow], visibility: bool) -> str:
    """The label of the y axis: what the rows bound, and the set or cone where that matters."""
    for row in rows:
        if row.objective and row.over:
            words = words_of(row.objective)
            name = _WHITE_NOISE if words.noise else words.symbol
            # Only a distance depends on a set that the user chooses.
            if words.counts or words.is_formula or words.at_zero:
                return name
            where = f"cone {row.cone}" if row.is_of_cone else row.over.called("states")
            if visibility:
                return f"critical visibility v*\nfor the {where}"
            return f"{name}\nto the {where}"
    return _WHITE_NOISE
