"""What counts say besides a p-value: whether the settings can decide, and if more shots help."""

import math

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, norm, pack
from sepmodel.linalg.tensor import regrouped
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet
from sepmodel.search.inner_descent import Descent
from sepmodel.search.scheduler import Scheduler
from sepmodel.statistics.likelihood_bets import PlacedBet, divergence
from sepmodel.statistics.splitting import SHARES

OUTLOOK_EFFORT = 0.5
"""The modelled seconds that ``shots_needed`` may search for."""
LEARNING_NATS = 4.0
"""Roughly the nats that the bets lose by being estimated, and by being averaged."""
NO_REDUNDANCY = (
    "these settings leave no redundancy: a systematic error would look like another state, "
    "and not like a misfit"
)
MOST_COMPARED_ROWS = 2000


def fit_note(counts: Counts) -> str:
    """The note that the settings leave no redundancy to show a systematic error as a misfit.

    Returns "" if there are more frequencies than states can explain, or too many rows to compare.
    """
    effects, rows = counts.effects, len(counts.counts)
    frequencies = rows - len(counts.shots)
    if frequencies >= counts.order**2 or rows > MOST_COMPARED_ROWS:
        return ""
    gram = np.ones((rows, rows))
    for table, chosen in zip(effects.tables, effects.index.T, strict=True):
        flat = pack(table / np.linalg.norm(table, axis=(1, 2), keepdims=True)).reshape(
            len(table), -1
        )
        gram *= (flat @ flat.T)[np.ix_(chosen, chosen)]
    return NO_REDUNDANCY if np.linalg.matrix_rank(gram, 1e-9, hermitian=True) > frequencies else ""


def classical_parties(counts: Counts, parties: Parties) -> list[int]:
    """List the parties whose measurements all commute, so that no counts show them entangled."""
    generator, found, dims = np.random.default_rng(0), [], parties.dims
    weights = generator.standard_normal((2, len(counts.counts)))
    operators = [parties.in_party_order(counts.effects.combine(row)) for row in weights]
    for party, d in enumerate(dims):
        groups = (party,), tuple(i for i in range(len(dims)) if i != party)
        rest = math.prod(dims) // d
        probes = generator.standard_normal((2, 2 * rest)).view(complex)
        a, b = (
            np.einsum(
                "ikjl,k,l->ij",
                regrouped(operator, dims, groups).reshape(d, rest, d, rest),
                v.conj(),
                v,
            )
            for operator, v in zip(operators, probes, strict=True)
        )
        if norm(a @ b - b @ a) <= 1e-10 * norm(a) * norm(b):
            found.append(party)
    return found


def spans_the_space(counts: Counts) -> bool:
    """Whether the effects add up to a matrix of full rank, so that every state gives counts."""
    values: Array = np.linalg.eigvalsh(counts.effects.combine(counts.exposures))
    return bool(values[0] > 1e-9 * values[-1])


def shots_needed(
    scheduler: Scheduler,
    counts: Counts,
    parties: Parties,
    over: StateSet,
    likeliest: Array,
    placed: list[PlacedBet],
    level: float,
) -> float | None:
    """Estimate the total of shots that a verdict at this level needs, by a short search.

    Returns ``None`` if the likeliest state's lead over the set looks like chance.

    A real lead grows with the shots. One from overfitting is the same in a share as in the whole.
    """
    total = float(counts.shots.sum())
    objective = divergence(counts, parties, over, likeliest, counts.counts, counts.shots)
    evidence = Evidence(objective, 0.0)
    scheduler.turn_to(evidence)
    descent = Descent(scheduler, 0.1 / total)

    def is_known() -> Status | None:
        return Status.DECIDED if min(evidence.upper, descent.gap) * total < 1 else None

    scheduler.interleave([iter(descent)], is_known, OUTLOOK_EFFORT)
    lead, in_a_share = evidence.upper * total, float(np.mean([bet.nats for bet in placed]))
    real = min(lead, (lead - in_a_share) * SHARES / (SHARES - 1))
    if not 1 + 2 * math.sqrt(max(lead - real, 0)) < real < math.inf:
        return None
    needed = LEARNING_NATS + 2 * (lead - real) - math.log(level)
    return total * max(1.5, needed / (real * (1 - 1 / SHARES)))
