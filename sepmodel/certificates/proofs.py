"""The proofs that a certificate can hold, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger

LOOSEST_TOL = 1e-3
"""No state is called separable if that takes more white noise than this."""


@dataclass(frozen=True, eq=False)
class Squares:
    """Σ ‖B†v‖² over a stack of blocks, where v lists monomials of a product vector |α⟩|β⟩:

        v[i] = α[a[i]] · √m(p) conj(β)^p · √m(q) β^q,   p = conjugated[i],  q = plain[i].

    The first axis of each array runs over the blocks, and m is the multinomial coefficient.
    """

    a: Array
    conjugated: Array
    plain: Array
    factor: Array


@dataclass(frozen=True, eq=False)
class WitnessProof:
    """Why ``witness`` is nonnegative on product states.

    Up to rounding it is F†VF for the local map F, and ⟨αβ|V|αβ⟩·‖β‖^(2·level − 2) is the sum of
    the ``squares``. Here V is ``core``, and β belongs to the party named by ``extend``.
    """

    witness: Array
    extend: str
    filter_kept: Array
    filter_extended: Array
    core: Array
    level: int
    squares: tuple[Squares, ...]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """ρ ≈ Σᵢ weights[i] · |aᵢ⟩⟨aᵢ| ⊗ |bᵢ⟩⟨bᵢ| + noise·I, with the unit vectors as rows."""

    weights: Array
    vectors_a: Array
    vectors_b: Array
    noise: float = 0.0

    def product_sum(self) -> Array:
        order = self.vectors_a.shape[1] * self.vectors_b.shape[1]
        vectors = (self.vectors_a[:, :, None] * self.vectors_b[:, None, :]).reshape(-1, order)
        return np.asarray((vectors.T * self.weights) @ vectors.conj())

    def matrix(self) -> Array:
        products = self.product_sum()
        return np.asarray(products + self.noise * np.eye(len(products)))


@dataclass(frozen=True, eq=False)
class PptProof:
    """ρ is close to G·σ·G†, for G = ``embed_a`` ⊗ ``embed_b`` and a σ so small that PPT suffices.

    σ = BB† for B = ``factor``, and its partial transpose is close to CC† for the other factor.
    """

    embed_a: Array
    embed_b: Array
    factor: Array
    transposed_factor: Array

    def product_sum(self) -> Array:
        columns = np.kron(self.embed_a, self.embed_b) @ self.factor
        return np.asarray(columns @ dagger(columns))


SeparableProof = Decomposition | PptProof


def ppt_suffices(d_a: int, d_b: int) -> bool:
    """Størmer, Woronowicz and the Horodeckis: in these dimensions every PPT state is separable."""
    return d_a * d_b <= 6 or min(d_a, d_b) == 1


@dataclass(frozen=True)
class Claim:
    """What the proofs are said to show about μ* of the separable cone."""

    verdict: str
    lower: float | None
    upper: float | None
    tol: float
    uncertainty: float
