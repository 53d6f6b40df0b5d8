"""Single solves under a time cap, remembered so that figures can share them."""

import json
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import sepmodel as sm
from baselines.isolation import Failed, Worker
from sepmodel.model.reductions.local_maps import preconditioner

FIRST_ORDER = ("fw", "pg", "fpg")
PROXIMITY = 1e-4
"""The residual at which a first-order method calls a state near the cone."""


@dataclass(frozen=True)
class Method:
    cone: str
    backend: str
    stop: str = "optimal"
    preconditioned: bool = False
    symmetry: bool = False


@dataclass(frozen=True)
class Point:
    parameter: float
    margin: float | None
    seconds: float | None
    """Without the time to build the model."""
    status: str

    @property
    def is_capped(self) -> bool:
        return self.status in ("capped", "time limit")


class Laboratory:
    def __init__(self, cap: float, first_order_cap: float, record: Path, reuse: bool) -> None:
        self.cap, self.first_order_cap, self._record = cap, first_order_cap, record
        self._points = json.loads(record.read_text()) if reuse and record.exists() else {}
        self._worker = Worker(_warm_up)

    def series(
        self, family: str, parameters: list[float], method: Method, patience: float = 1
    ) -> list[Point]:
        """A second-order solver takes about as long on every state, so its first cap ends it."""
        points = []
        for parameter in parameters:
            points.append(point := self.measure(family, parameter, method, patience))
            if point.margin is None or (point.is_capped and method.backend not in FIRST_ORDER):
                break
        return points

    def measure(self, family: str, parameter: float, method: Method, patience: float = 1) -> Point:
        """``patience`` multiplies the cap."""
        key = f"{family} {parameter:.6g} {method}"
        if key not in self._points:
            hard_cap = patience * self.cap
            cap = self.first_order_cap if method.backend in FIRST_ORDER else hard_cap
            try:
                point = self._worker.run(
                    partial(_solve, family, parameter, method, cap), hard_cap + 1
                )
            except Failed as failure:
                if str(failure) != "capped":
                    raise
                point = Point(parameter, None, hard_cap, "capped")
            self._points[key] = asdict(point)
            self._record.write_text(json.dumps(self._points, indent=0))
        return Point(**self._points[key])

    def best_baseline(self) -> str:
        """MOSEK if it is licensed, or else the fastest open solver behind PICOS on a trial."""
        names = sm.available_backends()
        if "mosek" in names:
            return "mosek"
        trial = partial(self.measure, "tiles", 1)
        open_solvers = [name for name in names if name.startswith("picos:")]
        return min(open_solvers, key=lambda name: trial(Method("PST3", name)).seconds)

    def close(self) -> None:
        self._worker.close()


def _warm_up() -> None:
    for backend in sm.available_backends():
        if not backend.startswith("cvxpy"):
            sm.Problem(sm.states.isotropic(2, 0.8), sm.PST(2)).solve(backend, symmetry=False)


def _solve(family: str, parameter: float, method: Method, cap: float) -> Point:
    if family == "filtered":
        state = sm.states.local_filter(sm.states.qutrit(1.9), parameter)
    else:
        state = sm.states.FAMILIES[family].build(parameter)
    if method.preconditioned:
        # As in the paper, the margin is that of the preconditioned state itself.
        local = preconditioner(state.matrix, state.dims)
        state = sm.State(local.apply(state.matrix), local.dims, uncertainty=0)
    tol = PROXIMITY if method.backend in FIRST_ORDER else 1e-7
    try:
        result = sm.Problem(state, method.cone).solve(
            method.backend, stop=method.stop, tol=tol, time_limit=cap, symmetry=method.symmetry
        )
    except sm.TooLargeError:
        return Point(parameter, None, None, "too large")
    return Point(
        parameter, result.lower, result.seconds - result.build_seconds, result.status.value
    )
