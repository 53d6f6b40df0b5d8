import copy
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.certificate import checksum
from sepmodel.certificates.proofs import PptProof
from tests.support import DATA

STORED = DATA / "format-1"


def tiles_at(visibility):
    return sm.states.white_noise(sm.states.tiles(), visibility)


@pytest.fixture(scope="module")
def documents():
    results = {
        "entangled": sm.detect(sm.states.local_filter(sm.states.horodecki_2x4(0.5), 0.5)),
        "separable": sm.detect(tiles_at(0.86)),
        "ppt": sm.detect(sm.states.random_separable((2, 2), real=True)),
    }
    return {name: result.certificate.to_document() for name, result in results.items()}


def verify_document(document, path):
    path.write_text(json.dumps(document))
    return sm.verify(path)


def edited(document, path, change):
    """``path`` is like "lower_proof.squares.0.factor"; ``change`` is a value or a function."""
    document = node = copy.deepcopy(document)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in parents:
        node = node[step]
    node[last] = change(node[last]) if callable(change) else change
    return document


def resealed(document):
    """With a fresh checksum, so that only the mathematics can object."""
    return document | {"sha256": checksum(document)}


@pytest.mark.parametrize(("visibility", "verdict"), [(0.864, "separable"), (0.866, "entangled")])
def test_both_sides_of_the_boundary_verify_in_a_new_process(visibility, verdict, tmp_path):
    sm.detect(tiles_at(visibility)).certificate.save(tmp_path / "proof.json")
    command = [sys.executable, "-m", "sepmodel", "verify", tmp_path / "proof.json"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.startswith(f"valid: the state is {verdict} (")


@pytest.mark.parametrize(
    ("kind", "path", "change", "reason"),
    [
        ("entangled", "state.real", np.eye(8).ravel().tolist(), "witness proves only"),
        ("entangled", "state.real.1", 0.01, "not Hermitian"),
        ("entangled", "lower_proof.witness.real.0", lambda w: w - 1e-3, "witness proves only"),
        ("entangled", "lower_proof.core.real.0", lambda w: w - 1e-3, "witness proves only"),
        ("entangled", "lower_proof.filter_extended.real.0", lambda f: 1.01 * f, "proves only"),
        ("entangled", "lower_proof.squares", lambda stacks: stacks * 2, "witness proves only"),
        ("entangled", "lower_proof.squares.0.plain.real.0", 7, "monomial"),
        ("entangled", "lower_proof.level", 3, "monomial"),
        ("entangled", "lower_proof.extend", {"shape": [2], "real": [1, 2]}, "extend must be"),
        ("entangled", "state.real", [2**60] * 64, "double precision"),
        ("entangled", "lower_proof", None, "no proof"),
        ("entangled", "dims", [4, 2], "wrong type or size"),
        ("entangled", "claim.lower", lambda bound: bound + 1e-9, "witness proves only"),
        ("entangled", "claim.uncertainty", 0.1, "uncertainty"),
        ("entangled", "claim.verdict", "separable", "no upper bound"),
        ("entangled", "claim.verdict", "maybe", "claims nothing"),
        ("separable", "state.real", sm.states.tiles().matrix.ravel().tolist(), "proves only"),
        ("separable", "upper_proof.weights.real.0", lambda w: 1.001 * w, "decomposition proves"),
        ("separable", "upper_proof.weights.real.0", lambda w: -w, "negative"),
        ("separable", "upper_proof.vectors_b.imag.0", lambda v: v + 1e-3, "decomposition proves"),
        ("separable", "claim.upper", lambda bound: bound - 1e-9, "decomposition proves"),
        ("separable", "claim.verdict", "entangled", "no witness"),
        ("separable", "claim.upper", float("nan"), "finite"),
        ("ppt", "upper_proof.transposed_factor.real.3", lambda c: c + 1e-3, "decomposition proves"),
        ("ppt", "state.real", sm.states.isotropic(2, 0.6).matrix.ravel().tolist(), "proves only"),
    ],
)
def test_a_change_fails_even_with_a_fresh_checksum(documents, kind, path, change, reason, tmp_path):
    assert verify_document(resealed(documents[kind]), tmp_path / "proof.json")
    outcome = verify_document(
        resealed(edited(documents[kind], path, change)), tmp_path / "proof.json"
    )
    assert not outcome
    assert reason in outcome.reason


def test_the_least_change_fails_the_checksum(documents, tmp_path):
    changed = edited(documents["entangled"], "state.real.0", lambda x: float(np.nextafter(x, 1)))
    assert "checksum" in verify_document(changed, tmp_path / "proof.json").reason


def test_a_loose_tol_proves_no_separability():
    certificate = sm.robustness([1, 0, 0, 1]).certificate
    claim = replace(certificate.claim, verdict="separable", tol=1.0)
    assert "no upper bound" in sm.verify(replace(certificate, claim=claim)).reason


def test_a_negative_eigenvalue_proves_no_entanglement():
    certificate = sm.detect(np.diag([1.01, -0.01, 0, 0]), time_limit=0.1).certificate
    claim = replace(certificate.claim, verdict="entangled", uncertainty=0.0)
    assert "not positive" in sm.verify(replace(certificate, claim=claim)).reason


def test_a_useless_lower_bound_verifies_too():
    problem = sm.Problem(np.diag([0.9, 0.05, 0.03, 0.02]), sm.EXT(1))
    assert sm.verify(problem.solve("admm", max_iterations=1).certificate)


def test_ppt_is_no_proof_in_larger_dimensions():
    certificate = sm.detect(sm.states.tiles()).certificate
    values, vectors = np.linalg.eigh(certificate.state)
    factor = vectors * np.sqrt(np.maximum(values, 0))
    claim = replace(certificate.claim, verdict="separable", lower=None, upper=1e-9)
    forged = replace(
        certificate, claim=claim, upper_proof=PptProof(np.eye(3), np.eye(3), factor, factor)
    )
    assert "PPT does not imply" in sm.verify(forged).reason


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("dims", [10**6, 10**6]),
        ("state.shape", [10**9, 10**9]),
        ("lower_proof.level", 10**12),
        ("lower_proof.squares.0.factor", {"shape": [10**9, 10**9, 0], "real": []}),
        ("version", 2),
    ],
)
def test_absurd_sizes_are_refused(documents, path, value, tmp_path):
    assert not verify_document(
        resealed(edited(documents["entangled"], path, value)), tmp_path / "p.json"
    )


def test_a_level_with_too_many_terms_is_refused():
    certificate = sm.Problem(sm.states.isotropic(4, 1), sm.PST(1)).solve().certificate
    proof = replace(certificate.lower_proof, level=1000, squares=())
    assert "too large" in sm.verify(replace(certificate, lower_proof=proof)).reason


def paths_in(node, prefix=""):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[:1])
        if isinstance(node, list)
        else ()
    )
    for step, child in children:
        yield f"{prefix}{step}"
        yield from paths_in(child, f"{prefix}{step}.")


@pytest.mark.parametrize("value", [None, "x", [], {}, -1, 10**400, [[1.5]]])
def test_no_malformed_field_raises_or_changes_the_verdict(documents, value, tmp_path):
    for path in paths_in(documents["ppt"]):
        outcome = verify_document(
            resealed(edited(documents["ppt"], path, value)), tmp_path / "p.json"
        )
        assert outcome.verdict in (None, "separable"), path


@pytest.mark.parametrize("share", [0, 0.3, 0.9999])
def test_a_cut_off_file_fails(documents, share, tmp_path):
    text = json.dumps(documents["separable"])
    (tmp_path / "proof.json").write_text(text[: int(share * len(text))])
    assert "cut off" in sm.verify(tmp_path / "proof.json").reason


def test_a_failed_save_keeps_the_old_file(documents, tmp_path, monkeypatch):
    def disk_full(path, text, **_):
        path.write_bytes(text[:10].encode())
        raise OSError(28, "No space left on device")

    (tmp_path / "proof.json").write_text("old")
    monkeypatch.setattr(Path, "write_text", disk_full)
    with pytest.raises(sm.FileError, match="No space"):
        sm.Certificate.from_document(documents["ppt"]).save(tmp_path / "proof.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("entangled", "entangled"), ("products", "separable"), ("ppt", "separable")],
)
def test_files_of_format_one_open_whole(name, verdict):
    path = STORED / f"{name}.json"
    assert sm.verify(path).verdict == verdict
    assert sm.Certificate.load(path).to_document() == json.loads(path.read_text())
