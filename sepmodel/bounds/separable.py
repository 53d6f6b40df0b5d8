"""Operators that are in the set by construction, and how far rounding may have moved them."""

import math

import numpy as np

from sepmodel.certificates.proofs import Biseparation, PptProof, SeparableProof, ppt_suffices
from sepmodel.linalg.hermitian import (
    EPSILON,
    Array,
    norm,
    partial_transpose,
    product_rounding,
    psd_factor,
    trace,
)
from sepmodel.model.reductions.local_maps import LocalMap


def rounding_allowance(proof: SeparableProof, product_sum: Array) -> float:
    order, scale = len(product_sum), 1 + trace(product_sum)
    if not isinstance(proof, PptProof):
        parties = 2 if isinstance(proof, Biseparation) else len(proof.vectors)
        return 2 * parties * (order + math.sqrt(len(proof.weights)) + 8) * EPSILON * scale
    # The two factors agree only to rounding, and the noise that covers this is embedded too.
    core = proof.factor @ proof.factor.conj().T
    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    target = proof.transposed_factor @ proof.transposed_factor.conj().T
    mismatch = norm(partial_transpose(core, ranks) - target) + product_rounding(order) * norm(core)
    stretch = (norm(proof.embed_a) * norm(proof.embed_b)) ** 2
    return 2 * mismatch * stretch + product_rounding(order) * scale


def ppt_proof(state: Array, local: LocalMap) -> PptProof | None:
    """The state's image with just enough noise to be PPT, where that implies separable."""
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
