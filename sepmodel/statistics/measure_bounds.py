"""Lower confidence bounds on measures. A share's fit gives a witness, whose bound is linear."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.linear_bounds import OF_WITNESS
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.model.objectives.formulas import Formula
from sepmodel.model.objectives.objective import StateObjective
from sepmodel.model.sets.state_set import SetLike, StateSet
from sepmodel.results.confidence_bound import ConfidenceBound, bound_of
from sepmodel.search.bracket import narrow_after_verdict
from sepmodel.search.limits import Limits, set_within
from sepmodel.search.verdict import VerdictSearch
from sepmodel.statistics.linear_test import Choice, dense_bound, refuse_if_too_large
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.unread_columns import minding_unread_columns

Quantity = Callable[[StateSet, State], StateObjective | Formula]

SEARCH_SECONDS = 3.0
"""For the witness of one fit. More time would mostly gain less than the shots' own error."""
CEILINGS = np.geomspace(1e-6, 1e3, 200)


@minding_unread_columns
def bound_measure(
    counts: Counts,
    parties: Parties,
    kind: Quantity,
    against: SetLike,
    standard: Standard,
    limits: Limits,
) -> ConfidenceBound:
    refuse_if_too_large(counts, limits)
    over, shots = set_within(limits, against, parties.dims), float(counts.shots.sum())

    def posed(matrix: Array) -> StateObjective | Formula:
        return kind(over, State(matrix, parties.dims, uncertainty=0))

    def value_and_choice(matrix: Array, limits: Limits) -> tuple[float, Choice | None]:
        if isinstance(objective := posed(matrix), Formula):
            return objective.value(), Choice(aid=objective.witness_root())
        evidence = _evidence(objective, 0.1 / math.sqrt(shots * len(matrix)), limits)
        if (bound := evidence.bound) is None:
            return objective.least, None
        ceiling = _ceiling(objective.name, bound.witness.matrix, matrix, standard.nats / shots)
        return max(evidence.lower, objective.least), Choice(
            bound.witness.proof(), np.array(ceiling)
        )

    sample = posed(np.eye(counts.order))
    stored = {name: array for name, array in sample.stored().items() if name == "noise"}
    found = dense_bound(
        counts,
        parties,
        (sample.name, over.name, stored),
        lambda believed, limits: value_and_choice(believed, limits)[1],
        standard,
        limits.share(0.85),
    )
    estimate = value_and_choice(parties.in_party_order(found.fit.state), limits)[0]
    return bound_of(found.test(counts, parties, limits), found.tally.ceiling, estimate)


def _evidence(objective: StateObjective, tol: float, limits: Limits) -> Evidence:
    limits = replace(limits, deadline=min(limits.deadline, perf_counter() + SEARCH_SECONDS))
    search = VerdictSearch(objective.state, objective.over, 1e-7, limits)
    narrow_after_verdict(search, objective, tol)
    return search.scheduler.evidence


def _ceiling(objective: str, witness: Array, state: Array, nats_a_shot: float) -> float:
    """The h whose bound is best, once the spread of its scores is allowed for."""
    values, vectors = np.linalg.eigh(witness)
    weights, ceilings = (
        (dagger(vectors) @ state @ vectors).diagonal().real,
        values[-1] * (1 + CEILINGS),
    )
    images = np.broadcast_to(
        OF_WITNESS.get(objective, lambda w, _: w)(values, ceilings[:, None]),
        (len(ceilings), len(values)),
    )
    means = images @ weights
    variances = (images - means[:, None]) ** 2 @ (weights + 1 / len(weights)).clip(0)
    return float(ceilings[(means - np.sqrt(2 * nats_a_shot * variances)).argmax()])
