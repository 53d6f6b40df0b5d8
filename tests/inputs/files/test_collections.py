import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import io as scipy_io

import sepmodel as sm
from sepmodel.sweeps.pending import Reading, Unread
from sepmodel.sweeps.sources import tasks_from
from tests.helpers import INPUTS

STACK = np.array([sm.states.random_state((2, 2), seed=seed).matrix for seed in range(6)])
KETS = np.linalg.eigh(STACK)[1][..., 0]


def matrices(source):
    contents = [task.content for task in tasks_from(source, None, Reading(*[None] * 4)).stream]
    return np.array([c.reader(c.array) if isinstance(c, Unread) else c for c in contents])


def saved(array, path):
    if path.suffix == ".mat":
        scipy_io.savemat(path, {"rhos": array})
    else:
        np.savez(path, rhos=array)
    return path


@pytest.mark.parametrize("name", ["cell.mat", "four_pages.mat"])
def test_matlab_collections(name):
    path = INPUTS / "collections" / name
    verdicts = [row.verdict for row in sm.sweep(path, n_jobs=1)]
    assert verdicts == ["separable", "separable", "entangled", "entangled"]
    assert np.array_equal(sm.load(path, key="rhos[3]"), matrices(path)[3])
    with pytest.raises(sm.StateError, match=r"4 states.*'rhos\[0\]'.*sweep"):
        sm.load(path)
    with pytest.raises(sm.FileError, match=r"no state \[4\]; count from 0 to \[3\]"):
        sm.load(path, key="rhos[4]")


@pytest.mark.parametrize("shape", [(2,), (4,), (6,), (2, 3), (3, 2), (2, 2)])
@pytest.mark.parametrize("is_real", [False, True])
def test_stacks_by_their_first_or_last_axes(shape, is_real, tmp_path):
    flat = (STACK.real if is_real else STACK)[: np.prod(shape)]
    stack = flat.reshape(*shape, 4, 4)
    for array in (stack, np.moveaxis(stack, (-2, -1), (0, 1))):
        paths = [saved(array, tmp_path / name) for name in ("x.mat", "x.npz")]
        for source in (array, *paths):
            assert matrices(source) == pytest.approx(flat)
        key = f"rhos{[size - 1 for size in shape]}"
        assert sm.load(paths[0], key=key).matrix == pytest.approx(flat[-1])


@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_kets_as_rows_or_columns(count, tmp_path):
    kets = KETS[:count]
    expected = kets[:, :, None] * kets.conj()[:, None]
    for array in (kets, kets.T, kets[..., None]):
        for source in (array, saved(array, tmp_path / "x.mat"), saved(array, tmp_path / "x.npz")):
            assert matrices(source) == pytest.approx(expected)


def test_a_stack_of_states_in_two_parts(tmp_path):
    for axis in (1, 3):
        path = saved(np.stack([STACK.real, STACK.imag], axis), tmp_path / "x.npz")
        assert matrices(path) == pytest.approx(STACK)


def test_records_bring_their_own_dims(tmp_path):
    runs = np.array([(np.eye(6), [2, 3]), (np.eye(6), [3, 2])], [("rho", "O"), ("dims", "O")])
    scipy_io.savemat(tmp_path / "x.mat", {"runs": runs})
    assert [row.dims for row in sm.sweep(tmp_path / "x.mat", n_jobs=1)] == ["2x3", "3x2"]
    assert sm.load(tmp_path / "x.mat", key="runs[1].rho").dims == (3, 2)


def test_cells_and_empty_sparse_matrices_of_mat_7_3(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        cells = [file.create_dataset(f"#refs#/{i}", data=m.T).ref for i, m in enumerate(STACK)]
        file.create_dataset("rhos", data=cells, dtype=h5py.ref_dtype)
        file["rhos"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["empty/jc"] = np.zeros(5, int)
        file["empty"].attrs["MATLAB_sparse"] = 4
    with (tmp_path / "x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert matrices(tmp_path / "x.mat") == pytest.approx(STACK)


def test_a_stack_in_memory_is_not_copied():
    stack = np.broadcast_to(STACK[0], (10**6, 4, 4))
    tracemalloc.start()
    tasks = tasks_from(stack, None, Reading(*[None] * 4))
    first, peak = next(tasks.stream), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (tasks.total, first.name) == (10**6, "state 0")
    assert peak < 10**6
