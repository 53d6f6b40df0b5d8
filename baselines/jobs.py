"""Everyday jobs, each against a time:  python -m baselines.jobs [--only TEXT] [--shared FOLDER]"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import sepmodel as sm
from baselines import timing
from baselines.cases import (
    GHZ_DEPTH_THRESHOLDS,
    NAMED,
    embedded,
    gen_tiles,
    generic,
    generic_qubits,
    heisenberg_chain,
    named,
    of_schmidt_rank,
    random_hermitian,
    rotated,
    shuffled_product,
)
from baselines.tables import print_head, print_row
from baselines.timing import timed
from sepmodel import states

REFERENCES = Path(__file__).parent.parent / "tests" / "data"
MEASURES = ["generalized_robustness", "trace_distance", "geometric", "relative_entropy"]
SETS = ["separable", "biseparable"]


class Outcome(NamedTuple):
    seconds: float
    is_right: bool
    remark: str = ""


class Job(NamedTuple):
    name: str
    target: float
    run: Callable[[], Outcome]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only jobs whose name contains this")
    parser.add_argument("--shared", type=Path, help="the folder with other people's states")
    arguments = parser.parse_args()
    timing.warm_up()
    print_head("job | seconds | target | result | met")
    for job in (
        *_objectives(),
        *_many_parties(arguments.shared),
        *_structure(),
        *_symmetric(),
        *_corners(),
    ):
        if arguments.only in job.name:
            seconds, is_right, remark = job.run()
            met = "yes" if is_right and seconds <= job.target else "**no**"
            print_row(job.name, seconds, f"{job.target:g}", remark, met)


def _objectives() -> Iterator[Job]:
    plain = [NAMED[name] for name in ("Tiles", "3x3 0.5", "2x4 0.5")]
    chosen = [*plain, *map(rotated, plain), *map(generic, plain)]
    chosen += [states.random_state(dims, rank) for dims in ((3, 3), (2, 4)) for rank in (3, None)]
    for name in MEASURES:
        asks = [partial(sm.measure, state, name, tol=1e-4) for state in chosen]
        title = f"{name.replace('_', ' ')} to 1e-4, 3×3 and 2×4"
        yield Job(title, 10, partial(_brackets, asks))
    yield Job("every row of measures.csv, also rotated", 10, partial(_references, "measures.csv"))
    operators = [(random_hermitian(np.prod(d), s), d) for d in ((3, 3), (2, 4)) for s in range(5)]
    operators += [(state.matrix, state.dims) for state in chosen[:9]]
    asks = [partial(sm.maximize, *own, tol=1e-6) for own in operators]
    yield Job("`maximize` to 1e-6, 3×3 and 2×4", 1, partial(_brackets, asks))
    asks = [partial(sm.maximize, random_hermitian(64, seed)) for seed in range(3)]
    yield Job("`maximize` to 1e-5, random 8×8", 30, partial(_brackets, asks))


def _many_parties(shared: Path | None) -> Iterator[Job]:
    yield Job("every row of parties.csv, also rotated", 60, partial(_references, "parties.csv"))
    three = [NAMED[name] for name in ("GHZ3", "W3", "Shifts")]
    three += [*map(rotated, three), *(states.random_state((2, 2, 2), r) for r in (1, 2, 4, 8))]
    four = [NAMED[name] for name in ("Dicke(4,2)", "linear cluster 4", "Smolin")]
    for title, chosen, width, target in (
        ("three qubits", three, 1e-3, 5),
        ("four qubits", [*four, *map(rotated, four)], 2e-3, 60),
        ("W₄", [NAMED["W4"], rotated(NAMED["W4"])], 2e-3, 60),
    ):
        for against in SETS:
            name = f"{'full ' if against == 'separable' else ''}{against[:-2]}ility"
            run = partial(_thresholds, chosen, against, width)
            yield Job(f"{name} of {title}, to {width:g} in visibility", target, run)
    if shared:
        stack = np.load(shared / "states" / "ions_bootstrap.npy")
        yield Job("100 measured resamples proved biseparable", 30, partial(_resamples, stack))


def _structure() -> Iterator[Job]:
    for row in csv.DictReader((REFERENCES / "structure.csv").read_text().splitlines()):
        name = f"structure.csv: {row['state'].replace('x3', '×3')}, {row['set']}"
        if row["state"] != "W12":
            yield Job(name, 10, partial(_reference_bracket, row))
    pure = [
        (sm.State(of_schmidt_rank((d, 8), rank), (d, 8)), rank)
        for d in range(2, 9)
        for rank in range(1, d + 1)
    ]
    small = [case for d in range(2, 9) for case in _isotropic_cases(d, range(1, d))]
    ghz = [
        (states.white_noise(states.ghz(n), threshold * side), k + (side > 1))
        for n, thresholds in GHZ_DEPTH_THRESHOLDS.items()
        for k, threshold in enumerate(thresholds, start=1)
        for side in (0.98, 1.02)
    ]
    bell, noisy = states.ghz(2), partial(states.white_noise, visibility=0.5)
    products = [
        (shuffled_product(groups, singles), max(len(group.dims) for group in groups))
        for groups, singles in (
            ([states.ghz(3), bell], 1),
            ([states.w(4), states.ghz(3)], 1),
            ([noisy(states.w(3)), noisy(states.ghz(3)), noisy(bell)], 0),
            ([states.w(3), states.cluster(4), states.ghz(3)], 0),
        )
    ]
    for title, ask, cases in (
        ("`schmidt_number`, pure states up to 8×8", sm.schmidt_number, pure),
        ("`schmidt_number`, isotropic up to 8×8, ±2%", sm.schmidt_number, small),
        ("`depth`, GHZ₄ and GHZ₅, ±2%", sm.depth, ghz),
        ("`depth`, products of groups, 6 to 10 qubits", sm.depth, products),
    ):
        yield Job(title, 10, partial(_degrees, ask, cases))
    for d in (16, 32):
        run = partial(_lower_ends, d)
        yield Job(f"`schmidt_number`, lower end of isotropic {d}×{d}, ±2%", 10, run)


def _symmetric() -> Iterator[Job]:
    yield Job(
        "PPT mixture of W₁₂ to 1e-7", 60, partial(_cone, partial(states.w, 12), "mixture-PST1")
    )
    for name, threshold in (("GHZ10", 511 / 1023), ("W10", 0.0871)):
        yield Job(
            f"`detect`, {name} at ±10% of biseparability", 5, partial(_both_sides, name, threshold)
        )
    yield Job(
        "full separability of W₅, to 0.0002 in visibility",
        30,
        partial(_thresholds, [NAMED["W5"]], "separable", 2e-4),
    )
    pure, isotropic = sm.State(of_schmidt_rank((8, 8), 8), (8, 8)), states.isotropic(10, 0.5)
    for title, ask in (
        ("relative entropy to 1e-5, pure 8×8", partial(sm.measure, pure, "relative_entropy")),
        (
            "generalized robustness to 1e-5, isotropic 10×10",
            partial(sm.measure, isotropic, "generalized_robustness"),
        ),
        (
            "`minimize`, Heisenberg chain of 8 qubits",
            partial(sm.minimize, heisenberg_chain(8), (2,) * 8),
        ),
    ):
        yield Job(title, 2, partial(_brackets, [ask]))


def _cone(state: Callable[[], sm.State], cone: str, **options: float) -> Outcome:
    seconds, result = timed(partial(sm.Problem(state(), cone).solve, **options))
    width = result.upper - result.lower
    remark = "" if result.status == "optimal" else f"stopped {width:.1g} wide"
    return Outcome(
        seconds, result.status == "optimal" and bool(sm.verify(result.certificate)), remark
    )


def _both_sides(name: str, threshold: float) -> Outcome:
    noisy = (states.white_noise(named(name), side * threshold) for side in (0.9, 1.1))
    runs, checks, sizes = (
        [timed(partial(sm.detect, own, against="biseparable")) for own in noisy],
        [],
        [],
    )
    with tempfile.TemporaryDirectory() as folder:
        for _, result in runs:
            result.certificate.save(path := Path(folder, "proof.json"))
            checks.append(timed(partial(sm.verify, path)))
            sizes.append(path.stat().st_size / 1e6)
    is_right = [outcome.verdict for _, outcome in checks] == ["separable", "entangled"]
    remark = f"`verify` in {max(seconds for seconds, _ in checks):.2g} s from {max(sizes):.2g} MB"
    return Outcome(max(seconds for seconds, _ in runs), is_right, remark)


def _corners() -> Iterator[Job]:
    for d in (10, 12, 16):
        run = partial(_verdict, partial(embedded, states.tiles(), d), "entangled")
        yield Job(f"`detect`, Tiles embedded in {d}×{d}", 1, run)
    yield Job("`verify` of a 12×12 witness at PST₂, over its search", 1, _verification)
    for d, target in ((12, 10), (16, 60)):
        state = partial(states.white_noise, states.isotropic(d, 1), 0.99 / (d + 1))
        run = partial(_verdict, state, "separable")
        yield Job(f"`detect`, isotropic {d}×{d} at 99% of the threshold", target, run)
    for title, state, target in (
        ("Tiles embedded in 6×6", partial(embedded, states.tiles(), 6), 5),
        ("GenTiles 6×6, where DPS₂ is not tight", partial(gen_tiles, 6), 60),
        ("Tiles embedded in 5×5", partial(embedded, states.tiles(), 5), 30),
    ):
        asks = [lambda state=state: sm.robustness(state())]
        yield Job(f"`robustness` to 1e-5, {title}", target, partial(_brackets, asks))
    six, tiles = partial(generic_qubits, 6), partial(embedded, states.tiles(), 6)
    yield Job(
        "PPT mixture of generic 6 qubits to 1e-5",
        8,
        partial(_cone, six, "mixture-PST1", tol=1e-5, time_limit=30),
    )
    yield Job(
        "Tiles embedded in 6×6 at PST₂ to 1e-7", 15, partial(_cone, tiles, "PST2", time_limit=30)
    )
    yield Job("`sweep`, for each random two-qubit state", 1e-4, _sweep)
    yield Job("`detect`, mixed separable 3×3", 4e-3, _mixed_separable)
    yield Job("`sepmodel --help`", 0.2, partial(_command, "--help"))
    words = "detect", "--example", "tiles"
    yield Job(f"`sepmodel {' '.join(words)}`", 0.7, partial(_command, *words))


def _slowest(runs: list[tuple[float, object]], is_right: bool, remark: str = "") -> Outcome:
    times = [seconds for seconds, _ in runs]
    is_right &= all(sm.verify(result.certificate) for _, result in runs)
    spread = f"slowest of {len(runs)}, median {median(times):.2g} s" if len(runs) > 1 else ""
    return Outcome(max(times), is_right, "; ".join(filter(None, [spread, remark])))


def _brackets(asks: list[Callable[[], sm.Result]]) -> Outcome:
    runs = list(map(timed, asks))
    widths = [result.upper - result.lower for _, result in runs if result.status != "optimal"]
    remark = f"{len(widths)} open, by up to {max(widths):.1g}" if widths else ""
    return _slowest(runs, not widths, remark)


def _narrowed(state: sm.State, against: str, is_enough: Callable[..., bool]) -> sm.Result:
    """It is stopped once its least and its greatest visibility are enough."""

    def stop_if_enough(progress: sm.Progress) -> None:
        ends = np.maximum([progress.upper, progress.lower], 0)
        if is_enough(*1 / (1 + len(state.matrix) * ends)):
            raise KeyboardInterrupt

    try:
        return sm.robustness(state, against=against, callback=stop_if_enough)
    except sm.Interrupted as stopped:
        return stopped.result


def _reference_bracket(row: dict[str, str]) -> Outcome:
    def is_enough(low: float, high: float) -> bool:
        return low >= float(row["at_least"] or 0) - 1e-3 and high <= float(row["at_most"]) + 1e-3

    state = named(row["state"])
    runs = [
        timed(partial(_narrowed, own, row["set"], is_enough)) for own in (state, rotated(state))
    ]
    return _slowest(runs, all(is_enough(*result.visibility) for _, result in runs))


def _isotropic_cases(d: int, ranks: Iterable[int]) -> list[tuple[sm.State, int]]:
    sides = [(rank, side) for rank in ranks for side in (0.98, 1.02)]
    return [(states.isotropic(d, rank / d * side), rank + (side > 1)) for rank, side in sides]


def _degrees(ask: Callable[..., sm.Degree], cases: list[tuple[sm.State, int]]) -> Outcome:
    cases = [*cases, *((rotated(state), degree) for state, degree in cases)]
    runs = [timed(partial(ask, state, time_limit=10)) for state, _ in cases]
    found = [(result.lower, result.upper) for _, result in runs]
    return _slowest(runs, found == [(degree, degree) for _, degree in cases])


def _lower_ends(d: int) -> Outcome:
    """The search for the upper end would take whatever time it is given."""
    cases = _isotropic_cases(d, (1, d // 2, d - 1))
    cases += [(rotated(state), degree) for state, degree in cases]
    runs = [timed(partial(sm.schmidt_number, state, time_limit=5)) for state, _ in cases]
    closed = sum(result.lower == result.upper for _, result in runs)
    is_exact = [result.lower for _, result in runs] == [degree for _, degree in cases]
    return _slowest(runs, is_exact, f"under a limit of 5 s; {closed} with both ends")


def _thresholds(chosen: list[sm.State], against: str, width: float) -> Outcome:
    narrow = partial(_narrowed, against=against, is_enough=lambda low, high: high - low <= width)
    runs = [timed(partial(narrow, state)) for state in chosen]
    found = np.minimum([result.visibility for _, result in runs], 1)
    remark = f"{found[0, 0]:.5f} to {found[0, 1]:.5f}" if len(chosen) <= 2 else ""
    return _slowest(runs, np.ptp(found, axis=1).max() <= width, remark)


def _references(name: str) -> Outcome:
    runs, errors = [], []
    for row in csv.DictReader((REFERENCES / name).read_text().splitlines()):
        state, cone = NAMED[row["state"]], row.get("cone") or row["set"]
        for own in [state, rotated(state)][: 1 + (len(state.dims) <= 4)]:
            if cone == "separable":
                runs.append(timed(partial(sm.measure, own, row["measure"], tol=1e-6)))
            else:
                runs.append(timed(sm.Problem(own, cone, measure=row.get("measure")).solve))
            result = runs[-1][1]
            ends = (result.lower, result.upper) if "value" in row else result.visibility
            errors.append(np.abs(np.subtract(ends, float(row.get("value") or row["visibility"]))))
    return _slowest(runs, np.max(errors) <= 2e-6, f"both ends within {np.max(errors):.1g}")


def _resamples(stack: np.ndarray) -> Outcome:
    runs = [timed(partial(sm.detect, own, (2, 2, 2), against="biseparable")) for own in stack]
    proved = sum(sm.verify(result.certificate).verdict == "separable" for _, result in runs)
    return Outcome(sum(seconds for seconds, _ in runs), proved == len(stack), f"{proved} proved")


def _verdict(state: Callable[[], sm.State], verdict: str) -> Outcome:
    run = timed(partial(sm.detect, state().matrix))
    return _slowest([run], run[1].verdict == verdict, f"{run[1].verdict}, by {run[1].backend}")


def _verification() -> Outcome:
    problem = sm.Problem(gen_tiles(12), sm.PST(2))
    search, result = timed(partial(problem.solve, stop="verdict", symmetry=False))
    with tempfile.TemporaryDirectory() as folder:
        result.certificate.save(path := Path(folder, "proof.json"))
        (check, outcome), megabytes = timed(partial(sm.verify, path)), path.stat().st_size / 1e6
    remark = f"{check:.2g} s after {search:.2g} s; {megabytes:.2g} MB (target 10)"
    return Outcome(check / search, outcome.verdict == "entangled" and megabytes < 10, remark)


def _sweep(count: int = 100_000) -> Outcome:
    roots = np.random.default_rng(0).standard_normal((count, 4, 8)).view(complex)
    stack = roots @ roots.conj().mT
    stack /= np.trace(stack, axis1=1, axis2=2)[:, None, None]
    seconds, rows = timed(partial(sm.sweep, stack, n_jobs=1, progress=False))
    share = sum(row.verdict == "separable" for row in rows) / count
    return Outcome(seconds / count, abs(share - 8 / 33) < 0.005, f"{share:.3f} separable (8/33)")


def _mixed_separable() -> Outcome:
    chosen = (states.random_separable((3, 3), seed=seed) for seed in range(40))
    runs = [timed(partial(sm.detect, own.matrix), cold=False) for own in chosen]
    is_right = all(sm.verify(result.certificate).verdict == "separable" for _, result in runs)
    return Outcome(median(seconds for seconds, _ in runs), is_right, f"median of {len(runs)}")


def _command(*words: str) -> Outcome:
    """With cached bytecode, as after ``pip install``."""
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command = [sys.executable, "-m", "sepmodel", *words]
        call = partial(subprocess.run, command, capture_output=True, env=variables)
        runs = [timed(call) for _ in range(8)][1:]
    is_right = all(done.returncode == 0 for _, done in runs)
    return Outcome(median(seconds for seconds, _ in runs), is_right, f"median of {len(runs)}")


if __name__ == "__main__":
    main()
