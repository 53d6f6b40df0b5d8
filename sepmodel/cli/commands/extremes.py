"""``maximize`` and ``minimize``."""

from argparse import Namespace
from collections.abc import Callable

from sepmodel.api.extremes import Extremum, maximize, minimize
from sepmodel.cli.answering import answer
from sepmodel.cli.flag_options import LIMITS, given, time_left
from sepmodel.cli.input_data import read_operator, source_of
from sepmodel.cli.progress import live_progress


def run_maximize(arguments: Namespace) -> int:
    return _bracket(arguments, maximize)


def run_minimize(arguments: Namespace) -> int:
    return _bracket(arguments, minimize)


def _bracket(arguments: Namespace, extreme: Callable[..., Extremum]) -> int:
    operator = read_operator(source_of(arguments), arguments)
    options = given(arguments, *LIMITS, "against") | time_left(arguments)
    display = live_progress(arguments.command, as_log=arguments.verbose)
    return answer(arguments, lambda show: extreme(operator, callback=show, **options), display)
