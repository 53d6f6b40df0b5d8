from itertools import product

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import states
from sepmodel.statistics import likelihood_test
from tests.helpers import SHARED_COUNTS, least_on_products, within_iterations

QUBITS = (2, 2, 2)
PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def bell(visibility):
    return states.white_noise(states.isotropic(2, 1), visibility)


def p_values(state, shots, runs, settings=None, **options):
    samples = (sm.Counts.simulate(state, shots, settings, seed=seed) for seed in range(runs))
    return np.array([sm.detect(counts, **options).p_value for counts in samples])


@pytest.mark.parametrize(
    ("state", "shots"),
    [
        (bell(1 / 3), 10),
        (bell(1 / 3), 10**5),
        (states.random_separable((2, 2), 1), 100),
        (states.random_separable((2, 2), 2), 1000),
    ],
)
def test_separable_states_seldom_get_a_small_p(state, shots):
    assert np.mean(p_values(state, shots, 20) <= 0.05) <= 0.05


@pytest.mark.parametrize(
    ("state", "shots", "settings", "against", "trial"),
    [
        (bell(0.45), 1000, None, "separable", 4e-7),
        (bell(0.9), 50, None, "separable", 6e-9),
        (states.white_noise(states.ghz(), 0.85), 1000, ["XXX", "ZZZ"], "biseparable", 4e-44),
    ],
)
def test_power(state, shots, settings, against, trial):
    assert np.median(p_values(state, shots, 9, settings, against=against)) <= trial


@pytest.mark.parametrize("settings", [None, ["XX", "ZZ"]])
def test_each_bet_is_fair_on_every_product_state(settings):
    """The mean of a shot's ratio is at most 1, which is all that the p-value needs."""
    counts = sm.Counts.simulate(bell(0.8), 300, settings)
    for bet in sm.detect(counts).certificate.bets:
        shots = np.bincount(counts.setting, bet.held_out)[counts.setting]
        assert least_on_products(counts.effects.combine(shots * (1 - bet.ratios)), (2, 2)) >= -1e-9
        assert bet.ratios.max() > 1


def test_the_result_is_reproducible_and_its_certificate_holds_it(tmp_path):
    table = {"XX": {"00": 480, "11": 470, "01": 50}, "ZZ": {"11": 95, "00": 90, "10": 15}}
    result = sm.detect(sm.Counts.from_paulis(table))
    assert result.verdict == "entangled"
    assert sm.detect(sm.Counts.from_paulis(dict(reversed(table.items())))).p_value == result.p_value
    result.certificate.save(tmp_path / "proof.json")
    assert sm.verify(tmp_path / "proof.json").p_value == pytest.approx(result.p_value, rel=1e-3)
    assert all(set(term.labels) != {"X", "Z"} for term in result.witness_terms())
    assert not any("Y" in term.labels for term in result.witness_terms())
    assert "independent shots" in str(result)


def test_the_confidence_sets_the_verdict_and_not_the_p_value():
    counts = sm.Counts.simulate(bell(0.45), 1000)
    usual, strict = sm.detect(counts), sm.detect(counts, confidence=1 - 1e-14)
    assert (usual.verdict, strict.verdict) == ("entangled", "inconclusive")
    assert usual.p_value == strict.p_value


def test_bound_entanglement_is_found():
    result = sm.detect(sm.Counts.simulate(states.tiles(), 10**4))
    assert result.p_value < 1e-10
    assert sm.verify(result.certificate).verdict == "entangled"


def test_each_set_and_each_cut():
    pair_and_one = sm.State(np.kron([1, 0, 0, 1], [1, 0]), QUBITS)
    counts = sm.Counts.simulate(pair_and_one, 200, ["XXZ", "ZZZ", "YYX", "ZZX"])
    assert sm.detect(counts).verdict == sm.detect(counts, cut=0).verdict == "entangled"
    assert sm.detect(counts, cut=2).verdict == "inconclusive"
    assert sm.detect(counts, against="biseparable").verdict == "inconclusive"


@pytest.mark.parametrize(("visibility", "verdict"), [(0.9, "entangled"), (0.3, "inconclusive")])
def test_single_projectors_with_unequal_exposures(visibility, verdict):
    kets = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5] * 2, "R": [0.5**0.5, 1j * 0.5**0.5]}
    rows = np.array([np.kron(kets[a], kets[b]) for a, b in product(kets, repeat=2)])
    rates = np.einsum("ri,ij,rj->r", rows.conj(), bell(visibility).matrix, rows).real
    exposures = np.linspace(1, 4, 16)
    seen = np.random.default_rng(0).poisson(3000 * rates * exposures)
    result = sm.detect(sm.Counts.from_projectors(rows, seen, exposures))
    assert (result.verdict, result.warnings) == (verdict, ())


def test_a_misfit_alone_is_no_entanglement():
    """The first qubit is +1 in X, Y and Z at once, and the second is a fair coin."""
    table = {a + b: {"00": 500, "01": 500} for a, b in product("XYZ", repeat=2)}
    result = sm.detect(sm.Counts.from_paulis(table))
    assert (result.verdict, result.p_value) == ("inconclusive", 1)
    assert "systematic error" in str(result)


@pytest.mark.parametrize(
    ("counts", "advice"),
    [
        (sm.Counts.simulate(bell(1), 1000, ["ZZ", "ZX"]), "these settings cannot decide"),
        (sm.Counts.simulate(bell(0.2), 1000), "unlikely to help"),
    ],
)
def test_when_more_shots_cannot_help(counts, advice):
    result = sm.detect(counts)
    assert (result.verdict, result.shots_needed) == ("inconclusive", None)
    assert advice in result.advice


def test_the_shots_that_are_advised_mostly_suffice():
    results = (sm.detect(sm.Counts.simulate(bell(0.42), 300, seed=seed)) for seed in range(15))
    advised = np.median([result.shots_needed for result in results if result.shots_needed])
    assert 9 * 300 < advised < 9 * 3000
    assert np.median(p_values(bell(0.42), int(advised / 9), 9)) <= 0.05


def test_a_verdict_on_the_estimate_points_back_to_the_counts():
    estimate = sm.Counts.simulate(bell(0.8), 10**5).estimate()
    assert estimate.matrix == pytest.approx(bell(0.8).matrix, abs=5e-3)
    assert "run detect on the counts" in str(sm.detect(estimate))


@pytest.mark.skipif(not SHARED_COUNTS.is_dir(), reason="other people's counts stay outside")
@pytest.mark.parametrize(
    ("name", "against", "verdict"),
    [
        ("ions_a1.json", "separable", "entangled"),
        ("ions_a1.json", "biseparable", "inconclusive"),
        ("ions_c1.json", "separable", "inconclusive"),
        ("bell_psi_data.txt", "separable", "entangled"),
        ("pythoneval_video.txt", "separable", "entangled"),
        ("bell_state_example.json", "separable", "entangled"),
    ],
)
def test_measured_counts(name, against, verdict):
    result = sm.detect(sm.load_counts(SHARED_COUNTS / name), against=against)
    assert result.verdict == sm.verify(result.certificate).verdict == verdict
    assert bool(result.warnings) == (name == "bell_psi_data.txt")


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (bell(1), {"confidence": 0.9}, "applies to counts"),
        (sm.Counts.simulate(bell(1), 10), {"confidence": 95}, "confidence"),
        (sm.Counts.simulate(bell(1), 10), {"uncertainty": 0.1}, "applies to a matrix"),
        (sm.Counts.simulate(bell(1), 10), {"dims": (3, 3)}, "do not fit"),
    ],
)
def test_options_that_do_not_apply_are_refused(source, options, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.detect(source, **options)


@pytest.mark.parametrize(("error", "verdict"), [(0.09, "entangled"), (0.1, "inconclusive")])
def test_two_correlations_with_error_bars(error, verdict):
    """Separable states have ⟨XX⟩ + ⟨ZZ⟩ ≤ 1."""
    result = sm.detect(sm.Expectations({"XX": 0.61, "ZZ": 0.58}, errors=error))
    assert result.verdict == verdict
    assert result.lower <= 0.095 - error <= result.upper
    if verdict == "entangled":
        assert sm.verify(result.certificate).verdict == verdict
        assert least_on_products(result.witness, (2, 2)) >= -1e-12


@pytest.mark.parametrize(("visibility", "is_excluded"), [(0.6965, True), (0.6955, False)])
def test_the_w_state_from_one_and_two_body_terms(visibility, is_excluded):
    matrix = states.white_noise(states.w(), visibility).matrix
    values = {
        a + b + c: np.trace(np.kron(np.kron(PAULIS[a], PAULIS[b]), PAULIS[c]) @ matrix).real
        for a, b, c in product(PAULIS, repeat=3)
        if (a + b + c).count("I") in (1, 2)
    }
    result = within_iterations(1500, sm.detect, sm.Expectations(values), against="biseparable")
    assert (result.verdict == "entangled") == is_excluded
    assert sm.verify(result.certificate).verdict == result.verdict


def test_values_that_no_state_has_are_refused():
    with pytest.raises(sm.StateError, match="no quantum state"):
        sm.detect(sm.Expectations({"XX": 0.9, "YY": 0.9, "ZZ": 0.9}, errors=0.1))


def flat_counts(qubits):
    flat = {f"{n:0{qubits}b}": 3 for n in range(2**qubits)}
    return sm.Counts.from_paulis({"Z" * qubits: flat, "X" * qubits: flat})


@pytest.mark.parametrize(
    "data", [flat_counts(10), sm.Expectations({"X" * 10: 0.4, "Z" * 10: 0.4}, 0.01)], ids=repr
)
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"time_limit": 1.5}, "time limit"), ({"memory_limit": "200MB"}, "memory limit")],
)
def test_work_that_cannot_keep_a_limit_is_not_started(data, limit, status, monkeypatch):
    monkeypatch.delattr(np.linalg, "eigh")
    result = sm.detect(data, **limit)
    assert (result.verdict, result.status, result.iterations) == ("inconclusive", status, 0)
    assert f"{status.replace(' ', '_')} (--" in result.advice


def test_a_fit_that_is_cut_short_proves_less_and_says_so(monkeypatch):
    counts, fit = sm.Counts.simulate(bell(0.8), 300), likelihood_test.likeliest_fit
    assert sm.detect(counts).verdict == "entangled"
    monkeypatch.setattr(likelihood_test, "likeliest_fit", lambda *data: fit(*data[:3], deadline=0))
    result = sm.detect(counts)
    assert (result.status, result.p_value) == ("time limit", 1)
    assert "cut the fit short" in str(sm.verify(result.certificate))


@pytest.mark.parametrize("data", [bell(0.1), sm.Counts.simulate(bell(0.1), 10)], ids=repr)
def test_a_result_in_a_condition_warns(data):
    with pytest.warns(UserWarning, match="test result.verdict") as caught:
        assert sm.detect(data)
    assert caught[0].filename == __file__


def test_simulated_counts_keep_the_cut_of_their_state():
    state = sm.State(np.kron([1, 0, 0, 1], [1, 0]), QUBITS, cut=2)
    counts = sm.Counts.simulate(state, 200)
    result = sm.detect(counts)
    assert (result.verdict, result.dims, counts.estimate().dims) == ("inconclusive", (2, 4), (2, 4))
    assert "characters 3 | 1,2 of each label" in str(result)
    other = sm.detect(counts, cut=0)
    assert other.verdict == "entangled"
    assert not sm.verify(other.certificate, counts)
