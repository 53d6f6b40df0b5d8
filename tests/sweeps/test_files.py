import csv
import json
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.sweeps import row_formats
from sepmodel.sweeps.journal import Journal
from sepmodel.sweeps.row import SweepRow
from tests.helpers import DATA

STATES = [sm.states.isotropic(2, weight) for weight in (0.2, 0.6, 1)]
each_format = pytest.mark.parametrize("suffix", [".csv", ".jsonl"])


def verdicts(rows):
    return [row.verdict for row in rows]


def copied(sample, folder):
    (path := folder / sample.name).write_bytes(sample.read_bytes())
    return path


@each_format
def test_resuming_from_any_cut_loses_and_repeats_nothing(suffix, tmp_path):
    path, states = tmp_path / f"rows{suffix}", [*STATES, STATES[2], np.zeros(4)]
    first = sm.sweep(states, output=path, n_jobs=1)
    assert sm.read_sweep(path) == first
    whole = path.read_bytes()
    for length in (*range(0, len(whole), 97), len(whole) - 1, len(whole)):
        path.write_bytes(whole[:length])
        assert verdicts(sm.sweep(states, output=path, n_jobs=1)) == verdicts(first)
        assert [row.index for row in sm.read_sweep(path)] == list(range(5))
        assert path.read_bytes().startswith(whole[: whole.rfind(b"\n", 0, length) + 1])


def test_a_killed_run_resumes(tmp_path):
    path = tmp_path / "rows.jsonl"
    command = [sys.executable, "-m", "sepmodel", "sweep", "--family", "qutrit", "--jobs", "1"]
    command += ["--range", "1", "1.9", "40", "--output", path]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") >= 3):
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    before = sm.read_sweep(path)
    subprocess.run(command, check=True)
    after = sm.read_sweep(path)
    assert len(before) >= 3
    assert after[: len(before)] == before
    assert [row.index for row in after] == list(range(40))


@each_format
def test_another_sweeps_file_and_foreign_files_are_left_alone(suffix, tmp_path):
    path = tmp_path / f"rows{suffix}"
    sm.sweep(STATES, output=path, n_jobs=1)
    ours = path.read_text()
    for content, cause in (
        (ours, "other states or options"),
        ("my notes", "no sweep results"),
        ("a,b\n1,2", "no sweep"),
    ):
        path.write_text(content)
        with pytest.raises(sm.FileError, match=cause):
            sm.sweep(STATES, cone="PST1", output=path, n_jobs=1)
        assert path.read_text() == content


@pytest.mark.parametrize("name", ["=1+1.npy", "+a.npy", "-a.npy", "@a.npy", "'a.npy"])
def test_a_name_like_a_formula_stays_text(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save(name, STATES[0])
    sm.sweep([name], output="rows.csv")
    (row,) = csv.DictReader(Path("rows.csv").read_text().splitlines())
    assert row["name"] == f"'{name}"
    assert float(row["lower"]) < 0
    assert sm.read_sweep("rows.csv")[0].name == name


@each_format
@pytest.mark.parametrize(
    "text",
    [
        "a\nb\r\n",
        "\n=1",
        "\t=1",
        " @a",
        '"a"',
        '\'"a"',
        "C:\\new",
        "a,b;c",
        "\udcff",
        "\0",
        "",
        "α\u2028",
    ],
)
def test_any_text_comes_back_as_it_was(text, suffix, tmp_path):
    journal = Journal(tmp_path / f"rows{suffix}")
    row = SweepRow(0, text, None, "error", error=text, fingerprint="x", notes=text)
    journal.prepare()
    journal.append([row])
    assert sm.read_sweep(journal.path) == [row]
    lines = journal.path.read_text(encoding="utf-8").splitlines()
    assert len(lines) == 1 + (suffix == ".csv")
    assert not any(cell.lstrip().startswith(("=", "@")) for cell in next(csv.reader(lines[-1:])))


@each_format
def test_a_finer_range_keeps_the_rows_and_repeats_no_index(suffix, tmp_path):
    path = tmp_path / f"rows{suffix}"
    coarse = sm.sweep("werner", [0, 0.2, 0.4], output=path, n_jobs=1)
    path.chmod(0o600)
    fine = sm.sweep("werner", [0, 0.1, 0.2, 0.3, 0.4], output=path, n_jobs=1)
    assert fine[::2] == [replace(row, index=2 * row.index) for row in coarse]
    assert [row.index for row in fine] == [0, 1, 2, 3, 4]
    assert sm.read_sweep(path) == fine
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_repeated_parameter_or_file_has_a_row_each_time(tmp_path):
    np.save(file := tmp_path / "state.npy", STATES[0])
    for number, source in enumerate([("werner", [0.2, 0.2]), ([file, file],)]):
        path = tmp_path / f"{number}.csv"
        first = sm.sweep(*source, output=path, n_jobs=1)
        assert [row.fingerprint[-2:] for row in first] == [".0", ".1"]
        assert sm.sweep(*source, output=path, n_jobs=1) == first


@pytest.mark.parametrize(
    "options",
    [{"measure": "robustness", "tol": 1e-7}, {"against": "biseparable"}, {"uncertainty": 0.01}],
)
def test_another_question_does_not_take_over_the_rows(options, tmp_path):
    path = tmp_path / "rows.csv"
    sm.sweep("ghz", [0.9], output=path)
    before = path.read_bytes()
    with pytest.raises(sm.FileError, match="other states or options"):
        sm.sweep("ghz", [0.9], output=path, **options)
    assert path.read_bytes() == before


@each_format
@pytest.mark.parametrize("version", [1, 2, 4])
def test_the_samples_of_every_format_open_whole(version, suffix):
    sample = DATA / f"format-{version}" / f"sweep{suffix}"
    records = [json.loads(line) for line in sample.with_suffix(".jsonl").read_text().splitlines()]
    for row, record in zip(sm.read_sweep(sample), records, strict=True):
        assert record.pop("format") == version
        assert row.to_dict() == dict.fromkeys(row.to_dict()) | record


@each_format
def test_format_one_resumes_and_its_stale_error_is_answered(suffix, tmp_path):
    """The release took α only up to 2.5."""
    path = copied(DATA / "format-1" / f"sweep{suffix}", tmp_path)
    before = sm.read_sweep(path)
    rows = sm.sweep("qutrit", [1.5, 2.25, 3, 6], output=path, n_jobs=1)
    assert verdicts(rows) == ["entangled", "separable", "separable", "error"]
    assert rows[:2] == before[:2]
    assert sm.read_sweep(path) == rows
    assert sm.sweep("qutrit", [1.5, 2.25, 3, 6], output=path, n_jobs=1) == rows


@each_format
def test_format_one_is_changed_only_when_there_is_something_to_add(suffix, tmp_path):
    path = copied(DATA / "format-1" / f"sweep{suffix}", tmp_path)
    path.write_bytes(finished := b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    before = sm.sweep("qutrit", [1.5, 2.25], output=path)
    with pytest.raises(sm.FileError, match="other states or options"):
        sm.sweep("qutrit", [1.5, 2.25], tol=1e-6, output=path)
    assert path.read_bytes() == finished
    rows = sm.sweep("qutrit", [1.5, 2.25, 0.5], output=path)
    assert (rows[:2], rows[2].is_ppt) == (before, False)
    assert sm.read_sweep(path) == rows


def test_a_row_of_format_one_keeps_the_uncertainty_of_its_release(tmp_path, monkeypatch):
    path = copied(DATA / "format-1" / "sweep-of-rounded-file.csv", tmp_path)
    monkeypatch.chdir(DATA / "inputs" / "assumptions")
    (before,) = sm.read_sweep(path)
    for _ in range(2):
        (row,) = sm.sweep([before.name], output=path)
        assert row == replace(before, uncertainty=0.02)
    assert sm.load(before.name).uncertainty == pytest.approx(0.0045, rel=0.01)


@each_format
def test_format_two_resumes_untouched(suffix, tmp_path):
    sample = DATA / "format-2" / f"sweep{suffix}"
    path = copied(sample, tmp_path)
    options = {"measure": "robustness", "against": "biseparable", "uncertainty": 1e-3}
    rows = sm.sweep("ghz", [0.3, 0.9, 2], output=path, **options)
    assert path.read_bytes() == sample.read_bytes()
    assert verdicts(rows) == ["separable", "entangled", "error"]
    assert (rows[1].lower, rows[1].is_ppt) == (pytest.approx(0.1375, abs=1e-5), False)


@each_format
def test_format_three_opens_whole(suffix):
    first, second, third = sm.read_sweep(DATA / "format-3" / f"sweep{suffix}")
    assert verdicts([first, second, third]) == ["entangled", "inconclusive", "error"]
    assert (first.confidence, first.systematic, second.p_value) == (0.99, 0.01, 1)
    assert first.p_value < 1e-20


@each_format
def test_format_three_gets_the_new_columns_when_it_is_resumed(suffix, tmp_path):
    path, before = tmp_path / f"rows{suffix}", DATA / "format-3" / f"sweep-of-a-family{suffix}"
    path.write_bytes(before.read_bytes())
    rows = sm.sweep("isotropic2", [0.4, 0.9, 1], measure="robustness", output=path, n_jobs=1)
    assert rows[:2] == sm.read_sweep(before)
    assert sm.read_sweep(path) == rows
    # The fidelity F has the visibility (4F − 1)/3, and the threshold is 1/3.
    assert [row.visibility[1] for row in rows] == pytest.approx([1 / 0.6, 1 / 2.6, 1 / 3], abs=1e-4)
    assert [row.visibility_upper is None for row in rows] == [True, True, False]


@each_format
def test_format_four_resumes_untouched(suffix, tmp_path):
    path = copied(sample := DATA / "format-4" / f"sweep{suffix}", tmp_path)
    options = {"visibilities": [0.2, 0.9], "measure": "robustness", "against": "biseparable"}
    rows = sm.sweep(sm.states.ghz(3), output=path, **options)
    assert path.read_bytes() == sample.read_bytes()
    assert rows[1].visibility_lower <= 3 / 7 / 0.9 <= rows[1].visibility_upper
    assert rows[1].parameter_name == "visibility"


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    for name, text in (
        ("a.csv", "index,name,new,format\n"),
        ("a.jsonl", '{"index": 0, "format": 5}\n'),
    ):
        (tmp_path / name).write_text(text)
        with pytest.raises(sm.FileError, match="upgrade sepmodel"):
            sm.read_sweep(tmp_path / name)


@pytest.mark.parametrize(
    "content", ['{"index": 0}', '{"index": 0, "loss": 0.5}', '{"index": 0, "name": "a", "x"']
)
def test_a_foreign_line_that_starts_like_ours_is_left_alone(content, tmp_path):
    (path := tmp_path / "log.jsonl").write_text(content)
    with pytest.raises(sm.FileError, match="no sweep results"):
        sm.sweep(STATES, output=path, n_jobs=1)
    assert path.read_text() == content


def test_a_row_may_be_cut_after_any_character():
    row = SweepRow(0, 'a": "\\', -1e-9, "error", error='"x": {1}, é', is_ppt=True)
    line = row_formats.json_lines([row])
    assert all(row_formats.starts_like_a_row(line[:length]) for length in range(len(line)))


@each_format
def test_an_error_from_a_limit_is_tried_again(suffix, tmp_path):
    options = {"cone": "PST3", "output": tmp_path / f"rows{suffix}", "n_jobs": 1}
    assert verdicts(sm.sweep(STATES, memory_limit=10, **options)) == ["error"] * 3
    rows = sm.sweep(STATES, **options)
    assert verdicts(rows) == ["inconclusive", "entangled", "entangled"]
    assert sm.read_sweep(options["output"]) == rows


def test_rows_whose_uncertainty_was_invented_are_kept_or_answered_again(tmp_path):
    """The release of format 2 took these arrays for rounded ones."""
    path = copied(DATA / "format-2" / "sweep-of-exact-arrays.csv", tmp_path)
    before = sm.read_sweep(path)
    assert verdicts(before) == ["inconclusive", "entangled"]
    bell = sm.states.isotropic(10, 1).matrix.round(1)
    states = [v * bell + (1 - v) * np.eye(100) / 100 for v in (0.1, 0.9)]
    for _ in range(2):
        rows = sm.sweep(states, output=path, n_jobs=1)
        assert (rows[0].verdict, rows[0].uncertainty, rows[1]) == ("entangled", 0, before[1])
        assert sm.read_sweep(path) == rows
