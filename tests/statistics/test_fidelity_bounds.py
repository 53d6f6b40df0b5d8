import numpy as np
import pytest

import sepmodel as sm
from baselines import devices
from baselines.coverage import Device, cat, noisy
from sepmodel import states
from tests.helpers import SHARED_COUNTS

Z_99 = 2.3263
needs_shared = pytest.mark.skipif(not SHARED_COUNTS.is_dir(), reason="other people's counts")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def checked(counts, target, **options):
    result = sm.fidelity(counts, target, **options)
    outcome = sm.verify(result.certificate, state=counts)
    assert outcome, outcome
    assert (outcome.verdict, outcome.lower) == (result.verdict, result.lower)
    return result


def chain(n):
    return sm.Stabilizers.graph([(i, i + 1) for i in range(n - 1)])


def test_a_hundred_qubits_in_two_settings(rng):
    z_passes, x_passes = 0.998**100, (1 + 0.996**100) / 2
    error = np.sqrt((z_passes * (1 - z_passes) + x_passes * (1 - x_passes)) / 2000)
    counts = sm.Counts.from_paulis(devices.two_settings(rng, 2000, 100, 0.002))
    result = checked(counts, "ghz")
    assert result.estimate == pytest.approx(z_passes + x_passes - 1, abs=3 * error)
    assert Z_99 * error < result.estimate - result.lower < 1.7 * Z_99 * error
    assert "its entanglement depth is 100" in str(result)
    assert "only a lower limit" in result.advice
    assert 0.9 < checked(counts.with_readout(devices.confusion(0.002, 0.002)), "ghz").lower < 1


@pytest.mark.parametrize("phase", [0, 1, np.pi, -2])
def test_a_scan_finds_the_phase(phase, rng):
    scan = {
        a: devices.tally(devices.ghz_bits(rng, 2000, 15, a, 0.7, phase))
        for a in np.arange(16) * np.pi / 16
    }
    z_counts = devices.tally(devices.ghz_bits(rng, 2000, 15, None, 0.7))
    result = checked(sm.Counts.from_parity_scan(z_counts, scan), "GHZ")
    assert 0.66 < result.lower < 0.7
    assert result.estimate == pytest.approx(0.7, abs=0.02)
    assert (result.warnings, result.advice) == ((), "")


def test_aliased_angles_are_named_and_give_nothing_false(rng):
    """At multiples of π/4, a coherence of order 2 looks like one of order 6."""
    state = noisy(cat(3), 1) / 2 + np.diag(cat().real) / 4
    counts = Device.of(state, ["Z" * 6, *np.arange(4) * np.pi / 4]).counts(10**4, rng)
    result = checked(counts, "ghz")
    assert 0.23 < result.lower < 0.25
    assert "from those of order 2," in result.warnings[0]


@needs_shared
def test_the_scans_of_a_real_device():
    twelve, twenty = (sm.load_counts(SHARED_COUNTS / f"ibm_ghz{n}.json.gz") for n in (12, 20))
    result = checked(twelve, "ghz")
    assert result.estimate == pytest.approx(0.55896, abs=1e-4)
    assert result.lower > 0.5425 - 0.005
    assert result.verdict == sm.detect(twelve, against="biseparable").verdict == "entangled"
    for result in (checked(twenty, "ghz"), sm.detect(twenty, against="biseparable")):
        assert result.verdict == "inconclusive"
        assert "angles alias" in str(result)


def test_a_long_cluster_state(rng):
    drawn = (devices.chain_bits(rng, 3000, 40, first) for first in (0, 1))
    data = {s: devices.tally(devices.misread(rng, bits, 0.003, 0.003)) for s, bits in drawn}
    result = checked(sm.Counts.from_paulis(data), chain(40))
    assert result.estimate == pytest.approx(2 * 0.997**40 - 1, abs=0.03)
    assert (result.verdict, result.ceiling) == ("entangled", 0.5)
    undone = checked(result.data.with_readout(devices.confusion(0.003, 0.003)), chain(40))
    assert 0.93 < undone.lower < 1


def test_a_slight_readout_is_charged_where_errors_come_together(rng):
    """A tenth of the shots are random, and fail half of all the stabilizers at once."""
    drawn = (devices.chain_bits(rng, 3000, 40, first) for first in (0, 1))
    noise = devices.coins(rng, 3000, 40) & devices.coins(rng, 3000, 1, 0.1)
    plain = checked(
        sm.Counts.from_paulis({s: devices.tally(b ^ noise) for s, b in drawn}), chain(40)
    )
    charged = checked(plain.data.with_readout(devices.confusion(0.003, 0.003)), chain(40))
    assert plain.lower - charged.lower == pytest.approx(2 * (1 - 0.997**3), abs=2e-3)
    assert "charged as a systematic error" in charged.warnings[0]


def test_a_graph_in_two_pieces_proves_nothing_about_all(rng):
    target = sm.Stabilizers.graph([(0, 1), (1, 2), (3, 4), (4, 5)])
    result = checked(sm.Counts.simulate(target.ket(), 500, ["XZXZXZ", "ZXZXZX"]), target)
    assert result.lower > 0.95
    assert (result.verdict, result.ceiling) == ("inconclusive", 1)


def test_a_graph_has_qiskits_numbers():
    """Qubit 0, the last character, is the centre of this star."""
    ket = sm.Stabilizers.graph([(5, leaf) for leaf in range(5)]).ket()
    data = {
        s: dict(enumerate(Device.of(noisy(ket, 1), [s]).tables[0].round(9) * 640))
        for s in ("XXXXXZ", "ZZZZZX")
    }
    counts = sm.Counts.from_qiskit(
        {s: {k: round(c) for k, c in row.items()} for s, row in data.items()}
    )
    assert checked(counts, sm.Stabilizers.graph([(0, leaf) for leaf in range(1, 6)])).lower > 0.95


def test_the_signs_of_stabilizers_count():
    strings = ["-YYIIII", "ZZIIII", "IIXXII", "-IIZZII", "IIIIXI", "IIIIIZ"]
    counts = sm.Counts.simulate(sm.Stabilizers(strings).ket(), 500, ["YYXXXZ", "ZZZZXZ"])
    assert checked(counts, sm.Stabilizers(strings)).lower > 0.95
    assert checked(counts, sm.Stabilizers(["YYIIII", *strings[1:]])).lower == 0


def test_two_bases_bound_the_schmidt_number(rng):
    counts = devices.two_bases(rng, 10**4, 40, 0.9)
    limit = 2 * (0.9 + 0.1 / 40) - 1
    result = checked(counts, "maximally entangled")
    assert limit - 0.03 < result.lower < limit
    assert result.ceiling == pytest.approx(1 / 40)
    degree = sm.schmidt_number(counts)
    assert (degree.lower, degree.upper) == (32, 40)
    assert "Schmidt number is at least 32" in str(result)
    assert "Schmidt number at least 32" in sm.verify(degree.certificate, state=counts).reason


@pytest.mark.parametrize(("shots", "least"), [(1000, 0.79), (10, 0.3)])
def test_any_small_ket(shots, least, rng):
    ket = rng.standard_normal(16).view(complex)
    result = checked(sm.Counts.simulate(noisy(ket, 0.8), shots), ket)
    assert least < result.lower < 0.825


def test_a_ket_keeps_its_order_when_the_parties_do_not(rng):
    ket = rng.standard_normal(16).view(complex)
    result = checked(sm.Counts.simulate(ket, 300), ket, cut=1)
    overlap = np.linalg.norm(ket.reshape(2, 2, 2).swapaxes(0, 1).reshape(2, 4), 2) ** 2
    assert result.lower > 0.95
    assert result.ceiling == pytest.approx(overlap / np.vdot(ket, ket).real)


def only(*settings):
    return sm.Counts.from_paulis({s: {"0" * len(s): 10} for s in settings})


@pytest.mark.parametrize(
    ("counts", "target", "cause"),
    [
        (only("Z" * 20), "ghz", "X on every qubit, or a parity scan"),
        (only("XXX"), "ghz", "Z on every qubit"),
        (only("XZ" * 10), chain(20), "stabilizers ZXZIIII"),
        (only("ZZZ"), states.w(), "nothing measures"),
        (devices.two_bases(np.random.default_rng(0), 10, 3, 1), "ghz", "is for qubits"),
        (only("ZZZ"), "maximally entangled", "two equal parties"),
        (only("ZZ"), chain(3), "on 3 qubits"),
        (only("ZZZ"), sm.Stabilizers.graph([(0, 1)], n=2), "on 2 qubits"),
        (only("ZZ"), "bell", "no target 'bell'"),
        (only("ZZ"), np.eye(4), "mixed state"),
        (only("Z" * 9), np.eye(512)[0], "order above 256"),
        (states.ghz(), "ghz", "takes counts"),
    ],
)
def test_what_cannot_be_bounded_is_named(counts, target, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.fidelity(counts, target)


@pytest.mark.parametrize(
    ("strings", "cause"),
    [
        (["XI", "ZI"], "commute"),
        (["ZZ", "-ZZ"], "product of others"),
        (["ZZ"], "letters"),
        ("ZZ", "list"),
    ],
)
def test_stabilizers_must_fix_one_state(strings, cause):
    with pytest.raises(sm.OptionError, match=cause):
        sm.Stabilizers(strings)


@pytest.mark.parametrize(("angles", "is_whole"), [(6, False), (7, True)])
def test_a_scan_that_is_blind_to_the_phase_says_so(angles, is_whole):
    """At the angles kπ/n, sin nθ is 0 throughout. Nothing aliases, but only cos φ is seen."""

    def parities(angle):
        even = round(500 * (1 + np.cos(6 * angle - 1.2)))
        return {"000000": even, "000001": 1000 - even}

    scan = {k * np.pi / angles: parities(k * np.pi / angles) for k in range(angles)}
    result = sm.fidelity(sm.Counts.from_parity_scan({"0" * 6: 500, "1" * 6: 500}, scan), "ghz")
    assert result.estimate == pytest.approx(1 if is_whole else (1 + np.cos(1.2)) / 2, abs=0.005)
    assert ("only a lower limit" in result.advice, result.warnings) == (not is_whole, ())
