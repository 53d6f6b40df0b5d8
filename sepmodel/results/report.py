"""How anything is shown: as text in a terminal, and as HTML in Jupyter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape

Lines = dict[str, object]
"""Text by its label. A line that has nothing to say is left out."""

_LABEL_WIDTH = 11
# Without these classes, Jupyter would typeset a user's text between two dollar signs.
_BLOCK = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'
_CELL = '<{0} style="text-align: left; vertical-align: top; white-space: pre-line">{1}</{0}>'


class Report(str):
    """Text that needs no ``print``, and that Jupyter lays out in tables."""

    html: Callable[[], str]
    """Only Jupyter asks for it, and a sweep may print a hundred thousand rows."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _BLOCK.format(self.html())


class Printable(ABC):
    @abstractmethod
    def _report(self) -> Report: ...

    def __str__(self) -> str:
        return str(self._report())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._report()._repr_html_()


def report(headline: str, lines: Mapping[str, object] | None = None) -> Report:
    """A headline, and under it each line that has something to say."""
    said = {label: str(text) for label, text in (lines or {}).items() if text}
    onward = "\n  " + " " * _LABEL_WIDTH
    text = [f"  {label:<{_LABEL_WIDTH}}" + own.replace("\n", onward) for label, own in said.items()]
    return _made("\n".join([headline, *text]), partial(_html_lines, headline, said))


def table_report(rows: Sequence[Mapping[str, str]]) -> Report:
    """A column for each title that any row has."""
    # Errors are long, so they go last.
    titles = sorted(dict.fromkeys(title for row in rows for title in row), key="error".__eq__)
    body = [[row.get(title, "") for title in titles] for row in rows]
    widths = [max(map(len, column)) for column in zip(titles, *body, strict=True)]
    text = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in (titles, *body))
    return _made("\n".join(text), partial(_html_columns, titles, body))


def stack_reports(*parts: Report) -> Report:
    shown = [part for part in parts if part]
    return _made("\n".join(shown), partial(_html_stack, shown))


def _made(text: str, html: Callable[[], str]) -> Report:
    made = Report(text)
    made.html = html
    return made


def _html_lines(headline: str, said: Mapping[str, str]) -> str:
    rows = (_cells("th", [label]) + _cells("td", [own]) for label, own in said.items())
    return f"<p><b>{escape(headline)}</b></p>{_html_table(rows)}"


def _html_columns(titles: list[str], body: list[list[str]]) -> str:
    return _html_table([_cells("th", titles), *(_cells("td", line) for line in body)])


def _html_stack(parts: list[Report]) -> str:
    return "".join(part.html() for part in parts)


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(_CELL.format(tag, escape(text)) for text in texts)


def _html_table(rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return body and f"<table>{body}</table>"
