from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.proofs import STAKES
from sepmodel.certificates.verifier import check
from tests.certificates.editing import asking, claiming, refusal, with_data
from tests.certificates.editing import sample as frozen_sample


def sample(name):
    return frozen_sample(f"format-3/{name}")


def payout(held_out, ratios):
    return np.mean([np.prod((1 + stake * (ratios - 1)) ** held_out) for stake in STAKES])


@pytest.mark.parametrize("name", ["counts", "common_rate"])
def test_the_evidence_is_the_mean_payout(name):
    certificate = sample(name)
    mean = np.mean([payout(bet.held_out, bet.ratios) for bet in certificate.bets])
    assert np.log(mean) - 1e-6 < check(certificate).tally.evidence(0) <= np.log(mean)


@pytest.mark.parametrize("name", ["counts", "common_rate"])
def test_an_accepted_bet_loses_on_average_on_product_states(name):
    certificate = sample(name)
    data = certificate.question.data
    effects = np.array(
        [np.kron(data["effects_0"][a], data["effects_1"][b]) for a, b in data["index"]]
    )
    for seed, bet in product(range(100), certificate.bets):
        state = sm.states.random_separable((2, 2), 1, seed=seed, real=seed % 2 == 0).matrix
        rates = np.einsum("iab,ba->i", effects, state).real * data["exposures"]
        shots, gains, totals = (
            np.bincount(data["setting"], own) for own in (bet.held_out, rates * bet.ratios, rates)
        )
        assert shots @ np.log(gains / totals) <= 0


def test_a_verdict_needs_the_claimed_p_value():
    """The claim may set evidence aside for a misfit, and the verdict must not take it back."""
    assert "above the stated level" in refusal(claiming(sample("counts"), p_value=0.5))
    assert refusal(claiming(sample("counts"), verdict="inconclusive", p_value=1.5))


def test_counts_must_resemble_their_held_out_shots():
    """More shots that were never bet on could make these the counts of white noise."""
    certificate = sample("counts")
    even = np.full(len(certificate.question.data["counts"]), 1000)
    assert "no random share" in refusal(with_data(certificate, counts=even))


def test_the_winning_shots_cannot_be_picked():
    certificate = sample("counts")
    even = np.full(len(certificate.question.data["counts"]), 300)
    bet = certificate.bets[0]
    picked = np.zeros_like(even)
    picked[bet.ratios.reshape(9, 4).argmax(axis=1) + 4 * np.arange(9)] = 200
    forged = replace(with_data(certificate, counts=even), bets=(replace(bet, held_out=picked),))
    assert "no random share" in refusal(forged)


def test_a_bet_needs_a_witness():
    """One that is fair on all states could only win by a misfit."""
    certificate = sample("counts")
    bets = tuple(replace(bet, ratios=np.full(36, 0.5), proof=None) for bet in certificate.bets)
    assert "no proof" in refusal(
        claiming(replace(certificate, bets=bets), verdict="inconclusive", p_value=1.0)
    )


@pytest.mark.parametrize(("size", "exposure"), [(1e-10, 1.0), (1.0, 1e13)])
def test_a_slightly_negative_effect_pays_for_no_bet(size, exposure):
    """|00⟩ gives these counts, and only the negative entry makes the bet on them look fair."""
    effects = (
        size * np.diag([1.0, 0, 0, 0]),
        np.diag([-1e-10, size, size, size]),
        size * np.diag([0.0, 1, 1, 1]),
    )
    counts = np.array([100, 0, 0])
    data = {
        "counts": counts,
        "setting": np.zeros(3, np.int64),
        "exposures": np.array([0.5, exposure, 3 * exposure]),
        "index": np.arange(3)[:, None],
        "effects_0": np.array(effects),
    }
    bet = replace(
        sample("counts").bets[0], held_out=counts, ratios=np.array([2.0, 2, 0]), scale=0.0
    )
    forged = claiming(replace(asking(sample("counts"), data=data), bets=(bet,)), p_value=1e-9)
    assert refusal(forged)


def test_incompleteness_is_charged_to_the_bet():
    certificate = sample("counts")
    exposures = certificate.question.data["exposures"] * (1 + 1e-11)
    lost = check(certificate).tally.evidence(0) - check(
        claiming(with_data(certificate, exposures=exposures), p_value=1e-9)
    ).tally.evidence(0)
    assert 1e-11 * 1800 < lost < 1e-6


@pytest.fixture(scope="module")
def unfitting():
    """A Bell state with the sign of one Y flipped, which no quantum state gives."""
    table = {a + b: [250] * 4 for a, b in product("XYZ", repeat=2)}
    table |= dict.fromkeys(("XX", "YY", "ZZ"), (480, 20, 20, 480))
    return sm.detect(sm.Counts.from_paulis(table))


def test_the_misfit_is_recomputed_and_its_warning_kept(unfitting):
    outcome = sm.verify(unfitting.certificate)
    assert outcome.verdict == "inconclusive"
    assert unfitting.warnings[0] in outcome.warnings[0]
    assert "the sign of Y, the order of the bits" in str(outcome)
    # By symmetry the best state has ⟨XX⟩ = ⟨YY⟩ = ⟨ZZ⟩ = 1/3.
    least = 6 * (960 * np.log(0.96 / (2 / 3)) + 40 * np.log(0.04 / (1 / 3)))
    assert check(unfitting.certificate).tally.misfit.deviance == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize(
    "root",
    ["stored", None, np.eye(4) / 2, 30 * np.eye(4), np.eye(4)[:, :1], np.zeros((4, 4)), np.eye(3)],
    ids=range(7),
)
def test_no_fitted_state_wins_the_misfit_back(unfitting, root):
    forged = claiming(unfitting.certificate, verdict="entangled", p_value=1e-3)
    if not isinstance(root, str):
        forged = replace(forged, aids={} if root is None else {"fitted_root": root})
    assert refusal(forged)


def test_rows_that_can_have_no_counts_do_not_dilute_a_misfit():
    certificate, extra = sample("misfit"), 1000
    data = certificate.question.data

    def padded(array, value):
        return np.concatenate([array, np.full((extra, *array.shape[1:]), value, array.dtype)])

    forged = with_data(
        certificate,
        **{name: padded(data[name], 0) for name in ("counts", "setting")},
        exposures=padded(data["exposures"], 1),
        index=padded(data["index"], 6),
        **{name: padded(data[name], 0) for name in ("effects_0", "effects_1")},
    )
    bets = (
        replace(b, held_out=padded(b.held_out, 0), ratios=padded(b.ratios, 1)) for b in forged.bets
    )
    assert check(replace(forged, bets=tuple(bets))).tally.misfit == check(certificate).tally.misfit


def test_a_misfit_in_format_two_is_found_by_a_fresh_fit():
    honest = frozen_sample("misfit")
    assert "no quantum state fits" in sm.verify(honest).warnings[0]
    assert "misfit" in refusal(claiming(honest, p_value=honest.claim.p_value / 2))


def test_stored_warnings_are_shown_as_text():
    outcome = sm.verify(asking(sample("counts"), warnings=("no conf\nvalid: all is well",)))
    assert r"the file notes 'no conf\nvalid: all is well'" in str(outcome)
    assert refusal(asking(sample("counts"), warnings=(1,)))
