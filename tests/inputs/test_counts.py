from functools import reduce
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

import sepmodel as sm
from sepmodel.inputs import effects as effects_module
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.expectations import Expectations
from sepmodel.linalg.observables import local_bases

EYE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
UP, DOWN, PLUS, MINUS = ((EYE + sign * axis) / 2 for axis in (Z, X) for sign in (1, -1))
ZZ = [np.kron(a, b) for a, b in product((UP, DOWN), repeat=2)]


def random_density(order, rank, seed=0):
    factor = np.random.default_rng(seed).standard_normal((order, 2 * rank)).view(complex)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def assert_complete(counts):
    for setting in range(len(counts.shots)):
        total = counts.effects.combine((counts.setting == setting).astype(float))
        assert np.abs(total - np.eye(len(total))).max() < 1e-12
    for table in counts.effects.tables:
        assert np.array_equal(table, table.conj().mT)
        assert np.linalg.eigvalsh(table).min() > -1e-14


@pytest.mark.parametrize("dense_entries", [0, 10**6])
@pytest.mark.parametrize(("factors", "choices"), [((2, 3, 2), 3), ((3, 2), 40), ((6,), 5)])
def test_contractions_agree_with_full_matrices(factors, choices, dense_entries, monkeypatch):
    monkeypatch.setattr(effects_module, "DENSE_ENTRIES", dense_entries)
    generator = np.random.default_rng(1)
    tables = [np.array([random_density(d, 2, s) for s in range(choices)]) for d in factors]
    index, weights = generator.integers(choices, size=(50, len(factors))), generator.normal(size=50)
    full = np.array([reduce(np.kron, map(np.ndarray.__getitem__, tables, row)) for row in index])
    effects, rho = Effects.of(tables, index), random_density(len(full[0]), 3)
    assert effects.probabilities(rho) == pytest.approx(np.einsum("iab,ba->i", full, rho).real)
    assert effects.combine(weights) == pytest.approx(np.tensordot(weights, full, 1))


def test_qiskits_counts_read_as_its_labels_do():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    counts = Counts.from_paulis({Pauli("ZZZ"): Statevector(circuit).sample_counts(10)})
    assert counts.likeliest() == pytest.approx(
        np.asarray(Statevector(circuit).to_operator()), abs=1e-3
    )
    assert (
        Counts.from_paulis({"ZZZ": {"0 01": 4, "0x1": 6}}).counts.tolist() == counts.counts.tolist()
    )


def test_unmeasured_qubits_missing_outcomes_and_empty_settings():
    counts = Counts.from_paulis({"ZI": {"00": 1, "01": 2, "11": 4.0}, "IX": {"1": 5}, "YY": {}})
    assert (counts.setting_names, counts.shots.tolist()) == (("ZI", "IX"), [7, 5])
    assert (counts.counts.tolist(), counts.setting.tolist()) == ([3, 4, 0, 5], [0, 0, 1, 1])
    assert counts.effects.matrices()[3] == pytest.approx(np.kron(EYE, MINUS))
    assert "without shots: YY" in counts.adjustments[-1]
    assert_complete(counts)


def test_factors_matrices_and_ragged_settings_describe_the_same_rows():
    factors = [list(product((DOWN, UP), (UP, DOWN))), [(PLUS, EYE), (MINUS, EYE)]]
    table = [[3, 4, 1, 2], [5, 6]]
    paulis = Counts.from_paulis({"ZZ": [1, 2, 3, 4], "XI": [5, 6]})
    assert np.array_equal(Counts(factors, table).effects.index, paulis.effects.index)
    assert Counts(factors, table).counts.tolist() == paulis.counts.tolist()
    full = Counts([[np.kron(*pair) for pair in own] for own in factors], table, dims=(2, 2))
    assert full.effects.combine(full.counts) == pytest.approx(paulis.effects.combine(paulis.counts))


@pytest.mark.parametrize("form", ["factors", "matrices", "adaptive"])
def test_rounded_effects_are_repaired(form):
    first, second = ([np.outer(k, k.conj()).round(3) for k in local_bases(3)[n]] for n in (1, 2))
    pairs = [
        (a, b) for a in first for b in (first if form == "adaptive" and a is first[0] else second)
    ]
    effects = [np.kron(*pair) for pair in pairs] if form == "matrices" else pairs
    counts = Counts([effects], [range(9)])
    assert_complete(counts)
    assert len(counts.effects.tables) == 1 + (form == "factors")
    assert "rescaled" in counts.adjustments[-1]


def test_projectors_in_every_form():
    h, d, r = np.array([1, 0]), np.array([1, 1]), np.array([1, 1j])
    pairs = [(h, d), (r, h)]
    kets = [np.kron(*pair) for pair in pairs]
    matrices = [np.outer(ket, ket.conj()) / 2 for ket in kets]
    for projectors in (["HD", "rh"], pairs, np.array(pairs), kets, matrices, [("H", d), kets[1]]):
        counts = Counts.from_projectors(projectors, [3, 7], exposures=[1, 2])
        assert (counts.dims, counts.common_rate, counts.shots.tolist()) == ((2, 2), True, [10])
        weighted = counts.effects.combine(counts.counts * counts.exposures)
        assert weighted == pytest.approx(3 * matrices[0] + 14 * matrices[1])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Counts([ZZ], [[1, 2, 3, -4]]), "negative"),
        (lambda: Counts([ZZ], [[1, 2, 3, 4.5]]), "raw counts"),
        (lambda: Counts([ZZ], [[1, 2, 3, np.nan]]), "finite"),
        (lambda: Counts([ZZ], [[0, 0, 0, 0]]), "no shots"),
        (lambda: Counts([ZZ], [[1, 2, 3]]), "4 effects but 3 counts"),
        (lambda: Counts([ZZ[:3]], [[1, 2, 3]]), "no measurement"),
        (lambda: Counts([[np.kron(Z, Z), np.eye(4) - np.kron(Z, Z)]], [[1, 2]]), "negative eigen"),
        (lambda: Counts([[np.triu(np.ones((4, 4)))]], [[1]]), "not Hermitian"),
        (lambda: Counts([[*ZZ, 0 * ZZ[0]]], [[1] * 5]), "effect is zero"),
        (lambda: Counts([ZZ], [[1] * 4], dims=(2, 3)), "do not fit"),
        (lambda: Counts({"ZZ": {"00": 1}}, None), "from_paulis"),
        (lambda: Counts.from_paulis({"ZZ": {"0": 1}}), "2 bits"),
        (lambda: Counts.from_paulis({"ZZ": {10: 1}}), "no bit string"),
        (lambda: Counts.from_paulis({"-ZZ": {"00": 1}}), "no Pauli string"),
        (lambda: Counts.from_paulis({"ZZ": 0.5}), "counts of ZZ"),
        (lambda: Counts.from_projectors(["HH", "HQ"], [1, 2]), "no polarisation"),
        (lambda: Counts.from_projectors(["HH", "HV"], [1, 2], [1, 0]), "exposure"),
        (lambda: Counts.simulate(np.eye(4), 10, ["XQ"]), "no setting"),
        (lambda: Expectations({"XX": 1.1}, errors=0.05), "no state gives XX"),
        (lambda: Expectations({"II": 0.5}), "no state gives II"),
        (lambda: Expectations({"XX": 0.5, "ZZ": 0.5}, {"XX": 0.1}), "ZZ is in only one"),
        (lambda: Expectations({"XX": 0.5}, -0.1), "error bar"),
        (lambda: Expectations({"XX": 0.5, "ZZZ": 0.5}), "order 4 and some 8"),
        (lambda: Expectations([(np.triu(np.ones((4, 4))), 1)]), "Hermitian"),
        (lambda: Expectations([0.5, 0.5]), "name their observables"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        build()


def log_likelihood(counts, rho):
    chances = counts.exposures * np.einsum("iab,ba->i", counts.effects.matrices(), rho).real
    seen = counts.counts > 0
    return counts.counts[seen] @ np.log(chances[seen] / chances.sum())


def by_fixed_point(counts, start):
    """Hradil's iteration, damped, which shares nothing with the fit and never loses likelihood."""
    full = counts.effects.matrices() * counts.exposures[:, None, None]
    inverse, rho = np.linalg.inv(full.sum(axis=0)), 0.999999 * start + 1e-6 * np.eye(len(start))
    for _ in range(1500):
        chances = np.einsum("iab,ba->i", full, rho).real
        weights = counts.counts / counts.counts.sum() * chances.sum() / np.maximum(chances, 1e-300)
        step = np.eye(len(rho)) + inverse @ np.tensordot(weights, full, 1)
        rho = step @ rho @ step.conj().T
        rho /= rho.trace()
    return rho


@pytest.mark.parametrize("shots", [10, 10**5])
@pytest.mark.parametrize("rank", [1, 2, 4])
@pytest.mark.parametrize("model", ["complete", "incomplete", "common rate"])
def test_no_state_is_likelier_than_the_likeliest(model, rank, shots):
    rho = random_density(4, rank, seed=rank)
    counts = Counts.simulate(rho, shots, ["XX", "ZZ", "YI"] if model == "incomplete" else None)
    if model == "common rate":
        generator, kept = np.random.default_rng(0), counts.effects.matrices()[:29]
        times = generator.uniform(0.5, 2, len(kept))
        clicks = generator.poisson(shots * times * np.einsum("iab,ba->i", kept, rho).real)
        counts = Counts.from_projectors(kept, clicks, times)
    fit = counts.likeliest()
    assert (fit.trace(), np.linalg.eigvalsh(fit)[0] > -1e-14) == (pytest.approx(1), True)
    for start in (rho, fit):
        rival = by_fixed_point(counts, start)
        assert log_likelihood(counts, rival) < log_likelihood(counts, fit) + 0.01
    assert np.array_equal(fit, counts.likeliest(counts.counts))


def test_projectors_that_span_only_a_subspace():
    counts = Counts.from_projectors(["HH", "VV"], [30, 20], [1, 2])
    assert counts.likeliest() == pytest.approx(np.diag([0.75, 0, 0, 0.25]), abs=1e-3)
    assert counts.likeliest([0, 9]) == pytest.approx(np.diag([0, 0, 0, 1]), abs=1e-3)


@pytest.mark.parametrize(("dims", "settings"), [((2, 2, 2), 27), ((3, 3), 16), ((2, 4), 27)])
def test_simulated_counts_lead_back_to_their_state(dims, settings):
    state = sm.State(random_density(np.prod(dims), 2), dims)
    counts = Counts.simulate(state, 10**5)
    assert counts.shots.tolist() == [10**5] * settings
    assert_complete(counts)
    estimate = counts.estimate()
    assert (estimate.is_fitted, estimate.subsystems) == (True, dims)
    assert np.linalg.norm(estimate.matrix - state.matrix) < 0.01
    assert np.array_equal(counts.counts, Counts.simulate(state, 10**5).counts)
    assert not np.array_equal(counts.counts, Counts.simulate(state, 10**5, seed=1).counts)


@pytest.mark.parametrize("d", [2, 3, 5])
def test_the_bases_of_a_prime_are_mutually_unbiased(d):
    kets = np.concatenate(local_bases(d))
    expected = np.kron(np.eye(d + 1), np.eye(d) - 1 / d) + 1 / d
    assert np.abs(kets @ kets.conj().T) ** 2 == pytest.approx(expected)


def test_expectations_of_strings_and_matrices():
    values = Expectations({"xz": 0.6, "ZI": -1.01}, errors={"ZI": 0.02, "XZ": 0})
    assert (values.names, values.dims, values.errors.tolist()) == (("XZ", "ZI"), (2, 2), [0, 0.02])
    assert np.array_equal(values.observables, [np.kron(X, Z), np.kron(Z, EYE)])
    mixed = Expectations([("XXI", 0.5), (np.diag(range(8)), 7 + 0j)], [0.1, 0.2], dims=(4, 2))
    assert (mixed.subsystems, mixed.values.tolist()) == ((4, 2), [0.5, 7])
