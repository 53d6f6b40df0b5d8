"""Find the local basis in which a continuous symmetry consists of diagonal phases.

The local generators h₁ + h₂ + … that commute with the data are the null space of a small linear
map. The eigenvectors of a generic one make up that basis.
"""

import math
from collections.abc import Sequence

import numpy as np

from sepmodel.linalg.hermitian import Array, Dims, dagger, norm, unpack
from sepmodel.model.cones.sectors import basis_charges

MOST_GENERATORS = 700
NULL = 1e-12
ROTATION_ERROR = 1e-12
"""Entries of this size are taken for zeros that the change of basis has blurred."""


def revealing_basis(operators: Sequence[Array], dims: Dims) -> tuple[Array, ...] | None:
    """One unitary for each party, or ``None`` if no local generator commutes with the operators."""
    sizes = [d * d for d in dims]
    if sum(sizes) > MOST_GENERATORS:
        return None
    generator = np.random.default_rng(0)
    # What commutes with a generic combination commutes with every one of them.
    combined = np.tensordot(1 + generator.random(len(operators)), np.array(operators), 1)
    if not norm(combined):
        return None
    # The commutator vanishes if it does on a few random vectors.
    count = min(len(combined), 2 + 2 * sum(sizes) // len(combined))
    probes = generator.standard_normal((len(combined), 2 * count)).view(complex)
    unit = combined / norm(combined)
    images = _generators_on(unit @ probes, dims) - unit @ _generators_on(probes, dims)
    _, values, directions = np.linalg.svd(
        images.reshape(len(images), -1).view(float).T / norm(probes), full_matrices=False
    )
    null = directions[values < NULL]
    if len(null) <= len(dims):  # Each party's identity is always there.
        return None
    parts = np.split(generator.standard_normal(len(null)) @ null, np.cumsum(sizes)[:-1])
    bases = [
        dagger(np.linalg.eigh(unpack(part.reshape(d, d)))[1])
        for part, d in zip(parts, dims, strict=True)
    ]
    return tuple(bases)


def real_phases(operator: Array, dims: Dims) -> tuple[Array, ...] | None:
    """Diagonal local phases that make the operator real, if this attempt finds any.

    They are fixed by the largest entries whose charges are independent.
    """
    rows, columns = np.nonzero(np.abs(np.triu(operator, 1)) > 1e3 * ROTATION_ERROR)
    entries, charges = operator[rows, columns], basis_charges(dims)
    steps = (charges[rows] - charges[columns]).astype(float)
    chosen, unexplained = [], steps * np.abs(entries)[:, None]
    while len(steps) and (lengths := np.linalg.norm(unexplained, axis=1)).max() > ROTATION_ERROR:
        chosen.append(int(lengths.argmax()))
        direction = unexplained[chosen[-1]] / lengths[chosen[-1]]
        unexplained = unexplained - np.outer(unexplained @ direction, direction)
    if not chosen:
        return None
    angles = np.linalg.lstsq(steps[chosen], -np.angle(entries[chosen]))[0]
    if np.abs((entries * np.exp(1j * steps @ angles)).imag).max() > ROTATION_ERROR:
        return None
    return tuple(np.diag(np.exp(1j * own)) for own in np.split(angles, np.cumsum(dims)[:-1]))


def _generators_on(vectors: Array, dims: Dims) -> Array:
    """h·vectors, for each h of each party's orthonormal basis of packed Hermitian matrices."""
    images = []
    for party, d in enumerate(dims):
        basis = unpack(np.eye(d * d).reshape(-1, 1, d, d))
        tensor = vectors.reshape(math.prod(dims[:party]), d, -1)
        images.append((basis @ tensor).reshape(d * d, *vectors.shape))
    return np.concatenate(images)
