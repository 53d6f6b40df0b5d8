"""Counts, channels and other objects of the two libraries."""

from itertools import product

import numpy as np
import pytest

import sepmodel as sm

qiskit = pytest.importorskip("qiskit")
info = pytest.importorskip("qiskit.quantum_info")
primitives = pytest.importorskip("qiskit.primitives")

LABELS = ["".join(letters) for letters in product("XYZ", repeat=3)]


def pair_on_qubits_0_and_1():
    circuit = qiskit.QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.s(0)
    return circuit


def measuring(label):
    circuit = pair_on_qubits_0_and_1()
    for qubit, letter in enumerate(reversed(label)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    circuit.measure_all()
    return circuit


@pytest.fixture(scope="module")
def job():
    sampler = primitives.StatevectorSampler(seed=np.random.default_rng(0))
    return sampler.run(list(map(measuring, LABELS)), shots=200).result()


def test_a_cut_of_counts_is_that_of_the_same_circuits_state(job):
    counts = sm.Counts.from_qiskit(dict(zip(LABELS, job, strict=True)))
    state = info.Statevector(pair_on_qubits_0_and_1())
    assert counts.estimate().matrix == pytest.approx(sm.State(state).matrix, abs=0.02)
    for data in (counts, sm.Counts.simulate(state, 200)):
        assert sm.detect(state, cut=2).verdict == "separable"
        assert "characters 1 | 2,3" in str(lone := sm.detect(data, cut=2))
        assert lone.verdict == "inconclusive"
        assert sm.verify(sm.detect(data, cut=0).certificate, data).cut == "0|1,2"
        assert sm.detect(data.estimate(), cut=0).lower > 0.4


def test_from_paulis_keeps_its_numbering_and_says_so(job):
    table = {label: pub.data.meas.get_counts() for label, pub in zip(LABELS, job, strict=True)}
    result = sm.detect(sm.Counts.from_paulis(table), cut=2)
    assert result.verdict == "entangled"
    assert result.to_dict()["characters"].startswith("characters 3 | 1,2")


@pytest.mark.parametrize(
    "form",
    [
        lambda pub: pub.data,
        lambda pub: pub.data.meas,
        lambda pub: pub.data.meas.get_int_counts(),
        lambda pub: {hex(n): count for n, count in pub.data.meas.get_int_counts().items()},
        lambda pub: qiskit.result.Counts(pub.data.meas.get_counts()),
        lambda pub: primitives.PrimitiveResult([pub]),
    ],
)
def test_every_form_of_a_result_gives_the_same_counts(job, form):
    pubs = dict(zip(LABELS, job, strict=True))
    expected = sm.Counts.from_paulis({k: pub.data.meas.get_counts() for k, pub in pubs.items()})
    found = sm.Counts.from_qiskit({label: form(pub) for label, pub in pubs.items()})
    assert found.counts.tolist() == expected.counts.tolist()


def test_tomography_data_name_their_bases_and_bits():
    """Bases 0, 1, 2 are Z, X, Y, listed from qubit 0. Bit 0 belongs to the circuit itself."""
    metadata = {"m_idx": [0, 2], "clbits": [1, 2], "cond_clbits": None}
    data = [{"counts": {"01 0": 5, "01 1": 2, "10 0": 3}, "metadata": metadata}]
    counts, expected = sm.Counts.from_qiskit(data), sm.Counts.from_paulis({"YZ": [0, 7, 3, 0]})
    assert (counts.setting_names, counts.counts.tolist()) == (("YZ",), expected.counts.tolist())
    with pytest.raises(sm.StateError, match="process tomography"):
        sm.Counts.from_qiskit([{"counts": {"00": 1}, "metadata": metadata | {"p_idx": [0]}}])


def test_results_that_do_not_name_their_settings_are_refused(job):
    for source, cause in [(job, "does not name"), ({"XXX": job}, "27 circuits")]:
        with pytest.raises(sm.StateError, match=cause):
            sm.Counts.from_qiskit(source)


def depolarising(keep):
    """It breaks entanglement up to keep = 1/3."""
    weights = [(1 + 3 * keep) / 4, *[(1 - keep) / 4] * 3]
    return [w**0.5 * info.Pauli(p).to_matrix() for w, p in zip(weights, "IXYZ", strict=True)]


def in_qutip(convert):
    def channel(kraus):
        qutip = pytest.importorskip("qutip")
        return getattr(qutip, convert)(sum(qutip.to_super(qutip.Qobj(own)) for own in kraus))

    return channel


def in_qiskit(name):
    return lambda kraus: getattr(info, name)(info.Kraus(kraus))


CHANNELS = {
    name: in_qiskit(name) for name in ("Choi", "SuperOp", "Chi", "PTM", "Kraus", "Stinespring")
}
CHANNELS |= {name: in_qutip(name) for name in ("to_super", "to_choi", "to_chi")}


@pytest.mark.parametrize("name", CHANNELS)
@pytest.mark.parametrize(("keep", "verdict"), [(0.3, "separable"), (0.4, "entangled")])
def test_a_channel_is_its_choi_state(name, keep, verdict):
    result = sm.detect(CHANNELS[name](depolarising(keep)))
    assert result.verdict == verdict
    assert result.state.matrix == pytest.approx(sm.states.isotropic(2, (1 + 3 * keep) / 4).matrix)
    assert "entanglement breaking" in str(result)


@pytest.mark.parametrize("name", ["SuperOp", "Kraus", "to_super", "to_choi"])
def test_the_input_of_a_channel_comes_first(name):
    isometry = np.array([[0.6, 0], [0.8j, 0], [0, 1]])
    state, ket = sm.State(CHANNELS[name]([isometry])), isometry.T.ravel()
    assert state.dims == (2, 3)
    assert state.matrix == pytest.approx(np.outer(ket, ket.conj()) / 2)


@pytest.mark.parametrize(
    "call", [sm.pairs, sm.classify, sm.maximize, sm.sweep, lambda own: sm.Problem(own, "PST1")]
)
@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        (pair_on_qubits_0_and_1(), r"Statevector\(circuit\)"),
        ({"XX": {"00": 5, "11": 5}}, "Counts.from_paulis"),
        (sm.Expectations({"XX": 0.5}), "sepmodel.detect"),
    ],
    ids=["circuit", "dictionary", "expectations"],
)
def test_what_is_no_matrix_gets_its_remedy(call, source, remedy):
    with pytest.raises(sm.StateError, match=remedy):
        call(source)


def test_a_channel_whose_dims_qutip_has_swapped_is_refused():
    qutip = pytest.importorskip("qutip")
    matrix = qutip.to_choi(qutip.Qobj(np.eye(3, 2))).full()
    with pytest.raises(sm.StateError, match="input from its output"):
        sm.State(qutip.Qobj(matrix, dims=[[[3], [2]]] * 2, superrep="choi"))


@pytest.mark.filterwarnings("ignore:One of your circuits has no output")
def test_a_result_without_measurements_says_so():
    from qiskit.providers.basic_provider import BasicSimulator

    circuit = pair_on_qubits_0_and_1()
    job = primitives.StatevectorSampler().run([circuit]).result()
    for result in (job, job[0], job[0].data, BasicSimulator().run(circuit).result()):
        with pytest.raises(sm.StateError, match="for ZZZ holds no measurements"):
            sm.Counts.from_qiskit({"ZZZ": result})
    values = primitives.StatevectorEstimator().run([(circuit, "ZZZ")]).result()
    with pytest.raises(sm.StateError, match="an estimator's"):
        sm.Counts.from_qiskit({"ZZZ": values})


@pytest.mark.parametrize(
    "form",
    [
        info.Clifford,
        info.StabilizerState,
        lambda circuit: info.PauliList(info.Clifford(circuit).to_labels(mode="S")),
    ],
)
def test_stabilizers_are_taken_from_qiskits_objects(form):
    circuit = qiskit.QuantumCircuit(10)
    circuit.h(0)
    circuit.x(1)
    for qubit in range(1, 9):
        circuit.cx(0, qubit)
    state = info.Statevector(circuit)
    assert abs(np.vdot(sm.Stabilizers(form(circuit)).ket(), state.data)) == pytest.approx(1)
    counts = sm.Counts.simulate(state, 500, info.PauliList(["Z" * 10, "Z" + "X" * 9]))
    result = sm.fidelity(counts, form(circuit))
    assert (result.estimate, result.lower > 0.95) == (pytest.approx(1, abs=1e-6), True)


def test_a_clifford_stands_for_the_state_that_it_makes():
    state = sm.State(info.Clifford(circuit := pair_on_qubits_0_and_1()))
    assert state.matrix == pytest.approx(info.DensityMatrix(circuit).data)
    assert state.labels == (2, 1, 0)
    assert "read the Clifford as the state that it makes from |0…0⟩" in state.adjustments


def test_calibration_counts_are_a_readout_in_qiskits_numbering():
    runs = {"00": {"00": 900, "01": 100}, "11": {"11": 800, "01": 200}}
    by_qubit = [[[0.9, 0], [0.1, 1]], [[1, 0.2], [0, 0.8]]]
    counts = sm.Counts.from_qiskit({"XZ": {"00": 5, "01": 7}})
    expected = counts.with_readout(by_qubit).effects.matrices()
    arrays = [primitives.BitArray.from_counts(run, 2) for run in runs.values()]
    for readout in (runs, arrays, dict(zip(runs, arrays, strict=True))):
        assert counts.with_readout(readout).effects.matrices() == pytest.approx(expected)
