"""Mask comments, and turn the matrix literals of MATLAB, Julia, NumPy and Mathematica into rows."""

import re
from itertools import pairwise

from sepmodel.errors import FileError

MASKED = re.compile("\ue000[^\n]*")

_MASK = {code: 0xE000 + code for code in range(1, 128)}
_UNMASK = {hidden: code for code, hidden in _MASK.items()}
_HASH = r"#(?![A-Z]{1,5}(?:/[0A]|[!?]))"
"""Matches the # that starts a comment, but not a spreadsheet's error such as #DIV/0! or #N/A."""
_COMMENT_LINE = re.compile(rf'^[ \t"]*(?:{_HASH}|[%!]|//)+(.*)', re.MULTILINE)
_TRAILING_COMMENT = re.compile(rf"(?<=[\s;,\]])(?:{_HASH}|%|// )(.*)")
_BLOCK_COMMENT = re.compile(r"\(\*(?:(?!\(\*).)*?\*\)", re.DOTALL)

_BRACKET = re.compile(r"[\[\]{}]")
_DICTIONARY = re.compile(r"""\{\s*["']+[^"']+["']+\s*:[^\[\]{}]*\}""")
_SHAPE_NOTE = re.compile(r"(?:dims?|shape)\s*=\s*[\[(][\d\s,\[\]()]*[\])]")
_NAME = re.compile(r"[A-Za-z_][\w.]*")
_CALL = re.compile(r"(?<![\w.])[\w.]+\((?=\s*$)|dtype=\w+|Qobj data")
_PADDING = re.compile(r"(?<=[\d.]) {1,40}(?=[+-][\d.e+-]{1,40} {0,40}j|j)")
_BETWEEN_PARTS = re.compile(r"[\s;,=():]*(?:\+\s*1?\s*\*?[\s(]*)?")
_AFTER = re.compile(r"[ \t;,=()]*(?:/[ \t]*[\d.]+|//)?[ \t;]*")


def mask_prose(prose: str) -> str:
    """Hide a line's ASCII in private-use characters, so that it is not read as numbers or markup.

    The result matches ``MASKED``, and ``unmask_prose`` restores it.
    """
    return "\ue000" + prose.strip().translate(_MASK)


def unmask_prose(text: str) -> str:
    """Restore the text that ``mask_prose`` hid."""
    return text.replace("\ue000", "").translate(_UNMASK)


def with_comments_masked(text: str) -> tuple[str, tuple[str, ...]]:
    """Return the text with its comment lines masked, and the comments cut from the ends of lines.

    Only a comment on a line of its own can be a heading. Mathematica's (* … *) are dropped.
    """
    text = _COMMENT_LINE.sub(lambda match: mask_prose(match[1]), _BLOCK_COMMENT.sub("", text))
    remarks = tuple(filter(None, map(str.strip, _TRAILING_COMMENT.findall(text))))
    return _TRAILING_COMMENT.sub("", text), remarks


def literal_rows(text: str) -> list[str] | None:
    """Turn matrices in brackets into a line for each row, under the masked prose above them.

    Returns ``None`` unless most digits are in brackets. Raises ``FileError`` for a formula.
    """
    text = _SHAPE_NOTE.sub("", text)
    groups = [
        (start, end)
        for start, end in _outer_groups(text)
        if _digits(text[start:end]) and not _DICTIONARY.fullmatch(text, start, end)
    ]
    if 2 * sum(_digits(text[start:end]) for start, end in groups) <= _digits(text):
        return None
    # A short group before the matrix, such as [1] in a title, is not part of it.
    longest = max(_digits(text[start:end]) for start, end in groups)
    while len(groups) > 1 and not re.search(r"[\d.ijI][\s,;]+[-+\d.(]", text[slice(*groups[0])]):
        if _digits(text[slice(*groups[0])]) * 4 > longest:
            break
        del groups[0]

    gaps = [text[end:start] for (_, end), (start, _) in pairwise(groups)]
    tail = text[groups[-1][1] :].partition("\n")[0]
    if not all(map(_is_no_formula, gaps)) or not _AFTER.fullmatch(_NAME.sub("", tail)):
        raise FileError("the matrix is part of a formula, which is not evaluated; save its entries")
    lines: list[str] = []
    for prose, (start, end) in zip([text[: groups[0][0]], *gaps], groups, strict=True):
        inside = text[start + 1 : end - 1]
        if prose.endswith(("Statevector(", "array(")):
            # Python wraps a long ket, where MATLAB would start a new row.
            inside = inside.replace("\n", " ")
        rows = _rows(_PADDING.sub("", inside) if "j," in inside else inside)
        if len(rows) > 1 or not lines or _NAME.search(prose):
            headings = _CALL.sub("", prose).split("\n")
            lines += [line if MASKED.match(line) else mask_prose(line) for line in headings]
        lines += rows
    return lines


def _is_no_formula(gap: str) -> bool:
    """Whether the text between two groups in brackets computes nothing with them.

    Whole lines between two matrices are prose. What touches a bracket must not compute.
    """
    lines = MASKED.sub("", gap).split("\n")
    if len(lines) > 1 and re.search(r"[=:][\s(]*$", _NAME.sub("", lines[-1])):
        lines[-1] = ""
    is_continued = len(lines) > 2 and re.search(r"[-*/@^]\s*$", lines[-2].rstrip("-"))
    edges = lines if is_continued or len(lines) == 1 else [lines[0], lines[-1]]
    return bool(_BETWEEN_PARTS.fullmatch(_NAME.sub("", "\n".join(edges))))


def _outer_groups(text: str) -> list[tuple[int, int]]:
    """The start and the end of each outermost group in square or curly brackets.

    Raises ``FileError`` if a bracket that holds most of the digits is never closed.
    """
    groups, depth, start = [], 0, 0
    for match in _BRACKET.finditer(text):
        if match[0] in "[{":
            start, depth = start if depth else match.start(), depth + 1
        elif depth:
            depth -= 1
            groups += [] if depth else [(start, match.end())]
    if depth and 2 * _digits(text[start:]) > _digits(text):
        line = text.count("\n", 0, start) + 1
        raise FileError(f"the bracket in line {line} is never closed; is the file cut off?")
    return groups


def _rows(inside: str) -> list[str]:
    """Split the inside of a matrix literal into rows: by inner brackets, or at ; and line ends."""
    inside = MASKED.sub("", inside).replace("\\\n", "")
    if function := re.search(r"[A-Za-z]+\[", inside):
        raise FileError(f"{function[0]}…] is a formula, which is not evaluated; save plain numbers")
    if not _BRACKET.search(inside):
        rows = re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*\n", " ", inside))
        return [row for row in rows if row.strip()]
    if "..." in inside:
        raise FileError("the printout leaves entries out (...); save it with numpy.savetxt")
    innermost = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
    if re.search(r"\d", innermost.sub("", inside)):
        raise FileError("some entries stand outside the rows' brackets; check the brackets")
    return [row.replace("\n", " ") for row in innermost.findall(inside)]


def _digits(text: str) -> int:
    """Count the digits in the text."""
    return sum(map(text.count, "0123456789"))
