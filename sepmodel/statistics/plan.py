"""The plan: which tests are run on counts, on which targets, and with what share of the level.

A plan depends on the settings and the question alone, and never on what was counted. So the least
p-value of its tests, each divided by its share, is a p-value, and the highest of their bounds is a
bound. A test that is not run, for want of time or need, costs only its share.
"""

from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from sepmodel.certificates.counts.measures import FROM_FIDELITY
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.linear_bounds import is_defined_on
from sepmodel.certificates.set_rules import checked_set
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.model.objectives.measures import GENUINE_NEGATIVITY
from sepmodel.model.sets.state_set import StateSet
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.targets.correlations import Correlations
from sepmodel.statistics.targets.maximally_entangled import MaximallyEntangled
from sepmodel.statistics.targets.named import NAMED
from sepmodel.statistics.targets.scheme import MissingSettings, Scheme, Waste
from sepmodel.statistics.targets.target import Target

SMALL_ORDER = 15
"""Up to this order the tests with matrices are quick, and get the whole level."""
LARGEST_PREFERRED_ORDER = 32
"""Up to this order matrices alone bound a fidelity, if scores drop settings or undo a readout."""
LARGEST_CLIMB = 36
"""Beyond this order, two parties' sets are tested one by one only if no fidelity shows anything."""
LARGEST_TARGET_ORDER = 256
"""The largest order for a fidelity with matrices, and for the matrix of a witness from scores."""
LARGEST_BESIDE_SCORES = {Waste.NONE: 0, Waste.LITTLE: 36, Waste.MUCH: LARGEST_TARGET_ORDER}
"""Up to these orders matrices are worth their time, and half the level, beside scores."""
LARGEST_FITTED_ORDER, MOST_ROWS = 1024, 2e6
"""The largest order, and the most rows of counts, for which a verdict's plan fits states.

A measure's plan keeps to them only where scores are an alternative.
"""
FEW_CUTS_PARTIES = 6
"""From so many parties on, a witness on few cuts is found in time, but no biseparable fit is."""
SHARE_OF_SCORES = 0.25
"""The share of the level that all quick tests get together, beside one that fits states."""


class Method(Enum):
    """The kinds of test that a plan can hold."""

    SCORES = auto()
    """Bets on scores, which need no matrix: ``score_test``."""
    PAIR = auto()
    """The likelihood test on the most promising pair of qubits: ``pair_test``."""
    LIKELIHOOD = auto()
    """Bets on the ratio of two fits: ``likelihood_test``."""
    LINEAR = auto()
    """Bets against a low Tr(Aρ), with matrices: ``linear_test``."""
    NEGATIVITY = auto()
    """Linear bets on witnesses of the genuine negativity, in place of the likelihood test."""


class PlannedTest(NamedTuple):
    """One test of a plan: its method, its share of the level, and what it bets on."""

    method: Method
    among: float
    """The number that the level is divided by for this test."""
    scheme: Scheme | None = None
    """The scores to bet on, if the method is ``SCORES``."""
    target: Target | None = None
    """The target, if the test bounds a fidelity."""
    is_last_resort: bool = False
    """Whether it is slow, and so run only if the tests before it have shown nothing."""

    @property
    def is_general(self) -> bool:
        """Whether it looks for any kind of entanglement. Such a test is the last of its plan."""
        return self.method in (Method.LIKELIHOOD, Method.NEGATIVITY)

    @property
    def name(self) -> str:
        """The name of a test that is not general, for a result's list of what was tried."""
        if self.scheme is not None:
            return self.scheme.name
        return "the likeliest pair" if self.target is None else self.target.test_name


def tests_against(counts: Counts, parties: Parties, over: StateSet) -> list[PlannedTest]:
    """Plan the tests of whether the state is outside a set, with the quickest first."""
    shots = _shots_to_score(counts, parties)
    quick = [] if shots is None else _scores_against(shots, parties, over)
    if shots is not None and over.is_finest and set(shots.dims) == {2}:
        quick.append(PlannedTest(Method.PAIR, 1))
    if checked_set(over.name, parties.dims).schmidt_rank > 1:
        # The cone of a Schmidt number, which the likelihood test climbs, can miss a high fidelity.
        with suppress(OptionError, MissingSettings):
            tests = tests_of_fidelity(counts, MaximallyEntangled(parties))
            quick += [own._replace(among=1) for own in tests if shots is None or not own.scheme]
    has_many_cuts = over.name == GENUINE_NEGATIVITY.against and len(over.dims) >= FEW_CUTS_PARTIES
    # That witness is for one fitted state, so the counts must be enough to determine the state.
    by_negativity = has_many_cuts and counts.row_count > counts.order**2
    return _beside_a_fit(counts, quick, Method.NEGATIVITY if by_negativity else Method.LIKELIHOOD)


def tests_of_measure(
    counts: Counts, parties: Parties, objective: str, over: StateSet
) -> list[PlannedTest]:
    """Plan the bounds on a measure: by each fidelity that has scores, and by a fit's witness."""
    is_defined = objective in FROM_FIDELITY and is_defined_on(objective, over.name, parties.dims)
    # The white noise of a larger state is below the least double.
    is_defined &= objective != "white_noise" or counts.order < 1e300
    shots = _shots_to_score(counts, parties) if is_defined else None
    quick = [] if shots is None else _scores_against(shots, parties, over)
    return _beside_a_fit(counts, quick, Method.LINEAR) if quick else [PlannedTest(Method.LINEAR, 1)]


def tests_of_fidelity(counts: Counts, target: Target) -> list[PlannedTest]:
    """Plan the bounds on the fidelity with a target. There are none if it is too large."""
    shots, can_fit = checked_shots(counts, target.parties), _can_fit_target(counts, target)
    try:
        scheme = None if shots is None else target.scheme(shots)
    except MissingSettings:
        if not can_fit:
            raise
        scheme = None
    return _tests_of_target(counts, target, scheme)


def tests_of_degree(counts: Counts, parties: Parties) -> list[PlannedTest]:
    """Plan the tests of a depth or a Schmidt number: the named fidelities, then each set in turn.

    The sets are nested, so testing them until one stands needs no smaller level: a false claim
    needs the true degree's own set to be refuted. One fidelity speaks against all at once.
    """
    shots = _shots_to_score(counts, parties)
    named = [] if shots is None else _named_targets(shots, parties)
    # Only the test of a single set is repeated on the other reading of a doubtful column.
    if not named or counts.doubtful:
        return [PlannedTest(Method.LIKELIHOOD, 1)]
    is_slow = len(parties.dims) == 2 and counts.order > LARGEST_CLIMB
    share = 0.9 if is_slow else 0.5
    fidelities = (test for own in named for test in _tests_of_target(counts, *own))
    climb = PlannedTest(Method.LIKELIHOOD, 1 / (1 - share), is_last_resort=is_slow)
    return [*_within(fidelities, share / len(named)), climb]


def shows_witness(counts: Counts) -> bool:
    """Whether a test without matrices should still give the matrix of its witness."""
    return counts.order <= LARGEST_TARGET_ORDER and counts.row_count <= MOST_ROWS


def _tests_of_target(counts: Counts, target: Target, scheme: Scheme | None) -> list[PlannedTest]:
    """Plan the bounds on one fidelity: by scores, with matrices, or both at half the level each."""
    linear = (
        [PlannedTest(Method.LINEAR, 1, target=target)] if _can_fit_target(counts, target) else []
    )
    if scheme is None:
        return linear
    drops_settings = len(scheme.settings) < len(counts.shots)
    is_small = linear and counts.order <= LARGEST_PREFERRED_ORDER
    if is_small and (drops_settings or scheme.shots.readout is not None):
        return linear
    scores = PlannedTest(Method.SCORES, 1, scheme, target)
    if linear and counts.order <= LARGEST_BESIDE_SCORES[scheme.waste]:
        return _within([scores, *linear], 1 / 2)
    return [scores]


def _can_fit_target(counts: Counts, target: Target) -> bool:
    """Whether matrices can bound the fidelity: the target has kets, and the order is small."""
    return target.has_kets and counts.order <= LARGEST_TARGET_ORDER


def _shots_to_score(counts: Counts, parties: Parties) -> CheckedShots | None:
    """The checked shots, or ``None`` if they are not in local bases or the state is small."""
    return checked_shots(counts, parties) if counts.order > SMALL_ORDER else None


def _scores_against(shots: CheckedShots, parties: Parties, over: StateSet) -> list[PlannedTest]:
    """Plan a test by each scheme that the settings allow and on which a state can beat the set."""
    schemes = [scheme for _, scheme in _named_targets(shots, parties)]
    if over.is_finest and set(shots.dims) == {2}:
        with suppress(MissingSettings):
            schemes.append(Correlations(shots))
    checked = checked_set(over.name, parties.dims)
    return [PlannedTest(Method.SCORES, 1, own) for own in schemes if own.ceiling(checked) < 1]


def _beside_a_fit(counts: Counts, quick: list[PlannedTest], fit: Method) -> list[PlannedTest]:
    """Share the level among the quick tests and, if the size allows it, a last one by ``fit``."""
    can_fit = counts.order <= LARGEST_FITTED_ORDER and counts.row_count <= MOST_ROWS
    if not quick:
        return [PlannedTest(fit, 1)] if can_fit else []
    if not can_fit:
        return _within(quick, 1 / len(quick))
    slow = PlannedTest(fit, 1 / (1 - SHARE_OF_SCORES))
    return [*_within(quick, SHARE_OF_SCORES / len(quick)), slow]


def _within(tests: Iterable[PlannedTest], share: float) -> list[PlannedTest]:
    """The same tests, each with only this share of its level."""
    return [test._replace(among=test.among / share) for test in tests]


def _named_targets(shots: CheckedShots, parties: Parties) -> list[tuple[Target, Scheme]]:
    """The named targets that the parties and the settings allow, with their scores."""
    found = []
    for kind in NAMED.values():
        with suppress(OptionError, MissingSettings):
            if scheme := (target := kind(parties)).scheme(shots):
                found.append((target, scheme))
    return found
