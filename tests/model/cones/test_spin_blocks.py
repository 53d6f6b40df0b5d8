from itertools import permutations

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import named, rotated, symmetric_qubits
from sepmodel import states
from sepmodel.linalg.spins import neighbour_swaps, spin_basis, spin_vectors
from sepmodel.linalg.tensor import permute_subsystems
from sepmodel.model.cones.sectors import Symmetry, spin_layout
from tests.helpers import random_hermitian, real_and_complex, table

ROWS = [
    row
    for row in table("structure.csv")
    if row["state"] in ("GHZ6", "GHZ8", "W6", "Dicke(6,3)", "W8", "Dicke(8,4)", "W10")
]
PPT_MIXTURES = sm.Mixture(sm.PST(1))


def symmetrised(matrix, qubits):
    orders = list(permutations(range(qubits)))
    return sum(permute_subsystems(matrix, (2,) * qubits, order) for order in orders) / len(orders)


def mixed_symmetric(seed):
    """Of full rank, with weight on every spin."""
    noise = symmetrised(states.random_state((2,) * 5, 2, seed=seed).matrix, 5)
    return sm.State(0.8 * symmetric_qubits(5, seed).matrix + 0.2 * noise, (2,) * 5, uncertainty=0)


@real_and_complex
@pytest.mark.parametrize("qubits", [4, 5])
def test_the_layout_is_the_mean_over_all_permutations(qubits, real):
    matrix = random_hermitian(2**qubits, real=real)
    layout = spin_layout(qubits, Symmetry(None, not real, neighbour_swaps(qubits), True))
    mean, coordinates = symmetrised(matrix, qubits), layout.coordinates(matrix)
    assert layout.matrix(coordinates) == pytest.approx(mean)
    assert np.linalg.norm(coordinates) == pytest.approx(np.linalg.norm(mean))
    blocks = spin_vectors(qubits).T @ mean @ spin_vectors(qubits)
    assert layout.folded(matrix) == pytest.approx(blocks * spin_basis(qubits).copies)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['state']} {row['set']}")
def test_the_first_cones_of_the_table(row):
    result = sm.Problem(named(row["state"]), "PST1", against=row["set"]).solve(tol=2e-9)
    assert result.visibility == pytest.approx([float(row["at_most"])] * 2, abs=1e-6)
    assert sm.verify(result.certificate).verdict == "entangled"


@pytest.mark.parametrize("measure", [None, "generalized_robustness", "trace_distance", "geometric"])
def test_the_blocks_change_no_optimum(measure, monkeypatch):
    problem = sm.Problem(mixed_symmetric(0), PPT_MIXTURES, measure=measure)
    small, size = problem.solve(tol=1e-6), problem.reduced_size
    monkeypatch.setattr("sepmodel.model.sets.partitions.LEAST_QUBITS", 6)
    whole = problem.solve("ipm", tol=1e-6)
    assert max(size.blocks) < 32 <= max(problem.reduced_size.blocks)
    assert (small.lower, small.upper) == pytest.approx((whole.lower, whole.upper), abs=1e-6)
    assert sm.verify(small.certificate).verdict == "entangled"


@pytest.mark.parametrize(
    "state",
    [states.w(6), states.ghz(6), states.dicke(6, 3), symmetric_qubits(6), mixed_symmetric(1)],
)
def test_they_are_found_after_local_unitaries(state):
    plain, turned = (sm.Problem(own, PPT_MIXTURES) for own in (state, rotated(state)))
    assert len(turned.reduced_size.blocks) == len(plain.reduced_size.blocks)
    result = turned.solve()
    assert result.lower == pytest.approx(plain.solve().lower, abs=2e-7)
    assert sm.verify(result.certificate, state=rotated(state))


def test_the_small_program_goes_to_any_solver():
    problem = sm.Problem(states.w(8), PPT_MIXTURES)
    assert (problem.reduced_size.equations, max(problem.reduced_size.blocks)) == (25, 5)
    value = problem.to_cvxpy(symmetry=True).solve("CLARABEL")
    assert 1 / (1 + 256 * value) == pytest.approx(0.195443, abs=2e-6)


def test_large_pieces_of_a_newton_system_are_factored_apart():
    problem = sm.Problem(symmetric_qubits(8), PPT_MIXTURES)
    assert any(len(own.pieces) > 1 for own in problem.program(symmetry=True).cone.summands)
    result, rough = problem.solve("ipm"), problem.solve("admm", max_iterations=300)
    assert rough.lower <= result.lower <= result.upper <= min(result.lower + 1e-7, rough.upper)


def test_a_factors_witness_holds_for_the_whole():
    factor = states.white_noise(states.w(5), 0.5).matrix
    result = sm.depth(np.kron(factor, np.diag([1, 0])), (2,) * 6)
    assert (result.lower, result.upper) == (5, 5)
    assert sm.verify(result.certificate)


def test_an_extreme_over_many_partitions():
    """A biseparable state overlaps with Wₙ by at most 1 − 1/n."""
    result = sm.maximize(rotated(states.w(7)).matrix, (2,) * 7, against="biseparable")
    assert result.lower <= 6 / 7 <= result.upper <= result.lower + 1e-5
    assert sorted(map(len, result.vectors)) == [2, 64]
    assert sm.verify(result.certificate)
