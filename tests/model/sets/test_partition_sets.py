"""Sets that the project does not ship: with parameters, lopsided, and of unequal partitions."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, repeat

import cvxpy as cp
import numpy as np
import pytest

import sepmodel as sm
from baselines.cases import rotated
from sepmodel.certificates.product_rule import ProductMixtures
from sepmodel.certificates.set_rules import SET_RULES
from sepmodel.model.sets.partitions import PartitionSet
from sepmodel.model.sets.state_set import register_set, set_named
from tests.certificates.editing import asking, refusal
from tests.helpers import within_iterations

QUBITS = (2, 2, 2, 2)
PARTITIONS = {
    1: (((0, 1), (2, 3)), ((0,), (1, 2), (3,))),
    2: (((0, 3), (1,), (2,)),),
    3: (((0, 1), (2,), (3,)), ((0,), (1, 2), (3,))),
    4: (((0, 1, 2, 3),),),
    5: (((0, 1, 2, 3), ()),),
    6: (((0, 1), (2,)),),
    7: (((0, 1), (2, 3, 4)),),
    8: (),
}


@dataclass(frozen=True)
class Listed(PartitionSet):
    number: int
    inside, outside = "listed", "unlisted"

    def partitions_of(self, parties):
        return PARTITIONS[self.number]


@pytest.fixture(autouse=True)
def _entered(tables_restored):
    register_set("listed-#")(Listed)
    SET_RULES["listed-#"] = lambda dims, number: ProductMixtures(dims, PARTITIONS[number])


def member(partitions, terms, seed):
    generator, total = np.random.default_rng(seed), 0
    for term in range(terms):
        groups = partitions[term % len(partitions)]
        factors = [generator.standard_normal(2 * 2 ** len(g)).view(complex) for g in groups]
        ket = reduce(np.kron, factors).reshape(QUBITS).transpose(np.argsort(sum(groups, ())))
        total = total + np.outer(ket, ket.conj())
    return sm.State(total, QUBITS)


def pair_on(first, second):
    rest = tuple((party,) for party in range(4) if party not in (first, second))
    return member([((first, second), *rest)], 1, seed=0)


def test_npt_refutes_only_across_the_cuts_that_every_partition_respects():
    def sides(against):
        return {min(cut, key=len) for cut in set_named(against).on(QUBITS).ppt_cuts}

    assert sides("listed-1") == sides("biseparable") == set()
    assert sides("listed-2") == {(1,), (2,), (0, 3)}
    assert sides("listed-3") == {(3,)}
    assert len(sides("separable")) == 7


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_pair_is_in_the_set_just_where_a_partition_holds_it(number):
    pairs = list(combinations(range(4), 2))
    groups = {group for partition in PARTITIONS[number] for group in partition}
    expected = ["separable" if pair in groups else "entangled" for pair in pairs]
    results = [sm.detect(pair_on(*pair), against=f"listed-{number}") for pair in pairs]
    assert [result.verdict for result in results] == expected
    assert [sm.verify(result.certificate).verdict for result in results] == expected
    assert {result.headline.split()[0] for result in results} == {"listed", "unlisted"}

    # So many are decided as a batch.
    states = [pair_on(*pair).matrix for pair in pairs] * 3
    rows = sm.sweep(states, dims=QUBITS, against=f"listed-{number}", n_jobs=1)
    assert [row.verdict for row in rows] == expected * 3


@pytest.mark.parametrize("terms", [1, 2, 5, 200])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_no_member_is_refuted_and_an_interior_one_is_proved(number, terms):
    state = member(PARTITIONS[number], terms, seed=terms)
    result = within_iterations(80, sm.detect, state, against=f"listed-{number}")
    assert result.verdict == "separable" if terms in (1, 200) else result.verdict != "entangled"
    assert sm.verify(result.certificate).verdict == result.verdict
    if result.verdict == "separable":
        assert result.decomposition.matrix() == pytest.approx(state.matrix, abs=1e-6)


@pytest.mark.parametrize("state", [sm.states.w(4), sm.states.random_state(QUBITS, 1, real=True)])
def test_the_first_cone_is_the_sum_of_ppt_operators(state):
    mu, parts, constraints = cp.Variable(), [], []
    for groups in PARTITIONS[1]:
        parts.append(cp.Variable((16, 16), PSD=True))
        for group in groups:
            image = parts[-1]
            for party in group:
                image = cp.partial_transpose(image, QUBITS, party)
            constraints.append(image >> 0)
    constraints.append(sum(parts) == state + mu * np.eye(16))
    expected = cp.Problem(cp.Minimize(mu), constraints).solve("CLARABEL")
    for cone, against in ((sm.PST(1), "listed-1"), (sm.Mixture(sm.PST(1), "listed-1"), None)):
        result = sm.Problem(state, cone, against=against).solve()
        assert (result.lower, result.upper) == pytest.approx((expected,) * 2, abs=1e-6)
        assert sm.verify(result.certificate).lower == result.lower


def test_other_objectives_work_on_unequal_partitions():
    """GHZ has the overlap ½ with |0000⟩, and no more with any product across a cut."""
    state = rotated(sm.states.ghz(4))
    for result in (
        sm.maximize(state, against="listed-1"),
        sm.measure(state, "geometric", against="listed-1", tol=1e-4),
    ):
        assert result.lower <= 0.5 <= result.upper <= result.lower + 1e-4
        assert sm.verify(result.certificate)


def test_a_proof_for_one_set_does_not_pass_for_another():
    inside = sm.detect(pair_on(2, 3), against="listed-1").certificate
    assert "not in the set" in refusal(asking(inside, against="listed-3"))
    outside = sm.detect(pair_on(2, 3), against="listed-3").certificate
    assert "no proof for some partition" in refusal(asking(outside, against="listed-1"))
    for name in ("listed", "listed-#", "listed-1-1"):
        assert "no known kind" in refusal(asking(outside, against=name))


def test_a_reason_is_about_the_parties_in_the_proofs_order():
    """With parties 1 and 3 swapped, a proof across 3 is one across 1, which may be entangled."""
    state = pair_on(2, 3)
    certificate = sm.detect(state, against="listed-3").certificate

    def swapped(matrix):
        return matrix.reshape(QUBITS * 2).transpose(0, 3, 2, 1, 4, 7, 6, 5).reshape(16, 16)

    proof = certificate.lower_proof
    proof = replace(proof, witness=swapped(proof.witness), order=(0, 3, 2, 1))
    forged = replace(certificate, state=swapped(state.matrix), lower_proof=proof)
    assert "no proof for some partition" in refusal(forged)
    assert sm.verify(asking(forged, against="separable"))


@pytest.mark.parametrize("number", [4, 5, 6, 7, 8])
def test_what_is_no_list_of_partitions_of_these_parties_is_refused(number):
    with pytest.raises(sm.OptionError, match=f"listed-{number} makes no sense for 4 parties"):
        sm.detect(sm.states.ghz(4), against=f"listed-{number}")
    certificate = sm.detect(sm.states.ghz(4)).certificate
    assert "does not fit the parties" in refusal(asking(certificate, against=f"listed-{number}"))


def test_a_cone_of_another_set_is_refused():
    with pytest.raises(sm.OptionError, match="against the biseparable states, and not the listed"):
        sm.Problem(sm.states.ghz(4), "mixture-PST1", against="listed-1")


def test_too_many_partitions_are_refused_before_all_are_listed():
    class Endless(Listed):
        def partitions_of(self, parties):
            return repeat(PARTITIONS[2][0])

    with pytest.raises(sm.TooLargeError, match="over 20,000 partitions of 4 parties"):
        sm.detect(sm.states.ghz(4), against=Endless(0))


def test_a_local_map_that_shrinks_a_party_keeps_the_partitions():
    """Party 2 is the largest, until its unused levels are dropped."""
    pair = sm.states.isotropic(2, 1).matrix.reshape((2,) * 4)
    others = np.diag([1, 1, 0, 0, 0]), np.diag([2, 1])
    matrix = np.einsum("adeh,bf,cg->abcdefgh", pair, *others[::-1]).reshape(40, 40)
    problem = sm.Problem(matrix, "PST1", (2, 2, 5, 2), against="listed-2")
    result = problem.solve(precondition=True)
    assert result.verdict == "inconclusive"
    assert abs(result.lower) <= 1e-6
