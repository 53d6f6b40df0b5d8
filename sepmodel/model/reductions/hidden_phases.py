"""Find the local basis in which a symmetry consists of diagonal phases, or of permutations.

Two kinds of local operator point to it. The generators h₁ + h₂ + … that commute with the data are
the null space of a small linear map. And marginals of polynomials in the data commute with every
local symmetry, discrete ones included. The eigenvectors of a generic sum make up the basis.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, norm, unpack
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.sectors import basis_charges
from sepmodel.model.reductions.phases import COMPUTED_ERROR

MOST_GENERATORS = 700
NULL = 1e-9
SIGNS_TRIED = 4
COVARIANT_NORM = 30
MARGINAL_WEIGHTS = 0.618, -1.7
"""The weights of the marginals in two sets of covariants.

Any numbers would do that cause no accidental degeneracy.
"""
ALIKE = 1e-7
"""The most by which two parties' local spectra may differ, relatively, if they are exchanged."""


def revealing_basis(operators: Sequence[Array], dims: Dims) -> tuple[Array, ...]:
    """Find a unitary for each party that should make any hidden local phase symmetry diagonal."""
    generator = np.random.default_rng(0)
    unit = _combined(operators, generator)
    # For many parties they grow large, and their rounding would blur the generator's basis.
    local = [own / max(1, norm(own) / COVARIANT_NORM) for own in _covariants(unit, dims)]
    if (flows := _commuting_generator(unit, dims, generator)) is not None:
        local = list(map(np.add, local, flows))
    return tuple(dagger(np.linalg.eigh(generic)[1]) for generic in local)


def canonical_basis(operators: Sequence[Array], dims: Dims) -> tuple[Array, ...] | None:
    """Find a canonical basis for each party, or return ``None`` if no two parties are alike.

    In it one of the party's covariants is diagonal, and another has a positive first row.

    The data alone fix these bases. So a symmetry that takes one party to another also takes
    the one's basis to the other's.
    """
    unit = _combined(operators, np.random.default_rng(0))
    values, vectors = zip(*map(np.linalg.eigh, _covariants(unit, dims)), strict=True)
    pairs = combinations(values, 2)
    if not any(len(a) == len(b) and norm(a - b) <= ALIKE * norm(a) for a, b in pairs):
        return None
    others = _covariants(unit, dims, MARGINAL_WEIGHTS[1])
    rows = (dagger(own[:, :1]) @ other @ own for own, other in zip(vectors, others, strict=True))
    phases = (np.exp(-1j * np.angle(np.r_[1, row[0, 1:]])) for row in rows)
    return tuple(dagger(own * phase) for own, phase in zip(vectors, phases, strict=True))


def real_phases(operator: Array, dims: Dims) -> tuple[Array, ...] | None:
    """Diagonal local phases that make the operator real, if this attempt finds any.

    They are fixed by the largest entries whose charges are independent.
    """
    rows, columns = np.nonzero(np.abs(np.triu(operator, 1)) > 10 * COMPUTED_ERROR)
    entries, charges = operator[rows, columns], basis_charges(dims)
    steps = (charges[rows] - charges[columns]).astype(float)
    chosen, unexplained = [], steps * np.abs(entries)[:, None]
    while len(steps) and (lengths := np.linalg.norm(unexplained, axis=1)).max() > COMPUTED_ERROR:
        chosen.append(int(lengths.argmax()))
        direction = unexplained[chosen[-1]] / lengths[chosen[-1]]
        unexplained = unexplained - np.outer(unexplained @ direction, direction)
    if not chosen:
        return None
    # Each of these may become positive or negative, and for the other entries that can matter.
    signs = np.arange(2 ** min(len(chosen), SIGNS_TRIED)) >> np.arange(len(chosen))[::-1, None] & 1
    tries = np.linalg.lstsq(steps[chosen], np.pi * signs - np.angle(entries[chosen])[:, None])[0]
    misses = np.abs((entries[:, None] * np.exp(1j * steps @ tries)).imag).max(axis=0)
    if misses.min() > COMPUTED_ERROR:
        return None
    # Positive entries come first, as they also show which permutations fix the operator.
    angles = tries[:, (misses <= COMPUTED_ERROR).argmax()]
    return tuple(
        np.diag(np.exp(1j * of_party)) for of_party in np.split(angles, np.cumsum(dims)[:-1])
    )


def aligning_basis(operator: Array, dims: Dims) -> tuple[Array, ...] | None:
    """Find unitaries after which each of some equal parties looks like the first to the others.

    That is a linear equation, GA = BG, for what the two show beside some probes on the rest.
    Returns ``None`` if it has no solution for some party.
    """
    d, generator = dims[0], np.random.default_rng(0)
    probes = generator.standard_normal((len(operator) // d**2, 8)).view(complex)
    found, eye = [np.eye(d)], np.eye(d)
    for party in range(1, len(dims)):
        kets = np.kron(np.eye(d * d), probes).reshape(*dims, -1)
        kets = np.moveaxis(kets, 1, party).reshape(len(operator), -1)
        seen = (dagger(kets) @ operator @ kets).reshape((d, d, 4) * 2)
        own, first = np.einsum("aimajn->mnij", seen), np.einsum("iamjan->mnij", seen)
        equations = np.einsum("ik,mnlj->mnijkl", eye, own) - np.einsum(
            "mnik,jl->mnijkl", first, eye
        )
        _, values, directions = np.linalg.svd(equations.reshape(-1, d * d), full_matrices=False)
        if not len(null := directions[values <= NULL * norm(seen)].conj()):
            return None
        left, _, right = np.linalg.svd(((1 + generator.random(len(null))) @ null).reshape(d, d))
        found.append(left @ right)
    return tuple(found)


def _combined(operators: Sequence[Array], generator: np.random.Generator) -> Array:
    """A generic combination of the operators, of norm 1.

    What commutes with it commutes with every one of them.
    """
    combined = np.tensordot(1 + generator.random(len(operators)), np.array(operators), 1)
    return np.asarray(combined / (norm(combined) or 1.0))


def _covariants(operator: Array, dims: Dims, weight: float = MARGINAL_WEIGHTS[0]) -> list[Array]:
    """The marginals of M + M², where M is the operator plus ``weight`` times its own marginals."""

    def marginals(left: Array, right: Array) -> list[Array]:
        """Each party's marginal of left·right†, a product that is never formed."""
        shapes = [(math.prod(dims[:party]), d, -1) for party, d in enumerate(dims)]
        return [(left.reshape(s) @ dagger(right.reshape(s))).sum(axis=0) for s in shapes]

    eye, lifted = np.eye(len(operator)), operator
    for party, marginal in enumerate(marginals(operator, eye)):
        tensor = eye.reshape(math.prod(dims[:party]), len(marginal), -1)
        lifted = lifted + weight * (marginal @ tensor).reshape(eye.shape)
    return marginals(lifted, lifted + eye)


def _commuting_generator(
    operator: Array, dims: Dims, generator: np.random.Generator
) -> list[Array] | None:
    """Draw local Hermitian matrices hᵢ whose sum commutes with the operator.

    Returns ``None`` if only multiples of I do, or if the parties are too large to try.
    """
    sizes = [d * d for d in dims]
    if sum(sizes) > MOST_GENERATORS:
        return None
    # The commutator vanishes if it does on a few random vectors.
    count = min(len(operator), 2 + 2 * sum(sizes) // len(operator))
    probes = generator.standard_normal((len(operator), 2 * count)).view(complex)
    images = _generators_on(operator @ probes, dims) - operator @ _generators_on(probes, dims)
    _, values, directions = np.linalg.svd(
        images.reshape(len(images), -1).view(float).T / norm(probes), full_matrices=False
    )
    null = directions[values < NULL]
    if len(null) <= len(dims):  # Each party's identity is always there.
        return None
    parts = np.split(generator.standard_normal(len(null)) @ null, np.cumsum(sizes)[:-1])
    return [unpack(part.reshape(d, d)) for part, d in zip(parts, dims, strict=True)]


def _generators_on(vectors: Array, dims: Dims) -> Array:
    """The products h·vectors, for each h of each party's orthonormal basis of Hermitian matrices.

    That is the basis of packed entries.
    """
    images = []
    for party, d in enumerate(dims):
        basis = unpack(np.eye(d * d).reshape(-1, 1, d, d))
        tensor = vectors.reshape(math.prod(dims[:party]), d, -1)
        images.append((basis @ tensor).reshape(d * d, *vectors.shape))
    return np.concatenate(images)
