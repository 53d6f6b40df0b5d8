"""Flags that several commands share. One that is left out is ``None``: the library decides."""

from argparse import ArgumentParser, _MutuallyExclusiveGroup

from sepmodel.cli import values

_DIMS = "the subsystems' dimensions, such as 2 4 or 2x2x2 (default: as the file states, or d×d)"
_KEEP = "trace out all other subsystems, or add the counts up over them"
MEMORY = "larger work is left out or refused (default: 4GB)"
READOUT = "JSON: confusion matrices A[seen][true], for each qubit or for all, or calibration counts"
_NOISE = "a positive matrix N to add in place of I; it is not scaled"


def add_source(parser: ArgumentParser, what: str) -> None:
    """Add FILE, which holds ``what``, and --example, which can take its place."""
    parser.add_argument("words", nargs="*", metavar="FILE", help=f"{what}; - is standard input")
    add_example(parser, "FILE")


def add_example(parser: ArgumentParser, replaced: str) -> None:
    """Add --example, whose help says that it takes the place of ``replaced``."""
    text = f"one of the examples, in place of {replaced}"
    parser.add_argument("--example", metavar="NAME[:PARAMETER]", help=text)


def add_reading(
    parser: ArgumentParser,
    *,
    cut: bool = True,
    state: bool = True,
    many: bool = False,
    uncertainty: bool = True,
) -> None:
    """Add the flags that say how to read the input, such as --dims, --parties and --key.

    ``state`` is false for an operator, and ``many`` is true for several files.
    """
    add = parser.add_argument_group("reading the input (subsystems count from 0)").add_argument
    add("--dims", type=values.dims, metavar="D...", help=_DIMS)
    if cut:
        text = "party a's subsystems; the rest are party b"
        add("--cut", type=values.subsystems, metavar="I...", help=text)
    text = "each party's subsystems, such as 0,1 2 3 (default: each alone)"
    add("--parties", type=values.parties, metavar="I,J...", help=text)
    if state:
        add("--keep", type=values.subsystems, metavar="I...", help=_KEEP)
    if state and uncertainty:
        text = "the matrix's error, in Frobenius norm (default: estimated)"
        add("--uncertainty", type=float, metavar="U", help=text)
    add("--key", metavar="NAME", help="the entry or sheet of a file, such as rho or 'rhos[3]'")
    text = "each file's imaginary part" if many else "the imaginary part, in a second file"
    add("--imag", nargs="+" if many else None, metavar="FILE", help=text)


def add_counts(parser: ArgumentParser) -> None:
    """Add the flags for measured data: those of the statistics, and those for reading them."""
    add_statistics(parser)
    add_measured(parser)


def add_statistics(parser: ArgumentParser) -> None:
    """Add --confidence and --systematic."""
    add = parser.add_argument_group("for counts").add_argument
    text = "a false claim has a chance of at most 1 − C (default: 0.99)"
    add("--confidence", type=float, metavar="C", help=text)
    text = "allow each setting's distribution to be off by E, in total variation (default: 0)"
    add("--systematic", type=float, metavar="E", help=text)


def add_measured(parser: ArgumentParser, *, many: bool = False) -> None:
    """Add the flags for reading measured data, such as --columns and --bases.

    ``many`` is true for several files, which get no --sigmas, --conf or --readout.
    """
    add = parser.add_argument_group("reading measured data").add_argument
    text = (
        "such as setting=basis outcome=bits count=n; the roles are these, shots, exposure, angle "
        "and phase, or else observable, value and error"
    )
    add("--columns", type=values.columns, metavar="ROLE=NAME...", help=text)
    text = (
        "FILE has a coincidence matrix for each of these, such as standard fourier; one name is a "
        "basis and its conjugate, A:B a pair, and TABLE=NAME chooses a table"
    )
    add("--bases", type=values.bases, metavar="NAME...", help=text)
    if many:
        return
    text = "take each error bar of expectation values K times as wide (default: 1)"
    add("--sigmas", type=float, metavar="K", help=text)
    text = "the Kwiat package's conf.txt (default: the one beside the data)"
    add("--conf", metavar="FILE", help=text)
    add("--readout", metavar="FILE", help=READOUT)


def add_stabilizers(group: _MutuallyExclusiveGroup) -> None:
    """Add --stabilizers and --graph, the two ways to name a stabilizer state."""
    text = "generators, as in --stabilizers=XZI,-ZXZ,IZX"
    group.add_argument("--stabilizers", metavar="P,Q...", help=text)
    text = "a graph state, as in 0-1,1-2"
    group.add_argument("--graph", type=values.edges, metavar="I-J,...", help=text)


def add_limits(
    parser: ArgumentParser, tol: str | None, *, extend: bool = True, span: str = "the whole command"
) -> None:
    """Add --time-limit and --memory-limit, and if they are wanted --tol and --extend.

    ``tol`` is that flag's help, and ``span`` says what the time limit is for.
    """
    add = parser.add_argument_group("limits").add_argument
    if tol:
        add("--tol", type=float, help=tol)
    time = f"for {span}, or inf (default: 60)"
    add("--time-limit", type=float, default=60, metavar="SECONDS", help=time)
    add("--memory-limit", metavar="SIZE", help=MEMORY)
    if extend:
        add_extend(parser)


def add_extend(parser: ArgumentParser) -> None:
    """Add --extend, which chooses the party that cones copy."""
    parser.add_argument(
        "--extend", choices=("a", "b"), help="of two parties, the one that cones copy"
    )


def add_against(parser: ArgumentParser) -> None:
    """Add --against, which chooses the set."""
    text = "one of the sets, such as biseparable or schmidt-2 (default: separable)"
    parser.add_argument("--against", metavar="SET", help=text)


def add_proof(parser: ArgumentParser, *, terms: bool = True) -> None:
    """Add --certificate and --details, and --terms if ``terms`` is true."""
    text = "write the proof to this file; it replaces only an empty file or another certificate"
    parser.add_argument("--certificate", metavar="OUT", help=text)
    add_details(parser)
    if terms:
        text = "list the witness's local terms, or a separable state's product states"
        parser.add_argument("--terms", action="store_true", help=text)
    else:
        parser.set_defaults(terms=False)


def add_details(parser: ArgumentParser) -> None:
    text = "also print every bound that was found on the way, the method and the time"
    parser.add_argument("--details", action="store_true", help=text)


def add_verbose(parser: ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="log the work to standard error")


def add_noise(parser: ArgumentParser) -> None:
    parser.add_argument("--noise", metavar="FILE", help=_NOISE)


def add_objective(parser: ArgumentParser, *, noise: bool = True) -> None:
    """Add the rival choices of an objective: --measure, --maximize, --minimize and --noise.

    The last is left out unless ``noise`` is true.
    """
    group = parser.add_argument_group("the objective (default: μ*)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--measure", type=values.measure, metavar="NAME", help="this distance to the cone")
    if noise:
        add("--noise", metavar="FILE", help=_NOISE)
    for sense, extreme in (("maximize", "largest"), ("minimize", "least")):
        text = f"FILE is an operator H: the {extreme} Tr(Hσ) over the cone"
        add(f"--{sense}", dest="sense", action="store_const", const=sense, help=text)


def add_solving(parser: ArgumentParser) -> None:
    """Add the flags that steer the solver, such as --stop and --solver-option."""
    add = parser.add_argument_group("the solver").add_argument
    add("--stop", choices=("optimal", "verdict"), help="verdict ends at the first witness")
    add("--max-iterations", type=int, metavar="N", help="for each solve")
    add("--precondition", action="store_true", help="apply a local filter first")
    add("--no-symmetry", action="store_true", help="solve without symmetry blocks")
    text = "an option of the solver itself, such as max_iters=500 for scs; may be repeated"
    add(
        "--solver-option",
        type=values.solver_option,
        action="append",
        metavar="KEY=VALUE",
        help=text,
    )
    add("--verbose", action="store_true", help="print the solver's log to standard error")
