from functools import reduce

import numpy as np
import pytest

import sepmodel as sm
from tests.helpers import partial_transpose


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


def test_states_of_many_parties():
    states = sm.states
    assert np.flatnonzero(np.diag(states.ghz(3, 3))).tolist() == [0, 13, 26]
    assert np.flatnonzero(np.diag(states.w())).tolist() == [1, 2, 4]
    assert states.dicke(4, 2).matrix[3, [3, 5, 6, 9, 10, 12]] == pytest.approx(1 / 6)
    x, z, one = np.eye(2)[::-1], np.diag([1, -1]), np.eye(2)
    for state, factors in [
        (states.cluster(), (z, x, z, one)),
        (states.cluster(), (x, z, one, one)),
        (states.family("ring4").build(1), (x, z, one, z)),
        (states.graph([(0, 1)], 3), (one, one, x)),
        (states.smolin(), (x, x, x, x)),
    ]:
        assert np.vdot(reduce(np.kron, factors), state.matrix) == pytest.approx(1)
    assert spectrum(states.shifts()) == pytest.approx([0] * 4 + [0.25] * 4)


def test_which_cuts_are_ppt():
    def least(state, parties):
        halves = state.across(parties)
        return spectrum(partial_transpose(halves.grouped, halves.dims))[0]

    assert all(least(sm.states.shifts(), party) > -1e-15 for party in range(3))
    assert all(least(sm.states.smolin(), (0, party)) > -1e-15 for party in (1, 2, 3))
    assert least(sm.states.smolin(), 0) == pytest.approx(-1 / 8)
    assert all(least(sm.states.random_separable((2, 3, 2), 2), i) > -1e-15 for i in range(3))
    terms = [sm.states.random_biseparable((2, 3, 2), 1, seed=seed) for seed in range(12)]
    cuts = {tuple(i for i in range(3) if least(term, i) > -1e-12) for term in terms}
    assert cuts == {(0,), (1,), (2,)}


def test_families_with_a_size():
    names = {"ghz5": (2,) * 5, "ghz3x3": (3,) * 3, "w4": (2,) * 4, "dicke6_3": (2,) * 6}
    assert {name: sm.states.family(name).build(0.5).dims for name in names} == names
    for name in ("ghz99", "ghz1", "dicke3_4", "ring2", "ghz3x99", "bell"):
        with pytest.raises(sm.SepmodelError):
            sm.states.family(name)


def test_the_qutrit_family_is_symmetric():
    assert sm.State(sm.states.qutrit(4), cut=1).grouped == pytest.approx(sm.states.qutrit(1).matrix)
