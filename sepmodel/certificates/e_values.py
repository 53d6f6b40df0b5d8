"""The p-value of counts, from bets that no state of the set can be expected to win.

Let setting s have nₛ held-out shots. If Σ nₛ(1 − gᵢ)·tᵢ·Eᵢ is a witness, the means of g over the
settings have a weighted arithmetic mean of at most 1 on the set, and so has their geometric one.
Then e = Π gᵢ^cᵢ has mean at most 1, as has any average of such e, and 1/e is a p-value.
"""

import math

import numpy as np
from flint import arb

from sepmodel.certificates.enclosures import (
    SLACK,
    UNDERFLOW,
    Ball,
    Enclosure,
    U,
    below,
    hermitian,
    size,
)
from sepmodel.certificates.objective_rules import Statement
from sepmodel.certificates.proofs import STAKES, Bet, Question
from sepmodel.certificates.schema import MAX_BETS, MAX_ROWS, checked_array
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.linalg.tensor import regrouped

SMALLEST_P = 1e-300
INCOMPLETENESS = 1e-9
"""The most by which the effects of a setting may miss the identity. It is charged to the bet."""
SURPRISE = 35
"""In nats. A split that was made at random is refused with a chance of at most e⁻³⁵."""


def p_value_of(nats: float) -> float:
    """1/e, rounded up, from a lower bound on ln e."""
    return min(1.0, max(SMALLEST_P, math.exp(min(1.0, -nats)) * (1 + 1e-9)))


def evidence_in_nats(given: Statement, rows: "CheckedCounts", bets: tuple[Bet, ...]) -> float:
    """A lower bound on ln e, or 0 if that is more."""
    require(isinstance(bets, tuple) and bets, "there is no bet")
    require(len(bets) <= MAX_BETS, "there are too many bets to check")
    evidence: Ball = sum(_evidence(given, rows, bet) for bet in bets) / len(bets)
    return below(evidence.log()) if evidence > 1 else 0.0


class CheckedCounts:
    """The stored counts, once their effects are shown to be those of a measurement."""

    def __init__(self, given: Statement, question: Question) -> None:
        self._question = question
        self.counts = given.array("counts", (None,), "i")
        require(len(self.counts) <= MAX_ROWS, "there are too many rows to check")
        self.setting = given.array("setting", self.counts.shape, "i")
        self.exposures = given.array("exposures", self.counts.shape)
        self._index = given.array("index", (len(self.counts), None), "i")
        require(0 < self._index.shape[1] <= 30 and len(self.counts), "the effects have no factors")
        self._tables = [
            given.array(f"effects_{k}", (None,) * 3, "ifc") for k in range(self._index.shape[1])
        ]
        self._norms, self._negative_part = np.ones(len(self.counts)), 0.0
        for table, chosen in zip(self._tables, self._index.T, strict=True):
            require(table.shape[1] == table.shape[2] > 0, "an effect is not square")
            require(np.all((chosen >= 0) & (chosen < len(table))), "a row names no effect")
            require(np.abs(table).max() < 1e3, "an effect is far too large")
            # Each on its own scale, as an exposure can make up for any. Powers of two are exact.
            norms = np.linalg.norm(table, axis=(1, 2)) * SLACK + UNDERFLOW
            scaled = table * np.ldexp(2.0, -np.frexp(norms)[1])[:, None, None]
            self._negative_part += max(0.0, -below(hermitian("effect", scaled).floor()))
            self._norms *= norms[chosen]
        require(self._negative_part < INCOMPLETENESS, "an effect is not positive")
        require(
            math.prod(table.shape[1] for table in self._tables) == given.over.order
            and math.prod(question.subsystems) == given.over.order,
            "the effects do not fit the dims",
        )
        require(
            np.all((self.counts >= 0) & (self.exposures > 0) & (self.exposures < 1e50))
            and self.counts.sum(dtype=float) < 2**53
            and np.all((self.setting >= 0) & (self.setting < len(self.counts))),
            "a count, an exposure or a setting is out of range",
        )
        # A single setting is conditioned on its total, so its effects may add up to anything.
        ranking = np.argsort(self.setting, kind="stable")
        settings = np.split(ranking, np.flatnonzero(np.diff(self.setting[ranking])) + 1)
        self.incompleteness = max(map(self._miss, settings)) if len(settings) > 1 else 0.0
        require(self.incompleteness <= INCOMPLETENESS, "a setting is no complete measurement")

    def could_split(self, held_out: Array) -> bool:
        """Of K possible splits, those with a chance under δ/K have at most δ together."""
        totals, shots = (np.bincount(self.setting, tally) for tally in (self.counts, held_out))
        surprise = _log_binomials(totals, shots) - _log_binomials(self.counts, held_out)
        splits = np.log1p(np.minimum(self.counts, shots[self.setting])).sum()
        return bool(surprise <= splits + SURPRISE + 1e-13 * totals.sum())

    def rates(self, root: Array) -> Array:
        """tᵢ·Tr(Eᵢ·KK†) for K = ``root``. They are exact for a state within rounding of that."""
        require(1e-3 < size(root) < 1e3, "the fitted state is far from trace 1")
        traces = np.empty(len(self.counts))
        self._fill_traces(0, np.arange(len(traces)), root @ dagger(root), traces)
        return np.asarray(self.exposures * traces.clip(0))

    def frequencies(self) -> int:
        """The independent ones. Rows that could never have a count are none."""
        is_possible = np.isin(self.setting, self.setting[self.counts > 0])
        for table, chosen in zip(self._tables, self._index.T, strict=True):
            is_possible &= np.abs(table).max(axis=(1, 2))[chosen] > 0
        return int(is_possible.sum()) - len(np.unique(self.setting[is_possible]))

    def _fill_traces(self, factor: int, rows: Array, rest: Array, traces: Array) -> None:
        """``rest`` is the state with the earlier factors, on which these rows agree, traced out."""
        table, chosen = self._tables[factor], self._index[rows, factor]
        if factor == len(self._tables) - 1:
            used, place = np.unique(chosen, return_inverse=True)
            traces[rows] = np.tensordot(table[used], rest.T, 2).real[place]
            return
        blocks = rest.reshape((table.shape[1], len(rest) // table.shape[1]) * 2)
        for k in np.unique(chosen):
            later = np.einsum("ba,aibj->ij", table[k], blocks)
            self._fill_traces(factor + 1, rows[chosen == k], later, traces)

    def _miss(self, rows: Array) -> float:
        """By how much these rows' effects, without their negative parts, miss the identity."""
        removed = self._negative_part * float(self.exposures[rows] @ self._norms[rows])
        return (self._combined(rows, self.exposures).shifted(-1).norm + removed) * SLACK

    def _combined(self, rows: Array, weights: Array) -> Enclosure:
        """Σ weightᵢ·Eᵢ with the parties side by side, for weights that had up to 3 roundings."""
        roundings = 2 * (len(rows) + 4 * len(self._tables) + 4)
        radius = roundings * U * float(np.abs(weights[rows]) @ self._norms[rows]) * SLACK
        total = self._partial_sum(0, rows, weights)
        # With the limits on factors, exposures and ratios, underflow costs less than the last term.
        return Enclosure.rounded(
            regrouped(total, self._question.subsystems, self._question.parties), radius + 1e-100
        )

    def least(self, weights: Array, witness: Enclosure) -> Ball:
        """At most λ_min(Σ weightᵢ·Eᵢ − witness), even with the effects' negative parts removed."""
        removed = self._negative_part * float(np.abs(weights) @ self._norms) * SLACK
        return (self._combined(np.flatnonzero(weights), weights) - witness).floor() - removed

    def _partial_sum(self, factor: int, rows: Array, weights: Array) -> Array:
        table, chosen = self._tables[factor], self._index[rows, factor]
        if factor == len(self._tables) - 1:
            return np.tensordot(np.bincount(chosen, weights[rows], len(table)), table, 1)
        order = math.prod(later.shape[1] for later in self._tables[factor:])
        parts = (
            np.kron(table[k], self._partial_sum(factor + 1, rows[chosen == k], weights))
            for k in np.unique(chosen)
        )
        return sum(parts, np.zeros((order, order)))


def _log_binomials(totals: Array, parts: Array) -> float:
    whole, chosen, left = (
        math.fsum(map(math.lgamma, (tally + 1).tolist()))
        for tally in (totals, parts, totals - parts)
    )
    return whole - chosen - left


def _evidence(given: Statement, rows: CheckedCounts, bet: Bet) -> Ball:
    require(isinstance(bet, Bet), "a bet is malformed")
    held_out = checked_array("held_out", bet.held_out, rows.counts.shape, "i")
    ratios = checked_array("ratios", bet.ratios, rows.counts.shape, "if") + 0.0
    require(
        np.all((held_out >= 0) & (held_out <= rows.counts)), "more shots are held out than made"
    )
    require(np.all((ratios >= 0) & (ratios < 1e50)), "a bet's ratio is out of range")
    if np.all(ratios == 1):
        return arb(1)

    shots = np.bincount(rows.setting, held_out)[rows.setting]
    require(rows.could_split(held_out), "the held-out shots are no random share of the counts")
    require(
        isinstance(bet.scale, float) and 0 <= bet.scale < math.inf, "a bet's scale is out of range"
    )
    witness = given.over.witness(bet.proof).times(bet.scale)
    losses = shots * (1 - ratios) * rows.exposures
    require(rows.least(losses, witness) >= 0, "the bet is not shown to be fair on the set")

    doubt = arb(rows.incompleteness) * int(held_out.sum()) * (1 + arb(float(ratios.max())))
    seen = [
        (count, arb(ratio) - 1)
        for count, ratio in zip(held_out.tolist(), ratios.tolist(), strict=True)
        if count
    ]
    evidence = arb(0)
    for stake in STAKES:
        factors = [(count, 1 + stake * gain) for count, gain in seen]
        if all(factor > 0 for _, factor in factors):
            evidence += (
                (sum(count * factor.log() for count, factor in factors) - doubt).lower().exp()
            )
    return evidence / len(STAKES)
