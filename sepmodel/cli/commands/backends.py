"""``backends``."""

from argparse import Namespace

from sepmodel.backends.registry import available_backends, mosek_obstacle
from sepmodel.cli.output import show
from sepmodel.cli.streams import write_aside
from sepmodel.errors import OptionError


def run_backends(arguments: Namespace) -> int:
    if arguments.words:
        raise OptionError(f"backends takes no arguments; leave out {arguments.words[0]!r}")
    names = available_backends()
    show(arguments, lambda: "\n".join(names), lambda: names)
    if mosek_obstacle() and not arguments.json:
        write_aside(f"({mosek_obstacle()})\n")
    return 0
