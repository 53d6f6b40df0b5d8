"""``maximize`` and ``minimize``."""

from argparse import Namespace
from collections.abc import Callable

from sepmodel.cli.answering import answer
from sepmodel.cli.given import LIMITS, given, time_left
from sepmodel.cli.progress import live_progress
from sepmodel.cli.reading import read_operator, source_of
from sepmodel.questions.extremes import Extremum, maximize, minimize


def run_maximize(arguments: Namespace) -> int:
    return _bracket(arguments, maximize)


def run_minimize(arguments: Namespace) -> int:
    return _bracket(arguments, minimize)


def _bracket(arguments: Namespace, extreme: Callable[..., Extremum]) -> int:
    operator = read_operator(source_of(arguments), arguments)
    options = given(arguments, *LIMITS, "against") | time_left(arguments)
    display = live_progress(arguments.command, as_log=arguments.verbose)
    return answer(arguments, lambda show: extreme(operator, callback=show, **options), display)
