"""Each case's time beside that of the best peer, and their plot."""

from pathlib import Path
from typing import NamedTuple

from baselines.cases import Case
from baselines.timing import Sample


class Race(NamedTuple):
    case: Case
    ours: Sample
    best: Sample | None
    peer: str


def draw(races: list[Race], cap: float, path: Path) -> None:
    # The workers import this module too, and their memory is measured.
    from matplotlib.figure import Figure

    def theirs(race: Race) -> float:
        return race.best.solve if race.best else cap

    races = sorted(races, key=lambda race: (race.best is None, theirs(race) / race.ours.total))
    figure = Figure(figsize=(8, 1.2 + 0.23 * len(races)), layout="constrained")
    axes, rows = figure.subplots(), range(len(races))
    ours = [race.ours.total for race in races]
    axes.hlines(rows, ours, list(map(theirs, races)), color="0.8", zorder=0)
    axes.plot(ours, rows, "o", label="sepmodel, with its certificate")
    for has_finished, style, label in (
        (True, "s", "the fastest peer"),
        (False, ">", f"no peer finishes in {cap:g} s"),
    ):
        own = [row for row in rows if (races[row].best is not None) == has_finished]
        axes.plot([theirs(races[row]) for row in own], own, f"C1{style}", mfc="none", label=label)
    axes.set(xscale="log", xlabel="seconds", ylim=(-1, len(races)))
    axes.set_yticks(rows, [str(race.case) for race in races], fontsize=8)
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)
