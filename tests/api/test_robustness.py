import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated


@pytest.mark.parametrize(
    ("state", "mu"),
    [
        (sm.states.tiles(), 0.01736897),
        (sm.states.horodecki_3x3(0.5), 0.00651601),
        (sm.states.horodecki_2x4(0.5), 0.00285648),
        (sm.states.qutrit(1.5), 0.01274247),
    ],
)
def test_bound_entangled_states_are_bracketed(state, mu):
    result = sm.robustness(state)
    assert (result.verdict, result.status) == ("entangled", "optimal")
    assert mu - 1e-5 <= result.lower <= mu + 1e-5
    assert mu - 1e-8 <= result.upper <= result.lower + 1e-5
    checked = sm.verify(result.certificate)
    assert (checked.lower, checked.upper) == (result.lower, result.upper)


@pytest.mark.parametrize(("d", "fidelity"), [(2, 1), (3, 0.9), (3, 0.3)])
def test_the_critical_visibility_of_isotropic_states(d, fidelity):
    result = sm.robustness(rotated(sm.states.isotropic(d, fidelity)), tol=1e-6)
    low, high = result.visibility
    assert low <= (d - 1) / (d * d * fidelity - 1) <= high
    assert result.upper - result.lower <= 1e-6
    assert result.verdict == ("entangled" if fidelity > 1 / d else "separable")
    assert sm.verify(result.certificate)


def test_a_dense_state_that_nearly_lives_on_a_smaller_space():
    """Projecting on the 3×3 corner cannot raise μ*, and mixing in separable noise cannot either."""
    corner = np.pad(sm.states.tiles().matrix.reshape((3,) * 4), (0, 2)).reshape(25, 25)
    state = rotated(sm.State(0.999 * corner + 0.001 * sm.states.random_separable((5, 5)).matrix))
    result = sm.robustness(state)
    assert result.status == "optimal"
    assert 0.999 * 0.01736897 - 2e-4 <= result.lower <= 0.999 * 0.01737897
    assert sm.verify(result.certificate).upper == result.upper


def test_a_filtered_state_is_not_separable_although_its_bracket_is_tiny():
    result = sm.robustness(sm.states.local_filter(sm.states.qutrit(1.9), 0.01))
    assert result.upper - result.lower <= 1e-5
    assert result.verdict == "entangled"


def test_the_time_limit_leaves_valid_bounds(monkeypatch):
    steps = []
    # A clock that ticks once in each iteration.
    monkeypatch.setattr("sepmodel.search.limits.perf_counter", lambda: float(len(steps)))
    result = sm.robustness(sm.states.tiles(), tol=1e-13, time_limit=100, callback=steps.append)
    assert result.status == "time limit"
    assert -np.inf < result.lower <= 0.01736898
    assert result.upper >= 0.01736896
