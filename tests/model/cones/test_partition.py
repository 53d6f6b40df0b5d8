import itertools
import math

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.model.cones.occupations import index_of, occupations

SHAPES = [((2, 2), 1), ((2, 2), 3), ((3, 2), 4), ((2, 3), 3), ((1, 4), 2)]


def partition_mapping(d, k):
    """The paper's P: one normalised indicator column for each sorted sequence."""
    sequences = [tuple(sorted(s)) for s in itertools.product(range(d), repeat=k)]
    columns = np.array([[s == t for t in sorted(set(sequences))] for s in sequences], float)
    return columns / np.linalg.norm(columns, axis=0)


def random_matrix(order, seed):
    return np.random.default_rng(seed).standard_normal((order, 2 * order)).view(complex)


@pytest.mark.parametrize(("dims", "k"), SHAPES)
def test_it_is_the_partial_trace_of_the_lifted_matrix(dims, k):
    lift, order = np.kron(np.eye(dims[0]), partition_mapping(dims[1], k)), math.prod(dims)
    x, rest = random_matrix(lift.shape[1], 0), dims[1] ** (k - 1)
    expected = np.einsum("ikjk", (lift @ x @ lift.T).reshape(order, rest, order, rest))
    assert sm.partition_operator(dims, k) @ x.ravel() == pytest.approx(expected.ravel(), abs=1e-13)


@pytest.mark.parametrize(("dims", "k"), SHAPES)
def test_adjoint(dims, k):
    operator = sm.partition_operator(dims, k)
    w, x = (random_matrix(math.isqrt(size), size).ravel() for size in operator.shape)
    assert np.vdot(w, operator @ x) == pytest.approx(np.vdot(operator.H @ w, x))


@pytest.mark.parametrize(("d", "k"), [(2, 5), (3, 18), (4, 3)])
def test_gram_matrix_and_identity_have_their_closed_forms(d, k):
    matrix, d_k = sm.partition_operator((1, d), k).matrix, math.comb(d + k - 1, k)
    b, c = (d_k * n / (k * d * (d + 1)) for n in (k + d, k - 1))
    eye = np.eye(d).ravel()
    assert (matrix @ matrix.T).toarray() == pytest.approx(
        b * np.eye(d * d) + c * np.outer(eye, eye)
    )
    assert matrix @ np.eye(d_k).ravel() == pytest.approx(d_k / d * eye)


def test_a_high_level_is_sparse_and_cached():
    operator = sm.partition_operator((3, 3), 18)
    assert operator.shape == (81, 570**2)
    assert operator.matrix.nnz == 81 * math.comb(19, 2)
    assert sm.partition_operator([3, 3], 18) is operator
    with pytest.raises(ValueError, match="read-only"):
        operator.matrix.data[0] = 2


@pytest.mark.parametrize(("d", "k"), [(1, 3), (2, 0), (3, 2), (5, 4)])
def test_basis_is_in_the_order_of_sorted_sequences(d, k):
    sequences = itertools.combinations_with_replacement(range(d), k)
    expected = [[s.count(mode) for mode in range(d)] for s in sequences]
    assert occupations(d, k).tolist() == expected
    assert index_of(occupations(d, k), k).tolist() == list(range(len(expected)))
