import os
from unittest.mock import patch

import pytest

# Test processes run side by side, one to a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.helpers")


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
