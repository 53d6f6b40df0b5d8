import bz2
import gzip
import io
import json
import lzma
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import sepmodel as sm
from sepmodel.inputs.files import mat_elements, raw
from tests.helpers import INPUTS

RHO = np.load(INPUTS / "same" / "numpy.npy")
SAMPLES = sorted((INPUTS / "same").iterdir())


def assert_loads(path, dims=(2, 3), **options):
    state = sm.load(path, dims, **options)
    assert state.dims == (2, 3)
    assert state.matrix == pytest.approx(RHO, abs=1e-12)


def save_mat73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def compound(values):
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_one_state_in_many_spellings(path, tmp_path):
    assert_loads(path)
    (tmp_path / "no ending").write_bytes(path.read_bytes())
    assert_loads(tmp_path / "no ending")


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.8])
def test_cut_off_files_are_refused(path, share, tmp_path):
    (tmp_path / "cut").write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(sm.SepmodelError):
        sm.load(tmp_path / "cut", (2, 3))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("level", [1, 5, 9])
def test_compressed_files(module, level, tmp_path):
    plain = (INPUTS / "same" / "savetxt.txt").read_bytes()
    keyword = "preset" if module is lzma else "compresslevel"
    (tmp_path / "rho").write_bytes(module.compress(plain, **{keyword: level}))
    assert_loads(tmp_path / "rho")


@pytest.mark.parametrize(
    "document",
    [
        np.dstack([RHO.real, RHO.imag]).tolist(),
        [[str(z) for z in row] for row in RHO.tolist()],
        [[{"re": z.real, "im": z.imag} for z in row] for row in RHO.tolist()],
        {"note": "run 3", "rho": {"re": RHO.real.tolist(), "im": RHO.imag.tolist()}},
        {"Rho_Real": RHO.real.tolist(), "Rho_Imag": RHO.imag.tolist(), "times": [1, 2, 3, 4, 5]},
    ],
)
def test_json(document, tmp_path):
    (tmp_path / "rho.json").write_text(json.dumps(document, indent=1))
    assert_loads(tmp_path / "rho.json")


@pytest.mark.parametrize("part", ["real", "imag"])
def test_a_hole_in_either_part_is_not_passed_over(part, tmp_path):
    document = {"real": RHO.real.tolist(), "imag": RHO.imag.tolist()}
    document[part][0][1] = None
    (tmp_path / "rho.json").write_text(json.dumps(document))
    with pytest.raises(sm.StateError, match="only numbers"):
        sm.load(tmp_path / "rho.json", (2, 3))


def test_mat_7_3_is_stored_transposed(tmp_path):
    save_mat73(tmp_path / "rho.mat", lambda file: file.create_dataset("rho", data=compound(RHO.T)))
    assert_loads(tmp_path / "rho.mat")


def test_sparse_matrices_in_every_container(tmp_path):
    matrix = sparse.csc_array(RHO)

    def fill(file):
        group = file.create_group("rho")
        group.attrs["MATLAB_sparse"] = 6
        group["data"], group["ir"], group["jc"] = (
            compound(matrix.data),
            matrix.indices,
            matrix.indptr,
        )

    save_mat73(tmp_path / "new.mat", fill)
    scipy_io.savemat(
        tmp_path / "old.mat", {"result": {"rho": matrix, "runs": 3}}, do_compression=True
    )
    scipy_io.mmwrite(tmp_path / "rho.mtx", matrix)
    sparse.save_npz(tmp_path / "rho.npz", matrix)
    for path in tmp_path.iterdir():
        assert_loads(path)


def test_several_matrices_need_a_key(tmp_path):
    np.savez(tmp_path / "both.npz", rho=RHO, target=np.eye(6), dims=[2, 3], notes=np.array([{}]))
    with pytest.raises(sm.FileError, match=r"several matrices \('rho', 'target'\).*--key"):
        sm.load(tmp_path / "both.npz")
    with pytest.raises(sm.FileError, match="no entry 'sigma'; choose from 'rho'"):
        sm.load(tmp_path / "both.npz", key="sigma")
    assert_loads(tmp_path / "both.npz", dims=None, key="rho")


def test_parts_in_two_files(tmp_path):
    np.savetxt(tmp_path / "re.txt", RHO.real)
    np.save(tmp_path / "im.npy", RHO.imag)
    assert_loads(tmp_path / "re.txt", imag=tmp_path / "im.npy")
    with pytest.raises(sm.FileError, match="same shape"):
        sm.load(tmp_path / "re.txt", imag=INPUTS / "rounded_tiles.txt")


class LeavesAMark:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    payload = np.array([LeavesAMark(tmp_path / "mark")])
    np.save(tmp_path / "a.npy", payload)
    np.savez(tmp_path / "b.npz", rho=payload)
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(payload))
    for name in ("a.npy", "b.npz", "c.pkl"):
        with pytest.raises(sm.FileError, match="pickle"):
            sm.load(tmp_path / name)
    assert not (tmp_path / "mark").exists()


def test_announced_sizes_are_refused_before_reading(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    (tmp_path / "b.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n999999 999999 1\n1 1 1\n"
    )
    save_mat73(
        tmp_path / "c.mat",
        lambda file: file.create_dataset("rho", (10**6,) * 2, float, chunks=True),
    )
    with zipfile.ZipFile(tmp_path / "d.npz", "w") as archive:
        archive.writestr("rho.npy", header.getvalue())
    for path in tmp_path.iterdir():
        with pytest.raises(sm.FileError, match="larger than the limit"):
            sm.load(path)


def test_size_is_bounded_after_decompression(tmp_path, monkeypatch):
    for module in (raw, mat_elements):
        monkeypatch.setattr(module, "MAX_BYTES", 100_000)
    large = np.eye(400)
    np.savez_compressed(tmp_path / "a.npz", rho=large)
    scipy_io.savemat(tmp_path / "b.mat", {"rho": large}, do_compression=True)
    np.savetxt(tmp_path / "c.txt.gz", large)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 100_000
        with pytest.raises(sm.FileError, match="larger than the limit"):
            sm.load(path)


def test_hdf5_may_not_point_at_other_files(tmp_path):
    (tmp_path / "other").write_bytes(np.eye(4).tobytes())
    external = [(str(tmp_path / "other"), 0, 128)]
    save_mat73(
        tmp_path / "rho.mat",
        lambda file: file.create_dataset("rho", (4, 4), float, external=external),
    )
    with pytest.raises(sm.FileError, match="other files"):
        sm.load(tmp_path / "rho.mat")


@pytest.mark.parametrize(("name", "cause"), [("missing.txt", "No such file"), (".", "directory")])
def test_paths_that_are_no_files(name, cause, tmp_path):
    with pytest.raises(sm.FileError, match=cause):
        sm.load(tmp_path / name)


@pytest.mark.parametrize(("place", "byte"), [(176, 14), (176, 200), (145, 8)])
def test_damaged_tags_of_a_mat_file_do_not_reach_scipy(place, byte, tmp_path):
    file = io.BytesIO()
    scipy_io.savemat(file, {"rho": np.eye(4), "next": np.eye(4)})
    content = bytearray(file.getvalue())
    content[place] = byte
    (tmp_path / "rho.mat").write_bytes(content)
    with pytest.raises(sm.FileError, match="a variable is incomplete"):
        sm.load(tmp_path / "rho.mat")
