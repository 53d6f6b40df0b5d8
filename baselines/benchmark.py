"""Time sepmodel against general solvers:  python -m baselines.benchmark [--quick]"""

import argparse
import os
import platform
from collections.abc import Callable
from contextlib import closing
from functools import partial
from importlib.metadata import version
from pathlib import Path

import sepmodel as sm
from baselines import timing
from baselines.cases import CASES, QUICK_CASES, Case
from baselines.isolation import Failed, Worker
from baselines.peers import FORMS
from baselines.races import Race, draw
from baselines.tables import two_digits
from baselines.timing import Sample

AGREEMENT = 1e-6
"""A peer whose value is further than this from the checked bound cannot be the best peer."""
MEMORY_TARGET = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small cases, once each")
    parser.add_argument("--only", default="", help="only cases whose title contains this")
    parser.add_argument("--cap", type=float, default=20, help="seconds for one solve by a peer")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peers", nargs="*", default=_installed_peers(), choices=FORMS)
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the times beside the peers'"
    )
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.repeats, arguments.cap = 1, 3

    packages = ("numpy", "scipy", "qics", "scs", "clarabel", "sdpa-python")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    races = [
        _run_case(case, arguments)
        for case in (QUICK_CASES if arguments.quick else CASES)
        if arguments.only in str(case)
    ]
    print("\n| case | sepmodel s | MB | best peer | peer s | peer MB | ratio | target | met |")
    print("|---" * 9 + "|", *map(_summary_row, races), sep="\n")
    if arguments.plot:
        draw(races, arguments.cap, arguments.plot)


def _run_case(case: Case, arguments: argparse.Namespace) -> Race:
    print(f"\n{case}\n  {'':17} build s  solve s     MB  value")
    with closing(Worker(timing.warm_up)) as worker:
        ours = _median(worker, partial(timing.time_ours, case), arguments.repeats, cap=600)
    _print_sample("sepmodel", ours, ours.outcome)

    best, best_name = None, "none finishes"
    for name, form in [(peer, form) for peer in arguments.peers for form in FORMS[peer]]:
        # A peer far behind the best so far cannot change the ratio, so it is run only once.
        patience = 3 * best.solve if best else arguments.cap
        cap = min(arguments.cap, patience + 3)
        try:
            with closing(Worker(partial(timing.warm_up, form))) as worker:
                job = partial(timing.time_peer, case, form)
                sample = _median(worker, job, arguments.repeats, cap, patience)
        except Failed as failure:
            cause = f"capped at {cap:.3g} s" if str(failure) == "capped" else failure
            print(f"  {form.__name__:17} {cause}", flush=True)
            continue
        error = abs(sample.value - ours.value)
        _print_sample(form.__name__, sample, f"differs by {error:.0e}")
        if error <= AGREEMENT and (best is None or sample.solve < best.solve):
            best, best_name = sample, name
    return Race(case, ours, best, best_name)


def _summary_row(race: Race) -> str:
    """Our whole time stands against the peer's solve alone."""
    case, ours, best, peer = race
    is_right = ours.outcome.endswith("optimal" if case.stop == "optimal" else "entangled, decided")
    is_right &= case.exact is None or abs(ours.value - case.exact) <= 1e-7
    ratio = best.solve / ours.total if best else None
    if case.seconds:
        target, is_met = f"{case.seconds:g} s", ours.total <= case.seconds
        is_met &= ours.megabytes < MEMORY_TARGET
    else:
        target = f"{case.speedup:g}×" if case.speedup else "none"
        is_met = ratio >= case.speedup if ratio and case.speedup else None
    theirs = (
        [f"{best.solve:.3g}", f"{best.megabytes:.0f}", f"{two_digits(ratio)}×"]
        if best
        else [""] * 3
    )
    met = "" if is_met is None else "yes" if is_met and is_right else "**no**"
    cells = [str(case), f"{ours.total:.3g}", f"{ours.megabytes:.0f}", peer, *theirs, target, met]
    return f"| {' | '.join(cells)} |"


def _median(
    worker: Worker, job: Callable[[], Sample], repeats: int, cap: float, patience: float = 600
) -> Sample:
    samples = [worker.run(job, cap)]
    if samples[0].solve <= patience:
        count = repeats if samples[0].solve < 2 else min(repeats, 3)
        samples += [worker.run(job, 2 * cap) for _ in range(count - 1)]
    return sorted(samples, key=lambda sample: sample.total)[len(samples) // 2]


def _installed_peers() -> list[str]:
    return [name for name in FORMS if name != "MOSEK" or "mosek" in sm.available_backends()]


def _print_sample(name: str, sample: Sample, remark: str) -> None:
    figures = (
        f"{sample.build:7.3f} {sample.solve:8.3f} {sample.megabytes:6.0f} {sample.value:12.9f}"
    )
    print(f"  {name:17} {figures}  {remark}", flush=True)


if __name__ == "__main__":
    main()
