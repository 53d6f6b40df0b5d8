import subprocess
import sys

import pytest

import sepmodel as sm
from tests.helpers import assert_solved, references

PROBLEM = sm.Problem(sm.states.isotropic(2, 0.9), sm.PST(1))


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_every_listed_backend_runs():
    names = sm.available_backends()
    assert {"auto", "admm", "ipm", "fw", "pg", "fpg", "picos:cvxopt", "cvxpy:scs"} <= set(names)
    assert {PROBLEM.solve(name).verdict for name in names} == {"entangled"}


@pytest.mark.parametrize("name", ["mosek", "picos:mosek", "cvxpy:MOSEK"])
def test_mosek_without_a_licence_names_the_alternatives(name):
    if "mosek" in sm.available_backends():
        pytest.skip("MOSEK has a licence here")
    with pytest.raises(sm.BackendError, match=r"MOSEK.*licence.*err_.*license.*auto, admm, ipm"):
        PROBLEM.solve(name)


def test_without_the_mosek_package_nothing_else_is_affected():
    output = python(
        "import sys; sys.modules['mosek'] = None\n"
        "import sepmodel as sm\n"
        "problem = sm.Problem(sm.states.tiles(), sm.PST(2))\n"
        "for action in (lambda: problem.solve('mosek'), lambda: problem.write('p.ptf')):\n"
        "    try: action()\n"
        "    except sm.BackendError as error: print(error)\n"
        "print(problem.solve('cvxpy:scs').verdict)"
    ).splitlines()
    assert "not installed" in output[0]
    assert "use .dat-s" in output[1]
    assert output[2] == "entangled"


@pytest.mark.parametrize("name", ["simplex", "cvxpy:osqp", "picos:", 3, object()])
def test_unknown_backends(name):
    with pytest.raises(sm.BackendError, match="auto"):
        PROBLEM.solve(name)


def test_importing_and_detecting_load_no_modelling_library():
    loaded = python("import sys, sepmodel as sm; sm.detect(sm.states.tiles()); print(*sys.modules)")
    heavy = {"picos", "cvxpy", "cvxopt", "mosek", "matplotlib", "qutip", "qiskit", "h5py", "joblib"}
    assert not heavy & set(loaded.split())


def test_auto_says_what_it_chose():
    easy, hard = references("tiles-PST(4)", "horodecki_3x30.5-DPS(3)")
    assert sm.Problem(easy.state, easy.cone).solve(stop="verdict").backend == "admm"
    assert sm.Problem(hard.state, hard.cone).solve().backend == "ipm"


def test_auto_does_without_the_newton_matrix_when_memory_is_short():
    (row,) = references("tiles-PST(4)")
    result = sm.Problem(row.state, row.cone, memory_limit="5MB").solve()
    assert result.backend == "admm"
    assert_solved(result, row.mu, 2e-7)


@pytest.mark.parametrize("name", ["scs", " Clarabel", "cvxopt"])
def test_a_bare_solver_is_a_name(name):
    result = PROBLEM.solve(name)
    assert (result.backend, result.status) == (name.strip().lower(), "optimal")
