import tracemalloc

import cvxpy as cp
import numpy as np
import picos
import pytest
from scipy import sparse

import sepmodel as sm
from baselines.cases import rotated
from tests.helpers import isotropic_measure, isotropic_optimum, references

CASES = [
    (row.state, row.cone, row.mu, symmetry)
    for row, symmetry in zip(
        references("tiles-DPS(2)", "qutrit1.5-PST(3)"), (False, True), strict=True
    )
] + [
    (rotated(sm.states.isotropic(2, 0.9)), cone, isotropic_optimum(2, 0.9, cone), False)
    for cone in (sm.EXT(3), sm.EXT(2, "naive"), sm.PST(1))
]
BELL = sm.states.isotropic(2, 0.9)
OBJECTIVES = [
    *(
        (sm.Problem(state, cone, measure=name), isotropic_measure(name, 2, 0.9))
        for state, cone, name in [
            (BELL, sm.DPS(2), "generalized_robustness"),
            (rotated(BELL), sm.PST(1), "trace_distance"),
            (BELL, sm.PST(2, "naive"), "geometric"),
        ]
    ),
    (sm.Problem.maximize(3 * sm.states.isotropic(2, 1).matrix + np.eye(4), sm.EXT(2)), 3.25),
    (sm.Problem.minimize(-rotated(sm.states.isotropic(2, 1)).matrix, sm.PST(1)), -0.5),
    (sm.Problem(sm.states.ghz(), sm.DPS((1, 1, 2))), 1 / 2),
    (sm.Problem(sm.states.ghz(), sm.Mixture(sm.PST(1))), 1 / 6),
]
each_case = pytest.mark.parametrize(("state", "cone", "mu", "symmetry"), CASES)


def solve_sdpa_file(path):
    lines = [line for line in path.read_text().splitlines() if line[0] not in '"*']
    count, orders = int(lines[0]), list(map(int, lines[2].split()))
    assert len(orders) == int(lines[1])
    y, table, constraints = cp.Variable(count), np.loadtxt(lines[4:]), []
    for number, order in enumerate(orders, start=1):
        own, n = table[table[:, 1] == number], abs(order)
        matrix, _, i, j = own[:, :4].astype(int).T
        assert (i <= j).all()
        values = np.where(i == j, own[:, 4] / 2, own[:, 4])
        pencil = sparse.csc_array((values, ((i - 1) * n + j - 1, matrix)), shape=(n * n, count + 1))
        half = cp.reshape(pencil @ cp.hstack([-1, y]), (n, n), order="C")
        constraints.append(half + half.T >> 0)
    return cp.Problem(cp.Minimize(np.array(lines[3].split(), float) @ y), constraints).solve(
        "CLARABEL"
    )


def solve_mosek_task(task):
    """Read the task through its getters, which need no licence, and solve it with Clarabel."""
    import mosek

    rows, x = task.getnumcon(), cp.Variable(task.getnumvar())
    i, j, values = task.getatrip()
    activity = sparse.csr_array((values, (i, j)), shape=(rows, x.size)) @ x
    row, block, k, m, values = map(np.array, task.getbarablocktriplet()[1:])
    for number in range(task.getnumbarvar()):
        n, own = task.getdimbarvarj(number), block == number
        entries = values[own] * np.where(k[own] == m[own], 1, 2), (row[own], k[own] * n + m[own])
        matrix = cp.vec(cp.Variable((n, n), PSD=True), order="C")
        activity += sparse.csr_array(entries, shape=(rows, n * n)) @ matrix
    constraints = []
    for value, (keys, low, high) in (
        (activity, task.getconboundslice(0, rows)),
        (x, task.getvarboundslice(0, x.size)),
    ):
        fixed, above, below = (
            np.flatnonzero([key == getattr(mosek.boundkey, kind) for key in keys])
            for kind in ("fx", "lo", "up")
        )
        assert mosek.boundkey.ra not in keys
        constraints += [value[fixed] == np.array(low)[fixed]] if len(fixed) else []
        constraints += [value[above] >= np.array(low)[above]] if len(above) else []
        constraints += [value[below] <= np.array(high)[below]] if len(below) else []
    assert task.getnumacc() == task.getnumbarcnz() == 0
    sense = cp.Minimize if task.getobjsense() == mosek.objsense.minimize else cp.Maximize
    cost = np.array(task.getc()) @ x + task.getcfix()
    return cp.Problem(sense(cost), constraints).solve("CLARABEL")


@pytest.mark.parametrize("symmetry", [False, True])
@pytest.mark.parametrize(("problem", "value"), OBJECTIVES, ids=repr)
def test_every_emitter_writes_every_objective(problem, value, symmetry, tmp_path):
    near = pytest.approx(value, abs=2e-6)
    assert problem.to_cvxpy(symmetry=symmetry).solve("CLARABEL") == near
    assert problem.to_picos(symmetry=symmetry).solve(solver="qics").value == near
    problem.write(tmp_path / "p.dat-s", symmetry=symmetry)
    # The format only minimises.
    assert solve_sdpa_file(tmp_path / "p.dat-s") * (-1 if "max" in repr(problem) else 1) == near
    mosek = pytest.importorskip("mosek")
    problem.write(tmp_path / "p.ptf", symmetry=symmetry)
    with mosek.Task() as task:
        task.readdata(str(tmp_path / "p.ptf"))
        assert solve_mosek_task(task) == near


@each_case
def test_plain_problems_have_the_optimal_value(state, cone, mu, symmetry):
    problem = sm.Problem(state, cone)
    for_cvxpy, for_picos = problem.to_cvxpy(symmetry=symmetry), problem.to_picos(symmetry=symmetry)
    assert (type(for_cvxpy), type(for_picos)) == (cp.Problem, picos.Problem)
    assert for_cvxpy.solve("CLARABEL") == pytest.approx(mu, abs=1e-6)
    assert for_picos.solve(solver="cvxopt").value == pytest.approx(mu, abs=1e-6)


@each_case
def test_sdpa_file(state, cone, mu, symmetry, tmp_path):
    sm.Problem(state, cone).write(tmp_path / "problem.dat-s", symmetry=symmetry)
    assert solve_sdpa_file(tmp_path / "problem.dat-s") == pytest.approx(mu, abs=1e-6)
    assert len(list(tmp_path.iterdir())) == 1


@each_case
@pytest.mark.parametrize("suffix", ["ptf", "task"])
def test_mosek_files(state, cone, mu, symmetry, suffix, tmp_path):
    mosek = pytest.importorskip("mosek")
    sm.Problem(state, cone).write(tmp_path / f"problem.{suffix}", symmetry=symmetry)
    with mosek.Task() as task:
        task.readdata(str(tmp_path / f"problem.{suffix}"))
        assert solve_mosek_task(task) == pytest.approx(mu, abs=1e-6)


@each_case
def test_the_task_that_the_mosek_backend_would_solve(state, cone, mu, symmetry):
    pytest.importorskip("mosek")
    prepared = sm.Problem(state, cone).to_picos(symmetry=symmetry).prepared(solver="mosek")
    solver = picos.solvers.get_solver("mosek")(prepared)
    solver._load_problem()
    assert solve_mosek_task(solver.int) == pytest.approx(mu, abs=1e-6)


def test_models_stay_sparse_at_a_high_level():
    problem = sm.Problem(sm.states.random_state((3, 3)), sm.PST(10))
    tracemalloc.start()
    models = problem.to_cvxpy(), problem.to_picos()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert models[1].variables["extension"].dim == 198**2


def test_write_refusals_leave_files_alone(tmp_path):
    problem, path = sm.Problem(sm.states.tiles(), sm.PST(2)), tmp_path / "problem.lp"
    path.write_text("mine")
    with pytest.raises(sm.OptionError, match=r"\.dat-s"):
        problem.write(path)
    with pytest.raises(sm.FileError, match="no folder"):
        problem.write(tmp_path / "missing" / "problem.dat-s")
    assert path.read_text() == "mine"
