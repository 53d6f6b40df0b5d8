"""Time sepmodel against general solvers:  python -m baselines.benchmark [--quick]"""

import argparse
import json
import os
import platform
import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median

import sepmodel as sm
from baselines import timing
from baselines.cases import CASES, DETECT_CASES, QUICK_CASES, Case, near_ppt_boundary
from baselines.isolation import Failed, Worker
from baselines.peers import FORMS
from baselines.timing import Sample

AGREEMENT = 1e-6
"""A peer whose value is further than this from the checked bound cannot be the best peer."""
DETECT_SPEEDUP = 200
MEMORY_TARGET = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small cases, once each")
    parser.add_argument("--only", default="", help="only cases whose title contains this")
    parser.add_argument("--cap", type=float, default=20, help="seconds for one solve by a peer")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peers", nargs="*", default=_installed_peers(), choices=FORMS)
    parser.add_argument("--toqito", metavar="PYTHON", help="an interpreter that has toqito")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.repeats, arguments.cap = 1, 3

    packages = ("numpy", "scipy", "qics", "scs", "clarabel", "sdpa-python")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    summary = [
        _run_case(case, arguments)
        for case in (QUICK_CASES if arguments.quick else CASES)
        if arguments.only in str(case)
    ]
    print("\n| case | sepmodel s | MB | best peer | peer s | peer MB | ratio | target | met |")
    print("|---" * 9 + "|", *summary, sep="\n")
    if arguments.only in "detect":
        print(*_detect_report(arguments), sep="\n")


def _run_case(case: Case, arguments: argparse.Namespace) -> str:
    print(f"\n{case}\n  {'':17} build s  solve s     MB  value")
    with closing(Worker(timing.warm_up)) as worker:
        ours = _median(worker, partial(timing.time_ours, case), arguments.repeats, cap=600)
        share = worker.run(partial(timing.lapack_share, case), cap=600)
    _print_sample("sepmodel", ours, f"{ours.outcome}; {share:.0%} of the time in LAPACK")

    best, best_name = None, "none finishes"
    for name, form in [(peer, form) for peer in arguments.peers for form in FORMS[peer]]:
        # A peer far behind the best so far cannot change the ratio, so it is run only once.
        patience = 3 * best.solve if best else arguments.cap
        try:
            with closing(Worker(partial(timing.warm_up, form))) as worker:
                job = partial(timing.time_peer, case, form)
                sample = _median(worker, job, arguments.repeats, arguments.cap, patience)
        except Failed as failure:
            cause = f"capped at {arguments.cap:g} s" if str(failure) == "capped" else failure
            print(f"  {form.__name__:17} {cause}", flush=True)
            continue
        error = abs(sample.value - ours.value)
        _print_sample(form.__name__, sample, f"differs by {error:.0e}")
        if error <= AGREEMENT and (best is None or sample.solve < best.solve):
            best, best_name = sample, name
    return _summary_row(case, ours, best, best_name)


def _summary_row(case: Case, ours: Sample, best: Sample | None, peer: str) -> str:
    """Our whole time stands against the peer's solve alone."""
    is_right = ours.outcome.endswith("optimal" if case.stop == "optimal" else "entangled, decided")
    is_right &= case.exact is None or abs(ours.value - case.exact) <= 1e-7
    ratio = best.solve / ours.total if best else None
    if case.seconds:
        target, is_met = f"{case.seconds:g} s", ours.total <= case.seconds
        is_met &= ours.megabytes < MEMORY_TARGET
    else:
        target = f"{case.speedup:g}×" if case.speedup else "none"
        is_met = ratio >= case.speedup if ratio and case.speedup else None
    theirs = [f"{best.solve:.3g}", f"{best.megabytes:.0f}", f"{ratio:.3g}×"] if best else [""] * 3
    met = "" if is_met is None else "yes" if is_met and is_right else "**no**"
    cells = [str(case), f"{ours.total:.3g}", f"{ours.megabytes:.0f}", peer, *theirs, target, met]
    return f"| {' | '.join(cells)} |"


def _detect_report(arguments: argparse.Namespace) -> Iterator[str]:
    yield "\n| detect | sepmodel s | verdict | toqito s | its verdict | ratio | met |"
    yield "|---" * 7 + "|"
    with closing(Worker(timing.warm_up)) as worker:
        for name, state in DETECT_CASES.items():
            ours = _median(worker, partial(timing.time_detect, state), arguments.repeats, cap=120)
            cells = [name, f"{ours.total:.3g}", ours.outcome, "not run", "", "", ""]
            if arguments.toqito:
                runs = _toqito(arguments.toqito, state(), min(3, arguments.repeats))
                seconds = median(run["seconds"] for run in runs)
                verdict = "entangled" if runs[0]["entangled"] else "not found"
                met = "yes" if seconds >= DETECT_SPEEDUP * ours.total else "**no**"
                cells[3:] = f"{seconds:.3g}", verdict, f"{seconds / ours.total:.0f}×", met
            yield f"| {' | '.join(cells)} |"
        samples = [
            worker.run(partial(timing.time_detect, partial(near_ppt_boundary, seed)), cap=120)
            for seed in range(10 if arguments.quick else 200)
        ]
    decided = sum(sample.outcome != "inconclusive" for sample in samples)
    yield (
        f"\nRandom 3×3 states just inside PPT: {decided} of {len(samples)} decided (target 99%), "
        f"in a median of {median(sample.total for sample in samples):.3g} s (target 0.1 s)."
    )


def _median(
    worker: Worker, job: Callable[[], Sample], repeats: int, cap: float, patience: float = 600
) -> Sample:
    samples = [worker.run(job, cap)]
    if samples[0].solve <= patience:
        count = repeats if samples[0].solve < 2 else min(repeats, 3)
        samples += [worker.run(job, 2 * cap) for _ in range(count - 1)]
    return sorted(samples, key=lambda sample: sample.total)[len(samples) // 2]


def _toqito(python: str, state: sm.State, repeats: int) -> list[dict]:
    runner = Path(__file__).with_name("toqito_runner.py")
    matrices = json.dumps([state.matrix.tolist()] * repeats)
    done = subprocess.run(
        [python, runner], input=matrices, text=True, capture_output=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def _installed_peers() -> list[str]:
    return [name for name in FORMS if name != "MOSEK" or "mosek" in sm.available_backends()]


def _print_sample(name: str, sample: Sample, remark: str) -> None:
    figures = (
        f"{sample.build:7.3f} {sample.solve:8.3f} {sample.megabytes:6.0f} {sample.value:12.9f}"
    )
    print(f"  {name:17} {figures}  {remark}", flush=True)


if __name__ == "__main__":
    main()
