"""Calibration counts in place of confusion matrices."""

import numpy as np
import pytest

import sepmodel as sm

COUNTS = sm.Counts.from_paulis({"XX": {"00": 48, "11": 47}, "ZZ": {"00": 51, "11": 46, "01": 3}})
RUNS = {"00": {"00": 970, "10": 10, "01": 20}, "11": {"11": 920, "01": 30, "10": 50}}
MATRICES = [[[0.99, 0.03], [0.01, 0.97]], [[0.98, 0.05], [0.02, 0.95]]]


@pytest.mark.parametrize(
    "readout",
    [
        RUNS,
        list(RUNS.values()),
        {"01": {"01": 940, "11": 10, "00": 50}, "10": {"10": 950, "00": 30, "11": 20}},
    ],
)
def test_each_qubit_gets_the_chances_of_its_own_bits(readout):
    counts = COUNTS.with_readout(readout)
    assert counts.local.readout == pytest.approx(np.array(MATRICES))
    # √(0.03·0.97/1000) + √(0.05·0.95/1000)
    assert "standard errors that add up to 0.012" in counts.adjustments[-1]


@pytest.mark.parametrize(
    ("readout", "cause"),
    [
        ({"00": RUNS["00"], "01": RUNS["00"]}, "never prepares qubit 0 in 1"),
        ({"zeros": RUNS["00"]}, "'zeros'; give calibration counts by a string of 2 bits"),
        ({"00": {"000": 5}, "11": RUNS["11"]}, "have 3 bits"),
        ({"00": {"00": 0.97, "01": 0.03}, "11": RUNS["11"]}, "frequencies are not shots"),
        ({"00": RUNS["00"], "11": RUNS["00"]}, "does not tell 0 from 1"),
        ([0.01, 0.02], "has the shape"),
    ],
)
def test_a_faulty_calibration_is_refused(readout, cause):
    with pytest.raises(sm.StateError, match=cause):
        COUNTS.with_readout(readout)
