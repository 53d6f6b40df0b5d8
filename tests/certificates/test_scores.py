"""The rules for score bets, against matrices that are built here."""

from dataclasses import replace
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, random_clifford
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components
from scipy.stats import unitary_group

import sepmodel as sm
from baselines import devices
from sepmodel.certificates import pauli_bits
from sepmodel.certificates.counts.scores import ceiling_on_set, scoring_of, stabilizer_ceiling
from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.certificates.proofs import MatchScores, ParityScores
from sepmodel.certificates.set_rules import checked_set
from sepmodel.certificates.verifier import check
from sepmodel.linalg.tensor import cuts, singletons
from sepmodel.statistics.claims import checked_shots
from sepmodel.statistics.targets.scheme import pauli_letters
from sepmodel.statistics.targets.stabilizer import StabilizerState
from tests.certificates.editing import asking, claiming, refusal, sample, with_data
from tests.certificates.test_samples import SAMPLES
from tests.helpers import random_hermitian

seeds = pytest.mark.parametrize("seed", range(8))
READOUT = devices.confusion(0.02, 0.1)


def mean_operator(counts, scores):
    """Σ score·effect + offset. The counts must have seen every outcome."""
    shots = checked_shots(counts, counts.grouping)
    scoring, values = scoring_of(shots, scores), np.zeros(len(counts.counts))
    for part in scoring.parts:
        assert part.low - 1e-12 <= part.values.min() <= part.values.max() <= part.high + 1e-12
        values[shots.rows_of(part.setting)] = part.values - part.charged
    return counts.effects.combine(values) + scoring.offset * np.eye(counts.order)


def random_stabilizers(qubits, seed):
    return sm.Stabilizers(random_clifford(qubits, seed).to_labels(mode="S"))


@seeds
def test_products_of_paulis_have_qiskits_signs(seed):
    labels = random_clifford(5, seed).to_labels(mode="S")
    state, factors = sm.Stabilizers(labels), np.array(list(product((0, 1), repeat=5)))[1:]
    for row, letters, sign in zip(
        factors, *pauli_bits.products(state.letters, state.signs, factors), strict=True
    ):
        expected = reduce(Pauli.dot, [Pauli(labels[i]) for i in np.flatnonzero(row)])
        assert "-" * sign + "".join("XYZI"[letter] for letter in letters) == expected.to_label()


@seeds
@pytest.mark.parametrize("undone", [None, 6, 0], ids=["ideal", "undone", "charged"])
@pytest.mark.parametrize("singly", [False, True])
def test_stabilizer_scores_lie_under_the_projector(seed, undone, singly, monkeypatch):
    monkeypatch.setattr("sepmodel.certificates.counts.scores.MOST_EXPANDED", undone)
    every = {"".join(setting): [1] * 16 for setting in product("XYZ", repeat=4)}
    counts = sm.Counts.from_paulis(every, readout=None if undone is None else READOUT)
    state, shots = random_stabilizers(4, seed), checked_shots(counts, counts.grouping)
    scheme, ket = StabilizerState(counts.grouping, state).scheme(shots), state.ket()
    scores = replace(scheme.proposals(None)[0].scores, one_at_a_time=singly)
    operator = mean_operator(counts, scores)
    assert np.linalg.eigvalsh(np.outer(ket, ket.conj()) - operator)[0] >= 0
    assert undone == 0 or np.vdot(ket, operator @ ket).real == pytest.approx(1)

    tensor = ket.reshape((2,) * 4)
    sides = (tensor.transpose(a + b).reshape(2 ** len(a), -1) for a, b in cuts((2,) * 4))
    overlaps = [np.linalg.norm(side, 2) ** 2 for side in sides]
    for against, overlap in (("biseparable", max(overlaps)), ("separable", min(overlaps))):
        over = checked_set(against, (2,) * 4)
        assert ceiling_on_set(shots, scores, over) == pytest.approx(max(overlap, 0.5))


@seeds
@pytest.mark.parametrize("readout", [None, READOUT], ids=["ideal", "misread"])
def test_any_weights_of_parities_lie_under_the_best_phase(seed, readout):
    rng, qubits = np.random.default_rng(seed), 3 + seed % 2
    angles, flat = np.sort(rng.uniform(-3, 3, 4)), [1] * 2**qubits
    counts = sm.Counts.from_parity_scan(flat, dict.fromkeys(angles, flat), readout=readout)
    weights = rng.standard_normal(4) * rng.choice([0.05, 0.3, 1])
    operator = mean_operator(counts, ParityScores(np.arange(5), angles, weights))
    # A mixture of the GHZ states of two opposite phases.
    mixture, coherence = np.zeros_like(operator), operator[0, -1] / max(1, 2 * abs(operator[0, -1]))
    mixture[np.ix_([0, -1], [0, -1])] = [[0.5, coherence], [coherence.conjugate(), 0.5]]
    assert 0 <= np.linalg.eigvalsh(mixture - operator)[0] < 1e-6


@seeds
@pytest.mark.parametrize("most_waves", [0, 2**23], ids=["unlisted", "listed"])
def test_any_stabilizers_of_any_strings_lie_under_the_best_phase(seed, most_waves, monkeypatch):
    monkeypatch.setattr("sepmodel.certificates.counts.scores.MOST_WAVES", most_waves)
    rng = np.random.default_rng(seed)
    settings = ["XXYY", "XYXY", "YXXX", "YYYX", "ZZZZ"]
    counts = sm.Counts.from_paulis(dict.fromkeys(settings, [1] * 16))
    letters = pauli_letters(checked_shots(counts, counts.grouping), np.arange(5))
    order, bits = np.argsort(-letters[:, 0], kind="stable"), rng.integers(2, size=4)
    angles, weights = np.pi / 2 * letters[order[1:]], rng.standard_normal(4) / 5
    operator = mean_operator(counts, ParityScores(order, angles, weights, bits, np.arange(4)))
    ends = [index := int(bits @ [8, 4, 2, 1]), 15 - index]
    mixture, coherence = np.zeros_like(operator), operator[ends[0], ends[1]]
    coherence /= max(1, 2 * abs(coherence))
    mixture[np.ix_(ends, ends)] = [[0.5, coherence], [coherence.conjugate(), 0.5]]
    assert 0 <= np.linalg.eigvalsh(mixture - operator)[0] < 1e-6


@seeds
def test_a_set_with_small_groups_cannot_reach_a_large_part(seed):
    """The best overlap of a k-producible state with a graph state is 1 if no part is above k."""
    rng = np.random.default_rng(seed)
    edges = [edge for edge in combinations(range(6), 2) if rng.random() < 0.25] or [(0, 1)]
    adjacency = np.zeros((6, 6))
    adjacency[tuple(np.transpose(edges))] = 1
    largest = np.bincount(connected_components(adjacency, directed=False)[1]).max()
    generators, parties = sm.Stabilizers.graph(edges, 6).letters, singletons(6)
    for k in range(1, 6):
        over = checked_set(f"{k}-producible", (2,) * 6)
        assert stabilizer_ceiling(generators, parties, over) == (1 if largest <= k else 0.5)


@seeds
def test_matches_lie_under_the_projector_in_any_bases(seed):
    rng, d = np.random.default_rng(seed), 3
    firsts = unitary_group.rvs(d, 3, random_state=seed)
    unitary = unitary_group.rvs(d, random_state=seed + 100) if seed % 2 else np.eye(d)
    bases = [(u, unitary @ u.conj() @ expm(0.1j * random_hermitian(d, seed))) for u in firsts]
    counts, matches = sm.Counts.from_bases(bases, np.ones((3, d, d))), np.tile(np.arange(d), (3, 1))
    scores = MatchScores(
        np.arange(3), matches, rng.uniform(0.1, 0.9), unitary if seed % 2 else None
    )
    target = np.outer(unitary.T, unitary.T.conj()) / d
    assert 0 <= np.linalg.eigvalsh(target - mean_operator(counts, scores))[0] < 1e-6


def test_a_score_bet_wins_what_the_formula_says():
    certificate = sample("format-3/fidelity_of_stabilisers")
    question, won = certificate.question, []
    shots = CheckedShots(question.data, question.subsystems, question.parties)
    for score_bet in certificate.bets:
        scoring = scoring_of(shots, score_bet.scores)
        nats = score_bet.stake * (
            score_bet.centres.sum() + scoring.offset - certificate.claim.lower
        )
        for part, centre in zip(scoring.parts, score_bet.centres, strict=True):
            held_out = score_bet.held_out[shots.rows_of(part.setting)]
            nats += held_out @ np.log(1 + score_bet.stake * (part.values - centre) / held_out.sum())
        won.append(np.exp(nats))
    assert np.mean(won) == pytest.approx(100, rel=1e-4)
    assert check(certificate).tally.evidence(0) == pytest.approx(np.log(np.mean(won)))


BOUNDS = [
    "fidelity_by_a_scan",
    "fidelity_of_stabilisers",
    "fidelity_by_bases",
    "fidelity_with_a_ket",
    "negativity_of_counts",
    "entropy_of_counts",
]


@pytest.mark.parametrize("name", BOUNDS)
def test_a_bound_cannot_claim_more(name):
    certificate = sample(f"format-3/{name}")
    claim = certificate.claim
    for change in (
        {"lower": claim.lower + 1e-4},
        {"tol": claim.tol / 2},
        {"systematic": claim.systematic + 1e-3},
        {"upper": 1.0},
        {"verdict": "separable"},
        {"lower": 0.0},
    ):
        assert refusal(claiming(certificate, **change))
    assert refusal(replace(certificate, aids={**certificate.aids, "tests": np.array(1.5)}))
    assert refusal(replace(certificate, aids={**certificate.aids, "tests": np.array(0.5)}))


def with_score_bets(certificate, **fields):
    return replace(certificate, bets=tuple(replace(own, **fields) for own in certificate.bets))


def with_scores(certificate, **fields):
    return with_score_bets(certificate, scores=replace(certificate.bets[0].scores, **fields))


def test_score_bets_must_keep_the_rules():
    chain, scan = (sample(f"format-3/fidelity_{name}") for name in ("of_stabilisers", "by_a_scan"))
    scores, data = chain.bets[0].scores, chain.question.data
    for forged, cause in [
        (with_score_bets(chain, stake=1e6), "lose all"),
        (with_score_bets(chain, centres=np.full(2, -1e308)), "out of range"),
        (with_data(replace(sample("white_noise"), dims=(2,) * 2000), outcomes=np.array(0)), "size"),
        (asking(sample("format-3/fidelity_by_bases"), against="schmidt-8"), "does not fit"),
        (with_score_bets(chain, held_out=data["counts"] + 1), "out of range"),
        (with_scores(chain, settings=scores.settings[::-1].copy()), "wrong bases"),
        (with_scores(chain, settings=0 * scores.settings), "scored twice"),
        (with_scores(chain, checks=(scores.checks[0][1:], scores.checks[1])), "do not generate"),
        (with_data(chain, signs=1 - data["signs"]), "another target"),
        (with_data(chain, ghz=np.array(1)), "another target"),
        (with_data(chain, bases_0=data["bases_0"] * 1.001), "not orthonormal"),
        (asking(chain, against="schmidt-2"), "does not fit"),
        (asking(chain, objective="concurrence"), "no known kind"),
        (with_scores(scan, angles=scan.bets[0].scores.angles + 1e-6), "wrong bases"),
        (with_data(scan, readout=scan.question.data["readout"] * 1.01), "confusion matrix"),
        (asking(sample("format-3/fidelity_by_bases"), against="schmidt-7"), "reaches the bound"),
    ]:
        assert cause in refusal(forged)


def test_verify_names_the_target_and_the_part():
    assert "stabilizers XZIII" in sm.verify(sample("format-3/fidelity_of_stabilisers")).assumed
    counts = sm.Counts.simulate(np.kron([1, 0, 0, 1], [1, 0]), 100)
    certificate = sm.detect(counts, keep=(0, 1)).certificate
    assert "only the subsystems 0, 1" in sm.verify(certificate, state=counts).assumed
    assert refusal(certificate, sm.Counts.from_projectors(["HHH", "VVD", "DDR"], [1, 2, 3]))


def test_a_certificate_is_about_its_own_readout():
    counts = sm.Counts.from_paulis(devices.two_settings(np.random.default_rng(0), 99, 7, 0.01))
    certificate = sm.fidelity(counts.with_readout(READOUT), "ghz").certificate
    assert sm.verify(certificate, state=counts.with_readout(READOUT))
    assert refusal(certificate, counts)
    assert refusal(certificate, counts.with_readout(np.eye(2)))


@pytest.mark.parametrize("name", [name for name in SAMPLES if "format-4" in name])
def test_a_bound_of_format_4_cannot_claim_more(name):
    certificate = sample(name)
    assert refusal(claiming(certificate, lower=certificate.claim.lower * 1.001))


def test_the_families_of_targets_keep_their_rules():
    names = (
        "matching",
        "subgraph",
        "ghz_by_stabilisers",
        "measure_by_scores",
        "ghz_on_other_strings",
    )
    matching, subgraph, ghz, measure, strings = (sample(f"format-4/{name}") for name in names)
    whole = {name: own for name, own in subgraph.question.data.items() if name != "subgraph"}
    for forged, cause in [
        (with_scores(matching, unitary=matching.bets[0].scores.unitary * 1.01), "not maximally"),
        (with_scores(matching, unitary=None), "only at p"),
        (asking(subgraph, data=whole), "another target"),
        (with_data(ghz, subgraph=np.array(1)), "another target"),
        (with_scores(strings, bits=None), "only at p"),
        (asking(measure, objective="negativity"), "two parties"),
        (claiming(measure, lower=1.5), "no fidelity gives"),
    ]:
        assert cause in refusal(forged)


def test_values_keep_their_rules():
    names = "values_on_few_qubits", "values_of_stabilisers", "negativity_of_values"
    few, stabilizers, negativity = (sample(f"format-4/{name}") for name in names)
    letters, picks = few.question.data["paulis"].copy(), stabilizers.aids["stabilisers"]
    letters[1, -2:] = 2
    for forged, cause in [
        (with_data(few, paulis=letters), "cannot be measured"),
        (replace(few, aids={**few.aids, "kept": np.roll(few.aids["kept"], 2)}), "cannot be"),
        (asking(few, against="biseparable"), "without the parties"),
        (asking(few, objective="fidelity"), "needs all qubits"),
        (replace(stabilizers, aids={"stabilisers": picks * (np.arange(12) > 0)}), "another target"),
        (with_data(stabilizers, errors=stabilizers.question.data["errors"] * 2), "prove only"),
        (with_data(negativity, errors=negativity.question.data["errors"] * 2), "prove only"),
        (replace(negativity, bets=(replace(negativity.bets[0], scale=-1.0),)), "out of range"),
    ]:
        assert cause in refusal(forged)


def test_aids_and_data_of_another_subject_are_refused():
    ghz, values, part = (
        sample(f"format-4/{name}")
        for name in ("ghz_on_other_strings", "negativity_of_values", "subgraph")
    )
    state = sm.detect(sm.State(np.eye(4) / 4, (2, 2))).certificate
    layout = {"subsystems": (2, 2, 2), "parties": singletons(3), "labels": (0, 1, 2)}
    padded = asking(
        replace(state, dims=(2, 2, 2)), data={"paulis": np.array([[0, 0, 3]])}, **layout
    )
    for forged in [
        replace(ghz, aids={"stabilisers": np.array([1])}),
        replace(values, aids={**values.aids, "tests": np.array([1, 1])}),
        replace(padded, aids={"kept": np.array([1, 1, 0])}),
        with_data(part, generators=part.question.data["generators"] + 0.0),
        with_data(part, generators=part.question.data["generators"].tolist()),
    ]:
        assert refusal(forged)
