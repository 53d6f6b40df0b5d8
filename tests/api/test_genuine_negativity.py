"""The genuine negativity, against closed forms and a model written from its definition."""

import math
from functools import reduce
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel.cli import main
from tests.helpers import SHARED_SPINS, real_and_complex, within_iterations

NAME = "genuine_negativity"
noisy = sm.states.white_noise
needs_spins = pytest.mark.skipif(not SHARED_SPINS.is_dir(), reason="the spin states are absent")


def sides(parties):
    return [side for count in range(1, parties) for side in combinations(range(1, parties), count)]


def transposed(matrix, dims, side):
    tensor = np.reshape(matrix, (*dims, *dims))
    for party in side:
        tensor = tensor.swapaxes(party, party + len(dims))
    return tensor.reshape(np.shape(matrix))


def least_negativity(matrix, dims):
    spectra = (np.linalg.eigvalsh(transposed(matrix, dims, side)) for side in sides(len(dims)))
    return min(-values.clip(max=0).sum() for values in spectra)


def by_definition(matrix, dims):
    """max −Tr(Wρ) such that W ⪰ Q^Γ and 0 ⪯ Q ⪯ I for every cut."""
    shape, kind = matrix.shape, "hermitian" if np.iscomplexobj(matrix) else "symmetric"
    witness, constraints = cp.Variable(shape, **{kind: True}), []
    for side in sides(len(dims)):
        image = q = cp.Variable(shape, **{kind: True})
        for party in side:
            image = cp.partial_transpose(image, dims, party)
        constraints += [q >> 0, np.eye(len(matrix)) - q >> 0, witness - image >> 0]
    value = -cp.trace(witness @ matrix)
    goal = cp.Maximize(cp.real(value) if kind == "hermitian" else value)
    return cp.Problem(goal, constraints).solve("SCS", eps=1e-8)


def of_rank(dims, rank, seed, real=False):
    generator = np.random.default_rng(seed)
    root = generator.standard_normal((math.prod(dims), rank))
    root = root if real else root + 1j * generator.standard_normal(root.shape)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def rotated(matrix, dims):
    local = reduce(np.kron, [unitary_group.rvs(d, random_state=i) for i, d in enumerate(dims)])
    return local @ matrix @ local.conj().T


def assert_proved(result, value, width=1e-5, error=1e-9):
    assert result.objective == NAME
    assert result.lower - error <= value <= result.upper + error
    assert result.upper - result.lower <= width
    outcome = sm.verify(result.certificate, result.state)
    assert outcome, outcome
    assert (outcome.upper, outcome.verdict) == (result.upper, result.verdict)
    assert max(outcome.lower, 0) == result.lower


def cluster_state():
    ket = np.zeros(16)
    ket[[0, 3, 12, 15]] = 1, 1, 1, -1
    return sm.State(ket, (2,) * 4)


def qutrit_ghz():
    return sm.State(np.arange(27) % 13 == 0, (3, 3, 3))


KNOWN = {
    "W3": (sm.states.w(3), math.sqrt(2) / 3, 1e-9),
    "noisy W3": (noisy(sm.states.w(3), 0.7), 0.1672384, 1e-7),
    "noisy W4": (noisy(sm.states.w(4), 0.7), 0.140375, 1e-6),
    "noisy GHZ4": (noisy(sm.states.ghz(4), 0.7), 0.21875, 1e-9),
    "noisy GHZ6": (noisy(sm.states.ghz(6), 0.7), 0.7 + 0.3 / 64 - 0.5, 1e-9),
    "noisy cluster": (noisy(cluster_state(), 0.6), 0.175, 1e-9),
    "noisy qutrit GHZ": (noisy(qutrit_ghz(), 0.6), 7 / 15, 1e-9),
}


@pytest.mark.parametrize("is_rotated", [False, True], ids=["plain", "rotated"])
@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name, is_rotated):
    state, value, error = KNOWN[name]
    matrix = rotated(state.matrix, state.dims) if is_rotated else state.matrix
    result = sm.measure(matrix, NAME, state.dims)
    assert_proved(result, value, error=error)
    assert result.headline == "genuinely multipartite entangled"
    assert np.vdot(result.witness, matrix).real < 0


@real_and_complex
@pytest.mark.parametrize("dims", [(2, 2, 2), (3, 2, 4), (2,) * 5])
def test_a_pure_state_has_the_least_negativity_of_a_cut(dims, real):
    matrix = of_rank(dims, 1, seed=1, real=real)
    result = sm.measure(matrix, NAME, dims)
    assert_proved(result, least_negativity(matrix, dims))
    assert f"{len(matrix) - 1} of {len(matrix)} eigenvalues, each under 1e-14" in str(result)


@real_and_complex
@pytest.mark.parametrize("dims", [(2, 2, 2), (2, 3, 2)])
def test_a_mixed_state_agrees_with_the_definition(dims, real):
    matrix = 0.9 * of_rank(dims, 2, 3, real) + 0.1 * of_rank(dims, 30, 4, real)
    value = by_definition(matrix, dims)
    assert 0.01 < value < least_negativity(matrix, dims) - 0.01
    assert_proved(sm.measure(matrix, NAME, dims), value, error=1e-7)


def test_a_cut_that_is_missing_at_first_is_found():
    """Each part is a product across an even cut, and those have the largest negativities."""
    pairs = np.kron(of_rank((2, 2), 1, 5), of_rank((2, 2), 1, 6))
    orders = (0, 1, 2, 3), (0, 2, 1, 3), (0, 2, 3, 1)
    matrix = sum(sm.State(pairs, (2,) * 4, parties=order).grouped for order in orders) / 3
    assert least_negativity(matrix, (2,) * 4) > 0.05
    assert_proved(sm.measure(matrix, NAME, (2,) * 4, tol=1e-4), 0.0, 1e-4)


def test_grouping_and_order_of_the_parties():
    matrix = of_rank((2,) * 4, 1, seed=2)
    for parties in ([(0, 3), 1, 2], [2, (1, 3), 0]):
        state = sm.State(matrix, (2,) * 4, parties=parties)
        assert_proved(sm.measure(state, NAME), least_negativity(state.grouped, state.dims))


def test_it_is_the_negativity_against_biseparable_states_and_for_two_parties():
    result = sm.measure(sm.states.ghz(3), "negativity", against="biseparable")
    assert_proved(result, 0.5)
    assert sm.measure(sm.states.isotropic(2, 0.9), NAME).lower == pytest.approx(0.4)


def test_zero_is_a_ppt_mixture_and_no_verdict():
    """Two bound entangled pairs in a row are PPT across every cut, and separable across none."""
    tiles = sm.State(np.kron(sm.states.tiles().matrix, sm.states.tiles().matrix), (3, 9, 3))
    result = sm.measure(tiles, NAME)
    assert_proved(result, 0.0)
    assert result.verdict != "separable"
    assert "the value of a PPT mixture" in str(result)


def test_biseparable_is_said_only_with_its_own_proof():
    result = sm.measure(noisy(sm.states.w(3), 0.4), NAME)
    assert_proved(result, 0.0)
    assert result.headline.startswith("biseparable")
    assert np.allclose(result.decomposition.matrix(), result.state.matrix, atol=1e-6)


def test_negative_eigenvalues_are_dropped_and_add_nothing():
    pure, other = of_rank((2, 2, 2), 1, 7), of_rank((2, 2, 2), 1, 8)
    matrix = pure - 1e-3 * (np.eye(8) - pure) @ other @ (np.eye(8) - pure)
    result = sm.measure(matrix, NAME, (2, 2, 2))
    assert_proved(result, least_negativity(pure, (2, 2, 2)))
    assert "down to -0.000" in str(result)


def test_the_witness_is_as_small_as_the_tolerance_allows():
    matrix = of_rank((2,) * 4, 2, seed=9)
    rough, fine = (sm.measure(matrix, NAME, (2,) * 4, tol=tol) for tol in (1e-2, 1e-5))
    assert 10 * rough.sensitivity < fine.sensitivity < 1e5
    moved = sm.measure(0.999 * matrix + 1e-3 * of_rank((2,) * 4, 16, 0), NAME, (2,) * 4, tol=1e-3)
    assert moved.upper >= rough.lower - rough.sensitivity * np.linalg.norm(moved.state - matrix) > 0


@pytest.mark.parametrize("visibility", [0.3, 0.4, 3 / 7, 3 / 7 + 1e-6])
def test_the_bracket_closes_around_the_threshold(visibility):
    result = sm.measure(noisy(sm.states.ghz(3), visibility), NAME)
    assert_proved(result, max(0, 7 / 8 * visibility - 3 / 8))


@pytest.mark.parametrize("uncertainty", [0, 0.05])
def test_the_verdict_gets_a_sturdier_witness_than_the_bound(uncertainty):
    result = sm.measure(sm.states.w(3), NAME, uncertainty=uncertainty)
    assert_proved(result, math.sqrt(2) / 3)
    assert result.verdict == "entangled"
    assert result.radius > 0.05
    assert result.certificate.verdict_proof is not None


@pytest.mark.parametrize("iterations", [1, 30, 200])
def test_an_early_stop_gives_both_bounds(iterations):
    matrix = 0.9 * of_rank((2,) * 4, 2, 3) + 0.1 * of_rank((2,) * 4, 30, 4)
    final = sm.measure(matrix, NAME, (2,) * 4, tol=1e-4)
    result = within_iterations(iterations, sm.measure, matrix, NAME, (2,) * 4, tol=1e-9)
    assert 0 <= result.lower <= final.upper
    assert final.lower <= result.upper <= least_negativity(matrix, (2,) * 4) + 1e-9
    assert sm.verify(result.certificate)
    assert result.lower > 0 or iterations < 200


def test_no_time_limit_is_too_short():
    result = sm.measure(of_rank((2,) * 8, 3, 0), NAME, (2,) * 8, time_limit=1e-3)
    assert (result.status, result.lower) == ("time limit", 0)
    assert result.upper <= 0.5
    assert sm.verify(result.certificate)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: sm.measure(sm.states.ghz(4), NAME, against="3-separable"), "biseparable states"),
        (lambda: sm.measure(np.eye(64), NAME), "give dims"),
        (lambda: sm.measure(sm.states.ghz(3), "negativity"), "ask for genuine_negativity"),
        (lambda: sm.Problem(sm.states.ghz(3), "DPS2", measure=NAME), "defined by the PPT mixtures"),
        (lambda: sm.Problem(sm.states.ghz(3), "EXT1", measure=NAME), "defined by the PPT mixtures"),
        (lambda: sm.measure(of_rank((2,) * 9, 2, 0, True), NAME, (2,) * 9), "too large to check"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        ask()


@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize("backend", ["auto", "admm", "ipm", "clarabel", "picos:cvxopt"])
def test_the_program_on_every_backend(backend, symmetry):
    problem = sm.Problem(noisy(sm.states.w(3), 0.7), sm.Mixture(sm.PST(1)), measure=NAME)
    result = problem.solve(backend, symmetry=symmetry, tol=1e-6)
    assert_proved(result, 0.1672384, 1e-6, error=1e-7)
    assert "only the lower end" not in str(result)


def test_the_program_is_emitted_with_its_symmetry():
    problem = sm.Problem(noisy(sm.states.w(5), 0.7), "PST1", measure=NAME)
    program, size = problem.program(symmetry=True), problem.reduced_size
    assert size.unknowns == program.system.unknowns < problem.size.unknowns / 50
    assert size.entries == program.system.blocks.entries
    value = problem.to_cvxpy(symmetry=True).solve("CLARABEL")
    assert_proved(sm.measure(problem.state, NAME), value, error=1e-6)


def test_compare_and_the_commands(capsys):
    table = sm.compare(noisy(sm.states.ghz(3), 0.8), measure=NAME, tol=1e-6)
    assert [row.result.lower for row in table] == pytest.approx([0.325] * 2, abs=1e-6)
    example = "--example", "ghz:0.8", "--measure", NAME
    assert main(["measure", *example, "--certificate", "n.json"]) == 0
    assert main(["export", *example, "--cone", "PST1", "--output", "n.dat-s"]) == 0
    assert "optimum    the genuine negativity\n" in capsys.readouterr().out
    assert sm.verify("n.json").lower == pytest.approx(0.325, abs=1e-5)


@pytest.mark.parametrize(
    ("state", "settings", "value", "least"),
    [
        (noisy(sm.states.w(3), 0.7), None, 0.1672384, 0.1),
        (noisy(sm.states.ghz(4), 0.7), ["XXXX", "ZZZZ"], 0.21875, 0.06),
        (noisy(sm.states.w(3), 0.4), None, 0.0, 0.0),
    ],
)
def test_counts_give_a_lower_bound(state, settings, value, least):
    bound = sm.measure(sm.Counts.simulate(state, 20_000, settings), NAME)
    assert least <= bound.lower <= value
    assert bound.verdict == ("entangled" if value else "inconclusive")
    assert sm.verify(bound.certificate).lower == bound.lower


def test_expectation_values_give_a_lower_bound():
    """They leave GHZ a fidelity of 1 − 3·0.11/2, and the measure is ½ less."""
    bound = sm.measure(sm.Expectations({"XXX": 0.9, "ZZI": 0.9, "IZZ": 0.9}, 0.01), NAME)
    assert bound.lower == pytest.approx(0.335, abs=2e-4)
    assert sm.verify(bound.certificate)


@needs_spins
@pytest.mark.parametrize(
    ("family", "sites", "low", "high"),
    [
        ("heisenberg", 6, 0.173414, 0.173450),
        ("ising", 6, 0.090061, 0.090083),
        ("circuit", 3, 0.0, 0.0),
        ("circuit", 5, 0.058869, 0.058874),
    ],
)
def test_spin_chains(family, sites, low, high):
    state = sm.load(SHARED_SPINS / f"{family}.npz", (2,) * sites, key=f"sites{sites}")
    assert_proved(
        sm.measure(state, NAME, tol=1e-4), (low + high) / 2, 1e-4, (high - low) / 2 + 1e-9
    )


@needs_spins
def test_a_sweep_over_the_field_of_a_file():
    rows = sm.sweep(
        SHARED_SPINS / "kitaev.npz", "h", dims=(4, 4, 4), measure=NAME, tol=1e-3, n_jobs=1
    )
    assert [row.parameter for row in rows] == [0, 0.2, 0.9]
    for row, value in zip(rows, (0.0371243, 0.109166, 0.185966), strict=True):
        assert row.lower - 3e-6 <= value <= row.upper + 3e-6
