"""Time ``plan``, and rehearse its shots with ``detect``: python -m baselines.planning"""

import argparse
import csv
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import sepmodel as sm
from baselines import timing
from baselines.cases import rotated
from baselines.tables import print_head, print_row
from sepmodel import states

REFERENCES = Path(__file__).parent.parent / "tests" / "data" / "settings.csv"
STATES = {
    "Bell": states.isotropic(2, 1),
    "W3": states.w(3),
    "GHZ3": states.ghz(3),
    "GHZ4": states.ghz(4),
    "W4": states.w(4),
    "Dicke(4,2)": states.dicke(4, 2),
    "cluster4": states.cluster(4),
    "GHZ5": states.ghz(5),
    "cluster5": states.cluster(5),
    "Tiles": states.tiles(),
    "rotated W3": rotated(states.w(3)),
    "two qutrits": states.isotropic(3, 1),
    "a line of 40 qubits": sm.Stabilizers.graph([(i, i + 1) for i in range(39)]),
}
READOUT = [[0.98, 0.05], [0.02, 0.95]]


@dataclass(frozen=True)
class Experiment:
    name: str
    options: dict[str, Any] = field(default_factory=dict)

    def plan(self) -> sm.Plan:
        state = STATES[self.name]
        is_pair = isinstance(state, sm.State) and len(state.dims) == 2
        return sm.plan(
            state, **{"against": "separable" if is_pair else "biseparable"} | self.options
        )

    def __str__(self) -> str:
        said = (
            name if name == "readout" else f"{name} {own}" for name, own in self.options.items()
        )
        return ", ".join([self.name, *said])


EXPERIMENTS = [
    *map(Experiment, ("Bell", "W3", "GHZ4", "Dicke(4,2)", "cluster4", "Tiles", "rotated W3")),
    Experiment("Bell", {"visibility": 0.6}),
    Experiment("Bell", {"visibility": 0.8, "confidence": 0.999999}),
    Experiment("Bell", {"visibility": 0.8, "systematic": 0.05}),
    Experiment("W3", {"visibility": 0.75}),
    Experiment("W3", {"readout": READOUT, "systematic": 0.01}),
    Experiment("W3", {"marginals": 2}),
    Experiment("GHZ4", {"visibility": 0.8, "readout": READOUT}),
    Experiment("two qutrits", {"against": "schmidt-2", "visibility": 0.9}),
    Experiment("a line of 40 qubits", {"visibility": 0.9}),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", default=list(PARTS), choices=PARTS)
    parser.add_argument("--only", default="", help="only rows whose title contains this")
    parser.add_argument("--runs", type=int, default=50, help="for each number of shots")
    arguments = parser.parse_args()
    timing.warm_up()
    for part in arguments.parts:
        PARTS[part](arguments)


def _references(arguments: argparse.Namespace) -> None:
    print_head("state | seen | reference | v* at most | v* at least | seconds")
    with REFERENCES.open() as file:
        rows = [row for row in csv.DictReader(file) if arguments.only in row["state"]]
    for row in rows:
        seen = {"marginals": 2} if "marginals" in row["seen"] else {"settings": row["seen"].split()}
        seconds, plan = timing.timed(Experiment(row["state"], seen).plan)
        if not sm.verify(plan.certificate):
            raise ValueError(f"the certificate of {row['state']} with {row['seen']} fails")
        low, high = (f"{end:.6f}" for end in plan.visibility)
        print_row(row["state"], row["seen"], row["least_visibility"], high, low, seconds)


def _choices(arguments: argparse.Namespace) -> None:
    print_head("state | settings | v* at most, as they are added | seconds")
    chosen = [*map(Experiment, STATES), Experiment("W3", {"settings": 5})]
    for experiment in (own for own in chosen if arguments.only in str(own)):
        seconds, plan = timing.timed(experiment.plan)
        falling = ", ".join(f"{own.visibility:.3f}" for own in plan.steps[1 : len(plan.settings)])
        print_row(str(experiment), len(plan.settings), falling, seconds)


def _shots(arguments: argparse.Namespace) -> None:
    """At least 80% of the runs should succeed, and with half the shots fewer than 90%."""
    print_head("experiment | settings | shots | succeed | median p | with half | median p | met")
    for experiment in (own for own in EXPERIMENTS if arguments.only in str(own)):
        plan, cells = experiment.plan(), []
        for shots in (plan.shots, plan.shots // 2):
            run = joblib.delayed(partial(_rehearse, experiment, plan, shots))
            runs = joblib.Parallel(-1)(map(run, range(100, 100 + arguments.runs)))
            successes, p_values = np.array(runs).T
            cells += [successes.mean(), np.median(p_values)]
        is_met = cells[0] >= 0.8 and cells[2] < 0.9
        shown = (f"{own:.0%}" if k % 2 == 0 else f"{own:.1g}" for k, own in enumerate(cells))
        verdict = "yes" if is_met else "**no**"
        print_row(str(experiment), len(plan.settings), plan.shots, *shown, verdict)


def _rehearse(experiment: Experiment, plan: sm.Plan, shots: int, seed: int) -> tuple[bool, float]:
    state, options = STATES[experiment.name], experiment.options
    noise = {name: options[name] for name in ("visibility", "readout") if name in options}
    standard = {name: options[name] for name in ("confidence", "systematic") if name in options}
    counts = sm.Counts.simulate(state, shots, plan.settings, seed=seed, **noise)
    if plan.call == "fidelity":
        return sm.fidelity(counts, state, **standard).verdict == "entangled", np.nan
    result = sm.detect(counts, against=plan.against, **standard)
    return result.verdict == "entangled", result.p_value


PARTS = {"references": _references, "choices": _choices, "shots": _shots}

if __name__ == "__main__":
    main()
