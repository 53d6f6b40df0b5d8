"""Scripts written for release 0.1 must keep working."""

import pytest

from sepmodel.cli.arguments import build_parser
from tests.helpers import DATA

SHARED = {
    "--json": "", "--dims": "2 2", "--cut": "0", "--key": "k", "--uncertainty": "0.1",
    "--extend": "a", "--tol": "0.1", "--time-limit": "3", "--memory-limit": "1GB", "--help": "",
}  # fmt: skip
ONE_STATE = SHARED | {"--example": "tiles", "--imag": "i"}
SEARCH = ONE_STATE | {"--certificate": "c", "--terms": ""}
FLAGS = {
    "detect": SEARCH,
    "robustness": SEARCH,
    "compare": ONE_STATE | {"--cones": "PST2 EXT2", "--backends": "ipm admm", "--no-symmetry": ""},
    "sweep": SHARED | {
        "--family": "f", "--example": "f", "--range": "-1 1 3", "--cone": "PST2",
        "--backend": "ipm", "--output": "o", "--plot": "p", "--jobs": "2", "--dask": "d",
    },
    "verify": {"--json": "", "--help": ""},
    "backends": {"--json": "", "--help": ""},
}  # fmt: skip
RESULT = (
    "verdict lower upper status dims cone backend iterations seconds visibility uncertainty "
    "adjustments witness witness_radius nearby distance decomposition tried advice certificate"
)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_and_every_abbreviation(command, capsys):
    parser, flags = build_parser(), FLAGS[command]

    def parsed(*words):
        try:
            return parser.parse_args([command, *words])
        except SystemExit:
            return capsys.readouterr().out

    for flag, value in flags.items():
        expected = parsed(flag, *value.split())
        assert expected != parsed()
        for short in (flag[:end] for end in range(3, len(flag))):
            if sum(other.startswith(short) for other in flags) == 1:
                assert parsed(short, *value.split()) == expected
                if len(value.split()) == 1:
                    assert parsed(f"{short}={value}") == expected


def test_short_flags_and_a_file_after_two_dashes():
    parse = build_parser().parse_args
    assert parse(["sweep", "-orows.csv"]).output == parse(["sweep", "-o", "rows.csv"]).output
    assert parse(["detect", "--json", "--", "--odd.txt"]).words == ["--odd.txt"]


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("detect --example werner:0.6 --terms", f"{RESULT} terms"),
        ("robustness --example werner", RESULT),
        (
            "compare --example tiles --cones PST2",
            "cone backend unknowns blocks reduced_unknowns reduced_blocks build_seconds "
            "solve_seconds lower upper verdict status error",
        ),
        (
            "sweep --family werner --range 0 1 2 --jobs 1",
            "index name parameter verdict lower upper status dims cone backend iterations seconds "
            "error fingerprint",
        ),
    ],
)
def test_json_fields(ask, line, fields):
    data = ask(line)
    assert set(fields.split()) <= set(data[0] if isinstance(data, list) else data)


def test_a_certificate_of_format_one(ask):
    data = ask("verify", DATA / "format-1/entangled.json")
    assert (data["valid"], data["verdict"]) == (True, "entangled")
    assert {"reason", "lower", "upper"} <= set(data)
