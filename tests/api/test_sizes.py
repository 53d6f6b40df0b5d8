"""Work that is too large is refused before it starts, with the limit that it would pass."""

import numpy as np
import pytest

import sepmodel as sm

NOISY = [[0.8, 0.2], [0.2, 0.8]]


def ghz_counts(n):
    return sm.Counts.from_paulis(
        {"Z" * n: {"0" * n: 100, "1" * n: 100}, "X" * n: {"0" * n: 100, "11" + "0" * (n - 2): 100}}
    )


def line(n):
    return sm.Stabilizers.graph([(i, i + 1) for i in range(n - 1)])


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: sm.pairs(ghz_counts(1900), time_limit=3), "1,804,050 pairs .* the time limit"),
        (lambda: sm.pairs(ghz_counts(1900), memory_limit="1GB"), "above the limit of 1 GB"),
        (lambda: sm.Stabilizers.graph([(0, 100_000)]), "100,001 qubits, above the limit of 2,000"),
        (lambda: sm.Stabilizers.graph([(0, 1)], n=10**9), "above the limit of 2,000"),
        (lambda: line(30).ket(), "above the limit of 24 qubits"),
        (lambda: sm.fidelity(ghz_counts(5000), "ghz"), "above the limit of 2,000"),
        (lambda: sm.detect(ghz_counts(5000)), "above the limit of 2,000"),
        (lambda: sm.depth(ghz_counts(5000)), "above the limit of 2,000"),
        (lambda: sm.fidelity(ghz_counts(600), line(600), time_limit=0.5), "the time limit"),
    ],
)
def test_the_limit_is_named(call, limit):
    with pytest.raises(sm.TooLargeError, match=limit):
        call()


def test_a_part_of_a_device_that_is_too_large_is_still_tested():
    assert sm.detect(ghz_counts(5000), keep=(0, 1)).verdict == "entangled"


def test_a_readout_that_cannot_be_undone_is_refused_or_left_out():
    counts = ghz_counts(500).with_readout(NOISY)
    # Each qubit multiplies a parity by 1/0.6.
    assert round(500 * np.log10(1 / 0.6)) == 111
    with pytest.raises(sm.StateError, match="by up to 1e111, above the limit of 1e90"):
        sm.fidelity(counts, "ghz")
    pairs = ["I" * i + "ZZ" + "I" * (498 - i) for i in range(499)]
    with pytest.raises(sm.StateError, match="above the limit of 1e90"):
        sm.fidelity(counts, sm.Stabilizers(["X" * 500, *pairs]))
    assert sm.detect(counts).verdict == "inconclusive"
    assert sm.depth(counts).lower == 1


def test_the_ket_of_many_qubits_needs_no_matrix():
    bits = np.arange(2**16)[:, None] >> np.arange(16) & 1
    signs = (-1) ** (bits[:, 1:] * bits[:, :-1]).sum(axis=1)
    assert abs(line(16).ket() @ signs) / 2**8 == pytest.approx(1)
