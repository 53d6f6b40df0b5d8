"""The groups of parties that share no correlations at all, so that the state is their product."""

from functools import reduce
from itertools import combinations

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.sparse import component_labels
from sepmodel.linalg.tensor import Dims, Groups, rowwise_kron

CORRELATED = 1e-9


def independent_groups(state: Array, dims: Dims) -> Groups:
    """Find the finest groups of parties over which the state is a product.

    They are only a hint: whatever is built on them is checked.

    On product vectors ⟨v|ρ|v⟩ is a product over those groups. So changing two parties' vectors
    multiplies it by two separate factors just if they are in different groups, almost surely.
    """
    count, generator = len(dims), np.random.default_rng(0)
    first, second = np.array(list(combinations(range(count), 2))).T
    alone = np.eye(count, dtype=np.int64)
    changed = np.vstack([0 * alone[0], alone, alone[first] + alone[second]])
    choices = (generator.standard_normal((2, 2 * d)).view(complex) for d in dims)
    kets = reduce(rowwise_kron, map(np.ndarray.__getitem__, choices, changed.T))
    values = ((kets.conj() @ state) * kets).real.sum(axis=1)
    joint, separate = values[0] * values[1 + count :], values[1 + first] * values[1 + second]
    is_linked = np.abs(joint - separate) > CORRELATED * (np.abs(joint) + np.abs(separate))
    labels = component_labels(count, first[is_linked], second[is_linked])
    return tuple(tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels))
