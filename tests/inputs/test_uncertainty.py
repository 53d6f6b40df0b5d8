import numpy as np
import pytest

import sepmodel as sm
from tests.inputs import tomography
from tests.support import INPUTS, assert_entangled

DIMS = [(2, 2), (2, 3), (3, 3), (2, 4)]


def low_rank_separable(seed):
    return sm.states.random_separable(
        DIMS[seed % 4], 1 + seed // 4 % 3, seed=seed, real=seed % 5 == 0
    )


@pytest.mark.parametrize("decimals", [3, 4, 6])
@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_rounding_never_makes_a_separable_state_entangled(decimals, first_seed, tmp_path):
    for seed in range(first_seed, first_seed + 50):
        exact = low_rank_separable(seed)
        np.savetxt(tmp_path / "rho.txt", exact.matrix, fmt=f"%.{decimals}f")
        text = sm.load(tmp_path / "rho.txt", exact.dims)
        array = sm.State(np.round(exact.matrix, decimals), exact.dims)
        for state in (text, array):
            assert np.linalg.norm(state.matrix - exact.matrix) <= state.uncertainty
            assert sm.detect(state).verdict != "entangled"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: m.astype(np.complex64),
        lambda m: m.astype(np.complex64).astype(complex),
        lambda m: np.round(m, 4).astype(np.complex64),
        lambda m: np.round(m, 2),
        lambda m: np.round(m, 4) / np.trace(np.round(m, 4)),
        lambda m: np.round(1000 * m),
        lambda m: np.vectorize(lambda z: complex(f"{z:.3g}"))(m),
        lambda m: m + 1e-3 * np.random.default_rng(0).standard_normal(m.shape),
    ],
)
def test_other_kinds_of_error(spoil):
    for seed in range(12):
        exact = low_rank_separable(seed)
        assert sm.detect(spoil(exact.matrix), exact.dims).verdict != "entangled"


@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_a_rounded_product_ket(decimals):
    for seed in range(20):
        ket = np.linalg.eigh(sm.states.random_separable((2, 2), 1, seed=seed))[1][:, -1]
        assert sm.detect(np.round(ket, decimals)).verdict != "entangled"


@pytest.mark.parametrize(
    "process",
    [
        lambda ket: ket / np.linalg.norm(ket),
        lambda ket: ket / 2**0.5,
        lambda ket: np.outer(ket, ket),
        lambda ket: np.round(1000 * ket),
        lambda ket: np.round(ket / ket.max(), 2),
    ],
)
def test_a_product_ket_that_was_processed_after_rounding(process):
    for seed in range(20):
        state = sm.states.random_separable((2, 2), 1, seed=seed, real=True)
        ket = np.round(np.abs(np.linalg.eigh(state)[1][:, -1]), 4)
        assert sm.detect(process(ket)).verdict != "entangled"


@pytest.mark.parametrize("process", [lambda m: m / np.trace(m), lambda m: np.round(1e4 * m)])
def test_a_boundary_state_that_was_processed_after_rounding(process):
    for seed in range(30):
        state = sm.states.random_state((2, 2), seed=seed, real=True)
        exact = sm.states.white_noise(state, min(1, sm.robustness(state).visibility[0]))
        assert sm.detect(process(np.round(exact.matrix, 4))).verdict != "entangled"


def test_decimals_among_fractions_are_rounded():
    matrix = np.diag([1 / 3, 1 / 6, 1 / 6, 1 / 3])
    matrix[0, 3] = matrix[3, 0] = 0.1667
    assert sm.detect(matrix).verdict == "inconclusive"


# The other families consist of short decimals, which no estimate can tell from rounded ones.
@pytest.mark.parametrize(
    "name", ["isotropic", "werner", "qutrit", "horodecki_3x3", "horodecki_2x4", "tiles", "w"]
)
def test_computed_arrays_are_not_taken_for_rounded_ones(name):
    family = sm.states.FAMILIES[name]
    states = map(family.build, np.linspace(*family.span, 41))
    assert np.median([sm.State(state.matrix, state.dims).uncertainty for state in states]) == 0


def test_a_rounded_state_on_the_boundary_with_no_defect():
    # The exact state has p² = q·r. Rounded, it is a valid state that is not PPT.
    matrix = np.diag([0.444, 0.111, 0.112, 0.333])
    matrix[0, 3] = matrix[3, 0] = 0.112
    assert sm.detect(matrix).verdict == "inconclusive"
    assert sm.detect(matrix, uncertainty=0).verdict == "entangled"


@pytest.mark.parametrize(
    ("outer", "inner", "corner"), [(0.5, 0, 0.5), (0.35, 0.15, 0.16), (0.375, 0.125, 0.25)]
)
def test_short_exact_entries_are_not_noise(outer, inner, corner):
    matrix = np.diag([outer, inner, inner, outer])
    matrix[0, 3] = matrix[3, 0] = corner
    result = sm.detect(matrix)
    assert result.uncertainty == 0
    assert_entangled(result)


def test_rounded_tiles_is_entangled_with_room_to_spare():
    state = sm.load(INPUTS / "rounded_tiles.txt")
    result = sm.detect(state)
    assert_entangled(result)
    assert result.witness_radius > result.uncertainty > 1e-4
    assert "scaled the trace from 0.9998 to 1" in str(result)
    assert sm.detect(state, uncertainty=0.1).verdict == "inconclusive"


def test_a_rounded_separable_state_ends_early_and_says_why():
    result = sm.detect(sm.load(INPUTS / "rounded_separable.txt"))
    assert (result.verdict, result.status) == ("inconclusive", "near the cone")
    assert "give more digits" in result.advice


def test_a_negative_eigenvalue_alone_is_no_entanglement():
    result = sm.detect(np.diag([0.5, 0.5001, 0, -0.0001]), uncertainty=0, time_limit=0.2)
    assert result.verdict == "inconclusive"


def test_the_estimate_for_linear_inversion_covers_the_error_without_hiding_the_state():
    path = INPUTS / "assumptions" / "ghz5_linear_inversion.npy"
    state = sm.load(path, (2,) * 5, cut=0)
    assert 0.108 < state.uncertainty < 0.2
    assert sm.detect(state).verdict == "entangled"


@pytest.mark.parametrize("qubits", range(2, 6))
def test_the_estimate_gives_up_no_cover_to_the_plain_rule(qubits):
    cases = list(tomography.measured_separable_states(qubits, 40, seed=1))
    assert 1 < np.median([state.uncertainty / error for state, error in cases]) < 2.8
    for state, error in cases:
        assert state.uncertainty >= min(
            error, tomography.from_the_least_eigenvalue(state).uncertainty * (1 - 1e-12)
        )
