from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.cli.flag_options import time_left
from tests.helpers import DATA, INPUTS, SHARED_STATES, needs_shared_states

COUNTS = DATA / "counts"


@pytest.mark.parametrize(
    ("line", "headline"),
    [
        ("tiles", "entangled: this 3×3 state"),
        ("werner:0.6", "separable: this 3×3 state"),
        ("qutrit:2.2", "separable to within"),
        ("qutrit:4.5", "entangled: this 3×3 state"),
        ("isotropic4:0.26", "entangled: this 4×4 state"),
        ("werner2:0.6", "separable: this 2×2 state"),
        ("shifts", "not fully separable: this 2×2×2 state"),
        ("ghz3x3", "not fully separable: this 3×3×3 state"),
        ("ghz:0.1 --against fully-separable", "fully separable"),
        ("ghz:0.4 --against biseparable", "biseparable"),
        ("ghz:0.45 --against biseparable", "genuinely multipartite entangled"),
        ("ghz4 --keep 0 3", "separable"),
        ("w4 --keep 0,3", "entangled: this 2×2 state"),
        ("smolin --parties 0,2 1,3", "separable"),
        ("smolin --parties 0|1|2,3", "not fully separable: this 2×2×4 state"),
        ("smolin --cut 0", "entangled: this 2×8 state"),
    ],
)
def test_detect_prints_the_verdict_and_a_pipe_gets_no_progress(run, line, headline):
    status, out, err = run(f"detect --example {line}")
    assert (status, err) == (0, "")
    assert out.startswith(headline)


@pytest.mark.parametrize("name", sm.states.FAMILIES)
def test_every_example_is_entangled_by_default(ask, name):
    assert ask(f"detect --example {name}")["verdict"] == "entangled"


@pytest.mark.parametrize("dims", ["2 3", "2x3", "2×3", "2,3", "(2, 3)", "2 x 3"])
def test_dims_in_any_spelling_and_before_the_file(ask, dims):
    assert ask(f"detect --dims {dims}", INPUTS / "same/numpy.npy")["dims"] == [2, 3]


def test_json_is_strict_and_holds_the_witness(ask):
    data = ask("detect --example isotropic:1 --terms")
    witness = np.array(data["witness"]["real"]) + 1j * np.array(data["witness"]["imag"])
    assert (data["verdict"], data["upper"], data["dims"]) == ("entangled", None, [3, 3])
    assert np.trace(witness @ sm.states.isotropic(3, 1).matrix) == pytest.approx(-data["lower"])
    assert data["lower"] == pytest.approx(1 / 3)
    assert {"coefficient": pytest.approx(1 / 9), "labels": ["I", "I"]} in data["terms"]


def test_terms_of_a_separable_state_are_its_product_states(run):
    np.save("rho.npy", np.kron(np.full((2, 2), 0.5), np.diag([0, 1])))
    assert run("detect rho.npy --terms")[1].endswith("    1  (0.707107, 0.707107) ⊗ (0, 1)\n")


def test_robustness_against_white_and_given_noise(run, ask):
    assert "0.864" in run("robustness --example tiles")[1]
    np.save("noise.npy", np.diag([0, 0.5, 0.5, 0]))
    data = ask("robustness --example isotropic2:1 --noise noise.npy")
    assert (data["lower"], data["upper"]) == pytest.approx((1, 1), abs=1e-5)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("bell.npy --measure relative_entropy", 1),
        ("Trace-Distance bell.npy", 0.5),
        ("bell.npy --dims 2 2 geometric", 0.5),
        ("generalised_robustness --example isotropic:1", 2),
        ("bell.npy --name robustness", 0.5),
    ],
)
def test_measures_of_maximally_entangled_states(ask, line, value):
    np.save("bell.npy", sm.states.isotropic(2, 1).matrix)
    data = ask(f"measure {line} --certificate proof.json")
    assert (data["lower"], data["upper"]) == pytest.approx((value, value), abs=1e-5)
    assert ask("verify proof.json")["lower"] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(("command", "value"), [("maximize", 1), ("minimize", -1)])
def test_separable_bounds_of_the_heisenberg_bond(ask, command, value):
    np.savetxt("h.txt", 2 * np.eye(4)[[0, 2, 1, 3]] - np.eye(4))
    data = ask(f"{command} h.txt --certificate proof.json")
    assert (data["lower"], data["upper"]) == pytest.approx((value, value), abs=1e-5)
    assert ask("verify proof.json --state h.txt")["is_compared"]


def test_largest_overlap_with_the_w_state(ask):
    assert ask("maximize --example w")["upper"] == pytest.approx(4 / 9, abs=1e-5)
    data = ask("maximize --example w --against biseparable")
    assert data["upper"] == pytest.approx(2 / 3, abs=1e-5)


def test_classify_proves_each_row(run, ask):
    rows = ask("classify --example shifts --certificate proofs")
    assert [row["verdict"] for row in rows] == [*["separable"] * 3, "entangled", "separable"]
    assert Path(rows[1]["certificate"]) == Path("proofs/cut-1.json")
    for row in rows:
        assert ask("verify --example shifts", row["certificate"])["verdict"] == row["verdict"]
    Path("proofs/cut-1.json").write_text("my notes")
    assert "no certificate" in run("classify --example shifts --certificate proofs")[2]


def test_counts_are_recognised_in_either_layout(ask):
    long = ask("detect --certificate proof.json", COUNTS / "simulated_long.csv")
    wide = ask("detect --confidence 0.999 --terms", COUNTS / "simulated_wide.csv")
    assert (long["verdict"], long["confidence"], wide["confidence"]) == ("entangled", 0.99, 0.999)
    assert max(long["p_value"], wide["p_value"]) < 1e-30
    assert wide["terms"][0] == {"coefficient": pytest.approx(0.25), "labels": ["I", "I"]}
    checked = ask("verify proof.json --state", COUNTS / "simulated_wide.csv")
    assert checked["p_value"] == pytest.approx(long["p_value"], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("line", "symbol"),
    [
        ("robustness --example tiles", "μ*"),
        ("measure trace --example tiles", "trace distance"),
        ("maximize --example tiles", "max Tr(Hσ)"),
    ],
)
def test_every_line_of_progress_brackets_what_was_asked(run, ask, monkeypatch, line, symbol):
    monkeypatch.setattr("sepmodel.cli.progress.REFRESH_SECONDS", 0)
    value = ask(f"{line} --tol 1e-3")
    log = run(f"{line} --tol 1e-3 --verbose")[2]
    brackets = [row.split("  ")[1].split(" ≤ ") for row in log.splitlines() if row.count("≤") == 2]
    assert brackets
    for lower, name, upper in brackets:
        assert name == symbol
        assert float(lower) <= value["upper"]
        assert value["lower"] <= float(upper)


@pytest.mark.parametrize(("spent", "left"), [(1, 9), (30, 5)])
def test_start_up_counts_against_the_time_limit(monkeypatch, spent, left):
    monkeypatch.setattr("sepmodel.cli.flag_options.perf_counter", lambda: spent)
    assert time_left(Namespace(time_limit=10, started=0)) == {"time_limit": left}


@needs_shared_states
def test_a_state_in_two_files(ask):
    files = SHARED_STATES / "rho2x4_r.txt", "--imag", SHARED_STATES / "rho2x4_i.txt"
    data = ask("solve --cone DPS2 --dims 2x4", *files)
    assert data["lower"] == pytest.approx(0.0011482, abs=2e-7)


@pytest.mark.parametrize(
    ("command", "example"),
    [("depth", "ghz4:0.3"), ("schmidt-number", "isotropic4:0.6"), ("schmidt_number", "ghz2x3")],
)
def test_a_degree_and_its_proof(ask, command, example):
    data = ask(f"{command} --example {example} --certificate proof.json")
    checked = ask(f"verify proof.json --example {example}")
    assert (data["lower"], data["upper"], checked["lower"], checked["upper"]) == (3, 3, 3, 3)


def test_classify_adds_the_depth_where_its_rows_leave_it_open(ask):
    rows = ask("classify --example ghz4:0.3 --certificate proofs")
    assert rows[0]["depth"] == {"lower": 3, "upper": 3}
    assert ask("verify proofs/depth.json")["reason"] == "the entanglement depth is 3"


def test_the_further_sets_in_their_own_words(run, ask):
    assert run("detect --example ghz4:0.25 --against 3-separable")[1].startswith("not 3-separable")
    assert ask("solve --example isotropic:1 --cone schmidt2")["lower"] == pytest.approx(1 / 15)
    out = run("sweep --family isotropic --range 0.5 0.8 2 --against schmidt-2")
    assert "1 of Schmidt number at most 2, 1 of Schmidt number at least 3" in "".join(out[1:])


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("detect --example tiles", "μ*"),
        ("robustness --example werner", "method"),
        ("maximize --example w", "method"),
        ("depth --example ghz", "method"),
        ("classify --example ghz", "witness"),
        ("solve --example tiles --cone PST2", "iterations"),
        ("solve --example tiles --cone PST2 --stop verdict", "μ*"),
        ("sweep --family werner --range 0 1 2 --jobs 1", "lower"),
    ],
)
def test_the_route_and_loose_bounds_wait_for_details(run, line, word):
    (_, brief, _), (_, full, _) = run(line), run(f"{line} --details")
    assert (word in brief, word in full) == (False, True)
