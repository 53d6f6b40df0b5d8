from itertools import islice

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.model.product_states import Ansatz
from sepmodel.solvers.product_fit import fit_products


def random_products(dims, terms, seed):
    return Ansatz(dims, (((0,), (1,)),)).random(terms, seed)


@pytest.mark.parametrize("dims", [(2, 3), (4, 2), (4, 8)], ids=["direct", "swapped", "iterative"])
def test_an_interior_state_is_fitted_in_few_steps(dims):
    target = sm.states.white_noise(sm.states.random_separable(dims), 0.7).matrix
    steps = fit_products(target, random_products(dims, len(target) ** 2 // 2, seed=0))
    products = next(fit for fit, error, _ in islice(steps, 25) if error < 1e-12)
    vectors = [np.kron(row[: dims[0]], row[dims[0] :]) for row in products.rows[0]]
    assert sum(np.outer(v, v.conj()) for v in vectors) == pytest.approx(target, abs=1e-12)


def test_the_fit_stalls_at_the_distance_of_a_bell_state_from_the_separable_cone():
    *_, (_, error, _) = fit_products(
        sm.states.isotropic(2, 1).matrix, random_products((2, 2), 9, 0)
    )
    assert error == pytest.approx(0.5, abs=1e-3)
