"""Turn a file's bytes into what it holds: arrays by name, sheets of cells, or a JSON document."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.files.containers import (
    Named,
    binary_arrays,
    flatten_entries,
    is_matlabs,
    market,
    read_guardedly,
)
from sepmodel.inputs.files.literals import check_literal, literal, unique_keys
from sepmodel.inputs.files.matrices.choosing import Catalogue
from sepmodel.inputs.files.matrices.matrix_tables import matrices_in
from sepmodel.inputs.files.raw import Allowance, damage_error, decode
from sepmodel.inputs.files.sheets import Sheet, normalise_text, read_sheet
from sepmodel.inputs.files.spreadsheets import is_workbook, read_workbook

_KWIAT = re.compile(
    r"^[ \t]*(?:tomo_input[ \t]*=|conf\b.{0,9}NQubits)", re.MULTILINE | re.IGNORECASE
)
_DICTIONARY = re.compile(r"""^[ \t]*(?:\w+\s*=\s*)?(?=\[?\s*\{\s*["'])""", re.MULTILINE)
_SETTING_WITH_COUNTS = re.compile(r"""["'][IXYZ]{2,}["']\s*:\s*\{|"measurement_states\"""")


@dataclass(frozen=True, eq=False)
class Opened:
    """What a file holds, once its format is known: named arrays, a workbook, text or a document.

    The format is told from the content, so file endings do not matter.
    """

    allowance: Allowance
    entries: Named | None = None
    is_matlabs: bool = False
    workbook: dict[str, Sheet] = field(default_factory=dict)
    text: str | None = None
    document: Any = None
    """The parsed JSON. With ``text`` too, it is a dictionary that ends the text."""
    titles: tuple[str, ...] = ()
    """The lines of text above the ``document``."""

    @property
    def is_kwiat_text(self) -> bool:
        """Whether it is a text of data or configuration for the Kwiat group's tomography code."""
        return self.text is not None and bool(_KWIAT.search(self.text))

    @cached_property
    def sheets(self) -> dict[str, Sheet]:
        """The workbook's sheets by name, or the text as one sheet with an empty name."""
        return self.workbook if self.text is None else {"": read_sheet(self.text, self.allowance)}

    def catalogue(self) -> Catalogue:
        """The catalogue of all entries that may be a matrix, from which one is chosen."""
        return Catalogue(self.arrays, self.is_matlabs)

    @cached_property
    def arrays(self) -> Named:
        """The file's entries by name, whatever its format. Text is searched for matrices."""
        if self.entries is not None:
            return self.entries
        if self.text is not None:
            return matrices_in(self.sheets[""])
        if self.document is not None:
            return read_guardedly("JSON", lambda: dict(flatten_entries(self.document)))
        arrays: Named = {}
        for title, sheet in self.workbook.items():
            try:
                arrays |= {title + name: stored for name, stored in matrices_in(sheet).items()}
            except FileError as error:
                arrays[title] = error
        return arrays


def open_content(content: bytes, allowance: Allowance) -> Opened:
    """Tell a file's format from its bytes, and parse it as that format."""
    if is_workbook(content):
        return Opened(
            allowance, workbook=read_guardedly(".xlsx", lambda: read_workbook(content, allowance))
        )
    if (entries := binary_arrays(content)) is not None:
        return Opened(allowance, entries, is_matlabs(content))
    text = decode(content)
    if text.lstrip()[:14].lower() == "%%matrixmarket":
        allowance.check("reading the matrix", 500 * text.count("\n"), 4e-6 * text.count("\n"))
        return Opened(allowance, read_guardedly("Matrix Market", lambda: market(text)))
    if text.lstrip()[:1] in ("[", "{"):
        with suppress(json.JSONDecodeError):
            return Opened(allowance, document=_json(text, allowance))
    text = normalise_text(text)
    if _KWIAT.search(text) or (start := _DICTIONARY.search(text)) is None:
        return Opened(allowance, text=text)
    titles = tuple(filter(None, map(str.strip, text[: start.start()].split("\n"))))
    document = _dictionary(text[start.end() :], allowance, is_whole=not start.end())
    return Opened(allowance, text=text, document=document, titles=titles)


def _json(text: str, allowance: Allowance) -> Any:
    """Parse JSON within the allowance, refusing repeated keys. Bad syntax is a JSONDecodeError."""
    nests, keys, items = sum(map(text.count, "[{")), text.count(":"), text.count(",")
    memory, seconds = 250 * nests + 900 * keys + 100 * items, 2e-6 * (nests + 10 * keys + items)
    allowance.check(f"reading {items + 1:,} values", memory, seconds)
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except (FileError, json.JSONDecodeError):
        raise
    except (ValueError, RecursionError) as error:
        raise damage_error("JSON", error) from error


def _dictionary(text: str, allowance: Allowance, is_whole: bool) -> Any:
    """Parse a dictionary, or a list of them, that is written as JSON or as Python prints it.

    Returns ``None`` if it cannot be parsed and may be mere prose beside a table. ``is_whole`` says
    that nothing stands before it in the file.
    """
    try:
        return _json(text, allowance)
    except json.JSONDecodeError as error:
        with suppress(FileError):
            check_literal(text, allowance)
            return literal(text)
        if _SETTING_WITH_COUNTS.search(text) or (is_whole and re.match(r'\{\s*"', text)):
            raise damage_error("JSON", error) from error
    return None
