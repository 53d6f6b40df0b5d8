import pytest

import sepmodel as sm
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.search.inner_fit import ProductFitter
from sepmodel.search.limits import Limits
from sepmodel.search.verdict import verdict_search


@pytest.mark.parametrize("d", [3, 5])
def test_a_failed_fit_knows_how_much_noise_it_lacked(d):
    """The nearest point to an isotropic state is on the face of one witness, and μ* = 1/d."""
    search = verdict_search(sm.states.isotropic(d, 1), "separable", 1e-7, Limits.of(None))
    fitter = ProductFitter(search.scheduler, search.evidence.objective, LocalMap.identity((d, d)))
    steps = fitter.fit(0.8 / d, fitter.start(fitter.many_terms, seed=0))
    with pytest.raises(StopIteration) as end:  # noqa: PT012
        while True:
            next(steps)
    assert fitter.shortfall(0.8 / d, end.value.value[0]) == pytest.approx(0.2 / d, rel=0.05)
