"""The rigorous check of a certificate. It needs no solver.

Each stored number is read as the exact binary fraction that it is. All arithmetic is ball
arithmetic (Arb, through python-flint): a result is an interval that holds the true value, and a
comparison is true only if it holds for the whole interval.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from operator import add
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from sepmodel.certificates.certificate import Certificate, CertificateError
from sepmodel.certificates.proofs import (
    LOOSEST_TOL,
    Decomposition,
    PptProof,
    WitnessProof,
    ppt_suffices,
)
from sepmodel.certificates.shapes import check_shapes, require
from sepmodel.linalg.hermitian import Array, Dims, psd_factor
from sepmodel.support.atomic import PathLike

Ball = Any
Exponents = tuple[int, ...]


@dataclass(frozen=True)
class Verification:
    """True if the certificate proves its claim. ``reason`` says what is proved, or what fails."""

    valid: bool
    reason: str
    verdict: str | None = None
    lower: float = -math.inf
    upper: float = math.inf

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        return f"{'valid' if self.valid else 'NOT valid'}: {self.reason}"


def verify(certificate: Certificate | PathLike) -> Verification:
    """Check a certificate, or the file that holds one."""
    if not isinstance(certificate, Certificate | str | os.PathLike):
        return Verification(False, f"a {type(certificate).__name__} is no certificate and no path")
    try:
        loaded = (
            certificate if isinstance(certificate, Certificate) else Certificate.load(certificate)
        )
        check_shapes(loaded)
        with ctx.workprec(128):
            return _check_claim(loaded)
    except CertificateError as failure:
        return Verification(False, str(failure))


def _check_claim(certificate: Certificate) -> Verification:
    claim, dims = certificate.claim, certificate.dims
    state = _hermitian("state", certificate.state)
    require(state.trace().real > 0, "the state's trace is not positive")
    state = state / state.trace().real

    facts = []
    if claim.lower is not None:
        if certificate.lower_proof is None:
            raise CertificateError("the lower bound has no proof")
        # Tr(W(ρ + μI)) < 0 for each μ under this bound, so no such ρ + μI is separable.
        witness = _proven_witness(certificate.lower_proof, dims)
        require(witness.trace().real > 0, "the witness's trace is not positive")
        witness = witness / witness.trace().real
        lower = -sum(w * r.conjugate() for w, r in zip(witness.flat, state.flat, strict=True)).real
        require(lower >= claim.lower, f"the witness proves only μ* ≥ {float(lower):.6g}")
        facts.append(f"μ* ≥ {claim.lower:.9g}")
    if claim.upper is not None:
        if certificate.upper_proof is None:
            raise CertificateError("the upper bound has no proof")
        upper = _noise_to_enter_ball(state - _separable_part(certificate.upper_proof))
        require(upper <= claim.upper, f"the decomposition proves only μ* ≤ {float(upper):.6g}")
        facts.append(f"μ* ≤ {claim.upper:.9g}")

    if claim.verdict == "entangled":
        require(
            claim.lower is not None and lower > claim.uncertainty * _norm(witness.flat),
            "no witness shows entanglement beyond the stated uncertainty",
        )
        require(lower > _negativity(certificate.state, state), "the matrix is not positive enough")
        summary = "the state is entangled"
    elif claim.verdict == "separable":
        within = math.inf if claim.upper is None else claim.upper
        require(
            within <= min(claim.tol, LOOSEST_TOL), "no upper bound shows separability to within tol"
        )
        summary = "the state is separable" + (f" to within {within:.2g}" if within > 0 else "")
    else:
        require(claim.verdict == "inconclusive" and facts, "the certificate claims nothing")
        summary = "the bounds hold, but give no verdict"
    return Verification(
        True,
        f"{summary} ({' and '.join(facts)})",
        claim.verdict,
        -math.inf if claim.lower is None else claim.lower,
        math.inf if claim.upper is None else claim.upper,
    )


def _proven_witness(proof: WitnessProof, dims: Dims) -> Array:
    """The stored witness, plus what multiple of I it needs to be surely ≥ 0 on product states."""
    witness = inner_order = _hermitian("witness", proof.witness)
    if proof.extend == "a":
        inner_order = witness.reshape(dims * 2).transpose(1, 0, 3, 2).reshape(witness.shape)
    kept, extended = _balls(proof.filter_kept), _balls(proof.filter_extended)
    local = np.kron(kept, extended)
    pulled_back = _product(_dagger(local), _hermitian("core", proof.core), local)
    # F takes a unit product vector to a product vector of length at most ‖F‖.
    floor = -_squares_error(proof) * _norm(local.flat) ** 2
    mean, spread = _mean_and_spread(inner_order - pulled_back)
    shortfall = (spread - mean - floor).upper()
    return witness + _identity(witness) * shortfall if not shortfall <= 0 else witness


def _squares_error(proof: WitnessProof) -> Ball:
    """A bound on |⟨αβ|V|αβ⟩ − Σ squares| for unit vectors α and β.

    Both sides are combinations of conj(α_a β^ℓ)·α_a' β^ℓ' with |ℓ| = |ℓ'| = k. The numbers
    √m(ℓ)·α_a β^ℓ form a unit vector, so the difference is at most its Frobenius norm in that basis.
    (Terms with |ℓ| ≠ |ℓ'| cancel in the mean over the phase of β, which changes nothing else.)
    """
    d = len(proof.filter_extended)
    difference: dict[tuple[int, Exponents, int, Exponents], Ball] = defaultdict(acb)

    # ‖β‖^(2k−2) = Σ m(ℓ)·|β^ℓ|² over |ℓ| = k − 1.
    entries = [
        (*divmod(row, d), *divmod(column, d), acb(complex(proof.core[row, column])))
        for row, column in np.argwhere(proof.core).tolist()
    ]
    for modes in combinations_with_replacement(range(d), proof.level - 1):
        rest = [modes.count(mode) for mode in range(d)]
        raised = [tuple(n + (mode == i) for mode, n in enumerate(rest)) for i in range(d)]
        weight = _multinomial(tuple(rest))
        for a, i, a2, i2, value in entries:
            difference[a, raised[i], a2, raised[i2]] += value * weight

    for stack in proof.squares:
        for *labels, factor in zip(
            stack.a, stack.conjugated, stack.plain, stack.factor, strict=True
        ):
            rows = [
                (a, tuple(p), tuple(q))
                for a, p, q in zip(*(x.tolist() for x in labels), strict=True)
            ]
            roots = [arb(_multinomial(p) * _multinomial(q)).sqrt() for _, p, q in rows]
            scaled = _balls(factor) * np.array(roots)[:, None]
            for (a, p, q), gram_row in zip(rows, _product(scaled, _dagger(scaled)), strict=True):
                for (a2, p2, q2), value in zip(rows, gram_row, strict=True):
                    difference[a, tuple(map(add, q, p2)), a2, tuple(map(add, p, q2))] -= value

    return _norm(
        value / arb(_multinomial(left) * _multinomial(right)).sqrt()
        for (_, left, _, right), value in difference.items()
    )


def _separable_part(proof: Decomposition | PptProof) -> Array:
    """An operator that is separable by construction."""
    if isinstance(proof, Decomposition):
        require((proof.weights >= 0).all(), "a weight is negative")
        order = proof.vectors_a.shape[1] * proof.vectors_b.shape[1]
        vectors = _balls(proof.vectors_a)[:, :, None] * _balls(proof.vectors_b)[:, None, :]
        vectors = vectors.reshape(-1, order)
        return _product(vectors.T * _balls(proof.weights), np.conjugate(vectors))

    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    require(ppt_suffices(*ranks), "PPT does not imply separability in these dimensions")
    core, target = (
        _product(f, _dagger(f)) for f in map(_balls, (proof.factor, proof.transposed_factor))
    )
    transposed = core.reshape(ranks * 2).transpose(0, 3, 2, 1).reshape(core.shape)
    # With this much noise both the core and its partial transpose are positive.
    core = core + _identity(core) * _norm((transposed - target).flat)
    embedding = np.kron(_balls(proof.embed_a), _balls(proof.embed_b))
    return _product(embedding, core, _dagger(embedding))


def _noise_to_enter_ball(remainder: Array) -> Ball:
    """A μ for which remainder + μI is separable.

    Gurvits and Barnum (2002): εI + R is separable if ‖R‖_F ≤ ε. This is the best choice of ε.
    """
    mean, spread = _mean_and_spread(remainder)
    return spread * (1 - 1 / arb(len(remainder))).nonnegative_part().sqrt() - mean


def _negativity(stored: Array, state: Array) -> Ball:
    """A bound on −λ_min. Floating point only suggests the factor that proves it."""
    with np.errstate(all="ignore"):
        guess = stored / stored.trace().real
    require(np.isfinite(guess).all() and np.abs(guess).max() < 1e9, "the matrix is no state")
    shift = max(0.0, -float(np.linalg.eigvalsh(guess)[0]))
    factor = _balls(psd_factor(guess + shift * np.eye(len(guess))))
    error = state + _identity(state) * arb(shift) - _product(factor, _dagger(factor))
    return shift + _norm(error.flat)


def _mean_and_spread(matrix: Array) -> tuple[Ball, Ball]:
    """(t, ‖R‖_F) where matrix = t·I + R and R is traceless."""
    mean = matrix.trace().real / len(matrix)
    return mean, _norm((matrix - _identity(matrix) * mean).flat)


def _hermitian(name: str, matrix: Array) -> Array:
    require(np.array_equal(matrix, matrix.conj().T), f"the {name} is not Hermitian")
    return _balls(matrix)


def _balls(array: Array) -> Array:
    return np.array([acb(z) for z in array.astype(complex).ravel().tolist()], object).reshape(
        array.shape
    )


def _identity(like: Array) -> Array:
    return np.eye(len(like), dtype=object)


def _dagger(matrix: Array) -> Array:
    return np.asarray(np.conjugate(matrix).T)


def _product(*matrices: Array) -> Array:
    first, *others = (acb_mat(*matrix.shape, list(matrix.flat)) for matrix in matrices)
    result = math.prod(others, start=first)
    return np.array(result.entries(), object).reshape(result.nrows(), result.ncols())


def _norm(entries: Iterable[Ball]) -> Ball:
    """An upper bound on the Frobenius norm."""
    return sum((z.abs_upper() ** 2 for z in entries), arb(0)).upper().sqrt().upper()


@cache
def _multinomial(exponents: Exponents) -> int:
    return math.factorial(sum(exponents)) // math.prod(map(math.factorial, exponents))
