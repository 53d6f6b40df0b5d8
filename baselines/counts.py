"""Validity, power and time of the test on counts:  python -m baselines.counts [--runs 1000]"""

import argparse
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import sepmodel as sm
from baselines.cases import rotated
from baselines.tables import print_head, print_row
from sepmodel import states

LEVELS = 0.05, 0.01


class Experiment(NamedTuple):
    name: str
    state: sm.State
    shots: int
    settings: list[str] | None = None
    against: str = "separable"
    target: float | None = None

    def run(self, seed: int) -> tuple[float, float]:
        """The p-value, and the seconds that it took."""
        counts = sm.Counts.simulate(self.state, self.shots, self.settings, seed=seed)
        started = perf_counter()
        return sm.detect(counts, against=self.against).p_value, perf_counter() - started

    def repeat(self, runs: int, jobs: int = -1) -> np.ndarray:
        return np.array(Parallel(jobs)(map(delayed(self.run), range(runs)))).T


def noisy(state: sm.State, visibility: float) -> sm.State:
    return states.white_noise(state, visibility)


BELL, GHZ, GHZ_SETTINGS = states.isotropic(2, 1), states.ghz(), ["XXX", "ZZZ"]
CLASSICAL = sm.State(np.diag([1, 0, 0, 0, 0, 0, 0, 1]), (2, 2, 2))
VALIDITY = [
    Experiment(name, state, shots, settings, against)
    for name, state, settings, against in [
        ("Bell at the threshold 1/3", noisy(BELL, 1 / 3), None, "separable"),
        ("a pure product", states.random_separable((2, 2), 1), None, "separable"),
        ("separable of rank 2", states.random_separable((2, 2), 2), None, "separable"),
        ("biseparable, on the edge of the GHZ witness", CLASSICAL, GHZ_SETTINGS, "biseparable"),
    ]
    for shots in (10, 1000, 10**5)
]
POWER = [
    Experiment("Bell at 0.45", noisy(BELL, 0.45), 1000, target=4e-7),
    Experiment("Bell at 0.9", noisy(BELL, 0.9), 50, target=6e-9),
    Experiment("Bell at 0.6, XX and ZZ", noisy(BELL, 0.6), 1000, ["XX", "ZZ"], target=4e-4),
    Experiment("W₃ at 0.6", noisy(states.w(), 0.6), 1000, None, "biseparable", 3e-6),
    Experiment(
        "GHZ₃ at 0.85, XXX and ZZZ", noisy(GHZ, 0.85), 1000, GHZ_SETTINGS, "biseparable", 4e-44
    ),
    *(Experiment("Tiles, 16 settings", states.tiles(), shots) for shots in (1000, 2000, 4000)),
]
TIMES = [
    Experiment("two qubits", rotated(noisy(BELL, 0.6)), 1000, target=0.2),
    Experiment("three qubits", rotated(noisy(states.w(), 0.6)), 1000, target=2),
    Experiment("three qubits", rotated(noisy(states.w(), 0.6)), 1000, None, "biseparable", 2),
    Experiment("four qubits", rotated(noisy(states.w(4), 0.7)), 1000, None, "biseparable", 30),
]
FILES = [
    ("ions_a1.json", "separable"),
    ("ions_a1.json", "biseparable"),
    ("ions_c1.json", "separable"),
    ("bell_psi_data.txt", "separable"),
    ("pythoneval_video.txt", "separable"),
    ("bell_state_example.json", "separable"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="for validity; power takes a fifth")
    parser.add_argument("--only", default="", choices=["", "time", "power", "validity"])
    parser.add_argument("--shared", type=Path, help="the folder with other people's counts")
    arguments = parser.parse_args()

    if arguments.only in "time":
        print_head("data | against | seconds | target | p")
        for own in TIMES:
            p_values, seconds = own.repeat(3, jobs=1)
            print_row(
                own.name, own.against, np.median(seconds), f"{own.target:g}", np.median(p_values)
            )
        for name, against in FILES if arguments.shared else ():
            result = sm.detect(sm.load_counts(arguments.shared / "counts" / name), against=against)
            print_row(f"`{name}`", against, result.seconds, "", result.p_value)
    if arguments.only in "power":
        print_head("state | against | shots a setting | runs | median p | trial")
        for own in POWER:
            runs = max(3, arguments.runs // (5 if own.target else 50))
            print_row(
                own.name, own.against, own.shots, runs, np.median(own.repeat(runs)[0]), own.target
            )
    if arguments.only in "validity":
        print_head("state | shots a setting | runs | p ≤ 0.05 | p ≤ 0.01 | least p")
        for own in VALIDITY:
            p_values = own.repeat(arguments.runs)[0]
            alarms = [int(np.sum(p_values <= level)) for level in LEVELS]
            print_row(own.name, own.shots, arguments.runs, *alarms, p_values.min())


if __name__ == "__main__":
    main()
