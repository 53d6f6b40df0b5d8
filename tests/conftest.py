import os
from contextlib import chdir
from unittest.mock import patch

import pytest

# Test processes run side by side, one to a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.helpers")


@pytest.fixture(autouse=True, scope="module")
def _outside_the_checkout(tmp_path_factory):
    """A file that a test writes by a relative name must not land in the project."""
    with chdir(tmp_path_factory.mktemp("module")):
        yield


@pytest.fixture
def tables_restored():
    """For tests that enter a set or an objective of their own."""
    from sepmodel.certificates.objective_rules import OBJECTIVE_RULES
    from sepmodel.certificates.set_rules import SET_RULES
    from sepmodel.model.objectives.measures import MEASURES
    from sepmodel.model.sets.state_set import SETS

    measures = list(MEASURES)
    with patch.dict(SETS), patch.dict(SET_RULES), patch.dict(OBJECTIVE_RULES):
        yield
    MEASURES[:] = measures
