import cvxpy as cp
import numpy as np
import picos
import pytest

import sepmodel as sm
from tests.helpers import optimum, real_and_complex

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


BELL, NOISE = sm.states.isotropic(2, 0.9).matrix, np.eye(4) / 4
THRESHOLD = pytest.approx(5 / 13, abs=1e-5)


def shifted(matrix, error):
    changed = np.array(matrix, np.result_type(matrix, error))
    changed[0, 3] += error
    return changed


def in_single_precision():
    generator = np.random.default_rng(0)
    factors = (np.linalg.qr(generator.standard_normal((2, 4)).view(complex))[0] for _ in "ab")
    unitary = np.kron(*factors).astype(np.complex64)
    matrix = unitary @ BELL.astype(np.complex64) @ unitary.conj().T
    assert np.any(matrix != matrix.conj().T)
    return matrix


NEARLY_HERMITIAN = pytest.mark.parametrize(
    "matrix",
    [shifted(BELL, 1e-9), shifted(BELL, 1e-7j), in_single_precision()],
    ids=["real", "imaginary", "single"],
)


def cvxpy_largest(build):
    v = cp.Variable()
    return cp.Problem(cp.Maximize(v), sm.PST(2).constraints(build(v, lambda data: data)))


def cvxpy_value(build):
    return cvxpy_largest(build).solve("CLARABEL")


def picos_value(build):
    v, problem = picos.RealVariable("v"), picos.Problem()
    expression = build(v, lambda data: picos.Constant(data.astype(complex)))
    problem.add_list_of_constraints(sm.PST(2).constraints(expression))
    problem.maximize = v
    return problem.solve(solver="cvxopt").value


in_both_libraries = pytest.mark.parametrize("largest", [cvxpy_value, picos_value])


@in_both_libraries
@NEARLY_HERMITIAN
def test_rounding_in_a_coefficient_or_a_constant_is_no_constraint(largest, matrix):
    assert largest(lambda v, data: v * data(matrix) + (1 - v) * data(NOISE)) == THRESHOLD
    assert largest(lambda v, data: data(matrix) - v * data(NOISE)) == pytest.approx(-1.6, abs=1e-5)


@in_both_libraries
@pytest.mark.parametrize("error", [1e-3, 0.2, 0.01j])
def test_data_that_is_not_hermitian_is_refused(largest, error):
    matrix = shifted(BELL, error)
    with pytest.raises(sm.StateError, match="not Hermitian: the coefficient"):
        largest(lambda v, data: v * data(matrix) + (1 - v) * data(NOISE))
    with pytest.raises(sm.StateError, match="not Hermitian: the constant"):
        largest(lambda v, data: data(matrix) - v * data(NOISE))


@NEARLY_HERMITIAN
@pytest.mark.parametrize("is_set", [True, False])
def test_parameters_are_data_and_are_checked_at_every_solve(matrix, is_set):
    state = cp.Parameter((4, 4), complex=True, value=matrix if is_set else None)
    problem = cvxpy_largest(lambda v, _: v * state + (1 - v) * NOISE)
    state.value = matrix
    assert problem.solve("CLARABEL") == THRESHOLD
    state.value = shifted(matrix, 0.1)
    with pytest.raises(sm.StateError, match="not Hermitian"):
        problem.solve("CLARABEL")


def test_an_unstructured_variable_beside_rounded_data_is_still_made_hermitian():
    x, v, weight = cp.Variable((4, 4)), cp.Variable(), cp.Parameter()
    sigma = weight * x + v * shifted(BELL, 1e-9) + (1 - v) * NOISE
    constraints = sm.PST(1).constraints(sigma)
    weight.value = 2
    assert cp.Problem(cp.Maximize(v), [*constraints, x == 0]).solve("CLARABEL") == THRESHOLD
    skew = cp.Problem(cp.Maximize(x[0, 1] - x[1, 0]), constraints)
    assert skew.solve("CLARABEL") == pytest.approx(0, abs=1e-7)


def test_an_unstructured_factor_of_rounded_data_keeps_its_freedom():
    other = np.array([[0.6, 0.2 + 1e-8], [0.2, 0.4]])
    x = cp.Variable((2, 2))
    constraints = [*sm.PST(1).constraints(cp.kron(other, x)), cp.trace(x) == 1]
    assert cp.Problem(cp.Maximize(x[0, 1]), constraints).solve("CLARABEL") == pytest.approx(0.5)
    x, problem = picos.RealVariable("x", (2, 2)), picos.Problem()
    problem.add_list_of_constraints(sm.PST(1).constraints(picos.Constant(other) @ x))
    problem.add_constraint(picos.trace(x) == 1)
    problem.maximize = x[0, 1]
    assert problem.solve(solver="cvxopt").value == pytest.approx(0.5, abs=1e-6)
    with pytest.raises(sm.StateError, match="not Hermitian"):
        sm.PST(1).constraints(picos.Constant(np.triu(other)) @ x)
