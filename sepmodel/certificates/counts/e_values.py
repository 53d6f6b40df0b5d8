"""Bets on counts that have a row for every outcome, which no state of the set can expect to win.

Let setting s have nₛ held-out shots. If Σ nₛ(1 − gᵢ)·tᵢ·Eᵢ is a witness, the means of g over the
settings have a weighted arithmetic mean of at most 1 on the set, and so has their geometric one.
Then e = Π gᵢ^cᵢ has a mean of at most 1, as has any average of such e (Vovk and Wang, 2021), and
1/e is a p-value. A bet that may gain a ``fee`` in nats is fair once it has paid that.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from sepmodel.certificates.counts.winnings import Winnings, could_split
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
from sepmodel.certificates.proofs import Bet, Question
from sepmodel.certificates.schema import MAX_ROWS, checked_array
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.linalg.tensor import regrouped

INCOMPLETENESS = 1e-9
"""The most by which the effects of a setting may miss the identity. It is charged to the bet."""


class CheckedCounts:
    """The stored counts, once their effects are shown to be those of a measurement."""

    def __init__(self, given: Statement, question: Question) -> None:
        self._question, self.order = question, given.over.order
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

    def rates(self, root: Array) -> Array:
        """Each row's rate tᵢ·Tr(Eᵢ·KK†) on the state with this root K, in plain doubles."""
        require(1e-3 < size(root) < 1e3, "the fitted state is far from trace 1")
        traces = np.empty(len(self.counts))
        self._fill_traces(0, np.arange(len(traces)), root @ dagger(root), traces)
        return np.asarray(self.exposures * traces.clip(0))

    def frequencies(self) -> int:
        """The number of independent frequencies: the rows that can have a count, less settings."""
        is_possible = np.isin(self.setting, self.setting[self.counts > 0])
        for table, chosen in zip(self._tables, self._index.T, strict=True):
            is_possible &= np.abs(table).max(axis=(1, 2))[chosen] > 0
        return int(is_possible.sum()) - len(np.unique(self.setting[is_possible]))

    def _fill_traces(self, factor: int, rows: Array, rest: Array, traces: Array) -> None:
        """Write Tr(Eᵢρ) into ``traces`` for these rows, by tracing out one factor at a time.

        ``rest`` is the state after the factors before ``factor``, on which these rows agree.
        """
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
        """Enclose Σ weightᵢ·Eᵢ over these rows, with the parties side by side.

        The weights may have had up to 3 roundings.
        """
        roundings = 2 * (len(rows) + 4 * len(self._tables) + 4)
        radius = roundings * U * float(np.abs(weights[rows]) @ self._norms[rows]) * SLACK
        total = self._partial_sum(0, rows, weights)
        # With the limits on factors, exposures and ratios, underflow costs less than the last term.
        return Enclosure.rounded(
            regrouped(total, self._question.subsystems, self._question.parties), radius + 1e-100
        )

    def least(self, weights: Array, witness: Enclosure) -> Ball:
        """A lower bound on λ_min(Σ weightᵢ·Eᵢ − witness), with or without negative parts of E."""
        removed = self._negative_part * float(np.abs(weights) @ self._norms) * SLACK
        return (self._combined(np.flatnonzero(weights), weights) - witness).floor() - removed

    @cached_property
    def first_total(self) -> Enclosure:
        """T = Σ tᵢ·Eᵢ over the first setting, which is about I unless the rate is common."""
        rows = np.flatnonzero(self.setting == self.setting.min())
        removed = self._negative_part * float(self.exposures[rows] @ self._norms[rows]) * SLACK
        return self._combined(rows, self.exposures).widened(removed * self.order**0.5)

    def _partial_sum(self, factor: int, rows: Array, weights: Array) -> Array:
        """The sum over these rows of weightᵢ times the factors of Eᵢ from ``factor`` on."""
        table, chosen = self._tables[factor], self._index[rows, factor]
        if factor == len(self._tables) - 1:
            return np.tensordot(np.bincount(chosen, weights[rows], len(table)), table, 1)
        order = math.prod(later.shape[1] for later in self._tables[factor:])
        parts = (
            np.kron(table[k], self._partial_sum(factor + 1, rows[chosen == k], weights))
            for k in np.unique(chosen)
        )
        return sum(parts, np.zeros((order, order)))


def winnings_of(
    rows: CheckedCounts, bet: Any, stakes: Sequence[float], null: Callable[[Bet], Enclosure]
) -> list[Winnings]:
    """Check that a bet is fair under the hypothesis, and return its winnings at each stake.

    ``null`` gives the bet's operator whose mean the hypothesis keeps nonnegative.
    """
    require(isinstance(bet, Bet), "a bet is malformed")
    held_out = checked_array("held_out", bet.held_out, rows.counts.shape, "i")
    ratios = checked_array("ratios", bet.ratios, rows.counts.shape, "if") + 0.0
    require(
        np.all((held_out >= 0) & (held_out <= rows.counts)), "more shots are held out than made"
    )
    require(np.all((ratios >= 0) & (ratios < 1e50)), "a bet's ratio is out of range")
    if np.all(ratios == 1):
        return [Winnings(0.0)] * len(stakes)

    shots = np.bincount(rows.setting, held_out)
    is_random = could_split(rows.setting, rows.counts, held_out)
    require(is_random, "the held-out shots are no random share of the counts")
    require(
        all(isinstance(x, float) and math.isfinite(x) for x in (bet.scale, bet.fee))
        and bet.scale >= 0,
        "a bet's scale is out of range",
    )
    cover, slope = null(bet).times(bet.scale), 0.0
    if bet.fee:
        cover -= rows.first_total.times(bet.fee)
        slope = below(bet.scale / rows.first_total.ceiling().max(arb(1e-100))) * (1 - 1e-8)
    losses = shots[rows.setting] * (1 - ratios) * rows.exposures
    require(rows.least(losses, cover) >= 0, "the bet is not shown to be fair on the set")

    largest, least = np.zeros(len(shots)), np.full(len(shots), ratios.max())
    np.maximum.at(largest, rows.setting, ratios)
    np.minimum.at(least, rows.setting, ratios)
    exposure = float(shots @ (largest - least)) * SLACK
    doubt = (1 + arb(float(ratios.max()))) * int(held_out.sum()) + abs(bet.fee)
    seen = [
        (count, arb(ratio) - 1)
        for count, ratio in zip(held_out.tolist(), ratios.tolist(), strict=True)
        if count
    ]
    found = []
    for stake in stakes:
        factors, nats = [(count, 1 + stake * gain) for count, gain in seen], -1e300
        if all(factor > 0 for _, factor in factors):
            won = sum(count * factor.log() for count, factor in factors)
            nats = below(won - stake * arb(bet.fee) - rows.incompleteness * doubt)
        found.append(Winnings(nats, stake * exposure, stake * slope))
    return found
