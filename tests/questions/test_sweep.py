import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import sepmodel as sm
from tests.support import DATA, isotropic_optimum

STATES = [sm.states.isotropic(2, weight) for weight in (0.2, 0.6, 1)]
VERDICTS = ["separable", "entangled", "entangled"]
each_format = pytest.mark.parametrize("suffix", [".csv", ".jsonl"])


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


@each_format
def test_resuming_from_any_cut_loses_and_repeats_nothing(suffix, tmp_path):
    path, states = tmp_path / f"rows{suffix}", [*STATES, STATES[2], np.zeros(4)]
    first = sm.sweep(states, output=path, n_jobs=1)
    assert sm.read_sweep(path) == first
    whole = path.read_bytes()
    for length in (*range(0, len(whole), 97), len(whole) - 1, len(whole)):
        path.write_bytes(whole[:length])
        assert verdicts(sm.sweep(states, output=path, n_jobs=1)) == verdicts(first)
        assert [row.index for row in sm.read_sweep(path)] == list(range(5))
        assert path.read_bytes().startswith(whole[: whole.rfind(b"\n", 0, length) + 1])


def test_a_killed_run_resumes(tmp_path):
    path = tmp_path / "rows.jsonl"
    command = [sys.executable, "-m", "sepmodel", "sweep", "--family", "qutrit", "--jobs", "1"]
    command += ["--range", "1", "1.9", "40", "--output", path]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") >= 3):
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    before = sm.read_sweep(path)
    subprocess.run(command, check=True)
    after = sm.read_sweep(path)
    assert len(before) >= 3
    assert after[: len(before)] == before
    assert [row.index for row in after] == list(range(40))


@each_format
def test_another_sweeps_file_and_foreign_files_are_left_alone(suffix, tmp_path):
    path = tmp_path / f"rows{suffix}"
    sm.sweep(STATES, output=path, n_jobs=1)
    ours = path.read_text()
    for content, cause in (
        (ours, "other states or options"),
        ("my notes", "no sweep results"),
        ("a,b\n1,2", "no sweep"),
    ):
        path.write_text(content)
        with pytest.raises(sm.FileError, match=cause):
            sm.sweep(STATES, cone="PST1", output=path, n_jobs=1)
        assert path.read_text() == content


@pytest.mark.parametrize("name", ["=1+1.npy", "+a.npy", "-a.npy", "@a.npy", "'a.npy"])
def test_a_name_like_a_formula_stays_text(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(name, STATES[0])
    sm.sweep([name], output="rows.csv")
    (row,) = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert row["name"] == f"'{name}"
    assert float(row["lower"]) < 0
    assert sm.read_sweep("rows.csv")[0].name == name


@each_format
def test_files_of_format_one_open_whole_and_resume(suffix, tmp_path):
    stored = DATA / "format-1" / f"sweep{suffix}"
    records = map(json.loads, stored.with_suffix(".jsonl").read_text().splitlines())
    assert [row.to_dict() | {"format": 1} for row in sm.read_sweep(stored)] == list(records)
    (path := tmp_path / stored.name).write_bytes(stored.read_bytes())
    assert verdicts(sm.sweep("qutrit", [1.5, 2.25, 3], output=path)) == [
        "entangled",
        "separable",
        "error",
    ]
    assert path.read_bytes() == stored.read_bytes()


def test_the_plot_shows_the_margin_against_the_parameter(tmp_path):
    rows = sm.sweep("werner", [0, 0.25], n_jobs=1)
    (axes,) = sm.plot_sweep(rows, tmp_path / "margin.png").axes
    assert axes.lines[0].get_xydata() == pytest.approx(np.array([[0, 1 / 3], [0.25, 1 / 6]]))
    assert (tmp_path / "margin.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("states", "options", "cause"),
    [
        (np.eye(4), {}, "use detect"),
        (STATES, {"parameters": [1]}, "3 states but 1"),
        (STATES, {"output": "rows.xlsx"}, r"\.csv or \.jsonl"),
        (STATES, {"backend": "ipm"}, "give cone"),
        (STATES, {"n_jobs": 0}, "n_jobs"),
        (sm.states.qutrit, {}, "give parameters"),
    ],
)
def test_bad_options_stop_the_sweep_before_it_starts(states, options, cause):
    with pytest.raises(sm.OptionError, match=cause):
        sm.sweep(states, **options)
