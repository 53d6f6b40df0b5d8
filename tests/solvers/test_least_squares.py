import math
from itertools import islice

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.solvers.least_squares import frank_wolfe, projected_gradient
from sepmodel.solvers.spectraplex import Spectraplexes
from tests.helpers import assert_entangled, partial_transpose, real_and_complex

each_method = pytest.mark.parametrize("method", ["fw", "pg", "fpg"])


@each_method
@pytest.mark.parametrize(
    ("state", "cone"),
    [
        (sm.states.isotropic(3, 0.9), sm.EXT(4)),
        (sm.states.werner(3, 0.1), sm.PST(3)),
        (rotated(sm.states.qutrit(0.2)), sm.PST(2)),
        (sm.states.horodecki_3x3(0.3), sm.DPS(2)),
        (sm.states.horodecki_2x4(0.3), sm.DPS(2)),
    ],
)
def test_witnesses_for_the_five_families(method, state, cone):
    result = sm.Problem(state, cone).solve(method, max_iterations=50_000)
    assert result.status == "decided"
    assert_entangled(result)


def test_fpg_on_a_bound_entangled_state():
    assert_entangled(sm.Problem(sm.states.horodecki_3x3(0.5), sm.PST(4)).solve("fpg"))


@each_method
def test_level_eighteen_without_symmetry(method):
    result = sm.Problem(sm.states.isotropic(3, 0.9), sm.PST(18)).solve(method, symmetry=False)
    assert result.verdict == "entangled"
    assert result.lower <= (0.9 - 1 / 3) / 2 <= result.upper


@each_method
@pytest.mark.parametrize("cone", [sm.EXT(2), sm.PST(2), sm.DPS(2)], ids=str)
def test_proximity_returns_a_point_of_the_cone(method, cone):
    state = sm.states.random_separable((2, 2), 6, seed=1)
    result = sm.Problem(state, cone).solve(method, tol=0.05)
    assert result.status in ("near the cone", "decided")
    assert result.verdict == "inconclusive"
    assert result.distance == pytest.approx(np.linalg.norm(result.nearby - state.matrix))
    assert result.distance < 0.1
    assert sm.Problem(result.nearby, cone).solve("ipm").lower <= 0


def test_clusters_of_equal_eigenvalues():
    problem = sm.Problem(sm.states.horodecki_2x4(0), sm.PST(4))
    result = problem.solve("fpg", tol=1e-4, symmetry=False)
    assert result.lower <= 0 <= result.upper <= result.lower + 1e-4


def test_proximity_on_the_boundary():
    result = sm.Problem(sm.states.qutrit(2.3), sm.PST(2)).solve("fpg", tol=1e-4)
    assert result.status == "near the cone"
    assert result.distance < 1e-3
    assert np.linalg.eigvalsh(partial_transpose(result.nearby, (3, 3)))[0] >= 0


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("cone", [sm.EXT(4), sm.PST(3)], ids=str)
@pytest.mark.parametrize(
    "state", [sm.states.qutrit(0.5), rotated(sm.states.horodecki_3x3(0.5)), np.eye(9)]
)
def test_the_papers_bounds_on_the_gap(fast, cone, state):
    d_k = math.comb(cone.level + 2, 2)
    constant = 2 * d_k / 3 if isinstance(cone, sm.EXT) else 8 * (d_k + 6) / 3
    iterates = projected_gradient(sm.Problem(state, cone).program(), fast=fast)
    for t, iterate in enumerate(islice(iterates, 120), start=1):
        assert -1e-12 <= iterate.gap <= (4 * constant / (t + 1) ** 2 if fast else constant / t)


def test_frank_wolfe_stays_in_the_spectraplex_and_descends():
    program = sm.Problem(sm.states.isotropic(2, 1), sm.PST(3)).program()
    iterates = list(islice(frank_wolfe(program), 50))
    assert np.diff([iterate.value for iterate in iterates]).max() <= 1e-15
    assert min(program.cone.least_per_map(iterate.point).min() for iterate in iterates) >= -1e-14
    assert iterates[-1].point @ program.cone.blocks.identity == pytest.approx(2)


@real_and_complex
def test_oracles_agree_with_full_eigendecompositions_on_large_blocks(real):
    cone = sm.Problem(sm.states.random_state((3, 3), real=real), sm.PST(9)).program().cone
    domain, blocks, generator = Spectraplexes(cone), cone.blocks, np.random.default_rng(0)
    # The rank of the projection falls and rises again, so the partial route is taken and abandoned.
    for scale in (1, 1, 0.3, 1e-3):
        point = scale * blocks.symmetrised(generator.standard_normal(blocks.entries))
        projection = domain.project(point)
        assert projection @ blocks.identity == pytest.approx(2)
        assert cone.least_per_map(projection).min() >= -1e-12
        # Optimality: no point of the set makes an acute angle with point − projection.
        away = projection - point
        assert away @ projection == pytest.approx(cone.least_per_map(away).sum(), abs=1e-10)
        assert point @ domain.vertex(point) == pytest.approx(
            cone.least_per_map(point).sum(), rel=1e-4
        )
