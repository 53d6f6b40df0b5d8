"""Refuse a malformed or absurdly large certificate before any arithmetic starts."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import (
    Average,
    Biseparation,
    Claim,
    Decomposition,
    Overlap,
    PptProof,
    Question,
    Realignment,
    ReductionMaps,
    SchmidtMixture,
    SpinBlocks,
    Squares,
    SumOfSquares,
    WitnessProof,
)
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.spins import spin_basis
from sepmodel.linalg.tensor import Dims, group_dims, is_partition, singletons

MAX_TERMS = 40_000_000
"""The most terms in a proof's polynomial identities, or entries in its mixture."""
MAX_LEVEL = 1000
MAX_ORDER = 4096
MAX_PARTIES = 12
MAX_SUBSYSTEMS = 2000
"""The limit for shots in local bases and for Pauli strings, whose check needs no matrix."""
MAX_PARTITIONS = 20_000
MAX_OBSERVABLES = 100_000
MAX_ROWS = 5_000_000
UNITARY = 1e-12
"""The largest entry of UU† − I with which a stored matrix counts as unitary."""
MAX_BETS = 10
MAX_WARNINGS = 10


def check_statement(certificate: Certificate) -> None:
    """Require that the dims, the claim and the question are well formed. No proof is read."""
    dims, claim, question = certificate.dims, certificate.claim, certificate.question
    require(isinstance(claim, Claim) and isinstance(question, Question), "the claim is malformed")
    names = question.data.keys() if isinstance(question.data, Mapping) else set()
    is_sparse = {"counts", "outcomes"} <= names or ("paulis" in names and "counts" not in names)
    require(
        _are_counts(dims)
        and 2 <= len(dims) <= (MAX_SUBSYSTEMS if is_sparse else MAX_PARTIES)
        and (is_sparse or math.prod(dims) <= MAX_ORDER),
        "dims must be at least two positive integers, of a size that can be checked",
    )
    figures = [x for x in (claim.lower, claim.upper, claim.p_value) if x is not None]
    require(
        all(_is_finite(x) for x in (*figures, claim.tol, claim.uncertainty, claim.systematic))
        and min(claim.tol, claim.uncertainty, claim.systematic) >= 0,
        "the claim's figures must be finite numbers, with tol and uncertainty nonnegative",
    )
    require(
        all(isinstance(x, str) for x in (claim.verdict, question.objective, question.against))
        and all(isinstance(arrays, Mapping) for arrays in (question.data, certificate.aids)),
        "the question is malformed",
    )
    require(
        isinstance(question.warnings, tuple)
        and len(question.warnings) <= MAX_WARNINGS
        and all(isinstance(warning, str) for warning in question.warnings),
        "the warnings are malformed",
    )
    parts = question.subsystems, question.parties, question.labels
    require(all(isinstance(part, tuple) for part in parts), "the parties are malformed")
    if any(parts):
        require(
            _are_counts(question.subsystems)
            and len(question.subsystems) <= (MAX_SUBSYSTEMS if is_sparse else 30),
            "the subsystems are malformed",
        )
        require(
            is_partition(question.parties, len(question.subsystems))
            and group_dims(question.subsystems, question.parties) == dims
            and all(type(label) is int and 0 <= label < 10**6 for label in question.labels)
            and len(set(question.labels)) == len(question.labels) == len(question.subsystems),
            "the parties do not make up the dims",
        )


def check_witness(proof: Any, dims: Dims, most_reasons: int) -> None:
    """Require that a witness's proof has the right types and shapes, and is not too large."""
    require(isinstance(proof, WitnessProof), "the bound has no proof")
    checked_array("witness", proof.witness, (math.prod(dims),) * 2)
    require(is_partition((proof.order,), len(dims)), "the order of the parties is malformed")
    require(
        isinstance(proof.filters, tuple) and len(proof.filters) == len(dims), "a filter is missing"
    )
    for factor, party in zip(proof.filters, proof.order, strict=True):
        rank = len(checked_array("a filter", factor, (None, dims[party])))
        require(0 < rank <= dims[party], "a filter has a wrong rank")
    dims = tuple(map(len, proof.filters))
    core = checked_array("core", proof.core, (math.prod(dims),) * 2)
    _check_permutations(proof.permutations, dims, MAX_PARTIES**2)
    require(isinstance(proof.reasons, tuple) and proof.reasons, "the witness has no proof")
    require(len(proof.reasons) <= most_reasons, "the witness has more reasons than it can need")
    terms = 0
    for reason in proof.reasons:
        terms += _checked_terms(reason, core, dims)
        require(terms <= MAX_TERMS, "the sum of squares is too large to check")
        is_whole = isinstance(reason, Overlap | ReductionMaps)
        require(len(proof.reasons) == 1 or not is_whole, "that reason must be the only one")


def check_average(proof: Average, dims: Dims) -> None:
    """Require that an average's phases, permutations and filters fit these dims."""
    require(_are_counts(proof.dims) and proof.dims == dims, "the mixture is on other dims")
    count = len(checked_array("charges", proof.charges, (None, sum(dims)), "i"))
    moduli = checked_array("moduli", proof.moduli, (count,), "i")
    require(
        0 < count <= 2 * sum(dims) and moduli.min() >= 0 and type(proof.is_real) is bool,
        "the phases are malformed",
    )
    _check_permutations(proof.permutations, dims, len(dims))
    require(
        isinstance(proof.filters, tuple) and len(proof.filters) in (0, len(dims)),
        "a filter is missing",
    )
    for factor, d in zip(proof.filters, dims, strict=False):
        checked_array("a filter", factor, (d, d))


def check_mixture(proof: Any, dims: Dims, most_parts: int) -> None:
    """Require that a mixture has the right types and shapes, and is not too large."""
    if isinstance(proof, Decomposition):
        terms = len(checked_array("weights", proof.weights, (None,), kinds="if"))
        require(
            isinstance(proof.further, tuple) and len(proof.vectors) == len(dims),
            "a party has no vectors",
        )
        for vectors, d in zip(proof.vectors, dims, strict=True):
            checked_array("a party's array of vectors", vectors, (terms, d))
        require(terms * math.prod(dims) <= MAX_TERMS, "the decomposition is too large to check")
    elif isinstance(proof, Biseparation):
        require(_are_counts(proof.dims) and proof.dims == dims, "the mixture is on other dims")
        require(
            isinstance(proof.cuts, tuple)
            and isinstance(proof.parts, tuple)
            and len(proof.cuts) == len(proof.parts) <= most_parts,
            "each part needs its cut",
        )
        for part, cut in zip(proof.parts, proof.cuts, strict=True):
            require(is_partition(cut, len(dims)), "a cut is malformed")
            require(isinstance(part, Decomposition), "a part is no decomposition")
            check_mixture(part, group_dims(dims, cut), most_parts)
        terms = sum(len(part.weights) for part in proof.parts)
        require(terms * math.prod(dims) <= MAX_TERMS, "the decomposition is too large to check")
    elif isinstance(proof, SchmidtMixture):
        require(len(dims) == 2, "a Schmidt rank is that of two parties")
        terms = len(checked_array("weights", proof.weights, (None,), kinds="if"))
        rank = checked_array("coefficients", proof.coefficients, (terms, None), "if").shape[1]
        checked_array("vectors_a", proof.vectors_a, (terms, rank, dims[0]))
        checked_array("vectors_b", proof.vectors_b, (terms, rank, dims[1]))
        require(terms * math.prod(dims) <= MAX_TERMS, "the decomposition is too large to check")
    else:
        require(isinstance(proof, PptProof), "the bound has no proof")
        require(len(dims) == 2, "PPT does not imply separability for several parties")
        rank_a = checked_array("embed_a", proof.embed_a, (dims[0], None)).shape[1]
        rank_b = checked_array("embed_b", proof.embed_b, (dims[1], None)).shape[1]
        require(0 < rank_a <= dims[0] and 0 < rank_b <= dims[1], "an embedding has a wrong rank")
        checked_array("factor", proof.factor, (rank_a * rank_b,) * 2)
        checked_array("transposed_factor", proof.transposed_factor, (rank_a * rank_b,) * 2)


def checked_array(
    name: str, array: Any, shape: tuple[int | None, ...], kinds: str = "ifc"
) -> Array:
    """Return a stored array if it is finite, of this shape and of these NumPy kinds, or raise.

    ``None`` in the shape allows any length. ``name`` is for the error.
    """
    require(
        type(array) is np.ndarray
        and array.dtype.kind in kinds
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)),
        f"{name} has the wrong type or size",
    )
    require(np.isfinite(array).all(), f"{name} has entries that are not finite")
    is_double = array.dtype in (np.float64, np.complex128)
    is_small_integer = array.dtype == np.int64 and np.all(np.abs(array * 1.0) < 2**53)
    require(is_double or is_small_integer, f"{name} has entries that are not double precision")
    return np.asarray(array)


def checked_indices(name: str, array: Any, shape: tuple[int | None, ...], below: Any) -> Array:
    """Return a stored array if it has this shape and whole numbers in [0, ``below``), or raise.

    Bytes are allowed, as the numbers are only looked up.
    """
    require(
        type(array) is np.ndarray
        and array.dtype in (np.uint8, np.int64)
        and array.ndim == len(shape)
        and all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)),
        f"{name} has the wrong type or size",
    )
    require(array.size and array.min() >= 0 and np.all(array < below), f"{name} is out of range")
    return np.asarray(array)


def _check_permutations(permutations: Any, dims: Dims, most: int) -> None:
    """Require at most ``most`` permutations, each of which only exchanges equal parties."""
    require(
        isinstance(permutations, tuple)
        and len(permutations) <= most
        and all(
            is_partition((p,), len(dims)) and tuple(dims[i] for i in p) == dims
            for p in permutations
        ),
        "a permutation does not fit the parties",
    )


def _checked_terms(reason: Any, core: Array, dims: Dims) -> int:
    """Require that a reason is well formed, and return how many terms its check will take."""
    if isinstance(reason, Overlap):
        return checked_array("ket", reason.ket, (len(core),)).size
    if isinstance(reason, ReductionMaps):
        for factor in (reason.factor_a, reason.factor_b):
            columns = checked_array("factor", factor, (len(core), None)).shape[1]
            require(columns <= len(core), "factor has the wrong type or size")
        return core.size
    require(
        isinstance(reason, SumOfSquares | Realignment | SpinBlocks), "a reason is of no known kind"
    )
    require(is_partition(reason.groups, len(dims)), "the groups do not share out the parties")
    if isinstance(reason, SpinBlocks):
        sizes = reason.qubits(dims)
        require(max(dims) == 2 and all(sizes), "spin blocks are for qubits")
        small = tuple(len(spin_basis(size).ones) for size in sizes)
        require(
            isinstance(reason.squares, SumOfSquares)
            and is_partition(reason.squares.groups, len(small))
            and reason.squares.groups == singletons(len(small)),
            "the squares are malformed",
        )
        return _terms(reason.squares, small, math.prod(small) ** 2) + core.size // 16
    if isinstance(reason, SumOfSquares):
        return _terms(reason, group_dims(dims, reason.groups), int(np.count_nonzero(core)))
    require(len(reason.groups) == 2 and _is_finite(reason.ceiling), "a realignment is malformed")
    return core.size


def _terms(reason: SumOfSquares, dims: Dims, nonzeros: int) -> int:
    """Require that a sum of squares has monomials of its levels, and count the terms to expand.

    ``nonzeros`` is the number of nonzero entries of the core.
    """
    levels = reason.levels
    require(
        _are_counts(levels) and len(levels) == len(dims) and max(levels) <= MAX_LEVEL,
        "the level is absurd",
    )
    rests = math.prod(math.comb(d + k - 2, d - 1) for d, k in zip(dims, levels, strict=True))
    # The last term is for numbering the monomials, which is done one by one.
    terms = rests * (nonzeros + min(nonzeros + 1, math.prod(dims)) * (sum(dims) + max(levels)) // 4)
    require(isinstance(reason.squares, tuple), "the squares are malformed")
    for stack in reason.squares:
        require(isinstance(stack, Squares), "the squares are malformed")
        count, order, _ = checked_array("plain", stack.plain, (None, None, sum(dims)), "i").shape
        checked_array("conjugated", stack.conjugated, stack.plain.shape, "i")
        columns = checked_array("factor", stack.factor, (count, order, None)).shape[2]
        require(stack.factor.size > 0 and columns <= order, "factor has the wrong type or size")
        for (start, end), level in zip(pairwise(np.cumsum((0, *dims))), levels, strict=True):
            both = np.array([stack.conjugated[..., start:end], stack.plain[..., start:end]])
            degrees = both.clip(0, level).sum(axis=3)
            require(
                np.all((both >= 0) & (both <= level))
                and np.all(degrees.sum(axis=0) == level)
                and np.all(degrees == degrees[..., :1]),
                "a monomial does not belong to the stated level, or to its block",
            )
        # Each product of two distinct monomials is numbered, by all its exponents.
        kinds = (
            len(np.unique(x.reshape(-1, sum(dims)), axis=0))
            for x in (stack.plain, stack.conjugated)
        )
        pairs = count * order**2
        if pairs * sum(dims) > MAX_TERMS:
            terms += min(pairs, math.prod(kinds)) * sum(dims) // 4
        terms += pairs
    return terms + rests


def _are_counts(values: Any) -> bool:
    """Whether this is a tuple of positive integers."""
    return isinstance(values, tuple) and all(type(value) is int and value > 0 for value in values)


def _is_finite(value: Any) -> bool:
    """Whether this is a finite ``float``."""
    return isinstance(value, float) and math.isfinite(value)


def checked_unitary(array: Any, order: int) -> Array:
    """Return a stored matrix U if no entry of UU† − I is above ``UNITARY``, or raise.

    The fidelities with Σ|i⟩ ⊗ U|i⟩/√d for it and for the nearest unitary then differ by less than
    4·d·``UNITARY``.
    """
    matrix = checked_array("the target's unitary", array, (order, order)) + 0j
    defect = np.abs(matrix @ matrix.conj().T - np.eye(order)).max()
    require(defect <= UNITARY, "the target is not maximally entangled")
    return np.asarray(matrix)
