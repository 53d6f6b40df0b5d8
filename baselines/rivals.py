"""Whole questions beside other tools:  python -m baselines.rivals [--toqito PYTHON]"""

import argparse
import json
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import sepmodel as sm
from baselines import timing
from baselines.cases import DETECT_CASES, generic_3x3, near_ppt_boundary
from baselines.peers import TOLERANCE
from baselines.tables import print_head, print_row
from sepmodel import states

REPEATS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toqito", metavar="PYTHON", help="an interpreter that has toqito")
    toqito = partial(_toqito, parser.parse_args().toqito)
    timing.warm_up()

    print_head("`detect` | sepmodel s | toqito s | ratio | both entangled")
    for name, make in DETECT_CASES.items():
        seconds, result = _median(partial(sm.detect, make().matrix))
        theirs, answer = toqito("detect", make())
        print_row(name, seconds, theirs, theirs / seconds, answer and result.verdict == "entangled")
    runs = [timing.timed(partial(sm.detect, near_ppt_boundary(seed).matrix)) for seed in range(200)]
    decided = sum(result.verdict != "inconclusive" for _, result in runs)
    print(f"\nJust inside PPT: {decided} of 200 decided, median {median(s for s, _ in runs):.2g} s")

    print_head("`maximize` | sepmodel s | its gap | toqito s | its gap | ratio")
    for name, state in {
        "random 3×3": states.random_state((3, 3)),
        "random 2×4": states.random_state((2, 4)),
        "random 4×4": states.random_state((4, 4)),
        "Tiles": states.tiles(),
    }.items():
        seconds, result = _median(partial(sm.maximize, state.matrix, state.dims, tol=1e-6))
        theirs, bounds = toqito("maximize", state)
        gap = bounds and abs(bounds[1] - bounds[0])
        print_row(name, seconds, result.upper - result.lower, theirs, gap, theirs / seconds)

    print_head("relative entropy | sepmodel s | separable states | QICS s | PPT states | ratio")
    _qics_relative_entropy(states.random_state((2, 2)))()
    for name, state in {
        "random 2×3": states.random_state((2, 3)),
        "random 3×3": states.random_state((3, 3)),
        "random 4×4": states.random_state((4, 4)),
        "generic 3×3": generic_3x3(),
    }.items():
        seconds, result = _median(partial(sm.measure, state, "relative_entropy", tol=1e-4))
        theirs, value = _median(_qics_relative_entropy(state))
        bracket = f"{result.lower:.5f} to {result.upper:.5f}"
        print_row(name, seconds, bracket, theirs, f"{abs(value):.5f}", theirs / seconds)


def _median(call: Callable[[], object]) -> tuple[float, object]:
    runs = [timing.timed(call)]
    runs += [timing.timed(call) for _ in range(REPEATS - 1 if runs[0][0] < 5 else 0)]
    return median(seconds for seconds, _ in runs), runs[0][1]


def _toqito(python: str | None, call: str, state: sm.State) -> tuple[float, object]:
    if python is None:
        return np.nan, None
    matrix = {"real": state.matrix.real.tolist(), "imag": state.matrix.imag.tolist()}
    job = json.dumps({"call": call, "dims": state.dims, "repeats": 3, **matrix})
    runner = Path(__file__).with_name("toqito_runner.py")
    done = subprocess.run([python, runner], input=job, text=True, capture_output=True, check=True)
    return tuple(json.loads(done.stdout.splitlines()[-1]).values())


def _qics_relative_entropy(state: sm.State) -> Callable[[], float]:
    """min t such that (t, ρ, σ) is in the relative entropy's cone, σ is PPT and Tr σ = 1."""
    import qics
    from qics.vectorize import eye, lin_to_mat, mat_to_vec

    order, dims = len(state.matrix), state.dims
    same = eye(order, iscomplex=True, compact=(True, False))
    transposed = lin_to_mat(
        lambda matrix: qics.quantum.partial_transpose(matrix, dims, 1),
        (order, order),
        iscomplex=True,
        compact=(True, False),
    )
    on_sigma = np.vstack([np.zeros((1 + len(same), order**2)), same, transposed])
    constant = np.pad(mat_to_vec(state.matrix + 0j), ((1, 2 * len(same)), (0, 0)))
    model = partial(
        qics.Model,
        c=np.eye(1 + order**2, 1),
        A=np.c_[0, mat_to_vec(np.eye(order) + 0j, compact=True).T],
        b=np.ones((1, 1)),
        G=-np.c_[np.eye(len(on_sigma), 1), on_sigma],
        h=constant,
        cones=[qics.cones.QuantRelEntr(order, True), qics.cones.PosSemidefinite(order, True)],
    )
    solver = partial(qics.Solver, tol_gap=100 * TOLERANCE, tol_feas=100 * TOLERANCE, verbose=0)
    return lambda: solver(model()).solve()["p_obj"] / np.log(2)


if __name__ == "__main__":
    main()
