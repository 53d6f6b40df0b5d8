"""The commands ``plan``, for before an experiment, and ``witness``, for after it."""

from argparse import Namespace
from functools import partial
from typing import Any

from sepmodel.cli.answering import answer, check_destination, show
from sepmodel.cli.flag_options import STATISTICS, given_flags, only_file, refuse, time_left
from sepmodel.cli.input_data import named_stabilizers, read_state, source_of
from sepmodel.cli.progress import live_progress
from sepmodel.errors import OptionError


def run_plan(arguments: Namespace) -> int:
    """Run ``plan``, print its result and return the exit status."""
    from sepmodel.api.plan import plan

    names = "against", "settings", "marginals", "visibility", "tol", "memory_limit", *STATISTICS
    options = given_flags(arguments, *names) | time_left(arguments)
    if arguments.readout is not None:
        from sepmodel.inputs.files.reading import readout_in

        options["readout"] = readout_in(arguments.readout)
    state: Any = named_stabilizers(arguments)
    if state is None:
        # The readout is that of the counts to come, and not of the file.
        of_file = Namespace(**vars(arguments) | {"readout": None})
        state = read_state(source_of(of_file), of_file)
    elif arguments.words or arguments.example:
        raise OptionError("the stabilizers name the state; leave out FILE and --example")
    else:
        refuse(arguments, ("key", "imag"), "the stabilizers are no file")
        options |= given_flags(arguments, "dims", "cut", "parties", "keep")
    ask = partial(plan, state, **options)
    display = live_progress(None, as_log=arguments.verbose)
    return answer(arguments, lambda observer: ask(callback=observer), display)


def run_witness(arguments: Namespace) -> int:
    """Run ``witness``: print the rounded witness, save its proof if asked to, and return 0."""
    from sepmodel.api.printable_witness import printable_witness

    if (path := only_file(arguments)) is None:
        raise OptionError(
            "give the certificate's FILE, which detect or plan writes with --certificate"
        )
    if arguments.json:
        refuse(arguments, ("latex",), "--json holds the LaTeX too")
    if arguments.certificate:
        check_destination(arguments.certificate, arguments)
    witness = printable_witness(path, arguments.digits)
    show(arguments, witness.latex if arguments.latex else lambda: witness, witness.to_dict)
    if arguments.certificate:
        witness.certificate.save(arguments.certificate)
    return 0
