"""What ``verify`` prints must be true as a physicist reads it."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest

import sepmodel as sm
from tests.certificates.editing import claiming, refusal, sample, with_data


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
