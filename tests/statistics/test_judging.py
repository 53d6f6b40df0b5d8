"""The cheap bets, the parts of a device, and systematic errors."""

import numpy as np
import pytest

import sepmodel as sm
from baselines import devices
from baselines.coverage import Device, pure
from sepmodel import states
from tests.certificates.editing import claiming, refusal
from tests.helpers import INPUTS

SAMPLES = INPUTS / "counts"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_proved(counts, method, **options):
    result = sm.detect(counts, **options)
    assert (result.verdict, result.status) == ("entangled", "decided")
    assert method in result.backend
    outcome = sm.verify(result.certificate, state=counts)
    assert outcome, outcome
    assert (outcome.p_value, outcome.radius) == (result.p_value, pytest.approx(result.radius))
    return result


@pytest.mark.parametrize("against", ["separable", "biseparable", "3-producible"])
@pytest.mark.parametrize("qubits", [6, 7, 10])
def test_ghz_needs_no_fit(qubits, against):
    result = assert_proved(sm.load_counts(SAMPLES / f"ghz{qubits}.json"), "GHZ", against=against)
    assert result.p_value < 1e-40
    assert result.iterations == 0


def test_the_witness_of_a_cheap_bet_is_one(rng):
    witness = sm.detect(SAMPLES / "ghz6.json", against="biseparable").witness
    target = states.ghz(6).matrix
    scale = -2 * np.vdot(target, witness).real
    assert scale > 0
    assert np.linalg.eigvalsh(witness - scale * (np.eye(64) / 2 - target))[0] > -1e-6


def test_two_bases_of_many_dimensions(rng):
    counts = devices.two_bases(rng, 3000, 50, 0.8)
    assert_proved(counts, "maximally entangled", against="schmidt-25")
    assert sm.detect(counts, against="schmidt-31").verdict == "inconclusive"


def test_one_cut_refutes_only_full_separability(rng):
    drawn = (devices.chain_bits(rng, 500, 30, first) for first in (0, 1))
    counts = sm.Counts.from_paulis({setting: devices.tally(bits) for setting, bits in drawn})
    assert_proved(counts, "across a cut")
    result = sm.detect(counts, against="biseparable")
    assert result.verdict == "inconclusive"
    assert result.status != "decided"
    assert "sepmodel.fidelity" in result.advice


@pytest.mark.parametrize("qubits", [4, 30])
def test_every_qubit_in_plus_is_no_ghz_state(qubits, rng):
    def tally(angle):
        return devices.tally(devices.plus_bits(rng, 300, qubits, angle))

    angles = np.arange(qubits + 1) * np.pi / (qubits + 1)
    for scan in ([0.0], angles):
        counts = sm.Counts.from_parity_scan(tally(None), {angle: tally(angle) for angle in scan})
        assert sm.detect(counts).p_value > 0.1
        assert sm.fidelity(counts, "ghz").lower <= 2 / 2**qubits


def test_choosing_among_many_correlations_keeps_the_level(rng):
    """Each qubit is halfway between X and Z, and all flip together. That is on the edge."""

    def tally():
        return devices.tally(devices.coins(rng, 400, 20, 0.1465) ^ devices.coins(rng, 400, 1))

    def counts():
        return sm.Counts.from_paulis({"X" * 20: tally(), "Z" * 20: tally()})

    assert sum(sm.detect(counts()).p_value < 0.2 for _ in range(30)) <= 3


def test_a_pair_out_of_shadows(rng):
    counts = sm.Counts.from_shots(*devices.pair_shadows(rng, 3000, 14, 0.8))
    whole, part = assert_proved(counts, "the pair"), assert_proved(counts, "", keep=(4, 5))
    assert (len(whole.dims), part.dims) == (14, (2, 2))
    assert sm.detect(counts, keep=(5, 6)).verdict == "inconclusive"
    by_pairs = [(i, i + 1) for i in range(0, 14, 2)]
    assert sm.detect(counts, parties=by_pairs).verdict == "inconclusive"


@pytest.mark.parametrize("qubits", [4, 10])
def test_the_map_of_pairs(qubits, rng, tmp_path):
    counts = sm.Counts.from_shots(*devices.pair_shadows(rng, 20000, qubits, 0.8))
    table = sm.pairs(counts, plot=tmp_path / "map.png")
    assert table.entangled == [(i, i + 1) for i in range(0, qubits, 2)]
    assert len(table) == qubits * (qubits - 1) / 2
    assert (tmp_path / "map.png").stat().st_size
    assert 0.25 < table[0].lower < 0.35
    assert table[0].negativity == pytest.approx(0.35, abs=0.03)
    assert f"among {len(table)} planned tests" in sm.verify(table[0].result.certificate).assumed


def test_the_pairs_of_a_state():
    values = [row.negativity for row in sm.pairs(states.w())]
    assert values == pytest.approx([(5**0.5 - 1) / 6] * 3, abs=1e-7)


def test_classify_allows_for_all_its_rows():
    counts = sm.Counts.simulate(np.kron([1, 0, 0, 1], [1, 0]), 30)
    table = sm.classify(counts)
    entangled = [row.question for row in table if row.verdict == "entangled"]
    assert entangled == ["0|1,2", "1|0,2", "full separability"]
    assert table.degree.lower == 2
    assert table[0].result.p_value == pytest.approx(6 * sm.detect(counts, cut=0).p_value, rel=1e-3)


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_a_sweep_of_counts_resumes(suffix, tmp_path):
    data = [sm.Counts.simulate(states.isotropic(2, f), 200) for f in (0.9, 0.3)]
    options = {"output": tmp_path / f"rows{suffix}", "n_jobs": 1, "systematic": 0.01}
    rows = sm.sweep([*data, SAMPLES / "ghz7.json"], **options)
    assert [row.verdict for row in rows] == ["entangled", "inconclusive", "entangled"]
    assert rows[0].p_value == sm.detect(data[0], systematic=0.01).p_value
    assert sm.sweep([*data, SAMPLES / "ghz7.json"], **options) == rows
    with pytest.raises(sm.FileError):
        sm.sweep([*data, SAMPLES / "ghz7.json"], **options | {"systematic": 0.02})


def test_drift_fakes_a_verdict_and_the_result_says_so():
    result = sm.detect(SAMPLES / "drifting.csv")
    assert result.verdict == "entangled"
    assert result.radius < 0.008
    assert "could have faked" in str(result)
    assert "no redundancy" in str(result)
    assert sm.detect(SAMPLES / "drifting.csv", systematic=0.01).verdict == "inconclusive"


@pytest.mark.parametrize("settings", [["XX", "ZZ"], None])
def test_the_radius_is_under_the_distance_to_a_separable_state(settings):
    """White noise of 0.5, or of 2/3, moves each setting by a half of that at most."""
    counts, most = sm.Counts.simulate([1, 0, 0, 1], 10**4, settings), 0.25 if settings else 1 / 3
    result = sm.detect(counts)
    assert most / 2 < result.radius < most
    assert not result.caution
    assert sm.detect(counts, systematic=0.99 * result.radius).verdict == "entangled"
    assert sm.detect(counts, systematic=most).verdict == "inconclusive"


def test_a_readout_that_is_given_cannot_fake_a_verdict(rng):
    """Detectors that lean to 0 make any state look correlated in XX and ZZ."""
    data = {
        s: devices.tally(devices.misread(rng, devices.coins(rng, 3000, 2), 0, 0.8))
        for s in ("XX", "ZZ")
    }
    assert sm.detect(sm.Counts.from_paulis(data, readout=devices.confusion(0, 0.8))).p_value > 0.1


def test_errors_in_many_confusion_matrices_get_a_caution(rng):
    """The flips are half of what is stated, which makes a product state look entangled."""
    bits = {
        "Z" * 100: devices.plus_bits(rng, 10**4, 100, None),
        "X" * 100: np.zeros((10**4, 100), np.uint8),
    }
    data = {s: devices.tally(devices.misread(rng, own, 0.005, 0.005)) for s, own in bits.items()}
    counts = sm.Counts.from_paulis(data, readout=devices.confusion(0.01, 0.01))
    assert "add up over the qubits" in sm.fidelity(counts, "ghz", systematic=0.005).caution
    assert sm.fidelity(counts, "ghz", systematic=0.5).verdict == "inconclusive"


def test_a_fidelity_above_one_proves_nothing(rng):
    data = devices.two_settings(rng, 2000, 50, 0.002)
    counts = sm.Counts.from_paulis(data, readout=devices.confusion(0.01, 0.01))
    for result in (sm.fidelity(counts, "ghz"), sm.detect(counts), sm.depth(counts)):
        assert result.verdict == "inconclusive"
        assert "above 1" in result.warnings[0]
    forged = claiming(sm.fidelity(counts, "ghz").certificate, lower=0.9, verdict="entangled")
    assert "above 1" in refusal(forged)


def test_pairs_in_other_bases_are_all_tested():
    state = np.kron([1, 0, 0, 1], np.eye(2**7)[0])
    counts = Device.of(pure(state), ["Z" * 9, 0.4, 1.2, 2.0]).counts(300, np.random.default_rng(0))
    assert sm.pairs(counts).entangled == [(0, 1)]


@pytest.mark.parametrize("call", [sm.detect, sm.robustness, sm.depth, sm.classify, sm.pairs])
@pytest.mark.parametrize("option", [{"confidence": 0.9}, {"systematic": 0.1}])
def test_a_matrix_takes_no_statistics(call, option):
    with pytest.raises(sm.OptionError, match="applies to counts"):
        call(states.ghz(), **option)
