import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.cli import main
from tests.support import INPUTS

COMMAND = [sys.executable, "-m", "sepmodel"]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("example", "headline"),
    [
        ("tiles", "entangled (3×3)"),
        ("werner:0.6", "separable (3×3)"),
        ("qutrit:2.2", "separable to within"),
    ],
)
def test_detect_prints_the_verdict_and_a_pipe_gets_no_progress(run, example, headline):
    status, out, err = run("detect", "--example", example)
    assert (status, err) == (0, "")
    assert out.startswith(headline)


def test_json_is_strict_and_holds_the_witness(run):
    data = strict_json(run("detect", "--example", "isotropic:1", "--json", "--terms")[1])
    witness = np.array(data["witness"]["real"]) + 1j * np.array(data["witness"]["imag"])
    assert (data["verdict"], data["upper"], data["dims"]) == ("entangled", None, [3, 3])
    assert np.trace(witness @ sm.states.isotropic(3, 1).matrix) == pytest.approx(-data["lower"])
    assert data["lower"] == pytest.approx(1 / 3)
    assert {"coefficient": pytest.approx(1 / 9), "labels": ["I", "I"]} in data["terms"]


def test_robustness_certificate_and_verify(run, tmp_path):
    path = tmp_path / "proof.json"
    assert "visibility 0.864" in run("robustness", "--example", "tiles", "--certificate", path)[1]
    status, out, _ = run("verify", path, "--json")
    assert (status, strict_json(out)["verdict"]) == (0, "entangled")
    path.write_text(path.read_text()[:-9])
    assert run("verify", path)[0] == 1


def test_compare_and_backends(run):
    arguments = (
        "--example",
        "qutrit:1.5",
        "--cones",
        "PST2",
        "naive-PST2",
        "--backends",
        "ipm",
        "admm",
    )
    rows = strict_json(run("compare", *arguments, "--json")[1])
    assert [row["lower"] for row in rows] == pytest.approx([0.00177578] * 4, abs=2e-7)
    assert "with symmetry" in run("compare", *arguments)[1]
    assert run("backends")[1].split() == sm.available_backends()


def test_sweep_with_a_plot(run, tmp_path):
    outputs = "--output", tmp_path / "rows.csv", "--plot", tmp_path / "margin.svg"
    status, out, _ = run(
        "sweep", "--family", "werner", "--range", 0, 0.75, 4, "--jobs", 1, *outputs
    )
    assert (status, out.partition(";")[0]) == (0, "2 entangled, 2 separable")
    assert "<svg" in (tmp_path / "margin.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["detect", INPUTS / "refuse/empty.txt"], "empty"),
        (["detect", INPUTS / "refuse/nan.csv"], "row 2, column 2 is NaN"),
        (["detect", INPUTS / "refuse/negative_eigenvalue.csv"], "negative eigenvalue -0.5"),
        (["detect", INPUTS / "refuse/not_hermitian.csv"], "not Hermitian: row 1, column 2"),
        (["detect", INPUTS / "refuse/prime_order.txt"], "prime"),
        (["detect", INPUTS / "refuse/short_row.csv"], "row 2 has 3 entries"),
        (["detect", INPUTS / "refuse/zero.csv"], "zero"),
        (["detect", INPUTS / "same/numpy.npy"], "2×3 or 3×2"),
        (["detect", INPUTS / "same/numpy.npy", "--dims", 2, 2], "do not fit"),
        (["detect"], "FILE"),
        (["detect", "--example", "ghz"], "choose from isotropic"),
        (["detect", "--example", "qutrit:7"], "from 0 to 2.5"),
        (["detect", "--example", "qutrit:x"], "not a number"),
        (["detect", "--example", "tiles", "--tol", "nan"], "tol must be a positive"),
        (["detect", "--example", "tiles", "--memory-limit", "lots"], "16GB"),
        (["detect", "--example", "tiles", "--certificate", "no/such/folder.json"], "no folder"),
        (["compare", "--example", "tiles", "--cones", "PST0"], "at least 1"),
        (["compare", "--example", "tiles", "--backends", "simplex"], "use one of auto"),
        (["sweep"], "--family"),
        (["sweep", "--family", "qutrit", "--range", 0, 1, 2.5], "count"),
        (["verify", "missing.json"], "No such file"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_gets_one_line_and_status_two(run, arguments, cause):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_certificate_does_not_overwrite_the_input(run, tmp_path):
    (path := tmp_path / "rho.txt").write_text("1 0 0 1")
    assert run("detect", path, "--certificate", path)[0] == 2
    assert path.read_text() == "1 0 0 1"


@pytest.mark.parametrize("name", ["numpy.npy", "excel_unicode.txt"])
def test_standard_input_and_an_ascii_terminal(name):
    done = subprocess.run(
        [*COMMAND, "detect", "-", "--dims", "2", "3"],
        input=(INPUTS / "same" / name).read_bytes(),
        capture_output=True,
        check=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.stdout.decode().startswith(
        sm.detect(np.load(INPUTS / "same/numpy.npy"), (2, 3)).verdict
    )


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_bounds():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    command = [*COMMAND, "robustness", "--example", "tiles", "--tol", "1e-14"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, text=True) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"iteration") < 3:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        out = process.communicate()[0]
    os.close(screen)
    assert "≤ μ* ≤" in shown.decode(errors="ignore")
    assert process.returncode == 130
    assert "≤ μ*" in out
    assert "(interrupted)" in out
