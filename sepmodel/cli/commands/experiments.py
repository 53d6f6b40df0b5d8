"""``fidelity`` and ``pairs``."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from sepmodel.api.fidelity import fidelity
from sepmodel.api.pairs import pairs
from sepmodel.cli.answering import answer, show
from sepmodel.cli.flag_options import STATISTICS, given, refuse, time_left
from sepmodel.cli.input_data import read_state_or_counts, source_of
from sepmodel.errors import OptionError
from sepmodel.inputs.stabilizers import Stabilizers


def run_fidelity(arguments: Namespace) -> int:
    target = _target(arguments)
    counts = read_state_or_counts(source_of(arguments), arguments)
    options = given(arguments, *STATISTICS, "memory_limit") | time_left(arguments)
    return answer(arguments, lambda _: fidelity(counts, target, **options), nullcontext())


def run_pairs(arguments: Namespace) -> int:
    refuse(arguments, ("parties",), "pairs are those of the subsystems")
    data = read_state_or_counts(source_of(arguments), arguments)
    options = given(arguments, *STATISTICS, "memory_limit", "plot") | time_left(arguments)
    table = pairs(data, **options)
    show(arguments, lambda: table, table.to_dicts)
    return 0


def _target(arguments: Namespace) -> Any:
    if arguments.stabilizers is not None:
        return Stabilizers(arguments.stabilizers.replace(",", " ").split())
    if arguments.graph is not None:
        return Stabilizers.graph(arguments.graph)
    if arguments.target is None and len(arguments.words) < 2:
        raise OptionError("no target is named; give --target, --stabilizers or --graph")
    return arguments.words.pop() if arguments.target is None else arguments.target
