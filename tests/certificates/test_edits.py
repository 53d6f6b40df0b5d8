"""No edit of a certificate raises, and none that is accepted states something false."""

import math
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.objective_rules import OBJECTIVE_RULES
from tests.certificates.editing import claiming, document_of, edited, sample, verify_resealed
from tests.certificates.test_samples import SAMPLES

ISOTROPIC = {
    "white_noise": 0.25,
    "generalized_robustness": 0.5,
    "trace_distance": 0.25,
    "geometric": 0.5 - math.sqrt(3) / 4,
    "relative_entropy": 1 + 0.75 * math.log2(0.75) + 0.25 * math.log2(0.25),
    "noise": 0.25,
}
"""For two qubits at the fidelity 0.75."""
VALUES = ISOTROPIC | {
    "biseparable": -1 / 120,
    "cut": 0.5,
    "expectations": 0.2,
    "fully_separable": -1 / 80,
    "genuine": 1 / 6,
    "hopeless_noise": math.inf,
    "maximum": 0.5,
    "minimum": -0.5,
    "products": -1 / 60,
    "realignment": 1 / 6,
    "separable_measure": 0.0,
    "separable_noise": -0.1,
    "format-3/concurrence": 0.5,
    "format-3/depth": 3.0,
    "format-3/negativity": 0.25,
    "format-3/overlap": 1 / 4,
    "format-3/schmidt_2": 1 / 15,
    "format-3/schmidt_cone": 1 / 3,
    "format-3/schmidt_number": 2.0,
    "format-3/two_producible": 1 / 6,
    "format-4/genuine_negativity": math.sqrt(2) / 3,
    "format-4/genuine_negativity_with_a_verdict": math.sqrt(2) / 3,
    "format-4/log_negativity": math.log2(1.5),
    "format-4/plan": 1 / 24,
}
"""The true value of each sample's objective."""
JUNK = [
    *(None, True, "x", "separable", "entangled", "biseparable", "counts", *OBJECTIVE_RULES),
    *([], {}, [[1.5]], [0, 1], [[0], [1]], {"kind": "bet"}, {"shape": [1]}),
    *(0, 1, -1, 2, 10**400, 0.0, 0.5, -1.0, 1e-320, 1e149, 1e308, math.nan, math.inf),
    *(
        {"shape": shape, "real": [1.0] * math.prod(shape)}
        for shape in ([], [0], [2], [2, 2], [4, 0], [6, 0, 0])
    ),
]


def nodes_in(node, generator, prefix=""):
    """Of a long list, only a few places."""
    if isinstance(node, dict):
        steps = list(node)
    else:
        steps = generator.permutation(len(node))[:2] if isinstance(node, list) else ()
    for step in steps:
        yield f"{prefix}{step}", node[step]
        yield from nodes_in(node[step], generator, f"{prefix}{step}.")


def changed(value, others, generator):
    choice = generator.random()
    if choice < 0.25:
        return others[generator.integers(len(others))]
    if choice < 0.7:
        factor = generator.choice([0, -1, 1e-170, 1e-9, 0.5, 1 - 1e-7, 1 + 1e-7, 2, 1e9, 1e140])
        if isinstance(value, float):
            return float(factor) * value
        if isinstance(value, dict) and isinstance(value.get("real"), list) and "shape" in value:
            parts = [part for part in ("real", "imag") if part in value]
            return value | {part: [float(factor) * x for x in value[part]] for part in parts}
        if isinstance(value, dict) and value:
            gone = generator.choice(list(value))
            return {key: own for key, own in value.items() if key != gone}
        if isinstance(value, list):
            return [value[::-1], value[1:], value * 2][generator.integers(3)]
    return JUNK[generator.integers(len(JUNK))]


def assert_true(name, outcome):
    """The upper bound on a given noise has a little white noise for free."""
    value, slack = VALUES[name], 1e-9 if "noise" in SAMPLES[name][1] else 1e-13
    assert outcome.lower - 1e-13 <= value <= outcome.upper + slack
    if outcome.objective not in ("minimum", "maximum"):
        assert outcome.verdict in ("inconclusive", "entangled" if value > 0 else "separable")


def edit_at_random(name, seed, rounds):
    generator, document = np.random.default_rng(seed), document_of(name)
    nodes = list(nodes_in(document, generator))
    for _ in range(rounds):
        path, value = nodes[generator.integers(len(nodes))]
        new = changed(value, [own for _, own in nodes], generator)
        outcome = verify_resealed(edited(document, path, new))
        assert str(outcome), (path, new)
        assert "\n" not in outcome.reason
        if outcome and name in VALUES and not path.startswith(("state", "question")):
            assert_true(name, outcome)


@pytest.mark.parametrize("name", SAMPLES)
def test_no_edit_raises_or_proves_a_falsehood(name):
    edit_at_random(name, 0, 150)


def shaken(value, generator):
    """The same proof, with some of its arrays scaled or disturbed."""
    if is_dataclass(value):
        return replace(
            value, **{f.name: shaken(getattr(value, f.name), generator) for f in fields(value)}
        )
    if isinstance(value, tuple):
        return tuple(shaken(own, generator) for own in value)
    if isinstance(value, dict):
        return {name: shaken(own, generator) for name, own in value.items()}
    if not isinstance(value, np.ndarray) or value.dtype.kind == "i" or generator.random() < 0.6:
        return value
    strength, noise = 10.0 ** generator.uniform(-9, 0), generator.standard_normal(value.shape)
    if value.ndim == 2 and len(set(value.shape)) == 1:
        noise = noise + noise.T
    if generator.random() < 0.5:
        return np.asarray(value + strength * noise)
    return np.asarray(value * (1 + strength * generator.standard_normal()))


@pytest.mark.parametrize("name", VALUES)
def test_no_proof_carries_a_bound_past_the_true_value(name):
    generator, original = np.random.default_rng(0), sample(name)
    value = min(VALUES[name], 1e300)
    step = 1e-9 if original.question.objective == "noise" else 1e-12
    false = [{"lower": None, "upper": value - step}]
    false += [{"lower": value + step, "upper": None}] * (value < 1e300)
    for round_ in range(25):
        parts = {
            own: shaken(getattr(original, own), generator)
            for own in ("lower_proof", "upper_proof", "aids")
        }
        certificate = replace(original, **parts) if round_ else original
        for claim in false:
            assert not sm.verify(claiming(certificate, verdict="inconclusive", **claim))


@pytest.mark.parametrize("name", [name for name in SAMPLES if SAMPLES[name][0] != "inconclusive"])
def test_the_opposite_verdict_is_refused(name):
    certificate = sample(name)
    opposite = {"entangled": "separable", "separable": "entangled"}[certificate.claim.verdict]
    assert not sm.verify(claiming(certificate, verdict=opposite, tol=1.0, uncertainty=0.0))
