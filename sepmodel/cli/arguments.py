"""The command line's grammar: each command, its flags, and the module that runs it."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import NamedTuple

from sepmodel.cli import flags, values
from sepmodel.cli.glossary import CONES, FAMILIES, MEASURES, NOISE, SETS, STATUSES
from sepmodel.cli.parser import CommandParser, MainParser, ShowVersion
from sepmodel.support.options import DEFAULT_CONES

_VERDICT_TOL = "the white noise that a separable verdict may need (default: 1e-7)"
_BRACKET_TOL = "the width at which the bounds count as met (default: 1e-5)"
_SOLVER_TOL = "the width at which the bounds count as met (default: 1e-7)"
_STATE_OR_OPERATOR = "the state, or the operator H"


def _detect(parser: ArgumentParser) -> None:
    _search(parser, _VERDICT_TOL, "the state, counts or expectation values")
    flags.add_counts(parser)


def _robustness(parser: ArgumentParser) -> None:
    _search(parser, _BRACKET_TOL)
    flags.add_noise(parser)
    flags.add_counts(parser)


def _measure(parser: ArgumentParser) -> None:
    _search(parser, _BRACKET_TOL)
    text = "from the list below; the bare NAME beside FILE works too"
    parser.add_argument("--measure", "--name", type=values.measure, metavar="NAME", help=text)
    flags.add_counts(parser)


def _search(parser: ArgumentParser, tol: str, what: str = "the state", state: bool = True) -> None:
    flags.add_source(parser, what)
    flags.add_against(parser)
    flags.add_proof(parser, terms=state)
    flags.add_verbose(parser)
    flags.add_reading(parser, state=state)
    flags.add_limits(parser, tol)


_extreme = partial(_search, tol=_BRACKET_TOL, what="the Hermitian operator H", state=False)


def _classify(parser: ArgumentParser) -> None:
    flags.add_source(parser)
    text = "write each row's proof into this folder"
    parser.add_argument("--certificate", metavar="FOLDER", help=text)
    flags.add_verbose(parser)
    flags.add_reading(parser, cut=False)
    flags.add_limits(parser, _VERDICT_TOL, extend=False, span="for the whole table; ")
    flags.add_counts(parser)


def _degree(parser: ArgumentParser, cut: bool) -> None:
    flags.add_source(parser)
    flags.add_proof(parser, terms=False)
    flags.add_verbose(parser)
    flags.add_reading(parser, cut=cut)
    flags.add_limits(parser, _VERDICT_TOL, extend=False, span="for both ends; ")
    flags.add_counts(parser)


def _fidelity(parser: ArgumentParser) -> None:
    flags.add_source(parser, "the counts")
    add = (
        parser.add_argument_group("the target (choose one)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    text = "ghz, maximally-entangled, or a file with a ket; the bare word after FILE works too"
    add("--target", metavar="NAME", help=text)
    add("--stabilizers", metavar="P,Q...", help="generators, as in --stabilizers=XZI,-ZXZ,IZX")
    add("--graph", type=values.edges, metavar="I-J,...", help="a graph state, as in 0-1,1-2")
    flags.add_proof(parser, terms=False)
    flags.add_reading(parser)
    flags.add_limits(parser, None, extend=False)
    flags.add_counts(parser)


def _pairs(parser: ArgumentParser) -> None:
    flags.add_source(parser, "the counts or the state")
    parser.add_argument("--plot", metavar="OUT", help="draw the map, as .png, .pdf or .svg")
    flags.add_reading(parser, cut=False)
    flags.add_limits(parser, None, extend=False, span="for the whole map; ")
    flags.add_counts(parser)


def _solve(parser: ArgumentParser) -> None:
    _program(parser)
    parser.add_argument("--cone", required=True, help="such as PST3")
    text = "such as ipm, admm or scs; see 'sepmodel backends' (default: auto)"
    parser.add_argument("--backend", default="auto", metavar="NAME", help=text)
    flags.add_proof(parser)
    flags.add_solving(parser)
    flags.add_limits(parser, _SOLVER_TOL)


def _export(parser: ArgumentParser) -> None:
    _program(parser, noise=False)
    # Taken only to say why it cannot be exported.
    parser.add_argument("--noise", help=SUPPRESS)
    parser.add_argument("--cone", required=True, help="such as naive-DPS2")
    text = "SDPA's .dat-s, or MOSEK's .ptf, .task or .jtask"
    parser.add_argument("--output", "-o", required=True, metavar="OUT", help=text)
    parser.add_argument("--symmetry", action="store_true", help="split into symmetry blocks")
    parser.add_argument("--memory-limit", metavar="SIZE", help="default: 4GB")
    flags.add_extend(parser)


def _compare(parser: ArgumentParser) -> None:
    _program(parser, noise=False)
    text = f"such as PST3 naive-PST3 (default: {' '.join(DEFAULT_CONES)})"
    parser.add_argument("--cones", nargs="+", default=DEFAULT_CONES, metavar="CONE", help=text)
    text = "such as ipm cvxpy:scs (default: auto)"
    parser.add_argument("--backends", nargs="+", default=["auto"], metavar="NAME", help=text)
    flags.add_solving(parser)
    flags.add_limits(parser, _SOLVER_TOL, span="for the whole table; ")


def _program(parser: ArgumentParser, noise: bool = True) -> None:
    flags.add_source(parser, _STATE_OR_OPERATOR)
    text = "a set from the list below; each cone is summed over its partitions"
    parser.add_argument("--against", metavar="SET", help=text)
    flags.add_objective(parser, noise=noise)
    flags.add_reading(parser)


def _sweep(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("words", nargs="*", metavar="FILE", help="states, or stacks of states")
    add("--family", "--example", metavar="NAME", help="from the examples below, in place of FILE")
    add("--range", nargs=3, type=float, metavar=("FROM", "TO", "COUNT"), help="the parameters")
    text = "bracket this for each state (default: only find the verdict)"
    add("--measure", type=values.measure, metavar="NAME", help=text)
    flags.add_against(parser)
    add("--cone", help="solve this one cone, such as PST3")
    add("--backend", default="auto", metavar="NAME", help="with --cone")
    add("--output", "-o", metavar="OUT", help=".csv or .jsonl; a rerun resumes")
    add("--plot", metavar="OUT", help="draw the bounds, as .png, .pdf or .svg")
    add("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    add("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")
    flags.add_reading(parser, many=True)
    tol = "default: 1e-7, or 1e-5 for a measure without a cone"
    flags.add_limits(parser, tol, span="for each state; ")
    flags.add_statistics(parser)


def _verify(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="FILE", help="the certificate")
    text = "your own state, operator or counts, which the certificate must be about"
    parser.add_argument("--state", metavar="FILE", help=text)
    flags.add_example(parser, "--state")
    flags.add_reading(parser)
    flags.add_measured(parser)


_EVERYTHING = (NOISE, SETS, CONES, MEASURES, FAMILIES)


class _Command(NamedTuple):
    summary: str
    module: str
    """In ``sepmodel.cli.commands``. It has a function ``run_`` and the command's name."""
    add_flags: Callable[[ArgumentParser], None]
    glossary: tuple[str, ...] = _EVERYTHING
    operands: str = "FILE"


_COMMANDS = {
    "detect": _Command(
        "say whether a state is entangled or separable, or test counts",
        "searches",
        _detect,
        (NOISE, SETS, CONES, FAMILIES),
    ),
    "robustness": _Command(
        "bound the noise that makes a state separable",
        "searches",
        _robustness,
        (NOISE, SETS, CONES, FAMILIES),
    ),
    "measure": _Command(
        "bound an entanglement measure", "searches", _measure, operands="FILE --measure NAME"
    ),
    "maximize": _Command(
        "bound the largest Tr(Hσ) over separable states σ",
        "searches",
        _extreme,
        (SETS, CONES, FAMILIES),
    ),
    "minimize": _Command(
        "bound the least Tr(Hσ) over separable states σ",
        "searches",
        _extreme,
        (SETS, CONES, FAMILIES),
    ),
    "classify": _Command(
        "test each cut, full separability and biseparability", "classify", _classify, (FAMILIES,)
    ),
    "depth": _Command(
        "bound how many parties are entangled with each other",
        "searches",
        partial(_degree, cut=False),
        (SETS, FAMILIES),
    ),
    "schmidt-number": _Command(
        "bound how many dimensions two parties are entangled in",
        "searches",
        partial(_degree, cut=True),
        (SETS, FAMILIES),
    ),
    "fidelity": _Command(
        "bound the fidelity of counts with a target, at any number of qubits",
        "experiments",
        _fidelity,
        (),
        "FILE --target NAME",
    ),
    "pairs": _Command("map which pairs are entangled", "experiments", _pairs, (FAMILIES,)),
    "solve": _Command(
        "solve one cone's SDP with a chosen backend",
        "programs",
        _solve,
        operands="FILE --cone CONE",
    ),
    "export": _Command(
        "write one cone's SDP for another solver",
        "programs",
        _export,
        operands="FILE --cone CONE --output OUT",
    ),
    "compare": _Command(
        "tabulate size, time and margin over cones and backends", "programs", _compare
    ),
    "sweep": _Command(
        "run many states in parallel; a rerun with the same --output resumes",
        "sweep",
        _sweep,
        operands="(FILE... | --family NAME)",
    ),
    "verify": _Command(
        "check a certificate rigorously, without a solver", "verify", _verify, (NOISE, FAMILIES)
    ),
    "backends": _Command(
        "list the backends that run on this machine", "programs", lambda _: None, (), ""
    ),
}


_KEY, _MEMORY = {"key": ("--k", "--ke")}, {"memory_limit": ("--m", "--me")}
_SHORT_FORMS: dict[str, Mapping[str, tuple[str, ...]]] = {
    "detect": _KEY,
    "robustness": _KEY,
    "compare": _KEY | _MEMORY,
    "sweep": _KEY | _MEMORY | {"plot": ("--p",), "cone": ("--co", "--con")},
}
"""Abbreviations that scripts may use, and that later flags would have made ambiguous."""


def build_parser() -> ArgumentParser:
    parser = MainParser(
        prog="sepmodel",
        description="Prove a quantum state entangled or separable.",
        epilog="\n\n".join((*_EVERYTHING, STATUSES)),
    )
    parser.set_defaults(started=perf_counter())
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=CommandParser)
    for name, command in _COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            aliases=[name.replace("-", "_")] if "-" in name else [],
            help=command.summary,
            usage=f"%(prog)s {command.operands}".rstrip() + " [flags]",
            description=command.summary,
            epilog="\n\n".join(command.glossary),
        )
        subparser.set_defaults(command=name, module=command.module)
        subparser.add_argument("--json", action="store_true", help="print strict JSON")
        command.add_flags(subparser)
        for option, forms in _SHORT_FORMS.get(name, {}).items():
            subparser.add_argument(*forms, dest=option, help=SUPPRESS)
    return parser
