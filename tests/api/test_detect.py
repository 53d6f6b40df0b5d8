import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from tests.helpers import (
    SHARED_STATES,
    assert_entangled,
    assert_separable,
    needs_shared_states,
    partial_transpose,
    within_iterations,
)

IS_ENTANGLED = {
    "isotropic": lambda weight: weight > 1 / 3,
    "werner": lambda weight: weight < 1 / 2,
    "qutrit": lambda alpha: alpha < 2,
    "horodecki_3x3": lambda y: 0 < y < 1,
    "horodecki_2x4": lambda x: 0 < x < 1,
}


@pytest.mark.parametrize("name", IS_ENTANGLED)
def test_the_known_truth_on_a_grid(name):
    family = sm.states.FAMILIES[name]
    for parameter in np.linspace(*family.span, 21):
        check = assert_entangled if IS_ENTANGLED[name](parameter) else assert_separable
        check(sm.detect(np.asarray(state := family.build(parameter)), state.dims))


@pytest.mark.parametrize("seed", range(20))
def test_random_states_just_inside_ppt_are_decided(seed):
    state = sm.states.random_state((3, 3), seed=seed)
    least = np.linalg.eigvalsh(partial_transpose(state, (3, 3)))[0]
    result = sm.detect(sm.states.white_noise(state, 0.999 / (1 - 9 * least)))
    assert sm.verify(result.certificate).verdict in ("separable", "entangled")


@pytest.mark.parametrize("d", [4, 5])
def test_isotropic_states_just_inside_the_threshold(d):
    assert_separable(sm.detect(sm.states.isotropic(d, 1 / d - 1e-3)), tol=0)


@pytest.mark.parametrize("dims", [(2, 2), (3, 2), (2, 4), (4, 2), (3, 3), (1, 5)])
@pytest.mark.parametrize("terms", [1, 2, 3, 5, 30])
def test_random_separable_states_get_a_decomposition(dims, terms):
    state = sm.states.random_separable(dims, terms, seed=terms)
    result = sm.detect(state)
    assert_separable(result)
    parts = result.decomposition
    vectors = map(np.kron, parts.vectors_a, parts.vectors_b)
    total = sum(w * np.outer(v, v.conj()) for w, v in zip(parts.weights, vectors, strict=True))
    assert parts.weights.min() > 0
    assert np.linalg.norm(parts.vectors_a, axis=1) == pytest.approx(1)
    assert total == pytest.approx(state.matrix, abs=2e-7)


@pytest.mark.parametrize(
    "matrix", [np.eye(9) / 9, np.kron(np.eye(3) / 3, np.diag([1, 0, 0])), np.diag(np.arange(64.0))]
)
def test_easy_separable_states_need_no_iteration(matrix):
    result = sm.detect(matrix)
    assert_separable(result, tol=1e-12)
    assert result.iterations == 0


def test_ppt_decides_where_the_local_ranks_are_small():
    small = sm.states.isotropic(2, 0.5).matrix.reshape(2, 2, 2, 2)
    result = sm.detect(rotated(sm.State(np.pad(small, (0, 2)).reshape(16, 16))))
    assert_separable(result, tol=1e-12)
    assert not any("(2)" in attempt for attempt in result.tried)


def test_a_margin_below_tol_is_still_entangled():
    result = sm.detect(sm.states.isotropic(3, 1 / 3 + 1e-10))
    assert_entangled(result)
    assert result.lower == pytest.approx(0.5e-10, rel=1e-2)


@pytest.mark.parametrize("gamma", [1e-6, 1e-8, 1e-11])
@pytest.mark.parametrize("state", [sm.states.qutrit(1.5), sm.states.isotropic(2, 0.6)])
def test_a_filter_cannot_make_an_entangled_state_separable(state, gamma):
    assert (
        within_iterations(100, sm.detect, sm.states.local_filter(state, gamma)).verdict
        != "separable"
    )


@pytest.mark.parametrize(
    ("on_a", "on_b"), [(1, 1e-7), (1, 1e-9), (1e-9, 1), (1e-4, 1e-4), (1e-5, 1e-5)]
)
def test_nor_can_filters_that_all_but_erase_a_direction(on_a, on_b):
    scale = np.kron([1, on_a, on_a], [1, on_b, on_b])
    state = sm.State(scale[:, None] * sm.states.tiles().matrix * scale, uncertainty=0)
    result = within_iterations(100, sm.detect, state)
    assert result.upper <= 1e-7  # Only undoing the filter shows that this proves nothing.
    assert result.verdict != "separable"


def test_on_the_boundary_it_says_to_within():
    result = sm.detect(sm.states.qutrit(2.2))
    assert result.upper > 0
    assert str(result).startswith("separable to within ")


def test_inconclusive_says_what_was_tried_and_what_to_try():
    generic = sm.states.tiles().matrix + 1e-3 * sm.states.random_state((3, 3)).matrix
    result = sm.detect(sm.states.white_noise(generic, 0.87), memory_limit="600kB")
    assert (result.verdict, result.status) == ("inconclusive", "memory limit")
    assert result.lower < 0 < result.upper < 1e-2
    assert {"PPT", "PST(2)", "product fit"} <= set(result.tried)
    assert "DPS(2)" not in result.tried
    assert "memory_limit" in str(result)


def test_running_out_of_time():
    result = sm.detect(sm.states.tiles(), time_limit=1e-9)
    assert (result.verdict, result.status) == ("inconclusive", "time limit")
    assert "time_limit" in result.advice


def test_it_is_deterministic():
    state = sm.states.white_noise(sm.states.tiles(), 0.85)
    first, second = (sm.detect(state).to_dict() | {"seconds": 0} for _ in range(2))
    assert first == second


def test_the_cheaper_party_is_extended_first_unless_one_is_chosen():
    state = sm.states.horodecki_2x4(0.5)
    assert next(t for t in sm.detect(state).tried if "(" in t) == "PST(2) extending a"
    result = sm.detect(state, extend="b")
    assert_entangled(result)
    assert not any("extending a" in attempt for attempt in result.tried)


def test_an_interrupt_carries_the_bounds_so_far():
    def interrupt(progress):
        if progress.iteration > 5:
            raise KeyboardInterrupt

    with pytest.raises(sm.Interrupted) as caught:
        sm.detect(sm.states.qutrit(1.9), callback=interrupt)
    result = caught.value.result
    assert result.status == "interrupted"
    assert -np.inf < result.lower <= 0.00243264 <= result.upper < np.inf


@needs_shared_states
@pytest.mark.parametrize(
    ("name", "imag", "dims", "pst2"),
    [
        ("rho3x3.txt", None, None, 0.0006005),
        ("rho2x4_r.txt", "rho2x4_i.txt", (2, 4), 0.0010912),
        ("BE_State_d4_rank16.npy", None, None, 0.0012576),
        ("productsensestatepreparation.dat", None, (2, 4), 0.0208492),
        ("productsensestateconstnoise80ms.dat", None, (2, 4), 0),
    ],
)
def test_other_peoples_states(name, imag, dims, pst2):
    state = sm.load(SHARED_STATES / name, dims, imag=imag and SHARED_STATES / imag)
    (assert_entangled if pst2 else assert_separable)(sm.detect(state))
    assert sm.Problem(state, sm.PST(2)).solve().lower == pytest.approx(pst2, abs=2e-7)


def test_realignment_proves_a_large_ppt_state_entangled_without_a_cone():
    corner = np.pad(sm.states.tiles().matrix.reshape((3,) * 4), (0, 7)).reshape(100, 100)
    state = rotated(sm.State(0.99 * corner + 0.01 * sm.states.random_separable((10, 10)).matrix))
    result = sm.detect(state)
    assert (result.backend, result.is_ppt) == ("realignment", True)
    assert_entangled(result)


def test_phases_make_a_large_state_near_the_threshold_provably_separable():
    assert_separable(sm.detect(sm.states.white_noise(sm.states.isotropic(8, 1), 0.99 / 9)))


def test_a_stated_error_is_met_by_the_whole_negative_part_of_the_partial_transpose():
    """It has three eigenvalues (1 − 3F)/6 = −0.2: one survives 0.2, and all together 0.2·√3."""
    result = sm.detect(sm.states.isotropic(3, 2.2 / 3), uncertainty=0.3)
    assert (result.verdict, result.iterations, result.is_ppt) == ("entangled", 0, False)
    assert result.radius == pytest.approx(0.2 * 3**0.5)
    assert sm.verify(result.certificate)
