"""Each operator A must have Tr(Aρ) at most its quantity on every state, and reach it on one."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.linear_bounds import least_value, linear_bound, target_ceiling
from sepmodel.certificates.objective_rules import Statement
from sepmodel.certificates.proofs import Claim, LinearPart
from sepmodel.certificates.set_rules import checked_set
from tests.helpers import isotropic_measure, partial_transpose

NO_CLAIM = Claim("inconclusive", None, None, 0.0, 0.0)


def statement(dims, against="separable", **arrays):
    return Statement(checked_set(against, dims), NO_CLAIM, arrays)


def mean(operator, state):
    return np.vdot(operator.centre, np.asarray(state)).real


def complex_normal(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def isotropic_part(d, ceiling):
    """The witness I/d − |Φ⟩⟨Φ| at trace 1, and an h that is ``ceiling`` times its largest value."""
    proof = sm.detect(sm.states.isotropic(d, 1)).certificate.lower_proof
    return LinearPart(1.0, proof, np.array(ceiling * np.linalg.eigvalsh(proof.witness)[-1]))


@pytest.mark.parametrize("fidelity", [0.6, 0.9])
@pytest.mark.parametrize(
    "name", ["generalized_robustness", "trace_distance", "geometric", "relative_entropy"]
)
def test_the_best_ceiling_gives_the_measure_of_an_isotropic_state(name, fidelity):
    proof = isotropic_part(2, 2).proof
    largest, state = np.linalg.eigvalsh(proof.witness)[-1], sm.states.isotropic(2, fidelity)
    parts = (LinearPart(1.0, proof, np.array(largest * h)) for h in 1 + np.geomspace(0.01, 30, 60))
    best = max(mean(linear_bound(name, statement((2, 2)), part), state) for part in parts)
    assert 0.995 < best / isotropic_measure(name, 2, fidelity) <= 1 + 1e-12


def test_white_noise_is_also_a_noise_that_can_be_given():
    part, state = isotropic_part(2, 2), sm.states.isotropic(2, 0.8)
    white = linear_bound("white_noise", statement((2, 2)), part)
    given = linear_bound("noise", statement((2, 2), noise=2 * np.eye(4)), part)
    assert (mean(white, state), mean(given, state)) == pytest.approx((0.3, 0.15))


@pytest.mark.parametrize("seed", range(10))
def test_any_aid_bounds_the_negativity_and_the_right_one_reaches_it(seed):
    generator, given = np.random.default_rng(seed), statement((2, 3))
    state = sm.states.random_state((2, 3), 2, seed=seed).matrix
    values, vectors = np.linalg.eigh(partial_transpose(state, (2, 3)))
    aids = 3 * vectors[:, values < 0], complex_normal(generator, 6, 2)
    right, other = (
        mean(linear_bound("negativity", given, LinearPart(1.0, aid=aid)), state) for aid in aids
    )
    assert other < right == pytest.approx(-values[values < 0].sum())


@pytest.mark.parametrize("seed", range(10))
def test_any_aid_bounds_the_concurrence_of_a_pure_state(seed):
    generator = np.random.default_rng(seed)
    ket = complex_normal(generator, 4)
    ket /= np.linalg.norm(ket)
    state, concurrence = np.outer(ket, ket.conj()), 2 * abs(np.linalg.det(ket.reshape(2, 2)))
    lowest = np.linalg.eigh(partial_transpose(state, (2, 2)))[1][:, :1]
    right, *others = (
        mean(linear_bound("concurrence", statement((2, 2)), LinearPart(1.0, aid=aid)), state)
        for aid in (lowest, *(lowest + 0.3 * complex_normal(generator, 10, 4, 1)))
    )
    assert max(others) <= right == pytest.approx(concurrence)


def test_the_aid_picks_the_strings_and_the_phase_of_ghz():
    ket = np.zeros(8, complex)
    ket[0b010], ket[0b101] = 1, np.exp(0.7j)
    given = statement((2, 2, 2), "biseparable", ghz=np.array(1))
    found = linear_bound("fidelity", given, LinearPart(1.0, aid=np.array([0.7, 0b010])))
    assert found.centre == pytest.approx(np.outer(ket, ket.conj()) / 2)


@pytest.mark.parametrize(
    ("dims", "against", "target", "ceiling"),
    [
        ((2, 2, 2), "biseparable", {"ghz": np.array(1)}, 1 / 2),
        ((2, 2, 2), "biseparable", {"ket": np.array([0, 5.0, 5, 0, 5, 0, 0, 0])}, 2 / 3),
        ((4, 4), "schmidt-3", {"maximally_entangled": np.array(1)}, 3 / 4),
    ],
)
def test_ceilings_are_the_known_overlaps(dims, against, target, ceiling):
    assert ceiling <= target_ceiling(statement(dims, against, **target)) < ceiling + 1e-12


def test_the_maximally_mixed_state_has_the_least_white_noise():
    assert -1 / 6 - 1e-15 < least_value("white_noise", (2, 3)) < -1 / 6


@pytest.mark.parametrize(
    ("name", "part", "cause"),
    [
        ("concurrence", LinearPart(1.0, aid=np.eye(4, 1)), "trivial"),
        ("negativity", LinearPart(1.0, aid=np.ones((4, 5))), "wrong type or size"),
        ("geometric", isotropic_part(2, 0.9), "trivial"),
        ("depth", isotropic_part(2, 2), "no known kind"),
    ],
)
def test_an_aid_that_gives_no_bound_is_refused(name, part, cause):
    with pytest.raises(sm.CertificateError, match=cause):
        linear_bound(name, statement((2, 2)), part)
