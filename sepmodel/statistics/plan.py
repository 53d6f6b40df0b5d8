"""The plan: which tests are run on counts, on which targets, and with what share of the level.

A plan depends on the settings and the question alone, and never on what was counted. So the least
p-value of its tests, each divided by its share, is a p-value, and the highest of their bounds is a
bound. A test that is not run, for want of time or need, costs only its share.
"""

from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.model.sets.state_set import StateSet
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.score_test import ceiling_of
from sepmodel.statistics.targets.correlations import correlation_scheme
from sepmodel.statistics.targets.target import (
    Ghz,
    MaximallyEntangled,
    MissingSettings,
    Scheme,
    Target,
)

SMALL_ORDER = 15
"""Up to this order the tests with matrices are quick, and get the whole level."""
LARGEST_PREFERRED_ORDER = 32
"""Up to here a fidelity takes matrices wherever they see more than scores."""
LARGEST_CLIMB = 36
"""Beyond this order, two parties that allow a fidelity are judged by that alone."""
LARGEST_TARGET_ORDER = 256
"""For a fidelity with matrices, and for the matrix of a witness that scores have found."""
LARGEST_FITTED_ORDER, MOST_ROWS = 1024, 2e6
"""Beyond these, no state is fitted where scores are an alternative."""
SHARE_OF_SCORES = 0.25
"""Of the level, for all tests without matrices together, beside one that fits states."""


class Method(Enum):
    SCORES = auto()
    """Wagers on scores, which need no matrix: ``score_test``."""
    PAIR = auto()
    """The likelihood test on the most promising pair of qubits: ``pair_test``."""
    LIKELIHOOD = auto()
    """Bets on the ratio of two fits: ``likelihood_test``."""
    LINEAR = auto()
    """Bets against a low Tr(Aρ), with matrices: ``linear_test``."""


class PlannedTest(NamedTuple):
    method: Method
    among: float
    """It gets the level divided by this."""
    scheme: Scheme | None = None
    """For scores."""


def tests_against(counts: Counts, parties: Parties, over: StateSet) -> list[PlannedTest]:
    """Plan the tests of whether the state is outside a set, with the quickest first."""
    shots = checked_shots(counts, parties) if counts.order > SMALL_ORDER else None
    if shots is None:
        return [PlannedTest(Method.LIKELIHOOD, 1)]
    schemes = [scheme for _, scheme in _named_targets(counts, parties, (Ghz, MaximallyEntangled))]
    has_qubit_cuts = over.is_finest and set(shots.dims) == {2}
    if has_qubit_cuts and (correlations := correlation_scheme(shots)):
        schemes.append(correlations)
    schemes = [scheme for scheme in schemes if ceiling_of(shots, scheme, over.name) < 1]
    can_fit = counts.order <= LARGEST_FITTED_ORDER and counts.row_count <= MOST_ROWS
    quick = len(schemes) + has_qubit_cuts
    among = quick / (SHARE_OF_SCORES if can_fit else 1)
    tests = [PlannedTest(Method.SCORES, among, scheme) for scheme in schemes]
    if has_qubit_cuts:
        tests.append(PlannedTest(Method.PAIR, among))
    if can_fit:
        tests.append(PlannedTest(Method.LIKELIHOOD, 1 / (1 - SHARE_OF_SCORES) if quick else 1))
    return tests


def tests_of_fidelity(counts: Counts, target: Target) -> list[PlannedTest]:
    """Plan the bounds on the fidelity with a target. There are none if it is too large."""
    shots, linear = checked_shots(counts, target.parties), [PlannedTest(Method.LINEAR, 1)]
    can_fit = counts.order <= LARGEST_TARGET_ORDER
    try:
        scheme = None if shots is None else target.scheme(shots)
    except MissingSettings:
        if not can_fit:
            raise
        scheme = None
    if scheme is None or shots is None:
        return linear if can_fit else []
    has_more = len(scheme.settings) < len(counts.shots) or shots.readout is not None
    if has_more and counts.order <= LARGEST_PREFERRED_ORDER:
        return linear
    return [PlannedTest(Method.SCORES, 1, scheme)]


def tests_of_degree(counts: Counts, parties: Parties) -> tuple[Target | None, list[PlannedTest]]:
    """Plan the tests of a depth or a Schmidt number: a target's fidelity, then each set in turn.

    The sets are nested, so testing them until one stands needs no smaller level: a false claim
    needs the true degree's own set to be refuted. One fidelity speaks against all at once.
    """
    kinds = (MaximallyEntangled, Ghz) if counts.order > SMALL_ORDER else ()
    for target, scheme in _named_targets(counts, parties, kinds):
        if len(parties.dims) == 2 and counts.order > LARGEST_CLIMB:
            return target, [PlannedTest(Method.SCORES, 1, scheme)]
        return target, [PlannedTest(Method.SCORES, 2, scheme), PlannedTest(Method.LIKELIHOOD, 2)]
    return None, [PlannedTest(Method.LIKELIHOOD, 1)]


def shows_witness(counts: Counts) -> bool:
    """Whether a test without matrices should still give the matrix of its witness."""
    return counts.order <= LARGEST_TARGET_ORDER and counts.row_count <= MOST_ROWS


def _named_targets(
    counts: Counts, parties: Parties, kinds: tuple[type[Target], ...]
) -> list[tuple[Target, Scheme]]:
    """The targets of these kinds that the parties and the settings allow, with their scores."""
    found = []
    if kinds and (shots := checked_shots(counts, parties)) is not None:
        for kind in kinds:
            with suppress(OptionError, MissingSettings):
                if scheme := (target := kind(parties)).scheme(shots):
                    found.append((target, scheme))
    return found
