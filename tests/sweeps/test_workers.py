import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import joblib
import pytest
import scs

import sepmodel as sm

STATES = [sm.states.isotropic(2, weight) for weight in (0.2, 0.6, 1)]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

STUCK_SWEEP = """
import os, pathlib, time, sepmodel as sm
class Stuck:
    name = "stuck"
    def solve(self, program, settings):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(60)
sm.sweep("werner", [0.1, 0.2], cone="PST1", backend=Stuck(), n_jobs=2)
"""


class InterruptsAtRankOne:
    name = "interrupting"

    def solve(self, program, settings):
        if program.target.max() > 0.45:
            raise KeyboardInterrupt
        return sm.Candidate()


def within(seconds, condition):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@on_linux
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_sweep(ending, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    command = [sys.executable, "-c", STUCK_SWEEP]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as process:
        has_started = within(40, lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        process.send_signal(ending)
        process.wait(20)
    assert has_started
    assert within(5, lambda: not any(is_running(path.stem) for path in tmp_path.glob("*.pid")))


def test_a_worker_ends_where_an_orphan_keeps_its_parents_number():
    """As on Windows."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        script = (
            f"import os, time; os.getppid = lambda: {parent.pid}\n"
            "from sepmodel.sweeps.workers import end_with\n"
            f"end_with({parent.pid}); print(flush=True); time.sleep(100)"
        )
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            parent.kill()
            assert worker.wait(30) == 1


def test_ctrl_c_inside_scs_stops_the_sweep(monkeypatch):
    """SCS traps the signal and only reports it, here in its second solve."""
    solve, outputs = scs.SCS.solve, []

    def interrupted_once(*arguments, **options):
        outputs.append(solve(*arguments, **options))
        if len(outputs) == 2:
            outputs[-1]["info"]["status_val"] = scs.SIGINT
        return outputs[-1]

    monkeypatch.setattr(scs.SCS, "solve", interrupted_once)
    with pytest.raises(sm.Interrupted) as caught:
        sm.sweep(STATES, cone="PST1", backend="cvxpy:scs", time_limit=None, n_jobs=1)
    assert len(outputs) == 2
    assert [row.error for row in caught.value.result] == [None]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_says_how_to_resume(n_jobs, tmp_path):
    path = tmp_path / "rows.csv"
    with pytest.raises(sm.Interrupted, match=r"rows\.csv; run the same sweep again") as caught:
        sm.sweep(STATES, cone="PST1", backend=InterruptsAtRankOne(), output=path, n_jobs=n_jobs)
    assert caught.value.result == sm.read_sweep(path)
    assert n_jobs == 2 or len(caught.value.result) == 2
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_threads_leave_the_warnings_filters_as_they_were():
    sm.sweep(STATES, cone="PST1", backend="cvxpy:scs", time_limit=None, n_jobs=1)
    before = list(warnings.filters)
    with joblib.parallel_config(backend="threading", n_jobs=4):
        rows = sm.sweep(STATES * 6, cone="PST1", backend="cvxpy:scs", time_limit=None)
    assert rows[2].lower == pytest.approx(0.5, abs=1e-6)
    assert warnings.filters == before


def test_the_multiprocessing_backend_works_or_says_why_not():
    class Local(InterruptsAtRankOne):
        pass

    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert [row.verdict for row in sm.sweep(STATES)] == ["separable", "entangled", "entangled"]
        with pytest.raises(sm.OptionError, match="use joblib's default"):
            sm.sweep(STATES, cone="PST1", backend=Local())
