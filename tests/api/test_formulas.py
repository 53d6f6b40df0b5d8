"""The negativity and the concurrence."""

from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated, with_schmidt_coefficients
from tests.certificates.editing import claiming, refusal
from tests.helpers import assert_brackets, partial_transpose, real_and_complex


@pytest.mark.parametrize("fidelity", [0.1, 0.5, 0.8, 1.0])
def test_an_isotropic_state(fidelity):
    state, excess = rotated(sm.states.isotropic(2, fidelity)), max(0, 2 * fidelity - 1)
    for name, value in (("concurrence", excess), ("negativity", excess / 2)):
        result = sm.measure(state, name)
        assert_brackets(result, value, 1e-11)
        assert result.verdict == ("entangled" if excess else "separable")


def test_a_pure_state():
    assert_brackets(sm.measure(with_schmidt_coefficients(0.8, 0.6), "concurrence"), 0.96, 1e-11)
    state = rotated(with_schmidt_coefficients(2, 2, 1))
    assert_brackets(sm.measure(state, "negativity"), ((5 / 3) ** 2 - 1) / 2, 1e-11)


@real_and_complex
@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_random_states_against_the_textbook(rank, real):
    state = sm.states.random_state((2, 2), rank, seed=rank, real=real)
    flip = np.kron(*[[[0, -1j], [1j, 0]]] * 2)
    squares = np.linalg.eigvals(state.matrix @ flip @ state.matrix.conj() @ flip)
    roots = np.sort(np.abs(squares) ** 0.5)
    expected = max(0, roots[-1] - roots[:-1].sum())
    assert_brackets(sm.measure(state, "concurrence"), expected, 1e-11, error=1e-7)
    expected = (np.linalg.norm(partial_transpose(state.matrix, (2, 2)), "nuc") - 1) / 2
    assert_brackets(sm.measure(state, "negativity"), expected, 1e-11)


def test_zero_negativity_is_not_called_separable():
    result = sm.measure(sm.states.tiles(), "negativity")
    assert result.upper < 1e-11
    assert sm.verify(result.certificate).verdict == "entangled"
    assert "negativity = 0" in str(result)
    assert "the entanglement is bound" in str(result)


def test_negative_eigenvalues_of_the_input_are_named():
    result = sm.measure(np.diag([0.51, 0.5, 0, -0.01]), "negativity", uncertainty=0.02)
    assert result.verdict == "inconclusive"
    assert "can add to the negativity" in str(result)
    assert "eigenvalue -0.01, which can add" in sm.verify(result.certificate).warnings[0]
    assert_brackets(result, 0.01, 1e-11)


def test_cuts_traces_and_sweeps():
    assert_brackets(sm.measure(sm.states.w(), "negativity", cut=0), 2**0.5 / 3, 1e-11)
    assert_brackets(sm.measure(sm.states.w(), "concurrence", keep=(0, 2)), 2 / 3, 1e-11)
    rows = sm.sweep("isotropic2", [0.4, 0.9], measure="concurrence", n_jobs=1)
    assert [row.upper for row in rows] == pytest.approx([0, 0.8], abs=1e-11)


@pytest.mark.parametrize("name", ["negativity", "concurrence"])
def test_no_other_value_or_verdict_verifies(name):
    certificate = sm.measure(sm.states.isotropic(2, 0.8), name).certificate
    claim = certificate.claim
    assert "formula gives" in refusal(claiming(certificate, lower=claim.upper))
    assert "formula gives" in refusal(claiming(certificate, upper=claim.lower))
    refusal(claiming(certificate, verdict="separable"))


def test_separable_is_refused_beside_a_witness():
    faint = sm.measure(with_schmidt_coefficients(1, 4e-4), "negativity").certificate
    product = sm.Decomposition(np.ones(1), np.eye(2)[:1], np.eye(2)[:1])
    edited = claiming(replace(faint, upper_proof=product), verdict="separable", tol=1e-3)
    assert "own witness" in refusal(edited)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sm.measure(sm.states.w(), "negativity"), "choose them with cut"),
        (lambda: sm.measure(sm.states.tiles(), "concurrence"), "two qubits"),
        (lambda: sm.measure(sm.states.tiles(), "negativity", against="schmidt-2"), "leave out"),
        (lambda: sm.Problem(sm.states.tiles(), "PST1", measure="negativity"), "no semidefinite"),
    ],
)
def test_bad_input_gets_one_line(ask, words):
    with pytest.raises(sm.OptionError, match=words):
        ask()


def test_the_logarithmic_negativity_of_a_maximally_entangled_state_is_log_d():
    result = sm.measure(sm.states.isotropic(3, 1), "log_negativity")
    assert result.lower <= np.log2(3) <= result.upper <= result.lower + 1e-10
    assert sm.verify(result.certificate).objective == "log_negativity"


@pytest.mark.parametrize("visibility", [0.9, 0.2])
def test_data_bound_the_logarithmic_negativity_as_they_do_the_negativity(visibility):
    counts = sm.Counts.simulate(sm.states.isotropic(2, visibility), 300)
    for data in (counts, sm.Expectations({"XX": visibility, "ZZ": visibility}, 0.01)):
        plain, in_bits = (sm.measure(data, name) for name in ("negativity", "log_negativity"))
        assert in_bits.lower == pytest.approx(np.log2(1 + 2 * plain.lower))
        if (certificate := in_bits.certificate) is not None:
            assert sm.verify(certificate).lower == in_bits.lower
            assert not sm.verify(claiming(certificate, lower=in_bits.lower + 0.05))
