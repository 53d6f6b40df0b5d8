"""Symmetry as computed states have it: only nearly, and with local unitaries."""

from functools import reduce

import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from tests.helpers import SHARED_SPINS, random_hermitian

MIXTURES = sm.Mixture(sm.PST(1))


@pytest.mark.parametrize("error", [1e-13, 1e-10])
def test_an_eigensolvers_error_hides_no_symmetry(error):
    exact = sm.states.white_noise(sm.states.w(4), 0.7)
    noise = random_hermitian(16)
    computed = sm.State(exact.matrix + error * noise / np.abs(noise).max(), exact.dims)
    problems = [sm.Problem(state, MIXTURES) for state in (exact, computed)]
    assert problems[0].reduced_size == problems[1].reduced_size
    first, second = (problem.solve() for problem in problems)
    assert second.lower == pytest.approx(first.lower, abs=2e-7)
    assert sm.verify(second.certificate, computed)


def test_what_a_near_symmetry_drops_is_charged():
    """Its only entanglement is a coherence that counts as an error."""
    matrix = np.diag([0.5, 0, 0, 0.5])
    matrix[0, 3] = matrix[3, 0] = 1e-10
    result = sm.Problem(matrix, sm.PST(2)).solve(tol=1e-12, max_iterations=200)
    assert result.lower <= 1e-10 <= result.upper
    assert sm.detect(matrix, uncertainty=0).verdict == "entangled"


@pytest.mark.parametrize(("d", "parties"), [(2, 4), (2, 5), (3, 3)])
def test_a_rotation_of_the_ring_with_local_unitaries(d, parties):
    dims = (d,) * parties
    state = sm.states.random_state(dims, 2, seed=1)
    orders = (np.roll(range(parties), step).tolist() for step in range(parties))
    ring = sum(sm.State(state, parties=order).grouped for order in orders) / parties
    local = reduce(np.kron, [unitary_group.rvs(d, random_state=i) for i in range(parties)])
    plain, twisted = (
        sm.Problem(own, MIXTURES, dims) for own in (ring, local @ ring @ local.T.conj())
    )
    assert twisted.reduced_size == plain.reduced_size
    assert twisted.reduced_size.equations < twisted.size.equations / (parties - 1)
    first, second = (problem.solve(tol=1e-5) for problem in (plain, twisted))
    assert second.lower == pytest.approx(first.lower, abs=2e-5)
    assert sm.verify(second.certificate)


@pytest.mark.skipif(not SHARED_SPINS.is_dir(), reason="the spin states are absent")
def test_the_kitaev_hexagon_is_sixfold():
    """Under the rotations of a hexagon, its 31 cuts fall into 7 orbits."""
    state = sm.load(SHARED_SPINS / "kitaev.npz", (2,) * 6, key="rdm[1]")
    assert len(sm.Problem(state, MIXTURES).reduced_size.summands) == 7
