"""An array that passes as exact, although rounding could have made it entangled."""

import json

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.cli import main


def x_state(diagonal, corner):
    matrix = np.diag(diagonal).astype(type(corner))
    matrix[0, 3], matrix[3, 0] = corner, np.conj(corner)
    return matrix


DOUBTFUL = x_state([0.377, 0.122, 0.123, 0.378], 0.123)
"""0.123² > 0.122·0.123, but 0.1225² is not."""


def rounded_x_states(count, decimals):
    """Near the boundary, with whether every matrix that rounds to each is entangled."""
    generator, half = np.random.default_rng(decimals), 0.5 * 10.0**-decimals
    while count:
        a, b, c = generator.uniform(0.03, 0.2, 3).round(decimals)
        phase = generator.choice([1, -1, 1j, 0.6 + 0.8j])
        z = np.round(((b * c) ** 0.5 + generator.uniform(0, 4 * half)) * phase + 0j, decimals)
        matrix = x_state(np.round([0.25 + a, b, c, 0.75 - a - b - c], decimals), z)
        nearest = np.hypot(*(max(abs(part) - half, 0) for part in (z.real, z.imag)))
        margins = abs(z) ** 2 - b * c, nearest**2 - (b + half) * (c + half)
        if margins[0] > 1e-12 and abs(margins[1]) > 1e-12 and not sm.State(matrix).uncertainty:
            count -= 1
            yield matrix, margins[1] > 0


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_just_the_verdicts_that_rounding_could_explain_get_the_words(decimals):
    matrices, survives = zip(*rounded_x_states(40, decimals), strict=True)
    assert 5 < sum(survives) < 35
    rows = sm.sweep(np.array(matrices), n_jobs=1)
    for matrix, row, is_safe in zip(matrices, rows, survives, strict=True):
        result = sm.detect(matrix)
        assert result.verdict == row.verdict == "entangled"
        assert ("rounded" in str(result).splitlines()[0]) == bool(result.warnings) != is_safe
        assert row.may_be_rounding == ("rounding" in (row.notes or "")) != is_safe


def test_every_question_says_it():
    three = sm.State(np.kron(DOUBTFUL, np.diag([1, 0])), (2, 2, 2))
    results = [
        sm.detect(DOUBTFUL),
        sm.detect(three, keep=(0, 1)),
        sm.detect(three, cut=1),
        sm.robustness(DOUBTFUL),
        sm.measure(DOUBTFUL, "negativity"),
        sm.Problem(DOUBTFUL, "PST1").solve(),
        sm.schmidt_number(DOUBTFUL),
        sm.depth(three),
    ]
    for result in results:
        assert "unless rounded" in str(result).splitlines()[0]
        assert result.to_dict()["warnings"] == list(result.warnings)
        assert "the entries have 3 decimals" in result.warnings[0]
        assert "rounding could explain" in sm.verify(result.certificate).warnings[0]
    for table in (sm.classify(three), sm.pairs(three), sm.sweep([DOUBTFUL])):
        assert "unless rounded" in str(table)


def test_the_commands_say_it(tmp_path, capsys):
    np.save(path := tmp_path / "rho.npy", DOUBTFUL)
    main(["detect", str(path), "--json"])
    assert len(json.loads(capsys.readouterr().out)["warnings"]) == 1
    main(["sweep", str(path), "--output", str(tmp_path / "rows.csv")])
    assert "1 entangled (rounding could explain 1 of" in capsys.readouterr().out
    assert sm.read_sweep(tmp_path / "rows.csv")[0].verdict_in_words == "entangled, unless rounded"


def test_a_ket_on_a_grid():
    assert sm.detect([0.1, 0.2, 0.3, 0.5]).warnings  # 0.11·0.54 = 0.198·0.3
    assert not sm.detect([0.6, 0, 0, 0.8]).warnings
    assert not sm.detect([0.5, 0.5j, 0.5j, 0.5]).warnings


def test_a_verdict_that_another_cut_secures_gets_no_words():
    # The first two qubits are barely entangled, and the last two clearly.
    matrix = np.kron(DOUBTFUL, x_state([0.5, 0, 0, 0.5], 0.5))
    assert sm.detect(matrix.round(3) * (matrix != 0), (2, 2, 2, 2)).warnings == ()
    assert sm.detect(matrix, (2, 2, 2, 2)).warnings == ()


@pytest.mark.parametrize(
    "state",
    [
        sm.State(DOUBTFUL, uncertainty=0),
        sm.State(sm.State(DOUBTFUL), uncertainty=0),
        1000 * DOUBTFUL,
        DOUBTFUL / 3,
        x_state([0.5, 0, 0, 0.5], 0.5),
        x_state([0.35, 0.15, 0.15, 0.35], 0.2),
    ],
    ids=["stated", "stated later", "whole numbers", "no grid", "Bell", "noisy Bell"],
)
def test_other_arrays_get_no_words(state):
    result = sm.detect(state)
    assert (result.headline, result.warnings) == ("entangled", ())
