"""A sweep whose parameters are an array in the file of its states."""

import joblib
import numpy as np
import pytest
from scipy.io import savemat

import sepmodel as sm
from sepmodel.cli import main

ANGLES = np.array([0.7, 0.1, 0.3, 0.5, 0.2])
OPTIONS = {"dims": (2,) * 3, "measure": "genuine_negativity", "tol": 1e-4}


@pytest.fixture(autouse=True)
def saved():
    """cos θ|000⟩ + sin θ|111⟩, whose measure is cos θ·sin θ."""
    kets = np.zeros((len(ANGLES), 8))
    kets[:, 0], kets[:, 7] = np.cos(ANGLES), np.sin(ANGLES)
    np.savez("kets.npz", theta=ANGLES, psi=kets, energy=-ANGLES[:3])
    savemat("rhos.mat", {"theta": ANGLES, "rho": np.einsum("ki,kj->ijk", kets, kets)})
    for place, ket in enumerate(kets):
        np.savez(f"one{place}.npz", theta=ANGLES[place], psi=ket)


def assert_right(rows):
    assert [row.parameter for row in rows] == ANGLES.tolist()
    assert [row.lower for row in rows] == pytest.approx(np.sin(2 * ANGLES) / 2, abs=1e-4)


@pytest.mark.parametrize("files", ["kets.npz", "rhos.mat", [f"one{i}.npz" for i in range(5)]])
def test_rows_and_plot(files):
    assert_right(rows := sm.sweep(files, "theta", n_jobs=1, **OPTIONS))
    (axes,) = sm.plot_sweep(rows).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("theta", "genuine negativity")
    assert axes.lines[1].get_xdata().tolist() == sorted(ANGLES)


def test_on_dask():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.Client(processes=False, n_workers=2, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        assert_right(sm.sweep("kets.npz", "theta", **OPTIONS))


def test_the_command():
    flags = "--dims 2 2 2 --measure genuine_negativity --tol 1e-4 --jobs 1 --output rows.csv"
    assert main(["sweep", "kets.npz", "--parameters", "theta", *flags.split()]) == 0
    assert_right(sm.read_sweep("rows.csv"))


@pytest.mark.parametrize(
    ("states", "name", "cause"),
    [
        ("kets.npz", "h", "no entry 'h' for the parameters; choose from 'theta'"),
        ("kets.npz", "psi", "no list of real numbers"),
        ("kets.npz", "energy", "holds 5 states .'energy' has 3 numbers"),
        ("werner", "h", "the states are no files"),
        ([np.eye(4)], "h", "the states are no files"),
    ],
)
def test_refusals(states, name, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.sweep(states, name)
