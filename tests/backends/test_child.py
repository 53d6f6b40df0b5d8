"""The child process that keeps other libraries' solvers to their time limit."""

import math
import os
import signal
import subprocess
import sys
import time
from functools import partial

import joblib
import psutil
import pytest

import sepmodel as sm
from sepmodel.backends.general.child import ChildError, call_in_child
from tests.helpers import ROOT, assert_solved, isotropic_optimum

SMALL = sm.Problem(sm.states.isotropic(2, 0.9), sm.PST(2))
ENDLESS = {"eps": 0.0, "max_iters": 10**9, "time_limit_secs": 100.0}
UNGUARDED_SCRIPT = f"""
import signal
import sepmodel as sm
signal.signal(signal.SIGINT, signal.default_int_handler)
problem = sm.Problem(sm.states.random_state((3, 3)), sm.PST(2))
problem.solve("scs", time_limit=100, verbose=True, solver_options={ENDLESS})
"""


def test_a_limit_that_is_not_reached_changes_nothing_and_the_child_is_kept():
    free, limited = SMALL.solve("scs"), SMALL.solve("scs", time_limit=60)
    assert (limited.status, limited.lower) == ("optimal", pytest.approx(free.lower, abs=1e-12))
    children = psutil.Process().children()
    SMALL.solve("clarabel", time_limit=60)
    assert psutil.Process().children() == children != []


def test_a_solver_that_overruns_is_killed():
    SMALL.solve("scs", time_limit=60)
    before = psutil.Process().children()
    problem = sm.Problem(sm.states.random_state((3, 3)), sm.PST(2))
    result = problem.solve("scs", time_limit=0.2, solver_options=ENDLESS)
    assert (result.status, result.verdict) == ("time limit", "inconclusive")
    assert len(psutil.Process().children()) == len(before) - 1


def test_a_crash_is_an_error_of_the_call():
    with pytest.raises(ChildError, match="status 3"):
        call_in_child(partial(os._exit, 3), float, math.inf, 0)


def test_options_that_cannot_be_sent_are_refused():
    with pytest.raises(sm.BackendError, match="plain options"):
        SMALL.solve("cvxpy:cvxopt", time_limit=60, solver_options={"kktsolver": lambda: None})


def test_it_runs_inside_a_pool_of_workers():
    call = joblib.delayed(SMALL.solve)("picos:cvxopt", time_limit=60)
    (result,) = joblib.Parallel(n_jobs=2)([call])
    assert_solved(result, isotropic_optimum(2, 0.9, SMALL.cone), 1e-6, error=0)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_child_ends_with_its_parent(ending, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE, env=environment) as run:
        try:
            assert any(b"iter |" in line for line in run.stderr)
            (child,) = psutil.Process(run.pid).children()
            run.send_signal(ending)
            run.communicate(timeout=30)
        finally:
            run.kill()
    patience = time.monotonic() + 30
    while is_running(child) and time.monotonic() < patience:
        time.sleep(0.02)
    assert not is_running(child)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_child_does_not_wait_on_its_standard_input():
    """On Windows that would block the loading of compiled libraries."""
    reading = partial(os.read, 0, 1)
    assert call_in_child(reading, bool, 60, 0)[0]
