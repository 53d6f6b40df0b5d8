"""The matrices in a text, with all that it says about them."""

import re
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.brackets import literal_rows
from sepmodel.inputs.files.cells import split_lines
from sepmodel.inputs.files.digits import digits_written
from sepmodel.inputs.files.entry_lists import entry_list
from sepmodel.inputs.files.error_bars import moved_by_bars, total_error, without_bars
from sepmodel.inputs.files.headings import MASKED, with_comments_masked
from sepmodel.inputs.files.numerals import DECIMAL
from sepmodel.inputs.files.rows import Row, as_array, data_rows, without_labels
from sepmodel.inputs.files.sections import are_matrices, named_matrices, sections
from sepmodel.inputs.files.stated_dims import with_dims_in
from sepmodel.inputs.files.stored import Stored

MAX_CHARACTERS = 64 * 10**6

_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009\u3000ⅈ“”", '--    i""') | {
    ord(character) + 0xFEE0: ord(character) for character in "0123456789+-.,;"
}
_SPELLINGS = [
    (re.compile(r"\b(?:np|numpy)\.(?:float|complex|u?int)\d{1,3}\(([^()\n]{1,99})\)"), r"\1"),
    (re.compile(rf"(?<!\d)\( *([+-]?{DECIMAL}) *, *\+?(-?{DECIMAL}) *\)"), r"\1+\2i"),
    (re.compile(r"\[(?:,\d+|\d+,)\]"), "label"),  # R
]
"""Each is rewritten into something that the rest of the reader knows."""
_COLUMN_RANGE = re.compile(r"^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", re.MULTILINE)


def parse_text(text: str) -> dict[str, Stored]:
    if len(text) > MAX_CHARACTERS:
        raise FileError(f"the text is longer than {MAX_CHARACTERS:,} characters; save it as .npy")
    whole = "\n".join(text.translate(_TYPOGRAPHY).splitlines())
    text = with_comments_masked(whole)
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    plain = without_bars(text)
    tables = _tables(plain)
    if plain != text:
        tables = _with_errors(tables, _tables(moved_by_bars(text)))
    matrices = named_matrices([replace(table, is_text=True) for table in tables])
    return with_dims_in(whole, matrices)


def _tables(text: str) -> list[Stored]:
    if len(pages := _COLUMN_RANGE.split(text)[1:]) > 1:
        return [_side_by_side(pages)]
    lines = literal_rows(text) or [line.rstrip("; \\") for line in text.split("\n")]
    filled = [line for line in lines if line.strip() and not MASKED.match(line)]
    # A single line such as "a b; c d" has its rows between the semicolons.
    if len(filled) == 1 and re.search(r"[\dijI](?: +|, |,(?=.*\.))[-\d]", filled[0]):
        lines = [*filter(MASKED.match, lines), *filled[0].split(";")]
    rows = _rows(lines)
    tables = list(map(_table, sections(rows)))
    return tables if len(tables) == 1 or are_matrices(tables) else [_table(rows)]


def _rows(lines: list[str]) -> list[Row]:
    return list(map(Row.of, split_lines(lines)))


def _table(lines: list[Row]) -> Stored:
    rows, above = data_rows(lines)
    # A rule, as under a Markdown header, says nothing.
    above = [row for row in above if re.search(r"[^-=_:|+*\s]", row.prose)]
    if listed := entry_list(rows, _names(above[-1]) if above else []):
        return listed
    rows, header = without_labels(rows)
    values = as_array(rows)
    if header is None and above and not above[-1].is_comment:
        count = sum(map(bool, above[-1].cells))
        header = above.pop() if count - values.shape[1] in (0, 1) and count > 2 else None
    return Stored(
        values,
        row_labels=tuple(row.label for row in rows if row.label),
        column_labels=tuple(header.cells[-values.shape[1] :]) if header else (),
        headings=tuple(row.prose for row in above),
        written=digits_written(_numerals(rows)),
    )


def _names(header: Row) -> list[str]:
    return re.findall(r"[^\s,;]+", header.prose) if header.is_comment else header.cells


def _side_by_side(pages: list[str]) -> Stored:
    """MATLAB's console prints a wide matrix a few columns at a time."""
    groups = [data_rows(_rows(page.split("\n")))[0] for page in pages]
    if len(set(map(len, groups))) > 1:
        raise FileError("the groups of columns differ in height; use MATLAB's writematrix")
    written = digits_written(" ".join(map(_numerals, groups)))
    return Stored(np.hstack(list(map(as_array, groups))), written=written)


def _numerals(rows: list[Row]) -> str:
    return " ".join(cell for row in rows for cell in row.cells)


def _with_errors(tables: list[Stored], moved: list[Stored]) -> list[Stored]:
    if [table.values.shape for table in tables] != [table.values.shape for table in moved]:
        raise FileError("the error bars cannot be matched to entries; write them like 0.475(4)")
    result = []
    for table, other in zip(tables, moved, strict=True):
        entries = np.s_[:, 2 * table.is_entry_list :]
        error, bare = total_error(table.values[entries], other.values[entries])
        notes = [f"gave the largest error bar to the {bare} numbers without one"] * bool(bare)
        result.append(replace(table, error=error).noting(*notes) if error else table)
    return result
