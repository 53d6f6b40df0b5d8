import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power

import sepmodel as sm
from baselines.cases import rotated
from tests.helpers import assert_entangled, assert_solved, within_iterations

FILTERED = sm.states.local_filter(sm.states.qutrit(1.9), 0.3)


def padded_tiles():
    return sm.State(np.pad(sm.states.tiles().matrix.reshape(3, 3, 3, 3), (0, 1)).reshape(16, 16))


def test_the_filtered_state_needs_level_three_or_preconditioning():
    assert sm.Problem(FILTERED, sm.PST(2)).solve().verdict == "inconclusive"
    assert_entangled(sm.Problem(FILTERED, sm.PST(3)).solve())
    assert_entangled(sm.Problem(FILTERED, sm.PST(2)).solve(precondition=True))


@pytest.mark.parametrize("backend", ["auto", "ipm", "cvxpy:clarabel"])
@pytest.mark.parametrize(
    "state",
    [FILTERED, sm.states.random_state((2, 3), 3, real=True), sm.states.random_separable((2, 2))],
)
def test_bounds_are_those_of_the_pulled_back_cone(state, backend):
    marginal = np.einsum("ijil", state.matrix.reshape(state.dims * 2))
    local = np.kron(np.eye(state.dims[0]), fractional_matrix_power(marginal, -0.5))
    mu = cp.Variable()
    image = local @ state.matrix @ local + mu * (local @ local)
    expected = cp.Problem(cp.Minimize(mu), sm.PST(2).constraints(image, state.dims)).solve(
        "CLARABEL"
    )
    result = sm.Problem(state, sm.PST(2)).solve(backend, precondition=True)
    assert result.status == "optimal"
    assert_solved(result, expected, 1.5e-7)


@pytest.mark.parametrize("gamma", [0.1, 0.01, 1e-4])
def test_detect_undoes_strong_filters(gamma):
    assert_entangled(sm.detect(sm.states.local_filter(sm.states.qutrit(1.9), gamma)))


def test_detect_undoes_filters_on_both_parties_in_any_basis():
    scale = np.kron([1, 0.05, 0.05], [1, 0.05, 0.05])
    assert_entangled(
        sm.detect(rotated(sm.State(scale[:, None] * sm.states.qutrit(1.5).matrix * scale)))
    )


@pytest.mark.parametrize("state", [padded_tiles(), rotated(padded_tiles())])
def test_padding_with_zeros_is_removed(state):
    assert_entangled(sm.detect(state))
    assert_entangled(sm.Problem(state, sm.PST(2)).solve("ipm", precondition=True))


@pytest.mark.parametrize("gamma", [1e-4, 1e-6, 1e-7, 1e-8, 1e-10, 1e-14])
@pytest.mark.parametrize("terms", [2, 4, 20])
def test_nearly_singular_marginals_do_not_turn_noise_into_a_witness(gamma, terms):
    state = rotated(sm.states.local_filter(sm.states.random_separable((3, 3), terms), gamma))
    result = sm.Problem(state, sm.PST(2)).solve(precondition=True, stop="verdict")
    assert result.verdict == "inconclusive"
    assert within_iterations(100, sm.detect, state).verdict != "entangled"


@pytest.mark.parametrize("backend", ["auto", "admm", "ipm"])
@pytest.mark.parametrize("cone", ["EXT2", "PST2"])
@pytest.mark.parametrize("populations", [[1, 0, 0, 0], [1, 0, 2, 0]])
def test_a_deficient_support_puts_the_state_on_the_boundary(populations, cone, backend):
    result = sm.Problem(np.diag(populations), cone).solve(backend, precondition=True)
    assert_solved(result, 0, 1e-7, error=0)
    assert sm.verify(result.certificate)
