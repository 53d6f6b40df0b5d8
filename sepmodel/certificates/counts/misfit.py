"""The misfit of counts that no quantum state explains, which is taken off their evidence.

Such counts would speak against every set. The deviance of any one state is at least the least
deviance. So whichever state a certificate stores, the deduction that is recomputed from it is large
enough. The p-value is valid without it, so it is a precaution, and plain double precision will do.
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
    """How badly the fitted state explains the counts."""

    deviance: float
    """Twice the log-likelihood by which the fitted state falls short of the frequencies."""
    frequencies: int
    """The number of independent frequencies. Chance explains a deviance of about this."""


def misfit_of(rows: CheckedCounts, root: Array) -> Misfit | None:
    """The misfit of the state KK† with this root K, or ``None`` if chance explains it."""
    return misfit_among(rows.counts, rows.setting, rows.rates(root), rows.frequencies())


def misfit_among(counts: Array, setting: Array, rates: Array, frequencies: int) -> Misfit | None:
    """The misfit of these rates to the counts, or ``None`` if a χ² test finds it plausible."""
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
