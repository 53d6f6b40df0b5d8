"""Witnesses that are found on a few partitions, and then proved for all."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

import sepmodel as sm
from sepmodel.model.sets.state_set import set_named
from sepmodel.search import few_cuts
from sepmodel.statistics import plan
from sepmodel.statistics.plan import Method
from tests.helpers import random_hermitian, within_iterations


@cache
def ising(sites):
    """Neighbours in the critical ring of ten, whose eigenvalues go down to rounding errors."""
    states = np.arange(2**10)
    bonds = (1 << i | 1 << (i + 1) % 10 for i in range(10))
    flips = sum(sparse.csr_array((np.ones(2**10), (states, states ^ bond))) for bond in bonds)
    field = sparse.diags_array(10 - 2.0 * np.bitwise_count(states))
    ket = eigsh(-flips - field, 1, which="SA", v0=1.0 * (states == 0))[1][:, 0]
    return sm.State(ket, (2,) * 10, keep=range(sites))


@pytest.mark.parametrize("against", ["biseparable", "3-separable", "3-producible"])
def test_a_chain_is_refuted_without_the_whole_cone(against):
    result = within_iterations(100, sm.detect, ising(7), against=against)
    assert result.verdict == "entangled"
    assert "few cuts" in result.tried
    assert not any(attempt.startswith("Mixture") for attempt in result.tried)
    assert sm.verify(result.certificate, ising(7)).against == against


def test_a_biseparable_state_goes_on_to_the_sets_own_cone():
    """Each half is genuinely entangled, so no partition into three groups will do."""
    half = sm.states.white_noise(sm.states.w(3), 0.8).matrix
    product = np.kron(half, half)
    turned = sm.State(product, (2,) * 6, parties=[0, 3, 1, 4, 2, 5]).grouped
    result = sm.detect((product + turned) / 2, (2,) * 6, against="3-separable")
    assert result.verdict == "entangled"
    assert {"few cuts", "Mixture(PST(1), against='3-separable')"} <= set(result.tried)
    assert sm.verify(result.certificate)


@pytest.mark.parametrize("against", ["biseparable", "3-separable"])
@pytest.mark.parametrize("name", ["generalized_robustness", "trace_distance"])
def test_few_partitions_reach_the_whole_cones_value(name, against, monkeypatch):
    state = ising(5)
    whole = sm.Problem(state, "PST1", against=against, measure=name).solve(tol=1e-6)
    monkeypatch.setattr(few_cuts, "LEAST_PARTITIONS", 0)
    monkeypatch.setattr(few_cuts, "QUICK_NEWTON_STEP", 0)
    cones = []

    def stop_when_near(progress):
        if progress.cone is not None and progress.lower > -np.inf:
            cones.append(progress.cone)
        if progress.lower > 0.98 * whole.lower:
            raise KeyboardInterrupt

    with pytest.raises(sm.Interrupted) as stopped:
        sm.measure(state, name, against=against, time_limit=None, callback=stop_when_near)
    assert stopped.value.result.lower <= whole.upper
    assert sm.verify(stopped.value.result.certificate)
    assert sm.Mixture(sm.PST(1), against) not in cones[:-1]


def test_lifting_raises_a_witness_under_its_ceiling_at_the_stated_price():
    state, witness = ising(5).matrix, random_hermitian(32, real=True) / 10
    lifted = few_cuts._lifted(witness, state, 1e-3)
    assert np.linalg.eigvalsh(lifted - witness)[0] > -1e-12
    assert np.linalg.eigvalsh(lifted)[-1] == pytest.approx(np.linalg.eigvalsh(witness)[-1])
    assert np.vdot(lifted - witness, state) <= 1e-3
    # A multiple of I at the same price would raise the trace by only 32e-3.
    assert np.trace(lifted - witness) > 30 * 32e-3


@pytest.mark.parametrize(
    ("parties", "settings", "against", "method"),
    [
        (6, None, "biseparable", Method.NEGATIVITY),
        (6, ["XXXXXX", "ZZZZZZ"], "biseparable", Method.LIKELIHOOD),
        (6, None, "separable", Method.LIKELIHOOD),
        (4, None, "biseparable", Method.LIKELIHOOD),
    ],
)
def test_full_tomography_of_many_parties_is_judged_on_few_cuts(parties, settings, against, method):
    counts = sm.Counts.simulate(sm.states.w(parties), 2, settings)
    tests = plan.tests_against(counts, counts.grouping, set_named(against).on(counts.dims))
    assert tests[-1].method is method
    assert sum(1 / test.among for test in tests) <= 1 + 1e-12


def test_counts_that_are_judged_on_few_cuts_get_a_p_value(monkeypatch):
    monkeypatch.setattr(plan, "FEW_CUTS_PARTIES", 3)
    outside, inside = (
        sm.detect(sm.Counts.simulate(state, 1000), against="biseparable")
        for state in (sm.states.white_noise(sm.states.w(3), v) for v in (0.8, 0.47))
    )
    assert (outside.verdict, inside.verdict) == ("entangled", "inconclusive")
    assert outside.p_value < 0.01 < inside.p_value
    assert sm.verify(outside.certificate).objective == "genuine_negativity"
    assert inside.advice
