"""Confidence bounds against the true values of ``baselines.coverage``, which has the long runs."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

import sepmodel as sm
from baselines.coverage import CASES, Sampled

SHOTS, CONFIDENCE = 14, 0.6


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_no_bound_passes_the_truth_at_a_high_confidence(case):
    """An honest bound fails once in a million. With many shots it is so close that a bias shows."""
    most, width = (10**5, 0.04) if isinstance(case.device, Sampled) else (10**8, 0.002)
    bounds = [case.bounds(shots, 0, (1 - 1e-6,))[0] for shots in (10, 1000, most)]
    assert max(bounds) <= case.truth
    assert bounds[-1] > case.truth - width - 2 * case.device.systematic


@pytest.mark.parametrize("errors", [(0.5, 0.0), (0.2, 0.1), (0.0, 0.3)])
def test_the_exact_chance_of_passing_the_truth_is_under_the_level(errors, bounds_of_all_outcomes):
    """Each shot of the two settings fails with its own chance, and never for both reasons."""
    chances = np.outer(*(binom.pmf(np.arange(SHOTS + 1), SHOTS, error) for error in errors))
    is_above = bounds_of_all_outcomes > 1 - sum(errors)
    assert 0 < chances[is_above].sum() <= 1 - CONFIDENCE


@pytest.fixture(scope="module")
def bounds_of_all_outcomes():
    """[failures in X, failures in Z]: the bound on the fidelity with GHZ on six qubits."""
    target = sm.Stabilizers(["X" * 6, *("I" * k + "ZZ" + "I" * (4 - k) for k in range(5))])
    bounds = np.zeros((SHOTS + 1, SHOTS + 1))
    for failures in product(range(SHOTS + 1), repeat=2):
        tallies = {
            letter * 6: {"000000": SHOTS - failed, "100000": failed}
            for letter, failed in zip("XZ", failures, strict=True)
        }
        counts = sm.Counts.from_paulis(tallies)
        bounds[failures] = sm.fidelity(counts, target, confidence=CONFIDENCE).lower
    return bounds
