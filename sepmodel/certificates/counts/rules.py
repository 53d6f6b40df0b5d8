"""The check of a claim about counts: a p-value, or a lower confidence bound.

A bound θ holds at the level α if the bets against "the quantity is at most θ" reach e ≥ 1/α.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.counts.e_values import CheckedCounts, winnings_of
from sepmodel.certificates.counts.measures import FROM_FIDELITY, fidelity_needed
from sepmodel.certificates.counts.misfit import Misfit, misfit_of
from sepmodel.certificates.counts.scores import Scoring, ceiling_on_set, scoring_of
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.counts.winnings import (
    Winnings,
    could_split,
    evidence_of,
    largest_where,
    p_value_of,
)
from sepmodel.certificates.enclosures import Enclosure
from sepmodel.certificates.linear_bounds import (
    OBJECTIVES,
    check_target,
    least_value,
    linear_bound,
    require_defined,
    stored_targets,
    target_ceiling,
)
from sepmodel.certificates.objective_rules import Statement
from sepmodel.certificates.proofs import (
    STAKES,
    Bet,
    ParityScores,
    ScoreBet,
    StabilizerScores,
)
from sepmodel.certificates.schema import MAX_BETS, checked_array, checked_indices
from sepmodel.certificates.set_rules import checked_set
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array

LARGEST_P = 0.5
"""The largest level at which a claim is accepted, whatever its ``tol`` says."""

StateFit = Callable[[Mapping[str, Array]], Array]
"""A function that fits a ``fitted_root`` to stored counts. A poor fit only proves less."""


@dataclass(frozen=True)
class Tally:
    """What the bets of a certificate have won, against the claim's own hypothesis."""

    winnings: list[Winnings]
    tests: float
    """The number of tests that share the level. The e-value is divided by it."""
    ceiling: float = 0.0
    """For a bound: the most that the quantity can be on the set."""
    misfit: Misfit | None = None
    charged: float = 0.0
    """The largest systematic error that was charged to a setting in place of its readout."""
    headroom: float | None = None
    """For score bets: 1 less the fidelity that they were placed against."""
    margin: float = 0.0
    """For a bound: the value that the bets were placed against, less the set's ceiling."""

    def is_impossible(self, systematic: float, level: float) -> bool:
        """Whether even a fidelity of 1 is excluded, so that the measurements must be at fault."""
        room = self.headroom
        return room is not None and p_value_of(self.evidence(systematic, -room)) <= level

    @property
    def deduction(self) -> float:
        """The nats that are taken off ln e, for the number of tests and for any misfit."""
        return math.log(self.tests) * (1 + 1e-15) + (self.misfit.deviance / 2 if self.misfit else 0)

    def evidence(self, systematic: float, lowered: float = 0.0) -> float:
        """A lower bound on max(0, ln e), after the ``systematic`` error and the ``deduction``.

        With ``lowered``, it is the evidence against a value that is lower by so much.
        """
        return max(0.0, evidence_of(self.winnings, systematic, lowered) - self.deduction)

    def radius(self, level: float, raised: float = 0.0) -> float:
        """The largest systematic error at which the bets still exclude the set, at this level.

        With ``raised``, they must exclude a value that much above the set's ceiling.
        """
        lowered = self.margin - raised
        return largest_where(lambda error: p_value_of(self.evidence(error, lowered)) <= level, 0, 1)


def check_counts(certificate: Certificate, fit: StateFit | None) -> Tally:
    """Check the p-value or the confidence bound, and the verdict. Returns the bets' winnings."""
    claim, tally = certificate.claim, tally_of(certificate, fit)
    found, level = p_value_of(tally.evidence(claim.systematic)), min(claim.tol, LARGEST_P)
    cause = ", once the misfit is taken off" if tally.misfit else ""
    if certificate.question.objective == "counts":
        p_value = math.nan if claim.p_value is None else claim.p_value
        require(found <= p_value <= 1, f"the bets prove only p ≤ {found:.6g}{cause}")
        is_outside, failure = p_value <= level, "the p-value is above the stated level"
        has_bound = False
    else:
        require(claim.lower is not None and claim.p_value is None, "the bound is malformed")
        lower, least = (
            claim.lower or 0.0,
            least_value(certificate.question.objective, certificate.dims),
        )
        has_bound = lower > least
        require(
            not has_bound or found <= level,
            f"the bets exclude that only at p ≤ {found:.6g}{cause}",
        )
        require(
            lower < 1 or certificate.question.objective != "fidelity", "no state has that fidelity"
        )
        is_outside, failure = lower > tally.ceiling, "a state of the set reaches the bound"
    if claim.verdict != "inconclusive" or has_bound:
        is_impossible = tally.is_impossible(claim.systematic, level)
        require(not is_impossible, "these counts would need a fidelity above 1")
    if claim.verdict != "inconclusive":
        require(claim.verdict == "entangled", "counts never prove separability")
        require(is_outside, failure)
    return tally


def tally_of(certificate: Certificate, fit: StateFit | None = None) -> Tally:
    """Check that a certificate's bets are fair, and work out what they have won.

    ``fit`` fits a state to counts that are stored without one, as all of format 2 are.
    """
    claim, bets, is_test = (
        certificate.claim,
        certificate.bets,
        certificate.question.objective == "counts",
    )
    require(
        claim.upper is None and certificate.state is None and (claim.lower is None) == is_test,
        "counts have no bounds and no state" if is_test else "the bound is malformed",
    )
    require(isinstance(bets, tuple) and bets, "there is no bet")
    require(len(bets) <= MAX_BETS, "there are too many bets to check")
    tests = float(checked_array("tests", certificate.aids.get("tests", np.array(1.0)), (), "if"))
    require(tests >= 1, "there is less than one test")
    if "outcomes" in certificate.question.data:
        return _tally_of_score_bets(certificate, tests)
    return _tally_of_bets(certificate, tests, fit)


def score_bet_winnings(
    shots: CheckedShots,
    score_bet: ScoreBet,
    scoring: Scoring,
    value: float,
    stakes: Sequence[float],
) -> list[Winnings]:
    """What a score bet wins against "the fidelity is at most ``value``", at each of ``stakes``.

    Those are shares of its own stake λ. A setting's n factors have the mean 1 + λ·(θₛ − centre)/n,
    so their product has a mean of at most exp(λ·(θₛ − centre)). The θₛ and the offset add up to at
    most the fidelity (Waudby-Smith and Ramdas, 2024).
    """
    held_out = checked_indices("held_out", score_bet.held_out, shots.counts.shape, shots.counts + 1)
    is_random = could_split(shots.setting, shots.counts, held_out := held_out.astype(np.int64))
    require(is_random, "the held-out shots are no random share of the counts")
    centres = checked_array("centres", score_bet.centres, (len(scoring.parts),), "if").tolist()
    require(
        isinstance(score_bet.stake, float) and 0 < score_bet.stake < 1e100,
        "a stake is out of range",
    )
    require(max(map(abs, centres)) < 1e100, "a centre is out of range")

    def at(stake: float) -> Winnings:
        terms, exposure = [stake * scoring.offset, -stake * value], 0.0
        for part, centre in zip(scoring.parts, centres, strict=True):
            counts, spread = held_out[shots.rows_of(part.setting)], stake * (part.high - part.low)
            step = stake / max(1, int(counts.sum()))
            require(
                counts.any() and step * (centre - part.low) < 0.999, "a score bet could lose all"
            )
            logs = counts * np.log1p(step * (part.values - centre))
            terms += [stake * centre, float(logs.sum()), -1e-11 * float(np.abs(logs).sum())]
            terms.append(-part.charged * spread)
            exposure += spread
        nats = math.fsum(terms) - 1e-14 * math.fsum(map(abs, terms))
        require(math.isfinite(nats), "a number is out of range")
        return Winnings(nats, exposure * (1 + 1e-9), stake)

    return [at(share * score_bet.stake) for share in stakes]


def _tally_of_score_bets(certificate: Certificate, tests: float) -> Tally:
    """Check the bets on scores, for shots in local bases, and tally their winnings."""
    question, lower, score_bets = certificate.question, certificate.claim.lower, certificate.bets
    shots = CheckedShots(question.data, question.subsystems, question.parties)
    over, objective = checked_set(question.against, certificate.dims), question.objective
    require(
        objective in ("counts", "fidelity", *FROM_FIDELITY), "the objective is of no known kind"
    )
    require_defined(certificate)
    placed: list[tuple[ScoreBet, Scoring, float]] = []
    for score_bet in score_bets:
        require(isinstance(score_bet, ScoreBet), "a bet is malformed")
        assert isinstance(score_bet, ScoreBet)
        if placed and score_bet.scores is placed[-1][0].scores:
            placed.append((score_bet, *placed[-1][1:]))
        elif score_bet.scores is not None:
            scoring = scoring_of(shots, score_bet.scores)
            placed.append((score_bet, scoring, ceiling_on_set(shots, score_bet.scores, over)))
            is_meant = objective != "fidelity" or _is_for_target(score_bet.scores, question.data)
            require(is_meant, "the scores have another target")
    require(placed, "no score bet is placed")

    ceiling = max(own for *_, own in placed)
    value = ceiling if lower is None else lower
    if objective in FROM_FIDELITY:
        value = fidelity_needed(objective, value, ceiling, over.order)
        require(value < 1 or (lower or 0) <= 0, "no fidelity gives that bound")
    stakes = STAKES if lower is None else (1.0,)
    winnings = [Winnings(0.0)] * len(stakes) * (len(score_bets) - len(placed))
    for score_bet, scoring, own in placed:
        winnings += score_bet_winnings(
            shots, score_bet, scoring, own if lower is None else value, stakes
        )
    return Tally(
        winnings,
        tests,
        0.0 if objective in FROM_FIDELITY else ceiling,
        charged=max(part.charged for _, scoring, _ in placed for part in scoring.parts),
        headroom=1 - value,
        margin=value - ceiling,
    )


def _is_for_target(scores: Any, data: Mapping[str, Array]) -> bool:
    """Whether these scores bound the fidelity with the target that the question stores."""
    stored = stored_targets(data)
    if not isinstance(scores, StabilizerScores):
        return stored == {"ghz" if isinstance(scores, ParityScores) else "maximally_entangled"}
    if stored == {"ghz"}:
        return pauli_bits.is_ghz(scores.generators)
    if stored not in ({"generators"}, {"generators", "subgraph"}):
        return False
    generators = checked_indices("generators", data["generators"], (None, None), 4)
    signs, (x, z) = (
        checked_indices("signs", data.get("signs"), (None,), 2),
        pauli_bits.bits_of(generators),
    )
    if not (np.array_equal(scores.generators, generators) and np.array_equal(scores.signs, signs)):
        return False
    if "subgraph" not in stored:
        return pauli_bits.rank(pauli_bits.columns(generators)) == len(generators.T)
    # Each has X on a vertex of its own, and otherwise only Z.
    has_own_vertex = np.all(x.sum(axis=1) == 1) and x.sum(axis=0).max() == 1
    return bool(has_own_vertex and not np.any(x * z) and not signs.any())


def _tally_of_bets(certificate: Certificate, tests: float, fit: StateFit | None) -> Tally:
    """Check the bets on counts with a row for every outcome, and tally winnings and misfit."""
    question, lower = certificate.question, certificate.claim.lower
    arrays = {**question.data, **certificate.aids}
    given = Statement(checked_set(question.against, certificate.dims), certificate.claim, arrays)
    rows, ceiling = CheckedCounts(given, question), 0.0

    def null(bet: Bet) -> Enclosure:
        if lower is None:
            return given.over.witness(bet.proof)
        return linear_bound(question.objective, given, bet).rearranged(np.negative).shifted(lower)

    if question.objective == "fidelity":
        check_target(question, certificate.dims)
        ceiling = target_ceiling(given)
    require_defined(certificate)
    require(question.objective in OBJECTIVES, "the objective is of no known kind")
    winnings_at = partial(winnings_of, rows, stakes=STAKES if lower is None else (1.0,), null=null)
    winnings = [each for bet in certificate.bets for each in winnings_at(bet)]
    root, misfit = certificate.aids.get("fitted_root"), None
    has_won = evidence_of(winnings, 0.0) > 0
    if root is None and has_won and fit is not None:
        root = fit(question.data)
    if root is not None or has_won:
        require(root is not None, "the counts come without a fitted state")
        root = checked_array("fitted_root", root, (given.over.order, None))
        require(root.shape[1] <= len(root), "fitted_root has the wrong type or size")
        misfit = misfit_of(rows, root)
    return Tally(winnings, tests, ceiling, misfit, margin=0.0 if lower is None else lower - ceiling)
