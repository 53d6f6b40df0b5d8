"""The states of bounded Schmidt number, and their cone."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import picos
import pytest

import sepmodel as sm
from baselines.cases import NAMED, of_schmidt_rank, rotated
from sepmodel.model.sets.state_set import set_named
from tests.certificates.editing import asking, refusal
from tests.helpers import (
    assert_brackets,
    assert_solved,
    random_hermitian,
    real_and_complex,
    table,
    within_iterations,
)

PHI = sm.states.isotropic(3, 1)
ROWS = [row for row in table("structure.csv") if row["set"].startswith("schmidt")]


def member(dims, rank, terms, seed):
    kets = np.array([of_schmidt_rank(dims, rank, 100 * seed + term) for term in range(terms)])
    return kets.T @ kets.conj() / terms


def literal_cone(sigma, dims, rank):
    on_a, on_b = (cp.partial_trace(sigma, dims, axis) for axis in (1, 0))
    lifted = cp.kron(on_a, np.eye(dims[1])), cp.kron(np.eye(dims[0]), on_b)
    return [sigma >> 0, *(rank * each - sigma >> 0 for each in lifted)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["state"])
def test_the_bracket_is_that_of_the_reference(row):
    for state in (NAMED[row["state"]], rotated(NAMED[row["state"]])):
        cone = sm.Problem(state, row["set"]).solve()
        assert cone.visibility == pytest.approx([float(row["at_most"])] * 2, abs=1e-5)
        assert sm.verify(cone.certificate).verdict == "entangled"
        inside = sm.states.white_noise(state, float(row["at_least"]) - 2e-3)
        assert sm.verify(sm.detect(inside, against=row["set"]).certificate).verdict == "separable"


@pytest.mark.parametrize("backend", ["ipm", "admm", "cvxpy:clarabel", "picos:cvxopt"])
@pytest.mark.parametrize("dims", [(3, 4), (4, 3)])
@real_and_complex
def test_every_backend_finds_the_least_eigenvalue_of_the_maps(backend, dims, real):
    state = sm.states.random_state(dims, 1, real=real)
    blocks = state.matrix.reshape(dims * 2)
    lifted = (
        np.kron(np.einsum("ikjk", blocks), np.eye(dims[1])),
        np.kron(np.eye(dims[0]), np.einsum("kikj", blocks)),
    )
    mu = max(
        -np.linalg.eigvalsh(2 * each - state.matrix)[0] / (2 * d - 1)
        for each, d in zip(lifted, dims[::-1], strict=True)
    )
    result = sm.Problem(state, sm.Schmidt(2), extend="a" if real else "b").solve(backend)
    assert_solved(result, mu, 1e-6)
    assert sm.verify(result.certificate).verdict == "entangled"
    assert within_iterations(1, sm.robustness, state, against="schmidt-2").lower == pytest.approx(
        mu
    )


@real_and_complex
def test_an_extreme_over_the_cone_is_that_of_its_definition(real):
    dims, cost = (3, 4), random_hermitian(12, real=real)
    sigma = cp.Variable((12, 12), hermitian=True)
    goal, unit = cp.Maximize(cp.real(cp.trace(cost @ sigma))), cp.real(cp.trace(sigma)) == 1
    expected = cp.Problem(goal, [unit, *literal_cone(sigma, dims, 2)]).solve("SCS", eps=1e-8)
    ours = cp.Problem(goal, [unit, *sm.Schmidt(2).constraints(sigma, dims)]).solve("SCS", eps=1e-8)
    assert ours == pytest.approx(expected, abs=1e-6)
    for backend in ("admm", "ipm"):
        assert_solved(
            sm.Problem.maximize(cost, "Schmidt2", dims).solve(backend), expected, 1e-6, 1e-6
        )


def test_emitters_and_first_order_methods(tmp_path):
    problem, mu = sm.Problem(PHI, sm.Schmidt(2)), (8 / 5 - 1) / 9
    assert problem.to_cvxpy(symmetry=True).solve("CLARABEL") == pytest.approx(mu, abs=1e-6)
    assert problem.to_picos().solve(solver="cvxopt").value == pytest.approx(mu, abs=1e-6)
    noise, model = picos.RealVariable("noise"), picos.Problem()
    model.add_list_of_constraints(sm.Schmidt(2).constraints(PHI.matrix + noise * picos.I(9)))
    model.minimize = noise
    assert model.solve(solver="cvxopt").value == pytest.approx(mu, abs=1e-6)
    problem.write(tmp_path / "cone.dat-s")
    assert (tmp_path / "cone.dat-s").read_text().splitlines()[3] == "9 9 9"
    rows = sm.compare(PHI, ["Schmidt(2)"], ["fw", "pg", "fpg"])
    assert all(0 < row.result.lower <= mu for row in rows)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("generalized_robustness", 0.9 * 3 / 2 - 1),
        ("trace_distance", 0.9 - 2 / 3),
        ("geometric", 1 - ((0.9 * 2 / 3) ** 0.5 + (0.1 / 3) ** 0.5) ** 2),
        ("relative_entropy", 0.9 * np.log2(0.9 * 3 / 2) + 0.1 * np.log2(0.1 * 3)),
    ],
)
def test_the_measures_of_an_isotropic_state(name, value):
    """By twirling, the nearest state of the set is the isotropic one of fidelity 2/3."""
    result = sm.measure(sm.states.isotropic(3, 0.9), name, against="schmidt-2", tol=1e-4)
    assert_brackets(result, value, 1e-4)


def test_the_largest_overlap_is_attained_by_a_ket_of_that_rank():
    result = sm.maximize(rotated(sm.states.isotropic(4, 1)).matrix, against="schmidt-3")
    assert_brackets(result, 3 / 4, 1e-5)
    assert np.linalg.matrix_rank(result.vectors[0].reshape(4, 4), 1e-9) == 3


def test_an_npt_member_comes_with_its_pure_states():
    state = sm.states.isotropic(3, 0.6)
    result = sm.detect(state, against="schmidt-2")
    assert (result.headline, result.is_ppt) == ("Schmidt number at most 2", False)
    found = result.decomposition
    assert np.allclose(found.matrix(), state.matrix, atol=1e-7)
    assert np.allclose(np.linalg.norm(found.kets, axis=1), 1)
    assert np.linalg.matrix_rank(found.kets.reshape(-1, 3, 3), 1e-9).max() == 2
    assert len(result.product_terms()) >= len(result.to_dict()["decomposition"]["coefficients"])


@pytest.mark.parametrize("seed", range(24))
def test_no_member_is_refuted(seed):
    dims, rank = [((3, 3), 2), ((3, 5), 2), ((5, 4), 3)][seed % 3]
    matrix = member(dims, rank, (1, 2, 3, 30)[seed % 4], seed)
    filtered = sm.states.local_filter(matrix, 1e-3, dims).matrix
    for given in (matrix, matrix.round(4), filtered):
        result = within_iterations(30, sm.detect, given, dims, against=f"schmidt-{rank}")
        assert result.verdict != "entangled"
        assert sm.verify(result.certificate)


def test_the_derivatives_of_the_pure_states():
    ansatz = set_named("schmidt-2").on((3, 4)).pure_states
    terms, step, cost = ansatz.random(3, 0), 1e-6 * ansatz.random(3, 1).rows, random_hermitian(12)
    above, below = ansatz.at(terms.rows + step), ansatz.at(terms.rows - step)
    change = (above.matrix - below.matrix) / 2
    assert np.allclose(terms.change(step), change, atol=1e-14)
    assert 2 * np.vdot(terms.gradient(cost), step).real == pytest.approx(np.vdot(cost, change).real)
    moved = np.einsum("tp,tpi->ti", step[0], terms.tangents())
    assert np.allclose(moved, (above.vectors - below.vectors) / 2, atol=1e-14)


def test_a_proof_holds_for_no_other_rank_than_those_it_implies():
    state = sm.states.isotropic(4, 0.6)
    outside = sm.detect(state, against="schmidt-2").certificate
    assert sm.verify(asking(outside, against="schmidt-1"))
    assert "proves only" in refusal(asking(outside, against="schmidt-3"))
    assert "not one for this set" in refusal(asking(outside, against="separable"))
    npt = sm.detect(state).certificate
    assert "only on products" in refusal(asking(npt, against="schmidt-2"))
    inside = sm.detect(state, against="schmidt-3").certificate
    assert "too many products" in refusal(asking(inside, against="schmidt-2"))
    assert "does not fit" in refusal(asking(inside, against="schmidt-4"))
    assert "not in the set" in refusal(asking(inside, against="separable"))
    mixture = replace(inside.upper_proof, weights=-inside.upper_proof.weights)
    assert "negative" in refusal(replace(inside, upper_proof=mixture))


def test_the_overlap_sees_what_the_cone_misses():
    """The largest squared coefficient is far above the next, which the cone does not use."""
    ket = np.diag(np.sqrt([0.6] + [0.4 / 7] * 7)).ravel()
    matrix = np.outer(ket, ket)
    result = sm.maximize(matrix, against="schmidt-2", time_limit=None)
    assert_brackets(result, 0.6 + 0.4 / 7, 1e-5)


def test_rank_one_is_the_separable_states_in_other_words():
    result = sm.detect(sm.states.tiles(), against="schmidt-1")
    assert (result.headline, result.against) == ("Schmidt number at least 2", "schmidt-1")
    for cone in ("PST1", "Schmidt1"):
        found = sm.Problem(PHI, cone, against="schmidt-1").solve()
        assert_solved(found, 1 / 3, 1e-7)
        assert sm.verify(found.certificate)
    product = sm.Problem([1, 0, 0, 0], "Schmidt1").solve(precondition=True)
    assert product.verdict == "inconclusive"


def test_counts_and_expectations():
    state = sm.State(sm.states.isotropic(4, 0.95).matrix, (2, 2, 2, 2))
    counts = sm.Counts.simulate(state, 300, settings=["XXXX", "ZZZZ"], seed=0)
    values = sm.Expectations(dict.fromkeys(["XIXI", "IXIX", "ZIZI", "IZIZ"], 0.95), 0.01)
    for data in (counts, values):
        result = sm.detect(data, cut=(0, 1), against="schmidt-2")
        assert result.headline == "Schmidt number at least 3"
        assert sm.verify(result.certificate, data)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sm.detect(PHI, against="schmidt-0"), "at least 1"),
        (lambda: sm.detect(PHI, against="schmidt-3"), "every state of 3×3"),
        (lambda: sm.detect(sm.states.ghz(), against="schmidt-1"), "two parties"),
        (lambda: sm.Schmidt(1.5), "whole number"),
        (lambda: sm.Mixture(sm.Schmidt(2)), "two-party cone"),
        (lambda: sm.Mixture(sm.PST(1), against="schmidt-2"), "no mixtures over partitions"),
        (lambda: sm.Problem(PHI, "PST2", against="schmidt-2"), "against the separable states"),
        (lambda: sm.Schmidt(1).constraints(cp.Variable((8, 8)), (2, 2, 2)), "two parties"),
    ],
)
def test_bad_input_gets_one_line(ask, words):
    with pytest.raises(sm.OptionError, match=rf"^[^\n]*{words}[^\n]*$"):
        ask()
