"""The number of parties and the order of those that are kept are never guessed."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.cli import main

GHZ = np.array(sm.states.ghz(4))
ZZ = [np.diag(row) for row in np.eye(16)]


@pytest.mark.parametrize(
    "ask",
    [
        sm.depth,
        sm.pairs,
        lambda rho, **dims: sm.detect(rho, against="biseparable", **dims),
        lambda rho, **dims: sm.detect(rho, against="fully separable", **dims),
        lambda rho, **dims: sm.detect(rho, against="2-producible", **dims),
        lambda rho, **dims: sm.robustness(rho, against="biseparable", tol=0.1, **dims),
        lambda rho, **dims: sm.maximize(rho, against="biseparable", tol=0.1, **dims),
        lambda rho, **dims: sm.Problem(rho, "mixture-PST1", **dims),
        lambda rho, **dims: sm.Problem.minimize(rho, "mixture-PST1", **dims),
        lambda _, **dims: sm.depth(sm.Counts([ZZ], [[5] * 16]), **dims),
        lambda rho, **dims: sm.detect(sm.Expectations([(rho, 0.9)]), against="3-separable", **dims),
    ],
)
def test_a_question_about_many_parties_needs_dims(ask):
    with pytest.raises(sm.StateError, match=r"about many parties.* such as --dims 2 2 2 2"):
        ask(GHZ)
    ask(GHZ, dims=(2, 2, 2, 2))


def test_two_parties_are_still_guessed_where_nothing_speaks_of_more():
    assert sm.depth(np.array(sm.states.isotropic(3, 0.9))).lower == 2
    assert sm.depth(GHZ, (4, 4)).lower == 2
    assert sm.detect(GHZ).dims == sm.schmidt_number(GHZ).dims == (4, 4)
    assert sm.detect(GHZ, against="schmidt-2").verdict == "separable"


def test_a_sweep_refuses_the_guess_in_each_row():
    stack = [0.9 * GHZ + 0.1 * np.array(sm.states.random_state((4, 4), seed=k)) for k in range(20)]
    rows = sm.sweep(stack, against="biseparable", n_jobs=1)
    assert all("--dims 2 2 2 2" in row.error for row in rows)


PLUS, ZERO = np.array([1, 1]) / 2**0.5, np.array([1, 0])
DEVICE = sm.Counts.simulate(np.kron(np.kron([0, 1], PLUS), ZERO), 300)
"""Qubit 0 is in |1⟩, and qubit 2 in |0⟩."""


@pytest.mark.parametrize(
    "keep",
    [lambda: (2, 0), lambda: np.array([2, 0]), lambda: range(2, -1, -2), lambda: iter([2, 0])],
)
def test_keep_in_another_order_is_refused_for_every_form_of_target(keep, tmp_path):
    np.save(path := tmp_path / "target.npy", ket := [0, 1, 0, 0])
    for target in (ket, np.array(ket), path, str(path), sm.Stabilizers(["ZI", "-IZ"])):
        with pytest.raises(sm.OptionError, match="stay in their own order"):
            sm.fidelity(DEVICE, target, keep=keep())
    with pytest.raises(sm.OptionError, match="matters for the noise"):
        sm.robustness(sm.states.w(3), keep=keep(), noise=np.diag([1, 2, 3, 4]))


def test_the_command_refuses_it_too(tmp_path, capsys):
    (counts := tmp_path / "counts.json").write_text('{"ZZZ": {"100": 50, "110": 50}}')
    np.save(target := tmp_path / "target.npy", [0, 0, 1, 0])
    assert main(["fidelity", str(counts), str(target), "--keep", "2", "0"]) == 2
    assert "stay in their own order" in capsys.readouterr().err
    assert main(["fidelity", str(counts), str(target), "--keep", "0", "2"]) == 0


def test_the_order_is_free_where_it_does_not_matter():
    assert sm.fidelity(DEVICE, [0, 0, 1, 0], keep={2, 0}).lower > 0.95
    for target in ([0, 1, -1, 0], sm.Stabilizers(["-XX", "-ZZ"]), sm.Stabilizers.graph([(0, 2)])):
        found = [sm.fidelity(DEVICE, target, keep=keep).lower for keep in ((2, 0), (0, 2))]
        assert found[0] == found[1]
    with pytest.raises(sm.OptionError, match="own order"):
        sm.fidelity(DEVICE, np.eye(8)[4], keep=(2, 1, 0))


@pytest.mark.parametrize("grouping", [{"cut": (0, 2)}, {"parties": [2, 0, 1]}])
def test_verify_prints_the_target_as_it_was_given(grouping):
    result = sm.fidelity(DEVICE, [0, 0, 0, 0, 0.8, 0, 0.6, 0], **grouping)
    assert "(0, 0, 0, 0, 0.8, 0, 0.6, 0)" in sm.verify(result.certificate).assumed
