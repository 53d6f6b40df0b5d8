import numpy as np
import pytest

import sepmodel as sm
from tests.support import partial_transpose


def spectrum(matrix):
    return np.linalg.eigvalsh(matrix)


@pytest.mark.parametrize("name", sm.states.FAMILIES)
def test_families_are_states_as_they_stand(name):
    family = sm.states.FAMILIES[name]
    for state in map(family.build, np.linspace(*family.span, 5)):
        assert (state.adjustments, state.uncertainty) == ((), 0)
        assert spectrum(state)[0] > -1e-15
    last = 5 if name == "qutrit" else family.span[1]
    assert family.meaning
    for outside in (family.span[0] - 1e-9, last + 1e-9, np.nan, "0.5"):
        with pytest.raises(sm.OptionError, match="must be a number from"):
            family.build(outside)


def test_known_spectra():
    assert spectrum(sm.states.isotropic(3, 0.6)) == pytest.approx([0.05] * 8 + [0.6])
    assert spectrum(sm.states.werner(3, 0.4)) == pytest.approx([0.4 / 6] * 6 + [0.2] * 3)
    assert spectrum(sm.states.tiles()) == pytest.approx([0] * 5 + [0.25] * 4)
    assert spectrum(sm.states.qutrit(1)) == pytest.approx(
        np.array([0, 0, 1, 1, 1, 4, 4, 4, 6]) / 21
    )
    assert sm.states.qutrit(1).matrix[1, 1] == pytest.approx(1 / 21)


@pytest.mark.parametrize(
    "state",
    [
        sm.states.tiles(),
        sm.states.qutrit(1),
        sm.states.horodecki_3x3(0.3),
        sm.states.horodecki_2x4(0.3),
    ],
)
def test_bound_entangled_states_are_ppt(state):
    assert spectrum(partial_transpose(state, state.dims))[0] > -1e-15


def test_filter_and_noise():
    filtered = sm.states.local_filter(np.eye(6), 0.5, dims=(2, 3))
    assert np.diag(filtered) == pytest.approx(np.array([4, 1, 1, 4, 1, 1]) / 12)
    assert spectrum(sm.states.white_noise([1, 0, 0, 1], 0.6)) == pytest.approx([0.1, 0.1, 0.1, 0.7])
    with pytest.raises(sm.OptionError, match="γ"):
        sm.states.local_filter(np.eye(4), 0)


@pytest.mark.parametrize("draw", [sm.states.random_state, sm.states.random_separable])
def test_random_states_follow_their_seed(draw):
    first, again, other = (draw((2, 3), 2, seed=seed).matrix for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert np.linalg.matrix_rank(first) == 2
    assert np.isrealobj(draw((2, 3), real=True).matrix)
