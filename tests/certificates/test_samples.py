"""Files that earlier releases wrote. They are never rewritten, and must verify for ever."""

import pytest

import sepmodel as sm
from tests.certificates.editing import document_of, path_of, sample

SAMPLES = {
    "format-1/entangled": ("entangled", "white_noise", "1ddaa70d"),
    "format-1/ppt": ("separable", "white_noise", "a9547391"),
    "format-1/products": ("separable", "white_noise", "29d10b94"),
    "biseparable": ("separable", "white_noise", "5eba44c5"),
    "bound_entangled": ("entangled", "white_noise", "ec4205e5"),
    "common_rate": ("entangled", "counts", "f1c19579"),
    "counts": ("entangled", "counts", "15e32f98"),
    "cut": ("entangled", "white_noise", "57aa1d43"),
    "expectations": ("entangled", "expectations", "2909188b"),
    "fully_separable": ("separable", "white_noise", "52205aed"),
    "generalized_robustness": ("entangled", "generalized_robustness", "db57cde5"),
    "genuine": ("entangled", "white_noise", "518d66b0"),
    "geometric": ("entangled", "geometric", "4620f14a"),
    "hopeless_noise": ("entangled", "noise", "cca3943b"),
    "maximum": ("inconclusive", "maximum", "4f082358"),
    "minimum": ("inconclusive", "minimum", "7c44837e"),
    "noise": ("entangled", "noise", "663f5d40"),
    "not_fully_separable": ("entangled", "white_noise", "8966a735"),
    "ppt": ("separable", "white_noise", "42ab1903"),
    "products": ("separable", "white_noise", "abb7b3e5"),
    "realignment": ("entangled", "white_noise", "b8b0ca2b"),
    "relative_entropy": ("entangled", "relative_entropy", "3318fb21"),
    "separable_measure": ("separable", "trace_distance", "ea96fe0e"),
    "separable_noise": ("separable", "noise", "35301494"),
    "trace_distance": ("entangled", "trace_distance", "a35bef71"),
    "white_noise": ("entangled", "white_noise", "79cab446"),
    "misfit": ("entangled", "counts", "d97518fb"),
    "misfit_of_many_shots": ("entangled", "counts", "7f75bd7c"),
    "witness": ("entangled", "white_noise", "1ca79d4a"),
    "format-3/common_rate": ("entangled", "counts", "155e0a82"),
    "format-3/counts": ("entangled", "counts", "b0c031c7"),
    "format-3/misfit": ("entangled", "counts", "5cbf01be"),
    "format-3/white_noise": ("entangled", "white_noise", "33a92249"),
    "format-3/schmidt_2": ("entangled", "white_noise", "dcf51e29"),
    "format-3/schmidt_cone": ("entangled", "trace_distance", "0d264c48"),
    "format-3/schmidt_number": ("entangled", "schmidt_number", "e14396ff"),
    "format-3/depth": ("entangled", "depth", "83a37818"),
    "format-3/overlap": ("entangled", "white_noise", "e51467f5"),
    "format-3/two_producible": ("entangled", "white_noise", "486c1331"),
    "format-3/negativity": ("entangled", "negativity", "b426820d"),
    "format-3/concurrence": ("entangled", "concurrence", "18ce8465"),
    "format-3/fidelity_by_a_scan": ("entangled", "fidelity", "ad6e8041"),
    "format-3/fidelity_of_stabilisers": ("entangled", "fidelity", "ac54f024"),
    "format-3/fidelity_by_bases": ("entangled", "fidelity", "9c7ea5b1"),
    "format-3/fidelity_with_a_ket": ("entangled", "fidelity", "ad82104f"),
    "format-3/negativity_of_counts": ("entangled", "negativity", "38ad5673"),
    "format-3/entropy_of_counts": ("entangled", "relative_entropy", "54cd3b3c"),
    "format-3/cheap_bet": ("entangled", "counts", "326cb4b1"),
    "format-3/spin_blocks": ("entangled", "white_noise", "92c94f50"),
    "format-3/average": ("entangled", "white_noise", "72c61e61"),
    "format-4/ghz_on_other_strings": ("entangled", "fidelity", "ce9ba015"),
    "format-4/ghz_by_stabilisers": ("entangled", "fidelity", "88610192"),
    "format-4/ghz_with_matrices": ("entangled", "fidelity", "6760272c"),
    "format-4/matching": ("entangled", "fidelity", "36c3e597"),
    "format-4/matching_with_matrices": ("entangled", "fidelity", "6accee7f"),
    "format-4/one_stabiliser_at_a_time": ("inconclusive", "fidelity", "23f8c9c8"),
    "format-4/subgraph": ("entangled", "fidelity", "fc4238af"),
    "format-4/measure_by_scores": ("entangled", "generalized_robustness", "6e641aa8"),
    "format-4/negativity_of_values": ("entangled", "negativity", "39fde000"),
    "format-4/values_on_few_qubits": ("entangled", "trace_distance", "16d54573"),
    "format-4/values_of_stabilisers": ("entangled", "fidelity", "0d84f404"),
    "format-4/genuine_negativity": ("entangled", "genuine_negativity", "c0b789d3"),
    "format-4/genuine_negativity_with_a_verdict": ("entangled", "genuine_negativity", "5e996676"),
    "format-4/genuine_negativity_of_counts": ("entangled", "genuine_negativity", "978f5eec"),
    "format-4/log_negativity": ("entangled", "log_negativity", "745d1540"),
    "format-4/rounded_witness": ("entangled", "white_noise", "f7b4e569"),
    "format-4/plan": ("entangled", "seen_white_noise", "2ece8b1c"),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_frozen_sample_verifies(name):
    outcome = sm.verify(path_of(name))
    assert outcome, outcome
    assert (outcome.verdict, outcome.objective, document_of(name)["sha256"][:8]) == SAMPLES[name]


@pytest.mark.parametrize("name", SAMPLES)
def test_saving_again_changes_no_number(name, tmp_path):
    before = sample(name)
    before.save(tmp_path / "again.json")
    after = sm.Certificate.load(tmp_path / "again.json")
    assert after.to_document() == before.to_document()
    assert sm.verify(after) == sm.verify(before)


@pytest.mark.parametrize("name", [name for name in SAMPLES if "format-4" not in name])
def test_earlier_formats_are_written_as_they_were_read(name):
    assert sample(name).to_document() == document_of(name)
