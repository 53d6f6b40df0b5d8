"""The command ``classify``, whose rows have a certificate each."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sepmodel.api.classify import Classification, ClassificationRow, classify
from sepmodel.cli.answering import check_destination, outcome, result_text, show
from sepmodel.cli.flag_options import LIMITS, STATISTICS, given_flags, time_left
from sepmodel.cli.input_data import read_chosen, source_of
from sepmodel.cli.progress import live_progress
from sepmodel.errors import one_line
from sepmodel.results.degree import Degree
from sepmodel.support.atomic import cannot_write

_NAMES = ("cut-*.json", "full-separability.json", "biseparability.json")
_DEGREES = ("depth.json", "schmidt-number.json")


def run_classify(arguments: Namespace) -> int:
    """Run ``classify``, save any certificates, print the table and return the exit status."""
    state = read_chosen(source_of(arguments), arguments)
    options = given_flags(arguments, *LIMITS, *STATISTICS) | time_left(arguments)
    folder = _prepared_folder(arguments) if arguments.certificate else None
    # The bounds would be those of one row after another, so the line shows none.
    display = live_progress(None, as_log=arguments.verbose)
    table, status = outcome(lambda observer: classify(state, callback=observer, **options), display)
    paths = [None if folder is None else _save(row, folder) for row in table]
    written = sum(map(bool, paths)) + (folder is not None and _save_degree(table, folder))
    note = f"\ncertificates: {written} in {folder}" if folder else ""
    show(arguments, lambda: f"{result_text(table, arguments)}{note}", lambda: _data(table, paths))
    return status


def _prepared_folder(arguments: Namespace) -> Path:
    """Create the folder for the certificates, and check that they may be written there."""
    folder = Path(arguments.certificate)
    try:
        folder.mkdir(exist_ok=True)
    except FileExistsError:
        raise cannot_write(folder, "it is a file, and classify needs a folder") from None
    except OSError as error:
        raise cannot_write(folder, error.strerror or one_line(error)) from error
    for path in [
        folder / _NAMES[-1],
        *(path for name in _NAMES + _DEGREES for path in folder.glob(name)),
    ]:
        check_destination(path, arguments)
    return folder


def _save(row: ClassificationRow, folder: Path) -> str | None:
    """Save a row's certificate in the folder, and return its path, or ``None`` if it has none."""
    if row.result is None or row.result.certificate is None:
        return None
    side, is_cut, _ = row.question.partition("|")
    name = f"cut {side}" if is_cut else side
    path = folder / f"{name.replace(' ', '-').replace(',', '-')}.json"
    row.result.certificate.save(path)
    return str(path)


def _save_degree(table: Classification, folder: Path) -> bool:
    """Save the certificate of the depth or Schmidt number, and return whether it was saved.

    It is not if there is none, or if the rows' own certificates already prove both ends.
    """
    degree, known = table.degree, {None, *(row.result for row in table)}
    is_known = isinstance(degree, Degree) and {degree.lower_result, degree.upper_result} <= known
    if is_known or degree.certificate is None:
        return False
    degree.certificate.save(folder / f"{degree.objective.replace('_', '-')}.json")
    return True


def _data(table: Classification, paths: list[str | None]) -> list[dict[str, Any]]:
    """The rows for --json, each with the degree, the assumptions and its certificate's path."""
    state, degree = table.state, table.degree
    common: dict[str, Any] = {degree.objective: {"lower": degree.lower, "upper": degree.upper}}
    if isinstance(degree, Degree):
        common |= {name: getattr(state, name) for name in ("uncertainty", "uncertainty_source")}
    else:
        common |= {"confidence": degree.confidence, "systematic": degree.systematic}
    return [
        row.to_dict() | common | {"certificate": path}
        for row, path in zip(table, paths, strict=True)
    ]
