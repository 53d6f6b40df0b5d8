import cvxpy as cp
import numpy as np
import picos
import pytest

import sepmodel as sm
from tests.support import optimum, real_and_complex

CONES = [sm.EXT(1), sm.EXT(3), sm.PST(2), sm.DPS(2), sm.EXT(2, "naive")]


def maximally_entangled(d, real):
    vector = np.diag(np.ones(d) if real else np.exp(1j * np.arange(d))).ravel()
    return np.outer(vector, vector.conj()) / d


def best_fidelity(d, cone):
    return (cone.level + d - 1) / (cone.level * d) if isinstance(cone, sm.EXT) else 1 / d


def cvxpy_fidelities(cones, target, **structure):
    sigmas = [cp.Variable(target.shape, **structure) for _ in cones]
    constraints = [c for cone, s in zip(cones, sigmas, strict=True) for c in cone.constraints(s)]
    total = sum(cp.trace(target @ sigma) for sigma in sigmas)
    objective = cp.Maximize(cp.real(total) if total.is_complex() else total)
    value = cp.Problem(objective, constraints + [cp.trace(s) == 1 for s in sigmas]).solve(
        "CLARABEL"
    )
    return value, sigmas[0].value


def picos_fidelities(cones, target, variable):
    problem = picos.Problem()
    sigmas = [variable(f"σ{number}", target.shape) for number in range(len(cones))]
    for cone, sigma in zip(cones, sigmas, strict=True):
        problem.add_list_of_constraints(
            cone.constraints(sigma, dims=(int(len(target) ** 0.5),) * 2)
        )
        problem.add_constraint(picos.trace(sigma).real == 1)
    problem.set_objective("max", picos.sum([(s | picos.Constant(target)).real for s in sigmas]))
    problem.solve(solver="cvxopt")
    return problem.value, sigmas[0].np


@real_and_complex
@pytest.mark.parametrize(
    ("d", "cone"), [(2, c) for c in CONES] + [(3, sm.EXT(2)), (3, sm.PST(1))], ids=str
)
def test_best_fidelity_in_both_libraries(d, cone, real):
    target, expected = maximally_entangled(d, real), pytest.approx(best_fidelity(d, cone), abs=1e-6)
    assert cvxpy_fidelities([cone], target, symmetric=real, hermitian=not real)[0] == expected
    variable = picos.SymmetricVariable if real else picos.HermitianVariable
    assert picos_fidelities([cone], target, variable)[0] == expected


def test_a_cone_can_be_used_twice_in_one_model():
    cones, target = [sm.EXT(2), sm.EXT(2), sm.DPS(2)], maximally_entangled(2, real=False)
    assert cvxpy_fidelities(cones, target, hermitian=True)[0] == pytest.approx(2, abs=1e-6)
    assert picos_fidelities(cones, target, picos.HermitianVariable)[0] == pytest.approx(2, abs=1e-6)


@real_and_complex
def test_an_unstructured_variable_is_forced_to_be_hermitian(real):
    target = maximally_entangled(2, real)
    lopsided = target + np.triu(target, 1) - np.tril(target, -1)
    for value, sigma in (
        cvxpy_fidelities([sm.PST(1)], lopsided, complex=not real),
        picos_fidelities(
            [sm.PST(1)], lopsided, picos.RealVariable if real else picos.ComplexVariable
        ),
    ):
        assert value == pytest.approx(0.5, abs=1e-6)
        assert sigma == pytest.approx(sigma.conj().T, abs=1e-7)


@pytest.mark.parametrize("dims", [(2, 3), (3, 2)])
def test_affine_expressions_with_unequal_dims(dims):
    state, cone = sm.states.random_state(dims, rank=2), sm.EXT(2)
    expected = pytest.approx(optimum(state, cone), abs=1e-6)
    mu = cp.Variable()
    constraints = cone.constraints(state.matrix + mu * np.eye(6), dims)
    assert cp.Problem(cp.Minimize(mu), constraints).solve("CLARABEL") == expected
    mu, problem = picos.RealVariable("mu"), picos.Problem()
    noisy = picos.Constant(np.array(state)) + mu * picos.I(6)
    problem.add_list_of_constraints(cone.constraints(noisy, dims))
    problem.minimize = mu
    assert problem.solve(solver="cvxopt").value == expected


@pytest.mark.parametrize(
    ("expression", "dims", "cause"),
    [
        (np.eye(4), None, "PICOS or CVXPY"),
        (cp.Variable(4), None, "square"),
        (cp.Variable((6, 6)), None, "2×3 or 3×2"),
        (cp.Variable((6, 6)), (2, 2), "do not fit"),
    ],
)
def test_refusals(expression, dims, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.PST(2).constraints(expression, dims)
