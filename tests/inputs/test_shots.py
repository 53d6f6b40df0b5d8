"""Counts that are kept as they were seen: their constructors, their parts and their files."""

import json
import tracemalloc
from itertools import product

import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from baselines import devices
from baselines.coverage import chances
from sepmodel import states

STATE = states.random_state((2, 2, 2), seed=1)
READOUT = [devices.confusion(0.01 * k, 0.05 * k) for k in (1, 2, 3)]


def assert_same(first, second):
    assert first.subsystems == second.subsystems
    assert np.array_equal(first.counts, second.counts)
    probe = states.random_state(first.subsystems, seed=2).matrix
    assert first.effects.probabilities(probe) == pytest.approx(second.effects.probabilities(probe))


def assert_predicts(counts, state, total):
    """The counts were made as ``total`` times the chances."""
    found = counts.effects.probabilities(state)
    assert found == pytest.approx(counts.counts / total, abs=1 / total)


def test_single_shots_add_up_to_the_tallies():
    settings, bits = ["XZ", "ZZ", "XZ", "XZ"], ["01", "11", "01", "10"]
    tallied = sm.Counts.from_paulis({"XZ": {"01": 2, "10": 1}, "ZZ": {"11": 1}})
    for outcomes in (bits, np.array([[*map(int, row)] for row in bits])):
        assert_same(sm.Counts.from_shots(settings, outcomes), tallied)


def test_a_parity_scan_measures_cos_x_plus_sin_y():
    z, *scan = (np.rint(1e9 * chances(STATE.matrix, [axis] * 3)) for axis in ("Z", 0.3, 2.0))
    assert_predicts(sm.Counts.from_parity_scan(z, {0.3: scan[0], 2.0: scan[1]}), STATE.matrix, 1e9)


def test_bases_have_their_kets_as_columns():
    state = states.random_state((2, 3), seed=3).matrix
    bases = [[unitary_group.rvs(d, random_state=d + s) for d in (2, 3)] for s in (0, 5)]
    tables = [(np.kron(u, v).conj().T @ state @ np.kron(u, v)).diagonal().real for u, v in bases]
    counts = sm.Counts.from_bases(bases, np.rint(1e9 * np.reshape(tables, (2, 2, 3))))
    assert_predicts(counts, state, 1e9)


@pytest.mark.parametrize("is_qiskit", [False, True])
def test_the_readout_goes_into_the_effects(is_qiskit):
    """The first matrix is that of qubit 0, which Qiskit writes last."""
    mixing = np.kron(np.kron(*READOUT[:2]), READOUT[2])
    data = {s: np.rint(1e9 * mixing @ chances(STATE.matrix, s)) for s in ("XYZ", "ZZX")}
    if is_qiskit:
        by_integer = {s: dict(enumerate(row.astype(int).tolist())) for s, row in data.items()}
        counts = sm.Counts.from_qiskit(by_integer, readout=READOUT[::-1])
    else:
        counts = sm.Counts.from_paulis(data, readout=READOUT)
    assert_predicts(counts, STATE.matrix, 1e9)
    part = counts.keeping((1, 2) if is_qiskit else (0, 1))
    assert_predicts(part, sm.State(STATE, keep=(0, 1)).matrix, 1e9)


def test_simulated_counts_know_their_bits():
    simulated = sm.Counts.simulate(STATE, 10**9, ["XYZ"])
    typed = sm.Counts.from_paulis({"XYZ": np.rint(1e9 * chances(STATE.matrix, "XYZ"))})
    first, second = (own.with_readout(READOUT) for own in (simulated, typed))
    assert first.counts == pytest.approx(second.counts, abs=1e5)
    assert first.effects.probabilities(STATE.matrix) == pytest.approx(
        second.effects.probabilities(STATE.matrix)
    )


def test_keep_adds_up_over_the_other_qubits():
    counts = sm.Counts.from_paulis({"XYZ": {"010": 3, "000": 4, "111": 5}, "XXZ": {"010": 1}})
    assert_same(counts.keeping((0, 2)), sm.Counts.from_paulis({"XZ": {"00": 8, "11": 5}}))


def test_keep_on_projectors_needs_the_others_to_be_complete():
    labels = list(map("".join, product("HVDR", "HVDR", "HV")))
    part = sm.Counts.from_projectors(labels, np.arange(32)).keeping((0, 1))
    assert_same(part, sm.Counts.from_projectors([s[:2] for s in labels[::2]], np.arange(1, 64, 4)))
    with pytest.raises(sm.StateError, match="no complete measurement"):
        sm.Counts.from_projectors(labels, np.arange(32)).keeping((0, 2))


def test_a_part_says_which_characters_it_had():
    counts = sm.Counts.from_qiskit({"XXZZ": {"0000": 9, "1100": 9}, "ZZZZ": {"0000": 9}})
    assert "characters 2 | 1 of each label" in str(sm.detect(counts, keep=(2, 3), cut=2))


def test_memory_follows_the_data_and_not_the_qubits():
    data = devices.two_settings(np.random.default_rng(0), 1000, 300, 1e-4)
    sm.fidelity(sm.Counts.from_paulis(data), "ghz")
    tracemalloc.start()
    try:
        result = sm.fidelity(sm.Counts.from_paulis(data), "ghz")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert result.verdict == "entangled"
    with pytest.raises(sm.TooLargeError, match=r"300 qubits.*keep"):
        result.data.estimate()


PAIR = sm.Counts.from_paulis({"XX": {"00": 5}})
EYE = np.eye(2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sm.Counts.from_shots(["XX"], ["00", "11"]), "1 settings but 2 outcomes"),
        (lambda: sm.Counts.from_shots(["XX"], ["001"]), "3 bits"),
        (lambda: sm.Counts.from_shots(["XX"], np.array([[1, -1]])), "no bits"),
        (lambda: sm.Counts.from_shots([], []), "no settings"),
        (lambda: sm.Counts.from_parity_scan({"00": 1}, {90: {"00": 1}}), "degrees"),
        (lambda: sm.Counts.from_parity_scan({"00": 1}, {}), "an angle and its counts"),
        (lambda: sm.Counts.from_parity_scan({"00": 1}, {0: {"000": 1}}), "3 bits"),
        (lambda: sm.Counts.from_bases([(EYE, EYE + 0.2)], [EYE]), "not orthonormal"),
        (lambda: sm.Counts.from_bases([(EYE, EYE)], [np.eye(3)]), r"shape \(3, 3\)"),
        (lambda: sm.Counts.from_bases([(EYE, EYE * np.nan)], [EYE]), "a basis must be .* NaN"),
        (lambda: sm.Counts.from_bases([(EYE, EYE)], [EYE / 2]), "whole"),
        (lambda: PAIR.with_readout([[0.9, 0.1], [0.2, 0.8]]), "transpose them"),
        (lambda: PAIR.with_readout([EYE] * 3), "each of the 2 qubits"),
        (lambda: PAIR.with_readout(EYE * 0 + 0.5), "does not tell 0 from 1"),
        (lambda: PAIR.with_readout(EYE).with_readout(EYE), "only once"),
        (lambda: sm.Counts.from_projectors(["HH", "HV"], [1, 2]).with_readout(EYE), "effects"),
        (
            lambda: sm.Counts(
                [[*product([*map(np.diag, EYE[::-1])], repeat=2)]], [[1, 2, 3, 4]]
            ).with_readout(EYE),
            "as bits",
        ),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(sm.StateError, match=cause):
        make()


TALLY, Y_BASIS = {"00": 4, "11": 5}, np.array([[1, 1], [1j, -1j]]) / 2**0.5
Y_DOCUMENT = {"real": Y_BASIS.real.tolist(), "imag": Y_BASIS.imag.tolist()}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (
            {"settings": ["XZ", "ZZ"], "outcomes": ["01", "11"]},
            sm.Counts.from_shots(["XZ", "ZZ"], ["01", "11"]),
        ),
        (
            {"z": TALLY, "scan": [{"angle": 0.5, "counts": TALLY}], "readout": READOUT[:2]},
            sm.Counts.from_parity_scan(TALLY, {0.5: TALLY}, readout=READOUT[:2]),
        ),
        (
            {"bases": [{"a": EYE.tolist(), "b": Y_DOCUMENT, "counts": [[1, 2], [3, 4]]}]},
            sm.Counts.from_bases([(EYE, Y_BASIS)], [[[1, 2], [3, 4]]]),
        ),
        (
            {"XX": TALLY, "readout": READOUT[0]},
            sm.Counts.from_paulis({"XX": TALLY}, readout=READOUT[0]),
        ),
    ],
    ids=["shots", "scan", "bases", "readout"],
)
def test_each_form_has_a_file(document, expected, tmp_path):
    (path := tmp_path / "data.json").write_text(json.dumps(document | {"device": "ours"}))
    counts = sm.load_counts(path)
    assert_same(counts, expected)
    assert "'device'" in " ".join(counts.adjustments)
