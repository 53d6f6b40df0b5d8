"""Backends by name, and which of them run on this machine."""

from functools import cache
from importlib.util import find_spec

from sepmodel.backends.auto import Auto
from sepmodel.backends.general.backend import CvxpyBackend, PicosBackend
from sepmodel.backends.native import FIRST_ORDER_METHODS, Admm, InteriorPointMethod
from sepmodel.backends.protocol import Backend
from sepmodel.errors import BackendError, one_line

_IN_HOUSE: dict[str, Backend] = {
    backend.name: backend
    for backend in (Auto(), Admm(), InteriorPointMethod(), *FIRST_ORDER_METHODS)
}
_MOSEK_SOLVERS = ("mosek", "mskfsn")
_BARE_NAMES = {
    **dict.fromkeys(("scs", "clarabel", "sdpa"), "cvxpy"),
    **dict.fromkeys(("cvxopt", "qics", "mosek"), "picos"),
}
_PACKAGES = {
    "cvxpy:scs": "scs",
    "cvxpy:clarabel": "clarabel",
    "cvxpy:cvxopt": "cvxopt",
    "cvxpy:sdpa": "sdpap",
    "picos:cvxopt": "cvxopt",
    "picos:qics": "qics",
}


class BackendUnavailable(BackendError):
    """The error for a backend that names a solver which cannot run on this machine."""

    def __str__(self) -> str:
        """Join the error's arguments, which are the cause and the remedy."""
        return "; ".join(self.args)


def available_backends() -> list[str]:
    """List the backends that can solve a problem on this machine.

    Returns:
        Their names. MOSEK is among them only with a licence.

    Example:
        >>> import sepmodel as sm
        >>> {"auto", "ipm", "cvxpy:scs"} <= set(sm.available_backends())
        True
    """
    return [
        *_IN_HOUSE,
        *([] if mosek_obstacle() else ["mosek"]),
        *(f"{library}:{solver}" for library in ("picos", "cvxpy") for solver in _solvers(library)),
    ]


def as_backend(backend: Backend | str) -> Backend:
    """Return the backend of this name, or the object itself if it is a backend.

    Raises ``BackendError`` for anything else, and its subclass ``BackendUnavailable`` for a solver
    of PICOS or CVXPY that cannot run here.
    """
    if not isinstance(backend, str):
        if isinstance(backend, Backend) and not isinstance(backend, type):
            return backend
        raise BackendError(
            f"{backend!r} is not a backend; give a name such as 'auto', "
            "or an object with a name and a solve(program, settings) method"
        )
    name = backend.strip().lower()
    if name in _IN_HOUSE:
        return _IN_HOUSE[name]
    library, _, solver = (f"{_BARE_NAMES[name]}:{name}" if name in _BARE_NAMES else name).partition(
        ":"
    )
    if library in ("picos", "cvxpy") and _is_installed(library, solver):
        return (
            PicosBackend(name, solver) if library == "picos" else CvxpyBackend(name, solver.upper())
        )
    remedy = f"use one of {', '.join(available_backends())}"
    if library not in ("picos", "cvxpy"):
        raise BackendError(f"the backend {backend!r} is unknown or not installed; {remedy}")
    cause = mosek_obstacle() if solver in _MOSEK_SOLVERS else None
    raise BackendUnavailable(
        cause or f"the backend {backend!r} is unknown or not installed", remedy
    )


def is_in_house(backend: Backend) -> bool:
    """Whether the backend is one of sepmodel's own solvers."""
    return any(type(backend) is type(known) for known in _IN_HOUSE.values())


@cache
def mosek_obstacle() -> str | None:
    """Return why MOSEK cannot solve here, or ``None`` if it can."""
    try:
        import mosek
    except ImportError:
        return "MOSEK is not installed (it is the extra 'mosek', and needs a licence)"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        meaning = " ".join(mosek.Env.getcodedesc(error.errno)[1].split()).rstrip(".")
        return f"MOSEK is installed but has no valid licence ({one_line(error)} {meaning})"
    return None


def _is_installed(library: str, solver: str) -> bool:
    """Whether the library can run this solver here, found without importing it where possible.

    Asking the library means importing it, which takes a second that no time limit covers.
    """
    if solver == "mosek":
        return mosek_obstacle() is None
    if package := _PACKAGES.get(f"{library}:{solver}"):
        return find_spec(package) is not None
    return solver in _solvers(library)


@cache
def _solvers(library: str) -> list[str]:
    """List the library's SDP solvers that can run here, with MOSEK only if it has a licence."""
    names = _picos_solvers() if library == "picos" else _cvxpy_solvers()
    return sorted(name for name in names if name not in _MOSEK_SOLVERS or not mosek_obstacle())


def _picos_solvers() -> list[str]:
    """List the installed solvers to which PICOS can give a semidefinite constraint."""
    import picos

    probe = picos.Problem()
    probe.add_constraint(picos.SymmetricVariable("X", 3) >> 0)
    footprint = probe.footprint
    return [
        name
        for name in picos.available_solvers()
        if picos.solvers.get_solver(name).supports(footprint)
    ]


def _cvxpy_solvers() -> list[str]:
    """List, in lower case, the installed solvers to which CVXPY can give an SDP."""
    import cvxpy
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    return [
        name.lower()
        for name in cvxpy.installed_solvers()
        if name in SOLVER_MAP_CONIC
        and any("PSD" in kind.__name__ for kind in SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS)
    ]
