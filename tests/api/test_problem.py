import dataclasses
import tracemalloc

import pytest

import sepmodel as sm

DENSE = sm.states.random_state((3, 3))


@pytest.mark.parametrize(
    ("cone", "action", "route"),
    [
        (sm.DPS(12, "naive"), lambda problem: problem.solve(), r"compact DPS\(\d+\)"),
        (sm.DPS(12, "naive"), lambda problem: problem.to_picos(), "compact DPS"),
        (sm.DPS(1000, "naive"), lambda problem: problem.solve("ipm"), "compact DPS"),
        (sm.PST(20), lambda problem: problem.solve("ipm"), r"PST\(20\) with backend 'admm'"),
        (sm.PST(20), lambda problem: problem.solve("cvxpy:clarabel"), "'admm'"),
    ],
)
def test_too_large_is_refused_before_anything_is_built(cone, action, route):
    sm.available_backends()
    tracemalloc.start()
    with pytest.raises(
        sm.TooLargeError, match=rf"order .* needs about .* 4 GB; .*{route}.* memory_limit"
    ):
        action(sm.Problem(DENSE, cone))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_the_limit_can_be_changed():
    with pytest.raises(sm.TooLargeError, match="limit of 100 kB"):
        sm.Problem(DENSE, sm.PST(2), memory_limit=1e5).solve()
    assert sm.Problem(DENSE, sm.PST(2), memory_limit="1 gb").solve().status == "optimal"


@pytest.mark.parametrize(
    ("state", "cone", "backend"),
    [
        (DENSE, "PST8", "admm"),
        (DENSE, "DPS4", "fpg"),
        (DENSE, "DPS3", "ipm"),
        (DENSE, "EXT10", "ipm"),
        (DENSE, "naive-DPS4", "admm"),
        (sm.states.qutrit(1.9), "PST30", "ipm"),
        (sm.states.qutrit(1.9), "DPS8", "ipm"),
        (sm.states.horodecki_3x3(0.5), "DPS5", "ipm"),
    ],
)
def test_memory_estimates_cover_what_is_used(state, cone, backend):
    tracemalloc.start()
    sm.Problem(state, cone).solve(backend, max_iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with pytest.raises(sm.TooLargeError):
        sm.Problem(state, cone, memory_limit=peak).solve(backend, max_iterations=2)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: sm.PST(0), "at least 1"),
        (lambda: sm.PST(2.0), "whole number"),
        (lambda: sm.PST(True), "whole number"),
        (lambda: sm.EXT(10**9), "at most 1000"),
        (lambda: sm.DPS(2, "dense"), "'compact' or 'naive'"),
        (lambda: sm.Problem(DENSE, "PPT"), "not a cone"),
        (lambda: sm.Problem(DENSE, "PST2", extend="c"), "'a' or 'b'"),
        (lambda: sm.Problem(DENSE, "PST2").solve(stop="never"), "'optimal' or 'verdict'"),
        (lambda: sm.Problem(DENSE, "PST2").solve(tol=0), "positive"),
        (lambda: sm.Problem(DENSE, "PST2").solve(time_limit=-1), "positive"),
        (lambda: sm.Problem(DENSE, "PST2").solve(max_iterations=0), "at least 1"),
        (lambda: sm.Problem(DENSE, "PST2").solve(callback=3), "function"),
        (lambda: sm.compare(DENSE, []), "at least one"),
    ],
)
def test_bad_options(action, cause):
    with pytest.raises(sm.OptionError, match=cause):
        action()


def test_passing_a_level_is_inconclusive_and_results_are_frozen():
    result = sm.Problem(sm.states.isotropic(3, 0.2), sm.DPS(2)).solve()
    assert (result.verdict, result.status) == ("inconclusive", "optimal")
    assert result.upper < 0
    assert result.distance == pytest.approx(0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "separable"


def test_compare_keeps_going_past_a_cone_that_is_too_large():
    table = sm.compare(
        sm.states.qutrit(1.9), [sm.DPS(12, "naive"), sm.PST(3)], ["ipm", "cvxpy:scs"]
    )
    assert ["memory" in (row.error or "") for row in table] == [True, True, False, False]
    assert [row.result.lower for row in table[2:]] == pytest.approx([0.00012437] * 2, abs=2e-7)
    assert (table[2].size.unknowns, table[2].reduced_size.unknowns) == (465, 48)
    assert all(0 < row.result.build_seconds < row.result.seconds for row in table[2:])
    assert len(str(table).splitlines()) == 5


def test_a_backend_that_cannot_run_is_a_row_of_the_table(monkeypatch):
    monkeypatch.setattr("sepmodel.backends.registry.mosek_obstacle", lambda: "there is no licence")
    absent, solved = table = sm.compare(sm.states.tiles(), "PST2", ["mosek", "ipm"])
    assert (absent.backend, absent.result, absent.error) == ("mosek", None, "there is no licence")
    assert solved.result.verdict == "entangled"
    assert "there is no licence" in str(table)
    with pytest.raises(sm.BackendError, match="there is no licence; use one of auto"):
        sm.compare(sm.states.tiles(), "PST2", ["mosek", "cvxpy:mosek"])
    with pytest.raises(sm.BackendError, match="'abacus' is unknown"):
        sm.compare(sm.states.tiles(), "PST2", ["ipm", "abacus"])
