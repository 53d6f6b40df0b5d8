import numpy as np
import pytest

import sepmodel as sm
from sepmodel.certificates.formula_rules import FORMULA_RULES
from sepmodel.certificates.negativity_rule import GENUINE_NEGATIVITY
from sepmodel.certificates.objective_rules import OBJECTIVE_RULES
from sepmodel.certificates.set_rules import SET_RULES
from sepmodel.model.objectives.measures import MEASURES
from sepmodel.model.product_states import Ansatz
from sepmodel.model.sets.state_set import SETS, StateSet, register_set, set_named
from tests.helpers import within_iterations


class Everything(StateSet):
    """It says no more than it must. Like a Schmidt number, it holds NPT states."""

    inside, outside, ball = "positive", "negative", 1.0

    @property
    def pure_states(self):
        return Ansatz(self.dims, (((0,), (1,)),))

    def hierarchies(self):
        return [iter([sm.EXT(1)])]


@pytest.mark.usefixtures("tables_restored")
@pytest.mark.parametrize("d", [2, 4])
def test_no_search_or_sweep_takes_npt_or_realignment_for_a_refutation(d):
    register_set("everything")(Everything)
    state, options = sm.states.isotropic(d, 0.9), {"against": "everything"}
    results = [
        within_iterations(200, sm.detect, state, **options),
        within_iterations(200, sm.robustness, state, **options),
        within_iterations(200, sm.measure, state, "trace_distance", **options),
    ]
    assert all(result.verdict == "inconclusive" and result.lower <= 0 for result in results)
    assert all("EXT(1)" in result.tried and "PPT" not in result.tried for result in results)


@pytest.mark.usefixtures("tables_restored")
def test_nor_does_a_batch(monkeypatch):
    register_set("everything")(Everything)
    monkeypatch.setattr("sepmodel.search.inner_fit.ROUNDS", 0)
    rows = sm.sweep("isotropic2", np.linspace(0.6, 1, 16), against="everything", n_jobs=1)
    assert {row.verdict for row in rows} == {"inconclusive"}


def test_the_verifier_has_a_rule_for_each_set_and_measure():
    assert {kind.spelling for kind in SETS.values()} == set(SET_RULES)
    known = {*OBJECTIVE_RULES, *FORMULA_RULES, GENUINE_NEGATIVITY}
    assert {entry.kind.name for entry in MEASURES} <= known


@pytest.mark.parametrize("name", ["separable", "fully separable", "Fully_Separable", "biseparable"])
def test_for_two_parties_the_sets_are_one(name):
    over = set_named(name).on((2, 3))
    assert (over.name, over.outside, over.is_ppt_exact) == ("separable", "entangled", True)


@pytest.mark.parametrize("name", ["", "2-separable-", "#", None, 3])
def test_an_unknown_set_is_refused_with_the_choices(name):
    with pytest.raises(sm.OptionError, match="must be separable or biseparable"):
        set_named(name)
