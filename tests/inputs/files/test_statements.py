"""What a file says beside its numbers: dims, labels, parts, digits and error bars."""

import json

import h5py
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import sepmodel as sm
from tests.helpers import INPUTS

MISREAD = INPUTS / "misread"
RHO = sm.states.random_state((2, 2), seed=3).matrix
WERNER = np.array([[0.475, 0, 0, 0.45], [0, 0.025, 0, 0], [0, 0, 0.025, 0], [0.45, 0, 0, 0.475]])


@pytest.fixture
def read(tmp_path):
    def read(text, *dims, **options):
        (tmp_path / "state.txt").write_text(text, encoding="utf-8")
        return sm.load(tmp_path / "state.txt", dims or None, **options)

    return read


def table(matrix, entry="{!r}", labels=None):
    rows = [",".join(map(entry.format, row)) for row in np.asarray(matrix).tolist()]
    if labels:
        rows = [",".join(["", *labels]), *map(",".join, zip(labels, rows, strict=True))]
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("name", "dims", "verdict", "note"),
    [
        ("qutip_2x8.txt", (2, 8), "separable", ""),
        ("dim_2x8.mat", (2, 8), "separable", ""),
        ("qiskit_2x3.txt", (3, 2), "separable", "Qiskit's dims (2, 3) as 3×2"),
        ("labels.csv", (2, 2), "separable", "reordered the basis"),
        ("rho_r.txt", (2, 2), "separable", "rho_i.txt beside it"),
        ("two_matrices.txt", (2, 2), "entangled", "first of several matrices ('rho', 'error')"),
        ("error_bars.txt", (2, 2), "entangled", "error bars"),
        ("entries.csv", (2, 2), "entangled", "list of entries"),
        ("float.mtx", (2, 2), "entangled", ""),
        ("numpy2_list.txt", (2, 2), "entangled", ""),
    ],
)
def test_samples(name, dims, verdict, note):
    state = sm.load(MISREAD / name)
    assert (state.dims, sm.detect(state).verdict) == (dims, verdict)
    assert note in "; ".join(state.adjustments)


@pytest.mark.parametrize("key", ["rho", "rho_re", "rho_im"])
def test_either_part_stands_for_the_whole(key):
    assert sm.load(MISREAD / "parts.mat", key=key).matrix[3, 0] == pytest.approx(0.45j, abs=1e-15)


def test_a_sweep_takes_no_half_for_the_whole():
    real, imaginary = MISREAD / "rho_r.txt", MISREAD / "rho_i.txt"
    assert "rho_i.txt" in sm.sweep(real, n_jobs=1)[0].error
    assert sm.sweep(real, imag=imaginary, n_jobs=1)[0].verdict == "entangled"
    with pytest.raises(sm.OptionError, match="2 files but 1"):
        sm.sweep([real, real], imag=imaginary)


def test_two_rows_are_a_ket_only_near_unit_norm(read):
    with pytest.raises(sm.FileError, match=r"norm 0\.398; add the missing rows"):
        sm.load(MISREAD / "truncated.csv")
    assert read("0.6 0 0 0\n0 0 0 0.8").matrix[3, 0] == pytest.approx(0.48j)


@pytest.mark.parametrize("statement", ["# dims: 2 8", "dims = [2, 8]", "% dim=2x8", "dims,2,8"])
def test_dims_in_text(read, statement):
    state = read(statement + "\n" + table(np.eye(16)))
    assert (state.dims, state.dims_guessed) == ((2, 8), False)
    assert "states 2×8" in read(statement + "\n" + table(np.eye(16)), 4, 4).adjustments[-1]


def test_dims_that_say_nothing_or_cannot_hold(read):
    assert read("# dimensions: 4x4\n" + table(RHO)).dims_guessed
    with pytest.raises(sm.FileError, match="2×3, which do not fit"):
        read("# dims: 2 3\n" + table(RHO))
    with pytest.raises(sm.FileError, match="may mean 2×2×2×2 or 2×8"):
        read("# dim = 2\n" + table(np.eye(16)))


def test_printouts_of_other_libraries(read):
    info, qutip = pytest.importorskip("qiskit.quantum_info"), pytest.importorskip("qutip")
    ket = info.random_statevector((2, 3, 4), seed=0)
    for source in (ket, info.DensityMatrix(ket)):
        expected = sm.State(source, cut=0).grouped
        assert read(repr(source), cut=0).grouped == pytest.approx(expected, abs=1e-7)
    ket = qutip.rand_ket([2, 8], seed=0)
    for source in (ket, ket.proj()):
        state = read(str(source))
        assert state.dims == (2, 8)
        assert state.matrix == pytest.approx(ket.proj().full(), abs=1e-7)


def test_the_nearest_dims_count(tmp_path):
    eye = np.eye(16)
    groups = {"a": {"rho": eye, "dim": [2, 8]}, "b": {"rho": eye}, "dims": [8, 2]}
    scipy_io.savemat(tmp_path / "x.mat", groups)
    (tmp_path / "x.json").write_text(json.dumps(groups, default=np.ndarray.tolist))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["a/rho"], file["b/rho"], file["dims"] = eye, eye, [8, 2]
        file["a/rho"].attrs["dims"] = [2, 8]
    for path in tmp_path.iterdir():
        assert [sm.load(path, key=key).dims for key in ("a.rho", "b.rho")] == [(2, 8), (8, 2)]


@pytest.mark.parametrize(
    "labels",
    ["HH HV VV VH", "00 01 11 10", "0 1 11 10", "0 1 3 2", "|↑↑⟩ |↑↓⟩ |↓↓⟩ |↓↑⟩", "aa ab bb ba"],
)
def test_labels_give_the_order(read, labels):
    shuffled = RHO[np.ix_([0, 1, 3, 2], [0, 1, 3, 2])]
    header, body = table(shuffled, labels=labels.split()).split("\n", 1)
    texts = [f"{header}\n{body}", body, f"{header[1:]}\n{table(shuffled)}"]
    if labels != "0 1 3 2":
        texts += [f"# basis: {labels}\n{table(shuffled)}", f"{labels}\n{shuffled.tolist()}"]
    for text in texts:
        assert read(text).matrix == pytest.approx(RHO)


def test_rows_and_columns_in_different_orders(read):
    rows = table(RHO[[1, 0, 2, 3]]).splitlines()
    text = "\n".join(map(",".join, zip(["HV", "HH", "VH", "VV"], rows, strict=True)))
    assert read(",HH,HV,VH,VV\n" + text).matrix == pytest.approx(RHO)


def test_labels_give_the_dims(read):
    assert read(table(np.eye(6), labels=["H0", "H1", "H2", "V0", "V1", "V2"])).dims == (2, 3)
    assert read(table(np.eye(16), labels=[f"V{i + 1}" for i in range(16)])).dims_guessed


def test_labels_that_are_not_a_product_basis(read):
    assert "did not understand" in read(table(RHO, labels=["HH", "HV", "VH", "HH"])).adjustments[0]
    assert read(table(RHO, labels=list("ABCD"))).adjustments == ()
    with pytest.raises(sm.FileError, match="entangled states"):
        read(table(RHO, labels=["Φ+", "Φ-", "Ψ+", "Ψ-"]))
    with pytest.raises(sm.FileError, match="only 4 of 8"):
        read(table(RHO, labels=["000", "011", "101", "110"]))


@pytest.mark.parametrize("heading", ["error:\n", "# residual\n", "\n", "Step 2 of 7\n"])
@pytest.mark.parametrize("spell", [table, lambda matrix: f"{matrix.tolist()}\n"])
def test_a_second_matrix_is_never_blended_in(read, heading, spell):
    second = np.random.default_rng(0).uniform(0, 0.01, (4, 4))
    state = read("rho:\n" + spell(WERNER) + heading + spell(second))
    assert state.matrix == pytest.approx(WERNER, abs=1e-15)
    assert "first of several" in state.adjustments[0]


def test_choosing_among_the_matrices_of_a_log(read):
    parts = f"Re\n{table(RHO.real)}Im\n{table(RHO.imag)}"
    assert read(f"run 1\n{table(WERNER)}run 2\n{parts}", key="Re").matrix == pytest.approx(RHO)
    assert read(parts * 2 + "\n" + table(WERNER), key="[1]").matrix == pytest.approx(RHO)
    assert read(f"a\n{table(RHO)}b\n{table(np.eye(9))}", key="b").dims == (3, 3)
    with pytest.raises(sm.FileError, match="may belong to the one before"):
        read(f"rho\n{table(RHO.real)}commutator\n{table(RHO.imag)}")


def test_digits_count_as_written(read):
    state = sm.load(INPUTS / "assumptions" / "horodecki_3_decimals.csv")
    assert state.uncertainty == pytest.approx(0.0045)
    assert sm.detect(state).verdict == "entangled"
    for decimals in (3, 6, 12):
        error = read(table(WERNER, f"{{:.{decimals}f}}")).uncertainty
        assert error == pytest.approx(2 * 10.0**-decimals, rel=1e-9, abs=0)
    assert 1e-7 < read(table(WERNER, "{:.5e}")).uncertainty < 2e-6
    assert read("0.5 0 0 0.5\n0 0 0 0\n0 0 0 0\n0.5 0 0 0.5").uncertainty == 0


@pytest.mark.parametrize("entry", ["{:.8f}", "{:.18e}"])
def test_padding_does_not_hide_earlier_rounding(read, entry):
    for seed in range(10):
        exact = sm.states.random_separable((2, 3), 1 + seed, seed=seed, real=True).matrix
        state = read(table(np.round(exact, 3), entry), 2, 3)
        assert np.linalg.norm(state.matrix - exact) <= state.uncertainty


@pytest.mark.parametrize(
    "entry",
    ["{:.3f}(4)", "{:.3f} ± 0.004", "{:.3f}+/-4e-3", "{:.3f}(0.004)", "({:.3f} ± 0.004)e+00"],
)
def test_error_bars(read, entry):
    text = "fidelity 0.93(2)\n" + table(WERNER, entry)
    for spelled in (text, text.replace(",", " "), text.replace(",", ";").replace(".", ",")):
        state = read(spelled)
        assert state.matrix == pytest.approx(WERNER)
        assert (state.uncertainty, state.uncertainty_source) == (pytest.approx(0.016), "stated")
    assert read(text, uncertainty=0.1).uncertainty == 0.1
    assert read(table(2 * WERNER, entry)).uncertainty == pytest.approx(0.008)


def test_short_lists_of_entries(read):
    bell = np.outer([1, 0, 0, -1j], [1, 0, 0, 1j]) / 2
    for text in (
        "0,0,0.5,0\n0,3,0,0.5\n3,0,0,-0.5\n3,3,0.5,0",
        "real,shots,i,j,imag\n0.5,9,0,0,0\n0,9,0,3,0.5\n0.5,9,3,3,0",
        "1 1 0.5\n1 4 0.5i\n4 4 0.5",
        "col,row,imag,real\n0,0,0,0.5\n3,0,0.5,0\n3,3,0,0.5",
    ):
        assert read(text).matrix == pytest.approx(bell)
    blocks = [[(i, j, z.real, z.imag) for j, z in enumerate(row)] for i, row in enumerate(RHO)]
    assert read("\n".join(map(table, blocks))).matrix == pytest.approx(RHO)
    with pytest.raises(sm.FileError, match="'imag' is empty"):
        read("row,col,real,imag\n0,0,0.5,\n0,3,0.1,\n3,3,0.5,")
    with pytest.raises(sm.FileError, match="from 0 or from 1"):
        read("1 1 0.5\n1 2 0.5\n2 2 0.5", 2, 2)
    with pytest.raises(sm.FileError, match="listed twice"):
        read((MISREAD / "entries.csv").read_text() + "0,0,0.1,0\n")


def test_unrelated_sparse_variables_do_not_block_the_state(tmp_path):
    others = {"h": sparse.eye_array(10**5, format="csc"), "empty": sparse.csc_array((9, 9))}
    scipy_io.savemat(tmp_path / "x.mat", {"rho": RHO, **others}, do_compression=True)
    state = sm.load(tmp_path / "x.mat")
    assert state.matrix == pytest.approx(RHO)
    assert "passed over 'h'" in state.adjustments[0]
    with pytest.raises(sm.FileError, match="larger than the limit"):
        sm.load(tmp_path / "x.mat", key="h")
