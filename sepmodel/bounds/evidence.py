"""The best proofs found so far for one objective, and the verdict that follows from them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import (
    LOOSEST_TOL,
    NEVER,
    Average,
    Claim,
    MemberProof,
    PptProof,
    PureStates,
    Question,
    Split,
    WitnessProof,
)
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, norm, trace, with_noise
from sepmodel.model.average_expansion import expand_average
from sepmodel.model.members import rounding_allowance
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.objectives.objective import Bound, Objective, StateObjective
from sepmodel.model.reductions.local_maps import LocalMap, preconditioner
from sepmodel.support.wording import finite_or_none


class Verdict(StrEnum):
    """The three verdicts, which are read against a set. Each is equal to its string.

    Attributes:
        ENTANGLED: "entangled": proved to be outside the set.
        SEPARABLE: "separable": proved to be inside. Against a wider set than the separable
            states, such a state may well be entangled.
        INCONCLUSIVE: "inconclusive": neither proof was found.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.tiles()).verdict == sm.Verdict.ENTANGLED == "entangled"
        True
    """

    ENTANGLED = "entangled"
    SEPARABLE = "separable"
    INCONCLUSIVE = "inconclusive"


class Evidence:
    """The best bounds on an objective over the set itself, with their proofs. They only tighten."""

    def __init__(self, objective: Objective, tol: float) -> None:
        self.objective, self.tol = objective, min(tol, LOOSEST_TOL)
        self.bound: Bound | None = None
        self.excluding: Bound | None = None
        """The bound whose witness shows a state to be outside the set, if any. Mostly it is
        ``bound``."""
        self.upper = math.inf
        self.proof: MemberProof | Split | None = None
        self.member: Array | None = None
        """The operator at which the objective is ``upper``."""
        self._member_aids: Mapping[str, Array] = {}
        self._explicit: tuple[float, PureStates | Average] | None = None
        self.membership: Membership | None = None
        """The evidence that shows a state to be in the set, if any does."""

    @property
    def lower(self) -> float:
        """The best lower bound, capped at ``upper``, or −∞ if there is none."""
        # A given noise's upper bound may use a trace of white noise, and so pass the witness's.
        return -math.inf if self.bound is None else min(self.bound.value, self.upper)

    @property
    def verdict(self) -> Verdict:
        """The verdict that the proofs give. A witness overrules a member."""
        if self.excluding is not None:
            return Verdict.ENTANGLED
        return Verdict.INCONCLUSIVE if self.membership is None else Verdict.SEPARABLE

    def list_terms(self) -> PureStates | None:
        """The best sum of the set's pure states, or ``None`` if there is none that can be listed.

        An average is expanded into its terms, unless they are too many.
        """
        upper, found = self._explicit or (math.inf, None)
        if not isinstance(found, Average):
            return found
        plain = expand_average(found, self.objective.over.pure_states)
        self._explicit = upper, plain or found
        return plain

    def add_bound(self, bound: Bound | None) -> bool:
        """Keep a lower bound if it is the best so far, and return whether it is.

        One that shows the state to be outside the set is also kept for the verdict, if it is the
        best or the first to do so.
        """
        if bound is None:
            return False
        is_best = self.objective.prefers(bound, self.bound)
        if is_best:
            self.bound = bound
        if bound.excludes and (is_best or self.excluding is None):
            self.excluding = bound
        return is_best

    def add_split(self, split: Split, upper: float) -> None:
        """Keep these parts of the state, if their negativities add up to the least so far."""
        if upper < self.upper:
            self.upper, self.proof = upper, split

    def take_verdict(self, other: "Membership") -> None:
        """Adopt what a search on white noise has shown, and its witness if that is sturdier."""
        found = filter(None, (self.excluding, other.excluding))
        self.excluding = max(found, key=other.objective.radius, default=None)
        self.membership = other.membership
        if self.membership is not None and (explicit := other.list_terms()) is not None:
            self._explicit = self.upper, explicit

    def add_member(self, proof: MemberProof) -> bool:
        """Keep a member if its upper bound is the best so far, and return whether it is."""
        member = proof.product_sum()
        upper = self.objective.upper(member, rounding_allowance(proof, member))
        is_closer = self._explicit is None or upper < self._explicit[0]
        if is_closer and not isinstance(proof, PptProof) and trace(member) > 0:
            self._explicit = upper, proof
        self._learn_from_member(proof, member, upper)
        if not upper < self.upper:
            return False
        self.upper, self.proof, self.member, self._member_aids = upper, proof, member, {}
        return True

    def certificate(self, parties: Parties) -> Certificate | None:
        """Return the certificate of the bounds and the verdict, or ``None`` without any bound."""
        objective, bound = self.objective, self.bound
        if self.lower == -math.inf:
            bound = None
        if bound is None and self.proof is None:
            return None
        sign, state = objective.sign, objective.stored_state()
        ends = [
            None if bound is None else sign * min(self.lower, NEVER),
            finite_or_none(sign * self.upper),
        ]
        lower, upper = ends[::sign]
        proofs = [None if bound is None else bound.witness.proof(), self.proof][::sign]
        return Certificate(
            None if state is None else state.grouped,
            objective.over.dims,
            Claim(
                self.verdict.value, lower, upper, self.tol, float(state.uncertainty if state else 0)
            ),
            proofs[0],
            proofs[1],
            question_of(objective.name, objective.over.name, objective.stored(), parties),
            {**(bound.aids if bound else {}), **self._member_aids},
            self._verdict_proof(),
        )

    def _verdict_proof(self) -> WitnessProof | MemberProof | None:
        """Return the verdict's proof, or ``None`` if there is none or it is that of a bound."""
        if self.excluding is not None:
            return None if self.excluding is self.bound else self.excluding.witness.proof()
        if self.membership is None or self.membership.proof is self.proof:
            return None
        return self.membership.proof

    def _learn_from_member(self, proof: MemberProof, member: Array, upper: float) -> None:
        """Let a subclass learn more from each member that is offered. Here it does nothing."""


class Membership(Evidence):
    """The evidence on white noise, which also decides whether a state is in the set."""

    objective: WhiteNoise
    proof: MemberProof | None

    def __init__(self, objective: WhiteNoise, tol: float) -> None:
        super().__init__(objective, tol)
        self.state = objective.state
        self.distance = math.inf
        """The Frobenius distance from the state to the nearest operator found in the set."""

    @property
    def is_within_uncertainty(self) -> bool:
        """Whether an operator of the set was found within the state's uncertainty.

        The state that was meant may then be in the set, so that no witness can ever count.
        """
        return self.distance <= self.state.uncertainty

    @property
    def radius(self) -> float:
        """The radius of a ball around the state that is proved to lie in the set, or 0.

        The white noise that the state can lose makes room for that ball.
        """
        return max(0.0, -self.upper) * self.objective.over.ball

    def list_terms(self) -> PureStates | None:
        """The best sum of the set's pure states, with the white noise that brings its trace to 1.

        Noise above ``tol`` is listed as product states of its own. Without a sum it is ``None``.
        """
        if (found := super().list_terms()) is None:
            return None
        noise = (1 - float(found.weights.sum())) / len(self.state.matrix)
        return found.with_basis_states(noise) if noise > self.tol else replace(found, noise=noise)

    def turned_to(self, objective: StateObjective) -> Evidence:
        """Return evidence on any objective of the same state and set, started from these proofs."""
        if objective.name == self.objective.name:
            return self
        evidence = Evidence(objective, self.tol)
        if self.bound is not None:
            evidence.add_bound(objective.bound(self.bound.witness))
        if self.proof is not None and objective.is_measure:
            noise = max(self.upper, 0.0)
            evidence.proof, evidence.member = self.proof, with_noise(self.state.grouped, noise)
            evidence.upper = objective.upper(evidence.member, 0.0)
            evidence._member_aids = {"white_noise": np.array(noise)}
        evidence.membership = self.membership
        if evidence.proof is not None and self.membership is not None:
            evidence.take_verdict(self)
        return evidence

    def _learn_from_member(self, proof: MemberProof, member: Array, upper: float) -> None:
        """Update ``distance`` by a member, and record membership if the member proves it."""
        remainder = self.state.grouped - member
        self.distance = min(self.distance, norm(remainder))
        if self.membership is None and upper <= self.tol:
            self.membership = self if upper <= 0 or self._holds_after_filtering(remainder) else None

    def _holds_after_filtering(self, remainder: Array) -> bool:
        """Whether a member still fits to within ``tol`` once the state's local filter is undone.

        ``remainder`` is ρ less that member. A local filter can squeeze an entangled state's margin
        under ``tol``.
        """
        if self.objective.over.holds_supports_of(self.state.grouped):
            return True
        local = self._filter
        over = replace(self.objective.over, dims=local.dims)
        # What one party's support leaves out is still magnified by the other party's filter.
        unseen = norm(remainder - local.restore(local.apply(remainder))) * local.gains[1]
        needed = over.noise_to_enter_ball(local.apply(remainder))
        return needed + (unseen if local.restricts else 0) <= self.tol

    @cached_property
    def _filter(self) -> LocalMap:
        """The local map that balances the state's marginals, and so undoes any filter."""
        return preconditioner(self.state.grouped, self.state.dims, balance=True)


def question_of(
    objective: str, against: str, data: Mapping[str, Array], parties: Parties
) -> Question:
    """Return a certificate's ``Question`` for this objective, set and data, on these parties."""
    return Question(objective, against, data, parties.subsystems, parties.groups, parties.labels)


def parties_of(certificate: Certificate) -> Parties:
    """Return the parties that a certificate is about. In format 1 each is a single subsystem."""
    question, dims = certificate.question, certificate.dims
    if not question.parties:
        return Parties.of(math.prod(dims), dims)
    return Parties(question.subsystems, question.parties, question.labels)
