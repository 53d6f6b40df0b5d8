"""Minimise ⟨v|G|v⟩ over unit product vectors: each factor in turn becomes a least eigenvector."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sepmodel.linalg.hermitian import Array
from sepmodel.model.product_states import Products


def seesaw(cost: Array, starts: Products) -> Iterator[tuple[Products, Array]]:
    """After each round, every start and its value. The ansatz has a single partition."""
    ansatz = starts.ansatz
    current = starts.with_lengths(np.ones((1, 1, ansatz.groups)))
    while True:
        for group, (start, end) in enumerate(pairwise(ansatz.edges[0])):
            spans = current.cofactors[0, group][:, None] * ansatz.picks[0, group, start:end]
            images = (spans.reshape(-1, len(cost)) @ cost.T).reshape(spans.shape)
            values, vectors = np.linalg.eigh(spans.conj() @ images.mT)
            rows = current.rows.copy()
            rows[0, :, start:end] = vectors[..., 0]
            current = Products(ansatz, rows)
        yield current, values[:, 0]
