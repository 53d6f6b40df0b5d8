"""Targets as labs prepare them: what a share finds, and how much the bound then keeps."""

from functools import reduce

import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from baselines import devices
from baselines.coverage import Device, basis, cat, chances, noisy, pure
from sepmodel.model.sets.state_set import set_named
from sepmodel.statistics import plan
from tests.helpers import INPUTS
from tests.statistics.test_fidelity_bounds import Z_99, checked

LABS = INPUTS / "labs"


def lab(name):
    return sm.load_counts(LABS / f"{name}.json")


@pytest.mark.parametrize(
    ("name", "least", "truth", "strings"),
    [
        ("ghz12_few_shots", 0.549, 0.63, "|0…0⟩"),
        ("ghz9_random_stabilisers", 0.75, 0.85, "|0…0⟩"),
        ("ghz10_alternating", 0.69, 0.85, "|0101010101⟩ + e^(iφ)|1010101010⟩"),
    ],
)
def test_ghz_files_prove_their_whole_depth_in_every_call(name, least, truth, strings):
    counts = lab(name)
    bound = checked(counts, "ghz")
    assert least < bound.lower < bound.estimate < truth
    assert strings in bound.found
    assert strings in sm.verify(bound.certificate).assumed
    assert sm.depth(counts).lower == len(counts.dims)
    assert sm.detect(counts, against="biseparable").verdict == "entangled"


def test_l_is_matched_with_minus_l():
    counts = lab("oam_anticorrelated")
    bound = checked(counts, "maximally entangled")
    assert "j = 6, 5, 4, 3, 2, 1, 0" in bound.found
    assert bound.implied_schmidt_number == sm.schmidt_number(counts).lower == 6


def test_a_name_gives_what_its_ket_does():
    counts = lab("timebin4_neighbours")
    named, as_ket = (checked(counts, own) for own in ("maximally entangled", LABS / "phi4.txt"))
    assert 0.77 < named.lower == pytest.approx(as_ket.lower, abs=1e-3)
    assert sm.schmidt_number(counts).lower == 4
    assert sm.verify(sm.detect(counts, against="schmidt-3").certificate).verdict == "entangled"


def test_the_radius_is_that_of_the_strongest_claim():
    counts = lab("oam_anticorrelated")
    bound = sm.fidelity(counts, "maximally entangled")
    assert "the Schmidt number of 6 survives" in str(bound)
    ranks = [
        sm.fidelity(counts, "maximally entangled", systematic=share * bound.radius)
        for share in (0.98, 1.05)
    ]
    assert [own.implied_schmidt_number for own in ranks] == [6, 5]


def scan(rng, qubits, angles, shots, phase, visibility=0.8, z_shots=1000):
    def drawn(count, angle):
        return devices.tally(devices.ghz_bits(rng, count, qubits, angle, visibility, phase))

    return sm.Counts.from_parity_scan(drawn(z_shots, None), {a: drawn(shots, a) for a in angles})


@pytest.mark.parametrize(("count", "phase"), [(12, 0.0), (13, 2.0)])
def test_few_shots_at_many_angles(count, phase):
    rng, angles = np.random.default_rng(0), np.pi * np.arange(count) / count
    waves = np.cos(12 * angles - phase)
    weights = waves / (2 * waves @ waves)
    error = np.sqrt(weights**2 @ (1 - 0.64 * waves**2) / 100 + 0.16 / 4000)
    found = [sm.fidelity(scan(rng, 12, angles, 100, phase), "ghz") for _ in range(25)]
    assert np.median([own.estimate - own.lower for own in found]) < 1.6 * Z_99 * error
    assert np.mean([own.estimate for own in found]) == pytest.approx(0.8, abs=3 * error / 5)


def test_angles_that_were_rounded_keep_their_bound():
    angles = np.pi * np.arange(12) / 12
    exact, rounded = (
        checked(scan(np.random.default_rng(0), 12, own, 100, 0.0), "ghz")
        for own in (angles, angles.round(3))
    )
    assert rounded.lower == pytest.approx(exact.lower, abs=0.02)


def test_settings_of_a_single_shot_are_bet_on():
    rng = np.random.default_rng(0)
    counts = scan(rng, 10, rng.uniform(0, np.pi, 300), 1, 0.5, 0.95)
    assert checked(counts, "ghz").lower > 0.7


@pytest.mark.parametrize("qubits", [3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_any_strings_and_phase_are_found_under_any_grouping(qubits, seed):
    """Each qubit whose bit is 1 is scanned the other way round."""
    rng = np.random.default_rng(seed)
    index, phase = int(rng.integers(1, 2 ** (qubits - 1))), rng.uniform(-3, 3)
    bits = f"{index:0{qubits}b}"
    angles = np.pi * np.arange(qubits + 1) / (qubits + 1)
    axes = [["Z"] * qubits, *([a * (1 - 2 * int(bit)) for bit in bits] for a in angles)]
    state = noisy(cat(index, phase, qubits), 0.9)
    effects = [
        [
            tuple(
                pure(basis(axis)[int(bit)].conj())
                for axis, bit in zip(own, f"{k:0{qubits}b}", strict=True)
            )
            for k in range(2**qubits)
        ]
        for own in axes
    ]
    counts = sm.Counts(effects, [rng.multinomial(2000, chances(state, own)) for own in axes])
    bound = checked(counts, "ghz", parties=[qubits - 1, *range(qubits - 1)])
    assert 0.85 < bound.lower < 0.9 + 0.1 / 2**qubits
    assert bound.found.startswith(f"|{bits}⟩")
    assert float(bound.found.rpartition("= ")[2]) == pytest.approx(phase, abs=0.1)


@pytest.mark.parametrize("qubits", [3, 6])
@pytest.mark.parametrize("extra", ["readout", "setting"])
def test_the_phase_of_a_quarter_turn_is_not_refused(qubits, extra):
    settings = [
        "Z" * qubits,
        "Y" + "X" * (qubits - 1),
        *["ZX".ljust(qubits, "Y")] * (extra == "setting"),
    ]
    device = Device.of(noisy(cat(0, np.pi / 2, qubits), 0.9), settings)
    device = device.misread(0.01, 0.02) if extra == "readout" else device
    bound = checked(device.counts(2000, np.random.default_rng(0)), "ghz")
    assert 0.78 < bound.lower < 0.92
    assert float(bound.found.rpartition("= ")[2]) == pytest.approx(np.pi / 2, abs=0.1)


def test_ghz_by_its_generators_one_at_a_time():
    settings = ["Y" + "X" * 8, *("X" * k + "ZZ" + "X" * (7 - k) for k in range(8))]
    counts = sm.Counts.simulate(cat(0b001101001, -np.pi / 2, 9), 1000, settings)
    bound = checked(counts, "ghz")
    assert bound.lower > 0.95
    assert bound.found == "|001101001⟩ + e^(iφ)|110010110⟩, tested near φ = -1.57"


@pytest.mark.parametrize("seed", range(4))
def test_any_matching_in_any_bases_is_found(seed):
    rng, d = np.random.default_rng(seed), 19
    turn, unitary = unitary_group.rvs(d, 2, random_state=seed)
    firsts = [turn, turn @ np.fft.fft(np.eye(d), norm="ortho")]
    orders = [rng.permutation(d) for _ in firsts]
    bases = [(a, (unitary @ a.conj())[:, order]) for a, order in zip(firsts, orders, strict=True)]
    tables = [(0.9 * np.eye(d) / d + 0.1 / d**2)[:, order].ravel() for order in orders]
    counts = sm.Counts.from_bases(bases, rng.multinomial(3000, tables).reshape(2, d, d))
    bound = checked(counts, "maximally entangled")
    assert 0.76 < bound.lower < 0.82
    assert abs(np.vdot(bound.certificate.bets[0].scores.unitary, unitary)) == pytest.approx(d)


@pytest.mark.parametrize(
    ("cut", "partners"), [(0, "1, 2, 3, 4, 5, 6, 0"), (1, "6, 0, 1, 2, 3, 4, 5")]
)
def test_a_matching_is_printed_in_the_order_of_the_parties(cut, partners):
    fourier, same = np.fft.fft(np.eye(7), norm="ortho"), 100 * np.eye(7, dtype=int)
    bases = [(np.eye(7), np.eye(7)), (fourier, fourier.conj())]
    counts = sm.Counts.from_bases(bases, [np.roll(same, 1, axis=1), same])
    assert checked(counts, "maximally entangled", cut=cut).found.endswith(partners)


def test_singlets_across_a_cut_of_qubits():
    counts = sm.Counts.simulate(reduce(np.kron, [[0, 1, -1, 0]] * 5), 500, ["X" * 10, "Z" * 10])
    assert checked(counts, "maximally entangled", cut=(0, 2, 4, 6, 8)).lower > 0.97
    assert sm.schmidt_number(counts, cut=(0, 2, 4, 6, 8)).lower == 32


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("generalized_robustness", lambda f: 2 * f - 1),
        ("trace_distance", lambda f: f - 0.5),
        ("negativity", lambda f: f - 0.5),
        ("geometric", lambda f: 0.5 - np.sqrt(f * (1 - f))),
        ("relative_entropy", lambda f: 1 + f * np.log2(f) + (1 - f) * np.log2(1 - f)),
        ("robustness", lambda f: (f - 0.5) / (2**29 - 1)),
    ],
)
def test_a_measure_of_many_qubits_follows_from_their_fidelity(name, formula):
    counts = sm.Counts.from_paulis(devices.two_settings(np.random.default_rng(0), 5000, 30, 0.002))
    against = {"cut": 0} if name == "negativity" else {"against": "biseparable"}
    bound = sm.measure(counts, name, **against)
    # Across one cut, X…X and Z₀Z₁ are better than the whole fidelity.
    z_passes = 0.998**30 if "against" in against else (1 + 0.996**2) / 2
    shown = z_passes + (1 + 0.996**30) / 2 - 1
    assert formula(shown - 0.03) < bound.lower < formula(shown)
    assert sm.verify(bound.certificate, state=counts).verdict == "entangled"
    assert "of a lower limit" in str(bound)


@pytest.mark.parametrize("name", ["ghz10_alternating", "oam_anticorrelated", "timebin4_neighbours"])
def test_the_shares_of_every_plan_add_up_to_the_level(name):
    counts = lab(name)
    parties = counts.grouping
    sets = ["separable", "schmidt-2" if len(parties.dims) == 2 else "biseparable"]
    plans = [plan.tests_of_degree(counts, parties)]
    for over in (set_named(own).sensible_on(parties.dims) for own in sets):
        plans.append(plan.tests_against(counts, parties, over))
        plans.append(plan.tests_of_measure(counts, parties, "geometric", over))
    assert [sum(1 / test.among for test in tests) for tests in plans] == pytest.approx([1] * 5)


def test_a_search_for_a_witness_reads_no_clock_of_its_own(monkeypatch):
    """On a machine where each look at the clock takes a second."""
    counts = sm.Counts.simulate(sm.states.isotropic(2, 0.8), 500)
    expected, ticks = sm.measure(counts, "geometric", time_limit=None), iter(range(10**9))
    for module in ("search.limits", "search.scheduler", "statistics.linear_test"):
        monkeypatch.setattr(f"sepmodel.{module}.perf_counter", lambda: float(next(ticks)))
    assert sm.measure(counts, "geometric", time_limit=None).lower == expected.lower > 0


def test_an_open_degree_does_not_read_as_separable():
    result = sm.schmidt_number(sm.Counts.simulate(np.eye(4), 50))
    assert "do not show whether the state is entangled" in str(result)
