from functools import reduce

import cvxpy as cp
import numpy as np
import picos
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sepmodel as sm
from baselines.cases import NAMED, rotated
from sepmodel import states
from tests.helpers import (
    SHARED_STATES,
    assert_brackets,
    needs_shared_states,
    table,
    within_iterations,
)

PPT_MIXTURES = sm.Mixture(sm.PST(1))
QUBITS = (2, 2, 2)


@pytest.mark.parametrize("row", table("parties.csv"), ids=lambda row: row["state"] + row["cone"])
def test_reference_visibilities(row):
    state = NAMED[row["state"]]
    for own in [state, rotated(state)][: 1 + (len(state.dims) == 3)]:
        result = sm.Problem(own, row["cone"]).solve()
        assert result.visibility == pytest.approx((float(row["visibility"]),) * 2, abs=2e-6)
        assert sm.verify(result.certificate).lower == result.lower


@pytest.mark.parametrize("n", [4, 6])
def test_ghz_thresholds_of_any_size(n):
    for cone, value in (
        (sm.PST(1), 1 / (1 + 2 ** (n - 1))),
        (PPT_MIXTURES, (2 ** (n - 1) - 1) / (2**n - 1)),
    ):
        found = sm.Problem(states.ghz(n), cone).solve().visibility
        assert found == pytest.approx((value, value), abs=1e-5)


@pytest.mark.parametrize(
    ("dims", "cone"),
    [
        (QUBITS, lambda form: sm.DPS((1, 2, 2), form)),
        (QUBITS, lambda form: sm.EXT((2, 1, 3), form)),
        ((2, 3, 2), lambda form: sm.PST((1, 1, 2), form)),
        (QUBITS, lambda form: sm.Mixture(sm.DPS(2, form))),
        ((3, 2, 2), lambda form: sm.Mixture(sm.EXT(2, form))),
    ],
)
def test_naive_and_compact_agree_and_are_counted_right(dims, cone):
    state = states.random_state(dims, 2, real=True)
    problem = sm.Problem(state, cone("compact"))
    naive, compact = sm.Problem(state, cone("naive")).solve(), problem.solve()
    assert naive.status == compact.status == "optimal"
    assert naive.lower == pytest.approx(compact.lower, abs=1e-7)
    assert problem.size.unknowns == problem.program().system.unknowns


def cycled(state):
    tensor = state.matrix.reshape(QUBITS * 2)
    turns = [(0, 1, 2, 3, 4, 5), (1, 2, 0, 4, 5, 3), (2, 0, 1, 5, 3, 4)]
    return sm.State(sum(map(tensor.transpose, turns)).reshape(8, 8), QUBITS)


@pytest.mark.parametrize(
    "state", [states.dicke(4, 1), states.cluster(4), cycled(states.random_state(QUBITS, 1))]
)
def test_permutations_shrink_a_mixture_and_keep_its_value(state):
    problem = sm.Problem(state, PPT_MIXTURES)
    assert problem.reduced_size.unknowns < problem.size.unknowns / 2
    reduced = problem.solve()
    assert reduced.lower == pytest.approx(problem.solve(symmetry=False).lower, abs=2e-7)
    assert sm.verify(reduced.certificate)


@pytest.mark.parametrize(("cone", "value"), [(PPT_MIXTURES, 3 / 7), (sm.DPS((1, 1, 2)), 1 / 5)])
def test_constraints_in_a_users_model(cone, value):
    ghz, noise = states.ghz().matrix, np.eye(8) / 8
    v = cp.Variable()
    model = cp.Problem(cp.Maximize(v), cone.constraints(v * ghz + (1 - v) * noise, QUBITS))
    assert model.solve("CLARABEL") == pytest.approx(value, abs=1e-6)
    model, v = picos.Problem(), picos.RealVariable("v")
    mixture = v * picos.Constant(ghz) + (1 - v) * picos.Constant(noise)
    model.add_list_of_constraints(cone.constraints(mixture, QUBITS))
    model.maximize = v
    assert model.solve(solver="cvxopt").value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("state", "against", "visibility", "error"),
    [
        (states.ghz(), "separable", 1 / 5, 1e-12),
        (rotated(states.ghz()), "biseparable", 3 / 7, 1e-12),
        (states.ghz(3, 3), "separable", 1 / 10, 1e-12),
        (states.w(), "separable", 0.178, 1e-3),
        (states.w(), "biseparable", 0.4789808, 1e-3),
        (rotated(states.shifts()), "separable", 0.8284271, 1e-3),
    ],
)
def test_thresholds_of_the_sets(state, against, visibility, error):
    result = sm.robustness(state, against=against, tol=1e-4)
    low, high = result.visibility
    assert low - error <= visibility <= high + error
    assert high - low <= 1e-3
    checked = sm.verify(result.certificate)
    assert (checked.lower, checked.upper) == (result.lower, result.upper)


@pytest.mark.parametrize(
    ("name", "against", "value"),
    [
        ("geometric", "separable", 5 / 9),
        ("geometric", "biseparable", 1 / 3),
        ("generalized_robustness", "separable", 5 / 4),
        ("relative_entropy", "separable", np.log2(9 / 4)),
    ],
)
def test_measures_of_the_w_state(name, against, value):
    assert_brackets(sm.measure(states.w(), name, against=against, tol=1e-4), value, 1e-4, 1e-9)


@pytest.mark.parametrize(
    ("state", "against", "words", "verdict"),
    [
        (states.w(), "biseparable", "genuinely multipartite entangled", "entangled"),
        (states.white_noise(states.w(), 0.45), "biseparable", "biseparable", "separable"),
        (states.white_noise(states.w(), 0.45), "separable", "not fully separable", "entangled"),
        (states.white_noise(states.w(), 0.15), "separable", "fully separable", "separable"),
        (states.shifts(), "separable", "not fully separable", "entangled"),
    ],
)
def test_verdicts_are_in_the_fields_words(state, against, words, verdict):
    result = sm.detect(state, against=against)
    assert str(result).startswith(words)
    assert result.verdict == sm.verify(result.certificate).verdict == verdict
    if verdict == "separable":
        assert result.decomposition.matrix() == pytest.approx(state.matrix, abs=1e-7)


def test_the_witness_as_pauli_terms():
    paulis = {
        "I": np.eye(2),
        "X": [[0, 1], [1, 0]],
        "Y": [[0, -1j], [1j, 0]],
        "Z": np.diag([1, -1]),
    }
    result = sm.detect(rotated(states.white_noise(states.w(), 0.5)), against="biseparable")
    total = sum(
        term.coefficient * reduce(np.kron, [np.array(paulis[label]) for label in term.labels])
        for term in result.witness_terms()
    )
    assert total == pytest.approx(result.witness, abs=1e-12)
    members = (states.random_biseparable(QUBITS, 1, seed=seed).matrix for seed in range(200))
    assert min(np.trace(result.witness @ member).real for member in members) >= 0


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    dims=st.sampled_from([QUBITS, (2, 3, 2), (2, 2, 2, 2)]),
    against=st.sampled_from(["separable", "biseparable"]),
    terms=st.sampled_from([1, 2, 3, 5, 12, 40]),
    digits=st.sampled_from([3, 4, 8, 17]),
    real=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_no_member_of_a_set_is_called_entangled(dims, against, terms, digits, real, seed):
    draw = states.random_separable if against == "separable" else states.random_biseparable
    matrix = draw(dims, terms, seed=seed, real=real).matrix.round(digits)
    result = within_iterations(60, sm.detect, matrix, dims, against=against)
    assert result.verdict != "entangled"
    assert sm.verify(result.certificate).verdict == result.verdict


@needs_shared_states
def test_measured_resamples_are_biseparable():
    for matrix in np.load(SHARED_STATES / "ions_bootstrap.npy")[::10]:
        result = sm.detect(matrix, QUBITS, against="biseparable")
        assert sm.verify(result.certificate).verdict == "separable"


def verdicts(rows):
    return {row.question: row.verdict for row in rows}


def test_shifts_is_separable_across_every_cut_and_yet_entangled():
    rows = sm.classify(states.shifts())
    assert verdicts(rows) == {
        **dict.fromkeys(["0|1,2", "1|0,2", "2|0,1", "biseparability"], "separable"),
        "full separability": "entangled",
    }
    assert all(sm.verify(row.result.certificate).verdict == row.verdict for row in rows)


def test_a_mixture_is_entangled_across_every_cut_and_yet_biseparable():
    ket = np.kron([1, 0], [1, 0, 0, 1])
    rows = sm.classify(cycled(sm.State(ket, QUBITS)))
    assert [row.verdict for row in rows] == ["entangled"] * 4 + ["separable"]


def test_negativities_of_the_smolin_state():
    rows = sm.classify(states.smolin())
    assert [row.negativity for row in rows[:7]] == pytest.approx([0.5] * 4 + [0] * 3)
    assert [row.verdict for row in rows[:7]] == ["entangled"] * 4 + ["separable"] * 3


def test_keeping_and_grouping_subsystems():
    assert sm.detect(states.ghz(4), keep=(0, 3)).verdict == "separable"
    assert sm.detect(states.w(4), keep=(0, 3)).verdict == "entangled"
    pairs = np.kron([1, 0, 0, 1], [1, 0, 0, 1])
    assert verdicts(sm.classify(pairs, (2,) * 4, parties=[(0, 1), 2, 3])) == {
        **dict.fromkeys(["0,1|2,3", "biseparability"], "separable"),
        **dict.fromkeys(["2|0,1,3", "3|0,1,2", "full separability"], "entangled"),
    }


def test_foreign_states_need_no_options():
    qutip, qiskit = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    for state in (
        qutip.w_state(3),
        qiskit.Statevector(np.array([1, 0, 0, 0, 0, 0, 0, 1]) / 2**0.5),
    ):
        result = sm.detect(state, against="biseparable")
        assert (result.verdict, result.dims) == ("entangled", QUBITS)


@pytest.mark.parametrize(
    "job",
    [
        lambda state: sm.Problem(state, PPT_MIXTURES, memory_limit="100MB").solve(),
        lambda state: sm.robustness(state, against="biseparable", memory_limit="100MB"),
    ],
)
def test_an_oversized_job_is_refused_with_what_would_fit(job):
    with pytest.raises(sm.TooLargeError, match=r"\d such parties would fit"):
        job(states.random_state((2,) * 7))


def test_levels_must_fit_the_parties():
    with pytest.raises(sm.OptionError, match="levels for 2 parties, but there are 3"):
        sm.Problem(states.ghz(), sm.DPS((1, 2)))
