"""The timed jobs. Each runs in a worker process, and returns one sample."""

import gc
from collections.abc import Callable
from dataclasses import dataclass
from functools import _lru_cache_wrapper
from time import perf_counter
from typing import Any

import sepmodel as sm
from baselines.cases import Case, rotated
from baselines.isolation import peak_megabytes
from baselines.peers import Solve

Form = Callable[[sm.Program], Solve]


@dataclass(frozen=True)
class Sample:
    build: float
    solve: float
    megabytes: float
    value: float
    outcome: str = ""

    @property
    def total(self) -> float:
        return self.build + self.solve


def warm_up(form: Form | None = None) -> None:
    """Load and compile what a solver needs, on other problems than those to be timed."""
    for state in (sm.states.horodecki_2x4(0.3), rotated(sm.states.isotropic(2, 0.8))):
        problem = sm.Problem(state, sm.DPS(2), extend="a")
        if form is None:
            problem.solve("ipm"), sm.detect(state)
        else:
            form(problem.program())()


def time_ours(case: Case) -> Sample:
    state = case.state()
    empty_caches()
    started = perf_counter()
    result = case.problem(state).solve(stop=case.stop)
    solve = perf_counter() - started - result.build_seconds
    outcome = f"{result.verdict}, {result.status}"
    return Sample(result.build_seconds, solve, peak_megabytes(), result.lower, outcome)


def time_peer(case: Case, form: Form) -> Sample:
    problem = case.problem(case.state(), memory_limit="8GB")
    started = perf_counter()
    solve = form(problem.program(symmetry=case.is_reduced_for_peers))
    built = perf_counter()
    value = float(solve())
    return Sample(built - started, perf_counter() - built, peak_megabytes(), value)


def timed(call: Callable[[], Any], cold: bool = True) -> tuple[float, Any]:
    """The seconds that a call takes, and its answer."""
    if cold:
        empty_caches()
    started = perf_counter()
    answer = call()
    return perf_counter() - started, answer


def empty_caches() -> None:
    """All but the handle on the BLAS libraries, which belongs to loading them."""
    for item in gc.get_objects():
        if isinstance(item, _lru_cache_wrapper):
            module = item.__module__ or ""
            if module.startswith("sepmodel") and module != "sepmodel.support.blas_threads":
                item.cache_clear()
