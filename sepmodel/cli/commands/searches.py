"""The commands that search for one answer, from ``detect`` to ``schmidt-number``."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from sepmodel.api.brackets import measure, robustness
from sepmodel.api.degrees import depth, schmidt_number
from sepmodel.api.detect import detect
from sepmodel.api.extremes import maximize, minimize
from sepmodel.cli.answering import answer
from sepmodel.cli.flag_options import (
    LIMITS,
    STATISTICS,
    given_flags,
    time_left,
)
from sepmodel.cli.input_data import (
    read_chosen,
    read_operator,
    source_of,
)
from sepmodel.cli.progress import live_progress
from sepmodel.errors import OptionError
from sepmodel.inputs.state import State
from sepmodel.model.objectives.measures import ROBUSTNESS, find_measure, measure_choices


def run_detect(arguments: Namespace) -> int:
    """Run ``detect``, print its result and return the exit status."""
    data = read_chosen(source_of(arguments), arguments)
    quantity = ROBUSTNESS.name if isinstance(data, State) else None
    return _search(arguments, partial(detect, data), quantity)


def run_robustness(arguments: Namespace) -> int:
    """Run ``robustness``, print its result and return the exit status."""
    state = read_chosen(source_of(arguments), arguments)
    return _search(
        arguments, partial(robustness, state, **given_flags(arguments, "noise")), ROBUSTNESS.name
    )


def run_measure(arguments: Namespace) -> int:
    """Run ``measure``, print its result and return the exit status."""
    name = arguments.measure or _take_measure(arguments)
    state = read_chosen(source_of(arguments), arguments)
    return _search(arguments, partial(measure, state, name), name)


def run_maximize(arguments: Namespace) -> int:
    """Run ``maximize``, print its result and return the exit status."""
    operator = read_operator(source_of(arguments), arguments)
    return _search(arguments, partial(maximize, operator), "maximum")


def run_minimize(arguments: Namespace) -> int:
    """Run ``minimize``, print its result and return the exit status."""
    operator = read_operator(source_of(arguments), arguments)
    return _search(arguments, partial(minimize, operator), "minimum")


def run_depth(arguments: Namespace) -> int:
    """Run ``depth``, print its result and return the exit status."""
    state = read_chosen(source_of(arguments), arguments)
    return _search(arguments, partial(depth, state), None)


def run_schmidt_number(arguments: Namespace) -> int:
    """Run ``schmidt-number``, print its result and return the exit status."""
    state = read_chosen(source_of(arguments), arguments)
    return _search(arguments, partial(schmidt_number, state), None)


def _search(arguments: Namespace, search: Callable[..., Any], quantity: str | None) -> int:
    """Run a search with the options from the flags, print its result and return the exit status.

    ``quantity`` names the objective whose bounds the status line shows, if any.
    """
    options = given_flags(arguments, *LIMITS, *STATISTICS, "against") | time_left(arguments)
    display = live_progress(quantity, as_log=arguments.verbose)
    return answer(arguments, lambda observer: search(callback=observer, **options), display)


def _take_measure(arguments: Namespace) -> str:
    """Take the name of a measure out of the bare words around the file, and return it."""
    words = arguments.words
    for word in words:
        if found := find_measure(word):
            words.remove(word)
            return found.name
    cause = "no measure is named"
    if len(words) + (arguments.example is not None) > 1:
        cause = f"there is no measure {' or '.join(map(repr, words))}"
    raise OptionError(f"{cause}; give --measure with one of {measure_choices()}")
