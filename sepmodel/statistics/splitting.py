"""The shots are dealt into shares. Each in turn chooses a bet, which is placed on the others."""

import hashlib
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from sepmodel.inputs.counts import Counts
from sepmodel.linalg.hermitian import Array

SHARES = 4


def split_counts(counts: Array, settings: Iterable[slice]) -> list[Array]:
    """Deal the counts at random into ``SHARES`` arrays of counts that add up to them.

    Each of the ``settings``, a slice of rows, is dealt evenly. The counts seed the draw, so it can
    be repeated.
    """
    seed = hashlib.sha256(counts.astype("<i8").tobytes()).digest()
    generator, left, shares = np.random.default_rng(list(seed)), counts.copy(), []
    settings = list(settings)
    for remaining in range(SHARES, 1, -1):
        share = generator.binomial(left, 1 / remaining)
        for turn, rows in enumerate(settings):
            # Larger totals are beyond NumPy's hypergeometric draw, and as even without it.
            if (total := int(left[rows].sum())) < 10**9:
                size = (total + turn % remaining) // remaining  # They take turns at odd shots.
                share[rows] = generator.multivariate_hypergeometric(left[rows], size)
        shares.append(share)
        left = left - share
    return [*shares, left]


def split_shots(counts: Counts) -> list[Array]:
    """Deal the counts into shares, evenly within each setting unless the rate is common."""
    return split_counts(counts.counts, () if counts.common_rate else rows_by_setting(counts))


def rows_by_setting(counts: Counts) -> list[slice]:
    edges = np.searchsorted(counts.setting, np.arange(len(counts.shots) + 1))
    return [slice(*ends) for ends in pairwise(edges)]
