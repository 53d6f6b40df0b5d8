"""Split lines of text into cells, by whichever separator explains them best."""

import csv
import re
from collections.abc import Callable
from itertools import takewhile

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import is_datum, is_label, role_of
from sepmodel.inputs.files.numerals import DECIMAL, parse_number

Splitter = Callable[[str], list[str]]

SAMPLE_LINES = 40
_LINE_ENDING = "; \\"
"""The characters that are stripped from the end of a line: MATLAB and LaTeX end a row with them."""

_WORD = re.compile(r"[^\W\d_]{2}[^\W\dA-Z_]|[α-ω]")
_BINARY_SIGN = re.compile(r"(?<=[\d.)ijI]) {1,9}([-+*/]) {1,9}(?=-?[\d.(ijI])")
_PADDED_IMAGINARY = re.compile(rf"(?<=[\d.]) {{1,40}}([+-]{DECIMAL} {{0,40}}j)")


def splitter_for(lines: list[str]) -> Splitter:
    """Choose the function that splits these lines into cells, by trying separators on a sample.

    Raises ``FileError`` if a comma may be a separator as well as a decimal mark.
    """
    telling = [line for line in lines if re.search(r"\d|^[IXYZ].*[-+]", line)]
    # The digits in a header such as "Polarizer 1,Polarizer 2" say nothing of the separator.
    header_lines = sum(1 for _ in takewhile(_WORD.search, telling[:SAMPLE_LINES]))
    if 2 * header_lines < len(telling[:SAMPLE_LINES]):
        telling = telling[header_lines:]
    sample = telling[:SAMPLE_LINES] + telling[SAMPLE_LINES:][-SAMPLE_LINES:]
    above = "".join(lines[: lines.index(telling[0])][-1:]) if telling else ""
    # Where a delimiter sets labels or headings apart, spaces belong to cells: "run 3", "4 ms".
    splitters = [
        split
        for split in map(delimited, ",;\t|&:")
        if _sets_labels_apart(split, sample)
        or any(_sets_headings_apart(split, header, sample) for header in (above, *sample[:1]))
    ] or [*map(delimited, ",;\t|&"), _by_space(sample), _by_space_or_comma]
    readings = [[split(line) for line in sample] for split in splitters]
    scores = list(map(_score, readings))
    best = [i for i, score in enumerate(scores) if score == max(scores)]
    is_ambiguous = len({tuple(map(_numbers_in, readings[i])) for i in best}) > 1
    # A header of words settles it.
    is_settled = above.strip() and len(splitters[best[0]](above)) == len(readings[best[0]][-1])
    if scores[best[0]][0] and is_ambiguous and not is_settled:
        raise FileError(
            f"the comma in {sample[-1].strip()[:40]!r} may be a separator or a decimal mark; "
            "write decimal points, or separate with semicolons"
        )
    return splitters[best[0]]


def delimited(delimiter: str) -> Splitter:
    """A function that splits a line at this delimiter, as CSV does, and unquotes the cells."""
    ending = _LINE_ENDING.replace(delimiter, "")

    def split(line: str) -> list[str]:
        line = line.rstrip(ending)
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        return list(map(_unquoted, cells))

    return split


def _by_space(sample: list[str]) -> Splitter:
    """A function that splits a line at white space, but keeps a number such as 1 + 2i whole.

    The sample shows whether the entries are padded inside, as NumPy prints them.
    """

    def split(line: str) -> list[str]:
        return list(map(_unquoted, _BINARY_SIGN.sub(r"\1", line.rstrip(_LINE_ENDING)).split()))

    def split_numpy(line: str) -> list[str]:
        return split(_PADDED_IMAGINARY.sub(lambda match: match[1].replace(" ", ""), line))

    # NumPy prints "0.5  +0.j" for one entry. It is meant so only if then every entry has a j.
    cells = [cell for line in sample for cell in split_numpy(line)]
    is_numpy = all("j" in cell for cell in cells if parse_number(cell) is not None)
    return split_numpy if is_numpy else split


def _by_space_or_comma(line: str) -> list[str]:
    """Split a line at both spaces and commas, since MATLAB allows both in one row.

    A line without a point stays whole if it has a comma between digits: that may be a decimal mark.
    """
    line = line.rstrip(_LINE_ENDING)
    if "." not in line and re.search(r"\d,\d", line):
        return [line]
    return _BINARY_SIGN.sub(r"\1", line).replace(",", " ").split()


def _unquoted(cell: str) -> str:
    """The cell without the spaces and quotes around it, also those of a spreadsheet's ="01"."""
    return cell.strip().removeprefix('="').strip("\"'").strip()


def _numbers_in(row: list[str]) -> int:
    """Count the cells of the row that are numbers."""
    return sum(parse_number(cell) is not None for cell in row)


def _sets_labels_apart(split: Splitter, sample: list[str]) -> bool:
    """Whether the splitter gives at least half of the lines both a label and a datum as cells."""

    def is_labelled(cells: list[str]) -> bool:
        has_label = any(is_label(cell) and parse_number(cell) is None for cell in cells)
        return has_label and any(map(is_datum, cells))

    return 2 * sum(is_labelled(split(line)) for line in sample) >= max(len(sample), 1)


def _sets_headings_apart(split: Splitter, header: str, sample: list[str]) -> bool:
    """Whether the splitter finds two or more known headings, and most lines match their width."""
    headings = split(header)
    is_even = 2 * sum(len(split(line)) == len(headings) for line in sample) > len(sample)
    return is_even and sum(role_of(heading) is not None for heading in headings) > 1


def _score(rows: list[list[str]]) -> tuple[int, int]:
    """Rate a way of splitting lines into cells, so that the best has the highest score.

    The first part counts the digits that end up inside numbers. The second says how even the rows
    are: it is minus the number of different widths among the rows with numbers.
    """
    numbers = [
        [cell for cell in row if parse_number(cell.rstrip("°º")) is not None] for row in rows
    ]
    digits = sum(character.isdigit() for row in numbers for cell in row for character in cell)
    return digits, -len({len(row) for row, numeric in zip(rows, numbers, strict=True) if numeric})
