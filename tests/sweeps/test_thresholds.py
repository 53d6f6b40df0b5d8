"""Sweeps of a visibility, of a degree, and curves of thresholds."""

import numpy as np
import pytest

import sepmodel as sm
from sepmodel import states
from sepmodel.sweeps.row import SweepRow


def drawn(figure, marker):
    lines = (line for line in figure.axes[0].lines if line.get_marker() == marker)
    return sorted(tuple(point) for line in lines for point in line.get_xydata())


def test_rows_carry_the_visibility_and_it_can_be_drawn():
    """An isotropic pair of fidelity F stays entangled down to the visibility 1/(4F − 1)."""
    fidelities = [0.6, 0.8, 1.0]
    rows = sm.sweep("isotropic2", fidelities, measure="robustness", n_jobs=1)
    expected = [1 / (4 * own - 1) for own in fidelities]
    for row, value in zip(rows, expected, strict=True):
        assert row.visibility == (row.visibility_lower, row.visibility_upper)
        assert value - 1e-4 < row.visibility_lower <= value <= row.visibility_upper < value + 1e-4
    figure = sm.plot_sweep(rows, visibility=True)
    assert drawn(figure, "o") == pytest.approx(np.c_[fidelities, expected], abs=1e-4)
    assert "critical visibility" in figure.axes[0].get_ylabel()


def test_rows_that_are_decided_in_a_batch_carry_it_too():
    rows = sm.sweep("isotropic2", np.linspace(0.6, 0.99, 20), n_jobs=1)
    assert [row.visibility_upper for row in rows] == pytest.approx(
        [1 / (4 * row.parameter - 1) for row in rows]
    )


def test_a_measure_has_no_visibility_to_draw():
    rows = sm.sweep("isotropic2", [0.6, 0.8], measure="negativity", n_jobs=1)
    assert (rows[0].visibility, rows[0].visibility_upper) == ((0, np.inf), None)
    with pytest.raises(sm.OptionError, match="robustness"):
        sm.plot_sweep(rows, visibility=True)


@pytest.mark.parametrize(("status", "dots"), [("optimal", 1), ("time limit", 0)])
def test_a_row_that_met_its_tol_is_drawn_as_closed(status, dots):
    row = SweepRow(0, "a", 1.0, "entangled", 0.010, 0.011, status)
    assert len(drawn(sm.plot_sweep([row]), "o")) == dots


def test_the_depth_of_a_state_under_noise(tmp_path):
    """GHZ₄ has its thresholds at 1/9, 3/11 and 7/15."""
    options = {"visibilities": [0.1, 0.2, 0.4, 0.6], "output": tmp_path / "rows.csv", "n_jobs": 1}
    rows = sm.sweep(states.ghz(4), measure="depth", **options)
    assert [(row.lower, row.upper) for row in rows] == [(k, k) for k in (1, 2, 3, 4)]
    assert "entanglement depth" in str(rows)
    figure = sm.plot_sweep(sm.read_sweep(options["output"]))
    assert drawn(figure, "o") == [(0.1, 1), (0.2, 2), (0.4, 3), (0.6, 4)]
    assert figure.axes[0].get_xlabel() == "visibility"
    with pytest.raises(sm.FileError, match="other states or options"):
        sm.sweep(states.ghz(4), **options)


def test_the_schmidt_number_is_not_decided_in_a_batch_or_from_ppt():
    fidelities = np.linspace(0.25, 0.95, 16)
    rows = sm.sweep("isotropic3", fidelities, measure="Schmidt number", n_jobs=1)
    assert [row.lower for row in rows] == np.ceil(3 * fidelities).tolist()


def test_counts_get_a_lower_bound_on_their_depth():
    counts = sm.Counts.simulate(states.ghz(4), 200, ["XXXX", "ZZZZ"])
    (row,) = sm.sweep([counts], measure="depth", n_jobs=1)
    assert (row.lower, row.confidence) == (4, 0.99)


def test_noise_scales_the_uncertainty_and_keeps_the_parties():
    (row,) = sm.sweep(states.w(3), visibilities=[0.5], cut=1, uncertainty=0.02, n_jobs=1)
    assert (row.parties, row.uncertainty) == ("1|0,2", pytest.approx(0.01))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("ghz", {"measure": "depth", "against": "biseparable"}, "sets and cones of its own"),
        ("ghz", {"measure": "depth", "cone": "PST1"}, "sets and cones of its own"),
        (np.eye(4), {"visibilities": [1.2]}, "from 0 to 1"),
        (np.eye(4), {"visibilities": 5}, "list of numbers"),
        (np.eye(4), {"visibilities": [1], "parameters": [2]}, "are the parameters"),
        (["a.npy", "b.npy"], {"visibilities": [1]}, "2 files"),
        (sm.Counts.simulate([1, 0, 0, 1], 5), {"visibilities": [1]}, "these are counts"),
    ],
)
def test_what_does_not_go_together_is_refused(source, options, cause):
    with pytest.raises(sm.SepmodelError, match=cause):
        sm.sweep(source, **options)
