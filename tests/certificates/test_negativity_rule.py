"""The check of the genuine negativity, on proofs that are written or spoilt by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.proofs import Split
from tests.certificates.editing import asking, claiming, refusal, sample, with_data

W3 = math.sqrt(2) / 3
CUT = (0, 1), (2,)


@pytest.fixture
def pure():
    return sample("format-4/genuine_negativity")


def with_reasons(certificate, change):
    proof = certificate.lower_proof
    return replace(certificate, lower_proof=replace(proof, reasons=change(proof.reasons)))


def test_neither_bound_can_be_moved_past_the_value(pure):
    assert "witness proves only" in refusal(claiming(pure, lower=W3 + 1e-9))
    assert "parts prove only" in refusal(claiming(pure, upper=W3 - 1e-9))


def test_scaling_the_witness_or_its_filters_gains_nothing(pure):
    proof, bold = pure.lower_proof, claiming(pure, lower=W3 + 1e-9)
    doubled = replace(proof, witness=4 * proof.witness, filters=(2 * np.eye(2), *proof.filters[1:]))
    assert sm.verify(claiming(replace(pure, lower_proof=doubled), lower=W3 - 1e-4))
    assert "witness proves only" in refusal(replace(bold, lower_proof=doubled))


def test_one_q_cannot_be_passed_off_as_two_small_ones(pure):
    def halved(reason):
        squares = tuple(replace(own, factor=own.factor / math.sqrt(2)) for own in reason.squares)
        return replace(reason, squares=squares * 2)

    assert "overlap" in refusal(with_reasons(pure, lambda reasons: tuple(map(halved, reasons))))


def test_every_cut_needs_its_partial_transpose(pure):
    alone = replace(pure, lower_proof=replace(pure.lower_proof, permutations=()))
    assert "no proof for some partition" in refusal(alone)
    by_overlap = sm.detect(sm.states.w(3), against="biseparable").certificate.lower_proof
    assert "partial transpose for each cut" in refusal(replace(pure, lower_proof=by_overlap))


@pytest.mark.parametrize("share", [1e-3, 0.5, 1.0, 30.0])
def test_the_size_of_the_shares_does_not_matter(pure, share):
    scaled = replace(pure, upper_proof=Split((CUT,), (np.array([[share]]),)))
    assert sm.verify(claiming(scaled, upper=W3 + 1e-9))
    assert not sm.verify(claiming(scaled, upper=W3 - 1e-9))


def test_what_the_parts_leave_out_is_charged():
    """The state is half GHZ, and half |001⟩. A part for the second alone has no negativity."""
    ghz, product = np.eye(8)[[0, 7]].sum(axis=0) / 2, np.eye(8)[1] / math.sqrt(2)
    root = np.c_[ghz, product]
    found = sm.measure(root @ root.T, "genuine_negativity", (2, 2, 2)).certificate
    half = replace(with_data(found, root=root), upper_proof=Split((CUT,), (np.eye(2)[:, 1:],)))
    assert sm.verify(claiming(half, upper=0.25 + 1e-9))
    assert "parts prove only the bound 0.25" in refusal(claiming(half, upper=0.25 - 1e-9))


def test_the_root_must_be_that_of_the_state(pure):
    root = pure.question.data["root"]
    assert "root is not" in refusal(with_data(pure, root=np.c_[root, 1e-5 * np.eye(8)[:, :1]]))


def test_the_leeway_covers_what_the_root_may_hide(pure):
    """White noise of weight 1e-14 can lower the measure by about its square root."""
    assert 1e-7 < float(sm.verify(pure).assumed.rpartition("within ")[2]) < 1e-5


def test_the_measure_is_that_of_all_cuts(pure):
    assert "all cuts" in refusal(asking(pure, against="separable"))


def test_a_split_is_no_proof_of_biseparability():
    found = sm.measure(sm.states.white_noise(sm.states.w(3), 0.4), "genuine_negativity").certificate
    assert found.claim.verdict == "separable"
    assert not sm.verify(replace(found, verdict_proof=None))
    assert not sm.verify(replace(found, verdict_proof=found.upper_proof))
    assert not sm.verify(claiming(found, verdict="entangled"))
