import os

import pytest

# Test processes run side by side, one to a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.helpers")
