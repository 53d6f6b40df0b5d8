"""Counts that no quantum state fits speak against every set, so that evidence is set aside.

The deviance of any one state is at least the least deviance. So whichever state a certificate
stores, the deduction that is recomputed from it is large enough. The p-value is valid without it,
so it is a precaution, and plain double precision will do.
"""

import math
from typing import NamedTuple

import numpy as np

from sepmodel.certificates.counts.e_values import CheckedCounts
from sepmodel.linalg.hermitian import Array

MISFIT_LEVEL = 1e-3
SMALL_COUNT_INFLATION = 1.2
"""With few counts in a row, the deviance has a mean of up to this much for each."""


class Misfit(NamedTuple):
    deviance: float
    """Twice the log-likelihood by which the fitted state falls short of the frequencies."""
    frequencies: int
    """The independent ones. Chance explains a deviance of about this, or less."""


def misfit_of(rows: CheckedCounts, root: Array) -> Misfit | None:
    """``None`` if the state KK†, for K = ``root``, fits the counts as well as chance allows."""
    return misfit_among(rows.counts, rows.setting, rows.rates(root), rows.frequencies())


def misfit_among(counts: Array, setting: Array, rates: Array, frequencies: int) -> Misfit | None:
    from scipy.special import chdtrc

    seen = counts > 0
    chances, observed = (
        each[seen] / np.bincount(setting, each)[setting[seen]] for each in (rates, counts)
    )
    is_possible = np.all(chances > 0)
    deviance = 2 * float(counts[seen] @ np.log(observed / chances)) if is_possible else math.inf
    if frequencies == 0 or deviance <= 0:
        return None
    is_plausible = chdtrc(frequencies, deviance / SMALL_COUNT_INFLATION) >= MISFIT_LEVEL
    return None if is_plausible else Misfit(deviance, frequencies)
