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
"""Each is rewritten into something that no separator cuts."""


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[SheetRow]
    text: str
    remarks: tuple[str, ...] = ()
    """The comments at the ends of lines."""
    moved: "Sheet | None" = None
    """If there are error bars: the same sheet, with each number moved by its bar."""

    @property
    def has_words(self) -> bool:
        """Whether some row has a cell that is no number, as a header has."""
        return any(row.numbers < len(row.cells) for row in self.rows)


def normalise_text(text: str) -> str:
    """With plain characters and line ends."""
    if len(text) > MAX_CHARACTERS:
        raise FileError(f"the text is longer than {MAX_CHARACTERS:,} characters; save it as .npy")
    plain = text if text.isascii() else text.translate(_TYPOGRAPHY)
    return _FENCE.sub("", re.sub("\r\n?|[\v\f\x1c-\x1e\x85\u2028\u2029]", "\n", plain))


def read_sheet(text: str, allowance: Allowance, separator: str | None = None) -> Sheet:
    """``text`` is ``normalise_text``. The separator is found from it, unless it is known."""
    check_cells(allowance, sum(map(text.count, "\n[{")), _most_cells(text), len(text))
    code, remarks = with_comments_masked(text)
    for pattern, replacement in _SPELLINGS:
        code = pattern.sub(replacement, code)
    split, plain = partial(_rows, separator=separator), without_bars(code)
    sheet = Sheet(split(plain), text, remarks)
    return sheet if plain == code else replace(sheet, moved=Sheet(split(moved_by_bars(code)), text))


def check_cells(allowance: Allowance, lines: int, cells: int, characters: int = 0) -> None:
    work = f"reading {cells:,} cells"
    memory = 900 * lines + 200 * cells + 8 * characters
    allowance.check(work, memory, 2.5e-5 * lines + 5e-6 * cells + 3.5e-7 * characters)


def _most_cells(text: str) -> int:
    is_space = np.frombuffer(text.encode(errors="replace"), np.uint8) == ord(" ")
    gaps = int(np.count_nonzero(is_space[1:] > is_space[:-1]))
    return max(gaps, sum(map(text.count, ",;\t|&"))) + text.count("\n")


def _rows(code: str, separator: str | None) -> list[SheetRow]:
    lines = literal_rows(code) or code.split("\n")
    filled = [line for line in lines if line.strip() and not MASKED.match(line)]
    # A single line such as "a b; c d" has its rows between the semicolons.
    if len(filled) == 1 and re.search(r"[\dijI](?: +|, |,(?=.*\.))[-\d]", filled[0]):
        lines = [*filter(MASKED.match, lines), *filled[0].split(";")]
    split = splitter_for(lines) if separator is None else delimited(separator)
    return [_row(number, line, split) for number, line in enumerate(lines, start=1)]


def _row(number: int, line: str, split: Splitter) -> SheetRow:
    if MASKED.match(line):
        comment = unmask_prose(line).strip()
        return SheetRow.of(split(comment), number, comment)
    return SheetRow.of(split(line), number)
