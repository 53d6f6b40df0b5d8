import warnings

from sepmodel.support.process_settings import without_warnings


def test_threads_that_leave_in_the_order_they_came_restore_the_filters():
    before, first, second = list(warnings.filters), without_warnings(), without_warnings()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert warnings.filters[0][0] == "ignore"
    second.__exit__(None, None, None)
    assert warnings.filters == before
