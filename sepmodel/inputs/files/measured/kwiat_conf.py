"""Read the assignments in the Kwiat package's texts, and in a conf.txt beside the data."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.literals import check_literal, literal
from sepmodel.inputs.files.numerals import DECIMAL
from sepmodel.inputs.files.raw import Allowance, decode, read_bytes
from sepmodel.inputs.files.sheets import normalise_text
from sepmodel.support.atomic import PathLike

Entries = dict[str, Any]
"""The values that a text assigns, by their names in lower case."""

_ASSIGNMENT = re.compile(r"""\s*(?:conf\s*\[\s*["'](\w+)["']\s*\]|conf\.(\w+)|(\w+))\s*=(.*)""")
_IMAGINARY = re.compile(rf"(?<![\w.])i({DECIMAL})|(?<=[\d.])i\b")
"""Matches imaginary numbers as the package's web page and MATLAB write them: i0.707 and 0.707i."""
_DATA = {"tomo_input", "intensity"}


def assignments(text: str, allowance: Allowance) -> tuple[Entries, list[str]]:
    """Return the values that a text assigns, by name, and the statements that are no assignment."""
    check_literal(text, allowance)
    entries, others = {}, []
    for statement in _statements(text):
        if (match := _ASSIGNMENT.fullmatch(statement)) is None:
            others.append(statement.strip())
            continue
        name = (match[1] or match[2] or match[3]).lower()
        if name in entries:
            raise FileError(f"{name} is set twice; keep one experiment in each file")
        try:
            entries[name] = literal(_IMAGINARY.sub(r"\1j", match[4]))
        except FileError as error:
            raise FileError(f"{name}: {error}") from error
    return entries, others


def with_conf(
    entries: Entries, path: PathLike, conf: PathLike | None, allowance: Allowance
) -> tuple[Entries, list[str]]:
    """Add the settings in ``conf``, or else in the conf file beside ``path``, to the entries.

    Returns the entries, and a note on which file was read, if any. Raises ``FileError`` if the two
    files disagree.
    """
    conf = conf or _conf_beside(Path(path), has_settings=not entries.keys() <= _DATA)
    if conf is None:
        return entries, []
    name = Path(conf).name
    try:
        settings, _ = assignments(normalise_text(decode(read_bytes(conf, allowance))), allowance)
    except FileError as error:
        raise FileError(f"its settings in {name}: {error}") from error
    if not settings or "tomo_input" in settings:
        raise FileError(f"{name} is no conf.txt of the Kwiat package; give that as conf (--conf)")
    for key in settings.keys() & entries.keys():
        if settings[key] != entries[key]:
            raise FileError(f"it sets {key} otherwise than {name} does; keep one of the two")
    return settings | entries, [f"read the settings in {name}"]


def _conf_beside(path: Path, has_settings: bool) -> Path | None:
    """Find the file of settings that belongs to a data file, or return ``None``.

    That of run_data.txt is run_conf.txt. A plain conf.txt serves any file without settings.
    """
    if os.fspath(path) == "-":
        return None
    before, data, after = re.sub(r"\.(gz|bz2|xz)$", "", path.name).rpartition("data")
    names = [f"{before}conf{after}"] if data else []
    if not has_settings:
        names.append("conf.txt")
    return next((path.parent / name for name in names if (path.parent / name).is_file()), None)


def _statements(text: str) -> Iterator[str]:
    """Yield the text's statements without comments, joining the lines inside open brackets."""
    pending: list[str] = []
    depth = 0
    for line in text.split("\n"):
        pending.append(code := line.partition("#")[0])
        if depth > 0 or _ASSIGNMENT.match(code):
            depth += sum(map(code.count, "[(")) - sum(map(code.count, "])"))
        if depth <= 0:
            yield from filter(str.strip, re.split(r";(?=\s*(?:\w|$))", " ".join(pending)))
            pending, depth = [], 0
    if pending:
        raise FileError("a bracket is never closed, so the file is cut short; save it again")
