"""Other libraries' solvers: their limits, their options, and MOSEK's parameters."""

import os
import signal
import threading

import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.backends.general.backend import CvxpyBackend, PicosBackend
from sepmodel.backends.registry import mosek_obstacle
from tests.helpers import assert_solved, isotropic_optimum, references

ROUTES = ["picos:cvxopt", "picos:qics", "cvxpy:scs", "cvxpy:clarabel", "cvxpy:cvxopt", "cvxpy:sdpa"]
(ROW,) = references("qutrit1.9-PST(3)")
PROBLEM = sm.Problem(ROW.state, ROW.cone)
SMALL = sm.Problem(sm.states.isotropic(2, 0.9), sm.PST(2))
SMALL_OPTIMUM = isotropic_optimum(2, 0.9, SMALL.cone)


@pytest.mark.parametrize("route", ROUTES)
def test_the_iteration_limit_is_named(route):
    result = PROBLEM.solve(route, max_iterations=3)
    assert (result.status, result.iterations) == ("iteration limit", 3)
    assert result.lower < ROW.mu < result.upper


@pytest.mark.parametrize(
    ("route", "options"),
    [
        ("picos:cvxopt", {"maxiters": 2}),
        ("picos:cvxopt", {"max_iterations": 2}),
        ("picos:qics", {"max_iter": 2}),
        ("picos:qics", {"qics_params": {"max_iter": 2}}),
        ("scs", {"max_iters": 2}),
        ("clarabel", {"max_iter": 2}),
        ("cvxpy:cvxopt", {"max_iters": 2, "kktsolver": "ldl"}),
        ("sdpa", {"maxIteration": 2}),
    ],
)
def test_a_solvers_own_options_reach_it(route, options):
    result = SMALL.solve(route, solver_options=options)
    assert (result.status, result.iterations) == ("iteration limit", 2)


@pytest.mark.parametrize(
    ("route", "option"),
    [("scs", "time_limit_secs"), ("clarabel", "time_limit"), ("cvxpy:cvxopt", "time_limit")],
)
def test_a_solver_that_runs_out_of_time_says_so(route, option):
    result = PROBLEM.solve(route, solver_options={option: 1e-6})
    assert result.status == "time limit"
    assert result.lower < ROW.mu < result.upper


@pytest.mark.parametrize("route", [*ROUTES, "auto", "fw"])
def test_a_misspelt_option_is_refused(route):
    with pytest.raises(sm.SepmodelError, match="tolerence"):
        SMALL.solve(route, solver_options={"tolerence": 1e-3})


@pytest.mark.parametrize(
    ("route", "word"), [("scs", "SCS"), ("picos:cvxopt", "pcost"), ("ipm", "ipm   iteration")]
)
@pytest.mark.parametrize("request_", [{"verbose": True}, {"solver_options": {"verbose": True}}])
def test_the_log_goes_to_standard_error(route, word, request_, capsys):
    assert_solved(SMALL.solve(route, **request_), SMALL_OPTIMUM, 1e-6, error=0)
    output = capsys.readouterr()
    assert (word in output.err, output.out) == (True, "")
    SMALL.solve(route, time_limit=60)
    assert capsys.readouterr() == ("", "")


def test_a_backend_can_name_a_limit_but_not_a_success():
    class Claiming:
        name = "claiming"

        def solve(self, program, settings):
            return sm.Candidate(limit=settings.options["claim"])

    statuses = [
        SMALL.solve(Claiming(), solver_options={"claim": claim}).status
        for claim in (sm.Status.TIME_LIMIT, sm.Status.OPTIMAL, sm.Status.DECIDED)
    ]
    assert statuses == ["time limit", "stalled", "stalled"]


def test_ctrl_c_inside_scs_interrupts(monkeypatch):
    import scs

    solve = scs.SCS.solve

    def solve_and_get_interrupted(*arguments, **options):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return solve(*arguments, **options)

    monkeypatch.setattr(scs.SCS, "solve", solve_and_get_interrupted)
    endless = {"eps": 0.0, "max_iters": 10**9, "time_limit_secs": 20.0}
    with pytest.raises(KeyboardInterrupt):
        sm.Problem(rotated(ROW.state), sm.PST(2)).solve("scs", solver_options=endless)


MOSEK_ROUTES = pytest.mark.parametrize(
    "backend",
    [
        PicosBackend("picos:mosek", "mosek"),
        PicosBackend("picos:mskfsn", "mskfsn"),
        CvxpyBackend("cvxpy:mosek", "MOSEK"),
    ],
    ids=lambda backend: backend.name,
)


@MOSEK_ROUTES
@pytest.mark.parametrize("tol", [1e-10, 1e-7, 1e-5, 1e-3])
@pytest.mark.parametrize("limits", [{}, {"time_limit": 60, "max_iterations": 50}])
def test_mosek_lacks_nothing_but_a_licence(backend, tol, limits):
    pytest.importorskip("mosek")
    if mosek_obstacle() is None:
        result = SMALL.solve(backend, tol=tol, **limits)
        assert_solved(result, SMALL_OPTIMUM, max(tol, 1e-6), error=0)
    else:
        with pytest.raises(sm.BackendError, match=r"err_missing_license_file|err_license"):
            SMALL.solve(backend, tol=tol, **limits)


@MOSEK_ROUTES
def test_mosek_is_given_its_tolerances_and_limits(backend, monkeypatch):
    mosek, seen = pytest.importorskip("mosek"), []

    def record(task, *_):
        seen.append(task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap))
        seen.append(task.getintparam(mosek.iparam.intpnt_max_iterations))
        seen.append(task.getdouparam(mosek.dparam.optimizer_max_time))
        raise RuntimeError("recorded")

    monkeypatch.setattr(mosek.Task, "optimize", record)
    with pytest.raises(sm.BackendError, match="recorded"):
        backend._solve_here(SMALL.program(), sm.Settings(tol=1e-8, max_iterations=7), 1000)
    assert seen[:2] == [pytest.approx(1e-10), 7]
    assert 0 < seen[2] < 1000


@pytest.mark.parametrize(
    "backend",
    [PicosBackend("picos:mosek", "mosek"), CvxpyBackend("cvxpy:mosek", "MOSEK")],
    ids=lambda backend: backend.name,
)
@pytest.mark.parametrize("is_nested", [False, True])
def test_mosek_takes_its_own_enums(backend, is_nested, monkeypatch):
    mosek, seen = pytest.importorskip("mosek"), {}
    options = {
        mosek.dparam.intpnt_co_tol_rel_gap: 1e-3,
        mosek.iparam.presolve_use: mosek.presolvemode.off,
    }

    def record(task, *_):
        gap, presolve = options
        seen.update({gap: task.getdouparam(gap), presolve: task.getintparam(presolve)})
        raise RuntimeError("recorded")

    monkeypatch.setattr(mosek.Task, "optimize", record)
    with pytest.raises(sm.BackendError, match="recorded"):
        SMALL.solve(backend, solver_options={"mosek_params": options} if is_nested else options)
    assert seen == options
