import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.proofs import PptProof
from tests.certificates.editing import (
    asking,
    claiming,
    document_of,
    edited,
    refusal,
    sample,
    verify_resealed,
)
from tests.helpers import within_iterations

REASON = "lower_proof.reasons.0"
TILES = sm.states.tiles().matrix.ravel().tolist()
ISOTROPIC = sm.states.isotropic(2, 0.6).matrix.ravel().tolist()


def tiles_at(visibility):
    return sm.states.white_noise(sm.states.tiles(), visibility)


@pytest.mark.parametrize(("visibility", "verdict"), [(0.864, "separable"), (0.866, "entangled")])
def test_both_sides_of_the_boundary_verify_in_a_new_process(visibility, verdict, tmp_path):
    sm.detect(tiles_at(visibility)).certificate.save(tmp_path / "proof.json")
    command = [sys.executable, "-m", "sepmodel", "verify", tmp_path / "proof.json"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.startswith(f"valid: the state is {verdict} (")


@pytest.mark.parametrize(
    ("name", "path", "change", "reason"),
    [
        ("witness", "state.real", np.eye(8).ravel().tolist(), "witness proves only"),
        ("witness", "state.real.1", 0.01, "not Hermitian"),
        ("witness", "lower_proof.witness.real.0", lambda w: w - 1e-3, "witness proves only"),
        ("witness", "lower_proof.core.real.0", lambda w: w - 1e-3, "witness proves only"),
        ("witness", "lower_proof.filters.0.real", lambda f: [1.01 * x for x in f], "proves only"),
        ("witness", f"{REASON}.squares", lambda stacks: stacks * 2, "witness proves only"),
        ("witness", f"{REASON}.squares", [], "witness proves only"),
        ("witness", f"{REASON}.squares.0.plain.real.0", 7, "monomial"),
        ("witness", f"{REASON}.levels.1", 3, "monomial"),
        ("witness", "lower_proof.order", [0, 0], "order of the parties"),
        ("witness", "state.real", [2**60] * 64, "double precision"),
        ("witness", "lower_proof", None, "no proof"),
        ("witness", "dims", [4, 2], "do not make up the dims"),
        ("witness", "claim.uncertainty", 0.1, "uncertainty"),
        ("witness", "claim.verdict", "separable", "no upper bound"),
        ("witness", "claim.verdict", "maybe", "claims nothing"),
        ("witness", "claim.p_value", 0.001, "only counts"),
        ("products", "state.real", TILES, "proves only"),
        ("products", "claim.verdict", "entangled", "no witness"),
        ("products", "claim.upper", float("nan"), "finite"),
        ("generalized_robustness", "upper_proof.weights.real.0", lambda w: 2 * w, "proves only"),
        ("generalized_robustness", "upper_proof.weights.real.0", lambda w: -w, "negative"),
        ("generalized_robustness", "upper_proof.vectors_b.real.0", lambda v: v + 1, "proves only"),
        ("ppt", "upper_proof.transposed_factor.real.3", lambda c: c + 1e-3, "decomposition proves"),
        ("ppt", "state.real", ISOTROPIC, "proves only"),
        ("genuine", "lower_proof.permutations", [], "no proof for some partition"),
        (
            "genuine",
            "lower_proof.permutations",
            lambda both: both[:1],
            "no proof for some partition",
        ),
        (
            "realignment",
            "lower_proof.reasons",
            lambda three: three[:2],
            "no proof for some partition",
        ),
        ("realignment", f"{REASON}.ceiling", 0.0, "witness proves only"),
        ("not_fully_separable", "question.against", "biseparable", "no proof for some partition"),
        ("biseparable", "question.against", "separable", "not in the set"),
        ("biseparable", "upper_proof.cuts", lambda cuts: cuts[::-1], "decomposition proves"),
        ("noise", "claim.lower", 1e300, "witness proves only"),
        ("noise", "question.data.noise.real", [0.0] * 16, "claimed noise"),
        ("separable_noise", "verdict_proof", None, "no upper bound"),
        ("geometric", "question.data.root.real.0", lambda x: x + 1e-9, "root is not"),
        ("geometric", "aids.ceiling.real", [0.0], "ceiling is under"),
        ("trace_distance", "aids.white_noise.real", [0.2], "only more noise"),
        ("trace_distance", "claim.verdict", "separable", "no upper bound"),
        ("maximum", "aids.scale.real", [-1.0], "scale is negative"),
        ("maximum", "claim.verdict", "entangled", "claims nothing"),
        ("maximum", "question.objective", "minimum", "no proof"),
        ("expectations", "question.data.errors.real", [0.31, 0.31], "witness proves only"),
        ("expectations", "question.data.errors.real.0", -0.1, "negative"),
        ("expectations", "claim.verdict", "separable", "claims nothing"),
        ("counts", "claim.p_value", lambda p: p / 2, "bets prove only"),
        ("counts", "claim.verdict", "separable", "never prove separability"),
        ("counts", "claim.tol", 1e-60, "above the stated level"),
        ("counts", "bets.0.ratios.real", lambda own: [1.001 * g for g in own], "fair"),
        ("counts", "bets.0.held_out.real.0", 10**6, "more shots are held out"),
        ("counts", "question.data.exposures.real.0", 0.5, "no complete measurement"),
        ("common_rate", "question.data.exposures.real.0", 9.0, "fair"),
    ],
)
def test_a_change_fails_even_with_a_fresh_checksum(name, path, change, reason):
    assert verify_resealed(document_of(name))
    outcome = verify_resealed(edited(document_of(name), path, change))
    assert not outcome
    assert reason in outcome.reason


def test_the_least_change_fails_the_checksum(tmp_path):
    changed = edited(document_of("witness"), "state.real.0", lambda x: float(np.nextafter(x, 1)))
    (tmp_path / "proof.json").write_text(json.dumps(changed))
    assert "checksum" in refusal(tmp_path / "proof.json")


def test_a_permutation_that_moves_the_witness_carries_no_proof():
    """A Bell pair beside a third qubit is biseparable, though two of its cuts are NPT."""
    certificate = sm.detect(np.kron([1, 0, 0, 1], [1, 0]), (2, 2, 2)).certificate
    proof = replace(certificate.lower_proof, permutations=((1, 2, 0),))
    assert sm.verify(replace(certificate, lower_proof=proof))
    assert refusal(asking(replace(certificate, lower_proof=proof), against="biseparable"))


def test_a_loose_tol_proves_no_separability():
    certificate = sm.robustness([1, 0, 0, 1]).certificate
    assert "no upper bound" in refusal(claiming(certificate, verdict="separable", tol=1.0))


def test_a_negative_eigenvalue_proves_no_entanglement():
    certificate = within_iterations(20, sm.detect, np.diag([1.01, -0.01, 0, 0])).certificate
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
        (f"{REASON}.levels.1", 10**12),
        (f"{REASON}.squares.0.factor", {"shape": [10**9, 10**9, 0], "real": []}),
        ("version", 5),
    ],
)
def test_absurd_sizes_are_refused(path, value):
    assert not verify_resealed(edited(document_of("witness"), path, value))


def test_a_level_with_too_many_terms_is_refused():
    certificate = sm.Problem(sm.states.isotropic(4, 1), sm.PST(1)).solve().certificate
    reason = replace(certificate.lower_proof.reasons[0], levels=(1, 1000), squares=())
    proof = replace(certificate.lower_proof, reasons=(reason,))
    assert "too large" in sm.verify(replace(certificate, lower_proof=proof)).reason


@pytest.mark.parametrize("share", [0, 0.3, 0.9999])
def test_a_cut_off_file_fails(share, tmp_path):
    text = json.dumps(document_of("products"))
    (tmp_path / "proof.json").write_text(text[: int(share * len(text))])
    assert "cut off" in sm.verify(tmp_path / "proof.json").reason


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(path, text, **_):
        path.write_bytes(text[:10].encode())
        raise OSError(28, "No space left on device")

    (tmp_path / "proof.json").write_text("old")
    monkeypatch.setattr(Path, "write_text", disk_full)
    with pytest.raises(sm.FileError, match="No space"):
        sample("ppt").save(tmp_path / "proof.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_mixture_may_have_any_scale():
    certificate = sample("minimum")
    proof = replace(certificate.upper_proof, weights=certificate.upper_proof.weights * 2.0**200)
    assert sm.verify(replace(certificate, upper_proof=proof))


def test_negative_noise_is_no_bound_for_an_entangled_state():
    """Taking a Bell state away makes this one separable, but adding it never does."""
    certificate = sample("hopeless_noise")
    nothing = sm.Decomposition(np.zeros(0), np.zeros((0, 2)), np.zeros((0, 2)))
    forged = claiming(replace(certificate, upper_proof=nothing), upper=-2 / 3)
    for claim in ({}, {"verdict": "inconclusive"}):
        assert "negative amount" in refusal(claiming(forged, **claim))


def test_arrays_with_their_own_arithmetic_are_refused():
    """A mask would hide a negative weight from the check."""
    certificate = sample("generalized_robustness")
    hidden = np.ma.masked_less(np.r_[certificate.upper_proof.weights[:-1], -1.0], 0)
    proof = replace(certificate.upper_proof, weights=hidden)
    assert "wrong type" in refusal(replace(certificate, upper_proof=proof))


def test_a_biseparation_states_the_dims_of_its_certificate():
    changed = edited(document_of("biseparable"), "upper_proof.dims", [2, 4])
    assert "other dims" in verify_resealed(changed).reason


def test_an_array_is_no_proof_of_a_verdict():
    assert "no proof" in refusal(replace(sample("separable_noise"), verdict_proof=np.eye(4)))


def test_what_no_bound_reads_is_checked_too():
    trivial = claiming(sample("trace_distance"), verdict="inconclusive", lower=0.0, upper=None)
    assert sm.verify(trivial)
    assert "state has the wrong" in refusal(replace(trivial, state=np.eye(3)))
    unbounded = claiming(asking(sample("separable_noise"), data={}), lower=None, upper=None)
    assert "claims nothing" in refusal(unbounded)
