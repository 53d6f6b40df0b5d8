"""From counts to a p-value: the cheap bets first, and then the test that fits states.

The tests share the level, in parts that the settings alone decide. So the least of their p-values,
each divided by its part, is still one, and a test that is never run costs only its part.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.counts.scores import scoring_of
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.proofs import Wager
from sepmodel.errors import TooLargeError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, trace, with_noise
from sepmodel.linalg.tensor import ungrouped
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named
from sepmodel.results.answer import concluded, plain_route
from sepmodel.results.data_result import DataResult, Remarks, tested
from sepmodel.search.limits import Limits, set_within
from sepmodel.statistics import diagnosis
from sepmodel.statistics.cheap_bets import CheapBet, cheap_bets
from sepmodel.statistics.claims import draft_of, with_p_value
from sepmodel.statistics.fidelity_bounds import checked_shots
from sepmodel.statistics.likelihood_test import DenseTest
from sepmodel.statistics.pair_estimates import LEAST_PROMISE, pair_estimates
from sepmodel.statistics.score_test import for_a_verdict, place_wagers
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.unread_columns import minding_unread_columns
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.wording import times

QUICK_ORDER = 15
"""Up to here the test that fits states is quick, and gets the whole level."""
LARGEST_ORDER, MOST_ROWS = 1024, 2e6
"""Beyond these it is not tried."""
CHEAP_PART = 0.25
TARGET_ADVICE = "if you know which state was meant, bound the fidelity with it (sepmodel.fidelity)"


@minding_unread_columns
def judge_counts(
    counts: Counts, parties: Parties, against: SetLike, standard: Standard, limits: Limits
) -> DataResult:
    over = set_named(against).sensible_on(parties.dims)
    shots = checked_shots(counts, parties) if counts.order > QUICK_ORDER else None
    bets = [] if shots is None else cheap_bets(shots, parties, over)
    has_pairs = shots is not None and over.is_finest and set(shots.dims) == {2}
    can_fit = (counts.order <= LARGEST_ORDER and counts.row_count <= MOST_ROWS) or shots is None
    if shots is None or (not (cheap_tests := len(bets) + has_pairs) and can_fit):
        return _fitted(counts, parties, against, standard, limits)

    best, tried = _nothing(counts, parties, over, standard, limits), []
    each = standard.among(cheap_tests / (CHEAP_PART if can_fit else 1))
    with single_thread():
        for bet in [*bets, *[None] * has_pairs]:
            tried.append("the likeliest pair" if bet is None else bet.name)
            found = (
                _on_a_pair(counts, parties, shots, over, each, limits)
                if bet is None
                else _by_scores(counts, parties, shots, over, bet, each, limits)
            )
            best = _better(best, found)
            if best.verdict is Verdict.ENTANGLED:
                return best
            if diagnosis.IMPOSSIBLE_FIDELITY in best.warnings:
                return replace(best, status=Status.STALLED, tried=tuple(tried))
    best = replace(best, tried=tuple(tried))
    try:
        if not can_fit:
            raise TooLargeError(f"a state of {times(parties.dims)} is too large to fit")
        fitted = _fitted(counts, parties, against, standard.among(1 / (1 - CHEAP_PART)), limits)
    except TooLargeError as error:
        skipped = (f"every other bet, as {str(error).partition(';')[0]}",)
        advice = f"{TARGET_ADVICE}, or test a few subsystems with keep (--keep)"
        return replace(
            best,
            status=Status.MEMORY_LIMIT,
            skipped=skipped,
            advice=advice,
            seconds=perf_counter() - limits.started,
        )
    found = _better(fitted, best)
    if found.verdict is Verdict.ENTANGLED:
        return found
    is_hopeless = fitted.status is Status.DECIDED
    return replace(
        found,
        status=fitted.status,
        tried=(*tried, *fitted.tried),
        skipped=fitted.skipped,
        advice=fitted.advice
        if is_hopeless
        else "; ".join(filter(None, (fitted.advice, TARGET_ADVICE))),
        shots_needed=fitted.shots_needed,
        seconds=fitted.seconds,
    )


def _fitted(
    counts: Counts, parties: Parties, against: SetLike, standard: Standard, limits: Limits
) -> DataResult:
    test = DenseTest(counts, parties, set_within(limits, against, parties.dims), standard, limits)
    return concluded(test.place_bets, test.answer)


def _better(first: DataResult, second: DataResult | None) -> DataResult:
    """With the warnings of both."""
    if second is None:
        return first
    best = second if (second.p_value or 1) < (first.p_value or 1) else first
    return replace(best, warnings=tuple(dict.fromkeys(first.warnings + second.warnings)))


def _nothing(
    counts: Counts, parties: Parties, over: StateSet, standard: Standard, limits: Limits
) -> DataResult:
    return DataResult(
        counts,
        parties,
        "counts",
        over.name,
        Verdict.INCONCLUSIVE,
        None,
        None,
        **plain_route("cheap bets", limits.started),
        p_value=1.0,
        confidence=standard.confidence,
        warnings=counts.warnings,
        systematic=standard.systematic,
    )


def _by_scores(
    counts: Counts,
    parties: Parties,
    shots: CheckedShots,
    over: StateSet,
    bet: CheapBet,
    standard: Standard,
    limits: Limits,
) -> DataResult | None:
    assert counts.local is not None
    plan = bet.plan
    wagers = place_wagers(
        shots, plan.settings, plan.choose, for_a_verdict(bet.ceiling), standard.systematic
    )
    if not (placed := [wager for wager in wagers if wager.scores is not None]):
        return None
    asked = "counts", over.name, counts.local.stored()
    certificate, tally = with_p_value(draft_of(standard, parties, asked, wagers))
    is_impossible = tally.is_impossible(standard.systematic, standard.level)
    is_shown = certificate.claim.verdict == "entangled" and _has_matrices(counts)
    witness = _witness(counts, parties, placed[0], bet.ceiling) if is_shown else None
    remarks = Remarks(
        (plan.warning, diagnosis.IMPOSSIBLE_FIDELITY * is_impossible), diagnosis.UNTESTED_FIT
    )
    return tested(
        counts, parties, certificate, tally, witness, remarks, plain_route(bet.name, limits.started)
    )


def _on_a_pair(
    counts: Counts,
    parties: Parties,
    shots: CheckedShots,
    over: StateSet,
    standard: Standard,
    limits: Limits,
) -> DataResult | None:
    """Choosing the pair by the same counts is paid for as if every pair were tested."""
    owner = {place: party for party, group in enumerate(parties.groups) for place in group}
    estimates = pair_estimates(shots).items()
    promises = {(i, j): found.promise for (i, j), found in estimates if owner[i] != owner[j]}
    if promises[pair := max(promises, key=promises.__getitem__)] < LEAST_PROMISE:
        return None
    own = counts.keeping([parties.labels[place] for place in pair])
    two = Parties((2, 2), ((0,), (1,)), own.grouping.labels)
    found = _fitted(own, two, "separable", standard.among(len(promises)), limits)
    witness = None
    if found.witness is not None and _has_matrices(counts):
        rest = tuple(place for place in range(len(shots.dims)) if place not in pair)
        padded = np.kron(found.witness, np.eye(counts.order // 4) * 4 / counts.order)
        witness = ungrouped(padded, shots.dims, (pair, rest))
    backend = f"a test of the pair {two.describe()}"
    return replace(
        found,
        data=counts,
        parties=parties,
        against=over.name,
        witness=witness,
        cone=None,
        backend=backend,
        advice="",
    )


def _has_matrices(counts: Counts) -> bool:
    return counts.order <= 256 and counts.row_count <= MOST_ROWS


def _witness(counts: Counts, parties: Parties, wager: Wager, ceiling: float) -> Array:
    """The ceiling less the scores of every outcome."""
    assert counts.local is not None
    full = counts.local.completed()
    whole = Counts.from_rows(full, None)
    shots = checked_shots(whole, parties)
    assert shots is not None
    scoring, scores = scoring_of(shots, wager.scores), np.zeros(len(full.counts))
    for part in scoring.parts:
        scores[shots.rows_of(part.setting)] = part.values
    witness = with_noise(-whole.effects.combine(scores), ceiling - scoring.offset)
    return witness / trace(witness)
