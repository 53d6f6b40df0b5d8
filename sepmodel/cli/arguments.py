"""The command line's grammar."""

import argparse
from collections.abc import Callable
from typing import NoReturn

from sepmodel import __version__
from sepmodel.cli import commands
from sepmodel.errors import OptionError
from sepmodel.states import FAMILIES
from sepmodel.support.options import DEFAULT_CONES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}; see '{self.prog} --help'")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sepmodel", description="Prove a quantum state entangled or separable.")
    parser.add_argument("--version", action="version", version=f"sepmodel {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int]) -> argparse.ArgumentParser:
        name = run.__name__.removeprefix("run_")
        own = subparsers.add_parser(name, help=run.__doc__, description=run.__doc__)
        own.add_argument("--json", action="store_true", help="print strict JSON")
        own.set_defaults(command=run)
        return own

    for run, tol in ((commands.run_detect, 1e-7), (commands.run_robustness, 1e-5)):
        search = command(run)
        _add_one_state(search)
        _add_limits(search, tol)
        search.add_argument("--certificate", metavar="OUT", help="write the proof to this file")
        search.add_argument("--terms", action="store_true", help="list the witness's local terms")

    command(commands.run_verify).add_argument("certificate", metavar="FILE")

    compare = command(commands.run_compare)
    _add_one_state(compare)
    _add_limits(compare, 1e-7)
    compare.add_argument(
        "--cones", nargs="+", default=DEFAULT_CONES, metavar="CONE", help="such as PST3 naive-PST3"
    )
    compare.add_argument("--backends", nargs="+", default=["auto"], metavar="NAME")
    compare.add_argument("--no-symmetry", action="store_true", help="solve without symmetry blocks")

    sweep = command(commands.run_sweep)
    sweep.add_argument("files", nargs="*", metavar="FILE", help="states, or stacks of states")
    sweep.add_argument("--family", "--example", metavar="NAME", help=", ".join(FAMILIES))
    sweep.add_argument(
        "--range", nargs=3, type=float, metavar=("FROM", "TO", "COUNT"), help="the parameters"
    )
    sweep.add_argument("--imag", nargs="+", metavar="FILE", help="each file's imaginary part")
    _add_reading(sweep)
    _add_limits(sweep, 1e-7)
    sweep.add_argument("--cone", help="solve this cone, such as PST3, and do not run detect")
    sweep.add_argument("--backend", default="auto", metavar="NAME", help="with --cone")
    sweep.add_argument("--output", "-o", metavar="OUT", help=".csv or .jsonl; a rerun resumes")
    sweep.add_argument("--plot", metavar="OUT", help="draw the margin, as .png, .pdf or .svg")
    sweep.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    sweep.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")

    command(commands.run_backends)
    return parser


def _add_one_state(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="FILE", help="the state; - is standard input")
    source.add_argument("--example", metavar="NAME[:PARAMETER]", help=", ".join(FAMILIES))
    parser.add_argument("--imag", metavar="FILE", help="the imaginary part, in a second file")
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dims", nargs="+", type=int, metavar="D", help="such as 2 4, or 2 2 2")
    parser.add_argument(
        "--cut", nargs="+", type=int, metavar="I", help="party a's subsystems, from 0"
    )
    parser.add_argument("--key", metavar="NAME", help="the matrix to take from a file with several")
    parser.add_argument(
        "--uncertainty", type=float, metavar="U", help="Frobenius error (default: estimated)"
    )


def _add_limits(parser: argparse.ArgumentParser, tol: float) -> None:
    parser.add_argument("--extend", choices=("a", "b"), help="the party to copy")
    parser.add_argument("--tol", type=float, default=tol, help="default: %(default)g")
    parser.add_argument(
        "--time-limit", type=float, default=60, metavar="SECONDS", help="default: 60"
    )
    parser.add_argument("--memory-limit", metavar="SIZE", help="default: 4GB")
