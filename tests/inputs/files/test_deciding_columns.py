"""Columns that decide the verdict: exposures under any heading, and the numbers of shots."""

import json
import re
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

import sepmodel as sm
from sepmodel.cli import main
from tests.helpers import INPUTS

FLAT = pd.read_csv(INPUTS / "labs" / "gate_ms.csv")
"""A source of constant rate, counted for 4 ms where a Bell state gives many counts, or for 1 ms."""
GATE = FLAT.pop("gate (ms)")


@pytest.fixture
def saved(tmp_path):
    def saved(frame):
        frame.to_csv(path := tmp_path / "table.csv", index=False)
        return path

    return saved


@pytest.mark.parametrize(
    "heading",
    [
        "gate (ms)",
        "TOR (MS)",
        "gate [µs]",
        "Tor (s)",
        "gate_ms",
        "dwell/s",
        "acq in min",
        "gateMs",
        "bin sec",
    ],
)
def test_a_heading_with_a_unit_of_time_is_the_exposure(heading, saved):
    counts = sm.load_counts(saved(FLAT.assign(**{heading: GATE})))
    assert (counts.counts / counts.exposures).tolist() == [1000] * 16
    assert sm.detect(counts).p_value == 1


def test_times_may_have_their_units_in_the_cells(saved):
    counts = sm.load_counts(saved(FLAT.assign(time=GATE.map({4: "0.004 s", 1: "1 ms"}))))
    assert counts.counts / counts.exposures == pytest.approx(1e6)


@pytest.mark.parametrize(
    "heading",
    [
        "dwell",
        "x",
        "pulses",
        "trials",
        "window",
        "delay (ns)",
        "N_s",
        "pairs/s",
        "run",
        "a, b",
        "pulse count",
        "P",
    ],
)
def test_any_other_heading_is_refused_until_it_is_named_or_waived(heading, saved, capsys):
    path = saved(FLAT.assign(**{heading: GATE}))
    assert main(["detect", str(path)]) == 2
    refusal = capsys.readouterr().err
    assert f"the column {heading!r} was not read" in refusal
    flags = re.findall(r"--columns (exposure=\S*?),? ", refusal)
    for flag, verdict in zip(flags, ("inconclusive", "entangled"), strict=True):
        assert main(["detect", str(path), "--columns", flag, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["verdict"] == verdict
    assert sm.detect(sm.Counts.from_table(path, exposure=heading)).p_value == 1
    assert sm.detect(sm.Counts.from_table(path, exposure=())).verdict == "entangled"


@pytest.mark.parametrize(
    "ask",
    [
        sm.detect,
        sm.robustness,
        sm.depth,
        sm.schmidt_number,
        sm.classify,
        sm.pairs,
        lambda counts: sm.measure(counts, "negativity"),
        lambda counts: sm.fidelity(counts, [1, 0, 0, 1]),
    ],
)
def test_every_question_refuses_it(ask):
    counts = sm.Counts.from_table(FLAT.assign(dwell=GATE), count="coincidences")
    with pytest.raises(sm.FileError, match="'dwell' was not read"):
        ask(counts)
    assert "'dwell' was not read" in sm.sweep([counts])[0].error


def noisy(seed):
    generator = np.random.default_rng(seed)
    gate = GATE * generator.uniform(0.9, 1.1, 16)
    counts = generator.poisson(1e4 * gate * generator.normal(1, 0.02, 16))
    return FLAT.assign(coincidences=counts, dwell=gate).sample(frac=1, random_state=seed)


@pytest.mark.parametrize(
    "frame",
    [
        *map(noisy, range(3)),
        FLAT.assign(dwell=GATE.mask(GATE.index == 5)),
        FLAT.assign(dwell=GATE.astype(str) + " ms"),
        FLAT.assign(seconds=2, power=GATE),
        FLAT.assign(gate=GATE.map({4: "4 seconds", 1: "1 second"})),
        FLAT.assign(gate=GATE.map({4: "0:04", 1: "0:01"})),
        FLAT.assign(**{"start (s)": 20 * GATE.index, "stop (s)": 20 * GATE.index + GATE}),
        FLAT.assign(coincidences=100 * GATE**4, dwell=GATE**2, sweeps=GATE**2),
        FLAT.assign(coincidences=1000, **{"motor (s)": 5 - GATE}),
        FLAT.assign(seconds=GATE / 4 + 1 + GATE.index % 2 / 50, live=GATE),
        FLAT.assign(**{"gate (ms)": GATE, "other (s)": 3}),
    ],
    ids=[*"012", "a blank", "units", "a factor", *"abcde", "another time", "two times"],
)
def test_a_flat_source_is_never_entangled(frame, saved):
    with pytest.raises(sm.FileError, match="would undo the verdict"):
        sm.detect(saved(frame))


LABELS = ["".join(pair) for pair in product("HVDA", repeat=2)]
TIMES = [8 if a == b else 2 if {a, b} in ({"H", "V"}, {"D", "A"}) else 5 for a, b in LABELS]


@pytest.mark.parametrize(
    "document",
    [
        {"labels": LABELS, "counts": [1000 * t for t in TIMES], "dwell": TIMES},
        {
            "counts": {label: 1000 * t for label, t in zip(LABELS, TIMES, strict=True)},
            "dwell": dict(zip(LABELS, TIMES, strict=True)),
        },
    ],
)
def test_columns_in_json(document, tmp_path):
    (path := tmp_path / "run.json").write_text(json.dumps(document))
    with pytest.raises(sm.FileError, match="'dwell' was not read"):
        sm.detect(path)
    assert sm.detect(sm.Counts.from_table(path, exposure="dwell")).p_value == 1


def test_a_part_of_three_photons_is_minded_too():
    rows = [(a + c, 1000 * t, t) for a, t in zip(LABELS, TIMES, strict=True) for c in "HV"]
    counts = sm.Counts.from_table(pd.DataFrame(rows, columns=["label", "count", "dwell"]))
    with pytest.raises(sm.FileError, match="'dwell' was not read"):
        sm.detect(counts, keep=(0, 1))
    assert sm.detect(counts, keep=(0, 2)).verdict == "inconclusive"


def test_outcomes_of_a_setting_that_were_counted_for_unequal_times():
    rows = [
        (s, o, 1000 * t, t) for s in ("XX", "ZZ") for o, t in zip("0123", (4, 1, 1, 4), strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["setting", "outcome", "count", "seconds"])
    with pytest.raises(sm.FileError, match="'seconds' was not read"):
        sm.detect(sm.Counts.from_table(frame))
    assert sm.detect(sm.Counts.from_table(frame, exposure="seconds")).p_value == 1
    for seconds in ([1] * 4 + [9] * 4, [1, 1.01] * 4):
        assert sm.detect(sm.Counts.from_table(frame.assign(seconds=seconds))).verdict == "entangled"


@pytest.mark.parametrize("seed", range(4))
def test_columns_that_decide_nothing_stay_a_note(seed, saved):
    generator = np.random.default_rng(seed)
    chances = 1 + 0.9 * np.cos(np.radians(2 * (FLAT.alpha - FLAT.beta)))
    frame = FLAT.assign(coincidences=generator.poisson(1000 * chances))
    others = {
        "no": generator.permutation(16) + 1,
        "NA": generator.poisson(8e4, 16),
        "NAc": generator.poisson(6, 16),
        "volts": generator.normal(0, 1, 16),
        "kelvin": generator.normal(295, 1, 16),
        "elapsed (s)": np.cumsum(generator.uniform(5, 9, 16)),
        "delay (ns)": generator.uniform(1, 9, 16),
        "error": frame.coincidences**0.5,
    }
    result = sm.detect(saved(frame.assign(**others)))
    assert result.p_value == sm.detect(saved(frame)).p_value < 1e-100
    assert f"ignored the columns {', '.join(map(repr, others))}" in result.data.adjustments


def shots(seed, count=200):
    generator = np.random.default_rng(seed)
    settings = generator.choice(["XX", "ZZ"], count)
    return pd.DataFrame(
        {"setting": settings, "outcome": generator.choice(["00", "01", "11"], count)}
    )


NUMBERINGS = {
    "from 1": lambda frame: frame.index + 1,
    "from 0": lambda frame: frame.index,
    "down": lambda frame: frame.index[::-1],
    "shuffled": lambda frame: np.random.default_rng(0).permutation(len(frame)) + 1000,
    "by setting": lambda frame: frame.groupby("setting").cumcount() + 1,
    "in batches": lambda frame: frame.index % 50 + 1,
    "a few lost": lambda frame: frame.index + frame.index // 20,
    "the total": lambda frame: len(frame),
    "each total": lambda frame: frame.groupby("setting").outcome.transform("size"),
}


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("heading", ["n", "shots", "count", "k"])
def test_a_column_that_numbers_the_shots_holds_no_counts(heading, numbering, saved):
    frame = shots(1)
    expected = sm.Counts.from_shots(list(frame.setting), list(frame.outcome))
    counts = sm.load_counts(saved(frame.assign(**{heading: NUMBERINGS[numbering](frame)})))
    assert counts.counts.tolist() == expected.counts.tolist()


def test_the_sample_with_numbered_shots():
    result = sm.detect(INPUTS / "labs" / "shot_index.csv")
    assert (result.verdict, result.data.shots.sum()) == ("inconclusive", 200)
    assert "took 'n' for no counts: it numbers the shots" in result.data.adjustments


def test_numbered_shots_of_many_qubits_and_of_single_projectors(saved):
    bits = ["".join(row) for row in np.random.default_rng(0).choice(["0", "1"], (30, 20))]
    frame = pd.DataFrame({"n": range(1, 31), "setting": "Z" * 20, "outcome": bits})
    assert sm.load_counts(saved(frame)).shots.tolist() == [30]
    with pytest.raises(sm.FileError, match="come without counts"):
        sm.load_counts(saved(pd.DataFrame({"n": range(1, 49), "projector": LABELS * 3})))


@pytest.mark.parametrize(
    "column",
    [
        np.sort(np.random.default_rng(0).choice(5000, 200, replace=False)),
        np.random.default_rng(0).choice(5000, 200, replace=False),
        1024,
        np.sort(np.random.default_rng(0).choice(400, 200, replace=False))[::-1] + 1000,
        np.random.default_rng(0).choice(400, 200, replace=False) + 1000,
        np.tile(np.sort(np.random.default_rng(0).choice(300, 100, replace=False)), 2),
    ],
    ids=["heralded", "heralded and shuffled", "the total before that", "falling", "close", "twice"],
)
def test_numbers_with_gaps_are_refused_until_the_user_says(column, saved):
    path = saved(shots(2).assign(n=column))
    with pytest.raises(
        sm.FileError, match="--columns count=n for counts, or with --columns count= "
    ):
        sm.load_counts(path)
    assert sm.Counts.from_table(path, count=()).shots.sum() == 200
    assert sm.Counts.from_table(path, count="n").shots.sum() == np.sum(column * np.ones(200))


@pytest.mark.parametrize("runs", [1, 2, 10, 50])
@pytest.mark.parametrize("size", [5, 10**6])
def test_several_runs_are_still_added_up(runs, size, saved):
    generator = np.random.default_rng(runs)
    rows = [
        (setting, f"{outcome:02b}", count)
        for _, setting in product(range(runs), ("XX", "ZZ"))
        for outcome, count in enumerate(generator.multinomial(size, [0.45, 0.05, 0.05, 0.45]))
    ]
    counts = sm.load_counts(saved(pd.DataFrame(rows, columns=["setting", "outcome", "n"])))
    assert counts.shots.tolist() == [runs * size] * 2


def test_runs_of_unequal_length_are_added_up(saved):
    rows = [
        (setting, outcome, size * count + len(outcome.strip("0")) + 7 * (setting == "XX"))
        for size, setting in product((1, 2, 5, 11), ("XX", "ZZ"))
        for outcome, count in zip(("00", "01", "10", "11"), (530, 59, 65, 470), strict=True)
    ]
    counts = sm.load_counts(saved(pd.DataFrame(rows, columns=["setting", "outcome", "count"])))
    assert counts.shots.sum() == sum(row[2] for row in rows)


def test_a_gate_that_some_rows_lack_is_refused(saved):
    with pytest.raises(sm.FileError, match="has an empty cell"):
        sm.load_counts(saved(FLAT.assign(**{"gate (s)": GATE.mask(GATE == 1)})))


def test_a_bound_that_an_unread_column_would_lower_says_so():
    chances = 1 + 0.7 * np.cos(np.radians(2 * (FLAT.alpha - FLAT.beta)))
    frame = FLAT.assign(coincidences=(1e4 * chances * GATE**0.3).round(), dwell=GATE**0.3)
    unread, named = (
        sm.measure(sm.Counts.from_table(frame, exposure=own), "negativity")
        for own in (None, "dwell")
    )
    assert named.lower < 0.2 < 0.3 < unread.lower
    assert f"would lower the bound to {int(1e3 * named.lower) / 1e3}" in unread.warnings[-1]


def timed_ghz_table():
    """A flat source of four qubits, counted for the times that make it look like GHZ."""
    strings = [f"{number:04b}" for number in range(16)]
    rows = [("ZZZZ", s, 400 if len(set(s)) == 1 else 1) for s in strings]
    rows += [("XXXX", s, 1 if s.count("1") % 2 else 100) for s in strings]
    frame = pd.DataFrame(rows, columns=["setting", "outcome", "seconds"])
    return frame.assign(count=40 * frame.seconds)


@pytest.mark.parametrize("ask", [sm.depth, sm.classify, partial(sm.fidelity, target="ghz")])
def test_every_question_minds_the_times_of_outcomes(ask):
    with pytest.raises(sm.FileError, match="'seconds' was not read"):
        ask(sm.Counts.from_table(timed_ghz_table()))


def test_times_that_decide_nothing_leave_the_depth():
    table = timed_ghz_table().assign(seconds=[1, 1.01] * 16)
    assert sm.depth(sm.Counts.from_table(table)).lower == 4
