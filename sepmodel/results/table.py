"""A list of rows that prints as a table."""

from typing import Any, Protocol, TypeVar

from sepmodel.results.report import Printable, Report, table_report


class TableRow(Protocol):
    """What a ``Table`` needs of each of its rows."""

    def to_dict(self) -> dict[str, Any]:
        """The row as plain data, for JSON."""

    def cells(self) -> dict[str, str]:
        """The row as printed: the text of each cell, by its column's title."""


RowType = TypeVar("RowType", bound=TableRow)


class Table(Printable, list[RowType]):
    """The base of the tables below: a list of rows that prints in columns, also in Jupyter.

    Example:
        >>> import sepmodel as sm
        >>> sm.pairs(sm.states.w(3))[0].pair
        (0, 1)
    """

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows as plain data.

        Returns:
            A dictionary for each row, for JSON or for ``pandas.DataFrame``.

        Example:
            >>> import sepmodel as sm
            >>> [row["verdict"] for row in sm.pairs(sm.states.w(3)).to_dicts()]
            ['entangled', 'entangled', 'entangled']
        """
        return [row.to_dict() for row in self]

    def _report(self) -> Report:
        return table_report([row.cells() for row in self])
