"""Bets against a set, each chosen from one share of the shots and placed on the others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.proofs import Bet
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.tomography import likeliest_fit
from sepmodel.linalg.hermitian import Array, with_noise
from sepmodel.model.objectives.divergence import Divergence
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet
from sepmodel.search.bracket import narrow_by_tangents
from sepmodel.search.scheduler import Scheduler

EFFORT = 4.0
"""The modelled seconds that the search for each bet may take."""
NATS_SPARED = 0.3
"""The search for a bet may stop once it is within so many nats of a perfect bet."""
SHARE_SPARED = 0.02
"""The share of a perfect bet's expected evidence that the search may likewise forgo."""


class PlacedBet(NamedTuple):
    """One share's bet, with its witness and how the search for it ended."""

    bet: Bet
    witness: Array
    """The bet's witness Σ n(1 − g)·t·E, for the ratios g. It is made of measured effects only."""
    status: Status
    nats: float = 0.0
    """The nats by which the set explains the seen share worse than the likeliest state does."""


def divergence(
    counts: Counts, parties: Parties, over: StateSet, likeliest: Array, seen: Array, shots: Array
) -> Divergence:
    """Pose the set's least Kullback–Leibler divergence from the statistics of a fitted state.

    ``likeliest`` was fitted to the counts ``seen``. ``shots`` has those to bet on in each setting.
    """
    # A little white noise keeps the bet from staking everything on an outcome not yet seen.
    believed = with_noise(likeliest, 1 / (1 + float(seen.sum())))
    return Divergence(over, counts, parties, parties.in_party_order(believed), shots)


def place_bet(
    scheduler: Scheduler, counts: Counts, parties: Parties, over: StateSet, seen: Array
) -> PlacedBet:
    """Choose a bet against the set from the share ``seen``, and place it on the other shots.

    Its ratios are p(outcome | fitted state) / p(outcome | nearest member), scaled down until a
    witness proves them fair. They are all 1 if there is nothing to bet on. Of the held-out shots,
    only the number in each setting is used.
    """
    held_out = counts.counts - seen
    shots = np.bincount(counts.setting, held_out, len(counts.shots))
    nothing = Bet(held_out, np.ones(len(held_out)))
    if not seen.any() or not held_out.any():
        return PlacedBet(nothing, np.eye(counts.effects.order), Status.DECIDED)
    fit = likeliest_fit(
        counts.effects, seen, counts.exposures, scheduler.limits.share(1 / 2).deadline
    )
    objective = divergence(counts, parties, over, fit.state, seen, shots)
    evidence = Evidence(objective, 0.0)
    scheduler.turn_to(evidence)
    status = narrow_by_tangents(
        objective, scheduler, NATS_SPARED / shots.sum(), SHARE_SPARED, EFFORT
    )
    status = status if fit.is_finished else Status.TIME_LIMIT
    nats = evidence.upper * float(seen.sum())
    if (bound := evidence.bound) is None or bound.value <= 0:
        return PlacedBet(nothing, objective.total, status, nats)
    ratios, scale = bound.aids["ratios"], float(bound.aids["scale"] * shots.sum())
    bet = replace(nothing, ratios=ratios, scale=scale, proof=bound.witness.proof())
    return PlacedBet(bet, objective.combined(objective.shares * (1 - ratios)), status, nats)
