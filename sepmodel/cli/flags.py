"""Flags that several commands share. One that is left out is ``None``: the library decides."""

from argparse import ArgumentParser

from sepmodel.cli import values

_NOISE = "a positive matrix N to add in place of I; it is not scaled"


def add_source(parser: ArgumentParser, what: str = "the state") -> None:
    parser.add_argument("words", nargs="*", metavar="FILE", help=f"{what}; - is standard input")
    add_example(parser, "FILE")


def add_example(parser: ArgumentParser, replaced: str) -> None:
    text = f"a state from the list below, in place of {replaced}"
    parser.add_argument("--example", metavar="NAME[:PARAMETER]", help=text)


def add_reading(
    parser: ArgumentParser, *, cut: bool = True, state: bool = True, many: bool = False
) -> None:
    """``state`` is false for an operator, and ``many`` is true for several files."""
    add = parser.add_argument_group("reading the input (subsystems count from 0)").add_argument
    add("--dims", type=values.dims, metavar="D...", help="such as 2 4, 2x4 or 2x2x2")
    if cut:
        text = "party a's subsystems; the rest are party b"
        add("--cut", type=values.subsystems, metavar="I...", help=text)
    text = "each party's subsystems, such as 0,1 2 3 (default: each alone)"
    add("--parties", type=values.parties, metavar="I,J...", help=text)
    if state:
        add("--keep", type=values.subsystems, metavar="I...", help="leave out all other subsystems")
        text = "the matrix's error, in Frobenius norm (default: estimated)"
        add("--uncertainty", type=float, metavar="U", help=text)
    add("--key", metavar="NAME", help="the matrix in a file with several, such as rho or 'rhos[3]'")
    text = "each file's imaginary part" if many else "the imaginary part, in a second file"
    add("--imag", nargs="+" if many else None, metavar="FILE", help=text)


def add_counts(parser: ArgumentParser) -> None:
    add_statistics(parser)
    add_measured(parser)


def add_statistics(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for counts").add_argument
    text = "a false claim has a chance of at most 1 − C (default: 0.99)"
    add("--confidence", type=float, metavar="C", help=text)
    text = "allow each setting's distribution to be off by E, in total variation (default: 0)"
    add("--systematic", type=float, metavar="E", help=text)


def add_measured(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading measured data").add_argument
    text = (
        "such as setting=basis outcome=bits count=n; the roles are these, shots, exposure and "
        "angle, or else observable, value and error"
    )
    add("--columns", type=values.columns, metavar="ROLE=NAME...", help=text)
    text = "the Kwiat package's conf.txt (default: the one beside the data)"
    add("--conf", metavar="FILE", help=text)
    text = "JSON with a confusion matrix A[seen][true] for each qubit, or one for all"
    add("--readout", metavar="FILE", help=text)


def add_limits(
    parser: ArgumentParser, tol: str | None, *, extend: bool = True, span: str = ""
) -> None:
    add = parser.add_argument_group("limits").add_argument
    if tol:
        add("--tol", type=float, help=tol)
    add("--time-limit", type=float, default=60, metavar="SECONDS", help=f"{span}default: 60")
    add("--memory-limit", metavar="SIZE", help="default: 4GB")
    if extend:
        add_extend(parser)


def add_extend(parser: ArgumentParser) -> None:
    parser.add_argument("--extend", choices=("a", "b"), help="of two parties, the one to copy")


def add_against(parser: ArgumentParser) -> None:
    text = "a set from the list below, such as biseparable or schmidt-2 (default: separable)"
    parser.add_argument("--against", metavar="SET", help=text)


def add_proof(parser: ArgumentParser, *, terms: bool = True) -> None:
    parser.add_argument("--certificate", metavar="OUT", help="write the proof to this file")
    if terms:
        text = "list the witness's local terms, or a separable state's product states"
        parser.add_argument("--terms", action="store_true", help=text)
    else:
        parser.set_defaults(terms=False)


def add_verbose(parser: ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="log the work to standard error")


def add_noise(parser: ArgumentParser) -> None:
    parser.add_argument("--noise", metavar="FILE", help=_NOISE)


def add_objective(parser: ArgumentParser, *, noise: bool = True) -> None:
    group = parser.add_argument_group("the objective (default: μ*)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--measure", type=values.measure, metavar="NAME", help="a measure from the list below")
    if noise:
        add("--noise", metavar="FILE", help=_NOISE)
    for sense, extreme in (("maximize", "largest"), ("minimize", "least")):
        text = f"FILE is an operator H: the {extreme} Tr(Hσ) over the cone"
        add(f"--{sense}", dest="sense", action="store_const", const=sense, help=text)


def add_solving(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the solver").add_argument
    add("--stop", choices=("optimal", "verdict"), help="verdict ends at the first witness")
    add("--max-iterations", type=int, metavar="N")
    add("--precondition", action="store_true", help="apply a local filter first")
    add("--no-symmetry", action="store_true", help="solve without symmetry blocks")
    text = "an option of the solver itself; may be repeated"
    add(
        "--solver-option",
        type=values.solver_option,
        action="append",
        metavar="KEY=VALUE",
        help=text,
    )
    add("--verbose", action="store_true", help="print the solver's log to standard error")
