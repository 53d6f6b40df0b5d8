from threadpoolctl import threadpool_info, threadpool_limits

import sepmodel as sm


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
