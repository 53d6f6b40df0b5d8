"""What expectation values prove beyond a verdict, and on many qubits."""

import json
from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from qiskit.quantum_info import Pauli, random_clifford
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel.certificates.pauli_values import on_kept_qubits
from sepmodel.cli import main
from sepmodel.statistics.values.posed import needed_qubits
from tests.helpers import INPUTS

MITIGATED = INPUTS / "labs" / "mitigated_values.csv"
F = 0.83
"""The least fidelity with a Bell pair within the bars of ``TWO``, which a twirled state has."""
TWO = sm.Expectations({"XX": 0.9, "ZZ": 0.8}, 0.02)


def proved(result):
    outcome = sm.verify(result.certificate, state=result.data)
    assert outcome, outcome
    assert outcome.verdict == result.verdict
    return result


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("negativity", F - 0.5),
        ("concurrence", 2 * F - 1),
        ("generalized_robustness", 2 * F - 1),
        ("trace_distance", F - 0.5),
        ("geometric", 0.5 - np.sqrt(F * (1 - F))),
        ("relative_entropy", 1 + F * np.log2(F) + (1 - F) * np.log2(1 - F)),
        ("robustness", F - 0.5),
    ],
)
def test_measures_reach_the_least_within_the_bars(name, least):
    bound = proved(sm.measure(TWO, name))
    assert least - 5e-4 < bound.lower <= least
    assert "for every state within the bars" in str(bound)


@pytest.mark.parametrize(
    "target", ["ghz", "maximally entangled", [1, 0, 0, 1], sm.Stabilizers(["XX", "ZZ"])]
)
def test_a_fidelity_reaches_the_least_within_the_bars(target):
    assert F - 1e-6 < proved(sm.fidelity(TWO, target)).lower <= F


@pytest.mark.parametrize(("seed", "bar"), [(0, 0.0), (1, 0.01), (4, 0.01)])
def test_the_negativity_of_generic_values_is_that_of_one_sdp(seed, bar):
    ket = unitary_group.rvs(4, random_state=seed)[0]
    strings = np.random.default_rng(seed).permutation(
        [*map("".join, product("IXYZ", repeat=2))][1:]
    )
    matrices = {str(own): Pauli(own).to_matrix() for own in strings[:10]}
    values = {own: 0.95 * np.vdot(ket, matrix @ ket).real for own, matrix in matrices.items()}
    state, negative = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
    rules = [
        cp.abs(cp.real(cp.trace(matrices[own] @ state)) - v) <= bar for own, v in values.items()
    ]
    rules += [state >> 0, cp.trace(state) == 1, negative >> 0]
    rules += [cp.partial_transpose(state, (2, 2), 0) + negative >> 0]
    least = cp.Problem(cp.Minimize(cp.real(cp.trace(negative))), rules).solve("CLARABEL")
    bound = proved(sm.measure(sm.Expectations(values, bar), "negativity"))
    assert 0.05 < least - 3e-4 < bound.lower < least + 1e-6


def test_values_that_a_separable_state_has_bound_nothing():
    bound = sm.measure(sm.Expectations({"XX": 0.5, "ZZ": 0.4}, 0.01), "geometric")
    assert (bound.lower, bound.verdict) == (0, "inconclusive")
    assert "lies within all the bars" in bound.advice


@pytest.mark.parametrize(("fidelity", "rank"), [(0.3, 1), (0.5, 2), (0.7, 3)])
def test_a_schmidt_number(fidelity, rank):
    values = sm.Expectations([(np.outer(np.eye(3), np.eye(3)) / 3, fidelity)], 0.01, (3, 3))
    assert sm.schmidt_number(values).lower == rank


def ghz_values(qubits, value, bar=0.0):
    pairs = ("I" * k + "ZZ" + "I" * (qubits - 2 - k) for k in range(qubits - 1))
    return sm.Expectations(dict.fromkeys(["X" * qubits, *pairs], value), bar)


def test_a_depth():
    assert proved(sm.depth(ghz_values(4, 0.9, 0.01))).lower == 4
    two_pairs = sm.Expectations(dict.fromkeys(["XXII", "ZZII", "IIXX", "IIZZ"], 0.9), 0.01)
    assert proved(sm.depth(two_pairs)).lower == 2


def test_the_stabilizers_of_many_qubits_need_no_matrix():
    values = ghz_values(40, 0.99, 0.002)
    assert proved(sm.fidelity(values, "ghz")).lower == pytest.approx(1 - 20 * 0.012)
    assert proved(sm.depth(values)).lower == 40
    robustness = proved(sm.measure(values, "generalized_robustness", against="biseparable"))
    assert robustness.lower == pytest.approx(1 - 40 * 0.012, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_any_generators_of_a_target_will_do(seed):
    generators = [*map(Pauli, random_clifford(12, seed).to_labels(mode="S"))]
    labels = [reduce(Pauli.dot, generators[: k + 1]).to_label() for k in range(12)]
    values = {label.lstrip("-"): -0.98 if label[0] == "-" else 0.98 for label in labels}
    bound = proved(sm.fidelity(sm.Expectations(values), sm.Stabilizers(generators)))
    assert bound.lower == pytest.approx(1 - 12 * 0.01)


def test_sixty_qubits_come_down_to_two():
    values = sm.Expectations({"X" * 60: 0.9, "ZZ" + "I" * 58: 0.9}, 0.02)
    result = proved(sm.detect(values))
    assert (result.verdict, result.certificate.aids["kept"].sum()) == ("entangled", 2)
    assert proved(sm.measure(values, "negativity", cut=0)).lower == pytest.approx(0.38, abs=2e-4)
    assert proved(sm.robustness(values, cut=0)).lower * 2**58 == pytest.approx(0.38, abs=2e-4)
    assert sm.depth(values).lower == 2
    for options in ({"against": "biseparable"}, {"cut": 7}):
        assert "lies within all the bars" in sm.detect(values, **options).advice
    assert sm.detect(INPUTS / "labs" / "ghz10_values.csv").headline == "not fully separable"


@pytest.mark.parametrize("seed", range(20))
def test_the_kept_qubits_have_the_same_algebra(seed):
    """So each sum of the strings has the same eigenvalues. The last is a product of two others."""
    rng, parties = np.random.default_rng(seed), ((0, 2, 4), (1, 3, 5))
    letters = rng.integers(4, size=(3, 6))
    letters = np.vstack([letters, letters[0] ^ letters[1] ^ 3])
    few = on_kept_qubits(letters, parties, is_kept := needed_qubits(letters, parties, 2))
    whole = [Pauli("".join("XYZI"[letter] for letter in own)).to_matrix() for own in letters]
    weights = rng.standard_normal(4)
    spectra = (
        np.linalg.eigvalsh(np.tensordot(weights, own, 1)) for own in (few.observables, whole)
    )
    assert np.repeat(next(spectra), 2 ** (6 - is_kept.sum())) == pytest.approx(next(spectra))


def test_bars_that_are_too_short_are_refused_with_the_factor(capsys):
    with pytest.raises(sm.StateError, match=r"hard limits.* at least 1\.4 times.*sigmas"):
        sm.detect(MITIGATED)
    assert sm.detect(sm.Expectations.from_table(MITIGATED, sigmas=1.4)).verdict == "entangled"
    result = sm.detect(sm.Expectations.from_table(MITIGATED, sigmas=3))
    assert "3 times the error" in result.assumptions
    assert sm.verify(result.certificate, state=MITIGATED)
    assert main(["measure", str(MITIGATED), "negativity", "--sigmas", "3", "--json"]) == 0
    least = (1 + 0.99 + 0.973 + 0.967) / 4 - 0.5
    assert json.loads(capsys.readouterr().out)["lower"] == pytest.approx(least, abs=2e-4)


def test_the_factor_is_that_of_all_values_together():
    """XX + YY + ZZ is at most 1, so these bars must add up to 1.7."""
    values, errors = {"XX": 0.9, "YY": 0.9, "ZZ": 0.9}, [0.1, 0.2, 0.3]
    with pytest.raises(sm.StateError, match=r"at least 2\.9 times"):
        sm.measure(sm.Expectations(values, errors, sigmas=2), "negativity")
    assert sm.detect(sm.Expectations(values, errors, sigmas=2.9)).verdict == "inconclusive"


@pytest.mark.parametrize("options", [{"confidence": 0.9}, {"systematic": 0.1}, {"keep": (0, 1)}])
def test_options_for_counts_are_refused(options):
    with pytest.raises(sm.OptionError):
        sm.fidelity(TWO, "ghz", **options)


def test_values_that_rounding_put_above_one_prove_nothing_more():
    strings = ["I" * k + "Z" + "I" * (7 - k) for k in range(8)]
    zeros = sm.Expectations(dict.fromkeys(strings, 1 + 1e-13))
    assert (
        sm.detect(zeros).verdict
        == sm.fidelity(zeros, sm.Stabilizers(strings)).verdict
        == "inconclusive"
    )
    assert sm.depth(zeros).lower == sm.schmidt_number(zeros, cut=range(4)).lower == 1
    assert sm.fidelity(ghz_values(8, 1 + 1e-12), "ghz", cut=range(4)).implied_schmidt_number == 2


@pytest.mark.parametrize(
    ("extra", "factor"), [({"ZIIIIIII": 0.9}, "24"), ({"ZIZIIIII": -0.9}, "63")]
)
def test_stabilizers_that_contradict_another_value_are_refused(extra, factor):
    """(0.99 − f/100)² + (0.9 − f/100)² ≤ 1, and 1.9 − f/100 ≤ 2·(0.01 + f/100)."""
    values = dict.fromkeys(ghz_values(8, 1).names, 0.99) | extra
    with pytest.raises(sm.StateError, match="no quantum state") as refusal:
        sm.detect(sm.Expectations(values, 0.01), against="biseparable")
    assert f"at least {factor} times" in str(refusal.value)


@pytest.mark.parametrize(
    "values", [{"I" * 7: 1}, {"I" * k + "Z" + "I" * (39 - k): 0.5 for k in range(40)}]
)
def test_strings_that_never_clash_prove_nothing_at_once(values):
    result = sm.detect(sm.Expectations(values))
    assert (result.verdict, result.status) == ("inconclusive", "decided")


def test_strings_that_need_too_many_qubits_are_refused():
    letters = np.random.default_rng(0).choice([*"XYZI"], (40, 30))
    with pytest.raises(sm.TooLargeError, match="need matrices on 30 qubits"):
        sm.detect(sm.Expectations(dict.fromkeys(map("".join, letters), 0.05)))
