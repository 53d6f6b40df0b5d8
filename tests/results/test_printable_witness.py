"""Witnesses with short coefficients."""

import json
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.stats import unitary_group

import sepmodel as sm
from sepmodel import states
from tests.helpers import DATA, least_on_products

BISEPARABLE = {"against": "biseparable"}


def rotated(state):
    unitaries = (unitary_group.rvs(d, random_state=k) for k, d in enumerate(state.dims))
    turn = reduce(np.kron, unitaries)
    return sm.State(turn @ state.matrix @ turn.conj().T, state.dims)


CASES = {
    "bound entangled": (states.tiles(), sm.robustness, {}),
    "filtered": (states.horodecki_2x4(0.5), sm.robustness, {}),
    "rotated": (rotated(states.w(3)), sm.detect, BISEPARABLE),
    "by symmetry": (states.white_noise(states.w(4), 0.5), sm.detect, BISEPARABLE),
    "grouped": (sm.State(states.w(3), cut=1), sm.detect, {}),
    "six levels": (states.random_state((2, 6), rank=2), sm.detect, {}),
    "a Schmidt number": (states.isotropic(4, 0.9), sm.schmidt_number, {}),
    "a depth": (states.white_noise(states.ghz(4), 0.4), sm.depth, {}),
    "a plan": (states.w(3), sm.plan, BISEPARABLE),
}


def total(witness):
    return sum(term.matrix() for term in witness.terms)


@pytest.mark.parametrize("case", CASES)
def test_the_printed_terms_are_the_operator_that_is_proved(case):
    state, ask, options = CASES[case]
    witness = ask(state, **options).printable_witness()
    assert all(round(term.coefficient, 3) == term.coefficient for term in witness.terms)
    assert max(abs(term.coefficient) for term in witness.terms[1:]) == 1
    assert total(witness) == pytest.approx(witness.matrix, abs=1e-12)
    assert state.in_party_order(witness.matrix) == pytest.approx(
        witness.certificate.lower_proof.witness
    )
    assert -np.vdot(total(witness), state.matrix).real == pytest.approx(witness.margin)
    assert witness.margin > 0
    assert sm.verify(witness.certificate, state).verdict == "entangled"
    if len(state.dims) == 2:
        assert least_on_products(state.in_party_order(total(witness)), state.dims) >= 0
    elif witness.against == "biseparable":
        for party in range(len(state.dims)):
            across = state.across(party)
            assert least_on_products(across.in_party_order(total(witness)), across.dims) >= 0


@pytest.mark.parametrize("case", ["bound entangled", "filtered", "rotated", "six levels", "a plan"])
def test_the_settings_determine_the_witness(case):
    state, ask, options = CASES[case]
    witness = ask(state, **options).printable_witness(2 if case == "a plan" else 4)
    effects = sm.Counts.simulate(state, 1, witness.settings).effects.matrices()
    rows, wanted = effects.reshape(len(effects), -1).T, witness.matrix.ravel()
    assert rows @ np.linalg.lstsq(rows, wanted)[0] == pytest.approx(wanted, abs=1e-9)


def test_a_constant_that_is_too_small_fails_the_check():
    certificate = sm.robustness(states.tiles()).printable_witness().certificate
    lowered = certificate.lower_proof.witness - 0.002 * np.eye(9)
    claimed = -np.vdot(lowered, certificate.state).real / lowered.trace().real - 1e-9
    edited = replace(
        certificate,
        lower_proof=replace(certificate.lower_proof, witness=lowered),
        claim=replace(certificate.claim, lower=claimed),
    )
    assert not sm.verify(edited)


def test_a_plans_witness_keeps_its_settings_and_loses_its_small_terms():
    plan = sm.plan(states.w(4), settings=["XXXX", "YYYY", "ZZZZ"], **BISEPARABLE)
    witness = plan.printable_witness(2)
    assert sorted(witness.settings) == sorted(plan.settings)
    assert 5 / 7 < witness.visibility < 1 - 0.95 * (2 / 7) + 0.005


def test_small_terms_are_dropped():
    ket = np.array([1, 0.002, 0.001j, 1])
    witness = sm.detect(ket).printable_witness(4)
    assert (len(witness.terms), witness.settings) == (4, ["XX", "YY", "ZZ"])
    assert witness.dropped > 0


def test_too_few_digits_are_refused_with_the_number_that_will_do():
    faint = sm.detect(rotated(states.isotropic(2, 0.5002)))
    with pytest.raises(sm.OptionError, match=r"more digits are needed: give digits=\d") as refusal:
        faint.printable_witness(2)
    enough = int(str(refusal.value).partition("digits=")[2][0])
    assert faint.printable_witness(enough).margin > 0
    with pytest.raises(sm.OptionError):
        faint.printable_witness(enough - 1)


def test_the_states_uncertainty_must_be_survived():
    sure, unsure = (sm.detect(states.isotropic(2, 0.6), uncertainty=u) for u in (0, 0.09))
    assert sure.printable_witness(1).margin == pytest.approx(0.3)
    with pytest.raises(sm.OptionError, match="digits=2"):
        unsure.printable_witness(1)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (sm.Counts.simulate(states.w(3), 300, ["XXX", "YYY", "ZZZ"]), BISEPARABLE),
        (sm.Counts.simulate(states.ghz(4), 100, ["XXXX", "ZZZZ"]), BISEPARABLE),
        (sm.Counts.simulate(states.ghz(4), 100, ["XXXX", "ZZZZ"]), {}),
        (sm.Expectations({"XX": 0.8, "ZZ": 0.8}, 0.01), {}),
    ],
    ids=["bets", "scores", "scores against full separability", "values"],
)
def test_a_witness_from_data_is_proved_and_stays_in_their_settings(data, options):
    witness = sm.detect(data, **options).printable_witness()
    outcome = sm.verify(witness.certificate, sm.Operator(total(witness), data.dims))
    assert (outcome.valid, outcome.lower) == (True, 0)
    assert set(witness.settings) <= set(getattr(data, "setting_names", ("XX", "ZZ")))
    assert np.linalg.eigvalsh(witness.matrix)[0] < -0.1
    assert "fresh data" in str(witness)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_stored_certificates_of_states_give_a_witness(version):
    found = 0
    for path in sorted((DATA / f"format-{version}").glob("*.json")):
        certificate = sm.Certificate.load(path)
        if certificate.claim.verdict == "entangled" and certificate.state is not None:
            witness = sm.printable_witness(path, digits=6)
            assert sm.verify(witness.certificate).verdict == "entangled"
            found += 1
    assert found


def test_what_has_no_witness_is_refused_with_its_cause(tmp_path):
    for result in (sm.detect(np.eye(4)), sm.maximize(np.diag([1, 0, 0, 1]))):
        with pytest.raises(sm.OptionError, match="no witness"):
            result.printable_witness()
    certificate = sm.detect(states.tiles()).certificate
    with pytest.raises(sm.CertificateError, match="not valid"):
        sm.printable_witness(replace(certificate, state=np.eye(9) / 9))
    with pytest.raises(sm.CertificateError, match="holds no matrix"):
        sm.printable_witness(DATA / "format-3" / "cheap_bet.json")


def test_the_latex_has_the_users_numbers_and_no_exponents():
    state = sm.State(np.kron([1, 0], [1, 0, 0, 1]), (2, 2, 2), keep=(1, 2))
    lines = sm.detect(state).printable_witness(7).latex().splitlines()
    assert lines[1] == r"W ={}& 1.0000001\,I - X_{1} X_{2} + Y_{1} Y_{2} - Z_{1} Z_{2}"
    qudits = sm.detect(states.isotropic(3, 1)).printable_witness()
    assert r"D^{(b)}_{k} =" in qudits.latex()
    json.dumps(qudits.to_dict(), allow_nan=False)


def test_grouped_parties_and_kept_subsystems_are_named():
    """As four qubits this state is biseparable, so a witness without its parties would be false."""
    ket = np.kron([1, 0], np.eye(8)[0] + np.eye(8)[7])
    witness = sm.detect(ket, (2,) * 4, parties=[(0, 1), 2, 3], **BISEPARABLE).printable_witness()
    assert all("0,1|2|3" in own for own in (str(witness), witness.latex(), str(witness.to_dict())))
    kept = sm.detect(np.kron([1, 0], [1, 0, 0, 1]), (2,) * 3, keep=(1, 2)).printable_witness()
    assert "on the subsystems 1, 2" in str(kept)


def test_a_witness_from_values_must_still_detect_them():
    result = sm.detect(sm.Expectations({"XX": 0.53, "ZZ": 0.52}, 0.01))
    with pytest.raises(sm.OptionError, match="digits=2"):
        result.printable_witness(1)
    witness, least = result.printable_witness(2), {"II": 1, "XX": 0.52, "ZZ": 0.51}
    value = sum(term.coefficient * least["".join(term.labels)] for term in witness.terms)
    assert 0 < witness.margin == pytest.approx(-value)


def test_verify_warns_of_a_stored_operator_that_is_no_witness():
    certificate = sm.plan([1, 0, 0, 1], settings=["XX", "ZZ"]).printable_witness(2).certificate
    lowered = replace(
        certificate.lower_proof, witness=certificate.lower_proof.witness - np.eye(4) / 9
    )
    assert not sm.verify(certificate).warnings
    assert "only proved with" in sm.verify(replace(certificate, lower_proof=lowered)).warnings[0]


def test_terms_show_all_their_digits():
    assert repr(sm.detect([1, 0, 0, 1]).printable_witness(9).terms[0]) == "+1.000000001 I ⊗ I"
