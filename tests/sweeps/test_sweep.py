import os
import pickle

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import sepmodel as sm
from sepmodel.sweeps import store
from tests.helpers import DATA, isotropic_optimum

STATES = [sm.states.isotropic(2, weight) for weight in (0.2, 0.6, 1)]
VERDICTS = ["separable", "entangled", "entangled"]


def verdicts(rows):
    return [row.verdict for row in rows]


def test_lists_stacks_and_files(tmp_path):
    stack = np.array(STATES)
    np.save(tmp_path / "stack.npy", stack)
    np.save(tmp_path / "matlab_order.npy", np.moveaxis(stack, 0, 2))
    paths = [tmp_path / f"{number}.txt" for number in range(3)]
    for path, matrix in zip(paths, stack, strict=True):
        np.savetxt(path, matrix)
    for source in (
        STATES,
        stack,
        iter(STATES),
        paths,
        tmp_path / "stack.npy",
        tmp_path / "matlab_order.npy",
    ):
        assert verdicts(sm.sweep(source, n_jobs=1)) == VERDICTS


def test_a_family_on_one_cone_in_two_processes():
    weights = np.linspace(0.6, 1, 5)
    rows = sm.sweep("isotropic", weights, cone=sm.EXT(3), backend="ipm", n_jobs=2)
    assert [row.parameter for row in rows] == weights.tolist()
    assert [row.lower for row in rows] == pytest.approx(
        isotropic_optimum(3, weights, sm.EXT(3)), abs=1e-7
    )


def test_a_bad_state_is_an_error_row(tmp_path):
    rows = sm.sweep([STATES[2], np.zeros((4, 4)), tmp_path / "missing.txt", STATES[0]], n_jobs=1)
    assert verdicts(rows) == ["entangled", "error", "error", "separable"]
    assert "zero" in rows[1].error
    assert "missing.txt" in rows[2].error
    assert "ZeroDivisionError" in sm.sweep(lambda p: np.eye(4) * (1 / p), [0], n_jobs=1)[0].error
    assert "memory" in sm.sweep(STATES, cone="naive-DPS30", n_jobs=1)[0].error


def test_workers_do_not_oversubscribe_blas(monkeypatch):
    class CountsThreads:
        name = "counter"

        def solve(self, program, settings):
            threads = max(pool["num_threads"] for pool in threadpool_info())
            return sm.Candidate(iterations=threads, source=str(os.getpid()))

    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    rows = sm.sweep(STATES, cone="PST1", backend=CountsThreads(), n_jobs=2)
    assert max(row.iterations for row in rows) <= max(1, joblib.cpu_count() // 2)
    assert str(os.getpid()) not in {row.backend for row in rows}


def test_the_same_call_runs_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert verdicts(sm.sweep(STATES)) == VERDICTS
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= len(STATES)


def test_a_measure_has_its_closed_form_and_says_what_it_is_about():
    bell = sm.states.isotropic(2, 1)
    for name, value in {
        "robustness": 0.5,
        "generalized_robustness": 1,
        "trace_distance": 0.5,
        "geometric": 0.5,
        "relative_entropy": 1,
    }.items():
        (row,) = sm.sweep([bell], measure=name)
        assert value - 1e-5 <= row.lower <= value <= row.upper <= value + 1e-5
        assert row.objective == ("white_noise" if name == "robustness" else name)
        assert (row.is_of_cone, row.is_ppt, row.uncertainty_source) == (False, False, "exact")
    (row,) = sm.sweep([bell], measure="trace_distance", cone="PST1", uncertainty=0.01)
    assert (row.lower, row.is_of_cone) == (pytest.approx(0.5, abs=1e-7), True)
    assert (row.uncertainty, row.uncertainty_source) == (0.01, "stated")
    assert "trace distance for PST(1)" in row.cells().values()


def test_many_parties():
    """Noisy GHZ is fully separable up to v = 1/5, and biseparable up to 3/7."""
    words = [
        row.verdict_in_words
        for against in ("separable", "biseparable")
        for row in sm.sweep("ghz", [0.15, 0.4, 0.45], against=against, n_jobs=1)
    ]
    assert words[:3] == ["fully separable", "not fully separable", "not fully separable"]
    assert words[3:] == ["biseparable", "biseparable", "genuinely multipartite entangled"]
    (pair,) = sm.sweep("w4", [1], keep=(0, 3))
    assert (pair.dims, pair.parties) == ("2x2", "0|3")
    assert pair.lower == pytest.approx((2**0.5 - 1) / 4)
    (grouped,) = sm.sweep("ghz4", [1], parties=[(0, 2), 1, 3])
    assert (grouped.dims, grouped.parties) == ("4x2x2", "0,2|1|3")


def test_imaginary_parts_come_from_their_own_files(tmp_path):
    ket = np.array([1, 0, 0, 1j]) / 2**0.5
    stack = np.array([np.outer(ket, ket.conj()), np.eye(4) / 4] * 10)
    np.save(real := tmp_path / "rho_real.npy", stack.real)
    np.save(imag := tmp_path / "rho_imag.npy", stack.imag)
    assert verdicts(sm.sweep(real, imag=imag, n_jobs=1)) == ["entangled", "separable"] * 10
    assert all("imaginary part" in row.error for row in sm.sweep(real, n_jobs=1))


def test_lower_and_upper_print_side_by_side_and_rounded_outward():
    titles, entangled, separable = sm.sweep(STATES[::-2], n_jobs=1).details().splitlines()
    assert titles.split()[:6] == ["name", "dims", "verdict", "lower", "upper", "quantity"]
    assert "0.49999999 " in entangled
    assert "-0.20000001  -0.19999999" in separable


def test_many_rows_are_kept_on_disk_and_read_like_a_list(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(5000, 4, 4)) + 1j * rng.normal(size=(5000, 4, 4))
    stack = factors @ factors.conj().mT
    stack /= np.trace(stack, axis1=1, axis2=2).real[:, None, None]
    stack[7] = 0
    np.save(path := tmp_path / "stack.npy", stack)
    listed = sm.sweep(stack, n_jobs=1)
    assert isinstance(listed, list)
    # Of random two-qubit states, 8/33 are separable.
    assert verdicts(listed).count("separable") / 5000 == pytest.approx(8 / 33, abs=0.02)

    monkeypatch.setattr(store, "ROWS_IN_MEMORY", 3000)
    monkeypatch.setattr(store, "LONGEST_LIST", 4000)
    for source in (path, np.load(path, mmap_mode="r")):
        assert [row.lower for row in sm.sweep(source, n_jobs=1)] == [row.lower for row in listed]
    output = tmp_path / "rows.csv"
    start = sm.sweep(iter(stack[:3500]), output=output, n_jobs=1)
    rows = sm.sweep(iter(stack), output=output, n_jobs=1)
    assert not isinstance(rows, list)
    assert (len(rows), rows[-1].index, rows[7].verdict) == (5000, 4999, "error")
    assert rows[:3500] == start
    assert sm.read_sweep(output) == rows == pickle.loads(pickle.dumps(rows))
    assert rows.to_dicts()[9]["fingerprint"] == listed[9].fingerprint
    assert str(rows).endswith("5,000 rows in all")


def test_closed_brackets_are_drawn_as_a_curve(tmp_path):
    rows = sm.sweep("werner", [0.25, 0], measure="robustness", n_jobs=1)
    (axes,) = sm.plot_sweep(rows, tmp_path / "curve.png").axes
    (curve,) = (line for line in axes.lines[:-1] if line.get_linestyle() == "-")
    assert curve.get_xydata() == pytest.approx(np.array([[0, 1 / 3], [0.25, 1 / 6]]), abs=1e-5)
    assert axes.get_xlabel() == "λ (werner)"
    assert axes.get_ylabel() == "white-noise robustness μ*\nto the separable states"
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_first_witness_is_drawn_as_a_bound_and_never_as_a_curve():
    (axes,) = sm.plot_sweep(sm.sweep("werner", [0, 0.25, 7], n_jobs=1)).axes
    (bounds,) = axes.lines[:-1]
    assert bounds.get_xydata() == pytest.approx(np.array([[0, 1 / 3], [0.25, 1 / 6]]))
    assert (bounds.get_linestyle(), bounds.get_label()) == ("None", "entangled: at least")
    for rows in ([], sm.read_sweep(DATA / "format-1" / "sweep.csv")):
        assert all(
            line.get_linestyle() == "None" for line in sm.plot_sweep(rows).axes[0].lines[:-1]
        )


@pytest.mark.parametrize(
    ("states", "options", "cause"),
    [
        (np.eye(4), {}, "use detect"),
        (STATES, {"parameters": [1]}, "3 states but 1"),
        (STATES, {"output": "rows.xlsx"}, r"\.csv or \.jsonl"),
        (STATES, {"backend": "ipm"}, "give cone"),
        (STATES, {"n_jobs": 0}, "n_jobs"),
        (iter(STATES), {"parameters": [1]}, "more states than"),
        (STATES, {"measure": "discord"}, "choose from generalized.*, robustness"),
        (STATES, {"measure": "relative_entropy", "cone": "PST1"}, "no semidefinite"),
        (STATES, {"against": "ppt"}, "must be separable or biseparable"),
        (sm.states.qutrit, {}, "give parameters"),
    ],
)
def test_bad_options_stop_the_sweep_before_it_starts(states, options, cause):
    with pytest.raises(sm.OptionError, match=cause):
        sm.sweep(states, **options)
