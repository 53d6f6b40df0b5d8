"""Confidence bounds on Tr(Aρ) from any measurements, where the state is small enough for a matrix.

The best bet against a low value is the ratio of the believed state's chances to those of the
likeliest state that has that value. That one minimises λ·Tr(Aσ) less the log-likelihood.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from sepmodel.certificates.counts.misfit import misfit_among
from sepmodel.certificates.counts.winnings import Winnings, evidence_of, largest_where
from sepmodel.certificates.proofs import Bet, WitnessProof
from sepmodel.certificates.verifier import ceiling_under, operator_under, tally_draft
from sepmodel.errors import CertificateError, StateError, TooLargeError
from sepmodel.inputs.counts import Counts, stored_counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.tomography import Fit, likeliest_fit
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    expectation,
    norm,
    psd_factor,
    trace,
    with_noise,
)
from sepmodel.linalg.lbfgs import lbfgs
from sepmodel.model.program import Status
from sepmodel.results.answer import plain_route
from sepmodel.search.limits import Limits, limit_advice
from sepmodel.solvers import costs
from sepmodel.statistics import diagnosis
from sepmodel.statistics.claims import draft_of, evidence_to_claim, largest_refuted, with_bound
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.splitting import SHARES, rows_by_setting, split_shots
from sepmodel.support.memory import too_large
from sepmodel.support.wording import times

STAKE_ROUNDS = 5
STEPS, STEPS_BETWEEN_CHECKS = 1500, 15
NATS_SPARED = 0.02
LEAST_STEPS = 200
"""The work is not started without the time for this many steps of a fit."""


class Choice(NamedTuple):
    """The witness's proof and the aid from which the verifier makes the operator A of a bet."""

    proof: WitnessProof | None = None
    aid: Array | None = None


Chooser = Callable[[Array, Limits], Choice | None]
"""A function that chooses A from the believed state, whose parties are side by side."""


@dataclass(frozen=True, eq=False)
class Tilt:
    """The search for the best bet against a low Tr(Aρ), where A is ``operator``.

    It tilts the ``believed`` state towards a lower value, and bets on the ratios of the two states'
    chances. All matrices are on the subsystems as given.
    """

    counts: Counts
    operator: Array
    believed: Array
    shots: Array
    """The number of shots that will be bet on in each setting."""

    @cached_property
    def _row_weights(self) -> Array:
        """Each row's weight n·t: the shots of its setting, times its exposure."""
        return np.asarray(self.shots[self.counts.setting] * self.counts.exposures)

    @cached_property
    def _total(self) -> Array:
        """The mean T = Σ n·t·E / Σ n over the settings. It is I unless the rate is common."""
        return self.counts.effects.combine(self._row_weights / self.shots.sum())

    @cached_property
    def _chances(self) -> Array:
        """The believed state's chance of each row, without its exposure: Tr(Eρ) / Tr(Tρ)."""
        rates = self.counts.effects.probabilities(self.believed).clip(1e-300)
        return np.asarray(rates / expectation(self._total, self.believed))

    def best_offer(self, nats: float, deadline: float) -> "Offer":
        """Try a few stakes, and return the bet that promises the highest bound.

        ``nats`` is the evidence that a bound needs. At the best stake, the tilted state is just so
        many nats from the believed one.
        """
        spread = float(np.ptp(np.linalg.eigvalsh(self.operator))) or 1.0
        stake, offers = math.sqrt(8 * nats * self.shots.sum()) / spread, []
        root = psd_factor(self.believed).astype(complex)
        for _ in range(STAKE_ROUNDS):
            root = self._tilted_root(root, stake, deadline)
            offers.append(offer := self._offer(root, stake))
            ratio = nats / max(offer.divergence, 1e-3 * nats)
            if 0.8 < ratio < 1.25 or perf_counter() > deadline:
                break
            stake *= min(max(math.sqrt(ratio), 0.2), 5)
        return max(offers, key=lambda offer: offer.promise(nats))

    def _tilted_root(self, root: Array, stake: float, deadline: float) -> Array:
        """Minimise ``stake``·Tr(Aσ) less the expected log-likelihood, by L-BFGS from ``root``.

        Returns a factor R of the tilted state σ ∝ RR†.
        """
        effects, total = self.counts.effects, self.shots.sum()
        weights, pull = self._row_weights * self._chances / total, stake / total * self.operator

        def loss(point: Array) -> tuple[float, Array]:
            factor = point.view(complex).reshape(root.shape)
            state, size = factor @ dagger(factor), float(point @ point)
            rates, rate = effects.probabilities(state).clip(1e-100), expectation(self._total, state)
            mean = expectation(pull, state) / size
            slope = (
                with_noise(pull, -mean) / size
                + self._total / rate
                - effects.combine(weights / rates)
            )
            value = mean + weights @ np.log(self._chances * rate / rates)
            return value, 2 * (slope @ factor).view(float).ravel()

        path = lbfgs(loss, np.ascontiguousarray(root / norm(root)).view(float).ravel())
        for number, step in enumerate(islice(path, STEPS), start=1):
            found: Array = step.point.view(complex).reshape(root.shape)
            if number % STEPS_BETWEEN_CHECKS == 0:
                offer = self._offer(found, stake)
                if offer.fee(offer.value) < NATS_SPARED or perf_counter() > deadline:
                    break
        return found

    def _offer(self, root: Array, stake: float) -> "Offer":
        """Make the bet on the ratios of the believed state's chances to the tilted state's.

        The tilted state is RR† at trace 1, where R is ``root``.
        """
        state, effects = root @ dagger(root) / norm(root) ** 2, self.counts.effects
        rate = expectation(self._total, state)
        ratios = np.minimum(self._chances * rate / effects.probabilities(state).clip(1e-100), 1e6)
        gains = self._row_weights * (ratios - 1)
        excess = effects.combine(gains) - stake * rate * self.operator
        size = float(np.abs(gains).sum() * norm(self._total) + stake * rate * norm(self.operator))
        return Offer(
            ratios,
            stake * rate,
            expectation(self.operator, state),
            float((self._row_weights * self._chances) @ np.log(ratios)),
            with_noise(excess, (1e-10 + 1e-15 * len(gains)) * size),
            self._total,
        )


class Offer(NamedTuple):
    """A bet, before the value that it is placed against is known."""

    ratios: Array
    scale: float
    value: float
    """Tr(Aσ) for the tilted state σ."""
    divergence: float
    """The nats that the bet is expected to win."""
    excess: Array
    """The operator of the bet's mean gain, less ``scale``·A, with room for rounding."""
    total: Array
    """The mean T over the settings of the sum of their effects."""

    def fee(self, value: float) -> float:
        """The most that a state with Tr(Aρ) ≤ ``value`` can expect to gain."""
        shifted = with_noise(self.excess, self.scale * value)
        return float(eigh(shifted, self.total, eigvals_only=True, check_finite=False)[-1])

    def promise(self, nats: float) -> float:
        """The lower bound that the bet is expected to give, if it must win so many nats."""
        slope = self.scale * len(self.total) / trace(self.total)
        return self.value + (self.divergence - self.fee(self.value) - nats) / slope


def refuse_if_too_large(counts: Counts, limits: Limits) -> None:
    """Raise ``TooLargeError`` if fits to these counts would exceed the limits.

    Also raises ``StateError`` if some state would give no count in these settings.
    """
    size = counts.order, int(min(counts.row_count, 1e18))
    remedy = "choose fewer subsystems with keep (--keep), or bound the fidelity with a named target"
    if counts.order > 2**12:
        raise TooLargeError(f"this needs a matrix of {times(counts.subsystems)}; {remedy}")
    if (memory := costs.likelihood_bytes(*size)) > limits.memory:
        raise too_large("a fit to these counts", memory, limits.memory, remedy)
    if (seconds := LEAST_STEPS * costs.likelihood_seconds(*size)) > max(limits.remaining, 1):
        raise TooLargeError(
            f"fits to these counts need {seconds:,.0f} s or more, above the time limit; {remedy}"
        )
    if not diagnosis.spans_the_space(counts):
        raise StateError(
            "these settings give no bound: some states would give no count; add projectors"
        )


def linear_bound(
    counts: Counts,
    parties: Parties,
    question: tuple[str, Sequence[str], Mapping[str, Array]],
    choose: Chooser,
    significance: Significance,
    limits: Limits,
    remark: str = "",
) -> Finding:
    """Bound a quantity by bets on the operator A that each share chooses.

    ``question`` is the objective, some nested sets, and what must be stored besides the counts. The
    claim is on the largest set that the bound refutes. The estimate is the mean of A on the shots
    that did not choose it, which errs on the low side.
    """
    objective, sets, data = question
    fit = likeliest_fit(
        counts.effects, counts.counts, counts.exposures, limits.share(1 / 4).deadline
    )
    idle = Bet(0 * counts.counts, np.ones(len(counts.counts)))
    asked = objective, sets[0], {**stored_counts(counts), **data}
    draft = draft_of(significance, parties, asked, [idle] * SHARES, fit.root)
    needed = tally_draft(draft).deduction - math.log(significance.level)
    placed: list[tuple[Bet, Offer]] = []
    is_finished = fit.is_finished
    for number, seen in enumerate(split_shots(counts)):
        own = limits.share(1 / (SHARES - number + 0.5))
        likeliest = likeliest_fit(counts.effects, seen, counts.exposures, own.share(1 / 3).deadline)
        believed = _believed(counts, seen, likeliest.state)
        choice = choose(parties.in_party_order(believed), choosing := own.share(1 / 2))
        is_finished &= likeliest.is_finished and choosing.remaining > 0
        if choice is None:
            continue
        bet = Bet(counts.counts - seen, idle.ratios, proof=choice.proof, aid=choice.aid)
        try:
            operator = parties.in_given_order(operator_under(draft, bet))
        except CertificateError:
            continue  # The share saw nothing to bet on.
        believed = _mix_with_prior(counts, seen, believed, operator)
        tilt = Tilt(counts, operator, believed, np.bincount(counts.setting, bet.held_out))
        offer = tilt.best_offer(
            significance.nats + _misfit_ahead(counts, seen, likeliest), own.deadline
        )
        placed.append((replace(bet, ratios=offer.ratios, scale=offer.scale), offer))
        is_finished &= own.remaining > 0

    least = max(draft.claim.lower or 0.0, -1.0)
    lower = _highest_excluded(counts, placed, significance.systematic, needed, least)
    if is_impossible := objective == "fidelity" and lower >= 1:
        lower = least
    bets = [replace(bet, fee=offer.fee(lower)) for bet, offer in placed]
    means = [
        offer.value
        + (bet.held_out @ (bet.ratios - 1) - offer.fee(offer.value))
        * trace(offer.total)
        / (offer.scale * counts.order)
        for bet, offer in placed
    ]
    if lower > least:
        draft = replace(draft, bets=(*bets, *[idle] * (SHARES - len(bets))))
    lower = lower if lower > least else draft.claim.lower or 0.0
    against = largest_refuted(sets, partial(ceiling_under, draft), lower) if sets[1:] else sets[0]
    draft = replace(draft, question=replace(draft.question, against=against))
    status = Status.DECIDED if is_finished else Status.TIME_LIMIT
    advice = "; ".join(filter(None, (remark, limit_advice(status))))
    return Finding(
        plain_route("tilted fits", limits.started, advice, status),
        *with_bound(draft, lower),
        fit=diagnosis.fit_note(counts),
        is_impossible=is_impossible,
        estimate=float(np.mean(means or [least])),
    )


def _believed(counts: Counts, seen: Array, likeliest: Array) -> Array:
    """The state that a share believes in: its likeliest state, with a little white noise.

    The noise weighs as much as one shot for each setting, as some outcomes have yet to be seen.
    """
    settings = len(counts.counts) / counts.order if counts.common_rate else len(counts.shots)
    weight = settings / (settings + seen.sum())
    return with_noise((1 - weight) * likeliest, weight / counts.order)


def _mix_with_prior(counts: Counts, seen: Array, believed: Array, operator: Array) -> Array:
    """Mix the believed state with a prior, as few shots fit a state badly.

    The prior is the likeliest mixture of white noise with A, shifted and scaled to be a state. Its
    weight is D²/(D² + n), for the order D and the n shots that were seen.
    """
    peak, order = with_noise(operator, -np.linalg.eigvalsh(operator)[0] + 1e-12), counts.order
    ends = np.array([peak / trace(peak), np.eye(order) / order])
    noises = np.geomspace(1 / (1 + seen.sum()), 1, 40)
    mixtures = np.c_[1 - noises, noises]
    rates = mixtures @ [counts.exposures * counts.effects.probabilities(end) for end in ends]
    likelihoods = np.log((rates / rates.sum(axis=1, keepdims=True)).clip(1e-300)) @ seen
    weight = order**2 / (order**2 + seen.sum())
    prior = np.tensordot(mixtures[likelihoods.argmax()], ends, 1)
    return np.asarray((1 - weight) * believed + weight * prior)


def _misfit_ahead(counts: Counts, seen: Array, fit: Fit) -> float:
    """Forecast from one share the nats that the misfit of all shots will cost the evidence."""
    rates = counts.exposures * counts.effects.probabilities(fit.state).clip(1e-300)
    found = misfit_among(seen, counts.setting, rates, len(seen) - len(counts.shots))
    return (
        0.0 if found is None else (SHARES * found.deviance - (SHARES - 1) * found.frequencies) / 2
    )


def _highest_excluded(
    counts: Counts, placed: list[tuple[Bet, Offer]], systematic: float, needed: float, least: float
) -> float:
    """The highest θ for which the bets against Tr(Aρ) ≤ θ win the ``needed`` nats, or ``least``."""
    won, starts = [], [rows.start for rows in rows_by_setting(counts)]
    for bet, offer in placed:
        ranges = np.maximum.reduceat(bet.ratios, starts) - np.minimum.reduceat(bet.ratios, starts)
        exposure = np.add.reduceat(bet.held_out, starts) @ ranges * (1 + 1e-5)
        doubt = 1e-12 * counts.order * bet.held_out.sum() * (1 + bet.ratios.max())
        nats = bet.held_out @ np.log(bet.ratios) - doubt
        # With complete settings the fee is linear in the value.
        line = None if counts.common_rate else offer.fee(0.0)
        won.append((nats, exposure, offer, line))

    def is_excluded(value: float) -> bool:
        winnings = [
            Winnings(
                nats - (offer.fee(value) if line is None else line + offer.scale * value), exposure
            )
            for nats, exposure, offer, line in won
        ]
        evidence = evidence_of(winnings + [Winnings(0.0)] * (SHARES - len(won)), systematic)
        return evidence_to_claim(evidence, counts.shots.sum()) >= needed + 1e-6

    most = max((offer.value for _, offer in placed), default=least)
    return largest_where(is_excluded, least, max(most, least) + abs(most) + 1)
