import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import hypergeom

from sepmodel.certificates.counts.winnings import (
    SMALLEST_P,
    Winnings,
    could_split,
    evidence_of,
    largest_where,
    p_value_of,
)


def test_the_evidence_is_the_logarithm_of_the_mean_and_never_more():
    found = evidence_of([Winnings(math.log(e)) for e in (1, 10, 100)], 0.0)
    assert math.log(37) - 1e-12 < found < math.log(37)


def test_huge_winnings_do_not_overflow():
    assert evidence_of([Winnings(1e6), Winnings(-1e300)], 0) == pytest.approx(1e6 - math.log(2))


def test_each_bet_pays_its_own_exposure_and_gains_its_own_slope():
    bets = [Winnings(5.0, exposure=100, slope=10), Winnings(3.0, exposure=0, slope=0)]
    expected = math.log((math.exp(5 - 4 + 1) + math.exp(3)) / 2)
    assert evidence_of(bets, systematic=0.04, lowered=0.1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("nats", "p_value"), [(-1e300, 1), (0, 1), (math.log(20), 0.05), (1e4, SMALLEST_P)]
)
def test_a_p_value_is_the_reciprocal_rounded_up(nats, p_value):
    assert p_value <= p_value_of(nats) <= p_value * (1 + 1e-8)


def test_bisection_ends_where_the_condition_still_holds():
    assert 2**0.5 - 1e-12 < largest_where(lambda x: x * x < 2, 0, 2) < 2**0.5
    assert largest_where(lambda _: False, 0.25, 1) == 0.25


def test_a_random_split_is_refused_with_the_stated_chance_at_most():
    counts, taken = np.array([70, 50]), 60
    refused = [
        first
        for first in range(10, 61)
        if not could_split(np.zeros(2, int), counts, np.array([first, taken - first]))
    ]
    assert {10, 60} <= set(refused)
    assert hypergeom.pmf(refused, 120, 70, taken).sum() < math.exp(-35)


def test_any_split_of_a_few_shots_is_possible():
    setting, counts = np.array([0, 0, 1]), np.array([2, 3, 1])
    assert all(
        could_split(setting, counts, np.array(own)) for own in product(*map(range, counts + 1))
    )
