"""The one reader of text: from characters to rows of cells, whatever they turn out to hold."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.cells import Splitter, delimited, splitter_for
from sepmodel.inputs.files.markup import MASKED, literal_rows, unmask_prose, with_comments_masked
from sepmodel.inputs.files.matrices.rows import SheetRow
from sepmodel.inputs.files.numerals import DECIMAL, PAIR_MARK, moved_by_bars, without_bars
from sepmodel.inputs.files.raw import Allowance

MAX_CHARACTERS = 64 * 10**6

_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009\u3000ⅈ“”‘’", "--    i\"\"''") | {
    code + 0xFEE0: code for code in range(ord("!"), ord("~"))
}
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_SPELLINGS = [
    (re.compile(r"\b(?:np|numpy)\.(?:float|complex|u?int)\d{1,3}\(([^()\n]{1,99})\)"), r"\1"),
    (re.compile(rf"(?<!\d)\( *([+-]?{DECIMAL}) *, *([+-]?{DECIMAL}) *\)"), rf"(\1{PAIR_MARK}\2)"),
    (re.compile(r"\[(?:,\d+|\d+,)\]"), "label"),  # R
]
"""Patterns such as np.float64(1) and (re, im), each with a replacement that no separator cuts."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text, or one sheet of a workbook, split into rows of cells."""

    rows: list[SheetRow]
    text: str
    remarks: tuple[str, ...] = ()
    """The comments at the ends of lines."""
    moved: "Sheet | None" = None
    """The same sheet with each number moved by its error bar, if there are error bars."""

    @property
    def has_words(self) -> bool:
        """Whether some row has a cell that is no number, as a header has."""
        return any(row.numbers < len(row.cells) for row in self.rows)


def normalise_text(text: str) -> str:
    """The text with plain signs, quotes, spaces and line ends, and without Markdown's fences.

    Raises ``FileError`` if it is longer than ``MAX_CHARACTERS``.
    """
    if len(text) > MAX_CHARACTERS:
        raise FileError(f"the text is longer than {MAX_CHARACTERS:,} characters; save it as .npy")
    plain = text if text.isascii() else text.translate(_TYPOGRAPHY)
    return _FENCE.sub("", re.sub("\r\n?|[\v\f\x1c-\x1e\x85\u2028\u2029]", "\n", plain))


def read_sheet(text: str, allowance: Allowance, separator: str | None = None) -> Sheet:
    """Split a text into rows of cells, and set its comments and error bars apart.

    ``text`` must come from ``normalise_text``. The separator is found from it, unless it is given.
    """
    check_cells(allowance, sum(map(text.count, "\n[{")), _most_cells(text), len(text))
    code, remarks = with_comments_masked(text)
    for pattern, replacement in _SPELLINGS:
        code = pattern.sub(replacement, code)
    split, plain = partial(_rows, separator=separator), without_bars(code)
    sheet = Sheet(split(plain), text, remarks)
    return sheet if plain == code else replace(sheet, moved=Sheet(split(moved_by_bars(code)), text))


def check_cells(allowance: Allowance, lines: int, cells: int, characters: int = 0) -> None:
    """Raise ``TooLargeError`` if reading so much text needs more time or memory than allowed."""
    work = f"reading {cells:,} cells"
    memory = 900 * lines + 200 * cells + 8 * characters
    allowance.check(work, memory, 2.5e-5 * lines + 5e-6 * cells + 3.5e-7 * characters)


def _most_cells(text: str) -> int:
    """Estimate from above how many cells the text has, by counting separators and lines."""
    is_space = np.frombuffer(text.encode(errors="replace"), np.uint8) == ord(" ")
    gaps = int(np.count_nonzero(is_space[1:] > is_space[:-1]))
    return max(gaps, sum(map(text.count, ",;\t|&"))) + text.count("\n")


def _rows(code: str, separator: str | None) -> list[SheetRow]:
    """Split a text whose comments are masked into rows, by its brackets or else by its lines."""
    lines = literal_rows(code) or code.split("\n")
    filled = [line for line in lines if line.strip() and not MASKED.match(line)]
    # A single line such as "a b; c d" has its rows between the semicolons.
    if len(filled) == 1 and re.search(r"[\dijI](?: +|, |,(?=.*\.))[-\d]", filled[0]):
        lines = [*filter(MASKED.match, lines), *filled[0].split(";")]
    split = splitter_for(lines) if separator is None else delimited(separator)
    return [_row(number, line, split) for number, line in enumerate(lines, start=1)]


def _row(number: int, line: str, split: Splitter) -> SheetRow:
    """Split the line with this number into a row, which is a comment if the line is masked."""
    if MASKED.match(line):
        comment = unmask_prose(line).strip()
        return SheetRow.of(split(comment), number, comment)
    return SheetRow.of(split(line), number)
