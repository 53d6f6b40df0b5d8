import numpy as np
import pytest
from scipy.linalg import block_diag

from sepmodel.linalg.sparse import blockwise_spectrum
from tests.helpers import random_hermitian


@pytest.mark.parametrize("real", [True, False])
def test_a_shuffled_block_matrix_has_the_spectrum_of_the_whole(real):
    blocks = [random_hermitian(order, real=real) for order in (1, 1, 2, 30, 45)]
    order = np.random.default_rng(0).permutation(140)
    matrix = block_diag(*blocks, np.zeros((61, 61)))[np.ix_(order, order)]
    assert blockwise_spectrum(matrix) == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-12)
