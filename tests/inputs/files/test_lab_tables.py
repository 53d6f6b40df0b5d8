"""Tables in the shapes that labs publish: read as they are, or refused with advice that works."""

import ast
import json
import re
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io as scipy_io

import sepmodel as sm
from sepmodel.cli import main
from tests.helpers import INPUTS

LABS = INPUTS / "labs"
ANGLES = list(product((-45, 0, 45, 90), (-22.5, 22.5, 67.5, 112.5)))
BELL_TEST = [(a, b, 1636 if np.cos(np.radians(2 * (a - b))) > 0 else 363) for a, b in ANGLES]
XX, ZZ = {"00": 462, "11": 481, "01": 30, "10": 27}, {"00": 480, "11": 470, "01": 22, "10": 28}
TRIPLES = [(name, *item) for name, own in (("XX", XX), ("ZZ", ZZ)) for item in own.items()]


def polarisers(rows=BELL_TEST):
    kets = [[[np.cos(t), np.sin(t)] for t in np.radians(row[:2])] for row in rows]
    return sm.Counts.from_projectors(kets, [row[2] for row in rows], dims=(2, 2))


def assert_same(counts, expected):
    """Row by row, in any order."""

    def rows(data):
        effects = data.effects.matrices().reshape(len(data.counts), -1)
        table = np.c_[effects.real, effects.imag, data.counts, data.exposures].round(9) + 0.0
        return sorted(table.tolist())

    assert (counts.dims, counts.common_rate) == (expected.dims, expected.common_rate)
    assert rows(counts) == rows(expected)


def text(header, rows, template=None, separator=","):
    body = (template.format(*row) if template else separator.join(map(str, row)) for row in rows)
    return "\n".join([header, *body])


@pytest.fixture
def run(capsys):
    """A command's result as JSON, or the line that refuses it."""

    def run(*words):
        status, (out, err) = main([*map(str, words), "--json"]), capsys.readouterr()
        assert status == (0 if out else 2)
        return json.loads(out) if out else err.strip().removeprefix("sepmodel: ")

    return run


@pytest.mark.parametrize(
    "name",
    [
        "theta_N.tsv",
        "polarizer_1.csv",
        "degree_sign.csv",
        "polariser_grid.csv",
        "singles_and_accidentals.csv",
    ],
)
def test_polariser_files(name, run):
    assert_same(sm.load_counts(LABS / name), polarisers())
    assert run("detect", LABS / name)["verdict"] == "entangled"


GRID = [(a, *(n for own, _, n in BELL_TEST if own == a)) for a in (-45, 0, 45, 90)]


@pytest.mark.parametrize(
    "content",
    [
        text("θ1,θ2,Nc", BELL_TEST),
        text("angle A;angle B;N_AB", BELL_TEST, separator=";").replace(".", ","),
        text("Polarizer 1 (deg)\tPolarizer 2 (deg)\tCoincidences", BELL_TEST, separator="\t"),
        text("Analyzer 1, Analyzer 2, CC", BELL_TEST, separator=", "),
        text("Alice (°),Bob (°),counts,T (°C)", BELL_TEST, "{},{},{},21.5"),
        text("a b counts", BELL_TEST, "{}° {}° {}"),
        text("alpha,beta,k", BELL_TEST, "{} deg,{} deg,{}"),
        text("alpha,beta,counts A,counts B,counts AB", BELL_TEST, "{},{},9000,8000,{}"),
        text("alpha,beta,coincidences,phase (deg)", BELL_TEST, "{},{},{},26"),
        text("POLARIZER 1,POLARIZER 2,COINC,Remarks", BELL_TEST, "{},{},{},checked twice"),
        text("alpha,beta,N,gate\n-,-,-,ms", BELL_TEST, "{},{},{},1"),
        text("alpha,beta,N", [*BELL_TEST, ("Total", "", 15992)]),
        text("alpha,beta,crystal angle,N", BELL_TEST, "{},{},29.2,{}"),
        text("N,alpha,beta", BELL_TEST[::-1], "{2},{0},{1}"),
        text("# alpha beta N", BELL_TEST, separator=" "),
        text("Bell test 3\nθA/θB;-22.5;22.5;67.5;112.5", GRID, separator=";"),
        text(",-22.5°,22.5°,67.5°,112.5°", GRID, "{}°,{},{},{},{}"),
        [{"theta_a": a, "theta_b": b, "N": n} for a, b, n in BELL_TEST],
    ],
    ids=lambda content: str(content)[:30],
)
def test_usual_headings_for_angles_and_coincidences(content, saved):
    assert_same(sm.load_counts(saved(content)), polarisers())
    assert sm.detect(saved(content)).verdict == "entangled"


def test_polarisers_with_two_ports_are_complete_settings(saved):
    rows = [(0, 22.5, 430, 70, 71, 429), (45, 67.5, 860, 140, 142, 858)]
    counts = sm.load_counts(saved(text("alpha,beta,N++,N+-,N-+,N--", rows)))

    def turned(degrees):
        c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return np.array([[c, -s], [s, c]])

    bases = [(turned(a), turned(b)) for a, b, *_ in rows]
    assert_same(counts, sm.Counts.from_bases(bases, [np.reshape(row[2:], (2, 2)) for row in rows]))


def test_workbooks_with_merged_cells_and_empty_formulas(tmp_path):
    expected = sm.Counts.from_paulis(
        {"XX": {"00": 480, "11": 470, "01": 50}, "ZZ": {"00": 465, "11": 475, "10": 60}}
    )
    for name in ("merged.xlsx", "formula_empty_text.xlsx"):
        assert_same(sm.load_counts(LABS / name), expected)
    frame = pd.DataFrame(BELL_TEST, columns=["alpha", "beta", "N"]).set_index(["alpha", "beta"])
    frame.to_excel(path := tmp_path / "pandas.xlsx")
    assert openpyxl.load_workbook(path).active.merged_cells.ranges
    assert_same(sm.load_counts(path), polarisers())


def test_other_ordinary_files(run, saved):
    expected = sm.Counts.from_paulis({"XX": XX, "ZZ": ZZ})
    assert_same(sm.load_counts(LABS / "dict_cells.csv"), expected)
    assert_same(first := sm.load_counts(LABS / "two_runs.json", key="run_a"), expected)
    assert "ignored the entries 'run_b'" in first.adjustments
    assert run("detect", LABS / "two_runs.json", "--key", "run_a")["verdict"] == "entangled"
    assert "'run_a' and 'run_b'); choose one with key" in run("detect", LABS / "two_runs.json")

    shots = pd.read_csv(LABS / "shots_per_party.csv", dtype=str)
    expected = sm.Counts.from_shots(list(shots.basis_A + shots.basis_B), list(shots.a + shots.b))
    assert_same(sm.load_counts(LABS / "shots_per_party.csv"), expected)

    remarks = shots.assign(a=shots.a + ".0", remark="checked")
    assert_same(sm.load_counts(saved(remarks.to_csv(index=False))), expected)

    log = pd.read_csv(LABS / "wide_log.csv").filter(like="C_").sum()
    expected = sm.Counts.from_projectors([name[2:] for name in log.index], list(log), 2)
    assert_same(sm.load_counts(LABS / "wide_log.csv"), expected)
    total = ",".join(["Total", "", *map(str, log)])
    assert_same(sm.load_counts(saved((LABS / "wide_log.csv").read_text() + total)), expected)


def test_a_key_takes_along_what_stands_beside_its_entry(saved):
    flips = [[0.9, 0.2], [0.1, 0.8]]
    scan = {"z": ZZ, "scan": [{"angle": 0, "counts": XX}]}
    path = saved({"readout": flips, "rho": np.eye(4).tolist(), "day.1": {"runs": [{}, scan]}})
    expected = sm.Counts.from_parity_scan(ZZ, {0: XX}, readout=flips)
    assert_same(sm.load_counts(path, key="day.1.runs[1]"), expected)
    assert sm.detect(sm.load(path, key="rho")).verdict == "separable"
    with pytest.raises(sm.FileError, match="and no entry 'run'"):
        sm.load_counts(saved({"XX": XX}), key="run")
    with pytest.raises(sm.FileError, match="no sheet 'run'; choose from 'data'"):
        sm.load_counts(LABS / "merged.xlsx", key="run")


def test_calibration_counts_in_a_file(saved, tmp_path, run):
    runs = {"00": {"00": 970, "10": 10, "01": 20}, "11": {"11": 920, "01": 30, "10": 50}}
    expected = sm.Counts.from_paulis({"XX": XX, "ZZ": ZZ}, readout=runs)
    assert_same(sm.load_counts(saved({"XX": XX, "ZZ": ZZ, "readout": runs})), expected)
    (readout := tmp_path / "readout.json").write_text(json.dumps(runs))
    found = run("detect", saved({"XX": XX, "ZZ": ZZ}), "--readout", readout)
    assert found["p_value"] == sm.detect(expected).p_value


def test_pauli_strings_that_number_their_qubits(saved):
    data = sm.Expectations.from_table(LABS / "indexed_paulis.csv")
    assert (data.names, data.values.tolist()) == (("XX", "YY", "ZZ"), [0.83, -0.8, 0.79])
    assert sm.detect(LABS / "indexed_paulis.csv").verdict == "entangled"

    rows = [("Z2 X0", 0.5), ("Y1", 0.1), ("X_0*X_1*X_2", 0.2), ("I", 1)]
    data = sm.Expectations.from_table(saved(text("observable,value,error", rows, "{},{},0.1")))
    assert data.names == ("XIZ", "IYI", "XXX", "III")

    counts = sm.load_counts(saved({"X17 X18": XX, "Z17 Z18": ZZ}))
    assert_same(counts, sm.Counts.from_paulis({"XX": XX, "ZZ": ZZ}))
    assert sm.detect(counts, cut=18).to_dict()["parties"] == "18|17"
    with pytest.raises(sm.FileError, match="which bit is which"):
        sm.load_counts(saved({"X1 Z0": XX}))


def test_the_headings_of_r_are_no_pauli_strings(saved):
    state = sm.load(saved(text("X1,X2,X3,X4", np.eye(4).tolist())))
    assert state.matrix == pytest.approx(np.eye(4) / 4)


def test_a_table_of_a_hundred_qubits(saved):
    rows = [("Z" * 100, "0" * 100, 40), ("Z" * 100, "1" * 100, 60), ("X" * 100, "01" * 50, 9)]
    counts = sm.load_counts(saved(text("setting,outcome,count", rows)))
    assert (len(counts.dims), counts.shots.tolist()) == (100, [9, 100])


PAULIS = sm.Counts.from_paulis({"XX": XX, "ZZ": ZZ})
SCAN_ROWS = [("Z", f"{n:03b}", 20 + n) for n in range(8)]
SCAN_ROWS += [(angle, f"{n:03b}", 9 * n) for angle in (0, 60, 120) for n in range(8)]
SCAN = sm.Counts.from_parity_scan(
    list(range(20, 28)), {np.radians(a): list(range(0, 72, 9)) for a in (0, 60, 120)}
)
NOT_UNDERSTOOD = {
    "angles": (text("a,b,k", BELL_TEST), polarisers()),
    "spaces in headings": (text("stage one,stage two,APD 3", BELL_TEST), polarisers()),
    "index and singles": (
        text("no,x,y,d1,d2,d3", enumerate(BELL_TEST), "{0},{1[0]},{1[1]},9000,910{0},{1[2]}"),
        polarisers(),
    ),
    "grid": (text(",-22.5,22.5,67.5,112.5", GRID), polarisers()),
    "two counts": (text("basis,bits,one,two", TRIPLES, "{0},{1},{2},{2}"), PAULIS),
    "wide": (
        text("basis,uu,ud,du,dd", [("XX", 462, 30, 27, 481), ("ZZ", 480, 22, 28, 470)]),
        PAULIS,
    ),
    "wide, out of order": (
        text("basis,uu,dd,ud,du", [("XX", 462, 481, 30, 27), ("ZZ", 480, 470, 22, 28)]),
        PAULIS,
    ),
    "two dictionaries": (
        text("basis,one,two", [("XX", XX), ("ZZ", ZZ)], '{0},"{1}","{1}"'),
        PAULIS,
    ),
    "shots beside a number": (
        text("basis,bits,kelvin", [row for row in TRIPLES for _ in range(row[2])], "{},{},4.2"),
        PAULIS,
    ),
    "scan": (text("phase,outcome,count", SCAN_ROWS), SCAN),
    "wide scan": (
        text("phi,00,01,10,11", [("Z", 480, 22, 28, 470), (0, 462, 30, 27, 481)]),
        sm.Counts.from_parity_scan(ZZ, {0: XX}),
    ),
}


def advice_in(message):
    """The flag's words, and the keywords of the constructor."""
    flags, call = re.search(r"(--columns [^(]*) \((\w+\.from_table\(.*?\))\)", message).groups()
    keywords = ast.parse(call, mode="eval").body.keywords
    return flags.split(), {own.arg: ast.literal_eval(own.value) for own in keywords}


@pytest.mark.parametrize("name", NOT_UNDERSTOOD)
def test_one_refusal_in_every_command_whose_advice_works(name, saved, run):
    content, expected = NOT_UNDERSTOOD[name]
    refusal = run("detect", path := saved(content))
    assert all(repr(heading) in refusal for heading in content.splitlines()[0].split(",")[1:])
    for command in ("robustness", "depth", "classify", "pairs", "maximize", "compare"):
        assert run(command, path) == refusal
    assert run("fidelity", path, "ghz") == run("sweep", path)[0]["error"] == refusal
    for load in (sm.load, sm.load_counts, sm.load_operator, sm.Counts.from_table, sm.detect):
        with pytest.raises(sm.FileError) as caught:
            load(path)
        assert str(caught.value) == refusal

    flags, keywords = advice_in(refusal)
    assert_same(counts := sm.Counts.from_table(path, **keywords), expected)
    p_value = sm.detect(counts).p_value
    assert run("detect", path, *flags)["p_value"] == p_value
    assert run("sweep", path, *flags)[0]["p_value"] == p_value


def test_the_advice_for_values_and_for_a_data_frame(saved, run):
    path = saved("P,m,s\nXX,0.9,0.02\nZZ,-0.85,0.03")
    flags, keywords = advice_in(run("detect", path))
    assert sm.Expectations.from_table(path, **keywords).values.tolist() == [0.9, -0.85]
    assert run("detect", path, *flags)["verdict"] == "entangled"

    frame = pd.DataFrame(BELL_TEST, columns=list("abk"))
    with pytest.raises(sm.FileError, match="the headings 'a', 'b', 'k'") as caught:
        sm.Counts.from_table(frame)
    assert_same(sm.Counts.from_table(frame, **advice_in(str(caught.value))[1]), polarisers())


def test_the_samples_that_are_refused(run):
    flags, _ = advice_in(run("detect", LABS / "parity_scan.csv"))
    assert run("fidelity", LABS / "parity_scan.csv", "ghz", *flags)["dims"] == [2, 2, 2]

    call = re.search(r"Counts\.from_paulis.*", run("detect", LABS / "bases_by_name.json"))[0]
    data = json.loads((LABS / "bases_by_name.json").read_text())
    assert_same(eval(call, {"Counts": sm.Counts, "data": data}), PAULIS)

    assert "without the settings" in run("detect", LABS / "z_only.json")
    assert "frequencies of one setting" in run("detect", LABS / "joint_frequencies4.csv")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            text("volts,kelvin,watts", np.arange(30).reshape(10, 3) / 7),
            "'watts', but it is no matrix",
        ),
        (text("theta,N", [(a, n) for _, a, n in BELL_TEST]), "without the settings"),
        (text("λ/2 A angle,λ/2 B angle,N", BELL_TEST), "wave plate"),
        (
            text(
                "left,mid,right,apd", [(*row, 99 + sum(row)) for row in product((0, 45), repeat=3)]
            ),
            "--columns angle=left,mid,right count=apd",
        ),
        (text("hwp 1,hwp 2,N", BELL_TEST), "wave plate.*Counts.from_projectors"),
        (
            "setting,outcome,count\nXX,00,480\n,11,470\n,01,5\nZZ,00,4\n,11,4",
            "only some of its rows",
        ),
        ("a,b,c,d\n.5,0,0,.5\n0,0,O,0\n0,0,0,0\n.5,0,0,.5", "row 2, column 3 holds 'O'"),
        (text("basis,run", [("XX", XX), ("Zed", ZZ)], '{},"{}"'), "line 3"),
        ("what,C_HH,C_DD\ncounts,48,47\nseconds,1,2", "different quantities"),
        (",HH,HV,VH,VV\nHH,?,0,0,1\nHV,0,0,0,0\nVH,0,0,0,0\nVV,1,0,0,1", "holds '.', which is not"),
        ("t,HH,HV,DD,DA\n1,48,2,47,3\n1,50,1,49,2\n2,98,3,96,5", "line 4 is the sum"),
        (text("alpha,beta,N", BELL_TEST, "{},{},{}°"), "in place of a count"),
        (text("alpha (rad),beta,N", BELL_TEST, "{},{}°,{}"), "some angles are in radians"),
    ],
    ids=lambda content: str(content)[:20],
)
def test_the_cause_is_named(content, cause, saved):
    with pytest.raises(sm.FileError, match=cause):
        sm.detect(saved(content))


@pytest.mark.parametrize(
    "table",
    [
        np.full((4, 4), 0.01) + 0.21 * np.eye(4),
        100 * (np.full((9, 9), 0.001) + 0.919 / 9 * np.eye(9)),
        [[0.9, 0.1, 0, 0], [0.08, 0.9, 0.02, 0], [0, 0.03, 0.9, 0.07], [0, 0, 0.1, 0.9]],
        np.diag([900.5, 880, 910, 905]) + np.arange(16).reshape(4, 4),
    ],
    ids=["joint", "per cent", "by row", "corrected"],
)
def test_the_frequencies_of_one_basis_are_no_matrix(table, tmp_path):
    np.savetxt(path := tmp_path / "table.txt", table)
    with pytest.raises(sm.FileError, match="frequencies of one setting"):
        sm.detect(path)
    np.savetxt(path, (np.array(table) + np.transpose(table)) / 2, header="state")
    assert sm.load(path).shape == np.shape(table)


@pytest.mark.parametrize("matrix", [np.diag([0.4, 0.1, 0.1, 0.4]), np.ones((4, 4)) / 4, np.eye(4)])
def test_states_without_negative_entries_still_load(matrix, tmp_path):
    np.savetxt(path := tmp_path / "rho.txt", matrix)
    assert sm.load(path).matrix == pytest.approx(matrix / matrix.trace())


def fourier(d):
    return np.fft.ifft(np.eye(d)) * d**0.5


def in_two_bases(tables):
    d = len(tables[0])
    return sm.Counts.from_bases([(np.eye(d), np.eye(d)), (fourier(d), fourier(d).conj())], tables)


def test_a_coincidence_matrix_on_each_sheet(run):
    tables = list(pd.read_excel(LABS / "d7.xlsx", None, index_col=0).values())
    expected = in_two_bases([table.to_numpy() for table in tables])
    refusal = run("detect", LABS / "d7.xlsx")
    assert (
        refusal == run("maximize", LABS / "d7.xlsx") == run("sweep", LABS / "d7.xlsx")[0]["error"]
    )
    assert "'OAM', 'Fourier'" in refusal
    flags = re.search(r"--bases [^(]*", refusal)[0].split()
    assert (
        run("schmidt-number", *flags, LABS / "d7.xlsx")["lower"]
        == sm.schmidt_number(expected).lower
    )
    for bases in (
        ["standard", "fourier"],
        [(np.eye(7), "Standard"), ("fourier", "fourier*")],
        {"Fourier": 1, "OAM": 0},
    ):
        assert_same(sm.Counts.from_bases(bases, LABS / "d7.xlsx"), expected)
    chosen = run("detect", LABS / "d7.xlsx", "--bases", "OAM=standard:standard")
    assert "ignored the tables 'Fourier'" in chosen["adjustments"]


def test_coincidence_matrices_in_arrays(run):
    stack = scipy_io.loadmat(LABS / "mub_tables.mat")["data"][2, 0]
    chirps = np.exp(2j * np.pi * np.outer(range(3), np.arange(3) ** 2) / 3)
    bases = [np.eye(3), *(chirp[:, None] * fourier(3) for chirp in chirps)]
    expected = sm.Counts.from_bases([(u, u.conj()) for u in bases], np.moveaxis(stack, 2, 0))
    names = re.search(r"--bases ([^(]*)", run("detect", LABS / "mub_tables.mat"))[1].split()
    assert_same(sm.Counts.from_bases(names, LABS / "mub_tables.mat"), expected)
    assert run("schmidt-number", LABS / "mub_tables.mat", "--bases", *names)["lower"] == 3


TABLES = np.array([[[90, 2, 3], [4, 80, 5], [6, 7, 70]], [[60, 9, 8], [7, 50, 6], [5, 4, 40]]])


def labelled(table, order=(0, 1, 2), corner=""):
    rows = [(i - 1, *table[i, list(order)]) for i in order]
    return text(",".join([corner, *(str(i - 1) for i in order)]), rows)


@pytest.mark.parametrize(
    "content",
    [
        "\n\n".join(text("", table) for table in TABLES),
        "\n".join(text(title, table) for title, table in zip(("OAM", "MUB"), TABLES, strict=True)),
        "\n\n".join(labelled(table, (1, 2, 0), "l_A\\l_B") for table in TABLES),
        "\n\n".join(labelled(table, corner="0") for table in TABLES),
        "\n\n".join(text("0,0,2,4", np.c_[[0, 2, 4], table]) for table in TABLES),
        "\n\n".join(text("", np.c_[table, table.sum(axis=1)]) for table in TABLES),
        "\n\n".join(text("0,1,2", table) for table in TABLES),
        "\n".join(
            text(",u,v,w,total", [(f"k{i}", *row, row.sum()) for i, row in enumerate(table)])
            + "\ntotal,1,2,3,6"
            for table in TABLES
        ),
        {"first": TABLES[0].tolist(), "second": TABLES[1].tolist(), "seconds": 5},
        TABLES.tolist(),
    ],
    ids=[
        "plain",
        "titles",
        "shuffled",
        "corner",
        "even labels",
        "sums",
        "header",
        "totals",
        "json",
        "stack",
    ],
)
def test_every_layout_of_coincidence_matrices(content, saved):
    assert_same(sm.Counts.from_bases(["standard", "fourier"], saved(content)), in_two_bases(TABLES))


@pytest.mark.parametrize(
    ("bases", "key", "cause"),
    [
        (["standard"], None, "holds 2 tables .* bases for 1"),
        (["standard", "walsh"], None, "no basis 'walsh'"),
        (["standard", 9], None, "count from 0 to 7"),
        ({"MUB": "fourier"}, None, "no table 'MUB'; choose from 'OAM', 'Fourier'"),
        ("standard", "OAM", "must be a list"),
        (["standard"], "other", "no table of numbers under 'other'"),
    ],
)
def test_bases_that_do_not_fit_the_file(bases, key, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.Counts.from_bases(bases, LABS / "d7.xlsx", key=key)
