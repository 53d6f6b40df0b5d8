"""``tools/check_certificate.py`` and ``verify`` must agree on fresh, stored and edited files."""

import ast
import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from baselines.coverage import Device, cat, noisy
from sepmodel import states
from sepmodel.certificates.certificate import checksum
from sepmodel.certificates.encoding import encode
from tests.certificates.editing import edited, path_of, verify_resealed
from tests.helpers import DATA, ROOT
from tools.check_certificate import main

PROGRAM = ROOT / "tools" / "check_certificate.py"
HOLDS, FAILS, UNKNOWN = range(3)


def ghz_fidelity(ket, settings, **options):
    counts = Device.of(noisy(ket, 0.85), settings).counts(500, np.random.default_rng(0))
    return sm.fidelity(counts, "ghz", **options)


def generic(state, share):
    """In a random local basis, and mixed with a random state, so that no symmetry is left."""
    other = states.random_state(state.dims, seed=1).matrix
    return sm.State((1 - share) * rotated(state).matrix + share * other, state.dims)


FRESH = {
    "npt": lambda: sm.detect(states.random_state((3, 2), 2, seed=0)),
    "nearly singular": lambda: sm.detect(generic(states.isotropic(3, 1), 1e-9)),
    "bound entangled": lambda: sm.detect(rotated(states.horodecki_2x4(0.5))),
    "both bounds": lambda: sm.robustness(states.tiles(), tol=1e-3),
    "ppt": lambda: sm.detect(states.random_separable((2, 3), 9, seed=0)),
    "products": lambda: sm.detect(states.random_separable((3, 3), 30, seed=0)),
    "printed": lambda: sm.printable_witness(path_of("format-1/entangled"), 6),
    "a cut": lambda: sm.detect(generic(states.w(3), 0.2), cut=1),
    "ppt mixture": lambda: sm.detect(states.white_noise(states.w(3), 0.5), against="biseparable"),
    "biseparable": lambda: sm.detect(
        generic(states.white_noise(states.w(3), 0.4), 0.1), against="biseparable"
    ),
    "negativity": lambda: sm.measure(generic(states.w(3), 0.1), "genuine_negativity"),
    "singular negativity": lambda: sm.measure(rotated(states.cluster(4)), "genuine_negativity"),
    "two settings": lambda: ghz_fidelity(cat(qubits=5), ["ZZZZZ", "XXXXX"], systematic=0.01),
    "scan": lambda: ghz_fidelity(cat(0b0110, 1.0, 4), ["ZZZZ", *np.arange(5) * np.pi / 5]),
}
STORED = [
    *("biseparable", "bound_entangled", "cut", "fully_separable", "genuine", "ppt", "products"),
    *("not_fully_separable", "realignment", "white_noise", "witness", "format-3/white_noise"),
    *("format-4/genuine_negativity", "format-4/genuine_negativity_with_a_verdict"),
    *("format-4/ghz_on_other_strings", "format-4/rounded_witness"),
]


@cache
def fresh(name):
    return FRESH[name]().certificate.to_document()


@pytest.fixture
def status(tmp_path):
    """The program's exit status on a document, with a fresh checksum."""

    def status(document):
        (path := tmp_path / "proof.json").write_text(
            json.dumps(document | {"sha256": checksum(document)})
        )
        return main([str(path)])

    return status


@pytest.mark.parametrize("name", FRESH)
def test_fresh_certificates_hold(name, status):
    assert status(fresh(name)) == HOLDS


@pytest.mark.parametrize("path", sorted(DATA.glob("format-*/*.json")), ids=lambda path: path.stem)
def test_a_stored_certificate_holds_or_is_of_an_unknown_kind(path):
    assert main([str(path)]) == (HOLDS if path in map(path_of, STORED) else UNKNOWN)


@pytest.mark.parametrize("name", FRESH)
def test_both_checks_refuse_a_tighter_bound(name, status):
    document = fresh(name)
    step = 0.002 if document["bets"] else 1e-5
    ends = [end for end in ("lower", "upper") if document["claim"][end] is not None]
    for end in ends:
        moved = document["claim"][end] + (step if end == "lower" else -step)
        changed = edited(document, f"claim.{end}", moved)
        assert (status(changed), bool(verify_resealed(changed))) == (FAILS, False)
    assert ends


def negated(numbers):
    return [-number for number in numbers]


def white(state):
    order = state["shape"][0]
    return {"shape": state["shape"], "real": (np.eye(order) / order).ravel().tolist()}


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("npt", "state", white),
        ("npt", "claim.verdict", "separable"),
        ("npt", "claim.uncertainty", 0.9),
        ("bound entangled", "question.parties", [[0], [0]]),
        ("npt", "lower_proof.reasons.0.squares", []),
        ("bound entangled", "lower_proof.reasons.0.levels", [1, 1]),
        ("products", "claim.verdict", "entangled"),
        ("products", "upper_proof.weights.real", negated),
        ("ppt", "upper_proof.transposed_factor", white),
        ("ppt mixture", "question.against", "separable"),
        ("biseparable", "question.against", "separable"),
        ("negativity", "lower_proof.reasons", lambda reasons: reasons[1:]),
        ("negativity", "upper_proof.cuts", lambda cuts: cuts[1:] + cuts[:1]),
        ("negativity", "state", white),
        ("two settings", "claim.systematic", 0.02),
        ("two settings", "claim.tol", 1e-4),
        ("two settings", "aids", {"tests": {"shape": [], "real": [5.0]}}),
        ("two settings", "bets.0.held_out.real", lambda held: [2 * count for count in held]),
        ("two settings", "bets.0.stake", 1e6),
        ("scan", "bets.0.scores.angles.real", lambda angles: angles[::-1]),
    ],
)
def test_both_checks_refuse_an_edited_proof(name, path, change, status):
    changed = edited(fresh(name), path, change)
    assert (status(changed), bool(verify_resealed(changed))) == (FAILS, False)


@pytest.mark.parametrize(
    ("path", "change"),
    [("version", 5), ("lower_proof.reasons.0.kind", "new"), ("claim.new_field", 1.0)],
)
def test_what_it_does_not_know_is_not_judged(path, change, status):
    assert status(edited(fresh("npt"), path, change)) == UNKNOWN


def test_a_witness_that_is_only_rounding_proves_nothing(status):
    witness = -np.eye(4)
    witness[0, 1] = witness[1, 0] = -1e-17
    arrays = {"state": (np.eye(4) + 1) / 8, "lower_proof.witness": witness}
    document = sm.detect([1, 0, 0, 1]).certificate.to_document()
    for path, array in (arrays | {"lower_proof.core": np.zeros((4, 4))}).items():
        document = edited(document, path, encode(array))
    for path, value in [("claim.lower", None), ("claim.upper", None)]:
        document = edited(document, path, value)
    assert status(edited(document, "lower_proof.reasons.0.squares", [])) == FAILS


def test_a_damaged_file_fails(tmp_path):
    text, path = json.dumps(fresh("npt")), tmp_path / "proof.json"
    for damaged in (text[:-9], text.replace('"entangled"', '"inconclusive"'), "[]"):
        path.write_text(damaged)
        assert main([str(path)]) == FAILS


def test_it_runs_as_a_command_and_imports_nothing_of_the_library():
    ran = subprocess.run([sys.executable, PROGRAM, path_of("genuine")], capture_output=True)
    assert (ran.returncode, ran.stderr) == (HOLDS, b"")
    assert b"the state is not biseparable" in ran.stdout
    nodes = list(ast.walk(ast.parse(PROGRAM.read_text())))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [node.names[0].name for node in nodes if isinstance(node, ast.Import)]
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy"}
