"""A solver's own options, and the log of the in-house solvers."""

import sys
from collections.abc import Mapping
from typing import Any

from sepmodel.backends.protocol import Backend, Settings
from sepmodel.backends.registry import is_in_house
from sepmodel.errors import OptionError


def checked_options(
    backend: Backend, solver_options: Mapping[str, Any] | None, verbose: bool
) -> dict[str, Any]:
    """Check the user's solver options, and return them with ``verbose`` for ``Settings.options``.

    Raises ``OptionError`` unless they map names to values, or if an in-house backend is given any
    but ``verbose``.
    """
    given = {} if solver_options is None else _with_mosek_names(solver_options)
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise OptionError(
            f"solver_options must map names to values, as in {{'verbose': True}}, not {given!r}"
        )
    if is_in_house(backend) and (unknown := [key for key in given if key != "verbose"]):
        raise OptionError(
            f"the backend {backend.name!r} has no option {unknown[0]!r}, only 'verbose'; use tol, "
            "time_limit and max_iterations, or name the solver that the option is meant for"
        )
    return {**given, "verbose": True} if verbose else dict(given)


def _with_mosek_names(option: Any) -> Any:
    """Replace MOSEK's enums in an option, or in nested options, by its names and numbers.

    Both libraries take those, and they can be sent to a child process.
    """

    def is_enum(item: object) -> bool:
        return type(item).__module__.partition(".")[0] == "mosek"

    if not isinstance(option, Mapping):
        return int(option) if is_enum(option) else option
    # mosek.dparam.optimizer_max_time is MSK_DPAR_OPTIMIZER_MAX_TIME.
    return {
        f"MSK_{type(key).__name__[:4]}_{key!r}".upper() if is_enum(key) else key: (
            _with_mosek_names(value)
        )
        for key, value in option.items()
    }


def is_logged_by_caller(backend: Backend, settings: Settings) -> bool:
    """Whether the caller must print the log: ``verbose`` is set, and the backend is in-house.

    In-house solvers know no terminal, so their log is that of the checked bounds.
    """
    return bool(settings.options.get("verbose")) and is_in_house(backend)


def log_iterate(source: str, iteration: int, lower: float, upper: float, seconds: float) -> None:
    """Print one iteration's bounds and time as a line on standard error."""
    print(
        f"{source:<5} iteration {iteration:>5}  lower {lower:+.8e}  upper {upper:+.8e}  "
        f"{seconds:.2f} s",
        file=sys.stderr,
    )
