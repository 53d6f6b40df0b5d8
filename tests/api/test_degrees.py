"""``depth`` and ``schmidt_number``."""

import json
from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import (
    GHZ_DEPTH_THRESHOLDS,
    of_schmidt_rank,
    rotated,
    shuffled_product,
    with_schmidt_coefficients,
)
from sepmodel.states import ghz, isotropic, w, white_noise
from tests.certificates.editing import claiming, refusal
from tests.helpers import within_iterations


def assert_exact(result, degree):
    assert (result.lower, result.upper, result.advice) == (degree, degree, "")
    checked = sm.verify(result.certificate, result.state)
    assert (checked.lower, checked.upper) == (degree, degree), checked
    top = len(result.dims) if result.objective == "depth" else min(result.dims)
    ends = (result.lower_certificate, 1, "entangled"), (result.upper_certificate, top, "separable")
    for certificate, trivial, verdict in ends:
        assert (
            certificate is None if degree == trivial else sm.verify(certificate).verdict == verdict
        )


@pytest.mark.parametrize("side", [0.98, 1.02])
@pytest.mark.parametrize(("n", "k"), [(4, 1), (4, 2), (4, 3), (5, 2), (5, 3)])
def test_the_depth_of_noisy_ghz(n, k, side):
    state = white_noise(ghz(n), GHZ_DEPTH_THRESHOLDS[n][k - 1] * side)
    assert_exact(sm.depth(rotated(state) if k % 2 else state), k + (side > 1))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("groups", "singles"),
    [
        ([ghz(2), ghz(2)], 0),
        ([w(4), ghz(3)], 1),
        ([ghz(3, 3), ghz(2)], 0),
        ([white_noise(ghz(3), 0.5), white_noise(ghz(2), 0.4), white_noise(ghz(2), 0.5)], 0),
        ([white_noise(w(4), 0.5), white_noise(ghz(3), 0.5)], 0),
        ([sm.states.tiles()], 2),
    ],
)
def test_the_depth_of_a_product_is_that_of_its_largest_group(groups, singles, seed):
    state = shuffled_product(groups, singles, seed)
    assert_exact(sm.depth(rotated(state) if seed else state), len(groups[0].dims))


@pytest.mark.parametrize("side", [0.98, 1.02])
@pytest.mark.parametrize(("d", "rank"), [(2, 1), (3, 1), (3, 2), (5, 3), (8, 4)])
def test_the_schmidt_number_of_an_isotropic_state(d, rank, side):
    assert_exact(sm.schmidt_number(rotated(isotropic(d, rank / d * side))), rank + (side > 1))


@pytest.mark.parametrize("dims", [(4, 4), (3, 7), (8, 5)])
def test_that_of_a_pure_state_is_its_rank(dims):
    for rank in range(1, min(dims) + 1):
        assert_exact(sm.schmidt_number(of_schmidt_rank(dims, rank), dims), rank)


@pytest.mark.parametrize("faint", [1e-3, 1e-6, 1e-9])
def test_a_faint_coefficient_counts(faint):
    assert_exact(sm.schmidt_number(rotated(with_schmidt_coefficients(1, 0.5, faint, 0))), 3)


def test_the_uncertainty_lowers_only_what_it_could_explain():
    state = with_schmidt_coefficients(1, 1, 1e-3)
    result = sm.schmidt_number(state, uncertainty=0.01)
    assert (result.lower, result.upper, result.upper_certificate) == (2, 3, None)
    assert "whether it is at most 2" in result.advice
    assert "uncertainty" in result.advice
    assert "3, as for every state" in str(result)
    assert sm.verify(result.certificate).reason == "the Schmidt number is 2 or 3"


def test_bound_entanglement_counts():
    assert_exact(sm.schmidt_number(sm.states.tiles()), 2)
    assert_exact(sm.depth(sm.states.shifts()), 2)


def test_an_end_that_the_limits_rule_out_is_trivial_and_says_why():
    state = white_noise(sm.states.random_state((2,) * 5, 1), 0.3)
    result = sm.depth(state, memory_limit="1MB")
    assert (result.lower, result.upper) == (2, 5)
    assert "would fit" in result.advice
    assert sm.verify(result.certificate)
    hurried = sm.depth(state, time_limit=1e-9)
    assert (hurried.lower, hurried.upper, hurried.status) == (1, 5, "time limit")
    assert "time_limit" in str(hurried)
    assert sm.verify(hurried.certificate).verdict == "inconclusive"


def test_ctrl_c_keeps_what_is_proved():
    result = within_iterations(1, sm.depth, white_noise(ghz(4), 0.3))
    assert (result.lower, result.upper, result.status) == (2, 4, "interrupted")
    assert json.loads(json.dumps(result.to_dict()))["lower"] == 2


def test_parties_are_chosen_as_elsewhere():
    assert_exact(sm.schmidt_number(sm.states.cluster(4), cut=(0, 2)), 4)
    assert_exact(sm.depth(w(4), keep=(0, 1)), 2)
    pairs = np.kron(white_noise(ghz(3), 0.5), white_noise(ghz(2), 0.5))
    assert_exact(sm.depth(pairs, (2,) * 5, parties=[4, 2, 0, 3, 1]), 3)
    assert_exact(sm.classify(np.eye(3), (1, 3)).degree, 1)
    with pytest.raises(sm.OptionError, match="choose them with cut"):
        sm.schmidt_number(ghz())


def test_no_other_numbers_verify():
    certificate = sm.schmidt_number(isotropic(4, 0.6)).certificate
    assert sm.verify(claiming(certificate, lower=2.0, upper=4.0))
    for lower, upper in ((4.0, 4.0), (2.0, 2.0), (2.5, 3.0), (3.0, 5.0), (0.0, 3.0), (None, 3.0)):
        refusal(claiming(certificate, lower=lower, upper=upper))
    assert "verdict" in refusal(claiming(certificate, verdict="separable"))
    assert "uncertainty" in refusal(claiming(certificate, uncertainty=0.5))
    assert "no proof" in refusal(replace(certificate, upper_proof=None))


def test_the_white_noise_of_an_upper_end_is_in_the_headline():
    faint = sm.schmidt_number(with_schmidt_coefficients(1, 4e-4)).certificate
    product = sm.Decomposition(np.ones(1), np.eye(2)[:1], np.eye(2)[:1])
    edited = replace(faint, upper_proof=product)
    edited = claiming(edited, verdict="separable", lower=1.0, upper=1.0, tol=1e-3)
    assert "belongs to no bound" in refusal(edited)
    assert "is 1, the upper end to within 0.00049" in str(
        sm.verify(replace(edited, lower_proof=None))
    )


def test_classify_shows_the_one_that_applies():
    table = sm.classify(white_noise(ghz(4), 0.3))
    assert len(table) == 9
    assert str(table).endswith("\nentanglement depth 3")
    assert_exact(table.degree, 3)
    assert_exact(sm.classify(isotropic(4, 0.6)).degree, 3)
    assert_exact(sm.classify(np.eye(8), (2, 2, 2)).degree, 1)
