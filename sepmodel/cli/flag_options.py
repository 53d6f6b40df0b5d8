"""Which flags and files the user gave."""

from argparse import Namespace
from time import perf_counter
from typing import Any

from sepmodel.errors import OptionError
from sepmodel.support.wording import listed

LIMITS = ("tol", "time_limit", "memory_limit", "extend")
LAYOUT = ("dims", "cut", "parties")
"""The flags that lay out the parties. They apply to states, operators and counts alike."""
STATE_ONLY = ("keep", "uncertainty")
FILE_ONLY = ("key", "imag", "columns", "bases", "conf", "readout", "sigmas")
STATISTICS = ("confidence", "systematic")


def given_flags(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named flags that have a value, as keyword arguments.

    What is left out gets the library's default.
    """
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def time_left(arguments: Namespace) -> dict[str, Any]:
    """The time that is left for the work, as the keyword argument ``time_limit``.

    Start-up and reading count against the limit, but leave the work at least half of it.
    """
    limit = arguments.time_limit
    return {
        "time_limit": max(limit - (perf_counter() - arguments.started), limit / 2)
        if limit > 0
        else limit
    }


def refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    """Raise ``OptionError``, with this reason, if any of the named flags was given.

    A flag that would have no effect is an error: the user expects something of it.
    """
    values = given_flags(arguments, *names)
    if flags := [f"--{name}" for name, value in values.items() if value is not False]:
        raise OptionError(f"{reason}; leave out {' and '.join(flags)}")


def only_file(arguments: Namespace) -> str | None:
    """The one FILE that was given, or ``None``.

    Raises ``OptionError`` if there are several, or if standard input stands for two files.
    """
    if len(words := arguments.words) > 1:
        raise OptionError(
            f"{arguments.command} takes one FILE, but got {listed(list(map(repr, words)), 3)}; "
            f"see 'sepmodel {arguments.command} --help'"
        )
    if input_paths(arguments).count("-") > 1:
        raise OptionError("standard input can stand for only one file; give a path for the other")
    return words[0] if words else None


def input_paths(arguments: Namespace) -> list[str]:
    """List the input files: the bare words, and --imag, --noise, --state, --conf and --readout."""
    return [
        *arguments.words,
        *given_flags(arguments, "imag", "noise", "state", "conf", "readout").values(),
    ]
