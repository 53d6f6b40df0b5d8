from functools import partial

import numpy as np
import pytest

import sepmodel as sm
from tests.helpers import INPUTS, assert_entangled, within_iterations
from tests.inputs import tomography

DIMS = [(2, 2), (2, 3), (3, 3), (2, 4)]
detect = partial(within_iterations, 200, sm.detect)
"""Without a time limit, a slow machine cannot pass a test by giving up early."""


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
            assert detect(state).verdict != "entangled"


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
        assert detect(spoil(exact.matrix), exact.dims).verdict != "entangled"


@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_a_rounded_product_ket(decimals):
    for seed in range(20):
        ket = np.linalg.eigh(sm.states.random_separable((2, 2), 1, seed=seed))[1][:, -1]
        assert detect(np.round(ket, decimals)).verdict != "entangled"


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
        assert detect(process(ket)).verdict != "entangled"


@pytest.mark.parametrize("decimals", [2, 3, 4])
@pytest.mark.parametrize("process", [lambda m: m / np.trace(m), lambda m: np.round(1e4 * m)])
def test_a_boundary_state_that_was_processed_after_rounding(process, decimals):
    for seed in range(30):
        state = sm.states.random_state((2, 2), seed=seed, real=True)
        exact = sm.states.white_noise(state, min(1, sm.robustness(state).visibility[0]))
        assert detect(process(np.round(exact.matrix, decimals))).verdict != "entangled"


VISIBILITIES = sorted({*np.linspace(0, 1, 21), *np.arange(1, 14) / 100, 1 / 3, 2 / 3, 3 / 32})


def graph_ket(qubits):
    bits = np.indices((2,) * qubits).reshape(qubits, -1)
    return (-1.0) ** (bits * np.roll(bits, 1, axis=0)).sum(axis=0)


def dicke_ket(qubits, excited):
    return np.array([float(i.bit_count() == excited) for i in range(2**qubits)])


def projector(ket):
    return np.outer(ket, ket) / (ket @ ket)


def antisymmetric(d):
    swap = np.eye(d * d).reshape(d, d, -1).swapaxes(0, 1).reshape(d * d, -1)
    return (np.eye(d * d) - swap) / (d * d - d)


TEXTBOOK = {
    **{f"isotropic{d}": (projector(np.eye(d).ravel()), (d, d)) for d in (2, 3, 4, 5, 8, 10, 16)},
    **{f"werner{d}": (antisymmetric(d), (d, d)) for d in (2, 3, 5, 10, 16)},
    **{f"ghz{n}": (projector(np.r_[1, np.zeros(2**n - 2), 1]), (2,) * n) for n in (3, 5, 8)},
    **{
        f"dicke{n}_{k}": (projector(dicke_ket(n, k)), (2,) * n) for n, k in [(5, 1), (7, 2), (8, 4)]
    },
    **{f"ring{n}": (projector(graph_ket(n)), (2,) * n) for n in (3, 4, 8)},
    "tiles": (sm.states.tiles().matrix, (3, 3)),
}


def noisy(name, visibility):
    matrix, dims = TEXTBOOK[name]
    return visibility * matrix + (1 - visibility) * np.eye(len(matrix)) / len(matrix), dims


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_states_are_exact_as_plain_arrays(name):
    assert [v for v in VISIBILITIES if sm.State(*noisy(name, v)).uncertainty] == []


@pytest.mark.parametrize(("d", "visibility"), [(10, 0.1), (10, 0.12), (5, 0.17), (16, 0.06)])
def test_an_isotropic_array_just_above_its_threshold_is_npt(d, visibility):
    result = detect(*noisy(f"isotropic{d}", visibility))
    assert (result.verdict, result.is_ppt) == ("entangled", False)
    assert result.lower == pytest.approx((visibility * (d + 1) - 1) / d**2)


@pytest.mark.parametrize(
    "array",
    [
        [1, 2, 3, 4],
        [0.1, 0.2, 0.3, 0.4],
        [0.36, 0.48, 0.64, 0.48],
        np.outer([1, 2, 3, 4], [1, 2, 3, 4]),
        np.round(72 * sm.states.tiles().matrix),
    ],
)
def test_typed_numbers_are_exact(array):
    assert sm.State(array).uncertainty == 0


def test_a_few_values_are_rounded_only_if_something_else_says_so(tmp_path):
    # The state that was meant has 0.1115 in all three places, and is on the boundary.
    matrix = np.diag([0.444, 0.111, 0.112, 0.333])
    matrix[0, 3] = matrix[3, 0] = 0.112
    assert sm.State(matrix).uncertainty == 0
    np.savetxt(tmp_path / "written.txt", matrix, fmt="%.3f")
    for state in (sm.load(tmp_path / "written.txt"), matrix + np.diag([0.001, 0, 0, 0])):
        assert detect(state).verdict == "inconclusive"


def test_single_precision_counts_where_it_leaves_no_defect():
    inner = np.float32(0.2) + np.float32(2**-26)
    matrix = np.diag([0.5 - inner, inner, inner, 0.5 - inner]).astype(np.float32)
    matrix[0, 3] = matrix[3, 0] = np.nextafter(inner, np.float32(1))
    assert np.trace(matrix.astype(float)) == 1
    assert sm.State(matrix).uncertainty > 2**-26


def test_an_eigenvalue_within_the_error_is_not_called_ppt():
    result = detect(*noisy("isotropic2", 0.34), uncertainty=0.01)
    assert "PPT        unknown" in result.details()


@pytest.mark.parametrize(
    ("outer", "inner", "corner"), [(0.5, 0, 0.5), (0.35, 0.15, 0.16), (0.375, 0.125, 0.25)]
)
def test_short_exact_entries_are_not_noise(outer, inner, corner):
    matrix = np.diag([outer, inner, inner, outer])
    matrix[0, 3] = matrix[3, 0] = corner
    result = detect(matrix)
    assert result.uncertainty == 0
    assert_entangled(result)


def test_rounded_tiles_is_entangled_with_room_to_spare():
    state = sm.load(INPUTS / "rounded_tiles.txt")
    result = detect(state)
    assert_entangled(result)
    assert result.witness_radius > result.uncertainty > 1e-4
    assert "scaled the trace from 0.9998 to 1" in str(result)
    assert detect(state, uncertainty=0.1).verdict == "inconclusive"


def test_a_rounded_separable_state_ends_early_and_says_why():
    result = detect(sm.load(INPUTS / "rounded_separable.txt"))
    assert (result.verdict, result.status) == ("inconclusive", "near the cone")
    assert "give more digits" in result.advice


def test_a_negative_eigenvalue_alone_is_no_entanglement():
    result = within_iterations(20, sm.detect, np.diag([0.5, 0.5001, 0, -0.0001]), uncertainty=0)
    assert result.lower == pytest.approx(0.0001)  # A witness was found, and does not count.
    assert result.verdict == "inconclusive"


def test_the_estimate_for_linear_inversion_covers_the_error_without_hiding_the_state():
    path = INPUTS / "assumptions" / "ghz5_linear_inversion.npy"
    state = sm.load(path, (2,) * 5, cut=0)
    assert 0.108 < state.uncertainty < 0.2
    assert detect(state).verdict == "entangled"


@pytest.mark.parametrize("qubits", range(2, 6))
def test_the_estimate_gives_up_no_cover_to_the_plain_rule(qubits):
    cases = list(tomography.measured_separable_states(qubits, 40, seed=1))
    assert 1 < np.median([state.uncertainty / error for state, error in cases]) < 2.8
    for state, error in cases:
        assert state.uncertainty >= min(
            error, tomography.from_the_least_eigenvalue(state).uncertainty * (1 - 1e-12)
        )
