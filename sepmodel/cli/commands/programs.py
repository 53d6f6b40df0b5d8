"""The commands ``solve``, ``export``, ``compare`` and ``backends``, on chosen cones' programs."""

from argparse import Namespace
from contextlib import nullcontext
from functools import partial
from typing import Any

from sepmodel.api.compare import Comparison, compare
from sepmodel.api.problem import Problem
from sepmodel.backends.registry import available_backends, mosek_obstacle
from sepmodel.cli.answering import Display, answer, outcome, show
from sepmodel.cli.flag_options import given_flags, refuse, time_left
from sepmodel.cli.input_data import read_operator, read_state, source_of
from sepmodel.cli.progress import live_progress
from sepmodel.cli.streams import write_aside
from sepmodel.errors import OptionError
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.state import State
from sepmodel.model.cone_names import measure_and_set
from sepmodel.model.objectives.measures import ROBUSTNESS
from sepmodel.results import formatting
from sepmodel.results.report import report
from sepmodel.support.wording import times

_SDPA = (".dat-s", ".sdpa")
_POSING = ("extend", "memory_limit", "against")


def run_solve(arguments: Namespace) -> int:
    """Run ``solve``, print its result and return the exit status."""
    if arguments.sense:
        refuse(arguments, ("terms",), "a maximum or minimum has no terms to list")
    solve = partial(
        _problem(_input(arguments), arguments).solve, arguments.backend, **_solving(arguments)
    )
    return answer(arguments, lambda show: solve(progress=show), _display(arguments))


def run_export(arguments: Namespace) -> int:
    """Run ``export``: write the program to a file, describe it, and return 0."""
    refuse(arguments, ("noise",), "a given noise takes several programs in turn, so use solve")
    data, path = _input(arguments), arguments.output
    problem = _problem(data, arguments)
    problem.write(path, symmetry=arguments.symmetry)
    size = problem.reduced_size if arguments.symmetry else problem.size
    objective, optimum = _objective(arguments)
    headline = f"wrote {path}: {problem.cone} on {times(data.dims)}"
    is_sdpa = path.lower().endswith(_SDPA)
    changes = ["complex blocks are real ones of twice the order"] if size.is_complex else []
    if is_sdpa:
        changes.append("the equations are eliminated")
    lines = {
        "optimum": optimum,
        "size": size,
        "in file": ", and ".join(changes),
        **_reading_lines(data),
    }
    fields = {
        "output": path,
        "cone": str(problem.cone),
        "dims": list(data.dims),
        "objective": objective,
        "optimum": optimum,
        "unknowns": size.unknowns,
        "equations": size.equations,
        "blocks": list(size.blocks),
        "adjustments": list(data.adjustments),
    }
    show(arguments, lambda: report(headline, lines), lambda: fields)
    return 0


def run_compare(arguments: Namespace) -> int:
    """Run ``compare``, print its table and return the exit status."""
    data, options = _input(arguments), given_flags(arguments, *_POSING, "sense", "measure")
    run = partial(
        compare, data, arguments.cones, arguments.backends, **options, **_solving(arguments)
    )
    found, status = outcome(lambda observer: run(progress=observer), _display(arguments))
    if isinstance(found, Comparison):
        show(arguments, lambda: _explained(found, data, arguments), found.to_dicts)
    else:  # After Ctrl-C, the result of the row that was being solved.
        show(arguments, lambda: found, found.to_dict)
    return status


def _input(arguments: Namespace) -> State | Operator:
    """Read the operator if --maximize or --minimize is given, and otherwise the state."""
    source = source_of(arguments)
    return read_operator(source, arguments) if arguments.sense else read_state(source, arguments)


def _problem(data: State | Operator, arguments: Namespace) -> Problem[Any]:
    """Pose the problem for the cone and the objective that the flags choose."""
    cone, options = arguments.cone, given_flags(arguments, *_POSING)
    if arguments.sense:
        pose = Problem.maximize if arguments.sense == "maximize" else Problem.minimize
        return pose(data, cone, **options)
    return Problem(data, cone, measure=arguments.measure, noise=arguments.noise, **options)


def _solving(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments for a solve, from the flags."""
    names = ("stop", "tol", "max_iterations", "precondition", "verbose")
    return given_flags(arguments, *names) | {
        **time_left(arguments),
        "symmetry": not arguments.no_symmetry,
        "solver_options": dict(arguments.solver_option or ()),
    }


def _display(arguments: Namespace) -> Display:
    """The live status line, or nothing with --verbose, whose solver's log it would garble."""
    quantity = _objective(arguments)[0]
    return nullcontext() if arguments.verbose else live_progress(quantity)


def _objective(arguments: Namespace) -> tuple[str, str]:
    """Return the objective's name in JSON, and words for what a solver's optimum then means."""
    if arguments.sense == "minimize":
        return "minimum", "the least Tr(Hσ) over the cone"
    if arguments.sense == "maximize":
        # SDPA's format can only minimise.
        is_sdpa = getattr(arguments, "output", "").lower().endswith(_SDPA)
        largest = "the largest Tr(Hσ) over the cone"
        return "maximum", f"minus {largest}" if is_sdpa else largest
    named = measure_and_set(arguments.measure or ROBUSTNESS, arguments.against or "separable")[0]
    if named is not ROBUSTNESS:
        where = "" if named.against else " to the cone"
        return named.name, f"the {named.symbol}{where}"
    return "white_noise", "μ*, the least μ that takes ρ + μI into the cone"


def _reading_lines(data: State | Operator) -> dict[str, str]:
    """The lines of a report that say how the input was read: its parties and any adjustments."""
    return {"parties": formatting.parties_line(data.grouping), "input": "; ".join(data.adjustments)}


def _explained(table: Comparison, data: State | Operator, arguments: Namespace) -> str:
    """The comparison's table as text, with the dimensions, a legend and notes on the input."""
    notes = _reading_lines(data)
    if arguments.sense or arguments.measure:
        notes["objective"] = _objective(arguments)[1]
    if isinstance(data, State):
        notes["assumed"] = formatting.assumption(data)
    lines = [table.legend(), *(f"{label}: {text}" for label, text in notes.items() if text)]
    return "\n".join([f"dims {times(data.dims)}", str(table), "", *filter(None, lines)])


def run_backends(arguments: Namespace) -> int:
    """Run ``backends``: list those that are available, and return 0."""
    if arguments.words:
        raise OptionError(f"backends takes no arguments; leave out {arguments.words[0]!r}")
    names = available_backends()
    show(arguments, lambda: "\n".join(names), lambda: names)
    if mosek_obstacle() and not arguments.json:
        write_aside(f"({mosek_obstacle()})\n")
    return 0
