"""Ask one question: show its progress, print its result even after Ctrl-C, and save its proof."""

import json
import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from sepmodel.bounds.evidence import Verdict
from sepmodel.bounds.run import Callback
from sepmodel.certificates.certificate import FORMAT, Certificate
from sepmodel.certificates.proofs import Average
from sepmodel.cli.flag_options import input_paths
from sepmodel.cli.streams import INTERRUPTED, tell, write
from sepmodel.errors import SepmodelError, one_line
from sepmodel.results.answer import Answer, Interrupted, Judgement
from sepmodel.results.result import Result
from sepmodel.support.atomic import PathLike, cannot_write, check_writable

Call = Callable[[Callback | None], Any]
"""A question, as a function from an observer of its progress to its result."""
Display = AbstractContextManager[Callback | None]
"""A context that shows a question's progress, and gives the observer for it, if any."""

_OPENING = re.compile(rb'\s*\{\s*"format"\s*:\s*"%b"' % FORMAT.encode())


def answer(arguments: Namespace, question: Call, display: Display) -> int:
    """Ask the question, print its result and save its certificate. Returns the exit status."""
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


def outcome(question: Call, display: Display) -> tuple[Any, int]:
    """Ask the question under the display, and return its result and the exit status.

    After Ctrl-C the result is what was found so far.
    """
    try:
        with display as observer:
            return question(observer), 0
    except Interrupted as interruption:
        return interruption.result, INTERRUPTED


def result_text(result: Any, arguments: Namespace) -> str:
    """The result as text, in full if --details is given."""
    return str(result.details() if arguments.details else result)


def _text(result: Answer, arguments: Namespace) -> str:
    """The result as text, followed with --terms by its witness's terms or its product states."""
    if not (isinstance(result, Judgement) and arguments.terms):
        return result_text(result, arguments)
    if isinstance(result, Result) and result.verdict is Verdict.SEPARABLE:
        heading = "ρ is the sum of these weights times the projectors on their kets"
        terms, lack = result.product_terms(), "this proof needs no product states"
        if result.certificate and isinstance(result.certificate.upper_proof, Average):
            lack = "they are too many to list; the certificate has them before their average"
    else:
        heading = "W is this sum; measure each term, and a total under 0 proves the verdict"
        terms, lack = list(map(repr, result.witness_terms())), "there is no witness"
    title = f"  {'terms':<11}{heading if terms else f'none: {lack}'}"
    return "\n".join([result_text(result, arguments), title, *(f"    {term}" for term in terms)])


def _data(result: Answer, arguments: Namespace) -> dict[str, Any]:
    """The result's fields for --json, with the certificate's path and any witness's terms."""
    data = result.to_dict()
    data["certificate"] = arguments.certificate if result.certificate else None
    if isinstance(result, Judgement) and arguments.terms:
        data["terms"] = [
            {"coefficient": term.coefficient, "labels": term.labels}
            for term in result.witness_terms()
        ]
    return data


def check_destination(path: PathLike, arguments: Namespace) -> None:
    """Refuse a path for a certificate that cannot be written, or must not be replaced.

    Only an empty file or an earlier certificate is replaced, and never an input.
    """
    if path == "-":
        raise cannot_write(path, "standard output is for the result")
    try:
        check_writable(path)
        target = Path(path).resolve()
        if target in {Path(source).resolve() for source in input_paths(arguments)}:
            raise cannot_write(path, "it is the input")
        if target.exists() and not _is_replaceable(target):
            raise cannot_write(path, "it exists and is no certificate")
    except (OSError, RuntimeError) as error:  # Python 3.11 calls a loop of links a RuntimeError.
        raise cannot_write(path, getattr(error, "strerror", None) or one_line(error)) from error


def _is_replaceable(path: Path) -> bool:
    """Whether the file is empty or holds a certificate."""
    with path.open("rb") as file:
        head = file.read(200)
    if not head or _OPENING.match(head):
        return True
    try:
        # Another program may have reordered the fields.
        return head.lstrip().startswith(b"{") and Certificate.load(path) is not None
    except SepmodelError:
        return False


def show(arguments: Namespace, text: Callable[[], object], data: Callable[[], object]) -> None:
    """Print ``data()`` as JSON if --json is given, and otherwise ``text()``.

    Only the one that is wanted is made, since either may be large.
    """
    write(json.dumps(data(), allow_nan=False) if arguments.json else text())
