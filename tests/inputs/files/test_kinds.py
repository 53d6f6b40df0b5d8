"""One decision, for every call: is it a state, counts or expectation values?"""

import gzip
import json
import shutil

import numpy as np
import openpyxl
import pytest
from scipy import io as scipy_io

import sepmodel as sm
from sepmodel.cli import main
from tests.helpers import INPUTS

SAMPLES = INPUTS / "counts"
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2


@pytest.fixture
def detect(capsys):
    """The result as JSON, or the line that refuses it."""

    def detect(*words):
        status, (out, err) = main(["detect", *map(str, words), "--json"]), capsys.readouterr()
        assert (status, err.count("\n")) == ((0, 0) if out else (2, 1))
        return json.loads(out) if out else err

    return detect


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        *(
            (name, "entangled")
            for name in (
                "blanks.csv", "counts.xlsx", "dictionary_cells.csv", "expectations.csv",
                "kwiat_web.txt", "matrix.xlsx", "nulls.json", "polarisers.csv", "rate_column.csv",
                "signs.csv",
            )
        ),
        ("kwiat_data.txt", "inconclusive"),
        ("kwiat_time_and_intensity.txt", "inconclusive"),
        ("shots.csv", "inconclusive"),
    ],
)  # fmt: skip
def test_ordinary_files(detect, name, verdict):
    result = detect(SAMPLES / name)
    assert (result["verdict"], result.get("warnings", [])) == (verdict, [])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("bare_column.csv", "calls its numbers counts"),
        ("bare_list.json", "calls its numbers counts"),
        ("coincidence_matrix.csv", "without the settings"),
        ("no_setting.csv", "--columns setting="),
        ("probabilities.csv", "'Probability'"),
        ("one_basis.csv", "look like counts"),
        ("no_header.csv", "look like counts"),
        ("plus_minus.csv", "'PP 465'"),
        ("kwiat_one_qubit.txt", "of one qubit"),
        ("kwiat_conf.txt", "settings, and no counts"),
        ("kwiat_ten_qubits.txt", "above the limit of 500 MB"),
    ],
)
def test_files_that_lack_something(detect, name, cause):
    assert cause in detect(SAMPLES / name, "--memory-limit", "500MB")


@pytest.mark.parametrize(
    "path", sorted(set(SAMPLES.iterdir()) - {SAMPLES / "matrix.xlsx"}), ids=lambda path: path.name
)
def test_no_call_takes_measured_data_for_a_state(path):
    with pytest.raises(sm.SepmodelError):
        sm.load(path)
    row = sm.sweep(path)[0]
    assert row.verdict == "error" or row.objective == "counts"


@pytest.mark.parametrize("name", ["y_sign.json", "bits_reversed.json"])
def test_a_misfit_names_the_usual_slips(detect, name):
    assert "the sign of Y, the order of the bits" in detect(SAMPLES / name)["warnings"][0]


def test_the_conf_is_found_given_or_missed(detect, tmp_path):
    alone = shutil.copy(SAMPLES / "kwiat_data.txt", tmp_path / "run.txt")
    assert "conf.txt" in detect(alone, "--certificate", tmp_path / "proof.json")["warnings"][-1]
    assert "conf.txt" in str(sm.verify(tmp_path / "proof.json"))
    assert detect(alone, "--conf", SAMPLES / "kwiat_conf.txt")["p_value"] == 1
    shutil.copy(SAMPLES / "kwiat_conf.txt", tmp_path / "conf.txt")
    assert sorted(set(sm.load_counts(alone).exposures)) == [0.7, 1]
    alone.write_text(alone.read_text() + "\nconf['Efficiency'] = [1, 1, 1, 1]")
    assert not sm.load_counts(alone).common_rate
    with pytest.raises(sm.FileError, match=r"otherwise than conf\.txt"):
        sm.load_counts(alone, conf=tmp_path / "conf.txt")


@pytest.mark.parametrize(
    "content",
    [
        ",HH,HV,VH,VV\nHH,1,0,0,1\nHV,0,0,0,0\nVH,0,0,0,0\nVV,1,0,0,1",
        ",xx,xy,yx,yy\nxx,.5,0,0,.5\nxy,0,0,0,0\nyx,0,0,0,0\nyy,.5,0,0,.5",
        "a,b,c,d\n500,0,0,500\n0,0,0,0\n0,0,0,0\n500,0,0,500",
        "# from 9000 counts\nHH,1\nHV,0\nVH,0\nVV,1",
        "# total counts: 9000\n1 0 0 1",
        "# density matrix, by counts\n1 0 0 1\n0 0 0 0\n0 0 0 0\n1 0 0 1",
        "row,col,real,imag\n0,0,0.5,0\n0,3,0.5,0\n3,0,0.5,0\n3,3,0.5,0",
        "XX and ZZ, 2 runs\n1 0 0 1\n0 0 0 0\n0 0 0 0\n1 0 0 1",
        "1 0 0 1\n0 0 0 0\n0 0 0 0\n1 0 0 1\nparameters = {'a': 'b'}",
        "populations and coherences\n.5 0 0 .5\n0 0 0 0\n0 0 0 0\n.5 0 0 .5",
        "# Bell pair, counts corrected\n.5 0 0 .5\n0 0 0 0\n0 0 0 0\n.5 0 0 .5",
        {"psi": [1, 0, 0, 1], "expectations": {"XX": 1, "ZZ": 1}},
        [{"rho": BELL.tolist(), "basis": "ZZ"}],
        "amplitude\n707\n0\n0\n707",
        "state\n0.5\n0\n0\n0.5",
        "n,amplitude\n0,0.5\n1,0\n2,0\n3,0.5",
        {"rho": BELL.tolist(), "counts": {"XX": {"00": 5}}},
        {"rho": BELL.tolist(), "counts": [[5, 5, 5, 5]] * 9},
        {"basis": ["HH", "HV", "VH", "VV"], "ket": [1, 0, 0, 1]},
    ],
    ids=lambda value: str(value)[:24],
)
def test_states_that_resemble_counts(saved, content):
    assert sm.load(saved(content)).matrix == pytest.approx(BELL)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("498\n9\n12\n505", "look like counts"),
        ("0.486 0.009 0.012 0.493", "look like probabilities"),
        ("900 20 22 19\n25 880 21 20\n18 24 910 23\n20 21 19 905", "look like counts"),
        ("# populations\n0.4\n0.1\n0.1\n0.3", "calls its numbers populations"),
        ("48.6 0.9 1.2 49.3", "look like counts"),
        ("ket,probability\n00,0.4\n01,0.1\n10,0.1\n11,0.4", "without the settings"),
        ("rate\n1.5\n0.1\n0.2\n1.4", "calls its numbers rate"),
        ("counts\n5\n0\n1\n4", "calls its numbers counts"),
        ({"00": 498, "11": 505}, "without the settings"),
        ({"raw_counts": [5, 0, 1, 4]}, "calls its numbers counts"),
        ("XX,0.61\nZZ,0.58", "expectation values without an error bar"),
        ("XX,0.6\nXY,0\nYX,0\nYY,0.8", "expectation values without an error bar"),
        ({"XX": 0.61, "ZZ": 0.58}, "expectation values without an error bar"),
        (",I,X,Y,Z\nI,1,0,0,0\nX,0,.9,0,0\nY,0,0,-.9,0\nZ,0,0,0,.9", "without an error bar"),
        ("observable,value,error (%)\nXX,0.9,2\nZZ,0.9,2", "absolute error"),
        ("XX,480\nZZ,470", "without outcomes"),
        ("projector,counts/s\nHH,480\nDD,470", "holds rates"),
        ("label,counts,rate\nHH,480,48\nDD,470,94", "not in proportion"),
        ("hwp_a,hwp_b,counts\n0,0,480\n22.5,22.5,470", "wave plate"),
        ("alpha,beta,counts\n0,0,480\n0.79,0.79,470", "radians or degrees"),
        ("setting,outcome,kelvin\nXX,00,4\nXX,00,5", "which column holds the counts"),
        (",H,V,D\nH,480,,240\nD,240,250,470", "empty cell"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_unclear_is_refused_with_its_cause(detect, saved, content, cause):
    assert cause in detect(saved(content))


def test_a_variable_called_counts_is_no_state(tmp_path):
    scipy_io.savemat(tmp_path / "a.mat", {"counts": np.eye(4)})
    np.savez(tmp_path / "b.npz", coincidences=[5, 0, 1, 4])
    for path in tmp_path.iterdir():
        with pytest.raises(sm.FileError, match="calls its numbers"):
            sm.load(path)


@pytest.mark.parametrize(
    "content",
    [
        "observable,value,error\nXX,0.9,0.02\nZZ,-0.85,0.03",
        "σ;mean;A;B\n0,02;0,9;X;X\n0,03;-0,85;Z;Z",
        "XX 0.90(2)\nZZ -0.85 ± 0.03",
        "pauli,XX,ZZ\nvalue,0.9,-0.85\nstd,0.02,0.03",
        [
            {"observable": "XX", "value": 0.9, "error": 0.02},
            {"observable": "ZZ", "value": -0.85, "error": 0.03},
        ],
        {"XX": {"value": 0.9, "error": 0.02}, "ZZ": {"value": -0.85, "error": 0.03}},
        {"values": {"XX": 0.9, "ZZ": -0.85}, "errors": {"XX": 0.02, "ZZ": 0.03}},
    ],
    ids=lambda value: str(value)[:24],
)
def test_expectation_values_with_their_errors(saved, content):
    data = sm.Expectations.from_table(path := saved(content))
    assert data.names == ("XX", "ZZ")
    assert (data.values.tolist(), data.errors.tolist()) == ([0.9, -0.85], [0.02, 0.03])
    assert sm.verify(sm.detect(data).certificate, path).verdict == "entangled"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheets_of_a_workbook(tmp_path):
    rho = sm.states.random_state((2, 2), seed=1).matrix
    path = workbook(
        tmp_path / "a.xlsx", notes=[["run 7"]], re=rho.real.tolist(), im=rho.imag.tolist()
    )
    assert sm.load(path).matrix == pytest.approx(rho, abs=1e-15)

    wide = [["basis", "00", "01", "10", "11"], ["XX", 5, None, 1, None], ["ZZ", 7, 2, None, 3]]
    path = workbook(tmp_path / "b.xlsx", monday=wide, tuesday=wide[:2], fit=BELL.tolist())
    assert sm.load_counts(path, key="monday").counts.tolist() == [5, 0, 1, 0, 7, 2, 0, 3]
    assert sm.load(path, key="fit").matrix == pytest.approx(BELL)
    with pytest.raises(sm.FileError, match="'monday' and 'tuesday'"):
        sm.load_counts(path)


def test_a_formula_without_its_result_is_no_blank(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=[["basis", "00", "11"], ["XX", 5, "=2+3"]])
    with pytest.raises(sm.FileError, match=r"row 2 .* formula"):
        sm.load_counts(path)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (b"[" + b"[]," * 20_000_000 + b"[]]", []),
        (b"0," * 30_000_000, []),
        (b"0\n" * 1_000_000, ["--time-limit", "2"]),
        (b"0" * 200_000_000, ["--memory-limit", "500MB"]),
        (b"tomo_input=[" + b"np.eye(1024)," * 1000 + b"]", []),
    ],
    ids=range(5),
)
def test_a_small_file_cannot_ask_for_much(detect, tmp_path, content, flags):
    (tmp_path / "small").write_bytes(gzip.compress(content, 1))
    assert "limit" in detect(tmp_path / "small", *flags)
