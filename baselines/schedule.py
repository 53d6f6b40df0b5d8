"""Whole questions on spin models, beside their first cone alone:
python -m baselines.schedule --shared FOLDER
"""

import argparse
import math
from functools import partial
from pathlib import Path

import sepmodel as sm
from baselines import timing
from baselines.spins import spin_states
from baselines.tables import print_head, print_row

SETS = ("separable", "biseparable", "3-separable", "2-producible", "3-producible")
MEASURES = ("robustness", "generalized_robustness", "trace_distance", "geometric")
ALLOWANCE = 0.3
"""A call is fair if it takes at most twice the cone's time, and so many seconds."""
WIDTH = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, required=True, help="the folder that holds spins")
    parser.add_argument("--only", default="", help="only states whose title contains this")
    parser.add_argument("--cap", type=float, default=20, help="seconds for one call")
    parser.add_argument("--parts", nargs="*", default=list(PARTS), choices=PARTS)
    arguments = parser.parse_args()
    timing.warm_up()
    states = {case.title: case.state for case in spin_states(arguments.shared / "spins")}
    chosen = {title: state for title, state in states.items() if arguments.only in title}
    for part in arguments.parts:
        PARTS[part](chosen, arguments.cap)


def _verdicts(states: dict[str, sm.State], cap: float) -> None:
    print_head("state | against | verdict | `detect` s | first cone s | fair")
    for title, state in states.items():
        for against in SETS[: 2 if len(state.dims) == 3 else None]:
            ask = partial(sm.detect, state, against=against, time_limit=cap)
            try:
                seconds, result = timing.timed(ask)
            except sm.TooLargeError:
                print_row(title, against, "refused", None, None, "")
                continue
            if result.certificate is not None and not sm.verify(result.certificate):
                raise ValueError(f"the certificate of {title} against {against} fails")
            # A cone that takes twice as long as the whole call need not finish.
            alone, found = _cone(state, against, None, "verdict", min(cap, 2 * seconds + 1))
            is_refuted = found is not None and found.verdict == "entangled"
            # Where the cone gives no verdict in that time, it is no route to beat.
            fair = _fairness(seconds, alone) if is_refuted else ""
            print_row(title, against, result.verdict, seconds, alone if is_refuted else None, fair)


def _lower_ends(states: dict[str, sm.State], cap: float) -> None:
    print_head(f"state | measure | lower end | to {WIDTH:g} after s | first cone s | fair")
    for title, state in states.items():
        for name in MEASURES if 4 <= len(state.dims) <= 6 else ():
            alone, found = _cone(state, "biseparable", name, "optimal", cap)
            if found is not None and found.status == "optimal" and found.lower > WIDTH:
                seconds = _seconds_to_reach(state, name, found.lower - WIDTH, cap)
                print_row(
                    title, name, f"{found.lower:.4f}", seconds, alone, _fairness(seconds, alone)
                )


def _brackets(states: dict[str, sm.State], cap: float) -> None:
    print_head("state | generalized robustness, to 1e-3 | seconds")
    for title, state in states.items():
        if len(state.dims) == 5:
            ask = partial(sm.measure, state, "generalized_robustness", against="biseparable")
            seconds, result = timing.timed(partial(ask, tol=1e-3, time_limit=cap))
            print_row(title, f"{result.lower:.4f} to {result.upper:.4f}", seconds)


def _cone(
    state: sm.State, against: str, measure: str | None, stop: str, cap: float
) -> tuple[float, sm.Result | None]:
    problem = sm.Problem(state, "PST1", against=against, measure=measure)
    try:
        return timing.timed(partial(problem.solve, stop=stop, tol=WIDTH / 10, time_limit=cap))
    except sm.TooLargeError:
        return math.inf, None


def _seconds_to_reach(state: sm.State, name: str, lower: float, cap: float) -> float:
    def stop(progress: sm.Progress) -> None:
        if progress.lower >= lower:
            raise KeyboardInterrupt

    timing.empty_caches()
    try:
        result = sm.measure(
            state, name, against="biseparable", tol=WIDTH, time_limit=cap, callback=stop
        )
    except sm.Interrupted as stopped:
        result = stopped.result
    return result.seconds if result.lower >= lower else math.inf


def _fairness(seconds: float, alone: float) -> str:
    return "yes" if seconds <= 2 * alone + ALLOWANCE else "**no**"


PARTS = {"verdicts": _verdicts, "lower-ends": _lower_ends, "brackets": _brackets}

if __name__ == "__main__":
    main()
