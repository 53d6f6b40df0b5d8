"""What ``verify`` prints must be true as a physicist reads it."""

import json
import re
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np
import pytest

import sepmodel as sm
from tests.certificates.editing import claiming, sample, with_data


def test_the_dims_the_cut_and_the_uncertainty_are_printed():
    outcome = sm.verify(sample("cut"))
    assert (outcome.dims, outcome.cut, outcome.uncertainty) == ((2, 4), "1|0,2", 0.0149)
    assert all(part in str(outcome) for part in ("2×4", "subsystems 1|0,2", "uncertainty of 0.01"))
    assert "taken as exact" in str(sm.verify(sample("white_noise")))
    assert json.loads(json.dumps(outcome.to_dict(), allow_nan=False))["upper"] is None


def test_a_party_of_dimension_one_is_pointed_out():
    printed = str(sm.verify(sm.detect([1, 0, 0, 1], (1, 4)).certificate))
    assert "1×4; a party of dimension 1" in printed


@pytest.mark.parametrize("name", ["products", "white_noise", "geometric", "maximum", "minimum"])
def test_printed_bounds_are_rounded_outward(name):
    outcome = sm.verify(sample(name))
    lower, upper = map(Fraction, re.findall(r"[≥≤] ([-+.\de]+)", outcome.reason))
    assert outcome.lower - 1e-8 < lower <= outcome.lower <= outcome.upper <= upper
    assert upper < outcome.upper + 1e-8


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("not_fully_separable", "the state is not fully separable ("),
        ("fully_separable", "the state is fully separable ("),
        ("genuine", "the state is genuinely multipartite entangled ("),
        ("biseparable", "the state is biseparable ("),
    ],
)
def test_many_parties_get_the_words_of_the_field(name, words):
    assert sm.verify(sample(name)).reason.startswith(words)


def test_separable_to_within_says_how_much_noise_that_is():
    """μ is added to each of D eigenvalues, so on a large system a small one is much."""
    outcome = sm.verify(claiming(sample("products"), upper=1e-3, tol=1e-3))
    assert "only after mixing in white noise of weight 0.009" in outcome.assumed


def test_the_uncertainty_that_is_survived_is_not_rounded_up():
    assert "uncertainty of 0.0149;" in str(sm.verify(sample("cut")))


def test_a_stated_uncertainty_must_be_survived_and_an_estimated_one_is_pointed_out(tmp_path):
    """The witness of this sample has the radius 1/4."""
    certificate, state = sample("white_noise"), sm.states.isotropic(2, 0.75)
    assert sm.verify(certificate, sm.State(state, uncertainty=0.24)).uncertainty == 0.24
    assert not sm.verify(certificate, sm.State(state, uncertainty=0.26))
    rounded = sm.states.random_state((2, 2), 1).matrix.round(3)
    certificate = sm.detect(rounded, uncertainty=0).certificate
    assert "which is not covered" in str(sm.verify(certificate, rounded))


@pytest.mark.parametrize("bits", [2, 10, 200])
def test_the_users_precision_of_flint_is_neither_used_nor_changed(bits, monkeypatch):
    expected = sm.verify(sample("relative_entropy"))
    monkeypatch.setattr(flint.ctx, "prec", bits)
    assert sm.verify(sample("relative_entropy")) == expected
    assert flint.ctx.prec == bits


def test_a_noise_is_said_not_to_be_compared():
    printed = str(sm.verify(sample("noise"), state=sm.states.isotropic(2, 0.75)))
    assert "the noise, of trace 2, is as stored" in printed


def test_bounds_on_a_given_noise_do_not_cross():
    lower, upper = map(
        float,
        re.findall(
            r"[≥≤] ([-+.\de]+)",
            sm.verify(claiming(sample("separable_noise"), upper=-0.10000000004)).reason,
        ),
    )
    assert lower <= upper


def test_only_a_noise_can_be_hopeless():
    certificate = with_data(sample("expectations"), values=np.array([1e301, 1e301]))
    outcome = sm.verify(claiming(certificate, lower=2e300, upper=None))
    assert outcome.lower == 2e300
    assert "noise" not in outcome.reason


def test_expectations_say_what_they_rest_on():
    outcome = sm.verify(sample("expectations"))
    assert "if its values lie within the bars" in outcome.reason
    assert "any quantum state" in outcome.assumed


def test_counts_say_what_they_rest_on():
    certificate = sample("counts")
    assert "cannot be checked" in sm.verify(certificate).assumed
    assert "confidence 0.999999999999999 " in sm.verify(claiming(certificate, tol=1e-20)).reason
    assert "confidence 0.5 " in sm.verify(claiming(certificate, tol=7.0)).reason
    assert "bounds" not in sm.verify(claiming(certificate, verdict="inconclusive")).reason


def test_the_leeway_of_a_root_covers_a_bound_that_it_lets_through():
    """A Bell state's geometric measure is ½, and a weight of 4e-14 beside it takes 2e-7 off."""
    bell = sm.states.isotropic(2, 1)
    root = np.array([[1, 2e-7], [0, 0], [0, 0], [1, -2e-7]]) / 2**0.5
    basis = np.eye(2)
    mixture = sm.Decomposition(np.array([0.5, 0.5]), basis, basis)
    certificate = replace(
        with_data(sample("geometric"), root=root), state=bell.matrix, upper_proof=mixture, aids={}
    )
    outcome = sm.verify(
        claiming(certificate, verdict="inconclusive", lower=None, upper=0.5 - 1.5e-7)
    )
    assert outcome, outcome
    leeway = float(re.search(r"to within ([-+.\de]+\d)", outcome.assumed)[1])
    assert outcome.upper < 0.5 <= outcome.upper + leeway < 0.5 + 1e-6
