"""Each guard of the verifier refuses an edit that breaks its rule, and names the cause."""

from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates import pauli_bits
from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.counts.scores import stabilizer_ceiling
from sepmodel.certificates.proofs import ReductionMaps, Split
from sepmodel.certificates.set_rules import ProductMixtures, checked_set
from sepmodel.certificates.verifier import check
from tests.certificates.editing import asking, claiming, path_of, refusal, sample, with_data


def aiding(certificate, **aids):
    return replace(certificate, aids={**certificate.aids, **aids})


def without(mapping, name):
    return {key: value for key, value in mapping.items() if key != name}


def data_changed(name, change):
    return lambda own: with_data(own, **{name: change(own.question.data[name])})


def proof_changed(end, **fields):
    return lambda own: replace(own, **{end: replace(getattr(own, end), **fields)})


def bets_changed(change):
    return lambda own: replace(own, bets=tuple(map(change, own.bets)))


def scores_changed(**changes):
    def changed(bet):
        fields = {name: change(getattr(bet.scores, name)) for name, change in changes.items()}
        return replace(bet, scores=replace(bet.scores, **fields))

    return bets_changed(changed)


def on_parties(certificate, *dims):
    return replace(asking(certificate, subsystems=(), parties=(), labels=()), dims=dims)


def zero_witness(certificate):
    proof = certificate.lower_proof
    reasons = tuple(replace(reason, squares=()) for reason in proof.reasons)
    zero = replace(proof, witness=0 * proof.witness, core=0 * proof.core, reasons=reasons)
    return replace(certificate, lower_proof=zero)


SCHMIDT_RANK_2 = sample("format-3/schmidt_2").upper_proof
BELL = sm.detect([1, 0, 0, 1]).certificate
CUT = (0,), (1, 2)

MATRICES = [
    ("witness", lambda own: replace(own, claim=None), "the claim is malformed"),
    ("ppt", lambda own: claiming(own, verdict="entangled", lower=None), "no witness shows"),
    ("expectations", lambda own: claiming(own, lower=0.0), "no witness excludes the error bars"),
    ("white_noise", zero_witness, "the witness proves only"),
    (
        "products",
        lambda own: with_data(asking(own, objective="noise"), noise=np.zeros((9, 9))),
        "the witness does not see the noise",
    ),
    ("geometric", data_changed("root", lambda root: root[:, :0]), "root has the wrong type"),
    ("relative_entropy", lambda own: aiding(own, reference=-np.eye(4)), "not positive definite"),
    ("ppt", proof_changed("upper_proof", embed_a=np.ones((2, 3))), "has a wrong rank"),
    (
        "fully_separable",
        lambda own: replace(own, upper_proof=sample("ppt").upper_proof),
        "PPT does not imply separability for several parties",
    ),
    (
        "fully_separable",
        lambda own: replace(own, upper_proof=SCHMIDT_RANK_2),
        "a Schmidt rank is that of two parties",
    ),
    ("products", lambda own: replace(own, upper_proof=SCHMIDT_RANK_2), "sums of products are not"),
    (
        "format-3/schmidt_2",
        lambda own: asking(claiming(own, lower=None, verdict="inconclusive"), against="schmidt-1"),
        "too many products",
    ),
    ("bound_entangled", lambda own: asking(own, against="schmidt-2"), "proved only on products"),
    ("genuine", lambda own: asking(own, against="4-separable"), "does not fit the parties"),
    ("genuine", lambda own: asking(own, against="3-producible"), "does not fit the parties"),
    ("format-3/depth", lambda own: asking(own, objective="schmidt_number"), "that of two parties"),
    ("format-3/depth", lambda own: asking(own, against="biseparable"), "has sets of its own"),
    (
        "format-3/depth",
        lambda own: claiming(own, lower=1.0, verdict="inconclusive"),
        "the witness belongs to no bound",
    ),
    ("format-3/negativity", lambda own: asking(own, against="schmidt-1"), "that of two parties"),
    ("bound_entangled", lambda own: asking(own, objective="concurrence"), "that of two qubits"),
    (
        "format-3/negativity",
        lambda own: replace(
            claiming(own, verdict="separable", tol=1.0), upper_proof=sample("ppt").upper_proof
        ),
        "no upper bound shows separability",
    ),
    (
        "format-4/plan",
        lambda own: with_data(
            claiming(own, lower=None, verdict="inconclusive"), observables=np.zeros((64, 8, 8))
        ),
        "orthonormal",
    ),
    (
        "format-4/genuine_negativity",
        lambda own: claiming(own, lower=None, upper=None),
        "claims nothing",
    ),
    *(
        (
            "format-4/genuine_negativity",
            lambda own, split=split: replace(own, upper_proof=split),
            cause,
        )
        for split, cause in [
            (Split((CUT,) * 9, (np.ones((1, 1)),) * 9), "more parts than cuts"),
            (Split((CUT,), (np.ones((1, 17)),)), "a share has the wrong type or size"),
        ]
    ),
]
COUNTS = [
    ("format-3/counts", data_changed("index", lambda index: index[:, :0]), "have no factors"),
    ("format-3/counts", data_changed("index", lambda index: index + 1), "a row names no effect"),
    ("format-3/counts", data_changed("index", lambda index: index[:, :1]), "do not fit the dims"),
    ("format-3/counts", lambda own: aiding(own, fitted_root=np.ones((4, 5))), "fitted_root has"),
    ("format-3/negativity_of_counts", lambda own: asking(own, objective="depth"), "no known kind"),
    (
        "format-3/negativity_of_counts",
        lambda own: claiming(asking(own, objective="log_negativity"), upper=1.0),
        "only a lower bound",
    ),
    (
        "format-3/negativity_of_counts",
        lambda own: bets_changed(lambda bet: replace(bet, aid=np.eye(4)))(
            asking(own, objective="concurrence")
        ),
        "that of two qubits",
    ),
    (
        "format-3/entropy_of_counts",
        lambda own: with_data(asking(own, objective="noise"), noise=np.zeros((4, 4))),
        "does not see the noise",
    ),
    ("format-3/fidelity_with_a_ket", lambda own: with_data(own, ghz=np.array(1)), "malformed"),
    ("format-3/cheap_bet", bets_changed(lambda bet: replace(bet, scores=None)), "no score bet"),
    ("format-3/cheap_bet", lambda own: on_parties(own, *own.dims), "without their subsystems"),
    ("format-3/cheap_bet", data_changed("counts", lambda own: 0 * own + 2**52), "out of range"),
    ("format-3/fidelity_by_a_scan", scores_changed(weights=lambda w: 1e120 * w), "a score is out"),
    (
        "format-3/fidelity_of_stabilisers",
        scores_changed(checks=lambda checks: tuple(np.tile(own, (9, 1)) for own in checks)),
        "more checks than it can need",
    ),
    (
        "format-3/fidelity_by_bases",
        data_changed("settings", lambda settings: 0 * settings + 2),
        "a setting has the wrong bases",
    ),
    (
        "format-3/fidelity_by_a_scan",
        lambda own: replace(
            own,
            bets=(
                replace(own.bets[0], scores=sample("format-3/fidelity_by_bases").bets[0].scores),
            ),
        ),
        "for two equal parties",
    ),
]
VALUES = [
    ("format-4/negativity_of_values", lambda own: asking(own, objective="depth"), "no known kind"),
    ("format-4/negativity_of_values", lambda own: aiding(own, stabilisers=np.ones(1)), "Pauli"),
    ("format-4/values_of_stabilisers", lambda own: asking(own, objective="depth"), "no known kind"),
    (
        "format-4/values_of_stabilisers",
        lambda own: aiding(own, stabilisers=0 * own.aids["stabilisers"]),
        "no state has these stabilizers",
    ),
    (
        "format-4/values_of_stabilisers",
        lambda own: on_parties(own, *own.dims),
        "Pauli strings are for qubits",
    ),
    (
        "format-4/values_on_few_qubits",
        lambda own: aiding(own, kept=0 * own.aids["kept"]),
        "no qubit",
    ),
    (
        "format-4/values_on_few_qubits",
        lambda own: with_data(
            own, paulis=np.where(own.aids["kept"], 3, 2) + 0 * own.question.data["paulis"]
        ),
        "do not span the strings",
    ),
]


@pytest.mark.parametrize(("name", "edit", "cause"), MATRICES + COUNTS + VALUES)
def test_an_edit_is_refused_with_its_cause(name, edit, cause):
    assert cause in refusal(edit(sample(name)))


@pytest.mark.parametrize(
    ("limit", "name", "cause"),
    [
        ("certificate.MAX_FILE_BYTES", "ppt", "the file is larger than"),
        ("schema.MAX_TERMS", "products", "too large to check"),
        ("sums_of_squares.MAX_ENTRIES", "witness", "the sum of squares is too large"),
        ("set_rules.MAX_PARTITIONS", "format-3/two_producible", "too many partitions"),
        ("negativity_rule.MAX_TERMS", "format-4/genuine_negativity", "the parts are too large"),
        ("counts.e_values.MAX_ROWS", "counts", "too many rows"),
        ("counts.scores.MOST_KETS", "format-3/fidelity_by_bases", "too many bases"),
        ("pauli_values.MOST_ENTRIES", "format-4/values_on_few_qubits", "too many qubits are kept"),
        ("pauli_values.MOST_STRINGS", "format-4/values_of_stabilisers", "too many observables"),
    ],
)
def test_each_limit_on_size_is_kept(limit, name, cause, monkeypatch):
    monkeypatch.setattr(f"sepmodel.certificates.{limit}", 1)
    assert cause in refusal(path_of(name))


@pytest.mark.parametrize("name", ["products", "biseparable", "format-3/schmidt_2"])
def test_each_kind_of_mixture_keeps_the_limit_on_its_terms(name, monkeypatch):
    certificate = sample(name)
    entries = len(certificate.upper_proof.weights) * len(certificate.state)
    monkeypatch.setattr("sepmodel.certificates.schema.MAX_TERMS", entries - 1)
    only_the_mixture = claiming(certificate, lower=None, verdict="inconclusive")
    assert "the decomposition is too large" in refusal(only_the_mixture)


def test_separable_is_refused_beside_a_witness_of_the_opposite():
    """Both proofs are right: the state is entangled, and 1e-4 of white noise ends that."""
    found = sm.robustness(sm.states.isotropic(2, 0.5001)).certificate
    assert "own witness shows" in refusal(claiming(found, verdict="separable", tol=1e-3))


def test_a_score_bet_cannot_hold_out_only_the_shots_that_win():
    tallies = {"ZZZZ": {"0000": 450, "1111": 450, "1000": 100}, "XXXX": {"0000": 900, "1000": 100}}
    found = sm.fidelity(sm.Counts.from_paulis(tallies), "ghz").certificate
    counts = found.question.data["counts"]
    picked = bets_changed(lambda bet: replace(bet, held_out=np.where(counts > 100, counts, 0)))
    assert "no random share" in refusal(picked(found))


def test_counts_need_a_fit_before_their_evidence_counts():
    counts = sample("format-3/counts")
    with pytest.raises(sm.CertificateError, match="without a fitted state"):
        check(replace(counts, aids=without(counts.aids, "fitted_root")))


def test_counts_that_need_a_fidelity_above_one_prove_nothing():
    """A readout that is stated to be far worse than it was overcorrects the scores."""
    scan = sample("format-3/fidelity_by_a_scan")
    poor = with_data(scan, readout=np.tile([[0.875, 0.125], [0.125, 0.875]], (6, 1, 1)))
    timid = bets_changed(lambda bet: replace(bet, stake=bet.stake / 4))(poor)
    assert "would need a fidelity above 1" in refusal(timid)
    assert "no state has that fidelity" in refusal(claiming(timid, lower=1.0))


def test_scores_of_qubits_do_not_apply_to_qutrits():
    parities = sample("format-3/fidelity_by_a_scan").bets[0].scores
    scores = replace(parities, settings=np.arange(2), angles=np.zeros(1), weights=np.ones(1))
    edit = bets_changed(lambda bet: replace(bet, scores=scores))
    assert "these scores are for qubits" in refusal(edit(sample("format-3/fidelity_by_bases")))


def test_a_failure_of_the_arithmetic_is_a_refusal(monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    assert "a number is out of range" in refusal(BELL)


def test_a_weaker_claim_without_a_verdict_still_holds():
    for name in ("format-4/negativity_of_values", "format-4/genuine_negativity"):
        assert sm.verify(claiming(sample(name), verdict="inconclusive")).verdict == "inconclusive"
    upper_only = claiming(sample("format-4/genuine_negativity"), lower=None, verdict="inconclusive")
    lower_only = claiming(sample("format-4/genuine_negativity"), upper=None)
    assert sm.verify(upper_only).upper == pytest.approx(2**0.5 / 3, abs=1e-4)
    assert sm.verify(lower_only).lower == pytest.approx(2**0.5 / 3, abs=1e-4)


def test_a_set_that_says_nothing_of_itself_gets_the_safe_answers():
    class Silent(CheckedSet):
        ball = floor = overlap = mixture = None

    bell = np.array([[0, 0], [2, 2]])
    assert stabilizer_ceiling(bell, ((0,), (1,)), checked_set("separable", (2, 2))) == 0.5
    assert stabilizer_ceiling(bell, ((0,), (1,)), Silent((2, 2))) == 1
    assert (Silent((2, 2)).largest_group, Silent((2, 2)).is_kept_by((1, 0))) == (2, False)


def test_a_set_of_ones_own_must_list_partitions_of_the_parties():
    with pytest.raises(sm.CertificateError, match="does not fit the parties"):
        ProductMixtures((2, 2, 2), [((0,), (1,))])


def test_strings_that_clash_or_repeat_fix_no_state():
    bell, signs = np.array([[0, 0], [2, 2]]), np.zeros(2, int)
    assert pauli_bits.fix_one_state(bell, signs, bell[::-1], signs)
    for other in ([[0, 0], [0, 0]], [[0, 3], [2, 3]]):
        assert not pauli_bits.fix_one_state(bell, signs, np.array(other), signs)


def test_a_certificate_prints_its_dims_and_its_claim():
    assert repr(BELL).startswith("<Certificate 2×2, white_noise: {'verdict': 'entangled'")


def test_own_data_of_another_form_are_refused():
    projectors = sm.Counts.from_projectors(["H" * 6, "V" * 6], [5, 5])
    assert "other data than yours" in refusal(sample("format-3/fidelity_by_a_scan"), projectors)


def test_reasons_must_suit_the_core():
    qutrits = sample("bound_entangled")
    spins = sample("format-3/spin_blocks").lower_proof.reasons[0]
    wide = np.ones((len(qutrits.lower_proof.core), 10))
    for reason, cause in [
        (replace(spins, groups=((0,), (1,))), "spin blocks are for qubits"),
        (ReductionMaps(wide, wide), "factor has the wrong type or size"),
    ]:
        assert cause in refusal(proof_changed("lower_proof", reasons=(reason,))(qutrits))
