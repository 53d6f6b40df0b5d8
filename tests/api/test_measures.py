from dataclasses import dataclass

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import NAMED, rotated
from tests.helpers import (
    assert_brackets,
    assert_solved,
    isotropic_measure,
    partial_transpose,
    table,
)

SEMIDEFINITE = ["generalized_robustness", "trace_distance", "geometric"]
MEASURES = [*SEMIDEFINITE, "relative_entropy"]
BELL = sm.states.isotropic(2, 1)


def rows(of_set):
    chosen = [row for row in table("measures.csv") if row["set"] == of_set]
    cases = [
        (row["state"], row["measure"], float(row["value"]), 10.0 ** (2 - len(row["value"])))
        for row in chosen
    ]
    return pytest.mark.parametrize(("state", "name", "value", "last_digit"), cases)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(
    ("d", "fidelity", "turn"), [(2, 0.8, sm.State), (3, 0.6, rotated), (3, 1, rotated)]
)
def test_closed_forms_of_isotropic_states(name, d, fidelity, turn):
    result = sm.measure(turn(sm.states.isotropic(d, fidelity)), name)
    assert (result.verdict, result.status, result.objective) == ("entangled", "optimal", name)
    assert_brackets(result, isotropic_measure(name, d, fidelity), 1e-5)


def test_closed_forms_of_a_pure_state():
    weights = np.array([0.6, 0.3, 0.1])
    ket = np.c_[np.diag(weights**0.5), np.zeros(3)].ravel()
    state = rotated(sm.State(ket, (3, 4)))
    for name, value in {
        "generalized_robustness": np.sqrt(weights).sum() ** 2 - 1,
        "geometric": 1 - weights.max(),
        "relative_entropy": -weights @ np.log2(weights),
    }.items():
        assert_brackets(sm.measure(state, name, tol=1e-4), value, 1e-4, error=1e-9)


def test_the_geometric_measure_of_two_qubits_follows_from_the_concurrence():
    state, flip = sm.states.random_state((2, 2), 2, seed=3), np.fliplr(np.diag([-1, 1, 1, -1]))
    product = state.matrix @ flip @ state.matrix.conj() @ flip
    roots = np.sqrt(np.sort(np.linalg.eigvals(product).real)[2:])
    value = (1 - np.sqrt(1 - (roots[1] - roots[0]) ** 2)) / 2
    assert_brackets(sm.measure(state, "geometric"), value, 1e-5, error=1e-10)


@rows("DPS2")
@pytest.mark.parametrize("turn", [sm.State, rotated], ids=["real", "rotated"])
def test_reference_values_over_one_cone(state, name, value, last_digit, turn):
    result = sm.Problem(turn(NAMED[state]), sm.DPS(2), measure=name).solve(tol=1e-6)
    assert_solved(result, value, 1e-6 + last_digit, last_digit)
    assert sm.verify(result.certificate).lower == result.lower


@rows("separable")
def test_reference_values_over_the_set(state, name, value, last_digit):
    assert_brackets(sm.measure(NAMED[state], name), value, 1e-5, last_digit)


@pytest.mark.parametrize("name", MEASURES)
def test_a_separable_state_has_none(name):
    result = sm.measure(sm.states.random_separable((2, 3), 3), name)
    assert (result.verdict, result.lower) == ("separable", 0)
    assert result.upper <= 1e-5
    assert sm.verify(result.certificate).verdict == "separable"


@pytest.mark.parametrize("name", SEMIDEFINITE)
@pytest.mark.parametrize(
    "backend", ["admm", "ipm", "auto", "picos:cvxopt", "picos:qics", "scs", "clarabel"]
)
@pytest.mark.parametrize("cone", [sm.DPS(2), sm.PST(2, "naive")], ids=str)
def test_every_general_backend_takes_every_measure(name, backend, cone):
    problem = sm.Problem(rotated(sm.states.isotropic(2, 0.9)), cone, measure=name)
    assert_solved(problem.solve(backend, tol=1e-6), isotropic_measure(name, 2, 0.9), 1e-5, 1e-12)


@dataclass
class ForWhiteNoise:
    name = "mine"

    def solve(self, program, settings):
        pytest.fail("it was given a program that it would misread")


@pytest.mark.parametrize("backend", ["fw", "pg", "fpg", ForWhiteNoise()])
@pytest.mark.parametrize(
    "problem",
    [
        sm.Problem(BELL, sm.PST(2), measure="trace_distance"),
        sm.Problem.maximize(BELL.matrix, sm.PST(2)),
        sm.Problem(sm.states.ghz(), sm.Mixture(sm.PST(1))),
        sm.Problem(BELL, sm.DPS((2, 2))),
    ],
    ids=repr,
)
def test_other_backends_are_refused_by_name(backend, problem):
    with pytest.raises(sm.BackendError, match=repr(getattr(backend, "name", backend))):
        problem.solve(backend)


def test_compare_takes_a_measure():
    found = sm.compare(BELL, ["PST2", "naive-PST2"], ["ipm", "fw"], measure="trace_distance")
    assert [row.result.lower for row in found[::2]] == pytest.approx([0.5, 0.5], abs=1e-7)
    assert all("'fw'" in row.error for row in found[1::2])
    assert "bound:" in found.legend()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sm.measure(BELL, "discord"), "trace_distance"),
        (lambda: sm.Problem(BELL, sm.PST(1), measure="relative_entropy"), "sepmodel.measure"),
        (lambda: sm.Problem(BELL, "PST1", measure="geometric").solve(precondition=True), "filter"),
        (lambda: sm.robustness(BELL, noise=np.eye(9)), "order 9, but the state 4"),
        (lambda: sm.robustness(BELL, noise=np.diag([1, 1, 1, -1])), "positive"),
        (lambda: sm.robustness(BELL, noise=np.triu(np.ones((4, 4)))), "Hermitian"),
    ],
)
def test_bad_input_gets_one_line(call, cause):
    with pytest.raises(sm.SepmodelError, match=cause) as caught:
        call()
    assert "\n" not in str(caught.value)


def test_the_noise_is_taken_as_given():
    tiles = sm.states.tiles()
    assert_brackets(sm.robustness(tiles, noise=4 * np.eye(9)), 0.01736897 / 4, 1e-5, error=3e-6)


def test_noise_that_is_not_of_full_rank():
    """The partial transpose of Φ + μ·(|01⟩⟨01| + |10⟩⟨10|) has the eigenvalue μ − 1/2."""
    result = sm.robustness(BELL, noise=np.diag([0, 1, 1, 0]))
    assert_brackets(result, 0.5, 1e-5, error=1e-9)
    assert result.visibility == pytest.approx((0.5, 0.5), abs=1e-5)


def test_one_level_takes_a_given_noise():
    result = sm.Problem(sm.states.tiles(), sm.DPS(2), noise=4 * np.eye(9)).solve()
    assert result.status == "optimal"
    assert_solved(result, 0.01736897 / 4, 1.2e-7)
    assert "no amount" in str(sm.Problem(BELL, sm.PST(1), noise=np.diag([1, 0, 0, 1])).solve())


def test_generic_noise_on_two_qubits_agrees_with_ppt():
    state, noise = sm.states.random_state((2, 2), 1), sm.states.random_separable((2, 2)).matrix
    pencil = np.linalg.solve(*(partial_transpose(m, (2, 2)) for m in (noise, state.matrix)))
    value = -np.linalg.eigvals(pencil).real.min()
    assert_brackets(sm.robustness(state, noise=noise), value, 1e-5, error=1e-7)


@pytest.mark.parametrize("noise", [np.diag([1, 0, 0, 1]), BELL.matrix])
def test_noise_that_cannot_help_is_named(noise):
    result = sm.robustness(BELL, noise=noise)
    assert result.upper == np.inf
    assert result.lower > 1e3
    assert "no amount of this noise" in str(result)
    assert sm.verify(result.certificate)


def test_an_upper_bound_on_a_given_noise_names_the_white_noise_that_it_needs():
    """No amount of |01⟩⟨01| helps: the partial transpose keeps a 2×2 block of determinant < 0."""
    result = sm.robustness([1, 0, 0, 1e-5], noise=np.diag([0, 1, 0, 0]))
    assert "may need white noise of 1e-10·I" in str(result)
    mixed = result.state.matrix + np.diag([0, result.upper, 0, 0]) + result.upper_slack * np.eye(4)
    assert np.linalg.eigvalsh(mixed.reshape(2, 2, 2, 2).swapaxes(1, 3).reshape(4, 4))[0] >= 0
    assert sm.robustness([1, 0, 0, 1]).upper_slack == 0
