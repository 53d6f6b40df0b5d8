"""The k-separable and the k-producible states."""

from functools import cache, reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import NAMED, rotated
from sepmodel.certificates.set_rules import checked_set
from sepmodel.model.sets.state_set import set_named
from tests.certificates.editing import asking, claiming, refusal
from tests.helpers import assert_brackets, table, within_iterations

GHZ = sm.states.ghz(4)
ROWS = [row for row in table("structure.csv") if row["set"][0].isdigit() and row["state"] in NAMED]


@cache
def all_partitions(parties):
    """By brute force, from every way to label the parties."""
    return {
        frozenset(
            frozenset(party for party in range(parties) if labels[party] == label)
            for label in set(labels)
        )
        for labels in product(*(range(party + 1) for party in range(parties)))
    }


def allowed(name, parties):
    k, kind = int(name[0]), name[2:]
    fits = {"separable": lambda p: len(p) >= k, "producible": lambda p: max(map(len, p)) <= k}
    return set(filter(fits[kind], all_partitions(parties)))


def names(parties):
    return [f"{k + 1}-separable" for k in range(1, parties)] + [
        f"{k}-producible" for k in range(1, parties)
    ]


def member(name, dims, terms, seed):
    generator, total = np.random.default_rng(seed), 0
    partitions = sorted(sorted(map(sorted, each)) for each in allowed(name, len(dims)))
    fewest = min(map(len, partitions))
    partitions = [groups for groups in partitions if len(groups) <= fewest + seed % 2]
    for _ in range(terms):
        groups = partitions[generator.integers(len(partitions))]
        sizes = [np.prod([dims[party] for party in group]) for group in groups]
        ket = reduce(np.kron, [generator.standard_normal(2 * d).view(complex) for d in sizes])
        order = np.concatenate(groups)
        ket = ket.reshape([dims[party] for party in order]).transpose(np.argsort(order)).ravel()
        total = total + np.outer(ket, ket.conj())
    return total / total.trace()


@pytest.mark.parametrize("parties", [3, 4, 5, 6])
def test_the_model_and_the_verifier_list_just_the_coarsest_partitions(parties):
    for name in names(parties):
        every, dims = allowed(name, parties), (2,) * parties
        coarsest = {
            groups
            for groups in every
            if not any((groups - {a, b}) | {a | b} in every for a in groups for b in groups - {a})
        }
        over = set_named(name).on(dims)
        for listed in (over.partitions, checked_set(name, dims).partitions):
            assert {frozenset(map(frozenset, groups)) for groups in listed} == coarsest
            assert len(listed) == over.partition_count == len(coarsest)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['state']} {row['set']}")
def test_the_first_cone_has_the_reference_value(row):
    state, cone = NAMED[row["state"]], sm.Mixture(sm.PST(1), against=row["set"])
    for own in (state, rotated(state)):
        result = sm.Problem(own, cone).solve()
        assert result.visibility == pytest.approx([float(row["at_most"])] * 2, abs=2e-6)
        assert sm.verify(result.certificate).against == row["set"]


def test_both_ends_meet_at_the_threshold_of_ghz():
    result = sm.robustness(GHZ, against="2-producible", tol=1e-3)
    assert_brackets(result, (11 / 3 - 1) / 16, 1e-3)
    assert result.headline == "entanglement depth at least 3"


def test_a_higher_level_is_tighter():
    """Explicit mixtures reach 0.2, and the first cone 0.2169."""
    result = sm.Problem(NAMED["Dicke(4,2)"], "DPS2", against="3-separable").solve(tol=1e-5)
    assert 0.2 < result.visibility[1] < 0.202
    assert sm.verify(result.certificate)


@pytest.mark.parametrize("cone", ["PST2", "naive-PST1", "DPS1,1,2", "EXT2"])
def test_symmetry_changes_no_optimum(cone):
    problem = sm.Problem(sm.states.w(4), cone, against="3-separable")
    reduced, plain = (problem.solve(symmetry=flag, tol=1e-5) for flag in (True, False))
    assert reduced.lower == pytest.approx(plain.lower, abs=2e-5)
    assert reduced.verdict == "inconclusive" or sm.verify(reduced.certificate)


def test_constraints_and_names():
    cone = sm.Mixture(sm.PST(1), against="2-producible")
    mu = cp.Variable()
    constraints = cone.constraints(GHZ.matrix + mu * np.eye(16), GHZ.dims)
    assert cp.Problem(cp.Minimize(mu), constraints).solve("SCS") == pytest.approx(1 / 6, abs=1e-3)
    assert sm.Problem(GHZ, str(cone)).cone == cone


@pytest.mark.parametrize(("against", "overlap"), [("3-separable", 1 / 2), ("3-producible", 3 / 4)])
def test_the_largest_overlap_with_w(against, overlap):
    """W₃ ⊗ |0⟩ and W₂ ⊗ |00⟩ attain them."""
    assert_brackets(sm.maximize(sm.states.w(4).matrix, GHZ.dims, against=against), overlap, 1e-5)


@pytest.mark.parametrize(
    ("name", "same"),
    [("2-separable", "biseparable"), ("2-producible", "biseparable"), ("3-separable", "separable")],
)
def test_on_three_parties_they_are_the_older_sets(name, same):
    new, old = (sm.robustness(sm.states.ghz(), against=each, tol=1e-4) for each in (name, same))
    assert (new.lower, new.against) == (pytest.approx(old.lower, abs=1e-4), name)
    assert sm.verify(new.certificate).against == name


def test_one_producible_gets_the_whole_hierarchy_in_its_own_words():
    result = sm.detect(sm.states.shifts(), against="1-producible")
    assert sm.verify(result.certificate).reason.startswith(
        "the state is of entanglement depth at least 2"
    )


@pytest.mark.parametrize("seed", range(24))
def test_no_member_is_refuted(seed):
    dims = [(2, 2, 2, 2), (2, 3, 2, 2), (2, 2, 2, 2, 2)][seed % 3]
    name = names(len(dims))[seed // 3 % (2 * len(dims) - 2)]
    matrix = member(name, dims, (1, 2, 3, 40)[seed % 4], seed)
    for given in (matrix, matrix.round(4)):
        result = within_iterations(40, sm.detect, given, dims, against=name)
        assert result.verdict != "entangled"
        assert sm.verify(result.certificate)


def test_a_certificate_holds_for_no_other_set_than_those_it_implies():
    outside = sm.detect(sm.states.white_noise(GHZ, 0.3), against="2-producible").certificate
    outside = claiming(outside, upper=None)
    assert sm.verify(asking(outside, against="1-producible"))
    assert "no proof for some partition" in refusal(asking(outside, against="3-producible"))
    inside = sm.detect(sm.states.white_noise(GHZ, 0.25), against="2-producible").certificate
    assert "not in the set" in refusal(asking(inside, against="3-separable"))
    pairs = sm.State(np.kron([1, 0, 0, 1], [1, 0, 0, 1]), GHZ.dims)
    by_overlap = sm.detect(pairs, against="3-separable")
    assert by_overlap.backend == "fidelity"
    assert "proves only" in refusal(asking(by_overlap.certificate, against="2-producible"))


def test_counts_and_expectations():
    state = sm.states.white_noise(GHZ, 0.9)
    counts = sm.Counts.simulate(state, 300, settings=["XXXX", "ZZZZ"], seed=0)
    values = sm.Expectations({"XXXX": 0.9, "ZZII": 0.9, "IZZI": 0.9, "IIZZ": 0.9}, 0.01)
    for data in (counts, values):
        result = sm.detect(data, against="2-producible")
        assert result.headline == "entanglement depth at least 3"
        assert sm.verify(result.certificate, data)


@pytest.mark.parametrize("name", ["0-separable", "1-separable", "5-separable", "4-producible"])
def test_a_number_that_makes_no_sense_gets_one_line(name):
    for ask in (sm.detect, lambda state, against: sm.Problem(state, "PST1", against=against)):
        with pytest.raises(sm.OptionError, match=r"^[^\n]*makes no sense: for 4 parties[^\n]*$"):
            ask(GHZ, against=name)


def test_levels_for_each_group_must_fit_every_partition():
    with pytest.raises(sm.OptionError, match="give a single level"):
        sm.Problem(sm.states.ghz(6), "DPS1,2", against="3-producible")


def test_too_many_partitions_are_refused_unlisted(monkeypatch):
    monkeypatch.setattr("sepmodel.model.sets.group_sizes.partitions_where", pytest.fail)
    state = sm.states.ghz(10)
    with pytest.raises(sm.TooLargeError, match=r"over 20,000 partitions.*8 such parties would fit"):
        sm.detect(state, against="5-separable")
    with pytest.raises(sm.TooLargeError, match="at most 9 parties would fit"):
        sm.Problem(state, "PST1", against="5-separable")
    with pytest.raises(sm.TooLargeError, match=r"945 partitions.*8 such parties would fit"):
        sm.detect(sm.states.cluster(10), against="2-producible")
