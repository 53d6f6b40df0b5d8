"""Comments and other prose, masked so that they keep their place but cannot pass for numbers."""

import re

MASKED = re.compile("\ue000[^\n]*")

_MASK = {code: 0xE000 + code for code in range(1, 128)}
_UNMASK = {hidden: code for code, hidden in _MASK.items()}
_HASH = r"#(?![A-Z]{1,5}(?:/[0A]|[!?]))"
"""A comment's mark, but not a spreadsheet's error such as #DIV/0! or #N/A."""
_COMMENT_LINE = re.compile(rf'^[ \t"]*(?:{_HASH}|[%!]|//)+(.*)', re.MULTILINE)
_TRAILING_COMMENT = re.compile(rf"(?<=[\s;,\]])(?:{_HASH}|%|// )(.*)")
_BLOCK_COMMENT = re.compile(r"\(\*(?:(?!\(\*).)*?\*\)", re.DOTALL)


def masked(prose: str) -> str:
    return "\ue000" + prose.strip().translate(_MASK)


def unmasked(text: str) -> str:
    return text.replace("\ue000", "").translate(_UNMASK)


def with_comments_masked(text: str) -> tuple[str, tuple[str, ...]]:
    """Only a comment on a line of its own can be a heading. The others are returned apart."""
    text = _COMMENT_LINE.sub(lambda match: masked(match[1]), _BLOCK_COMMENT.sub("", text))
    remarks = tuple(filter(None, map(str.strip, _TRAILING_COMMENT.findall(text))))
    return _TRAILING_COMMENT.sub("", text), remarks
