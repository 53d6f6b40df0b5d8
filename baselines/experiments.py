"""Time and tightness on real experiments:  python -m baselines.experiments [--shared FOLDER]"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import norm

import sepmodel as sm
from baselines import devices
from baselines.coverage import TOMOGRAPHY, Device, cat, noisy
from baselines.isolation import Worker, peak_megabytes
from baselines.tables import print_head, print_row

SAMPLES = Path(__file__).parent.parent / "tests" / "data" / "inputs" / "counts"
Job = Callable[[], sm.DataResult]
ghz = partial(sm.fidelity, target="ghz")
genuine = partial(sm.detect, against="biseparable")


def on_file(ask: Callable[..., sm.DataResult], path: Path) -> Job:
    return partial(ask, path)


def many_qubits(shots: int) -> Job:
    data = devices.two_settings(np.random.default_rng(0), shots // 2, 100, 0.002)
    return lambda: ghz(sm.Counts.from_paulis(data))


def a_pair() -> Job:
    data = devices.pair_shadows(np.random.default_rng(0), 10**5, 50, 0.8)
    return lambda: sm.measure(sm.Counts.from_shots(*data), "negativity", keep=(2, 3))


def all_pairs() -> Job:
    data = devices.pair_shadows(np.random.default_rng(0), 10**5, 50, 0.8)
    return lambda: sm.pairs(sm.Counts.from_shots(*data))[0].result


def many_dimensions() -> Job:
    return lambda: sm.schmidt_number(devices.two_bases(np.random.default_rng(0), 10**5, 100, 0.8))


def timed(prepare: Callable[[], Job]) -> tuple[float, float, str]:
    job, started = prepare(), perf_counter()
    result = job()
    seconds = perf_counter() - started
    assert result.certificate is None or sm.verify(result.certificate)
    found = f"≥ {result.lower:.4g}" if result.p_value is None else f"p = {result.p_value:.2g}"
    return seconds, peak_megabytes(), f"{result.verdict.value}, {found}"


def jobs(shared: Path | None) -> list[tuple[str, Callable[[], Job], float | None]]:
    files = [(genuine, SAMPLES / f"ghz{n}.json") for n in (6, 7, 10)]
    files.append((sm.detect, SAMPLES / "drifting.csv"))
    for n in (12, 20) if shared else ():
        files += [(ask, shared / "counts" / f"ibm_ghz{n}.json.gz") for ask in (genuine, ghz)]
    return [
        *(
            (
                f"`{getattr(ask, 'func', ask).__name__}` of `{path.name}`",
                partial(on_file, ask, path),
                2,
            )
            for ask, path in files
        ),
        ("`fidelity` of 100 qubits, 10⁵ shots", partial(many_qubits, 10**5), 3),
        ("the same, 10⁶ shots", partial(many_qubits, 10**6), 30),
        ("the negativity of a pair out of 50 qubits, 10⁵ random settings", a_pair, 3),
        ("`pairs` on those, 1,225 in all", all_pairs, None),
        ("`schmidt_number` from two bases, d = 100", many_dimensions, 3),
    ]


def _tightness() -> list[tuple[str, Callable, Callable, float | None]]:
    def qubits(rng: np.random.Generator) -> sm.Counts:
        return sm.Counts.from_paulis(devices.two_settings(rng, 2000, 100, 0.002))

    def cluster(rng: np.random.Generator) -> sm.Counts:
        drawn = (devices.chain_bits(rng, 1000, 40, first) for first in (0, 1))
        return sm.Counts.from_paulis(
            {s: devices.tally(devices.misread(rng, bits, 0.003, 0.003)) for s, bits in drawn}
        )

    def few_shots(count: int, shots: int, rng: np.random.Generator) -> sm.Counts:
        """Only n + 1 angles see a phase."""

        def tallied(angle: float | None, shots: int) -> dict[str, int]:
            return devices.tally(devices.ghz_bits(rng, shots, 20, angle, 0.8, count - 20.0))

        scan = {angle: tallied(angle, shots) for angle in np.arange(count) * np.pi / count}
        return sm.Counts.from_parity_scan(tallied(None, 1000), scan)

    def drawn(state: np.ndarray, settings: list, shots: int = 1000) -> Callable:
        return partial(Device.of(state, settings).counts, shots)

    bell, w = cat(qubits=2), np.array([0, 1, 1, 0, 1, 0, 0, 0])
    chain = sm.Stabilizers.graph([(i, i + 1) for i in range(39)])
    scan, paulis = ["Z" * 6, *np.arange(7) * np.pi / 7], [s + c for s in TOMOGRAPHY for c in "XYZ"]
    robustness = partial(sm.measure, name="generalized_robustness")
    return [
        ("GHZ₁₀₀, two settings of 2000", qubits, ghz, 0.598),
        ("GHZ₆ at 0.7, a full scan", drawn(noisy(cat(0, 1), 0.7), scan), ghz, None),
        *(
            (
                f"GHZ₂₀ at 0.8, {count} angles of {shots}",
                partial(few_shots, count, shots),
                ghz,
                None,
            )
            for count in (20, 21)
            for shots in (20, 50, 200)
        ),
        ("a cluster state of 40 qubits", cluster, partial(sm.fidelity, target=chain), None),
        (
            "two bases at d = 10",
            partial(devices.two_bases, shots=1000, d=10, visibility=0.8),
            partial(sm.fidelity, target="maximally entangled"),
            None,
        ),
        ("W₃ at 0.8, as a ket", drawn(noisy(w, 0.8), paulis), partial(sm.fidelity, target=w), None),
        (
            "Bell at 0.8: generalized robustness",
            drawn(noisy(bell, 0.8), TOMOGRAPHY),
            robustness,
            0.603,
        ),
        (
            "the same at 0.5, with 10,000",
            drawn(noisy(bell, 0.5), TOMOGRAPHY, 10**4),
            robustness,
            0.219,
        ),
    ]


def _figures(draw: Callable, ask: Callable, seed: int) -> tuple[float, float]:
    result = ask(draw(np.random.default_rng(seed)))
    return result.lower, result.estimate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--shared", type=Path, help="the folder with other people's counts")
    arguments = parser.parse_args()

    print_head("job | seconds | target | MB | result")
    for name, prepare, target in jobs(arguments.shared):
        worker = Worker(int)
        seconds, megabytes, found = worker.run(partial(timed, prepare), 120)
        worker.close()
        print_row(name, seconds, target, megabytes, found)

    print_head("data | estimate | bound | trial | distance, to the normal one")
    for name, draw, ask, trial in _tightness():
        runs = (delayed(_figures)(draw, ask, seed) for seed in range(arguments.runs))
        lowers, estimates = np.array(Parallel(-1)(runs)).T
        ratio = np.median(estimates - lowers) / (norm.ppf(0.99) * estimates.std())
        medians = (f"{np.median(own):.3f}" for own in (estimates, lowers))
        print_row(name, *medians, trial and f"{trial:.3f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
