"""Modelled against measured seconds for each kind of step:  python -m baselines.steps

The scheduler takes turns by the modelled ones, so it is fair only as far as they are right.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from itertools import islice
from time import perf_counter

import numpy as np

import sepmodel as sm
from baselines import timing
from baselines.cases import generic_qubits, heisenberg_chain
from baselines.tables import print_head, print_row
from sepmodel import states
from sepmodel.bounds.evidence import Evidence, Membership
from sepmodel.model.averages import plain_frame
from sepmodel.model.cone_names import cone_and_set
from sepmodel.model.cones.size import size_of
from sepmodel.model.objectives.distances import GeneralizedRobustness
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.objectives.linear import Minimum
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.product_states import Products
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Reduction
from sepmodel.model.sets.state_set import set_named
from sepmodel.search.inner_columns import ColumnGeneration, suits_columns
from sepmodel.search.inner_descent import Descent, seesaw_products
from sepmodel.search.inner_fit import ProductFitter
from sepmodel.search.limits import Limits
from sepmodel.search.negativity_cuts import NegativityCuts
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.solvers.admm import admm
from sepmodel.solvers.ipm import cold_start, interior_point
from sepmodel.support.blas_threads import single_thread

ALLOWED = 3
LONGEST = 1.5
"""The modelled seconds after which a measurement ends. A dearer step is not measured."""

Pair = tuple[float, float]
"""Modelled and measured seconds."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=list(KINDS), choices=KINDS)
    arguments = parser.parse_args()
    timing.warm_up()
    print_head(" | ".join(("state and set", *arguments.only)))
    ratios = []
    for title, state, against, cone in _cases():
        cells = []
        for kind in arguments.only:
            with single_thread():
                pair = KINDS[kind](state, against, cone)
            ratios += [pair[1] / pair[0]] if pair else []
            cells.append(pair and f"{pair[0]:.2g} s × {ratios[-1]:.2g}")
        print_row(f"{title}, {against}", *cells)
    within = sum(1 / ALLOWED <= ratio <= ALLOWED for ratio in ratios)
    print("\nEach cell has the modelled time, and the factor that gives the measured one.")
    print(
        f"{within} of {len(ratios)} are within {ALLOWED}×: {min(ratios):.2g} to {max(ratios):.2g}."
    )


def _cases() -> Iterator[tuple[str, sm.State, str, str]]:
    yield "Tiles", states.tiles(), "separable", "DPS2"
    yield "qutrit 1.9", states.qutrit(1.9), "separable", "PST6"
    yield "isotropic 6×6", states.isotropic(6, 0.16), "separable", "PST2"
    for d in (4, 6, 8):
        yield f"generic {d}×{d}", states.random_state((d, d)), "separable", "PST2"
    yield "generic 4×4", states.random_state((4, 4)), "schmidt-2", "Schmidt2"
    for sites in (4, 5, 6, 7):
        for against in ("biseparable", "3-separable", "2-producible")[: 1 if sites == 7 else 3]:
            yield f"{sites} spins of a chain", _chain(sites), against, "PST1"
        yield f"{sites} generic qubits", generic_qubits(sites), "biseparable", "PST1"
    for qubits in (6, 8):
        yield f"noisy W{qubits}", states.white_noise(states.w(qubits), 0.5), "biseparable", "PST1"


def _chain(sites: int) -> sm.State:
    ket = np.linalg.eigh(heisenberg_chain(10))[1][:, 0]
    return sm.State(ket, (2,) * 10, keep=range(5 - sites // 2, 5 + (sites + 1) // 2))


def _reduction(state: sm.State, against: str, name: str) -> Reduction:
    cone, over = cone_and_set(name, against)
    return Reduction(plain_frame(WhiteNoise(over.on(state.dims), state)), cone)


def _building(state: sm.State, against: str, cone: str) -> Pair:
    reduction = _reduction(state, against, cone)
    price = costs.building_seconds(reduction.size)
    return price, timing.timed(lambda: next(admm(reduction.program)))[0]


def _splitting(state: sm.State, against: str, cone: str) -> Pair | None:
    reduction = _reduction(state, against, cone)
    return _each(admm(reduction.program), costs.admm_seconds(reduction.size), 40)


def _interior_point(state: sm.State, against: str, cone: str) -> Pair | None:
    program = _reduction(state, against, cone).program
    price = costs.interior_point_seconds(size_of(program.system))
    return _each(interior_point(program, cold_start(program)), price, 4)


def _each(steps: Iterator[object], price: float, most: int) -> Pair | None:
    """The mean over some steps. The first one sets things up, and is left out."""
    if price > LONGEST:
        return None
    next(steps)
    seconds, done = timing.timed(
        lambda: [*islice(steps, min(most, math.ceil(LONGEST / price)))], False
    )
    return (price, seconds / len(done)) if done else None


def _scheduler(kind: type, state: sm.State, against: str) -> Scheduler:
    objective = kind(set_named(against).on(state.dims), state)
    return Scheduler(
        (Membership if kind is WhiteNoise else Evidence)(objective, 1e-7), Limits.of(None)
    )


def _search(steps: Iterator[float], most: int) -> Pair | None:
    """The mean over the first steps of a search, which yields each one's price before it."""
    prices, price, started = [], next(steps, None), perf_counter()
    while price is not None and sum(prices) + price <= LONGEST and len(prices) < most:
        prices.append(price)
        price = next(steps, None)
    return (sum(prices) / len(prices), (perf_counter() - started) / len(prices)) if prices else None


def _fit(state: sm.State, against: str, _: str) -> Pair | None:
    scheduler = _scheduler(WhiteNoise, state, against)
    fitter = ProductFitter(scheduler, scheduler.evidence.objective, LocalMap.identity(state.dims))
    start = fitter.start(fitter.many_terms, 0)
    return start and _search(_unweighted(fitter, start), 12)


def _unweighted(fitter: ProductFitter, start: Products) -> Iterator[float]:
    spent = 0.0
    for _ in fitter.fit(0.0, start):
        if fitter.spent > spent:
            yield fitter.spent - spent
        spent = fitter.spent


def _columns(state: sm.State, against: str, _: str) -> Pair | None:
    scheduler = _scheduler(WhiteNoise, state, against)
    if not suits_columns(objective := scheduler.evidence.objective):
        return None
    return _search(iter(ColumnGeneration(scheduler, objective, 1e-7)), 8)


def _descent(state: sm.State, against: str, _: str) -> Pair | None:
    return _search(iter(Descent(_scheduler(GeneralizedRobustness, state, against), 1e-5)), 3)


def _seesaw(state: sm.State, against: str, _: str) -> Pair | None:
    objective = Minimum(set_named(against).on(state.dims), -state.grouped)
    return _search(
        seesaw_products(Scheduler(Evidence(objective, 1e-7), Limits.of(None)), objective), 1
    )


def _few_cuts(state: sm.State, against: str, _: str) -> Pair | None:
    if against != "biseparable":
        return None
    scheduler = _scheduler(GenuineNegativity, state, against)
    return _search(NegativityCuts(scheduler, scheduler.evidence).narrowing(1e-4), 150)


KINDS: dict[str, Callable[[sm.State, str, str], Pair | None]] = {
    "building": _building,
    "admm": _splitting,
    "ipm": _interior_point,
    "fit": _fit,
    "columns": _columns,
    "descent": _descent,
    "see-saw": _seesaw,
    "few cuts": _few_cuts,
}

if __name__ == "__main__":
    main()
