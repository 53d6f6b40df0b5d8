"""From a path or its bytes to Counts, telling counts from states by the content."""

import json
import os
import re
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.count_files.documents import document_counts
from sepmodel.inputs.count_files.kwiat import kwiat_json_rows, kwiat_text_rows
from sepmodel.inputs.count_files.literals import literal, unique_keys
from sepmodel.inputs.count_files.tables import table_rows
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.files.loading import naming
from sepmodel.inputs.files.raw import damaged, decode, read_bytes
from sepmodel.inputs.parties import DimsLike
from sepmodel.support.atomic import PathLike

_HEAD_BYTES = 2**16
_BINARY = (b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF", b"MATLAB 5", b"MATLAB 7", b"\x80")
_ANY_LABEL = re.compile(
    r"\b(?:[IXYZ]{2,}|[HVDARL]{2,}|[XYZHVDARL]\W{1,12}[IXYZHVDARL]|tomo_input|measurement_states)\b",
    re.IGNORECASE,
)
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_KWIAT_TEXT = re.compile(r"^\s*tomo_input\s*=", re.MULTILINE)
_DOCUMENT = re.compile(r"""^[ \t]*(?:\w+\s*=\s*)?(?=\[?\s*\{\s*["'])""", re.MULTILINE)
_SETTING_WITH_COUNTS = re.compile(r"""["'][IXYZ]{2,}["']\s*:\s*\{|"measurement_states\"""")
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009\u3000“”‘’", "--    \"\"''") | {
    code + 0xFEE0: code for code in range(ord("!"), ord("~"))
}


def load_counts(path: PathLike, dims: DimsLike = None) -> Counts:
    """Read counts from JSON, a long or wide table, or a file of the Kwiat group's package.

    ``"-"`` is standard input. ``dims`` may group the qubits into larger subsystems.
    """
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"a {type(path).__name__} is no path; for data use sepmodel.Counts")
    with naming(path):
        content = read_bytes(path)
        counts = None if content.startswith(_BINARY) else _read(decode(content), dims, insist=True)
        if counts is None:
            raise FileError(
                "it holds no counts in a known layout; write CSV with the columns setting, "
                "outcome and count, in lines such as XZ,01,480"
            )
        return counts


def counts_in(content: bytes, dims: DimsLike = None) -> Counts | None:
    """``None`` if the content is not counts. Counts that are faulty raise an error."""
    if content.startswith(_BINARY):
        return None
    try:
        if not _ANY_LABEL.search(decode(content[:_HEAD_BYTES]).translate(_TYPOGRAPHY)):
            return None
        text = decode(content)
    except FileError:
        return None
    return _read(text, dims, insist=False)


def _read(text: str, dims: DimsLike, insist: bool) -> Counts | None:
    """With ``insist``, what could also be a state is taken for counts."""
    text = _FENCE.sub("", "\n".join(text.translate(_TYPOGRAPHY).splitlines()))
    if _KWIAT_TEXT.search(text):
        return Counts.from_rows(kwiat_text_rows(text), dims)
    if (start := _DOCUMENT.search(text)) is None:
        rows = table_rows(text, insist)
        return None if rows is None else Counts.from_rows(rows, dims)
    try:
        document = _parsed(text[start.end() :])
    except FileError:
        if insist or _SETTING_WITH_COUNTS.search(text):
            raise
        return None
    titles = [line.strip() for line in text[: start.start()].split("\n") if line.strip()]
    if isinstance(document, dict) and "measurement_states" in document:
        return Counts.from_rows(kwiat_json_rows(document, titles), dims)
    return document_counts(document, dims, titles, insist)


def _parsed(text: str) -> Any:
    """JSON, or a dictionary as Python prints it."""
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except FileError:
        raise
    except (ValueError, RecursionError) as error:
        try:
            return literal(text)
        except FileError:
            raise damaged("JSON", error) from error
