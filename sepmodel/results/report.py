"""How anything is shown: as text in a terminal, and as HTML in Jupyter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape

Lines = dict[str, object]
"""The lines of a report, as text by its label. A line that has nothing to say is left out."""

_LABEL_WIDTH = 11
# Without these classes, Jupyter would typeset a user's text between two dollar signs.
_BLOCK = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'
_CELL = '<{0} style="text-align: left; vertical-align: top; white-space: pre-line">{1}</{0}>'


class Report(str):
    """Text that needs no ``print``, and that Jupyter lays out in tables."""

    html: Callable[[], str]
    """A function that makes the HTML.

    That is put off because only Jupyter asks for it, and a sweep may print a hundred thousand rows.
    """

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _BLOCK.format(self.html())


class Printable(ABC):
    """The base of objects that show their ``_report``: as text, or in Jupyter as HTML."""

    @abstractmethod
    def _report(self) -> Report:
        """Lay out what is shown when the object is printed."""

    def __str__(self) -> str:
        return str(self._report())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._report()._repr_html_()


def report(headline: str, lines: Mapping[str, object] | None = None) -> Report:
    """Lay out a headline, and under it each labelled line that has something to say."""
    said = {label: str(text) for label, text in (lines or {}).items() if text}
    onward = "\n  " + " " * _LABEL_WIDTH
    text = [f"  {label:<{_LABEL_WIDTH}}" + own.replace("\n", onward) for label, own in said.items()]
    return _report_with_html("\n".join([headline, *text]), partial(_html_lines, headline, said))


def table_report(rows: Sequence[Mapping[str, str]]) -> Report:
    """Lay out rows of cells as a table, with a column for each title that any row has."""
    # Errors are long, so they go last.
    titles = sorted(dict.fromkeys(title for row in rows for title in row), key="error".__eq__)
    body = [[row.get(title, "") for title in titles] for row in rows]
    widths = [max(map(len, column)) for column in zip(titles, *body, strict=True)]
    text = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in (titles, *body))
    return _report_with_html("\n".join(text), partial(_html_columns, titles, body))


def stack_reports(*parts: Report) -> Report:
    """Join reports into one, each under the last, and leave out those that are empty."""
    shown = [part for part in parts if part]
    return _report_with_html("\n".join(shown), partial(_html_stack, shown))


def _report_with_html(text: str, html: Callable[[], str]) -> Report:
    """Make a ``Report`` of this text, with the function that gives its HTML."""
    made = Report(text)
    made.html = html
    return made


def _html_lines(headline: str, said: Mapping[str, str]) -> str:
    """The HTML of a bold headline, above a table of the lines by their labels."""
    rows = (_cells("th", [label]) + _cells("td", [own]) for label, own in said.items())
    return f"<p><b>{escape(headline)}</b></p>{_html_table(rows)}"


def _html_columns(titles: list[str], body: list[list[str]]) -> str:
    """The HTML of a table with a row of titles, above the rows of ``body``."""
    return _html_table([_cells("th", titles), *(_cells("td", line) for line in body)])


def _html_stack(parts: list[Report]) -> str:
    """The HTML of several reports, one after another."""
    return "".join(part.html() for part in parts)


def _cells(tag: str, texts: Iterable[str]) -> str:
    """The HTML of one cell for each text, which is escaped. ``tag`` is "th" or "td"."""
    return "".join(_CELL.format(tag, escape(text)) for text in texts)


def _html_table(rows: Iterable[str]) -> str:
    """Wrap rows of HTML cells in a table, or return "" if there are no rows."""
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return body and f"<table>{body}</table>"
