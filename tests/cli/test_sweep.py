from pathlib import Path

import pytest

import sepmodel as sm
from tests.helpers import INPUTS


def test_with_an_output_only_the_tally_is_printed(run):
    line = "sweep --family werner --range 0 0.75 4 --jobs 1 --output rows.csv --plot margin.svg"
    assert run(line) == (0, "2 entangled, 2 separable; rows in rows.csv\n", "")
    assert [row.parameter for row in sm.read_sweep("rows.csv")] == [0, 0.25, 0.5, 0.75]
    assert "<svg" in Path("margin.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "dims", "value"),
    [
        ("ghz --measure robustness", "2x2x2", 1 / 2),
        ("ghz --measure robustness --against biseparable", "2x2x2", 1 / 6),
        ("ghz --measure geometric --parties 0,1 2", "4x2", 1 / 2),
        ("w --measure robustness --keep 0 1", "2x2", (5**0.5 - 1) / 6),
    ],
)
def test_the_question_is_passed_on(ask, flags, dims, value):
    (row,) = ask(f"sweep --jobs 1 --range 1 1 1 --family {flags}")
    assert row["dims"] == dims
    assert (row["lower"], row["upper"]) == pytest.approx((value, value), abs=1e-5)


def test_the_tally_names_the_set_for_several_parties(run):
    out = run("sweep --jobs 1 --family ghz --range 0 1 2 --against biseparable")[1]
    assert out.endswith(
        "1 biseparable, 1 genuinely multipartite entangled (against the biseparable states)\n"
    )


def test_imaginary_parts(ask):
    real, imag = INPUTS / "misread/rho_r.txt", INPUTS / "misread/rho_i.txt"
    assert ask("sweep", real, "--imag", imag)[0]["verdict"] == "entangled"


def test_nothing_but_errors_is_said_aloud(run):
    status, out, err = run("sweep --family qutrit --range 6 7 2 --jobs 1 -o rows.csv")
    assert (status, out) == (0, "2 error; rows in rows.csv\n")
    assert "every row is an error; the first: α must be a number from 0 to 5" in err
    assert run("sweep --family qutrit --range 5 7 2 --jobs 1")[2] == ""
