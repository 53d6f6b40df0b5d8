import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from tests.helpers import HIERARCHIES, assert_solved, isotropic_optimum, optimum, real_and_complex

FAMILY_MEMBERS = [
    sm.states.isotropic(3, 0.8),
    sm.states.werner(3, 0.1),
    sm.states.qutrit(0.5),
    sm.states.horodecki_3x3(0.3),
    sm.states.horodecki_2x4(0.7),
]


def random_symmetric_state(seed, real):
    """A low-rank state averaged over a random cyclic group of local phases."""
    generator = np.random.default_rng(seed)
    dims = [(2, 3), (3, 2), (3, 3)][seed % 3]
    modulus = generator.choice([2, 3, 4, 1000])
    charges = np.add.outer(*(generator.permutation(4)[:d] for d in dims)).ravel() % modulus
    matrix = sm.states.random_state(dims, 1 + seed % 2, seed=generator, real=real).matrix
    return sm.State(matrix * np.equal.outer(charges, charges), dims)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize("state", FAMILY_MEMBERS)
def test_reduced_equals_unreduced_on_the_families(hierarchy, state):
    problem = sm.Problem(state, hierarchy(3))
    assert problem.reduced_size.unknowns < problem.size.unknowns / 2
    assert optimum(state, hierarchy(3)) == pytest.approx(
        optimum(state, hierarchy(3), symmetry=False), abs=2e-8
    )


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@real_and_complex
@pytest.mark.parametrize("seed", range(9))
def test_reduced_equals_unreduced_on_random_patterns(hierarchy, real, seed):
    state, cone = random_symmetric_state(seed, real), hierarchy(2 if seed % 3 == 2 else 3)
    assert optimum(state, cone) == pytest.approx(optimum(state, cone, symmetry=False), abs=2e-8)


@pytest.mark.parametrize(
    ("state", "cone", "unknowns", "largest"),
    [
        (sm.states.qutrit(1.9), sm.PST(6), 147, 3),
        (sm.states.qutrit(1.9), sm.PST(18), 1083, 3),
        (sm.states.qutrit(1.9), sm.DPS(10), 363, 51),
        (sm.states.horodecki_3x3(0.5), sm.PST(6), 616, 20),
        (sm.states.horodecki_3x3(0.5), sm.DPS(6), 616, 80),
    ],
)
def test_known_reduced_sizes(state, cone, unknowns, largest):
    size = sm.Problem(state, cone).reduced_size
    assert (size.unknowns, max(size.blocks)) == (unknowns, largest)


def test_a_finite_group_is_found():
    assert len(sm.Problem(sm.states.horodecki_2x4(0.5), sm.EXT(4)).reduced_size.blocks) == 3


def test_a_real_state_is_solved_in_real_arithmetic_whatever_its_dtype():
    assert not sm.Problem(sm.states.tiles().matrix.astype(complex), sm.PST(2)).size.is_complex


def test_entries_at_rounding_level_keep_the_blocks_and_are_paid_for():
    exact = sm.states.isotropic(3, 0.9)
    noisy = exact.matrix + 1e-15 * sm.states.random_state((3, 3)).matrix
    problem = sm.Problem(noisy, sm.EXT(5))
    assert problem.reduced_size == sm.Problem(exact, sm.EXT(5)).reduced_size
    result = problem.solve()
    assert_solved(result, isotropic_optimum(3, 0.9, sm.EXT(5)), 1e-7, error=1e-15)
    assert sm.verify(result.certificate)


def test_a_slightly_broken_symmetry_gets_its_own_answer():
    exact = sm.states.qutrit(1.5)
    broken = sm.State(exact.matrix + 1e-3 * sm.states.random_state((3, 3), 1).matrix)
    assert optimum(broken, sm.DPS(2)) == pytest.approx(
        optimum(broken, sm.DPS(2), symmetry=False), abs=2e-8
    )
    assert abs(optimum(broken, sm.DPS(2)) - optimum(exact, sm.DPS(2))) > 1e-5


def test_deep_levels():
    cone = sm.EXT(40)
    result = sm.Problem(sm.states.isotropic(3, 0.9), cone).solve()
    assert_solved(result, isotropic_optimum(3, 0.9, cone), 1e-7, error=0)
    results = [sm.Problem(sm.states.qutrit(1.9), cone).solve() for cone in (sm.PST(30), sm.DPS(6))]
    assert [result.status for result in results] == ["optimal"] * 2
    assert 0.00018586 < results[0].lower < 0.00243264 - 1e-7 <= results[1].lower
    assert all(sm.verify(deep.certificate) for deep in (result, *results))


@pytest.mark.parametrize(
    "state", [sm.states.qutrit(1.9), sm.states.horodecki_3x3(0.5), sm.states.tiles(), sm.states.w()]
)
def test_a_local_change_of_basis_hides_no_symmetry(state):
    own, turned = sm.Problem(state, sm.PST(2)), sm.Problem(rotated(state), sm.PST(2))
    assert sorted(turned.reduced_size.blocks) == sorted(own.reduced_size.blocks)
    assert not turned.reduced_size.is_complex
    assert turned.reduced_size.unknowns < own.size.unknowns * 0.6
    result = turned.solve()
    assert result.lower == pytest.approx(own.solve(symmetry=False).lower, abs=2e-7)
    assert sm.verify(result.certificate).verdict == "entangled"
