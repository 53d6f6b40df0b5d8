"""The quick version of ``baselines.coverage``."""

import numpy as np
import pytest

from baselines.coverage import CASES, SHOTS


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_bound_is_close_to_the_truth_and_seldom_above(case):
    """At 80%, so that a few runs can tell."""
    bounds = np.array([[case.bounds(n, seed, (0.8,))[0] for seed in range(3)] for n in SHOTS])
    assert np.sum(bounds > case.truth) < 3
    assert bounds[-1].min() > case.truth - 0.03 - 2 * case.device.systematic
