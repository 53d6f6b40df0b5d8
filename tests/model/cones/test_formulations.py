import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.model.cones.size import size_of
from tests.helpers import HIERARCHIES, optimum, real_and_complex

each_hierarchy = pytest.mark.parametrize("hierarchy", HIERARCHIES)


@each_hierarchy
@real_and_complex
@pytest.mark.parametrize(("dims", "k"), [((2, 2), 1), ((2, 2), 3), ((3, 2), 3), ((2, 3), 2)])
def test_naive_equals_compact(hierarchy, real, dims, k):
    state = sm.states.random_state(dims, rank=2, seed=k, real=real)
    assert optimum(state, hierarchy(k, "naive")) == pytest.approx(
        optimum(state, hierarchy(k)), abs=2e-8
    )


@pytest.mark.parametrize("cone", ["PST2", "DPS2", "DPS3"])
def test_naive_equals_compact_where_ppt_fails_to_detect(cone):
    state = sm.states.horodecki_3x3(0.5)
    assert optimum(state, f"naive-{cone}") == pytest.approx(optimum(state, cone), abs=2e-8)


@each_hierarchy
@real_and_complex
@pytest.mark.parametrize("formulation", ["compact", "naive"])
def test_maps_are_isometries_that_keep_the_trace(hierarchy, real, formulation):
    state = sm.states.random_state((2, 3), real=real)
    cone = sm.Problem(state, hierarchy(3, formulation)).program().cone
    x = np.random.default_rng(1).standard_normal(cone.unknowns)
    for j in range(cone.map_count):
        image = (cone.maps @ x) * (cone.map_of_entry == j)
        assert cone.maps_adjoint @ image == pytest.approx(x)
        assert image @ cone.blocks.identity == pytest.approx(x @ cone.identity)
    assert cone.marginal @ cone.lift(cone.marginal @ x) == pytest.approx(cone.marginal @ x)


@each_hierarchy
@pytest.mark.parametrize("seed", range(2))
def test_optimum_is_invariant_under_local_unitaries(hierarchy, seed):
    state = [sm.states.tiles(), sm.states.random_state((2, 3), 2, real=True)][seed]
    assert optimum(rotated(state, seed), hierarchy(2)) == pytest.approx(
        optimum(state, hierarchy(2)), abs=2e-8
    )


@pytest.mark.parametrize("dims", [(2, 3), (3, 2), (4, 2), (3, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_cones_are_nested_and_shrink_with_the_level(dims, seed):
    state = sm.states.random_state(dims, rank=4, seed=seed, real=dims == (3, 3))
    values = np.array([[optimum(state, cone(k)) for k in (1, 2, 3)] for cone in HIERARCHIES])
    assert np.diff(values, axis=0).min() >= -2e-8
    assert np.diff(values, axis=1).min() >= -2e-8
    assert values[0, 0] == pytest.approx(-np.linalg.eigvalsh(state)[0], abs=2e-8)


@each_hierarchy
def test_extending_a_is_extending_b_of_the_swapped_state(hierarchy):
    state = sm.states.random_state((2, 3), rank=2)
    swapped = state.matrix.reshape(2, 3, 2, 3).transpose(1, 0, 3, 2).reshape(6, 6)
    result = sm.Problem(state, hierarchy(3), extend="a").solve(tol=1e-8)
    assert result.lower == pytest.approx(optimum(sm.State(swapped, (3, 2)), hierarchy(3)), abs=2e-8)
    assert np.trace(result.witness @ state.matrix) == pytest.approx(-result.lower)
    assert sm.verify(result.certificate)


@each_hierarchy
@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize("state", [sm.states.horodecki_2x4(0.5), sm.states.random_state((3, 2))])
def test_size_counts_what_is_built(hierarchy, symmetry, state):
    problem = sm.Problem(state, hierarchy(3))
    counted = problem.reduced_size if symmetry else problem.size
    built = size_of(problem.program(symmetry=symmetry).cone)
    assert sorted(counted.blocks) == sorted(built.blocks)
    assert (counted.unknowns, counted.equations) == (built.unknowns, built.equations)
    assert counted.nonzeros == built.nonzeros


def test_sizes_of_compact_and_naive_dps():
    state = sm.states.tiles()
    assert sm.Problem(state, sm.DPS(2)).size.blocks == (18, 27, 18)
    naive = sm.Problem(state, sm.DPS(2, "naive"))
    assert naive.size.blocks == (27, 27, 27)
    assert naive.size.unknowns == 27 * 28 // 2 == naive.to_cvxpy().variables()[1].size
    assert sm.Problem(state, sm.DPS(12, "naive")).size.blocks == (3**13,) * 13
