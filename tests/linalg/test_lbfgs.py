from itertools import islice

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from sepmodel.linalg.lbfgs import lbfgs


def test_it_descends_to_the_bottom_of_rosenbrocks_valley():
    steps = list(islice(lbfgs(lambda x: (rosen(x), rosen_der(x)), np.zeros(20)), 200))
    assert steps[-1].point == pytest.approx(np.ones(20), abs=1e-6)
    assert np.all(np.diff([step.value for step in steps]) <= 0)


def test_it_ends_at_a_stationary_point_and_avoids_undefined_values():
    def barrier(x):
        return (float(np.sum(x - 1e-3 * np.log(x))) if x.min() > 0 else np.nan), 1 - 1e-3 / x

    *_, last = islice(lbfgs(barrier, np.array([0.01, 3.0])), 500)
    assert last.point == pytest.approx([1e-3, 1e-3], rel=1e-5)
    assert len(list(lbfgs(lambda x: (0.0, 0 * x), np.ones(3)))) == 1
