"""The best proofs found so far about one state, and the verdict that follows from them."""

import math
from dataclasses import replace
from enum import StrEnum
from functools import cached_property

from sepmodel.bounds.separable import noise_to_enter_ball, rounding_allowance
from sepmodel.bounds.witness import Witness
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import LOOSEST_TOL, Claim, Decomposition, SeparableProof
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, norm, trace
from sepmodel.model.reductions.local import LocalMap, preconditioner


class Verdict(StrEnum):
    ENTANGLED = "entangled"
    SEPARABLE = "separable"
    INCONCLUSIVE = "inconclusive"


class Evidence:
    """Bounds on μ* of the separable cone. They only ever tighten."""

    def __init__(self, state: State, tol: float) -> None:
        self.state, self.tol = state, min(tol, LOOSEST_TOL)
        self.witness: Witness | None = None
        self.upper = math.inf
        self.distance = math.inf
        """To the nearest separable operator found, in Frobenius norm."""
        self.decomposition: Decomposition | None = None
        self._decomposition_upper = math.inf
        self._upper_proof: SeparableProof | None = None
        self._is_separable = False

    @property
    def lower(self) -> float:
        return -math.inf if self.witness is None else self.witness.lower

    @property
    def verdict(self) -> Verdict:
        if self.witness is not None and self.witness.proves_entanglement:
            return Verdict.ENTANGLED
        return Verdict.SEPARABLE if self._is_separable else Verdict.INCONCLUSIVE

    @property
    def is_within_uncertainty(self) -> bool:
        """True if the state meant may be separable, so that no witness can ever count."""
        return self.distance <= self.state.uncertainty

    def add_witness(self, witness: Witness | None) -> bool:
        """Returns whether it is the best so far."""
        if witness is None or not witness.beats(self.witness):
            return False
        self.witness = witness
        return True

    def add_separable(self, proof: SeparableProof) -> float:
        """Returns the upper bound that this proof gives."""
        products = proof.product_sum()
        remainder = self.state.bipartite - products
        upper = noise_to_enter_ball(remainder) + rounding_allowance(proof, products)
        self.distance = min(self.distance, norm(remainder))
        if upper < self.upper:
            self.upper, self._upper_proof = upper, proof
        if (
            isinstance(proof, Decomposition)
            and len(proof.weights)
            and upper < self._decomposition_upper
        ):
            self._decomposition_upper = upper
            self.decomposition = replace(proof, noise=trace(remainder) / len(remainder))
        if upper <= self.tol and not self._is_separable:
            self._is_separable = upper <= 0 or self._holds_after_filtering(remainder)
        return upper

    def certificate(self) -> Certificate | None:
        if self.witness is None and self._upper_proof is None:
            return None
        lower, upper = (float(x) if math.isfinite(x) else None for x in (self.lower, self.upper))
        claim = Claim(self.verdict.value, lower, upper, self.tol, float(self.state.uncertainty))
        lower_proof = None if self.witness is None else self.witness.proof()
        return Certificate(
            self.state.bipartite, self.state.dims, claim, lower_proof, self._upper_proof
        )

    def _holds_after_filtering(self, remainder: Array) -> bool:
        """A local filter can squeeze an entangled state's margin under tol. Undo it and retest."""
        local = self._filter
        # What one party's support leaves out is still magnified by the other party's filter.
        unseen = norm(remainder - local.restore(local.apply(remainder))) * local.gains[1]
        return noise_to_enter_ball(local.apply(remainder)) + local.restricts * unseen <= self.tol

    @cached_property
    def _filter(self) -> LocalMap:
        return preconditioner(self.state.bipartite, self.state.dims, balance=True)
