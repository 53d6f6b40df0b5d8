import warnings

from threadpoolctl import threadpool_info, threadpool_limits

import sepmodel as sm
from sepmodel.support.process_settings import without_warnings


def test_threads_that_leave_in_the_order_they_came_restore_the_filters():
    before, first, second = list(warnings.filters), without_warnings(), without_warnings()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert warnings.filters[0][0] == "ignore"
    second.__exit__(None, None, None)
    assert warnings.filters == before


def counts():
    return [library["num_threads"] for library in threadpool_info()]


def test_the_callers_thread_setting_is_restored():
    during = []
    with threadpool_limits(2):
        before = counts()
        sm.Problem(sm.states.tiles(), "PST2").solve(
            max_iterations=1, callback=lambda _: during.append(counts())
        )
        assert counts() == before
    assert sum(during[0]) < sum(before)
