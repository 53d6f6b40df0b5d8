"""Call each of CVXPY's solvers so that its last point and its count of iterations survive."""

import math
from collections.abc import Callable
from copy import copy
from importlib import import_module
from time import perf_counter
from typing import Any

from cvxpy import settings as keys

from sepmodel.backends.general.request import Request

Options = dict[str, Any]
Output = tuple[Any, int | None]
"""What CVXPY's ``invert`` takes, and the iterations if it cannot tell them."""

SCS_INTERRUPTED = -5
_CVXOPT_OPTIONS = (
    "abstol", "reltol", "feastol", "maxiters", "refinement", "kktsolver", "kktreg", "time_limit",
)  # fmt: skip


def call_solver(interface: Any, data: Any, options: Options, request: Request) -> Output:
    return _CALLS.get(request.solver, _plain)(interface, data, options, request)


def _plain(interface: Any, data: Any, options: Options, request: Request) -> Output:
    return interface.solve_via_data(dict(data), False, request.verbose, options, {}), None


def _scs(interface: Any, data: Any, options: Options, request: Request) -> Output:
    output, _ = _plain(interface, data, options, request)
    # SCS traps Ctrl-C, and only reports it.
    if output["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    return output, None


def _mosek(interface: Any, data: Any, options: Options, request: Request) -> Output:
    parameters = {key: options.pop(key) for key in list(options) if str(key).startswith("MSK_")}
    # Without accept_unknown, the point at a limit or a stall is thrown away.
    options = {"accept_unknown": True, "mosek_params": parameters} | options
    return _plain(interface, data, options, request)


def _sdpa(interface: Any, data: Any, options: Options, request: Request) -> Output:
    sdpap = import_module("sdpap")

    request.refuse_unknown(options, sdpap.param({}).keys())
    dims = data[keys.DIMS]
    cone = sdpap.SymCone(f=dims.zero, l=dims.nonneg, s=tuple(dims.psd))
    free = sdpap.SymCone(f=len(data[keys.C]))
    options = {"print": "display" if request.verbose else "no"} | options
    x, y, summary, _, report = sdpap.solve(
        data[keys.A], -data[keys.B], data[keys.C], free, cone, options
    )
    duals = y.toarray()
    output = {
        keys.STATUS: keys.OPTIMAL_INACCURATE,
        keys.VALUE: summary["primalObj"],
        keys.PRIMAL: x.toarray(),
        keys.EQ_DUAL: duals[: dims.zero],
        keys.INEQ_DUAL: duals[dims.zero :],
    }
    return output, int(report["iteration"])


def _cvxopt(interface: Any, data: Any, options: Options, request: Request) -> Output:
    request.refuse_unknown(options, _CVXOPT_OPTIONS)
    deadline = perf_counter() + options.pop("time_limit", math.inf)
    lenient = copy(interface)
    lenient.STATUS_MAP = interface.STATUS_MAP | {"unknown": keys.OPTIMAL_INACCURATE}
    # The Cholesky route gives out where there is no interior, as in naive cones.
    methods = [options.pop("kktsolver")] if "kktsolver" in options else ["chol", "robust"]
    reached: Output = {keys.STATUS: keys.SOLVER_ERROR}, None
    for method in methods:
        steps = _NewtonSteps(method, deadline)
        try:
            output, _ = _plain(lenient, data, options | {"kktsolver": steps}, request)
        except (KeyError, ArithmeticError):
            continue  # It failed before its first iterate, so CVXPY found no point to read.
        reached = output, steps.count
        is_spent = steps.count >= options.get("maxiters", math.inf) or perf_counter() >= deadline
        if is_spent or output[keys.STATUS] != keys.OPTIMAL_INACCURATE:
            break
    return reached


class _NewtonSteps:
    """CVXOPT has no clock, but it returns its point if a factorisation is refused."""

    def __init__(self, method: Any, deadline: float) -> None:
        self._method, self._deadline = method, deadline
        self.count = -1  # The first factorisation finds the starting point.

    def __call__(self, c: Any, g: Any, h: Any, dims: Any, a: Any, b: Any) -> Any:
        from cvxopt import misc
        from cvxpy.reductions.solvers.kktsolver import setup_ldl_factor

        if self._method == "robust":
            factor = setup_ldl_factor(c, g, h, dims, a, b)
        elif isinstance(self._method, str):
            factor = getattr(misc, f"kkt_{self._method}")(g, dims, a)
        else:
            factor = self._method(c, g, h, dims, a, b)

        def factor_in_time(scaling: Any) -> Any:
            if self.count > 0 and perf_counter() >= self._deadline:
                raise ArithmeticError
            self.count += 1
            return factor(scaling)

        return factor_in_time


_CALLS: dict[str, Callable[[Any, Any, Options, Request], Output]] = {
    "SCS": _scs,
    "MOSEK": _mosek,
    "SDPA": _sdpa,
    "CVXOPT": _cvxopt,
}
