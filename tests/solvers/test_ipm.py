import numpy as np
import pytest

import sepmodel as sm
from sepmodel.solvers.congruence import Congruence
from tests.helpers import (
    HIERARCHIES,
    REFERENCES,
    assert_solved,
    isotropic_optimum,
    real_and_complex,
    references,
    werner_optimum,
)


@pytest.mark.parametrize("row", REFERENCES, ids=str)
def test_every_reference_value(row):
    result = sm.Problem(row.state, row.cone).solve("ipm", tol=1e-8)
    assert result.status == "optimal"
    assert result.iterations <= 25
    assert_solved(result, row.mu, 1e-7)


@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize("cone", [sm.EXT(k) for k in (2, 3, 6, 10)], ids=str)
def test_closed_forms(cone, symmetry):
    for state, mu in (
        (sm.states.isotropic(3, 0.9), isotropic_optimum(3, 0.9, cone)),
        (sm.states.werner(3, 0.1), werner_optimum(3, 0.1, cone)),
    ):
        result = sm.Problem(state, cone).solve("ipm", tol=1e-8, symmetry=symmetry)
        assert_solved(result, mu, 1e-8, error=0)


@real_and_complex
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize("terms", [1, 3, 6])
def test_rank_deficient_states_with_optimum_zero(hierarchy, real, terms):
    state = sm.states.random_separable((3, 3), terms, seed=terms, real=real)
    result = sm.Problem(state, hierarchy(2)).solve("ipm", tol=1e-8)
    assert result.iterations <= 25
    assert_solved(result, 0, 1e-8, error=1e-15)


@real_and_complex
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_every_iterate_is_feasible(hierarchy, real):
    seen = []
    state = sm.states.random_state((2, 3), rank=3, real=real)
    sm.Problem(state, hierarchy(3)).solve("ipm", callback=seen.append)
    assert len(seen) > 3
    for step in seen:
        cone, point = step.program.cone, step.candidate
        added = cone.state_layout.matrix(cone.marginal @ point.extension) - state.matrix
        assert added == pytest.approx(np.trace(added) / 6 * np.eye(6), abs=1e-10)
        assert cone.marginal_adjoint @ point.witness == pytest.approx(
            cone.maps_adjoint @ point.duals, abs=1e-10
        )
        assert point.witness @ cone.state_identity == pytest.approx(1, abs=1e-10)
        for flat in (cone.maps @ point.extension, point.duals):
            assert cone.blocks.least_eigenvalues(flat).min() > 0


@pytest.mark.parametrize(
    ("state", "verdict"),
    [
        (sm.states.tiles(), "entangled"),
        (sm.states.white_noise(sm.states.tiles(), 0.7), "inconclusive"),
    ],
)
def test_stopping_at_the_verdict_saves_iterations(state, verdict):
    problem = sm.Problem(state, sm.PST(3))
    early, full = problem.solve("ipm", stop="verdict"), problem.solve("ipm")
    assert (early.status, early.verdict) == ("decided", verdict)
    assert early.lower > 0 or early.upper <= 0
    assert early.iterations < full.iterations - 2


@pytest.mark.parametrize(
    "row", references("qutrit2.2-DPS(3)", "tiles-PST(2)", "tiles-EXT(4)"), ids=str
)
def test_an_unreachable_tolerance_stalls_with_the_best_bounds(row):
    result = sm.Problem(row.state, row.cone).solve("ipm", tol=1e-17)
    assert result.status == "stalled"
    assert_solved(result, row.mu, 1e-7)


@real_and_complex
@pytest.mark.parametrize(
    ("cone", "symmetry"), [("DPS2", False), ("PST3", False), ("DPS3", True), ("PST12", True)]
)
def test_the_newton_matrix_is_the_congruence(cone, symmetry, real):
    phases = np.exp(1j * np.arange(9) ** 2 * (not real))
    state = phases[:, None] * sm.states.qutrit(1).matrix * phases.conj()
    data = sm.Problem(state, cone).program(symmetry=symmetry).cone
    generator, blocks = np.random.default_rng(0), data.blocks
    weights = blocks.split(blocks.symmetrised(generator.standard_normal(blocks.entries)))
    x = generator.standard_normal(data.unknowns)
    images = (g @ s @ g for g, s in zip(weights, blocks.split(data.maps @ x), strict=True))
    matrix = Congruence(data.maps, blocks).assemble(weights)
    assert matrix @ x == pytest.approx(data.maps_adjoint @ blocks.join(images))
