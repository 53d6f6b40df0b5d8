"""The commands ``fidelity`` and ``pairs``."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from sepmodel.api.fidelity import fidelity
from sepmodel.api.pairs import pairs
from sepmodel.cli.answering import answer, show
from sepmodel.cli.flag_options import STATISTICS, given_flags, refuse, time_left
from sepmodel.cli.input_data import named_stabilizers, read_chosen, source_of
from sepmodel.errors import OptionError
from sepmodel.inputs.stabilizers import Stabilizers


def run_fidelity(arguments: Namespace) -> int:
    """Run ``fidelity``, print its result and return the exit status."""
    target = _target(arguments)
    counts, layout = _with_neighbours(arguments)
    options = given_flags(arguments, *STATISTICS, "memory_limit") | time_left(arguments) | layout
    return answer(arguments, lambda _: fidelity(counts, target, **options), nullcontext())


def run_pairs(arguments: Namespace) -> int:
    """Run ``pairs``, print its map and return 0."""
    refuse(arguments, ("parties",), "pairs are those of the subsystems")
    data, layout = _with_neighbours(arguments)
    options = (
        given_flags(arguments, *STATISTICS, "memory_limit", "plot") | time_left(arguments) | layout
    )
    target = None if arguments.graph is None else Stabilizers.graph(arguments.graph)
    table = pairs(data, target=target, **options)
    show(arguments, lambda: table, table.to_dicts)
    return 0


def _with_neighbours(arguments: Namespace) -> tuple[Any, dict[str, Any]]:
    """Read the data, and return them with the layout flags that are left for the call to apply.

    Flags are left only for a part of a graph, which needs its neighbours and so all the qubits.
    """
    is_part = arguments.graph is not None and arguments.keep is not None
    layout = given_flags(arguments, "keep", "cut", "parties") if is_part else {}
    whole = Namespace(**vars(arguments) | dict.fromkeys(layout))
    return read_chosen(source_of(arguments), whole), layout


def _target(arguments: Namespace) -> Any:
    """The target that a flag names, or else the last bare word, which is taken out of ``words``."""
    if (named := named_stabilizers(arguments)) is not None:
        return named
    if arguments.target is None and len(arguments.words) < 2:
        raise OptionError("no target is named; give --target, --stabilizers or --graph")
    return arguments.words.pop() if arguments.target is None else arguments.target
