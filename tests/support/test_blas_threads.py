import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

import sepmodel as sm
from sepmodel.support import blas_threads
from sepmodel.support.blas_threads import allowed_threads, ambient_threads, single_thread


def limits():
    """The largest, as some solvers bring a BLAS that has only one thread."""
    libraries = blas_threads._controller().lib_controllers
    return max((library.num_threads for library in libraries), default=0)


@pytest.fixture
def two_threads():
    """BLAS has two threads, and no block of the user's own is open."""
    if not (before := limits()):
        pytest.skip("this BLAS cannot be asked")
    threadpool_limits(2, "blas")
    with threadpool_limits():
        pass
    yield
    threadpool_limits(before, "blas")
    with threadpool_limits():
        pass


class Caller:
    """A thread that enters and leaves contexts when it is told to."""

    def __init__(self):
        self._thread, self._stack = ThreadPoolExecutor(1), ExitStack()

    def run(self, work):
        return self._thread.submit(work).result()

    def enter(self, context):
        self.run(lambda: self._stack.enter_context(context()))

    def leave(self):
        self.run(self._stack.close)


@pytest.mark.usefixtures("two_threads")
def test_the_callers_setting_is_restored():
    during = []
    sm.Problem(sm.states.tiles(), "PST2").solve(
        max_iterations=1, callback=lambda _: during.append(limits())
    )
    assert (during[0], limits()) == (1, 2)
    with single_thread():
        with ambient_threads():
            assert limits() == 2
        assert (limits(), allowed_threads()) == (1, 2)


@pytest.mark.usefixtures("two_threads")
def test_other_threads_can_still_set_their_limits():
    sm.detect(sm.states.tiles())
    other = Caller()
    other.enter(lambda: threadpool_limits(1))
    assert other.run(limits) == 1
    other.leave()
    assert limits() == 2


@pytest.mark.usefixtures("two_threads")
def test_calls_that_overlap_leave_the_setting_as_it_was():
    first, second = Caller(), Caller()
    first.enter(single_thread), second.enter(single_thread)
    first.leave()
    assert (second.run(limits), second.run(allowed_threads)) == (1, 2)
    second.leave()
    assert first.run(limits) == second.run(limits) == 2


@pytest.mark.usefixtures("two_threads")
def test_a_users_limit_that_ends_during_a_call_is_not_brought_back():
    user, caller = Caller(), Caller()
    user.enter(lambda: threadpool_limits(1)), caller.enter(single_thread)
    user.leave(), caller.leave()
    assert limits() == 2


class Mkl(threading.local):
    internal_api, num_threads = "mkl", 8

    def set_num_threads(self, count):
        self.num_threads = count


def use_libraries(monkeypatch, *libraries):
    controller = SimpleNamespace(lib_controllers=libraries, limit=nullcontext)
    monkeypatch.setattr(blas_threads, "_controller", lambda: controller)


def test_a_limit_for_each_thread_is_set_and_restored_in_each(monkeypatch):
    use_libraries(monkeypatch, Mkl())
    first, second = Caller(), Caller()
    first.enter(single_thread), second.enter(single_thread)
    first.leave()
    assert (first.run(limits), second.run(limits)) == (8, 1)
    second.leave()
    assert second.run(limits) == 8


@pytest.mark.parametrize(("variable", "expected"), [("", os.cpu_count()), ("1", 1)])
def test_accelerate_gets_all_cores_unless_it_is_limited(monkeypatch, variable, expected):
    use_libraries(monkeypatch)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", variable)
    with single_thread():
        assert allowed_threads() == expected
