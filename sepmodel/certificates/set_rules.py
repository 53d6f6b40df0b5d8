"""The two heavy proofs: that a witness is nonnegative on the set, and that a mixture is in it."""

import heapq
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import (
    SLACK,
    Ball,
    Enclosure,
    U,
    above,
    hermitian,
    precise_size,
)
from sepmodel.certificates.proofs import (
    Decomposition,
    PptProof,
    Realignment,
    SeparableProof,
    SumOfSquares,
    WitnessProof,
    ppt_suffices,
)
from sepmodel.certificates.sums_of_squares import floor_on_products
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import (
    Dims,
    group_dims,
    partial_transpose,
    permute_subsystems,
    realigned,
    regrouped,
    rowwise_kron,
    ungrouped,
)

CHUNK_ENTRIES = 2**21


@dataclass(frozen=True)
class CheckedSet:
    """Mixtures of products over all parties, or, if ``is_biseparable``, across any one cut."""

    dims: Dims
    is_biseparable: bool

    @property
    def order(self) -> int:
        return math.prod(self.dims)

    @property
    def ball(self) -> Ball:
        """Gurvits and Barnum (2002, 2003): εI + R is in the set if ‖R‖_F ≤ ball·ε."""
        return arb(2 ** (0 if self.is_biseparable else len(self.dims) - 2)).rsqrt()

    def noise_to_enter_ball(self, remainder: Enclosure) -> Ball:
        """A μ for which remainder + μI is in the set. This is the best choice of ε."""
        mean, spread = _mean_and_spread(remainder)
        slope = (1 / self.ball**2 - 1 / arb(remainder.order)).nonnegative_part().sqrt()
        return spread * slope - mean

    def witness(self, proof: WitnessProof) -> Enclosure:
        """The stored witness, plus what multiple of I it needs to be surely ≥ 0 on the set."""
        witness = hermitian("witness", proof.witness)
        local, core = (
            reduce(Enclosure.kron, map(Enclosure, proof.filters)),
            hermitian("core", proof.core),
        )
        inner = witness.rearranged(lambda w: permute_subsystems(w, self.dims, proof.order))
        mean, spread = _mean_and_spread(inner - local.adjoint @ core @ local)
        # F takes a unit product vector to a product vector of length at most ‖F‖.
        least = self._floor(proof).min(arb(0)) * arb(local.norm) ** 2 + mean - spread
        return witness if least >= 0 else witness.shifted(above(-least))

    def member(self, proof: SeparableProof) -> Enclosure:
        """An operator in the cone of the set by construction."""
        if isinstance(proof, PptProof):
            return _embedded_ppt(proof)
        if isinstance(proof, Decomposition):
            return _product_sum(proof)
        require(self.is_biseparable, "products across cuts do not prove full separability")
        total = Enclosure(np.zeros((self.order, self.order)))
        for part, cut in zip(proof.parts, proof.cuts, strict=True):
            own = _product_sum(part)
            total += Enclosure(ungrouped(own.centre, self.dims, cut), own.radius)
        return total

    def _floor(self, proof: WitnessProof) -> Ball:
        """A lower bound on the core, over all unit vectors that the set is made of."""
        core, dims = proof.core, tuple(map(len, proof.filters))
        deficits = [
            (above(-_floor_by(reason, core, dims)), reason.groups) for reason in proof.reasons
        ]
        # A product over all parties is one over any groups, and any vector is one over one group.
        if enough := [d for d, groups in deficits if len(groups) == 1 or not self.is_biseparable]:
            return -arb(min(enough))
        # A permutation carries a cut's bound to another cut, less what it moves the core by.
        whole, parties = Enclosure(core), frozenset(range(len(dims)))
        moves = [
            (p, (whole - Enclosure(permute_subsystems(core, dims, p))).norm)
            for p in proof.permutations
        ]
        pending = [
            (max(deficit, 0.0), groups[0]) for deficit, groups in deficits if len(groups) == 2
        ]
        heapq.heapify(pending)
        covered: dict[frozenset[int], float] = {}
        while pending:
            deficit, side = heapq.heappop(pending)
            if (own := frozenset(side)) not in covered:
                covered[own] = covered[parties - own] = deficit
                for p, error in moves:
                    heapq.heappush(pending, ((deficit + error) * SLACK, tuple(p[i] for i in side)))
        require(len(covered) == 2 ** len(dims) - 2, "the witness has no proof for some cut")
        return -arb(max(covered.values()))


def _floor_by(reason: SumOfSquares | Realignment, core: Array, dims: Dims) -> Ball:
    grouped, sizes = regrouped(core, dims, reason.groups), group_dims(dims, reason.groups)
    if isinstance(reason, SumOfSquares):
        return floor_on_products(grouped, sizes, reason)
    # ⟨ab|G|ab⟩ is the realigned G between the unit vectors conj(a) ⊗ a and conj(b) ⊗ b.
    rest = Enclosure(-grouped).shifted(reason.ceiling).rearranged(lambda g: realigned(g, sizes))
    gram = (rest if sizes[0] <= sizes[1] else rest.adjoint).gram()
    return reason.ceiling - gram.ceiling().nonnegative_part().sqrt()


def _product_sum(proof: Decomposition) -> Enclosure:
    require((proof.weights >= 0).all(), "a weight is negative")
    order = math.prod(own.shape[1] for own in proof.vectors)
    total, step = Enclosure(np.zeros((order, order))), max(1, CHUNK_ENTRIES // order)
    for start in range(0, len(proof.weights), step):
        # However these round, each row is still one factor of a product vector.
        first, *others = (own[start : start + step] + 0.0 for own in proof.vectors)
        first = first * np.sqrt(proof.weights[start : start + step, None])
        # Only the later factors can magnify what an earlier product lost by underflow.
        require(max(np.abs(own).max() for own in others) < 1e3, "a vector is far too long")
        vectors = reduce(rowwise_kron, others, first)
        total += Enclosure.rounded(vectors.T, 0.0, roundings=3 * len(others)).gram()
    return total


def _embedded_ppt(proof: PptProof) -> Enclosure:
    ranks = proof.embed_a.shape[1], proof.embed_b.shape[1]
    require(ppt_suffices(*ranks), "PPT does not imply separability in these dimensions")
    core, target = Enclosure(proof.factor).gram(), Enclosure(proof.transposed_factor).gram()
    # With this much noise both the core and its partial transpose are positive.
    core = core.shifted((core.rearranged(lambda c: partial_transpose(c, ranks)) - target).norm)
    embedding = Enclosure(proof.embed_a).kron(Enclosure(proof.embed_b))
    return embedding @ core @ embedding.adjoint


def _mean_and_spread(matrix: Enclosure) -> tuple[Ball, Ball]:
    """(t, s) where matrix = t·I + R, with R traceless and ‖R‖_F ≤ s."""
    guess = float(matrix.centre.diagonal().real.mean())
    rest = matrix.centre - guess * np.eye(matrix.order)
    # Taking away any multiple of I leaves at least as much as taking away the mean.
    spread = (precise_size(rest) + matrix.radius) * (1 + arb(0, 2 * U))
    return matrix.trace() / matrix.order, spread
