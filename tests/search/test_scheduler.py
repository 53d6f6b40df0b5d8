import math
from itertools import repeat

import pytest

import sepmodel as sm
from sepmodel.model.program import Status
from sepmodel.search.limits import Limits
from sepmodel.search.verdict import verdict_search


def scheduler_with(time_limit=None, **limits):
    search = verdict_search(sm.states.tiles(), "separable", 1e-7, Limits.of(time_limit, **limits))
    return search.scheduler


def logged(log, name, costs):
    for cost in costs:
        log.append(name)
        yield cost


def test_the_search_that_has_spent_least_goes_next():
    log = []
    searches = [logged(log, "a", repeat(3.0)), logged(log, "b", repeat(1.0))]
    status = scheduler_with().interleave(searches, lambda: Status.DECIDED if log[7:] else None)
    assert (status, "".join(log)) == (Status.DECIDED, "abbbabbb")


def test_a_dear_step_waits_until_the_others_have_spent_as_much():
    log = []

    def priced(name, price):
        while True:
            yield price
            log.append(name)

    searches, scheduler = [priced("a", 5.5), priced("b", 1.0)], scheduler_with()
    scheduler.interleave(searches, lambda: None, effort=3)
    assert "".join(log) == "bbb"
    scheduler.interleave(searches, lambda: Status.DECIDED if "a" in log else None)
    assert "".join(log[3:]) == "bbbbba"


def test_it_ends_when_the_searches_or_the_effort_do():
    log = []
    searches = [logged(log, "a", [1.0]), logged(log, "b", [1.0] * 3)]
    assert scheduler_with().interleave(searches, lambda: None) is Status.STALLED
    assert "".join(log) == "abbb"
    scheduler_with().interleave([logged(log, "c", repeat(1.0))], lambda: None, effort=4.5)
    assert log.count("c") == 5


@pytest.mark.parametrize(
    ("seconds", "memory", "status"), [(0, 2e6, Status.MEMORY_LIMIT), (1e9, 0, Status.TIME_LIMIT)]
)
def test_what_is_left_out_names_the_limit(seconds, memory, status):
    scheduler = scheduler_with(1e6, memory_limit=1e6)
    assert scheduler.can_afford("little", 1, 1e6)
    assert not scheduler.can_afford("much", seconds, memory)
    assert scheduler.interleave([], lambda: None) is status
    assert [work.split()[0] for work in scheduler.route(status)["skipped"]] == ["much"]


def test_a_callback_never_takes_the_verdicts_bounds_for_a_measures():
    steps = []
    result = sm.measure(sm.states.tiles(), "trace_distance", tol=1e-3, callback=steps.append)
    assert (steps[0].lower, steps[0].upper) == (-math.inf, math.inf)
    assert all(step.lower <= result.lower and result.upper <= step.upper for step in steps)
    assert steps[-1].upper < math.inf
