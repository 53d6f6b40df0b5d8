"""Bounds with matrices on a fidelity or on a measure: which operator A each share bets on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import (
    Array,
    dagger,
    hermitian_part,
    pack,
    projector,
    unpack,
    with_noise,
)
from sepmodel.linalg.observables import expand
from sepmodel.model.sets.state_set import SetLike
from sepmodel.search.limits import Limits, set_within
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.findings import Finding
from sepmodel.statistics.linear_test import Choice, Tilt, linear_bound, refuse_if_too_large
from sepmodel.statistics.measure_witnesses import MeasureWitnesses, Quantity
from sepmodel.statistics.significance import Significance
from sepmodel.statistics.splitting import SHARES
from sepmodel.statistics.targets.scheme import MissingSettings
from sepmodel.statistics.targets.target import Target
from sepmodel.support.wording import listed

IDEAL_SHOTS = 1e7
"""The number of shots at which the settings are judged: enough to make chance negligible."""


def fidelity_finding(
    counts: Counts, target: Target, sets: Sequence[str], significance: Significance, limits: Limits
) -> Finding:
    """Bound a fidelity by bets on the target's projector, which use every setting."""
    refuse_if_too_large(counts, limits)
    remark, share = _blind_spot(counts, target, limits), float(counts.shots.sum()) / SHARES
    found = linear_bound(
        counts,
        target.parties,
        ("fidelity", sets, target.stored_densely()),
        lambda believed, _: Choice(aid=target.aid(believed, share)),
        significance,
        limits,
        remark,
    )
    is_whole = all(_is_measured(counts, _projector(target, ket)) for ket in target.kets())
    return replace(found, estimates_a_limit=not is_whole)


def measure_finding(
    counts: Counts,
    parties: Parties,
    kind: Quantity,
    against: SetLike,
    significance: Significance,
    limits: Limits,
) -> Finding:
    """Bound a measure by bets on the witnesses of the shares' fitted states.

    The finding's estimate is the measure of the state fitted to all shots, from below.
    """
    refuse_if_too_large(counts, limits)
    over, shots = set_within(limits, against, parties.dims), float(counts.shots.sum())
    witnesses = MeasureWitnesses(kind, over, shots, significance.nats)
    found = linear_bound(
        counts,
        parties,
        (witnesses.name, [over.name], witnesses.stored),
        witnesses.choice_near,
        significance,
        limits.share(0.85),
    )
    assert found.certificate is not None
    root = found.certificate.aids["fitted_root"]
    fitted = parties.in_party_order(hermitian_part(root @ dagger(root)))
    return replace(found, estimate=witnesses.value_and_choice(fitted, limits)[0])


def _blind_spot(counts: Counts, target: Target, limits: Limits) -> str:
    """Say what low fidelity these settings would show even for the target itself.

    Returns "" if they would show at least 0.95, and raises ``MissingSettings`` if next to nothing.
    """
    shots, reach = IDEAL_SHOTS * counts.shots / counts.shots.sum(), 0.0
    for ket in target.kets():
        ideal = _projector(target, ket)
        tilt = Tilt(counts, ideal, with_noise(ideal, 1e-6 / len(ideal)), shots)
        if (reach := max(reach, tilt.best_offer(1.0, limits.share(1 / 4).deadline).value)) >= 0.95:
            return ""
    missing = _missing_settings(counts, target) or _missing_observables(counts, target)
    if reach < 0.02:
        raise MissingSettings(f"these settings cannot bound the fidelity: {missing}")
    return f"even the target itself would show a fidelity of only about {reach:.2f}: {missing}"


def _projector(target: Target, ket: Array) -> Array:
    """The projector on one of the target's kets, with the subsystems in the order given."""
    return target.parties.in_given_order(projector(ket))


def _is_measured(counts: Counts, operator: Array) -> bool:
    """Whether the operator is a linear combination of the effects, so that counts show its mean."""
    shape, effects = operator.shape, counts.effects
    combine = LinearOperator(
        (operator.size, len(counts.counts)),
        lambda weights: pack(effects.combine(weights)).ravel(),
        lambda entries: effects.probabilities(unpack(entries.reshape(shape))),
        dtype=float,
    )
    return bool(lsqr(combine, pack(operator).ravel(), atol=1e-7, btol=1e-7, iter_lim=300)[3] < 1e-3)


def _missing_settings(counts: Counts, target: Target) -> str:
    """Say which settings the target's scores lack, or return "" if it has none or none lack."""
    try:
        if (shots := checked_shots(counts, target.parties)) is not None:
            target.scheme(shots)
    except MissingSettings as error:
        return str(error)
    return ""


def _missing_observables(counts: Counts, target: Target) -> str:
    """Name the terms of the target's projector that no effect has a part in, largest first.

    If there are none, it advises settings in other bases.
    """
    weights = np.random.default_rng(0).standard_normal(len(counts.counts))
    sizes = target.parties.subsystems
    seen = {term.labels for term in expand(counts.effects.combine(weights), sizes)}
    terms = expand(_projector(target, target.kets()[0]), sizes)
    unseen = sorted(
        (term for term in terms if term.labels not in seen), key=lambda t: -abs(t.coefficient)
    )
    names = [("" if set(sizes) == {2} else "⊗").join(term.labels) for term in unseen]
    return f"nothing measures {listed(names)}" if names else "add settings in other bases"
