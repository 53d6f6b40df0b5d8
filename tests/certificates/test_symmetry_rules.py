from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.product_rule import ProductMixtures
from sepmodel.certificates.proofs import SpinBlocks, SumOfSquares
from sepmodel.certificates.set_rules import checked_set
from sepmodel.certificates.symmetry_rules import floor_in_spins
from sepmodel.errors import CertificateError
from sepmodel.linalg.spins import entry_orbits, neighbour_swaps, orbit_means
from tests.certificates.editing import asking, claiming, refusal, sample
from tests.helpers import random_hermitian

DIMS = (2,) * 5


@pytest.mark.parametrize("seed", range(4))
def test_without_squares_the_floor_is_the_least_eigenvalue(seed):
    """So the blocks hold the whole spectrum, whichever the groups."""
    fixed = orbit_means(random_hermitian(32, seed), entry_orbits(DIMS, neighbour_swaps(5)))
    groups = [((0, 3), (1, 2, 4)), ((4,), (0, 1), (2, 3))][seed % 2]
    count = len(groups)
    reason = SpinBlocks(groups, SumOfSquares(tuple(zip(range(count))), (1,) * count, ()))
    assert float(floor_in_spins(fixed, DIMS, reason)) == pytest.approx(np.linalg.eigvalsh(fixed)[0])


def test_what_breaks_the_symmetry_is_charged():
    proof = sample("format-3/spin_blocks").lower_proof
    ket = reduce(np.kron, [[0, 1], [1, 0], [0, 1], [1, 0], [1, 0]])
    core = proof.core - np.outer(ket, ket)
    assert all(
        floor_in_spins(core, DIMS, reason) <= ket @ core @ ket < 0 for reason in proof.reasons
    )


def test_a_witness_needs_every_shape_of_cut_and_its_squares():
    certificate = sample("format-3/spin_blocks")
    proof = certificate.lower_proof
    first, second = proof.reasons
    for reasons, cause in [
        ((first,), "no proof for some partition"),
        ((first, replace(second, squares=replace(second.squares, squares=()))), "proves only"),
        ((first, replace(second, squares=first.squares)), "wrong type or size"),
        ((first, replace(second, squares=first)), "malformed"),
        (
            (first, replace(second, squares=replace(second.squares, groups=np.arange(2)))),
            "malformed",
        ),
    ]:
        assert cause in refusal(replace(certificate, lower_proof=replace(proof, reasons=reasons)))
    assert "proves only" in refusal(claiming(certificate, lower=certificate.claim.lower + 1e-6))


def test_an_average_is_made_afresh():
    certificate = sample("format-3/average")
    proof = certificate.upper_proof
    for change, cause in [
        ({"permutations": ()}, "proves only"),
        ({"moduli": proof.moduli + 1}, "proves only"),
        ({"filters": ()}, "proves only"),
        ({"moduli": proof.moduli - 9}, "malformed"),
        ({"charges": proof.charges + 0.5}, "wrong type"),
        ({"filters": proof.filters[1:]}, "missing"),
        ({"permutations": proof.permutations * 2}, "does not fit"),
        ({"mixture": proof}, "no proof"),
        ({"permutations": ((0, 0, 1, 2, 3),)}, "does not fit"),
    ]:
        assert cause in refusal(replace(certificate, upper_proof=replace(proof, **change)))
    assert "not in the set" in refusal(asking(certificate, against="separable"))


def test_a_permutation_must_keep_the_set():
    one_cut = ProductMixtures(DIMS, [((0,), (1, 2, 3, 4))])
    with pytest.raises(CertificateError, match="leaves the set"):
        one_cut.member(sample("format-3/average").upper_proof)


@pytest.mark.parametrize("stretch", [1.0, 3.0])
def test_what_a_core_lacks_is_charged_by_the_largest_singular_value_of_the_filters(stretch):
    """Their Frobenius norm would charge 2ⁿ times too much, and refuse true bounds on 12 qubits."""
    proof = sm.Problem(sm.states.w(6), "mixture-PST1").solve().certificate.lower_proof
    filters = (np.diag([stretch, 1.0]), *proof.filters[1:])
    core, local = proof.core - 1e-6 * np.eye(64), reduce(np.kron, filters)
    lacking = replace(proof, witness=local.T @ core @ local, core=core, filters=filters)
    mended = checked_set("biseparable", (2,) * 6).witness(lacking).centre
    assert np.allclose(mended - lacking.witness, stretch**2 * 1e-6 * np.eye(64), rtol=0, atol=1e-10)
