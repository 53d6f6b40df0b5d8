import json

import pytest

import sepmodel as sm
from tests.helpers import INPUTS

GHZ = INPUTS / "counts" / "ghz7.json"
STABILIZERS = ",".join(["X" * 7, *("I" * k + "ZZ" + "I" * (5 - k) for k in range(6))])


@pytest.mark.parametrize("target", ["--target ghz", f"--stabilizers={STABILIZERS}"])
def test_a_fidelity_and_its_certificate(ask, target):
    result = ask(f"fidelity {target} --systematic 0.01 --certificate proof.json", GHZ)
    expected = sm.fidelity(GHZ, "ghz", systematic=0.01)
    assert result["lower"] == pytest.approx(expected.lower, abs=1e-3)
    assert (result["verdict"], result["ceiling"]) == ("entangled", 0.5)
    assert ask("verify proof.json --state", GHZ)["lower"] == result["lower"]


def test_a_readout_from_a_file(ask, run, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(readout := [[0.99, 0.02], [0.01, 0.98]]))
    result = ask("fidelity --readout a.json --certificate proof.json", GHZ, "ghz")
    assert result["lower"] == sm.fidelity(sm.load_counts(GHZ).with_readout(readout), "ghz").lower
    assert run("verify proof.json --readout a.json --state", GHZ)[0] == 0
    assert run("verify proof.json --state", GHZ)[0] == 1


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("depth", "lower", 7),
        ("detect --keep 0 1", "verdict", "inconclusive"),
        ("measure negativity --keep 0 1 --confidence 0.9", "confidence", 0.9),
        ("robustness --keep 0 1", "upper", None),
        ("schmidt-number --keep 0 1", "upper", 2),
    ],
)
def test_commands_take_counts(ask, line, field, value):
    assert ask(line, GHZ)[field] == value


def test_tables_of_counts(ask, tmp_path):
    assert [row["lower"] for row in ask("pairs --keep 0 1 2", GHZ)] == [0, 0, 0]
    rows = ask("classify --certificate proofs", INPUTS / "counts" / "blanks.csv")
    assert rows[0]["p_value"] < 0.01
    assert rows[0]["schmidt_number"]["lower"] == 2
    assert [bool(sm.verify(path)) for path in (tmp_path / "proofs").iterdir()] == [True, True]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fidelity", "no target is named"),
        ("fidelity --graph 0-1-2", "pairs of qubits"),
        ("fidelity --graph 0-6", "no settings measure"),
        ("fidelity --target ghz --systematic 2", "from 0 to 1"),
        ("detect --readout missing.json", "missing.json"),
    ],
)
def test_refusals(run, line, cause):
    status, _, err = run(line, GHZ)
    assert status == 2
    assert cause in err
