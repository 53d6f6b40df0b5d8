from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("qutrit:1.5 --cone PST2 --backend ipm", 0.00177578),
        ("qutrit:1.5 --cone naive-PST2 --backend admm --no-symmetry", 0.00177578),
        ("isotropic2:1 --cone PST1 --measure trace_distance", 0.5),
        ("isotropic2:1 --cone PST1 --noise noise.npy", 1),
        ("isotropic:1 --cone PST1 --maximize", 1 / 3),
        ("isotropic:0 --cone PST1 --minimize", 1 / 12),
        ("ghz --cone PST1 --against biseparable", 1 / 6),
        ("ghz --cone mixture-PST1", 1 / 6),
    ],
)
def test_solve_and_verify(ask, line, value):
    np.save("noise.npy", np.diag([0, 0.5, 0.5, 0]))
    data = ask(f"solve --example {line} --certificate proof.json")
    assert data["lower"] == pytest.approx(value, abs=2e-7)
    checked = ask("verify proof.json")
    assert checked["upper" if "maximize" in line else "lower"] == pytest.approx(value, abs=2e-7)


def test_the_options_of_solve_reach_it(run, ask):
    line = "solve --example tiles --cone PST2"
    data = ask(f"{line} --backend ipm --max-iterations 3")
    assert (data["status"], data["iterations"]) == ("iteration limit", 3)
    assert ask(f"{line} --stop verdict --precondition")["status"] == "decided"
    assert "ipm   iteration" in run(f"{line} --backend ipm --verbose")[2]
    assert ask(f"{line} --backend scs --solver-option max_iters=7")["iterations"] == 7


@pytest.mark.parametrize(
    ("flags", "problem", "optimum"),
    [
        ("", sm.Problem, "μ*"),
        ("--maximize", sm.Problem.maximize, "minus the largest"),
        ("--measure geometric", lambda *a: sm.Problem(*a, measure="geometric"), "the geometric"),
    ],
)
def test_export_writes_the_librarys_file(ask, flags, problem, optimum):
    data = ask(f"export --example werner2 --cone naive-DPS2 --output p.dat-s {flags}")
    expected = problem(sm.states.werner(2, 0.25), "naive-DPS2")
    expected.write("own.dat-s")
    assert Path("p.dat-s").read_text() == Path("own.dat-s").read_text()
    assert data["blocks"] == list(expected.size.blocks)
    assert data["optimum"].startswith(optimum)


def test_a_given_noise_has_no_single_program_to_emit():
    problem = sm.Problem(sm.states.tiles(), "PST2", noise=np.eye(9))
    for emit in (problem.program, problem.to_cvxpy, lambda: problem.write("p.dat-s")):
        with pytest.raises(sm.OptionError, match="sequence of programs"):
            emit()


def test_compare_explains_the_columns_that_it_shows(run, ask):
    line = "compare --example qutrit:1.5 --cones PST2 naive-PST2 --backends ipm admm"
    assert [row["lower"] for row in ask(line)] == pytest.approx([0.00177578] * 4, abs=2e-7)
    out = run(line)[1]
    assert out.count("with symmetry") == 2
    assert "\nmargin: the checked lower bound on μ*" in out
    assert "symmetry" not in run(f"{line} --no-symmetry")[1]


@pytest.mark.parametrize(("flag", "value"), [("--maximize", 1 / 3), ("--measure trace", 2 / 3)])
def test_compare_takes_an_objective(ask, flag, value):
    rows = ask(f"compare --example isotropic:1 --cones PST1 DPS2 {flag}")
    assert [row["upper"] for row in rows] == pytest.approx([value] * 2, abs=2e-7)


def test_backends(run):
    assert run("backends")[1].split() == sm.available_backends()
