import json
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm


@pytest.mark.parametrize(
    ("flags", "threshold"),
    [
        ("--settings XXX ZZZ", 0.75),
        ("--settings=XXX,YYY,ZZZ", 0.619677),
        ("--settings 2", 0.75),
        ("--marginals 2", 0.696058),
        ("--marginals 0-1 1-2 0-2", 0.696058),
    ],
)
def test_a_plan_for_a_file_that_follows_its_flags(ask, flags, threshold):
    np.save("w.npy", sm.states.w(3).matrix)
    plan = ask(f"plan --dims 2 2 2 --against biseparable {flags} w.npy")
    assert plan["visibility"][1] == pytest.approx(threshold, abs=1e-5)
    assert plan["shots"] > 10


def test_a_plan_for_a_graph_allows_for_the_readout(ask):
    Path("readout.json").write_text(json.dumps([[0.99, 0.02], [0.01, 0.98]]))
    line = "plan --against biseparable --graph 0-1,1-2,2-3,3-4,4-5"
    perfect, misread = ask(line), ask(f"{line} --readout readout.json")
    assert (len(perfect["settings"]), perfect["call"]) == (2, "fidelity")
    assert misread["shots"] > perfect["shots"]


def test_from_a_plan_to_its_latex_and_the_proof_of_that(run, ask):
    ask("plan --example ghz --against biseparable --certificate plan.json")
    assert "0.6" in ask("verify plan.json --example ghz")["reason"]
    status, out, _ = run("witness plan.json --digits 2 --latex --certificate rounded.json")
    assert (status, out.splitlines()[0]) == (0, r"\begin{aligned}")
    assert ask("witness plan.json --digits 2")["latex"] == out.rstrip()
    assert ask("verify rounded.json --example ghz")["verdict"] == "entangled"


def test_a_terminal_user_sweeps_the_visibility_of_a_file(ask):
    np.save("bell.npy", sm.states.isotropic(2, 1).matrix)
    line = "sweep bell.npy --visibilities 0.2 1 3 --jobs 1 --measure robustness"
    rows = ask(f"{line} --plot-visibility v.png")
    assert [row["verdict"] for row in rows] == ["separable", "entangled", "entangled"]
    assert rows[2]["visibility_upper"] == pytest.approx(1 / 3, abs=1e-4)
    assert Path("v.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("witness", "give the certificate's FILE"),
        ("plan --example ghz --graph 0-1", "leave out FILE"),
        ("plan --example ghz --settings XX", "no setting for this state"),
        ("sweep --family ghz --measure negativity --plot-visibility v.png", "robustness"),
    ],
)
def test_refusals_name_their_cause(run, line, cause):
    status, out, err = run(line)
    assert (status != 0, out, cause in err) == (True, "", True)
