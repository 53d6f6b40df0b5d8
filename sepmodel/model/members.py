"""Proofs of members of a set, and how far rounding may have moved those members.

A member is in the set by construction.
"""

import math
from functools import reduce, singledispatch
from itertools import pairwise

import numpy as np

from sepmodel.certificates.proofs import (
    Average,
    Biseparation,
    Decomposition,
    MemberProof,
    PptProof,
    PureStates,
    SchmidtMixture,
    ppt_suffices,
)
from sepmodel.linalg.hermitian import EPSILON, Array, norm, product_rounding, psd_factor, trace
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    marginal,
    partial_transpose,
    rowwise_kron,
    singletons,
)
from sepmodel.model.product_states import Products
from sepmodel.model.reductions.local_maps import LocalMap


@singledispatch
def mixture_proof(
    products: Products, local: LocalMap | None = None, turns: Array | None = None
) -> PureStates:
    """Write a sum of products as an explicit mixture of pure states on the given parties.

    The terms are first averaged over the phases in ``turns``, and then the local map is undone.
    """
    ansatz, parts = products.ansatz, []
    for rows, groups, edges in zip(products.rows, ansatz.partitions, ansatz.edges, strict=True):
        factors = [rows[:, start:end] for start, end in pairwise(edges)]
        factors, numbers = factors[: len(groups)], factors[len(groups) :]
        factors[0] = reduce(np.multiply, numbers, factors[0])
        parts.append(normalise_factors(restore_factors(factors, ansatz.dims, groups, local, turns)))
    dims = ansatz.dims if local is None else tuple(factor.shape[1] for factor in local.factors)
    if ansatz.partitions == (singletons(len(dims)),):
        return parts[0]
    return Biseparation(dims, ansatz.partitions, tuple(parts))


def restore_factors(
    factors: list[Array], dims: Dims, groups: Groups, local: LocalMap | None, turns: Array | None
) -> list[Array]:
    """Average the factors' terms over the phases in ``turns``, and then undo the local map.

    Each factor has its terms on the first axis, and its group's vector on the last. The average
    repeats each term once for each row of ``turns``.
    """
    if turns is not None:
        phases = np.split(np.exp(2j * np.pi * turns), np.cumsum(dims)[:-1], axis=1)
        of_groups = (reduce(rowwise_kron, [phases[party] for party in group]) for group in groups)
        factors = [
            np.einsum("t...i,ui->tu...i", factor, turned).reshape(-1, *factor.shape[1:])
            for factor, turned in zip(factors, of_groups, strict=True)
        ]
        factors[0] = factors[0] / len(turns) ** 0.5
    if local is None:
        return factors
    backs = (reduce(np.kron, [local.inverse_factors[i] for i in group]) for group in groups)
    return [factor @ back.T for factor, back in zip(factors, backs, strict=True)]


def product_of_marginals(state: Array, dims: Dims, groups: Groups) -> Biseparation:
    """The product of the groups' marginals, as a mixture of products of their eigenvectors."""
    roots = []
    for group in groups:
        root = psd_factor(marginal(state, dims, group)).T
        roots.append(root[np.linalg.norm(root, axis=1) ** 2 > EPSILON * len(root)])
    return Biseparation(dims, (groups,), (normalise_factors(all_products(roots)),))


def all_products(roots: list[Array]) -> list[Array]:
    """The factors of one term for each choice of a row from every root."""
    choices = np.indices(list(map(len, roots))).reshape(len(roots), -1)
    return [root[chosen] for root, chosen in zip(roots, choices, strict=True)]


def in_schmidt_form(a: Array, b: Array) -> SchmidtMixture:
    """Write the terms Σᵣ aᵣ ⊗ bᵣ as a mixture in Schmidt form, the heaviest first.

    Both stacks are indexed [term, product, entry]. Terms of negligible weight are dropped.
    """
    (left, sizes, right), rank = np.linalg.svd(a.mT @ b, full_matrices=False), a.shape[1]
    weights = (sizes[:, :rank] ** 2).sum(axis=1)
    kept = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-30)]
    sizes, a, b = (array[kept, :rank] for array in (sizes, left.mT, right))
    return SchmidtMixture(weights[kept], sizes / np.sqrt(weights[kept, None]), a, b)


def empty_mixture(dims: Dims) -> Decomposition:
    """The mixture without any terms, whose matrix is 0."""
    return normalise_factors([np.zeros((0, d)) for d in dims])


def normalise_factors(factors: list[Array]) -> Decomposition:
    """Split product terms into weights and unit vectors, the heaviest first.

    Terms of negligible weight are dropped.
    """
    lengths = np.array([np.linalg.norm(factor, axis=1) for factor in factors])
    weights = lengths.prod(axis=0) ** 2
    kept = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-30)]
    a, b, *further = (
        factor[kept] / size[kept, None] for factor, size in zip(factors, lengths, strict=True)
    )
    return Decomposition(weights[kept], a, b, 0.0, tuple(further))


def rounding_allowance(proof: MemberProof, product_sum: Array) -> float:
    """A bound on how far rounding may have moved ``product_sum`` from the proof's exact member."""
    order, scale = len(product_sum), 1 + trace(product_sum)
    if isinstance(proof, Average):
        # Its filters are unitary, but the verifier knows only their Frobenius norms.
        growth = order * (1 + len(proof.dims)) if proof.filters else 1
        orbit = min(math.factorial(len(proof.dims)), order**2 / 16) if proof.permutations else 0
        own = rounding_allowance(proof.mixture, product_sum) + 2 * (orbit + 2) * EPSILON * scale
        return own * growth
    if not isinstance(proof, PptProof):
        return 2 * proof.factors * (order + math.sqrt(len(proof.weights)) + 8) * EPSILON * scale
    # The two factors agree only to rounding, and the noise that covers this is embedded too.
    core = proof.factor @ proof.factor.conj().T
    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    target = proof.transposed_factor @ proof.transposed_factor.conj().T
    mismatch = norm(partial_transpose(core, ranks) - target)
    stretch = (norm(proof.embed_a) * norm(proof.embed_b)) ** 2
    return ppt_rounding(order, mismatch, norm(core), stretch, scale)


def ppt_rounding(
    order: int, mismatch: float, core_norm: float, stretch: float, scale: float
) -> float:
    """The rounding allowance of a PPT proof whose two factors disagree by ``mismatch``.

    Its embedding magnifies errors by ``stretch``, and ``scale`` is 1 plus the member's trace.
    """
    mismatch += product_rounding(order) * core_norm
    return 2 * mismatch * stretch + product_rounding(order) * scale


def ppt_proof(state: Array, local: LocalMap) -> PptProof | None:
    """Prove that the state's image is separable once it has just enough white noise to be PPT.

    Returns ``None`` for dimensions in which PPT does not imply separable.
    """
    if not ppt_suffices(*local.dims):
        return None
    image = local.apply(state)
    pair = np.array([image, partial_transpose(image, local.dims)])
    noise = -np.linalg.eigvalsh(pair).min()
    # Taking noise away helps only if it is white on the whole of the given space.
    if local.restricts or not local.is_even:
        noise = max(noise, 0)
    factor, transposed_factor = psd_factor(pair + noise * np.eye(len(image)))
    return PptProof(local.inverse_factors[0], local.inverse_factors[1], factor, transposed_factor)
