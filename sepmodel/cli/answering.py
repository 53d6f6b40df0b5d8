"""Ask one question: show its progress, print its result even after Ctrl-C, and save its proof."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from sepmodel.bounds.evidence import Verdict
from sepmodel.bounds.run import Callback
from sepmodel.cli.destinations import check_destination
from sepmodel.cli.output import show
from sepmodel.cli.streams import INTERRUPTED, tell
from sepmodel.results.result import Interrupted, Result

Question = Callable[[Callback | None], Any]
"""From an observer of its progress to a result."""
Display = AbstractContextManager[Callback | None]


def answer(arguments: Namespace, question: Question, display: Display) -> int:
    if path := arguments.certificate:
        check_destination(path, arguments)
    result, status = outcome(question, display)
    try:
        show(arguments, lambda: _text(result, arguments), lambda: _data(result, arguments))
    finally:
        if path and result.certificate:
            result.certificate.save(path)
    if path and not result.certificate:
        tell(f"nothing was proved, so {path} was not written")
    return status


def outcome(question: Question, display: Display) -> tuple[Any, int]:
    """The result, and the exit status."""
    try:
        with display as observer:
            return question(observer), 0
    except Interrupted as interruption:
        return interruption.result, INTERRUPTED


def _text(result: Any, arguments: Namespace) -> str:
    if not getattr(arguments, "terms", False):
        return str(result)
    if isinstance(result, Result) and result.verdict is Verdict.SEPARABLE:
        heading = "ρ is the sum of these weights times the projectors on their kets"
        terms, lack = result.product_terms(), "this proof needs no product states"
    else:
        heading = "the witness W is the sum of"
        terms, lack = list(map(repr, result.witness_terms())), "there is no witness"
    title = f"  {'terms':<11}{heading if terms else f'none: {lack}'}"
    return "\n".join([str(result), title, *(f"    {term}" for term in terms)])


def _data(result: Any, arguments: Namespace) -> dict[str, Any]:
    data: dict[str, Any] = result.to_dict()
    data["certificate"] = arguments.certificate if result.certificate else None
    if getattr(arguments, "terms", False):
        data["terms"] = [
            {"coefficient": term.coefficient, "labels": term.labels}
            for term in result.witness_terms()
        ]
    return data
