import numpy as np
import pytest

import sepmodel as sm
from sepmodel.linalg.observables import local_observables


def test_the_witness_of_a_bell_state_in_pauli_matrices():
    terms = {"".join(t.labels): t.coefficient for t in sm.detect([1, 0, 0, 1]).witness_terms()}
    assert terms == pytest.approx({"II": 0.25, "XX": -0.25, "YY": 0.25, "ZZ": -0.25})


def test_observables_follow_the_usual_conventions():
    assert local_observables(2)["Y"].tolist() == [[0, -1j], [1j, 0]]
    gell_mann = local_observables(3)
    assert gell_mann["λ5"].tolist() == [[0, 0, -1j], [0, 0, 0], [1j, 0, 0]]
    assert gell_mann["λ8"] == pytest.approx(np.diag([1, 1, -2]) / 3**0.5)


@pytest.mark.parametrize("dims", [(2, 3), (4, 2)])
def test_terms_add_up_and_the_radius_is_sharp(dims):
    result = sm.detect(sm.states.random_state(dims, rank=2))
    witness = result.witness
    assert sum(term.matrix() for term in result.witness_terms()) == pytest.approx(witness)
    moved = result.state.matrix + result.witness_radius * witness / np.linalg.norm(witness)
    assert np.trace(witness @ moved) == pytest.approx(0, abs=1e-12)
