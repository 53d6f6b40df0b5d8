"""Refuse a malformed or absurdly large certificate before any arithmetic starts."""

import math

import numpy as np

from sepmodel.certificates.certificate import Certificate, CertificateError
from sepmodel.certificates.proofs import Decomposition, PptProof, WitnessProof
from sepmodel.linalg.hermitian import Array

MAX_TERMS = 10_000_000
"""Terms of the polynomial identity: each takes time and memory to check."""
MAX_LEVEL = 1000


def check_shapes(certificate: Certificate) -> None:
    dims, claim = certificate.dims, certificate.claim
    require(
        len(dims) == 2 and all(_is_count(d) for d in dims), "dims must be two positive integers"
    )
    order = dims[0] * dims[1]
    _check_array("state", certificate.state, (order, order))
    bounds = [bound for bound in (claim.lower, claim.upper) if bound is not None]
    require(
        all(
            isinstance(x, float) and math.isfinite(x)
            for x in (*bounds, claim.tol, claim.uncertainty)
        )
        and min(claim.tol, claim.uncertainty) >= 0,
        "the claim's figures must be finite numbers, with tol and uncertainty nonnegative",
    )
    if certificate.lower_proof is not None:
        _check_witness(certificate.lower_proof, *dims)
    proof = certificate.upper_proof
    if isinstance(proof, Decomposition):
        (terms,) = _check_array("weights", proof.weights, (None,), kinds="if")
        _check_array("vectors_a", proof.vectors_a, (terms, dims[0]))
        _check_array("vectors_b", proof.vectors_b, (terms, dims[1]))
        require(terms * order <= MAX_TERMS, "the decomposition is too large to check")
    elif isinstance(proof, PptProof):
        _, rank_a = _check_array("embed_a", proof.embed_a, (dims[0], None))
        _, rank_b = _check_array("embed_b", proof.embed_b, (dims[1], None))
        require(0 < rank_a <= dims[0] and 0 < rank_b <= dims[1], "an embedding has a wrong rank")
        _check_array("factor", proof.factor, (rank_a * rank_b,) * 2)
        _check_array("transposed_factor", proof.transposed_factor, (rank_a * rank_b,) * 2)


def require(condition: object, failure: str) -> None:
    if not condition:
        raise CertificateError(failure)


def _check_witness(proof: WitnessProof, d_a: int, d_b: int) -> None:
    require(
        isinstance(proof.extend, str) and proof.extend in ("a", "b"), "extend must be 'a' or 'b'"
    )
    d_kept, d_extended = (d_a, d_b) if proof.extend == "b" else (d_b, d_a)
    _check_array("witness", proof.witness, (d_a * d_b,) * 2)
    kept, _ = _check_array("filter_kept", proof.filter_kept, (None, d_kept))
    d, _ = _check_array("filter_extended", proof.filter_extended, (None, d_extended))
    require(0 < kept <= d_kept and 0 < d <= d_extended, "a filter has a wrong rank")
    _check_array("core", proof.core, (kept * d,) * 2)
    require(_is_count(proof.level) and proof.level <= MAX_LEVEL, "the level is absurd")
    terms = max(1, int(np.count_nonzero(proof.core))) * math.comb(d + proof.level - 2, d - 1)
    for stack in proof.squares:
        count, order = _check_array("a", stack.a, (None, None), kinds="i")
        _check_array("conjugated", stack.conjugated, (count, order, d), kinds="i")
        _check_array("plain", stack.plain, (count, order, d), kinds="i")
        _, _, columns = _check_array("factor", stack.factor, (count, order, None))
        exponents = np.concatenate([stack.conjugated, stack.plain], axis=2)
        require(
            stack.factor.size > 0
            and columns <= order
            and np.all((stack.a >= 0) & (stack.a < kept))
            and np.all((exponents >= 0) & (exponents <= proof.level))
            and np.all(exponents.sum(axis=2) == proof.level),
            "a monomial does not belong to the stated level",
        )
        terms += count * order**2
    require(terms <= MAX_TERMS, "the sum of squares is too large to check")
    # This ties the work to the length of the file.
    rows = sum(stack.a.size for stack in proof.squares)
    require(rows >= math.comb(d + proof.level - 1, d - 1), "there are too few monomials")


def _check_array(
    name: str, array: Array, shape: tuple[int | None, ...], kinds: str = "ifc"
) -> tuple[int, ...]:
    require(
        isinstance(array, np.ndarray)
        and array.dtype.kind in kinds
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)),
        f"{name} has the wrong type or size",
    )
    require(np.isfinite(array).all(), f"{name} has entries that are not finite")
    is_double = array.dtype in (np.float64, np.complex128)
    is_small_integer = array.dtype.kind == "i" and np.all(np.abs(array * 1.0) < 2**53)
    require(is_double or is_small_integer, f"{name} has entries that are not double precision")
    return tuple(array.shape)


def _is_count(value: object) -> bool:
    return type(value) is int and value > 0
