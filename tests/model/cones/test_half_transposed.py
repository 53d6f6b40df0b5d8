import cvxpy as cp
import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import generic, rotated
from tests.helpers import assert_solved, optimum

W = sm.states.w(3)


@pytest.mark.parametrize("levels", [(1, 1, 2), (1, 2, 2), (1, 1, 3), 2])
def test_it_lies_between_dps_and_ppt(levels):
    state = generic(sm.states.shifts(), 0.1)
    ppt, half, whole = (optimum(state, c) for c in (sm.PST(1), sm.HT(levels), sm.DPS(levels)))
    assert ppt + 1e-3 < half <= whole + 1e-8


def test_at_level_one_it_is_ppt():
    assert optimum(W, sm.HT(1)) == pytest.approx(2**0.5 / 3, abs=1e-7)


def test_for_two_parties_it_is_its_definition():
    state, mu = sm.states.tiles().matrix, cp.Variable()
    extension, dims = cp.Variable((27, 27), PSD=True), (3, 3, 3)
    swap = np.eye(27).reshape(3, 3, 3, 27).swapaxes(1, 2).reshape(27, 27)
    constraints = [
        swap @ extension == extension,
        cp.partial_trace(extension, dims, 2) == state + mu * np.eye(9),
        cp.partial_transpose(extension, dims, 2) >> 0,
    ]
    expected = cp.Problem(cp.Minimize(mu), constraints).solve("SCS", eps=1e-8)
    for cone in ("HT2", "naive-HT2"):
        assert optimum(state, cone) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("backend", ["admm", "ipm", "cvxpy:scs"])
@pytest.mark.parametrize("state", [W, rotated(W), sm.states.shifts()])
def test_permutations_shrink_it_and_change_no_optimum(state, backend):
    problem = sm.Problem(state, sm.HT((2, 2, 2)))
    result = problem.solve(backend, tol=1e-6)
    assert_solved(result, optimum(state, problem.cone, symmetry=False), 1e-5)
    assert result.certificate.lower_proof.permutations
    assert sm.verify(result.certificate).verdict == "entangled"
    assert problem.reduced_size.unknowns == problem.program(symmetry=True).cone.unknowns


def test_it_nears_the_threshold_of_w4():
    """That is 1/(1 + 16·√(3/8)), which explicit mixtures reach."""
    exact = 1 / (1 + 16 * (3 / 8) ** 0.5)
    assert exact < sm.Problem(sm.states.w(4), "HT2,2,2,2").solve().visibility[1] < exact + 1e-4
