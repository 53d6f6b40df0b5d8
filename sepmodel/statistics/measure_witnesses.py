"""The witness that bounds a measure best on one state, as a linear bound for all states."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepmodel.bounds.evidence import Evidence
from sepmodel.certificates.linear_bounds import OF_WITNESS
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, dagger, with_noise
from sepmodel.model.objectives.formulas import Formula
from sepmodel.model.objectives.objective import StateObjective
from sepmodel.model.sets.state_set import StateSet
from sepmodel.model.witness import Witness
from sepmodel.search.bracket import narrow, narrow_after_verdict
from sepmodel.search.limits import Limits
from sepmodel.search.scheduler import Scheduler
from sepmodel.search.verdict import VerdictSearch
from sepmodel.statistics.linear_test import Choice

Quantity = Callable[[StateSet, State], StateObjective | Formula]
"""A measure or a robustness, as the function that poses it for a set and a state."""

SEARCH_EFFORT = 3.0
"""The modelled seconds for one fit's witness. More would mostly gain less than the shots' error."""
FIT_NOISE = 0.25
CEILINGS = np.geomspace(1e-6, 1e3, 200)
"""The ceilings h that are tried, by their relative excess over a witness's largest eigenvalue."""


@dataclass(frozen=True)
class MeasureWitnesses:
    """Finds the linear bound on one measure, to the accuracy that so many shots can use."""

    kind: Quantity
    over: StateSet
    shots: float
    nats: float
    """The evidence that a bound needs."""

    @cached_property
    def _sample(self) -> StateObjective | Formula:
        """The measure posed for the maximally mixed state, only to read its name and its data."""
        return self._posed(np.eye(math.prod(self.over.dims)))

    @property
    def name(self) -> str:
        """The name of the measure's objective."""
        return self._sample.name

    @property
    def stored(self) -> Mapping[str, Array]:
        """What a certificate must hold besides the data: a noise that the user gave."""
        return {name: array for name, array in self._sample.stored().items() if name == "noise"}

    def value_and_choice(self, matrix: Array, limits: Limits) -> tuple[float, Choice | None]:
        """Search for a lower bound on this state's measure, and the operator A that shows it.

        Returns the bound, and the ``Choice`` that makes A, or ``None`` if no witness was found.
        """
        if isinstance(objective := self._posed(matrix), Formula):
            return objective.value(), Choice(aid=objective.witness_root())
        evidence = _evidence(objective, 0.1 / math.sqrt(self.shots * len(matrix)), limits)
        if (bound := evidence.bound) is None:
            return objective.least, None
        choice = witness_choice(objective.name, bound.witness, matrix, self.nats / self.shots)
        return max(evidence.lower, objective.least), choice

    def choice_near(self, fit: Array, limits: Limits) -> Choice | None:
        """Choose the operator A for the states that a fit to counts may stand for, if one is found.

        The genuine negativity's best witness is huge wherever a fit's eigenvalues happen to be
        small. White noise of the size of their error keeps it moderate.
        """
        if getattr(self.kind, "relaxes", False):
            fit = with_noise(fit, FIT_NOISE * math.sqrt(self.nats * len(fit) / self.shots))
        return self.value_and_choice(fit, limits)[1]

    def _posed(self, matrix: Array) -> StateObjective | Formula:
        """Pose the measure for this matrix, as an objective or a closed formula."""
        return self.kind(self.over, State(matrix, self.over.dims, uncertainty=0))


def name_of(kind: Quantity) -> str:
    """The name of the quantity's objective.

    It is "noise" for a robustness with a given noise, the only quantity that is not a class.
    """
    return str(getattr(kind, "name", "noise"))


def witness_choice(objective: str, witness: Witness, state: Array, nats_a_shot: float) -> Choice:
    """Choose the linear bound from this witness that is best near this state."""
    return Choice(
        witness.proof(), np.array(_ceiling(objective, witness.matrix, state, nats_a_shot))
    )


def _evidence(objective: StateObjective, tol: float, limits: Limits) -> Evidence:
    """Bracket the objective to ``tol`` within ``SEARCH_EFFORT``, and return the best proofs."""
    limits = replace(limits, effort=SEARCH_EFFORT)
    if objective.relaxes:
        scheduler = Scheduler(Evidence(objective, tol), limits)
        narrow(objective, scheduler, tol)
        return scheduler.evidence
    search = VerdictSearch(objective.state, objective.over, 1e-7, limits)
    narrow_after_verdict(search, objective, tol)
    return search.scheduler.evidence


def _ceiling(objective: str, witness: Array, state: Array, nats_a_shot: float) -> float:
    """The ceiling h above the witness's eigenvalues that gives the best bound on this state.

    It maximises ⟨A⟩ − √(2·``nats_a_shot``·Var A), which allows for the spread of A's scores.
    """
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
