import json
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from tests.helpers import DATA, INPUTS


def test_a_cut_off_certificate_fails(run, ask):
    run("detect --example tiles --certificate proof.json")
    assert ask("verify proof.json")["verdict"] == "entangled"
    Path("proof.json").write_text(Path("proof.json").read_text()[:-9])
    assert run("verify proof.json")[0] == run("verify proof.json --example tiles")[0] == 1


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--key rho", 0, "about the data that you gave"),
        ("--key rho --dims 2x4 --uncertainty 1e-4", 0, "uncertainty of 0.0001"),
        ("--key rho --uncertainty 0.1", 1, "uncertainty"),
        ("--key rho --dims 4x2", 1, "it is about 2×4"),
        ("--key other", 1, "other data"),
    ],
)
def test_verify_reads_the_users_own_file(run, flags, status, words):
    np.savez("both.npz", rho=sm.states.horodecki_2x4(0.5).matrix, other=np.eye(8))
    run("robustness both.npz --key rho --dims 2 4 --uncertainty 0 --certificate proof.json")
    found, out, err = run(f"verify proof.json --state both.npz {flags}")
    assert found == status
    assert words in out + err


def test_verify_takes_the_imaginary_part_and_tells_counts_from_states(run):
    real, imag = INPUTS / "misread/rho_r.txt", INPUTS / "misread/rho_i.txt"
    run("detect --certificate proof.json", real, "--imag", imag)
    assert run("verify proof.json --state", real, "--imag", imag)[0] == 0
    assert run("verify proof.json --state", real)[0] == 1
    assert run("verify proof.json --state", DATA / "counts/simulated_long.csv")[0] == 1


@pytest.mark.parametrize("name", ["rho.txt", "notes.txt", "result.json"])
def test_a_certificate_overwrites_nothing_else(run, name):
    Path("rho.txt").write_text("1 0 0 1")
    Path("notes.txt").write_text("a year of work")
    Path("result.json").write_text('{"format": "mine"}')
    before = Path(name).read_text()
    assert run("detect rho.txt --certificate", name)[:2] == (2, "")
    assert Path(name).read_text() == before


def test_it_replaces_an_empty_file_and_an_earlier_certificate(run, ask):
    (path := Path("proof.json")).touch()
    for example, verdict in (("werner", "entangled"), ("werner:0.6", "separable")) * 2:
        assert run(f"detect --example {example} --certificate", path)[0] == 0
        assert ask("verify", path)["verdict"] == verdict
        if verdict == "separable":
            path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True, indent=1))
