import numpy as np
import pytest
from scipy.stats import chisquare, hypergeom

import sepmodel as sm
from sepmodel.certificates.counts.winnings import could_split
from sepmodel.statistics.splitting import SHARES, rows_by_setting, split_counts, split_shots


@pytest.mark.parametrize("shots", [1, 2, 7, 1001])
def test_the_shares_are_even_in_each_setting_and_add_up(shots):
    counts = sm.Counts.simulate(sm.states.random_state((2, 2), seed=shots), shots, seed=0)
    shares = np.array(split_shots(counts))
    assert shares.min() >= 0
    assert shares.sum(axis=0).tolist() == counts.counts.tolist()
    for rows in rows_by_setting(counts):
        assert np.ptp(shares[:, rows].sum(axis=1)) <= 1
    assert all(could_split(counts.setting, counts.counts, counts.counts - own) for own in shares)


def test_single_shots_reach_every_share():
    shares = split_counts(np.ones(48, int), [slice(row, row + 1) for row in range(48)])
    assert min(share.sum() for share in shares) > 0


def test_the_counts_alone_decide_the_split():
    counts = np.array([300, 200, 100, 400])
    first, again, other = (split_counts(own, [slice(4)]) for own in (counts, counts, counts[::-1]))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, np.fliplr(other))


@pytest.mark.parametrize("share", range(SHARES))
def test_over_many_counts_a_share_is_a_draw_without_replacement(share):
    """The last row is a setting of its own, and only changes the hash."""
    settings, runs = [slice(2), slice(2, 3)], 600
    drawn = [split_counts(np.array([6, 6, run]), settings)[share][0] for run in range(runs)]
    expected = runs * hypergeom.pmf(np.arange(4), 12, 6, 3)
    assert chisquare(np.bincount(drawn, minlength=4), expected).pvalue > 1e-3


def test_totals_beyond_the_hypergeometric_draw_are_split_too():
    counts = np.array([3 * 10**12, 10**12])
    assert np.array(split_counts(counts, [slice(2)])) == pytest.approx(
        np.tile(counts / SHARES, (SHARES, 1)), rel=1e-5
    )
