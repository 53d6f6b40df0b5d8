"""A small file must not cost much time or memory to refuse."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.proofs import Squares, SumOfSquares
from tests.certificates.editing import (
    asking,
    document_of,
    edited,
    path_of,
    refusal,
    sample,
    verify_resealed,
    with_data,
)


def test_a_packed_array_is_not_unpacked_beyond_the_limit():
    huge = {"shape": [10**5, 10**5], "type": "float64", "packed": ""}
    assert "too large" in verify_resealed(edited(document_of("ppt"), "state", huge)).reason


def test_format_one_is_not_expanded_beyond_what_it_holds():
    document = document_of("format-1/entangled")
    document = edited(document, "lower_proof.filter_kept", {"shape": [10**8, 0], "real": []})
    empty = {"shape": [1, 1], "real": [0]}
    tracemalloc.start()
    outcome = verify_resealed(edited(document, "lower_proof.squares.0.a", empty))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not outcome
    assert peak < 10**7


def test_repeated_work_is_refused():
    witness, counts, bars = map(sample, ("witness", "counts", "expectations"))
    proof = replace(witness.lower_proof, reasons=witness.lower_proof.reasons * 50)
    assert "more reasons" in refusal(replace(witness, lower_proof=proof))
    assert "too many" in refusal(replace(counts, bets=counts.bets * 30))
    zeros = np.zeros(10**5 + 1)
    many = np.broadcast_to(np.eye(4), (len(zeros), 4, 4))
    assert "too many" in refusal(with_data(bars, observables=many, values=zeros, errors=zeros))


def test_a_long_list_of_groups_is_refused_at_once():
    start = time.process_time()
    assert refusal(asking(sample("ppt"), parties=((0,),) * 10**5))
    assert time.process_time() - start < 1


def test_a_block_with_too_many_monomials_is_refused():
    certificate = sm.detect(sm.states.isotropic(12, 1)).certificate
    generator = np.random.default_rng(0)
    exponents = np.zeros((2, 1, 3000, 144), np.int64)
    for _ in range(2):
        np.add.at(
            exponents, (*np.indices((2, 1, 3000)), generator.integers(144, size=(2, 1, 3000))), 1
        )
    reason = SumOfSquares(((0, 1),), (4,), (Squares(*exponents, np.ones((1, 3000, 1))),))
    proof = replace(certificate.lower_proof, core=np.zeros((144, 144)), reasons=(reason,))
    assert "too large" in refusal(replace(certificate, lower_proof=proof))


@pytest.mark.parametrize("step", ["numpy.linalg.eigh", "json.loads"])
def test_lack_of_memory_is_one_line(step, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(step, exhausted)
    assert "too large to check" in refusal(path_of("ppt"))
