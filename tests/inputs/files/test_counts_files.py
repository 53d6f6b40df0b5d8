import gzip
import json
from itertools import product

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import load_counts
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.files.raw import ReadOnce
from sepmodel.inputs.files.reading import FileOptions
from sepmodel.inputs.loading import load_whichever
from tests.helpers import DATA, INPUTS, ROOT

SHARED = ROOT.parent / "shared"
LONG, WIDE = ((DATA / "counts" / f"simulated_{n}.csv").read_text() for n in ("long", "wide"))
TRIPLES = [(s, o, int(c)) for s, o, c in (line.split(",") for line in LONG.split()[1:])]
NESTED = {name: {o: c for s, o, c in TRIPLES if s == name} for name, _, _ in TRIPLES}
SHOTS = [(setting, outcome) for setting, outcome, count in TRIPLES for _ in range(count)]
PHOTONS = {"".join(pair): 7 * n % 50 for n, pair in enumerate(product("HVDR", repeat=2))}


def read(content):
    text = content if isinstance(content, str | bytes) else json.dumps(content)
    source = ReadOnce("-")
    source.content = text.encode() if isinstance(text, str) else text
    return load_whichever(source, FileOptions(), "state", sm.State)


def lines(header, rows, template):
    return "\n".join([header, *(template.format(*row) for row in rows)])


def assert_same(counts, expected):
    assert (counts.subsystems, counts.common_rate) == (expected.subsystems, expected.common_rate)
    for name in ("counts", "setting", "exposures"):
        assert np.array_equal(getattr(counts, name), getattr(expected, name))
    assert np.array_equal(counts.effects.matrices(), expected.effects.matrices())


def notes(counts):
    return "; ".join(counts.adjustments)


PAULI_FILES = {
    "long": LONG,
    "wide": WIDE,
    "reversed, headless": lines("", TRIPLES[::-1], "{} {} {}"),
    "wide, headless": WIDE.partition("\n")[2],
    "reordered columns": lines("Counts;Basis;Result", TRIPLES, "{2};{0};{1}"),
    "column for each qubit": lines("A,B,a,b,n", TRIPLES, "{0[0]},{0[1]},{1[0]},{1[1]},{2}"),
    "index": lines(",setting,outcome,count", enumerate(TRIPLES), "{0},{1[0]},{1[1]},{1[2]}"),
    "spreadsheet": lines(
        "setting;outcome;count", [(s, int(o), c) for s, o, c in TRIPLES], "{};{};{},0"
    ),
    "wide spreadsheet": WIDE.replace("00,01", "0,1", 1),
    "headings as numbers": WIDE.replace("00,01,10,11", "0.0,1.0,1.0e+01,11.0"),
    "markdown": lines("| basis | outcome | count |\n|---|---|---|", TRIPLES, "| {} | {} | {} |"),
    "numbered": WIDE.replace("00,01,10,11", "0,1,2,3"),
    "signs": WIDE.replace("00,01,10,11", "++,+-,-+,--"),
    "ports": WIDE.replace("00,01,10,11", "N_HH,N_HV,N_VH,N_VV"),
    "transposed": "\n".join(map(",".join, zip(*(r.split(",") for r in WIDE.split()), strict=True))),
    "titles": "Run 7, 2024-05-01\n\n# " + LONG.replace(",", "\t") + "Total\t\t4500\n",
    "utf-16": WIDE.replace("\n", "\r\n").lower().encode("utf-16"),
    "frequencies": lines(
        "basis,outcome,p,shots", [(s, o, c / 500) for s, o, c in TRIPLES], "{},{},{},500"
    ),
    "eigenvalues": lines(
        "A,B,a,b,n",
        [(s, [1 - 2 * int(b) for b in o], c) for s, o, c in TRIPLES],
        "{0[0]},{0[1]},{1[0]:+},{1[1]},{2}",
    ),
    "eigenvalue pairs": lines(
        "basis,result,n",
        [(s, tuple(1 - 2 * int(b) for b in o), c) for s, o, c in TRIPLES],
        '{},"{}",{}',
    ),
    "wide eigenvalues": WIDE.replace("00,01,10,11", "+1+1,+1-1,-1+1,-1-1"),
    "shots": lines("setting,outcome,shot", enumerate(SHOTS), "{1[0]},{1[1]},{0}"),
    "shots, headless": lines("", SHOTS, "{} {}"),
    "shots, by qubit": lines("A,B,a,b", SHOTS, "{0[0]},{0[1]},{1[0]},{1[1]}"),
    "shots, as signs": lines("basis,result", SHOTS, "{},{}").replace("0", "+").replace("1", "-"),
    "remarks": lines("setting,outcome,count,remark", TRIPLES, "{},{},{},run 3 at 4 K"),
    "colons": lines("", TRIPLES, "{}:{}:{}"),
    "dictionaries": lines("basis,counts", NESTED.items(), '{},"{}"'),
    "json": NESTED,
    "python": f"counts = {NESTED!r}",
    "lists": {name: list(own.values()) for name, own in NESTED.items()},
    "wrapped": {"device": "trap", "shots": 500, "dims": [2, 2], "counts": NESTED},
    "parallel": {"settings": list(NESTED), "counts": list(NESTED.values())},
    "records": [{"basis": list(name), "counts": own} for name, own in NESTED.items()],
    "long records": [{"setting": s, "outcome": o, "count": c} for s, o, c in TRIPLES],
}
PHOTON_FILES = {
    "long": lines("projector,coincidences", PHOTONS.items(), "{},{}"),
    "headless": lines("", PHOTONS.items(), "{0[0]} {0[1]} {1}"),
    "singles": lines(
        "A,B,singles A,coincidences,time (s)", PHOTONS.items(), "{0[0]},{0[1]},900,{1},1"
    ),
    "grid": lines(
        ",H,V,D,R", [(a, *(PHOTONS[a + b] for b in "HVDR")) for a in "HVDR"], "{},{},{},{},{}"
    ),
    "one row": ",".join(PHOTONS) + "\n" + ",".join(map(str, PHOTONS.values())),
    "rates": lines(
        "label,counts in 10 seconds,rate (Hz)",
        [(*own, own[1] / 10) for own in PHOTONS.items()],
        "{},{},{}",
    ),
    "json": PHOTONS,
}


@pytest.mark.parametrize("name", PAULI_FILES)
def test_every_layout_of_pauli_counts_gives_the_same_arrays(name):
    counts = read(PAULI_FILES[name])
    assert_same(counts, Counts.from_paulis(NESTED))
    assert counts.counts.tolist() == [count for _, _, count in TRIPLES]


@pytest.mark.parametrize("name", PHOTON_FILES)
def test_polarisations_are_projectors_at_a_common_rate(name):
    expected = Counts.from_projectors(list(PHOTONS), list(PHOTONS.values()))
    assert_same(read(PHOTON_FILES[name]), expected)


def test_what_a_file_states_is_used_or_named():
    counts = read("Lab 3\nlabel,count,accidentals,seconds\nHH,90,2,1\nDD,170,3,2\nHV,5,1,0.5")
    assert (counts.counts.tolist(), counts.exposures.tolist()) == ([170, 90, 5], [2, 1, 0.5])
    assert "columns 'accidentals'" in notes(counts)
    assert "lines 'Lab 3'" in notes(counts)
    assert "'device'" in notes(read(PAULI_FILES["wrapped"]))
    assert "added up" in notes(read(LONG + "XX,00,2"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LONG.replace("148", "-148"), "negative"),
        (LONG.replace("148", "147.6"), "give the raw counts"),
        (LONG.replace("148", "1.000"), "thousands"),
        (LONG.replace("148", "many"), "line 2"),
        (LONG.replace("148", ""), "line 2"),
        (LONG.replace("XX,00", "XQ,00"), "line 2"),
        (LONG.replace("XY,00", "XYZ,00"), "differ in length"),
        (LONG.replace("XY,00", "XY,02"), "no bit string"),
        (WIDE.replace(",57", ""), "line 10"),
        (WIDE.replace("01,10", "01,ten", 1), "'ten' is no outcome"),
        (LONG.replace("XX,00", "<b>XX</b>,00"), "line 2"),
        ("label,count,time\nHH,5,1\nHV,5,2\nDD,5,3\nDA,5,4", "clock"),
        ("HH,5,1\nHV,5,2\nDD,5,3\nDA,5,4", "header"),
        ({"XX": {"00": 0.5, "11": 0.5}}, "frequencies are not shots"),
        ({"shots": 100, "XX": {"00": 50, "11": 40}}, "states 100 shots"),
        ({"XX": {"00": 5}, "ZZ": {"00": 5}, "XQ": {"00": 5}}, "XQ"),
        ({"raw": NESTED, "mitigated": NESTED}, "several sets"),
        ('{"XX": {"00": 5}, "XX": {"11": 5}}', "twice"),
        (json.dumps(NESTED)[:-9], "JSON"),
        ("tomo_input=[[1,0,0,5,1,0,1,0],[1,0,0,5,1,0]]", "equal length"),
        ("tomo_input=[[1,0,0,5,1,0,1,0]]\nconf['NQubits']=3", "NQubits"),
        ("tomo_input=[[1,0,0,5,1,0,1,0]", "never closed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faulty_counts_get_one_line(content, cause):
    with pytest.raises(sm.SepmodelError, match=cause) as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_code_in_a_file_is_not_run(tmp_path):
    with pytest.raises(sm.FileError, match="never run"):
        read(f"tomo_input = open({str(tmp_path / 'made')!r}, 'w')")
    assert list(tmp_path.iterdir()) == []


def test_loading_names_the_file_and_takes_dims(tmp_path):
    path = tmp_path / "run.json.gz"
    path.write_bytes(gzip.compress(b'{"XXZ": {"0 01": 4}}'))
    assert load_counts(path, (4, 2)).dims == (4, 2)
    with pytest.raises(sm.FileError, match=r"rounded_tiles\.txt: it holds no counts"):
        load_counts(INPUTS / "rounded_tiles.txt")


FOUR_DETECTORS = """tomo_input = np.array([[2, 9,9,9,9, 40,1,2,30, 1,0, 1,0],
    [2, 9,9,9,9, 5,6,7,8, 0.7071,0.7071j, 1,0]])
"""


def test_four_detectors_are_complete_settings():
    counts = read(FOUR_DETECTORS + "conf['Window'] = [2, 2, 2, 2]")
    assert_same(counts, Counts.from_paulis({"ZZ": [40, 1, 2, 30], "YZ": [5, 6, 7, 8]}))
    assert "accidentals are never subtracted" in notes(counts)


def test_unequal_efficiencies_become_exposures():
    counts = read(FOUR_DETECTORS + "intensity=[1, 3]\nconf['Efficiency'] = [1, 0.5, 1, 0.25]")
    assert counts.common_rate
    assert counts.counts.tolist() == [5, 6, 7, 8, 40, 1, 2, 30]
    assert counts.exposures.tolist() == [6, 3, 6, 1.5, 2, 1, 2, 0.5]


def test_crosstalk_mixes_the_effects():
    crosstalk = np.kron([[0.9, 0.2], [0.1, 0.8]], np.eye(2))
    counts = read(FOUR_DETECTORS + f"conf['Crosstalk'] = {crosstalk.tolist()}")
    (effect,) = counts.effects.matrices()[counts.counts == 40]
    assert effect == pytest.approx(np.diag([0.9, 0, 0.2, 0]))
    assert (counts.common_rate, "applied the crosstalk" in notes(counts)) == (False, True)


def test_crosstalk_keeps_the_qubits_apart():
    crosstalk = 0.92 * np.eye(8) + 0.01
    counts = read(f"tomo_input=[[1,0,0,0,5,1,0,1,0,1,0]]\nconf['Crosstalk']={crosstalk.tolist()}")
    assert counts.dims == (2, 2, 2)
    assert counts.effects.matrices()[0] == pytest.approx(np.diag(crosstalk[0]))


def test_json_of_the_tomography_package_with_two_detectors():
    document = {
        "n_qubits": 2,
        "n_detectors_per_qubit": 2,
        "measurement_states": {"H": [1, 0], "V": [0, 1], "R": [1, "1j"], "L": [1, "-1j"]},
        "data": [
            {"basis": list(label), "counts": [9, 9, count], "detectors_used": detectors}
            for label, count, detectors in zip(
                ("LV", "RH", "RV", "LH"),
                (8, 5, 6, 7),
                ([1, 1], [0, 0], [0, 1], [1, 0]),
                strict=True,
            )
        ],
    }
    assert_same(read(document), Counts.from_paulis({"YZ": [5, 6, 7, 8]}))
    uneven = read(document | {"relative_efficiency": [[1, 0.9], [0.8, 0.7]]})
    assert uneven.exposures.tolist() == [1, 0.9, 0.8, 0.7]
    assert "efficiencies are not stated" in read(document).warnings[0]
    assert not uneven.warnings


@pytest.mark.parametrize(
    "sample",
    [LONG, WIDE, json.dumps(NESTED), FOUR_DETECTORS, *PHOTON_FILES.values()][:-1],
    ids=lambda text: text[:12],
)
def test_damaged_files_give_counts_or_one_line(sample):
    generator, messages = np.random.default_rng(0), []
    for _ in range(40):
        start, length = generator.integers(len(sample)), generator.integers(4)
        patch = generator.choice([*'XHI0-.,;"[]{}\n ', "", "1e999", "nan"])
        try:
            read(sample[:start] + patch + sample[start + length :])
        except sm.SepmodelError as error:
            messages.append(str(error))
    assert messages
    assert not any("\n" in message for message in messages)


@pytest.mark.skipif(
    not (SHARED / "counts").is_dir(), reason="other people's counts are not included"
)
@pytest.mark.parametrize(
    ("name", "qubits", "settings", "rows", "common_rate"),
    [
        ("ions_a1.json", 3, 27, 216, False),
        ("ions_c1.json", 3, 27, 216, False),
        ("bell_psi_data.txt", 2, 9, 36, False),
        ("pythoneval_video.txt", 2, 1, 16, True),
        ("bell_state_example.json", 2, 1, 36, True),
    ],
)
def test_measured_counts(name, qubits, settings, rows, common_rate):
    counts = load_counts(SHARED / "counts" / name)
    assert (counts.dims, counts.common_rate) == ((2,) * qubits, common_rate)
    assert (len(counts.shots), len(counts.counts)) == (settings, rows)
    assert_same(read((SHARED / "counts" / name).read_bytes()), counts)
    if qubits == 2:
        assert sm.detect(counts.estimate()).verdict == "entangled"
