"""Where certificates may go. This is checked before the work, so that none is lost."""

import re
from argparse import Namespace
from pathlib import Path

from sepmodel.certificates.certificate import FORMAT, Certificate
from sepmodel.cli.flag_options import input_paths
from sepmodel.errors import SepmodelError, one_line
from sepmodel.support.atomic import PathLike, cannot_write, check_writable

_OPENING = re.compile(rb'\s*\{\s*"format"\s*:\s*"%b"' % FORMAT.encode())


def check_destination(path: PathLike, arguments: Namespace) -> None:
    """Only an empty file or an earlier certificate is replaced."""
    if path == "-":
        raise cannot_write(path, "standard output is for the result")
    try:
        check_writable(path)
        target = Path(path).resolve()
        if target in {Path(own).resolve() for own in input_paths(arguments)}:
            raise cannot_write(path, "it is the input")
        if target.exists() and not _is_replaceable(target):
            raise cannot_write(path, "it exists and is no certificate")
    except (OSError, RuntimeError) as error:  # Python 3.11 calls a loop of links a RuntimeError.
        raise cannot_write(path, getattr(error, "strerror", None) or one_line(error)) from error


def _is_replaceable(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(200)
    if not head or _OPENING.match(head):
        return True
    try:
        # Another program may have reordered the fields.
        return head.lstrip().startswith(b"{") and Certificate.load(path) is not None
    except SepmodelError:
        return False
