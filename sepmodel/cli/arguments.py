"""The command line's grammar: each command, its flags, and the module that runs it."""

from argparse import SUPPRESS, ArgumentParser
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import NamedTuple

from sepmodel.cli import flags, values
from sepmodel.cli.glossary import CONES, CONVENTIONS, FAMILIES, MEASURES, NOISE, SETS
from sepmodel.cli.parser import CommandParser, MainParser, ShowVersion
from sepmodel.support.options import DEFAULT_CONES

_VERDICT_TOL = "the white noise that a separable verdict may need (default: 1e-7)"
_BRACKET_TOL = "the width at which the bounds count as met (default: 1e-5)"
_SOLVER_TOL = "the width at which the bounds count as met (default: 1e-7)"
_DATA = "the state or the counts"
_STATE_OR_OPERATOR = "the state, or the operator H"


def _detect(parser: ArgumentParser) -> None:
    """Add the flags of ``detect``."""
    _search(parser, _VERDICT_TOL, "the state, counts or expectation values")
    flags.add_counts(parser)


def _robustness(parser: ArgumentParser) -> None:
    """Add the flags of ``robustness``."""
    _search(parser, _BRACKET_TOL)
    flags.add_noise(parser)
    flags.add_counts(parser)


def _measure(parser: ArgumentParser) -> None:
    """Add the flags of ``measure``."""
    _search(parser, _BRACKET_TOL)
    text = "one of the measures; the bare NAME beside FILE works too"
    parser.add_argument("--measure", "--name", type=values.measure, metavar="NAME", help=text)
    flags.add_counts(parser)


def _search(parser: ArgumentParser, tol: str, what: str = _DATA, state: bool = True) -> None:
    """Add the flags that the commands which search for one answer share.

    ``tol`` and ``what`` are the help of --tol and FILE. ``state`` is false for an operator.
    """
    flags.add_source(parser, what)
    flags.add_against(parser)
    flags.add_proof(parser, terms=state)
    flags.add_verbose(parser)
    flags.add_reading(parser, state=state)
    flags.add_limits(parser, tol)


_extreme = partial(_search, tol=_BRACKET_TOL, what="the Hermitian operator H", state=False)
"""Add the flags of ``maximize`` or ``minimize``."""


def _classify(parser: ArgumentParser) -> None:
    """Add the flags of ``classify``."""
    flags.add_source(parser, _DATA)
    text = "write each row's proof into this folder, and the degree's unless the rows prove it"
    parser.add_argument("--certificate", metavar="FOLDER", help=text)
    flags.add_details(parser)
    flags.add_verbose(parser)
    flags.add_reading(parser, cut=False)
    flags.add_limits(parser, _VERDICT_TOL, extend=False)
    flags.add_counts(parser)


def _degree(parser: ArgumentParser, cut: bool) -> None:
    """Add the flags of ``depth``, or with ``cut`` those of ``schmidt-number``."""
    flags.add_source(parser, _DATA)
    flags.add_proof(parser, terms=False)
    flags.add_verbose(parser)
    flags.add_reading(parser, cut=cut)
    flags.add_limits(parser, _VERDICT_TOL, extend=False)
    flags.add_counts(parser)


def _fidelity(parser: ArgumentParser) -> None:
    """Add the flags of ``fidelity``."""
    flags.add_source(parser, "the counts")
    target = parser.add_argument_group("the target (choose one)").add_mutually_exclusive_group()
    text = "ghz, maximally-entangled, or a file with a ket; the bare word after FILE works too"
    target.add_argument("--target", metavar="NAME", help=text)
    flags.add_stabilizers(target)
    flags.add_proof(parser, terms=False)
    flags.add_reading(parser)
    flags.add_limits(parser, None, extend=False)
    flags.add_counts(parser)


def _pairs(parser: ArgumentParser) -> None:
    """Add the flags of ``pairs``."""
    flags.add_source(parser, _DATA)
    parser.add_argument("--plot", metavar="OUT", help="draw the map, as .png, .pdf or .svg")
    text = "test the edges of this graph state, as in 0-1,1-2"
    parser.add_argument("--graph", type=values.edges, metavar="I-J,...", help=text)
    flags.add_reading(parser, cut=False)
    flags.add_limits(parser, None, extend=False)
    flags.add_counts(parser)


def _plan(parser: ArgumentParser) -> None:
    """Add the flags of ``plan``."""
    flags.add_source(parser, "the state that you expect")
    flags.add_stabilizers(
        parser.add_argument_group(
            "a stabilizer state, in place of FILE"
        ).add_mutually_exclusive_group()
    )
    flags.add_against(parser)
    group = parser.add_argument_group("what is measured (default: few settings are chosen)")
    add = group.add_mutually_exclusive_group().add_argument
    text = "such as XXX,ZZZ, or for qudits 00,12; a single small number is the most to choose"
    add("--settings", type=values.settings, metavar="S,T...", help=text)
    text = "the reduced states of any K subsystems, or of groups such as 0-1,1-2"
    add("--marginals", type=values.marginals, metavar="K", help=text)
    add = parser.add_argument_group("what the shots allow for").add_argument
    text = "the share of the state that is left beside white noise (default: 1)"
    add("--visibility", type=float, metavar="V", help=text)
    add("--readout", metavar="FILE", help=flags.READOUT)
    flags.add_statistics(parser)
    flags.add_proof(parser, terms=False)
    flags.add_verbose(parser)
    flags.add_reading(parser, uncertainty=False)
    tol = "narrow the least visibility to this width (default: only a brief search)"
    flags.add_limits(parser, tol, extend=False)


def _witness(parser: ArgumentParser) -> None:
    """Add the flags of ``witness``."""
    add = parser.add_argument
    add("words", nargs="*", metavar="FILE", help="a certificate that says entangled")
    text = "decimals of each coefficient (default: 3)"
    add("--digits", type=int, default=3, metavar="N", help=text)
    add("--latex", action="store_true", help="print only the LaTeX")
    add("--certificate", metavar="OUT", help="write the rounded witness's own proof to this file")


def _solve(parser: ArgumentParser) -> None:
    """Add the flags of ``solve``."""
    _program(parser)
    parser.add_argument("--cone", required=True, help="one of the cones, such as PST3")
    text = "such as ipm, admm or scs; see 'sepmodel backends' (default: auto)"
    parser.add_argument("--backend", default="auto", metavar="NAME", help=text)
    flags.add_proof(parser)
    flags.add_solving(parser)
    flags.add_limits(parser, _SOLVER_TOL)


def _export(parser: ArgumentParser) -> None:
    """Add the flags of ``export``."""
    _program(parser, noise=False)
    # Taken only to say why it cannot be exported.
    parser.add_argument("--noise", help=SUPPRESS)
    parser.add_argument("--cone", required=True, help="one of the cones, such as naive-DPS2")
    text = "SDPA's .dat-s, whose optimum is minus a maximum, or MOSEK's .ptf, .task or .jtask"
    parser.add_argument("--output", "-o", required=True, metavar="OUT", help=text)
    parser.add_argument("--symmetry", action="store_true", help="split into symmetry blocks")
    parser.add_argument("--memory-limit", metavar="SIZE", help=flags.MEMORY)
    flags.add_extend(parser)


def _compare(parser: ArgumentParser) -> None:
    """Add the flags of ``compare``."""
    _program(parser, noise=False)
    text = f"such as PST3 naive-PST3 (default: {' '.join(DEFAULT_CONES)})"
    parser.add_argument("--cones", nargs="+", default=DEFAULT_CONES, metavar="CONE", help=text)
    text = "such as ipm cvxpy:scs (default: auto)"
    parser.add_argument("--backends", nargs="+", default=["auto"], metavar="NAME", help=text)
    flags.add_solving(parser)
    flags.add_limits(parser, _SOLVER_TOL)


def _program(parser: ArgumentParser, noise: bool = True) -> None:
    """Add the flags that pose a cone's program, for ``solve``, ``export`` and ``compare``."""
    flags.add_source(parser, _STATE_OR_OPERATOR)
    text = "one of the sets; each cone is summed over its partitions"
    parser.add_argument("--against", metavar="SET", help=text)
    flags.add_objective(parser, noise=noise)
    flags.add_reading(parser)


def _sweep(parser: ArgumentParser) -> None:
    """Add the flags of ``sweep``."""
    add = parser.add_argument
    add("words", nargs="*", metavar="FILE", help="states, or stacks of states")
    add("--family", "--example", metavar="NAME", help="one of the examples, in place of FILE")
    add(
        "--range",
        nargs=3,
        type=float,
        metavar=("FROM", "TO", "COUNT"),
        help="the family's parameters",
    )
    add("--parameters", metavar="NAME", help="the files' own array of parameters, such as h")
    text = "sweep v·ρ + (1 − v)·I/D, for the one state ρ that is given"
    add("--visibilities", nargs=3, type=float, metavar=("FROM", "TO", "COUNT"), help=text)
    text = "a measure, depth or schmidt_number for each state (default: only the verdict)"
    add("--measure", type=values.measure_or_degree, metavar="NAME", help=text)
    flags.add_against(parser)
    add("--cone", help="solve this one cone, such as PST3")
    add("--backend", default="auto", metavar="NAME", help="the solver for --cone (default: auto)")
    add("--output", "-o", metavar="OUT", help="write the rows to .csv or .jsonl; a rerun resumes")
    add("--plot", metavar="OUT", help="draw the bounds, as .png, .pdf or .svg")
    add("--plot-visibility", metavar="OUT", help="draw bounds on μ* as the critical visibility")
    add("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    add("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")
    flags.add_details(parser)
    flags.add_reading(parser, many=True)
    tol = "as for the single command (default: 1e-7, or 1e-5 for a measure without a cone)"
    flags.add_limits(parser, tol, span="each state")
    flags.add_statistics(parser)
    flags.add_measured(parser, many=True)


def _verify(parser: ArgumentParser) -> None:
    """Add the flags of ``verify``."""
    parser.add_argument("words", nargs="*", metavar="FILE", help="the certificate")
    text = (
        "your own data, which the certificate must be about; entangled must survive --uncertainty"
    )
    parser.add_argument("--state", metavar="FILE", help=text)
    flags.add_example(parser, "--state")
    flags.add_reading(parser)
    flags.add_measured(parser)


_EVERYTHING = (NOISE, SETS, CONES, MEASURES, FAMILIES)


class _Command(NamedTuple):
    """One command: its help, its flags, and the module that runs it."""

    summary: str
    example: str
    """The words after the command's name, in the example of its help."""
    module: str
    """The module of ``sepmodel.cli.commands`` that has the command's ``run_`` function."""
    add_flags: Callable[[ArgumentParser], None]
    glossary: tuple[str, ...] = _EVERYTHING
    operands: str = "FILE"


COMMANDS = {
    "detect": _Command(
        "say whether a state is entangled or separable, or test counts",
        "--example tiles --certificate proof.json",
        "searches",
        _detect,
        (NOISE, SETS, CONES, FAMILIES),
    ),
    "robustness": _Command(
        "bound the noise that makes a state separable",
        "--example ghz --against biseparable",
        "searches",
        _robustness,
        (NOISE, SETS, CONES, FAMILIES),
    ),
    "measure": _Command(
        "bound an entanglement measure",
        "--example isotropic2:0.9 --measure relative_entropy",
        "searches",
        _measure,
        operands="FILE --measure NAME",
    ),
    "maximize": _Command(
        "bound the largest Tr(Hσ) over separable states σ",
        "--example w --against biseparable",
        "searches",
        _extreme,
        (SETS, CONES, FAMILIES),
    ),
    "minimize": _Command(
        "bound the least Tr(Hσ) over separable states σ",
        "--example werner2",
        "searches",
        _extreme,
        (SETS, CONES, FAMILIES),
    ),
    "classify": _Command(
        "test each cut, full separability and biseparability",
        "--example shifts",
        "classify",
        _classify,
        (FAMILIES,),
    ),
    "depth": _Command(
        "bound how many parties are entangled with each other",
        "--example ghz5:0.3",
        "searches",
        partial(_degree, cut=False),
        (SETS, FAMILIES),
    ),
    "schmidt-number": _Command(
        "bound how many dimensions two parties are entangled in",
        "--example isotropic4:0.6",
        "searches",
        partial(_degree, cut=True),
        (SETS, FAMILIES),
    ),
    "fidelity": _Command(
        "bound the fidelity of counts with a target, at any number of qubits",
        "counts.json --target ghz",
        "experiments",
        _fidelity,
        (),
        "FILE --target NAME",
    ),
    "pairs": _Command(
        "map which pairs are entangled", "--example w4", "experiments", _pairs, (FAMILIES,)
    ),
    "plan": _Command(
        "find the settings and the shots that would prove a state entangled",
        "--example w4 --against biseparable",
        "planning",
        _plan,
        (SETS, FAMILIES),
    ),
    "witness": _Command(
        "round a certificate's witness for a paper, and prove it again",
        "proof.json --digits 3 --latex",
        "planning",
        _witness,
        (),
    ),
    "solve": _Command(
        "solve one cone's SDP with a chosen backend",
        "--example tiles --cone PST3 --backend ipm",
        "programs",
        _solve,
        operands="FILE --cone CONE",
    ),
    "export": _Command(
        "write one cone's SDP for another solver",
        "--example tiles --cone naive-DPS2 --output p.dat-s",
        "programs",
        _export,
        operands="FILE --cone CONE --output OUT",
    ),
    "compare": _Command(
        "tabulate size, time and margin over cones and backends",
        "--example tiles --cones PST2 naive-PST2 --backends ipm admm",
        "programs",
        _compare,
    ),
    "sweep": _Command(
        "run many states in parallel; a rerun with the same --output resumes",
        "--family qutrit --range 0 2 5 --measure robustness --output rows.csv",
        "sweep",
        _sweep,
        operands="(FILE... | --family NAME)",
    ),
    "verify": _Command(
        "check a certificate rigorously, without a solver",
        "proof.json --example tiles",
        "verify",
        _verify,
        (NOISE, FAMILIES),
    ),
    "backends": _Command(
        "list the backends that run on this machine", "", "programs", lambda _: None, (), ""
    ),
}


_KEY, _MEMORY = {"key": ("--k", "--ke")}, {"memory_limit": ("--m", "--me")}
_SHORT_FORMS: dict[str, Mapping[str, tuple[str, ...]]] = {
    "detect": _KEY | {"dims": ("--d",)},
    "robustness": _KEY | {"dims": ("--d",)},
    "compare": _KEY | _MEMORY,
    "sweep": _KEY
    | _MEMORY
    | {"plot": ("--p", "--pl", "--plo"), "cone": ("--co", "--con"), "backend": ("--b", "--ba")},
}
"""Abbreviations that scripts may use, and that later flags would have made ambiguous."""


def build_parser() -> ArgumentParser:
    """Build the parser of the whole command line, with a subparser for each of ``COMMANDS``."""
    parser = MainParser(
        prog="sepmodel",
        description="Prove a quantum state entangled or separable.",
        epilog="\n\n".join((*_EVERYTHING, CONVENTIONS)),
    )
    parser.set_defaults(started=perf_counter())
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=CommandParser)
    for name, command in COMMANDS.items():
        subparser = subparsers.add_parser(
            name,
            aliases=[name.replace("-", "_")] if "-" in name else [],
            help=command.summary,
            usage=f"%(prog)s {command.operands}".rstrip() + " [flags]",
            description=command.summary,
            epilog="\n\n".join(
                [f"example:\n  sepmodel {name} {command.example}".rstrip(), *command.glossary]
            ),
        )
        subparser.set_defaults(command=name, module=command.module)
        subparser.add_argument("--json", action="store_true", help="print strict JSON")
        command.add_flags(subparser)
        for option, forms in _SHORT_FORMS.get(name, {}).items():
            kind = values.dims if option == "dims" else str
            subparser.add_argument(*forms, dest=option, type=kind, help=SUPPRESS)
    return parser
