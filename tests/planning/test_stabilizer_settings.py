"""Plans for stabilizer states, which need no matrix."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import states
from sepmodel.certificates import pauli_bits
from sepmodel.inputs.stabilizers import pauli_label
from sepmodel.planning.stabilizer_settings import as_stabilizers, covering_settings, useful_settings


def line(qubits):
    return sm.Stabilizers.graph([(i, i + 1) for i in range(qubits - 1)])


def grid(side):
    across = [(i, i + 1) for i in range(side**2) if (i + 1) % side]
    return sm.Stabilizers.graph(across + [(i, i + side) for i in range(side**2 - side)])


def star(qubits):
    return sm.Stabilizers.graph([(0, i) for i in range(1, qubits)])


def disguised(state, seed):
    """Other generators of the same group, on shuffled qubits with shuffled letters."""
    generator, qubits = np.random.default_rng(seed), len(state.letters)
    factors = np.triu(generator.integers(0, 2, (qubits, qubits)), 1) + np.eye(qubits, dtype=int)
    letters, _ = pauli_bits.products(state.letters, state.signs, factors)
    renamed = [np.r_[generator.permutation(3), 3][column] for column in letters.T]
    return np.array(renamed).T[:, generator.permutation(qubits)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("state", [line(12), star(12), grid(4)], ids=["line", "star", "grid"])
def test_the_settings_measure_the_whole_group_however_it_is_written(state, seed):
    generators = disguised(state, seed)
    settings = covering_settings(generators)
    assert len(useful_settings(generators, settings)[1]) == 0
    assert len(settings) <= 3


@pytest.mark.parametrize("state", [line(30), star(30), grid(6)], ids=["line", "star", "grid"])
def test_a_graph_of_two_colours_gets_two_settings_and_shots_that_do(state):
    plan = sm.plan(state, against="biseparable", visibility=0.95)
    assert len(plan.settings) == 2
    drawn = (
        sm.Counts.simulate(state, plan.shots, plan.settings, seed=seed, visibility=0.95)
        for seed in range(100, 110)
    )
    assert sum(sm.fidelity(counts, state).verdict == "entangled" for counts in drawn) >= 8


def test_a_large_ket_is_recognised_and_its_noise_is_allowed_for():
    """Tóth and Gühne's witness for GHZ stands the noise 1/(3 − 2^(2 − n))."""
    pure, noisy = (
        sm.plan(states.white_noise(states.ghz(7), v), against="biseparable") for v in (1, 0.8)
    )
    assert sorted(pure.settings) == ["X" * 7, "Z" * 7]
    assert pure.visibility[1] == pytest.approx(1 - 1 / (3 - 2**-5))
    assert noisy.visibility[1] == pytest.approx(pure.visibility[1] / 0.8)
    assert (pure.call, noisy.shots > 3 * pure.shots) == ("detect", True)
    counts = sm.Counts.simulate(states.ghz(7), pure.shots, pure.settings)
    assert sm.detect(counts, against="biseparable").verdict == "entangled"
    with pytest.raises(sm.OptionError, match="needed no matrix"):
        pure.printable_witness()


def test_only_a_stabilizer_state_is_taken_for_one():
    state = sm.Stabilizers(["-YXZ", "ZZI", "-IZX"])
    found, visibility = as_stabilizers(states.white_noise(state.ket(), 0.7, (2, 2, 2)).matrix)
    assert (abs(np.vdot(found.ket(), state.ket())), visibility) == pytest.approx((1, 0.7))
    assert as_stabilizers(states.w(3).matrix) is None
    # The singlet's complement has the correlations of a stabilizer state, with one wrong sign.
    assert as_stabilizers((np.eye(4) - states.isotropic(2, 1).matrix) / 3) is None


def test_given_settings_are_completed_and_spare_ones_cost_nothing():
    even, odd = "XZ" * 4, "ZX" * 4
    assert sm.plan(line(8), settings=[even, "Z" * 8]).missing == [odd]
    spare, bare = (sm.plan(line(8), settings=own) for own in ([even, "Z" * 8, odd], [even, odd]))
    assert spare.visibility == bare.visibility == (0, pytest.approx(1 - 0.5 / (2 - 2 / 16)))


def test_a_ring_of_odd_length_needs_a_third_setting():
    ring = sm.Stabilizers.graph([(i, (i + 1) % 7) for i in range(7)])
    plan = sm.plan(ring, against="biseparable", settings=2)
    assert (plan.shots, len(plan.missing), plan.headline) == (None, 1, "not shown to be enough")
    assert set(map(pauli_label, covering_settings(ring.letters))) == {*plan.settings, *plan.missing}


def test_a_product_of_graphs_is_not_genuinely_entangled():
    plan = sm.plan(sm.Stabilizers.graph([(0, 1), (1, 2), (3, 4), (4, 5)]), against="biseparable")
    assert (plan.settings, plan.shots) == ([], None)
