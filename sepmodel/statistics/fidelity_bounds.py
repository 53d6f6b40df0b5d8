"""A lower confidence bound on the fidelity with a target: by scores, or else with matrices."""

import math

import numpy as np

from sepmodel.bounds.evidence import question_of
from sepmodel.certificates.counts.scores import scoring_of
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.counts.winnings import largest_where
from sepmodel.certificates.verifier import tallied
from sepmodel.errors import TooLargeError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import projector, with_noise
from sepmodel.linalg.observables import expand
from sepmodel.results.answer import plain_route
from sepmodel.results.confidence_bound import ConfidenceBound, bound_of
from sepmodel.results.data_result import Remarks, tested
from sepmodel.search.limits import Limits
from sepmodel.statistics import diagnosis
from sepmodel.statistics.claims import draft_of, spared, with_bound
from sepmodel.statistics.linear_test import Choice, Tilt, dense_bound, refuse_if_too_large
from sepmodel.statistics.score_test import for_a_bound, mean_score, place_wagers
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.targets import MissingSettings, Plan, Target
from sepmodel.statistics.unread_columns import minding_unread_columns
from sepmodel.support.wording import listed

QUICK_ORDER, LARGEST_ORDER = 32, 256
"""Matrices are used up to the first where they give more than scores, and else up to the second."""
IDEAL_SHOTS = 1e7


def checked_shots(counts: Counts, parties: Parties) -> CheckedShots | None:
    """If scores can be used on these counts."""
    if counts.local is None or parties.subsystems != counts.subsystems:
        return None
    return CheckedShots(question_of("counts", "separable", counts.local.stored(), parties))


@minding_unread_columns
def bound_fidelity(
    counts: Counts, target: Target, against: str, standard: Standard, limits: Limits
) -> ConfidenceBound:
    plan, missing = None, ""
    try:
        if (shots := checked_shots(counts, target.parties)) is not None:
            plan = target.plan(shots)
    except MissingSettings as error:
        missing = str(error)
    if plan is not None and shots is not None:
        has_more = len(plan.settings) < len(counts.shots) or shots.readout is not None
        if not (has_more and counts.order <= QUICK_ORDER):
            return by_scores(counts, shots, target, plan, against, standard, limits)
    if counts.order > LARGEST_ORDER:
        if missing:
            raise MissingSettings(missing)
        raise TooLargeError(
            f"a fidelity with {target.words} from these counts needs matrices of an order above "
            f"{LARGEST_ORDER}; name the target as 'ghz', 'maximally entangled' or Stabilizers, and "
            "give the counts by from_paulis, from_parity_scan or from_bases"
        )
    return _with_matrices(counts, target, missing, against, standard, limits)


def by_scores(
    counts: Counts,
    shots: CheckedShots,
    target: Target,
    plan: Plan,
    against: str,
    standard: Standard,
    limits: Limits,
) -> ConfidenceBound:
    assert counts.local is not None
    wagers = place_wagers(
        shots, plan.settings, plan.choose, for_a_bound(standard.nats), standard.systematic
    )
    asked = "fidelity", against, {**counts.local.stored(), **target.stored()}
    draft = draft_of(standard, target.parties, asked, wagers)
    tally, total = tallied(draft), float(counts.shots.sum())

    def is_excluded(value: float) -> bool:
        return spared(tally.evidence(standard.systematic, -value), total) >= -math.log(
            standard.level
        )

    is_impossible = tally.is_impossible(standard.systematic, standard.level)
    certificate, tally = with_bound(draft, 0 if is_impossible else largest_where(is_excluded, 0, 1))
    estimate = mean_score(shots, scoring_of(shots, plan.choose(shots.counts)))
    unused = len(counts.shots) - len(plan.settings)
    limit = f"{unused:,} of the settings were not used" * bool(unused)
    route = plain_route("scores", limits.started, "; ".join(filter(None, (plan.remark, limit))))
    remarks = Remarks(
        (plan.warning, diagnosis.IMPOSSIBLE_FIDELITY * is_impossible),
        "" if is_impossible else diagnosis.UNTESTED_FIT,
    )
    test = tested(counts, target.parties, certificate, tally, None, remarks, route)
    return bound_of(test, tally.ceiling, estimate, target.words)


def _with_matrices(
    counts: Counts, target: Target, missing: str, against: str, standard: Standard, limits: Limits
) -> ConfidenceBound:
    refuse_if_too_large(counts, limits)
    parties, remark = target.parties, ""
    ideal = parties.in_given_order(projector(target.ket()))
    shots = IDEAL_SHOTS * counts.shots / counts.shots.sum()
    tilt = Tilt(counts, ideal, with_noise(ideal, 1e-6 / len(ideal)), shots)
    if (reach := tilt.best_offer(1.0, limits.share(1 / 4).deadline).value) < 0.95:
        missing = missing or _missing_observables(counts, target)
        if reach < 0.02:
            raise MissingSettings(f"these settings cannot bound the fidelity: {missing}")
        remark = (
            f"even the target itself would show a fidelity of only about {reach:.2f}: {missing}"
        )
    found = dense_bound(
        counts,
        parties,
        ("fidelity", against, target.stored_densely()),
        lambda believed, _: Choice(aid=target.aid(believed)),
        standard,
        limits,
    )
    return bound_of(
        found.test(counts, parties, limits, remark), found.tally.ceiling, found.mean, target.words
    )


def _missing_observables(counts: Counts, target: Target) -> str:
    """The target's largest terms among those that no effect has a part in."""
    weights, sizes = (
        np.random.default_rng(0).standard_normal(len(counts.counts)),
        target.parties.subsystems,
    )
    seen = {term.labels for term in expand(counts.effects.combine(weights), sizes)}
    terms = expand(target.parties.in_given_order(projector(target.ket())), sizes)
    unseen = sorted(
        (term for term in terms if term.labels not in seen), key=lambda t: -abs(t.coefficient)
    )
    names = [("" if set(sizes) == {2} else "⊗").join(term.labels) for term in unseen]
    return f"nothing measures {listed(names)}" if names else "add settings in other bases"
