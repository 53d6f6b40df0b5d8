"""Graph states on hardware: a readout, the edges, and parts of the graph."""

import json

import numpy as np
import pytest

import sepmodel as sm
from baselines import devices
from baselines.coverage import pure
from sepmodel.cli import main
from tests.statistics.test_fidelity_bounds import chain, checked


def line(qubits, flips, misread=0.0, shots=4000):
    """Tallies of a linear cluster state, in which each qubit's phase flips by its own chance."""
    rng, tallies = np.random.default_rng(0), {}
    for first in (0, 1):
        setting, bits = devices.chain_bits(rng, shots, qubits, first)
        bits ^= (rng.random(bits.shape) < flips) & (np.array([*setting]) == "X")
        tallies[setting] = devices.tally(devices.misread(rng, bits, misread, misread))
    return tallies


def test_the_readout_is_undone_for_each_stabilizer():
    counts = sm.Counts.from_paulis(line(30, 0.003, 0.015), readout=devices.confusion(0.015, 0.015))
    bound = checked(counts, chain(30))
    assert 0.8 < bound.lower < 0.997**30
    assert not bound.warnings


BROKEN = np.array([0.05, 0.05, 0.5, 0.5, 0.05, 0.05, 0.05, 0.05])
"""The stabilizer of a qubit has the value 1 − 2 times this."""


def test_edges_have_their_stabilizers_and_a_largest_part(tmp_path):
    counts = sm.Counts.from_paulis(line(8, BROKEN))
    table = sm.pairs(counts, target=chain(8), plot=tmp_path / "edges.png")
    assert table.entangled == [(0, 1), (4, 5), (5, 6), (6, 7)]
    assert table.largest_part == [4, 5, 6, 7]
    assert list(table.stabilizers.values()) == pytest.approx(1 - 2 * BROKEN, abs=0.05)
    assert "less than genuine multipartite entanglement" in str(table)
    assert (tmp_path / "edges.png").stat().st_size > 5000
    for row in table:
        assert sm.verify(row.result.certificate, state=counts).verdict == row.verdict
        assert row.result.certificate.aids["tests"] == 7


def test_edges_that_the_settings_miss_say_so():
    counts = sm.Counts.simulate(chain(4).ket(), 200, ["XZXZ", "ZXZZ"])
    table = sm.pairs(counts, target=chain(4))
    assert table.entangled == [(0, 1), (1, 2)]
    assert table[2].stabilizers == (1, None)
    assert "do not measure" in table[2].remark


def test_a_subgraph_is_bounded_by_its_neighbours_outcomes():
    counts = sm.Counts.from_paulis(line(8, BROKEN))
    bound = checked(counts, chain(8), keep=(4, 5, 6))
    assert bound.estimate == pytest.approx(0.95**2 + 0.95 - 1, abs=0.02)
    assert bound.verdict == "entangled"
    assert bound.target == "the graph state on 4, 5, 6, up to the signs that Z on 3, 7 gives"
    assert checked(counts, chain(8), keep=(0, 1, 5, 6)).verdict == "inconclusive"


def test_a_subgraph_has_the_mean_fidelity_of_the_states_that_are_left():
    """The middle of a ring of five, with a Z for each neighbour that is found in 1."""
    ring = sm.Stabilizers.graph([(i, (i + 1) % 5) for i in range(5)])
    ket = ring.ket() + 0.05 * np.random.default_rng(0).standard_normal(32)
    left, z = pure(ket).reshape((2, 8, 2) * 2), np.array([1, -1])
    truth = 0.0
    for a, b in np.ndindex(2, 2):
        expected = np.kron(np.kron(z**a, [1, 1]), z**b) * chain(3).ket()
        truth += np.vdot(expected, left[a, :, b, a, :, b] @ expected).real
    counts = sm.Counts.simulate(ket, 10**5, ["ZXZXZ", "ZZXZZ"])
    assert truth - 0.04 < checked(counts, ring, keep=(1, 2, 3)).lower < truth


def test_what_has_no_edges_is_refused():
    counts = sm.Counts.from_paulis(line(4, 0.0, shots=20))
    for source, options, cause in [
        (counts, {"target": "ghz"}, "Stabilizers.graph"),
        (sm.states.cluster(4), {"target": chain(4)}, "takes counts"),
        (counts, {"target": chain(4), "keep": (0, 2)}, "no edge"),
        (counts, {"target": chain(6), "keep": (2, 3)}, "which the counts lack"),
    ]:
        with pytest.raises(sm.OptionError, match=cause):
            sm.pairs(source, **options)


def test_the_commands_take_a_graph_and_a_part(tmp_path, capsys):
    (path := tmp_path / "line.json").write_text(json.dumps(line(4, 0.02)))
    words = [str(path), "--graph", "0-1,1-2,2-3", "--keep", "1", "2", "--json"]
    assert main(["pairs", *words]) == 0
    [row] = json.loads(capsys.readouterr().out)
    assert main(["fidelity", *words]) == 0
    assert json.loads(capsys.readouterr().out)["lower"] == row["lower"] > 0.9
