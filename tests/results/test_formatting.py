"""What a result prints, read as a physicist would."""

import json
import re

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import states
from tests.helpers import INPUTS, partial_transpose, random_hermitian, within_iterations

BELL = states.isotropic(2, 0.9)


def line(result, title):
    (found,) = re.findall(rf"^  {title} +(.*)$", str(result), re.MULTILINE)
    return found


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (BELL, "taken as exact"),
        (sm.State(BELL.matrix, uncertainty=0.01), "0.01, as stated"),
        (states.random_state((2, 2), 1).matrix.round(3), "estimated"),
    ],
)
def test_every_verdict_says_where_its_uncertainty_is_from(state, words):
    result = sm.detect(state)
    assert words in line(result, "assumed")
    assert "survives an error of" in line(result, "radius")


def test_a_verdict_is_short_and_shows_no_bound_that_it_did_not_narrow():
    result = sm.detect(states.tiles())
    headline, *lines = str(result).splitlines()
    assert headline == "entangled: this 3×3 state is no mixture of product states"
    assert [own.split()[0] for own in lines] == ["evidence", "PPT", "assumed", "radius"]
    assert set(lines) < set(result.details().splitlines())
    assert "robustness narrows" in line(result.details(), "note")


def test_an_open_verdict_says_how_much_noise_would_settle_it():
    """Two qubits of fidelity F need the share (4F − 2)/(4F − 1) of white noise."""
    result = sm.detect(states.isotropic(2, 0.505).matrix, uncertainty=0.1)
    (share,) = re.findall(r"([\d.]+)% of white noise", line(result, "evidence"))
    assert result.verdict == "inconclusive"
    assert 100 * 0.02 / 1.02 <= float(share) < 10


def test_only_a_matrix_whose_error_nobody_stated_gets_the_caution():
    assert "test the counts" in line(sm.detect(BELL.matrix), "caution")
    assert "caution" not in str(sm.detect(BELL.matrix, uncertainty=0))


def test_bounds_say_that_they_leave_the_uncertainty_out():
    noisy = sm.State(BELL, uncertainty=0.03)
    assert "for the matrix as given" in line(sm.measure(noisy, "negativity"), "assumed")
    assert "for the matrix as given" not in line(sm.detect(noisy), "assumed")


def test_an_extreme_says_what_the_operator_detects():
    swap = np.eye(4)[[0, 2, 1, 3]]
    assert line(sm.minimize(swap), "detects").endswith("is entangled, and states reach -1")
    assert line(sm.maximize(swap), "detects") == "nothing, as no state at all goes beyond 1"


def test_guessed_dims_name_the_qubits_that_may_be_meant():
    assert "2 2 2 2 for qubits" in line(sm.schmidt_number(states.ghz(4).matrix), "parties")


def test_warnings_show_without_details():
    counts = sm.Counts.from_paulis({a + a: {"00": 500, "11": 500} for a in "XYZ"})
    result = sm.detect(counts)
    assert "no quantum state fits" in line(result, "warning")


def test_a_fitted_product_state_is_entangled_only_as_an_exact_matrix():
    result = sm.detect(sm.load(INPUTS / "assumptions" / "measured_product.npy"))
    assert result.verdict == "entangled"
    assert "taken as exact" in str(result)
    assert "test the counts" in line(result, "caution")
    assert sm.detect(result.state.matrix, uncertainty=1.01 * result.radius).verdict != "entangled"


@pytest.mark.parametrize("fidelity", [0.3, 0.45, 0.6, 0.9])
def test_the_verdict_survives_its_radius(fidelity):
    result = sm.detect(state := states.isotropic(2, fidelity))
    assert result.radius > 0.01
    towards_the_edge = np.sign(0.5 - fidelity) * (states.isotropic(2, 1).matrix - np.eye(4) / 4)
    for change in [towards_the_edge, *(random_hermitian(4, seed) for seed in range(20))]:
        moved = state.matrix + result.radius * change / np.linalg.norm(change)
        least = np.linalg.eigvalsh(partial_transpose(moved, (2, 2)))[0]
        assert least <= 1e-12 if result.verdict == "entangled" else least >= -1e-12


def test_separable_within_less_than_the_uncertainty_says_so():
    result = sm.detect(states.isotropic(2, 0.49).matrix, uncertainty=0.1)
    assert result.verdict == "separable"
    assert "holds only for the matrix as given" in line(result, "radius")
    assert "as given" not in str(sm.detect(np.eye(4), uncertainty=0.1))


def test_one_levels_bounds_name_their_cone():
    state = states.horodecki_3x3(0.5)
    level, whole = sm.Problem(state, sm.PST(3)).solve(), sm.robustness(state)
    assert all("the cone PST(3)" in line(level, title) for title in ("noise", "visibility"))
    assert "for the separable states it may be lower" in line(level, "visibility")
    assert "0.9446" in line(whole, "visibility")
    assert "the separable states" in line(whole, "visibility")


def test_no_visibility_above_one_is_printed():
    result = sm.robustness(states.isotropic(2, 0.3))
    assert result.visibility[0] > 1
    assert line(result, "visibility").startswith("v* ≥ 1: no noise is needed")


def test_printed_bounds_are_rounded_outward():
    result = sm.robustness(states.tiles())
    low, high = map(float, re.match(r"(\S+) ≤ μ\* ≤ (\S+),", line(result, "noise")).groups())
    assert low <= result.lower <= result.upper <= high


def test_bound_entanglement_is_named():
    assert "the entanglement is bound" in line(sm.detect(states.tiles()), "PPT")
    assert line(sm.detect(BELL).details(), "PPT").startswith("no")


def test_a_faint_ppt_violation_does_not_hide_a_strong_witness():
    state = sm.State(states.qutrit(1 - 3e-7).matrix, uncertainty=0)
    result = sm.detect(state)
    assert -1e-7 < result.ppt_margin < 0
    assert result.lower > 1e-4


def test_the_product_states_are_listed():
    result = sm.detect(np.diag([0.25, 0, 0, 0.75]))
    assert result.product_terms() == ["0.75  (0, 1) ⊗ (0, 1)", "0.25  (1, 0) ⊗ (1, 0)"]


def test_an_open_result_names_what_was_skipped_and_credits_nothing_to_ppt():
    result = sm.detect(states.horodecki_2x4(0.5), memory_limit="30kB")
    assert result.verdict == "inconclusive"
    assert re.search(r"PST\(2\).* of memory", line(result.details(), "skipped"))
    method = line(result.details(), "method")
    assert "ppt" not in method.lower() or "iterations" not in method
    assert "memory limit" in line(result, "stopped")
    assert "memory_limit" in result.advice


def test_advice_after_ctrl_c():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(sm.Interrupted) as caught:
        sm.detect(states.qutrit(1.99), callback=interrupt)
    assert "run it again" in caught.value.result.advice


def test_advice_for_a_state_that_a_filter_has_squeezed():
    result = within_iterations(5000, sm.detect, INPUTS / "assumptions" / "filtered_separable.npy")
    assert result.verdict != "entangled"
    assert result.verdict == "separable" or "before it was filtered" in result.advice


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sm.detect(states.w(), against="biseparable"),
        lambda: sm.detect(states.white_noise(states.w(), 0.3), against="biseparable"),
        lambda: sm.measure(BELL, "geometric"),
        lambda: sm.robustness(BELL, noise=BELL.matrix),
        lambda: sm.maximize(states.w().matrix, (2, 2, 2), against="biseparable"),
        lambda: sm.detect(sm.Counts.simulate(BELL, 100)),
        lambda: sm.detect(sm.Expectations({"XX": 0.9, "ZZ": 0.9})),
    ],
)
def test_every_result_is_strict_json(ask):
    result = ask()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["status"] == result.status
