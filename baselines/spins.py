"""The genuine negativity of spin models:  python -m baselines.spins --shared FOLDER"""

import argparse
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sepmodel as sm
from baselines import peers, timing
from baselines.cases import rotated
from baselines.isolation import Failed, Worker, peak_megabytes
from baselines.tables import print_head, print_row

WIDTH = 1e-4
PEERS = {
    "SCS": [peers.scs],
    "QICS": [peers.qics_standard, peers.qics_inequality],
    "Clarabel": [peers.clarabel],
}
PEER_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7)
"""A peer gets the loosest of these at which its value is within ``WIDTH`` of our bracket."""
TARGETS = {"ring": {5: 1, 6: 2, 7: 10, 8: 40}, "circuit": {5: 1, 6: 8, 7: 25}}
"""In seconds, by the number of sites."""


class Spins(NamedTuple):
    family: str
    title: str
    state: sm.State
    target: float | None


class Timed(NamedTuple):
    seconds: float
    megabytes: float
    lower: float
    upper: float
    check_seconds: float


def spin_states(folder: Path) -> Iterator[Spins]:
    """Each family from its smallest state to its largest."""
    for family in ("heisenberg", "ising", "circuit"):
        targets = TARGETS.get(family, TARGETS["ring"])
        for name, matrix in np.load(folder / f"{family}.npz").items():
            sites = int(name.removeprefix("sites"))
            state = sm.State(matrix, (2,) * sites)
            yield Spins(family, f"{family}, {sites} sites", state, targets.get(sites))
    kitaev = np.load(folder / "kitaev.npz")
    for words, dims, target in (("three pairs", (4,) * 3, 3), ("six parties", (2,) * 6, 12)):
        for field, matrix in zip(kitaev["h"], kitaev["rdm"], strict=True):
            yield Spins("kitaev", f"Kitaev at {field:g}, {words}", sm.State(matrix, dims), target)


def shuffled(state: sm.State) -> sm.State:
    order = np.random.default_rng(0).permutation(len(state.dims)).tolist()
    return sm.State(sm.State(state, parties=order).grouped, state.dims)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, required=True, help="the folder that holds spins")
    parser.add_argument("--only", default="", help="only states whose title contains this")
    parser.add_argument("--cap", type=float, default=30, help="seconds for one solve by a peer")
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=PEERS)
    arguments = parser.parse_args()

    print_head(
        "state | value | seconds | shuffled | rotated | target | MB | `verify` s | "
        "best peer | its s | ratio"
    )
    given_up: set[tuple[str, object]] = set()
    for case in spin_states(arguments.shared / "spins"):
        if arguments.only not in case.title:
            continue
        ours, *others = map(_ours, (case.state, shuffled(case.state), rotated(case.state)))
        times = {}
        for name, form in [(peer, form) for peer in arguments.peers for form in PEERS[peer]]:
            # What cannot finish one state of a family will not finish a larger one.
            if (case.family, form) in given_up:
                continue
            if (seconds := _peer(case.state, form, ours, arguments.cap)) is None:
                given_up.add((case.family, form))
            else:
                times[seconds] = name
        best = min(times, default=None)
        print_row(
            case.title,
            f"{ours.lower:.5f} to {ours.upper:.5f}",
            *(own.seconds for own in (ours, *others)),
            case.target,
            max(own.megabytes for own in (ours, *others)),
            max(own.check_seconds for own in (ours, *others)),
            times.get(best, "none"),
            best,
            best and best / ours.seconds,
        )


def _ours(state: sm.State) -> Timed:
    with closing(Worker(_warm_up)) as worker:
        return worker.run(partial(_time_ours, state), cap=600)


def _warm_up() -> None:
    timing.warm_up()
    sm.verify(sm.measure(rotated(sm.states.w(3)), "genuine_negativity").certificate)


def _time_ours(state: sm.State) -> Timed:
    ask = partial(sm.measure, state.matrix, "genuine_negativity", state.dims, tol=WIDTH)
    seconds, result = timing.timed(partial(ask, time_limit=300))
    megabytes = peak_megabytes()
    check_seconds, outcome = timing.timed(partial(sm.verify, result.certificate))
    if not outcome or result.upper - result.lower > WIDTH:
        raise ValueError(f"{result}\n{outcome}")
    return Timed(seconds, megabytes, result.lower, result.upper, check_seconds)


def _peer(state: sm.State, form: timing.Form, ours: Timed, cap: float) -> float | None:
    """The seconds of its solve alone, or ``None`` if it does not get the value in time."""
    with suppress(Failed), closing(Worker(partial(timing.warm_up, form))) as worker:
        for tolerance in PEER_TOLERANCES:
            seconds, value = worker.run(partial(_time_peer, state, form, tolerance), cap)
            if ours.lower - WIDTH <= value <= ours.upper + WIDTH:
                return seconds
    return None


def _time_peer(state: sm.State, form: timing.Form, tolerance: float) -> tuple[float, float]:
    problem = sm.Problem(state, "PST1", measure="genuine_negativity", memory_limit="8GB")
    return timing.timed(form(problem.program(), tolerance))


if __name__ == "__main__":
    main()
