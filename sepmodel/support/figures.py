"""Figures, which need the optional matplotlib."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from sepmodel.errors import OptionError
from sepmodel.support.atomic import PathLike, check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(path: PathLike | None) -> None:
    """Raise an error unless matplotlib is installed, and any ``path`` can take a figure."""
    if find_spec("matplotlib") is None:
        raise OptionError("plots need matplotlib; install it, or sepmodel's extra 'plot'")
    if path is not None:
        if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
            raise OptionError(f"{path} must end in .png, .pdf or .svg")
        check_writable(path)


def new_figure(path: PathLike | None, size: tuple[float, float]) -> "Figure":
    """An empty figure of this size in inches, once it is known that ``path`` can take it."""
    check_plot(path)
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def save_plot(figure: "Figure", path: PathLike | None) -> None:
    """Write the figure to ``path``, whole or not at all. Without a path it does nothing."""
    if path is not None:
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=150)
