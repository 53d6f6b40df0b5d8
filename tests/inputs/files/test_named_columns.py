"""``Counts.from_table`` and ``--columns``."""

import json

import numpy as np
import pandas as pd
import pytest

import sepmodel as sm
from sepmodel.cli import main
from tests.helpers import DATA

PATH = DATA / "counts" / "simulated_long.csv"
EXPECTED = sm.load_counts(PATH).counts.tolist()
LONG = pd.read_csv(PATH, dtype={"outcome": str})
ODD = LONG.set_axis(["what", "which", "k"], axis=1).assign(counts=7, time=range(36))
WIDE = LONG.pivot(index="setting", columns="outcome", values="count")
SHOTS = LONG.loc[LONG.index.repeat(LONG["count"]), ["setting", "outcome"]]
BY_QUBIT = pd.DataFrame(
    {
        "second": LONG.setting.str[1],
        "first": LONG.setting.str[0],
        "s2": 1 - 2 * LONG.outcome.str[1].astype(int),
        "s1": 1 - 2 * LONG.outcome.str[0].astype(int),
        "k": LONG["count"],
    }
)
CASES = {
    "by heading": (ODD, {"setting": "what", "outcome": "which", "count": "k"}),
    "by position": (ODD, {"setting": 0, "outcome": 1, "count": 2}),
    "unnamed": (LONG, {}),
    "partly named": (LONG.rename(columns={"count": "total"}), {"count": "total"}),
    "outcomes as numbers": (pd.read_csv(PATH), {"outcome": "outcome"}),
    "by qubit": (BY_QUBIT, {"setting": ["first", "second"], "outcome": ["s1", "s2"], "count": "k"}),
    "wide": (WIDE.reset_index(), {"count": ["00", "01", "10", "11"]}),
    "wide by outcome": (
        WIDE.set_axis(list("wxyz"), axis=1).reset_index(),
        {"setting": "setting", "count": {"00": "w", "01": "x", "10": "y", "11": "z"}},
    ),
    "shots": (SHOTS.assign(kelvin=4), {"setting": "setting", "outcome": "outcome", "count": ()}),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("form", ["frame", "records", "csv", "json", "xlsx"])
def test_every_layout_in_every_form(name, form, tmp_path):
    frame, columns = CASES[name]
    source = {"frame": frame, "records": frame.to_dict("records")}.get(form, tmp_path / f"a.{form}")
    if form == "csv":
        frame.to_csv(source, index=False)
    elif form == "json":
        frame.to_json(source, orient="records")
    elif form == "xlsx":
        frame.to_excel(source, index=False)
    assert sm.Counts.from_table(source, **columns).counts.tolist() == EXPECTED


def test_a_pivot_keeps_its_labels_and_its_blanks():
    counts = sm.Counts.from_table(WIDE.mask(WIDE == 148))
    assert counts.counts.tolist() == [0, *EXPECTED[1:]]


def test_named_exposures_and_angles_are_not_second_guessed():
    frame = {"a": [0, 90, 45, 135], "b": [0, 90, 45, 45], "k": [5, 6, 7, 8], "time": [1, 2, 3, 4]}
    counts = sm.Counts.from_table(frame, angle=["a", "b"], count="k", exposure="time")
    expected = sm.Counts.from_projectors(["HH", "VV", "DD", "AD"], frame["k"], frame["time"])
    assert counts.exposures.tolist() == expected.exposures.tolist()
    assert counts.effects.matrices() == pytest.approx(expected.effects.matrices())
    assert np.all(sm.Counts.from_table(frame, angle=[0, 1], count=2, exposure=()).exposures == 1)


@pytest.mark.parametrize(
    "flags",
    [
        "--columns setting=what outcome=which count=k",
        "--columns setting=what,outcome=which,count=k",
        "--columns what,which,k",
        "--columns=setting=@0,outcome=@1,count=@2",
    ],
)
def test_the_flag(flags, tmp_path, capsys):
    ODD.to_csv(path := tmp_path / "odd.csv", index=False)
    assert main(["detect", *flags.split(), str(path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["p_value"] == sm.detect(sm.load_counts(PATH)).p_value
    assert "ignored the columns 'counts', 'time'" in result["adjustments"]


@pytest.mark.parametrize(
    ("source", "columns", "cause"),
    [
        (LONG, {"count": "n"}, "no column 'n'; choose from 'setting'"),
        (PATH, {"count": "n"}, "no table with the headings 'n'"),
        (LONG, {"count": "count", "outcome": "count"}, "two things"),
        (LONG, {"count": 1.5}, "a heading, a position"),
        (LONG, {"setting": "count", "count": ()}, "letters"),
        (ODD, {"count": ["k", "time"]}, "names no outcome"),
        (np.eye(4), {}, "no table"),
    ],
)
def test_wrong_names_are_refused(source, columns, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.Counts.from_table(source, **columns)
