"""The search from inside with averages over a symmetry."""

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import heisenberg_chain, of_schmidt_rank, rotated
from sepmodel import states
from sepmodel.certificates.proofs import Average
from tests.helpers import assert_brackets, isotropic_measure, within_iterations


def assert_is_spelt_out(result):
    """The explicit sum is the operator that the certificate averages."""
    proof, plain = result.certificate.upper_proof, result.decomposition
    assert isinstance(proof, Average)
    assert plain.product_sum() == pytest.approx(proof.product_sum(), abs=1e-12)
    assert plain.weights.min() >= 0


@pytest.mark.parametrize(
    ("state", "against", "visibility"),
    [
        (states.ghz(6), "3-producible", 15 / 47),
        (rotated(states.ghz(6)), "3-producible", 15 / 47),
        (states.ghz(5), "separable", 1 / 17),
        (rotated(states.ghz(5)), "separable", 1 / 17),
        (states.ghz(3, 4), "biseparable", 3 / 19),
    ],
)
def test_both_sides_meet_at_the_closed_form(state, against, visibility):
    result = within_iterations(3000, sm.robustness, state, against=against, tol=1e-4)
    assert_brackets(result, (1 / visibility - 1) / len(state.matrix), 1e-4)
    assert_is_spelt_out(result)


@pytest.mark.parametrize(("side", "verdict"), [(0.99, "separable"), (1.01, "entangled")])
def test_a_verdict_close_to_the_threshold(side, verdict):
    state = states.white_noise(states.w(6), side * 0.3485)
    result = within_iterations(1000, sm.detect, state, against="biseparable")
    assert sm.verify(result.certificate, state=state).verdict == result.verdict == verdict
    if verdict == "separable":
        assert result.decomposition.matrix() == pytest.approx(state.matrix, abs=1e-9)


def test_ten_qubits_are_not_refused():
    result = sm.detect(states.white_noise(states.ghz(10), 0.45), against="biseparable")
    assert (result.verdict, result.decomposition) == ("separable", None)
    assert sm.verify(result.certificate)


@pytest.mark.parametrize(
    ("name", "value"),
    [("geometric", 0.2), ("generalized_robustness", 0.25), ("relative_entropy", np.log2(1.25))],
)
def test_measures_of_w_follow_from_its_overlap(name, value):
    result = within_iterations(3000, sm.measure, states.w(5), name, against="biseparable")
    assert_brackets(result, value, 1e-5)
    assert_is_spelt_out(result)


def test_a_given_noise():
    """With twice the identity, half as much is needed."""
    result = within_iterations(3000, sm.robustness, states.ghz(5), noise=2 * np.eye(32), tol=1e-4)
    assert_brackets(result, 0.25, 1e-4)


@pytest.mark.parametrize(("against", "degree"), [("separable", 1), ("schmidt-2", 2)])
def test_a_descent_in_the_schmidt_basis(against, degree):
    ket = of_schmidt_rank((6, 6), 6)
    squares = np.linalg.svd(ket.reshape(6, 6), compute_uv=False) ** 2
    result = within_iterations(
        600, sm.measure, ket, "geometric", against=against, memory_limit="1GB"
    )
    assert result.upper == pytest.approx(1 - squares[:degree].sum(), abs=1e-5)
    assert sm.verify(result.certificate)
    assert_is_spelt_out(result)


def test_the_entropy_of_a_large_pure_state():
    ket = of_schmidt_rank((8, 8), 8)
    squares = np.linalg.svd(ket.reshape(8, 8), compute_uv=False) ** 2
    result = within_iterations(2000, sm.measure, ket, "relative_entropy")
    assert_brackets(result, -squares @ np.log2(squares), 1e-5)


def test_the_robustness_of_a_large_isotropic_state():
    name = "generalized_robustness"
    result = within_iterations(2000, sm.measure, states.isotropic(10, 0.5), name)
    assert_brackets(result, isotropic_measure(name, 10, 0.5), 1e-5)


def test_one_transpose_settles_a_heisenberg_chain():
    result = within_iterations(100, sm.minimize, heisenberg_chain(6), (2,) * 6)
    assert_brackets(result, -5, 1e-5)
    assert result.cone is None
